//! One attempt at a goal, and the steps that all goals share.

use std::collections::BTreeSet;

use fiat_array::Balances;
use fiat_core::ProcId;
use fiat_core::ir::LoopId;
use fiat_plan::nest::{self, LoopGraph, Pass};
use fiat_plan::{Refusal, clone, inline};
use rustc_hash::{FxHashMap, FxHashSet};

use super::threads::Survey;
use super::{Goal, Step};
use crate::rewrite::loops::{Made, Origin};
use crate::rewrite::{CloneOn, Error, Remark, Rewriter, Selection};

/// The passes that pay only through others.
const ENABLING: [&str; 6] = ["inline", "embed", "hoist", "unswitch", "peel", "distribute"];
/// How far up from a procedure constants are looked for.
const LEVELS_OF_CALLERS: usize = 3;
/// For one call.
const MOST_FLATTENED: usize = 3;
/// Of the room that is left.
const SHARE_FOR_CLONES: f64 = 0.6;

pub(super) type Outcome<T = ()> = Result<T, Error>;

/// Calls, by caller and position.
type Sites = BTreeSet<(ProcId, usize)>;

#[derive(Clone)]
pub(super) struct Run<'g, 'r> {
    pub(super) rewriter: Rewriter<'r>,
    goal: &'g Goal,
    /// By a procedure's origin, its measured frequency over its estimated one.
    weights: &'g FxHashMap<Origin, f64>,
    pub(super) survey: Option<&'g Survey>,
    /// After a trial, the loops and calls that led to a gain.
    winners: Option<FxHashSet<Origin>>,
    /// The same, as this run finds them.
    pub(super) gains: FxHashSet<Origin>,
    pub(super) may_clone: bool,
    /// The procedures in which something was gained that was not gained in their originals.
    useful: FxHashSet<String>,
    /// After a trial, the procedures whose clones led to a gain.
    worth_cloning: Option<FxHashSet<Origin>>,
    /// The calls that were expanded, or whose loops were embedded.
    pub(super) expanded: FxHashSet<Origin>,
    /// The procedures that hold an embedded loop, each with a call that it was around.
    pub(super) embedded: Vec<(String, Origin)>,
    /// How many remarks there were at the start.
    known: usize,
}

pub(super) fn origin(remark: &Remark) -> Origin {
    (remark.file.clone(), remark.line)
}

impl<'g, 'r> Run<'g, 'r> {
    pub(super) fn new(
        rewriter: Rewriter<'r>,
        goal: &'g Goal,
        weights: &'g FxHashMap<Origin, f64>,
        survey: Option<&'g Survey>,
    ) -> Self {
        Self {
            known: rewriter.remarks.len(),
            rewriter,
            goal,
            weights,
            survey,
            winners: None,
            gains: FxHashSet::default(),
            may_clone: true,
            useful: FxHashSet::default(),
            worth_cloning: None,
            expanded: FxHashSet::default(),
            embedded: Vec::new(),
        }
    }

    pub(super) fn remarks(&self) -> &[Remark] {
        &self.rewriter.remarks[self.known..]
    }

    pub(super) fn is_trial(&self) -> bool {
        self.winners.is_none()
    }

    pub(super) fn follow(mut self, steps: &[Step]) -> Outcome<Rewriter<'r>> {
        for step in steps {
            match *step {
                Step::Clone => self.clone_callers()?,
                Step::Inline => self.inline()?,
                Step::Embed => {
                    _ = self.rewriter.embed(self.goal.growth, &|procedure, _| {
                        self.weights.get(procedure) != Some(&0.0)
                    })?
                }
                Step::Prune => self.rewriter.prune(None)?,
                Step::Loops(pass) => {
                    _ = self.restructure(
                        pass,
                        if matches!(pass, Pass::Jam | Pass::Replace) {
                            1
                        } else {
                            3
                        },
                        None,
                    )?
                }
            }
        }
        Ok(self.rewriter)
    }

    /// Runs the steps as a trial, and then again for what has gained.
    pub(super) fn attempt(&self, steps: &dyn Fn(&mut Self) -> Outcome) -> Outcome<Self> {
        let mut trial = self.clone();
        steps(&mut trial)?;
        let worth_cloning = trial.useful_clones()?;
        let mut kept = Self {
            winners: Some(trial.gains.clone()),
            may_clone: !worth_cloning.is_empty(),
            worth_cloning: Some(worth_cloning),
            ..self.clone()
        };
        if !trial.gains.is_empty()
            || (self.survey.is_none()
                && trial.remarks().iter().any(|remark| remark.outcome.is_ok()))
        {
            steps(&mut kept)?;
        }
        let settled = FxHashSet::from_iter(
            kept.remarks()
                .iter()
                .map(|remark| (remark.pass, origin(remark))),
        );
        let dropped = trial.remarks().iter().filter(|remark| {
            !settled.contains(&(remark.pass, origin(remark))) && remark.pass != "clone"
        });
        let dropped = dropped
            .filter(|remark| remark.outcome.is_err() || ENABLING.contains(&remark.pass))
            .map(|remark| Remark {
                outcome: Err(remark
                    .outcome
                    .clone()
                    .err()
                    .unwrap_or(Refusal::new("no-gain", "it would enable nothing"))),
                ..remark.clone()
            });
        kept.rewriter.remarks.extend(Vec::from_iter(dropped));
        Ok(kept)
    }

    fn is_clone(&self, procedure: &str) -> bool {
        self.rewriter.original.program().find(procedure).is_none()
            && self.embedded.iter().all(|found| found.0 != procedure)
    }

    /// Counts loops as a gain, with the calls whose embedding put them in their procedures.
    pub(super) fn credit(&mut self, mut all: Vec<Made>) {
        all.sort_by_key(|made| self.is_clone(&made.procedure));
        let mut in_originals = FxHashSet::default();
        for Made { procedure, loops } in all {
            if !self.is_clone(&procedure) {
                in_originals.insert(loops.clone());
            } else if !in_originals.contains(&loops) {
                self.useful.insert(procedure.clone());
            }
            let calls = self
                .embedded
                .iter()
                .filter(|found| found.0 == procedure)
                .map(|found| found.1.clone());
            self.gains.extend(loops.into_iter().chain(calls));
        }
    }

    /// The origins of the clones that hold a gain, and of the clones that lead to them.
    fn useful_clones(&self) -> Outcome<FxHashSet<Origin>> {
        let (program, origins) = (self.rewriter.reading().program(), self.rewriter.origins());
        let (graph, mut seen) = (self.rewriter.setting.graph(program)?, FxHashSet::default());
        let mut pending = Vec::from_iter(self.useful.iter().filter_map(|name| program.find(name)));
        while let Some(id) = pending.pop() {
            if self.is_clone(program[id].name()) && seen.insert(id) {
                pending.extend(graph.callers(id).map(|edge| edge.caller()));
            }
        }
        Ok(seen
            .into_iter()
            .map(|id| origins.of(program, program[id].span()))
            .collect())
    }

    /// The calls that stand in the way of the goal, and the procedures worth cloning.
    fn obstacles(&self) -> Outcome<(Sites, FxHashSet<String>)> {
        let origins = self.rewriter.origins();
        self.rewriter
            .reading()
            .analyze(&self.rewriter.setting, |facts| {
                let (program, calls) = (facts.program(), facts.graph());
                let (graph, of_loop) =
                    (LoopGraph::new(program, calls), |id: ProcId, own: LoopId| {
                        origins.of(program, program[id][own].span)
                    });
                let mut sites = match self.survey {
                    Some(survey) => graph.calls_for_threads(
                        |id, own| survey.serial.contains(&of_loop(id, own)),
                        |id, own| survey.parallel.contains(&of_loop(id, own)),
                    ),
                    None => graph.calls_for_memory(
                        &Balances::analyze(facts.symbols()),
                        self.goal.machine_balance,
                    ),
                };
                let is_warm = |id: ProcId| {
                    calls.is_reachable(id)
                        && self.weights.get(&origins.of(program, program[id].span())) != Some(&0.0)
                };
                let has_won = |own: &Origin| {
                    self.winners
                        .as_ref()
                        .is_none_or(|winners| winners.contains(own))
                };
                // A call within the callee of a winner has lost its own line in the trial.
                let mut below = FxHashSet::default();
                for &id in calls.components().rev().flatten() {
                    for site in calls.sites(id) {
                        if !(is_warm(id)
                            && (below.contains(&id)
                                || has_won(&origins.of(
                                    program,
                                    program[id].span_of(program[id].call(site.position()).0),
                                ))))
                        {
                            sites.remove(&(id, site.position()));
                        } else if sites.contains(&(id, site.position())) {
                            below.extend(site.edges().map(|edge| edge.callee()));
                        }
                    }
                }
                let is_blocked = |&id: &ProcId| {
                    self.survey.is_some_and(|survey| {
                        is_warm(id)
                            && program[id]
                                .loops()
                                .map(|found| of_loop(id, found.0))
                                .any(|own| survey.serial.contains(&own) && has_won(&own))
                    })
                };
                let mut cloned = BTreeSet::from_iter(
                    sites
                        .iter()
                        .map(|site| site.0)
                        .chain(calls.procedures().filter(is_blocked)),
                );
                for _ in 0..LEVELS_OF_CALLERS {
                    cloned.extend(Vec::from_iter(
                        cloned
                            .iter()
                            .flat_map(|&id| calls.callers(id))
                            .map(|edge| edge.caller()),
                    ));
                }
                cloned.retain(|&id| {
                    self.worth_cloning.as_ref().is_none_or(|worth| {
                        worth.contains(&origins.of(program, program[id].span()))
                    })
                });
                (
                    sites,
                    cloned
                        .into_iter()
                        .map(|id| program[id].name().to_owned())
                        .collect(),
                )
            })
    }

    pub(super) fn clone_callers(&mut self) -> Outcome {
        for on in [CloneOn::Constants, CloneOn::Aliases]
            .into_iter()
            .filter(|_| self.may_clone)
        {
            let (only, factor) = (
                self.obstacles()?.1,
                1.0 + (self.rewriter.growth_left(self.goal.growth) - 1.0) * SHARE_FOR_CLONES,
            );
            if !only.is_empty() {
                self.rewriter.clone_some(
                    on,
                    &clone::Options::new().max_growth(factor),
                    Some(&only),
                )?;
            }
        }
        Ok(())
    }

    /// Expands the calls that stand in the way, or only those at some places.
    fn expand(&mut self, only: Option<&FxHashSet<Origin>>) -> Outcome {
        let (mut sites, origins, program) = (
            self.obstacles()?.0,
            self.rewriter.origins(),
            self.rewriter.reading().program(),
        );
        sites.retain(|&(id, position)| {
            only.is_none_or(|only| {
                only.contains(
                    &origins.of(program, program[id].span_of(program[id].call(position).0)),
                )
            })
        });
        if !sites.is_empty() {
            let options =
                inline::Options::new().max_growth(self.rewriter.growth_left(self.goal.growth));
            self.rewriter
                .inline_some(&options, &Selection::new(), None, &|site| {
                    sites.contains(&(site.caller(), site.position()))
                })?;
        }
        Ok(())
    }

    /// The calls whose expansion was declined with one of these codes, each with the name at fault.
    fn declined(&self, codes: &[&str]) -> FxHashMap<Origin, String> {
        let refusals = self
            .remarks()
            .iter()
            .filter(|remark| remark.pass == "inline")
            .filter_map(|remark| Some((origin(remark), remark.outcome.as_ref().err()?)));
        refusals
            .filter(|found| codes.contains(&found.1.code))
            .map(|(origin, refusal)| (origin, refusal.name.clone().unwrap_or_default()))
            .collect()
    }

    /// Where the callee's names are out of the caller's reach, the loop goes to the callee instead.
    pub(super) fn inline(&mut self) -> Outcome {
        self.expand(None)?;
        // One dimension hides that columns are apart, which threads may need.
        for _ in 0..if self.survey.is_none() {
            MOST_FLATTENED
        } else {
            0
        } {
            let reshaped = self.declined(&["reshape"]);
            if reshaped.is_empty() || !self.rewriter.flatten(&reshaped)? {
                break;
            }
            let is_stale = |remark: &mut Remark| {
                remark.pass == "inline"
                    && remark.outcome.is_err()
                    && reshaped.contains_key(&origin(remark))
            };
            self.rewriter
                .remarks
                .extract_if(self.known.., is_stale)
                .for_each(drop);
            self.expand(Some(&reshaped.into_keys().collect()))?;
        }
        self.expanded = self
            .remarks()
            .iter()
            .filter(|remark| remark.pass == "inline" && remark.outcome.is_ok())
            .map(origin)
            .collect();
        let hidden = self.declined(&["name-clash", "private", "common"]);
        if !hidden.is_empty() && self.goal.steps.is_none() {
            self.embedded = self
                .rewriter
                .embed(self.goal.growth, &|_, call| hidden.contains_key(call))?;
            self.expanded
                .extend(self.embedded.iter().map(|found| found.1.clone()));
        }
        Ok(())
    }

    /// Up to some rounds of a pass, on the loops that have a chance in these procedures or in all.
    pub(super) fn restructure(
        &mut self,
        pass: Pass,
        rounds: usize,
        only: Option<&FxHashSet<String>>,
    ) -> Outcome<Vec<Made>> {
        let (goal, mut all) = (self.goal, Vec::<Made>::new());
        let is_eager = goal.steps.is_some()
            || goal
                .threads
                .as_ref()
                .is_some_and(fiat_plan::parallel::Options::takes_all);
        let options = nest::Options::new().machine_balance(goal.machine_balance);
        let options = if is_eager { options.eager() } else { options };
        let options = if goal.threads.is_some() {
            options.threads()
        } else {
            options
        };
        let is_kept = |own: &Origin| match (pass, &self.winners) {
            (_, None) => true,
            (Pass::Permute | Pass::Fuse | Pass::Jam, _) if self.survey.is_none() => true,
            (Pass::Replace, _) => self.gains.contains(own),
            (_, Some(winners)) => winners.contains(own),
        };
        for round in 0..rounds {
            let weight = |name: &str, procedure: &Origin, own: &Origin| {
                let is_embedded = self.embedded.iter().any(|found| found.0 == name);
                let has_chance = is_embedded
                    || (is_kept(own)
                        && self.survey.is_none_or(|survey| {
                            survey.serial.contains(own) || self.expanded.contains(own)
                        }));
                // Only a change can give a later round something new to do.
                let is_new = round == 0 || all.iter().any(|made| made.procedure == name);
                if has_chance && is_new && only.is_none_or(|only| only.contains(name)) {
                    self.weights.get(procedure).copied().unwrap_or(1.0)
                } else {
                    0.0
                }
            };
            let (options, across_calls) = (
                options.clone().room(self.rewriter.room(goal.growth)),
                matches!(pass, Pass::Distribute | Pass::Permute)
                    && (is_eager || goal.threads.is_some()),
            );
            let made = self
                .rewriter
                .restructure((pass, &options), across_calls, &weight)?;
            if made.is_empty() {
                break;
            }
            if matches!(pass, Pass::Unswitch | Pass::Peel) {
                self.rewriter.prune(Some(
                    &made.iter().map(|made| made.procedure.clone()).collect(),
                ))?;
            }
            all.extend(made);
        }
        Ok(all)
    }

    /// Clears away what expansion has left between loops.
    pub(super) fn clean(&mut self) -> Outcome {
        let expanded = self
            .remarks()
            .iter()
            .filter(|remark| remark.pass == "inline" && remark.outcome.is_ok())
            .map(|remark| remark.procedure.clone());
        let touched =
            FxHashSet::from_iter(expanded.chain(self.embedded.iter().map(|found| found.0.clone())));
        self.rewriter.prune(Some(&touched))?;
        for (pass, rounds) in [
            (Pass::Hoist, 2),
            (Pass::Unswitch, 3),
            (Pass::Peel, 1),
            (Pass::Hoist, 1),
        ] {
            self.restructure(pass, rounds, Some(&touched))?;
        }
        Ok(())
    }
}
