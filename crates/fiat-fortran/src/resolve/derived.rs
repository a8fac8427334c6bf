//! Derived types.

use std::sync::Arc;

use super::Resolver;
use super::entity::{Entity, Home, Object};
use super::fold::Folder;
use super::scope::{Env, Scope};
use super::types::{Behaviour, Record, SpecificBinding, Ty, TypeId};
use crate::diagnostic::Outcome;
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Binding, Name, TypeDefinition};

fn hidden_parts(definition: &TypeDefinition) -> Vec<Name> {
    let is_hidden = |flags: Attrs| {
        flags.contains(Attrs::PRIVATE) || (definition.hides_parts && !flags.contains(Attrs::PUBLIC))
    };
    let components = definition
        .components
        .iter()
        .filter(|found| is_hidden(found.attributes.flags))
        .flat_map(|found| &found.declarators)
        .map(|found| found.name.clone());
    let bindings = definition
        .bindings
        .iter()
        .filter_map(|binding| match binding {
            Binding::Specific {
                name, attributes, ..
            } => is_hidden(attributes.flags).then(|| name.clone()),
            Binding::Generic(name, _) => Some(name.clone()),
            Binding::Final(_) => None,
        });
    components.chain(bindings).collect()
}

impl Resolver<'_, '_> {
    fn own_type(&self, definition: &TypeDefinition) -> Option<TypeId> {
        self.scope.own.get(&definition.name).and_then(Entity::ty)
    }

    /// A scope in which a type's parameters hide other names, and have no value.
    fn type_parameters(&self, definition: &TypeDefinition, parent: Option<&Record>) -> Scope {
        let mut scope = Scope::new(Some(self.scope.implicit), self.scope.kinds);
        let inherited = parent
            .filter(|parent| parent.is_parameterized)
            .into_iter()
            .flat_map(|parent| parent.components.keys());
        for name in inherited.chain(&definition.parameters) {
            let parameter = Object {
                is_typed: true,
                ..Object::new(name.clone(), Loc::default(), Home::Dummy)
            };
            scope
                .own
                .insert(name.clone(), Entity::Object(Arc::new(parameter)));
        }
        scope
    }

    /// Fills in a type's components.
    pub(super) fn define_record(&mut self, definition: &TypeDefinition) -> Outcome<()> {
        if definition.access.intersects(Attrs::PUBLIC | Attrs::PRIVATE) {
            self.access.insert(
                definition.name.clone(),
                definition.access.contains(Attrs::PUBLIC),
            );
        }
        let (Some(id), tables) = (self.own_type(definition), self.tables) else {
            return Ok(());
        };
        let parent = definition
            .parent
            .as_ref()
            .and_then(|name| self.env().find_type(name));
        let inherited = parent.and_then(|parent| tables.record(parent));
        let is_open = inherited.map_or(definition.parent.is_some(), |parent| parent.is_open);
        let parameters = self.type_parameters(definition, inherited);
        let around: Vec<&Scope> = self.outer.iter().copied().chain([&self.scope]).collect();
        let folder = Folder {
            env: Env {
                inner: &parameters,
                outer: &around,
                tables,
            },
            tree: self.tree,
        };
        let mut record = Record {
            name: definition.name.clone(),
            parent_name: definition.parent.clone(),
            is_parameterized: !parameters.own.is_empty(),
            holds_coarrays: inherited.is_some_and(|parent| parent.holds_coarrays),
            parent: parent.filter(|_| inherited.is_some()),
            is_open,
            components: inherited
                .map(|parent| parent.components.clone())
                .unwrap_or_default(),
            holds_pointers: is_open || inherited.is_some_and(|parent| parent.holds_pointers),
            resets: is_open || inherited.is_some_and(|parent| parent.resets),
            hidden: hidden_parts(definition),
            layout: inherited.map_or((!is_open).then_some((0, 1)), |parent| parent.layout),
        };
        for declaration in &definition.components {
            for declarator in &declaration.declarators {
                let declared = folder.declared(
                    declaration.ty.as_ref(),
                    &declaration.attributes,
                    declarator,
                )?;
                let mut component =
                    Object::new(declarator.name.clone(), declarator.loc, Home::Local);
                component.take(declared, &declaration.attributes);
                let target = declarator
                    .initial
                    .and_then(|initial| self.tree.root(initial));
                if component.attrs.contains(Attrs::POINTER) {
                    component.extras_mut().target_name =
                        target.filter(|root| *root != "null").cloned();
                }
                let inner = match component.ty {
                    Ty::Derived(inner, _) => tables.record(inner),
                    _ => None,
                };
                let is_pointer = component.attrs.contains(Attrs::POINTER);
                record.holds_coarrays |= component.attrs.contains(Attrs::COARRAY);
                record.holds_pointers |= is_pointer
                    || (component.ty != Ty::Derived(id, false)
                        && tables.ir_type(component.ty) == fiat_core::ir::Type::Other);
                record.resets |= declarator.initial.is_some()
                    || component.attrs.contains(Attrs::ALLOCATABLE)
                    || (!is_pointer
                        && (component.ty == Ty::Foreign
                            || inner.is_some_and(|inner| inner.resets)));
                record.layout =
                    record
                        .layout
                        .zip(tables.layout(&component))
                        .and_then(|(whole, part)| {
                            Some((
                                whole
                                    .0
                                    .checked_next_multiple_of(part.1)?
                                    .checked_add(part.0)?,
                                whole.1.max(part.1),
                            ))
                        });
                record
                    .components
                    .insert(declarator.name.clone(), Arc::new(component));
            }
        }
        record.layout = record.layout.and_then(|(size, alignment)| {
            Some((size.checked_next_multiple_of(alignment)?, alignment))
        });
        if record.is_parameterized {
            record.layout = None;
        }
        tables.set_record(id, record);
        Ok(())
    }

    /// The procedure with this name. If nothing declares it, it is external or from a missing module.
    pub(super) fn specific(&self, name: &Name) -> Arc<Object> {
        self.env().find_specific(name).cloned().unwrap_or_else(|| {
            let mut external =
                Object::new(name.clone(), Loc::default(), Home::Procedure(name.clone()));
            external.attrs = Attrs::EXTERNAL;
            Arc::new(external)
        })
    }

    /// Fills in a type's procedures, once the scope's objects are final.
    pub(super) fn define_behaviour(&self, definition: &TypeDefinition) {
        let Some((id, record)) = self
            .own_type(definition)
            .and_then(|id| Some((id, self.tables.record(id)?)))
        else {
            return;
        };
        let inherited = record
            .parent
            .and_then(|parent| self.tables.behaviour(parent));
        let mut behaviour = Behaviour {
            finalizers: Vec::new(),
            ..inherited.cloned().unwrap_or_default()
        };
        for binding in &definition.bindings {
            match binding {
                Binding::Specific {
                    name,
                    target,
                    attributes,
                } => {
                    let (procedure, pass) = (self.specific(target), attributes.pass.clone());
                    behaviour.specifics.insert(
                        name.clone(),
                        SpecificBinding {
                            procedure,
                            attrs: attributes.flags,
                            pass,
                        },
                    );
                }
                Binding::Generic(name, specifics) => {
                    behaviour
                        .generics
                        .entry(name.clone())
                        .or_default()
                        .extend(specifics.iter().cloned());
                }
                Binding::Final(name) => behaviour.finalizers.push(self.specific(name)),
            }
        }
        for (name, component) in &record.components {
            if let Some(target) = component
                .extras
                .as_ref()
                .and_then(|extras| extras.target_name.as_ref())
            {
                behaviour
                    .default_targets
                    .entry(name.clone())
                    .or_insert_with(|| self.specific(target));
            }
        }
        self.tables.set_behaviour(id, behaviour);
    }
}
