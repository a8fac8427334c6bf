//! A call of the IR, as the source spells it.

use fiat_core::Site;
use fiat_core::ir::{Actual, Call, StmtId};
use fiat_plan::Refusal;

use super::nest::action;
use super::point::Point;
use super::source::Source;
use super::text::foreign_text;
use super::walk;
use crate::syntax::ast::{Expr, ExprId, Name, Stmt, StmtKind};

pub(super) struct WrittenCall<'a> {
    pub(super) point: Point<'a>,
    pub(super) site: Site<'a>,
    pub(super) at: StmtId,
    pub(super) ir: &'a Call,
    /// The name with its arguments.
    pub(super) whole: ExprId,
    /// The name alone.
    pub(super) callee: ExprId,
    pub(super) name: &'a Name,
    /// What stands before the `%` of a type-bound call.
    pub(super) object: Option<ExprId>,
    pub(super) arguments: &'a [ExprId],
    pub(super) is_function: bool,
}

fn unnamed() -> Refusal {
    Refusal::new(
        "position",
        "it is no call by name in an executable statement",
    )
}

impl<'a> WrittenCall<'a> {
    /// A call by name. It is found only if its statement can be written anew.
    pub(super) fn find(source: &'a Source<'a>, site: Site<'a>) -> Result<Self, Refusal> {
        let call = Self::find_any(source, site)?;
        if call.object.is_some() {
            Err(unnamed())
        } else {
            Ok(call)
        }
    }

    /// The same, or a call through a binding or a component.
    pub(super) fn find_any(source: &'a Source<'a>, site: Site<'a>) -> Result<Self, Refusal> {
        let (program, procedure) = (source.program, &source.program[site.caller()]);
        let ((at, ir), view) = (
            procedure.call(site.position()),
            source.view(site.caller()).ok_or_else(foreign_text)?,
        );
        let span = procedure.span_of(at).ok_or_else(foreign_text)?;

        let position = view.position_of(program, span).ok_or_else(unnamed)?;
        let (tree, stmt) = (view.tree(), &view.statements()[position]);
        if !view.text.can_replace(view.numbers[position]) {
            return Err(foreign_text());
        }
        let is_here = |loc| view.text.parsed.map.locate(loc).1 == span.bytes();
        let (whole, is_function) = match action(stmt).kind {
            StmtKind::Call(whole) if is_here(action(stmt).loc) => (whole, false),
            _ => (
                walk::expressions(tree, stmt)
                    .into_iter()
                    .find(|&id| matches!(tree[id], Expr::Apply(..)) && is_here(tree.loc(id)))
                    .ok_or_else(unnamed)?,
                true,
            ),
        };
        let (callee, arguments) = match tree[whole] {
            Expr::Apply(callee, list) => (callee, &tree[list]),
            _ => (whole, &[][..]),
        };
        let (name, object) = match &tree[callee] {
            Expr::Name(name, _) => (name, None),
            Expr::Component(object, name) => (name, Some(*object)),
            _ => return Err(unnamed()),
        };
        let point = Point::new(program, procedure, view, position);
        // The calls in a statement function, and the finalizers of results, have another's place.
        let is_statement_function = point
            .env()
            .find(name)
            .and_then(|entity| entity.object())
            .is_some_and(|object| {
                matches!(object.home, crate::resolve::Home::StatementFunction(..))
            });
        if is_statement_function
            || view.resolved.definitions.contains(&position)
            || procedure
                .calls()
                .filter(|(other, _)| procedure.span_of(*other) == Some(span))
                .count()
                > 1
        {
            return Err(unnamed());
        }
        Ok(Self {
            point,
            site,
            at,
            ir,
            whole,
            callee,
            name,
            object,
            arguments,
            is_function,
        })
    }

    pub(super) fn statement(&self) -> &'a Stmt {
        &self.point.view.statements()[self.point.position]
    }

    /// Its arguments, and its object if it has one.
    pub(super) fn operands(&self) -> impl Iterator<Item = ExprId> {
        self.arguments.iter().copied().chain(self.object)
    }

    /// The argument for each of `count` dummies, or `None` for one that is left out.
    pub(super) fn arranged(&self, count: usize) -> Option<Vec<Option<ExprId>>> {
        let (view, tree) = (self.point.view, self.point.view.tree());
        let given: Vec<ExprId> = self
            .arguments
            .iter()
            .copied()
            .filter(|&id| !matches!(tree[id], Expr::Label(_)))
            .collect();
        if let Some(object) = self.object {
            return self.arranged_with(object, &given, count);
        }
        let positional = given
            .iter()
            .take_while(|&&id| tree.keyed(id).0.is_none())
            .count();
        let by_keyword = |slot: usize| {
            let span = self.ir.arguments.get(slot)?.span?;
            given[positional..]
                .iter()
                .find(|&&id| view.starts_at(self.point.program, span, tree.loc(id)))
                .map(|&id| tree.keyed(id).1)
        };
        let all: Vec<Option<ExprId>> = (0..count)
            .map(|slot| {
                if slot < positional {
                    Some(given[slot])
                } else {
                    by_keyword(slot)
                }
            })
            .collect();
        (all.iter().flatten().count() == given.len()).then_some(all)
    }

    /// The object goes to the one dummy that is present and gets none of the `given` arguments.
    fn arranged_with(
        &self,
        object: ExprId,
        given: &[ExprId],
        count: usize,
    ) -> Option<Vec<Option<ExprId>>> {
        let view = self.point.view;
        let tree = view.tree();
        let mut all = vec![None; count];
        for (slot, argument) in all.iter_mut().zip(&self.ir.arguments) {
            let is_it = |&&id: &&ExprId| {
                argument
                    .span
                    .is_some_and(|span| view.starts_at(self.point.program, span, tree.loc(id)))
            };
            if argument.actual != Actual::Absent {
                *slot = Some(
                    given
                        .iter()
                        .find(is_it)
                        .map_or(object, |&id| tree.keyed(id).1),
                );
            }
        }
        let objects = all.iter().filter(|&&slot| slot == Some(object)).count();
        (objects <= 1 && all.iter().flatten().count() == given.len() + objects).then_some(all)
    }
}
