//! The region solver, against tabulation over single facts.

use std::collections::BTreeSet;

use fiat_core::ir::StmtId;
use fiat_core::lattice::BitSet;
use fiat_core::region::{Direction, Exit, GenKill, Regions, Shape, Transfer};
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{CallGraph, Entry, ProcId, Solver};
use proptest::prelude::*;

use crate::on_threads;
use crate::program::{FACTS, Program, Statement, program};

/// A statement, or one of the procedure's exits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Point {
    At(usize),
    Out(Exit),
}

/// What a path does to one fact: leaves it, or sets it.
type Change = Option<bool>;

/// Follows one fact along every path whose returns match its calls.
struct Oracle<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    fact: usize,
    direction: Direction,
    /// What unknown code makes of a fact.
    worst: bool,
    /// Procedure, exit and change of every path through a procedure.
    summaries: BTreeSet<(usize, Exit, Change)>,
}

impl Oracle<'_> {
    fn compose(&self, first: Change, then: Change) -> Change {
        if self.direction == Direction::Forward {
            then.or(first)
        } else {
            first.or(then)
        }
    }

    fn own(&self, id: usize, at: usize) -> Change {
        let (_, added, removed) = self.program.0[id].statements[at];
        (removed >> self.fact & 1 != 0)
            .then_some(false)
            .or((added >> self.fact & 1 != 0).then_some(true))
    }

    fn site(&self, id: usize, at: usize) -> Option<(fiat_core::Site<'_>, &[usize])> {
        let statements = &self.program.0[id].statements;
        let Statement::Call(.., next) = &statements[at].0 else {
            return None;
        };
        let position = statements[..at]
            .iter()
            .filter(|s| matches!(s.0, Statement::Call(..)))
            .count();
        Some((self.graph.site(ProcId::new(id), position), next))
    }

    fn resumes(exit: Exit, next: &[usize]) -> Vec<Point> {
        match exit {
            Exit::Return(way) => vec![Point::At(*next.get(way as usize).unwrap_or(&next[0]))],
            Exit::AnyReturn => next.iter().copied().map(Point::At).collect(),
            _ => vec![Point::Out(Exit::Halt)],
        }
    }

    fn steps(&self, id: usize, at: usize) -> Vec<(Point, Change)> {
        let (own, halt) = (self.own(id, at), Point::Out(Exit::Halt));
        let mut steps: Vec<(Point, Change)> = match &self.program.0[id].statements[at].0 {
            Statement::Plain(next) => next.iter().map(|&to| (Point::At(to), own)).collect(),
            Statement::Exit(exit) => vec![(Point::Out(*exit), own)],
            Statement::Call(..) => Vec::new(),
        };
        if let Some((site, next)) = self.site(id, at) {
            let of_callees = self
                .summaries
                .iter()
                .filter(|s| site.edges().any(|edge| edge.callee().index() == s.0));
            let unknown = [Exit::AnyReturn, Exit::Halt]
                .map(|exit| (exit, Some(self.worst)))
                .into_iter()
                .filter(|_| site.calls_unknown());
            for (exit, change) in of_callees.map(|s| (s.1, s.2)).chain(unknown) {
                steps.extend(
                    Self::resumes(exit, next)
                        .into_iter()
                        .map(|to| (to, self.compose(own, change))),
                );
            }
            let is_own = |callee: ProcId| {
                self.graph.component_of(callee) == self.graph.component_of(ProcId::new(id))
            };
            steps.extend(
                (site.edges().len() == 0 || site.edges().any(|edge| is_own(edge.callee())))
                    .then_some((halt, own)),
            );
        }
        let shape = Shape::of(
            self.program,
            ProcId::new(id),
            self.graph.sites(ProcId::new(id)).len(),
        )
        .unwrap();
        let closes_cycle =
            shape.loop_at(StmtId::new(at)).is_some() || shape.is_irreducible_head(StmtId::new(at));
        steps.extend(closes_cycle.then_some((halt, None)));
        steps
    }

    fn paths_from(&self, id: usize, start: Point) -> BTreeSet<(Point, Change)> {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![(start, None)]);
        while let Some((point, change)) = pending.pop() {
            if let (true, Point::At(at)) = (seen.insert((point, change)), point) {
                pending.extend(
                    self.steps(id, at)
                        .into_iter()
                        .map(|(to, step)| (to, self.compose(change, step))),
                );
            }
        }
        seen
    }

    fn summarize(&mut self) {
        loop {
            let bodies = (0..self.program.0.len()).filter(|&id| self.program.0[id].has_body);
            let paths = bodies.flat_map(|id| {
                self.paths_from(id, Point::At(0))
                    .into_iter()
                    .map(move |path| (id, path))
            });
            let found = paths.filter_map(|(id, (point, change))| {
                if let Point::Out(exit) = point {
                    Some((id, exit, change))
                } else {
                    None
                }
            });
            let found: BTreeSet<_> = found.collect();
            if std::mem::replace(&mut self.summaries, found) == self.summaries {
                return;
            }
        }
    }

    /// The values that the fact can have at a point, given the procedure's contexts.
    fn values(
        &self,
        contexts: &BTreeSet<(usize, Exit, bool)>,
        id: usize,
        point: Point,
    ) -> BTreeSet<bool> {
        let own = || contexts.iter().filter(move |context| context.0 == id);
        if self.direction == Direction::Forward {
            let paths = self
                .paths_from(id, Point::At(0))
                .into_iter()
                .filter(|path| path.0 == point);
            return paths
                .flat_map(|(_, change)| own().map(move |context| change.unwrap_or(context.2)))
                .collect();
        }
        let ends = |(end, change): (Point, Change)| -> Vec<bool> {
            match end {
                Point::Out(Exit::Halt) => vec![change.unwrap_or(false)],
                Point::Out(exit) => own()
                    .filter(|c| c.1 == exit || c.1 == Exit::AnyReturn)
                    .map(|c| change.unwrap_or(c.2))
                    .collect(),
                Point::At(_) => Vec::new(),
            }
        };
        self.paths_from(id, point)
            .into_iter()
            .flat_map(ends)
            .collect()
    }

    /// The contexts, and the procedures that are called.
    fn contexts(&self) -> (BTreeSet<(usize, Exit, bool)>, BTreeSet<usize>) {
        let mut state: (BTreeSet<_>, BTreeSet<_>) = Default::default();
        for id in self
            .graph
            .procedures()
            .filter(|&id| self.graph.has_body(id))
        {
            state.0.extend(self.graph.entries(id).map(|way| {
                (
                    id.index(),
                    Exit::AnyReturn,
                    way == Entry::Unknown && self.worst,
                )
            }));
            state.1.extend(self.graph.entries(id).map(|_| id.index()));
        }
        loop {
            let before = state.clone();
            for (id, at) in before
                .1
                .iter()
                .flat_map(|&id| self.reached(id).into_iter().map(move |at| (id, at)))
            {
                let (Some((site, next)), values) =
                    (self.site(id, at), self.values(&before.0, id, Point::At(at)))
                else {
                    continue;
                };
                for callee in site
                    .edges()
                    .map(|edge| edge.callee())
                    .filter(|&c| self.graph.has_body(c) && !values.is_empty())
                {
                    state.1.insert(callee.index());
                    if self.direction == Direction::Forward {
                        state.0.extend(values.iter().map(|&value| {
                            (
                                callee.index(),
                                Exit::AnyReturn,
                                self.own(id, at).unwrap_or(value),
                            )
                        }));
                        continue;
                    }
                    for &(_, exit, _) in self
                        .summaries
                        .iter()
                        .filter(|s| s.0 == callee.index() && s.1 != Exit::Halt)
                    {
                        let after = Self::resumes(exit, next)
                            .into_iter()
                            .flat_map(|to| self.values(&before.0, id, to));
                        state
                            .0
                            .extend(after.map(|value| (callee.index(), exit, value)));
                    }
                }
            }
            if state == before {
                return state;
            }
        }
    }

    /// The statements that edges lead to, whether or not the calls on the way return.
    fn reached(&self, id: usize) -> Vec<usize> {
        let shape = Shape::of(
            self.program,
            ProcId::new(id),
            self.graph.sites(ProcId::new(id)).len(),
        )
        .unwrap();
        shape.order().iter().map(|stmt| stmt.index()).collect()
    }
}

fn effect(program: &Program) -> impl Fn(ProcId, StmtId, &mut Transfer) + Sync {
    |id, at, transfer| {
        let (_, added, removed) = program.0[id.index()].statements[at.index()];
        (0..FACTS)
            .filter(|fact| added >> fact & 1 != 0)
            .for_each(|fact| transfer.add(fact));
        (0..FACTS)
            .filter(|fact| removed >> fact & 1 != 0)
            .for_each(|fact| transfer.remove(fact));
    }
}

/// For each procedure that is called, the facts before each statement.
fn solve(
    program: &Program,
    graph: &CallGraph,
    solver: &Solver,
    direction: Direction,
    is_must: bool,
) -> Vec<Option<Vec<Option<BitSet>>>> {
    let regions = Regions::build(graph, program).unwrap();
    if is_must {
        let flow = solver.dataflow(&regions, GenKill::must(direction, FACTS, effect(program)));
        return graph
            .procedures()
            .map(|id| {
                Some(
                    flow.facts(id)?
                        .iter()
                        .map(|at| at.1.map(|f| f.0.clone()))
                        .collect(),
                )
            })
            .collect();
    }
    let flow = solver.dataflow(&regions, GenKill::may(direction, FACTS, effect(program)));
    graph
        .procedures()
        .map(|id| Some(flow.facts(id)?.iter().map(|at| at.1.cloned()).collect()))
        .collect()
}

proptest! {
    #![proptest_config(crate::config(600))]

    #[test]
    fn regions_equal_iteration_over_valid_paths(program in program(), is_forward: bool, is_must: bool, fact in 0..FACTS) {
        let graph = CallGraph::build(&program).unwrap();
        let direction = if is_forward { Direction::Forward } else { Direction::Backward };
        let mut oracle = Oracle { program: &program, graph: &graph, fact, direction, worst: !is_must, summaries: BTreeSet::new() };
        oracle.summarize();
        let (contexts, called) = oracle.contexts();
        let exact = solve(&program, &graph, &Solver::new(), direction, is_must);
        let hurried = solve(&program, &graph, &Solver::new().steps(1), direction, is_must);
        for id in 0..program.0.len() {
            prop_assert_eq!(exact[id].is_some(), called.contains(&id));
            for at in called.get(&id).map_or(Vec::new(), |&id| oracle.reached(id)) {
                let values = oracle.values(&contexts, id, Point::At(at));
                let expected = if is_must { values.first() } else { values.last() }.copied();
                let holds = |facts: &[Option<Vec<Option<BitSet>>>]| facts[id].as_ref()?[at].as_ref().map(|set| set.contains(fact));
                prop_assert_eq!(holds(&exact), expected, "procedure {} statement {}", id, at);
                prop_assert!(expected.is_none() || holds(&hurried) == expected || holds(&hurried) == Some(!is_must));
            }
        }
    }

    #[test]
    fn the_fact_after_a_statement_is_the_fact_before_its_only_successor(program in program(), is_forward: bool) {
        let graph = CallGraph::build(&program).unwrap();
        let (regions, direction) = (Regions::build(&graph, &program).unwrap(), if is_forward { Direction::Forward } else { Direction::Backward });
        let flow = Solver::new().dataflow(&regions, GenKill::may(direction, FACTS, effect(&program)));
        for (id, facts) in graph.procedures().filter_map(|id| Some((id, flow.facts(id)?))) {
            for (at, before, after) in facts.iter() {
                let (Statement::Plain(next), Some(_)) = (&program.0[id.index()].statements[at.index()].0, before) else { continue };
                let (theirs, after) = (facts.before(StmtId::new(next[0])).cloned(), after.cloned());
                let (larger, smaller) = if is_forward { (&theirs, &after) } else { (&after, &theirs) };
                prop_assert!(fiat_core::Lattice::covers(larger, smaller));
                prop_assert!(is_forward || next.len() > 1 || after == theirs);
            }
        }
    }
}

#[test]
fn regions_agree_on_one_two_and_eight_threads() {
    for family in Family::all() {
        let program = Synthetic::new(family, 400);
        let solve = || {
            let graph = CallGraph::build(&program).unwrap();
            let regions = Regions::build(&graph, &program).unwrap();
            let effect = |id: ProcId, at: StmtId, transfer: &mut Transfer| {
                transfer.add(program.random(id, at.index() as u64) as usize % 64);
                transfer.remove(program.random(id, 99 + at.index() as u64) as usize % 64);
            };
            let flow =
                Solver::new().dataflow(&regions, GenKill::may(Direction::Backward, 64, effect));
            graph
                .procedures()
                .map(|id| flow.facts(id))
                .collect::<Vec<_>>()
        };
        let alone = on_threads(1, solve);
        assert!(
            alone == on_threads(2, solve) && alone == on_threads(8, solve),
            "{family:?}"
        );
    }
}
