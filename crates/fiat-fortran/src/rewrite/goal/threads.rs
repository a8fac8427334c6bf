//! The goal of new and coarser parallel loops.

use fiat_core::ProcId;
use fiat_core::ir::StmtId;
use fiat_plan::nest::Pass;
use fiat_plan::parallel::{Decision, Options};
use rustc_hash::FxHashSet;

use super::run::{Outcome, Run};
use crate::rewrite::Rewriter;
use crate::rewrite::loops::{Made, Origin};

/// What would become of the loops if threads were added now.
#[derive(Default)]
pub(super) struct Survey {
    /// Those that are serial, and run in no loop that gets threads.
    pub(super) serial: FxHashSet<Origin>,
    pub(super) parallel: FxHashSet<Origin>,
    /// Those that get threads, with their procedures.
    threaded: Vec<(Origin, String)>,
}

impl Survey {
    pub(super) fn of(rewriter: &Rewriter<'_>, options: &Options) -> Outcome<Self> {
        let (plan, origins, program) = (
            rewriter.clone().parallelize(options)?,
            rewriter.origins(),
            rewriter.reading().program(),
        );
        let (graph, mut survey) = (rewriter.setting.graph(program)?, Self::default());
        let (mut pending, mut inside) = (Vec::<ProcId>::new(), FxHashSet::default());
        for planned in plan.parallel() {
            let (id, procedure) = (planned.procedure, &program[planned.procedure]);
            let statements = &procedure[planned.verdict.id].statements;
            let sites = statements
                .clone()
                .filter_map(|at| procedure.call_position(StmtId::new(at)));
            pending.extend(
                sites
                    .flat_map(|position| graph.site(id, position).edges())
                    .map(|edge| edge.callee()),
            );
            inside.extend(
                procedure
                    .loops()
                    .filter(|found| {
                        statements.contains(&found.1.statements.start)
                            && found.0 != planned.verdict.id
                    })
                    .map(|found| (id, found.0)),
            );
            survey.threaded.push((
                origins.of(program, procedure[planned.verdict.id].span),
                procedure.name().to_owned(),
            ));
        }
        let mut called = FxHashSet::default();
        while let Some(id) = pending.pop() {
            pending.extend(
                called
                    .insert(id)
                    .then(|| graph.callees(id).map(|edge| edge.callee()))
                    .into_iter()
                    .flatten(),
            );
        }
        for (id, own, decision) in plan.decisions() {
            let origin = origins.of(program, program[id][own].span);
            match decision {
                Decision::Serial if !called.contains(&id) && !inside.contains(&(id, own)) => {
                    _ = survey.serial.insert(origin)
                }
                Decision::Serial => {}
                _ => _ = survey.parallel.insert(origin),
            }
        }
        Ok(survey)
    }
}

pub(super) fn steps(run: &mut Run<'_, '_>, options: &Options) -> Outcome {
    run.clone_callers()?;
    run.inline()?;
    run.clean()?;
    run.restructure(Pass::Peel, 2, None)?;
    run.restructure(Pass::Distribute, 3, None)?;
    let mut moved = run.restructure(Pass::Permute, 1, None)?;
    let Some(before) = run
        .survey
        .filter(|_| run.is_trial() && run.remarks().iter().any(|remark| remark.outcome.is_ok()))
    else {
        return Ok(());
    };
    let threaded = Survey::of(&run.rewriter, options)?.threaded;
    // An expanded loop has the line of its call. It is a gain only if it has moved out.
    moved.retain(|made| threaded.contains(&(made.loops[0].clone(), made.procedure.clone())));
    let freed = threaded
        .into_iter()
        .filter(|found| before.serial.contains(&found.0));
    moved.extend(freed.map(|(own, procedure)| Made {
        procedure,
        loops: vec![own],
    }));
    run.credit(moved);
    Ok(())
}
