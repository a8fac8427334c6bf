//! The program's storage: what overlaps what, and where pointers lead.

mod cells;
mod classes;
mod escape;
mod locations;
mod names;
mod pointers;

use std::ops::Range;

use fiat_core::ir::{
    Base, Constant, Expr, ExprId, Passing, PlaceId, Procedure, Program, Reach, VarId, Variable,
};
use fiat_core::lattice::BitSet;
use fiat_core::{CallGraph, Entry, Fingerprint, Lattice, ProcId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use locations::Locations;

use cells::{Cells, block_of};
use pointers::Pointers;

/// A map of a program's storage, on which every analysis here builds.
///
/// It knows which variables share bytes, what pointers may lead to, and what unknown code can
/// reach: the shared blocks, and the private ones of every procedure that it can call back.
#[derive(Debug)]
pub struct Memory<'p> {
    program: &'p Program,
    graph: &'p CallGraph,
    pub(crate) cells: Cells<'p>,
    layouts: Vec<Layout>,
    pointers: Pointers,
    /// The links of every procedure.
    links: BitSet,
    /// The cells that unknown code can reach.
    pub(crate) outside: BitSet,
    /// Whether the host lets unknown code call some procedure by name.
    pub(crate) is_open: bool,
}

/// Where one procedure's variables lie.
#[derive(Debug, Default)]
struct Layout {
    /// Sorted by variable.
    statics: Vec<(VarId, Range<usize>)>,
    declared: BitSet,
    /// For each local that shares bytes with others, all of those.
    twins: FxHashMap<VarId, BitSet>,
    by_reference: BitSet,
    /// The cells that link nested procedures to this one's variables.
    links: BitSet,
}

impl Layout {
    fn new(procedure: &Procedure, cells: &Cells<'_>) -> Self {
        let mut layout = Self::default();
        let mut areas: FxHashMap<VarId, Vec<VarId>> = FxHashMap::default();
        for (id, variable) in procedure.variables() {
            match variable.storage().base() {
                Base::Block(_) => {
                    layout.statics.push((id, cells.of(variable)));
                    layout.declared.insert_all(cells.of(variable));
                    if variable.is_captured() {
                        layout.links.insert_all(cells.of(variable));
                    }
                }
                Base::Frame(area) if area != id => areas.entry(area).or_insert(vec![area]).push(id),
                _ if variable.passing() == Some(Passing::Reference) => {
                    layout.by_reference.insert(id.index());
                }
                _ => {}
            }
        }
        for members in areas.values() {
            for &id in members {
                let overlaps = |other: &&VarId| {
                    procedure[**other]
                        .storage()
                        .overlaps(procedure[id].storage())
                };
                let twins = members.iter().filter(overlaps).map(|other| other.index());
                layout.twins.insert(id, twins.collect());
            }
        }
        layout
    }
}

impl<'p> Memory<'p> {
    /// Maps the storage of a program, given the graph of one of its [`World`](fiat_core::ir::World)s.
    ///
    /// # Panics
    /// If the graph was built from another program.
    pub fn new(program: &'p Program, graph: &'p CallGraph) -> Self {
        let matches = |(id, procedure): (ProcId, &Procedure)| {
            graph.sites(id).len() == procedure.calls().len()
                && graph.formal_count(id) == procedure.formals().len()
        };
        assert!(
            graph.procedures().len() == program.procedures().len()
                && program.procedures().all(matches),
            "the call graph is not this program's"
        );
        let cells = Cells::new(program);
        let layouts: Vec<Layout> = (0..graph.procedures().len())
            .into_par_iter()
            .map(|index| Layout::new(&program[ProcId::new(index)], &cells))
            .collect();
        let is_open = graph.procedures().any(|id| is_open_entry(graph, id));
        let calls_unknown = |id: ProcId| graph.sites(id).any(|site| site.calls_unknown());
        let has_unknown_code = is_open || graph.procedures().any(calls_unknown);
        let mut memory = Self {
            pointers: Pointers::new(program, graph, &cells, has_unknown_code),
            program,
            graph,
            cells,
            links: layouts
                .iter()
                .flat_map(|layout| layout.links.iter())
                .collect(),
            layouts,
            outside: BitSet::new(),
            is_open,
        };
        memory.outside = memory.find_outside();
        memory
    }

    /// Of what is the same for all procedures.
    pub(crate) fn fingerprint(&self) -> Fingerprint {
        let (cells, pointers) = (&self.cells, &self.pointers);
        let owners = Vec::from_iter(cells.owners.iter().map(|owner| {
            owner.map(|owner| {
                (
                    owner.name(),
                    owner.ty(),
                    owner.storage(),
                    owner.dimensions().len(),
                )
            })
        }));
        Fingerprint::of(&(
            (&cells.blocks, owners, &cells.volatile, &cells.in_data_units),
            (&pointers.classes, &pointers.outside),
            (&self.links, &self.outside, self.is_open),
        ))
    }

    /// Of where a procedure's pointers may lead.
    pub(crate) fn pointers_fingerprint(&self, id: ProcId) -> Fingerprint {
        let own = self.pointers.procedures.get(id.index());
        Fingerprint::of(&own.map(|own| {
            (
                std::collections::BTreeMap::from_iter(&own.targets),
                &own.members,
                &own.pointees,
            )
        }))
    }

    /// The program.
    pub fn program(&self) -> &'p Program {
        self.program
    }

    /// Its call graph.
    pub fn graph(&self) -> &'p CallGraph {
        self.graph
    }

    /// The storage of a variable.
    pub fn of_variable(&self, procedure: ProcId, variable: VarId) -> Locations {
        let mut set = Locations::default();
        self.add_variable(procedure, variable, &mut set);
        set
    }

    /// The storage in which a place may lie. Any part of a variable counts as all of it.
    pub fn of_place(&self, procedure: ProcId, place: PlaceId) -> Locations {
        let mut set = Locations::default();
        self.add_place(procedure, place, &mut set);
        set
    }

    /// The storage that a callee sees when given a place, through a formal or through an unknown
    /// one. A formal that is larger than the variable passed runs on into the storage after it.
    #[doc(hidden)]
    pub fn of_argument(
        &self,
        caller: ProcId,
        place: PlaceId,
        formal: Option<(&Procedure, VarId)>,
    ) -> Locations {
        let mut set = Locations::default();
        self.add_argument(caller, place, formal, &mut set);
        set
    }

    /// The storage that holds the pointers on the way to a place.
    #[doc(hidden)]
    pub fn pointers_to(&self, procedure: ProcId, place: PlaceId) -> Locations {
        let mut set = Locations::default();
        self.add_pointers_to(procedure, place, &mut set);
        set
    }

    /// Whether two sets of one procedure share storage, aliases among formals aside.
    pub fn overlap(&self, a: &Locations, b: &Locations) -> bool {
        a.variables.intersects(&b.variables)
            || a.cells.intersects(&b.cells)
            || (a.outside && (b.outside || b.cells.intersects(&self.outside)))
            || (b.outside && a.cells.intersects(&self.outside))
    }

    /// Whether a set holds any part of a variable.
    pub fn touches(&self, procedure: ProcId, set: &Locations, variable: VarId) -> bool {
        match self.cells_of(procedure, variable) {
            Some(cells) => self.touches_cells(set, cells),
            None => set.variables.contains(variable.index()),
        }
    }

    pub(crate) fn touches_cells(&self, set: &Locations, cells: Range<usize>) -> bool {
        set.cells.contains_any(cells.clone()) || (set.outside && self.outside.contains_any(cells))
    }

    /// The cells of a static variable.
    #[inline]
    pub(crate) fn cells_of(&self, procedure: ProcId, variable: VarId) -> Option<Range<usize>> {
        let statics = &self.layouts[procedure.index()].statics;
        let found = statics
            .binary_search_by_key(&variable, |entry| entry.0)
            .ok()?;
        Some(statics[found].1.clone())
    }

    pub(crate) fn declared(&self, procedure: ProcId) -> &BitSet {
        &self.layouts[procedure.index()].declared
    }

    pub(crate) fn add_variable(&self, procedure: ProcId, variable: VarId, set: &mut Locations) {
        if let Some(cells) = self.cells_of(procedure, variable) {
            return set.cells.insert_all(cells);
        }
        set.variables.insert(variable.index());
        if let Some(twins) = self.layouts[procedure.index()].twins.get(&variable) {
            set.variables.join(twins);
        }
    }

    pub(crate) fn add_place(&self, procedure: ProcId, place: PlaceId, set: &mut Locations) {
        match self.target(procedure, place) {
            Some(target) => {
                set.join(&target.storage);
                (target.storage.variables()).for_each(|v| self.add_variable(procedure, v, set));
            }
            None => self.add_variable(procedure, self.program[procedure][place].variable(), set),
        }
    }

    /// Adds the variables from which pointers lead to a place.
    pub(crate) fn add_handles(&self, procedure: ProcId, place: PlaceId, set: &mut Locations) {
        if let Some(target) = self.target(procedure, place) {
            set.join(&target.handles);
        }
    }

    /// Adds the storage that holds the pointers on the way to a place.
    pub(crate) fn add_pointers_to(&self, procedure: ProcId, place: PlaceId, set: &mut Locations) {
        let root = self.program[procedure][place].variable();
        // A link is no variable of the user's, so following it reads nothing.
        if !self
            .cells_of(procedure, root)
            .is_some_and(|cells| self.links.contains_any(cells))
        {
            self.add_variable(procedure, root, set);
        }
        if let Some(target) = self.target(procedure, place) {
            set.join(&target.on_the_way);
        }
    }

    /// Adds [`of_argument`](Self::of_argument).
    pub(crate) fn add_argument(
        &self,
        caller: ProcId,
        place: PlaceId,
        formal: Option<(&Procedure, VarId)>,
        set: &mut Locations,
    ) {
        self.add_place(caller, place, set);
        let procedure = &self.program[caller];
        let id = procedure[place].variable();
        let (variable, storage) = (&procedure[id], procedure[id].storage());
        if storage.size().is_none() || procedure[place].is_indirect() {
            return;
        }
        let end = match formal.and_then(|(callee, formal)| fixed_size(callee, &callee[formal])) {
            Some(size) => storage.offset().saturating_add(size),
            None if formal.is_some_and(|(callee, f)| callee[f].dimensions().is_empty()) => return,
            None if variable.dimensions().is_empty() => u64::MAX,
            None => return,
        };
        if let Some(block) = block_of(variable) {
            return set
                .cells
                .insert_all(self.cells.between(block, storage.offset()..end));
        }
        let later = procedure.variables().filter(|(_, other)| {
            let other = other.storage();
            other.base() == storage.base() && (storage.offset()..end).contains(&other.offset())
        });
        later.for_each(|(other, _)| self.add_variable(caller, other, set));
    }

    /// Adds the procedure's own variables that lie in the pointer classes of a set.
    pub(crate) fn add_class_members(&self, procedure: ProcId, set: &mut Locations) {
        for &(variable, class) in self.members(procedure) {
            if self.touches_cells(set, class..class + 1) {
                self.add_variable(procedure, variable, set);
            }
        }
    }

    /// Adds to a set the storage behind pointers that its formals and locals may be part of.
    #[doc(hidden)]
    pub fn add_classes(&self, procedure: ProcId, set: &mut Locations) {
        for &(variable, class) in self.members(procedure) {
            if set.variables.contains(variable.index()) {
                set.cells.insert(class);
            }
        }
    }

    /// The procedure's formals and locals that far pointers may lead to, with their classes.
    pub(crate) fn members(&self, procedure: ProcId) -> &[(VarId, usize)] {
        (self.pointers.procedures.get(procedure.index())).map_or(&[], |found| &found.members)
    }

    /// The procedure's formals and statics that are pointers, each with what it may lead to.
    pub(crate) fn pointees(&self, procedure: ProcId) -> impl Iterator<Item = (VarId, Locations)> {
        let pointees = self
            .pointers
            .procedures
            .get(procedure.index())
            .into_iter()
            .flat_map(|found| &found.pointees);
        pointees.map(move |&(pointer, class)| {
            let cells = self.pointers.classes[class - self.cells.len()].clone();
            let mut targets = Locations {
                cells,
                ..Locations::default()
            };
            self.add_class_members(procedure, &mut targets);
            (pointer, targets)
        })
    }

    /// What unknown code can reach through pointers alone.
    pub(crate) fn pointed_from_outside(&self) -> &BitSet {
        &self.pointers.outside
    }

    /// Every cell, the classes included.
    pub(crate) fn all_cells(&self) -> BitSet {
        let mut all = BitSet::new();
        all.insert_all(0..self.cells.len() + self.pointers.classes.len());
        all
    }

    /// Drops what the procedure's callers cannot see.
    pub fn keep_observable(&self, procedure: ProcId, set: &mut Locations) {
        let layout = &self.layouts[procedure.index()];
        set.variables.intersect(&layout.by_reference);
        set.cells.subtract(&layout.links);
    }

    fn target(&self, procedure: ProcId, place: PlaceId) -> Option<&pointers::Target> {
        self.pointers
            .procedures
            .get(procedure.index())?
            .targets
            .get(&place)
    }

    fn find_outside(&self) -> BitSet {
        let (program, graph) = (self.program, self.graph);
        let mut outside = self.pointers.outside.clone();
        for (block, _) in program
            .blocks()
            .filter(|(_, block)| block.reach() == Reach::Shared)
        {
            outside.insert_all(self.cells.between(block, 0..u64::MAX));
        }
        // State that procedures share stays within reach of whoever can call them. One
        // procedure's own static state does not: that would take re-entering the library.
        let mut library = self.declared_below(|id| is_open_entry(graph, id));
        library.intersect(&self.cells.in_data_units);
        outside.join(&library);
        outside.join(&self.declared_below(|id| graph.is_callback(id)));
        if graph
            .procedures()
            .any(|id| graph.is_callback(id) && graph.has_body(id))
        {
            self.pointers
                .classes
                .iter()
                .for_each(|class| _ = outside.join(class));
        }
        outside
    }

    /// The cells that these procedures, and all that they call, declare.
    fn declared_below(&self, is_root: impl Fn(ProcId) -> bool) -> BitSet {
        let mut seen: Vec<bool> = self.graph.procedures().map(&is_root).collect();
        let mut pending: Vec<ProcId> = self.graph.procedures().filter(|&id| is_root(id)).collect();
        let mut cells = BitSet::new();
        while let Some(id) = pending.pop() {
            cells.join(self.declared(id));
            let callees = self.graph.callees(id).map(|edge| edge.callee());
            pending.extend(callees.filter(|c| !std::mem::replace(&mut seen[c.index()], true)));
        }
        cells
    }
}

fn is_open_entry(graph: &CallGraph, id: ProcId) -> bool {
    graph.declared_entry(id) == Some(Entry::Unknown)
}

/// The bytes of a variable, if its type and bounds fix them.
pub(crate) fn fixed_size(procedure: &Procedure, variable: &Variable) -> Option<u64> {
    let bound = |bound: Option<ExprId>| match procedure[bound?] {
        Expr::Constant(Constant::Integer(value)) => Some(value),
        _ => None,
    };
    (variable.dimensions().iter()).try_fold(variable.ty().size()?, |size: u64, dimension| {
        let extent = bound(dimension.upper)?.checked_sub(bound(dimension.lower)?)?;
        size.checked_mul(extent.saturating_add(1).max(0) as u64)
    })
}
