//! The text of an expression, with what is needed to use it safely.

use std::fmt;

use super::variable::{Storage, Type};

/// No stored number is larger in magnitude, and no stored text is longer.
pub(super) const LIMIT: i64 = 99;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Precedence {
    Or,
    And,
    Not,
    Comparison,
    Concatenation,
    Sum,
    Product,
    Primary,
}

#[derive(Clone)]
pub(super) struct Expr {
    pub(super) text: String,
    pub(super) precedence: Precedence,
    /// The largest magnitude of a number, or the greatest length of a text.
    pub(super) bound: i64,
    /// What a dummy would be associated with. It is empty unless this is a variable.
    pub(super) storage: Vec<Storage>,
}

impl Expr {
    pub(super) fn primary(text: impl Into<String>, bound: i64) -> Self {
        Self {
            text: text.into(),
            precedence: Precedence::Primary,
            bound,
            storage: Vec::new(),
        }
    }

    pub(super) fn number(text: impl ToString, bound: i64) -> Self {
        let mut number = Self::primary(text.to_string(), bound);
        if number.text.starts_with('-') {
            number.precedence = Precedence::Sum;
        }
        number
    }

    pub(super) fn integer(value: i32) -> Self {
        Self::number(value, value.abs().into())
    }

    pub(super) fn parenthesized(&self) -> Self {
        Self::primary(format!("({self})"), self.bound)
    }

    pub(super) fn prefixed(&self, operator: &str, precedence: Precedence) -> Self {
        let operand = self.parenthesized_if(self.precedence <= precedence);
        Self {
            precedence,
            ..Self::primary(format!("{operator}{operand}"), self.bound)
        }
    }

    pub(super) fn binary(&self, operator: &str, right: &Self) -> Self {
        let (precedence, bound) = match operator {
            "*" => (Precedence::Product, self.bound * right.bound),
            "/" => (Precedence::Product, self.bound),
            "+" | "-" => (Precedence::Sum, self.bound + right.bound),
            "//" => (Precedence::Concatenation, self.bound + right.bound),
            ".and." => (Precedence::And, 1),
            ".or." => (Precedence::Or, 1),
            _ => (Precedence::Comparison, 1),
        };
        let left = self.parenthesized_if(self.precedence < precedence);
        let right = right.parenthesized_if(right.precedence <= precedence);
        let gap = if precedence == Precedence::Product {
            ""
        } else {
            " "
        };
        Self {
            precedence,
            ..Self::primary(format!("{left}{gap}{operator}{gap}{right}"), bound)
        }
    }

    /// This number, brought within `limit` by MOD if it might be larger.
    pub(super) fn reduced(self, ty: Type, limit: i64) -> Self {
        if self.bound <= limit {
            return self;
        }
        let modulus = limit - 2;
        let fraction = if ty == Type::Real { ".0" } else { "" };
        Self::primary(format!("mod({self}, {modulus}{fraction})"), modulus)
    }

    fn parenthesized_if(&self, is_needed: bool) -> Self {
        if is_needed {
            self.parenthesized()
        } else {
            self.clone()
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

/// `i + 2`, `i - 1` or `i`.
pub(super) fn shifted(text: &str, shift: i32) -> String {
    match shift {
        0 => text.to_owned(),
        1.. => format!("{text} + {shift}"),
        _ => format!("{text} - {}", -shift),
    }
}

pub(super) fn list(items: &[impl ToString]) -> String {
    let texts: Vec<String> = items.iter().map(ToString::to_string).collect();
    texts.join(", ")
}
