//! Statement functions, which are expanded where they are used.

use fiat_core::ir;

use super::Lowerer;
use super::value::Value;
use crate::diagnostic::{Fault, Outcome};
use crate::limits;
use crate::resolve::{Home, Object, Resolved, Ty};
use crate::source::Loc;
use crate::syntax::ast::List;

impl<'a> Lowerer<'a> {
    pub(super) fn expand(
        &mut self,
        function: &'a Object,
        list: List,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        self.expansions += 1;
        if self.expansions > limits::STATEMENT_FUNCTION_CALLS {
            let what = "this statement expands too many statement functions";
            return Err(Fault::limit(loc, what, limits::STATEMENT_FUNCTION_CALLS));
        }
        let given = self.arguments(list)?;
        let is_its = |unit: &&'a Resolved<'a>| {
            unit.scope
                .object(&function.name)
                .is_some_and(|f| std::ptr::eq(&**f, function))
        };
        let owner = self.host.filter(is_its).unwrap_or(self.resolved);
        let (Home::StatementFunction(dummies, body), tree) = (&function.home, &owner.unit.tree)
        else {
            return Err(Fault::invalid(loc, "this is not a statement function"));
        };
        if tree[*dummies].len() != given.len() || !is_its(&owner) {
            return Err(Fault::invalid(
                loc,
                format!(
                    "`{}` takes {} arguments",
                    function.name,
                    tree[*dummies].len()
                ),
            ));
        }
        let depth = self
            .scopes
            .iter()
            .position(|scope| std::ptr::eq(*scope, &owner.scope))
            .map_or(self.scopes.len(), |at| at + 1);
        let saved = (
            std::mem::replace(&mut self.tree, tree),
            self.scopes.split_off(depth),
            std::mem::take(&mut self.aliases),
        );
        for (&dummy, argument) in tree[*dummies].iter().zip(&given) {
            let value = self.converted(&argument.value, self.folder().fold(dummy).ty);
            tree.name(dummy)
                .into_iter()
                .for_each(|name| self.add_alias(name, value.clone()));
        }
        let value = self.expr(*body);
        (self.tree, self.aliases) = (saved.0, saved.2);
        self.scopes.extend(saved.1);
        Ok(self.converted(&value?, function.ty))
    }

    fn converted(&mut self, value: &Value<'a>, ty: Ty) -> Value<'a> {
        let loaded = self.load(value);
        match ty {
            _ if ty == value.ty || ty == Ty::Unknown => Value::expr(loaded, value.ty, 0),
            Ty::Character(None, _) => self.derived_from([loaded], ty, 0),
            _ => Value::expr(
                self.folded_unary(ir::UnaryOp::Convert, loaded, self.ir_type(ty)),
                ty,
                0,
            ),
        }
    }
}
