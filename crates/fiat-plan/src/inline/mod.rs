//! Which calls to expand: the heaviest for their size, within budgets (Hall, 1991; Chang, Mahlke,
//! Chen and Hwu, 1992).

mod ledger;

use std::collections::BinaryHeap;

use fiat_core::{CallGraph, Edge, ProcId, Site};
use fiat_scalar::Frequencies;

use crate::Refusal;
use ledger::Ledger;

/// The budgets.
#[derive(Clone, Debug)]
pub struct Options {
    growth: Option<f64>,
    depth: u32,
    loop_level: Option<u32>,
    recursive_frame: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            growth: Some(2.0),
            depth: u32::MAX,
            loop_level: None,
            recursive_frame: 4096,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Bounds the program's size at this many times the original's, and each procedure's at this
    /// many times the largest original's, or at 200 if that is more. The default is 2.
    pub fn max_growth(mut self, factor: f64) -> Self {
        self.growth = Some(factor);
        self
    }

    /// Expands every call that can be, even one that never runs, up to a size of 200,000 for each
    /// procedure.
    pub fn all(mut self) -> Self {
        self.growth = None;
        self
    }

    /// Bounds the length of a chain of expansions, one inside another.
    pub fn depth(mut self, most: u32) -> Self {
        self.depth = most;
        self
    }

    /// Takes only the calls in this many of the deepest levels of loops, counted across calls.
    pub fn loop_level(mut self, levels: u32) -> Self {
        self.loop_level = Some(levels);
        self
    }

    /// Bounds the bytes that expansions add to the frame of a recursive procedure. The default is 4096.
    pub fn recursive_frame(mut self, bytes: u64) -> Self {
        self.recursive_frame = bytes;
        self
    }
}

/// What the planner must know of a host's procedures. Sizes are in any one unit, such as statements.
pub trait Inlining {
    /// A procedure's size.
    fn size(&self, procedure: ProcId) -> u64;

    /// What expanding a call adds to its caller, with the callee as it is now.
    ///
    /// # Errors
    /// If the call cannot be expanded, or is not wanted.
    fn growth(&self, edge: Edge<'_>) -> Result<u64, Refusal>;

    /// Whether a procedure goes away once no call of it is left.
    fn is_removable(&self, _procedure: ProcId) -> bool {
        false
    }

    /// The bytes of a procedure's frame.
    fn frame_bytes(&self, _procedure: ProcId) -> u64 {
        0
    }

    /// Whether the user asked for this very call, so that it goes first.
    fn is_requested(&self, _site: Site<'_>) -> bool {
        false
    }
}

/// A decision for each call site.
#[derive(Clone, Debug)]
pub struct Plan {
    decisions: Vec<Result<ProcId, Refusal>>,
    heights: Vec<u32>,
    size: u64,
}

fn only_edge<'g>(graph: &CallGraph, site: Site<'g>) -> Result<Edge<'g>, Refusal> {
    match site.edges().next() {
        Some(edge)
            if site.edges().len() == 1
                && !site.is_unresolved()
                && graph.has_body(edge.callee()) =>
        {
            Ok(edge)
        }
        Some(_) if site.edges().len() > 1 || site.is_unresolved() => {
            Err(Refusal::new("indirect", "it may call several procedures"))
        }
        _ => Err(Refusal::new("no-source", "its callee has no source")),
    }
}

impl Plan {
    /// Selects by weight against the callee's current size. So a cycle is broken at its lightest call.
    pub fn new(
        graph: &CallGraph,
        frequencies: &Frequencies,
        host: &impl Inlining,
        options: &Options,
    ) -> Self {
        let sites: Vec<Site<'_>> = graph.procedures().flat_map(|id| graph.sites(id)).collect();
        let with_body = sites
            .iter()
            .filter(|site| site.edges().any(|edge| graph.has_body(edge.callee())));
        let deepest = with_body
            .map(|&site| frequencies.aggregate_depth(site))
            .max()
            .unwrap_or(0);
        let candidate = |site: Site<'_>| {
            let edge = only_edge(graph, site)?;
            match () {
                () if options.loop_level.is_some_and(|levels| {
                    deepest - frequencies.aggregate_depth(site).min(deepest) >= levels
                }) =>
                {
                    return Err(Refusal::new("not-selected", "it lies in too few loops"));
                }
                () if options.growth.is_some()
                    && !host.is_requested(site)
                    && frequencies.at(site) == 0.0 =>
                {
                    return Err(Refusal::new("cold", "it never runs"));
                }
                () => {}
            }
            Ok((edge.callee(), host.growth(edge)?.max(1)))
        };
        let candidates: Vec<Result<(ProcId, u64), Refusal>> =
            sites.iter().map(|&site| candidate(site)).collect();
        let mut ledger = Ledger::new(graph, host, options);
        // The bits of a positive number sort as it does.
        let rank = |ledger: &Ledger<'_>, at: usize, (callee, growth): (ProcId, u64)| {
            let density = frequencies.at(sites[at]) / ledger.current(callee, growth) as f64;
            (
                host.is_requested(sites[at]),
                density.to_bits(),
                std::cmp::Reverse(at),
            )
        };
        let ranks = candidates
            .iter()
            .enumerate()
            .filter_map(|(at, found)| Some(rank(&ledger, at, *found.as_ref().ok()?)));
        let (mut queue, mut verdicts) = (BinaryHeap::from_iter(ranks), vec![Ok(()); sites.len()]);
        while let Some(old @ (.., std::cmp::Reverse(at))) = queue.pop() {
            let Ok(found) = candidates[at] else { continue };
            match rank(&ledger, at, found) {
                new if new < old && queue.peek().is_some_and(|next| new < *next) => queue.push(new),
                _ => verdicts[at] = ledger.select(sites[at].caller(), found.0, found.1),
            }
        }
        let decision =
            |(found, verdict): (Result<(ProcId, u64), Refusal>, Result<(), ledger::Limit>)| {
                Ok(found
                    .and_then(|found| verdict.map(|()| found).map_err(Refusal::from))?
                    .0)
            };
        Self {
            decisions: candidates.into_iter().zip(verdicts).map(decision).collect(),
            size: ledger.total,
            heights: ledger.heights,
        }
    }

    /// The callee whose body replaces a call.
    ///
    /// # Errors
    /// Why the call stays.
    pub fn decision(&self, site: Site<'_>) -> Result<ProcId, &Refusal> {
        self.decisions[site.index()].as_ref().copied()
    }

    /// When to expand a procedure's calls: after those of all procedures with a lower round, so that
    /// each site is expanded once. It is 0 if there is nothing to expand.
    pub fn round(&self, procedure: ProcId) -> u32 {
        self.heights[procedure.index()]
    }

    /// The size that the program is expected to have.
    pub fn size(&self) -> u64 {
        self.size
    }
}
