//! The top-down pass over one procedure: from its context to the facts at each statement.

use std::collections::BTreeMap;

use super::host::{Exit, Target};
use super::shape::Step;
use super::summarize::{Summarizer, Transfers, joined};
use super::{Dataflow, Direction};
use crate::ir::StmtId;
use crate::lattice::{Lattice, absorb};
use crate::rows::Rows;
use crate::solve::Iteration;

/// A forward problem's context lies under this key.
pub(super) const ENTRY: Exit = Exit::AnyReturn;

/// The facts at one procedure's statements.
///
/// "Before" and "after" follow the order of execution, whichever way the facts flow. A point has
/// no fact if control never gets there.
#[derive(Clone, Debug, PartialEq)]
pub struct Facts<F> {
    before: Vec<Option<F>>,
    after: Vec<Option<F>>,
    pub(super) is_degraded: bool,
}

impl<F> Facts<F> {
    /// What holds just before a statement.
    pub fn before(&self, statement: StmtId) -> Option<&F> {
        self.before.get(statement.index())?.as_ref()
    }

    /// What holds just after it, whichever way it is left. Halting in a callee is not leaving.
    pub fn after(&self, statement: StmtId) -> Option<&F> {
        self.after.get(statement.index())?.as_ref()
    }

    /// Each statement in source order, with the facts before and after it.
    pub fn iter(&self) -> impl Iterator<Item = (StmtId, Option<&F>, Option<&F>)> {
        (0..self.before.len())
            .map(StmtId::new)
            .map(|id| (id, self.before(id), self.after(id)))
    }

    /// Whether they rest on something that ran out of budget. They are safe all the same.
    pub fn is_degraded(&self) -> bool {
        self.is_degraded
    }
}

pub(super) struct Propagator<'a, P: Dataflow> {
    summarizer: Summarizer<'a, P>,
    context: &'a BTreeMap<Exit, P::Fact>,
    facts: Facts<P::Fact>,
}

impl<'a, P: Dataflow> Propagator<'a, P> {
    pub(super) fn run(
        mut summarizer: Summarizer<'a, P>,
        context: &'a BTreeMap<Exit, P::Fact>,
    ) -> Self {
        summarizer.run_loops(super::summarize::Closing::All);
        let (shape, count) = (summarizer.shape, summarizer.shape.statements.kinds.len());
        let facts = Facts {
            before: vec![None; count],
            after: vec![None; count],
            is_degraded: false,
        };
        let mut this = Self {
            summarizer,
            context,
            facts,
        };
        let direction = this.summarizer.problem.direction();
        if direction == Direction::Forward {
            this.facts.before[0] = context.get(&ENTRY).cloned();
        }
        // Outer bodies come first. Each leaves the fact at the head of every loop in it.
        for body in (0..shape.bodies.len()).rev() {
            let nodes = 0..shape.bodies[body].nodes.len();
            let transfers: Vec<_> = nodes
                .map(|position| this.summarizer.node(body, position))
                .collect();
            match direction {
                Direction::Forward => this.forward(body, &transfers),
                Direction::Backward => this.backward(body, &transfers),
            }
        }
        this.facts.is_degraded |= this.summarizer.is_degraded;
        this
    }

    pub(super) fn facts(&self) -> &Facts<P::Fact> {
        &self.facts
    }

    pub(super) fn into_facts(self) -> Facts<P::Fact> {
        self.facts
    }

    fn apply(&self, summary: &P::Summary, fact: &P::Fact) -> P::Fact {
        self.summarizer
            .problem
            .apply(self.summarizer.procedure, summary, fact)
    }

    /// Without cycles, each node is visited once, and no budget or widening applies.
    fn iteration(&self, body: usize, values: Vec<Option<P::Fact>>) -> Iteration<P::Fact> {
        match self.summarizer.shape.bodies[body].is_irreducible {
            true => Iteration::new(self.summarizer.solver, values),
            false => Iteration::new(&crate::Solver::new().widen_after(u32::MAX), values),
        }
    }

    fn give_up(&mut self, iteration: &mut Iteration<P::Fact>, from: Option<P::Fact>) {
        if !iteration.is_settled() {
            let anything = self.summarizer.problem.give_up(self.summarizer.procedure);
            iteration
                .values
                .fill(from.map(|fact| self.apply(&anything, &fact)));
            self.facts.is_degraded = true;
        }
    }

    /// Whether a statement's own successors include a target, as opposed to a halt within it.
    fn leaves_by(&self, node: StmtId, target: Target) -> bool {
        self.summarizer.shape.statements.targets[node.index()].contains(&target)
    }

    fn forward(&mut self, body: usize, transfers: &[Transfers<P::Summary>]) {
        let (shape, nodes) = (
            self.summarizer.shape,
            &self.summarizer.shape.bodies[body].nodes,
        );
        let mut first = self.facts.before[nodes[0].index()].take();
        if let Some(closure) = self
            .summarizer
            .loops
            .get(body)
            .and_then(|found| found.closure.as_ref())
        {
            first = first.map(|fact| self.apply(closure, &fact));
        }
        let mut iteration = self.iteration(body, vec![None; nodes.len()]);
        iteration.values[0].clone_from(&first);
        (0..nodes.len()).for_each(|position| iteration.schedule(position));
        while let Some(position) = iteration.next() {
            for (target, transfer) in &transfers[position] {
                if let (Step::Node(next), Some(fact)) =
                    (shape.step(body, *target), &iteration.values[position])
                    && iteration.raise(next, self.apply(transfer, fact))
                {
                    iteration.schedule(next);
                }
            }
        }
        self.give_up(&mut iteration, first);
        for ((&node, fact), transfers) in nodes.iter().zip(iteration.values).zip(transfers) {
            if let (Some(fact), None) = (&fact, shape.inner_loop(body, node)) {
                let mut after = None;
                for (_, transfer) in transfers
                    .iter()
                    .filter(|(target, _)| self.leaves_by(node, *target))
                {
                    absorb(&mut after, self.apply(transfer, fact));
                }
                self.facts.after[node.index()] = after;
            }
            self.facts.before[node.index()] = fact;
        }
    }

    /// The fact at a target whose statement, if it is one, has been done.
    pub(super) fn at(&self, target: Target) -> Option<P::Fact> {
        match target {
            Target::Statement(to) => self.facts.before(to).cloned(),
            Target::Exit(Exit::Halt) => {
                Some(self.summarizer.problem.at_halt(self.summarizer.procedure))
            }
            Target::Exit(exit) => joined(
                [exit, Exit::AnyReturn]
                    .iter()
                    .filter_map(|exit| self.context.get(exit)),
            ),
        }
    }

    fn backward(&mut self, body: usize, transfers: &[Transfers<P::Summary>]) {
        let (shape, nodes) = (
            self.summarizer.shape,
            &self.summarizer.shape.bodies[body].nodes,
        );
        // The body around a loop found the fact on entering it, where all the trips are still to
        // come. At the head of a later trip, any number are.
        if let Some(closure) = self
            .summarizer
            .loops
            .get(body)
            .and_then(|found| found.closure.as_ref())
        {
            let leaving = transfers[0]
                .iter()
                .filter(|(target, _)| matches!(shape.step(body, *target), Step::Outside));
            let mut at_head = None;
            for (fact, transfer) in
                leaving.filter_map(|(target, transfer)| Some((self.at(*target)?, transfer)))
            {
                absorb(
                    &mut at_head,
                    self.apply(closure, &self.apply(transfer, &fact)),
                );
            }
            self.facts.before[nodes[0].index()].join(&at_head);
        }
        let (mut seeds, mut inner, mut beyond) = (vec![None; nodes.len()], Vec::new(), None);
        for (position, transfers) in transfers.iter().enumerate() {
            for (way, (target, transfer)) in transfers.iter().enumerate() {
                if let Step::Node(next) = shape.step(body, *target) {
                    inner.push((next, (position, way)));
                } else if let Some(fact) = self.at(*target) {
                    absorb(&mut seeds[position], self.apply(transfer, &fact));
                    beyond.join(&Some(fact));
                }
            }
        }
        let sources = Rows::group(nodes.len(), inner.iter().copied());
        let mut iteration = self.iteration(body, seeds);
        (0..nodes.len())
            .rev()
            .for_each(|position| iteration.schedule(position));
        while let Some(position) = iteration.next() {
            for &(source, way) in &sources[position] {
                if let Some(fact) = &iteration.values[position]
                    && iteration.raise(source, self.apply(&transfers[source][way].1, fact))
                {
                    iteration.schedule(source);
                }
            }
        }
        self.give_up(&mut iteration, beyond);
        for (&node, fact) in nodes.iter().zip(iteration.values) {
            self.facts.before[node.index()].join(&fact);
        }
        for (&node, transfers) in nodes
            .iter()
            .zip(transfers)
            .filter(|(node, _)| shape.inner_loop(body, **node).is_none())
        {
            let mut after = None;
            for (target, _) in transfers
                .iter()
                .filter(|(target, _)| self.leaves_by(node, *target))
            {
                after.join(&self.at(*target));
            }
            self.facts.after[node.index()] = after;
        }
    }
}
