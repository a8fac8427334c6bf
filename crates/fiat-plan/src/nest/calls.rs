//! Which calls stand in the way of a nest that could be restructured.

use std::collections::BTreeSet;

use fiat_array::Balances;
use fiat_core::ProcId;
use fiat_core::ir::LoopId;

use super::{LoopGraph, Node};

/// In statements of the IR.
const LARGEST_CALLEE: usize = 150;
const LARGEST_LOOP: usize = 24;

impl LoopGraph<'_> {
    /// The one procedure that a call leads to, if that is small and has a body.
    fn callee(&self, call: Node) -> Option<ProcId> {
        match (call, &self.children(call)[..]) {
            (Node::Call(..), &[Node::Procedure(id)]) => Some(id),
            _ => None,
        }
        .filter(|&id| {
            let procedure = &self.program()[id];
            procedure.has_body()
                && !procedure.is_stand_in()
                && !self.graph().is_recursive(id)
                && procedure.statements().len() <= LARGEST_CALLEE
        })
    }

    /// A call or a loop, and each node below it that is an only child.
    fn chain(&self, start: Node) -> Vec<Node> {
        let next = |&node: &Node| match (node, &self.children(node)[..]) {
            (Node::Call(..), _) => self.callee(node).map(Node::Procedure),
            (_, &[only]) => Some(only),
            _ => None,
        };
        std::iter::successors(Some(start), next).collect()
    }

    /// Each loop that can start, with the calls right inside it.
    fn calls_by_loop(&self) -> impl Iterator<Item = (ProcId, LoopId, Vec<Node>)> {
        let loops = self
            .program()
            .procedures()
            .filter(|found| !found.1.is_stand_in())
            .flat_map(|(id, procedure)| procedure.loops().map(move |found| (id, found.0)));
        loops.map(|(id, own)| {
            (
                id,
                own,
                self.children(Node::Loop(id, own))
                    .into_iter()
                    .filter(|&child| self.callee(child).is_some())
                    .collect(),
            )
        })
    }

    /// The calls to expand, by caller and position, to put a loop around a memory-bound one or two
    /// such loops side by side.
    #[doc(hidden)]
    pub fn calls_for_memory(
        &self,
        balances: &Balances<'_>,
        machine: f64,
    ) -> BTreeSet<(ProcId, usize)> {
        let is_bound = |call: Node| {
            self.callee(call)
                .is_some_and(|id| balances.of(id).is_memory_bound(machine))
        };
        let loops_in = |call: Node| {
            self.chain(call)
                .iter()
                .filter(|node| matches!(node, Node::Loop(..)))
                .count() as u32
        };
        let mut found = Vec::new();
        for (id, own, calls) in self
            .calls_by_loop()
            .filter(|found| self.program()[found.0][found.1].statements.len() <= LARGEST_LOOP)
        {
            let is_in_nest =
                self.program()[id][own].parent.is_some() && self.depth(Node::Loop(id, own)) == 1;
            let is_good = |&call: &Node| match self.depth(call) {
                0 => is_in_nest && calls.len() == 1,
                depth => is_bound(call) && (depth == 1 || loops_in(call) == depth),
            };
            found.extend(calls.iter().copied().filter(is_good));
        }
        for (id, procedure) in self
            .program()
            .procedures()
            .filter(|found| !found.1.is_stand_in())
        {
            for position in 1..procedure.calls().len() {
                let pair = [position - 1, position].map(|position| Node::Call(id, position));
                let are_neighbours = procedure.call(position - 1).0.index() + 1
                    == procedure.call(position).0.index();
                found.extend(pair.into_iter().filter(|_| {
                    are_neighbours
                        && pair.iter().all(|&call| {
                            is_bound(call) && self.depth(call) == 1 && loops_in(call) == 1
                        })
                }));
            }
        }
        found
            .into_iter()
            .flat_map(|call| self.chain(call))
            .filter_map(|node| self.expandable(node))
            .collect()
    }

    /// The calls that lie between a loop that `is_serial` and one that `is_parallel`, where nothing but
    /// a chain of calls and loops leads to the second.
    #[doc(hidden)]
    pub fn calls_for_threads(
        &self,
        is_serial: impl Fn(ProcId, LoopId) -> bool,
        is_parallel: impl Fn(ProcId, LoopId) -> bool,
    ) -> BTreeSet<(ProcId, usize)> {
        let calls = self.calls_by_loop().filter(|found| {
            is_serial(found.0, found.1)
                && self.program()[found.0][found.1].statements.len() <= 2 * LARGEST_LOOP
        });
        let on_the_way = |call: Node| {
            let mut chain = self.chain(call);
            chain.truncate(
                chain
                    .iter()
                    .position(|node| matches!(*node, Node::Loop(id, own) if is_parallel(id, own)))
                    .unwrap_or(0),
            );
            chain
        };
        calls
            .flat_map(|found| found.2)
            .flat_map(on_the_way)
            .filter_map(|node| self.expandable(node))
            .collect()
    }

    fn expandable(&self, node: Node) -> Option<(ProcId, usize)> {
        match node {
            Node::Call(id, position) => self.callee(node).map(|_| (id, position)),
            _ => None,
        }
    }
}
