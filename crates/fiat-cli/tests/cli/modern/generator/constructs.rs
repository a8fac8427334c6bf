//! IF, SELECT CASE, ASSOCIATE and BLOCK.

use super::designators::has_section;
use super::expr::Expr;
use super::features::Feature;
use super::layout::{enclose, indent};
use super::scope::ScopeKind;
use super::variable::{Form, Role, Variable};
use super::{Generator, Lines};

/// What an associate name stands for.
struct Selector {
    text: String,
    variable: Variable,
}

impl Generator {
    pub(super) fn if_construct(&mut self) -> Lines {
        let condition = self.condition();
        self.branches(&condition)
    }

    fn branches(&mut self, condition: &Expr) -> Lines {
        let mut lines = vec![format!("if ({condition}) then")];
        lines.extend(indent(self.body(2)));
        if self.chance(15) {
            lines.push(format!("else if ({}) then", self.condition()));
            lines.extend(indent(self.body(1)));
        }
        if self.chance(50) {
            lines.push("else".to_owned());
            lines.extend(indent(self.body(1)));
        }
        lines.push("end if".to_owned());
        lines
    }

    /// A branch that a constant argument decides.
    pub(super) fn branch_on(&mut self, switch: &Variable) -> Lines {
        let value = self.read_whole(switch);
        if self.wants(Feature::SelectCase, 50) {
            return self.select_case(&value);
        }
        let edge = self.rng.i32(1..6);
        let condition = if self.rng.bool() {
            let parity = Expr::primary(format!("mod({value}, 2)"), 1);
            parity.binary("==", &Expr::integer(edge % 2))
        } else {
            value.binary(self.pick(&[">", "<=", "=="]), &Expr::integer(edge))
        };
        self.branches(&condition)
    }

    pub(super) fn select_case(&mut self, selector: &Expr) -> Lines {
        let edge = self.rng.i32(0..4);
        let low = self.pick(&[format!("(:{edge})"), format!("({edge})")]);
        let high = self.pick(&[
            format!("({}, {}:)", edge + 1, edge + 4),
            format!("({}:{})", edge + 1, edge + 3),
        ]);
        let mut cases = [low, high, "default".to_owned()];
        self.rng.shuffle(&mut cases);
        let mut lines = vec![format!("select case ({selector})")];
        for case in &cases[..self.rng.usize(2..=3)] {
            lines.push(format!("case {case}"));
            lines.extend(indent(self.body(1)));
        }
        lines.push("end select".to_owned());
        lines
    }

    pub(super) fn if_present(&mut self, optional: &Variable) -> Lines {
        self.open(ScopeKind::Construct);
        self.add_variable(optional.clone());
        let observation = self.observe(std::slice::from_ref(optional));
        let mut body = Vec::from_iter(observation);
        if body.is_empty() || self.chance(60) {
            body.extend(self.body(1));
        }
        self.close();
        enclose(
            format!("if (present({})) then", optional.name),
            body,
            "end if",
        )
    }

    pub(super) fn associate(&mut self) -> Option<Lines> {
        self.open(ScopeKind::Construct);
        let selector = self.variable_selector();
        let Selector { text, mut variable } = selector.unwrap_or_else(|| self.value_selector());
        variable.name = self.local_name(variable.ty);
        let head = format!("associate ({} => {text})", variable.name);
        self.add_variable(variable);
        let body = self.body(2);
        self.close();
        Some(enclose(head, body, "end associate"))
    }

    fn value_selector(&mut self) -> Selector {
        let ty = self.numeric_type();
        let mut value = self.stored_value(ty, 1);
        if !value.storage.is_empty() {
            value = value.parenthesized();
        }
        let variable = Variable {
            role: Role::ReadOnly,
            ..Variable::of(ty)
        };
        Selector {
            text: value.text,
            variable,
        }
    }

    fn variable_selector(&mut self) -> Option<Selector> {
        // An allocatable component moves when its object is assigned.
        let source = self.pick_variable(|variable| {
            variable.ty.is_numeric()
                && matches!(variable.role, Role::Mutable | Role::ReadOnly)
                && (variable.form != Form::Allocatable || variable.component.is_empty())
        });
        let source = source.filter(|_| self.chance(80))?;
        self.read_whole(&source);
        let mut variable = Variable {
            role: source.role.clone(),
            storage: source.storage.clone(),
            form: Form::AssumedShape,
            ..Variable::of(source.ty)
        };
        let extent = self.random_extent();
        let text = if has_section(&source, &extent) {
            let section = self.section(&source, &extent);
            variable.dimensions = if section.ends_with(')') {
                Variable::vector(source.ty, extent).dimensions
            } else {
                source.dimensions.clone()
            };
            section
        } else {
            self.element(&source)?
        };
        Some(Selector { text, variable })
    }

    pub(super) fn block(&mut self) -> Lines {
        self.open(ScopeKind::Block);
        self.random_local();
        let mut statements = self.body(2);
        statements.extend(self.observe_locals());
        let scope = self.close();
        let body = [scope.specification(), scope.prologue, statements].concat();
        enclose("block".to_owned(), body, "end block")
    }
}
