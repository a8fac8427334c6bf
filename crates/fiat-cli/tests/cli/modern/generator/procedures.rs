//! Subroutines and functions.

use std::rc::Rc;

use super::effects::{Effects, Frame};
use super::expr::list;
use super::features::Feature;
use super::layout::indent;
use super::scope::{Callee, ScopeKind};
use super::signatures::{Dummy, Intent, MAX_DEPTH, Purpose, Signature};
use super::variable::{Form, Role, Type, Variable};
use super::{Generator, Lines};

pub(super) struct Procedure {
    pub(super) name: String,
    pub(super) signature: Signature,
    pub(super) effects: Effects,
    pub(super) is_pure: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ProcedureKind {
    External,
    /// In a module or a host.
    Contained,
    /// The first is bound to the base type, and the second overrides it.
    Bound,
}

impl Generator {
    /// Defines a procedure, which all later code in the innermost scope may call.
    pub(super) fn procedure(&mut self, kind: ProcedureKind) -> Lines {
        let name = self.procedure_name();
        let frame = Frame {
            first_storage: self.next_storage,
            may_return: true,
            ..Frame::default()
        };
        let outer_frame = std::mem::replace(&mut self.frame, frame);
        self.open(ScopeKind::Procedure);
        self.protect(&name);
        if kind == ProcedureKind::External {
            self.start_program_unit(60);
        }
        let signature = self.signature(kind);
        self.declare_locals(0..=2);
        let internals = self.internal_procedures(kind);
        let statements = self.procedure_statements(&name, &signature);
        let procedure = self.summarize(name, signature);
        let head = self.heading(&procedure);
        let lines = self.close_unit(head, statements, internals);
        self.frame = outer_frame;
        self.register(procedure, kind);
        lines
    }

    fn signature(&mut self, kind: ProcedureKind) -> Signature {
        let mut signature = match self.overrides.first() {
            Some(overridden) if kind == ProcedureKind::Bound => {
                let mut signature = overridden.signature.clone();
                signature.dummies[0].variable.ty = Type::Object {
                    is_child: true,
                    is_class: true,
                };
                signature
            }
            _ => self.random_signature(
                kind == ProcedureKind::External,
                kind == ProcedureKind::Bound,
            ),
        };
        self.frame.is_side_effect_free = signature.is_side_effect_free;
        self.declare_dummies(&mut signature.dummies);
        if let Some(mut result) = signature.result.take() {
            self.declare_result(&mut result, &signature);
            self.frame.outputs.extend(&result.storage);
            signature.result = Some(result);
        }
        for dummy in signature.dummies.iter().filter(|dummy| dummy.is_written()) {
            self.frame.outputs.extend(&dummy.variable.storage);
        }
        signature
    }

    pub(super) fn declare_locals(&mut self, count: std::ops::RangeInclusive<usize>) {
        for _ in 0..self.rng.usize(count) {
            self.random_local();
        }
    }

    fn internal_procedures(&mut self, kind: ProcedureKind) -> Lines {
        let may_host = kind != ProcedureKind::Bound && !self.is_in_internal_procedure();
        if !may_host || !self.wants(Feature::Internals, 15) {
            return Vec::new();
        }
        // What a PURE procedure contains would have to be PURE too.
        self.frame.effects.bars_pure = true;
        self.procedure(ProcedureKind::Contained)
    }

    fn procedure_statements(&mut self, name: &str, signature: &Signature) -> Lines {
        let mut lines = Vec::new();
        if self.chance(20) {
            lines.extend(self.fill_global_scratch());
        }
        let mut statements = self.statements_for_dummies(signature);
        let least = usize::from(statements.is_empty());
        for _ in 0..self.rng.usize(least..=least + 1) {
            statements.push(self.statement());
        }
        let own_callees = self.scope().callees.clone();
        statements.extend(self.call_unused(&own_callees));
        let observation = self.observe_locals();
        // This comes last, as it needs the effects of all the others.
        statements.extend(self.recursive_call(name, signature));
        self.rng.shuffle(&mut statements);
        lines.extend(statements.concat());
        lines.extend(observation);
        lines
    }

    /// A global that is set before it is read can be private to a thread.
    fn fill_global_scratch(&mut self) -> Option<String> {
        let first_local = self.frame.first_storage;
        let scratch = self.pick_variable(|variable| {
            variable.is_mutable()
                && variable.ty.is_numeric()
                && variable.rank() <= 1
                && variable.storage[0] < first_local
        })?;
        Some(self.overwrite(&scratch))
    }

    /// Statements that give each special dummy its use.
    fn statements_for_dummies(&mut self, signature: &Signature) -> Vec<Lines> {
        let mut statements = Vec::new();
        for dummy in &signature.dummies {
            match dummy.purpose {
                Purpose::Switch => statements.push(self.branch_on(&dummy.variable)),
                Purpose::Position => statements.push(self.sweep(&signature.dummies[0].variable)),
                _ if dummy.is_optional => statements.push(self.if_present(&dummy.variable)),
                _ => {}
            }
        }
        statements
    }

    /// Makes the variables of the innermost scope bear on what the program prints.
    pub(super) fn observe_locals(&mut self) -> Option<String> {
        let declared = self.scope().declared.clone();
        let mut locals = self.variables(|variable| {
            declared.contains(&variable.name)
                && !variable.ty.is_object()
                && variable.role != Role::Constant
        });
        locals.retain(|local| local.storage.first() >= Some(&self.frame.first_storage));
        self.observe(&locals)
    }

    /// Folds the variables into one that a caller sees, or else prints them.
    pub(super) fn observe(&mut self, variables: &[Variable]) -> Option<String> {
        let mut sinks =
            self.variables(|variable| variable.is_mutable() && variable.ty.is_numeric());
        sinks.retain(|sink| {
            self.outlives_call(sink.storage[0]) || self.frame.outputs.contains(&sink.storage[0])
        });
        let sink = self.pick_inner(sinks);
        let mut sources = variables.to_vec();
        sources.retain(|source| !source.ty.is_object());
        if sources.is_empty() {
            return None;
        }
        let has_text = sources.iter().any(|source| source.ty == Type::Text);
        let wants_print = sink.is_none() || self.chance(if has_text { 70 } else { 15 });
        if wants_print && !self.frame.is_side_effect_free && self.open_loops().count() == 0 {
            return Some(self.print_variables(&sources));
        }
        let sink = sink?;
        sources.retain(|source| !source.overlaps(&sink.storage));
        (!sources.is_empty()).then(|| self.fold_into(&sink, &sources))
    }

    pub(super) fn summarize(&mut self, name: String, signature: Signature) -> Procedure {
        let mut effects = self.visible_effects();
        if signature.dummy_for(Purpose::Depth).is_some() {
            effects.cost *= MAX_DEPTH as u64 + 1;
        }
        let has_intent = |dummy: &Dummy| dummy.states_intent || dummy.intent == Intent::Value;
        let is_pointer = |result: &Variable| result.form == Form::Pointer;
        let may_be_pure = signature.is_side_effect_free
            && !signature.is_external
            && !effects.bars_pure
            && signature.dummies.iter().all(has_intent)
            && !signature.result.iter().any(is_pointer);
        Procedure {
            name,
            signature,
            effects,
            is_pure: may_be_pure && self.rng.bool(),
        }
    }

    fn heading(&self, procedure: &Procedure) -> String {
        let signature = &procedure.signature;
        let names = Vec::from_iter(signature.dummies.iter().map(|dummy| &dummy.variable.name));
        let call = format!("{}({})", procedure.name, list(&names));
        let mut heading = match &signature.result {
            Some(result) => format!("function {call} result({})", result.name),
            None => format!("subroutine {call}"),
        };
        if signature.dummy_for(Purpose::Depth).is_some() {
            heading = format!("recursive {heading}");
        }
        if procedure.is_pure {
            heading = format!("pure {heading}");
        }
        heading
    }

    /// Closes the scope of a procedure or of the main program, and gives its text.
    pub(super) fn close_unit(
        &mut self,
        head: String,
        statements: Lines,
        internals: Lines,
    ) -> Lines {
        let scope = self.close();
        let mut lines = vec![head];
        lines.extend(indent(
            [scope.specification(), scope.prologue, statements].concat(),
        ));
        if !internals.is_empty() {
            lines.push("contains".to_owned());
            lines.extend(indent(internals));
        }
        lines.push("end".to_owned());
        lines
    }

    fn register(&mut self, procedure: Procedure, kind: ProcedureKind) {
        let name = procedure.name.clone();
        let procedure = Rc::new(procedure);
        if kind != ProcedureKind::External {
            self.declare_name(&name);
        }
        if kind == ProcedureKind::Bound {
            self.overrides.push(procedure);
        } else {
            self.scope().callees.push(Callee { name, procedure });
        }
    }
}
