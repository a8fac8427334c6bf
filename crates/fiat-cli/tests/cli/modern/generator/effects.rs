//! What the procedure under construction reads and writes.

use std::collections::BTreeSet;

use super::Generator;
use super::expr::Expr;
use super::variable::{MAX_EXTENT, Storage, Variable};

/// A procedure makes no more calls once it may execute this many statements.
pub(super) const MAX_COST: u64 = 50_000;

#[derive(Clone, Default)]
pub(super) struct Effects {
    pub(super) reads: BTreeSet<Storage>,
    pub(super) writes: BTreeSet<Storage>,
    pub(super) prints: bool,
    /// It does something else that PURE forbids.
    pub(super) bars_pure: bool,
    /// An upper bound on the statements executed.
    pub(super) cost: u64,
}

#[derive(Default)]
pub(super) struct Frame {
    /// Older storage belongs to a module or a host.
    pub(super) first_storage: Storage,
    /// A function without side effects, which may stand in any expression.
    pub(super) is_side_effect_free: bool,
    pub(super) may_return: bool,
    /// The result, and the dummies that it may write.
    pub(super) outputs: Vec<Storage>,
    /// How many constructs are open.
    pub(super) nesting: usize,
    /// How many argument lists are open.
    pub(super) open_calls: usize,
    pub(super) effects: Effects,
}

impl Effects {
    pub(super) fn include(&mut self, other: &Self, repetitions: u64) {
        self.reads.extend(&other.reads);
        self.writes.extend(&other.writes);
        self.prints |= other.prints;
        self.cost += repetitions * other.cost;
    }

    pub(super) fn touched(&self) -> Vec<Storage> {
        self.reads.union(&self.writes).copied().collect()
    }
}

impl Generator {
    pub(super) fn new_storage(&mut self) -> Vec<Storage> {
        let storage = self.next_storage;
        self.next_storage = Storage(storage.0 + 1);
        vec![storage]
    }

    pub(super) fn outlives_call(&self, storage: Storage) -> bool {
        storage < self.frame.first_storage || self.saved.contains(&storage)
    }

    pub(super) fn may_write(&self, storage: &[Storage]) -> bool {
        !self.frame.is_side_effect_free || !storage.iter().any(|&part| self.outlives_call(part))
    }

    /// Records a read. `text` is the variable or a part of it.
    pub(super) fn read(&mut self, variable: &Variable, text: String) -> Expr {
        self.use_name(&variable.name);
        self.frame.effects.reads.extend(&variable.storage);
        Expr {
            storage: variable.storage.clone(),
            ..Expr::primary(text, variable.bound())
        }
    }

    pub(super) fn read_whole(&mut self, variable: &Variable) -> Expr {
        self.read(variable, variable.whole())
    }

    pub(super) fn write(&mut self, variable: &Variable) {
        self.use_name(&variable.name);
        self.frame.effects.writes.extend(&variable.storage);
    }

    /// How often a statement here may run in one call.
    pub(super) fn repetitions(&self) -> u64 {
        (MAX_EXTENT as u64).pow(self.open_loops().count() as u32)
    }

    /// Runs `make` with `storage` out of reach. What `make` itself hides comes back too.
    pub(super) fn hiding<T>(
        &mut self,
        storage: &[Storage],
        make: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let before = self.hidden.len();
        self.hidden.extend(storage);
        let made = make(self);
        self.hidden.truncate(before);
        made
    }

    /// The effects so far, as a caller sees them.
    pub(super) fn visible_effects(&self) -> Effects {
        let mut effects = self.frame.effects.clone();
        effects.reads.retain(|&part| self.outlives_call(part));
        effects.writes.retain(|&part| self.outlives_call(part));
        effects
    }
}
