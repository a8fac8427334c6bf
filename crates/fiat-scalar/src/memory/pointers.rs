//! What each place behind a pointer may be.

use fiat_core::ir::{Expr, PlaceId, Procedure, Program, Reach, Step, Type, VarId};
use fiat_core::lattice::BitSet;
use fiat_core::{CallGraph, Entry, Lattice, ProcId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Locations;
use super::cells::{Cells, block_of};
use super::classes::{Classes, Node};
use super::escape::{LocalPointers, Source, escaping};

/// Where a place behind a pointer may lie.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(super) struct Target {
    pub(super) storage: Locations,
    /// The variables from which the pointers were followed. Users know the storage by their names.
    pub(super) handles: Locations,
    /// The storage, itself behind pointers, that holds the later pointers on the way.
    pub(super) on_the_way: Locations,
}

impl Target {
    fn include(&mut self, other: &Self) -> bool {
        self.storage.join(&other.storage) | self.handles.join(&other.handles)
    }
}

#[derive(Debug, Default)]
pub(super) struct ProcedurePointers {
    pub(super) targets: FxHashMap<PlaceId, Target>,
    /// The formals and locals that pointers beyond the procedure may lead to, with their classes.
    pub(super) members: Vec<(VarId, usize)>,
    /// The formals and statics that are pointers, with the classes that they lead to.
    pub(super) pointees: Vec<(VarId, usize)>,
}

/// Classes are numbered as cells, after the static ones.
#[derive(Debug, Default)]
pub(super) struct Pointers {
    /// Empty if the program has no pointers.
    pub(super) procedures: Vec<ProcedurePointers>,
    /// For each class, the static cells in it and its own cell.
    pub(super) classes: Vec<BitSet>,
    /// The class that unknown code can point to, with its static cells.
    pub(super) outside: BitSet,
}

fn uses_pointers(unit: &Procedure) -> bool {
    unit.variables()
        .any(|(_, variable)| variable.is_addressable())
        || unit.places().any(|(_, place)| place.is_indirect())
}

struct Builder<'a> {
    cells: &'a Cells<'a>,
    classes: Classes<'a>,
    numbers: FxHashMap<Node, usize>,
    result: Pointers,
}

impl Pointers {
    pub(super) fn new(
        program: &Program,
        graph: &CallGraph,
        cells: &Cells<'_>,
        has_unknown_code: bool,
    ) -> Self {
        if !program.units().any(uses_pointers) {
            return Self::default();
        }
        let locals: Vec<LocalPointers> = (0..graph.procedures().len())
            .into_par_iter()
            .map(|index| LocalPointers::of(&program[ProcId::new(index)]))
            .collect();
        let escaping = escaping(program, graph, &locals);
        let mut builder = Builder {
            cells,
            classes: Classes::solve(program, graph, cells, &escaping, has_unknown_code),
            numbers: FxHashMap::default(),
            result: Self::default(),
        };
        // Naming a variable that spans cells merges them, so all merging comes before numbering.
        for (id, procedure) in program.procedures() {
            for (place, _) in procedure.places().filter(|(_, place)| place.is_indirect()) {
                builder.classes.place(Some(id), procedure, place);
            }
        }
        builder.place_statics(program, |id, variable| {
            escaping
                .get(id)
                .is_some_and(|set| set.contains(variable.index()))
        });
        let outside = builder.classes.outside();
        let outside = builder.number(outside) - cells.len();
        builder.result.outside = builder.result.classes[outside].clone();

        for (id, procedure) in program.procedures() {
            let mut escapes = escaping.get(id).cloned().unwrap_or_default();
            if graph.entries(id).any(|way| way == Entry::Unknown) {
                let formals = procedure.formals().iter();
                escapes.extend(
                    formals
                        .filter(|&&f| procedure[f].is_addressable())
                        .map(|f| f.index()),
                );
            }
            let found = builder.procedure(id, procedure, &locals[id.index()], &escapes);
            builder.result.procedures.push(found);
        }
        builder.result
    }
}

impl Builder<'_> {
    /// The cell of a node's class.
    fn number(&mut self, node: Node) -> usize {
        let next = self.cells.len() + self.result.classes.len();
        let cell = *self.numbers.entry(self.classes.class(node)).or_insert(next);
        if cell == next {
            self.result.classes.push(BitSet::from_iter([cell]));
        }
        cell
    }

    /// Puts in their classes the static variables that a stored pointer may lead to.
    fn place_statics(&mut self, program: &Program, escapes: impl Fn(ProcId, VarId) -> bool) {
        let mut members = Vec::new();
        for unit in program.units() {
            let id = program
                .find(unit.name())
                .filter(|&id| std::ptr::eq(&program[id], unit));
            let has_initial_address = (unit.variables())
                .filter_map(|(_, variable)| variable.initial())
                .any(|value| !matches!(unit[value], Expr::Constant(_) | Expr::Null));
            for (variable, declared) in unit.variables() {
                let Some(block) = block_of(declared) else {
                    continue;
                };
                let is_open = has_initial_address || program[block].reach() == Reach::Shared;
                if (declared.is_addressable() && is_open)
                    || id.is_some_and(|id| escapes(id, variable))
                {
                    members.push((
                        self.classes.variable(None, unit, variable),
                        self.cells.of(declared),
                    ));
                }
            }
        }
        for (node, cells) in members {
            let class = self.number(node) - self.cells.len();
            self.result.classes[class].insert_all(cells);
        }
    }

    fn procedure(
        &mut self,
        id: ProcId,
        procedure: &Procedure,
        locals: &LocalPointers,
        escapes: &BitSet,
    ) -> ProcedurePointers {
        let mut members = Vec::new();
        for (variable, declared) in procedure.variables() {
            if block_of(declared).is_none() && escapes.contains(variable.index()) {
                let node = self.classes.variable(Some(id), procedure, variable);
                members.push((variable, self.number(node)));
            }
        }
        let mut pointees = Vec::new();
        for (variable, declared) in procedure
            .variables()
            .filter(|(_, declared)| declared.ty() == Type::Pointer)
        {
            if declared.passing().is_some() || block_of(declared).is_some() {
                let node = self.classes.variable(Some(id), procedure, variable);
                let target = self.classes.pointee(node);
                pointees.push((variable, self.number(target)));
            }
        }
        let mut view = View {
            builder: self,
            id,
            procedure,
            locals,
            members: &members,
            followed: FxHashMap::default(),
        };
        view.follow_locals(escapes);
        let indirect = procedure.places().filter(|(_, place)| place.is_indirect());
        let targets = indirect
            .map(|(place, _)| (place, view.target(place, 0)))
            .collect();
        ProcedurePointers {
            targets,
            members,
            pointees,
        }
    }
}

struct View<'a, 'b> {
    builder: &'a mut Builder<'b>,
    id: ProcId,
    procedure: &'a Procedure,
    locals: &'a LocalPointers,
    members: &'a [(VarId, usize)],
    /// What each local pointer may lead to.
    followed: FxHashMap<VarId, Target>,
}

impl View<'_, '_> {
    fn follow_locals(&mut self, escapes: &BitSet) {
        let mut pointers: Vec<VarId> = self.locals.0.keys().copied().collect();
        pointers.sort_unstable();
        for &pointer in &pointers {
            // The pointer itself stands for the storage that was allocated through it.
            let mut target = Target::default();
            target.storage.variables.insert(pointer.index());
            if escapes.contains(pointer.index()) {
                let classes = &mut self.builder.classes;
                let node = classes.variable(Some(self.id), self.procedure, pointer);
                let node = classes.pointee(node);
                target.storage.join(&self.class(node));
            }
            self.followed.insert(pointer, target);
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for pointer in &pointers {
                for source in &self.locals.0[pointer] {
                    let found = match *source {
                        Source::Address(place) => self.target(place, 0),
                        Source::Copy(place) => self.target(place, 1),
                    };
                    changed |= self.followed.entry(*pointer).or_default().include(&found);
                }
            }
        }
    }

    fn class(&mut self, node: Node) -> Locations {
        let cell = self.builder.number(node);
        let own = self.members.iter().filter(|member| member.1 == cell);
        Locations {
            variables: own.map(|member| member.0.index()).collect(),
            cells: self.builder.result.classes[cell - self.builder.cells.len()].clone(),
            outside: false,
        }
    }

    fn variable(&self, variable: VarId) -> Locations {
        let mut found = Locations::default();
        match self.builder.cells.of(&self.procedure[variable]) {
            cells if cells.is_empty() => _ = found.variables.insert(variable.index()),
            cells => found.cells.insert_all(cells),
        }
        found
    }

    fn may_move(&self, variable: VarId) -> bool {
        block_of(&self.procedure[variable]).is_some()
            || self.members.iter().any(|member| member.0 == variable)
    }

    /// What lies `extra` pointers beyond a place.
    fn target(&mut self, place: PlaceId, extra: usize) -> Target {
        let root = self.procedure[place].variable();
        if extra == 0 && !self.procedure[place].is_indirect() {
            let mut storage = self.variable(root);
            // Its storage may be handed to another variable, and the pointer goes with it.
            if self.procedure[root].is_resizable() && self.may_move(root) {
                let node = self
                    .builder
                    .classes
                    .variable(Some(self.id), self.procedure, root);
                storage.join(&self.class(node));
            }
            return Target {
                storage,
                ..Target::default()
            };
        }
        let local = self.followed.get(&root).cloned();
        if let (Some(target), Some(_)) = (&local, self.locals.holder(self.procedure, place, extra))
        {
            return target.clone();
        }
        let mut target = Target {
            handles: self.variable(root),
            ..Target::default()
        };
        if let Some(first) = local {
            target.handles.join(&first.handles);
            target.handles.join(&first.storage);
            target.on_the_way = first.storage;
        }
        let steps = self.procedure[place].steps().iter();
        let mut node = self
            .builder
            .classes
            .variable(Some(self.id), self.procedure, root);
        for _ in 0..extra + steps.filter(|&&step| step == Step::Deref).count() {
            node = self.builder.classes.pointee(node);
            let passed = std::mem::replace(&mut target.storage, self.class(node));
            target.on_the_way.join(&passed);
        }
        target
    }
}
