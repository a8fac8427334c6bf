//! Summaries computed from the summaries of callees.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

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
    cycle: Cycle<'a, V>,
}

/// The cycle being solved, and its members' values so far.
#[derive(Debug)]
enum Cycle<'a, V> {
    None,
    Whole(usize, &'a [Option<V>]),
    Part(usize, &'a FxHashMap<ProcId, V>),
}

impl<V> Clone for Cycle<'_, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Cycle<'_, V> {}

const SWEEPS: usize = 6;
/// The members whose callees' values are brought into the cache at once.
const WARMED: usize = 128;

impl<'a, V> Summaries<'a, V> {
    pub(crate) fn of(graph: &'a CallGraph, solution: &'a Solution<V>) -> Self {
        Self {
            graph,
            finished: &solution.values,
            cycle: Cycle::None,
        }
    }

    /// The graph being solved.
    pub fn graph(&self) -> &'a CallGraph {
        self.graph
    }

    /// What is known of a procedure that the one being summarized calls.
    #[inline]
    pub fn get(&self, callee: ProcId) -> Summary<'a, V> {
        let position = |component: usize| self.graph.components.position(callee, component);
        let so_far = match self.cycle {
            Cycle::None => None,
            Cycle::Whole(component, values) => {
                position(component).map(|member| values.get(member)?.as_ref())
            }
            Cycle::Part(component, values) => position(component).map(|_| values.get(&callee)),
        };
        if let Some(value) = so_far {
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
        let mut stale: BTreeMap<usize, Vec<ProcId>> = BTreeMap::new();
        for &id in &changes.procedures {
            stale.entry(graph.component_of(id)).or_default().push(id);
        }
        let mut changed = Vec::new();
        while let Some((component, edited)) = stale.pop_first() {
            if cycle_still_holds(graph, problem, solution, component, &edited) {
                continue;
            }
            let solved = self.summarize_component(graph, problem, solution, component);
            solved.for_each(
                graph.components.members(component),
                |id, value, degraded| {
                    let differs = solution.get(id) != value.as_ref();
                    if differs || solution.is_degraded(id) != degraded {
                        for caller in graph
                            .callers(id)
                            .map(|edge| edge.caller())
                            .filter(|&caller| graph.component_of(caller) != component)
                        {
                            stale
                                .entry(graph.component_of(caller))
                                .or_default()
                                .push(caller);
                        }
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
        let position = graph.components.positions(component);
        let inherited = solution.ever_degraded.0
            && (members.iter().flat_map(|&id| graph.successors(id)))
                .any(|&callee| solution.is_degraded(callee) && position(callee).is_none());
        let outside = Summaries::of(graph, solution);
        if !graph.components.is_cyclic(component) {
            let value =
                (graph.has_body(members[0])).then(|| problem.summarize(members[0], &outside));
            return Solved::Single(value, inherited);
        }

        let mut iteration = Iteration::new(self, vec![None; members.len()]);
        let step = |iteration: &mut Iteration<P::Value>, member: usize| {
            let cycle = Cycle::Whole(component, &iteration.values);
            let value = problem.summarize(members[member], &Summaries { cycle, ..outside });
            iteration.raise(member, value)
        };
        // A few sweeps settle most cycles, for less than it costs to find each member's callers.
        let mut rose = vec![true; members.len()];
        for sweep in 0..SWEEPS {
            if !rose.contains(&true) || !iteration.spend(members.len()) {
                break;
            }
            for (member, &id) in members.iter().enumerate() {
                // Loads that nothing waits for overlap their cache misses, ahead of the evaluations.
                if member % WARMED == 0 && members.len() > WARMED && sweep < 2 {
                    let callees = members[member..]
                        .iter()
                        .take(WARMED)
                        .flat_map(|&id| graph.successors(id));
                    let known = callees
                        .filter_map(|&callee| position(callee))
                        .map(|callee| usize::from(iteration.values[callee].is_some()));
                    std::hint::black_box(known.sum::<usize>());
                }
                let has_risen =
                    |&callee: &ProcId| position(callee).is_some_and(|callee| rose[callee]);
                rose[member] = (sweep < 2 || graph.successors(id).iter().any(has_risen))
                    && step(&mut iteration, member);
            }
        }
        let risen: Vec<usize> = (0..members.len()).filter(|&member| rose[member]).collect();
        if !risen.is_empty() {
            let inner_calls = members.iter().zip(0u32..).flat_map(|(&caller, member)| {
                let callees = graph.successors(caller).iter();
                callees.filter_map(move |&callee| Some((position(callee)?, member)))
            });
            let dependents =
                Rows::group(members.len(), Vec::from_iter(inner_calls).iter().copied());
            let wake = |iteration: &mut Iteration<P::Value>, member: usize| {
                (dependents[member].iter()).for_each(|&caller| iteration.schedule(caller as usize));
            };
            risen
                .into_iter()
                .for_each(|member| wake(&mut iteration, member));
            while let Some(member) = iteration.next() {
                if step(&mut iteration, member) {
                    wake(&mut iteration, member);
                }
            }
        }
        if iteration.is_settled() {
            return Solved::Cycle(iteration.values, inherited);
        }
        let cycle = Cycle::Whole(component, &[]);
        let safe = |&id: &ProcId| Some(problem.give_up(id, &Summaries { cycle, ..outside }));
        Solved::Cycle(members.iter().map(safe).collect(), true)
    }
}

/// Tries to show, from the members near the edited ones, that a large cycle keeps its values.
///
/// If the edited equations give the old values back, the least solution is no higher than before.
/// Solving only some members, from nothing, gives a lower bound on it. If that bound reaches the
/// old values of the edited members, the other equations are as they were, so it is no lower.
fn cycle_still_holds<P: BottomUp>(
    graph: &CallGraph,
    problem: &P,
    solution: &Solution<P::Value>,
    component: usize,
    edited: &[ProcId],
) -> bool {
    let (most, old) = (
        graph.components.members(component).len() / 8,
        Summaries::of(graph, solution),
    );
    let is_kept = |&id: &ProcId| {
        let is_exact = !solution.is_degraded(id)
            && !graph
                .successors(id)
                .iter()
                .any(|&callee| solution.is_degraded(callee));
        is_exact && solution.get(id) == Some(&problem.summarize(id, &old))
    };
    if !P::Value::NEVER_WIDENS || edited.len() * 16 > most || !edited.iter().all(is_kept) {
        return false;
    }
    let mut near: IndexSet<ProcId, FxBuildHasher> = edited.iter().copied().collect();
    let (mut bounds, mut expanded) = (FxHashMap::default(), 0);
    while expanded < near.len() && near.len() <= most {
        // One more layer of callees, and then every member again, the farthest first.
        for position in std::mem::replace(&mut expanded, near.len())..expanded {
            let callees = graph.successors(near[position]).iter();
            near.extend(callees.filter(|&&callee| graph.component_of(callee) == component));
        }
        if bounds.len() * 2 > near.len() && expanded < near.len() {
            continue;
        }
        for &id in near.iter().rev() {
            let cycle = Cycle::Part(component, &bounds);
            let value = problem.summarize(id, &Summaries { cycle, ..old });
            bounds.insert(id, value);
        }
        if edited.iter().all(|id| bounds.get(id) == solution.get(*id)) {
            return true;
        }
    }
    false
}
