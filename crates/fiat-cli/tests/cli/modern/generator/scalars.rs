//! Numeric and logical expressions. At depth 0 they call no procedure.

use super::Generator;
use super::expr::{Expr, LIMIT, Precedence};
use super::features::Feature;
use super::variable::{Form, MAX_EXTENT, Role, Type, Variable};

/// Keeps every operation on two operands exact in a default real.
const OPERAND_LIMIT: i64 = 999;

impl Generator {
    pub(super) fn scalar(&mut self, ty: Type, depth: u32) -> Expr {
        if depth == 0 {
            return self.leaf(ty);
        }
        if self.chance(25)
            && let Some(call) = self.function_reference(ty, depth - 1)
        {
            return call;
        }
        let compound = match ty {
            Type::Logical => self.logical(depth - 1),
            Type::Text => self.text(depth - 1),
            _ => self.arithmetic(ty, depth - 1),
        };
        compound.unwrap_or_else(|| self.leaf(ty))
    }

    /// A value that is small enough to store.
    pub(super) fn stored_value(&mut self, ty: Type, depth: u32) -> Expr {
        let value = self.scalar(ty, depth);
        if ty == Type::Text && value.bound > LIMIT {
            return self.leaf(ty);
        }
        value.reduced(ty, LIMIT)
    }

    pub(super) fn operand(&mut self, ty: Type, depth: u32) -> Expr {
        let depth = self.rng.u32(..=depth);
        self.scalar(ty, depth).reduced(ty, OPERAND_LIMIT)
    }

    fn leaf(&mut self, ty: Type) -> Expr {
        // To read an accumulator in a loop would spoil the reduction.
        let is_independent = self.is_in_independent_loop();
        let is_readable = |variable: &Variable| {
            variable.ty == ty && !(is_independent && variable.is_accumulator())
        };
        if self.chance(80)
            && let Some(variable) = self.pick_variable(is_readable)
            && let Some(element) = self.element(&variable)
        {
            return self.read(&variable, element);
        }
        self.constant(ty)
    }

    fn arithmetic(&mut self, ty: Type, depth: u32) -> Option<Expr> {
        match self.rng.u8(..20) {
            0 | 1 => Some(
                self.operand(ty, depth)
                    .binary("*", &self.operand(Type::Integer, 0)),
            ),
            2 => Some(self.operand(ty, depth).prefixed("-", Precedence::Sum)),
            3 | 4 => self.numeric_intrinsic(ty, depth),
            5 | 6 => self.conversion(ty, depth),
            7 | 8 if self.has(Feature::ArrayStatements) => self.array_reduction(ty, depth),
            9 | 10 if ty == Type::Integer => self.inquiry(depth),
            11 | 12 if self.has(Feature::Macros) => self.macro_call(ty),
            _ => {
                let left = self.operand(ty, depth);
                let right = self.operand(ty, depth);
                Some(self.sum_or_difference(&left, &right))
            }
        }
    }

    /// Never `x - x`, which would hide a wrong value.
    pub(super) fn sum_or_difference(&mut self, left: &Expr, right: &Expr) -> Expr {
        let is_difference = left.text != right.text && self.chance(40);
        left.binary(if is_difference { "-" } else { "+" }, right)
    }

    fn numeric_intrinsic(&mut self, ty: Type, depth: u32) -> Option<Expr> {
        let name = self.pick(&["max", "min", "abs", "merge"]);
        self.intrinsic(name)?;
        let first = self.operand(ty, depth);
        if name == "abs" {
            return Some(Expr::primary(format!("abs({first})"), first.bound));
        }
        let second = self.operand(ty, depth);
        let text = if name == "merge" {
            format!(
                "merge({first}, {second}, {})",
                self.scalar(Type::Logical, 1)
            )
        } else {
            format!("{name}({first}, {second})")
        };
        Some(Expr::primary(text, first.bound.max(second.bound)))
    }

    fn conversion(&mut self, ty: Type, depth: u32) -> Option<Expr> {
        if ty == Type::Real {
            let integer = self.operand(Type::Integer, depth);
            return Some(Expr::primary("0.5", 1).binary("*", &integer));
        }
        if self.wants(Feature::Reals, 60) {
            let name = self.pick(&["int", "nint", "floor"]);
            self.intrinsic(name)?;
            let real = self.operand(Type::Real, depth);
            return Some(Expr::primary(format!("{name}({real})"), real.bound));
        }
        let divisor = Expr::integer(self.rng.i32(2..5));
        Some(self.operand(ty, depth).binary("/", &divisor))
    }

    fn array_reduction(&mut self, ty: Type, depth: u32) -> Option<Expr> {
        let extent = self.random_extent();
        let array = self.array(ty, &extent, depth);
        let text = match self.rng.u8(..6) {
            0 => {
                // gfortran takes the product of two empty arrays for an integer.
                let zero = if ty == Type::Real { "0.0" } else { "0" };
                format!(
                    "({zero} + dot_product({array}, {}))",
                    self.array(Type::Integer, &extent, 0)
                )
            }
            1 if ty == Type::Integer => format!("count({array} > 3)"),
            // The extra item stands in for the huge result of an empty array.
            2 if self.has(Feature::Constructors) => {
                format!(
                    "{}([{array}, {}])",
                    self.intrinsic("maxval")?,
                    self.literal(ty)
                )
            }
            _ => format!("sum({})", self.open_array_call(ty).unwrap_or(array)),
        };
        Some(Expr::primary(text, i64::from(MAX_EXTENT) * LIMIT * LIMIT))
    }

    fn inquiry(&mut self, depth: u32) -> Option<Expr> {
        if self.wants(Feature::Text, 60) {
            return Some(self.text_inquiry(depth));
        }
        // gfortran refuses UBOUND on a section of an assumed-size array.
        let array = self
            .pick_variable(|variable| variable.rank() > 0 && variable.form != Form::AssumedSize)?;
        let name = self.pick(&["size", "lbound", "ubound"]);
        let text = format!("{}({}, 1)", self.intrinsic(name)?, self.read_whole(&array));
        Some(Expr::primary(text, LIMIT))
    }

    fn logical(&mut self, depth: u32) -> Option<Expr> {
        match self.rng.u8(..12) {
            0 => Some(
                self.scalar(Type::Logical, depth)
                    .prefixed(".not. ", Precedence::Not),
            ),
            1 | 2 => {
                let operator = self.pick(&[".and.", ".or."]);
                Some(
                    self.comparison(depth)
                        .binary(operator, &self.scalar(Type::Logical, depth)),
                )
            }
            3 if self.has(Feature::Text) => {
                let operator = self.pick(&["==", "<", "/="]);
                Some(
                    self.scalar(Type::Text, depth)
                        .binary(operator, &self.leaf(Type::Text)),
                )
            }
            4 if self.has(Feature::Optional) => {
                let optional = self.pick_inner(self.optionals())?;
                Some(Expr::primary(format!("present({})", optional.name), 1))
            }
            _ => Some(self.comparison(depth)),
        }
    }

    fn comparison(&mut self, depth: u32) -> Expr {
        let is_index = |variable: &Variable| matches!(variable.role, Role::Index(_));
        let operator = self.pick(&["<", ">", ">", ">=", "<=", "==", "/="]);
        if self.chance(25)
            && let Some(index) = self.pick_variable(is_index)
        {
            let edge = self.pick(&[1, 1, 2, self.long_extent]);
            return self
                .read_whole(&index)
                .binary(operator, &Expr::integer(edge));
        }
        let ty = self.numeric_type();
        self.operand(ty, depth)
            .binary(operator, &self.operand(ty, 0))
    }

    pub(super) fn condition(&mut self) -> Expr {
        let depth = self.rng.u32(1..=2);
        self.scalar(Type::Logical, depth)
    }
}
