//! Coarrays. They count as volatile, and what involves another image counts as I/O.

use fiat_core::ir::Opaque;

use super::Lowerer;
use crate::diagnostic::Outcome;
use crate::syntax::ast::{Expr, ExprId, List};

impl Lowerer<'_> {
    /// A remote access, with its cosubscripts and specifiers.
    pub(super) fn communicate(&mut self, list: List) -> Outcome<()> {
        self.exchange(list, |keyword| keyword == Some("stat"))
    }

    /// SYNC ALL, LOCK and the like, which may set any variable that they name.
    pub(super) fn image_control(&mut self, specifiers: List) -> Outcome<()> {
        self.exchange(specifiers, |keyword| keyword != Some("until_count"))
    }

    /// `may_be_set` tells an item by its keyword.
    fn exchange(&mut self, list: List, may_be_set: fn(Option<&str>) -> bool) -> Outcome<()> {
        let tree = self.tree;
        let mut effects = Opaque::new(Vec::new(), Vec::new(), true);
        for &item in &tree[list] {
            let (keyword, value) = tree.keyed(item);
            let keyword = keyword.map(|keyword| keyword.as_str());
            let parts = match tree[value] {
                Expr::Range(parts) => parts,
                _ => [Some(value), None, None],
            };
            let is_value = |&part: &ExprId| !matches!(tree[part], Expr::Star);
            for part in parts.into_iter().flatten().filter(is_value) {
                let value = self.expr(part)?;
                if !matches!(keyword, Some("stat" | "errmsg" | "acquired_lock")) {
                    effects.reads.push(self.load(&value));
                }
                if may_be_set(keyword) {
                    effects.may_write.extend(self.written(&value));
                }
            }
        }
        self.b.opaque(effects);
        Ok(())
    }
}
