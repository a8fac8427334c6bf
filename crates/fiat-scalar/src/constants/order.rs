//! An order in which to visit statements, and the loops that it leaves.

use fiat_core::ir::{Procedure, StmtId};

pub(super) struct Order {
    /// Reverse postorder.
    pub(super) statements: Vec<StmtId>,
    ranks: Vec<u32>,
    /// Every edge as (target, source), sorted; empty if none goes backward.
    reversed: Vec<(StmtId, StmtId)>,
    /// For each statement, the head of the last loop that was found to hold it.
    marks: Vec<Option<StmtId>>,
}

/// What lies on the cycles through a statement that an edge goes back to.
pub(super) enum Cycle {
    /// These statements, which can be entered only through it.
    Natural(Vec<StmtId>),
    /// The cycles can be entered elsewhere too.
    Irreducible,
}

impl Order {
    pub(super) fn new(procedure: &Procedure) -> Self {
        let count = procedure.statements().len();
        let (mut seen, mut statements) = (vec![false; count], Vec::with_capacity(count));
        // Taking the last successor first keeps the result close to source order.
        let mut pending = vec![(StmtId::new(0), false)];
        while let Some((stmt, is_done)) = pending.pop() {
            if is_done {
                statements.push(stmt);
            } else if !std::mem::replace(&mut seen[stmt.index()], true) {
                pending.push((stmt, true));
                let unseen = procedure
                    .successors(stmt)
                    .filter(|next| !seen[next.index()]);
                pending.extend(unseen.map(|next| (next, false)));
            }
        }
        statements.reverse();
        let mut ranks = vec![0; count];
        (statements.iter().zip(0..)).for_each(|(stmt, rank)| ranks[stmt.index()] = rank);

        let edges = (procedure.statements())
            .flat_map(|(from, _)| procedure.successors(from).map(move |to| (to, from)));
        let mut reversed: Vec<(StmtId, StmtId)> = edges.collect();
        match reversed
            .iter()
            .any(|(to, from)| ranks[to.index()] <= ranks[from.index()])
        {
            true => reversed.sort(),
            false => reversed.clear(),
        }
        Self {
            statements,
            ranks,
            reversed,
            marks: vec![None; count],
        }
    }

    pub(super) fn goes_back(&self, from: StmtId, to: StmtId) -> bool {
        self.ranks[to.index()] <= self.ranks[from.index()]
    }

    /// For each statement, whether an edge goes back to it.
    pub(super) fn heads(&self) -> Vec<bool> {
        let mut heads = vec![false; self.ranks.len()];
        for &(to, from) in &self.reversed {
            heads[to.index()] |= self.goes_back(from, to);
        }
        heads
    }

    fn predecessors(&self, stmt: StmtId) -> impl Iterator<Item = StmtId> + '_ {
        let first = self.reversed.partition_point(|edge| edge.0 < stmt);
        let edges = self.reversed[first..]
            .iter()
            .take_while(move |edge| edge.0 == stmt);
        edges.map(|edge| edge.1)
    }

    pub(super) fn cycle(&mut self, head: StmtId) -> Cycle {
        let mut pending: Vec<StmtId> = self
            .predecessors(head)
            .filter(|&from| self.goes_back(from, head))
            .collect();
        let mut body = vec![head];
        self.marks[head.index()] = Some(head);
        while let Some(stmt) = pending.pop() {
            if self.ranks[stmt.index()] < self.ranks[head.index()] {
                return Cycle::Irreducible;
            }
            if self.marks[stmt.index()].replace(head) != Some(head) {
                body.push(stmt);
                pending.extend(self.predecessors(stmt));
            }
        }
        Cycle::Natural(body)
    }
}
