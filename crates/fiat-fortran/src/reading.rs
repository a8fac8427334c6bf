//! A program that has been read, with its files.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use fiat_core::Fingerprint;
use fiat_core::ir::{Program, Span};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::definitions::Definitions;
use crate::order::uses;
use crate::paths::Identity;
use crate::source::{Includes, SourceFile, printable};
use crate::syntax::Parsed;
use crate::syntax::ast::{Name, Unit};
use crate::{Diagnostic, Excerpt, Options, Severity, intrinsic};

/// A program, with what was wrong in its source.
#[derive(Debug)]
pub struct Reading {
    pub(crate) program: Program,
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) files: FxHashMap<String, Arc<SourceFile>>,
    pub(crate) definitions: Arc<Definitions>,
    pub(crate) options_fingerprint: Fingerprint,
    /// The files that were named and could be read, in order.
    pub(crate) inputs: Vec<Arc<SourceFile>>,
    /// One for each of `inputs`.
    pub(crate) parts: Vec<Parts>,
    /// Those of `inputs` that are not to be written.
    pub(crate) lent: FxHashSet<PathBuf>,
    /// Those of `files`, found when first needed.
    pub(crate) identities: OnceLock<FxHashSet<Identity>>,
    pub(crate) options: Options,
    pub(crate) includes: Arc<Includes>,
}

/// What is kept of how one input was read.
#[derive(Clone, Debug)]
pub(crate) struct Parts {
    /// Itself, and all that it includes.
    pub(crate) files: Vec<Arc<SourceFile>>,
    pub(crate) statements: u64,
    pub(crate) has_modules: bool,
    /// It reads or sets the floating-point flags or modes.
    pub(crate) uses_ieee_state: bool,
    /// It is only a part of other inputs, and means nothing by itself.
    pub(crate) is_only_included: bool,
}

fn uses_ieee_state(outermost: &Unit) -> bool {
    let is_access = |name: &Name| {
        name.starts_with("ieee_")
            && intrinsic::find(name, false).is_some_and(|found| found.uses_ieee_state())
    };
    let mut is_found = false;
    outermost.walk(&mut |unit| is_found |= unit.tree.names().any(|(name, ..)| is_access(name)));
    let mut pairs = uses(outermost)
        .into_iter()
        .flat_map(|(used, _)| &used.names);
    is_found || pairs.any(|(local, remote)| local != remote && is_access(remote))
}

impl Parts {
    pub(crate) fn of(parsed: &Parsed) -> Self {
        Self {
            files: parsed.map.files.clone(),
            statements: parsed.size(),
            has_modules: parsed.units.iter().any(Unit::is_module),
            uses_ieee_state: parsed.units.iter().any(uses_ieee_state),
            is_only_included: false,
        }
    }
}

impl Reading {
    pub(crate) fn uses_ieee_state(&self) -> bool {
        self.parts.iter().any(|parts| parts.uses_ieee_state)
    }
    /// Each input with the fingerprint of its text, and of all that it includes.
    #[doc(hidden)]
    pub fn fingerprints(&self) -> Vec<(&Path, Fingerprint)> {
        let own = self.parts.par_iter().map(|parts| {
            Fingerprint::of(&Vec::from_iter(
                parts.files.iter().map(|file| file.fingerprint()),
            ))
        });
        self.inputs
            .par_iter()
            .map(|file| file.path.as_path())
            .zip(own)
            .collect()
    }

    /// The fingerprint of the options, and of the text of the annotations that they name.
    #[doc(hidden)]
    pub fn options_fingerprint(&self) -> Fingerprint {
        let is_lent = self
            .inputs
            .iter()
            .map(|file| self.lent.contains(&file.path));
        Fingerprint::of(&(
            self.options_fingerprint,
            Vec::from_iter(is_lent.enumerate().filter(|found| found.1)),
        ))
    }

    /// The program. A procedure that could not be read is in it, without a body.
    ///
    /// A procedure that is defined and has no [span](fiat_core::ir::Procedure::span) is not the
    /// user's: it stands for an intrinsic that is passed as an argument, or for unread code.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The errors and warnings, in the order of the files.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Whether there was no error.
    pub fn is_complete(&self) -> bool {
        self.diagnostics
            .iter()
            .all(|diagnostic| diagnostic.severity < Severity::Error)
    }

    /// The name of every file that was read, included ones too, in no order.
    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.files.keys().map(String::as_str)
    }

    /// Whether a path leads to one of [those files](Self::files), under any name.
    pub fn has_file(&self, path: &Path) -> bool {
        let identities = || {
            self.files
                .values()
                .map(|file| Identity::of(&file.path))
                .collect()
        };
        path.exists() && (self.identities.get_or_init(identities)).contains(&Identity::of(path))
    }

    /// The lines of a file, by its name in the [program](Program::file) or in a diagnostic. They are
    /// decoded, and their control characters other than tabs are replaced.
    pub fn lines(&self, file: &str) -> Option<impl Iterator<Item = String> + use<'_>> {
        let file = self.files.get(file)?;
        let line = |index: usize| printable(&file.text[file.line(index)]);
        Some((0..file.line_starts().len()).map(line))
    }

    /// Whether several external procedures have this name.
    #[doc(hidden)]
    pub fn is_defined_twice(&self, name: &str) -> bool {
        self.definitions.count(name).is_some()
    }

    /// The source line on which a span of the program starts.
    pub fn excerpt(&self, span: Span) -> Option<Excerpt> {
        Some(
            self.files
                .get(self.program.file(span.file()))?
                .excerpt(span.bytes()),
        )
    }
}
