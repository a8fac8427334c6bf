//! A derived type, an extension of it, and their objects.

use super::features::Feature;
use super::layout::{enclose, indent};
use super::scope::ScopeKind;
use super::variable::{Extent, Form, Type, Variable};
use super::{Generator, Lines};

pub(super) const BASE: &str = "node";
pub(super) const CHILD: &str = "leaf";
pub(super) const BINDING: &str = "act";
pub(super) const POOL: &str = "pool";

const ITEMS: i32 = 3;

pub(super) fn type_name(is_child: bool) -> &'static str {
    if is_child { CHILD } else { BASE }
}

impl Generator {
    pub(super) fn sees_types(&self) -> bool {
        self.is_declared(BASE)
    }

    pub(super) fn sees_pool(&self) -> bool {
        self.is_declared(POOL)
    }

    pub(super) fn type_definitions(&mut self) -> Lines {
        let mut base = vec![format!("integer :: tag = {}", self.literal(Type::Integer))];
        if self.has(Feature::AllocatableComponents) {
            base.push("integer, allocatable :: items(:)".to_owned());
        }
        if self.has(Feature::Pointers) {
            base.push("integer, pointer :: link => null()".to_owned());
        }
        let child = vec![format!(
            "integer :: extra(2) = {}",
            self.literal_list(Type::Integer, 2)
        )];
        let mut lines = self.type_definition(format!("type {BASE}"), base, 0);
        lines.extend(self.type_definition(format!("type, extends({BASE}) :: {CHILD}"), child, 1));
        lines
    }

    fn type_definition(&self, head: String, components: Lines, position: usize) -> Lines {
        let mut lines = vec![head];
        lines.extend(indent(components));
        if let Some(procedure) = self.overrides.get(position) {
            lines.push("contains".to_owned());
            lines.push(format!("  procedure :: {BINDING} => {}", procedure.name));
        }
        lines.push("end type".to_owned());
        lines
    }

    pub(super) fn components(&self, object: &Variable) -> Vec<Variable> {
        let Type::Object { is_child, .. } = object.ty else {
            return Vec::new();
        };
        let component = |component, model| Variable {
            name: object.name.clone(),
            component,
            role: object.role.clone(),
            storage: object.storage.clone(),
            ..model
        };
        let vector = |count| Variable::vector(Type::Integer, Extent::Fixed(count));
        let mut components = vec![component("%tag", Variable::of(Type::Integer))];
        if is_child {
            components.push(component("%extra", vector(2)));
        }
        if self.has(Feature::AllocatableComponents) {
            let mut items = component("%items", vector(ITEMS));
            items.form = Form::Allocatable;
            components.push(items);
        }
        if let Some(pool) = &self.pool {
            let mut link = component("%link", Variable::of(Type::Integer));
            link.form = Form::Pointer;
            link.storage.extend(&pool.storage);
            components.push(link);
        }
        components
    }

    pub(super) fn random_object(&mut self) -> Variable {
        let is_class = self.chance(35);
        let is_child = !is_class && self.rng.bool();
        Variable {
            form: if is_class {
                Form::Allocatable
            } else {
                Form::Explicit
            },
            ..Variable::of(Type::Object { is_child, is_class })
        }
    }

    /// Sets what default initialization does not.
    pub(super) fn set_object(&mut self, object: &Variable) -> Lines {
        self.frame.effects.bars_pure = true;
        let mut lines = Vec::new();
        if object.form == Form::Allocatable {
            let dynamic_type = type_name(self.chance(65));
            lines.push(format!("allocate ({dynamic_type} :: {})", object.name));
        }
        for component in self.components(object) {
            match component.form {
                Form::Allocatable => {
                    let items = self.literal_list(Type::Integer, ITEMS);
                    lines.push(format!("{} = {items}", component.whole()));
                }
                Form::Pointer => lines.push(self.pointer_assignment(&component)),
                _ => {}
            }
        }
        lines
    }

    pub(super) fn object_assignment(&mut self) -> Option<String> {
        let target = self.pick_variable(|variable| {
            variable.is_mutable()
                && matches!(
                    variable.ty,
                    Type::Object {
                        is_class: false,
                        ..
                    }
                )
        })?;
        let source = self.pick_variable(|variable| {
            variable.ty == target.ty && !variable.overlaps(&target.storage)
        })?;
        self.write(&target);
        self.frame.effects.bars_pure = true;
        Some(format!("{} = {}", target.name, self.read_whole(&source)))
    }

    pub(super) fn select_type(&mut self) -> Option<Lines> {
        let polymorphic = Type::Object {
            is_child: false,
            is_class: true,
        };
        let object = self.pick_variable(|variable| variable.ty == polymorphic)?;
        if !self.sees_types() {
            return None;
        }
        self.read_whole(&object);
        let is_class = self.rng.bool();
        self.open(ScopeKind::Construct);
        self.add_variable(Variable {
            ty: Type::Object {
                is_child: true,
                is_class,
            },
            form: Form::Explicit,
            ..object.clone()
        });
        let guard = format!("{} is ({CHILD})", if is_class { "class" } else { "type" });
        let mut cases = [vec![guard], indent(self.body(2))].concat();
        self.close();
        if self.rng.bool() {
            cases.push("class default".to_owned());
            self.open(ScopeKind::Construct);
            cases.extend(indent(self.body(1)));
            self.close();
        }
        Some(enclose(
            format!("select type ({})", object.name),
            cases,
            "end select",
        ))
    }
}
