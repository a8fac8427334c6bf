//! Expands a macro as gfortran's traditional preprocessor does.
//!
//! Arguments are put in as they are written, and the result is scanned again together with the text
//! that follows it. So with `#define CAT(a,b) a/**/b`, `CAT(k,S)` is `kS` even if `S` is a macro.

use super::lexical::{Quotes, comment_length, name_length, splice_length, spliced_name};
use super::macros::{Macro, Macros};
use crate::limits;
use crate::source::printable;

/// What a call in the source comes to.
pub(super) struct Expanded {
    /// The bytes of the source that it takes up.
    pub(super) length: usize,
    pub(super) text: Vec<u8>,
    pub(super) quotes: Quotes,
}

/// The text of a macro that is being scanned.
struct Frame<'a> {
    name: &'a [u8],
    text: Vec<u8>,
    position: usize,
}

struct Expander<'a> {
    macros: &'a Macros,
    source: &'a [u8],
    position: usize,
    /// Innermost last.
    frames: Vec<Frame<'a>>,
    quotes: Quotes,
    /// In `#if`, the name after `defined` stays.
    is_condition: bool,
    follows_defined: bool,
    out: Vec<u8>,
    work: usize,
}

impl Macros {
    /// Expands the macro whose name starts `source`.
    pub(super) fn expand_call(&self, source: &[u8]) -> Result<Expanded, String> {
        let mut expander = Expander::new(self, source, false);
        expander.step()?;
        while expander.leave_finished_frames() {
            expander.step()?;
        }
        Ok(Expanded {
            length: expander.position,
            text: expander.out,
            quotes: expander.quotes,
        })
    }

    /// Expands all the macros in the rest of a directive.
    pub(super) fn expand_directive(&self, words: &[u8]) -> Result<Vec<u8>, String> {
        let mut expander = Expander::new(self, words, true);
        while expander.leave_finished_frames() || expander.position < words.len() {
            expander.step()?;
        }
        Ok(expander.out)
    }
}

impl<'a> Expander<'a> {
    fn new(macros: &'a Macros, source: &'a [u8], is_condition: bool) -> Self {
        Self {
            macros,
            source,
            position: 0,
            frames: Vec::new(),
            quotes: Quotes::default(),
            is_condition,
            follows_defined: false,
            out: Vec::new(),
            work: 0,
        }
    }

    /// Says whether any is left.
    fn leave_finished_frames(&mut self) -> bool {
        while self
            .frames
            .pop_if(|frame| frame.position == frame.text.len())
            .is_some()
        {}
        !self.frames.is_empty()
    }

    fn rest(&self) -> &[u8] {
        match self.frames.last() {
            Some(frame) => &frame.text[frame.position..],
            None => &self.source[self.position..],
        }
    }

    fn advance(&mut self, length: usize) {
        match self.frames.last_mut() {
            Some(frame) => frame.position += length,
            None => self.position += length,
        }
    }

    /// The length of a splice or a comment that comes next.
    fn ignored_length(&self) -> Option<usize> {
        let is_source = self.frames.is_empty();
        let splice = splice_length(self.rest()).filter(|_| is_source);
        splice.or_else(|| comment_length(self.rest()).filter(|_| !self.quotes.is_open()))
    }

    /// Takes the next byte, with what goes with it.
    fn take(&mut self) -> Vec<u8> {
        let mut quotes = self.quotes;
        let length = quotes.pass(self.rest());
        let bytes = self.rest()[..length].to_vec();
        self.quotes = quotes;
        self.advance(length);
        bytes
    }

    /// Copies or expands what comes next.
    fn step(&mut self) -> Result<(), String> {
        if let Some(length) = self.ignored_length() {
            self.advance(length);
            return Ok(());
        }
        if name_length(self.rest()) == 0 {
            let bytes = self.take();
            self.out.extend(bytes);
            return Ok(());
        }
        let (name, length) = spliced_name(self.rest());
        self.advance(length);
        let is_operand = std::mem::replace(
            &mut self.follows_defined,
            self.is_condition && name == b"defined",
        );
        let found = self
            .macros
            .get(&name)
            .filter(|_| !is_operand && !self.quotes.is_open());
        match found {
            Some((name, definition)) if self.is_call(name, definition) => {
                self.enter(name, definition)
            }
            _ => {
                self.out.extend(name);
                Ok(())
            }
        }
    }

    fn is_call(&self, name: &[u8], definition: &Macro) -> bool {
        match definition.arity {
            Some(_) => self.sees_parenthesis(),
            None => self.frames.iter().all(|frame| frame.name != name),
        }
    }

    /// The parenthesis may stand after the macros around the name, and on a later line.
    fn sees_parenthesis(&self) -> bool {
        let inner = self
            .frames
            .iter()
            .rev()
            .map(|frame| &frame.text[frame.position..]);
        for mut rest in inner.chain([&self.source[self.position..]]) {
            loop {
                rest = rest.trim_ascii_start();
                match splice_length(rest).or_else(|| comment_length(rest)) {
                    Some(length) => rest = &rest[length..],
                    None => break,
                }
            }
            if let Some(&next) = rest.first() {
                return next == b'(';
            }
        }
        false
    }

    fn enter(&mut self, name: &'a [u8], definition: &Macro) -> Result<(), String> {
        let mut arguments = Vec::new();
        if let Some(arity) = definition.arity {
            arguments = self.arguments(name)?;
            if arguments.len() != arity.max(1) {
                let name = printable(name);
                let given = arguments.len();
                return Err(format!(
                    "the macro `{name}` takes {arity} arguments, and is given {given}"
                ));
            }
        }
        let text = self.macros.replacement(name, definition, &arguments);
        self.work += text.len() + 1;
        if self.frames.len() >= limits::MACRO_DEPTH {
            return Err(format!(
                "macros are nested too deeply: the limit is {}",
                limits::MACRO_DEPTH
            ));
        }
        if self.work > limits::STATEMENT_BYTES {
            return Err(format!(
                "a macro expands too far: the limit is {} bytes",
                limits::STATEMENT_BYTES
            ));
        }
        self.frames.push(Frame {
            name,
            text,
            position: 0,
        });
        Ok(())
    }

    /// Takes the arguments and their parentheses.
    fn arguments(&mut self, name: &[u8]) -> Result<Vec<Vec<u8>>, String> {
        let mut arguments = Vec::new();
        let mut current = Vec::new();
        let mut depth = 0usize;
        let end = self.source.len().min(limits::STATEMENT_BYTES);
        while self.leave_finished_frames() || self.position < end {
            if let Some(length) = self.ignored_length() {
                self.advance(length);
                continue;
            }
            let is_quoted = self.quotes.is_open();
            let bytes = self.take();
            match bytes[..] {
                [b'\r'] if self.rest().starts_with(b"\n") => {}
                [b'\n' | b'\r'] if depth > 0 => current.push(b' '),
                _ if is_quoted => current.extend(bytes),
                [b'('] if depth == 0 => depth = 1,
                _ if depth == 0 => {}
                [b','] if depth == 1 => arguments.push(std::mem::take(&mut current)),
                [b')'] if depth == 1 => {
                    arguments.push(current);
                    return Ok(arguments);
                }
                _ => {
                    depth = depth + usize::from(bytes == b"(") - usize::from(bytes == b")");
                    current.extend(bytes);
                }
            }
        }
        Err(format!(
            "the arguments of the macro `{}` are not closed",
            printable(name)
        ))
    }
}
