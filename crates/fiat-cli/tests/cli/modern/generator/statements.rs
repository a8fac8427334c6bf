//! The choice of a statement, and those that print or jump.

use super::expr::{Expr, LIMIT, list};
use super::features::Feature;
use super::variable::{MAX_EXTENT, Type, Variable};
use super::{Generator, Lines};

const MAX_NESTING: usize = 2;

impl Generator {
    /// From one to `most` statements, inside a construct.
    pub(super) fn body(&mut self, most: usize) -> Lines {
        self.frame.nesting += 1;
        let count = self.rng.usize(1..=most);
        let lines = (0..count).flat_map(|_| self.statement()).collect();
        self.frame.nesting -= 1;
        lines
    }

    pub(super) fn statement(&mut self) -> Lines {
        self.frame.effects.cost += self.repetitions();
        let nesting = self.frame.nesting;
        if nesting < MAX_NESTING && self.chance(if nesting == 0 { 55 } else { 25 }) {
            for _ in 0..4 {
                if let Some(lines) = self.construct() {
                    return lines;
                }
            }
        }
        let action = self.action();
        if !action.starts_with("if (") && self.chance(10) {
            return vec![format!("if ({}) {action}", self.condition())];
        }
        vec![action]
    }

    fn construct(&mut self) -> Option<Lines> {
        match self.rng.u8(..24) {
            0 | 1 => Some(self.if_construct()),
            2 | 3 => self.plain_loop(),
            4 | 5 => self.independent_loop(),
            6 => self.loop_with_call(),
            7 | 8 if self.has(Feature::Nests) && self.frame.nesting == 0 => self.nest(),
            9 | 10 if self.has(Feature::While) => self.while_loop(),
            11 if self.has(Feature::SelectCase) => {
                let selector = self.operand(Type::Integer, 1);
                Some(self.select_case(&selector))
            }
            12..=14 if self.has(Feature::Associate) => self.associate(),
            15 | 16 if self.has(Feature::Block) => Some(self.block()),
            17 | 18 if self.has(Feature::Where) => self.masked_assignment(),
            19 | 20 if self.has(Feature::Macros) => Some(self.conditional_compilation()),
            21..=23 => self.select_type(),
            _ => None,
        }
    }

    /// A statement of one line.
    pub(super) fn action(&mut self) -> String {
        for _ in 0..12 {
            let action = match self.rng.u8(..30) {
                0..=4 => self.scalar_assignment(),
                5..=10 => self.call_statement(),
                11..=13 if self.has(Feature::ArrayStatements) => self.array_assignment(),
                14..=16 if self.has(Feature::Reductions) => self.accumulation(),
                17..=19 if self.has(Feature::Jumps) => self.jump(),
                20 | 21 => self.reallocation(),
                22 => self.retargeting(),
                23 | 24 => self.object_assignment(),
                25..=28 => self.binding_call(),
                29 => self.print_expression(),
                _ => None,
            };
            if let Some(action) = action {
                return action;
            }
        }
        self.accumulation().unwrap_or("continue".to_owned())
    }

    fn jump(&mut self) -> Option<String> {
        let names = Vec::from_iter(self.open_loops().map(|scope| scope.construct_name.clone()));
        let jump = match self.pick_inner(names) {
            Some(name) if self.chance(85) => {
                let keyword = self.pick(&["exit", "cycle"]);
                name.map_or(keyword.to_owned(), |name| format!("{keyword} {name}"))
            }
            _ if self.frame.may_return => "return".to_owned(),
            _ => return None,
        };
        Some(format!("if ({}) {jump}", self.condition()))
    }

    fn print_expression(&mut self) -> Option<String> {
        if self.frame.is_side_effect_free || self.open_loops().count() > 0 {
            return None;
        }
        let ty = self.scalar_type();
        let value = self.scalar(ty, 2);
        Some(self.print(&[value]))
    }

    fn print(&mut self, items: &[Expr]) -> String {
        self.frame.effects.prints = true;
        format!("print *, {}", list(items))
    }

    pub(super) fn print_variables(&mut self, variables: &[Variable]) -> String {
        let items = Vec::from_iter(variables.iter().map(|variable| self.read_whole(variable)));
        self.print(&items)
    }

    /// A number that depends on the variable.
    fn checksum(&mut self, variable: &Variable) -> Expr {
        let mut value = self.read_whole(variable);
        if variable.ty == Type::Text {
            return Expr::primary(format!("len_trim({value})"), LIMIT);
        }
        if variable.ty == Type::Logical {
            return Expr::primary(format!("count([{value}])"), 1);
        }
        value = value.reduced(variable.ty, LIMIT);
        if variable.rank() > 0 {
            let elements = i64::from(MAX_EXTENT * MAX_EXTENT);
            value = Expr::primary(format!("sum({value})"), elements * LIMIT);
        }
        if variable.ty == Type::Real {
            value = Expr::primary(format!("nint(2*{value})"), 2 * value.bound);
        }
        value
    }

    /// Adds the checksums of `sources` to a numeric variable.
    pub(super) fn fold_into(&mut self, target: &Variable, sources: &[Variable]) -> String {
        let mut total = self.read_whole(target);
        for source in sources {
            total = total.binary("+", &self.checksum(source));
        }
        self.write(target);
        format!("{} = {}", target.whole(), total.reduced(target.ty, LIMIT))
    }
}
