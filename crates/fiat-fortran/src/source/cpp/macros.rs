//! Macros, expanded as gfortran's traditional preprocessor does.

use rustc_hash::FxHashMap;

use crate::limits;
use crate::source::printable;

#[derive(Debug)]
struct Macro {
    parameters: Option<Vec<Vec<u8>>>,
    body: Vec<u8>,
}

#[derive(Debug, Default)]
pub(super) struct Macros {
    defined: FxHashMap<Vec<u8>, Macro>,
    pub(super) file: Vec<u8>,
    pub(super) line: usize,
}

pub(super) fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The length of the name or number at the start of `text`.
pub(super) fn word_length(text: &[u8]) -> usize {
    text.iter().take_while(|&&byte| is_name_byte(byte)).count()
}

/// The length of the quoted text at the start of `text`. An open quote ends with its line.
pub(super) fn quoted_length(text: &[u8]) -> usize {
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        match byte {
            b'\n' | b'\r' => return at,
            b'\\' if !matches!(text.get(at + 1), None | Some(b'\n' | b'\r')) => at += 2,
            _ if byte == text[0] => return at + 1,
            _ => at += 1,
        }
    }
    text.len()
}

/// The length of the C comment at the start of `text`, if one starts there and ends.
pub(super) fn comment_length(text: &[u8]) -> Option<usize> {
    Some(memchr::memmem::find(text.strip_prefix(b"/*")?, b"*/")? + 4)
}

/// The state of one top-level expansion.
#[derive(Default)]
struct Expansion<'m> {
    active: Vec<&'m [u8]>,
    depth: usize,
    work: usize,
}

impl Macros {
    /// Takes the text after `#define`.
    pub(super) fn define(&mut self, text: &[u8]) -> Result<(), String> {
        let (name, mut rest) = text.split_at(word_length(text));
        if name.first().is_none_or(u8::is_ascii_digit) {
            return Err("a macro needs a name".to_owned());
        }
        let mut parameters = None;
        if let Some(list) = rest.strip_prefix(b"(") {
            let end = memchr::memchr(b')', list).ok_or("the macro's parameters are not closed")?;
            let names = list[..end]
                .split(|&byte| byte == b',')
                .map(<[u8]>::trim_ascii);
            parameters = Some(
                names
                    .filter(|name| !name.is_empty())
                    .map(Vec::from)
                    .collect(),
            );
            rest = &list[end + 1..];
        }
        let body = rest.trim_ascii().to_vec();
        self.defined
            .insert(name.to_vec(), Macro { parameters, body });
        Ok(())
    }

    pub(super) fn undefine(&mut self, name: &[u8]) {
        self.defined.remove(name);
    }

    pub(super) fn is_defined(&self, name: &[u8]) -> bool {
        self.defined.contains_key(name) || matches!(name, b"__FILE__" | b"__LINE__")
    }

    /// If `text` starts with a call of a macro, its length and what it expands to.
    pub(super) fn call(&self, text: &[u8]) -> Result<Option<(usize, Vec<u8>)>, String> {
        let mut out = Vec::new();
        let length = self.expand_call(text, &mut Expansion::default(), &mut out)?;
        Ok(length.map(|length| (length, out)))
    }

    pub(super) fn expand(&self, text: &[u8]) -> Result<Vec<u8>, String> {
        let mut out = Vec::new();
        self.rescan(text, &mut Expansion::default(), &mut out)?;
        Ok(out)
    }

    fn rescan<'m>(
        &'m self,
        mut text: &[u8],
        state: &mut Expansion<'m>,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        state.work += text.len() + 1;
        state.depth += 1;
        if state.depth > limits::MACRO_DEPTH {
            return Err(format!(
                "macros are nested too deeply: the limit is {}",
                limits::MACRO_DEPTH
            ));
        }
        if state.work > limits::STATEMENT_BYTES {
            return Err(format!(
                "a macro expands too far: the limit is {} bytes",
                limits::STATEMENT_BYTES
            ));
        }
        while let Some(&first) = text.first() {
            let word = word_length(text);
            let expanded = match word {
                0 => comment_length(text),
                _ => self.expand_call(text, state, out)?,
            };
            let length = expanded.unwrap_or_else(|| {
                let length = if matches!(first, b'\'' | b'"') {
                    quoted_length(text)
                } else {
                    word.max(1)
                };
                out.extend(&text[..length]);
                length
            });
            text = &text[length..];
        }
        state.depth -= 1;
        Ok(())
    }

    fn expand_call<'m>(
        &'m self,
        text: &[u8],
        state: &mut Expansion<'m>,
        out: &mut Vec<u8>,
    ) -> Result<Option<usize>, String> {
        let name = &text[..word_length(text)];
        let Some((name, found)) = self.defined.get_key_value(name) else {
            match name {
                b"__FILE__" => out.extend([b"\"", &self.file[..], b"\""].concat()),
                b"__LINE__" => out.extend(self.line.to_string().bytes()),
                _ => return Ok(None),
            }
            return Ok(Some(name.len()));
        };
        if state.active.contains(&&name[..]) {
            return Ok(None);
        }
        let (mut length, mut body) = (name.len(), found.body.clone());
        if let Some(parameters) = &found.parameters {
            let Some((used, arguments)) = arguments(&text[length..], name)? else {
                return Ok(None);
            };
            if arguments.len() != parameters.len().max(1) {
                let (name, wanted, given) = (printable(name), parameters.len(), arguments.len());
                return Err(format!(
                    "the macro `{name}` takes {wanted} arguments, and is given {given}"
                ));
            }
            let mut expanded = vec![Vec::new(); arguments.len()];
            for (argument, out) in arguments.iter().zip(&mut expanded) {
                self.rescan(argument, state, out)?;
            }
            (length, body) = (
                length + used,
                substitute(&body, parameters, &arguments, &expanded),
            );
        } else if word_length(&body) == body.len() && self.takes_arguments(&body) {
            // A new name for a macro with parameters takes its arguments from the text after it.
            let used = arguments(&text[length..], name)?.map_or(0, |found| found.0);
            body.extend(&text[length..length + used]);
            length += used;
        }
        state.active.push(name);
        self.rescan(&body, state, out)?;
        state.active.pop();
        Ok(Some(length))
    }

    fn takes_arguments(&self, name: &[u8]) -> bool {
        self.defined
            .get(name)
            .is_some_and(|found| found.parameters.is_some())
    }
}

type Arguments = (usize, Vec<Vec<u8>>);

/// The arguments in the parentheses at the start of `text`, and the bytes that they take up.
fn arguments(text: &[u8], name: &[u8]) -> Result<Option<Arguments>, String> {
    let mut at = text
        .iter()
        .take_while(|&&byte| byte == b' ' || byte == b'\t')
        .count();
    if text.get(at) != Some(&b'(') {
        return Ok(None);
    }
    let (mut found, mut current, mut depth) = (Vec::new(), Vec::new(), 0);
    at += 1;
    while let Some(&byte) = text.get(at).filter(|_| at < limits::STATEMENT_BYTES) {
        let length = if matches!(byte, b'\'' | b'"') {
            quoted_length(&text[at..])
        } else {
            1
        };
        match byte {
            b',' | b')' if depth == 0 => {
                found.push(std::mem::take(&mut current));
                if byte == b')' {
                    return Ok(Some((at + 1, found)));
                }
            }
            b'\n' | b'\r' => current.push(b' '),
            b'\\' if matches!(text.get(at + 1), Some(b'\n' | b'\r')) => {}
            _ => current.extend(&text[at..at + length]),
        }
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        at += length;
    }
    Err(format!(
        "the arguments of the macro `{}` are not closed",
        printable(name)
    ))
}

/// Parameters are replaced even inside quotes, where their arguments stay as written.
fn substitute(
    mut body: &[u8],
    parameters: &[Vec<u8>],
    written: &[Vec<u8>],
    expanded: &[Vec<u8>],
) -> Vec<u8> {
    let (mut out, mut quote) = (Vec::new(), None);
    while let Some(&first) = body
        .first()
        .filter(|_| out.len() <= limits::STATEMENT_BYTES)
    {
        let (word, rest) = body.split_at(word_length(body).max(1));
        match parameters.iter().position(|parameter| parameter == word) {
            Some(index) if quote.is_some() => out.extend(&written[index]),
            Some(index) => out.extend(&expanded[index]),
            None => out.extend(word),
        }
        match quote {
            None if matches!(first, b'\'' | b'"') => quote = Some(first),
            Some(open) if open == first => quote = None,
            _ => {}
        }
        body = rest;
    }
    out
}
