//! Writes the plans for loops.

mod changes;
mod counted;
mod embed;
mod outline;

use std::sync::OnceLock;

use fiat_array::{Balances, Nests, TripSet};
use fiat_core::ProcId;
use fiat_core::ir::{LoopId, Procedure, Span, StmtId};
use fiat_plan::Refusal;
use fiat_plan::nest::{Change, Options, Pass, Plan, Restructuring};
use fiat_scalar::Frequencies;
use rustc_hash::{FxHashMap, FxHashSet};

use super::additions::Additions;
use super::edits::Edits;
use super::prune::{Fate, Knowledge};
use super::source::Source;
use super::{Error, Rewriter};
use crate::Facts;
use crate::syntax::ast::StmtKind;
use changes::Writer;
use counted::{Body, Leaving};

/// A file and a line as the user gave them, by which code is known through all its changes.
pub(super) type Origin = (String, u32);

/// Leads from the program as it is at one time back to the user's lines.
pub(super) struct Origins(FxHashMap<String, Vec<u32>>);

impl Origins {
    pub(super) fn of(&self, program: &fiat_core::ir::Program, span: Option<Span>) -> Origin {
        let (file, line) = span.map_or(("", 0), |span| (program.file(span.file()), span.line()));
        (
            file.to_owned(),
            self.0
                .get(file)
                .and_then(|lines| lines.get((line as usize).checked_sub(1)?))
                .copied()
                .unwrap_or(line),
        )
    }
}

/// A change that was made.
pub(super) struct Made {
    pub(super) procedure: String,
    /// The loops in it, outermost first after the change.
    pub(super) loops: Vec<Origin>,
}

/// How often a loop is taken to run for each estimated run of it, given its procedure's name and
/// origin, and its own.
pub(super) type Weight<'w> = &'w (dyn Fn(&str, &Origin, &Origin) -> f64 + Sync);

struct Host<'a, 'f> {
    source: &'a Source<'a>,
    facts: &'a Facts<'f>,
    bodies: Vec<OnceLock<Result<Body<'a>, Refusal>>>,
    /// For each loop of each procedure.
    frequencies: Vec<Vec<f64>>,
}

impl<'a> Host<'a, '_> {
    fn body(&self, id: ProcId) -> Result<&Body<'a>, Refusal> {
        self.bodies[id.index()]
            .get_or_init(|| Body::new(self.source, self.facts, id))
            .as_ref()
            .map_err(Clone::clone)
    }
}

impl Restructuring for Host<'_, '_> {
    fn frequency(&self, procedure: ProcId, id: LoopId) -> f64 {
        self.frequencies[procedure.index()][id.index()]
    }

    fn cuts(&self, procedure: ProcId, id: LoopId) -> Vec<StmtId> {
        let Some((body, counted)) = self
            .body(procedure)
            .ok()
            .and_then(|body| Some((body, body.counted(id, Leaving::None).ok()?)))
        else {
            return Vec::new();
        };
        let next = |&position: &usize| {
            Some(
                body.view
                    .construct_at(position)
                    .map_or(position, |inner| inner.last)
                    + 1,
            )
            .filter(|&next| next <= counted.last)
        };
        let statements = &self.source.program[procedure][id].statements;
        let first_of = |position: usize| {
            (statements.start + 2..statements.end - 1)
                .find(|&at| body.positions[at] == Some(position))
        };
        let starts = std::iter::successors(Some(counted.first + 1), next).filter_map(first_of);
        starts
            .filter(|&at| at > statements.start + 2)
            .map(StmtId::new)
            .collect()
    }

    fn growth(&self, procedure: ProcId, id: LoopId, change: &Change) -> Result<u64, Refusal> {
        let body = self.body(procedure)?;
        Writer {
            body,
            additions: &mut Additions::new(body.view),
            edits: &mut Edits::default(),
            runs: false,
        }
        .write(id, change)
    }
}

pub(super) fn name_of(pass: Pass) -> &'static str {
    match pass {
        Pass::Hoist => "hoist",
        Pass::Unswitch => "unswitch",
        Pass::Peel => "peel",
        Pass::Distribute => "distribute",
        Pass::Fuse => "fuse",
        Pass::Permute => "permute",
        Pass::Jam => "jam",
        _ => "replace",
    }
}

/// What was done in words, and the loops that took part.
fn describe(procedure: &Procedure, id: LoopId, change: &Change) -> (String, Vec<LoopId>) {
    let index = |id: LoopId| procedure[procedure[id].index].name();
    let names = |names: &mut dyn Iterator<Item = &str>| Vec::from_iter(names).join(", ");
    let targets = |all: &mut dyn Iterator<Item = StmtId>| {
        let targets = all.filter_map(|at| match procedure[at] {
            fiat_core::ir::Stmt::Assign { target, .. } => {
                Some(procedure[procedure[target].variable()].name())
            }
            _ => None,
        });
        names(&mut std::collections::BTreeSet::from_iter(targets).into_iter())
    };
    match change {
        Change::Hoist(moved) => (
            format!("sets {} before it", targets(&mut moved.iter().copied())),
            vec![id],
        ),
        Change::Unswitch(_) => ("has a copy for each outcome of a test".to_owned(), vec![id]),
        Change::Peel { is_last } => (
            format!(
                "makes its {} trip apart",
                if *is_last { "last" } else { "first" }
            ),
            vec![id],
        ),
        Change::Distribute { expanded, .. } if expanded.is_empty() => {
            ("is split in two".to_owned(), vec![id])
        }
        Change::Distribute { expanded, .. } => (
            format!(
                "is split in two, with an array for {}",
                names(&mut expanded.iter().map(|&own| procedure[own].name()))
            ),
            vec![id],
        ),
        Change::Fuse(second) => (
            format!("takes in the next loop, over {}", index(*second)),
            vec![id, *second],
        ),
        Change::Permute { nest, order } => {
            let loops = Vec::from_iter(order.iter().map(|&level| nest.loops[level]));
            (
                format!(
                    "the order is now {}",
                    names(&mut loops.iter().map(|&own| index(own)))
                ),
                loops,
            )
        }
        Change::Jam { nest, copies } => (
            format!(
                "makes {copies} trips in each trip over {}",
                index(nest.loops[1])
            ),
            nest.loops.clone(),
        ),
        Change::Replace(elements) => (
            format!(
                "keeps elements of {} in scalars",
                targets(&mut elements.iter().map(|element| element.assigned))
            ),
            vec![id],
        ),
        _ => ("is restructured".to_owned(), vec![id]),
    }
}

impl Rewriter<'_> {
    pub(super) fn origins(&self) -> Origins {
        let changed = self
            .inputs
            .iter()
            .zip(&self.origins)
            .filter(|found| !found.1.is_empty());
        Origins(
            changed
                .map(|(file, lines)| (file.name.to_string(), lines.clone()))
                .collect(),
        )
    }

    /// One round of one pass. With `across_calls`, it also looks into the callees of loops.
    pub(super) fn restructure(
        &mut self,
        (pass, options): (Pass, &Options),
        across_calls: bool,
        weight: Weight<'_>,
    ) -> Result<Vec<Made>, Error> {
        let (origins, program) = (self.origins(), self.reading().program());
        let weights =
            |procedure: &Procedure| {
                let own = origins.of(program, procedure.span());
                Vec::from_iter(procedure.loops().map(|found| {
                    weight(procedure.name(), &own, &origins.of(program, found.1.span))
                }))
            };
        let weights = Vec::from_iter(program.procedures().map(|found| weights(found.1)));
        if weights.iter().flatten().all(|&weight| weight == 0.0) {
            return Ok(Vec::new());
        }
        self.round(|source, facts, round| {
            let (program, estimated) = (facts.program(), Frequencies::estimate(facts.symbols()));
            let mut frequencies = weights.clone();
            for (id, procedure) in program.procedures() {
                let is_frozen = source.view(id).is_none_or(|view| view.text.is_frozen);
                for (own, _) in procedure.loops() {
                    let depth = std::iter::successors(procedure[own].parent, |&outer| {
                        procedure[outer].parent
                    })
                    .count()
                    .min(8);
                    frequencies[id.index()][own.index()] *= if is_frozen {
                        0.0
                    } else {
                        estimated.of(id) * 10_f64.powi(depth as i32)
                    };
                }
            }
            let host = Host {
                source,
                facts,
                bodies: program.procedures().map(|_| OnceLock::new()).collect(),
                frequencies,
            };
            let nests = Nests::analyze(facts.symbols()).across_calls(|id| {
                across_calls
                    && host.frequencies[id.index()]
                        .iter()
                        .any(|&count| count > 0.0)
            });
            let plan = Plan::new(
                pass,
                &nests,
                &Balances::analyze(facts.symbols()),
                &host,
                options,
            );
            let (decisions, mut made) = (Vec::from_iter(plan.decisions()), Vec::new());
            for own in decisions.chunk_by(|a, b| a.0 == b.0) {
                let (id, procedure, mut additions) = (own[0].0, &program[own[0].0], None);
                for &(_, counted, decision) in own {
                    let outcome = decision.map_err(Clone::clone).and_then(|change| {
                        let (body, mut edits) = (host.body(id)?, Edits::default());
                        let runs = nests.of(id).is_some_and(|nests| nests.trips(counted).0 > 0);
                        Writer {
                            body,
                            additions: additions.get_or_insert_with(|| Additions::new(body.view)),
                            edits: &mut edits,
                            runs,
                        }
                        .write(counted, change)?;
                        round.edits.absorb(edits);
                        let (text, loops) = describe(procedure, counted, change);
                        made.push(Made {
                            procedure: procedure.name().to_owned(),
                            loops: loops
                                .into_iter()
                                .map(|own| origins.of(program, procedure[own].span))
                                .collect(),
                        });
                        Ok(text)
                    });
                    round.remark(
                        name_of(pass),
                        (program, id, procedure[counted].span),
                        procedure[procedure[counted].index].name(),
                        outcome,
                    );
                }
                additions
                    .zip(source.view(id))
                    .into_iter()
                    .for_each(|(additions, view)| additions.apply(view, &mut round.edits));
            }
            made
        })
    }

    /// Drops the code that constants or the ranges of indices rule out, in these procedures or in all.
    pub(super) fn prune(&mut self, only: Option<&FxHashSet<String>>) -> Result<(), Error> {
        if only.is_some_and(FxHashSet::is_empty) {
            return Ok(());
        }
        self.round(|source, facts, round| {
            let (program, nests) = (facts.program(), Nests::analyze(facts.symbols()));
            for (id, procedure) in program
                .procedures()
                .filter(|found| only.is_none_or(|only| only.contains(found.1.name())))
            {
                let found = nests
                    .of(id)
                    .zip(facts.constants().specialize(id, &Default::default()));
                let Some(((nests, case), Body { view, .. })) =
                    found.zip(Body::new(source, facts, id).ok())
                else {
                    continue;
                };
                let mut fates = Knowledge::of(view, facts, id, &[case], &|at| {
                    nests.outcome(at, TripSet::All)
                })
                .fates(view);
                view.drop_idle_jumps(&mut fates);
                let changed = fates.into_iter().enumerate().filter(|&(position, fate)| {
                    fate != Fate::Keep
                        && !matches!(view.statements()[position].kind, StmtKind::Continue)
                });
                let changed = Vec::from_iter(changed);
                if !changed.is_empty()
                    && changed
                        .iter()
                        .all(|found| view.text.can_replace(view.numbers[found.0]))
                {
                    changed.iter().for_each(|&(position, fate)| {
                        round.edits.replace(
                            view.spot(position),
                            Vec::from_iter(view.remains(position, fate, &[])),
                        )
                    });
                    round.remark(
                        "prune",
                        (program, id, procedure.span()),
                        procedure.name(),
                        Ok(
                            "has lost tests whose outcome is known, or code that never runs"
                                .to_owned(),
                        ),
                    );
                }
            }
        })
    }
}
