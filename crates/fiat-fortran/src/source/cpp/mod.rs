//! The C preprocessor, in the traditional mode that gfortran uses.

mod condition;
mod macros;

use std::ops::Range;
use std::sync::Arc;

use super::include::Nesting;
use super::{Loc, SourceFile, SourceMap, printable};
use crate::diagnostic::Fault;
use crate::limits;
use macros::{Macros, comment_length, quoted_length, word_length};

/// As gfortran 12 has them on x86-64 Linux.
const PREDEFINED: &str = "_LANGUAGE_FORTRAN 1;__GFORTRAN__ 1;__GNUC__ 12;__GNUC_MINOR__ 2;\
    __GNUC_PATCHLEVEL__ 0;__VERSION__ \"12.2.0\";__GFC_INT_1__ 1;__GFC_INT_2__ 1;__GFC_INT_8__ 1;\
    __GFC_INT_16__ 1;__GFC_REAL_10__ 1;__GFC_REAL_16__ 1;_LP64 1;__LP64__ 1;__CHAR_BIT__ 8;\
    __SIZEOF_SHORT__ 2;__SIZEOF_INT__ 4;__SIZEOF_LONG__ 8;__SIZEOF_LONG_LONG__ 8;\
    __SIZEOF_POINTER__ 8;__SIZEOF_SIZE_T__ 8;__SIZEOF_FLOAT__ 4;__SIZEOF_DOUBLE__ 8;\
    __SIZEOF_LONG_DOUBLE__ 16;__BIGGEST_ALIGNMENT__ 16;__ORDER_LITTLE_ENDIAN__ 1234;\
    __ORDER_BIG_ENDIAN__ 4321;__ORDER_PDP_ENDIAN__ 3412;__BYTE_ORDER__ 1234;\
    __FLOAT_WORD_ORDER__ 1234;__STDC_HOSTED__ 0;__FINITE_MATH_ONLY__ 0;__NO_MATH_ERRNO__ 1";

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
    out: Vec<u8>,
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

/// The preprocessed text, whose bytes are the first of `map`, and the first error in it.
pub(super) fn preprocess(
    file: &Arc<SourceFile>,
    nesting: &mut Nesting<'_>,
    map: &mut SourceMap,
) -> (Vec<u8>, Option<Fault>) {
    let given = nesting
        .options
        .defines
        .iter()
        .map(|(name, value)| format!("{name} {value}"));
    let definitions: Vec<String> = PREDEFINED
        .split(';')
        .map(String::from)
        .chain(given)
        .collect();
    let mut this = Preprocessor {
        nesting,
        map,
        macros: Macros::default(),
        out: Vec::with_capacity(file.text.len() + 1),
        fault: None,
        expands: true,
    };
    let input = Input {
        file,
        index: this.map.add_file(file),
    };
    for definition in definitions {
        if let Err(cause) = this.macros.define(definition.as_bytes()) {
            this.fail(
                input,
                0..0,
                format!("cannot define `{definition}`: {cause}"),
            );
        }
    }
    this.file(file);
    (this.out, this.fault)
}

/// The end of the line that holds `at`, before its line ending.
fn line_end(text: &[u8], at: usize) -> usize {
    memchr::memchr2(b'\n', b'\r', &text[at..]).map_or(text.len(), |found| at + found)
}

/// The length of a backslash that ends its line, with the line ending.
fn splice_length(text: &[u8]) -> Option<usize> {
    let rest = text.strip_prefix(b"\\")?;
    let blanks = rest
        .iter()
        .take_while(|&&byte| byte == b' ' || byte == b'\t')
        .count();
    match rest[blanks..] {
        [b'\r', b'\n', ..] => Some(blanks + 3),
        [b'\n' | b'\r', ..] => Some(blanks + 2),
        _ => None,
    }
}

/// The directive that starts at `at`, joined over its lines and with each comment emptied, and its end.
fn directive_at(text: &[u8], mut at: usize) -> (Vec<u8>, usize) {
    let mut words = Vec::new();
    while let Some(&byte) = text.get(at).filter(|byte| !matches!(byte, b'\n' | b'\r')) {
        if let Some(length) = splice_length(&text[at..]) {
            at += length;
        } else if text[at..].starts_with(b"/*") {
            words.extend(b"/**/");
            at += comment_length(&text[at..]).unwrap_or(text.len() - at);
        } else {
            let quoted = matches!(byte, b'\'' | b'"').then(|| quoted_length(&text[at..]));
            let length = quoted
                .filter(|&n| n > 1 && text[at + n - 1] == byte)
                .unwrap_or(1);
            words.extend(&text[at..at + length]);
            at += length;
        }
    }
    (words, at)
}

impl Preprocessor<'_, '_> {
    fn file(&mut self, file: &Arc<SourceFile>) {
        let input = Input {
            file,
            index: self.map.add_file(file),
        };
        let (text, mut at) = (&file.text[..], file.line_starts()[0] as usize);
        let mut open: Vec<Conditional> = Vec::new();
        while at < text.len() {
            if self.out.len() > 2 * limits::FILE_BYTES {
                return self.fail(
                    input,
                    at..at + 1,
                    "the preprocessed text is too large".to_owned(),
                );
            }
            let indent = text[at..]
                .iter()
                .take_while(|&&b| b == b' ' || b == b'\t')
                .count();
            // In column 6, `#` continues a fixed-form statement.
            if text.get(at + indent) == Some(&b'#') && indent != 5 {
                let (words, end) = directive_at(text, at + indent + 1);
                self.locate(input, at);
                if let Err(cause) = self.directive(input, at..end, words.trim_ascii(), &mut open) {
                    self.fail(input, at..end, cause);
                }
                at = end;
            } else if open.last().is_none_or(|innermost| innermost.is_active) {
                at = self.line(input, at);
            } else {
                at = line_end(text, at);
            }
            self.map.copy(input.index, at, 1);
            self.out.push(b'\n');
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
        self.map.copy(input.index, text.len(), 1);
        self.out.push(b'\n');
    }

    fn locate(&mut self, input: Input<'_>, at: usize) {
        self.macros.line = input.file.line_of(at as u32, self.macros.line as u32) as usize;
        if self.macros.file != input.file.name.as_bytes() {
            self.macros.file = input.file.name.clone().into_bytes();
        }
    }

    /// A blank in the output, which stands for `bytes` of the input.
    fn mark(&mut self, input: Input<'_>, bytes: Range<usize>) -> Loc {
        self.map.expansion(input.index, bytes, 1);
        self.out.push(b' ');
        Loc::new(self.out.len() - 1, self.out.len())
    }

    fn fail(&mut self, input: Input<'_>, bytes: Range<usize>, cause: String) {
        if self.fault.is_none() {
            self.fault = Some(Fault::new("preprocessor", self.mark(input, bytes), cause));
        }
    }

    /// Copies a line with its macros expanded, and returns its end.
    fn line(&mut self, input: Input<'_>, start: usize) -> usize {
        let (text, mut copied, mut at) = (&input.file.text[..], start, start);
        // In a Fortran comment nothing matters but a C comment, which may hide later lines.
        let mut in_comment = false;
        while let Some(&byte) = text.get(at).filter(|byte| !matches!(byte, b'\n' | b'\r')) {
            let (rest, word) = (&text[at..], word_length(&text[at..]));
            in_comment |= byte == b'!' && at != start + 5;
            let replaced = match byte {
                b'/' if rest.starts_with(b"/*") && self.expands => {
                    let length = comment_length(rest);
                    if length.is_none() {
                        self.flush(input, copied..at);
                        self.fail(input, at..at + 2, "this C comment is not closed".to_owned());
                        (copied, self.expands) = (at, false);
                    }
                    length.map(|length| (length, Vec::new()))
                }
                b'\\' => splice_length(rest).map(|length| (length, Vec::new())),
                _ if word > 0
                    && !in_comment
                    && self.expands
                    && self.macros.is_defined(&rest[..word]) =>
                {
                    self.locate(input, at);
                    self.macros.call(rest).unwrap_or_else(|cause| {
                        self.flush(input, copied..at);
                        self.fail(input, at..at + word, cause);
                        (copied, self.expands) = (at, false);
                        None
                    })
                }
                _ => None,
            };
            match replaced {
                Some((length, expansion)) => {
                    self.flush(input, copied..at);
                    self.map
                        .expansion(input.index, at..at + length, expansion.len());
                    self.out.extend(expansion);
                    at += length;
                    copied = at;
                    self.expands &= self.out.len() <= 2 * limits::FILE_BYTES;
                }
                None if matches!(byte, b'\'' | b'"') => at += quoted_length(rest),
                None => at += word.max(1),
            }
        }
        self.flush(input, copied..at);
        at
    }

    fn flush(&mut self, input: Input<'_>, bytes: Range<usize>) {
        self.map.copy(input.index, bytes.start, bytes.len());
        self.out.extend(&input.file.text[bytes]);
    }

    fn directive(
        &mut self,
        input: Input<'_>,
        bytes: Range<usize>,
        words: &[u8],
        open: &mut Vec<Conditional>,
    ) -> Result<(), String> {
        let (name, rest) = words.split_at(word_length(words));
        let rest = rest.trim_ascii_start();
        let is_active = open.last().is_none_or(|innermost| innermost.is_active);
        let test = |macros: &Macros| match name {
            b"ifdef" | b"elifdef" => Ok(macros.is_defined(&rest[..word_length(rest)])),
            b"ifndef" | b"elifndef" => Ok(!macros.is_defined(&rest[..word_length(rest)])),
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
            b"define" => self.macros.define(rest)?,
            b"undef" => self.macros.undefine(&rest[..word_length(rest)]),
            b"include" => self.include(input, bytes, rest)?,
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
            _ => self.macros.expand(written)?,
        };
        let name = match expanded.trim_ascii() {
            [b'"', rest @ ..] => rest.split(|&byte| byte == b'"').next(),
            [b'<', rest @ ..] => rest.split(|&byte| byte == b'>').next(),
            _ => None,
        };
        let loc = self.mark(input, bytes.clone());
        self.map.copy(input.index, bytes.end, 1);
        self.out.push(b'\n');
        match self
            .nesting
            .enter(name.ok_or("`#include` needs \"a name\" or <a name>")?, loc)
        {
            Ok(file) => {
                self.file(&file);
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
