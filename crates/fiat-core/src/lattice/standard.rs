//! Standard types as lattices.

use std::collections::{BTreeMap, BTreeSet};

use super::Lattice;

impl Lattice for () {
    const NEVER_WIDENS: bool = true;

    fn join(&mut self, (): &Self) -> bool {
        false
    }
}

impl Lattice for bool {
    const NEVER_WIDENS: bool = true;

    fn join(&mut self, other: &Self) -> bool {
        let changed = *other && !*self;
        *self |= other;
        changed
    }
}

impl<const N: usize> Lattice for [u64; N] {
    const NEVER_WIDENS: bool = true;

    #[inline]
    fn join(&mut self, other: &Self) -> bool {
        let mut added = 0;
        for (ours, theirs) in self.iter_mut().zip(other) {
            added |= theirs & !*ours;
            *ours |= theirs;
        }
        added != 0
    }
}

impl<T: Clone + Ord> Lattice for BTreeSet<T> {
    const NEVER_WIDENS: bool = true;

    fn join(&mut self, other: &Self) -> bool {
        let before = self.len();
        self.extend(other.iter().cloned());
        self.len() != before
    }
}

fn merge_option<V: Lattice>(
    ours: &mut Option<V>,
    theirs: &Option<V>,
    merge: fn(&mut V, &V) -> bool,
) -> bool {
    match (ours, theirs) {
        (_, None) => false,
        (Some(ours), Some(theirs)) => merge(ours, theirs),
        (ours, theirs) => {
            ours.clone_from(theirs);
            true
        }
    }
}

impl<V: Lattice> Lattice for Option<V> {
    const NEVER_WIDENS: bool = V::NEVER_WIDENS;

    fn join(&mut self, other: &Self) -> bool {
        merge_option(self, other, V::join)
    }

    fn widen(&mut self, other: &Self) -> bool {
        merge_option(self, other, V::widen)
    }
}

fn merge_map<K: Clone + Ord, V: Lattice>(
    ours: &mut BTreeMap<K, V>,
    theirs: &BTreeMap<K, V>,
    merge: fn(&mut V, &V) -> bool,
) -> bool {
    let mut changed = false;
    for (key, value) in theirs {
        changed |= match ours.get_mut(key) {
            Some(known) => merge(known, value),
            None => ours.insert(key.clone(), value.clone()).is_none(),
        };
    }
    changed
}

impl<K: Clone + Ord, V: Lattice> Lattice for BTreeMap<K, V> {
    const NEVER_WIDENS: bool = V::NEVER_WIDENS;

    fn join(&mut self, other: &Self) -> bool {
        merge_map(self, other, V::join)
    }

    fn widen(&mut self, other: &Self) -> bool {
        merge_map(self, other, V::widen)
    }
}

macro_rules! product {
    ($($part:ident $index:tt),+) => {
        impl<$($part: Lattice),+> Lattice for ($($part,)+) {
            const NEVER_WIDENS: bool = $($part::NEVER_WIDENS)&&+;

            fn join(&mut self, other: &Self) -> bool {
                $(self.$index.join(&other.$index))|+
            }

            fn widen(&mut self, other: &Self) -> bool {
                $(self.$index.widen(&other.$index))|+
            }
        }
    };
}
product!(A 0, B 1);
product!(A 0, B 1, C 2);
product!(A 0, B 1, C 2, D 3);
