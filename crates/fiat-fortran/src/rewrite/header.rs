//! Expressions made from the bounds of a DO statement.

use crate::formula::Vocabulary;
use crate::resolve::Folder;
use crate::rewrite::point::Point;
use crate::rewrite::text::Replacement;
use crate::syntax::ast::{Counter, Expr, ExprId};

pub(super) struct Header<'p> {
    pub(super) point: &'p Point<'p>,
    pub(super) counter: &'p Counter,
}

impl Header<'_> {
    pub(super) fn text(&self, id: ExprId) -> String {
        self.point
            .view
            .text
            .spell(self.point.view.tree().loc(id), &[])
    }

    pub(super) fn operand(&self, id: ExprId) -> String {
        match self.point.view.tree()[id] {
            Expr::Binary(..) | Expr::Unary(..) => format!("({})", self.text(id)),
            _ => self.text(id),
        }
    }

    pub(super) fn constant_step(&self) -> Option<i64> {
        let folder = Folder {
            env: self.point.env(),
            tree: self.point.view.tree(),
        };
        self.counter
            .step
            .map_or(Some(1), |step| folder.integer(step))
    }

    pub(super) fn step(&self) -> String {
        self.counter
            .step
            .map_or("1".to_owned(), |step| self.operand(step))
    }

    /// The first or the last bound, moved toward the other. A loop with no trips may have a huge
    /// bound, which must not overflow.
    pub(super) fn shortened(&self, is_last: bool, by: i64) -> Option<String> {
        let (tree, Counter { first, last, .. }) = (self.point.view.tree(), *self.counter);
        let ((own, other), limit) = (
            if is_last {
                (last, first)
            } else {
                (first, last)
            },
            if by < 0 { "max" } else { "min" },
        );
        let start = match (
            &tree[own],
            Folder {
                env: self.point.env(),
                tree,
            }
            .integer(own)
            .filter(|value| value.unsigned_abs() < 1 << 30),
        ) {
            (Expr::Integer(_, None), Some(value)) => return Some((value + by).to_string()),
            (_, Some(_)) => self.text(own),
            _ => self
                .point
                .has_intrinsic(limit)
                .then(|| format!("{limit}({}, {})", self.text(own), self.text(other)))?,
        };
        Some(format!(
            "{start} {} {}",
            if by < 0 { '-' } else { '+' },
            by.abs()
        ))
    }

    /// The number of trips after the first, if there is a first.
    fn later_trips(&self) -> String {
        format!(
            "({} - {})/{}",
            self.text(self.counter.last),
            self.operand(self.counter.first),
            self.step()
        )
    }

    /// The test that at least one trip is made, or with `twice`, two.
    pub(super) fn runs(&self, twice: bool) -> String {
        let [first, last] = [self.counter.first, self.counter.last].map(|id| self.text(id));
        match (self.constant_step(), twice) {
            (_, true) => format!("{} > 0", self.later_trips()),
            (Some(1..), _) => format!("{first} <= {last}"),
            (Some(_), _) => format!("{first} >= {last}"),
            (None, _) => format!(
                "({last} - {} + {step})/{step} > 0",
                self.operand(self.counter.first),
                step = self.step()
            ),
        }
    }

    /// Statements that leave the index as the whole loop does.
    pub(super) fn final_index(&self) -> [String; 2] {
        let [index, first, last] =
            [self.counter.index, self.counter.first, self.counter.last].map(|id| self.text(id));
        let beyond = match self.constant_step() {
            Some(1) => format!("{last} + 1"),
            Some(-1) => format!("{last} - 1"),
            _ => format!("{first} + ({} + 1)*{}", self.later_trips(), self.step()),
        };
        [
            format!("{index} = {first}"),
            format!("if ({}) {index} = {beyond}", self.runs(false)),
        ]
    }

    pub(super) fn without_last_trip(&self) -> Replacement {
        (
            self.point.view.tree().loc(self.counter.last),
            format!("{} - {}", self.text(self.counter.last), self.step()),
        )
    }

    /// It needs the intrinsic MAX.
    pub(super) fn only_last_trip(&self) -> Replacement {
        let first = self.text(self.counter.first);
        let start = match self.constant_step() {
            Some(1) => format!("max({first}, {})", self.text(self.counter.last)),
            _ => format!("{first} + max(0, {})*{}", self.later_trips(), self.step()),
        };
        (self.point.view.tree().loc(self.counter.first), start)
    }
}
