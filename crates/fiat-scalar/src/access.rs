//! What one statement reads and writes itself, the bodies of its callees aside.

use fiat_core::ProcId;
use fiat_core::ir::{Actual, Callee, Expr, ExprId, Inquiry, PlaceId, Procedure, Step, Stmt};

use crate::{Locations, Memory};

/// Collects the accesses of one procedure's statements.
#[derive(Clone, Copy)]
pub(crate) struct Accesses<'a> {
    memory: &'a Memory<'a>,
    id: ProcId,
    procedure: &'a Procedure,
}

impl<'a> Accesses<'a> {
    pub(crate) fn new(memory: &'a Memory<'a>, id: ProcId) -> Self {
        Self {
            memory,
            id,
            procedure: &memory.program()[id],
        }
    }

    pub(crate) fn writes(self, stmt: &Stmt, set: &mut Locations) {
        let mut variable = |variable| self.memory.add_variable(self.id, variable, set);
        match stmt {
            Stmt::Assign { target, .. } => self.place(*target, set),
            Stmt::Call(call) => call.result.into_iter().for_each(variable),
            Stmt::Opaque(effects) => effects.writes().for_each(|place| self.place(place, set)),
            Stmt::LoopEnter(id) | Stmt::LoopStep { id, .. } => variable(self.procedure[*id].index),
            _ => {}
        }
    }

    pub(crate) fn reads(self, stmt: &Stmt, set: &mut Locations) {
        match stmt {
            Stmt::Assign { target, value } => {
                self.path(*target, set);
                self.value(*value, set);
            }
            Stmt::Call(call) => {
                if let Callee::Indirect(callee) = call.callee {
                    self.value(callee, set);
                }
                for argument in &call.arguments {
                    match argument.actual {
                        Actual::Reference(place) => self.path(place, set),
                        Actual::Value(value) => self.value(value, set),
                        _ => {}
                    }
                }
            }
            Stmt::Opaque(effects) => {
                effects
                    .reads
                    .iter()
                    .for_each(|&value| self.value(value, set));
                effects.writes().for_each(|place| self.path(place, set));
            }
            Stmt::Branch {
                condition: value, ..
            }
            | Stmt::Switch {
                selector: value, ..
            }
            | Stmt::Return(Some(value)) => self.value(*value, set),
            Stmt::LoopEnter(id) => {
                let counted = &self.procedure[*id];
                for bound in [counted.first, counted.last, counted.step] {
                    self.value(bound, set);
                }
            }
            _ => {}
        }
    }

    /// What is read on entry, to find the bounds of arrays.
    pub(crate) fn bounds(self, set: &mut Locations) {
        let dimensions = self.procedure.variables().flat_map(|(_, v)| v.dimensions());
        for bound in dimensions.flat_map(|d| [d.lower, d.upper]).flatten() {
            self.value(bound, set);
        }
    }

    pub(crate) fn value(self, value: ExprId, set: &mut Locations) {
        match &self.procedure[value] {
            Expr::Load(place) => {
                self.path(*place, set);
                self.place(*place, set);
            }
            Expr::Address(place) => self.path(*place, set),
            Expr::Inquire(inquiry, place) => {
                self.path(*place, set);
                let inquired = &self.procedure[*place];
                let may_be_resized = self.procedure[inquired.variable()].is_resizable()
                    || (inquired.steps().iter()).any(|step| matches!(step, Step::Field(_)));
                if may_be_resized && *inquiry != Inquiry::Present {
                    self.place(*place, set);
                }
            }
            Expr::Unary(_, operand) => self.value(*operand, set),
            Expr::Binary(_, left, right) => {
                self.value(*left, set);
                self.value(*right, set);
            }
            Expr::Other(operands) => operands
                .iter()
                .for_each(|&operand| self.value(operand, set)),
            _ => {}
        }
    }

    fn place(self, place: PlaceId, set: &mut Locations) {
        self.memory.add_place(self.id, place, set);
        self.memory.add_handles(self.id, place, set);
    }

    /// What is read to find a place: its subscripts, and the pointers on the way.
    fn path(self, id: PlaceId, set: &mut Locations) {
        let place = &self.procedure[id];
        place
            .operands()
            .for_each(|operand| self.value(operand, set));
        if place.is_indirect() {
            self.memory.add_pointers_to(self.id, id, set);
        }
    }
}
