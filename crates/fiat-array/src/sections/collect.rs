//! The sections that statements touch.

use fiat_core::ir::{Actual, Call, Callee, Expr, ExprId, PlaceId, Stmt, StmtId, Type};
use fiat_core::{Edge, Lattice, Site};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::Values;

use super::descriptor::Descriptor;
use crate::objects::{Object, Objects, Root};
use crate::places::Selection;
use crate::summary::is_contiguous;

/// What is read, or what is written.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Touched {
    /// Sorted.
    pub(super) arrays: Vec<(Root, Descriptor)>,
    /// Storage of which any part may be touched.
    pub(super) anywhere: Locations,
}

pub(super) const READ: usize = 0;
pub(super) const WRITE: usize = 1;
/// Reads, and then writes.
pub(super) type Both = [Touched; 2];

impl Touched {
    fn add(&mut self, root: Root, new: Descriptor) {
        match self.arrays.binary_search_by_key(&root, |entry| entry.0) {
            Ok(at) => self.arrays[at].1.merge(&new),
            Err(at) => self.arrays.insert(at, (root, new)),
        }
    }

    pub(super) fn absorb(&mut self, other: Self) {
        other
            .arrays
            .into_iter()
            .for_each(|(root, new)| self.add(root, new));
        self.anywhere.join(&other.anywhere);
    }

    pub(super) fn get(&self, root: Root) -> Option<&Descriptor> {
        let found = self.arrays.binary_search_by_key(&root, |entry| entry.0);
        Some(&self.arrays[found.ok()?].1)
    }
}

pub(super) struct Collector<'c> {
    pub(super) objects: &'c Objects<'c>,
    pub(super) values: Values<'c>,
    pub(super) at: StmtId,
    pub(super) found: &'c mut Both,
}

impl Collector<'_> {
    /// All but what a callee does.
    pub(super) fn statement(&mut self) {
        let procedure = self.values.procedure();
        if self.at.index() == 0 {
            let dimensions = procedure.variables().flat_map(|(_, v)| v.dimensions());
            dimensions
                .flat_map(|d| [d.lower, d.upper])
                .flatten()
                .for_each(|bound| self.read(bound));
        }
        match &procedure[self.at] {
            &Stmt::Assign { target, value } => {
                self.read(value);
                self.access(target, WRITE);
            }
            Stmt::Call(call) => {
                if let Callee::Indirect(callee) = call.callee {
                    self.read(callee);
                }
                for argument in &call.arguments {
                    match argument.actual {
                        Actual::Reference(place) => self.locate(place),
                        Actual::Value(value) => self.read(value),
                        _ => {}
                    }
                }
            }
            Stmt::Opaque(effects) => {
                effects.reads.iter().for_each(|&value| self.read(value));
                effects.writes().for_each(|place| self.access(place, WRITE));
            }
            &Stmt::Branch {
                condition: value, ..
            }
            | &Stmt::Switch {
                selector: value, ..
            }
            | &Stmt::Return(Some(value)) => self.read(value),
            &Stmt::LoopEnter(id) => {
                let counted = &procedure[id];
                [counted.first, counted.last, counted.step]
                    .into_iter()
                    .for_each(|bound| self.read(bound));
                self.scalar(counted.index, WRITE);
            }
            _ => {}
        }
    }

    fn read(&mut self, expr: ExprId) {
        match &self.values.procedure()[expr] {
            &Expr::Load(place) => self.access(place, READ),
            &Expr::Address(place) | &Expr::Inquire(_, place) => self.locate(place),
            &Expr::Unary(_, operand) => self.read(operand),
            &Expr::Binary(_, left, right) => {
                [left, right].into_iter().for_each(|side| self.read(side))
            }
            Expr::Other(operands) => operands.iter().for_each(|&operand| self.read(operand)),
            _ => {}
        }
    }

    fn locate(&mut self, place: PlaceId) {
        self.values.procedure()[place]
            .operands()
            .for_each(|operand| self.read(operand));
    }

    /// A static scalar may lie within an array of another declaration.
    fn scalar(&mut self, variable: fiat_core::ir::VarId, mode: usize) {
        if let root @ Root::Static(_) = self.objects.root(self.values.id(), variable) {
            self.found[mode]
                .anywhere
                .join(&self.objects.storage(self.values.id(), root));
        }
    }

    /// The elements of an array that a place stands for. Anything else is noted as it is.
    fn select(&mut self, place: PlaceId, mode: usize) -> Option<(Root, Selection)> {
        let (procedure, id) = (self.values.procedure(), self.values.id());
        let (own, variable) = (&procedure[place], &procedure[procedure[place].variable()]);
        if own.is_indirect() {
            self.found[mode]
                .anywhere
                .join(&self.objects.memory.of_place(id, place));
            return None;
        }
        if variable.dimensions().is_empty() || variable.ty() == Type::Pointer {
            self.scalar(own.variable(), mode);
            return None;
        }
        let selection = Selection::of(self.objects, self.values, self.at, place)?;
        let Object::Data(root) = selection.object else {
            return None;
        };
        Some((root, selection))
    }

    fn access(&mut self, place: PlaceId, mode: usize) {
        self.locate(place);
        if let Some((root, selection)) = self.select(place, mode) {
            self.found[mode].add(root, Descriptor::of(selection));
        }
    }

    /// A call of which only MOD and REF are known.
    pub(super) fn vague_call(
        &mut self,
        site: Site<'_>,
        symbols: &fiat_scalar::symbolic::Symbols<'_>,
    ) {
        let effects = symbols.effects().at(site, symbols.aliases());
        self.found[READ].anywhere.join(effects.referenced());
        self.found[WRITE].anywhere.join(effects.modified());
    }

    /// `sets` holds the callee's REF and MOD.
    pub(super) fn call(
        &mut self,
        edge: Edge<'_>,
        call: &Call,
        theirs: &Both,
        sets: [&Locations; 2],
    ) {
        let (memory, procedure) = (self.objects.memory, self.values.procedure());
        let mut translation = self.values.translation(edge);
        let callee = translation.callee().procedure();
        for (mode, theirs) in theirs.iter().enumerate() {
            if !theirs.anywhere.is_empty() {
                self.found[mode]
                    .anywhere
                    .join(&memory.to_caller(edge, &theirs.anywhere));
            }
            for (root, descriptor) in theirs
                .arrays
                .iter()
                .filter(|entry| matches!(entry.0, Root::Static(_)))
            {
                let mut descriptor = descriptor.clone();
                descriptor.change(|span| span.map(|value| translation.value(value)));
                self.found[mode].add(*root, descriptor);
            }
            for binding in edge.bindings() {
                let formal = callee.formals()[binding.formal];
                let is_copied =
                    mode == READ && callee[formal].passing() == Some(fiat_core::ir::Passing::Value);
                let place = call.arguments[binding.argument].actual.place();
                let place = place
                    .filter(|_| is_copied || memory.touches(edge.callee(), sets[mode], formal));
                let Some((place, (root, selection))) =
                    place.and_then(|place| Some((place, self.select(place, mode)?)))
                else {
                    continue;
                };
                let (own, declared) = (&procedure[place], &callee[formal]);
                let is_alike = declared.ty().mirrors(own.ty());
                let is_section = !selection.is_element() && !own.steps().is_empty();
                let is_confined = is_section
                    || declared.is_shaped()
                    || (declared.dimensions().is_empty() && is_alike);
                let mapped = theirs
                    .get(Root::Own(formal))
                    .filter(|_| is_alike && !declared.is_resizable())
                    .and_then(|descriptor| {
                        let (mut descriptor, bounds) =
                            (descriptor.clone(), translation.bounds(formal));
                        descriptor.change(|span| span.map(|value| translation.value(value)));
                        match declared.is_shaped() || (is_section && bounds.len() == 1) {
                            true => descriptor.onto_ranges(&bounds, &selection),
                            false
                                if is_section
                                    || !is_contiguous(&selection, &procedure[own.variable()]) =>
                            {
                                None
                            }
                            false => descriptor.onto_sequence(&bounds, &selection),
                        }
                    });
                self.found[mode].add(
                    root,
                    match mapped {
                        Some(mapped) => mapped,
                        None if is_confined => Descriptor::of(selection),
                        None => Descriptor::whole(selection.bounds.len()),
                    },
                );
                if procedure[own.variable()].storage().size().is_some() {
                    let seen = memory.of_argument(self.values.id(), place, Some((callee, formal)));
                    if !memory.of_place(self.values.id(), place).covers(&seen) {
                        self.found[mode].anywhere.join(&seen);
                    }
                }
            }
        }
    }
}
