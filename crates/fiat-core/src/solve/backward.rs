//! Facts that flow from callees to callers.

use super::{BottomUp, Solution, Solver, Summaries, Summary};
use crate::lattice::Lattice;
use crate::{CallGraph, Changes, Edge, ProcId, Site};

/// A problem in which a procedure's value is its own part joined with a part from each call.
///
/// ```text
/// value(p) = local(p) ⊔ through(edge, value(callee)) for each edge from p to a body
///                     ⊔ unknown(site)                for each site of p that may run unknown code
/// ```
pub trait Backward {
    /// What is computed for each procedure.
    type Value: Lattice;

    /// What a procedure does itself, its calls aside.
    fn local(&self, procedure: ProcId) -> Self::Value;

    /// A callee's value, as its caller sees it. It must not fall when `callee` rises.
    fn through(&self, edge: Edge<'_>, callee: &Self::Value) -> Self::Value;

    /// The worst that unknown code can do when called from `site`. That includes calling any
    /// [callback](CallGraph::is_callback).
    fn unknown(&self, site: Site<'_>) -> Self::Value;

    /// The worst that a callee in the caller's own cycle can do, for when the budget runs out.
    ///
    /// Override it if a body in sight can do more than [`unknown`](Self::unknown) allows.
    fn give_up(&self, edge: Edge<'_>) -> Self::Value {
        self.unknown(edge.site())
    }
}

/// A backward problem, seen as a bottom-up one.
pub(crate) struct Joined<'a, P>(pub(crate) &'a P);

impl<P: Backward> Joined<'_, P> {
    #[inline]
    fn evaluate(&self, caller: ProcId, callees: &Summaries<'_, P::Value>, spent: bool) -> P::Value {
        let mut value = self.0.local(caller);
        for site in callees.graph().sites(caller) {
            if site.calls_unknown() {
                value.join(&self.0.unknown(site));
            }
            for edge in site.edges() {
                match callees.get(edge.callee()) {
                    Summary::Known(callee) => _ = value.join(&self.0.through(edge, callee)),
                    Summary::Pending if spent => _ = value.join(&self.0.give_up(edge)),
                    Summary::Pending | Summary::Unknown => {}
                }
            }
        }
        value
    }
}

impl<P: Backward> BottomUp for Joined<'_, P> {
    type Value = P::Value;

    fn summarize(&self, procedure: ProcId, callees: &Summaries<'_, P::Value>) -> P::Value {
        self.evaluate(procedure, callees, false)
    }

    fn give_up(&self, procedure: ProcId, callees: &Summaries<'_, P::Value>) -> P::Value {
        self.evaluate(procedure, callees, true)
    }
}

impl Solver {
    /// Solves a backward problem for every procedure that has a body, reachable or not.
    pub fn backward<P>(&self, graph: &CallGraph, problem: &P) -> Solution<P::Value>
    where
        P: Backward + Sync,
        P::Value: Send + Sync,
    {
        self.bottom_up(graph, &Joined(problem))
    }

    /// Brings a solution up to date after an edit, and returns the procedures whose values changed.
    ///
    /// The result equals a fresh solve. Work stops at each component whose values stay the same.
    pub fn update_backward<P: Backward>(
        &self,
        graph: &CallGraph,
        problem: &P,
        solution: &mut Solution<P::Value>,
        changes: &Changes,
    ) -> Vec<ProcId> {
        self.update_bottom_up(graph, &Joined(problem), solution, changes)
    }
}
