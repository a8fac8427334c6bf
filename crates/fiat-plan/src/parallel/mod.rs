//! Which loops to run on threads: the outermost ones that pay, with none inside another.

mod choose;
mod formulas;
mod prepare;

use fiat_array::{Loops, Private, Reduction, Verdict};
use fiat_core::ir::{BlockId, LoopId, StmtId, VarId};
use fiat_core::{ProcId, Site};
use fiat_scalar::symbolic::Formula;

use crate::Refusal;

/// What the planner aims for.
#[derive(Clone, Debug)]
pub struct Options {
    min_work: u64,
    is_strict: bool,
    stack_bytes: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            min_work: Self::MIN_WORK,
            is_strict: false,
            stack_bytes: 6 << 20,
        }
    }
}

impl Options {
    /// The default for [`min_work`](Self::min_work).
    pub const MIN_WORK: u64 = 50_000;

    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps a loop serial unless it does this many operations. The default is 50,000, and 0
    /// takes every outermost parallel loop.
    pub fn min_work(mut self, operations: u64) -> Self {
        self.min_work = operations;
        self
    }

    /// Whether it takes a loop however little that does.
    #[doc(hidden)]
    pub fn takes_all(&self) -> bool {
        self.min_work == 0
    }

    /// Declines reductions of reals. Their order decides the rounding of a sum or a product, and
    /// what a minimum or a maximum makes of a NaN.
    pub fn strict_floating_point(mut self) -> Self {
        self.is_strict = true;
        self
    }

    /// Declines a loop for which a thread needs more stack than this. The default is 6 MiB.
    pub fn stack_bytes(mut self, bytes: u64) -> Self {
        self.stack_bytes = bytes;
        self
    }
}

/// What a host can write, and the threads that its program already has.
pub trait Threading: Sync {
    /// Whether it can write a formula just before a loop.
    fn can_write(&self, procedure: ProcId, id: LoopId, formula: &Formula) -> bool;

    /// Whether it can run a loop in this way. A refusal that names a reduction's variable makes the
    /// planner offer a lock in place of copies.
    ///
    /// # Errors
    /// If it cannot.
    fn check(&self, planned: &ParallelLoop) -> Result<(), Refusal>;

    /// Why new threads must not run a procedure, such as that it starts threads of its own.
    fn bars_threads(&self, procedure: ProcId) -> Option<Refusal>;

    /// Whether several threads make this call.
    fn is_threaded(&self, site: Site<'_>) -> bool;

    /// Whether each thread has its own copy of a block.
    fn is_thread_local(&self, block: BlockId) -> bool;

    /// Whether it can keep a large local off the stack. The planner asks only about procedures that
    /// neither recurse nor run on threads.
    fn can_keep_static(&self, _procedure: ProcId, _variable: VarId) -> bool {
        false
    }
}

/// How to run one loop on threads.
#[derive(Clone, Debug, Hash)]
#[non_exhaustive]
pub struct ParallelLoop {
    /// The procedure that holds it.
    pub procedure: ProcId,
    /// Its verdict. The variables of `thread_local` and `locked` are taken out of its lists.
    pub verdict: Verdict,
    /// What must hold before it for the threads to pay. The verdict's condition must hold too.
    pub pays_if: Option<Formula>,
    /// If a condition fails, the loop must run as it was written, and not on one thread with copies.
    pub keeps_original: bool,
    /// Private static variables, each with its block, which must get a copy for each thread
    /// throughout the program. The first thread's copy is the variable itself.
    pub thread_local: Vec<(Private, BlockId)>,
    /// Reductions into the variable itself, each with the statements that need a lock.
    pub locked: Vec<(Reduction, Vec<(ProcId, StmtId)>)>,
    /// The stack that each thread needs for copies and for callees, as far as sizes are fixed.
    pub stack_bytes: u64,
    /// The variables whose copies have sizes that are known only at run time.
    pub unsized_copies: Vec<String>,
}

/// What is decided for one loop.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Decision {
    /// It runs on threads.
    Parallel(Box<ParallelLoop>),
    /// Its trips depend on each other; its verdict says how.
    Serial,
    /// It is parallel, and may run within a loop that has threads.
    Nested,
    /// It is parallel, and stays as it is.
    Declined(Refusal),
}

/// A decision for each loop that has a verdict.
#[derive(Clone, Debug)]
pub struct Plan {
    decisions: Vec<Vec<(LoopId, Decision)>>,
    statics: Vec<(ProcId, VarId)>,
    stack_bytes: u64,
}

impl Plan {
    /// Decides, callers before their callees.
    pub fn new(loops: &Loops<'_>, host: &impl Threading, options: &Options) -> Self {
        choose::plan(loops, host, options)
    }

    /// Every decision, in the order of procedures and of their loops.
    pub fn decisions(&self) -> impl Iterator<Item = (ProcId, LoopId, &Decision)> {
        let procedures = self.decisions.iter().enumerate();
        procedures.flat_map(|(index, own)| {
            own.iter()
                .map(move |(id, decision)| (ProcId::new(index), *id, decision))
        })
    }

    /// The loops that run on threads.
    pub fn parallel(&self) -> impl Iterator<Item = &ParallelLoop> {
        self.decisions()
            .filter_map(|(.., decision)| match decision {
                Decision::Parallel(planned) => Some(&**planned),
                _ => None,
            })
    }

    /// The large locals that the host is to [keep off the stack](Threading::can_keep_static), in order.
    pub fn statics(&self) -> &[(ProcId, VarId)] {
        &self.statics
    }

    /// The stack that the first thread needs once all other locals of fixed size lie on it, those of
    /// a main program too. Recursion is counted once round.
    pub fn stack_bytes(&self) -> u64 {
        self.stack_bytes
    }
}
