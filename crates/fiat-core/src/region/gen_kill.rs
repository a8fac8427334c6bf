//! Problems in which each statement adds and removes numbered facts.

use std::marker::PhantomData;

use super::{Dataflow, Direction, Region};
use crate::ir::StmtId;
use crate::lattice::{BitSet, Lattice, Must};
use crate::{Edge, Entry, ProcId, Site};

mod sealed {
    use super::{BitSet, Lattice, Must};

    /// A set of facts that may hold, or that must.
    pub trait FactSet: Lattice {
        const IS_MUST: bool;
        fn new(facts: BitSet) -> Self;
        fn facts(&self) -> &BitSet;
    }

    impl FactSet for BitSet {
        const IS_MUST: bool = false;
        fn new(facts: BitSet) -> Self {
            facts
        }
        fn facts(&self) -> &BitSet {
            self
        }
    }

    impl FactSet for Must {
        const IS_MUST: bool = true;
        fn new(facts: BitSet) -> Self {
            Self(facts)
        }
        fn facts(&self) -> &BitSet {
            &self.0
        }
    }
}
use sealed::FactSet;

/// What some code does to facts: it adds some, removes others, and leaves the rest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// No fact is in both.
    added: BitSet,
    removed: BitSet,
    is_must: bool,
}

impl Transfer {
    /// Makes a fact hold ("gen"). Of two changes to one fact, the later call stands.
    pub fn add(&mut self, fact: usize) {
        self.removed.remove(fact);
        self.added.insert(fact);
    }

    /// Makes a fact not hold ("kill").
    pub fn remove(&mut self, fact: usize) {
        self.added.remove(fact);
        self.removed.insert(fact);
    }

    /// The facts that it makes hold.
    pub fn added(&self) -> &BitSet {
        &self.added
    }

    /// The facts that it makes not hold.
    pub fn removed(&self) -> &BitSet {
        &self.removed
    }

    fn override_with(&mut self, later: &Self) {
        self.added.subtract(&later.removed);
        self.added.join(&later.added);
        self.removed.subtract(&later.added);
        self.removed.join(&later.removed);
    }
}

impl Lattice for Transfer {
    fn join(&mut self, other: &Self) -> bool {
        match self.is_must {
            true => self.added.intersect(&other.added) | self.removed.join(&other.removed),
            false => self.added.join(&other.added) | self.removed.intersect(&other.removed),
        }
    }
}

/// A whole [`Dataflow`] problem, made from what each statement adds and removes.
///
/// Facts are numbered from zero, and mean the same in every procedure. None holds where the program
/// starts, or where it ends if they flow backward. Unknown code may add or remove any.
#[derive(Debug)]
pub struct GenKill<F, Set = BitSet> {
    direction: Direction,
    all: BitSet,
    effect: F,
    set: PhantomData<fn() -> Set>,
}

impl<F: Fn(ProcId, StmtId, &mut Transfer)> GenKill<F> {
    /// Finds which of `count` facts hold on some path.
    pub fn may(direction: Direction, count: usize, effect: F) -> Self {
        Self::new(direction, count, effect)
    }
}

impl<F: Fn(ProcId, StmtId, &mut Transfer)> GenKill<F, Must> {
    /// Finds which of `count` facts hold on every path.
    pub fn must(direction: Direction, count: usize, effect: F) -> Self {
        Self::new(direction, count, effect)
    }
}

impl<F, Set> GenKill<F, Set> {
    fn new(direction: Direction, count: usize, effect: F) -> Self {
        let mut all = BitSet::new();
        all.insert_all(0..count);
        Self {
            direction,
            all,
            effect,
            set: PhantomData,
        }
    }
}

impl<F: Fn(ProcId, StmtId, &mut Transfer), Set: FactSet> Region for GenKill<F, Set> {
    type Summary = Transfer;

    fn identity(&self, _: ProcId) -> Transfer {
        Transfer {
            added: BitSet::new(),
            removed: BitSet::new(),
            is_must: Set::IS_MUST,
        }
    }

    fn statement(&self, procedure: ProcId, statement: StmtId) -> Transfer {
        let mut transfer = self.identity(procedure);
        (self.effect)(procedure, statement, &mut transfer);
        transfer
    }

    fn sequence(&self, _: ProcId, first: &mut Transfer, then: &Transfer) {
        match self.direction {
            Direction::Forward => first.override_with(then),
            Direction::Backward => {
                let earlier = std::mem::replace(first, then.clone());
                first.override_with(&earlier);
            }
        }
    }

    fn closure(&self, procedure: ProcId, _: StmtId, trip: &Transfer) -> Transfer {
        let mut any = self.identity(procedure);
        any.join(trip);
        any
    }

    fn call(&self, _: Edge<'_>, callee: &Transfer) -> Transfer {
        callee.clone()
    }

    fn unknown(&self, site: Site<'_>) -> Transfer {
        self.give_up(site.caller())
    }

    fn give_up(&self, procedure: ProcId) -> Transfer {
        match Set::IS_MUST {
            true => Transfer {
                removed: self.all.clone(),
                ..self.identity(procedure)
            },
            false => Transfer {
                added: self.all.clone(),
                ..self.identity(procedure)
            },
        }
    }
}

impl<F: Fn(ProcId, StmtId, &mut Transfer), Set: FactSet> Dataflow for GenKill<F, Set> {
    type Fact = Set;

    fn direction(&self) -> Direction {
        self.direction
    }

    fn apply(&self, _: ProcId, transfer: &Transfer, fact: &Set) -> Set {
        let mut facts = fact.facts().clone();
        facts.subtract(&transfer.removed);
        facts.join(&transfer.added);
        Set::new(facts)
    }

    fn entry(&self, _: ProcId, way: Entry) -> Set {
        Set::new(if way == Entry::Start || Set::IS_MUST {
            BitSet::new()
        } else {
            self.all.clone()
        })
    }

    fn enter(&self, _: Edge<'_>, caller: &Set) -> Set {
        caller.clone()
    }
}
