//! The few things that the traditional preprocessor tells apart: names, quotes, comments and splices.

/// The length of the name at the start of `text`. A name may follow a digit, as `d0` does in `1d0`.
pub(crate) fn name_length(text: &[u8]) -> usize {
    match text.first() {
        Some(b'0'..=b'9') => 0,
        _ => word_length(text),
    }
}

/// The length of the name or number at the start of `text`.
pub(super) fn word_length(text: &[u8]) -> usize {
    let is_word = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    text.iter().take_while(is_word).count()
}

/// The length of the C comment at the start of `text`, if one starts there and ends.
pub(super) fn comment_length(text: &[u8]) -> Option<usize> {
    Some(memchr::memmem::find(text.strip_prefix(b"/*")?, b"*/")? + 4)
}

/// The length of a backslash that ends its line, with the line ending.
pub(super) fn splice_length(text: &[u8]) -> Option<usize> {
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

/// The name at the start of `text` with its splices taken out, and the bytes that it takes up.
pub(super) fn spliced_name(text: &[u8]) -> (Vec<u8>, usize) {
    let mut end = name_length(text);
    let mut name = text[..end].to_vec();
    while let Some(splice) = splice_length(&text[end..]) {
        let start = end + splice;
        let length = word_length(&text[start..]);
        if length == 0 {
            break;
        }
        end = start + length;
        name.extend(&text[start..end]);
    }
    (name, end)
}

/// Whether the bytes so far have left a quote open. A quote ends with its line.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quotes(Option<u8>);

impl Quotes {
    pub(crate) fn is_open(self) -> bool {
        self.0.is_some()
    }

    /// Passes the first byte of `text`, and gives the number of bytes that go with it.
    pub(crate) fn pass(&mut self, text: &[u8]) -> usize {
        match (text, self.0) {
            ([b'\\', b'\\' | b'\'' | b'"', ..], _) if splice_length(&text[1..]).is_none() => {
                return 2;
            }
            (&[quote @ (b'\'' | b'"'), ..], None) => self.0 = Some(quote),
            (&[byte, ..], Some(quote)) if byte == quote => self.0 = None,
            _ => {}
        }
        1
    }
}
