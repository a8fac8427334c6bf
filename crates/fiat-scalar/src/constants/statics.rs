//! The known values of static scalars at one point.

use std::ops::Range;
use std::sync::Arc;

use fiat_core::ir::{Constant, Type};

/// A scalar in static storage. Declarations that agree on bytes and type share a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Slot {
    first: u32,
    end: u32,
    pub(super) ty: Type,
}

impl Slot {
    pub(super) fn new(cells: Range<usize>, ty: Type) -> Self {
        Self {
            first: cells.start as u32,
            end: cells.end as u32,
            ty,
        }
    }

    pub(super) fn cells(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.first < other.end && other.first < self.end
    }
}

/// Sorted, and no two slots overlap. A slot that is left out has no known value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Statics(Arc<[(Slot, Constant)]>);

impl Statics {
    /// Drops the values that contradict one another.
    pub(super) fn from_claims(mut claims: Vec<(Slot, Constant)>) -> Self {
        claims.sort_by_key(|claim| claim.0);
        claims.dedup();
        let mut reached = 0;
        let alone = claims.iter().enumerate().filter(|&(index, (slot, _))| {
            let is_clear = reached <= slot.first
                && claims
                    .get(index + 1)
                    .is_none_or(|next| slot.end <= next.0.first);
            reached = reached.max(slot.end);
            is_clear
        });
        Self(alone.map(|(_, claim)| claim.clone()).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &(Slot, Constant)> {
        self.0.iter()
    }

    pub(super) fn get(&self, slot: Slot) -> Option<&Constant> {
        let found = self.0.binary_search_by_key(&slot, |entry| entry.0).ok()?;
        Some(&self.0[found].1)
    }

    pub(super) fn filter(&self, keep: impl Fn(Slot, &Constant) -> bool) -> Self {
        let keep = |entry: &&(Slot, Constant)| keep(entry.0, &entry.1);
        match self.0.iter().all(|entry| keep(&entry)) {
            true => self.clone(),
            false => Self(self.0.iter().filter(keep).cloned().collect()),
        }
    }

    /// The values on which both agree.
    pub(super) fn common(&self, other: &Self) -> Self {
        match Arc::ptr_eq(&self.0, &other.0) {
            true => self.clone(),
            false => self.filter(|slot, value| other.get(slot) == Some(value)),
        }
    }

    /// These values, with `newer` ones in place of those that they overlap.
    pub(super) fn overlaid(&self, newer: &[(Slot, Constant)]) -> Self {
        let is_replaced = |slot: Slot| {
            let next = newer.partition_point(|entry| entry.0.end <= slot.first);
            newer.get(next).is_some_and(|entry| entry.0.overlaps(slot))
        };
        let kept = self.0.iter().filter(|entry| !is_replaced(entry.0));
        let mut all: Vec<_> = kept.chain(newer).cloned().collect();
        all.sort_by_key(|entry| entry.0);
        Self(all.into())
    }

    pub(super) fn as_slice(&self) -> &[(Slot, Constant)] {
        &self.0
    }
}
