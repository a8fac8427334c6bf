//! Groups the blockers of loops by their cause, and ranks the causes by the work that they keep serial.

use std::collections::BTreeMap;

use fiat_core::ProcId;
use fiat_core::ir::LoopId;
use rustc_hash::FxHashSet;
use serde::Serialize;

use super::Content;
use crate::loops::facts::BlockerFacts;

const MOST_SHOWN: usize = 100;

#[derive(Serialize)]
pub(super) struct Obstacle<'a> {
    /// As it is for the first of the loops.
    blocker: &'a BlockerFacts<'a>,
    /// The positions of the loops that it blocks, the heaviest first.
    loops: Vec<usize>,
    share: f32,
}

pub(super) fn rank<'a>(content: &'a Content<'a>) -> Vec<Obstacle<'a>> {
    let serial = |at: usize| content.shares.of(content.loops[at].origin).serial;
    let mut blocked = Vec::from_iter(0..content.loops.len());
    blocked.retain(|&at| content.loops[at].parallel_if.is_none() && serial(at) > 0.0);
    blocked.sort_by(|&a, &b| serial(b).total_cmp(&serial(a)));
    let mut causes: BTreeMap<_, Vec<(usize, &BlockerFacts<'_>)>> = BTreeMap::new();
    for at in blocked {
        for blocker in &content.loops[at].blockers {
            let ends = blocker
                .accesses
                .iter()
                .filter_map(|access| access.trace.last());
            let ends = Vec::from_iter(ends.map(|step| (step.file, step.line)));
            let cause = match blocker.code {
                // Its remedy names the missing procedure, wherever that is called.
                "unknown-call" => (blocker.remedy.as_str(), None, Vec::new()),
                // Without a place, it is known only by its loop.
                code => (code, ends.is_empty().then_some(at), ends),
            };
            let loops = causes.entry(cause).or_default();
            if loops.last().is_none_or(|last| last.0 != at) {
                loops.push((at, blocker));
            }
        }
    }
    let obstacle = |blocked: Vec<(usize, &'a BlockerFacts<'a>)>| Obstacle {
        blocker: blocked[0].1,
        share: outermost(content, &blocked)
            .map(serial)
            .sum::<f64>()
            .min(content.shares.serial) as f32,
        loops: blocked.iter().map(|found| found.0).collect(),
    };
    let mut all = Vec::from_iter(causes.into_values().map(obstacle));
    all.sort_by(|a, b| b.share.total_cmp(&a.share));
    all.truncate(MOST_SHOWN);
    all
}

/// The loops that none of the others holds, as far as their traces show, so that no work counts twice.
fn outermost<'a>(
    content: &'a Content<'_>,
    blocked: &'a [(usize, &BlockerFacts<'_>)],
) -> impl Iterator<Item = usize> {
    let program = content.session.program();
    let origins: FxHashSet<(ProcId, LoopId)> = blocked
        .iter()
        .filter_map(|found| content.loops[found.0].origin)
        .collect();
    let accesses = blocked.iter().flat_map(|found| &found.1.accesses);
    let called: FxHashSet<&str> = accesses
        .flat_map(|access| access.trace.iter().skip(1).map(|step| step.procedure))
        .collect();
    let is_held = move |(id, own): (ProcId, LoopId)| {
        let parent = |own: &LoopId| program[id][*own].parent;
        called.contains(program[id].name())
            || std::iter::successors(parent(&own), parent)
                .any(|outer| origins.contains(&(id, outer)))
    };
    // The heaviest holds the rest if any does, and recursion must not leave none.
    let kept = move |&(rank, at): &(usize, usize)| {
        rank == 0 || !content.loops[at].origin.is_some_and(&is_held)
    };
    blocked
        .iter()
        .map(|found| found.0)
        .enumerate()
        .filter(kept)
        .map(|found| found.1)
}
