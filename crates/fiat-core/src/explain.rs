//! For a fact, the shortest chain of calls that causes it.
//!
//! Nothing is recorded while solving. The chain is searched for afterwards, by asking the problem
//! which single fact at the other end of each edge gives the one in hand.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::lattice::{BitSet, Lattice};
use crate::{Backward, CallGraph, Edge, Entry, Forward, ProcId, Site, Solution};

/// A lattice of sets of facts. Its default value holds none.
pub trait Atoms: Lattice + Default {
    /// The facts one by one. Their join is `self`.
    fn atoms(&self) -> Vec<Self>;
}

impl Atoms for bool {
    fn atoms(&self) -> Vec<Self> {
        Vec::from_iter(self.then_some(true))
    }
}

impl Atoms for BitSet {
    fn atoms(&self) -> Vec<Self> {
        self.iter()
            .map(|member| Self::from_iter([member]))
            .collect()
    }
}

impl<T: Clone + Ord> Atoms for BTreeSet<T> {
    fn atoms(&self) -> Vec<Self> {
        self.iter().map(|member| [member.clone()].into()).collect()
    }
}

/// Where a fact first arises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin<'g> {
    /// In this procedure's own part.
    Local(ProcId),
    /// In the unknown code that this site may run.
    Unknown(Site<'g>),
    /// In this call itself, whatever holds at its other end, or from several facts there together.
    Call(Edge<'g>),
    /// In the way this procedure is entered from outside.
    Entry(ProcId, Entry),
}

/// Why a fact holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Explanation<'g, V> {
    /// The edges from the procedure that was asked about toward the origin, each with the fact at
    /// its far end.
    pub chain: Vec<(Edge<'g>, V)>,
    /// Where the last fact arises.
    pub origin: Origin<'g>,
}

/// Why a backward solution has `fact` for a procedure. `None` if it has not, or has it only because
/// of widening or a spent budget.
pub fn backward<'g, P>(
    graph: &'g CallGraph,
    problem: &P,
    solution: &Solution<P::Value>,
    procedure: ProcId,
    fact: &P::Value,
) -> Option<Explanation<'g, P::Value>>
where
    P: Backward,
    P::Value: Atoms,
{
    let origin = |id: ProcId, fact: &P::Value| {
        let unknown = || {
            graph
                .sites(id)
                .find(|&site| site.calls_unknown() && problem.unknown(site).covers(fact))
        };
        problem
            .local(id)
            .covers(fact)
            .then_some(Origin::Local(id))
            .or_else(|| unknown().map(Origin::Unknown))
    };
    let edges = |id: ProcId| graph.callees(id).map(|edge| (edge, edge.callee()));
    search(solution, (procedure, fact), origin, edges, |edge, far| {
        Some(problem.through(edge, far))
    })
}

/// Why a forward solution has `fact` for a procedure. `None` if it has not, or has it only because
/// of widening or a spent budget.
pub fn forward<'g, P>(
    graph: &'g CallGraph,
    problem: &P,
    solution: &Solution<P::Value>,
    procedure: ProcId,
    fact: &P::Value,
) -> Option<Explanation<'g, P::Value>>
where
    P: Forward,
    P::Value: Atoms,
{
    let origin = |id: ProcId, fact: &P::Value| {
        graph
            .entries(id)
            .find(|&way| problem.entry(id, way).covers(fact))
            .map(|way| Origin::Entry(id, way))
    };
    let edges = |id: ProcId| graph.callers(id).map(|edge| (edge, edge.caller()));
    search(solution, (procedure, fact), origin, edges, |edge, far| {
        problem.through(edge, far)
    })
}

/// A procedure and a fact, with the state and the edge that led to them.
type State<'g, V> = (ProcId, V, Option<(usize, Edge<'g>)>);

/// Breadth-first search over pairs of a procedure and a fact.
fn search<'g, V: Atoms, Edges: Iterator<Item = (Edge<'g>, ProcId)>>(
    solution: &Solution<V>,
    (procedure, fact): (ProcId, &V),
    origin: impl Fn(ProcId, &V) -> Option<Origin<'g>>,
    edges: impl Fn(ProcId) -> Edges,
    through: impl Fn(Edge<'g>, &V) -> Option<V>,
) -> Option<Explanation<'g, V>> {
    solution.get(procedure).filter(|value| value.covers(fact))?;
    let mut states: Vec<State<'g, V>> = vec![(procedure, fact.clone(), None)];
    let mut seen: FxHashMap<ProcId, Vec<V>> =
        [(procedure, vec![fact.clone()])].into_iter().collect();
    let mut next = 0;
    let origin = 'search: loop {
        let (id, fact, _) = states.get(next)?.clone();
        if let Some(origin) = origin(id, &fact) {
            break origin;
        }
        for (edge, far) in edges(id) {
            let gives = |value: &V| through(edge, value).is_some_and(|given| given.covers(&fact));
            let Some(value) = solution.get(far).filter(|value| gives(value)) else {
                continue;
            };
            // Most facts cross a call unchanged, which spares trying the others one by one.
            let is_unchanged = value.covers(&fact) && gives(&fact) && origin(far, &fact).is_some();
            let mut causes = if is_unchanged {
                vec![fact.clone()]
            } else {
                value.atoms()
            };
            causes.retain(gives);
            if causes.is_empty() || gives(&V::default()) {
                break 'search Origin::Call(edge);
            }
            let known = seen.entry(far).or_default();
            causes.retain(|cause| !known.contains(cause));
            known.extend(causes.iter().cloned());
            states.extend(
                causes
                    .into_iter()
                    .map(|cause| (far, cause, Some((next, edge)))),
            );
        }
        next += 1;
    };
    let mut chain = Vec::new();
    while let (_, fact, Some((previous, edge))) = &states[next] {
        chain.push((*edge, fact.clone()));
        next = *previous;
    }
    chain.reverse();
    Some(Explanation { chain, origin })
}
