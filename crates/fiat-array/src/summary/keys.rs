//! Subscripts that are known only to be one-to-one.
//!
//! Such a subscript may be any element, so its access is also noted for a second object, whose
//! coordinates are the values that it is made from. If all accesses of a variable have one kind of
//! key, then those that differ in these values differ in their elements.

use fiat_core::ir::BinaryOp;
use fiat_scalar::symbolic::{Atom, Polynomial, Values};

use crate::linear::{COORDINATES, System, coordinate};
use crate::places::{Pick, Selection};

/// What must agree for two one-to-one subscripts to be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    /// The constant that tells its function from others.
    tag: i64,
    parts: usize,
    dimension: usize,
    /// What is added to it, counted from the dimension's first subscript.
    shift: i64,
}

fn pair<'v>(values: Values<'v>, value: &Polynomial) -> Option<(&'v Polynomial, &'v Polynomial)> {
    match values.atom(value.as_symbol()?)? {
        Atom::Binary(BinaryOp::Pair, _, left, right) => Some((left, right)),
        _ => None,
    }
}

impl Key {
    /// The first one-to-one subscript of a selection, and the values that it is made from.
    pub(super) fn of(values: Values<'_>, selection: &Selection) -> Option<(Self, System)> {
        selection
            .picks
            .iter()
            .zip(&selection.bounds)
            .enumerate()
            .find_map(|(dimension, (pick, bounds))| {
                let Pick::One(subscript) = pick else {
                    return None;
                };
                let (mut rest, mut system, mut parts) =
                    (subscript - subscript.constant(), System::default(), 0);
                while let Some((left, right)) = pair(values, &rest).filter(|_| parts < COORDINATES)
                {
                    system.equate(&coordinate(parts).into(), right);
                    (rest, parts) = (left.clone(), parts + 1);
                }
                let key = Self {
                    tag: rest.as_constant().filter(|_| parts > 0)?,
                    parts,
                    dimension,
                    shift: subscript
                        .constant()
                        .checked_sub(bounds.lower.as_constant()?)?,
                };
                Some((key, system))
            })
    }
}
