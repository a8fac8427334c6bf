//! Checks for a client's tests: of a lattice, a problem, a host and a solution.
//!
//! ```
//! use fiat_core::check;
//! use fiat_core::lattice::Flat;
//!
//! check::lattice(&[Flat::Known(1), Flat::Known(2), Flat::Varies])?;
//! # Ok::<(), check::Violation>(())
//! ```

use std::fmt::Debug;

use crate::lattice::Lattice;
use crate::{Backward, CallGraph, Edge, Forward, Host, HostError, ProcId, Solution};

/// A rule that does not hold, with the values that break it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{rule}, but not for {witness}")]
#[non_exhaustive]
pub struct Violation {
    /// The rule.
    pub rule: &'static str,
    /// The values.
    pub witness: String,
}

fn require(holds: bool, rule: &'static str, witness: impl Debug) -> Result<(), Violation> {
    holds.then_some(()).ok_or_else(|| Violation {
        rule,
        witness: format!("{witness:?}"),
    })
}

fn join<V: Lattice>(a: &V, b: &V) -> V {
    let mut joined = a.clone();
    joined.join(b);
    joined
}

fn pairs<V>(samples: &[V]) -> impl Iterator<Item = (&V, &V)> {
    samples
        .iter()
        .flat_map(|a| samples.iter().map(move |b| (a, b)))
}

/// Checks the lattice laws on every pair and triple of `samples`.
///
/// # Errors
/// The first law that is broken.
pub fn lattice<V: Lattice + Debug>(samples: &[V]) -> Result<(), Violation> {
    for (a, b) in pairs(samples) {
        let (mut joined, mut widened) = (a.clone(), a.clone());
        let (rose, jumped) = (joined.join(b), widened.widen(b));
        require(join(a, a) == *a, "join must be idempotent", a)?;
        require(joined == join(b, a), "join must be commutative", (a, b))?;
        require(
            rose == (joined != *a),
            "join must say whether it changed the value",
            (a, b),
        )?;
        require(a.covers(b) != rose, "covers must agree with join", (a, b))?;
        require(
            join(&widened, &joined) == widened,
            "widen must go at least as high as join",
            (a, b),
        )?;
        require(
            jumped == (widened != *a),
            "widen must say whether it changed the value",
            (a, b),
        )?;
        require(
            !V::NEVER_WIDENS || widened == joined,
            "widen must be join if the lattice says so",
            (a, b),
        )?;
        require(
            rose || !jumped,
            "widen must keep a value that covers the other",
            (a, b),
        )?;
        for c in samples {
            require(
                join(&joined, c) == join(a, &join(b, c)),
                "join must be associative",
                (a, b, c),
            )?;
        }
    }
    Ok(())
}

fn monotone<V: Lattice + Debug>(
    graph: &CallGraph,
    samples: &[V],
    through: impl Fn(Edge<'_>, &V) -> Option<V>,
) -> Result<(), Violation> {
    let mut edges = graph
        .procedures()
        .flat_map(|id| graph.callees(id))
        .filter(|edge| graph.has_body(edge.callee()));
    edges.try_for_each(|edge| {
        pairs(samples).try_for_each(|(low, other)| {
            let high = join(low, other);
            require(
                through(edge, &high).covers(&through(edge, low)),
                "through must not fall when its input rises",
                (edge, low, &high),
            )
        })
    })
}

/// Checks that a backward problem is monotone on every edge, for these values and their joins.
///
/// # Errors
/// The first edge and values for which it is not.
pub fn monotone_backward<P: Backward<Value: Debug>>(
    graph: &CallGraph,
    problem: &P,
    samples: &[P::Value],
) -> Result<(), Violation> {
    monotone(graph, samples, |edge, value| {
        Some(problem.through(edge, value))
    })
}

/// Checks that a forward problem is monotone on every edge, for these values and their joins.
///
/// # Errors
/// The first edge and values for which it is not.
pub fn monotone_forward<P: Forward<Value: Debug>>(
    graph: &CallGraph,
    problem: &P,
    samples: &[P::Value],
) -> Result<(), Violation> {
    monotone(graph, samples, |edge, value| problem.through(edge, value))
}

/// Checks that a host's description is consistent, and the same when asked for again.
///
/// # Errors
/// The first inconsistency.
pub fn host(host: &(impl Host + ?Sized)) -> Result<(), HostError> {
    let graph = CallGraph::build(host)?;
    for id in graph.procedures().rev() {
        graph
            .still_describes(host, &[id])?
            .then_some(())
            .ok_or(HostError::Unstable(id))?;
    }
    Ok(())
}

fn covered<V: Lattice + Debug>(
    solution: &Solution<V>,
    id: ProcId,
    part: Option<V>,
    rule: &'static str,
) -> Result<(), Violation> {
    let holds = part
        .as_ref()
        .is_none_or(|part| solution.get(id).is_some_and(|value| value.covers(part)));
    require(holds, rule, (id, solution.get(id), part))
}

/// Checks, without the solver's help, that each value covers all that its equation gives.
///
/// A cycle that ran out of budget holds what the problem declared safe, so its own edges are
/// not checked.
///
/// # Errors
/// The first procedure and part that is not covered.
pub fn backward_fixpoint<P: Backward<Value: Debug>>(
    graph: &CallGraph,
    problem: &P,
    solution: &Solution<P::Value>,
) -> Result<(), Violation> {
    for id in graph.procedures().filter(|&id| graph.has_body(id)) {
        covered(
            solution,
            id,
            Some(problem.local(id)),
            "a value must cover its local part",
        )?;
        for site in graph.sites(id).filter(|site| site.calls_unknown()) {
            covered(
                solution,
                id,
                Some(problem.unknown(site)),
                "a value must cover its unknown callees",
            )?;
        }
        for edge in graph
            .callees(id)
            .filter(|&edge| !was_given_up(graph, solution, edge))
        {
            let part = solution
                .get(edge.callee())
                .map(|callee| problem.through(edge, callee));
            covered(solution, id, part, "a value must cover each callee's")?;
        }
    }
    Ok(())
}

/// Like [`backward_fixpoint`], for a forward problem.
///
/// # Errors
/// The first procedure and part that is not covered.
pub fn forward_fixpoint<P: Forward<Value: Debug>>(
    graph: &CallGraph,
    problem: &P,
    solution: &Solution<P::Value>,
) -> Result<(), Violation> {
    for id in graph.procedures().filter(|&id| graph.has_body(id)) {
        for way in graph.entries(id) {
            covered(
                solution,
                id,
                Some(problem.entry(id, way)),
                "a value must cover each entry's",
            )?;
        }
        for edge in graph
            .callers(id)
            .filter(|&edge| !was_given_up(graph, solution, edge))
        {
            let part = solution
                .get(edge.caller())
                .and_then(|caller| problem.through(edge, caller));
            covered(solution, id, part, "a value must cover each caller's")?;
        }
    }
    Ok(())
}

fn was_given_up<V>(graph: &CallGraph, solution: &Solution<V>, edge: Edge<'_>) -> bool {
    solution.is_degraded(edge.caller())
        && graph.component_of(edge.caller()) == graph.component_of(edge.callee())
}
