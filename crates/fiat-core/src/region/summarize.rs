//! The bottom-up pass over one procedure: statements, then loop bodies, loops and the whole.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::host::{Exit, Kind, Target};
use super::shape::{Shape, Step};
use super::{Paths, Region};
use crate::ir::StmtId;
use crate::lattice::{Lattice, absorb};
use crate::solve::Iteration;
use crate::{ProcId, Solver, Summaries, Summary};

pub(super) const HALT: Target = Target::Exit(Exit::Halt);

/// The ways out of a statement or a loop, each with what happens on it.
pub(super) type Transfers<S> = SmallVec<[(Target, S); 1]>;

/// Which repetitions of loops are worked out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Closing {
    /// Those that the trips of other loops need.
    Inner,
    /// Those that lead out of any loop.
    Exits,
    /// Also those that lead to the head of each trip.
    All,
}

/// The summaries of one loop.
#[derive(Clone, Debug)]
pub struct LoopSummary<S> {
    head: StmtId,
    trip: Option<S>,
    /// The paths of one trip that leave the loop other than from its head, or halt.
    cut_short: Vec<(Target, S)>,
    /// From entering the loop to the head of any trip. Only facts need it.
    pub(super) closure: Option<S>,
    pub(super) transfers: Transfers<S>,
}

impl<S: Lattice> LoopSummary<S> {
    /// The statement at its head.
    pub fn head(&self) -> StmtId {
        self.head
    }

    /// One trip, from the head round to the head; `None` if no trip gets round.
    pub fn trip(&self) -> Option<&S> {
        self.trip.as_ref()
    }

    /// The paths from the head that leave the loop in the middle of a trip, each with the statement
    /// that they go to unless they return.
    pub fn early_exits(&self) -> impl Iterator<Item = (Option<StmtId>, &S)> {
        let leaving = self.cut_short.iter().filter(|(target, _)| *target != HALT);
        leaving.map(|(target, summary)| match target {
            Target::Statement(to) => (Some(*to), summary),
            Target::Exit(_) => (None, summary),
        })
    }

    /// The paths from the head that halt within the trip.
    pub fn halting(&self) -> Option<&S> {
        let found = self.cut_short.iter().find(|(target, _)| *target == HALT);
        found.map(|(_, summary)| summary)
    }

    /// The whole loop, up to any exit that does not halt; `None` if it has none.
    pub fn whole(&self) -> Option<S> {
        let leaving = self.transfers.iter().filter(|(target, _)| *target != HALT);
        joined(leaving.map(|(_, summary)| summary))
    }
}

pub(super) fn joined<'v, V: Lattice + 'v>(mut values: impl Iterator<Item = &'v V>) -> Option<V> {
    let mut all = values.next()?.clone();
    values.for_each(|value| _ = all.join(value));
    Some(all)
}

fn add<S: Lattice>(all: &mut BTreeMap<Target, S>, target: Target, summary: S) {
    all.entry(target)
        .and_modify(|known| _ = known.join(&summary))
        .or_insert(summary);
}

pub(super) struct Summarizer<'a, P: Region> {
    pub(super) problem: &'a P,
    pub(super) solver: &'a Solver,
    pub(super) procedure: ProcId,
    pub(super) shape: &'a Shape,
    pub(super) callees: &'a Summaries<'a, Paths<P::Summary>>,
    /// Whether a callee that is still pending must be assumed to do anything.
    pub(super) gives_up: bool,
    pub(super) loops: Vec<LoopSummary<P::Summary>>,
    pub(super) is_degraded: bool,
}

impl<P: Region> Summarizer<'_, P> {
    pub(super) fn then(&self, mut first: P::Summary, then: &P::Summary) -> P::Summary {
        self.problem.sequence(self.procedure, &mut first, then);
        first
    }

    pub(super) fn statement(&mut self, stmt: StmtId) -> Transfers<P::Summary> {
        let (own, targets) = (
            self.problem.statement(self.procedure, stmt),
            &self.shape.statements.targets[stmt.index()],
        );
        match (self.shape.statements.kinds[stmt.index()], targets) {
            (Kind::Call(position), _) => self.call(position, &own, targets),
            (_, &[only]) => smallvec::smallvec![(only, own)],
            _ => (targets.iter().enumerate())
                .filter_map(|(way, &to)| {
                    Some((
                        to,
                        self.problem
                            .branch(self.procedure, stmt, way, own.clone())?,
                    ))
                })
                .collect(),
        }
    }

    fn call(
        &mut self,
        position: usize,
        own: &P::Summary,
        targets: &[Target],
    ) -> Transfers<P::Summary> {
        let graph = self.callees.graph();
        let (site, mut all) = (graph.site(self.procedure, position), BTreeMap::new());
        let mut anywhere = site.calls_unknown().then(|| self.problem.unknown(site));
        // A recursion may never end, and a call with no target does not.
        let is_recursive =
            |callee: ProcId| graph.component_of(callee) == graph.component_of(self.procedure);
        if site.edges().any(|edge| is_recursive(edge.callee())) || site.edges().len() == 0 {
            add(&mut all, HALT, self.problem.identity(self.procedure));
        }
        for edge in site.edges() {
            match self.callees.get(edge.callee()) {
                Summary::Known(paths) if paths.is_skipped => {
                    self.is_degraded = true;
                    absorb(
                        &mut anywhere,
                        self.problem
                            .call(edge, &self.problem.give_up(edge.callee())),
                    );
                }
                Summary::Known(paths) => {
                    self.is_degraded |= paths.is_degraded;
                    for (&exit, summary) in &paths.exits {
                        let seen = self.problem.call(edge, summary);
                        let resumes = targets[exit.ways(targets.len())].iter().copied();
                        resumes
                            .chain((exit == Exit::Halt).then_some(HALT))
                            .for_each(|to| add(&mut all, to, seen.clone()));
                    }
                }
                Summary::Pending if self.gives_up => {
                    _ = absorb(
                        &mut anywhere,
                        self.problem
                            .call(edge, &self.problem.give_up(edge.callee())),
                    )
                }
                Summary::Pending | Summary::Unknown => {}
            }
        }
        if let Some(anywhere) = anywhere {
            targets
                .iter()
                .chain([&HALT])
                .for_each(|&to| add(&mut all, to, anywhere.clone()));
        }
        all.into_iter()
            .map(|(to, callee)| (to, self.then(own.clone(), &callee)))
            .collect()
    }

    /// The ways out of a node of `body`.
    pub(super) fn node(&mut self, body: usize, position: usize) -> Transfers<P::Summary> {
        let (shape, node) = (self.shape, self.shape.bodies[body].nodes[position]);
        let mut transfers = match shape.inner_loop(body, node) {
            Some(inner) => self.loops[inner].transfers.clone(),
            None => self.statement(node),
        };
        let is_own_head = shape.bodies[body].head == Some(node);
        let may_run_for_ever = match is_own_head {
            true => shape.statements.kinds[node.index()] != Kind::CountedHead,
            false => shape.is_irreducible_head(node),
        };
        if may_run_for_ever {
            transfers.push((HALT, self.problem.identity(self.procedure)));
        }
        transfers
    }

    /// Summarizes every loop, inner ones first.
    pub(super) fn run_loops(&mut self, closing: Closing) {
        let (problem, procedure) = (self.problem, self.procedure);
        let heads = self.shape.bodies.iter().map_while(|body| body.head);
        for (index, head) in heads.enumerate() {
            let Leaving {
                trip,
                from_head,
                others,
            } = self.body(index);
            let close = |trip: &P::Summary| problem.closure(procedure, head, trip);
            if closing == Closing::Inner && self.shape.head_around(head).is_none() {
                let cut_short = others.into_iter().collect();
                self.loops.push(LoopSummary {
                    head,
                    trip,
                    cut_short,
                    closure: None,
                    transfers: Transfers::new(),
                });
                continue;
            }
            let is_needed = closing == Closing::All || others.keys().any(|target| *target != HALT);
            let closure = trip.as_ref().filter(|_| is_needed).map(close);
            let completed = (trip.as_ref().filter(|_| !from_head.is_empty()))
                .map(|trip| problem.all_trips(procedure, head, trip));
            let halted = (trip.as_ref().filter(|_| others.contains_key(&HALT)))
                .map(|trip| close(&problem.before_halt(procedure, trip)));
            let mut all = BTreeMap::new();
            let early = others.iter().map(|(target, last)| {
                (
                    if *target == HALT { &halted } else { &closure },
                    target,
                    last,
                )
            });
            let regular = from_head
                .iter()
                .map(|(target, last)| (&completed, target, last));
            for (before, &target, last) in regular.chain(early) {
                let path = match before {
                    Some(before) => self.then(before.clone(), last),
                    None => last.clone(),
                };
                add(&mut all, target, path);
            }
            self.loops.push(LoopSummary {
                head,
                trip,
                cut_short: others.into_iter().collect(),
                closure,
                transfers: all.into_iter().collect(),
            });
        }
    }

    /// The paths through the procedure.
    pub(super) fn run(&mut self) -> Paths<P::Summary> {
        if let Some(summary) = self.problem.shortcut(self.procedure) {
            return Paths {
                exits: [Exit::AnyReturn, Exit::Halt]
                    .map(|exit| (exit, summary.clone()))
                    .into(),
                is_degraded: self.is_degraded,
                is_skipped: false,
            };
        }
        self.run_loops(Closing::Exits);
        let Leaving {
            from_head,
            others: mut all,
            ..
        } = self.body(self.shape.bodies.len() - 1);
        (from_head.into_iter()).for_each(|(target, summary)| add(&mut all, target, summary));
        let exits = all
            .into_iter()
            .filter_map(|(target, summary)| match target {
                Target::Exit(exit) => {
                    Some((exit, self.problem.leave(self.procedure, exit, summary)))
                }
                Target::Statement(_) => None,
            });
        Paths {
            exits: exits.collect(),
            is_degraded: self.is_degraded,
            is_skipped: false,
        }
    }

    /// The paths from the first node of a body to its head and to outside it.
    fn body(&mut self, index: usize) -> Leaving<P::Summary> {
        let (shape, body) = (self.shape, &self.shape.bodies[index]);
        let mut paths = vec![None; body.nodes.len()];
        paths[0] = Some(self.problem.identity(self.procedure));
        if body.is_irreducible {
            self.settle(index, &mut paths);
        }
        let mut leaving = Leaving {
            trip: None,
            from_head: BTreeMap::new(),
            others: BTreeMap::new(),
        };
        for position in 0..body.nodes.len() {
            let Some(path) = paths[position].take() else {
                continue;
            };
            let mut transfers = self.node(index, position);
            for (_, transfer) in transfers.drain_filter(|(target, _)| *target == HALT) {
                let before = self.problem.before_halt(self.procedure, &path);
                add(&mut leaving.others, HALT, self.then(before, &transfer));
            }
            let copies = std::iter::repeat_n(path, transfers.len());
            for ((target, transfer), path) in transfers.into_iter().zip(copies) {
                let path = self.then(path, &transfer);
                match shape.step(index, target) {
                    Step::Node(_) if body.is_irreducible => {}
                    Step::Node(next) => _ = absorb(&mut paths[next], path),
                    Step::Head => _ = absorb(&mut leaving.trip, path),
                    Step::Outside if position == 0 => add(&mut leaving.from_head, target, path),
                    Step::Outside => add(&mut leaving.others, target, path),
                }
            }
        }
        leaving
    }

    /// Cycles with several entries have no closure to call on, so their paths are found by iteration.
    fn settle(&mut self, index: usize, paths: &mut Vec<Option<P::Summary>>) {
        let transfers: Vec<_> = (0..paths.len())
            .map(|position| self.node(index, position))
            .collect();
        let mut iteration = Iteration::new(self.solver, std::mem::take(paths));
        (0..transfers.len()).for_each(|position| iteration.schedule(position));
        while let Some(position) = iteration.next() {
            let Some(path) = iteration.values[position].clone() else {
                continue;
            };
            for (target, transfer) in &transfers[position] {
                if let Step::Node(next) = self.shape.step(index, *target)
                    && iteration.raise(next, self.then(path.clone(), transfer))
                {
                    iteration.schedule(next);
                }
            }
        }
        if !iteration.is_settled() {
            self.is_degraded = true;
            iteration
                .values
                .fill(Some(self.problem.give_up(self.procedure)));
        }
        *paths = iteration.values;
    }
}

struct Leaving<S> {
    trip: Option<S>,
    from_head: BTreeMap<Target, S>,
    others: BTreeMap<Target, S>,
}
