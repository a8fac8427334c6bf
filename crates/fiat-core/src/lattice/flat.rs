//! One known value, or many.

use super::Lattice;

/// The lattice of constant propagation.
///
/// ```text
///          Varies
///        /   |    \
/// Known(a) Known(b) Known(c) …
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Flat<T> {
    /// Always this value.
    Known(T),
    /// More than one value, or one that is not known.
    Varies,
}

impl<T> Flat<T> {
    /// The value, if it is known.
    pub fn known(&self) -> Option<&T> {
        match self {
            Self::Known(value) => Some(value),
            Self::Varies => None,
        }
    }
}

impl<T> From<Option<T>> for Flat<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Varies, Self::Known)
    }
}

impl<T: Clone + PartialEq> Lattice for Flat<T> {
    const NEVER_WIDENS: bool = true;

    fn join(&mut self, other: &Self) -> bool {
        let changed = matches!(self, Self::Known(_)) && self != other;
        if changed {
            *self = Self::Varies;
        }
        changed
    }
}
