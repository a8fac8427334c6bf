//! The subscripts of one dimension, as a range with a stride.

use fiat_core::ir::StmtId;
use fiat_scalar::symbolic::{Polynomial, Trips, Values};

use crate::places::Pick;

/// `first`, `first + stride` and so on, as far as `last`. An unknown end is the dimension's own,
/// and then the stride is 1. With a stride of 0 it is the one subscript `first`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Span {
    pub(super) first: Polynomial,
    pub(super) last: Polynomial,
    pub(super) stride: Polynomial,
}

impl From<Pick> for Span {
    fn from(pick: Pick) -> Self {
        match pick {
            Pick::One(index) => Self::new(index.clone(), index, 0.into()),
            Pick::Range {
                first,
                last,
                stride,
            } => Self::new(first, last, stride),
            Pick::Some => Self::whole(),
        }
    }
}

impl Span {
    pub(super) fn whole() -> Self {
        Self {
            first: Polynomial::unknown(),
            last: Polynomial::unknown(),
            stride: 1.into(),
        }
    }

    pub(super) fn new(first: Polynomial, last: Polynomial, stride: Polynomial) -> Self {
        let is_open = first.is_unknown() || last.is_unknown();
        let (first, last, stride) = match stride.as_constant() {
            _ if first == last && !is_open => (first, last, 0.into()),
            Some(step @ ..=-1) if is_open || step == -1 => (last, first, 1.into()),
            Some(1..) if is_open => (first, last, 1.into()),
            _ if is_open || stride.is_unknown() => return Self::whole(),
            _ => (first, last, stride),
        };
        Self {
            first,
            last,
            stride,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.first.is_unknown() || self.last.is_unknown()
    }

    pub(super) fn map(&self, mut value: impl FnMut(&Polynomial) -> Polynomial) -> Self {
        Self::new(value(&self.first), value(&self.last), value(&self.stride))
    }

    /// The subscripts `start + scale * (x - origin)`, for each of its own.
    pub(super) fn moved(
        &self,
        origin: &Polynomial,
        start: &Polynomial,
        scale: &Polynomial,
    ) -> Self {
        let moved = |end: &Polynomial| (end - origin) * scale + start;
        Self::new(moved(&self.first), moved(&self.last), &self.stride * scale)
    }

    /// Its least and greatest subscripts, and a number that divides their distances from the least.
    fn ascending(&self) -> Option<(&Polynomial, &Polynomial, i64)> {
        Some(match self.stride.as_constant()? {
            ..=-1 => (&self.last, &self.first, 1),
            stride => (&self.first, &self.last, stride),
        })
    }

    pub(super) fn hull(&self, other: &Self) -> Self {
        if self == other {
            return self.clone();
        }
        let (Some(a), Some(b)) = (self.ascending(), other.ascending()) else {
            return Self::whole();
        };
        let (ahead, beyond) = ((b.0 - a.0).as_constant(), (b.1 - a.1).as_constant());
        let first = ahead.map(|ahead| if ahead < 0 { b.0 } else { a.0 });
        let last = beyond.map(|beyond| if beyond > 0 { b.1 } else { a.1 });
        let [first, last] =
            [first, last].map(|end| end.cloned().unwrap_or_else(Polynomial::unknown));
        Self::new(
            first,
            last,
            gcd(gcd(a.2, b.2), ahead.unwrap_or(1)).max(1).into(),
        )
    }

    /// The union over all the trips of a loop.
    pub(super) fn over_trips(
        &self,
        values: Values<'_>,
        head: StmtId,
        trips: Option<&Trips>,
    ) -> Self {
        // An end in the first trip, a bound on it in the last, and its change from trip to trip.
        let course = |end: &Polynomial| {
            if values.is_invariant(end, head) {
                return Some((end.clone(), end.clone(), Polynomial::default()));
            }
            let (trips, (slope, start)) = (trips?, end.linear_in(trips?.counter)?);
            let travel = match slope.divide(&trips.step) {
                (scale, left) if left.as_constant() == Some(0) => {
                    scale * &(&trips.last - &trips.first)
                }
                _ => &slope * &(&trips.count - 1),
            };
            (values.is_invariant(&slope, head) && values.is_invariant(&start, head))
                .then(|| (start.clone(), start + &travel, slope))
        };
        if [&self.first, &self.last, &self.stride]
            .iter()
            .all(|part| values.is_invariant(part, head))
        {
            return self.clone();
        }
        let Some((low, high, stride)) = self.ascending() else {
            return Self::whole();
        };
        if stride == 0 {
            return course(low).map_or_else(Self::whole, |(first, last, slope)| {
                Self::new(first, last, slope)
            });
        }
        let extreme = |end: &Polynomial, sign: i64| {
            let found = course(end).and_then(|(first, last, slope)| {
                let slope = slope.as_constant()?;
                Some((if slope.signum() == sign { last } else { first }, slope))
            });
            found.unwrap_or((Polynomial::unknown(), 1))
        };
        let ((first, slope), (last, _)) = (extreme(low, -1), extreme(high, 1));
        Self::new(
            first,
            last,
            if slope < 0 { 1 } else { gcd(stride, slope) }.into(),
        )
    }
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}
