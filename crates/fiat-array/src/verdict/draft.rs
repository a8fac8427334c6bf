//! From a procedure's summaries to its verdicts, before liveness is known and after.

use fiat_core::ir::{BinaryOp, Loop, LoopId, Stmt, StmtId};
use fiat_core::region::{LoopSummary, Summarized};
use fiat_core::{Lattice, ProcId, Solution};
use fiat_scalar::USUAL_TRIPS;
use fiat_scalar::symbolic::{Polynomial, Values};
use fiat_scalar::{Liveness, Locations};

use super::conflicts::Tester;
use super::judge::Judge;
use super::variables::Role;
use super::{Access, Blocker, Obstacle, Private, Verdict, Work};
use crate::linear::{Effort, MAX, Prover, System, coordinate};
use crate::objects::{Effect, Object};
use crate::relations::{Relations, prover_at};
use crate::shared::Sharing;
use crate::summary::{ArrayFlow, Summary};
use crate::work::{Cost, LoopCosts};

pub(super) struct Drafter<'a, 's> {
    pub(super) summaries: &'a Summarized<'s, ArrayFlow<'s>>,
    pub(super) relations: &'a Relations<'a>,
    pub(super) sharing: &'a Solution<Sharing>,
    pub(super) costs: &'a [LoopCosts],
}

/// A verdict that lacks its variables.
#[derive(serde::Serialize, serde::Deserialize)]
struct Draft {
    verdict: Verdict,
    roles: Vec<(Object, Role)>,
    is_hopeless: bool,
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Drafted {
    drafts: Vec<Draft>,
    /// For loops and the procedure, the storage whose old values they never read.
    pub(super) covered: Vec<(Option<StmtId>, Locations)>,
}

pub(crate) fn head_of(counted: &Loop) -> StmtId {
    StmtId::new(counted.statements.start + 1)
}

fn covered(
    flow: &ArrayFlow<'_>,
    id: ProcId,
    summary: &Summary,
    is_never_exposed: impl Fn(Object) -> bool,
) -> Locations {
    let (mut hidden, mut shown) = (Locations::default(), Locations::default());
    if summary.get(Object::Effect(Effect::UnknownCall)).is_some() {
        return hidden;
    }
    summary
        .untracked
        .iter()
        .for_each(|all| _ = shown.join(&all.read));
    for (object, accesses) in &summary.objects {
        let (Object::Data(root) | Object::Target(root)) = *object else {
            continue;
        };
        let (variable, storage) = (
            flow.objects.variable(id, root),
            flow.objects.storage(id, root),
        );
        accesses
            .behind
            .iter()
            .for_each(|behind| _ = shown.join(behind));
        // The bounds of a resizable variable may be read although its elements are not.
        let is_hidden = accesses.is_written()
            && !variable.is_resizable()
            && accesses.behind.is_none()
            && (accesses.exposed.is_empty() || is_never_exposed(*object));
        if is_hidden { &mut hidden } else { &mut shown }.join(&storage);
    }
    hidden.subtract(&shown);
    if shown.includes_outside() {
        Locations::default()
    } else {
        hidden
    }
}

impl Drafter<'_, '_> {
    pub(super) fn procedure(&self, id: ProcId) -> Drafted {
        let (flow, mut drafted) = (self.summaries.problem(), Drafted::default());
        let Some(paths) = self.summaries.of(id) else {
            return drafted;
        };
        let values = flow.symbols.of(id);
        if let Some(whole) = paths.returning().filter(|whole| !whole.is_dead) {
            drafted
                .covered
                .push((None, covered(flow, id, &whole, |_| false)));
        }
        if values.procedure().loops().len() == 0 {
            return drafted;
        }
        flow.refresh(id);
        let (summaries, throughout, costs) = (
            self.summaries.trips(id),
            self.relations.throughout(id),
            &self.costs[id.index()],
        );
        for (loop_id, counted) in values
            .procedure()
            .loops()
            .filter(|&(id, _)| values.procedure().start_of(id).is_some())
        {
            let head = head_of(counted);
            let found = summaries
                .binary_search_by_key(&head, LoopSummary::head)
                .ok()
                .map(|at| &summaries[at]);
            let draft = match found
                .zip(costs.get(&Some(head)))
                .filter(|_| values.trips(head).is_some())
            {
                Some((found, cost)) => self.judge(
                    values,
                    loop_id,
                    (found, cost),
                    &throughout,
                    &mut drafted.covered,
                ),
                None => irregular(flow, values, loop_id, found.is_some()),
            };
            drafted.drafts.push(draft);
        }
        drafted
    }

    fn judge(
        &self,
        values: Values<'_>,
        id: LoopId,
        (found, cost): (&LoopSummary<Summary>, &Cost),
        throughout: &System,
        all_covered: &mut Vec<(Option<StmtId>, Locations)>,
    ) -> Draft {
        let (flow, counted, head) = (
            self.summaries.problem(),
            &values.procedure()[id],
            found.head(),
        );
        let (start, nothing, unshared) = (
            StmtId::new(counted.statements.start),
            Summary::default(),
            Sharing::default(),
        );
        let effort = Effort::default();
        let mut judge = Judge {
            flow,
            values,
            sharing: self.sharing.get(values.id()).unwrap_or(&unshared),
            trip: found.trip().unwrap_or(&nothing),
            cost,
            start,
            index: counted.index,
            tester: Tester {
                values,
                prover: prover_at(values, &effort, throughout, start),
                head,
                nest: Vec::from_iter(values.trips(head)),
            },
            condition: None,
            is_hopeless: false,
            blockers: Vec::new(),
        };
        let (trip, prover) = (judge.trip, judge.tester.prover.clone());
        let roles = judge.roles(found);
        let index = Object::Data(flow.objects.root(values.id(), counted.index));
        // What was shown under a condition does not hold for liveness.
        let is_hidden = |object: Object| {
            judge.condition.is_none()
                && roles.iter().any(|(own, role)| {
                    *own == object
                        && matches!(role, Role::Private(private, _) if !private.copies_in)
                })
        };
        all_covered.push((Some(head), covered(flow, values.id(), trip, is_hidden)));
        let mut verdict = blank(flow, values, id);
        verdict.index.subject.is_named_by_callee = trip
            .get(index)
            .is_some_and(|found| found.is_named_by_callee);
        verdict.parallel_if = judge.parallel_if();
        if !judge.is_hopeless {
            (verdict.trips, verdict.work) = estimate(&judge, &prover);
            [verdict.reads_statics, verdict.writes_statics] = judge.statics();
        }
        let has_condition = judge.condition.is_some();
        Draft {
            is_hopeless: judge.is_hopeless || (has_condition && verdict.parallel_if.is_none()),
            verdict: Verdict {
                blockers: judge.blockers,
                ..verdict
            },
            roles,
        }
    }
}

fn blank(flow: &ArrayFlow<'_>, values: Values<'_>, id: LoopId) -> Verdict {
    let counted = &values.procedure()[id];
    let root = flow.objects.root(values.id(), counted.index);
    Verdict {
        id,
        blockers: Vec::new(),
        parallel_if: None,
        private: Vec::new(),
        reductions: Vec::new(),
        inductions: Vec::new(),
        index: Private {
            subject: flow.objects.subject(values, head_of(counted), root, false),
            copies_in: false,
            copies_out: true,
        },
        trips: (0, None),
        work: Work::default(),
        reads_statics: Locations::default(),
        writes_statics: Locations::default(),
    }
}

/// A loop whose trips cannot be counted, or whose body never gets to its end.
fn irregular(flow: &ArrayFlow<'_>, values: Values<'_>, id: LoopId, repeats: bool) -> Draft {
    let (mut verdict, counted) = (blank(flow, values, id), &values.procedure()[id]);
    let steps = |at: usize| matches!(values.procedure()[StmtId::new(at)], Stmt::LoopStep { id: own, .. } if own == id);
    verdict.blockers.push(Blocker {
        obstacle: if repeats || counted.statements.clone().any(steps) {
            Obstacle::Irregular
        } else {
            Obstacle::EarlyExit
        },
        variables: Vec::new(),
        subject: None,
        accesses: vec![Access {
            is_write: true,
            chain: vec![(values.id(), Some(StmtId::new(counted.statements.start)))],
        }],
        has_unknown_subscript: false,
        is_conditional: false,
        is_degraded: false,
    });
    Draft {
        verdict,
        roles: Vec::new(),
        is_hopeless: true,
    }
}

/// Bounds on the trips, and the work.
fn estimate(judge: &Judge<'_>, prover: &Prover<'_>) -> ((u64, Option<u64>), Work) {
    let (values, trips) = (judge.values, &judge.tester.nest[0]);
    // A loop that walks along a dimension makes no more trips than that has elements.
    let walked = judge.trip.objects.iter().flat_map(|(object, accesses)| {
        let declared = judge.flow.declared(values, *object);
        let walks = accesses
            .must
            .0
            .iter()
            .flat_map(|system| system.constraints())
            .filter(|c| c.is_equality() && c.form.contains(trips.counter));
        let extents = walks
            .filter_map(|c| c.form.terms()[0].0.as_symbol())
            .filter(|&s| s < coordinate(16));
        extents
            .map(|own| declared.range_of(&own.into()))
            .filter_map(|(low, high)| Some(high.checked_sub(low).filter(|_| high != MAX)? + 1))
            .collect::<Vec<i64>>()
    });
    let longest = walked.min().unwrap_or(MAX);
    let range = |count: &Polynomial| {
        let (low, high) = prover.range(count);
        let high = if *count == trips.count {
            high.min(longest)
        } else {
            high
        };
        (
            low.max(0).unsigned_abs(),
            (high != MAX).then(|| high.max(0).unsigned_abs()),
        )
    };
    let mut work = Work {
        at_most: Some(0),
        ..Work::default()
    };
    for (rank, term) in judge.cost.0.iter().enumerate() {
        let (mut operations, mut factors, mut at_most) =
            (term.operations, Vec::new(), Some(term.operations));
        for count in &term.counts {
            let (low, high) = range(count);
            at_most = at_most.zip(high).map(|(a, b)| a.saturating_mul(b));
            match values
                .formula(Some(judge.start), count)
                .filter(|_| Some(low) != high)
            {
                Some(formula) => factors.push(formula),
                None => {
                    operations = operations
                        .saturating_mul(USUAL_TRIPS.max(low).min(high.unwrap_or(u64::MAX)))
                }
            }
        }
        work.at_most = work.at_most.zip(at_most).map(|(a, b)| a.saturating_add(b));
        if rank == 0 {
            work.factors = factors;
            work.operations = operations;
        } else if factors.len() == work.factors.len() {
            work.operations = work.operations.saturating_add(operations);
        }
    }
    (range(&trips.count), work)
}

impl Drafted {
    /// The loops whose work it states.
    pub(super) fn weighed(&self) -> impl Iterator<Item = LoopId> {
        self.drafts
            .iter()
            .filter(|draft| draft.verdict.work != Work::default())
            .map(|draft| draft.verdict.id)
    }

    pub(super) fn forget_accesses(&mut self) {
        for draft in &mut self.drafts {
            draft
                .verdict
                .blockers
                .iter_mut()
                .for_each(|blocker| blocker.accesses.clear());
            for (_, role) in &mut draft.roles {
                let role = if let Role::Private(_, Err(other)) = role {
                    &mut **other
                } else {
                    role
                };
                if let Role::Blocked(blocker) | Role::Conditional(blocker, _) = role {
                    blocker.accesses.clear();
                }
            }
        }
    }

    pub(super) fn finish(
        self,
        values: Values<'_>,
        flow: &ArrayFlow<'_>,
        liveness: &Liveness<'_>,
    ) -> Vec<Verdict> {
        let id = values.id();
        let live = (!self.drafts.is_empty())
            .then(|| {
                liveness
                    .variables(id)
                    .or_else(|| liveness.variables_in_any_context(id))
            })
            .flatten();
        let finish = |draft: Draft| {
            let counted = &values.procedure()[draft.verdict.id];
            let is_live = |object: Object| match (
                &values.procedure()[head_of(counted)],
                &live,
                object.root(),
            ) {
                (Stmt::LoopTest { exit, .. }, Some(live), Some(root)) => {
                    live.is_any_live_before(*exit, &flow.objects.storage(id, root))
                }
                _ => true,
            };
            let index = Object::Data(flow.objects.root(id, counted.index));
            let mut verdict = draft.finish(&is_live);
            verdict.index.copies_out = is_live(index);
            verdict
        };
        self.drafts.into_iter().map(finish).collect()
    }
}

impl Draft {
    fn finish(mut self, is_live: &dyn Fn(Object) -> bool) -> Verdict {
        let verdict = &mut self.verdict;
        for (object, mut role) in self.roles {
            if let Role::Private(mut private, otherwise) = role {
                private.copies_out = is_live(object);
                match otherwise {
                    Err(other) if private.copies_out => role = *other,
                    _ => {
                        verdict
                            .private
                            .extend(Some(private).filter(|_| matches!(object, Object::Data(_))));
                        continue;
                    }
                }
            }
            match role {
                Role::Shared | Role::Private(..) => {}
                Role::Reduction(reduction) => verdict.reductions.push(reduction),
                Role::Induction(mut induction) => {
                    induction.is_live = is_live(object);
                    verdict.inductions.push(induction);
                }
                Role::Blocked(blocker) => {
                    self.is_hopeless |= !blocker.is_conditional;
                    verdict.blockers.push(blocker);
                }
                Role::Conditional(blocker, more) => {
                    verdict.blockers.push(blocker);
                    verdict.parallel_if = Some(match verdict.parallel_if.take() {
                        Some(old) if old.any(&|part| *part == more) => old,
                        Some(old) => old.with(BinaryOp::And, more),
                        None => more,
                    });
                }
            }
        }
        verdict.parallel_if = verdict.parallel_if.take().filter(|_| !self.is_hopeless);
        verdict.blockers.sort_by_key(|blocker| blocker.obstacle);
        verdict
            .blockers
            .dedup_by(|a, b| (a.obstacle, &a.variables) == (b.obstacle, &b.variables));
        self.verdict
    }
}
