//! gfortran makes an undeclared variable local to a BLOCK if no statement before it names the
//! variable. So dropping a mention of one can change which variable the others mean.

use super::nest::is_within;
use super::source::View;
use crate::resolve::{Env, Home};
use crate::source::Loc;
use crate::syntax::ast::{Construct, Name, Usage};

pub(super) fn is_undeclared(env: Env<'_, '_>, name: &str) -> bool {
    env.find(name).is_none_or(|entity| {
        entity.object().is_some_and(|object| {
            matches!(object.home, Home::Local)
                && !object.is_typed
                && object.dims.is_empty()
                && object.attrs.is_empty()
        })
    })
}

impl<'a> View<'a> {
    /// The variables without a declaration that some BLOCK names.
    pub(super) fn undeclared_in_blocks(&self) -> Vec<&'a Name> {
        let scopes = &self.resolved.blocks;
        if scopes.is_empty() {
            return Vec::new();
        }
        let statements = self.statements();
        let blocks = self
            .constructs()
            .iter()
            .filter(|extent| extent.construct == Construct::Block);
        let blocks = Vec::from_iter(blocks.map(|extent| Loc {
            start: statements[extent.first].loc.start,
            end: statements[extent.last].loc.end,
        }));
        let is_fragile = |&(name, usage, loc): &(&Name, Usage, Loc)| {
            let mut around = blocks
                .iter()
                .zip(scopes)
                .filter(|(block, _)| is_within(loc, **block))
                .peekable();
            usage == Usage::Plain
                && around.peek().is_some()
                && around.all(|(_, scope)| scope.find(name).is_none())
                && self.env().inner.implicit_type(name).is_some()
                && is_undeclared(self.env(), name)
        };
        self.tree()
            .names()
            .filter(is_fragile)
            .map(|(name, ..)| name)
            .collect()
    }
}
