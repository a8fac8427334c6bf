//! Distribution and fusion.

use std::ops::Range;

use fiat_core::ir::{Actual, Expr, LoopId, PlaceId, Stmt, StmtId};

use super::Change;
use super::code::{Planner, Proposal};
use crate::Refusal;

const MOST_CUTS: usize = 12;
/// More trips get an array for a scalar only if the loop walks along some array anyway.
const MOST_EXPANDED: u64 = 1 << 20;
/// Prefetchers follow only so many arrays.
const MOST_STREAMS: usize = 8;
const LARGEST_FUSED: usize = 30;

impl Planner<'_, '_> {
    fn is_free(&self, id: LoopId, part: Range<usize>) -> bool {
        self.nests
            .is_independent(id, StmtId::new(part.start)..StmtId::new(part.end))
    }

    /// The loop that is all of some statements.
    fn loop_at(&self, part: &Range<usize>) -> Option<LoopId> {
        let Stmt::LoopEnter(inner) = self.procedure[StmtId::new(part.start)] else {
            return None;
        };
        Some(inner)
            .filter(|&inner| self.procedure[inner].statements == *part && self.is_regular(inner))
    }

    /// Whether some statements only move scalars to or from resizable arrays, as those of an expansion do.
    fn only_copies(&self, part: Range<usize>) -> bool {
        let is_resizable =
            |place: PlaceId| self.procedure[self.procedure[place].variable()].is_resizable();
        self.statements(part).all(|(_, stmt)| match *stmt {
            Stmt::Assign { target, value } => matches!(self.procedure[value], Expr::Load(source) if [(target, source), (source, target)].iter().any(|&(array, scalar)| is_resizable(array) && self.procedure[scalar].steps().is_empty())),
            _ => false,
        })
    }

    fn gains_threads(&self, id: LoopId, part: Range<usize>) -> bool {
        (self.is_heavy(part.clone())
            || (self.options.is_eager
                && self
                    .elements(part.clone())
                    .iter()
                    .any(|found| found.is_write)))
            && self.is_free(id, part)
    }

    /// Whether one statement or construct of a loop's body should get a loop of its own.
    fn wants_own_loop(&self, id: LoopId, part: Range<usize>) -> bool {
        let inner = self.loop_at(&part);
        match self.options.seeks_threads {
            true => {
                inner.is_some_and(|inner| {
                    self.is_heavy(part.clone()) && self.is_free(inner, self.body(inner))
                }) || self.gains_threads(id, part)
            }
            false => inner.map_or(self.options.is_eager && self.has_calls(part), |inner| {
                self.better_innermost(&[id, inner]).is_some() || self.jam_pays(id, inner)
            }),
        }
    }

    fn cut_at(&self, id: LoopId, cut: usize) -> Result<Change, Refusal> {
        self.check_header(id, id)?;
        let (cut, expanded) = (StmtId::new(cut), self.nests.split(id, StmtId::new(cut))?);
        let moves = |at: StmtId, place| {
            self.nests
                .stride(at, place, id)
                .is_some_and(|stride| stride != 0)
        };
        let passes_element = |(at, stmt): (StmtId, &Stmt)| matches!(stmt, Stmt::Call(call) if call.arguments.iter().any(|argument| matches!(argument.actual, Actual::Reference(place) if moves(at, place))));
        let is_affordable = || {
            (self.options.seeks_threads || self.options.is_eager)
                && self.constant_step(id).map(i64::abs) == Some(1)
                && (self
                    .nests
                    .trips(id)
                    .1
                    .is_some_and(|most| most <= MOST_EXPANDED)
                    || self
                        .elements(self.body(id))
                        .iter()
                        .any(|found| moves(found.at, found.place))
                    || self.statements(self.body(id)).any(passes_element))
        };
        match expanded
            .iter()
            .find(|&&scalar| !self.is_plain(scalar) || !is_affordable())
        {
            Some(&scalar) => Err(Refusal::about(
                "expansion",
                self.procedure[scalar].name(),
                "would need an element for each trip",
            )),
            None => Ok(Change::Distribute { cut, expanded }),
        }
    }

    pub(super) fn distribute(&self, id: LoopId, cuts: &[StmtId]) -> Proposal {
        let body = self.body(id);
        let is_candidate = (1..=MOST_CUTS).contains(&cuts.len())
            && (self.options.is_eager
                || self.has_calls(body.clone())
                || self.has_loops(body.clone()));
        (is_candidate && !(self.options.seeks_threads && self.is_free(id, body.clone())))
            .then_some(())?;
        let marks = Vec::from_iter(
            [body.start]
                .into_iter()
                .chain(cuts.iter().map(|cut| cut.index()))
                .chain([body.end]),
        );
        // The largest part that is parallel as it stands comes first.
        let sides = cuts
            .iter()
            .map(|cut| cut.index())
            .flat_map(|cut| [(cut, body.start..cut), (cut, cut..body.end)]);
        let mut sides =
            Vec::from_iter(sides.filter(|found| {
                self.options.seeks_threads && self.gains_threads(id, found.1.clone())
            }));
        sides.sort_by_key(|found| std::cmp::Reverse(found.1.len()));
        let mut tried = Vec::from_iter(sides.into_iter().map(|found| found.0));
        for (number, part) in marks
            .windows(2)
            .enumerate()
            .filter(|found| self.wants_own_loop(id, found.1[0]..found.1[1]))
        {
            // The scalars that are set just before a part belong with it, if they can go along.
            let first = (0..number)
                .rev()
                .take_while(|&earlier| {
                    marks[earlier + 1] == marks[earlier] + 1
                        && self.assigned(StmtId::new(marks[earlier])).is_some()
                })
                .last()
                .unwrap_or(number);
            tried.extend(
                marks[first..=number]
                    .iter()
                    .filter(|_| first > 0)
                    .chain(Some(&part[1]).filter(|&&end| end < body.end)),
            );
        }
        tried.retain(|&cut| !self.only_copies(body.start..cut) && !self.only_copies(cut..body.end));
        let mut outcomes = tried.into_iter().map(|cut| self.cut_at(id, cut));
        let first = outcomes.next()?;
        Some(first.or_else(|refusal| outcomes.flatten().next().ok_or(refusal)))
    }

    pub(super) fn fuse(&self, id: LoopId) -> Proposal {
        let (procedure, Stmt::LoopEnter(second)) = (
            self.procedure,
            self.procedure.statements().nth(self.exit(id).index())?.1,
        ) else {
            return None;
        };
        let (pair, second) = ([id, *second], *second);
        let [ours, theirs] = pair.map(|own| {
            self.values
                .trips(self.head(own))
                .map(|trips| (trips.first, trips.last, trips.step))
        });
        let is_small = pair.iter().map(|&own| self.body(own).len()).sum::<usize>() <= LARGEST_FUSED;
        (ours == theirs
            && is_small
            && self.has_loops(self.body(id)) == self.has_loops(self.body(second))
            && pair
                .iter()
                .all(|&own| !self.has_calls(self.body(own)) && self.is_memory_bound(own))
            && !self.has_few_trips(id))
        .then_some(())?;
        let [mut ours, theirs] = pair.map(|own| {
            std::collections::BTreeSet::from_iter(
                self.walked(own)
                    .iter()
                    .map(|found| procedure[found.place].variable()),
            )
        });
        // A compiler has better ways to copy and to fill.
        let computes =
            self.options.is_eager || pair.iter().any(|&own| self.balance(own).operations > 0.0);
        let shares = computes && !ours.is_disjoint(&theirs);
        ours.extend(theirs);
        // A recurrence would keep the other loop from vector instructions.
        (shares
            && ours.len() <= MOST_STREAMS
            && pair.iter().all(|&own| self.is_free(own, self.body(own))))
        .then_some(())?;
        let check = || {
            pair.iter()
                .try_for_each(|&own| self.check_header(own, own))?;
            let [a, b] = pair.map(|own| procedure[own].index);
            if procedure[a].ty() != procedure[b].ty() {
                return Err(Refusal::about(
                    "irregular",
                    procedure[b].name(),
                    "has another kind than the first index",
                ));
            } else if a != b {
                self.check_dead(a, id)
                    .and_then(|()| self.check_dead(b, second))
                    .and_then(|()| self.check_dead(a, second))?;
            }
            Ok(self.nests.fuse(id, second).map(|()| Change::Fuse(second))?)
        };
        Some(check())
    }
}
