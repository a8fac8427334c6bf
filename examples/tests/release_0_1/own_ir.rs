//! A host that keeps its own IR: the call graph, each kind of problem, and two planners.

use fiat_core::ir::StmtId;
use fiat_core::lattice::{BitSet, Flat, Max};
use fiat_core::region::{ControlFlow, Exit, Region, Regions, Statements};
use fiat_core::*;
use fiat_plan::{Refusal, clone, inline};
use fiat_scalar::{Frequencies, Placement};

/// For each procedure, its callees with the number that each is passed.
struct Calling(Vec<Vec<(usize, u32)>>);

fn program() -> (Calling, CallGraph) {
    let program = Calling(vec![vec![(1, 7), (1, 8), (2, 5)], vec![(2, 5)], vec![]]);
    let graph = CallGraph::build(&program).unwrap();
    (program, graph)
}

const IDS: [ProcId; 3] = [ProcId::new(0), ProcId::new(1), ProcId::new(2)];

impl Host for Calling {
    fn procedure_count(&self) -> usize {
        self.0.len()
    }
    fn signature(&self, id: ProcId) -> Signature {
        Signature::new(1).entry((id == IDS[0]).then_some(Entry::Start))
    }
    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        (self.0[id.index()].iter()).for_each(|call| calls.direct(IDS[call.0], [Operand::Other]));
    }
}

impl ControlFlow for Calling {
    fn statements(&self, id: ProcId, statements: &mut Statements) {
        (0..self.0[id.index()].len()).for_each(|at| statements.call(at, [StmtId::new(at + 1)]));
        statements.exit(Exit::Return(0));
    }
}

struct Below;

impl Backward for Below {
    type Value = BitSet;

    fn local(&self, id: ProcId) -> BitSet {
        BitSet::from_iter([id.index()])
    }
    fn through(&self, _: Edge<'_>, callee: &BitSet) -> BitSet {
        callee.clone()
    }
    fn unknown(&self, _: Site<'_>) -> BitSet {
        (0..IDS.len()).collect()
    }
}

#[test]
fn a_backward_problem_is_solved_checked_explained_and_updated() {
    let ((mut program, mut graph), solver) = (program(), Solver::new().steps(100).widen_after(2));
    let mut solution = solver.backward(&graph, &Below);
    assert_eq!(Vec::from_iter(solution.get(IDS[1]).unwrap().iter()), [1, 2]);
    check::host(&program).unwrap();
    check::backward_fixpoint(&graph, &Below, &solution).unwrap();
    let why =
        explain::backward(&graph, &Below, &solution, IDS[1], &BitSet::from_iter([2])).unwrap();
    assert!(matches!(why.origin, explain::Origin::Local(id) if id == IDS[2]));
    assert_eq!(graph.to_petgraph().edge_count(), 4);

    program.0[1].clear();
    let changes = graph.update(&program, [IDS[1]]).unwrap();
    assert_eq!(
        solver.update_backward(&graph, &Below, &mut solution, &changes),
        [IDS[1]]
    );
}

impl Forward for Calling {
    type Value = Flat<u32>;

    fn entry(&self, _: ProcId, _: Entry) -> Flat<u32> {
        Flat::Varies
    }
    fn through(&self, edge: Edge<'_>, _: &Flat<u32>) -> Option<Flat<u32>> {
        Some(Flat::Known(
            self.0[edge.caller().index()][edge.site().position()].1,
        ))
    }
}

#[test]
fn a_forward_problem_is_solved_with_and_without_contexts() {
    let (program, graph) = program();
    let merged = Solver::new().forward(&graph, &program);
    assert_eq!(merged.get(IDS[1]), Some(&Flat::Varies));
    assert_eq!(merged.get(IDS[2]), Some(&Flat::Known(5)));
    assert_eq!(
        Solver::new()
            .forward_in_contexts(&graph, &program, 4)
            .of(IDS[1])
            .len(),
        2
    );
}

/// The most statements on any path.
struct Longest;

impl Region for Longest {
    type Summary = Max<u32>;

    fn identity(&self, _: ProcId) -> Max<u32> {
        Max::AtMost(0)
    }
    fn statement(&self, _: ProcId, _: StmtId) -> Max<u32> {
        Max::AtMost(1)
    }
    fn sequence(&self, _: ProcId, first: &mut Max<u32>, then: &Max<u32>) {
        *first = match *then {
            Max::AtMost(more) => first.map(|count| count + more),
            Max::Unbounded => Max::Unbounded,
        };
    }
    fn closure(&self, _: ProcId, _: StmtId, _: &Max<u32>) -> Max<u32> {
        Max::Unbounded
    }
    fn call(&self, _: Edge<'_>, callee: &Max<u32>) -> Max<u32> {
        *callee
    }
    fn unknown(&self, _: Site<'_>) -> Max<u32> {
        Max::Unbounded
    }
    fn give_up(&self, _: ProcId) -> Max<u32> {
        Max::Unbounded
    }
}

#[test]
fn a_region_problem_follows_paths_through_calls() {
    let (program, graph) = program();
    let regions = Regions::build(&graph, &program).unwrap();
    let summaries = Solver::new().summarize(&regions, Longest);
    assert_eq!(
        summaries.of(IDS[0]).unwrap().returning(),
        Some(Max::AtMost(11))
    );
}

impl inline::Inlining for Calling {
    fn size(&self, _: ProcId) -> u64 {
        10
    }
    fn growth(&self, edge: Edge<'_>) -> Result<u64, Refusal> {
        (edge.callee() == IDS[2])
            .then_some(1)
            .ok_or(Refusal::new("large", "it is too large"))
    }
}

impl clone::Cloning for Calling {
    fn size(&self, _: ProcId) -> u64 {
        10
    }
}

impl clone::Criterion for Calling {
    type Problem = Self;
    type State = Flat<u32>;

    fn problem(&self) -> &Self {
        self
    }
    fn important(&self, _: ProcId, value: Flat<u32>) -> Flat<u32> {
        value
    }
    fn state(&self, _: ProcId, value: &Flat<u32>) -> Flat<u32> {
        *value
    }
}

#[test]
fn the_planners_decide_with_reasons() {
    let (program, graph) = program();
    let runs = Frequencies::new(&graph, |_| Placement::new(3.0, 1));
    assert_eq!(
        (runs.of(IDS[1]), runs.at(graph.site(IDS[1], 0))),
        (6.0, 18.0)
    );

    let plan = inline::Plan::new(
        &graph,
        &runs,
        &program,
        &inline::Options::new().max_growth(2.0),
    );
    assert_eq!(plan.decision(graph.site(IDS[1], 0)), Ok(IDS[2]));
    assert_eq!(
        plan.decision(graph.site(IDS[0], 0)).unwrap_err().code,
        "large"
    );

    let plan = clone::Plan::new(&graph, &runs, &program, &program, &clone::Options::new());
    let is_for_eight = |version: &clone::Version<_>| version.values == [Flat::Known(8)];
    assert!(
        plan.versions()
            .iter()
            .any(|version| version.procedure == IDS[1] && is_for_eight(version))
    );
}
