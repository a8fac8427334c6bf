//! Takes out of a loop what does not belong to all its trips.

use fiat_array::TripSet;
use fiat_core::ir::{Base, LoopId, Stmt, StmtId};

use super::Change;
use super::code::{Planner, Proposal};

/// The most statements of the IR that are copied for a nest, and for an innermost loop.
const LARGEST_COPY: [usize; 2] = [60, 16];

impl Planner<'_, '_> {
    fn is_worth_a_copy(&self, id: LoopId) -> bool {
        let is_innermost = !self.has_loops(self.body(id)) && !self.options.seeks_threads;
        self.body(id).len() <= LARGEST_COPY[usize::from(is_innermost)] && !self.has_few_trips(id)
    }

    pub(super) fn hoist(&self, id: LoopId) -> Proposal {
        let can_move = |&at: &StmtId| {
            self.assigned(at).is_some_and(|(target, value)| {
                let declared = &self.procedure[target];
                self.values.shape().head_of(at) == Some(self.head(id))
                    && declared.passing().is_none() && !matches!(declared.storage().base(), Base::Block(_)) && !declared.name().is_empty()
                    && self.is_safe(value) && self.procedure.type_of(value) == declared.ty() && !self.values.is_disturbed_in(value, self.head(id))
                    && self.is_plain(target)
                    && !self.statements(self.procedure[id].statements.clone()).any(|found| found.0 != at && self.modifies(found.0, target))
                    // Then no use sees an older value, not even after a run of no trips.
                    && !self.nests.is_live_before(self.start(id), target)
            })
        };
        let moved = Vec::from_iter(self.body(id).map(StmtId::new).filter(can_move));
        (!moved.is_empty()).then_some(Ok(Change::Hoist(moved)))
    }

    /// The branches of a loop itself that can go either way.
    fn open_branches(&self, id: LoopId) -> impl Iterator<Item = StmtId> {
        let own = self.statements(self.body(id)).filter(move |(at, stmt)| {
            matches!(stmt, Stmt::Branch { .. })
                && self.values.shape().head_of(*at) == Some(self.head(id))
        });
        own.map(|found| found.0)
            .filter(|&at| self.nests.outcome(at, TripSet::All).is_none())
    }

    pub(super) fn unswitch(&self, id: LoopId) -> Proposal {
        let is_invariant = |&at: &StmtId| matches!(self.procedure[at], Stmt::Branch { condition, .. } if self.is_safe(condition) && !self.values.is_disturbed_in(condition, self.head(id)));
        self.is_worth_a_copy(id)
            .then(|| self.open_branches(id).find(is_invariant))?
            .map(|at| Ok(Change::Unswitch(at)))
    }

    pub(super) fn peel(&self, id: LoopId) -> Proposal {
        (self.is_worth_a_copy(id) && self.constant_step(id)?.abs() == 1).then_some(())?;
        let ends = self
            .open_branches(id)
            .flat_map(|at| [(at, TripSet::AfterFirst(id)), (at, TripSet::BeforeLast(id))]);
        let (_, rest) = ends
            .into_iter()
            .find(|&(at, rest)| self.nests.outcome(at, rest).is_some())?;
        let is_last = rest == TripSet::BeforeLast(id);
        // With no trips, the shorter loop would start its index elsewhere.
        let keeps_index = || {
            if is_last || self.nests.trips(id).0 > 0 {
                Ok(())
            } else {
                self.check_dead(self.procedure[id].index, id)
            }
        };
        Some(
            self.check_header(id, id)
                .and_then(|()| keeps_index())
                .map(|()| Change::Peel { is_last }),
        )
    }
}
