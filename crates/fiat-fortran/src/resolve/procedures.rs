//! Dummies, results, interfaces, and telling procedures from variables.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use smol_str::format_smolstr;

use super::Resolver;
use super::construct_names::ConstructNames;
use super::entity::{Bound, Entity, Generic, Home, Object};
use super::types::{Interface, InterfaceId};
use crate::diagnostic::{Fault, Outcome};
use crate::intrinsic;
use crate::syntax::ast::{
    Attrs, Expr, Header, InterfaceBlock, Name, Stmt, StmtKind, Unit, UnitKind, Usage,
};

impl Header {
    /// The name of a function's result variable.
    pub(crate) fn result_name(&self) -> &Name {
        self.result.as_ref().unwrap_or(&self.name)
    }
}

/// Whether a procedure inside `host` is used as a value, and so may be called from anywhere.
pub(super) fn passes_internal_procedure(host: &Unit) -> bool {
    let names: FxHashSet<&Name> = host
        .contained
        .iter()
        .map(|unit| &unit.header.name)
        .collect();
    let mut units = [host]
        .into_iter()
        .chain(&host.contained)
        .filter(|_| !names.is_empty());
    units.any(|unit| {
        let is_result =
            |name: &Name| unit.kind == UnitKind::Function && name == unit.header.result_name();
        (unit.tree.names()).any(|(name, usage, _)| {
            usage == Usage::Plain && names.contains(name) && !is_result(name)
        })
    })
}

impl Resolver<'_, '_> {
    /// Declares a procedure that has an explicit interface, which is filled in later.
    pub(super) fn declare_procedure(
        &mut self,
        header: &Header,
        link: Name,
    ) -> Outcome<InterfaceId> {
        let interface = self.tables.reserve_interface();
        let object = self.object(&header.name, header.loc)?;
        if matches!(object.home, Home::Local) {
            object.home = Home::Procedure(link);
        }
        object.attrs |= Attrs::EXTERNAL;
        Ok(*object.interface.get_or_insert(interface))
    }

    /// The name in the program of a procedure that this scope contains.
    pub(super) fn link_of(&self, unit: &Unit, header: &Header) -> Name {
        match unit.kind == UnitKind::Separate || header.attributes.flags.contains(Attrs::MODULE) {
            true => format_smolstr!("{}::{}", self.ancestor, header.name),
            false => format_smolstr!("{}::{}", self.qualifier, header.name),
        }
    }

    pub(super) fn declare_dummies(&mut self, unit: &Unit) -> Outcome<()> {
        for header in unit.headers() {
            for (name, loc) in header.dummies.iter().flatten() {
                self.object(name, *loc)?.home = Home::Dummy;
            }
            if unit.kind == UnitKind::Function {
                self.object(header.result_name(), header.loc)?.home = Home::Result;
            }
        }
        Ok(())
    }

    /// `module procedure name` takes its dummies from its interface.
    pub(super) fn copy_dummies(&mut self, unit: &Unit) -> Outcome<Interface> {
        let declared = self
            .env()
            .find_specific(&unit.header.name)
            .and_then(|found| self.tables.interface(found));
        let declared = declared.ok_or_else(|| {
            Fault::invalid(unit.header.loc, "this procedure has no interface in sight")
        })?;
        for object in declared.dummies.iter().chain(&declared.result) {
            // Its expressions and its place belong to another unit.
            let mut copy = Object {
                loc: unit.header.loc,
                length: None,
                ..(**object).clone()
            };
            let bounds = copy
                .dims
                .iter_mut()
                .flat_map(|dim| [&mut dim.lower, &mut dim.upper]);
            bounds
                .filter(|bound| bound.constant().is_none())
                .for_each(|bound| *bound = Bound::Open);
            if let Some(extras) = &mut copy.extras {
                extras.computed.clear();
            }
            self.scope
                .own
                .insert(copy.name.clone(), Entity::Object(Arc::new(copy)));
        }
        Ok(Interface {
            dummies: declared.dummies.clone(),
            result: declared.result.clone(),
            attrs: declared.attrs,
            label: declared.label.clone(),
        })
    }

    pub(super) fn interface_of(&self, unit: &Unit, header: &Header) -> Interface {
        let object = |name: &Name| self.scope.object(name).cloned();
        let mut attrs = unit.header.attributes.flags;
        attrs.set(
            Attrs::PURE,
            attrs.intersects(Attrs::PURE | Attrs::ELEMENTAL) && !attrs.contains(Attrs::IMPURE),
        );
        Interface {
            dummies: header
                .dummies
                .iter()
                .flatten()
                .filter_map(|(name, _)| object(name))
                .collect(),
            result: object(header.result_name()).filter(|_| unit.kind == UnitKind::Function),
            attrs,
            label: self.folder().label(&header.attributes, &header.name),
        }
    }

    /// Finds the statement functions, which look like assignments, and returns their positions.
    pub(super) fn statement_functions(&mut self, statements: &[Stmt]) -> Outcome<Vec<usize>> {
        let (tree, mut found) = (self.tree, Vec::new());
        for (position, stmt) in statements.iter().enumerate() {
            let (target, body) = match stmt.kind {
                StmtKind::Spec(_) | StmtKind::Entry(_) | StmtKind::Inert => continue,
                StmtKind::Assign(target, body) => (target, body),
                _ => break,
            };
            let Expr::Apply(base, dummies) = tree[target] else {
                break;
            };
            let Some(name) = tree.name(base) else { break };
            let is_free = match self.env().find(name) {
                Some(Entity::Object(object)) => {
                    object.dims.is_empty()
                        && matches!(object.home, Home::Local)
                        && !object.is_procedure()
                }
                other => other.is_none() && self.env().missing().is_none(),
            };
            if !is_free
                || !tree[dummies]
                    .iter()
                    .all(|&dummy| tree.name(dummy).is_some())
            {
                break;
            }
            self.object(name, stmt.loc)?.home = Home::StatementFunction(dummies, body);
            found.push(position);
        }
        Ok(found)
    }

    /// A scalar that is given arguments is a procedure.
    pub(super) fn classify_by_use(&mut self, unit: &Unit) {
        let constructs = ConstructNames::of(unit);
        for (name, usage, loc) in unit.tree.names() {
            if usage != Usage::Plain
                && let Some(Entity::Object(object)) = self.scope.own.get_mut(name)
                && matches!(object.home, Home::Local | Home::Dummy)
                && object.dims.is_empty()
                && !object.attrs.intersects(Attrs::EXTERNAL | Attrs::PARAMETER)
                && constructs.binder(name, loc).is_none()
            {
                let object = Arc::make_mut(object);
                match (
                    &object.home,
                    intrinsic::find_undeclared(name, usage == Usage::Applied),
                ) {
                    (Home::Local, Some(_)) => object.home = Home::Intrinsic,
                    _ => object.attrs |= Attrs::EXTERNAL,
                }
            }
        }
    }

    pub(super) fn define_generic(&mut self, block: &InterfaceBlock, name: &Name) {
        let names = block
            .bodies
            .iter()
            .map(|body| &body.header.name)
            .chain(&block.procedures);
        let mut generic = Entity::Generic(Arc::new(Generic {
            specifics: names.map(|specific| self.specific(specific)).collect(),
            ty: None,
        }));
        if let Some(earlier) = self.scope.own.get(name) {
            generic.merge(earlier);
        }
        self.scope.own.insert(name.clone(), generic);
    }
}
