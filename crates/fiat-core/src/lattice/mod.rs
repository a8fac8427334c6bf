//! The values that analyses compute.
//!
//! Going up a lattice always means knowing less, or allowing more: [`Lattice::join`] gives what
//! holds when either of two cases may occur. No lattice needs a bottom, since the solvers keep
//! "nothing yet" apart, nor a top, since each problem states its own worst case.
//!
//! | Type | Join |
//! |---|---|
//! | `bool` | Or |
//! | [`BitSet`], `BTreeSet` | Union |
//! | `[u64; N]` | Union of `64 * N` bits, without allocation |
//! | [`Must`] | Intersection |
//! | [`Flat`] | The value if both agree |
//! | [`Max`] | The larger; widens to no bound |
//! | `Option`, `BTreeMap` | Part by part; a missing part is the least |
//! | Tuples | Part by part |

mod bit_set;
mod flat;
mod max;
mod must;
mod standard;

pub use bit_set::BitSet;
pub use flat::Flat;
pub use max::Max;
pub use must::Must;

/// A join semilattice.
///
/// `join` must be associative, commutative and idempotent. A solver ends in any case, but it gives
/// the least solution only if, in addition, its problem is monotone and every rising chain of
/// `widen` is finite.
pub trait Lattice: Clone + PartialEq {
    /// A promise that `widen` is `join`. Results in a cycle then do not depend on the order of
    /// iteration, which lets an incremental update skip more.
    const NEVER_WIDENS: bool = false;

    /// Raises `self` to cover `other` too, and says whether that changed it.
    fn join(&mut self, other: &Self) -> bool;

    /// Like `join`, but free to go higher. Solvers use it on values that keep rising in a cycle,
    /// so a lattice with long chains should override it.
    fn widen(&mut self, other: &Self) -> bool {
        self.join(other)
    }

    /// Whether joining `other` would change nothing.
    fn covers(&self, other: &Self) -> bool {
        !self.clone().join(other)
    }
}

/// Joins into a value that may not exist yet, without cloning.
#[inline]
pub(crate) fn absorb<V: Lattice>(slot: &mut Option<V>, value: V) -> bool {
    match slot {
        Some(known) => known.join(&value),
        None => {
            *slot = Some(value);
            true
        }
    }
}
