//! DATA statements: which variables they save, and the values that they give to scalars.

use super::Resolver;
use super::types::Ty;
use crate::diagnostic::Outcome;
use crate::syntax::ast::{Attrs, DataSet, Expr, ExprId};

impl Resolver<'_, '_> {
    pub(super) fn data(&mut self, (objects, values): &DataSet) -> Outcome<()> {
        let tree = self.tree;
        let mut values = values.iter();
        // The value in hand, and how many more objects get it. `None` once the count is lost.
        let mut current: Option<(Option<ExprId>, i64)> = Some((None, 0));
        for &object in &tree[*objects] {
            self.save_initialized(object)?;
            let mut wanted = self.count_of(object);
            while let (Some(needed @ 1..), Some((value, left))) = (wanted, current) {
                current = match left {
                    0 => values.next().and_then(|&(repeat, value)| {
                        let repeat = repeat.map_or(Some(1), |repeat| self.folder().integer(repeat));
                        Some((Some(value), repeat?.max(0)))
                    }),
                    _ => {
                        wanted = Some(needed - needed.min(left));
                        Some((value, left - needed.min(left)))
                    }
                };
            }
            current = current.filter(|_| wanted.is_some());
            if let (Some(name), Some((Some(value), _))) = (tree.name(object), current) {
                let value = self.folder().fold(value).value;
                let variable = self.object(name, tree.loc(object))?;
                variable.value = value.filter(|_| variable.dims.is_empty());
            }
        }
        Ok(())
    }

    fn save_initialized(&mut self, object: ExprId) -> Outcome<()> {
        let tree = self.tree;
        match (&tree[object], tree.root(object)) {
            (Expr::ImpliedDo(items, _), _) => tree[*items]
                .iter()
                .try_for_each(|&item| self.save_initialized(item)),
            (_, Some(name)) => self
                .object(name, tree.loc(object))
                .map(|found| found.attrs |= Attrs::SAVE),
            (_, None) => Ok(()),
        }
    }

    /// The number of values that an object takes.
    fn count_of(&self, object: ExprId) -> Option<i64> {
        let (tree, folder) = (self.tree, self.folder());
        match &tree[object] {
            Expr::Name(name, _) => self.scope.object(name)?.count(),
            Expr::ImpliedDo(items, counter) => {
                let each = tree[*items]
                    .iter()
                    .try_fold(0i64, |sum, &item| sum.checked_add(self.count_of(item)?))?;
                let step = counter.step.map_or(Some(1), |step| folder.integer(step))?;
                let span = folder
                    .integer(counter.last)?
                    .checked_sub(folder.integer(counter.first)?)?;
                span.checked_add(step)?
                    .checked_div(step)?
                    .max(0)
                    .checked_mul(each)
            }
            _ => Some(folder.fold(object))
                .filter(|part| part.rank == 0 && part.ty != Ty::Unknown)
                .map(|_| 1),
        }
    }
}
