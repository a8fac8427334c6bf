//! Permutation, and unroll-and-jam.

use std::cmp::Ordering;

use fiat_array::{Dependence, Reference, references};
use fiat_core::ir::{LoopId, Stmt, StmtId, VarId};

use super::code::{Planner, Proposal};
use super::{Change, Nest};
use crate::Refusal;

const CACHE_LINE: f64 = 64.0;
const DEEPEST: usize = 6;
/// For most bodies, and for one statement on two arrays.
const COPIES: [u32; 2] = [4, 8];
/// With more, the copies of a body would not fit the registers.
const MOST_JAMMED_ELEMENTS: usize = 6;
const MOST_JAMMED_STATEMENTS: usize = 4;

/// The variable of a dependence that a new order of loops would turn round.
fn check_order(dependences: &[Dependence], order: &[usize]) -> Result<(), Refusal> {
    let is_turned = |vector: &Vec<Ordering>| {
        order
            .iter()
            .map(|&level| vector[level])
            .find(|sign| sign.is_ne())
            == Some(Ordering::Greater)
    };
    let found = dependences
        .iter()
        .find(|found| found.directions.iter().any(is_turned));
    found.map_or(Ok(()), |found| {
        Err(Refusal::about(
            "dependence",
            &found.variable,
            "carries a dependence that would be reversed",
        ))
    })
}

impl Planner<'_, '_> {
    /// A loop, and each below it that is the whole body of the one before, but for scalars set first.
    fn chain(&self, id: LoopId) -> Vec<LoopId> {
        let next = |&outer: &LoopId| match self
            .statements(self.body(outer))
            .find(|found| self.assigned(found.0).is_none())?
        {
            (_, &Stmt::LoopEnter(inner))
                if self.procedure[inner].statements.end == self.body(outer).end
                    && self.is_regular(inner) =>
            {
                Some(inner)
            }
            _ => None,
        };
        std::iter::successors(Some(id), next)
            .take(DEEPEST)
            .collect()
    }

    /// Fails unless the headers can go anywhere in the nest, and the scalars can be set in its last loop.
    fn nest(&self, loops: &[LoopId]) -> Result<Nest, Refusal> {
        let (procedure, head, mut prelude) = (self.procedure, self.head(loops[0]), Vec::new());
        loops
            .iter()
            .try_for_each(|&id| self.check_header(id, loops[0]))?;
        let mut known: Vec<VarId> = Vec::new();
        for pair in loops.windows(2) {
            known.push(procedure[pair[0]].index);
            for at in
                (self.body(pair[0]).start..procedure[pair[1]].statements.start).map(StmtId::new)
            {
                let all = references(procedure, at.index()..at.index() + 1);
                let is_steady = |found: &Reference| {
                    let place = &procedure[found.place];
                    let is_changed = || {
                        self.statements(procedure[loops[0]].statements.clone())
                            .any(|other| self.modifies(other.0, place.variable()))
                    };
                    found.is_write
                        || known.contains(&place.variable())
                        || !(place.is_indirect()
                            || self.has_other_name(place.variable())
                            || self.values.is_modified_in(place.variable(), head)
                            || is_changed())
                };
                let target = self.assigned(at).map(|found| found.0).ok_or_else(|| {
                    Refusal::new("imperfect", "a statement stands between its loops")
                })?;
                let is_only_setter = !self
                    .statements(procedure[loops[0]].statements.clone())
                    .any(|other| other.0 != at && self.modifies(other.0, target));
                if !(self.is_plain(target) && is_only_setter && all.iter().all(is_steady)) {
                    return Err(Refusal::about(
                        "imperfect",
                        procedure[target].name(),
                        "is set between the loops, from what they change",
                    ));
                }
                self.check_dead(target, loops[0])?;
                known.push(target);
                prelude.push(at);
            }
        }
        Ok(Nest {
            loops: loops.to_vec(),
            prelude,
        })
    }

    fn permutation(&self, loops: &[LoopId], order: Vec<usize>) -> Result<Change, Refusal> {
        let nest = self.nest(loops)?;
        // Where one loop makes no trip, the order decides which others start.
        if loops.iter().any(|&id| self.nests.trips(id).0 == 0) {
            loops
                .iter()
                .try_for_each(|&id| self.check_dead(self.procedure[id].index, loops[0]))?;
            if let Some(&id) = loops[1..].iter().find(|&&id| {
                self.constant_step(id).is_none()
                    || !self.bounds(id).iter().all(|&bound| self.is_safe(bound))
            }) {
                return Err(Refusal::about(
                    "unsteady-bounds",
                    self.procedure[self.procedure[id].index].name(),
                    "has bounds that may not exist outside the nest",
                ));
            }
        }
        check_order(&self.nests.dependences(loops)?, &order)
            .map(|()| Change::Permute { nest, order })
    }

    /// The cache lines that a trip of a body would start on, if this loop were its innermost.
    fn lines(&self, elements: &[Reference], id: LoopId) -> f64 {
        let share = |found: &Reference| {
            let bytes = self
                .nests
                .stride(found.at, found.place, id)
                .zip(self.procedure[found.place].ty().size());
            bytes.map_or(1.0, |(stride, size)| {
                (stride.unsigned_abs() as f64 * size as f64 / CACHE_LINE).min(1.0)
            })
        };
        elements.iter().map(share).sum()
    }

    /// The level of a loop that would start on at most half as many lines as the last one does.
    pub(super) fn better_innermost(&self, loops: &[LoopId]) -> Option<usize> {
        let (&last, outer) = loops.split_last()?;
        let body = self.body(last);
        (!outer.is_empty()
            && !self.has_calls(body.clone())
            && !self.has_loops(body.clone())
            && body.len() <= 40
            && self.is_memory_bound(last)
            && !self.has_few_trips(last))
        .then_some(())?;
        let elements = self.distinct_elements(body);
        let costs = outer
            .iter()
            .enumerate()
            .filter(|found| !self.has_few_trips(*found.1))
            .map(|(level, &id)| (level, self.lines(&elements, id)));
        let (now, (level, cost)) = (
            self.lines(&elements, last),
            costs.min_by(|a, b| a.1.total_cmp(&b.1))?,
        );
        (now >= 1.0 && cost <= now / 2.0).then_some(level)
    }

    /// Moves out the first loop that no dependence crosses.
    fn permute_for_threads(&self, loops: &[LoopId]) -> Proposal {
        let is_free = |id: LoopId| {
            self.nests.is_independent(
                id,
                StmtId::new(self.body(id).start)..StmtId::new(self.body(id).end),
            )
        };
        (loops.len() > 1 && !is_free(loops[0])).then_some(())?;
        let mut refusal = None;
        for level in (1..loops.len()).filter(|&level| is_free(loops[level])) {
            let (elements, [above, own]) = (
                self.distinct_elements(self.body(loops[level])),
                [loops[level - 1], loops[level]],
            );
            let spoils_cache = !self.is_heavy(self.body(own))
                && self.lines(&elements, above) > self.lines(&elements, own);
            if !self.options.is_eager && (spoils_cache || self.has_few_trips(own)) {
                continue;
            }
            let crossing = self.nests.dependences(&loops[..=level]).map(|all| {
                all.into_iter()
                    .find(|found| found.directions.iter().any(|vector| vector[level].is_ne()))
            });
            let outcome = match crossing {
                Ok(Some(found)) => Err(Refusal::about(
                    "dependence",
                    &found.variable,
                    "would make the inner loop serial if that came first",
                )),
                _ => self.permutation(
                    &loops[..=level],
                    [level].into_iter().chain(0..level).collect(),
                ),
            };
            match outcome {
                Ok(change) => return Some(Ok(change)),
                Err(found) => _ = refusal.get_or_insert(found),
            }
        }
        refusal.map(Err)
    }

    pub(super) fn permute(&self, id: LoopId) -> Proposal {
        let loops = self.chain(id);
        if self.options.seeks_threads {
            return self.permute_for_threads(&loops);
        }
        // The loops around the one that moves stay out of it, whatever their bounds.
        (self.better_innermost(&loops)? == 0)
            .then(|| self.permutation(&loops, (1..loops.len()).chain([0]).collect()))
    }

    /// Whether several trips of the outer loop would share a fifth of the inner one's elements or lines.
    pub(super) fn jam_pays(&self, outer: LoopId, inner: LoopId) -> bool {
        let is_small = self.only_assigns(inner) && self.body(inner).len() <= MOST_JAMMED_STATEMENTS;
        if !(is_small && self.is_memory_bound(inner) && self.balance(inner).operations > 0.0)
            || self.has_few_trips(inner)
            || self.has_few_trips(outer)
        {
            return false;
        }
        let elements = self.walked(inner);
        let is_shared = |found: &&Reference| match self.nests.stride(found.at, found.place, outer) {
            Some(0) => true,
            Some(-1 | 1) => self.lines(&[**found], inner) >= 1.0,
            _ => false,
        };
        let shared = elements.iter().filter(is_shared).count();
        shared > 0 && elements.len() <= MOST_JAMMED_ELEMENTS && shared * 4 >= elements.len()
    }

    pub(super) fn jam(&self, id: LoopId) -> Proposal {
        let loops = self.chain(id);
        (loops.len() == 2 && self.constant_step(id).is_some() && self.jam_pays(id, loops[1])).then(
            || {
                let nest = self.nest(&loops)?;
                let is_tiny = self.body(loops[1]).len() == 1
                    && self.walked(loops[1]).len() <= 2
                    && self.nests.trips(id).1.is_none_or(|most| most >= 64);
                check_order(&self.nests.dependences(&loops)?, &[1, 0]).map(|()| Change::Jam {
                    nest,
                    copies: COPIES[usize::from(is_tiny)],
                })
            },
        )
    }
}
