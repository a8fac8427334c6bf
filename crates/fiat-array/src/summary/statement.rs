//! The accesses of one statement, the bodies of its callees aside.

use std::sync::Arc;

use fiat_core::ir::{
    Actual, Callee, Expr, ExprId, Inquiry, PlaceId, Step, Stmt, StmtId, Type, VarId,
};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::Values;

use super::update::{Operator, Update};
use super::{Accesses, ArrayFlow, Key, Summary, Trail};
use crate::linear::System;
use crate::objects::{Effect, Object, Root};
use crate::places::{Selection, is_array};

/// What is done to a place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Read,
    MayWrite,
    MustWrite,
}

/// Builds the summary of accesses that happen at one statement.
pub(super) struct Collector<'f> {
    pub(super) flow: &'f ArrayFlow<'f>,
    pub(super) values: Values<'f>,
    pub(super) at: StmtId,
    pub(super) trail: Trail,
    pub(super) summary: Summary,
    update: Option<Update>,
}

impl<'f> Collector<'f> {
    pub(super) fn new(flow: &'f ArrayFlow<'f>, values: Values<'f>, at: StmtId) -> Self {
        Self {
            flow,
            values,
            at,
            trail: Trail::new(values.id(), Some(at)),
            summary: Summary::default(),
            update: None,
        }
    }

    pub(super) fn statement(mut self) -> Summary {
        let (procedure, shape) = (self.values.procedure(), self.values.shape());
        self.update = Update::at(procedure, shape, self.at);
        if self.at.index() == 0 {
            let dimensions = procedure.variables().flat_map(|(_, v)| v.dimensions());
            dimensions
                .flat_map(|d| [d.lower, d.upper])
                .flatten()
                .for_each(|bound| self.read(bound));
        }
        match &procedure[self.at] {
            &Stmt::Assign { target, value } => self.assignment(target, value),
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
                let may = effects
                    .may_write
                    .iter()
                    .map(|place| (place, Mode::MayWrite));
                for (&place, mode) in may.chain(
                    effects
                        .must_write
                        .iter()
                        .map(|place| (place, Mode::MustWrite)),
                ) {
                    match procedure[place].as_whole().filter(|_| {
                        mode == Mode::MustWrite && !effects.io && self.resize(place, mode)
                    }) {
                        Some(allocated) => self.variable(allocated, mode),
                        None => {
                            self.locate(place);
                            self.access(place, mode, None);
                            self.resize(place, Mode::MayWrite);
                        }
                    }
                }
                if effects.io {
                    self.effect(Effect::InputOutput);
                }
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
                self.variable(counted.index, Mode::MustWrite);
            }
            // A loop's stepping of its own index is no access of its body.
            &Stmt::LoopStep { id, head } if self.values.trips(head).is_none() => {
                self.variable(procedure[id].index, Mode::Read);
                self.variable(procedure[id].index, Mode::MustWrite);
            }
            Stmt::Stop => self.effect(Effect::Stop),
            _ => {}
        }
        if shape.is_irreducible_head(self.at) {
            self.summary.blur();
        }
        self.summary
    }

    fn assignment(&mut self, target: PlaceId, value: ExprId) {
        let operator = self.update.as_ref().map(|update| update.operator);
        self.read(value);
        match is_array(self.values.procedure(), value) {
            Some(true) if operator.is_none() && self.resize(target, Mode::MustWrite) => {}
            None if operator.is_none() && self.resize(target, Mode::MayWrite) => {
                self.locate(target)
            }
            _ => self.locate(target),
        }
        // What a resizable variable had beyond its new bounds is gone, so all of it is replaced.
        let whole = self.values.procedure()[target].as_whole();
        match whole
            .filter(|&whole| self.values.procedure()[whole].is_resizable() && operator.is_none())
        {
            Some(whole) => self.variable(whole, Mode::MustWrite),
            None => self.access(target, Mode::MustWrite, operator),
        }
    }

    /// Notes new bounds, if the place is a resizable variable.
    fn resize(&mut self, place: PlaceId, mode: Mode) -> bool {
        let whole = self.values.procedure()[place].as_whole();
        let resizable = whole.filter(|&whole| self.values.procedure()[whole].is_resizable());
        resizable
            .inspect(|&whole| self.note(Object::Shape(self.root(whole)), System::default(), mode))
            .is_some()
    }

    pub(super) fn root(&self, variable: VarId) -> Root {
        self.flow.objects.root(self.values.id(), variable)
    }

    fn read(&mut self, expr: ExprId) {
        let procedure = self.values.procedure();
        match &procedure[expr] {
            &Expr::Load(place) => {
                let update = self.update.as_ref().filter(|u| {
                    u.operand == Some(expr) && procedure.are_one_place(u.target, place)
                });
                let operator = update.map(|update| update.operator);
                // An expression may be shared, and only one of its uses is the update's.
                self.update
                    .iter_mut()
                    .filter(|_| operator.is_some())
                    .for_each(|u| u.operand = None);
                self.locate(place);
                self.access(place, Mode::Read, operator);
            }
            &Expr::Address(place) => self.locate(place),
            &Expr::Inquire(inquiry, place) => {
                self.locate(place);
                let is_field = |step: &Step| matches!(step, Step::Field(_) | Step::Part);
                let is_in_data = procedure[place].steps().iter().any(is_field)
                    || matches!(procedure[place].ty(), Type::Pointer | Type::Other);
                if is_in_data && inquiry != Inquiry::Present {
                    self.access(place, Mode::Read, None);
                }
            }
            &Expr::Unary(_, operand) => self.read(operand),
            &Expr::Binary(_, left, right) => {
                [left, right].into_iter().for_each(|side| self.read(side))
            }
            Expr::Other(operands) => operands.iter().for_each(|&operand| self.read(operand)),
            _ => {}
        }
    }

    /// Reads what it takes to find a place.
    fn locate(&mut self, id: PlaceId) {
        let (procedure, place) = (self.values.procedure(), &self.values.procedure()[id]);
        place.operands().for_each(|operand| self.read(operand));
        if procedure[place.variable()].is_resizable() {
            self.note(
                Object::Shape(self.root(place.variable())),
                System::default(),
                Mode::Read,
            );
        }
        if place.is_indirect() {
            self.variable(place.variable(), Mode::Read);
            let mut pointers = Locations::default();
            if place
                .steps()
                .iter()
                .filter(|&&step| step == Step::Deref)
                .count()
                > 1
            {
                pointers = self.flow.objects.memory.pointers_to(self.values.id(), id);
            }
            self.summary.add_untracked(&pointers, &Locations::default());
        }
    }

    /// Scalars that stay as they are matter to no loop here, and callers learn of them from REF.
    /// Neither do locals outside loops.
    pub(super) fn is_followed(&self, variable: VarId) -> bool {
        let (values, declared) = (self.values, &self.values.procedure()[variable]);
        match self.root(variable) {
            Root::Own(_)
                if declared.passing().is_none() && values.shape().head_of(self.at).is_none() =>
            {
                false
            }
            Root::Own(_) => !self.flow.is_quiet(values, variable),
            Root::Static(_) => true,
        }
    }

    pub(super) fn variable(&mut self, variable: VarId, mode: Mode) {
        if self.values.is_volatile(variable) {
            self.effect(Effect::Volatile);
        }
        if self.is_followed(variable) {
            self.note(Object::Data(self.root(variable)), System::default(), mode);
        }
    }

    /// The place in symbolic values; `None` if its accesses need no more notice than this gives.
    pub(super) fn select(&mut self, place: PlaceId, modes: &[Mode]) -> Option<Selection> {
        let own = &self.values.procedure()[place];
        if self.values.is_volatile(own.variable()) {
            self.effect(Effect::Volatile);
        }
        if !own.is_indirect() && !self.is_followed(own.variable()) {
            return None;
        }
        let selection = Selection::of(&self.flow.objects, self.values, self.at, place);
        if selection.is_none() {
            let storage = self.flow.objects.memory.of_place(self.values.id(), place);
            modes
                .iter()
                .for_each(|&mode| self.untracked(&storage, mode));
        }
        selection
    }

    pub(super) fn access(&mut self, place: PlaceId, mode: Mode, update: Option<Operator>) {
        if let Some(selection) = self.select(place, &[mode]) {
            let accesses = self.accesses(selection.system(), mode);
            let mut key = None;
            if let Object::Data(root) = selection.object
                && let Some((found, parts)) = Key::of(self.values, &selection)
            {
                key = Some(found);
                self.note(
                    Object::Keys(root),
                    parts,
                    if mode == Mode::Read {
                        mode
                    } else {
                        Mode::MayWrite
                    },
                );
            }
            self.add_at(
                place,
                selection.object,
                Accesses {
                    update,
                    key,
                    ..accesses
                },
            );
        }
    }

    pub(super) fn add_at(&mut self, place: PlaceId, object: Object, mut accesses: Accesses) {
        if matches!(object, Object::Target(_)) {
            let storage = self.flow.objects.memory.of_place(self.values.id(), place);
            (accesses.behind, accesses.update) = (Some(Arc::new(storage)), None);
            accesses.must.0.clear();
        }
        self.summary.add(object, accesses);
    }

    pub(super) fn accesses(&self, system: System, mode: Mode) -> Accesses {
        let mut accesses = Accesses::default();
        if mode == Mode::MustWrite {
            accesses.must.add(system.clone());
        }
        match mode {
            Mode::Read => accesses.exposed.add(system, &self.trail),
            Mode::MayWrite | Mode::MustWrite => accesses.writes.add(system, &self.trail),
        }
        accesses
    }

    pub(super) fn note(&mut self, object: Object, system: System, mode: Mode) {
        self.summary.add(object, self.accesses(system, mode));
    }

    pub(super) fn effect(&mut self, effect: Effect) {
        self.note(Object::Effect(effect), System::default(), Mode::MayWrite);
    }

    pub(super) fn untracked(&mut self, storage: &Locations, mode: Mode) {
        match mode {
            _ if storage.is_empty() => {}
            Mode::Read => self.summary.add_untracked(storage, &Locations::default()),
            Mode::MayWrite | Mode::MustWrite => {
                self.summary.add_untracked(&Locations::default(), storage);
                self.effect(Effect::Untracked);
            }
        }
    }
}
