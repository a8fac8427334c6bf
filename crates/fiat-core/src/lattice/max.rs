//! An upper bound.

use super::Lattice;

/// An upper bound on a quantity, such as a depth or a size.
///
/// ```text
/// AtMost(0) < AtMost(1) < … < Unbounded
/// ```
///
/// A bound that keeps rising in a cycle is widened to `Unbounded`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Max<T> {
    /// No more than this.
    AtMost(T),
    /// No bound is known.
    Unbounded,
}

impl<T> Max<T> {
    /// Applies a function to the bound, if there is one.
    pub fn map<U>(self, function: impl FnOnce(T) -> U) -> Max<U> {
        match self {
            Self::AtMost(bound) => Max::AtMost(function(bound)),
            Self::Unbounded => Max::Unbounded,
        }
    }
}

impl<T: Clone + Ord> Lattice for Max<T> {
    fn join(&mut self, other: &Self) -> bool {
        let changed = other > self;
        if changed {
            self.clone_from(other);
        }
        changed
    }

    fn widen(&mut self, other: &Self) -> bool {
        other > self && self.join(&Self::Unbounded)
    }
}
