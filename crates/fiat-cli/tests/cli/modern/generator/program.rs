//! The units of a file, and its main program.

use super::effects::Frame;
use super::features::Feature;
use super::objects::BINDING;
use super::procedures::ProcedureKind;
use super::scope::ScopeKind;
use super::variable::Role;
use super::{Generator, Lines};

impl Generator {
    pub(super) fn program(&mut self) -> Lines {
        let mut lines = Vec::new();
        if self.has(Feature::Macros) {
            lines.extend(self.macro_definitions());
        }
        let has_modules = self.has(Feature::Modules);
        if has_modules {
            let procedures = self.rng.usize(0..=2);
            lines.extend(self.module("core", procedures));
        }
        if self.has(Feature::Externals) {
            for _ in 0..self.rng.usize(1..=2) {
                lines.extend(self.procedure(ProcedureKind::External));
            }
        }
        if has_modules && self.chance(30) {
            lines.extend(self.module("tools", 1));
        }
        lines.extend(self.main_program());
        lines
    }

    fn main_program(&mut self) -> Lines {
        self.frame = Frame::default();
        self.open(ScopeKind::Procedure);
        self.start_program_unit(100);
        self.set_module_variables();
        self.declare_locals(1..=3);
        // All of these are printed at the end.
        self.frame.first_storage = self.next_storage;

        let mut internals = Vec::new();
        while self.callees().len() < 2 || (internals.is_empty() && self.has(Feature::Internals)) {
            internals.extend(self.procedure(ProcedureKind::Contained));
        }
        let mut lines = self.main_statements();
        let state =
            self.variables(|variable| !variable.ty.is_object() && variable.role != Role::Constant);
        if !state.is_empty() {
            lines.push(self.print_variables(&state));
        }
        self.close_unit("program main".to_owned(), lines, internals)
    }

    fn set_module_variables(&mut self) {
        let unset = self.unset.clone();
        let mut variables = self.scope().variables.clone();
        variables.retain(|variable| variable.overlaps(&unset));
        // One variable may have come in under two names.
        variables.sort_by_key(|variable| variable.storage[0]);
        variables.dedup_by_key(|variable| variable.storage[0]);
        self.hiding(&unset, |this| {
            for variable in &variables {
                this.set_in_prologue(variable);
            }
        });
    }

    fn main_statements(&mut self) -> Lines {
        let mut statements = self.call_unused(&self.callees());
        if !self.called.contains(BINDING) {
            statements.extend(self.binding_call().map(|call| vec![call]));
        }
        statements.extend(self.call_statement().map(|call| vec![call]));
        if self.chance(35) {
            statements.extend(self.independent_loop());
        }
        if self.wants(Feature::Nests, 80) {
            statements.extend(self.nest());
        }
        for _ in 0..self.rng.usize(1..=2) {
            statements.push(self.statement());
        }
        self.rng.shuffle(&mut statements);
        statements.concat()
    }
}
