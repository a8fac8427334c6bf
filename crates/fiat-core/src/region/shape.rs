//! The loops of one procedure, found from its control flow alone.

use std::sync::OnceLock;

use super::host::{ControlFlow, Kind, Statements, Target};
use crate::ir::StmtId;
use crate::rows::Rows;
use crate::{HostError, ProcId};

const NONE: u32 = u32::MAX;

/// A natural loop, or the whole procedure.
#[derive(Clone, Debug)]
pub(super) struct Body {
    /// `None` for the procedure.
    pub(super) head: Option<StmtId>,
    parent: u32,
    /// In reverse postorder. A loop inside is listed once, by its head.
    pub(super) nodes: Vec<StmtId>,
    /// Some edge among `nodes` goes backward, and not to the head.
    pub(super) is_irreducible: bool,
}

/// Where an edge goes, as one body sees it.
pub(super) enum Step {
    Node(usize),
    Head,
    Outside,
}

/// One procedure's control flow, with its loops.
///
/// A loop is a natural one: all the cycles through a statement that dominates them. It may be made
/// of jumps, and have any number of exits. Cycles with several entries stay in the body around them.
#[derive(Debug, Default)]
pub struct Shape {
    pub(super) statements: Statements,
    order: Vec<StmtId>,
    ranks: Vec<u32>,
    /// Inner loops first, and the procedure last.
    pub(super) bodies: Vec<Body>,
    /// For each statement, its innermost body. A head is in its own loop.
    owners: Vec<u32>,
    /// For each statement, its position among the nodes of the body that lists it other than first.
    positions: Vec<u32>,
    side_entries: Vec<StmtId>,
    /// Immediate dominators, by rank. Found when first needed.
    above: OnceLock<Vec<u32>>,
}

impl Shape {
    /// Finds the loops of a procedure that has a body with this many call sites.
    ///
    /// # Errors
    /// If it has no statement, a successor is no statement, or some site is not listed exactly once.
    pub fn of(
        host: &(impl ControlFlow + ?Sized),
        procedure: ProcId,
        sites: usize,
    ) -> Result<Self, HostError> {
        let mut shape = Self::default();
        host.statements(procedure, &mut shape.statements);
        let Statements { kinds, targets } = &shape.statements;
        let is_statement =
            |target: &Target| !matches!(target, Target::Statement(to) if to.index() >= kinds.len());
        let mut listed: Vec<usize> = kinds
            .iter()
            .filter_map(|kind| {
                if let Kind::Call(at) = kind {
                    Some(*at)
                } else {
                    None
                }
            })
            .collect();
        listed.sort_unstable();
        let problem = match () {
            () if kinds.is_empty() => "it has no statement",
            () if !targets.items().iter().all(is_statement) => "a successor is no statement",
            () if !listed.into_iter().eq(0..sites) => "its call sites are not listed once each",
            () => return Ok(shape.with_loops()),
        };
        Err(HostError::ControlFlow { procedure, problem })
    }

    /// The statements that the entry leads to, in reverse postorder, which is close to source order.
    pub fn order(&self) -> &[StmtId] {
        &self.order
    }

    /// Whether an edge goes against that order, and so closes a cycle.
    pub fn goes_back(&self, from: StmtId, to: StmtId) -> bool {
        self.ranks[to.index()] <= self.ranks[from.index()]
    }

    /// Whether an edge goes back to this statement on a cycle that can also be entered elsewhere.
    pub fn is_irreducible_head(&self, stmt: StmtId) -> bool {
        self.side_entries.binary_search(&stmt).is_ok()
    }

    /// The statements of the loop that this one heads, those of inner loops included.
    pub fn loop_at(&self, head: StmtId) -> Option<Vec<StmtId>> {
        let (mut pending, mut all) = (vec![self.loop_index(head)?], Vec::new());
        while let Some(body) = pending.pop() {
            for &node in &self.bodies[body].nodes {
                match self.inner_loop(body, node) {
                    Some(inner) => pending.push(inner),
                    None => all.push(node),
                }
            }
        }
        Some(all)
    }

    /// The head of the innermost loop that holds a statement. A head is in its own loop.
    pub fn head_of(&self, stmt: StmtId) -> Option<StmtId> {
        self.bodies
            .get(*self.owners.get(stmt.index())? as usize)?
            .head
    }

    /// The head of the loop around the one that `head` heads.
    pub fn head_around(&self, head: StmtId) -> Option<StmtId> {
        self.bodies
            .get(self.bodies[self.loop_index(head)?].parent as usize)?
            .head
    }

    /// Whether a statement is in the loop that `head` heads, at any depth.
    pub fn is_within(&self, stmt: StmtId, head: StmtId) -> bool {
        std::iter::successors(self.head_of(stmt), |&inner| self.head_around(inner))
            .any(|around| around == head)
    }

    /// The nearest other statement that every path from the entry to this one passes.
    pub fn dominator(&self, stmt: StmtId) -> Option<StmtId> {
        let rank = *self
            .ranks
            .get(stmt.index())
            .filter(|&&rank| rank != NONE && rank != 0)?;
        let above = self
            .above
            .get_or_init(|| self.dominators(&self.predecessors()));
        Some(self.order[above[rank as usize] as usize])
    }

    fn predecessors(&self) -> Rows<StmtId> {
        let edges = (self.order.iter())
            .flat_map(|&from| self.successors(from).map(move |to| (to.index(), from)));
        Rows::group(self.ranks.len(), edges)
    }

    fn loop_index(&self, head: StmtId) -> Option<usize> {
        let owner = *self.owners.get(head.index())? as usize;
        (self.bodies.get(owner)?.head == Some(head)).then_some(owner)
    }

    /// The loop that a node of `body` stands for, if it stands for one.
    pub(super) fn inner_loop(&self, body: usize, node: StmtId) -> Option<usize> {
        Some(self.owners[node.index()] as usize).filter(|&owner| owner != body)
    }

    pub(super) fn step(&self, body: usize, target: Target) -> Step {
        let Target::Statement(to) = target else {
            return Step::Outside;
        };
        let owner = self.owners[to.index()] as usize;
        let lister = self
            .loop_index(to)
            .map_or(owner, |inner| self.bodies[inner].parent as usize);
        match () {
            () if self.bodies[body].head == Some(to) => Step::Head,
            () if lister == body => Step::Node(self.positions[to.index()] as usize),
            () => Step::Outside,
        }
    }

    fn successors(&self, stmt: StmtId) -> impl Iterator<Item = StmtId> + Clone + '_ {
        self.statements.targets[stmt.index()]
            .iter()
            .filter_map(|target| match target {
                Target::Statement(to) => Some(*to),
                Target::Exit(_) => None,
            })
    }

    fn with_loops(mut self) -> Self {
        self.find_order();
        let count = self.ranks.len();
        self.owners = vec![NONE; count];
        let closes_cycle =
            |&from: &StmtId| self.successors(from).any(|to| self.goes_back(from, to));
        if self.order.iter().any(closes_cycle) {
            self.find_loops(&self.predecessors());
        }
        let root = self.bodies.len() as u32;
        self.bodies
            .iter_mut()
            .for_each(|body| body.parent = body.parent.min(root));
        self.bodies.push(Body {
            head: None,
            parent: NONE,
            nodes: Vec::new(),
            is_irreducible: false,
        });
        self.positions = vec![0; count];
        for rank in 0..self.order.len() {
            let stmt = self.order[rank];
            let mut lister = self.owners[stmt.index()].min(root);
            self.owners[stmt.index()] = lister;
            if self.bodies[lister as usize].head == Some(stmt) {
                self.bodies[lister as usize].nodes.push(stmt);
                lister = self.bodies[lister as usize].parent;
            }
            let is_side_entry = self.is_irreducible_head(stmt);
            let body = &mut self.bodies[lister as usize];
            self.positions[stmt.index()] = body.nodes.len() as u32;
            body.nodes.push(stmt);
            body.is_irreducible |= is_side_entry;
        }
        self
    }

    fn find_order(&mut self) {
        let count = self.statements.kinds.len();
        let (mut seen, mut pending) = (vec![false; count], vec![(StmtId::new(0), false)]);
        // The last successor is taken first, so that it comes last in the reversed order.
        while let Some((stmt, is_done)) = pending.pop() {
            if is_done {
                self.order.push(stmt);
            } else if !std::mem::replace(&mut seen[stmt.index()], true) {
                pending.push((stmt, true));
                pending.extend(
                    self.successors(stmt)
                        .filter(|next| !seen[next.index()])
                        .map(|next| (next, false)),
                );
            }
        }
        self.order.reverse();
        self.ranks = vec![NONE; count];
        (self.order.iter().zip(0..)).for_each(|(stmt, rank)| self.ranks[stmt.index()] = rank);
    }

    /// Immediate dominators by rank, after Cooper, Harvey and Kennedy (2001).
    fn dominators(&self, predecessors: &Rows<StmtId>) -> Vec<u32> {
        let (mut above, mut changed) = (vec![NONE; self.order.len()], true);
        above[0] = 0;
        while std::mem::take(&mut changed) {
            for (rank, stmt) in self.order.iter().enumerate().skip(1) {
                let ranks = predecessors[stmt.index()]
                    .iter()
                    .rev()
                    .map(|from| self.ranks[from.index()]);
                let common =
                    ranks
                        .filter(|&from| above[from as usize] != NONE)
                        .reduce(|mut a, mut b| {
                            while a != b {
                                (a, b) = (a.min(b), above[a.max(b) as usize]);
                            }
                            a
                        });
                let common = common.unwrap_or(NONE);
                changed |= std::mem::replace(&mut above[rank], common) != common;
            }
        }
        above
    }

    fn find_loops(&mut self, predecessors: &Rows<StmtId>) {
        let above = self.dominators(predecessors);
        for rank in (0..self.order.len() as u32).rev() {
            let head = self.order[rank as usize];
            let is_dominated = |from: &StmtId| {
                let mut chain = std::iter::successors(Some(self.ranks[from.index()]), |&r| {
                    Some(above[r as usize])
                });
                chain.find(|&dominator| dominator <= rank) == Some(rank)
            };
            let closing = predecessors[head.index()]
                .iter()
                .copied()
                .filter(|&from| self.goes_back(from, head));
            let (mut pending, others): (Vec<StmtId>, Vec<StmtId>) = closing.partition(is_dominated);
            self.side_entries
                .extend((!others.is_empty()).then_some(head));
            if pending.is_empty() {
                continue;
            }
            let index = self.bodies.len() as u32;
            self.bodies.push(Body {
                head: Some(head),
                parent: NONE,
                nodes: Vec::new(),
                is_irreducible: false,
            });
            self.owners[head.index()] = index;
            while let Some(mut stmt) = pending.pop() {
                let owner = self.owners[stmt.index()];
                if owner == NONE {
                    self.owners[stmt.index()] = index;
                } else {
                    let parent = |&body: &u32| {
                        Some(self.bodies[body as usize].parent).filter(|&parent| parent != NONE)
                    };
                    let outermost = std::iter::successors(Some(owner), parent)
                        .last()
                        .unwrap_or(owner);
                    if outermost == index {
                        continue;
                    }
                    self.bodies[outermost as usize].parent = index;
                    stmt = self.bodies[outermost as usize].head.unwrap_or(stmt);
                }
                pending.extend(&predecessors[stmt.index()]);
            }
        }
        self.side_entries.sort_unstable();
        self.above = above.into();
    }
}
