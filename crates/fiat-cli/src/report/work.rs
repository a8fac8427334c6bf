//! Estimates the share of a run that each loop takes, and how much of that is left to one thread.

use fiat_array::Loops;
use fiat_core::ir::{LoopId, Span};
use fiat_core::{CallGraph, ProcId, Site};
use fiat_plan::parallel::Options;
use fiat_scalar::{Frequencies, Placement};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::cost::{self, MOST};

/// Fractions of the whole run.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Share {
    pub(super) all: f64,
    /// What no parallel loop holds, whether around this loop or within it.
    pub(super) serial: f64,
}

pub(super) struct Shares {
    loops: FxHashMap<(ProcId, LoopId), Share>,
    /// What no parallel loop holds.
    pub(super) serial: f64,
}

/// A loop or a whole procedure, in one run of that procedure.
#[derive(Clone, Copy, Default)]
struct Node {
    parent: Option<usize>,
    /// It, or a loop around it, is parallel and may be large enough for threads.
    is_parallel: bool,
    all: f64,
    serial: f64,
}

/// A procedure's loops by their ids, and then itself.
struct Nest {
    nodes: Vec<Node>,
    /// The innermost node around each call; `None` if constants rule the call out.
    sites: Vec<Option<usize>>,
}

impl Nest {
    fn new(loops: &Loops<'_>, id: ProcId) -> Self {
        let values = loops.symbols().of(id);
        let (procedure, whole) = (values.procedure(), values.procedure().loops().len());
        let mut nest = Self {
            nodes: vec![Node::default(); whole + 1],
            sites: Vec::new(),
        };
        for verdict in loops.of(id) {
            let may_pay = (verdict.work.at_most).is_none_or(|most| most >= Options::MIN_WORK);
            nest.nodes[verdict.id.index()].is_parallel =
                may_pay && (verdict.is_parallel() || verdict.parallel_if.is_some());
        }
        let mut innermost = vec![whole; procedure.statements().len()];
        for (own, counted) in procedure.loops() {
            let (own, parent) = (own.index(), counted.parent.map_or(whole, LoopId::index));
            nest.nodes[own].parent = Some(parent);
            nest.nodes[own].is_parallel |= nest.nodes[parent].is_parallel;
            innermost[counted.statements.clone()].fill(own);
        }
        let constants = loops.symbols().constants();
        let known = constants.and_then(|all| all.specialize(id, all.of(id)?));
        let may_run = |at| known.as_ref().is_some_and(|known| known.may_run(at));
        for (at, _) in procedure.statements().filter(|found| may_run(found.0)) {
            let work = cost::of(values, at);
            nest.add(innermost[at.index()], work, work);
        }
        let calls = procedure.calls();
        nest.sites = calls
            .map(|(at, _)| may_run(at).then(|| innermost[at.index()]))
            .collect();
        nest
    }

    /// Adds work to a node and all those around it.
    fn add(&mut self, innermost: usize, all: f64, serial: f64) {
        let serial = if self.nodes[innermost].is_parallel {
            0.0
        } else {
            serial
        };
        let mut next = Some(innermost);
        while let Some(at) = next {
            let node = &mut self.nodes[at];
            (node.all, node.serial) =
                ((node.all + all).min(MOST), (node.serial + serial).min(MOST));
            next = node.parent;
        }
    }

    fn whole(&self) -> Node {
        self.nodes[self.nodes.len() - 1]
    }
}

/// Zero where there is nothing to divide by.
fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

/// Adds the work of callees to their callers.
fn add_callees(graph: &CallGraph, runs: &Frequencies, nests: &mut [Nest]) {
    let made = |site: Site<'_>| ratio(runs.at(site), site.edges().len() as f64);
    // All and serial work of one call of each component from outside it.
    let mut of_call: Vec<(f64, f64)> = Vec::new();
    for (component, members) in graph.components().enumerate() {
        for edge in members.iter().flat_map(|&id| graph.callees(id)) {
            let nest = &mut nests[edge.caller().index()];
            let callee = of_call.get(graph.component_of(edge.callee()));
            if let Some((node, callee)) = nest.sites[edge.site().position()].zip(callee) {
                let rate = ratio(made(edge.site()), runs.of(edge.caller()));
                nest.add(node, rate * callee.0, rate * callee.1);
            }
        }
        let callers = members.iter().flat_map(|&id| graph.callers(id));
        let outer = callers.filter(|edge| graph.component_of(edge.caller()) != component);
        let entries = members
            .iter()
            .filter(|&&id| graph.entries(id).next().is_some());
        let entering = outer.map(|edge| made(edge.site())).sum::<f64>() + entries.count() as f64;
        let each = |part: fn(Node) -> f64| {
            let all = members
                .iter()
                .map(|&id| runs.of(id) * part(nests[id.index()].whole()));
            ratio(all.sum(), entering).min(MOST)
        };
        of_call.push((each(|node| node.all), each(|node| node.serial)));
    }
}

impl Shares {
    pub(super) fn estimate(loops: &Loops<'_>, mut runs: Frequencies, is_measured: bool) -> Self {
        let memory = loops.symbols().effects().memory();
        let (graph, ids) = (memory.graph(), Vec::from_iter(memory.graph().procedures()));
        let mut nests: Vec<Nest> = ids.par_iter().map(|&id| Nest::new(loops, id)).collect();
        if !is_measured {
            runs = Frequencies::new(graph, |site| {
                let node = nests[site.caller().index()].sites[site.position()];
                let times = node.map_or(0.0, |_| ratio(runs.at(site), runs.of(site.caller())));
                Placement::new(times, runs.loop_depth(site))
            });
        }

        // Callers first: the fraction of each procedure's runs that no parallel loop holds.
        let (mut held, mut free) = (vec![0.0; ids.len()], vec![0.0; ids.len()]);
        let (mut total, mut serial) = (0.0, 0.0);
        for &id in graph.components().rev().flatten() {
            let nest = &nests[id.index()];
            free[id.index()] = 1.0 - ratio(held[id.index()], runs.of(id)).min(1.0);
            total += runs.of(id) * nest.whole().all;
            serial += runs.of(id) * nest.whole().serial * free[id.index()];
            for (site, node) in graph.sites(id).zip(&nest.sites) {
                let is_parallel = node.is_some_and(|node| nest.nodes[node].is_parallel);
                let fraction = if is_parallel {
                    1.0
                } else {
                    1.0 - free[id.index()]
                };
                let each = fraction * ratio(runs.at(site), site.edges().len() as f64);
                (site.edges()).for_each(|edge| held[edge.callee().index()] += each);
            }
        }
        add_callees(graph, &runs, &mut nests);

        // Each ENTRY has a copy of a loop, and an included loop is another one in each procedure.
        let mut statements: FxHashMap<(Option<Span>, Option<ProcId>), Vec<_>> =
            FxHashMap::default();
        for (id, procedure) in memory.program().procedures() {
            for (own, counted) in procedure.loops() {
                let is_included = counted.span.map(Span::file) != procedure.span().map(Span::file);
                let copies = statements
                    .entry((counted.span, is_included.then_some(id)))
                    .or_default();
                copies.push((id, own));
            }
        }
        let mut shares = FxHashMap::default();
        for copies in statements.values() {
            let mut share = Share::default();
            // The indices of one DO CONCURRENT lie inside each other.
            for own in copies.chunk_by(|a, b| a.0 == b.0) {
                let (id, node) = (own[0].0, nests[own[0].0.index()].nodes[own[0].1.index()]);
                let fraction = |work: f64| ratio(runs.of(id) * work, total);
                share.all = (share.all + fraction(node.all)).min(1.0);
                share.serial = (share.serial + fraction(node.serial * free[id.index()])).min(1.0);
            }
            shares.extend(copies.iter().map(|&copy| (copy, share)));
        }
        Self {
            loops: shares,
            serial: if total > 0.0 { serial / total } else { 1.0 },
        }
    }

    pub(super) fn of(&self, origin: Option<(ProcId, LoopId)>) -> Share {
        origin.map_or_else(Share::default, |origin| self.loops[&origin])
    }
}
