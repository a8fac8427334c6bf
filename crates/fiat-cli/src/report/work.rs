//! Estimates the share of a run that each loop takes, and how much of that is left to one thread.

use fiat_array::{Balance, Balances, Loops};
use fiat_core::ProcId;
use fiat_core::ir::{LoopId, StmtId};
use fiat_plan::parallel::Options;
use fiat_scalar::Frequencies;
use fiat_scalar::symbolic::Values;
use rayon::prelude::*;

/// As in [`Balances`], whose counts are taken apart here.
const USUAL_TRIPS: f64 = 10.0;
/// Keeps the products of deep nests finite.
const MOST: f64 = 1e100;

/// Fractions of the whole run.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Share {
    pub(super) all: f64,
    /// What no parallel loop holds, whether around this loop or within it.
    pub(super) serial: f64,
}

pub(super) struct Shares {
    loops: Vec<Vec<Share>>,
    /// What no parallel loop holds.
    pub(super) serial: f64,
}

/// A loop or a whole procedure, in one run of that procedure.
#[derive(Clone, Copy, Default)]
struct Node {
    parent: Option<usize>,
    /// It, or a loop around it, is parallel and may be large enough for threads.
    is_parallel: bool,
    /// The work of its statements and loops, without callees.
    own: f64,
    all: f64,
    serial: f64,
}

/// A procedure's loops by their ids, and then itself.
struct Nest {
    nodes: Vec<Node>,
    /// The innermost node around each call.
    sites: Vec<usize>,
}

fn amount(balance: Balance) -> f64 {
    balance.accesses + balance.operations
}

/// How often a statement runs in one run of its procedure, if every branch is taken.
fn times(values: Values<'_>, at: StmtId) -> f64 {
    let shape = values.shape();
    let heads = std::iter::successors(shape.head_of(at), |&head| shape.head_around(head));
    let counts = heads.map(|head| values.trips(head)?.count.as_constant());
    let trips = counts.map(|count| count.map_or(USUAL_TRIPS, |count| count.max(0) as f64));
    trips.fold(1.0, |all, trips| (all * trips).min(MOST))
}

impl Nest {
    fn new(loops: &Loops<'_>, balances: &Balances<'_>, id: ProcId) -> Self {
        let (values, graph) = (loops.symbols().of(id), loops.symbols().regions().graph());
        let (procedure, whole) = (values.procedure(), values.procedure().loops().len());
        let mut nest = Self {
            nodes: vec![Node::default(); whole + 1],
            sites: Vec::new(),
        };
        nest.nodes[whole].own = amount(balances.of(id));
        for verdict in loops.of(id) {
            let may_pay = verdict
                .work
                .at_most
                .is_none_or(|most| most >= Options::MIN_WORK);
            nest.nodes[verdict.id.index()].is_parallel =
                may_pay && (verdict.is_parallel() || verdict.parallel_if.is_some());
        }
        let (mut innermost, mut steps) = (vec![whole; procedure.statements().len()], Vec::new());
        for ((own, counted), balance) in procedure.loops().zip(balances.of_loops(id)) {
            let (own, parent) = (own.index(), counted.parent.map_or(whole, LoopId::index));
            let head = (procedure.start_of(LoopId::new(own)))
                .and_then(|start| procedure.successors(start).next());
            let trips = head.map_or(0.0, |head| times(values, head));
            nest.nodes[own].parent = Some(parent);
            nest.nodes[own].is_parallel |= nest.nodes[parent].is_parallel;
            nest.nodes[own].own = trips * amount(balance);
            innermost[counted.statements.clone()].fill(own);
            steps.push((own, trips));
        }
        // A balance counts its first callee, which is weighed here by how often it is really called.
        for site in graph.sites(id) {
            let (at, _) = procedure.call(site.position());
            let callee = (site.edges().map(|edge| edge.callee()).next())
                .filter(|&callee| graph.component_of(callee) != graph.component_of(id));
            let counted = callee.map_or(0.0, |callee| {
                times(values, at) * amount(balances.of(callee))
            });
            nest.sites.push(innermost[at.index()]);
            nest.around(innermost[at.index()], |node| {
                node.own = (node.own - counted).max(0.0)
            });
        }
        (steps.into_iter()).for_each(|(own, trips)| nest.around(own, |node| node.own += trips));
        for node in &mut nest.nodes {
            (node.all, node.serial) = (node.own, if node.is_parallel { 0.0 } else { node.own });
        }
        for own in 0..whole {
            let node = nest.nodes[own];
            let parent = node
                .parent
                .filter(|&parent| !nest.nodes[parent].is_parallel);
            if let Some(parent) = parent.filter(|_| node.is_parallel) {
                nest.around(parent, |outer| {
                    outer.serial = (outer.serial - node.own).max(0.0)
                });
            }
        }
        nest
    }

    /// Changes a node and all those around it.
    fn around(&mut self, innermost: usize, change: impl Fn(&mut Node)) {
        let mut next = Some(innermost);
        while let Some(at) = next {
            change(&mut self.nodes[at]);
            next = self.nodes[at].parent;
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

impl Shares {
    pub(super) fn estimate(loops: &Loops<'_>, balances: &Balances<'_>, runs: &Frequencies) -> Self {
        let graph = loops.symbols().regions().graph();
        let ids = Vec::from_iter(graph.procedures());
        let mut nests: Vec<Nest> = ids
            .par_iter()
            .map(|&id| Nest::new(loops, balances, id))
            .collect();

        // Callers first: the fraction of each procedure's runs that no parallel loop holds.
        let (mut held, mut free) = (vec![0.0; ids.len()], vec![0.0; ids.len()]);
        let (mut total, mut serial) = (0.0, 0.0);
        for &id in graph.components().rev().flatten() {
            let nest = &nests[id.index()];
            free[id.index()] = 1.0 - ratio(held[id.index()], runs.of(id)).min(1.0);
            total += runs.of(id) * nest.whole().own;
            serial += runs.of(id) * nest.whole().serial * free[id.index()];
            for (site, &node) in graph.sites(id).zip(&nest.sites) {
                let is_parallel = nest.nodes[node].is_parallel;
                let fraction = if is_parallel {
                    1.0
                } else {
                    1.0 - free[id.index()]
                };
                let each = fraction * ratio(runs.at(site), site.edges().len() as f64);
                (site.edges()).for_each(|edge| held[edge.callee().index()] += each);
            }
        }

        for edge in graph
            .components()
            .flatten()
            .flat_map(|&id| graph.callees(id))
        {
            let (caller, site) = (edge.caller(), edge.site());
            if graph.component_of(edge.callee()) != graph.component_of(caller) {
                let rate = ratio(runs.at(site), runs.of(caller) * site.edges().len() as f64);
                let callee = nests[edge.callee().index()].whole();
                let nest = &mut nests[caller.index()];
                let innermost = nest.sites[site.position()];
                let serial = if nest.nodes[innermost].is_parallel {
                    0.0
                } else {
                    callee.serial
                };
                nest.around(innermost, |node| {
                    node.all = (node.all + rate * callee.all).min(MOST);
                    node.serial = (node.serial + rate * serial).min(MOST);
                });
            }
        }

        let shares = |(&id, nest): (&ProcId, &Nest)| {
            let share = |work: f64| ratio(runs.of(id) * work, total).min(1.0);
            let shares = nest.nodes.iter().map(|node| Share {
                all: share(node.all),
                serial: share(node.serial * free[id.index()]),
            });
            shares.collect()
        };
        Self {
            loops: ids.iter().zip(&nests).map(shares).collect(),
            serial: if total > 0.0 { serial / total } else { 1.0 },
        }
    }

    pub(super) fn of(&self, origin: Option<(ProcId, LoopId)>) -> Share {
        origin.map_or_else(Share::default, |(id, own)| {
            self.loops[id.index()][own.index()]
        })
    }
}
