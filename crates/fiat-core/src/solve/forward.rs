//! Facts that flow from callers to callees.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{Iteration, Solution, Solver, sweep};
use crate::lattice::{Lattice, absorb};
use crate::{CallGraph, Changes, Edge, Entry, ProcId};

/// A problem in which a procedure's value is the join of what each way into it brings.
///
/// ```text
/// value(p) = entry(p, way)                for each way in which p is entered from outside
///          ⊔ through(edge, value(caller)) for each edge into p whose caller has a value
/// ```
pub trait Forward {
    /// What holds when a procedure starts.
    type Value: Lattice;

    /// The value when the program starts in `procedure`, or when unknown code calls it.
    fn entry(&self, procedure: ProcId, way: Entry) -> Self::Value;

    /// What a call gives its callee, which has a body; `None` if the call is never made when the
    /// caller starts with this value. It must not fall when `caller` rises.
    fn through(&self, edge: Edge<'_>, caller: &Self::Value) -> Option<Self::Value>;

    /// Gives `pass` the result of [`through`](Self::through) for each of `edges`, which all leave
    /// one procedure. Override it if they can share work.
    fn through_all<'g>(
        &self,
        edges: impl Iterator<Item = Edge<'g>>,
        caller: &Self::Value,
        mut pass: impl FnMut(Edge<'g>, Self::Value),
    ) {
        for edge in edges {
            if let Some(value) = self.through(edge, caller) {
                pass(edge, value);
            }
        }
    }

    /// A value that is safe for any call of `procedure`, for when the budget runs out.
    ///
    /// Override it if callers in sight can bring more than unknown ones are assumed to.
    fn give_up(&self, procedure: ProcId) -> Self::Value {
        self.entry(procedure, Entry::Unknown)
    }
}

/// The outcome for one component.
struct Solved<V> {
    /// The members' values, if a cycle raised them.
    cycle: Vec<Option<V>>,
    degraded: bool,
    /// What goes to callees outside the component.
    passed: SmallVec<[(ProcId, V); 4]>,
}

pub(super) fn edges_to_bodies(graph: &CallGraph, caller: ProcId) -> impl Iterator<Item = Edge<'_>> {
    (graph.callees(caller))
        .filter(|edge| !edge.site().calls_unknown() || graph.has_body(edge.callee()))
}

pub(crate) fn from_outside<P: Forward>(
    graph: &CallGraph,
    problem: &P,
    id: ProcId,
) -> Option<P::Value> {
    let mut value = None;
    for way in graph.entries(id).filter(|_| graph.has_body(id)) {
        absorb(&mut value, problem.entry(id, way));
    }
    value
}

const SWEEPS: usize = 12;
const LARGE: usize = 32;

impl Solver {
    /// Solves a forward problem, with one value for each procedure that is ever called.
    pub fn forward<P>(&self, graph: &CallGraph, problem: &P) -> Solution<P::Value>
    where
        P: Forward + Sync,
        P::Value: Send + Sync,
    {
        let mut solution = Solution::empty(graph.procedures().len());
        for id in graph.procedures() {
            solution.values[id.index()] = from_outside(graph, problem, id);
        }
        sweep(
            graph.components.layers().rev(),
            &mut solution,
            |solution, component| self.push_component(graph, problem, solution, component),
            |solution, component, solved| {
                let members = graph.components.members(component);
                for (&id, value) in members.iter().zip(solved.cycle) {
                    solution.set(id, value, solved.degraded);
                }
                for (callee, value) in solved.passed {
                    absorb(&mut solution.values[callee.index()], value);
                }
                if solved.degraded {
                    let callees = members.iter().flat_map(|&id| edges_to_bodies(graph, id));
                    callees.for_each(|edge| solution.degraded[edge.callee().index()] = true);
                }
            },
        );
        solution
    }

    /// Brings a solution up to date after an edit, and returns the procedures whose values changed.
    ///
    /// The result equals a fresh solve. Work stops at each component whose values stay the same.
    pub fn update_forward<P: Forward>(
        &self,
        graph: &CallGraph,
        problem: &P,
        solution: &mut Solution<P::Value>,
        changes: &Changes,
    ) -> Vec<ProcId> {
        solution.resize(graph.procedures().len());
        let callees = |id: ProcId| graph.successors(id).iter().map(|&c| graph.component_of(c));
        let mut stale: BTreeSet<usize> = (changes.procedures.iter().chain(&changes.former_callees))
            .map(|&id| graph.component_of(id))
            .chain(changes.procedures.iter().flat_map(|&id| callees(id)))
            .collect();
        let mut changed = Vec::new();
        while let Some(component) = stale.pop_last() {
            let (values, degraded) = self.pull_component(graph, problem, solution, component);
            for (&id, value) in graph.components.members(component).iter().zip(values) {
                let differs = solution.get(id) != value.as_ref();
                if differs || solution.is_degraded(id) != degraded {
                    stale.extend(callees(id).filter(|&callee| callee != component));
                    solution.set(id, value, degraded);
                }
                changed.extend(differs.then_some(id));
            }
        }
        changed.sort_unstable();
        changed
    }

    /// Solves a component whose callers have all passed their values, and passes its own on.
    fn push_component<P: Forward>(
        &self,
        graph: &CallGraph,
        problem: &P,
        solution: &Solution<P::Value>,
        component: usize,
    ) -> Solved<P::Value> {
        let members = graph.components.members(component);
        let mut degraded = members.iter().any(|&id| solution.is_degraded(id));
        let mut cycle = Vec::new();
        if graph.components.is_cyclic(component) {
            cycle = (members.iter().map(|&id| solution.get(id).cloned())).collect();
            degraded |= !self.settle(graph, problem, component, &mut cycle);
        }
        let mut passed = SmallVec::new();
        for (member, &id) in members.iter().enumerate() {
            if let Some(value) = cycle.get(member).map_or(solution.get(id), Option::as_ref) {
                let leaving = edges_to_bodies(graph, id).filter(|edge| {
                    cycle.is_empty() || graph.component_of(edge.callee()) != component
                });
                problem.through_all(leaving, value, |edge, given| {
                    passed.push((edge.callee(), given));
                });
            }
        }
        Solved {
            cycle,
            degraded,
            passed,
        }
    }

    /// Solves a component from its callers' final values.
    fn pull_component<P: Forward>(
        &self,
        graph: &CallGraph,
        problem: &P,
        solution: &Solution<P::Value>,
        component: usize,
    ) -> (Vec<Option<P::Value>>, bool) {
        let mut degraded = false;
        let incoming = |&id: &ProcId| {
            let mut value = from_outside(graph, problem, id);
            for edge in graph.callers(id).filter(|_| graph.has_body(id)) {
                if graph.component_of(edge.caller()) != component {
                    degraded |= solution.is_degraded(edge.caller());
                    let caller = solution.get(edge.caller());
                    value.join(&caller.and_then(|caller| problem.through(edge, caller)));
                }
            }
            value
        };
        let mut values = (graph.components.members(component).iter().map(incoming)).collect();
        if graph.components.is_cyclic(component) {
            degraded |= !self.settle(graph, problem, component, &mut values);
        }
        (values, degraded)
    }

    /// Iterates over a cycle from what its members receive, and says whether the budget sufficed.
    pub(super) fn settle<P: Forward>(
        &self,
        graph: &CallGraph,
        problem: &P,
        component: usize,
        values: &mut Vec<Option<P::Value>>,
    ) -> bool {
        let members = graph.components.members(component);
        let position = |edge: &Edge<'_>| graph.components.position(edge.callee(), component);
        let mut iteration = Iteration::new(self, std::mem::take(values));
        let step = |iteration: &mut Iteration<P::Value>, member: usize, rose: &mut Vec<usize>| {
            let Some(value) = iteration.values[member].clone() else {
                return;
            };
            let inner = (graph.callees(members[member])).filter(|edge| position(edge).is_some());
            problem.through_all(inner, &value, |edge, given| {
                rose.extend(position(&edge).filter(|&callee| iteration.raise(callee, given)));
            });
        };
        let mut is_stale = Vec::from_iter(iteration.values.iter().map(Option::is_some));
        let mut rose = Vec::new();
        // In a large cycle, sweeps from callers to callees take fewer steps than a queue would.
        for _ in (0..SWEEPS).filter(|_| members.len() > LARGE) {
            for member in (0..members.len()).rev() {
                if is_stale[member] && iteration.spend(1) {
                    is_stale[member] = false;
                    step(&mut iteration, member, &mut rose);
                    rose.drain(..).for_each(|callee| is_stale[callee] = true);
                }
            }
        }
        let stale = (0..members.len()).rev().filter(|&member| is_stale[member]);
        stale.for_each(|member| iteration.schedule(member));
        while let Some(member) = iteration.next() {
            step(&mut iteration, member, &mut rose);
            rose.drain(..).for_each(|callee| iteration.schedule(callee));
        }
        let settled = iteration.is_settled();
        *values = iteration.values;
        if !settled {
            for (value, &id) in values.iter_mut().zip(members) {
                absorb(value, problem.give_up(id));
            }
        }
        settled
    }
}
