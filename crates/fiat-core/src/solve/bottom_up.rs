//! Summaries computed from the summaries of callees.

use std::collections::BTreeSet;

use super::{Iteration, Solution, Solver, sweep};
use crate::lattice::Lattice;
use crate::rows::Rows;
use crate::{CallGraph, Changes, ProcId};

/// A problem in which a procedure's value is any function of its callees' values.
///
/// Use it when the order of calls matters. When it does not, [`Backward`](super::Backward) is
/// shorter to write.
pub trait BottomUp {
    /// What is computed for each procedure.
    type Value: Lattice;

    /// The value of a procedure that has a body. It must not fall when a callee's value rises.
    fn summarize(&self, procedure: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value;

    /// A value that is safe whatever the rest of the procedure's cycle does, for when the budget
    /// runs out. The members of the cycle are [`Summary::Pending`].
    fn give_up(&self, procedure: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value;
}

/// What is known of a callee.
#[derive(Debug, PartialEq)]
pub enum Summary<'a, V> {
    /// Its value; in a cycle, its value so far.
    Known(&'a V),
    /// It is in the caller's cycle and has no value yet. The caller is evaluated again once it has.
    Pending,
    /// It has no body.
    Unknown,
}

/// The values of a procedure's callees.
#[derive(Debug)]
pub struct Summaries<'a, V> {
    graph: &'a CallGraph,
    finished: &'a [Option<V>],
    /// The cycle being solved, and its members' values so far.
    cycle: Option<(usize, &'a [Option<V>])>,
}

impl<'a, V> Summaries<'a, V> {
    pub(crate) fn of(graph: &'a CallGraph, solution: &'a Solution<V>) -> Self {
        Self {
            graph,
            finished: &solution.values,
            cycle: None,
        }
    }

    /// The graph being solved.
    pub fn graph(&self) -> &'a CallGraph {
        self.graph
    }

    /// What is known of a procedure that the one being summarized calls.
    #[inline]
    pub fn get(&self, callee: ProcId) -> Summary<'a, V> {
        if let Some((component, values)) = self.cycle
            && let Some(member) = self.graph.components.position(callee, component)
        {
            let value = values.get(member).and_then(Option::as_ref);
            return value.map_or(Summary::Pending, Summary::Known);
        }
        (self.finished[callee.index()].as_ref()).map_or(Summary::Unknown, Summary::Known)
    }
}

/// The values of one component's members, and whether they are degraded.
enum Solved<V> {
    Single(Option<V>, bool),
    Cycle(Vec<Option<V>>, bool),
}

impl<V> Solved<V> {
    fn for_each(self, members: &[ProcId], mut visit: impl FnMut(ProcId, Option<V>, bool)) {
        match self {
            Self::Single(value, degraded) => visit(members[0], value, degraded),
            Self::Cycle(values, degraded) => {
                (members.iter().zip(values)).for_each(|(&id, value)| visit(id, value, degraded));
            }
        }
    }
}

impl Solver {
    /// Solves a bottom-up problem for every procedure that has a body, reachable or not.
    pub fn bottom_up<P>(&self, graph: &CallGraph, problem: &P) -> Solution<P::Value>
    where
        P: BottomUp + Sync,
        P::Value: Send + Sync,
    {
        let mut solution = Solution::empty(graph.procedures().len());
        sweep(
            graph.components.layers(),
            &mut solution,
            |solution, component| self.summarize_component(graph, problem, solution, component),
            |solution, component, solved| {
                let members = graph.components.members(component);
                solved.for_each(members, |id, value, degraded| {
                    solution.set(id, value, degraded);
                });
            },
        );
        solution
    }

    /// Brings a solution up to date after an edit, and returns the procedures whose values changed.
    ///
    /// The result equals a fresh solve. Work stops at each component whose values stay the same.
    pub fn update_bottom_up<P: BottomUp>(
        &self,
        graph: &CallGraph,
        problem: &P,
        solution: &mut Solution<P::Value>,
        changes: &Changes,
    ) -> Vec<ProcId> {
        solution.resize(graph.procedures().len());
        let callers = |id: ProcId| graph.callers(id).map(|e| graph.component_of(e.caller()));
        let edited = changes.procedures.iter();
        let mut stale: BTreeSet<usize> = edited.map(|&id| graph.component_of(id)).collect();
        let mut changed = Vec::new();
        while let Some(component) = stale.pop_first() {
            let solved = self.summarize_component(graph, problem, solution, component);
            solved.for_each(
                graph.components.members(component),
                |id, value, degraded| {
                    let differs = solution.get(id) != value.as_ref();
                    if differs || solution.is_degraded(id) != degraded {
                        stale.extend(callers(id).filter(|&caller| caller != component));
                        solution.set(id, value, degraded);
                    }
                    changed.extend(differs.then_some(id));
                },
            );
        }
        changed.sort_unstable();
        changed
    }

    fn summarize_component<P: BottomUp>(
        &self,
        graph: &CallGraph,
        problem: &P,
        solution: &Solution<P::Value>,
        component: usize,
    ) -> Solved<P::Value> {
        let members = graph.components.members(component);
        let position = |id: ProcId| graph.components.position(id, component);
        let inherited = solution.ever_degraded.0
            && (members.iter().flat_map(|&id| graph.successors(id)))
                .any(|&callee| solution.is_degraded(callee) && position(callee).is_none());
        let outside = Summaries::of(graph, solution);
        if !graph.components.is_cyclic(component) {
            let value =
                (graph.has_body(members[0])).then(|| problem.summarize(members[0], &outside));
            return Solved::Single(value, inherited);
        }

        let inner_calls = members.iter().zip(0u32..).flat_map(|(&caller, member)| {
            let callees = graph.successors(caller).iter();
            callees.filter_map(move |&callee| Some((position(callee)?, member)))
        });
        let inner_calls: Vec<(usize, u32)> = inner_calls.collect();
        let dependents = Rows::group(members.len(), inner_calls.iter().copied());
        drop(inner_calls);

        let mut iteration = Iteration::new(self, vec![None; members.len()]);
        (0..members.len()).for_each(|member| iteration.schedule(member));
        while let Some(member) = iteration.next() {
            let cycle = Some((component, &iteration.values[..]));
            let value = problem.summarize(members[member], &Summaries { cycle, ..outside });
            if iteration.raise(member, value) {
                (dependents[member].iter()).for_each(|&caller| iteration.schedule(caller as usize));
            }
        }
        if iteration.is_settled() {
            return Solved::Cycle(iteration.values, inherited);
        }
        let cycle = Some((component, &[][..]));
        let safe = |&id: &ProcId| Some(problem.give_up(id, &Summaries { cycle, ..outside }));
        Solved::Cycle(members.iter().map(safe).collect(), true)
    }
}
