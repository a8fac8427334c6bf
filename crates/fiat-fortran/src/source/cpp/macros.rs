//! The macros that are defined, and the text that each stands for.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lexical::{Quotes, comment_length, name_length};
use crate::limits;

/// Fills the text of `__DATE__` and its like, whose value is known only when the program is built.
/// No source file holds this byte.
pub(crate) const BUILD_TIME_BYTE: u8 = 0;

/// Each with the length of its text.
const BUILD_TIME_MACROS: [(&str, usize); 3] =
    [("__DATE__", 11), ("__TIME__", 8), ("__TIMESTAMP__", 24)];

/// The macros whose text depends on where they stand.
const POSITIONAL: [&str; 6] = [
    "__FILE__",
    "__FILE_NAME__",
    "__BASE_FILE__",
    "__LINE__",
    "__INCLUDE_LEVEL__",
    "__COUNTER__",
];

/// As gfortran 12 has them on x86-64 Linux.
const PREDEFINED: &str = include_str!("predefined.txt");

#[derive(Debug)]
enum Piece {
    Text(Vec<u8>),
    Parameter(usize),
}

#[derive(Debug)]
pub(super) struct Macro {
    /// The number of its parameters, if it has parentheses.
    pub(super) arity: Option<usize>,
    /// `None` if it is one of `POSITIONAL`.
    body: Option<Vec<Piece>>,
}

/// Where the preprocessor is.
#[derive(Debug, Default)]
pub(super) struct Position {
    pub(super) base_file: String,
    pub(super) file: String,
    pub(super) line: usize,
    pub(super) include_level: usize,
    pub(super) counter: std::cell::Cell<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Macros {
    defined: FxHashMap<Vec<u8>, Macro>,
    /// Every name that is a macro at some point.
    pub(super) names: FxHashSet<Vec<u8>>,
    pub(super) position: Position,
}

impl Macros {
    pub(super) fn predefined() -> Self {
        let mut macros = Self::default();
        let mut add = |name: &str, text: Option<Vec<u8>>| {
            let body = text.map(|text| vec![Piece::Text(text)]);
            macros.insert(name.as_bytes(), Macro { arity: None, body });
        };
        for (name, text) in PREDEFINED.lines().filter_map(|line| line.split_once(' ')) {
            add(name, Some(text.into()));
        }
        for (name, length) in BUILD_TIME_MACROS {
            add(
                name,
                Some([b"\"", &vec![BUILD_TIME_BYTE; length][..], b"\""].concat()),
            );
        }
        for name in POSITIONAL {
            add(name, None);
        }
        macros
    }

    fn insert(&mut self, name: &[u8], definition: Macro) {
        self.names.insert(name.to_vec());
        self.defined.insert(name.to_vec(), definition);
    }

    /// Takes the text after `#define`.
    pub(super) fn define(&mut self, text: &[u8]) -> Result<(), String> {
        let text = skip_space(text);
        let (name, mut rest) = text.split_at(name_length(text));
        if name.is_empty() {
            return Err("a macro needs a name".to_owned());
        }
        let mut parameters: Option<Vec<&[u8]>> = None;
        if let Some(list) = rest.strip_prefix(b"(") {
            let end = memchr::memchr(b')', list).ok_or("the macro's parameters are not closed")?;
            let items = list[..end].split(|&byte| byte == b',').map(skip_space);
            let items = items.filter(|item| !item.is_empty());
            let names: Vec<&[u8]> = items.map(|item| &item[..name_length(item)]).collect();
            if names.iter().any(|name| name.is_empty()) {
                return Err("a macro's parameters must be names".to_owned());
            }
            parameters = Some(names);
            rest = &list[end + 1..];
        }
        let definition = Macro {
            arity: parameters.as_ref().map(Vec::len),
            body: Some(pieces(skip_space(rest), &parameters.unwrap_or_default())),
        };
        self.insert(name, definition);
        Ok(())
    }

    pub(super) fn undefine(&mut self, name: &[u8]) {
        self.defined.remove(name);
    }

    pub(super) fn get(&self, name: &[u8]) -> Option<(&[u8], &Macro)> {
        let (name, definition) = self.defined.get_key_value(name)?;
        Some((name, definition))
    }

    pub(super) fn is_defined(&self, name: &[u8]) -> bool {
        self.defined.contains_key(name)
    }

    /// A macro's text, with its arguments put in as they are written.
    pub(super) fn replacement(
        &self,
        name: &[u8],
        definition: &Macro,
        arguments: &[Vec<u8>],
    ) -> Vec<u8> {
        let Some(body) = &definition.body else {
            return self.position.text_of(name).into_bytes();
        };
        let mut text = Vec::new();
        let mut is_in_string = false;
        for piece in body {
            match piece {
                _ if text.len() > limits::STATEMENT_BYTES => break,
                Piece::Text(bytes) => {
                    is_in_string ^= memchr::memchr_iter(b'"', bytes).count() % 2 == 1;
                    text.extend(bytes);
                }
                &Piece::Parameter(index) if is_in_string => {
                    push_escaped(&arguments[index], &mut text)
                }
                &Piece::Parameter(index) => text.extend(&arguments[index]),
            }
        }
        text
    }
}

impl Position {
    fn text_of(&self, name: &[u8]) -> String {
        match name {
            b"__FILE__" => format!("\"{}\"", self.file),
            b"__FILE_NAME__" => format!("\"{}\"", self.file.rsplit('/').next().unwrap_or_default()),
            b"__BASE_FILE__" => format!("\"{}\"", self.base_file),
            b"__LINE__" => self.line.to_string(),
            b"__INCLUDE_LEVEL__" => self.include_level.to_string(),
            _ => self.counter.replace(self.counter.get() + 1).to_string(),
        }
    }
}

/// Skips blanks and comments.
fn skip_space(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        match comment_length(text) {
            Some(length) => text = &text[length..],
            None => return text,
        }
    }
}

/// Parameters count even inside quotes. Comments go once they have parted the names.
fn pieces(mut body: &[u8], parameters: &[&[u8]]) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut text = Vec::new();
    let mut quotes = Quotes::default();
    while !body.is_empty() {
        if let Some(length) = comment_length(body).filter(|_| !quotes.is_open()) {
            body = &body[length..];
            continue;
        }
        let length = match name_length(body) {
            0 => quotes.pass(body),
            length => length,
        };
        let (token, rest) = body.split_at(length);
        match parameters.iter().position(|parameter| *parameter == token) {
            Some(index) => pieces.extend([
                Piece::Text(std::mem::take(&mut text)),
                Piece::Parameter(index),
            ]),
            None => text.extend(token),
        }
        body = rest;
    }
    text.truncate(text.trim_ascii_end().len());
    pieces.push(Piece::Text(text));
    pieces
}

/// An argument inside a C string gets backslashes, as gfortran puts them.
fn push_escaped(argument: &[u8], text: &mut Vec<u8>) {
    let mut is_quoted = false;
    for (index, &byte) in argument.iter().enumerate() {
        if byte == b'"' && index > 0 && argument[index - 1] != b'\\' {
            is_quoted = !is_quoted;
        }
        if byte == b'"' || (is_quoted && byte == b'\\') {
            text.push(b'\\');
        }
        text.push(byte);
    }
}
