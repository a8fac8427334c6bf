//! The call-graph solvers.

use fiat_core::explain::{self, Atoms, Origin};
use fiat_core::lattice::{BitSet, Flat};
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{Backward, CallGraph, Edge, Entry, Forward, Lattice, ProcId, Site, Solver, check};
use proptest::prelude::*;

use crate::on_threads;
use crate::program::{FACTS, PROCEDURES, Program, procedure, program};

/// Each call turns a fact into the next, or drops it, as the first statement of its caller says.
struct Shifts<'a>(&'a Program);

impl Shifts<'_> {
    fn own(&self, id: ProcId) -> (BitSet, u8) {
        let (_, added, removed) = self.0.0[id.index()].statements[0];
        (
            (0..FACTS).filter(|fact| added >> fact & 1 != 0).collect(),
            removed,
        )
    }

    fn shift(&self, edge: Edge<'_>, facts: &BitSet) -> BitSet {
        let kept = facts
            .iter()
            .filter(|fact| self.own(edge.caller()).1 >> fact & 1 == 0);
        kept.map(|fact| (fact + edge.site().position()) % 20)
            .filter(|&fact| fact < 8)
            .collect()
    }
}

impl Backward for Shifts<'_> {
    type Value = BitSet;
    fn local(&self, id: ProcId) -> BitSet {
        self.own(id).0
    }
    fn through(&self, edge: Edge<'_>, callee: &BitSet) -> BitSet {
        self.shift(edge, callee)
    }
    fn unknown(&self, _: Site<'_>) -> BitSet {
        BitSet::from_iter([7])
    }
    fn give_up(&self, _: Edge<'_>) -> BitSet {
        (0..8).collect()
    }
}

impl Forward for Shifts<'_> {
    type Value = BitSet;
    fn entry(&self, id: ProcId, way: Entry) -> BitSet {
        if way == Entry::Start {
            self.own(id).0
        } else {
            BitSet::from_iter([0, 7])
        }
    }
    fn through(&self, edge: Edge<'_>, caller: &BitSet) -> Option<BitSet> {
        (edge.site().position() != 2).then(|| self.shift(edge, caller))
    }
    fn give_up(&self, _: ProcId) -> BitSet {
        (0..8).collect()
    }
}

fn naive(
    graph: &CallGraph,
    equation: impl Fn(ProcId, &[Option<BitSet>]) -> Vec<BitSet>,
) -> Vec<Option<BitSet>> {
    let mut values = vec![None; graph.procedures().len()];
    loop {
        let join = |id: ProcId| {
            let parts = if graph.has_body(id) {
                equation(id, &values)
            } else {
                Vec::new()
            };
            (!parts.is_empty()).then(|| parts.iter().flat_map(BitSet::iter).collect())
        };
        let next: Vec<Option<BitSet>> = graph.procedures().map(join).collect();
        if next == values {
            return values;
        }
        values = next;
    }
}

/// Counts calls, modulo 5. It does not distribute over joins.
struct Depth;

impl Forward for Depth {
    type Value = Flat<usize>;
    fn entry(&self, _: ProcId, way: Entry) -> Flat<usize> {
        (way == Entry::Start).then_some(0).into()
    }
    fn through(&self, edge: Edge<'_>, caller: &Flat<usize>) -> Option<Flat<usize>> {
        Some(
            caller
                .known()
                .map(|depth| (depth + 1) * edge.site().position() % 5)
                .into(),
        )
    }
}

fn solver() -> impl Strategy<Value = Solver> {
    prop_oneof![
        Just(Solver::new()),
        (0..3u64).prop_map(|steps| Solver::new().steps(steps))
    ]
}

proptest! {
    #![proptest_config(crate::config(800))]

    #[test]
    fn backward_equals_a_naive_fixpoint(program in program()) {
        let (graph, problem) = (CallGraph::build(&program).unwrap(), Shifts(&program));
        let expected = naive(&graph, |id, values| {
            let known = graph.callees(id).filter_map(|edge| Some(problem.shift(edge, values[edge.callee().index()].as_ref()?)));
            let unknown = graph.sites(id).filter(|site| site.calls_unknown()).map(|site| problem.unknown(site));
            known.chain(unknown).chain([problem.local(id)]).collect()
        });
        let (exact, hurried) = (Solver::new().backward(&graph, &problem), Solver::new().steps(1).backward(&graph, &problem));
        for id in graph.procedures() {
            prop_assert_eq!(exact.get(id), expected[id.index()].as_ref());
            prop_assert!(hurried.get(id).cloned().covers(&expected[id.index()]));
            prop_assert!(hurried.is_degraded(id) || hurried.get(id) == exact.get(id));
        }
        check::backward_fixpoint(&graph, &problem, &exact).unwrap();
        check::backward_fixpoint(&graph, &problem, &hurried).unwrap();
    }

    #[test]
    fn forward_equals_a_naive_fixpoint(program in program()) {
        let (graph, problem) = (CallGraph::build(&program).unwrap(), Shifts(&program));
        let expected = naive(&graph, |id, values| {
            let known = graph.callers(id).filter_map(|edge| Forward::through(&problem, edge, values[edge.caller().index()].as_ref()?));
            known.chain(graph.entries(id).map(|way| problem.entry(id, way))).collect()
        });
        let (exact, hurried) = (Solver::new().forward(&graph, &problem), Solver::new().steps(1).forward(&graph, &problem));
        for id in graph.procedures() {
            prop_assert_eq!(exact.get(id), expected[id.index()].as_ref());
            prop_assert!(hurried.get(id).cloned().covers(&expected[id.index()]));
            prop_assert!(hurried.is_degraded(id) || hurried.get(id) == exact.get(id));
        }
        check::forward_fixpoint(&graph, &problem, &exact).unwrap();
        check::forward_fixpoint(&graph, &problem, &hurried).unwrap();
    }

    #[test]
    fn incremental_equals_fresh(
        mut program in program(),
        solver in solver(),
        edits in prop::collection::vec((0..PROCEDURES + 2, procedure(), 0..4u8), 1..6),
    ) {
        let mut graph = CallGraph::build(&program).unwrap();
        let (mut backward, mut forward) = (solver.backward(&graph, &Shifts(&program)), solver.forward(&graph, &Shifts(&program)));
        for (index, procedure, kind) in edits {
            let index = index.min(program.0.len());
            match (program.0.get_mut(index), kind) {
                (None, _) => program.0.push(procedure),
                (Some(_), 0) if index >= PROCEDURES => program.0.truncate(index),
                (Some(old), 1) if old.has_body => old.statements[0].1 ^= 5,
                (Some(old), _) => *old = procedure,
            }
            let changes = graph.update(&program, [ProcId::new(index)]).unwrap();
            let (before, problem, fresh) = (backward.clone(), Shifts(&program), CallGraph::build(&program).unwrap());
            let changed = solver.update_backward(&graph, &problem, &mut backward, &changes);
            solver.update_forward(&graph, &problem, &mut forward, &changes);
            prop_assert_eq!(&backward, &solver.backward(&fresh, &problem));
            prop_assert_eq!(&forward, &solver.forward(&fresh, &problem));
            prop_assert!(graph.procedures().filter(|&id| before.get(id) != backward.get(id)).eq(changed));
        }
    }

    #[test]
    fn contexts_are_closed_under_calls_and_refine_one_value(program in program(), limit in 1..8usize, solver in solver()) {
        let graph = CallGraph::build(&program).unwrap();
        let contexts = solver.forward_in_contexts(&graph, &Depth, limit);
        let (joined, plain) = (contexts.joined(), Solver::new().forward(&graph, &Depth));
        for id in graph.procedures() {
            prop_assert!(contexts.of(id).len() <= limit);
            prop_assert!(joined.is_degraded(id) || plain.get(id).copied().covers(&joined.get(id).copied()));
            prop_assert!(limit > 1 || joined.is_degraded(id) || plain.get(id) == joined.get(id));
            for way in graph.entries(id).filter(|_| graph.has_body(id)) {
                prop_assert!(contexts.of(id).iter().any(|context| context.value().covers(&Depth.entry(id, way))));
            }
            for (context, edge) in contexts.of(id).iter().flat_map(|c| graph.callees(id).map(move |edge| (c, edge))) {
                let Some(target) = context.callee(edge).map(|index| &contexts.of(edge.callee())[index]) else {
                    prop_assert!(!graph.has_body(edge.callee()));
                    continue;
                };
                let given = Depth.through(edge, context.value()).unwrap();
                prop_assert!(*target.value() == given || (target.is_merged() && target.value().covers(&given)));
                prop_assert!(limit < 6 || !target.is_merged() || joined.is_degraded(edge.callee()));
            }
        }
    }

    #[test]
    fn every_fact_has_a_chain_that_gives_it(program in program()) {
        let (graph, problem) = (CallGraph::build(&program).unwrap(), Shifts(&program));
        let (backward, forward) = (Solver::new().backward(&graph, &problem), Solver::new().forward(&graph, &problem));
        for (is_backward, solution) in [(true, &backward), (false, &forward)] {
            for (id, fact) in solution.iter().flat_map(|(id, value)| value.atoms().into_iter().map(move |fact| (id, fact))) {
                let found = match is_backward {
                    true => explain::backward(&graph, &problem, solution, id, &fact),
                    false => explain::forward(&graph, &problem, solution, id, &fact),
                };
                let found = found.unwrap();
                let source = match found.origin {
                    Origin::Local(id) => problem.local(id),
                    Origin::Unknown(site) => problem.unknown(site),
                    Origin::Entry(id, way) => problem.entry(id, way),
                    other => panic!("{other:?} gives nothing of its own"),
                };
                let arrived = found.chain.iter().rev().fold(source, |value, (edge, _)| problem.shift(*edge, &value));
                prop_assert!(arrived.covers(&fact));
            }
            prop_assert!(explain::backward(&graph, &problem, solution, ProcId::new(0), &BitSet::from_iter([9])).is_none());
        }
    }
}

/// Depends on the order of joins wherever a solver lets it, by widening early.
struct Sums<'a>(&'a Synthetic);

impl Backward for Sums<'_> {
    type Value = (fiat_core::lattice::Max<u64>, [u64; 1]);
    fn local(&self, id: ProcId) -> Self::Value {
        (
            fiat_core::lattice::Max::AtMost(self.0.random(id, 77) % 100),
            [1 << (self.0.random(id, 78) % 64)],
        )
    }
    fn through(&self, edge: Edge<'_>, callee: &Self::Value) -> Self::Value {
        (
            callee.0.map(|sum| (sum + 1).min(102)),
            [callee.1[0] & self.0.random(edge.caller(), 79)],
        )
    }
    fn unknown(&self, _: Site<'_>) -> Self::Value {
        (fiat_core::lattice::Max::Unbounded, [u64::MAX])
    }
}

#[test]
fn one_two_and_eight_threads_agree() {
    for (family, seed) in Family::all().flat_map(|family| [(family, 1), (family, 2)]) {
        let program = Synthetic::new(family, 3000).seed(seed);
        check::host(&program).unwrap();
        let solve = || {
            let (graph, solver) = (
                CallGraph::build(&program).unwrap(),
                Solver::new().widen_after(1),
            );
            assert!(
                graph
                    .procedures()
                    .all(|id| graph.is_reachable(id) || family == Family::ProcedureValues)
            );
            (
                solver.backward(&graph, &Sums(&program)),
                solver.forward(&graph, &Depth),
                solver.forward_in_contexts(&graph, &Depth, 3),
            )
        };
        let alone = on_threads(1, solve);
        assert!(
            alone == on_threads(2, solve) && alone == on_threads(8, solve),
            "{family:?}"
        );
    }
}

/// Each procedure has one of eight facts, apart from some that are edited. Evaluations are counted.
struct Edited<'a>(
    &'a Synthetic,
    &'a [(usize, u64)],
    std::sync::atomic::AtomicUsize,
);

impl Backward for Edited<'_> {
    type Value = [u64; 1];
    fn local(&self, id: ProcId) -> [u64; 1] {
        self.2.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let edit = self.1.iter().rfind(|edit| edit.0 == id.index());
        [edit.map_or(1 << (self.0.random(id, 5) % 8), |edit| edit.1)]
    }
    fn through(&self, _: Edge<'_>, callee: &[u64; 1]) -> [u64; 1] {
        *callee
    }
    fn unknown(&self, _: Site<'_>) -> [u64; 1] {
        [u64::MAX]
    }
}

#[test]
fn an_edit_in_a_giant_cycle_is_cheap_only_if_it_changes_nothing() {
    let program = Synthetic::new(Family::Recursive, 5000);
    let (mut graph, solver) = (CallGraph::build(&program).unwrap(), Solver::new());
    let mut solution = solver.backward(&graph, &Edited(&program, &[], 0.into()));
    // The third takes away a fact that the cycle would otherwise keep alive by itself.
    let edits = [(7, 0), (9, 1 << 20), (9, 0), (9, 0b11)];
    for (count, is_cheap) in (1..).zip([true, false, false, true]) {
        let problem = Edited(&program, &edits[..count], 0.into());
        let changes = graph
            .update(&program, [ProcId::new(edits[count - 1].0)])
            .unwrap();
        let changed = solver.update_backward(&graph, &problem, &mut solution, &changes);
        assert_eq!(
            (
                changed.is_empty(),
                problem.2.load(std::sync::atomic::Ordering::Relaxed) < 500
            ),
            (is_cheap, is_cheap)
        );
        assert_eq!(solution, solver.backward(&graph, &problem));
    }
}
