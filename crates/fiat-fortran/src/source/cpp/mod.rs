//! The C preprocessor, in the traditional mode that gfortran uses.

mod condition;
mod expand;
mod lexical;
mod macros;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

pub(crate) use lexical::{Quotes, name_length};
pub(crate) use macros::BUILD_TIME_BYTE;

use super::include::{Nesting, Search};
use super::{Loc, SourceFile, SourceMap, printable};
use crate::diagnostic::Fault;
use crate::limits;
use crate::paths::Identity;
use lexical::{comment_length, splice_length, spliced_name, word_length};
use macros::Macros;

/// An open `#if`.
struct Conditional {
    opened: Range<usize>,
    is_active: bool,
    /// No later branch may be taken.
    is_decided: bool,
}

struct Preprocessor<'a, 'b> {
    nesting: &'a mut Nesting<'b>,
    map: &'a mut SourceMap,
    macros: Macros,
    /// The files that have `#pragma once`.
    once: FxHashSet<Identity>,
    fault: Option<Fault>,
    /// After a macro has failed, none is expanded, so that each failure cannot cost the limit again.
    expands: bool,
}

/// The file being read.
#[derive(Clone, Copy)]
struct Input<'a> {
    file: &'a SourceFile,
    index: u32,
}

/// Adds a file's preprocessed text to `map`, which holds no other kind of text yet. `definition` is
/// made after those of the options. Gives the first error.
pub(super) fn preprocess(
    file: &Arc<SourceFile>,
    definition: Option<&str>,
    nesting: &mut Nesting<'_>,
    map: &mut SourceMap,
) -> Option<Fault> {
    let options = nesting.options;
    let mut this = Preprocessor {
        nesting,
        map,
        macros: Macros::predefined(),
        once: FxHashSet::default(),
        fault: None,
        expands: true,
    };
    this.macros.position.base_file.clone_from(&file.name);
    let input = Input {
        file,
        index: this.map.add_file(file),
    };
    for (name, value) in &options.defines {
        match value {
            Some(value) => this.define(input, &format!("{name} {value}")),
            None => this.macros.undefine(name.as_bytes()),
        }
    }
    if let Some(definition) = definition {
        this.define(input, definition);
    }
    this.file(file);
    this.map.macros.extend(this.macros.names);
    this.fault
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// The directive that starts at `at`, joined over its lines and with each comment emptied, and its end.
fn directive_at(text: &[u8], mut at: usize) -> (Vec<u8>, usize) {
    let mut words = Vec::new();
    let mut quotes = Quotes::default();
    while text.get(at).is_some_and(|&byte| !is_line_end(byte)) {
        let rest = &text[at..];
        if let Some(length) = splice_length(rest) {
            at += length;
        } else if rest.starts_with(b"/*") && !quotes.is_open() {
            words.extend(b"/**/");
            at += comment_length(rest).unwrap_or(rest.len());
        } else {
            let length = quotes.pass(rest);
            words.extend(&rest[..length]);
            at += length;
        }
    }
    (words, at)
}

/// In any directive but `#define`, a comment is a blank.
fn with_blank_comments(words: &[u8]) -> Vec<u8> {
    let mut words = words.to_vec();
    let comments: Vec<usize> = memchr::memmem::find_iter(&words, b"/**/").collect();
    for start in comments {
        words[start..start + 4].fill(b' ');
    }
    words
}

impl Preprocessor<'_, '_> {
    fn define(&mut self, input: Input<'_>, definition: &str) {
        if let Err(cause) = self.macros.define(definition.as_bytes()) {
            self.fail(
                input,
                0..0,
                format!("cannot define `{definition}`: {cause}"),
            );
        }
    }

    fn is_too_large(&self) -> bool {
        self.map.end() > 2 * limits::FILE_BYTES
    }

    fn file(&mut self, file: &Arc<SourceFile>) {
        let input = Input {
            file,
            index: self.map.add_file(file),
        };
        let text = &file.text[..];
        let mut at = file.line_starts()[0] as usize;
        let mut open: Vec<Conditional> = Vec::new();
        while at < text.len() {
            if self.is_too_large() {
                let cause = "the preprocessed text is too large".to_owned();
                return self.fail(input, at..at + 1, cause);
            }
            let is_active = open.last().is_none_or(|innermost| innermost.is_active);
            let indent = text[at..]
                .iter()
                .take_while(|&&byte| byte == b' ' || byte == b'\t')
                .count();
            // gfortran takes `#` only in column 1. Other compilers take it in any but column 6,
            // where it continues a fixed-form statement.
            if text.get(at + indent) == Some(&b'#') && indent != 5 {
                let (words, end) = directive_at(text, at + indent + 1);
                self.locate(input, at);
                if let Err(cause) = self.directive(input, at..end, &words, &mut open) {
                    self.fail(input, at..end, cause);
                }
                at = end;
            } else if is_active {
                at = self.line(input, at);
            } else {
                at = directive_at(text, at).1;
            }
            self.end_line(input, at);
            at += if text[at..].starts_with(b"\r\n") {
                2
            } else {
                1
            };
        }
        if let Some(unclosed) = open.pop() {
            self.fail(
                input,
                unclosed.opened,
                "this `#if` has no `#endif`".to_owned(),
            );
        }
        self.end_line(input, text.len());
    }

    fn end_line(&mut self, input: Input<'_>, at: usize) {
        self.map.copy(input.index, at, 1);
        self.map.preprocessed.push(b'\n');
    }

    fn locate(&mut self, input: Input<'_>, at: usize) {
        let position = &mut self.macros.position;
        position.line = input.file.line_of(at as u32, position.line as u32) as usize;
        if position.file != input.file.name {
            position.file.clone_from(&input.file.name);
        }
    }

    /// Adds text that stands for `bytes` of the input.
    fn substitute(&mut self, input: Input<'_>, bytes: Range<usize>, text: &[u8]) -> Loc {
        let start = self.map.end();
        self.map.expansion(input.index, bytes, text.len());
        self.map.preprocessed.extend(text);
        Loc::new(start, self.map.end())
    }

    fn copy(&mut self, input: Input<'_>, bytes: Range<usize>) {
        self.map.copy(input.index, bytes.start, bytes.len());
        self.map.preprocessed.extend(&input.file.text[bytes]);
    }

    fn fail(&mut self, input: Input<'_>, bytes: Range<usize>, cause: String) {
        if self.fault.is_none() {
            let loc = self.substitute(input, bytes, b" ");
            self.fault = Some(Fault::new("preprocessor", loc, cause));
        }
    }

    /// Copies a line with its macros expanded, and returns its end. Fortran's comments are text too.
    fn line(&mut self, input: Input<'_>, start: usize) -> usize {
        let text = &input.file.text[..];
        let mut copied = start;
        let mut at = start;
        let mut quotes = Quotes::default();
        while text.get(at).is_some_and(|&byte| !is_line_end(byte)) {
            let rest = &text[at..];
            match self.replacement(input, at, &mut quotes) {
                Ok(None) if name_length(rest) > 0 => at += name_length(rest),
                Ok(None) => at += quotes.pass(rest),
                Ok(Some((length, replacement))) => {
                    self.copy(input, copied..at);
                    self.substitute(input, at..at + length, &replacement);
                    at += length;
                    copied = at;
                    self.expands &= !self.is_too_large();
                }
                Err(cause) => {
                    self.copy(input, copied..at);
                    self.fail(input, at..at + name_length(rest).max(2), cause);
                    copied = at;
                    self.expands = false;
                }
            }
        }
        self.copy(input, copied..at);
        at
    }

    /// The length of a splice, a comment or a macro's call that starts at a byte, and its new text.
    fn replacement(
        &mut self,
        input: Input<'_>,
        at: usize,
        quotes: &mut Quotes,
    ) -> Result<Option<(usize, Vec<u8>)>, String> {
        let rest = &input.file.text[at..];
        if let Some(length) = splice_length(rest) {
            return Ok(Some((length, Vec::new())));
        }
        if quotes.is_open() || !self.expands {
            return Ok(None);
        }
        if rest.starts_with(b"/*") {
            let length = comment_length(rest).ok_or("this C comment is not closed")?;
            return Ok(Some((length, Vec::new())));
        }
        let name = &rest[..name_length(rest)];
        let is_spliced =
            splice_length(&rest[name.len()..]).is_some() && spliced_name(rest).1 > name.len();
        if name.is_empty() || !(is_spliced || self.macros.is_defined(name)) {
            return Ok(None);
        }
        self.locate(input, at);
        let expanded = self.macros.expand_call(rest)?;
        *quotes = expanded.quotes;
        let is_changed = expanded.length > name.len() || expanded.text != name;
        Ok(is_changed.then_some((expanded.length, expanded.text)))
    }

    fn directive(
        &mut self,
        input: Input<'_>,
        bytes: Range<usize>,
        words: &[u8],
        open: &mut Vec<Conditional>,
    ) -> Result<(), String> {
        let plain = with_blank_comments(words);
        let start = plain.len() - plain.trim_ascii_start().len();
        let end = start + word_length(&plain[start..]);
        let name = &plain[start..end];
        let rest = plain[end..].trim_ascii();
        let operand = &rest[..name_length(rest)];
        let is_active = open.last().is_none_or(|innermost| innermost.is_active);
        let test = |macros: &Macros| match name {
            b"ifdef" | b"elifdef" => Ok(macros.is_defined(operand)),
            b"ifndef" | b"elifndef" => Ok(!macros.is_defined(operand)),
            b"else" => Ok(true),
            _ => condition::holds(rest, macros),
        };
        let unmatched = || format!("this `#{}` has no `#if`", printable(name));
        match name {
            b"if" | b"ifdef" | b"ifndef" | b"elif" | b"elifdef" | b"elifndef" | b"else" => {
                if name.starts_with(b"if") {
                    open.push(Conditional {
                        opened: bytes,
                        is_active: false,
                        is_decided: !is_active,
                    });
                }
                let innermost = open.last_mut().ok_or_else(unmatched)?;
                innermost.is_active = false;
                innermost.is_active = !innermost.is_decided && self.expands && test(&self.macros)?;
                innermost.is_decided |= innermost.is_active;
            }
            b"endif" => _ = open.pop().ok_or_else(unmatched)?,
            _ if !is_active => {}
            b"define" => self.macros.define(&words[end..])?,
            b"undef" => self.macros.undefine(operand),
            b"include" => self.include(input, bytes, rest)?,
            b"pragma" if operand == b"once" => _ = self.once.insert(Identity::of(&input.file.path)),
            b"pragma" if matches!(operand, b"push_macro" | b"pop_macro") => {
                return Err(format!(
                    "`#pragma {}` cannot be followed",
                    printable(operand)
                ));
            }
            b"error" => return Err(format!("the source stops here: {}", printable(rest))),
            b"" | b"line" | b"pragma" | b"warning" | b"ident" | [b'0'..=b'9', ..] => {}
            _ => return Err(format!("`#{}` is no directive", printable(name))),
        }
        Ok(())
    }

    fn include(
        &mut self,
        input: Input<'_>,
        bytes: Range<usize>,
        written: &[u8],
    ) -> Result<(), String> {
        let expanded = match written.first() {
            Some(b'"' | b'<') => written.to_vec(),
            _ => self.macros.expand_directive(written)?,
        };
        let (rest, close, search) = match expanded.trim_ascii() {
            [b'"', rest @ ..] => (rest, b'"', Search::Quoted),
            [b'<', rest @ ..] => (rest, b'>', Search::Angled),
            _ => return Err("`#include` needs \"a name\" or <a name>".to_owned()),
        };
        let name = rest.split(|&byte| byte == close).next().unwrap_or_default();
        let loc = self.substitute(input, bytes.clone(), b" ");
        self.end_line(input, bytes.end);
        match self.nesting.enter(name, search, loc) {
            Ok(file) => {
                if self.once.is_empty() || !self.once.contains(&Identity::of(&file.path)) {
                    self.macros.position.include_level += 1;
                    self.file(&file);
                    self.macros.position.include_level -= 1;
                }
                self.nesting.leave();
            }
            Err(fault) => {
                self.nesting.give_up_if_too_deep();
                self.fault.get_or_insert(fault);
            }
        }
        Ok(())
    }
}
