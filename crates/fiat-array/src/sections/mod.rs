//! Regular sections (Callahan and Kennedy, 1988; Havlak and Kennedy, 1991), as a bottom-up problem.

mod collect;
mod descriptor;
mod span;

use std::sync::OnceLock;

use fiat_core::ir::{LoopId, Passing, Stmt, StmtId, Type};
use fiat_core::lattice::Flat;
use fiat_core::{BottomUp, Edge, ProcId, Site, Solution, Solver, Summaries, Summary};
use fiat_scalar::symbolic::{Formula, Polynomial, Symbols, Values};
use rustc_hash::FxHashMap;

use crate::linear::{Effort, System};
use crate::objects::{Objects, Root};
use crate::places::Selection;
use crate::relations::{Relations, prover_at};
use collect::{Both, Collector, Touched};
use descriptor::Descriptor;

/// The subscripts of one dimension of a [`Section`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subscripts {
    /// This one.
    Element(Formula),
    /// Evenly spaced ones. With no part given, the whole dimension.
    Range {
        /// The first; the dimension's own if missing.
        first: Option<Formula>,
        /// The bound on the last; the dimension's own if missing.
        last: Option<Formula>,
        /// The distance between them; 1 if missing.
        stride: Option<Formula>,
    },
}

/// Elements of one array, which include all that some code touches by this name.
///
/// When a callee is given an element and sees a longer array, a subscript may pass the end of its
/// dimension. It then names the elements that follow in storage.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Section<'a> {
    /// The array's name in results.
    pub name: &'a str,
    /// One for each dimension, in the variables as they are when the code starts.
    pub subscripts: Vec<Subscripts>,
}

/// The sections that some code may read and write, sorted by name.
///
/// A static array that the procedure does not declare is left out if nothing is known of the part
/// that is touched. MOD and REF have it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Footprint<'a> {
    /// What it may read.
    pub reads: Vec<Section<'a>>,
    /// What it may write.
    pub writes: Vec<Section<'a>>,
}

#[derive(Default)]
struct Described<'a> {
    whole: Footprint<'a>,
    sites: Vec<Footprint<'a>>,
    loops: Vec<(LoopId, Footprint<'a>)>,
}

/// One section of each array for each procedure, call and outermost loop.
pub struct Sections<'a> {
    symbols: &'a Symbols<'a>,
    objects: Objects<'a>,
    described: Vec<OnceLock<Described<'a>>>,
    solution: Solution<Flat<Both>>,
    relations: OnceLock<Relations<'a>>,
}

impl<'a> Sections<'a> {
    /// Finds them all.
    pub fn analyze(symbols: &'a Symbols<'a>) -> Self {
        let graph = symbols.regions().graph();
        let mut sections = Self {
            solution: Solution::default(),
            relations: OnceLock::new(),
            symbols,
            objects: Objects::new(symbols.effects().memory()),
            described: graph.procedures().map(|_| OnceLock::new()).collect(),
        };
        sections.solution = Solver::new().bottom_up(graph, &Problem(&sections));
        sections
    }

    /// What a procedure's callers can observe; `None` if it has no body.
    pub fn of(&self, procedure: ProcId) -> Option<&Footprint<'a>> {
        Some(&self.described[procedure.index()].get()?.whole)
    }

    /// What the callees of a call touch.
    pub fn at(&self, site: Site<'_>) -> Option<&Footprint<'a>> {
        self.described[site.caller().index()]
            .get()?
            .sites
            .get(site.position())
    }

    /// What each of a procedure's outermost counted loops touches, in order.
    pub fn of_loops(&self, procedure: ProcId) -> &[(LoopId, Footprint<'a>)] {
        self.described[procedure.index()]
            .get()
            .map_or(&[], |described| &described.loops)
    }

    /// Whether a callee's subscripts of an array formal, moved to the element that a call passes, are
    /// sure to stay within the actual's dimensions. The formal's leading extents must equal the actual's.
    #[doc(hidden)]
    pub fn stays_within_columns(&self, edge: Edge<'_>, formal: fiat_core::ir::VarId) -> bool {
        let (values, effort) = (self.symbols.of(edge.caller()), Effort::new(20_000));
        let mut translation = values.translation(edge);
        let (at, bounds) = (translation.statement(), translation.bounds(formal));
        let place = translation.actual(formal).and_then(|actual| actual.place());
        let selection = place.and_then(|place| Selection::of(&self.objects, values, at, place));
        let (Some(selection), Some(Flat::Known(theirs))) =
            (selection, self.solution.get(edge.callee()))
        else {
            return false;
        };
        let throughout = self
            .relations
            .get_or_init(|| Relations::analyze(self.symbols))
            .throughout(edge.caller());
        let prover = prover_at(values, &effort, &throughout, at);
        let mut fits = |touched: &Touched| {
            let is_vague = self
                .objects
                .memory
                .touches(edge.callee(), &touched.anywhere, formal);
            let Some(descriptor) = touched.get(Root::Own(formal)).filter(|_| !is_vague) else {
                return !is_vague;
            };
            let inner = selection
                .bounds
                .iter()
                .zip(&selection.picks)
                .take(selection.bounds.len().saturating_sub(1));
            descriptor.loose.is_none()
                && descriptor.spans.iter().zip(&bounds).zip(inner).all(
                    |((span, own), (actual, pick))| {
                        let span = span.map(|value| translation.value(value));
                        let or = |end: &Polynomial, bound: &Polynomial| {
                            end.clone().known().unwrap_or(bound.clone()) - &own.lower
                                + &pick.first()
                        };
                        let (first, last) =
                            (or(&span.first, &own.lower), or(&span.last, &own.upper));
                        let mut is_used = System::default();
                        is_used.at_least_zero(&(&last - &first));
                        span.stride.as_constant() >= Some(0)
                            && prover.holds_in(&is_used, &(&actual.upper - &last))
                    },
                )
        };
        theirs.iter().all(&mut fits)
    }

    fn spell(&self, values: Values<'_>, at: Option<StmtId>, touched: &Touched) -> Vec<Section<'a>> {
        let (id, objects) = (values.id(), &self.objects);
        let mut arrays: Vec<(Root, Option<&Descriptor>)> = touched
            .arrays
            .iter()
            .map(|(root, found)| (*root, Some(found)))
            .collect();
        if !touched.anywhere.is_empty() {
            let own = values
                .procedure()
                .variables()
                .filter(|(_, v)| !v.dimensions().is_empty() && v.ty() != Type::Pointer);
            let own = own.map(|(own, _)| (objects.root(id, own), None));
            arrays.extend(own.filter(|entry| {
                objects
                    .memory
                    .overlap(&touched.anywhere, &objects.storage(id, entry.0))
            }));
        }
        let section = |(root, found): (Root, Option<&Descriptor>)| {
            let is_other_view = |other: &(Root, Descriptor)| {
                other.0 != root && objects.distance(id, root, other.0).is_some()
            };
            let is_vague = touched.arrays.iter().any(is_other_view)
                || (!touched.anywhere.is_empty()
                    && objects
                        .memory
                        .overlap(&touched.anywhere, &objects.storage(id, root)));
            let rank = objects.variable(id, root).dimensions().len();
            let mut descriptor = found
                .filter(|_| !is_vague)
                .cloned()
                .unwrap_or_else(|| Descriptor::whole(rank));
            let mut spelled: Vec<(Polynomial, Formula)> = Vec::new();
            descriptor.change(|span| {
                span.map(|value| {
                    if !value.is_unknown() && !spelled.iter().any(|known| known.0 == *value) {
                        let Some(formula) = values.formula(at, value) else {
                            return Polynomial::unknown();
                        };
                        spelled.push((value.clone(), formula));
                    }
                    value.clone()
                })
            });
            let formula = |value: &Polynomial| {
                spelled
                    .iter()
                    .find(|known| known.0 == *value)
                    .map(|known| known.1.clone())
            };
            let subscripts = descriptor.spans.iter().map(|span| {
                match (span.stride.as_constant(), formula(&span.first)) {
                    (Some(0), Some(only)) => Subscripts::Element(only),
                    (stride, first) => Subscripts::Range {
                        first,
                        last: formula(&span.last),
                        stride: formula(&span.stride).filter(|_| stride != Some(1)),
                    },
                }
            });
            Section {
                name: objects.name(id, root),
                subscripts: subscripts.collect(),
            }
        };
        let mut sections: Vec<Section<'a>> = arrays
            .into_iter()
            .map(section)
            .filter(|found| !found.name.is_empty())
            .collect();
        sections.sort_by_key(|section| section.name);
        sections.dedup();
        sections
    }

    fn footprint(&self, values: Values<'_>, at: Option<StmtId>, both: &Both) -> Footprint<'a> {
        let [reads, writes] = both
            .each_ref()
            .map(|touched| self.spell(values, at, touched));
        Footprint { reads, writes }
    }

    fn at_call(
        &self,
        values: Values<'_>,
        position: usize,
        callees: &Summaries<'_, Flat<Both>>,
    ) -> Both {
        let (graph, (at, call), mut found) = (
            callees.graph(),
            values.procedure().call(position),
            Both::default(),
        );
        let (site, objects) = (graph.site(values.id(), position), &self.objects);
        let mut collector = Collector {
            objects,
            values,
            at,
            found: &mut found,
        };
        let is_in_cycle =
            |callee: ProcId| graph.component_of(callee) == graph.component_of(values.id());
        if site.calls_unknown() || site.edges().any(|edge| is_in_cycle(edge.callee())) {
            collector.vague_call(site, self.symbols);
            return found;
        }
        for edge in site.edges() {
            match (
                callees.get(edge.callee()),
                self.symbols.effects().of(edge.callee()),
            ) {
                (Summary::Known(Flat::Known(theirs)), Some(effects)) => collector.call(
                    edge,
                    call,
                    theirs,
                    [effects.referenced(), effects.modified()],
                ),
                _ => collector.vague_call(site, self.symbols),
            }
        }
        found
    }

    /// Drops what callers cannot see or say.
    fn export(&self, values: Values<'_>, touched: &mut Touched) {
        let is_hidden = |root: Root| matches!(root, Root::Own(own) if values.procedure()[own].passing() != Some(Passing::Reference));
        touched.arrays.retain(|entry| !is_hidden(entry.0));
        let exported =
            |value: &Polynomial| match value.symbols().all(|symbol| values.is_exportable(symbol)) {
                true => value.clone(),
                false => Polynomial::unknown(),
            };
        touched
            .arrays
            .iter_mut()
            .for_each(|entry| entry.1.change(|span| span.map(exported)));
        self.objects
            .memory
            .keep_observable(values.id(), &mut touched.anywhere);
    }
}

struct Problem<'p, 'a>(&'p Sections<'a>);

impl BottomUp for Problem<'_, '_> {
    type Value = Flat<Both>;

    fn summarize(&self, id: ProcId, callees: &Summaries<'_, Flat<Both>>) -> Flat<Both> {
        let (sections, values, mut described) =
            (self.0, self.0.symbols.of(id), Described::default());
        let (procedure, shape) = (values.procedure(), values.shape());
        let mut by_head = FxHashMap::<Option<StmtId>, Both>::default();
        let absorb = |into: &mut Both, new: Both| {
            into.iter_mut()
                .zip(new)
                .for_each(|(into, new)| into.absorb(new))
        };
        described
            .sites
            .resize_with(procedure.calls().len(), Footprint::default);
        // A head comes before its body, so going backward meets it when the body is done.
        for &at in shape.order().iter().rev() {
            let head = shape.head_of(at);
            let found = by_head.entry(head).or_default();
            Collector {
                objects: &sections.objects,
                values,
                at,
                found,
            }
            .statement();
            if let Some(position) = procedure.call_position(at) {
                let theirs = sections.at_call(values, position, callees);
                described.sites[position] = sections.footprint(values, Some(at), &theirs);
                absorb(found, theirs);
            }
            if head == Some(at) {
                let (mut all, trips) =
                    (by_head.remove(&head).unwrap_or_default(), values.trips(at));
                for (_, descriptor) in all.iter_mut().flat_map(|touched| &mut touched.arrays) {
                    descriptor.change(|span| span.over_trips(values, at, trips.as_ref()));
                }
                if let Stmt::LoopTest { id: counted, .. } = procedure[at]
                    && procedure[counted].parent.is_none()
                    && let Some(start) = procedure.start_of(counted)
                {
                    described
                        .loops
                        .push((counted, sections.footprint(values, Some(start), &all)));
                }
                absorb(by_head.entry(shape.head_around(at)).or_default(), all);
            }
        }
        let mut whole = by_head.remove(&None).unwrap_or_default();
        whole
            .iter_mut()
            .for_each(|touched| sections.export(values, touched));
        described.whole = sections.footprint(values, None, &whole);
        described.loops.sort_by_key(|found| found.0);
        sections.described[id.index()].get_or_init(|| described);
        Flat::Known(whole)
    }

    fn give_up(&self, id: ProcId, callees: &Summaries<'_, Flat<Both>>) -> Flat<Both> {
        self.summarize(id, callees)
    }
}

impl std::fmt::Debug for Sections<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sections").finish_non_exhaustive()
    }
}
