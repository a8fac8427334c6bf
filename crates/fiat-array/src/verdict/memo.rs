//! Keeps the drafts of verdicts from one run to the next.
//!
//! A procedure is judged again if its own fingerprint has changed, or what one of its callees shows
//! to callers. So an edit that leaves a summary as it was goes no further.

use std::collections::BTreeMap;

use fiat_core::ir::{LoopId, StmtId};
use fiat_core::region::Summarized;
use fiat_core::{Fingerprint, ProcId, Solution};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::draft::{Drafted, Drafter, head_of};
use crate::linear::System;
use crate::relations::Relations;
use crate::shared::Sharing;
use crate::summary::ArrayFlow;
use crate::work::LoopCosts;

/// What [`Loops::analyze_again`](super::Loops::analyze_again) keeps. Its serialized form suits only
/// the same build of FIAT.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Memo {
    entries: BTreeMap<String, Entry>,
    omits_accesses: bool,
    #[serde(skip)]
    judged: usize,
}

#[derive(Debug, Serialize, Deserialize)]
struct Entry {
    inputs: Fingerprint,
    outward: Fingerprint,
    /// The loops whose work the draft states, and the costs from which it does.
    work: (Vec<LoopId>, Fingerprint),
    #[serde(with = "serde_bytes")]
    draft: Vec<u8>,
}

/// What is worked out for every procedure, whatever has changed.
pub(super) struct Given<'g> {
    pub(super) relations: &'g Relations<'g>,
    pub(super) sharing: &'g Solution<Sharing>,
    pub(super) costs: &'g [LoopCosts],
}

type Summaries<'a> = Summarized<'a, ArrayFlow<'a>>;

impl Given<'_> {
    pub(super) fn draft(&self, summaries: &Summaries<'_>, id: ProcId) -> Drafted {
        Drafter {
            summaries,
            relations: self.relations,
            sharing: self.sharing,
            costs: self.costs,
        }
        .procedure(id)
    }

    fn own(&self, flow: &ArrayFlow<'_>, id: ProcId) -> Fingerprint {
        let loops = self.costs[id.index()]
            .iter()
            .filter(|found| found.0.is_some());
        let counts =
            BTreeMap::from_iter(loops.map(|(head, cost)| {
                (head, Vec::from_iter(cost.0.iter().map(|term| &term.counts)))
            }));
        Fingerprint::of(&(
            flow.symbols.of(id).fingerprint(),
            flow.is_needed(id),
            self.relations.on_entry(id),
            self.sharing.get(id),
            counts,
        ))
    }

    fn work(&self, flow: &ArrayFlow<'_>, id: ProcId, loops: &[LoopId]) -> Fingerprint {
        let costs = loops.iter().filter_map(|&counted| {
            self.costs[id.index()].get(&Some(head_of(&flow.objects.memory.program()[id][counted])))
        });
        Fingerprint::of(&Vec::from_iter(
            costs.flat_map(|cost| &cost.0).map(|term| term.operations),
        ))
    }
}

fn of_program(flow: &ArrayFlow<'_>, omits_accesses: bool) -> Fingerprint {
    let (objects, any) = (&flow.objects, ProcId::new(0));
    let describe = |root| {
        let ((owner, own), variable) =
            (objects.declaration(any, root), objects.variable(any, root));
        let procedure = &objects.memory.program()[owner];
        let bounds = Vec::from_iter(
            variable
                .dimensions()
                .iter()
                .flat_map(|found| [found.lower, found.upper])
                .map(|bound| Some(&procedure[bound?])),
        );
        (
            owner,
            own,
            variable.name(),
            variable.ty(),
            variable.storage(),
            bounds,
            [
                variable.is_resizable(),
                variable.is_addressable(),
                variable.is_volatile(),
            ],
        )
    };
    Fingerprint::of(&(
        flow.symbols.fingerprint(),
        Vec::from_iter(objects.statics().map(describe)),
        flow.patience,
        omits_accesses,
    ))
}

fn outward(summaries: &Summaries<'_>, id: ProcId, omits_accesses: bool) -> Fingerprint {
    let (mut forms, mut parts) = (Vec::new(), Vec::new());
    for (exit, summary) in summaries.of(id).into_iter().flat_map(|paths| paths.exits()) {
        let guard = Vec::from_iter(summary.guard.iter().map(|test| (test.low, test.high)));
        forms.extend(summary.guard.iter().map(|test| &test.form));
        parts.push(Fingerprint::of(&(
            exit,
            guard,
            &summary.untracked,
            summary.is_dead,
            summary.is_blurred,
        )));
        for (object, accesses) in &summary.objects {
            let systems = Vec::from_iter(
                accesses
                    .pieces()
                    .map(|piece| &piece.system)
                    .chain(&accesses.must.0),
            );
            let shape = |system: &&System| {
                (
                    Vec::from_iter(system.constraints().iter().map(|c| (c.low, c.high))),
                    system.is_widened,
                    system.is_loose,
                    system.is_plainly_empty(),
                )
            };
            let trails: Vec<Vec<(ProcId, Option<StmtId>)>> = accesses
                .pieces()
                .filter(|_| !omits_accesses)
                .map(|piece| super::access(piece, false).chain)
                .collect();
            let marks = (
                accesses.update,
                accesses.key,
                accesses.is_named_by_callee,
                &accesses.behind,
            );
            parts.push(Fingerprint::of(&(
                object,
                accesses.writes.0.len(),
                accesses.exposed.0.len(),
                Vec::from_iter(systems.iter().map(shape)),
                trails,
                marks,
            )));
            forms.extend(
                systems
                    .into_iter()
                    .flat_map(System::constraints)
                    .map(|c| &c.form),
            );
        }
    }
    Fingerprint::of(&(
        parts,
        summaries
            .problem()
            .symbols
            .of(id)
            .outward_fingerprint(forms),
    ))
}

/// Summarizes some procedures, and all that their summaries and loops call.
fn summarize(summaries: &mut Summaries<'_>, mut pending: Vec<ProcId>) {
    let (flow, graph) = (
        summaries.problem(),
        summaries.problem().objects.memory.graph(),
    );
    let mut is_wanted = vec![false; graph.procedures().len()];
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut is_wanted[id.index()], true) {
            pending.extend(
                graph
                    .callees(id)
                    .filter(|&edge| flow.needs(edge))
                    .map(|edge| edge.callee()),
            );
        }
    }
    summaries.extend(|id| is_wanted[id.index()]);
}

impl Memo {
    /// One that holds nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Leaves the [accesses](crate::Blocker::accesses) out of verdicts. Fewer edits then reach callers.
    pub fn without_accesses(mut self) -> Self {
        self.omits_accesses = true;
        self
    }

    /// The number of procedures that the last run had to judge.
    pub fn judged(&self) -> usize {
        self.judged
    }

    /// Gives every procedure's draft, and keeps it.
    pub(super) fn drafts(
        &mut self,
        given: &Given<'_>,
        summaries: &mut Summaries<'_>,
    ) -> Vec<Drafted> {
        let (memory, omits_accesses) = (summaries.problem().objects.memory, self.omits_accesses);
        let (program, graph, mut old) = (
            memory.program(),
            memory.graph(),
            std::mem::take(&mut self.entries),
        );
        let (ids, whole) = (
            Vec::from_iter(graph.procedures()),
            of_program(summaries.problem(), omits_accesses),
        );
        let own: Vec<Fingerprint> = ids
            .par_iter()
            .map(|&id| {
                if graph.has_body(id) {
                    given.own(summaries.problem(), id)
                } else {
                    whole
                }
            })
            .collect();
        let mut entries: Vec<Option<Entry>> = ids.iter().map(|_| None).collect();
        if old.is_empty() {
            summaries.extend(|_| true);
        }
        loop {
            let mut stale = Vec::new();
            for members in graph
                .components()
                .filter(|members| graph.has_body(members[0]))
            {
                let callees = members
                    .iter()
                    .flat_map(|&id| graph.callees(id))
                    .map(|edge| edge.callee());
                let below = callees.filter(|&callee| {
                    graph.has_body(callee)
                        && graph.component_of(callee) != graph.component_of(members[0])
                });
                let below: Option<Vec<Fingerprint>> = below
                    .map(|callee| Some(entries[callee.index()].as_ref()?.outward))
                    .collect();
                let Some(below) = below.filter(|_| entries[members[0].index()].is_none()) else {
                    continue;
                };
                let inputs = Fingerprint::of(&(
                    whole,
                    Vec::from_iter(members.iter().map(|id| own[id.index()])),
                    below,
                ));
                for &id in members {
                    entries[id.index()] = old.remove(program[id].name()).filter(|entry| {
                        entry.inputs == inputs
                            && entry.work.1 == given.work(summaries.problem(), id, &entry.work.0)
                    });
                    stale.extend(entries[id.index()].is_none().then_some((id, inputs)));
                }
            }
            if stale.is_empty() {
                break;
            }
            summarize(summaries, stale.iter().map(|found| found.0).collect());
            let made: Vec<_> = stale
                .par_iter()
                .map(|&(id, inputs)| Entry {
                    inputs,
                    outward: outward(summaries, id, omits_accesses),
                    work: Default::default(),
                    draft: Vec::new(),
                })
                .collect();
            stale
                .iter()
                .zip(made)
                .for_each(|(found, entry)| entries[found.0.index()] = Some(entry));
        }
        let kept: Vec<Option<Drafted>> = entries
            .par_iter()
            .map(|entry| {
                entry.as_ref().map_or(Some(Drafted::default()), |entry| {
                    postcard::from_bytes(&entry.draft).ok()
                })
            })
            .collect();
        let lost = Vec::from_iter(ids.iter().copied().filter(|id| kept[id.index()].is_none()));
        self.judged = lost.len();
        summarize(summaries, lost);
        let drafts = ids
            .par_iter()
            .zip(&mut entries)
            .zip(kept)
            .with_max_len(1)
            .map(|((&id, entry), kept)| {
                kept.unwrap_or_else(|| {
                    let mut drafted = given.draft(summaries, id);
                    if omits_accesses {
                        drafted.forget_accesses();
                    }
                    if let Some(entry) = entry {
                        entry.work.0 = drafted.weighed().collect();
                        entry.work.1 = given.work(summaries.problem(), id, &entry.work.0);
                        entry.draft = postcard::to_allocvec(&drafted).unwrap_or_default();
                    }
                    drafted
                })
            });
        let drafts = drafts.collect();
        self.entries = ids
            .iter()
            .zip(entries)
            .filter_map(|(&id, entry)| Some((program[id].name().to_owned(), entry?)))
            .collect();
        drafts
    }
}
