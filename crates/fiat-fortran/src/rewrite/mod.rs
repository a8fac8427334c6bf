//! Applies plans to the user's text. A line that no edit touches stays the same byte for byte.
//!
//! A transformation works in rounds. After each, the edited text is read and analyzed again.

mod additions;
mod blocks;
mod call;
mod clone;
mod code;
mod copy;
mod edits;
mod existing;
mod flatten;
mod goal;
mod header;
mod inline;
mod lifetimes;
mod linear;
mod literals;
mod loops;
mod nest;
mod openmp;
mod point;
mod prune;
mod remove;
mod saved;
mod shield;
mod source;
mod text;
mod vetoes;
mod walk;

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use fiat_core::ProcId;
use fiat_core::ir::{Program, Span};
use fiat_plan::Refusal;
use rayon::prelude::*;

pub use clone::CloneOn;
pub(crate) use existing::uses_threads;
pub use goal::{Goal, Step};
pub use inline::Selection;
pub use openmp::ThreadsMemo;

use crate::read::read_again;
use crate::source::SourceFile;
use crate::{Error, Facts, Reading, Setting, Severity};
use edits::{Edited, Edits};
use lifetimes::Suspects;
use source::{Restraints, Source, with_source};
use vetoes::{Veto, Vetoes};

/// One input file after a transformation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Output {
    /// The path from which it was read.
    pub path: PathBuf,
    /// Its bytes as they were.
    pub before: Vec<u8>,
    /// Its bytes now, in the same encoding.
    pub after: Vec<u8>,
}

/// One thing that was done or declined.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remark {
    /// The transformation, such as `inline`, `clone`, `remove` or `parallelize`.
    pub pass: &'static str,
    /// The file.
    pub file: String,
    /// The line in the file as the user gave it. New text counts as the line that it stands for.
    pub line: u32,
    /// The procedure that holds that line.
    pub procedure: String,
    /// What it is about: a callee, or a loop's index.
    pub subject: String,
    /// What was done, in words, or why nothing was.
    pub outcome: Result<String, Refusal>,
}

/// Transforms a program, one step after another.
///
/// ```
/// use fiat_fortran::{Options, Rewriter, Selection, Setting, read_text};
///
/// let source = b"call twice(k)\nprint *, k\nend\nsubroutine twice(n)\nn = 2\nend\n";
/// let reading = read_text(&[("twice.f90", source)], &Options::new());
/// let mut rewriter = Rewriter::new(&reading, Setting::new());
/// rewriter.inline(&fiat_plan::inline::Options::new(), &Selection::new(), None)?;
/// assert!(String::from_utf8_lossy(&rewriter.outputs()[0].after).contains("k = 2"));
/// # Ok::<(), fiat_fortran::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Rewriter<'r> {
    original: &'r Reading,
    /// The text of each input now, and its number of statements.
    inputs: Vec<Arc<SourceFile>>,
    sizes: Vec<u64>,
    /// Once some text has changed. It is read when first needed.
    edited: Option<Arc<OnceLock<Reading>>>,
    setting: Setting,
    /// For each input, whether it is only read.
    is_frozen: Vec<bool>,
    /// For each input, the original line of each line; empty while it is unchanged.
    origins: Vec<Vec<u32>>,
    /// The first round finds them.
    suspects: OnceLock<Arc<Suspects>>,
    remarks: Vec<Remark>,
}

/// What one round makes. Its remarks have the lines of the text that it saw.
#[derive(Default)]
struct Round {
    edits: Edits,
    remarks: Vec<Remark>,
}

impl Round {
    fn remark(
        &mut self,
        pass: &'static str,
        (program, id, span): (&Program, ProcId, Option<Span>),
        subject: &str,
        outcome: Result<String, Refusal>,
    ) {
        let (file, line) = span.map_or(("", 0), |span| (program.file(span.file()), span.line()));
        self.remarks.push(Remark {
            pass,
            file: file.to_owned(),
            line,
            procedure: program[id].name().to_owned(),
            subject: subject.to_owned(),
            outcome,
        });
    }
}

impl<'r> Rewriter<'r> {
    /// Starts from a program as it was read.
    pub fn new(reading: &'r Reading, setting: Setting) -> Self {
        let count = reading.inputs.len();
        Self {
            original: reading,
            inputs: reading.inputs.clone(),
            sizes: reading.parts.iter().map(|parts| parts.statements).collect(),
            edited: None,
            setting,
            is_frozen: (reading
                .inputs
                .iter()
                .map(|file| reading.lent.contains(&file.path)))
            .collect(),
            origins: vec![Vec::new(); count],
            suspects: OnceLock::new(),
            remarks: Vec::new(),
        }
    }

    /// The program as it is now.
    pub fn reading(&self) -> &Reading {
        self.edited.as_ref().map_or(self.original, |edited| {
            edited.get_or_init(|| read_again(self.original, &self.inputs))
        })
    }

    /// All that was done and declined so far, in order.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    /// Every input file, changed or not, except those that are only [lent](crate::Options::lend).
    pub fn outputs(&self) -> Vec<Output> {
        let files = self
            .original
            .inputs
            .par_iter()
            .zip(&self.inputs)
            .zip(&self.is_frozen)
            .filter(|found| !found.1);
        files
            .map(|((old, new), _)| Output {
                path: old.path.clone(),
                before: old.encode(old.text.clone()),
                after: new.encode(new.text.clone()),
            })
            .collect()
    }

    /// The number of statements that the program had.
    pub fn original_size(&self) -> u64 {
        self.size_of(self.original.parts.iter().map(|parts| parts.statements))
    }

    /// The number of statements that it has now.
    pub fn size(&self) -> u64 {
        self.size_of(self.sizes.iter().copied())
    }

    /// The factor by which it can still grow, if it may end at `factor` times its first size.
    pub fn growth_left(&self, factor: f64) -> f64 {
        (factor * self.original_size() as f64 / self.size().max(1) as f64).max(1.0)
    }

    fn size_of(&self, sizes: impl Iterator<Item = u64>) -> u64 {
        sizes
            .zip(&self.is_frozen)
            .filter(|found| !found.1)
            .map(|found| found.0)
            .sum()
    }

    fn original_line(&self, file: &str, line: u32) -> u32 {
        let changed = self
            .inputs
            .iter()
            .zip(&self.origins)
            .take_while(|_| self.edited.is_some());
        let input = changed
            .into_iter()
            .position(|found| !found.1.is_empty() && found.0.name == file);
        input
            .and_then(|input| self.origins[input].get(line.checked_sub(1)? as usize))
            .copied()
            .unwrap_or(line)
    }

    /// Takes over a round's remarks, and the files that it has edited.
    fn accept(&mut self, mut remarks: Vec<Remark>, edited: Vec<Option<Edited>>) {
        remarks
            .iter_mut()
            .for_each(|remark| remark.line = self.original_line(&remark.file, remark.line));
        self.remarks.append(&mut remarks);
        if edited.iter().any(Option::is_some) {
            self.edited = Some(Arc::default());
        }
        self.inputs
            .par_iter_mut()
            .zip(&mut self.origins)
            .zip(edited)
            .for_each(|((file, old), edited)| {
                if let Some(Edited { text, origins, .. }) = edited {
                    *file = Arc::new(file.with_text(text));
                    *old = origins
                        .into_iter()
                        .map(|line: u32| old.get(line as usize - 1).copied().unwrap_or(line))
                        .collect();
                }
            });
    }

    fn restraints<'s>(&'s self, facts: &Facts<'_>, vetoes: &'s Vetoes) -> Restraints<'s> {
        Restraints {
            is_frozen: &self.is_frozen,
            vetoes,
            suspects: self
                .suspects
                .get_or_init(|| Arc::new(Suspects::find(facts))),
        }
    }

    /// Makes the edits that `work` asks for. It runs again if some are faulty, with their lines frozen.
    fn round<T>(
        &mut self,
        work: impl Fn(&Source<'_>, &Facts<'_>, &mut Round) -> T,
    ) -> Result<T, Error> {
        let is_loaded = vec![true; self.inputs.len()];
        let mut vetoes = Vetoes::default();
        loop {
            let reading = self.reading();
            let mut round = Round::default();
            let (result, edited) = reading.analyze(&self.setting, |facts| {
                let _phase = tracing::info_span!("planning and rewriting").entered();
                with_source(
                    reading,
                    self.restraints(facts, &vetoes),
                    &is_loaded,
                    |source| {
                        let result = work(source, facts, &mut round);
                        (result, round.edits.apply(source.texts))
                    },
                )
            })?;
            vetoes.explain(reading, &mut round.remarks);
            match self.try_edits(round.remarks, edited) {
                Ok(()) => return Ok(result),
                Err(faults) => vetoes.add(faults, self.inputs.len())?,
            }
        }
    }

    /// Accepts a round if all of its new text can be read, and otherwise changes nothing.
    fn try_edits(
        &mut self,
        remarks: Vec<Remark>,
        edited: Vec<Option<Edited>>,
    ) -> Result<(), Vec<Veto>> {
        let mut faults = Vec::new();
        let mut new_origins = Vec::new();
        for (file, new) in edited.iter().enumerate() {
            faults.extend(new.iter().flat_map(|new| Veto::of_spoiled(file, new)));
            new_origins.push(new.as_ref().map_or(Vec::new(), |new| new.origins.clone()));
        }
        if !faults.is_empty() {
            return Err(faults);
        }
        let old_inputs = self.inputs.clone();
        let old_origins = self.origins.clone();
        let old_remarks = self.remarks.len();
        self.accept(remarks, edited);
        let reading = self.reading();
        let errors = reading.diagnostics().iter();
        for found in errors.filter(|found| found.severity == Severity::Error) {
            for (file, parts) in reading.parts.iter().enumerate() {
                if parts.files.iter().any(|part| part.name == found.file) {
                    faults.extend(Veto::of_error(
                        self.original,
                        file,
                        &new_origins[file],
                        found,
                    ));
                }
            }
        }
        if faults.is_empty() {
            self.sizes = reading.parts.iter().map(|parts| parts.statements).collect();
            return Ok(());
        }
        self.inputs = old_inputs;
        self.origins = old_origins;
        self.remarks.truncate(old_remarks);
        self.edited = Some(Arc::default());
        Err(faults)
    }
}
