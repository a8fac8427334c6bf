//! Intrinsics that the callee uses, and whose names mean something else in the caller.
//!
//! The expansion then stands in a BLOCK that declares them INTRINSIC. An argument with such a name
//! gets another from an ASSOCIATE around that.

use fiat_plan::Refusal;

use super::expansion::{Expansion, Outcome};
use super::expressions::is_intrinsic;
use crate::formula::Vocabulary;
use crate::resolve::Ty;
use crate::rewrite::additions::type_name;
use crate::rewrite::blocks::is_undeclared;
use crate::rewrite::code::Line;
use crate::rewrite::walk;
use crate::syntax::ast::{Attrs, Expr, ExprId, Name, Usage};

#[derive(Default)]
pub(super) struct Hidden {
    /// One for each use.
    intrinsics: Vec<Name>,
    /// The caller's names in the arguments, each with the one that stands for it.
    aliases: Vec<(Name, Name)>,
}

fn clash(name: &str) -> Refusal {
    Refusal::about(
        "name-clash",
        name,
        "is an intrinsic, and means something else in the caller",
    )
}

impl Expansion<'_, '_> {
    pub(super) fn argument_parts(&self) -> Vec<ExprId> {
        walk::descendants(self.call.point.view.tree(), self.call.operands())
    }

    /// Gives other names to the scalars in the arguments that are spelled like the callee's intrinsics.
    pub(super) fn rename_arguments(&mut self) {
        let view = self.call.point.view;
        for id in self.argument_parts() {
            let Expr::Name(name, Usage::Plain) = &view.tree()[id] else {
                continue;
            };
            let special = Attrs::POINTER
                | Attrs::ALLOCATABLE
                | Attrs::OPTIONAL
                | Attrs::EXTERNAL
                | Attrs::INTRINSIC;
            let is_plain = self.object_of(id).is_none_or(|object| {
                object.dims.is_empty()
                    && matches!(object.ty, Ty::Numeric(..))
                    && !object.attrs.intersects(special)
            });
            let is_needed = is_intrinsic(self.callee.env(), name, true)
                && self
                    .callee
                    .tree()
                    .names()
                    .any(|(own, usage, _)| own == name && usage == Usage::Applied);
            if !is_needed || !is_plain {
                continue;
            }
            let known = self
                .hidden
                .aliases
                .iter()
                .find(|(own, _)| own == name)
                .map(|(_, alias)| alias.clone());
            let alias = known.unwrap_or_else(|| {
                let alias = self.additions.fresh.name(view, name);
                self.hidden.aliases.push((name.clone(), alias.clone()));
                alias
            });
            self.results.push((view.tree().loc(id), alias.to_string()));
        }
    }

    /// Lets the new statements use an intrinsic. Says whether the caller's own scope has it.
    pub(super) fn find_intrinsic(&mut self, name: &str) -> Outcome<bool> {
        let point = &self.call.point;
        let as_intrinsic = Some(Ty::Typeless);
        if point.has_intrinsic(name)
            && *self
                .additions
                .globals
                .entry(name.into())
                .or_insert(as_intrinsic)
                == as_intrinsic
        {
            return Ok(true);
        }
        let tree = point.view.tree();
        let is_in_arguments = self
            .argument_parts()
            .into_iter()
            .any(|id| tree.name(id).is_some_and(|own| own == name));
        let is_renamed = self.hidden.aliases.iter().any(|(own, _)| own == name);
        let mut members = self.additions.commons.values().flatten();
        if (is_in_arguments && !is_renamed)
            || members.any(|member| member.name == name)
            || point
                .view
                .resolved
                .unit
                .headers()
                .any(|header| header.name == name)
            || tree.construct_names.iter().any(|(own, _)| own == name)
        {
            return Err(clash(name));
        }
        self.declare_arguments().ok_or_else(|| clash(name))?;
        self.hidden.intrinsics.push(name.into());
        Ok(false)
    }

    /// gfortran makes an undeclared variable local to the BLOCK that first names it.
    fn declare_arguments(&mut self) -> Option<()> {
        let point = &self.call.point;
        let env = point.env();
        for id in self.argument_parts() {
            if let Expr::Name(name, Usage::Plain) = &point.view.tree()[id]
                && !point.is_alias(name)
                && is_undeclared(env, name)
            {
                let is_own = env.missing().is_none()
                    && (env.find(name).is_none()
                        || point.view.resolved.scope.object(name).is_some());
                let ty = type_name(
                    env.inner.implicit_type(name).filter(|_| is_own)?,
                    env.kinds(),
                )?;
                self.additions.declare_once(format!("{ty} {name}"));
            }
        }
        Some(())
    }

    pub(super) fn intrinsic(&mut self, name: &str) -> Outcome<()> {
        self.find_intrinsic(name).map(drop)
    }

    /// Makes text for a declaration, which lies outside the BLOCK.
    pub(super) fn in_declaration<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let known = self.hidden.intrinsics.len();
        let result = work(self)?;
        self.hidden
            .intrinsics
            .get(known)
            .map_or(Ok(result), |name| Err(clash(name)))
    }
}

impl Hidden {
    pub(super) fn enclose(mut self, indent: usize, mut lines: Vec<Line>) -> Vec<Line> {
        let line = |text: &str| Line::statement(indent, text);
        self.intrinsics.sort();
        self.intrinsics.dedup();
        if !self.intrinsics.is_empty() {
            let declaration = format!("intrinsic {}", self.intrinsics.join(", "));
            lines.splice(..0, [line("block"), line(&declaration)]);
            lines.push(line("end block"));
        }
        if !self.aliases.is_empty() {
            let pairs = Vec::from_iter(
                self.aliases
                    .iter()
                    .map(|(own, alias)| format!("{alias} => {own}")),
            );
            lines.insert(0, line(&format!("associate ({})", pairs.join(", "))));
            lines.push(line("end associate"));
        }
        lines
    }
}
