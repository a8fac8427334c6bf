//! The words and signs of an annotation file.

use std::sync::Arc;

use smol_str::SmolStr;

use crate::source::{Loc, is_word};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    /// In lower case, with any `::` in it.
    Word(SmolStr),
    Integer(i64),
    Real(SmolStr),
    Text(Arc<[u8]>),
    Sign(&'static str),
    /// Why the text here is no token.
    Bad(&'static str),
    End,
}

/// Each spelling with the sign that it stands for, longer ones first.
const SIGNS: [(&str, &str); 14] = [
    (".false.", "false"),
    (".true.", "true"),
    (".and.", "&&"),
    (".not.", "!"),
    (".or.", "||"),
    (".eq.", "=="),
    (".ne.", "!="),
    (".le.", "<="),
    (".lt.", "<"),
    (".ge.", ">="),
    (".gt.", ">"),
    ("/=", "!="),
    (".eqv.", "<=>"),
    (".neqv.", "<>"),
];
const PLAIN_SIGNS: &str = "** += -= *= == != <= >= && || + - * / % < > = ! ( ) [ ] { } , ; :";

fn sign(rest: &[u8]) -> Option<(usize, &'static str)> {
    let mut all = SIGNS
        .into_iter()
        .chain(PLAIN_SIGNS.split(' ').map(|sign| (sign, sign)));
    all.find(|(spelling, _)| {
        rest.get(..spelling.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(spelling.as_bytes()))
    })
    .map(|(spelling, sign)| (spelling.len(), sign))
}

fn lower_case(bytes: &[u8]) -> SmolStr {
    bytes
        .iter()
        .map(|byte| char::from(byte.to_ascii_lowercase()))
        .collect()
}

fn run(bytes: &[u8], test: impl Fn(u8) -> bool) -> usize {
    bytes.iter().take_while(|&&byte| test(byte)).count()
}

fn word(rest: &[u8]) -> (usize, Token) {
    let mut length = run(rest, is_word);
    while let [b':', b':', next, ..] = rest[length..]
        && next.is_ascii_alphabetic()
    {
        length += 2 + run(&rest[length + 2..], is_word);
    }
    (length, Token::Word(lower_case(&rest[..length])))
}

fn number(rest: &[u8]) -> (usize, Token) {
    let digits = |from: usize| run(&rest[from..], |byte| byte.is_ascii_digit());
    let mut length = digits(0);
    if rest.get(length) == Some(&b'.') && sign(&rest[length..]).is_none() {
        length += 1 + digits(length + 1);
    }
    if let Some(b'e' | b'E' | b'd' | b'D') = rest.get(length) {
        let start = length + 1 + usize::from(matches!(rest.get(length + 1), Some(b'+' | b'-')));
        length = if digits(start) > 0 {
            start + digits(start)
        } else {
            length
        };
    }
    let text = lower_case(&rest[..length]);
    (
        length
            + if rest[length..].starts_with(b"_8") && length == digits(0) {
                2
            } else {
                0
            },
        match length == digits(0) {
            true => text
                .parse()
                .map_or(Token::Bad("this number is too large"), Token::Integer),
            false => Token::Real(text),
        },
    )
}

fn text(rest: &[u8]) -> (usize, Token) {
    let (quote, mut bytes, mut at) = (rest[0], Vec::new(), 1);
    loop {
        match rest[at..] {
            [first, second, ..] if first == quote && second == quote => at += 1,
            [first, ..] if first == quote => return (at + 1, Token::Text(bytes.into())),
            [] | [b'\n' | b'\r', ..] => return (at, Token::Bad("this text has no closing quote")),
            _ => {}
        }
        bytes.push(rest[at]);
        at += 1;
    }
}

/// The last token is [`Token::End`].
pub(super) fn tokens(all: &[u8], mut at: usize) -> Vec<(Token, Loc)> {
    let mut found: Vec<(Token, Loc)> = Vec::new();
    while let rest @ [first, ..] = &all[at..] {
        let is_between_statements = || {
            found
                .last()
                .is_none_or(|last| matches!(last.0, Token::Sign(";" | "{" | "}")))
        };
        let (length, token) = match rest {
            [b' ' | b'\t' | b'\n' | b'\r' | b'\x0C' | 0x1A, ..] => (1, None),
            _ if *first == b'#'
                || rest.starts_with(b"//")
                || (*first == b'!' && is_between_statements()) =>
            {
                (run(rest, |byte| !matches!(byte, b'\n' | b'\r')), None)
            }
            [b'/', b'*', inside @ ..] => memchr::memmem::find(inside, b"*/").map_or(
                (rest.len(), Some(Token::Bad("this comment has no end"))),
                |end| (end + 4, None),
            ),
            _ => {
                let (length, token) = match rest {
                    [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number(rest),
                    [b'\'' | b'"', ..] => text(rest),
                    _ if first.is_ascii_alphabetic() => word(rest),
                    _ => sign(rest).map_or(
                        (1, Token::Bad("this character has no meaning here")),
                        |(length, sign)| (length, Token::Sign(sign)),
                    ),
                };
                (length, Some(token))
            }
        };
        found.extend(token.map(|token| (token, Loc::new(at, at + length))));
        at += length;
    }
    let end = found.last().map_or(Loc::new(at, at), |last| last.1);
    found.push((Token::End, end));
    found
}
