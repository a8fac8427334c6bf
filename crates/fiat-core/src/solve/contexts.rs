//! Context sensitivity: one value for each distinct way in which a procedure is called.

use super::forward::edges_to_bodies;
use super::{Forward, Iteration, Solution, Solver, sweep};
use crate::lattice::Lattice;
use crate::{CallGraph, Edge, ProcId};

/// One version of a procedure, as if it had been cloned.
#[derive(Clone, Debug, PartialEq)]
pub struct Context<V> {
    value: V,
    is_merged: bool,
    /// For each site's position and callee, the callee's context. Sorted.
    calls: Vec<(usize, ProcId, usize)>,
}

impl<V> Context<V> {
    /// What holds when this version starts.
    pub fn value(&self) -> &V {
        &self.value
    }

    /// Whether it stands for several distinct values, because the procedure had no room for more.
    pub fn is_merged(&self) -> bool {
        self.is_merged
    }

    /// Which of the callee's contexts an edge leads to; `None` if this version never takes it.
    pub fn callee(&self, edge: Edge<'_>) -> Option<usize> {
        let key = (edge.site().position(), edge.callee());
        let found = self
            .calls
            .binary_search_by_key(&key, |call| (call.0, call.1));
        found.ok().map(|index| self.calls[index].2)
    }
}

/// The contexts of every procedure.
#[derive(Clone, Debug, PartialEq)]
pub struct Contexts<V> {
    procedures: Vec<Vec<Context<V>>>,
    degraded: Vec<bool>,
}

impl<V: Lattice> Contexts<V> {
    /// A procedure's contexts, in the order in which they arose; none if it is never called.
    pub fn of(&self, procedure: ProcId) -> &[Context<V>] {
        self.procedures
            .get(procedure.index())
            .map_or(&[], Vec::as_slice)
    }

    /// One value for each procedure: the join of its contexts. For a problem that does not
    /// distribute over joins, this can be more precise than [`Solver::forward`].
    pub fn joined(&self) -> Solution<V> {
        let mut solution = Solution::empty(self.procedures.len());
        for (index, contexts) in self.procedures.iter().enumerate() {
            let mut value = None;
            contexts
                .iter()
                .for_each(|context| _ = crate::lattice::absorb(&mut value, context.value.clone()));
            solution.set(ProcId::new(index), value, self.degraded[index]);
        }
        solution
    }
}

/// Finds or makes the context for a value. When there is no room, the last one takes it in.
fn admit<V: Lattice>(
    contexts: &mut Vec<Context<V>>,
    value: V,
    limit: usize,
    merge: impl FnOnce(&mut V, &V) -> bool,
) -> (usize, bool) {
    if let Some(found) = contexts.iter().position(|context| context.value == value) {
        return (found, false);
    }
    let count = contexts.len();
    match contexts.last_mut().filter(|_| count >= limit) {
        Some(last) => {
            last.is_merged = true;
            (count - 1, merge(&mut last.value, &value))
        }
        None => {
            contexts.push(Context {
                value,
                is_merged: false,
                calls: Vec::new(),
            });
            (count, true)
        }
    }
}

/// A component's final contexts, whether they are degraded, and each value that they pass on, with
/// the member and context that passes it and the position of the site.
type Solved<V> = (
    Vec<Vec<Context<V>>>,
    bool,
    Vec<(usize, usize, usize, ProcId, V)>,
);

impl Solver {
    /// Solves a forward problem with up to `limit` contexts for each procedure: selective cloning
    /// (Cooper, Hall and Kennedy, 1993) that touches no code.
    ///
    /// Calls that bring equal values share a context. Past the limit, the last context takes the
    /// join of the rest, so the work is at most `limit` times that of [`forward`](Self::forward).
    pub fn forward_in_contexts<P>(
        &self,
        graph: &CallGraph,
        problem: &P,
        limit: usize,
    ) -> Contexts<P::Value>
    where
        P: Forward + Sync,
        P::Value: Send + Sync,
    {
        let (count, limit) = (graph.procedures().len(), limit.max(1));
        let mut all = Contexts {
            procedures: vec![Vec::new(); count],
            degraded: vec![false; count],
        };
        for id in graph.procedures().filter(|&id| graph.has_body(id)) {
            for way in graph.entries(id) {
                admit(
                    &mut all.procedures[id.index()],
                    problem.entry(id, way),
                    limit,
                    Lattice::join,
                );
            }
        }
        let solve = |all: &Contexts<P::Value>, component| {
            self.split_component(graph, problem, all, component, limit)
        };
        sweep(
            graph.components.layers().rev(),
            &mut all,
            solve,
            |all, component, (contexts, degraded, passed)| {
                let members = graph.components.members(component);
                for (id, contexts) in members.iter().zip(contexts) {
                    (all.procedures[id.index()], all.degraded[id.index()]) = (contexts, degraded);
                }
                for (member, context, position, callee, value) in passed {
                    let contexts = &mut all.procedures[callee.index()];
                    let target = match graph.component_of(callee) == component {
                        true => contexts
                            .iter()
                            .position(|known| known.value == value)
                            .unwrap_or(contexts.len().saturating_sub(1)),
                        false => admit(contexts, value, limit, Lattice::join).0,
                    };
                    all.degraded[callee.index()] |= degraded;
                    all.procedures[members[member].index()][context]
                        .calls
                        .push((position, callee, target));
                }
            },
        );
        all.procedures
            .iter_mut()
            .flatten()
            .for_each(|context| context.calls.sort_unstable());
        all
    }

    fn split_component<P: Forward>(
        &self,
        graph: &CallGraph,
        problem: &P,
        all: &Contexts<P::Value>,
        component: usize,
        limit: usize,
    ) -> Solved<P::Value> {
        let members = graph.components.members(component);
        let mut contexts: Vec<_> = members
            .iter()
            .map(|id| all.procedures[id.index()].clone())
            .collect();
        let mut degraded = members.iter().any(|id| all.degraded[id.index()]);
        if graph.components.is_cyclic(component)
            && !self.split_cycle(graph, problem, component, &mut contexts, limit)
        {
            degraded = true;
            for (contexts, &id) in contexts.iter_mut().zip(members) {
                let mut value = problem.give_up(id);
                // Callers already lead to the contexts that there are, so only the last may change.
                contexts
                    .pop()
                    .into_iter()
                    .for_each(|last| _ = value.join(&last.value));
                contexts.push(Context {
                    value,
                    is_merged: true,
                    calls: Vec::new(),
                });
            }
        }
        let mut passed = Vec::new();
        for (member, (&id, contexts)) in members.iter().zip(&contexts).enumerate() {
            for (index, context) in contexts.iter().enumerate() {
                problem.through_all(edges_to_bodies(graph, id), &context.value, |edge, value| {
                    passed.push((member, index, edge.site().position(), edge.callee(), value));
                });
            }
        }
        (contexts, degraded, passed)
    }

    /// Says whether the budget sufficed.
    fn split_cycle<P: Forward>(
        &self,
        graph: &CallGraph,
        problem: &P,
        component: usize,
        contexts: &mut [Vec<Context<P::Value>>],
        limit: usize,
    ) -> bool {
        let members = graph.components.members(component);
        let position = |edge: &Edge<'_>| graph.components.position(edge.callee(), component);
        // Only a member's last context can rise, so the ones before `fresh` are done for good.
        let (mut fresh, mut rises) = (vec![0; members.len()], vec![0u32; members.len()]);
        let budget = self.clone().steps(self.steps.saturating_mul(limit as u64));
        let mut iteration = Iteration::<()>::new(&budget, vec![None; members.len()]);
        (0..members.len())
            .rev()
            .for_each(|member| iteration.schedule(member));
        while let Some(member) = iteration.next() {
            let first = std::mem::replace(&mut fresh[member], contexts[member].len());
            let values: Vec<P::Value> = contexts[member][first..]
                .iter()
                .map(|context| context.value.clone())
                .collect();
            for value in values {
                let inner = graph
                    .callees(members[member])
                    .filter(|edge| position(edge).is_some());
                problem.through_all(inner, &value, |edge, given| {
                    let Some(callee) = position(&edge) else {
                        return;
                    };
                    let merge = |known: &mut P::Value, given: &P::Value| {
                        let rose = if rises[callee] < self.widen_after {
                            known.join(given)
                        } else {
                            known.widen(given)
                        };
                        rises[callee] = rises[callee].saturating_add(rose.into());
                        rose
                    };
                    if let (index, true) = admit(&mut contexts[callee], given, limit, merge) {
                        fresh[callee] = fresh[callee].min(index);
                        iteration.schedule(callee);
                    }
                });
            }
        }
        iteration.is_settled()
    }
}
