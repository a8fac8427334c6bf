//! The built-in lattices, and the checkers.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::lattice::{BitSet, Flat, Max, Must};
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{Backward, CallGraph, Edge, Lattice, ProcId, Site, Solver, check};
use proptest::collection::{btree_map, btree_set, vec};
use proptest::prelude::*;

fn members() -> impl Strategy<Value = BTreeSet<usize>> {
    btree_set(prop_oneof![0..70usize, 0..900usize], 0..14)
}

fn bits(members: &BTreeSet<usize>) -> BitSet {
    members.iter().copied().collect()
}

proptest! {
    #![proptest_config(crate::config(300))]

    #[test]
    fn a_bit_set_behaves_as_a_set(a in members(), b in members(), start in 0..200usize, length in 0..140usize) {
        let changed = |change: &dyn Fn(&mut BitSet) -> bool, expected: BTreeSet<usize>| {
            let mut set = bits(&a);
            assert_eq!(change(&mut set), expected != a);
            assert_eq!((set.iter().collect::<BTreeSet<_>>(), set.len()), (expected.clone(), expected.len()));
            assert_eq!(set, bits(&expected));
        };
        changed(&|set| set.join(&bits(&b)), &a | &b);
        changed(&|set| set.intersect(&bits(&b)), &a & &b);
        changed(&|set| set.subtract(&bits(&b)), &a - &b);
        changed(&|set| set.insert(start), &a | &[start].into());
        changed(&|set| set.remove(start), &a - &[start].into());
        let mut filled = bits(&a);
        filled.insert_all(start..start + length);
        prop_assert_eq!(filled, bits(&(&a | &(start..start + length).collect())));
        prop_assert_eq!(bits(&a).intersects(&bits(&b)), !a.is_disjoint(&b));
        prop_assert_eq!(bits(&a).contains_any(start..start + length), a.range(start..start + length).next().is_some());
    }

    #[test]
    fn the_laws_hold(sets in vec(members(), 4), maps in vec(btree_map(0..3u8, 0..4u8, 0..3), 4)) {
        check::lattice(&sets).unwrap();
        check::lattice(&Vec::from_iter(sets.iter().map(bits))).unwrap();
        check::lattice(&Vec::from_iter(sets.iter().map(|set| Must(bits(set))))).unwrap();
        let compound = |map: &BTreeMap<u8, u8>| {
            let bounds: BTreeMap<u8, Max<u8>> = map.iter().map(|(&key, &value)| (key, Max::AtMost(value))).collect();
            (bounds, map.get(&0).map(|&value| Flat::Known(value)), map.contains_key(&1), [map.len() as u64, 1])
        };
        check::lattice(&Vec::from_iter(maps.iter().map(compound))).unwrap();
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Sum(u32);

impl Lattice for Sum {
    fn join(&mut self, other: &Self) -> bool {
        self.0 += other.0;
        other.0 != 0
    }
}

/// `true` if it is to negate its callee's value.
struct Parity(bool);

impl Backward for Parity {
    type Value = bool;
    fn local(&self, id: ProcId) -> bool {
        id.index() == 2 && !self.0
    }
    fn through(&self, _: Edge<'_>, callee: &bool) -> bool {
        *callee != self.0
    }
    fn unknown(&self, _: Site<'_>) -> bool {
        true
    }
}

#[test]
fn the_checkers_find_faults() {
    assert_eq!(
        check::lattice(&[Sum(1)]).unwrap_err().rule,
        "join must be idempotent"
    );
    let graph = CallGraph::build(&Synthetic::new(Family::Chain, 3)).unwrap();
    check::monotone_backward(&graph, &Parity(false), &[false, true]).unwrap();
    let violation = check::monotone_backward(&graph, &Parity(true), &[false, true]).unwrap_err();
    assert!(violation.to_string().contains("false, true"), "{violation}");
    let of_another_problem = Solver::new().backward(&graph, &Parity(true));
    assert!(check::backward_fixpoint(&graph, &Parity(false), &of_another_problem).is_err());
}
