//! What can be told of an allocatable variable from its unit's text.

use super::Lowerer;
use super::variables::Found;
use crate::resolve::{Entity, Home, Object};
use crate::syntax::ast::{Attrs, Expr, ExprId, StmtKind};

impl<'a> Lowerer<'a> {
    /// The allocatable variable that an expression names whole.
    pub(super) fn allocatable(&self, id: ExprId) -> Option<&'a Object> {
        match self.find(self.tree.name(id)?) {
            Found::Entity(Entity::Object(object)) if object.attrs.contains(Attrs::ALLOCATABLE) => {
                Some(object)
            }
            _ => None,
        }
    }

    /// Whether nothing can give an array a lower bound other than 1.
    pub(super) fn starts_at_one(&self, array: &Object) -> bool {
        let (tree, unit) = (self.tree, self.resolved.unit);
        let is_it = |id: ExprId| tree.name(tree.keyed(id).1) == Some(&array.name);
        let is_own = matches!(array.home, Home::Local | Home::Result)
            && unit.contained.is_empty()
            && self.resolved.scope.object(&array.name).is_some();
        let may_reallocate = |callee: ExprId| {
            tree.name(callee).is_none_or(|name| match self.find(name) {
                Found::Entity(Entity::Object(object)) => {
                    let interface = self.context.tables.interface(object);
                    matches!(object.home, Home::Missing(_))
                        || interface.is_some_and(|found| {
                            found
                                .dummies
                                .iter()
                                .any(|dummy| dummy.attrs.contains(Attrs::ALLOCATABLE))
                        })
                }
                Found::Nothing => name == "move_alloc" || self.env().missing().is_some(),
                _ => true,
            })
        };
        let sets_bounds = |kind: &StmtKind| match *kind {
            StmtKind::Assign(target, value) => {
                is_it(target) && matches!(tree[value], Expr::Name(..) | Expr::Component(..))
            }
            StmtKind::Allocate(_, list) => tree[list].iter().any(|&item| match tree[item] {
                Expr::Apply(base, bounds) => {
                    is_it(base)
                        && tree[bounds]
                            .iter()
                            .any(|&bound| matches!(tree[bound], Expr::Range(_)))
                }
                _ => is_it(item),
            }),
            _ => false,
        };
        let mut actions = unit.statements.iter().map(|stmt| match &stmt.kind {
            StmtKind::If(_, action) => &action.kind,
            kind => kind,
        });
        let is_passed = |(_, expr): (ExprId, &Expr)| matches!(*expr, Expr::Apply(callee, list) if tree[list].iter().any(|&id| is_it(id)) && may_reallocate(callee));
        is_own && !actions.any(sets_bounds) && !tree.expressions().any(is_passed)
    }
}
