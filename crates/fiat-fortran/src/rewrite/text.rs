//! The text of one file's statements, as the user spelled it.

use std::ops::Range;

use super::code::{Kind, Line, Style, hollerith, quoted, verbatim};
use crate::Form;
use crate::source::{HOLLERITH, Loc, QUOTE, SourceFile, Statement, is_word};
use crate::syntax::Parsed;

/// New text for a stretch of a statement.
pub(super) type Replacement = (Loc, String);

/// An input file with all that it includes. Statements are numbered in the order of reading.
pub(super) struct Text {
    pub(super) parsed: Parsed,
    /// The statements' numbers, in the order of their positions.
    by_position: Vec<usize>,
    /// It must not change: the user says so, or another file includes it.
    pub(super) is_frozen: bool,
    /// Lines of the input, from 0, that must not change either.
    pub(super) frozen_lines: Vec<Range<usize>>,
    pub(super) is_preprocessed: bool,
}

impl Text {
    pub(super) fn new(parsed: Parsed) -> Self {
        let mut by_position: Vec<usize> = (0..parsed.statements.len()).collect();
        by_position.sort_by_key(|&number| parsed.statements[number].whole().start);
        let mut text = Self {
            parsed,
            by_position,
            is_frozen: false,
            frozen_lines: Vec::new(),
            is_preprocessed: false,
        };
        text.frozen_lines = text.lines_of_deep_units();
        text
    }

    fn lines_of_deep_units(&self) -> Vec<Range<usize>> {
        let mut found = Vec::new();
        for outermost in &self.parsed.units {
            outermost.walk(&mut |unit| {
                if unit.tree.is_deep {
                    let ends = [unit.header.loc, unit.contains.unwrap_or(unit.end)];
                    found.push(match ends.map(|loc| self.lines(self.number(loc))) {
                        [(0, first), (0, last)] => first.start..last.end,
                        _ => 0..usize::MAX,
                    });
                }
            });
        }
        found
    }

    pub(super) fn file(&self) -> &SourceFile {
        &self.parsed.map.files[0]
    }

    pub(super) fn is_fixed(&self) -> bool {
        self.parsed.layout.form == Form::Fixed
    }

    pub(super) fn statement(&self, number: usize) -> &Statement {
        &self.parsed.statements[number]
    }

    /// The number of the statement in which a stretch starts.
    pub(super) fn number(&self, loc: Loc) -> usize {
        let after = self
            .by_position
            .partition_point(|&number| self.statement(number).whole().start <= loc.start);
        self.by_position[after.saturating_sub(1)]
    }

    /// The file, by its place in the map, and the offset in it.
    pub(super) fn origin(&self, position: u32) -> (usize, u32) {
        let (file, bytes) = self.parsed.map.locate(Loc {
            start: position,
            end: position + 1,
        });
        (file, bytes.start)
    }

    /// The statements that share lines with this one.
    pub(super) fn group(&self, number: usize) -> Range<usize> {
        let is_joined =
            |other: &usize| self.statement(*other).lines.0 == self.statement(number).lines.0;
        let first = (0..=number)
            .rev()
            .take_while(is_joined)
            .last()
            .unwrap_or(number);
        first
            ..(number..self.parsed.statements.len())
                .take_while(is_joined)
                .last()
                .unwrap_or(number)
                + 1
    }

    /// The file that holds a statement's group, and its lines there, counted from 0.
    pub(super) fn lines(&self, number: usize) -> (usize, Range<usize>) {
        let group = self.group(number);
        let [(file, first), (_, last)] = [
            self.statement(group.start).lines.0,
            self.statement(group.end - 1).lines.1,
        ]
        .map(|at| self.origin(at));
        let source = &self.parsed.map.files[file];
        (
            file,
            source.line_of(first, 0) as usize - 1..source.line_of(last.max(first), 0) as usize,
        )
    }

    /// Whether its lines can be written anew: they are this file's alone, and hold no macro.
    pub(super) fn can_replace(&self, number: usize) -> bool {
        let group = self.group(number);
        let lines = Loc {
            start: self.statement(group.start).lines.0,
            end: self.statement(group.end - 1).whole().end,
        };
        self.is_own(number)
            && self.parsed.map.is_verbatim(lines)
            && !self.statement(number).is_conditional
    }

    fn is_own(&self, number: usize) -> bool {
        let statement = self.statement(number);
        let (first, last) = statement.lines;
        let overlaps = |frozen: &Range<usize>| {
            let own = self.lines(number).1;
            own.start < frozen.end && frozen.start < own.end
        };
        !self.is_frozen
            && statement.only_in.is_none()
            && self.origin(first).0 == 0
            && self.origin(last).0 == 0
            && !self.frozen_lines.iter().any(overlaps)
    }

    pub(super) fn can_precede(&self, number: usize) -> bool {
        self.can_replace(number) || (self.is_own(number) && self.group(number).start == number)
    }

    pub(super) fn can_follow(&self, number: usize) -> bool {
        self.can_replace(number) || (self.is_own(number) && self.group(number).end == number + 1)
    }

    /// A statement's label, and the rest of it.
    pub(super) fn parts(&self, number: usize) -> (Option<u32>, Loc) {
        let statement = self.statement(number);
        let digits = statement
            .text
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        let written = std::str::from_utf8(&statement.text[..digits])
            .ok()
            .and_then(|digits| digits.parse().ok());
        let start = digits + usize::from(statement.text.get(digits) == Some(&b' '));
        (
            written.or(statement.label),
            statement.loc(start..statement.text.len()),
        )
    }

    pub(super) fn indent(&self, number: usize) -> usize {
        let (file, offset) = self.origin(self.parts(self.group(number).start).1.start);
        let source = &self.parsed.map.files[file];
        let margin = &source.text
            [source.line(source.line_of(offset, 0) as usize - 1).start..offset as usize];
        let tab = if self.is_fixed() { 6 } else { 4 };
        let column = margin.iter().fold(0, |column: usize, &byte| {
            if byte == b'\t' {
                (column / tab + 1) * tab
            } else {
                column + 1
            }
        });
        column.saturating_sub(if self.is_fixed() { 6 } else { 0 })
    }

    /// The byte at a position, with macros expanded, and the one before it.
    fn bytes_at(&self, position: u32) -> [Option<u8>; 2] {
        if let Some([earlier @ .., own]) = self.parsed.map.preprocessed.get(..=position as usize) {
            return [Some(*own), earlier.last().copied()];
        }
        let (file, offset) = self.origin(position);
        let byte = |at: u32| self.parsed.map.files[file].text.get(at as usize).copied();
        [byte(offset), offset.checked_sub(1).and_then(byte)]
    }

    /// A stretch of one statement on one line, with its macros expanded. Of replacements that
    /// overlap, the outer one is made.
    pub(super) fn spell(&self, loc: Loc, replacements: &[Replacement]) -> String {
        let statement = self.statement(self.number(loc));
        let (mut text, mut at) = (
            String::new(),
            statement
                .positions
                .partition_point(|&position| position < loc.start),
        );
        let is_in_word = |text: &str| {
            text.chars()
                .next_back()
                .is_some_and(|c| !c.is_ascii() || is_word(c as u8))
        };
        let mut follows_replacement = false;
        while let Some((&byte, &position)) = statement
            .text
            .get(at)
            .zip(statement.positions.get(at))
            .filter(|found| *found.1 < loc.end)
        {
            let [own, before] = self.bytes_at(position);
            let starts = replacements
                .iter()
                .filter(|found| found.0.start == position && found.0.end <= loc.end);
            let replacement = starts
                .max_by_key(|found| found.0.end)
                .filter(|_| byte != b' ');
            let would_join = (follows_replacement || replacement.is_some())
                && is_in_word(&text)
                && !text.ends_with('_')
                && is_word(byte);
            if (byte == b' '
                || (matches!(before, Some(b' ' | b'\t'))
                    && !continues_operator(&statement.text, at))
                || would_join)
                && !text.is_empty()
                && !text.ends_with(' ')
            {
                text.push(' ');
            }
            follows_replacement = replacement.is_some();
            at += match (replacement, byte) {
                (Some((old, new)), _) => {
                    text.push_str(new);
                    statement.positions[at..]
                        .partition_point(|&position| position < old.end)
                        .max(1)
                }
                (None, QUOTE | HOLLERITH) => {
                    text.push_str(&if byte == QUOTE { quoted } else { hollerith }(
                        statement.literal(at),
                    ));
                    2
                }
                (None, b' ') => 1,
                (None, _) => {
                    text.push(verbatim(
                        own.filter(|own| own.eq_ignore_ascii_case(&byte))
                            .unwrap_or(byte),
                    ));
                    1
                }
            };
        }
        text
    }

    /// Where some bytes of a statement's plain text lie.
    pub(super) fn find(&self, number: usize, wanted: &str) -> Option<Loc> {
        let statement = self.statement(number);
        let start = memchr::memmem::find(&statement.text, wanted.as_bytes())?;
        Some(statement.loc(start..start + wanted.len()))
    }

    /// The comments between a statement and the one before it, and beside it.
    pub(super) fn comments_up_to(&self, number: usize) -> Vec<Line> {
        let ((file, lines), earlier) = (self.lines(number), self.lines(number.saturating_sub(1)));
        let above = (earlier.1.end..lines.start)
            .filter(|_| earlier.0 == file)
            .filter_map(|line| self.comment_line(file, line));
        above
            .chain(self.comments(number))
            .filter(|line| self.group(number).start == number && line.text.chars().count() > 1)
            .collect()
    }

    /// A whole statement.
    pub(super) fn line(&self, number: usize, replacements: &[Replacement]) -> Line {
        let (label, rest) = self.parts(number);
        Line {
            label,
            ..Line::statement(self.indent(number), self.spell(rest, replacements))
        }
    }

    /// The comment that is all of a line.
    pub(super) fn comment_line(&self, file: usize, line: usize) -> Option<Line> {
        let source = &self.parsed.map.files[file];
        let bytes = &source.text[source.line(line)];
        let blanks = bytes.len() - bytes.trim_ascii_start().len();
        let is_comment = match bytes.trim_ascii_start() {
            [b'!', ..] => !self.is_fixed() || blanks != 5,
            [b'c' | b'C' | b'*', ..] => self.is_fixed() && blanks == 0,
            _ => false,
        };
        is_comment.then(|| {
            Line::new(
                Kind::Comment,
                blanks,
                String::from_iter(bytes.trim_ascii().iter().copied().map(verbatim)),
            )
        })
    }

    /// The comments within and beside the lines of a statement's group.
    pub(super) fn comments(&self, number: usize) -> Vec<Line> {
        let ((file, lines), group) = (self.lines(number), self.group(number));
        let source = &self.parsed.map.files[file];
        let bytes = group
            .map(|number| self.statement(number))
            .flat_map(|statement| statement.text.iter().zip(&statement.positions));
        let mut is_in_constant = false;
        let bytes = bytes.map(|(&byte, &position)| {
            is_in_constant ^= matches!(byte, QUOTE | HOLLERITH);
            (self.origin(position).1 as usize, is_in_constant)
        });
        let bytes: Vec<(usize, bool)> = bytes.collect();
        let comment = |line: usize| {
            let range = source.line(line);
            let (last, is_open) = bytes
                .iter()
                .rfind(|found| found.0 < range.end)
                .copied()
                .unwrap_or((0, false));
            let rest = source
                .text
                .get(last + 1..range.end)
                .filter(|_| last >= range.start && !is_open);
            let trailing =
                rest.and_then(|rest| Some(&rest[rest.iter().position(|&byte| byte == b'!')?..]));
            // At the start of a line, `!$` would mean something.
            let trailing = trailing.map(|text| {
                ['!']
                    .into_iter()
                    .chain((text.get(1) != Some(&b' ')).then_some(' '))
                    .chain(text[1..].iter().copied().map(verbatim))
            });
            let trailing = trailing
                .map(|text| Line::new(Kind::Comment, self.indent(number), String::from_iter(text)));
            trailing.or_else(|| self.comment_line(file, line).filter(|_| last < range.start))
        };
        lines.filter_map(comment).collect()
    }

    /// How lines that go beside a statement look.
    pub(super) fn style(&self, number: usize) -> Style<'_> {
        let (file, line) = (self.file(), self.lines(number).1.start);
        let ending_of = |line: usize| {
            Some(&file.text[file.line(line).end..*file.line_starts().get(line + 1)? as usize])
        };
        let first = self.bytes_at(self.parts(number).1.start)[0];
        let is_small = |&position: &u32| {
            self.bytes_at(position)[0].is_some_and(|byte| byte.is_ascii_lowercase())
        };
        Style {
            layout: self.parsed.layout,
            macros: self.is_preprocessed.then_some(&self.parsed.map.macros),
            is_upper: first.is_some_and(|byte| byte.is_ascii_uppercase())
                && !self
                    .statement(number)
                    .positions
                    .iter()
                    .take(2)
                    .any(is_small),
            ending: ending_of(line).or_else(|| ending_of(0)).unwrap_or(b"\n"),
        }
    }
}

pub(super) fn foreign_text() -> fiat_plan::Refusal {
    fiat_plan::Refusal::new(
        "foreign-text",
        "its text comes from a macro or an included file, or is compiled only under a flag",
    )
}

/// Whether a byte is a later one of an operator, in which only fixed form allows blanks.
fn continues_operator(text: &[u8], at: usize) -> bool {
    const OPERATORS: &str = "** // == /= <= >= => :: (/ /) .eq. .ne. .lt. .le. .gt. .ge. .and. .or. .not. .eqv. .neqv. .xor. .true. .false.";
    OPERATORS.split(' ').any(|operator| {
        (1..operator.len().min(at + 1))
            .any(|before| text[at - before..].starts_with(operator.as_bytes()))
    })
}
