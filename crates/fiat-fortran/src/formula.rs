//! Formulas as Fortran text.

use fiat_core::ir::{BinaryOp, Constant, Procedure, Type, UnaryOp, VarId};
use fiat_scalar::symbolic::Formula;

use crate::dialect::Kinds;

/// How things are spelled where the text is to stand; `None` for what has no spelling there.
pub(crate) trait Vocabulary {
    fn variable(&self, variable: VarId) -> Option<String>;
    fn global(&self, name: &str) -> Option<String>;
    fn has_intrinsic(&self, name: &str) -> bool;
    fn text(&self, bytes: &[u8]) -> Option<String>;

    fn kinds(&self) -> Kinds {
        Kinds::default()
    }

    fn defined(&self, _number: usize) -> Option<String> {
        None
    }

    fn element(&self, array: String, subscripts: String) -> String {
        format!("{array}({subscripts})")
    }
}

/// The names that results use.
struct Shown<'a> {
    procedure: &'a Procedure,
    is_plain: bool,
}

impl Vocabulary for Shown<'_> {
    fn variable(&self, variable: VarId) -> Option<String> {
        let name = self.procedure[variable].name();
        Some(
            name.rsplit(['/', ':'])
                .next()
                .filter(|_| self.is_plain)
                .unwrap_or(name)
                .to_owned(),
        )
    }

    fn global(&self, name: &str) -> Option<String> {
        Some(name.to_owned())
    }

    fn has_intrinsic(&self, _: &str) -> bool {
        true
    }

    fn text(&self, bytes: &[u8]) -> Option<String> {
        Some(format!(
            "'{}'",
            crate::source::printable(bytes).replace('\'', "''")
        ))
    }
}

/// A number of a procedure as Fortran writes it, with the names that results use.
pub fn spell_number(procedure: &Procedure, formula: &Formula) -> String {
    spell(
        formula,
        false,
        &Shown {
            procedure,
            is_plain: false,
        },
    )
    .unwrap_or_else(|| "?".to_owned())
}

/// A condition of a procedure as Fortran writes it. Its own variables have their plain names.
pub fn spell_condition(procedure: &Procedure, formula: &Formula) -> String {
    spell(
        formula,
        true,
        &Shown {
            procedure,
            is_plain: true,
        },
    )
    .unwrap_or_else(|| "?".to_owned())
}

pub(crate) fn spell(formula: &Formula, is_truth: bool, words: &dyn Vocabulary) -> Option<String> {
    within(Level::Equivalence, formula, is_truth, words)
}

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Equivalence,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Power,
    Primary,
}

pub(crate) fn constant(value: &Constant, ty: Type, words: &dyn Vocabulary) -> Option<String> {
    let kinds = words.kinds();
    Some(match (value, ty) {
        (Constant::Integer(value), _) if value.unsigned_abs() > i32::MAX as u64 => {
            format!("{value}_8")
        }
        (Constant::Integer(value), _) => value.to_string(),
        (Constant::Logical(value), _) => format!(".{value}."),
        (Constant::Real(value), Type::Real(4)) if kinds.real == 4 => format!("{:e}", *value as f32),
        (Constant::Real(value), Type::Real(8)) if kinds.double == 8 => {
            format!("{value:e}").replace('e', "d")
        }
        (Constant::Real(value), Type::Real(8)) if kinds.real == 8 => format!("{value:e}"),
        (Constant::Text(text), _) => words.text(text)?,
        _ => return None,
    })
}

/// The text, in parentheses unless it binds at least as tightly as `least`.
fn within(
    least: Level,
    formula: &Formula,
    is_truth: bool,
    words: &dyn Vocabulary,
) -> Option<String> {
    let list = |parts: &[Formula]| -> Option<String> {
        Some(
            parts
                .iter()
                .map(|part| spell(part, false, words))
                .collect::<Option<Vec<_>>>()?
                .join(","),
        )
    };
    let call = |name: &str, arguments: String| {
        words
            .has_intrinsic(name)
            .then(|| (format!("{name}({arguments})"), Level::Primary))
    };
    let (text, level) = match formula {
        Formula::Constant(value, ty) => {
            let text = constant(value, *ty, words)?;
            let level = if text.starts_with('-') {
                Level::Sum
            } else {
                Level::Primary
            };
            (text, level)
        }
        Formula::Variable(variable) => (words.variable(*variable)?, Level::Primary),
        Formula::Global(name) => (words.global(name)?, Level::Primary),
        Formula::Element(array, subscripts) => (
            words.element(words.variable(*array)?, list(subscripts)?),
            Level::Primary,
        ),
        Formula::Defined(number) => (words.defined(*number)?, Level::Primary),
        Formula::Unary(UnaryOp::Code, operand) => call("ichar", spell(operand, false, words)?)?,
        Formula::Unary(UnaryOp::Character, operand) => call("char", spell(operand, false, words)?)?,
        Formula::Present(formal) => call("present", words.variable(*formal)?)?,
        Formula::Bound(array, dimension, is_upper) => call(
            if *is_upper { "ubound" } else { "lbound" },
            format!("{},{}", words.variable(*array)?, dimension + 1),
        )?,
        Formula::Unary(UnaryOp::Not, operand) if is_truth => (
            format!(".not. {}", within(Level::Primary, operand, true, words)?),
            Level::Not,
        ),
        Formula::Unary(UnaryOp::Negate, operand) => (
            format!("-{}", within(Level::Product, operand, false, words)?),
            Level::Sum,
        ),
        Formula::Unary(UnaryOp::Not, operand) => call("not", spell(operand, false, words)?)?,
        Formula::Unary(UnaryOp::Abs, operand) => call("abs", spell(operand, false, words)?)?,
        Formula::Binary(op, operands) => match operator(*op, is_truth)? {
            (name, [Level::Primary, ..]) => call(name, list(&operands[..])?)?,
            (sign, [own, left, right]) => {
                let side = |least: Level, operand: &Formula| {
                    within(least, operand, own < Level::Comparison, words)
                };
                (
                    format!(
                        "{}{sign}{}",
                        side(left, &operands[0])?,
                        side(right, &operands[1])?
                    ),
                    own,
                )
            }
        },
        _ => return None,
    };
    Some(if level < least {
        format!("({text})")
    } else {
        text
    })
}

/// Its spelling, its own level, and those of its operands.
fn operator(op: BinaryOp, is_truth: bool) -> Option<(&'static str, [Level; 3])> {
    use Level::*;
    let (function, comparison) = ([Primary; 3], [Comparison, Sum, Sum]);
    Some(match op {
        BinaryOp::Add => ("+", [Sum, Sum, Product]),
        BinaryOp::Subtract => ("-", [Sum, Sum, Product]),
        BinaryOp::Multiply => ("*", [Product, Product, Power]),
        BinaryOp::Divide => ("/", [Product, Product, Power]),
        BinaryOp::Power => ("**", [Power, Primary, Primary]),
        BinaryOp::And if is_truth => (" .and. ", [And, And, And]),
        BinaryOp::Or if is_truth => (" .or. ", [Or, Or, Or]),
        BinaryOp::Xor if is_truth => (" .neqv. ", [Equivalence, Or, Or]),
        BinaryOp::Remainder => ("mod", function),
        BinaryOp::Min => ("min", function),
        BinaryOp::Max => ("max", function),
        BinaryOp::And => ("iand", function),
        BinaryOp::Or => ("ior", function),
        BinaryOp::Xor => ("ieor", function),
        BinaryOp::Equal => (" == ", comparison),
        BinaryOp::NotEqual => (" /= ", comparison),
        BinaryOp::Less => (" < ", comparison),
        BinaryOp::LessEqual => (" <= ", comparison),
        BinaryOp::Greater => (" > ", comparison),
        BinaryOp::GreaterEqual => (" >= ", comparison),
        _ => return None,
    })
}
