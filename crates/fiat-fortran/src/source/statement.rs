//! Joins the pieces of lines into statements, in a form that is the same for both source forms.

use std::ops::Range;

use super::{Build, Loc};
use crate::diagnostic::Fault;
use crate::limits;

/// Stands twice in a statement's text for a character constant.
pub(crate) const QUOTE: u8 = b'\'';
/// Stands twice in a statement's text for a Hollerith constant.
pub(crate) const HOLLERITH: u8 = b'"';

/// One statement: in lower case, with its constants' contents set aside, and with no blanks but a
/// single one between two words of free form.
#[derive(Clone, Debug, Default)]
pub(crate) struct Statement {
    pub(crate) text: Vec<u8>,
    /// The position of each byte of `text`.
    pub(crate) positions: Vec<u32>,
    /// The first byte of its first line, and of its last. Statements that `;` joins start alike.
    pub(crate) lines: (u32, u32),
    /// Where each constant starts in `text`, and its bytes in `contents`.
    literals: Vec<(usize, Range<usize>)>,
    contents: Vec<u8>,
    pub(crate) label: Option<u32>,
    /// It is compiled only under some flag: it follows `!$` or a `D` in column 1, or depends on `_OPENMP`.
    pub(crate) is_conditional: bool,
    /// The one build that has it, if it depends on `_OPENMP`.
    pub(crate) only_in: Option<Build>,
    /// Something that looks like code stood past the last column.
    pub(crate) was_cut: bool,
    pub(crate) fault: Option<Fault>,
}

#[inline]
pub(crate) fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$'
}

#[inline]
pub(super) fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | 0x0C)
}

impl Statement {
    /// Where these bytes of the text came from. An empty range at the end gives the last byte.
    #[inline]
    pub(crate) fn loc(&self, bytes: Range<usize>) -> Loc {
        let last = self.positions.len().saturating_sub(1);
        let at = |index: usize| self.positions.get(index.min(last)).copied().unwrap_or(0);
        Loc {
            start: at(bytes.start),
            end: at(bytes.end.saturating_sub(1).max(bytes.start)) + 1,
        }
    }

    pub(crate) fn whole(&self) -> Loc {
        self.loc(0..self.text.len())
    }

    /// The contents of the constant that starts at this byte of the text.
    pub(crate) fn literal(&self, at: usize) -> &[u8] {
        let found = self.literals.binary_search_by_key(&at, |literal| literal.0);
        found.map_or(&[], |index| &self.contents[self.literals[index].1.clone()])
    }

    /// All that it says, wherever it stands.
    pub(super) fn contents(&self) -> (&[u8], &[u8], Option<u32>) {
        (&self.text, &self.contents, self.label)
    }

    /// Whether a constant in it comes from `__DATE__` or its like.
    pub(crate) fn has_build_time_text(&self) -> bool {
        self.contents.contains(&super::BUILD_TIME_BYTE)
    }

    fn is_write(&self) -> bool {
        memchr::memmem::find(&self.text, b"write(").is_some()
    }

    fn is_format(&self) -> bool {
        let digits = self
            .text
            .iter()
            .take(6)
            .take_while(|b| b.is_ascii_digit() || **b == b' ');
        let digits = digits.count();
        (self.label.is_some() || digits > 0) && self.text[digits..].starts_with(b"format(")
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Code,
    Quoted(u8),
    /// Just past a closing quote, which the same character next would reopen.
    Closed(u8),
    /// With this many characters to come.
    Hollerith(usize),
}

pub(super) struct Assembler<'a> {
    pub(super) statement: Statement,
    mode: Mode,
    keeps_blanks: bool,
    after_blank: bool,
    sink: &'a mut dyn FnMut(&Statement),
}

impl<'a> Assembler<'a> {
    pub(super) fn new(keeps_blanks: bool, sink: &'a mut dyn FnMut(&Statement)) -> Self {
        Self {
            statement: Statement::default(),
            mode: Mode::Code,
            keeps_blanks,
            after_blank: false,
            sink,
        }
    }

    pub(super) fn in_constant(&self) -> bool {
        matches!(self.mode, Mode::Quoted(_) | Mode::Hollerith(_))
    }

    pub(super) fn fail(&mut self, fault: Fault) {
        self.statement.fault.get_or_insert(fault);
    }

    /// Marks a break between words.
    pub(super) fn blank(&mut self) {
        self.after_blank = self.keeps_blanks;
    }

    /// Takes in text that starts at `position`. Returns the index at which it stopped: at a
    /// comment, at a free-form `&` outside constants, or at the end.
    pub(super) fn feed(&mut self, text: &[u8], position: usize) -> usize {
        let mut index = 0;
        loop {
            if self.mode == Mode::Code && !self.keeps_blanks {
                index += self.feed_plain(&text[index..], position + index);
            }
            let Some(&byte) = text.get(index) else {
                return text.len();
            };
            let (at, here) = ((position + index) as u32, index);
            index += 1;
            if self.mode != Mode::Code && self.constant_takes(byte, at) {
                continue;
            }
            match byte {
                b' ' | b'\t' | 0x0C => self.after_blank = self.keeps_blanks,
                b'!' => return here,
                b'&' if self.keeps_blanks && is_line_over(&text[index..]) => return here,
                b';' => {
                    let is_conditional = self.statement.is_conditional;
                    self.finish();
                    self.statement.is_conditional = is_conditional;
                }
                b'\'' | b'"' => self.open(Mode::Quoted(byte), QUOTE, at),
                b'h' | b'H' if self.opens_hollerith() => {}
                _ => {
                    let separates = std::mem::take(&mut self.after_blank)
                        && is_word(byte)
                        && self
                            .statement
                            .text
                            .last()
                            .is_some_and(|&last| is_word(last));
                    if separates {
                        self.push(b' ', at);
                    }
                    self.push(byte.to_ascii_lowercase(), at);
                }
            }
        }
    }

    /// Takes in fixed-form text up to the first byte that needs thought, and returns its index.
    /// Blanks and the rest alternate at random, so both are stored and only the count differs.
    fn feed_plain(&mut self, text: &[u8], position: usize) -> usize {
        let (mut bytes, mut positions, mut count) = ([0; 128], [0; 128], 0);
        let (mut last, mut taken) = (self.statement.text.last().copied().unwrap_or(0), 0);
        for &byte in text.iter().take(bytes.len()) {
            let lower = byte.to_ascii_lowercase();
            if matches!(byte, b'!' | b';' | b'\'' | b'"' | 0..=0x1F)
                | ((lower == b'h') & last.is_ascii_digit())
            {
                break;
            }
            (bytes[count % 128], positions[count % 128]) = (lower, (position + taken) as u32);
            count += usize::from(byte != b' ');
            last = if byte == b' ' { last } else { byte };
            taken += 1;
        }
        if self.statement.text.len() <= limits::STATEMENT_BYTES {
            self.statement.text.extend_from_slice(&bytes[..count]);
            self.statement
                .positions
                .extend_from_slice(&positions[..count]);
        }
        taken
    }

    /// Adds the blanks with which a short fixed-form line is filled, if they count.
    pub(super) fn pad(&mut self, count: usize, position: usize) {
        for _ in 0..count {
            if !self.in_constant() {
                break;
            }
            self.constant_takes(b' ', position as u32);
        }
    }

    /// Ends the statement, and hands it on unless it is empty.
    pub(super) fn finish(&mut self) {
        let whole = self.statement.whole();
        if self.in_constant() && !self.statement.is_format() {
            let opened = self
                .statement
                .literals
                .last()
                .map_or(0, |literal| literal.0);
            let loc = self.statement.loc(opened..opened + 1);
            self.fail(Fault::syntax(loc, "this constant is not closed"));
        }
        if self.statement.text.len().max(self.statement.contents.len()) > limits::STATEMENT_BYTES {
            let what = "this statement has too many characters";
            self.statement.fault = Some(Fault::limit(whole, what, limits::STATEMENT_BYTES));
        }
        let statement = &mut self.statement;
        if !statement.text.is_empty() || statement.fault.is_some() {
            (self.sink)(statement);
        }
        statement.text.clear();
        statement.positions.clear();
        statement.literals.clear();
        statement.contents.clear();
        (statement.label, statement.fault) = (None, None);
        (statement.is_conditional, statement.was_cut) = (false, false);
        (self.mode, self.after_blank) = (Mode::Code, false);
    }

    #[inline]
    fn push(&mut self, byte: u8, at: u32) {
        if self.statement.text.len() <= limits::STATEMENT_BYTES {
            self.statement.text.push(byte);
            self.statement.positions.push(at);
        }
    }

    fn open(&mut self, mode: Mode, mark: u8, at: u32) {
        let (start, from) = (self.statement.text.len(), self.statement.contents.len());
        if start <= limits::STATEMENT_BYTES {
            self.statement.literals.push((start, from..from));
        }
        self.push(mark, at);
        self.push(mark, at);
        (self.mode, self.after_blank) = (mode, false);
    }

    /// Whether a byte belongs to the constant that is open, or was just closed.
    fn constant_takes(&mut self, byte: u8, at: u32) -> bool {
        let (mode, is_content) = match self.mode {
            Mode::Quoted(quote) if byte == quote => (Mode::Closed(quote), false),
            Mode::Closed(quote) if byte == quote => (Mode::Quoted(quote), true),
            Mode::Closed(_) | Mode::Code => {
                self.mode = Mode::Code;
                return false;
            }
            Mode::Hollerith(0 | 1) => (Mode::Code, true),
            Mode::Hollerith(left) => (Mode::Hollerith(left - 1), true),
            quoted @ Mode::Quoted(_) => (quoted, true),
        };
        self.mode = mode;
        let statement = &mut self.statement;
        statement.contents.extend(is_content.then_some(byte));
        if let (Some(literal), Some(end)) = (
            statement.literals.last_mut(),
            statement.positions.last_mut(),
        ) {
            (literal.1.end, *end) = (statement.contents.len(), at);
        }
        true
    }

    /// Opens a Hollerith constant if an `H` here follows its length.
    fn opens_hollerith(&mut self) -> bool {
        let text = &self.statement.text;
        let digits = text
            .iter()
            .rev()
            .take(6)
            .take_while(|b| b.is_ascii_digit())
            .count();
        let (before, length) = text.split_at(text.len() - digits);
        let opens = digits > 0
            && match before.last() {
                Some(b'(' | b',' | b'/' | b'=' | b'+' | b'-' | b':' | b'<' | b'>' | b'[') => true,
                Some(b'.') => before
                    .iter()
                    .rev()
                    .nth(1)
                    .is_some_and(u8::is_ascii_alphabetic),
                // Not in `REAL*8 H`.
                Some(b'*') => !before
                    .iter()
                    .rev()
                    .skip(1)
                    .all(|&b| b.is_ascii_alphabetic() || b == b' '),
                Some(b')') => self.statement.is_format() || self.statement.is_write(),
                Some(b'x' | b'$' | &QUOTE | &HOLLERITH) => self.statement.is_format(),
                _ => false,
            };
        let length = length
            .iter()
            .fold(0, |value, digit| value * 10 + usize::from(digit - b'0'));
        if !opens || length == 0 || self.after_blank {
            return false;
        }
        let (kept, at) = (before.len(), self.statement.positions[before.len()]);
        self.statement.text.truncate(kept);
        self.statement.positions.truncate(kept);
        self.open(Mode::Hollerith(length), HOLLERITH, at);
        true
    }
}

/// Whether only blanks and a comment are left.
pub(super) fn is_line_over(rest: &[u8]) -> bool {
    rest.iter()
        .find(|&&byte| !is_blank(byte))
        .is_none_or(|&byte| byte == b'!')
}
