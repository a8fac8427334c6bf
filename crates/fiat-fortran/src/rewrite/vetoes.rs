//! One faulty edit costs only that edit: its line is frozen, and the round is made again.

use fiat_plan::Refusal;

use super::Remark;
use super::edits::Edited;
use super::text::{Text, foreign_text};
use crate::{Diagnostic, Error, Reading, Severity};

/// The tries in which single lines are frozen, before whole files are.
const TRIES_BY_LINE: usize = 4;
/// The tries after which nothing more is edited.
const MOST_TRIES: usize = 8;

/// A place where an edit went wrong.
#[derive(Clone, Debug)]
pub(super) struct Veto {
    /// The position among the inputs.
    pub(super) file: usize,
    /// Counted from 1, in the text before the round. `None` stands for the whole file.
    pub(super) line: Option<u32>,
    pub(super) refusal: Refusal,
}

impl Veto {
    /// For the new lines that the preprocessor would not leave as they are.
    pub(super) fn of_spoiled(file: usize, edited: &Edited) -> impl Iterator<Item = Self> {
        edited.spoiled.iter().map(move |&line| Self {
            file,
            line: Some(line),
            refusal: Refusal::new("macro-clash", "the preprocessor would change its new text"),
        })
    }

    /// For a diagnostic of an edited file, if it is an error that the `original` did not have.
    pub(super) fn of_error(
        original: &Reading,
        file: usize,
        origins: &[u32],
        found: &Diagnostic,
    ) -> Option<Self> {
        let is_same = |old: &Diagnostic| old.file == found.file && old.message == found.message;
        if found.severity < Severity::Error || original.diagnostics().iter().any(is_same) {
            return None;
        }
        let excerpt = found.excerpt.as_ref();
        let text = excerpt.map_or("", |excerpt| excerpt.text.trim());
        let line = excerpt
            .filter(|excerpt| excerpt.file == original.inputs[file].name)
            .and_then(|excerpt| origins.get((excerpt.line as usize).checked_sub(1)?));
        Some(Self {
            file,
            line: line.copied(),
            refusal: faulty_edit(&format!("{}, in `{text}`", found.message)),
        })
    }

    fn covers(&self, file: usize, line: Option<u32>) -> bool {
        self.file == file && (self.line.is_none() || self.line == line)
    }
}

pub(super) fn faulty_edit(cause: &str) -> Refusal {
    Refusal::new(
        "faulty-edit",
        format!("its new text would be faulty, which is an error in FIAT: {cause}"),
    )
}

/// What one round must leave alone.
#[derive(Debug, Default)]
pub(super) struct Vetoes {
    all: Vec<Veto>,
    tries: usize,
}

impl Vetoes {
    /// Takes the faults of one try. Where freezing has not helped, more is frozen.
    pub(super) fn add(&mut self, found: Vec<Veto>, files: usize) -> Result<(), Error> {
        self.tries += 1;
        let known = self.all.len();
        for veto in found {
            if self.tries > MOST_TRIES {
                return Err(Error::Faulty(veto.refusal.reason.into_owned()));
            }
            let is_frozen = |line: Option<u32>| {
                self.all[..known]
                    .iter()
                    .any(|old| old.covers(veto.file, line))
            };
            if is_frozen(None) || self.tries == MOST_TRIES {
                let everything = (0..files).map(|file| Veto {
                    file,
                    line: None,
                    ..veto.clone()
                });
                self.all.extend(everything);
                break;
            }
            let line = veto
                .line
                .filter(|_| self.tries <= TRIES_BY_LINE && !is_frozen(veto.line));
            self.all.push(Veto { line, ..veto });
        }
        Ok(())
    }

    pub(super) fn freeze(&self, texts: &mut [Text]) {
        for veto in &self.all {
            let text = &mut texts[veto.file];
            match veto.line {
                Some(line) => text.frozen_lines.push(line as usize - 1..line as usize),
                None => text.is_frozen = true,
            }
        }
    }

    /// Makes the remarks give the true cause of what was left alone.
    pub(super) fn explain(&self, reading: &Reading, remarks: &mut Vec<Remark>) {
        let frozen = Err(foreign_text());
        for veto in &self.all {
            let file = &reading.inputs[veto.file].name;
            let mut is_told = false;
            for remark in remarks.iter_mut().filter(|remark| remark.file == *file) {
                if veto.covers(veto.file, Some(remark.line)) && remark.outcome == frozen {
                    remark.outcome = Err(veto.refusal.clone());
                }
                is_told |= remark.outcome.as_ref().err() == Some(&veto.refusal);
            }
            if !is_told {
                remarks.push(Remark {
                    pass: "rewrite",
                    file: file.clone(),
                    line: veto.line.unwrap_or(1),
                    procedure: String::new(),
                    subject: String::new(),
                    outcome: Err(veto.refusal.clone()),
                });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::rewrite::code::Line;
    use crate::rewrite::text::foreign_text;
    use crate::{Options, Rewriter, Setting, read_text};

    #[test]
    fn a_faulty_edit_costs_only_itself() {
        let reading = read_text(&[("a.f90", b"i = 1\nj = 2\nk = 3\nend\n")], &Options::new());
        let mut rewriter = Rewriter::new(&reading, Setting::new());
        let done = rewriter.round(|source, facts, round| {
            let view = &source.views[0];
            for (position, text) in ["i = 4", "j = (5", "k = 6"].into_iter().enumerate() {
                if view.text.can_replace(view.numbers[position]) {
                    round
                        .edits
                        .replace(view.spot(position), vec![Line::statement(0, text)]);
                } else {
                    let (id, main) = facts.program().procedures().next().unwrap();
                    let span = main
                        .statements()
                        .nth(position)
                        .and_then(|(at, _)| main.span_of(at));
                    round.remark("test", (facts.program(), id, span), "", Err(foreign_text()));
                }
            }
        });
        assert_eq!(done, Ok(()));
        assert_eq!(rewriter.outputs()[0].after, b"i = 4\nj = 2\nk = 6\nend\n");
        let [remark] = rewriter.remarks() else {
            panic!("{:?}", rewriter.remarks());
        };
        assert_eq!(remark.line, 2);
        assert_eq!(remark.outcome.as_ref().unwrap_err().code, "faulty-edit");
    }
}
