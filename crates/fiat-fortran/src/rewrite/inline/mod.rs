//! Writes a plan for inlining, callees before their callers.

mod arguments;
mod arrays;
mod body;
mod common;
mod expansion;
mod expressions;
mod hazards;
mod hidden;
mod names;
mod receivers;
mod recognized;
mod selection;
mod statement;

use fiat_core::{Edge, ProcId, Site};
use fiat_plan::Refusal;
use fiat_plan::inline::{Inlining, Options, Plan};
use fiat_scalar::Frequencies;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

pub use selection::Selection;

use super::additions::Additions;
use super::call::WrittenCall;
use super::edits::Edits;
use super::remove::Removals;
use super::source::Source;
use super::{Error, Rewriter, Round};
use crate::Facts;
use expansion::{Context, Expansion};

/// A call to expand: its caller, its position there, its callee, and whether that may be slow.
type Chosen = (ProcId, usize, ProcId, bool);

struct Host<'a> {
    source: &'a Source<'a>,
    removals: Removals<'a>,
    /// By site: what it would add, and whether the user asked for it.
    trials: Vec<(Result<u64, Refusal>, bool)>,
}

impl Inlining for Host<'_> {
    fn size(&self, id: ProcId) -> u64 {
        self.source
            .view(id)
            .filter(|view| view.resolved.entries[0].link == self.source.program[id].name())
            .map_or(0, |view| view.size())
    }

    fn growth(&self, edge: Edge<'_>) -> Result<u64, Refusal> {
        self.trials[edge.site().index()].0.clone()
    }

    fn is_removable(&self, id: ProcId) -> bool {
        self.removals.may_go(id)
    }

    fn frame_bytes(&self, id: ProcId) -> u64 {
        fiat_plan::frame_bytes(&self.source.program[id])
    }

    fn is_requested(&self, site: Site<'_>) -> bool {
        self.trials[site.index()].1
    }
}

/// Makes the analyses that parallel expansions would otherwise each start.
fn prepare(source: &Source<'_>, facts: &Facts<'_>) {
    facts.sections();
    if source.reading.options.dialect.initializes_locals {
        facts.liveness();
    }
}

/// Tells the trial of each call of a procedure.
fn trials(
    source: &Source<'_>,
    facts: &Facts<'_>,
    id: ProcId,
    selection: &Selection,
    is_wanted: &(dyn Fn(Site<'_>) -> bool + Sync),
) -> Vec<(Result<u64, Refusal>, bool)> {
    let (graph, program) = (facts.graph(), facts.program());
    let blank = source
        .view(id)
        .filter(|_| graph.sites(id).len() > 0)
        .map(Additions::new);
    let specialized = blank
        .as_ref()
        .and_then(|_| facts.constants().specialize(id, &Default::default()));
    let trial = |site: Site<'_>| {
        let edge = site.edges().next().filter(|edge| {
            site.edges().len() == 1 && graph.has_body(edge.callee()) && is_wanted(site)
        });
        let (Some(edge), Some(blank)) = (edge, &blank) else {
            return (
                Err(Refusal::new("not-selected", "it would gain nothing")),
                false,
            );
        };
        let found = WrittenCall::find_any(source, graph.site(id, site.position()));
        let is_requested =
            match selection.choose(source, found.as_ref().ok(), &program[edge.callee()]) {
                Ok(is_requested) => is_requested,
                Err(refusal) => return (Err(refusal), false),
            };
        let growth = found.and_then(|call| {
            let (mut additions, context) = (
                blank.clone(),
                Context {
                    source,
                    facts,
                    caller: specialized.as_ref(),
                    is_trial: true,
                    may_be_slow: selection.allows_slow() || is_requested,
                },
            );
            statement::check(context, &call)?;
            let (lines, _) = Expansion::run(context, &call, edge.callee(), &[], &mut additions)?;
            additions.check(call.point.view)?;
            let statements = lines
                .iter()
                .filter(|line| line.kind != super::code::Kind::Comment)
                .count();
            Ok((statements + additions.len() + statement::overhead(&call))
                .saturating_sub(usize::from(!call.is_function)) as u64)
        });
        (growth, is_requested)
    };
    graph.sites(id).map(trial).collect()
}

impl Rewriter<'_> {
    /// Expands calls, and removes the procedures that are left idle. `measured` is for the call graph
    /// of the program as it is now; without it, frequencies are estimated.
    ///
    /// # Errors
    /// If no source can be written.
    pub fn inline(
        &mut self,
        options: &Options,
        selection: &Selection,
        measured: Option<&Frequencies>,
    ) -> Result<(), Error> {
        self.inline_some(options, selection, measured, &|_| true)
    }

    pub(super) fn inline_some(
        &mut self,
        options: &Options,
        selection: &Selection,
        measured: Option<&Frequencies>,
        is_wanted: &(dyn Fn(Site<'_>) -> bool + Sync),
    ) -> Result<(), Error> {
        let idle = self.idle()?;
        let (rounds, sharing) = self.round(|source, facts, round| {
            let ids = Vec::from_iter(facts.graph().procedures());
            prepare(source, facts);
            let trials = ids
                .par_iter()
                .flat_map_iter(|&id| trials(source, facts, id, selection, is_wanted))
                .collect();
            let (host, estimated) = (
                Host {
                    source,
                    removals: Removals::new(source, facts),
                    trials,
                },
                measured
                    .is_none()
                    .then(|| Frequencies::estimate(facts.symbols())),
            );
            let plan = measured
                .or(estimated.as_ref())
                .map(|frequencies| Plan::new(facts.graph(), frequencies, &host, options));
            plan.map(|plan| schedule(&host, facts, &plan, selection, round, is_wanted))
                .unwrap_or_default()
        })?;
        // Edits may change which missing procedure comes first, but not the order of those with source.
        if !sharing.is_empty() {
            self.share_saved(&sharing)?;
        }
        for chosen in &rounds {
            self.round(|source, facts, round| expand(source, facts, chosen, round))?;
        }
        self.remove_unreachable(&idle)
    }
}

/// The calls of each round, and the callees whose saved variables must be shared. A unit is edited
/// in one round only, so that the positions of its calls hold until then.
fn schedule(
    host: &Host<'_>,
    facts: &Facts<'_>,
    plan: &Plan,
    selection: &Selection,
    round: &mut Round,
    is_wanted: &dyn Fn(Site<'_>) -> bool,
) -> (Vec<Vec<Chosen>>, Vec<ProcId>) {
    let (source, program, graph) = (host.source, facts.program(), facts.graph());
    let (mut by_unit, mut sharing, mut seen) = (
        FxHashMap::<usize, (u32, Vec<Chosen>)>::default(),
        Vec::new(),
        FxHashSet::default(),
    );
    for (id, view) in graph
        .procedures()
        .filter_map(|id| Some((id, source.view(id)?)))
        .filter(|found| !found.1.text.is_frozen)
    {
        for site in graph.sites(id).filter(|&site| is_wanted(site)) {
            let span = program[id].span_of(program[id].call(site.position()).0);
            let callees = site
                .edges()
                .map(|edge| &program[edge.callee()])
                .filter(|callee| !callee.is_defined() || callee.span().is_some());
            let subject = Vec::from_iter(callees.map(|callee| callee.name())).join(" or ");
            match plan.decision(site) {
                // Each entry has the unit's calls again.
                _ if view.resolved.entries.len() > 1 && !seen.insert((view.index, span)) => {}
                Err(refusal) => round.remark(
                    "inline",
                    (program, id, span),
                    &subject,
                    Err(refusal.clone()),
                ),
                Ok(callee) => {
                    let unit = by_unit.entry(view.index).or_default();
                    unit.0 = unit.0.max(plan.round(id));
                    unit.1.push((
                        id,
                        site.position(),
                        callee,
                        selection.allows_slow() || host.is_requested(site),
                    ));
                    sharing.extend(
                        source
                            .view(callee)
                            .filter(|theirs| theirs.must_share(facts))
                            .map(|_| callee),
                    );
                }
            }
        }
    }
    let (mut units, mut rounds) = (Vec::from_iter(by_unit), Vec::<Vec<Chosen>>::new());
    units.sort_by_key(|unit| unit.0);
    for (_, (number, chosen)) in units {
        rounds.resize(rounds.len().max(number as usize), Vec::new());
        rounds[number as usize - 1].extend(chosen);
    }
    rounds.retain(|chosen| !chosen.is_empty());
    (rounds, sharing)
}

fn expand(source: &Source<'_>, facts: &Facts<'_>, chosen: &[Chosen], round: &mut Round) {
    let units = Vec::from_iter(chosen.chunk_by(|a, b| {
        source.view(a.0).map(|view| view.index) == source.view(b.0).map(|view| view.index)
    }));
    prepare(source, facts);
    let rounds: Vec<Round> = units
        .par_iter()
        .filter_map(|chosen| {
            let (view, program, mut own) = (
                source.view(chosen[0].0)?,
                facts.program(),
                Round {
                    edits: Edits::default(),
                    remarks: Vec::new(),
                },
            );
            // What holds after one entry need not hold after another.
            let specialized = (view.resolved.entries.len() == 1)
                .then(|| {
                    facts
                        .constants()
                        .specialize(chosen[0].0, &Default::default())
                })
                .flatten();
            let (mut additions, mut calls, mut outcomes) =
                (Additions::new(view), Vec::new(), Vec::new());
            for &(id, position, callee, may_be_slow) in *chosen {
                match WrittenCall::find_any(source, facts.graph().site(id, position)) {
                    Ok(call) => calls.push((
                        call,
                        callee,
                        Context {
                            source,
                            facts,
                            caller: specialized.as_ref(),
                            is_trial: false,
                            may_be_slow,
                        },
                    )),
                    Err(refusal) => outcomes.push(((id, position, callee), Err(refusal))),
                }
            }
            calls.sort_by_key(|found| {
                (
                    found.0.point.position,
                    found.0.site.caller(),
                    found.0.site.position(),
                )
            });
            for together in calls.chunk_by(|a, b| a.0.point.position == b.0.point.position) {
                let done = statement::rewrite(together, &mut additions, &mut own.edits);
                outcomes.extend(
                    together
                        .iter()
                        .map(|found| (found.0.site.caller(), found.0.site.position(), found.1))
                        .zip(done),
                );
            }
            additions.apply(view, &mut own.edits);
            for ((id, position, callee), outcome) in outcomes {
                own.remark(
                    "inline",
                    (
                        program,
                        id,
                        program[id].span_of(program[id].call(position).0),
                    ),
                    program[callee].name(),
                    outcome.map(|()| "expanded".to_owned()),
                );
            }
            Some(own)
        })
        .collect();
    for own in rounds {
        round.edits.absorb(own.edits);
        round.remarks.extend(own.remarks);
    }
}
