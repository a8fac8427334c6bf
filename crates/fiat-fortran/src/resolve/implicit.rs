//! The variables that no type statement declares, and attributes that inner scopes give.

use rustc_hash::FxHashSet;

use super::construct_names::{Binder, ConstructNames};
use super::{Resolver, Role, Specs};
use crate::diagnostic::Outcome;
use crate::dialect::Locals;
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Construct, Declarator, Name, Spec, StmtKind, Unit, Usage};

/// The names that a unit itself gives a meaning to, at any depth of BLOCK.
fn declared_names(unit: &Unit) -> FxHashSet<&Name> {
    let mut names = FxHashSet::default();
    for header in unit.headers() {
        names.extend(header.dummies.iter().flatten().map(|(name, _)| name));
        names.insert(header.result_name());
    }
    for (spec, _) in unit.specs() {
        if let Spec::Declare(declaration) = spec
            && !declaration.only_marks_volatile()
        {
            names.extend(
                declaration
                    .declarators
                    .iter()
                    .map(|declarator| &declarator.name),
            );
        }
    }
    names
}

/// What VOLATILE and ASYNCHRONOUS statements name: in a unit's BLOCKs, or anywhere in it.
fn marked_volatile(unit: &Unit, only_in_blocks: bool) -> Vec<&Declarator> {
    let mut depth = 0usize;
    let mut marked = Vec::new();
    for stmt in &unit.statements {
        match (&stmt.kind, stmt.spec()) {
            (StmtKind::Block, _) => depth += 1,
            (StmtKind::End(Construct::Block), _) => depth = depth.saturating_sub(1),
            (_, Some(Spec::Declare(declaration)))
                if declaration.only_marks_volatile() && (depth > 0 || !only_in_blocks) =>
            {
                marked.extend(&declaration.declarators);
            }
            _ => {}
        }
    }
    marked
}

impl Resolver<'_, '_> {
    fn is_undeclared(&self, name: &Name) -> bool {
        self.env().find(name).is_none()
            && self.env().missing().is_none()
            && self.scope.implicit_type(name).is_some()
    }

    /// Declares the implicitly typed variables that outlive a call, or that other scopes see.
    /// Lowering makes the rest as it meets them.
    pub(super) fn declare_implicitly(
        &mut self,
        unit: &Unit,
        specs: &Specs<'_>,
        statement_functions: &[usize],
    ) -> Outcome<()> {
        if self.role == Role::Module {
            return self.declare_by_access(specs);
        }
        let has_statics = self.saves_all || matches!(self.dialect.locals, Locals::StaticAbove(_));
        if unit.contained.is_empty() && !has_statics {
            return Ok(());
        }
        let mut constructs = ConstructNames::of(unit);
        constructs.add_statement_functions(unit, statement_functions);
        let mut disputed: Vec<(&Name, Loc)> = Vec::new();
        for (name, usage, loc) in unit.tree.names() {
            if usage != Usage::Plain || !self.is_undeclared(name) {
                continue;
            }
            match constructs.binder(name, loc) {
                None => _ = self.object(name, loc)?,
                Some(Binder::Disputed) => disputed.push((name, loc)),
                Some(Binder::Hidden) => {}
            }
        }
        for (name, loc) in disputed {
            if self.is_undeclared(name)
                && unit
                    .contained
                    .iter()
                    .any(|inner| uses_from_host(inner, name))
            {
                self.object(name, loc)?.attrs |= Attrs::VOLATILE | Attrs::DISPUTED;
            }
        }
        Ok(())
    }

    /// PUBLIC or PRIVATE alone declares a module variable, unless the name is something else's.
    fn declare_by_access(&mut self, specs: &Specs<'_>) -> Outcome<()> {
        let mut others: FxHashSet<&Name> = FxHashSet::default();
        let mut listed: Vec<&Declarator> = Vec::new();
        for (spec, _) in specs {
            match spec {
                Spec::Interface(block) => others.extend(&block.generic),
                Spec::Namelist(groups) => others.extend(groups.iter().map(|(name, _)| name)),
                Spec::Declare(declaration) if declaration.ty.is_none() => {
                    listed.extend(&declaration.declarators);
                }
                _ => {}
            }
        }
        for Declarator { name, loc, .. } in listed {
            let is_operator = name.contains('(');
            if !is_operator && !others.contains(name) && self.is_undeclared(name) {
                self.object(name, *loc)?;
            }
        }
        Ok(())
    }

    /// A variable that a BLOCK or an internal procedure makes volatile is so throughout its unit.
    pub(super) fn lift_volatile(&mut self, unit: &Unit) -> Outcome<()> {
        for Declarator { name, loc, .. } in marked_volatile(unit, true) {
            if !self.mark_outer_volatile(name)
                && (self.scope.object(name).is_some() || self.is_undeclared(name))
            {
                self.object(name, *loc)?.attrs |= Attrs::VOLATILE;
            }
        }
        for inner in unit
            .contained
            .iter()
            .filter(|_| self.role != Role::Module)
            .collect::<Vec<_>>()
        {
            for Declarator { name, loc, .. } in marked_volatile(inner, false) {
                if self.scope.object(name).is_some() && !is_own(inner, name) {
                    self.object(name, *loc)?.attrs |= Attrs::VOLATILE;
                }
            }
        }
        Ok(())
    }
}

fn is_own(inner: &Unit, name: &Name) -> bool {
    let has_blocks = inner
        .statements
        .iter()
        .any(|stmt| matches!(stmt.kind, StmtKind::Block));
    !has_blocks && declared_names(inner).contains(name)
}

/// Whether an internal procedure may mean its host's variable by a name.
fn uses_from_host(inner: &Unit, name: &Name) -> bool {
    let constructs = ConstructNames::of(inner);
    let mut uses = inner.tree.names().filter(|(used, ..)| *used == name);
    !is_own(inner, name) && uses.any(|(_, _, loc)| constructs.binder(name, loc).is_none())
}
