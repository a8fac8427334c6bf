//! Sums of multiples of pieces of text, which keep new subscripts short.

use std::ops::{Add, Mul, Sub};

/// An integer expression. Each term's text binds at least as tightly as a product.
#[derive(Clone, Debug, Default)]
pub(super) struct Linear {
    terms: Vec<(String, i64)>,
    constant: i64,
}

impl From<i64> for Linear {
    fn from(constant: i64) -> Self {
        Self {
            terms: Vec::new(),
            constant,
        }
    }
}

/// The user's letters are kept apart from new ones, and Fortran makes no difference.
fn is_same_text(a: &str, b: &str) -> bool {
    let plain = |text: &str| {
        Vec::from_iter(
            text.chars()
                .filter(|&c| c != ' ')
                .map(|c| (c as u8).to_ascii_lowercase()),
        )
    };
    plain(a) == plain(b)
}

impl PartialEq for Linear {
    fn eq(&self, other: &Self) -> bool {
        (self - other).as_constant() == Some(0)
    }
}

impl Linear {
    /// A name, a call, or text in parentheses.
    pub(super) fn primary(text: impl Into<String>) -> Self {
        Self {
            terms: vec![(text.into(), 1)],
            constant: 0,
        }
    }

    pub(super) fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    fn plus(&self, other: &Self, factor: i64) -> Self {
        let mut sum = Self {
            constant: self
                .constant
                .saturating_add(other.constant.saturating_mul(factor)),
            ..self.clone()
        };
        for (text, count) in other
            .terms
            .iter()
            .map(|term| (&term.0, term.1.saturating_mul(factor)))
        {
            match sum
                .terms
                .iter_mut()
                .find(|term| is_same_text(&term.0, text))
            {
                Some(term) => term.1 = term.1.saturating_add(count),
                None => sum.terms.push((text.clone(), count)),
            }
        }
        sum.terms.retain(|term| term.1 != 0);
        sum
    }

    /// Its text, fit to be an operand of any operator.
    pub(super) fn operand(&self) -> String {
        match (&self.terms[..], self.constant) {
            ([], 0..) => self.to_string(),
            ([(text, 1)], 0) if !text.contains(['*', '/']) => text.clone(),
            _ => format!("({self})"),
        }
    }

    /// Division, cut toward zero.
    pub(super) fn over(&self, divisor: &Self) -> Self {
        match (self.as_constant(), divisor.as_constant()) {
            (_, Some(1)) => self.clone(),
            (Some(a), Some(b)) if b != 0 => (a / b).into(),
            _ => Self::primary(format!("({}/{})", self.operand(), divisor.operand())),
        }
    }
}

impl std::fmt::Display for Linear {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let number = |size: u64| {
            if size > i32::MAX as u64 {
                format!("{size}_8")
            } else {
                size.to_string()
            }
        };
        let mut terms =
            Vec::from_iter(
                self.terms
                    .iter()
                    .map(|(text, count)| match count.unsigned_abs() {
                        1 => (*count < 0, text.clone()),
                        size => (*count < 0, format!("{}*{text}", number(size))),
                    }),
            );
        terms.extend(
            (self.constant != 0 || terms.is_empty())
                .then(|| (self.constant < 0, number(self.constant.unsigned_abs()))),
        );
        terms.sort_by_key(|term| term.0);
        terms
            .iter()
            .enumerate()
            .try_for_each(|(at, (is_negative, text))| {
                write!(
                    f,
                    "{}{text}",
                    if *is_negative {
                        "-"
                    } else if at > 0 {
                        "+"
                    } else {
                        ""
                    }
                )
            })
    }
}

impl Add<&Linear> for &Linear {
    type Output = Linear;

    fn add(self, other: &Linear) -> Linear {
        self.plus(other, 1)
    }
}

impl Sub<&Linear> for &Linear {
    type Output = Linear;

    fn sub(self, other: &Linear) -> Linear {
        self.plus(other, -1)
    }
}

impl Mul<&Linear> for &Linear {
    type Output = Linear;

    fn mul(self, other: &Linear) -> Linear {
        match (self.as_constant(), other.as_constant()) {
            (Some(factor), _) => Linear::default().plus(other, factor),
            (_, Some(factor)) => Linear::default().plus(self, factor),
            _ => Linear::primary(format!("{}*{}", self.operand(), other.operand())),
        }
    }
}
