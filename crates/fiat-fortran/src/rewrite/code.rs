//! New lines, and their layout in either source form.
//!
//! Their text is a string in which each byte of a character constant, and each small letter of the
//! user's own, is moved to a private range of Unicode. So the layout knows where it may break a
//! line, and which letters follow the case of the file.

use rustc_hash::FxHashSet;

use super::shield::shield;
use crate::Form;
use crate::source::{BUILD_TIME_BYTE, Layout};

const CONSTANT: u32 = 0xE000;
const VERBATIM: u32 = 0xE100;
/// Free form allows 132 columns, and fewer read better.
const FREE_WIDTH: usize = 100;
const DEEPEST_INDENT: usize = 36;

fn moved(range: u32, byte: u8) -> char {
    char::from_u32(range + u32::from(byte)).unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// A byte whose letter case must stay.
pub(super) fn verbatim(byte: u8) -> char {
    if byte.is_ascii_lowercase() || !byte.is_ascii() {
        moved(VERBATIM, byte)
    } else {
        byte.into()
    }
}

pub(super) fn quoted(bytes: &[u8]) -> String {
    let doubled = bytes
        .iter()
        .flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'\'')));
    [b'\'']
        .into_iter()
        .chain(doubled)
        .chain([b'\''])
        .map(|byte| moved(CONSTANT, byte))
        .collect()
}

pub(super) fn hollerith(bytes: &[u8]) -> String {
    format!("{}H", bytes.len())
        .bytes()
        .chain(bytes.iter().copied())
        .map(|byte| moved(CONSTANT, byte))
        .collect()
}

fn is_constant(c: char) -> bool {
    (CONSTANT..VERBATIM).contains(&u32::from(c))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Statement,
    /// A statement that is compiled only with OpenMP.
    Conditional,
    /// What follows `!$omp`.
    Directive,
    /// With the character that starts it.
    Comment,
}

/// A statement of any length, or a comment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Line {
    pub(super) kind: Kind,
    pub(super) label: Option<u32>,
    /// The columns between the form's margin and the text.
    pub(super) indent: usize,
    pub(super) text: String,
    /// The line of its file, from 0, that it stands for, if not the one where it is put.
    pub(super) origin: Option<usize>,
}

impl Line {
    pub(super) fn new(kind: Kind, indent: usize, text: impl Into<String>) -> Self {
        Self {
            kind,
            label: None,
            indent,
            text: text.into(),
            origin: None,
        }
    }

    pub(super) fn statement(indent: usize, text: impl Into<String>) -> Self {
        Self::new(Kind::Statement, indent, text)
    }

    /// A CONTINUE statement that holds a label.
    pub(super) fn target(indent: usize, label: u32) -> Self {
        Self {
            label: Some(label),
            ..Self::statement(indent, "continue")
        }
    }
}

/// How the new lines of one file look.
#[derive(Clone, Copy)]
pub(super) struct Style<'a> {
    pub(super) layout: Layout,
    /// The file's macros, if it is preprocessed.
    pub(super) macros: Option<&'a FxHashSet<Vec<u8>>>,
    pub(super) is_upper: bool,
    pub(super) ending: &'a [u8],
}

/// The best place to end a line that has room for `room` characters: outside constants, and if
/// possible after a blank or a comma.
fn break_point(text: &[char], room: usize) -> Option<usize> {
    let last = |from: usize, is_good: &dyn Fn(char, char) -> bool| {
        (from.max(1)..=room)
            .rev()
            .find(|&at| is_good(text[at - 1], text[at]))
    };
    let is_word = |c: char| c.is_ascii_alphanumeric() || !c.is_ascii() || "_$.".contains(c);
    last(room / 2, &|before, _| matches!(before, ' ' | ','))
        .or_else(|| {
            last(0, &|before, after| {
                matches!(before, ' ' | ',' | ')')
                    || (is_word(before) && !is_word(after))
                    || (before == '(' && after != '/')
            })
        })
        .or_else(|| {
            last(0, &|before, after| {
                !is_constant(before) && !is_constant(after)
            })
        })
}

impl Style<'_> {
    /// Adds one line of the file. Says whether the compiler will see it as it is meant.
    fn push(&self, out: &mut Vec<u8>, text: impl Iterator<Item = char>) -> bool {
        let text = Vec::from_iter(text);
        let start = out.len();
        let in_case = |c: char| {
            if self.is_upper {
                c.to_ascii_uppercase()
            } else {
                c
            }
        };
        out.extend(text.iter().map(|&c| in_case(c) as u8));
        let is_shielded = self
            .macros
            .is_none_or(|macros| shield(&mut out[start..], |at| is_constant(text[at]), macros));
        out.extend(self.ending);
        is_shielded && !text.contains(&moved(CONSTANT, BUILD_TIME_BYTE))
    }

    fn write_comment(&self, line: &Line, out: &mut Vec<u8>) {
        let is_fixed = self.layout.form == Form::Fixed;
        let mut text = line.text.clone();
        if self.macros.is_some() {
            // These would make the preprocessor take in the next lines.
            text = text
                .replace("/*", "/ *")
                .trim_end_matches(['\\', ' '])
                .to_owned();
        }
        let mut rest = text.chars();
        let mark = rest.next().filter(|_| is_fixed).unwrap_or('!');
        let indent = if is_fixed { 0 } else { line.indent };
        self.push(
            out,
            std::iter::repeat_n(' ', indent).chain([mark]).chain(rest),
        );
    }

    /// What stands before the text of a first line, and of a continuation line.
    fn margins(&self, line: &Line, indent: usize) -> [String; 2] {
        let (label, blanks) = (
            line.label
                .map(|label| label.to_string())
                .unwrap_or_default(),
            " ".repeat(indent),
        );
        match (self.layout.form, line.kind) {
            (Form::Fixed, Kind::Directive) => ["!$omp ".to_owned(), "!$omp& ".to_owned()],
            (Form::Fixed, Kind::Conditional) => [
                format!("!${label:>3} {blanks}"),
                format!("!$   &{blanks}   "),
            ],
            (Form::Fixed, _) => [format!("{label:>5} {blanks}"), format!("     &{blanks}   ")],
            (Form::Free, Kind::Directive) => {
                [format!("{blanks}!$omp "), format!("{blanks}!$omp   ")]
            }
            (Form::Free, Kind::Conditional) => [
                format!(
                    "{blanks}!$ {label}{}",
                    if label.is_empty() { "" } else { " " }
                ),
                format!("{blanks}!$    "),
            ],
            (Form::Free, _) if label.is_empty() => [blanks.clone(), format!("{blanks}    ")],
            (Form::Free, _) => [
                format!("{:<indent$}", format!("{label} ")),
                format!("{blanks}    "),
            ],
        }
    }

    /// Says whether the compiler will see the line as it is meant.
    pub(super) fn write(&self, line: &Line, out: &mut Vec<u8>) -> bool {
        if line.kind == Kind::Comment {
            self.write_comment(line, out);
            return true;
        }
        let is_fixed = self.layout.form == Form::Fixed;
        let text = Vec::from_iter(line.text.chars());
        let mut is_intact = true;
        let width = if is_fixed {
            self.layout.columns.unwrap_or(72).min(72)
        } else {
            self.layout
                .free_columns
                .unwrap_or(FREE_WIDTH)
                .min(FREE_WIDTH)
        };
        let indent = line
            .indent
            .min(DEEPEST_INDENT)
            .min(width.saturating_sub(36));
        let [mut margin, next] = self.margins(line, indent);
        let mut rest = &text[..];
        while margin.len() + rest.len() > width {
            let room = width
                .saturating_sub(margin.len() + if is_fixed { 0 } else { 2 })
                .max(1)
                .min(rest.len() - 1);
            let found = break_point(rest, room);
            // Fixed form pads a short line with blanks, so a broken constant must reach the last column.
            let full = self
                .layout
                .columns
                .filter(|_| is_fixed)
                .map_or(room, |columns| columns.saturating_sub(margin.len()).max(1));
            let (mut head, mut tail) = rest.split_at(found.unwrap_or(full).min(rest.len()));
            if tail.is_empty() {
                break;
            }
            let is_word = |c: Option<&char>| {
                c.is_some_and(|c| c.is_ascii_alphanumeric() || !c.is_ascii() || "_$.".contains(*c))
            };
            let is_joined = found.is_none()
                || (is_word(head.last()) && is_word(tail.first()))
                || tail.first() == Some(&'.');
            while let ([before @ .., ' '], false) = (head, is_joined) {
                head = before;
            }
            while let ([' ', after @ ..], false) = (tail, is_joined) {
                tail = after;
            }
            let mark = if is_fixed {
                ""
            } else if is_joined {
                "&"
            } else {
                " &"
            };
            is_intact &= self.push(
                out,
                margin
                    .chars()
                    .chain(head.iter().copied())
                    .chain(mark.chars()),
            );
            margin = match (is_joined, is_fixed) {
                (false, _) => next.clone(),
                (true, true) => next[..6].to_owned(),
                (true, false) => format!("{next}&"),
            };
            rest = tail;
        }
        self.push(out, margin.chars().chain(rest.iter().copied())) && is_intact
    }
}
