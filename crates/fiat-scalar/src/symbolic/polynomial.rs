//! Polynomials with integer coefficients.

use std::ops::{Add, Mul, Neg, Sub};

use smallvec::SmallVec;

/// A name for an integer. [`Values::atom`](super::Values::atom) tells what a procedure means by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(pub(super) u16);

impl Symbol {
    pub(super) const FIRST_ATOM: u16 = 257;

    /// One of the symbols that no procedure uses, for a client's own unknowns. They sort first.
    pub const fn spare(number: u8) -> Self {
        Self(number as u16 + 1)
    }

    /// The number of a [spare](Self::spare) symbol.
    pub fn as_spare(self) -> Option<u8> {
        u8::try_from(self.0 - 1).ok()
    }
}

/// A product of one to four symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Monomial(u64);

impl Monomial {
    const ONE: Self = Self(0);

    /// Its factors, with repeats.
    pub fn symbols(self) -> impl Iterator<Item = Symbol> + Clone {
        let lanes = (0..4).map(move |lane| (self.0 >> (16 * lane)) as u16);
        lanes.take_while(|&lane| lane != 0).map(Symbol)
    }

    /// Its only factor.
    pub fn as_symbol(self) -> Option<Symbol> {
        u16::try_from(self.0).ok().map(Symbol)
    }

    fn of(symbols: impl Iterator<Item = Symbol>) -> Option<Self> {
        let mut all: SmallVec<[Symbol; 8]> = symbols.collect();
        all.sort_unstable();
        let packed = all.iter().fold(0, |bits, s| bits << 16 | u64::from(s.0));
        (all.len() <= 4).then_some(Self(packed))
    }

    fn over(self, divisor: Self) -> Option<Self> {
        let mut left: SmallVec<[Symbol; 4]> = self.symbols().collect();
        for symbol in divisor.symbols() {
            left.remove(left.iter().position(|&own| own == symbol)?);
        }
        Self::of(left.into_iter())
    }
}

impl From<Symbol> for Monomial {
    fn from(symbol: Symbol) -> Self {
        Self(symbol.0.into())
    }
}

/// A sum of multiples of [`Monomial`]s, or the [unknown](Self::unknown) value.
///
/// Arithmetic never fails: a result that overflows, or grows too long, is unknown, and so is
/// whatever is computed from that.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Polynomial {
    /// Sorted, with no zero coefficient.
    terms: SmallVec<[(Monomial, i64); 3]>,
    constant: i64,
}

/// A derived clone would copy the terms one by one.
impl Clone for Polynomial {
    #[inline]
    fn clone(&self) -> Self {
        let terms = match self.terms[..] {
            [] => SmallVec::new(),
            [a] => SmallVec::from_buf_and_len([a, a, a], 1),
            [a, b] => SmallVec::from_buf_and_len([a, b, b], 2),
            [a, b, c] => SmallVec::from_buf([a, b, c]),
            _ => SmallVec::from_slice(&self.terms),
        };
        Self { terms, ..*self }
    }
}

const UNKNOWN: i64 = i64::MIN;
const MOST_TERMS: usize = 32;
/// Far enough from the ends of `i64` that callers can negate and add a few numbers unchecked.
const LARGEST: u64 = 1 << 60;

fn sum(a: i64, b: i64, factor: i64) -> Option<i64> {
    let sum = a.checked_add(b.checked_mul(factor)?)?;
    (sum.unsigned_abs() <= LARGEST).then_some(sum)
}

impl Polynomial {
    /// Stands for any value. Two of them need not be the same number, although they compare equal.
    pub fn unknown() -> Self {
        Self {
            terms: SmallVec::new(),
            constant: UNKNOWN,
        }
    }

    /// Whether it is [`unknown`](Self::unknown).
    pub fn is_unknown(&self) -> bool {
        self.constant == UNKNOWN
    }

    /// Itself, unless it is [`unknown`](Self::unknown).
    pub fn known(self) -> Option<Self> {
        (!self.is_unknown()).then_some(self)
    }

    /// A multiple of one monomial.
    pub fn term(monomial: Monomial, coefficient: i64) -> Self {
        match coefficient {
            _ if coefficient.unsigned_abs() > LARGEST => Self::unknown(),
            _ if coefficient == 0 || monomial == Monomial::ONE => coefficient.into(),
            _ => Self {
                terms: smallvec::smallvec![(monomial, coefficient)],
                constant: 0,
            },
        }
    }

    /// Its terms other than the constant one, sorted. Single symbols come before products.
    pub fn terms(&self) -> &[(Monomial, i64)] {
        &self.terms
    }

    /// Its constant term.
    pub fn constant(&self) -> i64 {
        self.constant
    }

    /// Its value, if it is known and has no symbol.
    pub fn as_constant(&self) -> Option<i64> {
        (self.terms.is_empty() && !self.is_unknown()).then_some(self.constant)
    }

    /// The symbol that it equals.
    pub fn as_symbol(&self) -> Option<Symbol> {
        match (&self.terms[..], self.constant) {
            (&[(monomial, 1)], 0) => monomial.as_symbol(),
            _ => None,
        }
    }

    /// Its symbols, with repeats.
    pub fn symbols(&self) -> impl Iterator<Item = Symbol> + Clone + '_ {
        self.terms.iter().flat_map(|term| term.0.symbols())
    }

    /// Whether a symbol occurs in it.
    pub fn contains(&self, symbol: Symbol) -> bool {
        self.symbols().any(|own| own == symbol)
    }

    /// Whether no term is a product.
    pub fn is_linear(&self) -> bool {
        (self.terms.last()).is_none_or(|term| term.0.as_symbol().is_some())
    }

    /// The coefficient of a symbol that stands alone.
    pub fn coefficient(&self, symbol: Symbol) -> i64 {
        let found = self.terms.iter().find(|term| term.0 == symbol.into());
        found.map_or(0, |term| term.1)
    }

    /// `self + factor * other`
    #[inline]
    pub fn plus(&self, other: &Self, factor: i64) -> Self {
        self.clone().into_plus(other, factor)
    }

    #[inline]
    fn into_plus(mut self, other: &Self, factor: i64) -> Self {
        if self.add_multiple(other, factor).is_none() {
            self = Self::unknown();
        }
        self
    }

    /// After `None`, what is left has no meaning.
    #[inline]
    fn add_multiple(&mut self, other: &Self, factor: i64) -> Option<()> {
        if self.is_unknown() || other.is_unknown() {
            return None;
        }
        self.constant = sum(self.constant, other.constant, factor)?;
        for &(monomial, theirs) in &other.terms {
            self.add_term(monomial, theirs, factor)?;
        }
        (self.terms.len() <= MOST_TERMS).then_some(())
    }

    #[inline]
    fn add_term(&mut self, monomial: Monomial, coefficient: i64, factor: i64) -> Option<()> {
        let terms = &mut self.terms[..];
        let at = terms.iter().take_while(|own| own.0 < monomial).count();
        match terms.get_mut(at) {
            Some(own) if own.0 == monomial => {
                own.1 = sum(own.1, coefficient, factor)?;
                if own.1 == 0 {
                    self.terms.remove(at);
                }
            }
            _ if factor == 0 => {}
            Some(_) => (self.terms).insert(at, (monomial, sum(0, coefficient, factor)?)),
            None => self.terms.push((monomial, sum(0, coefficient, factor)?)),
        }
        Some(())
    }

    /// Its terms without the constant one, each divided by a number that divides them all.
    #[inline]
    #[doc(hidden)]
    pub fn form(&self, divisor: i64) -> Self {
        let mut form = self.clone();
        form.constant = 0;
        match divisor {
            1 => {}
            -1 => form.terms.iter_mut().for_each(|term| term.1 = -term.1),
            _ => form.terms.iter_mut().for_each(|term| term.1 /= divisor),
        }
        form
    }

    /// Puts in the values that `value` gives, all at once.
    pub fn map(&self, mut value: impl FnMut(Symbol) -> Option<Self>) -> Self {
        let mut result = Self::from(self.constant);
        for &(monomial, coefficient) in &self.terms {
            let mut factor = |symbol: Symbol| value(symbol).unwrap_or_else(|| symbol.into());
            let product = match monomial.as_symbol() {
                Some(only) => factor(only),
                None => (monomial.symbols().map(factor))
                    .reduce(|a, b| a * &b)
                    .unwrap_or_default(),
            };
            if result.add_multiple(&product, coefficient).is_none() {
                result = Self::unknown();
            }
        }
        result
    }

    /// Puts in a value for one symbol.
    pub fn substitute(&self, symbol: Symbol, value: &Self) -> Self {
        match self.contains(symbol) {
            true => self.map(|own| (own == symbol).then(|| value.clone())),
            false => self.clone(),
        }
    }

    /// A quotient and a remainder such that `self = quotient * divisor + remainder`. The quotient
    /// takes the terms that the divisor's last term divides.
    pub fn divide(&self, divisor: &Self) -> (Self, Self) {
        let (mut quotient, mut remainder) = (Self::default(), self.clone());
        let (monomial, by) =
            (divisor.terms.last().copied()).unwrap_or((Monomial::ONE, divisor.constant));
        if by == 0 || divisor.is_unknown() || self.is_unknown() {
            return (quotient, remainder);
        }
        for _ in 0..MOST_TERMS {
            let mut terms = remainder.terms.iter().rev().filter(|term| term.1 % by == 0);
            let next = terms.find_map(|&(own, c)| Some(Self::term(own.over(monomial)?, c / by)));
            let Some(next) = next else { break };
            remainder = remainder - &(&next * divisor);
            quotient = quotient + &next;
        }
        if monomial == Monomial::ONE && !remainder.is_unknown() {
            quotient = quotient + remainder.constant / by;
            remainder.constant %= by;
        }
        (quotient, remainder)
    }

    /// `slope` and `rest` such that `self = slope * symbol + rest`, if neither holds the symbol.
    #[doc(hidden)]
    pub fn linear_in(&self, symbol: Symbol) -> Option<(Self, Self)> {
        let (slope, rest) = self.divide(&symbol.into());
        (!slope.contains(symbol) && !slope.is_unknown() && !rest.is_unknown())
            .then_some((slope, rest))
    }

    fn times(&self, other: &Self) -> Self {
        if other.is_unknown() {
            return Self::unknown();
        }
        let mut product = Self::default().into_plus(self, other.constant);
        for &(theirs, factor) in &other.terms {
            let all = (self.terms.iter().copied()).chain([(Monomial::ONE, self.constant)]);
            for (ours, coefficient) in all {
                let monomial = match ours {
                    Monomial::ONE => Some(theirs),
                    _ => Monomial::of(ours.symbols().chain(theirs.symbols())),
                };
                let term = monomial.map_or_else(Self::unknown, |m| Self::term(m, coefficient));
                product = product.into_plus(&term, factor);
            }
        }
        product
    }
}

impl From<i64> for Polynomial {
    #[inline]
    fn from(value: i64) -> Self {
        Self {
            terms: SmallVec::new(),
            constant: sum(value, 0, 0).unwrap_or(UNKNOWN),
        }
    }
}

impl From<Symbol> for Polynomial {
    #[inline]
    fn from(symbol: Symbol) -> Self {
        Self {
            terms: SmallVec::from_buf_and_len([(symbol.into(), 1); 3], 1),
            constant: 0,
        }
    }
}

macro_rules! operators {
    ($($ty:ty: $plus:ident),*) => {$(
        operators!(@ $ty, Add add |a, b| a.$plus(b, 1));
        operators!(@ $ty, Sub sub |a, b| a.$plus(b, -1));
        operators!(@ $ty, Mul mul |a, b| a.times(b));
        impl Neg for $ty {
            type Output = Polynomial;
            fn neg(self) -> Polynomial {
                Polynomial::default().into_plus(&self, -1)
            }
        }
    )*};
    (@ $ty:ty, $trait:ident $method:ident |$a:ident, $b:ident| $body:expr) => {
        impl $trait<&Polynomial> for $ty {
            type Output = Polynomial;
            #[inline]
            fn $method(self, $b: &Polynomial) -> Polynomial {
                let $a = self;
                $body
            }
        }
        impl $trait<i64> for $ty {
            type Output = Polynomial;
            #[inline]
            fn $method(self, other: i64) -> Polynomial {
                self.$method(&Polynomial::from(other))
            }
        }
    };
}
operators!(Polynomial: into_plus, &Polynomial: plus);
