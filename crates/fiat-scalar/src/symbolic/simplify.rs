//! Makes atoms, each in its simplest form, so that equal values get equal names.

use fiat_core::ir::{Constant, Type};

use super::{Atom, Polynomial, Values};

/// How far a test is pushed into a chain of selections.
const HEAVIEST_CHOICE: u16 = 400;

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

impl Polynomial {
    /// The greatest divisor of its coefficients, with the sign of the first; 0 for a constant.
    #[inline]
    #[doc(hidden)]
    pub fn content(&self) -> i64 {
        if let [(_, unit @ (1 | -1)), ..] = *self.terms() {
            return unit;
        }
        let divisor = self.terms().iter().fold(0, |all, term| gcd(all, term.1));
        divisor * self.terms().first().map_or(0, |term| term.1.signum())
    }
}

impl Values<'_> {
    /// The value that an atom stands for.
    pub fn make(self, atom: Atom) -> Polynomial {
        if atom.operands().any(Polynomial::is_unknown) {
            return Polynomial::unknown();
        }
        match atom {
            Atom::Quotient(a, b) => self.quotient(a, b),
            Atom::Remainder(a, b) if b.as_constant().is_some() => {
                &a - &(self.quotient(a.clone(), b.clone()) * &b)
            }
            Atom::Max(a, b) => self.larger(a, b),
            Atom::NonNegative(a) => self.non_negative(a),
            Atom::Zero(a) => self.zero(a),
            Atom::And(a, b) => match (a.as_constant(), b.as_constant()) {
                (Some(0), _) | (_, Some(0)) => 0.into(),
                (Some(_), _) => b,
                (_, Some(_)) => a,
                _ if a == b => a,
                _ if (&a + &b).as_constant() == Some(1) => 0.into(),
                _ => self.intern(Atom::And(a.clone().min(b.clone()), a.max(b))),
            },
            Atom::Select(test, a, b) => match (test.as_constant(), (&a - &b).as_constant()) {
                (Some(0), _) | (_, Some(0)) => b,
                (Some(_), _) => a,
                _ if test.as_symbol().is_none() => self.intern(Atom::Select(-test + 1, b, a)),
                _ => self.intern(Atom::Select(test, a, b)),
            },
            Atom::Unary(op, ty, ref a) => match self.literal(a) {
                Some(a) => a
                    .unary(op, ty)
                    .map_or_else(Polynomial::unknown, |c| self.of_constant(&c, ty)),
                None => self.intern(atom),
            },
            Atom::Binary(op, ty, ref a, ref b) => {
                let both = self.literal(a).zip(self.literal(b));
                match both.and_then(|(a, b)| a.binary(op, &b, ty)) {
                    Some(result) => self.of_constant(&result, ty),
                    None => self.intern(atom),
                }
            }
            _ => self.intern(atom),
        }
    }

    pub(super) fn of_constant(self, constant: &Constant, ty: Type) -> Polynomial {
        match constant {
            &Constant::Integer(value) => value.into(),
            &Constant::Logical(value) => i64::from(value).into(),
            other => self.intern(Atom::Literal(other.clone(), ty)),
        }
    }

    pub(super) fn literal(self, value: &Polynomial) -> Option<Constant> {
        match value.as_symbol().and_then(|symbol| self.atom(symbol)) {
            Some(Atom::Literal(constant, _)) => Some(constant.clone()),
            _ => value.as_constant().map(Constant::Integer),
        }
    }

    /// The larger of two integers.
    pub fn max(self, a: Polynomial, b: Polynomial) -> Polynomial {
        self.make(Atom::Max(a, b))
    }

    /// The smaller of two integers.
    pub fn min(self, a: Polynomial, b: Polynomial) -> Polynomial {
        -self.max(-a, -b)
    }

    /// The truth that either of two truths holds.
    pub fn or(self, a: Polynomial, b: Polynomial) -> Polynomial {
        -self.make(Atom::And(-a + 1, -b + 1)) + 1
    }

    /// The truth `a` if `test` holds, and otherwise `b`.
    pub(super) fn choose_truth(
        self,
        test: &Polynomial,
        a: Polynomial,
        b: Polynomial,
    ) -> Polynomial {
        let and = |a: Polynomial, b: Polynomial| self.make(Atom::And(a, b));
        match (a.as_constant(), b.as_constant()) {
            _ if a == b => a,
            (Some(1), _) => self.or(test.clone(), b),
            (_, Some(1)) => self.or(-test + 1, a),
            _ => self.or(and(test.clone(), a), and(-test + 1, b)),
        }
    }

    fn quotient(self, a: Polynomial, b: Polynomial) -> Polynomial {
        let (whole, left) = a.divide(&b);
        match (b.as_constant(), left.as_constant()) {
            (Some(0), _) => Polynomial::unknown(),
            (_, Some(0)) => whole,
            (Some(_), _) if a.as_constant().is_some() => whole,
            (Some(..0), _) => -self.intern(Atom::Quotient(a, -b)),
            _ => self.intern(Atom::Quotient(a, b)),
        }
    }

    fn larger(self, a: Polynomial, b: Polynomial) -> Polynomial {
        let exceeds = |a: &Polynomial, b: &Polynomial| match (a - b).as_constant() {
            Some(difference) => difference >= 0,
            None => match a.as_symbol().and_then(|symbol| self.atom(symbol)) {
                Some(Atom::Max(x, y)) => [x, y].iter().any(|&x| (x - b).as_constant() >= Some(0)),
                _ => false,
            },
        };
        match () {
            () if exceeds(&a, &b) => a,
            () if exceeds(&b, &a) => b,
            () => self.intern(Atom::Max(a.clone().min(b.clone()), a.max(b))),
        }
    }

    /// Tests a choice among constants, such as an error code, choice by choice.
    fn test_choice(self, value: &Polynomial, test: fn(Polynomial) -> Atom) -> Option<Polynomial> {
        let &[(monomial, factor)] = value.terms() else {
            return None;
        };
        let symbol = monomial.as_symbol()?;
        let Atom::Select(condition, a, b) = self.atom(symbol)? else {
            return None;
        };
        let has_constant = a.as_constant().or(b.as_constant()).is_some();
        (has_constant && self.weight(&symbol.into()) <= HEAVIEST_CHOICE).then(|| {
            let [a, b] = [a, b].map(|arm| self.make(test(arm * factor + value.constant())));
            self.choose_truth(condition, a, b)
        })
    }

    fn non_negative(self, value: Polynomial) -> Polynomial {
        if let Some(truth) = self.test_choice(&value, Atom::NonNegative) {
            return truth;
        }
        match value.content() {
            0 => i64::from(value.constant() >= 0).into(),
            ..0 => -self.make(Atom::NonNegative(-value - 1)) + 1,
            by => self.intern(Atom::NonNegative(
                value.form(by) + value.constant().div_euclid(by),
            )),
        }
    }

    fn zero(self, value: Polynomial) -> Polynomial {
        if let Some(truth) = self.test_choice(&value, Atom::Zero) {
            return truth;
        }
        match value.content() {
            0 => i64::from(value.constant() == 0).into(),
            by if value.constant() % by != 0 => 0.into(),
            by => self.intern(Atom::Zero(value.form(by) + value.constant() / by)),
        }
    }
}
