//! The call graph with a node for each loop, in which a nest is seen whole across procedures.

use fiat_core::ir::{LoopId, Program, StmtId};
use fiat_core::{CallGraph, ProcId};

/// A node of a [`LoopGraph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// A procedure.
    Procedure(ProcId),
    /// One of its counted loops.
    Loop(ProcId, LoopId),
    /// Its call at this position.
    Call(ProcId, usize),
}

/// Leads from procedures and loops to the loops and calls right inside them, and from calls to callees.
#[derive(Debug)]
pub struct LoopGraph<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    /// For each procedure, the children of each loop, and last its own.
    children: Vec<Vec<Vec<Node>>>,
    depths: Vec<u32>,
}

impl<'a> LoopGraph<'a> {
    /// The graph of a program.
    pub fn new(program: &'a Program, graph: &'a CallGraph) -> Self {
        let children = program.procedures().map(|(id, procedure)| {
            let (mut all, mut open) = (
                vec![Vec::new(); procedure.loops().len() + 1],
                Vec::<LoopId>::new(),
            );
            let mut loops = procedure
                .loops()
                .filter(|found| procedure.start_of(found.0).is_some())
                .peekable();
            for at in 0..procedure.statements().len() {
                while open
                    .pop_if(|own| procedure[*own].statements.end <= at)
                    .is_some()
                {}
                let siblings = &mut all[open
                    .last()
                    .map_or(procedure.loops().len(), |own| own.index())];
                siblings.extend(
                    procedure
                        .call_position(StmtId::new(at))
                        .map(|position| Node::Call(id, position)),
                );
                if let Some((own, _)) = loops.next_if(|found| found.1.statements.start == at) {
                    siblings.push(Node::Loop(id, own));
                    open.push(own);
                }
            }
            all
        });
        let mut made = Self {
            program,
            graph,
            children: children.collect(),
            depths: vec![0; graph.procedures().len()],
        };
        graph
            .components()
            .flatten()
            .for_each(|&id| made.depths[id.index()] = made.depth_within(id, None));
        made
    }

    /// The program.
    pub fn program(&self) -> &'a Program {
        self.program
    }

    /// Its call graph.
    pub fn graph(&self) -> &'a CallGraph {
        self.graph
    }

    /// The nodes that one leads to, in the order of the code.
    pub fn children(&self, node: Node) -> Vec<Node> {
        match node {
            Node::Procedure(id) => self.inside(id, None).to_vec(),
            Node::Loop(id, own) => self.inside(id, Some(own)).to_vec(),
            Node::Call(id, position) => self
                .graph
                .site(id, position)
                .edges()
                .map(|edge| Node::Procedure(edge.callee()))
                .collect(),
        }
    }

    /// The most loops, one inside another, that a node has or leads to. A cycle is followed part of the way round.
    pub fn depth(&self, node: Node) -> u32 {
        match node {
            Node::Procedure(id) => self.depths[id.index()],
            Node::Loop(id, own) => 1 + self.depth_within(id, Some(own)),
            Node::Call(..) => self
                .children(node)
                .into_iter()
                .map(|callee| self.depth(callee))
                .max()
                .unwrap_or(0),
        }
    }

    fn inside(&self, id: ProcId, own: Option<LoopId>) -> &[Node] {
        &self.children[id.index()][own.map_or(self.program[id].loops().len(), LoopId::index)]
    }

    fn depth_within(&self, id: ProcId, own: Option<LoopId>) -> u32 {
        let (mut pending, mut most) = (vec![(own, 0)], 0);
        while let Some((own, depth)) = pending.pop() {
            most = most.max(depth);
            for &child in self.inside(id, own) {
                match child {
                    Node::Loop(_, inner) => pending.push((Some(inner), depth + 1)),
                    _ => most = most.max(depth + self.depth(child)),
                }
            }
        }
        most
    }
}
