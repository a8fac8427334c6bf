//! What a region problem supplies.

use super::Exit;
use crate::ir::StmtId;
use crate::lattice::Lattice;
use crate::{Edge, Entry, ProcId, Site};

/// A problem in which a stretch of code has a summary: what running it does.
///
/// Summaries are always composed in the order of execution, whichever way their facts later flow.
/// Joining two summaries gives one that covers either path.
pub trait Region {
    /// What a path, or a set of paths between two points, does.
    type Summary: Lattice;

    /// The summary of doing nothing.
    fn identity(&self, procedure: ProcId) -> Self::Summary;

    /// What a statement does. For a call, that is what happens before the callee starts.
    fn statement(&self, procedure: ProcId, statement: StmtId) -> Self::Summary;

    /// Extends `first` by what `then` does after it.
    fn sequence(&self, procedure: ProcId, first: &mut Self::Summary, then: &Self::Summary);

    /// Any number of trips, perhaps none, round the loop with this head.
    fn closure(&self, procedure: ProcId, head: StmtId, trip: &Self::Summary) -> Self::Summary;

    /// A callee's summary as its caller sees it, with whatever the call does on return.
    fn call(&self, edge: Edge<'_>, callee: &Self::Summary) -> Self::Summary;

    /// The worst that unknown code can do when called from `site`.
    fn unknown(&self, site: Site<'_>) -> Self::Summary;

    /// A summary that covers any path through a procedure, for when a budget runs out.
    fn give_up(&self, procedure: ProcId) -> Self::Summary;

    /// All the trips that a loop makes before its head lets it out. Override it to use the bounds.
    fn all_trips(&self, procedure: ProcId, head: StmtId, trip: &Self::Summary) -> Self::Summary {
        self.closure(procedure, head, trip)
    }

    /// What matters of paths that go on to halt. Most calls may, so keeping less saves much time.
    fn before_halt(&self, _procedure: ProcId, summary: &Self::Summary) -> Self::Summary {
        summary.clone()
    }

    /// Reduces the paths from a procedure's entry to one of its exits to what callers need.
    fn leave(&self, _procedure: ProcId, _exit: Exit, summary: Self::Summary) -> Self::Summary {
        summary
    }

    /// A summary that stands for all of a procedure without a look at its statements, if no caller
    /// needs better. Its [loops](super::Summarized::loops) can still be summarized.
    fn shortcut(&self, _procedure: ProcId) -> Option<Self::Summary> {
        None
    }

    /// Narrows the summary of a statement with several successors to the one numbered `way`.
    /// `None` says that control never goes that way.
    fn branch(
        &self,
        _procedure: ProcId,
        _statement: StmtId,
        _way: usize,
        summary: Self::Summary,
    ) -> Option<Self::Summary> {
        Some(summary)
    }
}

/// Which way facts flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the start of the program on, as with reaching definitions.
    Forward,
    /// From its end back, as with liveness.
    Backward,
}

/// A region problem whose summaries transform facts, so that each statement gets its facts.
///
/// A procedure's context is the fact at its entry if facts flow forward, and at each of its
/// returns if they flow backward.
pub trait Dataflow: Region {
    /// What holds at one point.
    type Fact: Lattice;

    /// Which way facts flow.
    fn direction(&self) -> Direction;

    /// The fact on the far side of the code that `summary` stands for.
    fn apply(&self, procedure: ProcId, summary: &Self::Summary, fact: &Self::Fact) -> Self::Fact;

    /// The context of a procedure that is entered from outside.
    fn entry(&self, procedure: ProcId, way: Entry) -> Self::Fact;

    /// The context that a call gives its callee, from the caller's fact on that side of the call.
    fn enter(&self, edge: Edge<'_>, caller: &Self::Fact) -> Self::Fact;

    /// A context that is safe for any call of `procedure`, for when a budget runs out.
    fn any_context(&self, procedure: ProcId) -> Self::Fact {
        self.entry(procedure, Entry::Unknown)
    }

    /// The fact where the program stops, if facts flow backward. By default it is the same as where
    /// a main program ends.
    fn at_halt(&self, procedure: ProcId) -> Self::Fact {
        self.entry(procedure, Entry::Start)
    }
}
