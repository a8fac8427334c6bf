//! Which loops to restructure (Hall, 1991; Callahan, Carr and Kennedy, 1990).
//!
//! A [`Plan`] is for one [`Pass`], and changes no loop inside another that it changes. The host carries
//! it out, and analyzes the program again for the next. No change alters the order of the operations
//! that make any one result.

mod calls;
mod clean;
mod code;
mod divide;
mod graph;
mod registers;
mod reorder;

use fiat_array::{Balances, Nests};
use fiat_core::ProcId;
use fiat_core::ir::{LoopId, StmtId, VarId};
use rayon::prelude::*;

pub use graph::{LoopGraph, Node};

use crate::Refusal;
use code::Planner;

/// A kind of [`Change`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Pass {
    /// See [`Change::Hoist`].
    Hoist,
    /// See [`Change::Unswitch`].
    Unswitch,
    /// See [`Change::Peel`].
    Peel,
    /// See [`Change::Distribute`].
    Distribute,
    /// See [`Change::Fuse`].
    Fuse,
    /// See [`Change::Permute`].
    Permute,
    /// See [`Change::Jam`].
    Jam,
    /// See [`Change::Replace`].
    Replace,
}

/// Loops that hold nothing but the next one, and assignments of scalars before it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Nest {
    /// Outermost first.
    pub loops: Vec<LoopId>,
    /// The assignments. They must move to the start of the last loop's body.
    pub prelude: Vec<StmtId>,
}

/// An array element that a scalar stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Element {
    /// An assignment that has it as its target.
    pub assigned: StmtId,
    /// How often the body has it, written just like that.
    pub mentions: usize,
    /// It is the same in all trips, so it is loaded before the first and stored after the last.
    /// Otherwise that happens in each trip.
    pub is_invariant: bool,
    /// Whether its old value is needed.
    pub is_read: bool,
}

/// What to do to a loop. A host [refuses](Restructuring::growth) any that it does not know.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Move these assignments before it.
    Hoist(Vec<StmtId>),
    /// Test the condition of this branch before it, and have one copy for each outcome.
    Unswitch(StmtId),
    /// Give its first or its last trip a copy of its own, which runs if any trip does.
    Peel {
        /// Whether it is the last.
        is_last: bool,
    },
    /// Make two loops of it. Its step is 1 or -1 if anything is expanded.
    Distribute {
        /// The first statement of the second.
        cut: StmtId,
        /// Scalars that the first stores in an array after each trip, and the second loads from there.
        expanded: Vec<VarId>,
    },
    /// Append the body of this loop, which follows it, with its own index in place of that one's.
    Fuse(LoopId),
    /// Give the loops of a nest another order.
    Permute {
        /// The nest that it starts.
        nest: Nest,
        /// For each new level, the old one.
        order: Vec<usize>,
    },
    /// Make several of its trips in each trip of its inner loop, and the rest in a second nest.
    Jam {
        /// It and its inner loop.
        nest: Nest,
        /// How many. Its step is a constant.
        copies: u32,
    },
    /// Keep elements in scalars. Its body has only assignments.
    Replace(Vec<Element>),
}

/// What the planner aims for.
#[derive(Clone, Debug)]
pub struct Options {
    seeks_threads: bool,
    is_eager: bool,
    machine_balance: f64,
    room: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seeks_threads: false,
            is_eager: false,
            machine_balance: Self::MACHINE_BALANCE,
            room: u64::MAX,
        }
    }
}

impl Options {
    /// The memory accesses that a usual processor makes in the time of one floating-point operation.
    pub const MACHINE_BALANCE: f64 = 0.5;

    /// Aims for fewer memory accesses, with no bound on growth.
    pub fn new() -> Self {
        Self::default()
    }

    /// Aims for new and coarser parallel loops instead.
    pub fn threads(mut self) -> Self {
        self.seeks_threads = true;
        self
    }

    /// Also distributes around any call, and takes parallel loops however little they do.
    pub fn eager(mut self) -> Self {
        self.is_eager = true;
        self
    }

    /// Takes a loop as memory-bound if it has more accesses than this for each operation.
    pub fn machine_balance(mut self, accesses: f64) -> Self {
        self.machine_balance = accesses;
        self
    }

    /// Bounds what a plan adds to the program, in the host's unit of size.
    pub fn room(mut self, size: u64) -> Self {
        self.room = size;
        self
    }
}

/// What a host can write.
pub trait Restructuring: Sync {
    /// How often a loop is started. One with 0 is left alone.
    fn frequency(&self, procedure: ProcId, id: LoopId) -> f64;

    /// The statements of a loop's body, in order and without the first, before which it can be cut.
    fn cuts(&self, procedure: ProcId, id: LoopId) -> Vec<StmtId>;

    /// What a change adds to the program.
    ///
    /// # Errors
    /// If it cannot be written.
    fn growth(&self, procedure: ProcId, id: LoopId, change: &Change) -> Result<u64, Refusal>;
}

/// A decision for each loop that a pass is expected to pay on.
#[derive(Clone, Debug)]
pub struct Plan(Vec<(ProcId, LoopId, Result<Change, Refusal>)>);

impl Plan {
    /// Decides, and spends the room on the most frequent loops first.
    pub fn new(
        pass: Pass,
        nests: &Nests<'_>,
        balances: &Balances<'_>,
        host: &impl Restructuring,
        options: &Options,
    ) -> Self {
        let symbols = nests.symbols();
        let program = symbols.effects().memory().program();
        let of_procedure = |id: ProcId| {
            let (procedure, mut found, mut taken) = (&program[id], Vec::new(), 0);
            let wanted = procedure
                .loops()
                .filter(|found| procedure.start_of(found.0).is_some())
                .map(|found| (found.0, host.frequency(id, found.0)));
            let wanted =
                Vec::from_iter(wanted.filter(|found| found.1 > 0.0 && !procedure.is_stand_in()));
            let Some(nests) = (!wanted.is_empty()).then(|| nests.of(id)).flatten() else {
                return found;
            };
            let planner = Planner::new(nests, symbols, balances, id, options);
            for (own, frequency) in wanted
                .into_iter()
                .filter(|found| planner.is_regular(found.0))
            {
                let proposal = match pass {
                    _ if procedure[own].statements.start < taken => None,
                    Pass::Hoist => planner.hoist(own),
                    Pass::Unswitch => planner.unswitch(own),
                    Pass::Peel => planner.peel(own),
                    Pass::Distribute => planner.distribute(own, &host.cuts(id, own)),
                    Pass::Fuse => planner.fuse(own),
                    Pass::Permute => planner.permute(own),
                    Pass::Jam => planner.jam(own),
                    Pass::Replace => planner.replace(own),
                };
                let Some(outcome) = proposal.map(|change| {
                    change.and_then(|change| Ok((host.growth(id, own, &change)?, change)))
                }) else {
                    continue;
                };
                match outcome {
                    Ok((_, Change::Fuse(second))) => taken = procedure[second].statements.end,
                    Ok(_) => taken = procedure[own].statements.end,
                    Err(_) => {}
                }
                found.push((frequency, id, own, outcome));
            }
            found
        };
        let ids = Vec::from_iter(
            program
                .procedures()
                .filter(|found| found.1.loops().len() > 0)
                .map(|found| found.0),
        );
        let mut all: Vec<_> = ids
            .into_par_iter()
            .with_max_len(1)
            .flat_map_iter(of_procedure)
            .collect();
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut room = options.room;
        let mut afford = |(growth, change): (u64, Change)| {
            room = room
                .checked_sub(growth)
                .ok_or_else(|| Refusal::new("budget", "the program would grow too much"))?;
            Ok(change)
        };
        let mut decisions = Vec::from_iter(
            all.into_iter()
                .map(|(_, id, own, outcome)| (id, own, outcome.and_then(&mut afford))),
        );
        decisions.sort_by_key(|decision| (decision.0, decision.1));
        Self(decisions)
    }

    /// Every decision, in the order of procedures and of their loops.
    pub fn decisions(&self) -> impl Iterator<Item = (ProcId, LoopId, Result<&Change, &Refusal>)> {
        self.0
            .iter()
            .map(|(id, own, outcome)| (*id, *own, outcome.as_ref()))
    }
}
