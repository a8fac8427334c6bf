//! New variables, with the statements that give them their first values.

use super::declarations::entity;
use super::expr::{Expr, LIMIT, list};
use super::features::Feature;
use super::scope::{Scope, ScopeKind};
use super::variable::{Dimension, Extent, Form, Length, Reduction, Role, Type, Variable};
use super::{Generator, Lines};

impl Generator {
    pub(super) fn numeric_type(&mut self) -> Type {
        if self.wants(Feature::Reals, 40) {
            Type::Real
        } else {
            Type::Integer
        }
    }

    pub(super) fn scalar_type(&mut self) -> Type {
        if self.wants(Feature::Text, 30) {
            Type::Text
        } else if self.chance(8) {
            Type::Logical
        } else {
            self.numeric_type()
        }
    }

    pub(super) fn lower_bound(&mut self) -> i32 {
        self.pick(&[1, 1, 1, 1, 0, 0, -2, 3])
    }

    fn dimension(&mut self, extent: i32) -> Dimension {
        Dimension {
            lower: self.lower_bound(),
            extent: Extent::Fixed(extent),
        }
    }

    pub(super) fn random_vector(&mut self) -> Variable {
        let extent = self.pick(&[3, 4, self.long_extent, self.long_extent]);
        Variable {
            dimensions: vec![self.dimension(extent)],
            ..Variable::of(self.numeric_type())
        }
    }

    /// All matrices have one type and shape, so that any can be passed for any other.
    pub(super) fn random_matrix(&mut self) -> Variable {
        let extent = self.long_extent;
        Variable {
            dimensions: vec![self.dimension(extent), self.dimension(extent)],
            ..Variable::of(Type::Real)
        }
    }

    pub(super) fn random_accumulator(&mut self) -> Variable {
        let mut variable = if self.chance(25) {
            self.random_vector()
        } else {
            Variable::of(self.numeric_type())
        };
        let reduction = match self.rng.u8(..6) {
            0 => Reduction::Maximum,
            1 if variable.ty == Type::Integer => Reduction::Bits,
            _ => Reduction::Sum,
        };
        variable.role = Role::Accumulator(reduction);
        variable
    }

    /// A scalar or an explicit-shape array, not yet named.
    pub(super) fn random_variable(&mut self) -> Variable {
        if self.sees_types() && self.chance(25) {
            return self.random_object();
        }
        if self.wants(Feature::Nests, 15) {
            return self.random_matrix();
        }
        if self.chance(35) {
            return self.random_vector();
        }
        Variable {
            length: Length::Fixed(self.rng.i32(2..8)),
            ..Variable::of(self.scalar_type())
        }
    }

    pub(super) fn random_local(&mut self) -> Variable {
        if self.wants(Feature::Constants, 20) {
            return self.named_constant();
        }
        let mut variable = self.random_variable();
        let is_plain = !variable.ty.is_object();
        if is_plain && !self.frame.is_side_effect_free && self.wants(Feature::Saved, 35) {
            return self.saved_local(variable);
        }
        if is_plain && self.wants(Feature::Allocatables, 60) {
            variable.form = self.allocatable_form(&variable);
        } else if self.may_point(&variable) && self.chance(40) {
            variable.form = Form::Pointer;
        } else if variable.rank() == 1
            && let Some(extent) = self.dummy_extent()
        {
            variable.dimensions[0].extent = extent;
        }
        self.local(variable)
    }

    fn allocatable_form(&mut self, variable: &Variable) -> Form {
        if variable.ty == Type::Text || (variable.rank() == 1 && self.chance(40)) {
            Form::Resizable
        } else {
            Form::Allocatable
        }
    }

    /// An extent for an automatic array.
    fn dummy_extent(&mut self) -> Option<Extent> {
        let is_open = |variable: &Variable| {
            variable.rank() == 1
                && variable.form != Form::Resizable
                && matches!(variable.dimensions[0].extent, Extent::Named(_))
        };
        let model = self.pick_variable(is_open)?;
        // A specification may not ask about an optional dummy.
        let is_optional = |optional: &Variable| optional.overlaps(&model.storage);
        if self.scope().kind != ScopeKind::Procedure || self.optionals().iter().any(is_optional) {
            return None;
        }
        self.read_whole(&model);
        Some(model.dimensions[0].extent.clone())
    }

    fn saved_local(&mut self, mut variable: Variable) -> Variable {
        self.name_variable(&mut variable);
        self.saved.extend(&variable.storage);
        self.frame.effects.bars_pure = true;
        let attributes = self.pick(&["", ", save"]);
        let value = self.initializer(&variable);
        self.declare(&variable, attributes, Some(value));
        self.add_variable(variable.clone());
        variable
    }

    /// Declares and sets a variable like `model`, in the innermost scope that can have one.
    pub(super) fn local(&mut self, model: Variable) -> Variable {
        let level = self.scopes.iter().rposition(Scope::can_declare);
        let constructs = self.scopes.split_off(level.unwrap() + 1);
        let mut variable = model;
        self.name_variable(&mut variable);
        self.declare(&variable, "", None);
        self.set_in_prologue(&variable);
        self.add_variable(variable.clone());
        self.scopes.extend(constructs);
        variable
    }

    pub(super) fn name_variable(&mut self, variable: &mut Variable) {
        variable.name = self.local_name(variable.ty);
        variable.storage = self.new_storage();
        match variable.form {
            Form::Pointer => variable
                .storage
                .extend(&self.pool.as_ref().unwrap().storage),
            Form::Resizable => self.make_resizable(variable),
            _ => {}
        }
    }

    pub(super) fn make_resizable(&mut self, variable: &mut Variable) {
        variable.form = Form::Resizable;
        variable.length = Length::Open(":".to_owned());
        if variable.rank() == 1 {
            let extent = Extent::Named(format!("size({})", variable.name));
            variable.dimensions = vec![Dimension::from_one(extent)];
            self.protect(&variable.name);
        }
    }

    pub(super) fn set_in_prologue(&mut self, variable: &Variable) {
        let own = &variable.storage[..1];
        let lines = self.hiding(own, |this| this.first_assignment(variable));
        self.scope().prologue.extend(lines);
    }

    fn first_assignment(&mut self, variable: &Variable) -> Lines {
        if variable.ty.is_object() {
            return self.set_object(variable);
        }
        if variable.form == Form::Pointer {
            return vec![self.pointer_assignment(variable)];
        }
        let value = self.first_value(variable);
        let assignment = format!("{} = {value}", variable.whole());
        if variable.form != Form::Allocatable {
            return vec![assignment];
        }
        let shape = entity(&Variable {
            form: Form::Explicit,
            ..variable.clone()
        });
        vec![format!("allocate ({shape})"), assignment]
    }

    fn first_value(&mut self, variable: &Variable) -> String {
        let ty = variable.ty;
        if variable.is_accumulator() {
            return self.literal(ty).text;
        }
        match variable.dimensions.as_slice() {
            [_] if variable.form == Form::Resizable => {
                let count = self.rng.i32(1..5);
                self.literal_list(ty, count).text
            }
            [
                Dimension {
                    extent: Extent::Fixed(count),
                    ..
                },
            ] if self.chance(80) => self.pattern(ty, *count),
            [rows, columns] => {
                let elements = self.pattern(ty, self.long_extent * self.long_extent);
                format!("reshape({elements}, [{}, {}])", rows.extent, columns.extent)
            }
            _ => self.stored_value(ty, 0).text,
        }
    }

    /// A constant vector whose neighbouring elements differ.
    fn pattern(&mut self, ty: Type, count: i32) -> String {
        let index = self.declare_index().unwrap();
        let scale = if ty == Type::Real { "0.5*" } else { "" };
        let factor = self.rng.u8(2..20);
        let modulus = self.pick(&[23, 31, 47]);
        format!("[({scale}mod({factor}*{index}, {modulus}), {index} = 1, {count})]")
    }

    pub(super) fn literal_list(&mut self, ty: Type, count: i32) -> Expr {
        let items = Vec::from_iter((0..count).map(|_| self.literal(ty)));
        Expr::primary(format!("[{}]", list(&items)), LIMIT)
    }

    /// A constant for a declaration.
    pub(super) fn initializer(&mut self, variable: &Variable) -> String {
        match variable.dimensions.as_slice() {
            [
                Dimension {
                    extent: Extent::Fixed(count),
                    ..
                },
            ] => self.literal_list(variable.ty, *count).text,
            _ => self.literal(variable.ty).text,
        }
    }
}
