//! Modules, and the USE statements that bring their names into a scope.

use super::declarations::Declaration;
use super::expr::list;
use super::features::Feature;
use super::layout::indent;
use super::objects::{BASE, CHILD, POOL};
use super::procedures::ProcedureKind;
use super::scope::{Callee, Scope, ScopeKind};
use super::variable::{Extent, Form, Type, Variable};
use super::{Generator, Lines};

/// The public part of a module.
#[derive(Clone)]
pub(super) struct Module {
    name: &'static str,
    variables: Vec<Variable>,
    callees: Vec<Callee>,
    /// The types, their procedures and the pool, which come together and keep their names.
    fixed_names: Vec<String>,
}

/// A USE statement under construction.
struct Use {
    has_only: bool,
    /// The chance that ONLY lists a name.
    percent: u8,
    items: Vec<String>,
}

impl Generator {
    pub(super) fn module(&mut self, name: &'static str, procedures: usize) -> Lines {
        self.open(ScopeKind::Module);
        self.start_program_unit(75);
        let is_first = self.modules.is_empty();
        let has_types = is_first && self.has(Feature::Objects);
        if is_first && self.has(Feature::Pointers) {
            self.declare_pool();
        }
        if has_types {
            self.declare_name(BASE);
            self.declare_name(CHILD);
        }
        for _ in 0..self.rng.usize(1..=3) {
            self.module_variable();
        }
        let mut contained = Vec::new();
        if has_types && self.has(Feature::Bindings) {
            contained.extend(self.procedure(ProcedureKind::Bound));
            contained.extend(self.procedure(ProcedureKind::Bound));
        }
        for _ in 0..procedures {
            contained.extend(self.procedure(ProcedureKind::Contained));
        }
        let types = if has_types {
            self.type_definitions()
        } else {
            Vec::new()
        };
        let mut scope = self.close();
        self.export(name, &mut scope);

        let mut lines = vec![format!("module {name}")];
        lines.extend(indent(
            [scope.preamble(), types, scope.declaration_lines()].concat(),
        ));
        if !contained.is_empty() {
            lines.push("contains".to_owned());
            lines.extend(indent(contained));
        }
        lines.push("end module".to_owned());
        lines
    }

    fn declare_pool(&mut self) {
        let pool = Variable {
            name: POOL.to_owned(),
            storage: self.new_storage(),
            ..Variable::vector(Type::Integer, Extent::Fixed(self.long_extent))
        };
        let value = self.initializer(&pool);
        self.declare(&pool, ", target", Some(value));
        self.add_variable(pool.clone());
        self.pool = Some(pool);
    }

    fn module_variable(&mut self) {
        if self.wants(Feature::Constants, 30) {
            self.named_constant();
            return;
        }
        let mut variable = if self.wants(Feature::Reductions, 30) {
            self.random_accumulator()
        } else {
            self.random_variable()
        };
        variable.name = self.module_variable_name(variable.ty);
        variable.storage = self.new_storage();
        if variable.rank() > 0 && self.wants(Feature::Allocatables, 40) {
            variable.form = Form::Allocatable;
        }
        let is_number = variable.ty.is_numeric() && variable.rank() == 0;
        if is_number && self.scope().is_implicit && self.chance(25) {
            self.unset.extend(&variable.storage);
            self.scope().declarations.push(Declaration {
                attributes: "public".to_owned(),
                entity: variable.name.clone(),
            });
        } else if variable.ty.is_object() || variable.rank() == 2 || variable.form != Form::Explicit
        {
            self.unset.extend(&variable.storage);
            self.declare(&variable, "", None);
        } else {
            let value = self.initializer(&variable);
            self.declare(&variable, "", Some(value));
        }
        self.add_variable(variable);
    }

    fn fixed_names(&self, scope: &Scope) -> Vec<String> {
        let bound = self
            .overrides
            .iter()
            .map(|procedure| procedure.name.as_str());
        let names = [BASE, CHILD, POOL].into_iter().chain(bound);
        names
            .filter(|&name| scope.declared.contains(name))
            .map(str::to_owned)
            .collect()
    }

    /// Makes some names private, and records the rest.
    fn export(&mut self, name: &'static str, scope: &mut Scope) {
        let mut private = Vec::new();
        let mut module = Module {
            name,
            variables: Vec::new(),
            callees: Vec::new(),
            fixed_names: self.fixed_names(scope),
        };
        for variable in scope
            .variables
            .iter()
            .filter(|variable| variable.name != POOL)
        {
            if !variable.overlaps(&self.unset) && self.chance(15) {
                private.push(variable.name.clone());
            } else {
                module.variables.push(variable.clone());
            }
        }
        for callee in &scope.callees {
            if self.called.contains(&callee.procedure.name) && self.chance(30) {
                private.push(callee.name.clone());
            } else {
                module.callees.push(callee.clone());
            }
        }
        scope
            .declarations
            .extend(private.into_iter().map(|entity| Declaration {
                attributes: "private".to_owned(),
                entity,
            }));
        self.modules.push(module);
    }

    /// Chooses the USE and IMPLICIT statements. `percent` is the chance of each import.
    pub(super) fn start_program_unit(&mut self, percent: u8) {
        for module in self.modules.clone() {
            if self.chance(percent) {
                self.import(module, percent);
            }
        }
        let is_implicit = self.wants(Feature::ImplicitTyping, 70);
        self.scope().is_implicit = is_implicit;
        self.scope().states_implicit_none = !is_implicit;
    }

    fn import(&mut self, module: Module, percent: u8) {
        let mut statement = Use {
            has_only: self.chance(45),
            percent,
            items: Vec::new(),
        };
        if !statement.has_only || self.chance(percent) {
            self.import_fixed_names(&module, &mut statement);
        }
        for variable in module.variables {
            if let Some(name) = self.import_name(&variable.name, &mut statement) {
                self.add_variable(Variable { name, ..variable });
            }
        }
        for callee in module.callees {
            if let Some(name) = self.import_name(&callee.name, &mut statement) {
                self.declare_name(&name);
                self.scope().callees.push(Callee { name, ..callee });
            }
        }
        let items = list(&statement.items);
        let line = if statement.has_only {
            format!("use {}, only: {items}", module.name)
        } else if items.is_empty() {
            format!("use {}", module.name)
        } else {
            format!("use {}, {items}", module.name)
        };
        self.scope().uses.push(line);
    }

    fn import_fixed_names(&mut self, module: &Module, statement: &mut Use) {
        for name in &module.fixed_names {
            if name == POOL && !self.sees_pool() {
                self.add_variable(self.pool.clone().unwrap());
            }
            self.declare_name(name);
            if statement.has_only {
                statement.items.push(name.to_owned());
            }
        }
    }

    /// The local name, unless the entity is left out or already has that name.
    fn import_name(&mut self, name: &str, statement: &mut Use) -> Option<String> {
        if self.is_declared(name) || (statement.has_only && !self.chance(statement.percent)) {
            return None;
        }
        let alias = format!("my_{name}");
        if self.chance(20) && !self.is_declared(&alias) {
            statement.items.push(format!("{alias} => {name}"));
            return Some(alias);
        }
        if statement.has_only {
            statement.items.push(name.to_owned());
        }
        Some(name.to_owned())
    }
}
