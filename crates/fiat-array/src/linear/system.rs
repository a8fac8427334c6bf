//! Conjunctions of constraints, and what can be told of them by their spelling alone.

use std::cmp::Ordering;

use fiat_scalar::symbolic::{Polynomial, Symbol};

use super::{FIRST_HIDDEN, is_coordinate, is_hidden};

/// No lower bound.
pub(crate) const MIN: i64 = i64::MIN;
/// No upper bound.
pub(crate) const MAX: i64 = i64::MAX;

/// `low <= form <= high`. The form has no constant term and no common divisor, and starts with a
/// positive coefficient, so parallel constraints have equal forms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Constraint {
    pub(crate) form: Polynomial,
    pub(crate) low: i64,
    pub(crate) high: i64,
}

/// The divisor that makes a value a form, and the bounds on that form. The error is that of [`Constraint::new`].
#[inline]
fn normalize(value: &Polynomial, low: i64, high: i64) -> Result<(i64, i64, i64), Option<bool>> {
    let (by, constant) = (value.content(), value.constant());
    if by == 0 {
        return Err(value.as_constant().map(|c| (low..=high).contains(&c)));
    }
    // `toward` is 1 to round down, and -1 to round up.
    let end = |end: i64, toward: i64, none: i64| {
        if end == MIN || end == MAX {
            return Ok(none);
        }
        let shifted = end
            .checked_sub(constant)
            .and_then(|shifted| shifted.checked_mul(by.signum() * toward));
        let divided = shifted.map(|shifted| match by.abs() {
            1 => shifted,
            size => shifted.div_euclid(size),
        });
        let small = divided.filter(|end| end.unsigned_abs() < 1 << 60);
        small.map(|end| end * toward).ok_or(None)
    };
    let (low, high) = if by > 0 { (low, high) } else { (high, low) };
    Ok((by, end(low, -1, MIN)?, end(high, 1, MAX)?))
}

impl Constraint {
    /// `low <= value <= high`. The error tells whether it holds, for a constant, and is `None` for
    /// an unknown value.
    pub(crate) fn new(value: &Polynomial, low: i64, high: i64) -> Result<Self, Option<bool>> {
        let (by, low, high) = normalize(value, low, high)?;
        Ok(Self {
            form: value.form(by),
            low,
            high,
        })
    }

    pub(crate) fn is_equality(&self) -> bool {
        self.low == self.high
    }

    /// The values that it says are 0 or more.
    pub(crate) fn inequalities(&self) -> impl Iterator<Item = Polynomial> + use<> {
        let lower = (self.low != MIN).then(|| &self.form - self.low);
        lower
            .into_iter()
            .chain((self.high != MAX).then(|| -&self.form + self.high))
    }

    /// The opposite of a constraint that has one bound.
    pub(crate) fn negated(&self) -> Self {
        let (low, high) = match self.low {
            MIN => (self.high + 1, MAX),
            low => (MIN, low - 1),
        };
        Self {
            form: self.form.clone(),
            low,
            high,
        }
    }

    /// Whether it only says when the set has points, and nothing of where they are.
    pub(crate) fn is_guard(&self) -> bool {
        self.form.symbols().all(|s| s.as_spare().is_none())
    }
}

/// The points that meet all of some constraints.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct System {
    /// Sorted by form.
    constraints: Vec<Constraint>,
    is_empty: bool,
    /// It may have more points than it was asked to.
    pub(crate) is_widened: bool,
    /// Its subscripts may pass the ends of their dimensions, and then name elements of the
    /// neighbouring columns.
    pub(crate) is_loose: bool,
}

impl System {
    pub(crate) fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// Whether two of its constraints were seen to clash.
    pub(crate) fn is_plainly_empty(&self) -> bool {
        self.is_empty
    }

    pub(crate) fn widened(mut self) -> Self {
        self.is_widened = true;
        self
    }

    pub(crate) fn symbols(&self) -> impl Iterator<Item = Symbol> + Clone + '_ {
        self.constraints.iter().flat_map(|c| c.form.symbols())
    }

    pub(crate) fn contains(&self, symbol: Symbol) -> bool {
        self.symbols().any(|own| own == symbol)
    }

    /// Where a form is, or belongs. Systems are short, and most forms differ in their first term.
    #[inline]
    fn find(&self, form: &Polynomial) -> Result<usize, usize> {
        let terms = form.terms();
        for (at, own) in self.constraints.iter().enumerate() {
            let own = own.form.terms();
            if own.first() >= terms.first() {
                match own.cmp(terms) {
                    Ordering::Less => {}
                    Ordering::Equal => return Ok(at),
                    Ordering::Greater => return Err(at),
                }
            }
        }
        Err(self.constraints.len())
    }

    #[inline]
    pub(crate) fn range_of(&self, form: &Polynomial) -> (i64, i64) {
        self.find(form).map_or((MIN, MAX), |at| {
            (self.constraints[at].low, self.constraints[at].high)
        })
    }

    /// Whether `low <= value <= high` is not plainly false.
    pub(super) fn allows(&self, value: &Polynomial, low: i64, high: i64) -> bool {
        match normalize(value, low, high) {
            Ok((by, low, high)) => {
                let known = match by {
                    1 => self.range_of(value),
                    _ => self.range_of(&value.form(by)),
                };
                known.0 <= high && low <= known.1
            }
            Err(holds) => holds != Some(false),
        }
    }

    /// Each of its constraints, with the range that another system has for the same form.
    fn beside<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a Constraint, (i64, i64))> {
        let mut rest = &other.constraints[..];
        self.constraints.iter().map(move |own| {
            while let [theirs, later @ ..] = rest {
                match theirs.form.terms().cmp(own.form.terms()) {
                    Ordering::Less => rest = later,
                    Ordering::Equal => {
                        rest = later;
                        return (own, (theirs.low, theirs.high));
                    }
                    Ordering::Greater => break,
                }
            }
            (own, (MIN, MAX))
        })
    }

    pub(crate) fn implies(&self, constraint: &Constraint) -> bool {
        let (low, high) = self.range_of(&constraint.form);
        constraint.low <= low && high <= constraint.high
    }

    pub(crate) fn excludes(&self, constraint: &Constraint) -> bool {
        let (low, high) = self.range_of(&constraint.form);
        constraint.high < low || high < constraint.low
    }

    pub(crate) fn add(&mut self, new: Constraint) {
        self.is_empty |= new.low > new.high;
        match self.find(&new.form) {
            Ok(at) => {
                let old = &mut self.constraints[at];
                (old.low, old.high) = (old.low.max(new.low), old.high.min(new.high));
                self.is_empty |= old.low > old.high;
            }
            Err(_) if (new.low, new.high) == (MIN, MAX) => {}
            Err(at) => self.constraints.insert(at, new),
        }
    }

    pub(crate) fn bound(&mut self, value: &Polynomial, low: i64, high: i64) {
        match Constraint::new(value, low, high) {
            Ok(constraint) => self.add(constraint),
            Err(Some(holds)) => self.is_empty |= !holds,
            Err(None) => self.is_widened = true,
        }
    }

    pub(crate) fn at_least_zero(&mut self, value: &Polynomial) {
        self.bound(value, 0, MAX);
    }

    pub(crate) fn equate(&mut self, a: &Polynomial, b: &Polynomial) {
        self.bound(&(a - b), 0, 0);
    }

    pub(crate) fn between(&mut self, low: &Polynomial, value: &Polynomial, high: &Polynomial) {
        self.at_least_zero(&(value - low));
        self.at_least_zero(&(high - value));
    }

    /// Adds the constraints of another system. Hidden symbols with one name become one.
    pub(crate) fn intersect(&mut self, other: &Self) {
        other.constraints.iter().for_each(|c| self.add(c.clone()));
        self.is_empty |= other.is_empty;
        self.is_widened |= other.is_widened;
    }

    /// Removes the constraints that `picks` picks, and returns them.
    pub(crate) fn take(&mut self, mut picks: impl FnMut(&Constraint) -> bool) -> Vec<Constraint> {
        self.constraints.extract_if(.., |c| picks(c)).collect()
    }

    /// Drops constraints, and so widens it.
    pub(crate) fn drop_if(&mut self, mut picks: impl FnMut(&Constraint) -> bool) {
        let before = self.constraints.len();
        self.constraints.retain(|c| !picks(c));
        self.is_widened |= self.constraints.len() < before;
    }

    /// Puts in the values that `value` gives, all at once.
    pub(crate) fn map(&self, mut value: impl FnMut(Symbol) -> Option<Polynomial>) -> Self {
        let mut mapped = Self {
            constraints: Vec::with_capacity(self.constraints.len()),
            ..*self
        };
        for old in &self.constraints {
            mapped.bound(&old.form.map(&mut value), old.low, old.high);
        }
        mapped
    }

    pub(crate) fn substitute(&mut self, symbol: Symbol, value: &Polynomial) {
        let holding = self.constraints.extract_if(.., |c| c.form.contains(symbol));
        for old in smallvec::SmallVec::<[Constraint; 6]>::from_iter(holding) {
            self.bound(&old.form.substitute(symbol, value), old.low, old.high);
        }
    }

    /// The number of the first hidden symbol that comes after all of its own.
    pub(crate) fn next_hidden(&self) -> u8 {
        let last = self.symbols().filter_map(Symbol::as_spare).max();
        last.map_or(0, |last| last.saturating_add(1))
            .max(FIRST_HIDDEN)
    }

    /// The same set, with its hidden symbols numbered from `first`. It loses those that do not fit.
    pub(crate) fn hidden_from(&self, first: u8) -> Self {
        let mut hidden: Vec<Symbol> = self.symbols().filter(|&s| is_hidden(s)).collect();
        hidden.sort_unstable();
        hidden.dedup();
        let name = |place: usize| {
            u8::try_from(usize::from(first) + place)
                .ok()
                .filter(|&n| n < u8::MAX)
                .map(Symbol::spare)
        };
        if hidden
            .iter()
            .enumerate()
            .all(|(place, &own)| name(place) == Some(own))
        {
            return self.clone();
        }
        self.map(|symbol| {
            let place = hidden.binary_search(&symbol).ok()?;
            Some(name(place).map_or_else(Polynomial::unknown, Polynomial::from))
        })
    }

    /// Whether some constraint bounds a symbol from below, and from above.
    pub(crate) fn sides(&self, symbol: Symbol) -> (bool, bool) {
        self.constraints
            .iter()
            .fold((false, false), |(below, above), c| {
                let (has_low, has_high) = (c.low != MIN, c.high != MAX);
                match c.form.coefficient(symbol) {
                    0 => (below, above),
                    1.. => (below | has_low, above | has_high),
                    _ => (below | has_high, above | has_low),
                }
            })
    }

    pub(crate) fn plainly_covers(&self, other: &Self) -> bool {
        self.constraints.len() <= other.constraints.len()
            && (self.beside(other)).all(|(c, (low, high))| c.low <= low && high <= c.high)
    }

    pub(crate) fn plainly_misses(&self, other: &Self) -> bool {
        self.plainly_misses_for_all(other, |_| false)
    }

    /// The same, where each system has its own value for the symbols that `differs` picks.
    pub(crate) fn plainly_misses_for_all(
        &self,
        other: &Self,
        differs: impl Fn(Symbol) -> bool,
    ) -> bool {
        self.beside(other).any(|(c, (low, high))| {
            (c.high < low || high < c.low) && !c.form.symbols().any(|s| is_hidden(s) || differs(s))
        })
    }

    /// The union, if the two differ only in one range, and leave no gap in it.
    pub(crate) fn exact_union(&self, other: &Self) -> Option<Self> {
        if self.constraints.len() != other.constraints.len() {
            return None;
        }
        let pairs = self.constraints.iter().zip(&other.constraints);
        let mut differing = pairs.filter(|(a, b)| a != b);
        let (a, b) = differing.next()?;
        let touch = a.low.max(b.low).saturating_sub(1) <= a.high.min(b.high);
        (a.form == b.form && touch && differing.next().is_none()).then(|| Self {
            is_widened: self.is_widened || other.is_widened,
            ..self.hull(other)
        })
    }

    /// A system that covers both.
    pub(crate) fn hull(&self, other: &Self) -> Self {
        let widen = |(c, (low, high)): (&Constraint, (i64, i64))| {
            let (low, high) = (low.min(c.low), high.max(c.high));
            ((low, high) != (MIN, MAX)).then(|| Constraint {
                form: c.form.clone(),
                low,
                high,
            })
        };
        Self {
            constraints: self.beside(other).filter_map(widen).collect(),
            is_empty: false,
            is_widened: true,
            is_loose: self.is_loose || other.is_loose,
        }
    }

    /// How much the [hull](Self::hull) would lose.
    pub(crate) fn distance(&self, other: &Self) -> u32 {
        let lost = |from: &Self, to: &Self| -> u32 {
            let loss = |(c, (low, high)): (&Constraint, (i64, i64))| {
                let sides =
                    u32::from(low == MIN && c.low != MIN) + u32::from(high == MAX && c.high != MAX);
                let weight = if c.form.symbols().any(is_coordinate) {
                    16
                } else {
                    1
                };
                weight * (4 * sides + u32::from(low < c.low || c.high < high))
            };
            from.beside(to).map(loss).sum()
        };
        lost(self, other) + lost(other, self) + 64 * u32::from(self.is_loose != other.is_loose)
    }
}
