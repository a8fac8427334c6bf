//! Character expressions.

use super::Generator;
use super::expr::{Expr, LIMIT};
use super::features::Feature;
use super::variable::{Length, Type, Variable};

const WORDS: [&str; 8] = ["a", "ok", "pi  ", " lead", "a b ", "x!y", "Ab", "  "];

impl Generator {
    fn quoted(&self, word: &str) -> Expr {
        let kind = if self.has(Feature::WideText) {
            "4_"
        } else {
            ""
        };
        Expr::primary(format!("{kind}'{word}'"), word.len() as i64)
    }

    pub(super) fn text_literal(&mut self) -> Expr {
        let word = self.pick(&WORDS);
        let kind = if self.has(Feature::WideText) {
            ", 4"
        } else {
            ""
        };
        // TRIM drops blanks, but no other white space.
        let ending = match self.rng.u8(..8) {
            0 => format!("achar(9{kind})"),
            1 => format!("new_line({})", self.quoted("a")),
            _ => return self.quoted(word),
        };
        self.quoted(word).binary("//", &Expr::primary(ending, 1))
    }

    pub(super) fn text(&mut self, depth: u32) -> Option<Expr> {
        match self.rng.u8(..6) {
            0 | 1 => {
                let variable = self.pick_variable(|variable| variable.ty == Type::Text)?;
                let substring = self.substring(&variable);
                Some(self.read(&variable, substring))
            }
            2 => {
                let name = self.pick(&["trim", "trim", "adjustl"]);
                let operand = self.scalar(Type::Text, depth);
                Some(Expr::primary(format!("{name}({operand})"), operand.bound))
            }
            _ => Some(
                self.scalar(Type::Text, depth)
                    .binary("//", &self.scalar(Type::Text, 0)),
            ),
        }
    }

    pub(super) fn substring(&mut self, variable: &Variable) -> String {
        let name = &variable.name;
        match variable.length {
            Length::Fixed(length) => {
                let first = self.rng.i32(1..=length);
                format!("{name}({first}:{})", self.rng.i32(first - 1..=length))
            }
            Length::Open(_) if self.rng.bool() => format!("{name}(2:)"),
            Length::Open(_) => format!("{name}(:len({name})/2)"),
        }
    }

    pub(super) fn text_inquiry(&mut self, depth: u32) -> Expr {
        let operand = self.scalar(Type::Text, depth);
        let text = match self.rng.u8(..5) {
            0 => format!("index({operand}, {})", self.quoted("a")),
            1 | 2 => format!("len({operand})"),
            _ => format!("len_trim({operand})"),
        };
        Expr::primary(text, operand.bound.max(LIMIT))
    }
}
