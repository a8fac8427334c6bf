//! The expression of an `#if`, which is evaluated as in C with 64 bits.

use std::cmp::Ordering;

use super::lexical::word_length;
use super::macros::Macros;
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
    let expanded = macros.expand_directive(text)?;
    let mut parser = Parser {
        macros,
        rest: &expanded,
        depth: 0,
    };
    match parser.sequence() {
        Some(value) if parser.rest.trim_ascii().is_empty() => Ok(value.is_true()),
        _ => Err("this condition is not a C expression".to_owned()),
    }
}

#[derive(Clone, Copy)]
struct Number {
    bits: i64,
    is_unsigned: bool,
}

impl Number {
    fn signed(value: impl Into<i64>) -> Self {
        Self {
            bits: value.into(),
            is_unsigned: false,
        }
    }

    fn is_true(self) -> bool {
        self.bits != 0
    }

    /// Its value, taken as unsigned if `is_unsigned`.
    fn wide(self, is_unsigned: bool) -> i128 {
        if is_unsigned {
            self.bits.cast_unsigned().into()
        } else {
            self.bits.into()
        }
    }

    /// A negative count shifts the other way.
    fn shifted_left(self, count: i128) -> Self {
        let value = self.wide(self.is_unsigned);
        let shifted = match count.clamp(-64, 64) {
            count @ 0.. => value << count,
            count => value >> -count,
        };
        Self {
            bits: shifted as i64,
            ..self
        }
    }

    fn combined(self, operator: &str, other: Self) -> Self {
        let is_unsigned = self.is_unsigned || other.is_unsigned;
        let left = self.wide(is_unsigned);
        let right = other.wide(is_unsigned);
        let compared = |holds: fn(Ordering) -> bool| Self::signed(holds(left.cmp(&right)));
        let value = match operator {
            "||" => return Self::signed(self.is_true() || other.is_true()),
            "&&" => return Self::signed(self.is_true() && other.is_true()),
            "==" => return compared(Ordering::is_eq),
            "!=" => return compared(Ordering::is_ne),
            "<=" => return compared(Ordering::is_le),
            ">=" => return compared(Ordering::is_ge),
            "<" => return compared(Ordering::is_lt),
            ">" => return compared(Ordering::is_gt),
            "<<" => return self.shifted_left(other.wide(other.is_unsigned)),
            ">>" => return self.shifted_left(-other.wide(other.is_unsigned)),
            "|" => left | right,
            "^" => left ^ right,
            "&" => left & right,
            "+" => left + right,
            "-" => left - right,
            "*" => left.wrapping_mul(right),
            // A division by zero is valid only where its value does not matter.
            "/" => left.checked_div(right).unwrap_or(0),
            _ => left.checked_rem(right).unwrap_or(0),
        };
        Self {
            bits: value as i64,
            is_unsigned,
        }
    }
}

struct Parser<'a> {
    macros: &'a Macros,
    rest: &'a [u8],
    depth: usize,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest.trim_ascii_start().strip_prefix(token.as_bytes());
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn expect(&mut self, token: &str) -> Option<()> {
        self.eat(token).then_some(())
    }

    fn word(&mut self) -> &'a [u8] {
        let rest = self.rest.trim_ascii_start();
        let (word, after) = rest.split_at(word_length(rest));
        self.rest = after;
        word
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Option<Number>) -> Option<Number> {
        if self.depth >= limits::SHALLOW_EXPRESSION_DEPTH {
            return None;
        }
        self.depth += 1;
        let value = parse(self);
        self.depth -= 1;
        value
    }

    fn sequence(&mut self) -> Option<Number> {
        let mut value = self.conditional()?;
        while self.eat(",") {
            value = self.conditional()?;
        }
        Some(value)
    }

    fn conditional(&mut self) -> Option<Number> {
        let condition = self.binary(0)?;
        if !self.eat("?") {
            return Some(condition);
        }
        let then = self.nested(Self::sequence)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::conditional)?;
        Some(Number {
            is_unsigned: then.is_unsigned || otherwise.is_unsigned,
            ..if condition.is_true() { then } else { otherwise }
        })
    }

    fn binary(&mut self, weakest: u8) -> Option<Number> {
        let mut left = self.unary()?;
        loop {
            let rest = self.rest.trim_ascii_start();
            let next = OPERATORS
                .iter()
                .find(|(operator, _)| rest.starts_with(operator.as_bytes()));
            let Some(&(operator, precedence)) =
                next.filter(|(_, precedence)| *precedence > weakest)
            else {
                return Some(left);
            };
            self.eat(operator);
            left = left.combined(operator, self.binary(precedence)?);
        }
    }

    fn unary(&mut self) -> Option<Number> {
        let Some(operator) = ["!", "-", "+", "~"]
            .into_iter()
            .find(|operator| self.eat(operator))
        else {
            return self.primary();
        };
        let operand = self.nested(Self::unary)?;
        let bits = match operator {
            "!" => return Some(Number::signed(!operand.is_true())),
            "-" => operand.bits.wrapping_neg(),
            "~" => !operand.bits,
            _ => operand.bits,
        };
        Some(Number { bits, ..operand })
    }

    fn primary(&mut self) -> Option<Number> {
        if self.eat("(") {
            let value = self.nested(Self::sequence)?;
            return self.expect(")").map(|()| value);
        }
        if let [
            b'\'',
            letter @ (b' '..=b'[' | b']'..=b'~'),
            b'\'',
            rest @ ..,
        ] = self.rest.trim_ascii_start()
        {
            self.rest = rest;
            return Some(Number::signed(*letter));
        }
        match self.word() {
            [] => None,
            b"defined" => self.defined(),
            digits @ [b'0'..=b'9', ..] => {
                literal(&std::str::from_utf8(digits).ok()?.to_ascii_lowercase())
            }
            _ => Some(Number::signed(0)),
        }
    }

    fn defined(&mut self) -> Option<Number> {
        let has_parenthesis = self.eat("(");
        let name = self.word();
        let is_complete = !name.is_empty() && (!has_parenthesis || self.eat(")"));
        is_complete.then(|| Number::signed(self.macros.is_defined(name)))
    }
}

fn literal(word: &str) -> Option<Number> {
    let digits = word.trim_end_matches(['u', 'l']);
    let value = match digits.as_bytes() {
        [b'0', b'x', ..] => u64::from_str_radix(&digits[2..], 16),
        [b'0', b'b', ..] => u64::from_str_radix(&digits[2..], 2),
        [b'0', ..] => u64::from_str_radix(digits, 8),
        _ => digits.parse(),
    };
    // Only a suffix makes a constant unsigned in the traditional mode, however large it is.
    Some(Number {
        bits: value.ok()?.cast_signed(),
        is_unsigned: word[digits.len()..].contains('u'),
    })
}
