//! The expression of an `#if`.

use super::macros::{Macros, word_length};
use crate::limits;

/// Binary operators, each before those that it starts with, and with its precedence.
const OPERATORS: [(&str, u8); 18] = [
    ("||", 1),
    ("&&", 2),
    ("==", 6),
    ("!=", 6),
    ("<=", 7),
    (">=", 7),
    ("<<", 8),
    (">>", 8),
    ("|", 3),
    ("^", 4),
    ("&", 5),
    ("<", 7),
    (">", 7),
    ("+", 9),
    ("-", 9),
    ("*", 10),
    ("/", 10),
    ("%", 10),
];

pub(super) fn holds(text: &[u8], macros: &Macros) -> Result<bool, String> {
    let expanded = macros.expand(&replace_defined(text, macros))?;
    let text = replace_defined(&expanded, macros);
    let mut parser = Parser {
        rest: &text,
        depth: 0,
    };
    let value = parser
        .conditional()
        .filter(|_| parser.rest.trim_ascii().is_empty());
    Ok(value.ok_or("this condition is not a C expression")? != 0)
}

fn replace_defined(text: &[u8], macros: &Macros) -> Vec<u8> {
    let (mut parser, mut out) = (
        Parser {
            rest: text,
            depth: 0,
        },
        Vec::new(),
    );
    while !parser.rest.is_empty() {
        let word;
        (word, parser.rest) = parser.rest.split_at(word_length(parser.rest).max(1));
        if word != b"defined" {
            out.extend(word);
            continue;
        }
        let has_parenthesis = parser.eat("(");
        let name = parser.word();
        match !name.is_empty() && (!has_parenthesis || parser.eat(")")) {
            true => out.extend([b' ', b'0' + u8::from(macros.is_defined(name)), b' ']),
            false => out.push(b'@'),
        }
    }
    out
}

struct Parser<'a> {
    rest: &'a [u8],
    depth: usize,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest.trim_ascii_start().strip_prefix(token.as_bytes());
        rest.map(|rest| self.rest = rest).is_some()
    }

    fn word(&mut self) -> &'a [u8] {
        let word;
        let rest = self.rest.trim_ascii_start();
        (word, self.rest) = rest.split_at(word_length(rest));
        word
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Option<i64>) -> Option<i64> {
        self.depth += 1;
        let value = (self.depth <= limits::EXPRESSION_DEPTH).then(|| parse(self))?;
        self.depth -= 1;
        value
    }

    fn conditional(&mut self) -> Option<i64> {
        let condition = self.binary(0)?;
        if !self.eat("?") {
            return Some(condition);
        }
        let then = self.nested(Self::conditional)?;
        let otherwise = self.eat(":").then(|| self.nested(Self::conditional))??;
        Some(if condition != 0 { then } else { otherwise })
    }

    fn binary(&mut self, weakest: u8) -> Option<i64> {
        let mut a = self.unary()?;
        loop {
            let rest = self.rest.trim_ascii_start();
            let next = OPERATORS
                .iter()
                .find(|(op, _)| rest.starts_with(op.as_bytes()));
            let Some(&(op, precedence)) = next.filter(|next| next.1 > weakest) else {
                return Some(a);
            };
            self.eat(op);
            let b = self.binary(precedence)?;
            a = match op {
                "||" => (a != 0 || b != 0).into(),
                "&&" => (a != 0 && b != 0).into(),
                "==" => (a == b).into(),
                "!=" => (a != b).into(),
                "<=" => (a <= b).into(),
                ">=" => (a >= b).into(),
                "<" => (a < b).into(),
                ">" => (a > b).into(),
                "<<" => a.wrapping_shl(b as u32),
                ">>" => a.wrapping_shr(b as u32),
                "|" => a | b,
                "^" => a ^ b,
                "&" => a & b,
                "+" => a.wrapping_add(b),
                "-" => a.wrapping_sub(b),
                "*" => a.wrapping_mul(b),
                // A division by zero is valid only where its value does not matter.
                "/" => a.checked_div(b).unwrap_or(0),
                _ => a.checked_rem(b).unwrap_or(0),
            };
        }
    }

    fn unary(&mut self) -> Option<i64> {
        if self.eat("(") {
            return self.nested(Self::conditional).filter(|_| self.eat(")"));
        }
        if let Some(op) = ["!", "-", "+", "~"].into_iter().find(|op| self.eat(op)) {
            let value = self.nested(Self::unary)?;
            return Some(match op {
                "!" => (value == 0).into(),
                "-" => value.wrapping_neg(),
                "~" => !value,
                _ => value,
            });
        }
        let word = std::str::from_utf8(self.word()).ok()?.to_ascii_lowercase();
        let digits = word.trim_end_matches(['u', 'l']);
        match word.as_bytes() {
            [] => None,
            [b'0', b'x', ..] => i64::from_str_radix(&digits[2..], 16).ok(),
            [b'0', ..] => i64::from_str_radix(digits, 8).ok(),
            [b'1'..=b'9', ..] => digits.parse().ok(),
            _ => Some(0),
        }
    }
}
