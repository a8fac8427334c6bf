//! Facts that hold on every path.

use super::{BitSet, Lattice};

/// A set of facts that must hold. Joining intersects, so the empty set is the top.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Must(pub BitSet);

impl Lattice for Must {
    const NEVER_WIDENS: bool = true;

    fn join(&mut self, other: &Self) -> bool {
        self.0.intersect(&other.0)
    }
}
