//! The preprocessor.

use super::expr::{Expr, LIMIT};
use super::features::Feature;
use super::variable::Type;
use super::{Generator, Lines};

const CONDITIONS: [&str; 6] = [
    "#ifdef FAST",
    "#ifndef FAST",
    "#if SHIFT > 11",
    "#if defined(FAST) && NX > 13",
    "#if !defined FAST || SHIFT % 2",
    "#if 0",
];

impl Generator {
    pub(super) fn macro_definitions(&mut self) -> Lines {
        let step = self.pick(&["1.5", "2.", ".5", "25e-1", "(-0.5)"]);
        let blend = self.pick(&["((p) - (q))", "(p + 2*q)", "(-(q))"]);
        let mut lines = vec![
            format!("#define NX {}", self.long_extent),
            format!("#define SHIFT {}", self.rng.u8(8..16)),
            format!("#define STEP {step}"),
            format!("#define BLEND(p,q) {blend}"),
        ];
        if self.rng.bool() {
            lines.push("#define FAST".to_owned());
        }
        lines
    }

    pub(super) fn macro_number(&mut self, ty: Type) -> Option<Expr> {
        if !self.wants(Feature::Macros, 20) {
            return None;
        }
        match ty {
            Type::Integer => Some(Expr::primary(self.pick(&["NX", "SHIFT"]), 16)),
            Type::Real => Some(Expr::primary("STEP", 3)),
            _ => None,
        }
    }

    /// It has no blanks, since a line may not be continued in the arguments of a macro.
    pub(super) fn macro_call(&mut self, ty: Type) -> Option<Expr> {
        let variable = self.pick_variable(|variable| {
            variable.ty == ty && variable.rank() == 0 && !variable.is_accumulator()
        })?;
        let first = self.read_whole(&variable).text.replace(' ', "");
        let second = if ty == Type::Real { "STEP" } else { "3" };
        Some(Expr::primary(format!("BLEND({first},{second})"), 2 * LIMIT))
    }

    pub(super) fn conditional_compilation(&mut self) -> Lines {
        let mut lines = vec![self.pick(&CONDITIONS).to_owned()];
        lines.extend(self.body(1));
        if self.rng.bool() {
            lines.push("#else".to_owned());
            lines.extend(self.body(1));
        }
        lines.push("#endif".to_owned());
        lines
    }
}
