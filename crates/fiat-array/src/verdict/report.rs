//! What is said of a loop.

use fiat_core::ProcId;
use fiat_core::ir::{LoopId, StmtId, VarId};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::Formula;

use crate::Operator;

/// A variable that a verdict is about.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Subject {
    /// Its name in the results of the loop's procedure; empty for a temporary.
    pub name: String,
    /// The procedure's own variable for it, if it declares one.
    pub variable: Option<VarId>,
    /// Some declaration of it.
    pub declaration: (ProcId, VarId),
    /// Its size in bytes, if that is fixed.
    pub bytes: Option<u64>,
    /// Whether a callee reaches it by name, and not only through arguments.
    pub is_named_by_callee: bool,
}

/// A variable of which each trip can have a copy.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Private {
    /// The variable.
    pub subject: Subject,
    /// Each copy must start with the value from before the loop.
    pub copies_in: bool,
    /// The copy of the last trip must replace the variable, if a trip is made.
    pub copies_out: bool,
}

/// A variable that the loop only folds values into.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Reduction {
    /// The variable.
    pub subject: Subject,
    /// How they are folded.
    pub operator: Operator,
}

/// An integer that each trip raises by one amount.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Induction {
    /// The variable.
    pub subject: Subject,
    /// The amount, before the loop; `None` if no expression there has that value.
    pub step: Option<Formula>,
    /// Whether its last value may be used.
    pub is_live: bool,
}

/// Why the trips of a loop must keep their order.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[non_exhaustive]
pub enum Obstacle {
    /// The index is no integer, or control jumps into the loop.
    Irregular,
    /// The body may change the index.
    IndexChanged,
    /// A call may run code that has no source.
    UnknownCall,
    /// Input, output, or other state beyond the program's variables.
    InputOutput,
    /// The program may stop.
    Stop,
    /// Control may leave in the middle of a trip.
    EarlyExit,
    /// Something outside the program may read or change a variable.
    Volatile,
    /// A write through a pointer or a recursive call, or past the end of a variable.
    Untracked,
    /// Two names may share storage that one of them writes.
    SharedStorage,
    /// A trip may read what an earlier one wrote.
    Flow,
    /// A trip may overwrite what an earlier one read.
    Anti,
    /// Two trips may write one element.
    Output,
    /// Each trip could have a copy, but the last may not write all that is used after the loop.
    LastValue,
}

/// One access, with the calls that lead to it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Access {
    /// Whether it writes, or has an effect.
    pub is_write: bool,
    /// Each call, from the loop's procedure on, and then the access. Only the last may lack its
    /// statement.
    pub chain: Vec<(ProcId, Option<StmtId>)>,
}

/// One reason why a loop is not parallel.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Blocker {
    /// Its kind.
    pub obstacle: Obstacle,
    /// The names of the variables at fault.
    pub variables: Vec<String>,
    /// The first of them, if its parts are followed.
    pub subject: Option<Subject>,
    /// The accesses that conflict, that of the earlier trip first, or the one that has the effect.
    pub accesses: Vec<Access>,
    /// Which elements one of them touches is not known, as with a subscript from another array.
    pub has_unknown_subscript: bool,
    /// Some condition that the loop does not change rules it out.
    pub is_conditional: bool,
    /// The budget for proofs ran out, so it may be no obstacle at all.
    pub is_degraded: bool,
}

/// A rough count of the operations in all of a loop's trips, those of callees included.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Work {
    /// The count is this, times each of `factors`.
    pub operations: u64,
    /// Trip counts that are known only at run time, in the variables as they are before the loop.
    pub factors: Vec<Formula>,
    /// The largest that the count can be, if the factors have bounds.
    pub at_most: Option<u64>,
}

/// Whether a loop's trips can run at the same time, and what that takes.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub struct Verdict {
    /// The loop.
    pub id: LoopId,
    /// What keeps it serial, the gravest first. It is parallel if there is nothing.
    pub blockers: Vec<Blocker>,
    /// A condition before the loop under which no blocker applies. If it fails, a single thread
    /// that starts with copies of all the private variables does what the loop does.
    pub parallel_if: Option<Formula>,
    /// The variables that each trip needs a copy of, other than the index.
    pub private: Vec<Private>,
    /// The reductions.
    pub reductions: Vec<Reduction>,
    /// The induction variables, other than the index.
    pub inductions: Vec<Induction>,
    /// The index, which is private too.
    pub index: Private,
    /// Bounds on the number of trips.
    pub trips: (u64, Option<u64>),
    /// Its work, if it is parallel under some condition.
    pub work: Work,
    /// The static storage that it may read.
    pub reads_statics: Locations,
    /// The static storage that it may write.
    pub writes_statics: Locations,
}

impl Verdict {
    /// Whether it is parallel in every calling context, under no further condition.
    pub fn is_parallel(&self) -> bool {
        self.blockers.is_empty()
    }
}
