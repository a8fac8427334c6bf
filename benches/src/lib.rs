//! The problems that the benchmarks solve.

use fiat_core::ir::StmtId;
use fiat_core::region::{Direction, GenKill, Transfer};
use fiat_core::synthetic::Synthetic;
use fiat_core::{Backward, Edge, Entry, Forward, ProcId, Site};

/// A set of 256 globals.
pub type Globals = [u64; 4];

/// Each procedure modifies one global, and a call does what its callee does.
#[derive(Clone, Copy, Debug)]
pub struct SideEffects<'a> {
    /// The program.
    pub program: &'a Synthetic,
    /// Rounds of hashing that each transfer wastes, to stand for a costly analysis.
    pub cost: u32,
}

impl SideEffects<'_> {
    /// The global that a procedure modifies itself.
    #[inline]
    pub fn own(&self, id: ProcId) -> Globals {
        let (mut set, global) = ([0; 4], self.program.random(id, 99) % 256);
        set[global as usize / 64] = 1 << (global % 64);
        set
    }

    #[inline]
    fn transfer(&self, edge: Edge<'_>, value: &Globals) -> Globals {
        if self.cost > 0 {
            std::hint::black_box((0..self.cost).fold(value[0], |state, _| {
                self.program.random(edge.callee(), state)
            }));
        }
        *value
    }
}

impl Backward for SideEffects<'_> {
    type Value = Globals;

    fn local(&self, id: ProcId) -> Globals {
        self.own(id)
    }

    #[inline]
    fn through(&self, edge: Edge<'_>, callee: &Globals) -> Globals {
        self.transfer(edge, callee)
    }

    fn unknown(&self, _: Site<'_>) -> Globals {
        [u64::MAX; 4]
    }
}

/// Run forward, it gives the globals that a procedure's callers modify.
impl Forward for SideEffects<'_> {
    type Value = Globals;

    fn entry(&self, _: ProcId, way: Entry) -> Globals {
        [if way == Entry::Start { 0 } else { u64::MAX }; 4]
    }

    #[inline]
    fn through(&self, edge: Edge<'_>, caller: &Globals) -> Option<Globals> {
        let (passed, own) = (self.transfer(edge, caller), self.own(edge.caller()));
        Some(std::array::from_fn(|word| passed[word] | own[word]))
    }
}

/// Liveness of 64 globals, of which each statement reads one and writes one.
pub fn liveness(program: &Synthetic) -> GenKill<impl Fn(ProcId, StmtId, &mut Transfer) + Sync> {
    GenKill::may(Direction::Backward, 64, |id, statement, transfer| {
        let random = program.random(id, statement.index() as u64) as usize;
        transfer.remove(random % 64);
        transfer.add(random / 64 % 64);
    })
}

/// Runs on a pool of its own.
pub fn on_threads<T: Send>(threads: usize, run: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.expect("threads can be started").install(run)
}
