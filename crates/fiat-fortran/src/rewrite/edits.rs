//! Changes to statements, and the bytes that they come to.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Output;
use super::code::Line;
use super::text::Text;

/// A statement, by its file and its number there.
pub(super) type Spot = (usize, usize);

#[derive(Clone, Debug, Default)]
struct Change {
    /// They go above the comments that lead to the statement.
    declarations: Vec<Line>,
    before: Vec<Line>,
    replacement: Option<Vec<Line>>,
    after: Vec<Line>,
}

/// Whoever adds an edit has asked the file's [`Text`] whether it can be made.
#[derive(Clone, Debug, Default)]
pub(super) struct Edits(BTreeMap<Spot, Change>);

impl Edits {
    /// Adds a declaration, unless it is there, above the first statement that is none.
    pub(super) fn declare(&mut self, at: Spot, line: Line) {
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

    pub(super) fn apply(&self, texts: &[Text]) -> Vec<Output> {
        let output = |(index, text): (usize, &Text)| Output {
            path: text.file().path.clone(),
            before: text.file().encode(text.file().text.clone()),
            after: text.file().encode(self.edited(index, text)),
        };
        texts.par_iter().enumerate().map(output).collect()
    }

    fn edited(&self, index: usize, text: &Text) -> Vec<u8> {
        let (file, unchanged) = (text.file(), Change::default());
        let start_of = |line: usize| {
            file.line_starts()
                .get(line)
                .map_or(file.text.len(), |&start| start as usize)
        };
        let mut groups: Vec<_> = self
            .0
            .range((index, 0)..(index + 1, 0))
            .map(|(at, _)| text.group(at.1))
            .collect();
        groups.dedup();
        let (mut out, mut done) = (Vec::new(), 0);
        for group in groups {
            let (style, lines) = (text.style(group.start), text.lines(group.start).1);
            let change = |number: usize| self.0.get(&(index, number)).unwrap_or(&unchanged);
            let mut write = |kept_until: usize, new: &[Line], skipped_until: usize| {
                out.extend(&file.text[done..kept_until.max(done)]);
                if !new.is_empty()
                    && out.len() > start_of(0)
                    && !matches!(out.last(), Some(b'\n' | b'\r'))
                {
                    out.extend(style.ending);
                }
                new.iter().for_each(|line| style.write(line, &mut out));
                done = skipped_until.max(done);
            };
            let is_remark = |&line: &usize| {
                file.text[file.line(line)].trim_ascii().is_empty()
                    || text.comment_line(0, line).is_some()
            };
            let earlier = group
                .start
                .checked_sub(1)
                .map(|number| text.lines(number))
                .filter(|found| found.0 == 0);
            let remarks = (earlier.map_or(0, |found| found.1.end)..lines.start)
                .rev()
                .take_while(is_remark);
            let (above, start, end) = (
                start_of(remarks.last().unwrap_or(lines.start)),
                start_of(lines.start),
                start_of(lines.end),
            );
            if !change(group.start).declarations.is_empty() {
                write(above, &change(group.start).declarations, above);
            }
            write(start, &change(group.start).before, start);
            let mut inner = text.comments(group.start);
            let mut is_changed = false;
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
            if is_changed {
                write(start, &inner, end);
            }
            write(end, &change(group.end - 1).after, end);
        }
        out.extend(&file.text[done..]);
        out
    }
}
