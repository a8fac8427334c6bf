//! Why a written file differs from that of the last run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use fiat_core::Fingerprint;
use fiat_fortran::{Facts, Reading, Remark};
use fiat_plan::recompile::Record;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// What a run started from.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Past {
    flags: Fingerprint,
    /// Each input's text, with all that it includes.
    files: BTreeMap<String, Fingerprint>,
    procedures: BTreeMap<String, Procedure>,
}

#[derive(Serialize, Deserialize)]
struct Procedure {
    file: String,
    inlined: BTreeSet<String>,
    /// Its record. Few are ever looked at, so they stay packed.
    #[serde(with = "serde_bytes")]
    record: Vec<u8>,
}

impl Past {
    pub(crate) fn new(reading: &Reading, facts: &Facts<'_>, flags: Fingerprint) -> Self {
        let files = BTreeMap::from_iter(
            reading
                .fingerprints()
                .into_iter()
                .map(|(path, text)| (path.to_string_lossy().into_owned(), text)),
        );
        let (program, ids) = (facts.program(), Vec::from_iter(facts.graph().procedures()));
        let procedures = ids
            .par_iter()
            .filter(|&&id| program[id].has_body())
            .filter_map(|&id| {
                let file = program.file(program[id].span()?.file());
                let record = Record::of(facts.symbols(), None, id, *files.get(file)?);
                Some((
                    program[id].name().to_owned(),
                    Procedure {
                        file: file.to_owned(),
                        inlined: BTreeSet::new(),
                        record: postcard::to_allocvec(&record).ok()?,
                    },
                ))
            });
        Self {
            flags,
            procedures: procedures.collect(),
            files,
        }
    }

    pub(crate) fn note_inlined(&mut self, remarks: &[Remark]) {
        for remark in remarks
            .iter()
            .filter(|remark| remark.pass == "inline" && remark.outcome.is_ok())
        {
            self.procedures
                .get_mut(&remark.procedure)
                .into_iter()
                .for_each(|caller| _ = caller.inlined.insert(remark.subject.clone()));
        }
    }

    /// A procedure's record, with those of all that was expanded in it in the run `then`.
    fn record(&self, name: &str, then: &Self) -> Option<Record> {
        let own =
            |name: &str| postcard::from_bytes::<Record>(&self.procedures.get(name)?.record).ok();
        let (mut inlined, mut pending) = (BTreeSet::new(), vec![name]);
        while let Some(name) = pending.pop() {
            pending.extend(
                then.procedures
                    .get(name)
                    .into_iter()
                    .flat_map(|found| &found.inlined)
                    .map(String::as_str)
                    .filter(|&callee| inlined.insert(callee)),
            );
        }
        let records = inlined
            .into_iter()
            .filter_map(|callee| Some((callee, own(callee)?)));
        Some(records.fold(own(name)?, |record, (callee, theirs)| {
            record.inlined(callee, theirs)
        }))
    }

    fn why(&self, now: &Self, file: &str) -> String {
        let own = || {
            self.procedures
                .iter()
                .filter(|found| found.1.file == file)
                .filter_map(|(name, _)| {
                    Some((name, self.record(name, self)?, now.record(name, self)?))
                })
        };
        let invalid = || {
            own().find_map(|(name, then, now)| {
                Some(format!("for `{name}`, {}", then.reasons(&now).first()?))
            })
        };
        let improved = || {
            own()
                .find(|(_, then, now)| !now.reasons(then).is_empty())
                .map(|(name, ..)| format!("more is now known in `{name}`"))
        };
        let is_edited =
            |(name, text): &(&String, &Fingerprint)| self.files.get(*name) != Some(text);
        let others = Vec::from_iter(
            now.files
                .iter()
                .filter(is_edited)
                .map(|found| found.0)
                .chain(
                    self.files
                        .keys()
                        .filter(|name| !now.files.contains_key(*name)),
                ),
        );
        match self.files.get(file) {
            None => "it is new".to_owned(),
            text if text != now.files.get(file) => {
                "its source, or a file that it includes, has changed".to_owned()
            }
            _ => invalid()
                .or_else(improved)
                .unwrap_or_else(|| match &others[..] {
                    _ if self.flags != now.flags => {
                        "the flags or the annotations have changed".to_owned()
                    }
                    [] => "the written file was missing, or had been changed".to_owned(),
                    [only] => format!("the change to `{only}` leads to other decisions in it"),
                    _ => format!(
                        "the changes to {} other files lead to other decisions in it",
                        others.len()
                    ),
                }),
        }
    }

    /// A line for each input that was written anew, and to where.
    pub(crate) fn explain(&self, now: &Self, written: &[(&Path, PathBuf)]) -> Vec<String> {
        let written = written.par_iter().filter(|_| !self.files.is_empty());
        written
            .map(|(input, target)| {
                format!(
                    "`{}` changed: {}",
                    target.display(),
                    self.why(now, &input.to_string_lossy())
                )
            })
            .collect()
    }
}
