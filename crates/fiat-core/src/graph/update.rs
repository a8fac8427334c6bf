//! Bringing a graph up to date after an edit.

use super::description::Description;
use super::{CallGraph, Host, HostError};
use crate::ProcId;

/// The procedures whose equations an edit may have changed. [`CallGraph::update`] finds them, and
/// a [`Solver`](crate::Solver) starts from them.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// Their bodies, signatures, edges or places in a cycle differ.
    pub(crate) procedures: Vec<ProcId>,
    /// They had an edge from one of those before the edit.
    pub(crate) former_callees: Vec<ProcId>,
}

impl CallGraph {
    /// Makes this the graph that a fresh build from `host` would give.
    ///
    /// `edited` must hold every procedure whose body or signature differs in a way that the graph
    /// or an analysis can see. The host may also add or remove procedures at the end. If the
    /// edited procedures make the same calls as before, the cost follows their size alone.
    ///
    /// # Errors
    /// If the host's description is inconsistent. The graph is then left as it was.
    pub fn update(
        &mut self,
        host: &(impl Host + ?Sized),
        edited: impl IntoIterator<Item = ProcId>,
    ) -> Result<Changes, HostError> {
        let count = host.procedure_count();
        let mut procedures: Vec<ProcId> = edited.into_iter().collect();
        procedures.retain(|procedure| procedure.index() < count);
        if count == self.reachable.len() && self.still_describes(host, &procedures)? {
            return Ok(Changes {
                procedures,
                former_callees: Vec::new(),
            });
        }

        let new = Self::assemble(Description::read(host)?, self.precise_budget)?;
        let old = std::mem::replace(self, new);
        let existed = |procedure: ProcId| procedure.index() < old.reachable.len();
        procedures.extend((self.procedures()).filter(|&p| !existed(p) || !self.agrees(&old, p)));
        // Widening depends on the order within a cycle, so a reordered one is solved again.
        for members in self.components() {
            if existed(members[0])
                && old.components.members(old.component_of(members[0])) != members
            {
                procedures.extend(members);
            }
        }
        let removed = old.procedures().skip(count);
        let former_callees = (procedures.iter().copied().filter(|&p| existed(p)))
            .chain(removed)
            .flat_map(|caller| old.successors(caller).iter().copied())
            .filter(|callee| callee.index() < count)
            .collect();
        Ok(Changes {
            procedures,
            former_callees,
        })
    }

    /// Whether the host says of these procedures what it said when the graph was built.
    pub(crate) fn still_describes(
        &self,
        host: &(impl Host + ?Sized),
        procedures: &[ProcId],
    ) -> Result<bool, HostError> {
        let mut fresh = Description::default();
        for (row, &procedure) in procedures.iter().enumerate() {
            fresh.append(host, procedure, self.reachable.len())?;
            if !fresh.same_row(row, &self.description, procedure.index()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn agrees(&self, old: &Self, procedure: ProcId) -> bool {
        let row = procedure.index();
        let same_callee = |callee: &ProcId| {
            let (now, before) = (&self.description.signatures, &old.description.signatures);
            now[callee.index()] == before[callee.index()]
        };
        self.description.same_row(row, &old.description, row)
            && self.escaped[row] == old.escaped[row]
            && self.reachable[row] == old.reachable[row]
            && self
                .sites(procedure)
                .zip(old.sites(procedure))
                .all(|(a, b)| {
                    self.targets[a.index()] == old.targets[b.index()]
                        && self.site_flags[a.index()] == old.site_flags[b.index()]
                })
            && self.successors(procedure).iter().all(same_callee)
    }
}
