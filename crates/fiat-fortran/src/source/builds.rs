//! A file that tests `_OPENMP` is built both with and without OpenMP, so it is read both ways.

use similar::{Algorithm, DiffOp, capture_diff_slices};

use super::{SourceMap, Statement};
use crate::Options;

const MACRO: &str = "_OPENMP";
pub(super) const DEFINITION: &str = "_OPENMP 201511";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Build {
    Serial,
    OpenMp,
}

/// Whether the text that was preprocessed may depend on the macro, and no flag settles that.
pub(super) fn may_differ(map: &SourceMap, options: &Options) -> bool {
    let is_settled = options.defines.iter().any(|(name, _)| name == MACRO);
    let mut values = options
        .defines
        .iter()
        .filter_map(|(_, value)| value.as_ref());
    let mut texts = map.files.iter().map(|file| &file.text);
    !is_settled
        && (values.any(|value| value.contains(MACRO))
            || texts.any(|text| memchr::memmem::find(text, MACRO.as_bytes()).is_some()))
}

/// The statements of both builds in one sequence. Those that only one has may or may not run.
pub(super) fn merge(
    serial: &[Statement],
    threaded: &[Statement],
    map: &SourceMap,
) -> Vec<Statement> {
    let [old, new] = [serial, threaded].map(|statements| {
        let keys = statements.iter().map(|statement| {
            let (file, bytes) = map.locate(statement.whole());
            (file, bytes.start, statement.contents())
        });
        Vec::from_iter(keys)
    });
    let only = |build: Build| {
        move |statement: &Statement| {
            let mut statement = statement.clone();
            statement.is_conditional = true;
            statement.only_in = Some(build);
            statement
        }
    };
    let mut merged = Vec::new();
    for step in capture_diff_slices(Algorithm::Myers, &old, &new) {
        if let DiffOp::Equal { .. } = step {
            merged.extend_from_slice(&serial[step.old_range()]);
        } else {
            merged.extend(serial[step.old_range()].iter().map(only(Build::Serial)));
            merged.extend(threaded[step.new_range()].iter().map(only(Build::OpenMp)));
        }
    }
    merged
}
