//! How often each procedure runs, and each call is made.

use fiat_core::ir::{Stmt, StmtId};
use fiat_core::{CallGraph, ProcId, Site};

use crate::symbolic::{Symbols, Values};

/// The trips of a loop, or the rounds of a recursion, about which nothing is known.
pub const USUAL_TRIPS: u64 = 10;
/// Keeps products of deep nests finite.
const MOST: f64 = 1e30;

fn bounded(count: f64) -> f64 {
    if count > 0.0 { count.min(MOST) } else { 0.0 }
}

/// Where a call stands in its procedure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    times: f64,
    loop_depth: u32,
}

impl Placement {
    /// It is made this many `times` in one run of its procedure, and has this many loops around it.
    pub fn new(times: f64, loop_depth: u32) -> Self {
        Self {
            times: bounded(times),
            loop_depth,
        }
    }
}

/// Edge, node and path frequencies (Hall, 1991) of any host's call graph, for one run of each entry.
#[derive(Clone, Debug)]
pub struct Frequencies {
    placements: Vec<Placement>,
    sites: Vec<f64>,
    procedures: Vec<f64>,
    paths: Vec<f64>,
    depths: Vec<u32>,
}

fn place(values: Values<'_>, at: StmtId, is_conditional: bool) -> Placement {
    let (procedure, shape) = (values.procedure(), values.shape());
    let heads = std::iter::successors(shape.head_of(at), |&head| shape.head_around(head));
    let trips = heads.clone().map(|head| {
        values
            .trips(head)
            .and_then(|trips| trips.count.as_constant())
            .map_or(USUAL_TRIPS as f64, |count| count.max(0) as f64)
    });
    let is_skippable = matches!(&procedure[at], Stmt::Call(call) if call.is_skippable);
    let share = if is_conditional || is_skippable {
        0.5
    } else {
        1.0
    };
    Placement::new(trips.product::<f64>() * share, heads.count() as u32)
}

/// For each statement, whether it lies in one arm of a branch: that arm dominates it, and the others skip it.
fn conditional(values: Values<'_>) -> Vec<bool> {
    let (procedure, shape) = (values.procedure(), values.shape());
    let is_arm = |above: StmtId, at: StmtId| {
        let ways = || procedure.successors(above);
        let is_loop_test = |head: StmtId| ways().any(|next| !shape.is_within(next, head));
        matches!(procedure[above], Stmt::Branch { .. } | Stmt::Switch { .. })
            && !shape.head_of(above).is_some_and(is_loop_test)
            && ways().any(|next| next == at)
            && ways().all(|next| next == at || !leads_to(values, next, at))
    };
    let mut all = vec![false; procedure.statements().len()];
    for &at in shape.order() {
        all[at.index()] =
            (shape.dominator(at)).is_some_and(|above| all[above.index()] || is_arm(above, at));
    }
    all
}

/// Whether control can go forward from one statement to another that it does not dominate.
fn leads_to(values: Values<'_>, from: StmtId, to: StmtId) -> bool {
    let (mut pending, mut seen) = (vec![from], fiat_core::lattice::BitSet::new());
    while let Some(at) = pending.pop() {
        if at == to {
            return true;
        }
        if values.shape().goes_back(to, at) && seen.insert(at.index()) {
            pending.extend(
                values
                    .procedure()
                    .successors(at)
                    .filter(|&next| !values.shape().goes_back(at, next)),
            );
        }
    }
    false
}

impl Frequencies {
    /// Multiplies the placements out, from the entries down. A cycle is taken to go round ten times.
    pub fn new(graph: &CallGraph, mut placement: impl FnMut(Site<'_>) -> Placement) -> Self {
        let mut placements = vec![Placement::new(0.0, 0); graph.site_count()];
        graph
            .procedures()
            .flat_map(|id| graph.sites(id))
            .for_each(|site| placements[site.index()] = placement(site));
        let mut procedures: Vec<f64> = graph
            .procedures()
            .map(|id| f64::from(u8::from(graph.entries(id).next().is_some())))
            .collect();
        let (mut sites, mut depths) = (vec![0.0; graph.site_count()], vec![0; procedures.len()]);
        for (component, members) in graph.components().enumerate().rev() {
            if graph.is_recursive(members[0]) {
                let entering: f64 = members.iter().map(|id| procedures[id.index()]).sum();
                let depth = members
                    .iter()
                    .map(|id| depths[id.index()])
                    .max()
                    .unwrap_or(0);
                members.iter().for_each(|id| {
                    (procedures[id.index()], depths[id.index()]) =
                        ((entering * USUAL_TRIPS as f64).min(MOST), depth)
                });
            }
            for site in members.iter().flat_map(|&id| graph.sites(id)) {
                let (caller, own) = (site.caller().index(), placements[site.index()]);
                sites[site.index()] = (procedures[caller] * own.times).min(MOST);
                for callee in site
                    .edges()
                    .map(|edge| edge.callee())
                    .filter(|&callee| graph.component_of(callee) != component)
                {
                    procedures[callee.index()] = (procedures[callee.index()]
                        + sites[site.index()] / site.edges().len() as f64)
                        .min(MOST);
                    let is_counted = graph.is_reachable(site.caller());
                    depths[callee.index()] = depths[callee.index()].max(if is_counted {
                        depths[caller] + own.loop_depth
                    } else {
                        0
                    });
                }
            }
        }
        Self {
            placements,
            sites,
            procedures,
            paths: Vec::new(),
            depths,
        }
        .with_paths(graph)
    }

    /// Estimates from the IR: trip counts where they are constant and ten otherwise, and a half for
    /// a call that a branch may skip.
    pub fn estimate(symbols: &Symbols<'_>) -> Self {
        let mut known: Option<(ProcId, Vec<bool>)> = None;
        Self::new(symbols.regions().graph(), |site| {
            let values = symbols.of(site.caller());
            known.take_if(|known| known.0 != site.caller());
            let (_, arms) = known.get_or_insert_with(|| (site.caller(), conditional(values)));
            let (at, _) = values.procedure().call(site.position());
            place(values, at, arms[at.index()])
        })
    }

    /// Replaces the estimates by counts from real runs.
    pub fn measured(
        mut self,
        graph: &CallGraph,
        mut runs: impl FnMut(ProcId) -> f64,
        mut calls: impl FnMut(Site<'_>) -> f64,
    ) -> Self {
        for id in graph.procedures() {
            self.procedures[id.index()] = bounded(runs(id));
            graph
                .sites(id)
                .for_each(|site| self.sites[site.index()] = bounded(calls(site)));
        }
        self.with_paths(graph)
    }

    fn with_paths(mut self, graph: &CallGraph) -> Self {
        self.paths.clone_from(&self.procedures);
        for members in graph.components() {
            let below = members
                .iter()
                .flat_map(|&id| graph.callees(id))
                .filter(|edge| self.sites[edge.site().index()] > 0.0);
            let all = below
                .map(|edge| edge.callee())
                .chain(members.iter().copied());
            let most = all.map(|id| self.paths[id.index()]).fold(0.0, f64::max);
            members.iter().for_each(|id| self.paths[id.index()] = most);
        }
        self
    }

    /// How often a call is made.
    pub fn at(&self, site: Site<'_>) -> f64 {
        self.sites[site.index()]
    }

    /// How often a procedure runs.
    pub fn of(&self, procedure: ProcId) -> f64 {
        self.procedures[procedure.index()]
    }

    /// The largest frequency of a procedure and of all that it leads to.
    pub fn of_paths(&self, procedure: ProcId) -> f64 {
        self.paths[procedure.index()]
    }

    /// The loops around a call in its own procedure.
    pub fn loop_depth(&self, site: Site<'_>) -> u32 {
        self.placements[site.index()].loop_depth
    }

    /// The most loops around a call, on any chain of calls from an entry.
    pub fn aggregate_depth(&self, site: Site<'_>) -> u32 {
        self.depths[site.caller().index()] + self.loop_depth(site)
    }
}
