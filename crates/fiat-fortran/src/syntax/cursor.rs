//! Reading one statement's text. There are no tokens, since in fixed form a keyword runs into the
//! name after it.

use smallvec::SmallVec;

use super::ast::{Expr, ExprId, List, Name, Tree};
use crate::diagnostic::{Fault, Outcome};
use crate::limits;
use crate::source::{HOLLERITH, Loc, QUOTE, Statement, is_word};

pub(super) struct Parser<'a> {
    pub(super) statement: &'a Statement,
    pub(super) text: &'a [u8],
    pub(super) at: usize,
    pub(super) tree: &'a mut Tree,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(statement: &'a Statement, at: usize, tree: &'a mut Tree) -> Self {
        Self {
            statement,
            text: &statement.text,
            at,
            tree,
            depth: 0,
        }
    }

    /// The next byte, or zero at the end.
    #[inline]
    pub(super) fn peek(&self) -> u8 {
        self.byte(self.at)
    }

    #[inline]
    pub(super) fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    #[inline]
    pub(super) fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    pub(super) fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    #[inline]
    pub(super) fn advance(&mut self, bytes: usize) {
        self.at = (self.at + bytes).min(self.text.len());
        self.at += usize::from(self.peek() == b' ');
    }

    /// Takes punctuation or a keyword, which may have blanks inside.
    #[inline]
    pub(super) fn eat(&mut self, expected: &str) -> bool {
        let mut at = self.at;
        for byte in expected.bytes() {
            if self.byte(at) != byte {
                return false;
            }
            at += 1 + usize::from(self.byte(at + 1) == b' ');
        }
        self.at = at;
        true
    }

    /// Whether `expected` comes next.
    pub(super) fn sees(&mut self, expected: &str) -> bool {
        let start = self.at;
        let found = self.eat(expected);
        self.at = start;
        found
    }

    #[inline]
    pub(super) fn expect(&mut self, expected: &str) -> Outcome<()> {
        match self.eat(expected) {
            true => Ok(()),
            false => Err(self.unexpected(&format!("`{expected}`"))),
        }
    }

    pub(super) fn finish(&self) -> Outcome<()> {
        match self.is_done() {
            true => Ok(()),
            false => Err(self.unexpected("the end of the statement")),
        }
    }

    #[cold]
    pub(super) fn unexpected(&self, expected: &str) -> Fault {
        let word = self.word_end(self.at).max(self.at + 1).min(self.text.len());
        let found = match self.peek() {
            0 => "the statement ends".to_owned(),
            QUOTE | HOLLERITH => "found a character constant".to_owned(),
            byte if !byte.is_ascii_graphic() => {
                format!("found a character that Fortran does not have (byte 0x{byte:02X})")
            }
            _ => format!(
                "found `{}`",
                self.text[self.at..word.min(self.at + 64)].escape_ascii()
            ),
        };
        Fault::syntax(
            self.statement.loc(self.at..word),
            format!("expected {expected}, but {found}"),
        )
    }

    /// From `start` to the last byte taken.
    #[inline]
    pub(super) fn since(&self, start: usize) -> Loc {
        let blank = self.at > start && self.byte(self.at - 1) == b' ';
        self.statement.loc(start..self.at - usize::from(blank))
    }

    #[inline]
    pub(super) fn add(&mut self, expr: Expr, start: usize) -> ExprId {
        let loc = self.since(start);
        self.tree.add(expr, loc)
    }

    #[inline]
    pub(super) fn word_end(&self, from: usize) -> usize {
        let rest = self.text.get(from..).unwrap_or_default();
        from + rest.iter().take_while(|&&byte| is_word(byte)).count()
    }

    /// Takes the bytes up to `end`, which are ASCII.
    #[inline]
    pub(super) fn take(&mut self, end: usize) -> Name {
        let text = std::str::from_utf8(&self.text[self.at..end]).unwrap_or_default();
        let taken = if text.len() <= 23 {
            Name::new_inline(text)
        } else {
            Name::new(text)
        };
        self.advance(end - self.at);
        taken
    }

    #[inline]
    pub(super) fn try_name(&mut self) -> Option<Name> {
        (self.peek().is_ascii_alphabetic()).then(|| self.take(self.word_end(self.at)))
    }

    #[inline]
    pub(super) fn name(&mut self) -> Outcome<Name> {
        self.try_name().ok_or_else(|| self.unexpected("a name"))
    }

    /// A name that is followed by `mark`, and not by a longer operator that starts with it.
    #[inline]
    pub(super) fn try_name_before(&mut self, mark: &str) -> Option<Name> {
        let end = self.word_end(self.at);
        let after = self.text[end..].strip_prefix(mark.as_bytes())?;
        let is_longer = matches!(
            (mark, after.first()),
            ("=", Some(b'=' | b'>')) | (":", Some(b':'))
        );
        (!is_longer)
            .then(|| self.try_name())?
            .inspect(|_| self.advance(mark.len()))
    }

    /// Takes digits. The inner value is `None` if they do not fit.
    pub(super) fn try_digits(&mut self) -> Option<Option<i64>> {
        let count = self
            .rest()
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        let append =
            |value: i64, digit: &u8| value.checked_mul(10)?.checked_add(i64::from(digit - b'0'));
        let value = self.rest()[..count].iter().try_fold(0, append);
        self.advance(count);
        (count > 0).then_some(value)
    }

    pub(super) fn label(&mut self) -> Outcome<u32> {
        let start = self.at;
        match self.try_digits() {
            Some(Some(label @ 1..=99999)) => {
                let loc = self.since(start);
                self.tree.labels.push((label as u32, loc));
                Ok(label as u32)
            }
            Some(_) => Err(Fault::syntax(
                self.since(start),
                "a label is a number from 1 to 99999",
            )),
            None => Err(self.unexpected("a label")),
        }
    }

    /// The byte after the bracket that closes the one at `open`; the end of the text if none does.
    pub(super) fn after_group(&self, open: usize) -> usize {
        let mut depth = 0usize;
        for (at, byte) in self.text.iter().enumerate().skip(open) {
            match byte {
                b'(' | b'[' => depth += 1,
                b')' | b']' if depth <= 1 => return at + 1,
                b')' | b']' => depth -= 1,
                _ => {}
            }
        }
        self.text.len()
    }

    /// The first byte from here on that `is_wanted` and lies in no inner bracket.
    pub(super) fn find_outer(&self, is_wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let mut at = self.at;
        loop {
            match self.byte(at) {
                0 | b')' | b']' => return None,
                _ if is_wanted(at) => return Some(at),
                b'(' | b'[' => at = self.after_group(at),
                _ => at += 1,
            }
        }
    }

    /// Counts one more level of nesting, until [`ascend`](Self::ascend).
    #[inline]
    pub(super) fn descend(&mut self) -> Outcome<usize> {
        self.depth += 1;
        self.tree.is_deep |= self.depth > limits::SHALLOW_EXPRESSION_DEPTH;
        if self.depth > limits::EXPRESSION_DEPTH {
            let (loc, what) = (
                self.statement.loc(self.at..self.at + 1),
                "this expression is nested too deeply",
            );
            return Err(Fault::limit(loc, what, limits::EXPRESSION_DEPTH));
        }
        Ok(self.depth - 1)
    }

    #[inline]
    pub(super) fn ascend(&mut self, depth: usize) {
        self.depth = depth;
    }

    /// One or more items, with commas between them.
    pub(super) fn separated<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(super) fn list(&mut self, item: impl Fn(&mut Self) -> Outcome<ExprId>) -> Outcome<List> {
        let mut items = SmallVec::<[ExprId; 16]>::new();
        loop {
            items.push(item(self)?);
            if !self.eat(",") {
                return Ok(self.tree.add_list(&items));
            }
        }
    }

    pub(super) fn parenthesized<T>(
        &mut self,
        inner: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        self.expect("(")?;
        let value = inner(self)?;
        self.expect(")")?;
        Ok(value)
    }
}
