//! One file's text, whatever way it was saved.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use fiat_core::Fingerprint;

use crate::{Excerpt, limits};

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// A file's bytes as saved, except that UTF-16 and UTF-32 become UTF-8.
#[derive(Debug)]
pub(crate) struct SourceFile {
    pub(crate) path: PathBuf,
    pub(crate) name: String,
    pub(crate) text: Vec<u8>,
    line_starts: Vec<u32>,
    /// The bytes of a character in wide text, and whether the least comes first.
    wide: Option<(usize, bool)>,
    /// The zeros that were cut from its end.
    padding: usize,
    fingerprint: OnceLock<Fingerprint>,
}

/// Splits text at LF, CRLF and CR. A byte-order mark is no part of the first line.
pub(crate) fn line_starts(text: &[u8]) -> Vec<u32> {
    let first = if text.starts_with(UTF8_MARK) { 3 } else { 0 };
    let mut starts = Vec::with_capacity(text.len() / 24 + 2);
    starts.push(first);
    let ends = memchr::memchr2_iter(b'\n', b'\r', text)
        .filter(|&at| text[at] == b'\n' || text.get(at + 1) != Some(&b'\n'));
    starts.extend(ends.map(|at| at as u32 + 1));
    starts
}

/// The bytes of line `index`, without its ending.
#[inline]
pub(crate) fn line_range(text: &[u8], starts: &[u32], index: usize) -> Range<usize> {
    let start = starts[index] as usize;
    let mut end = starts
        .get(index + 1)
        .map_or(text.len(), |&next| next as usize);
    // 0x1A ends the files of old DOS editors.
    while end > start && matches!(text[end - 1], b'\n' | b'\r' | 0x1A) {
        end -= 1;
    }
    start..end
}

impl SourceFile {
    /// The error is the cause, in words.
    pub(crate) fn read(path: &Path) -> Result<Self, String> {
        let describe = |error: std::io::Error| match error.kind() {
            std::io::ErrorKind::NotFound => "there is no such file".to_owned(),
            _ => crate::io_cause(&error),
        };
        let metadata = std::fs::metadata(path).map_err(describe)?;
        if !metadata.is_file() {
            return Err("it is not a regular file".to_owned());
        }
        let too_large = || format!("it is too large: the limit is {} bytes", limits::FILE_BYTES);
        if metadata.len() > limits::FILE_BYTES as u64 {
            return Err(too_large());
        }
        let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
        let file = std::fs::File::open(path).map_err(describe)?;
        (file
            .take(limits::FILE_BYTES as u64 + 1)
            .read_to_end(&mut bytes))
        .map_err(describe)?;
        match bytes.len() > limits::FILE_BYTES {
            true => Err(too_large()),
            false => Self::new(path, bytes),
        }
    }

    pub(crate) fn new(path: &Path, bytes: Vec<u8>) -> Result<Self, String> {
        let wide = width_of(&bytes);
        let mut text = decode(bytes, wide)?;
        let length = text.len();
        // Tapes and old transfers pad files with zero bytes.
        while text.pop_if(|byte| *byte == 0).is_some() {}
        if let Some(at) = memchr::memchr(0, &text) {
            return Err(format!("it is a binary file (byte {at} is zero)"));
        }
        Ok(Self {
            path: path.to_owned(),
            name: name_of(path),
            line_starts: line_starts(&text),
            wide,
            padding: length - text.len(),
            fingerprint: OnceLock::new(),
            text,
        })
    }

    pub(crate) fn with_text(&self, text: Vec<u8>) -> Self {
        Self {
            path: self.path.clone(),
            name: self.name.clone(),
            line_starts: line_starts(&text),
            text,
            fingerprint: OnceLock::new(),
            ..*self
        }
    }

    pub(crate) fn fingerprint(&self) -> Fingerprint {
        *self.fingerprint.get_or_init(|| {
            Fingerprint::of(&(
                &self.name,
                Fingerprint::of_bytes(&self.text),
                self.wide,
                self.padding,
            ))
        })
    }

    /// The bytes to save for a new text, in this file's encoding.
    pub(crate) fn encode(&self, mut text: Vec<u8>) -> Vec<u8> {
        text.resize(text.len() + self.padding, 0);
        let Some((width, is_little)) = self.wide else {
            return text;
        };
        let text = String::from_utf8_lossy(&text);
        let units: Vec<u32> = match width {
            2 => text.encode_utf16().map(u32::from).collect(),
            _ => text.chars().map(u32::from).collect(),
        };
        let byte = |unit: u32, at: usize| {
            (unit >> (8 * if is_little { at } else { width - 1 - at })) as u8
        };
        units
            .into_iter()
            .flat_map(|unit| (0..width).map(move |at| byte(unit, at)))
            .collect()
    }

    /// The bytes of a line, counted from 0, without its ending.
    pub(crate) fn line(&self, index: usize) -> Range<usize> {
        line_range(&self.text, &self.line_starts, index)
    }

    pub(crate) fn line_starts(&self) -> &[u32] {
        &self.line_starts
    }

    /// The line that holds a byte, counted from 1. `near` is a guess at it.
    #[inline]
    pub(crate) fn line_of(&self, offset: u32, near: u32) -> u32 {
        let starts = &self.line_starts;
        let holds = |line: u32| {
            starts
                .get(line as usize - 1)
                .is_some_and(|&start| start <= offset)
                && starts.get(line as usize).is_none_or(|&next| offset < next)
        };
        let guess = (near.max(1)..near.max(1) + 3).find(|&line| holds(line));
        guess.unwrap_or_else(|| starts.partition_point(|&start| start <= offset).max(1) as u32)
    }

    pub(crate) fn excerpt(&self, bytes: Range<u32>) -> Excerpt {
        /// Bytes shown on each side of the start of the highlight.
        const REACH: usize = 160;
        let line = self.line_of(bytes.start, 0) as usize;
        let whole = line_range(&self.text, &self.line_starts, line - 1);
        let start = (bytes.start as usize).clamp(whole.start, whole.end);
        let shown = whole.start.max(start.saturating_sub(REACH))..whole.end.min(start + REACH);
        let end = (bytes.end as usize).clamp(start, shown.end);
        let [before, meant, after] = [shown.start..start, start..end, end..shown.end]
            .map(|part| printable(&self.text[part]));
        Excerpt {
            file: self.name.clone(),
            line: line as u32,
            column: (shown.start - whole.start + before.chars().count() + 1) as u32,
            highlight: before.len()..before.len() + meant.len(),
            text: before + &meant + &after,
        }
    }
}

/// A path as text. Bytes that are not UTF-8 are spelled out, so that two files never share a name.
fn name_of(path: &Path) -> String {
    let parts = path.as_os_str().as_encoded_bytes().utf8_chunks();
    let parts = parts.map(|part| format!("{}{}", part.valid(), part.invalid().escape_ascii()));
    parts.collect()
}

/// Bytes as text: UTF-8 if they are that, and Latin-1 otherwise.
pub(crate) fn printable(bytes: &[u8]) -> String {
    let shown = |c: char| {
        if c.is_control() && c != '\t' {
            '\u{FFFD}'
        } else {
            c
        }
    };
    match std::str::from_utf8(bytes) {
        Ok(text) => text.chars().map(shown).collect(),
        Err(_) => bytes.iter().map(|&byte| shown(byte.into())).collect(),
    }
}

/// Without a byte-order mark, wide text shows by the zero bytes of its first characters.
fn width_of(bytes: &[u8]) -> Option<(usize, bool)> {
    Some(match *bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=127, 0, 0, 0, 1..=127, 0, 0, 0, ..] => (4, true),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=127, 0, 0, 0, 1..=127, ..] => (4, false),
        [0xFF, 0xFE, ..] | [1..=127, 0, 1..=127, 0, ..] => (2, true),
        [0xFE, 0xFF, ..] | [0, 1..=127, 0, 1..=127, ..] => (2, false),
        _ => return None,
    })
}

fn decode(bytes: Vec<u8>, wide: Option<(usize, bool)>) -> Result<Vec<u8>, String> {
    let Some((width, is_little)) = wide else {
        return Ok(bytes);
    };
    let units = bytes.chunks_exact(width).map(|unit| {
        let add = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        match is_little {
            true => unit.iter().rev().fold(0, add),
            false => unit.iter().fold(0, add),
        }
    });
    let text: Option<String> = match width {
        _ if !bytes.len().is_multiple_of(width) => None,
        2 => char::decode_utf16(units.map(|unit| unit as u16))
            .map(Result::ok)
            .collect(),
        _ => units.map(char::from_u32).collect(),
    };
    let damaged = || format!("it is a binary file, or damaged UTF-{} text", width * 8);
    text.map(String::into_bytes).ok_or_else(damaged)
}
