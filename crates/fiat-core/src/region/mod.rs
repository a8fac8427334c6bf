//! Flow-sensitive problems, solved region by region.
//!
//! A bottom-up pass summarizes statements, loop bodies, loops and procedures. A top-down pass then
//! applies the summaries to each procedure's calling context. Facts never leak from one call of a
//! procedure to another's return. The method is that of the SUIF compiler (Hall, Amarasinghe,
//! Murphy, Liao and Lam, 2005).
//!
//! 1. Describe the control flow with [`ControlFlow`], and build [`Regions`] from it.
//! 2. Implement [`Region`], and call [`Solver::summarize`].
//! 3. For facts at statements, implement [`Dataflow`] too, and call [`Solver::dataflow`].
//!
//! [`GenKill`] does steps 2 and 3 for a problem on numbered facts.
//!
//! A loop that is not counted, and a recursive call, may run for ever. That counts as a path to
//! [`Exit::Halt`], so a backward problem still sees what such code does.

mod facts;
mod gen_kill;
mod host;
mod problem;
mod shape;
mod stretch;
mod summarize;

use std::collections::BTreeMap;

use rayon::prelude::*;

pub use facts::Facts;
pub use gen_kill::{GenKill, Transfer};
pub use host::{ControlFlow, Exit, Statements};
pub use problem::{Dataflow, Direction, Region};
pub use shape::Shape;
pub use stretch::Stretch;
pub use summarize::LoopSummary;

use crate::lattice::Lattice;
use crate::{
    BottomUp, CallGraph, Edge, Entry, Forward, HostError, ProcId, Solution, Solver, Summaries,
};
use facts::{ENTRY, Propagator};
use host::Kind;
use summarize::{Closing, Summarizer, joined};

/// A call graph, with the control flow and the loops of every procedure.
#[derive(Debug)]
pub struct Regions<'g> {
    graph: &'g CallGraph,
    shapes: Vec<Shape>,
}

impl<'g> Regions<'g> {
    /// Finds the loops of every procedure that has a body.
    ///
    /// # Errors
    /// For the first procedure whose control flow is inconsistent.
    pub fn build(
        graph: &'g CallGraph,
        host: &(impl ControlFlow + Sync + ?Sized),
    ) -> Result<Self, HostError> {
        let shape = |id: ProcId| match graph.has_body(id) {
            true => Shape::of(host, id, graph.sites(id).len()),
            false => Ok(Shape::default()),
        };
        let shapes: Vec<_> = (0..graph.procedures().len())
            .into_par_iter()
            .map(ProcId::new)
            .map(shape)
            .collect();
        Ok(Self {
            graph,
            shapes: shapes.into_iter().collect::<Result<_, _>>()?,
        })
    }

    /// The call graph.
    pub fn graph(&self) -> &'g CallGraph {
        self.graph
    }

    /// One procedure's control flow. It has no statements if the procedure has no body.
    pub fn shape(&self, procedure: ProcId) -> &Shape {
        &self.shapes[procedure.index()]
    }
}

/// The summaries of the paths through one procedure, exit by exit.
#[derive(Clone, Debug, PartialEq)]
pub struct Paths<S> {
    exits: BTreeMap<Exit, S>,
    is_degraded: bool,
    /// They have not been worked out.
    is_skipped: bool,
}

impl<S: Lattice> Paths<S> {
    /// The paths to each exit that can be reached.
    pub fn exits(&self) -> impl Iterator<Item = (Exit, &S)> {
        self.exits.iter().map(|(exit, summary)| (*exit, summary))
    }

    /// The paths that return to the caller; `None` if there is none.
    pub fn returning(&self) -> Option<S> {
        joined(
            self.exits()
                .filter(|(exit, _)| *exit != Exit::Halt)
                .map(|(_, summary)| summary),
        )
    }

    /// All the paths, those that halt included.
    pub fn all(&self) -> Option<S> {
        joined(self.exits.values())
    }

    /// Whether they rest on something that ran out of budget. They are safe all the same.
    pub fn is_degraded(&self) -> bool {
        self.is_degraded
    }
}

impl<S: Lattice> Lattice for Paths<S> {
    fn join(&mut self, other: &Self) -> bool {
        self.exits.join(&other.exits) | self.is_degraded.join(&other.is_degraded)
    }

    fn widen(&mut self, other: &Self) -> bool {
        self.exits.widen(&other.exits) | self.is_degraded.join(&other.is_degraded)
    }
}

/// The result of the bottom-up pass. It keeps the problem, to answer questions about loops.
#[derive(Debug)]
pub struct Summarized<'r, P: Region> {
    regions: &'r Regions<'r>,
    problem: P,
    solver: Solver,
    solution: Solution<Paths<P::Summary>>,
}

impl<P: Region> Summarized<'_, P> {
    /// The problem that was solved.
    pub fn problem(&self) -> &P {
        &self.problem
    }

    /// The paths through a procedure; `None` if it has no body, or was left out.
    pub fn of(&self, procedure: ProcId) -> Option<&Paths<P::Summary>> {
        self.solution
            .get(procedure)
            .filter(|paths| !paths.is_skipped)
    }

    /// Summarizes more procedures. A call of one that is still left out counts as [giving up](Region::give_up) on it.
    pub fn extend(&mut self, is_wanted: impl Fn(ProcId) -> bool + Sync)
    where
        P: Sync,
        P::Summary: Send + Sync,
    {
        self.solution = self
            .solver
            .bottom_up(self.regions.graph, &BottomUpPass(self, &is_wanted));
    }

    /// The summaries of a procedure's loops, in the source order of their heads. They are worked
    /// out anew on each call.
    pub fn loops(&self, procedure: ProcId) -> Vec<LoopSummary<P::Summary>> {
        self.summarize_loops(procedure, Closing::Exits)
    }

    /// Like [`loops`](Self::loops), and quicker: an outermost loop has no [whole](LoopSummary::whole).
    pub fn trips(&self, procedure: ProcId) -> Vec<LoopSummary<P::Summary>> {
        self.summarize_loops(procedure, Closing::Inner)
    }

    fn summarize_loops(&self, procedure: ProcId, closing: Closing) -> Vec<LoopSummary<P::Summary>> {
        let callees = Summaries::of(self.regions.graph, &self.solution);
        let mut summarizer = self.summarizer(procedure, &callees, false);
        summarizer.run_loops(closing);
        summarizer.loops.sort_by_key(LoopSummary::head);
        summarizer.loops
    }

    fn summarizer<'a>(
        &'a self,
        procedure: ProcId,
        callees: &'a Summaries<'a, Paths<P::Summary>>,
        gives_up: bool,
    ) -> Summarizer<'a, P> {
        Summarizer {
            problem: &self.problem,
            solver: &self.solver,
            procedure,
            shape: &self.regions.shapes[procedure.index()],
            callees,
            gives_up,
            loops: Vec::new(),
            is_degraded: gives_up,
        }
    }
}

struct BottomUpPass<'a, P: Region>(&'a Summarized<'a, P>, &'a (dyn Fn(ProcId) -> bool + Sync));

impl<P: Region> BottomUpPass<'_, P> {
    fn run(
        &self,
        procedure: ProcId,
        callees: &Summaries<'_, Paths<P::Summary>>,
        gives_up: bool,
    ) -> Paths<P::Summary> {
        match self.0.of(procedure) {
            Some(known) => known.clone(),
            None if self.1(procedure) => {
                tracing::trace!("summarizing a procedure");
                self.0.summarizer(procedure, callees, gives_up).run()
            }
            None => Paths {
                exits: BTreeMap::new(),
                is_degraded: true,
                is_skipped: true,
            },
        }
    }
}

impl<P: Region> BottomUp for BottomUpPass<'_, P> {
    type Value = Paths<P::Summary>;

    fn summarize(&self, procedure: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value {
        self.run(procedure, callees, false)
    }

    fn give_up(&self, procedure: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value {
        self.run(procedure, callees, true)
    }
}

/// The result of both passes.
pub struct Flow<'r, P: Dataflow> {
    summarized: Summarized<'r, P>,
    contexts: Solution<BTreeMap<Exit, P::Fact>>,
}

impl<'r, P: Dataflow> Flow<'r, P> {
    /// The result of the bottom-up pass.
    pub fn summaries(&self) -> &Summarized<'r, P> {
        &self.summarized
    }

    /// The facts at a procedure's statements; `None` if it is never called. Only the contexts are
    /// kept, so the facts are worked out anew on each call.
    pub fn facts(&self, procedure: ProcId) -> Option<Facts<P::Fact>> {
        let callees = Summaries::of(self.summarized.regions.graph, &self.summarized.solution);
        let summarizer = self.summarized.summarizer(procedure, &callees, false);
        let mut facts = Propagator::run(summarizer, self.contexts.get(procedure)?).into_facts();
        facts.is_degraded |= self.contexts.is_degraded(procedure);
        Some(facts)
    }

    /// The facts that hold whoever calls a procedure; `None` if it has no body.
    pub fn facts_in_any_context(&self, procedure: ProcId) -> Option<Facts<P::Fact>> {
        self.summarized.of(procedure)?;
        let callees = Summaries::of(self.summarized.regions.graph, &self.summarized.solution);
        let summarizer = self.summarized.summarizer(procedure, &callees, false);
        let context = [(ENTRY, self.summarized.problem.any_context(procedure))].into();
        Some(Propagator::run(summarizer, &context).into_facts())
    }
}

struct TopDownPass<'a, P: Dataflow>(&'a Summarized<'a, P>);

impl<P: Dataflow> Forward for TopDownPass<'_, P> {
    /// A fact under [`Exit::AnyReturn`] holds at every return.
    type Value = BTreeMap<Exit, P::Fact>;

    fn entry(&self, procedure: ProcId, way: Entry) -> Self::Value {
        [(ENTRY, self.0.problem.entry(procedure, way))].into()
    }

    fn give_up(&self, procedure: ProcId) -> Self::Value {
        [(ENTRY, self.0.problem.any_context(procedure))].into()
    }

    fn through(&self, edge: Edge<'_>, caller: &Self::Value) -> Option<Self::Value> {
        let mut passed = None;
        self.through_all([edge].into_iter(), caller, |_, context| {
            passed = Some(context)
        });
        passed
    }

    fn through_all<'g>(
        &self,
        edges: impl Iterator<Item = Edge<'g>>,
        context: &Self::Value,
        mut pass: impl FnMut(Edge<'g>, Self::Value),
    ) {
        let (
            Summarized {
                regions,
                problem,
                solution,
                ..
            },
            mut edges,
        ) = (self.0, edges.peekable());
        let Some(caller) = edges.peek().map(|edge| edge.caller()) else {
            return;
        };
        let (callees, shape) = (
            Summaries::of(regions.graph, solution),
            &regions.shapes[caller.index()],
        );
        let propagated = Propagator::run(self.0.summarizer(caller, &callees, false), context);
        let mut statements = vec![None; regions.graph.sites(caller).len()];
        for &stmt in shape.order() {
            if let Kind::Call(position) = shape.statements.kinds[stmt.index()] {
                statements[position] = Some(stmt);
            }
        }
        for edge in edges {
            let Some(stmt) = statements[edge.site().position()] else {
                continue;
            };
            let Some(before) = propagated.facts().before(stmt) else {
                continue;
            };
            let targets = &shape.statements.targets[stmt.index()];
            let resumed = |exit: Exit| {
                let facts: Vec<P::Fact> = targets[exit.ways(targets.len())]
                    .iter()
                    .filter_map(|&to| propagated.at(to))
                    .collect();
                Some((exit, problem.enter(edge, &joined(facts.iter())?)))
            };
            pass(
                edge,
                match problem.direction() {
                    Direction::Forward => [(
                        ENTRY,
                        problem.enter(
                            edge,
                            &problem.apply(caller, &problem.statement(caller, stmt), before),
                        ),
                    )]
                    .into(),
                    Direction::Backward => solution
                        .get(edge.callee())
                        .into_iter()
                        .flat_map(|paths| paths.exits.keys().copied())
                        .filter_map(resumed)
                        .collect(),
                },
            );
        }
    }
}

impl Solver {
    /// Runs the bottom-up pass of a region problem over every procedure that has a body.
    pub fn summarize<'r, P>(&self, regions: &'r Regions<'r>, problem: P) -> Summarized<'r, P>
    where
        P: Region + Sync,
        P::Summary: Send + Sync,
    {
        let mut summarized = self.summarize_later(regions, problem);
        summarized.extend(|_| true);
        summarized
    }

    /// Summarizes nothing yet: [`Summarized::extend`] does, for the procedures that are needed.
    pub fn summarize_later<'r, P: Region>(
        &self,
        regions: &'r Regions<'r>,
        problem: P,
    ) -> Summarized<'r, P> {
        Summarized {
            regions,
            problem,
            solver: self.clone(),
            solution: Solution::default(),
        }
    }

    /// Runs both passes of a region problem.
    pub fn dataflow<'r, P>(&self, regions: &'r Regions<'r>, problem: P) -> Flow<'r, P>
    where
        P: Dataflow + Sync,
        P::Summary: Send + Sync,
        P::Fact: Send + Sync,
    {
        let summarized = self.summarize(regions, problem);
        let contexts = self.forward(regions.graph, &TopDownPass(&summarized));
        Flow {
            summarized,
            contexts,
        }
    }
}

impl<P: Dataflow> std::fmt::Debug for Flow<'_, P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Flow").finish_non_exhaustive()
    }
}
