//! Sets of integer points, described by inequalities in symbolic values.

mod effort;
mod meaning;
mod omega;
mod project;
mod prover;
mod subtract;
mod system;
#[cfg(test)]
mod tests;

use fiat_scalar::symbolic::Symbol;

pub(crate) use effort::Effort;
pub(crate) use meaning::{Precision, forget};
pub(crate) use prover::Prover;
pub(crate) use system::{Constraint, MAX, MIN, System};

/// The most coordinates that an element has: its subscripts, and the fields on the way to it.
pub(crate) const COORDINATES: usize = 24;
/// The most loops in a nest whose trips are compared.
pub(crate) const DEEPEST_NEST: usize = 16;
const FIRST_HIDDEN: u8 = 64;

pub(crate) fn coordinate(number: usize) -> Symbol {
    Symbol::spare(number as u8)
}

pub(crate) fn is_coordinate(symbol: Symbol) -> bool {
    symbol < coordinate(COORDINATES)
}

/// The counter of a second trip of a loop, by its depth in a nest.
pub(crate) fn other_trip(depth: usize) -> Symbol {
    coordinate(COORDINATES + depth)
}

/// A hidden symbol stands for any value that meets the constraints of its system.
pub(crate) fn is_hidden(symbol: Symbol) -> bool {
    symbol
        .as_spare()
        .is_some_and(|number| number >= FIRST_HIDDEN)
}
