//! Writes a plan for parallel loops as OpenMP.

mod clauses;
mod count;
mod directive;
mod memo;
mod stack;
mod statics;

pub use memo::ThreadsMemo;

use fiat_core::ir::{BlockId, LoopId, Span, VarId};
use fiat_core::{ProcId, Site};
use fiat_plan::Refusal;
use fiat_plan::parallel::{Decision, Options, ParallelLoop, Plan, Threading};
use fiat_scalar::symbolic::Formula;
use rustc_hash::{FxHashMap, FxHashSet};

use super::copy::Fresh;
use super::edits::{Edited, Edits, Spot};
use super::existing::Existing;
use super::lifetimes::kept_local;
use super::point::Point;
use super::source::Source;
use super::text::foreign_text;
use super::vetoes::Vetoes;
use super::{Error, Rewriter, Round};
use crate::Facts;
use crate::dialect::Locals;
use crate::formula::spell;
use crate::resolve::Home;
use crate::syntax::ast::Attrs;

impl Rewriter<'_> {
    /// Adds OpenMP directives to the loops that pay. The plan refers to the program as it was before.
    ///
    /// # Errors
    /// If no source can be written.
    pub fn parallelize(&mut self, options: &Options) -> Result<Plan, Error> {
        self.add_threads(options, None, |_| {})
    }

    /// Gives what [`parallelize`](Self::parallelize) would, and does only the work that a change
    /// since the last use of `memo` requires. It lends the facts to `inspect` too.
    ///
    /// # Errors
    /// If no source can be written.
    #[doc(hidden)]
    pub fn parallelize_again(
        &mut self,
        options: &Options,
        memo: &mut ThreadsMemo,
        inspect: impl FnOnce(&Facts<'_>),
    ) -> Result<Plan, Error> {
        self.add_threads(options, Some(memo), inspect)
    }

    fn add_threads(
        &mut self,
        options: &Options,
        mut memo: Option<&mut ThreadsMemo>,
        inspect: impl FnOnce(&Facts<'_>),
    ) -> Result<Plan, Error> {
        let (reading, mut round) = (self.reading(), Round::default());
        let (plan, edited) = reading.analyze(&self.setting, |facts| {
            let _phase = tracing::info_span!("planning and rewriting").entered();
            inspect(facts);
            let mut vetoes = Vetoes::default();
            let (plan, edited) = loop {
                // What is found under a veto must not be kept.
                let memo = memo.take();
                let readings = (self.original, reading);
                match memo::plan_and_write(
                    readings,
                    self.restraints(facts, &vetoes),
                    facts,
                    options,
                    memo,
                ) {
                    Ok(done) => break done,
                    Err(faults) => vetoes.add(faults, self.inputs.len())?,
                }
            };
            let program = facts.program();
            for (id, counted, decision) in plan.decisions() {
                let outcome = match decision {
                    Decision::Parallel(planned) => Ok(describe(&program[id], planned)),
                    Decision::Declined(refusal) => Err(refusal.clone()),
                    _ => continue,
                };
                let counted = &program[id][counted];
                round.remark(
                    "parallelize",
                    (program, id, counted.span),
                    program[id][counted.index].name(),
                    outcome,
                );
            }
            for saved in edited.iter().flatten().flat_map(|written| &written.saved) {
                let id = saved.procedure;
                let variable = &program[id][saved.variable];
                let outcome = Ok("stays off the stack".to_owned());
                round.remark(
                    "save",
                    (program, id, variable.span()),
                    variable.name(),
                    outcome,
                );
            }
            vetoes.explain(reading, &mut round.remarks);
            Ok::<_, Error>((plan, edited))
        })??;
        for (size, new) in self.sizes.iter_mut().zip(&edited) {
            *size = new.as_ref().map_or(*size, |new| new.statements);
        }
        self.accept(
            round.remarks,
            edited
                .into_iter()
                .map(|new| {
                    new.map(|new| Edited {
                        text: new.text,
                        origins: new.origins,
                        spoiled: Vec::new(),
                    })
                })
                .collect(),
        );
        Ok(plan)
    }
}

fn describe(procedure: &fiat_core::ir::Procedure, planned: &ParallelLoop) -> String {
    let both = planned
        .verdict
        .parallel_if
        .iter()
        .chain(&planned.pays_if)
        .cloned()
        .reduce(|a, b| a.with(fiat_core::ir::BinaryOp::And, b));
    let condition = both
        .map(|both| format!(" if {}", crate::spell_condition(procedure, &both)))
        .unwrap_or_default();
    match &planned.unsized_copies[..] {
        [] => format!("parallel{condition}"),
        names => format!(
            "parallel{condition}, with `{}` on each thread's stack",
            names.join("`, `")
        ),
    }
}

struct Writer<'a, 'f> {
    source: &'a Source<'a>,
    facts: &'a Facts<'f>,
    has_unknown_callers: bool,
    existing: &'a Existing,
}

#[derive(Default)]
struct Draft {
    edits: Edits,
    /// By each unit's first statement.
    fresh: FxHashMap<Spot, Fresh>,
    locked: FxHashSet<Spot>,
}

impl<'a> Writer<'a, '_> {
    fn point(&self, id: ProcId, span: Option<Span>) -> Option<Point<'a>> {
        let (program, view) = (self.source.program, self.source.view(id)?);
        Some(Point::new(
            program,
            &program[id],
            view,
            view.position_of(program, span?)?,
        ))
    }

    fn write(&self, planned: &ParallelLoop, draft: &mut Draft) -> Result<(), Refusal> {
        let id = planned.procedure;
        let point = self
            .point(id, self.source.program[id][planned.verdict.id].span)
            .ok_or_else(foreign_text)?;
        for (variable, name) in point.view.kept_locals(self.facts, id) {
            let mut copies = planned
                .verdict
                .private
                .iter()
                .chain([&planned.verdict.index]);
            if copies.any(|copy| copy.subject.variable == Some(variable) && !copy.copies_out) {
                return Err(kept_local(point.procedure.name(), name));
            }
        }
        let fresh = draft
            .fresh
            .entry(point.view.spot(0))
            .or_insert_with(|| Fresh::new(point.view));
        self.write_loop(&point, planned, &mut draft.edits, fresh)?;
        for (private, block) in planned
            .thread_local
            .iter()
            .filter(|local| !self.is_thread_local(local.1))
        {
            self.make_thread_private(&private.subject, *block, &mut draft.edits)?;
        }
        for (reduction, updates) in &planned.locked {
            let refusal = || {
                Refusal::about(
                    "no-lock",
                    &reduction.subject.name,
                    "has an update that cannot be put under a lock",
                )
            };
            updates
                .iter()
                .try_for_each(|&(owner, at)| self.lock(owner, at, draft).ok_or_else(refusal))?;
        }
        Ok(())
    }
}

impl Threading for Writer<'_, '_> {
    fn can_write(&self, procedure: ProcId, id: LoopId, formula: &Formula) -> bool {
        let point = self.point(procedure, self.source.program[procedure][id].span);
        point.is_some_and(|point| {
            spell(formula, false, &point)
                .or_else(|| spell(formula, true, &point))
                .is_some()
        })
    }

    fn check(&self, planned: &ParallelLoop) -> Result<(), Refusal> {
        self.write(planned, &mut Draft::default())
    }

    fn bars_threads(&self, procedure: ProcId) -> Option<Refusal> {
        let (view, name) = (
            self.source.view(procedure)?,
            self.source.program[procedure].name(),
        );
        let is_deferred = |object: &crate::resolve::Object| {
            matches!(object.home, Home::Result)
                && object.ty.has_unknown_length()
                && object.attrs.intersects(Attrs::ALLOCATABLE | Attrs::POINTER)
        };
        let keeps_length = || {
            view.resolved.scope.objects().any(is_deferred).then(|| {
                Refusal::about(
                    "compiler-fault",
                    name,
                    "returns a text of deferred length, which gfortran keeps in static storage",
                )
            })
        };
        let unit = view.resolved.unit;
        let keeps_result = matches!(unit.dialect.locals, Locals::StaticAbove(_))
            && unit.headers().any(|header| header.result.is_some())
            && !unit.header.attributes.flags.contains(Attrs::RECURSIVE);
        if self.existing.is_in(view) {
            Some(Refusal::about("has-threads", name, "already uses threads"))
        } else if keeps_result {
            Some(Refusal::about(
                "compiler-fault",
                name,
                "has a RESULT variable, which a flag makes static",
            ))
        } else {
            keeps_length().or_else(|| view.check_kept_locals(self.facts, procedure).err())
        }
    }

    fn is_threaded(&self, site: Site<'_>) -> bool {
        let procedure = &self.source.program[site.caller()];
        let point = || {
            self.point(
                site.caller(),
                procedure.span_of(procedure.call(site.position()).0),
            )
        };
        self.source
            .view(site.caller())
            .is_some_and(|view| self.existing.is_in(view))
            && point().is_none_or(|point| {
                self.existing
                    .governs(point.view, point.position, point.position)
            })
    }

    fn can_keep_static(&self, procedure: ProcId, variable: VarId) -> bool {
        self.can_save(procedure, variable)
    }

    fn is_thread_local(&self, block: BlockId) -> bool {
        self.existing
            .thread_private
            .contains(self.source.program[block].name())
    }
}
