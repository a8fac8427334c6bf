//! Changes to statements, and the bytes that they come to.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::code::{Line, Style};
use super::text::Text;
use crate::source::{SourceFile, line_starts};

/// A statement, by its file and its number there.
pub(super) type Spot = (usize, usize);

#[derive(Clone, Debug, Default)]
struct Change {
    /// They go above the comments that lead to the statement.
    declarations: Vec<Line>,
    before: Vec<Line>,
    replacement: Option<Vec<Line>>,
    after: Vec<Line>,
    /// Its lines go, and all up to those of this statement.
    removes_through: Option<usize>,
    /// Whole units that follow it.
    units: Vec<Edited>,
}

/// New text. Its lines are known by those of the old text that they come from, counted from 1.
#[derive(Clone, Debug, Default)]
pub(super) struct Edited {
    pub(super) text: Vec<u8>,
    /// One for each line.
    pub(super) origins: Vec<u32>,
    /// The lines at which the preprocessor would change what is written.
    pub(super) spoiled: Vec<u32>,
}

/// Whoever adds an edit has asked the file's [`Text`] whether it can be made.
#[derive(Clone, Debug, Default)]
pub(super) struct Edits(BTreeMap<Spot, Change>);

impl Edits {
    /// Adds declarations above the first statement that is none.
    pub(super) fn declare(&mut self, at: Spot, lines: impl IntoIterator<Item = Line>) {
        for line in lines {
            self.0.entry(at).or_default().declarations.push(line);
        }
    }

    /// Adds a declaration that several changes may ask for.
    pub(super) fn declare_once(&mut self, at: Spot, line: Line) {
        let declarations = &mut self.0.entry(at).or_default().declarations;
        if !declarations.contains(&line) {
            declarations.push(line);
        }
    }

    pub(super) fn before(&mut self, at: Spot, lines: impl IntoIterator<Item = Line>) {
        self.0.entry(at).or_default().before.extend(lines);
    }

    pub(super) fn replace(&mut self, at: Spot, lines: Vec<Line>) {
        self.0.entry(at).or_default().replacement = Some(lines);
    }

    /// Lines that are added later go first, so constructs close in the right order.
    pub(super) fn after(&mut self, at: Spot, lines: impl IntoIterator<Item = Line>) {
        self.0.entry(at).or_default().after.splice(..0, lines);
    }

    pub(super) fn remove(&mut self, first: Spot, last: usize) {
        self.0.entry(first).or_default().removes_through = Some(last);
    }

    pub(super) fn add_unit(&mut self, after: Spot, unit: Edited) {
        self.0.entry(after).or_default().units.push(unit);
    }

    /// Makes a DO statement end at another label, whether or not it has been replaced.
    pub(super) fn relabel_loop(
        &mut self,
        view: &super::source::View<'_>,
        position: usize,
        old: u32,
        new: u32,
    ) {
        let lines = self
            .0
            .entry(view.spot(position))
            .or_default()
            .replacement
            .get_or_insert_with(|| vec![view.text.line(view.numbers[position], &[])]);
        let relabelled = |text: &str| {
            let plain: String = text
                .chars()
                .map(|c| char::from(c as u8).to_ascii_lowercase())
                .collect();
            let head = plain
                .split_once(':')
                .filter(|parts| !parts.0.contains(['(', '=']))
                .map_or(0, |parts| parts.0.chars().count() + 1);
            let start = plain.chars().skip(head).position(|c| c.is_ascii_digit())? + head;
            let digits = plain
                .chars()
                .skip(start)
                .take_while(|c| c.is_ascii_digit() || *c == ' ');
            let is_it = plain
                .chars()
                .take(start)
                .skip(head)
                .filter(|&c| c != ' ')
                .eq("do".chars())
                && String::from_iter(digits.clone().filter(|&c| c != ' ')).parse() == Ok(old);
            is_it.then(|| {
                format!(
                    "{}{new} {}",
                    String::from_iter(text.chars().take(start)),
                    String::from_iter(text.chars().skip(start + digits.count()))
                )
            })
        };
        lines
            .iter_mut()
            .filter(|line| line.kind == super::code::Kind::Statement)
            .for_each(|line| {
                relabelled(&line.text)
                    .into_iter()
                    .for_each(|text| line.text = text)
            });
    }

    /// Takes over edits of other statements.
    pub(super) fn absorb(&mut self, other: Self) {
        for (at, new) in other.0 {
            let old = self.0.entry(at).or_default();
            old.declarations.extend(new.declarations);
            old.before.extend(new.before);
            old.after.splice(..0, new.after);
            old.units.extend(new.units);
            old.replacement = new.replacement.or(old.replacement.take());
            old.removes_through = new.removes_through.or(old.removes_through);
        }
    }

    /// The new text of each file that has edits.
    pub(super) fn apply(&self, texts: &[Text]) -> Vec<Option<Edited>> {
        let edited = |(index, text): (usize, &Text)| {
            self.0
                .range((index, 0)..(index + 1, 0))
                .next()
                .map(|_| self.edited(index, text, 0..text.file().line_starts().len()))
        };
        texts.par_iter().enumerate().map(edited).collect()
    }

    /// Some lines of a file, which must hold all of its edits.
    pub(super) fn edited(&self, index: usize, text: &Text, lines: Range<usize>) -> Edited {
        let unchanged = Change::default();
        let mut groups: Vec<_> = self
            .0
            .range((index, 0)..(index + 1, 0))
            .map(|(at, _)| text.group(at.1))
            .collect();
        groups.dedup();
        let mark = if lines.start == 0 {
            &text.file().text[..text.file().line_starts()[0] as usize]
        } else {
            &[]
        };
        let mut out = Writer {
            file: text.file(),
            edited: Edited {
                text: mark.to_vec(),
                ..Edited::default()
            },
            done: lines.start,
        };
        for group in groups {
            let (style, own) = (text.style(group.start), text.lines(group.start).1);
            let change = |number: usize| self.0.get(&(index, number)).unwrap_or(&unchanged);
            if !change(group.start).declarations.is_empty() {
                let is_remark = |&line: &usize| {
                    text.file().text[text.file().line(line)]
                        .trim_ascii()
                        .is_empty()
                        || text.comment_line(0, line).is_some()
                };
                let earlier = group
                    .start
                    .checked_sub(1)
                    .map(|number| text.lines(number))
                    .filter(|found| found.0 == 0);
                out.keep(
                    (earlier.map_or(0, |found| found.1.end)..own.start)
                        .rev()
                        .take_while(is_remark)
                        .last()
                        .unwrap_or(own.start),
                );
                out.add(&change(group.start).declarations, style, own.start);
            }
            out.keep(own.start);
            out.add(&change(group.start).before, style, own.start);
            let (mut inner, mut is_changed) = (text.comments(group.start), false);
            for (number, change) in group.clone().map(|number| (number, change(number))) {
                let before = change
                    .declarations
                    .iter()
                    .chain(&change.before)
                    .filter(|_| number > group.start);
                let after = change.after.iter().filter(|_| number + 1 < group.end);
                is_changed |= change.replacement.is_some()
                    || before.clone().chain(after.clone()).next().is_some();
                let own = change
                    .replacement
                    .clone()
                    .unwrap_or_else(|| vec![text.line(number, &[])]);
                inner.extend(before.cloned().chain(own).chain(after.cloned()));
            }
            match change(group.start).removes_through {
                Some(last) => out.done = text.lines(last).1.end,
                None if is_changed => {
                    out.add(&inner, style, own.start);
                    out.done = own.end;
                }
                None => out.keep(own.end),
            }
            out.add(&change(group.end - 1).after, style, own.end - 1);
            for unit in &change(group.end - 1).units {
                out.end_line(style);
                out.edited
                    .text
                    .extend(style.ending.iter().chain(&unit.text));
                out.edited
                    .origins
                    .extend([own.end as u32].iter().chain(&unit.origins));
                out.edited.spoiled.extend(&unit.spoiled);
            }
        }
        out.keep(lines.end);
        out.edited
    }
}

struct Writer<'a> {
    file: &'a SourceFile,
    edited: Edited,
    /// The number of the file's lines that are behind.
    done: usize,
}

impl Writer<'_> {
    fn keep(&mut self, until: usize) {
        let start_of = |line: usize| {
            self.file
                .line_starts()
                .get(line)
                .map_or(self.file.text.len(), |&start| start as usize)
        };
        for line in (self.done..until).filter(|&line| start_of(line) < start_of(line + 1)) {
            self.edited
                .text
                .extend(&self.file.text[start_of(line)..start_of(line + 1)]);
            self.edited.origins.push(line as u32 + 1);
        }
        self.done = self.done.max(until);
    }

    /// The last line of a file may have no ending.
    fn end_line(&mut self, style: Style<'_>) {
        if !self.edited.origins.is_empty()
            && !matches!(self.edited.text.last(), Some(b'\n' | b'\r'))
        {
            self.edited.text.extend(style.ending);
        }
    }

    fn add(&mut self, lines: &[Line], style: Style<'_>, origin: usize) {
        for line in lines {
            self.end_line(style);
            let start = self.edited.text.len();
            if !style.write(line, &mut self.edited.text) {
                self.edited.spoiled.push(origin as u32 + 1);
            }
            self.edited.origins.extend(std::iter::repeat_n(
                line.origin.unwrap_or(origin) as u32 + 1,
                line_starts(&self.edited.text[start..]).len() - 1,
            ));
        }
    }
}
