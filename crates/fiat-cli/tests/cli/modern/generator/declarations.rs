//! The text of a specification part.

use super::expr::list;
use super::features::Feature;
use super::names::{INDICES, implicit_type};
use super::objects::type_name;
use super::scope::{Scope, ScopeKind};
use super::variable::{Form, Length, Type, Variable};
use super::{Generator, Lines};

#[derive(PartialEq)]
pub(super) struct Declaration {
    /// All that stands before `::`.
    pub(super) attributes: String,
    pub(super) entity: String,
}

/// The name with its array specification.
pub(super) fn entity(variable: &Variable) -> String {
    let mut bounds = Vec::new();
    for (position, dimension) in variable.dimensions.iter().enumerate() {
        let lower = match dimension.lower {
            1 => String::new(),
            lower => format!("{lower}:"),
        };
        bounds.push(match variable.form {
            Form::AssumedShape if dimension.lower != 1 => lower,
            Form::AssumedSize if position + 1 == variable.rank() => format!("{lower}*"),
            Form::Explicit | Form::AssumedSize => format!("{lower}{}", dimension.upper()),
            _ => ":".to_owned(),
        });
    }
    if bounds.is_empty() {
        variable.name.clone()
    } else {
        format!("{}({})", variable.name, list(&bounds))
    }
}

impl Scope {
    pub(super) fn specification(&self) -> Lines {
        [self.preamble(), self.declaration_lines()].concat()
    }

    pub(super) fn preamble(&self) -> Lines {
        let mut lines = self.uses.clone();
        if self.states_implicit_none {
            lines.push("implicit none".to_owned());
        }
        lines
    }

    pub(super) fn declaration_lines(&self) -> Lines {
        let mut lines = Vec::new();
        let is_alike =
            |first: &Declaration, next: &Declaration| first.attributes == next.attributes;
        for group in self.declarations.chunk_by(is_alike) {
            let entities = Vec::from_iter(group.iter().map(|declaration| &declaration.entity));
            lines.push(format!("{} :: {}", group[0].attributes, list(&entities)));
        }
        lines
    }
}

impl Generator {
    pub(super) fn type_spec(&self, variable: &Variable) -> String {
        match variable.ty {
            Type::Integer => "integer".to_owned(),
            Type::Real => "real".to_owned(),
            Type::Logical => "logical".to_owned(),
            Type::Text => match &variable.length {
                Length::Fixed(length) => self.text_spec(&length.to_string()),
                Length::Open(length) => self.text_spec(length),
            },
            Type::Object { is_child, is_class } => {
                let keyword = if is_class { "class" } else { "type" };
                format!("{keyword}({})", type_name(is_child))
            }
        }
    }

    pub(super) fn text_spec(&self, length: &str) -> String {
        if self.has(Feature::WideText) {
            format!("character(len={length}, kind=4)")
        } else {
            format!("character({length})")
        }
    }

    /// `attributes` is empty or starts with a comma.
    pub(super) fn declare(&mut self, variable: &Variable, attributes: &str, value: Option<String>) {
        if attributes.is_empty() && value.is_none() && self.may_stay_undeclared(variable) {
            return;
        }
        let form = match variable.form {
            Form::Allocatable | Form::Resizable => ", allocatable",
            Form::Pointer => ", pointer",
            _ => "",
        };
        let initializer = value.map_or(String::new(), |value| format!(" = {value}"));
        let declaration = Declaration {
            attributes: format!("{}{form}{attributes}", self.type_spec(variable)),
            entity: entity(variable) + &initializer,
        };
        self.scope().declarations.push(declaration);
    }

    fn may_stay_undeclared(&self, variable: &Variable) -> bool {
        let (scope, outer) = self.scopes.split_last().unwrap();
        let name = &variable.name;
        // An outer name would be host associated, and a global one might mean a procedure.
        let is_taken = outer.iter().any(|outer| outer.declared.contains(name))
            || self.global_names.contains(name);
        scope.kind == ScopeKind::Procedure
            && scope.is_implicit
            && variable.rank() == 0
            && variable.form == Form::Explicit
            && variable.ty == implicit_type(name)
            && !is_taken
    }

    /// Adds a declaration to the innermost procedure, once.
    pub(super) fn declare_in_procedure(&mut self, attributes: &str, name: &str) {
        let declaration = Declaration {
            attributes: attributes.to_owned(),
            entity: name.to_owned(),
        };
        let mut scopes = self.scopes.iter_mut();
        let scope = scopes
            .rfind(|scope| scope.kind == ScopeKind::Procedure)
            .unwrap();
        if !scope.declarations.contains(&declaration) {
            scope.declarations.push(declaration);
        }
    }

    /// The index for one more loop, unless they are nested too deeply.
    pub(super) fn declare_index(&mut self) -> Option<&'static str> {
        let name = *INDICES.get(self.open_loops().count())?;
        // An internal procedure must not change the index of its host.
        if self.is_in_internal_procedure() || !self.scope().is_implicit {
            self.declare_in_procedure("integer", name);
        }
        Some(name)
    }

    pub(super) fn is_in_internal_procedure(&self) -> bool {
        let is_procedure = |scope: &&Scope| scope.kind == ScopeKind::Procedure;
        self.scopes.iter().filter(is_procedure).count() > 1
    }
}
