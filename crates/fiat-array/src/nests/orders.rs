//! Which reorderings of trips keep every dependence. Direction vectors are found level by level
//! (Burke and Cytron, 1986).

use std::cmp::Ordering;
use std::ops::Range;

use fiat_core::ir::{LoopId, StmtId, Type, VarId};
use fiat_core::region::Stretch;
use fiat_scalar::symbolic::Trips;

use super::{EFFORT_PER_QUESTION, ProcedureNests};
use crate::Obstacle;
use crate::linear::{DEEPEST_NEST, Effort, Precision, System};
use crate::objects::{Effect, Object, Root};
use crate::summary::{Accesses, Summary};
use crate::verdict::{Tester, head_of};

/// The orders of trips in which two accesses to a variable, one of them a write, may meet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dependence {
    /// The variable's name.
    pub variable: String,
    /// Each compares the earlier trip with the later one, outermost loop first. They are sorted,
    /// and none is all [`Ordering::Equal`].
    pub directions: Vec<Vec<Ordering>>,
}

/// Why some trips must keep their order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hindrance {
    /// Its kind. [`Obstacle::Flow`] stands for a dependence of any kind.
    pub obstacle: Obstacle,
    /// The name of the variable at fault, if there is one.
    pub variable: Option<String>,
}

impl From<Obstacle> for Hindrance {
    fn from(obstacle: Obstacle) -> Self {
        Self {
            obstacle,
            variable: None,
        }
    }
}

/// The elements of one variable that some code writes, and those that it reads before that.
#[derive(Default)]
struct Side {
    writes: Vec<System>,
    reads: Vec<System>,
}

impl Side {
    /// The pairs of an access of its own and one of `later`, one of them a write.
    fn pairs<'s>(&'s self, later: &'s Self) -> Vec<(&'s System, &'s System)> {
        let with_writes = self
            .writes
            .iter()
            .flat_map(|a| later.writes.iter().chain(&later.reads).map(move |b| (a, b)));
        with_writes
            .chain(
                self.reads
                    .iter()
                    .flat_map(|a| later.writes.iter().map(move |b| (a, b))),
            )
            .collect()
    }

    fn meets_later(&self, later: &Self, tester: &Tester<'_>) -> bool {
        self.pairs(later).into_iter().any(|(a, b)| {
            !tester
                .prover
                .is_empty(&tester.meeting(a, b, &[Ordering::Less]))
        })
    }
}

fn refine(
    tester: &Tester<'_>,
    pairs: &[(&System, &System)],
    order: &mut Vec<Ordering>,
    found: &mut Vec<Vec<Ordering>>,
) {
    let meets = |(a, b): &(&System, &System)| !tester.prover.is_empty(&tester.meeting(a, b, order));
    let pairs: Vec<(&System, &System)> = pairs.iter().copied().filter(meets).collect();
    let is_carried = order.contains(&Ordering::Less);
    match () {
        () if pairs.is_empty() => {}
        () if order.len() == tester.nest.len() => found.extend(is_carried.then(|| order.clone())),
        () => {
            for next in [Ordering::Less, Ordering::Equal]
                .into_iter()
                .chain(is_carried.then_some(Ordering::Greater))
            {
                order.push(next);
                refine(tester, &pairs, order, found);
                order.pop();
            }
        }
    }
}

fn data(summary: &Summary) -> impl Iterator<Item = (Root, &Accesses)> {
    summary
        .objects
        .iter()
        .filter_map(|(object, accesses)| match *object {
            Object::Data(root) => Some((root, &**accesses)),
            _ => None,
        })
}

/// Whether every path replaces all of a variable without reading it.
fn is_replaced(accesses: &Accesses) -> bool {
    accesses.exposed.is_empty() && accesses.must.plainly_covers(&System::default())
}

impl<'a> ProcedureNests<'_, 'a> {
    fn tester<'s>(&self, effort: &'s Effort, loops: &[LoopId]) -> Result<Tester<'s>, Hindrance>
    where
        'a: 's,
    {
        let (values, procedure) = (self.values, self.values.procedure());
        // The number of vectors grows threefold with each loop.
        let outermost = loops
            .first()
            .filter(|_| loops.len() <= DEEPEST_NEST / 2)
            .ok_or(Obstacle::Irregular)?;
        let (start, head) = (
            procedure.start_of(*outermost).ok_or(Obstacle::Irregular)?,
            head_of(&procedure[*outermost]),
        );
        let nest: Vec<Trips> = loops
            .iter()
            .map(|&id| values.trips(head_of(&procedure[id])))
            .collect::<Option<_>>()
            .ok_or(Obstacle::Irregular)?;
        let is_steady = |symbol| {
            nest.iter().any(|trips| trips.counter == symbol) || !values.varies_in(symbol, head)
        };
        let is_regular = nest
            .iter()
            .all(|trips| trips.room(&0.into()).symbols().all(is_steady));
        is_regular
            .then(|| Tester {
                values,
                prover: self.prover(effort, start),
                head,
                nest,
            })
            .ok_or(Obstacle::Irregular.into())
    }

    fn part(&self, statements: Range<StmtId>) -> Result<Stretch<Summary>, Hindrance> {
        let (id, loops) = (self.values.id(), self.loops());
        self.flow().refresh(id);
        let part = self.nests.summaries.stretch(id, loops, statements);
        part.filter(|part| !part.through.is_dead)
            .ok_or(Obstacle::EarlyExit.into())
    }

    fn body(&self, id: LoopId) -> Range<StmtId> {
        let statements = &self.values.procedure()[id].statements;
        StmtId::new(statements.start + 2)..StmtId::new(statements.end - 1)
    }

    fn blame(&self, obstacle: Obstacle, root: Root) -> Hindrance {
        Hindrance {
            obstacle,
            variable: Some(self.flow().objects.name(self.values.id(), root).to_owned()),
        }
    }

    /// Says whether it does I/O, and fails if it has another effect than on variables.
    fn check_effects(
        &self,
        tester: &Tester<'_>,
        part: &Stretch<Summary>,
    ) -> Result<bool, Hindrance> {
        let mut does_io = false;
        for (object, accesses) in [&part.through]
            .into_iter()
            .chain(&part.halting)
            .flat_map(|paths| &paths.objects)
        {
            let may_happen = || {
                accesses
                    .writes
                    .0
                    .iter()
                    .flat_map(|piece| tester.steady(&piece.system, Precision::May))
                    .any(|system| !tester.prover.is_empty(&tester.in_trip(&system)))
            };
            return Err(match *object {
                Object::Target(root) => self.blame(Obstacle::Untracked, root),
                Object::Shape(root) if accesses.is_written() => {
                    self.blame(Obstacle::Untracked, root)
                }
                Object::Effect(Effect::InputOutput) => {
                    does_io |= may_happen();
                    continue;
                }
                Object::Effect(Effect::Stop) if may_happen() => Obstacle::Stop.into(),
                Object::Effect(Effect::UnknownCall) if may_happen() => Obstacle::UnknownCall.into(),
                Object::Effect(Effect::Volatile) => Obstacle::Volatile.into(),
                Object::Effect(Effect::Untracked) => Obstacle::Untracked.into(),
                _ => continue,
            });
        }
        part.through
            .untracked
            .is_none()
            .then_some(does_io)
            .ok_or(Obstacle::Untracked.into())
    }

    /// Fails unless all that is written has one name, and is not the index of one of the loops.
    fn check_names(&self, parts: &[&Summary], loops: &[LoopId]) -> Result<(), Hindrance> {
        let (id, objects) = (self.values.id(), &self.flow().objects);
        let all = || parts.iter().flat_map(|part| data(part));
        let indices = Vec::from_iter(
            loops
                .iter()
                .map(|&own| objects.root(id, self.values.procedure()[own].index)),
        );
        let written = Vec::from_iter(
            all()
                .filter(|found| found.1.is_written())
                .map(|found| found.0),
        );
        if let Some(&index) = indices.iter().find(|index| written.contains(index)) {
            return Err(self.blame(Obstacle::IndexChanged, index));
        }
        let storage = |root: Root| {
            let mut storage = objects.storage(id, root);
            objects.memory.add_classes(id, &mut storage);
            storage
        };
        let others = Vec::from_iter(
            all()
                .map(|found| found.0)
                .chain(indices.iter().copied())
                .map(|root| (root, storage(root))),
        );
        for root in written.into_iter().chain(indices) {
            let mut names = storage(root);
            self.flow().symbols.aliases().expand(id, &mut names);
            if others
                .iter()
                .any(|other| other.0 != root && objects.memory.overlap(&names, &other.1))
            {
                return Err(self.blame(Obstacle::SharedStorage, root));
            }
        }
        Ok(())
    }

    /// Some statements that only read and write variables, each by one name.
    fn plain(
        &self,
        tester: &Tester<'_>,
        statements: Range<StmtId>,
        loops: &[LoopId],
    ) -> Result<Summary, Hindrance> {
        let part = self.part(statements)?;
        if self.check_effects(tester, &part)? {
            return Err(Obstacle::InputOutput.into());
        }
        self.check_names(&[&part.through], loops)
            .map(|()| part.through)
    }

    fn side(&self, tester: &Tester<'_>, root: Root, accesses: &Accesses) -> Side {
        let bounds = self.flow().objects.bounds(self.values, tester.head, root);
        let [writes, reads] = [&accesses.writes, &accesses.exposed].map(|may| {
            let tight = may.flat_map(|system| [tester.tight(system, &bounds)]);
            tester
                .prepare(&tight)
                .0
                .into_iter()
                .map(|piece| piece.system)
                .collect()
        });
        Side { writes, reads }
    }

    fn is_dead_after(&self, id: LoopId, root: Root) -> bool {
        let (exit, storage) = (
            StmtId::new(self.values.procedure()[id].statements.end),
            self.flow().objects.storage(self.values.id(), root),
        );
        self.live()
            .is_some_and(|live| !live.is_any_live_before(exit, &storage))
    }

    /// Whether no trip needs an old value, and no order that keeps the last trip last changes a later use.
    fn is_scratch(&self, id: LoopId, root: Root, accesses: &Accesses) -> bool {
        accesses.exposed.is_empty() && (is_replaced(accesses) || self.is_dead_after(id, root))
    }

    /// The dependences among the runs of the body of the last of some loops, each inside the one
    /// before it. Variables that are mere scratch space are left out.
    ///
    /// # Errors
    /// If the body does more than read and write variables that have one name each.
    pub fn dependences(&self, loops: &[LoopId]) -> Result<Vec<Dependence>, Hindrance> {
        let effort = Effort::new(EFFORT_PER_QUESTION * loops.len());
        let tester = self.tester(&effort, loops)?;
        let trip = self.plain(&tester, self.body(loops[loops.len() - 1]), loops)?;
        let written = data(&trip).filter(|&(root, accesses)| {
            accesses.is_written() && !self.is_scratch(loops[0], root, accesses)
        });
        let dependence = |(root, accesses): (Root, &Accesses)| {
            let (side, mut directions) = (self.side(&tester, root, accesses), Vec::new());
            refine(
                &tester,
                &side.pairs(&side),
                &mut Vec::new(),
                &mut directions,
            );
            (!directions.is_empty()).then(|| Dependence {
                variable: self.flow().objects.name(self.values.id(), root).to_owned(),
                directions,
            })
        };
        Ok(written.filter_map(dependence).collect())
    }

    /// Whether some statements of a loop's body would make a loop whose trips can run in any order.
    #[doc(hidden)]
    pub fn is_independent(&self, id: LoopId, statements: Range<StmtId>) -> bool {
        let effort = Effort::new(EFFORT_PER_QUESTION);
        self.tester(&effort, &[id]).is_ok_and(|tester| {
            let is_free = |(root, accesses): (Root, &Accesses)| {
                !accesses.is_written() || self.is_scratch(id, root, accesses) || {
                    let side = self.side(&tester, root, accesses);
                    !side.meets_later(&side, &tester)
                }
            };
            self.plain(&tester, statements, &[id])
                .is_ok_and(|part| data(&part).all(is_free))
        })
    }

    /// Whether a loop can run its statements before `cut` for all trips, and then the rest. Gives
    /// the scalars whose value at the cut must be kept for each trip.
    ///
    /// # Errors
    /// If that may change a result.
    pub fn split(&self, id: LoopId, cut: StmtId) -> Result<Vec<VarId>, Hindrance> {
        let (effort, body, objects) = (
            Effort::new(EFFORT_PER_QUESTION),
            self.body(id),
            &self.flow().objects,
        );
        let (tester, first, second) = (
            self.tester(&effort, &[id])?,
            self.part(body.start..cut)?,
            self.part(cut..body.end)?,
        );
        let does_io = [
            self.check_effects(&tester, &first)?,
            self.check_effects(&tester, &second)?,
        ];
        // Output must not get ahead of a trip that never ends.
        if does_io[0] && (does_io[1] || second.halting.is_some())
            || (does_io[1] && first.halting.is_some())
        {
            return Err(Obstacle::InputOutput.into());
        }
        self.check_names(&[&first.through, &second.through], &[id])?;
        let mut kept = Vec::new();
        for (root, early) in data(&first.through) {
            let Some(late) = second
                .through
                .get(Object::Data(root))
                .filter(|late| late.is_written() || early.is_written())
            else {
                continue;
            };
            if (early.exposed.is_empty() && self.is_scratch(id, root, late))
                || !self
                    .side(&tester, root, late)
                    .meets_later(&self.side(&tester, root, early), &tester)
            {
                continue;
            }
            let is_plain_scalar = |&own: &VarId| {
                let variable = &self.values.procedure()[own];
                // A formal that is not always set may stand for a constant.
                (variable.passing().is_none() || early.must.plainly_covers(&System::default()))
                    && variable.dimensions().is_empty()
                    && !variable.is_resizable()
                    && matches!(
                        variable.ty(),
                        Type::Integer(_) | Type::Real(_) | Type::Complex(_) | Type::Logical(_)
                    )
            };
            let scalar = objects
                .own(self.values.id(), root)
                .filter(|own| is_plain_scalar(own) && (!late.is_written() || is_replaced(early)));
            kept.push(scalar.ok_or_else(|| self.blame(Obstacle::Flow, root))?);
        }
        Ok(kept)
    }

    /// Whether two loops with the same trips, one right after the other, can become one whose trips
    /// touch nothing of each other's.
    ///
    /// # Errors
    /// If they cannot.
    pub fn fuse(&self, first: LoopId, second: LoopId) -> Result<(), Hindrance> {
        let effort = Effort::new(EFFORT_PER_QUESTION);
        let (ours, theirs) = (
            self.tester(&effort, &[first])?,
            self.tester(&effort, &[second])?,
        );
        let (early, late) = (
            self.plain(&ours, self.body(first), &[first])?,
            self.plain(&theirs, self.body(second), &[second])?,
        );
        self.check_names(&[&early, &late], &[first, second])?;
        for (root, a) in data(&early) {
            let Some(b) = late
                .get(Object::Data(root))
                .filter(|b| b.is_written() || a.is_written())
            else {
                continue;
            };
            let (own, mut other) = (self.side(&ours, root, a), self.side(&theirs, root, b));
            let is_foreign = other
                .writes
                .iter()
                .chain(&other.reads)
                .flat_map(System::symbols)
                .any(|symbol| {
                    symbol != theirs.nest[0].counter && self.values.varies_in(symbol, ours.head)
                });
            other
                .writes
                .iter_mut()
                .chain(&mut other.reads)
                .for_each(|system| {
                    system.substitute(theirs.nest[0].counter, &ours.nest[0].counter.into())
                });
            if !(a.exposed.is_empty() && self.is_scratch(second, root, b))
                && (is_foreign || other.meets_later(&own, &ours) || own.meets_later(&other, &ours))
            {
                return Err(self.blame(Obstacle::Flow, root));
            }
        }
        Ok(())
    }
}
