//! Literals, constant expressions and named constants.

use super::Generator;
use super::declarations::Declaration;
use super::expr::{Expr, LIMIT};
use super::features::Feature;
use super::scope::ScopeKind;
use super::variable::{Extent, Form, Length, Role, Type, Variable};

impl Generator {
    pub(super) fn literal(&mut self, ty: Type) -> Expr {
        if let Some(number) = self.macro_number(ty) {
            return number;
        }
        match ty {
            Type::Integer => Expr::integer(self.rng.i32(-2..10)),
            Type::Real => Expr::number(format!("{:.1}", f64::from(self.rng.i32(-4..16)) / 2.0), 8),
            Type::Logical => Expr::primary(self.pick(&[".true.", ".false."]), 1),
            Type::Text => self.text_literal(),
            Type::Object { .. } => unreachable!("objects have no literals"),
        }
    }

    pub(super) fn constant(&mut self, ty: Type) -> Expr {
        let is_named = |variable: &Variable| {
            variable.role == Role::Constant && variable.ty == ty && variable.rank() == 0
        };
        if self.chance(50)
            && let Some(constant) = self.pick_variable(is_named)
        {
            return self.read_whole(&constant);
        }
        if ty == Type::Integer
            && self.wants(Feature::Constants, 50)
            && let Some(inquiry) = self.constant_inquiry()
        {
            return inquiry;
        }
        self.literal(ty)
    }

    fn constant_inquiry(&mut self) -> Option<Expr> {
        let text = match self.rng.u8(..if self.has(Feature::Text) { 10 } else { 5 }) {
            0 => {
                let ty = self.scalar_type();
                format!("kind({})", self.literal(ty))
            }
            1 => {
                let spec = self.pick(&["integer(2)", "integer(8)", "real(8)"]);
                format!("kind([{spec} :: 1, 2])")
            }
            2 => {
                let items = self.literal_list(Type::Integer, 2);
                format!("size([{items}, {}])", self.literal(Type::Integer))
            }
            3 | 4 => {
                let array = self.pick_variable(has_constant_shape)?;
                let inquiry = self.pick(&["size", "lbound", "ubound"]);
                format!(
                    "{}({}, 1)",
                    self.intrinsic(inquiry)?,
                    self.read_whole(&array)
                )
            }
            5 => {
                let length = self.rng.u8(1..9).to_string();
                let spec = self.text_spec(&length);
                format!(
                    "len([{spec} :: {}, {}])",
                    self.text_literal(),
                    self.text_literal()
                )
            }
            6 => format!("len(trim({}))", self.constant(Type::Text)),
            7 => format!("len({})", self.constant(Type::Text)),
            _ => format!("len_trim({})", self.constant(Type::Text)),
        };
        Some(Expr::primary(text, LIMIT))
    }

    pub(super) fn named_constant(&mut self) -> Variable {
        let mut constant = if self.chance(20) {
            self.random_vector()
        } else {
            Variable::of(self.scalar_type())
        };
        constant.role = Role::Constant;
        constant.storage = self.new_storage();
        self.read_only.extend(&constant.storage);
        constant.length = Length::Open("*".to_owned());
        let value = if constant.rank() == 0 {
            self.constant(constant.ty).text
        } else {
            self.initializer(&constant)
        };
        constant.name = if self.scope().kind == ScopeKind::Module {
            self.module_variable_name(constant.ty)
        } else {
            self.local_name(constant.ty)
        };
        if constant.rank() == 1 && self.chance(50) {
            self.declare_implied_shape(&constant, &value);
        } else {
            self.declare(&constant, ", parameter", Some(value));
        }
        self.add_variable(constant.clone());
        constant
    }

    fn declare_implied_shape(&mut self, constant: &Variable, value: &str) {
        let lower = constant.dimensions[0].lower;
        let declaration = Declaration {
            attributes: format!("{}, parameter", self.type_spec(constant)),
            entity: format!("{}({lower}:*) = {value}", constant.name),
        };
        self.scope().declarations.push(declaration);
    }
}

fn has_constant_shape(variable: &Variable) -> bool {
    let first = variable.dimensions.first();
    variable.form == Form::Explicit
        && variable.is_whole()
        && variable.component.is_empty()
        && first.is_some_and(|dimension| matches!(dimension.extent, Extent::Fixed(_)))
}
