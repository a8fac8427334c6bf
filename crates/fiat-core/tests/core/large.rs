//! Inputs past the sizes at which the builder and the solvers change their methods.

use fiat_core::lattice::BitSet;
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::*;

/// Procedure 0 passes each of the others twice to procedure 1, which calls its formal.
struct Dispatch(usize);

impl Host for Dispatch {
    fn procedure_count(&self) -> usize {
        self.0 + 2
    }
    fn signature(&self, id: ProcId) -> Signature {
        Signature::new(1).entry((id.index() == 0).then_some(Entry::Start))
    }
    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        let passed = |number: usize| [Operand::Procedure(ProcId::new(2 + number % self.0))];
        match id.index() {
            0 => (0..2 * self.0).for_each(|number| calls.direct(ProcId::new(1), passed(number))),
            1 => calls.indirect([Operand::Formal(0)], [Operand::Absent]),
            _ => {}
        }
    }
}

#[test]
fn a_formal_with_many_values_calls_each_once() {
    for count in 20..60 {
        let graph = CallGraph::build(&Dispatch(count)).unwrap();
        let callees = graph
            .callees(ProcId::new(1))
            .map(|edge| edge.callee().index());
        assert_eq!(Vec::from_iter(callees), Vec::from_iter(2..count + 2));
    }
}

struct Above;

impl Forward for Above {
    type Value = BitSet;

    fn entry(&self, _: ProcId, _: Entry) -> BitSet {
        BitSet::new()
    }
    fn through(&self, edge: Edge<'_>, caller: &BitSet) -> Option<BitSet> {
        Some(caller.iter().chain([edge.caller().index()]).collect())
    }
}

#[test]
fn a_large_cycle_gets_the_least_solution_or_is_marked() {
    let graph = CallGraph::build(&Synthetic::new(Family::Recursive, 200)).unwrap();
    assert!(graph.components().any(|members| members.len() > 100));
    let (full, hurried) = (
        Solver::new().forward(&graph, &Above),
        Solver::new().steps(1).forward(&graph, &Above),
    );
    assert!(graph.procedures().any(|id| hurried.is_degraded(id)));
    for (id, found) in full.iter() {
        let (mut above, mut pending) = (BitSet::new(), vec![id]);
        while let Some(next) = pending.pop() {
            let callers = graph
                .callers(next)
                .map(Edge::caller)
                .filter(|&caller| graph.is_reachable(caller));
            pending.extend(callers.filter(|caller| above.insert(caller.index())));
        }
        assert_eq!(*found, above);
        assert!(hurried.is_degraded(id) || hurried.get(id) == Some(found));
    }
}
