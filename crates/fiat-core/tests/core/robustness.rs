//! Deep programs, faulty hosts and faulty problems.

use std::cell::Cell;

use fiat_core::ir::StmtId;
use fiat_core::lattice::{BitSet, Max};
use fiat_core::region::{ControlFlow, Direction, Exit, GenKill, Regions, Statements};
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{
    Backward, CallGraph, Calls, Edge, Entry, Forward, Host, HostError, Lattice, Operand, ProcId,
    Signature, Site, Solver, check,
};

struct Depth;

impl Backward for Depth {
    type Value = Max<u32>;
    fn local(&self, _: ProcId) -> Max<u32> {
        Max::AtMost(0)
    }
    fn through(&self, _: Edge<'_>, callee: &Max<u32>) -> Max<u32> {
        callee.map(|depth| depth + 1)
    }
    fn unknown(&self, _: Site<'_>) -> Max<u32> {
        Max::Unbounded
    }
}

impl Forward for Depth {
    type Value = Max<u32>;
    fn entry(&self, _: ProcId, _: Entry) -> Max<u32> {
        Max::AtMost(0)
    }
    fn through(&self, _: Edge<'_>, caller: &Max<u32>) -> Option<Max<u32>> {
        Some(caller.map(|depth| depth + 1))
    }
}

fn on_small_stacks(run: impl FnOnce() + Send) {
    rayon::ThreadPoolBuilder::new()
        .num_threads(2)
        .stack_size(2 << 20)
        .build()
        .unwrap()
        .install(run);
}

#[test]
fn a_chain_a_million_deep_fits_a_small_stack() {
    on_small_stacks(|| {
        let (first, last) = (ProcId::new(0), ProcId::new(999_999));
        let program = Synthetic::new(Family::Chain, 1_000_000).calls_each(1);
        let graph = CallGraph::build(&program).unwrap();
        assert_eq!(
            Solver::new().backward(&graph, &Depth).get(first),
            Some(&Max::AtMost(999_999))
        );
        assert_eq!(
            Solver::new().forward(&graph, &Depth).get(last),
            Some(&Max::AtMost(999_999))
        );
        assert_eq!(
            Solver::new()
                .forward_in_contexts(&graph, &Depth, 2)
                .of(last)
                .len(),
            1
        );
        let regions = Regions::build(&graph, &program).unwrap();
        let problem = GenKill::may(Direction::Forward, 1, |id, _, transfer| {
            if id == last {
                transfer.add(0);
            }
        });
        let summaries = Solver::new().summarize(&regions, problem);
        assert!(
            summaries
                .of(first)
                .unwrap()
                .returning()
                .unwrap()
                .added()
                .contains(0)
        );
    });
}

/// One procedure, described by closures.
struct One<C, S>(Signature, C, S);

impl<C: Fn(&mut Calls<'_>), S> Host for One<C, S> {
    fn procedure_count(&self) -> usize {
        1
    }
    fn signature(&self, _: ProcId) -> Signature {
        self.0
    }
    fn calls(&self, _: ProcId, calls: &mut Calls<'_>) {
        self.1(calls);
    }
}

impl<C, S: Fn(&mut Statements)> ControlFlow for One<C, S> {
    fn statements(&self, _: ProcId, statements: &mut Statements) {
        self.2(statements);
    }
}

#[test]
fn a_procedure_with_deep_nests_and_many_statements_fits_a_small_stack() {
    const COUNT: usize = 200_000;
    const DEPTH: usize = 2_000;
    let statements = |statements: &mut Statements| {
        for at in 0..COUNT {
            statements.plain(
                [at + 1]
                    .into_iter()
                    .chain((at >= COUNT - DEPTH).then(|| COUNT - 1 - at))
                    .map(StmtId::new),
            );
        }
        statements.exit(Exit::Return(0));
    };
    on_small_stacks(|| {
        let host = One(
            Signature::new(0).entry(Entry::Start),
            |_: &mut Calls<'_>| {},
            statements,
        );
        let graph = CallGraph::build(&host).unwrap();
        let regions = Regions::build(&graph, &host).unwrap();
        let problem = GenKill::may(Direction::Forward, 1, |_, at, transfer| {
            if at.index() == COUNT - 1 {
                transfer.add(0);
            }
        });
        let flow = Solver::new().dataflow(&regions, problem);
        assert_eq!(flow.summaries().loops(ProcId::new(0)).len(), DEPTH);
        assert_eq!(
            flow.facts(ProcId::new(0))
                .unwrap()
                .before(StmtId::new(COUNT / 2)),
            Some(&BitSet::from_iter([0]))
        );
    });
}

#[test]
fn an_inconsistent_host_gets_a_typed_error() {
    let (caller, named) = (ProcId::new(0), ProcId::new(1));
    let error = |signature, calls: &dyn Fn(&mut Calls<'_>)| {
        check::host(&One(signature, calls, ())).unwrap_err()
    };
    let plain = Signature::new(1);
    assert_eq!(
        error(plain, &|calls| calls.direct(named, [])),
        HostError::NoSuchProcedure { caller, named }
    );
    assert_eq!(
        error(plain, &|calls| calls.escape(Operand::Procedure(named))),
        HostError::NoSuchProcedure { caller, named }
    );
    assert_eq!(
        error(plain, &|calls| calls.direct(caller, [Operand::Formal(1)])),
        HostError::NoSuchFormal {
            caller,
            position: 1
        }
    );
    assert_eq!(
        error(plain.body(false), &|calls| calls.direct(caller, [])),
        HostError::CallsWithoutBody(caller)
    );
    assert_eq!(
        error(Signature::new(usize::MAX), &|_| {}),
        HostError::TooLarge
    );
    let asked = Cell::new(0);
    let fickle =
        |calls: &mut Calls<'_>| calls.direct(caller, vec![Operand::Other; asked.replace(1)]);
    assert_eq!(error(plain, &fickle), HostError::Unstable(caller));

    let faults: [fn(&mut Statements); 4] = [
        |_| {},
        |statements| statements.call(0, [StmtId::new(1)]),
        |statements| statements.call(1, []),
        |statements| statements.exit(Exit::Halt),
    ];
    for statements in faults {
        let host = One(
            plain,
            |calls: &mut Calls<'_>| calls.direct(caller, []),
            statements,
        );
        let graph = CallGraph::build(&host).unwrap();
        assert!(matches!(
            Regions::build(&graph, &host),
            Err(HostError::ControlFlow { .. })
        ));
    }
}

/// Its join never settles.
#[derive(Clone, Debug, PartialEq)]
struct Restless(u8);

impl Lattice for Restless {
    fn join(&mut self, other: &Self) -> bool {
        self.0 = other.0;
        true
    }
}

struct Flips;

impl Backward for Flips {
    type Value = Restless;
    fn local(&self, _: ProcId) -> Restless {
        Restless(0)
    }
    fn through(&self, _: Edge<'_>, callee: &Restless) -> Restless {
        Restless(1 - callee.0)
    }
    fn unknown(&self, _: Site<'_>) -> Restless {
        Restless(9)
    }
}

impl Forward for Flips {
    type Value = Restless;
    fn entry(&self, _: ProcId, way: Entry) -> Restless {
        Restless(if way == Entry::Start { 0 } else { 9 })
    }
    fn through(&self, _: Edge<'_>, caller: &Restless) -> Option<Restless> {
        Some(Restless(caller.0 ^ 1))
    }
}

#[test]
fn a_problem_that_never_settles_gets_its_safe_value() {
    let (graph, id) = (
        CallGraph::build(&Synthetic::new(Family::Recursive, 50)).unwrap(),
        ProcId::new(3),
    );
    for solution in [
        Solver::new().backward(&graph, &Flips),
        Solver::new().forward(&graph, &Flips),
    ] {
        assert!(solution.is_degraded(id));
        assert_eq!(solution.get(id), Some(&Restless(9)));
    }
    assert!(
        Solver::new()
            .forward_in_contexts(&graph, &Flips, 1)
            .joined()
            .is_degraded(id)
    );
}

#[test]
fn an_endless_chain_is_widened_and_not_degraded() {
    let (graph, id) = (
        CallGraph::build(&Synthetic::new(Family::Recursive, 50)).unwrap(),
        ProcId::new(3),
    );
    let solution = Solver::new().backward(&graph, &Depth);
    assert_eq!(
        (solution.get(id), solution.is_degraded(id)),
        (Some(&Max::Unbounded), false)
    );
    assert!(
        Solver::new()
            .widen_after(u32::MAX)
            .backward(&graph, &Depth)
            .is_degraded(id)
    );
}
