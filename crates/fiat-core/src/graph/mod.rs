//! The call multigraph.

mod components;
mod description;
mod host;
mod precise;
mod site;
mod update;
mod worklist;

use std::sync::OnceLock;

pub use host::{Calls, Entry, Host, HostError, Operand, Signature};
pub use site::{Binding, Edge, Site};
pub use update::Changes;

pub(crate) use components::Components;
use description::{Description, MAX_ITEMS};
use worklist::{Resolution, Worklist};

use crate::ProcId;
use crate::rows::Rows;

/// The call multigraph: one edge for each call site and each of its targets.
///
/// Only procedures that an entry can reach give values to procedure-valued formals and variables.
/// The others keep their direct edges, and their indirect calls are unresolved.
///
/// Methods that take a [`ProcId`] panic on one that the host does not have.
#[derive(Clone, Debug)]
pub struct CallGraph {
    description: Description,
    /// By site.
    targets: Rows<ProcId>,
    site_flags: Vec<SiteFlags>,
    /// For each procedure, the sites that call it. Many problems never ask.
    callers: OnceLock<Rows<u32>>,
    reachable: Vec<bool>,
    escaped: Vec<bool>,
    precise_budget: Option<u64>,
    degraded: bool,
    pub(crate) components: Components,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct SiteFlags {
    unresolved: bool,
    calls_unknown: bool,
}

impl CallGraph {
    /// Builds the graph, following each procedure-valued formal on its own. The cost is
    /// O(N + EP), for N procedures, E edges and P procedures that are used as values.
    ///
    /// # Errors
    /// If the host's description is inconsistent.
    pub fn build(host: &(impl Host + ?Sized)) -> Result<Self, HostError> {
        Self::assemble(Description::read(host)?, None)
    }

    /// Builds the graph, keeping apart the procedures that are passed together in one call.
    ///
    /// That can take exponential time. After `budget` steps the result is that of
    /// [`build`](Self::build), and [`is_degraded`](Self::is_degraded) says so.
    ///
    /// # Errors
    /// If the host's description is inconsistent.
    pub fn build_precise(host: &(impl Host + ?Sized), budget: u64) -> Result<Self, HostError> {
        Self::assemble(Description::read(host)?, Some(budget))
    }

    fn assemble(description: Description, precise_budget: Option<u64>) -> Result<Self, HostError> {
        let (mut resolution, degraded) = resolve(&description, precise_budget);
        resolution.targets.sort_unstable();
        let mut indirect = resolution.targets.iter().peekable();
        let all_have_bodies = description.signatures.iter().all(|s| s.has_body);
        let lacks_body = |callee: &ProcId| !description.signatures[callee.index()].has_body;

        let (mut targets, mut site_flags, mut row) = (Rows::default(), Vec::new(), Vec::new());
        site_flags.reserve_exact(description.callees.len());
        for site in 0..description.callees.len() {
            // Nearly every site names one callee.
            if let [only] = description.callees[site]
                && let Operand::Procedure(named) = only.get()
            {
                site_flags.push(SiteFlags {
                    unresolved: false,
                    calls_unknown: !all_have_bodies && lacks_body(&named),
                });
                targets.push_row([named]);
                continue;
            }
            let mut unresolved = false;
            for callee in description.callees_at(site) {
                match callee {
                    Operand::Procedure(named) => row.push(named),
                    Operand::Formal(_) | Operand::Variable(_) => {
                        unresolved |= !resolution.reachable[description.caller(site).index()];
                    }
                    Operand::Absent => {}
                    Operand::Other => unresolved = true,
                }
            }
            while let Some(&(_, target)) = indirect.next_if(|found| found.0 as usize == site) {
                unresolved |= target.is_none();
                row.extend(target);
            }
            if row.len() > 1 {
                row.sort_unstable();
                row.dedup();
            }
            if targets.items().len() + row.len() + (description.callees.len() - site) > MAX_ITEMS {
                return Err(HostError::TooLarge);
            }
            site_flags.push(SiteFlags {
                unresolved,
                calls_unknown: unresolved || (!all_have_bodies && row.iter().any(lacks_body)),
            });
            targets.push_row(row.drain(..));
        }

        let components = Components::find(description.signatures.len(), |caller| {
            &targets.items()[targets.span(description.sites_of(caller))]
        });
        Ok(Self {
            description,
            targets,
            site_flags,
            callers: OnceLock::new(),
            reachable: resolution.reachable,
            escaped: resolution.escaped,
            precise_budget,
            degraded,
            components,
        })
    }

    /// Whether [`build_precise`](Self::build_precise) ran out of budget.
    pub fn is_degraded(&self) -> bool {
        self.degraded
    }

    /// Every procedure, in order.
    pub fn procedures(
        &self,
    ) -> impl ExactSizeIterator<Item = ProcId> + DoubleEndedIterator + Clone + use<> {
        (0..self.reachable.len()).map(ProcId::new)
    }

    /// The number of a procedure's formals.
    #[inline]
    pub fn formal_count(&self, procedure: ProcId) -> usize {
        self.description.signatures[procedure.index()].formals as usize
    }

    /// Whether a procedure's body is known.
    #[inline]
    pub fn has_body(&self, procedure: ProcId) -> bool {
        self.description.signatures[procedure.index()].has_body
    }

    /// Whether some chain of calls leads to it from an entry.
    pub fn is_reachable(&self, procedure: ProcId) -> bool {
        self.reachable[procedure.index()]
    }

    /// How the host said that it is entered from outside.
    pub fn declared_entry(&self, procedure: ProcId) -> Option<Entry> {
        self.description.signatures[procedure.index()].entry
    }

    /// The ways in which it is entered other than by an edge. A callback has unknown callers.
    pub fn entries(&self, procedure: ProcId) -> impl Iterator<Item = Entry> + use<> {
        let declared = self.declared_entry(procedure);
        let called_back = self.is_callback(procedure) && declared != Some(Entry::Unknown);
        (declared.into_iter()).chain(called_back.then_some(Entry::Unknown))
    }

    /// Whether the program hands it to unknown code, so that any unknown callee may call it.
    pub fn is_callback(&self, procedure: ProcId) -> bool {
        self.escaped[procedure.index()]
    }

    /// Whether it lies on a cycle of edges.
    pub fn is_recursive(&self, procedure: ProcId) -> bool {
        self.components.is_cyclic(self.components.of(procedure))
    }

    /// The strongly connected components, callees before their callers.
    pub fn components(&self) -> impl ExactSizeIterator<Item = &[ProcId]> + DoubleEndedIterator {
        (0..self.components.len()).map(|component| self.components.members(component))
    }

    /// The position of a procedure's component among [`components`](Self::components).
    pub fn component_of(&self, procedure: ProcId) -> usize {
        self.components.of(procedure)
    }

    /// The number of call sites in the whole program.
    pub fn site_count(&self) -> usize {
        self.site_flags.len()
    }

    /// A procedure's call sites, in the order in which the host listed them.
    #[inline]
    pub fn sites(&self, caller: ProcId) -> impl ExactSizeIterator<Item = Site<'_>> + Clone {
        (self.description.sites_of(caller)).map(|id| self.site_at(id as u32))
    }

    /// One of a procedure's call sites.
    ///
    /// # Panics
    /// If it has no site at this position.
    pub fn site(&self, caller: ProcId, position: usize) -> Site<'_> {
        let sites = self.description.sites_of(caller);
        assert!(position < sites.len(), "{caller:?} has no site {position}");
        self.site_at((sites.start + position) as u32)
    }

    /// The edges that leave a procedure, site by site.
    #[inline]
    pub fn callees(&self, caller: ProcId) -> impl Iterator<Item = Edge<'_>> + Clone {
        self.sites(caller).flat_map(Site::edges)
    }

    /// The edges that enter a procedure, in the order of their sites.
    pub fn callers(&self, callee: ProcId) -> impl ExactSizeIterator<Item = Edge<'_>> + Clone {
        let callers = self.callers.get_or_init(|| {
            let pairs = (0..self.targets.len()).flat_map(|site| {
                (self.targets[site].iter()).map(move |callee| (callee.index(), site as u32))
            });
            Rows::group(self.reachable.len(), pairs)
        });
        callers[callee.index()].iter().map(move |&site| Edge {
            site: self.site_at(site),
            callee,
        })
    }

    /// A copy for petgraph's algorithms. Node `i` is procedure `i`, and each edge carries the
    /// position of its site in the caller.
    pub fn to_petgraph(&self) -> petgraph::graph::DiGraph<ProcId, usize> {
        let mut copy = petgraph::graph::DiGraph::new();
        let nodes: Vec<_> = self.procedures().map(|id| copy.add_node(id)).collect();
        for edge in self.procedures().flat_map(|caller| self.callees(caller)) {
            let (from, to) = (nodes[edge.caller().index()], nodes[edge.callee().index()]);
            copy.add_edge(from, to, edge.site().position());
        }
        copy
    }

    /// The callee of every edge that leaves a procedure.
    #[inline]
    pub(crate) fn successors(&self, caller: ProcId) -> &[ProcId] {
        &self.targets.items()[self.targets.span(self.description.sites_of(caller))]
    }

    #[inline]
    fn site_at(&self, id: u32) -> Site<'_> {
        Site { graph: self, id }
    }
}

/// The resolution, and whether the precise builder gave up.
fn resolve(description: &Description, precise_budget: Option<u64>) -> (Resolution, bool) {
    if !description.has_procedure_values() {
        return (worklist::direct_only(description), false);
    }
    let coarse = Worklist::run(description);
    match precise_budget.map(|budget| precise::refine(description, &coarse, budget)) {
        Some(Some(refined)) => (refined, false),
        gave_up => (coarse.finish(), gave_up.is_some()),
    }
}
