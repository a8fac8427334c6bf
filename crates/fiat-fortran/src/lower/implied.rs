//! Calls that no statement spells out: finalizers, and assignment and I/O defined for a type.

use rustc_hash::FxHashSet;

use super::Lowerer;
use super::call::{Callee, Given};
use super::value::Value;
use crate::diagnostic::Outcome;
use crate::resolve::{Home, Object, Scope, Ty, TypeId};
use crate::source::Loc;
use crate::syntax::ast::Attrs;

impl<'a> Lowerer<'a> {
    /// The types that a value of type `ty` may have or hold, pointers aside, and whether it may
    /// hold others from a missing module.
    fn types_within(&self, ty: Ty) -> (Vec<TypeId>, bool) {
        let tables = self.context.tables;
        let (mut found, mut seen, mut pending, mut is_open) =
            (Vec::new(), FxHashSet::default(), vec![ty], false);
        while let Some(ty) = pending.pop() {
            let ids = match ty {
                Ty::Derived(id, false) => vec![id],
                Ty::Derived(id, true) => self.family(id),
                Ty::Any => tables.types().collect(),
                _ => Vec::new(),
            };
            is_open |= ty == Ty::Foreign;
            for id in ids
                .into_iter()
                .flat_map(|id| tables.lineage(id))
                .filter(|&id| seen.insert(id))
            {
                found.push(id);
                let components = tables
                    .record(id)
                    .into_iter()
                    .flat_map(|record| record.components.values());
                pending.extend(
                    components
                        .filter(|c| !c.attrs.contains(Attrs::POINTER))
                        .map(|c| c.ty),
                );
                is_open |= tables.record(id).is_some_and(|record| record.is_open);
            }
        }
        (found, is_open)
    }

    /// Calls these procedures any number of times each, on `values` or on parts of them.
    fn call_on_parts(
        &mut self,
        mut procedures: Vec<&'a Object>,
        has_unknown: bool,
        values: &[Value<'a>],
        loc: Loc,
    ) -> Outcome<()> {
        if procedures.is_empty() && !has_unknown {
            return Ok(());
        }
        procedures.sort_by_cached_key(|procedure| self.link(procedure));
        procedures.dedup_by_key(|procedure| self.link(procedure));
        self.repeatedly(|this| {
            this.lazily(true, |this| {
                for procedure in procedures
                    .into_iter()
                    .map(Some)
                    .chain(has_unknown.then_some(None))
                {
                    let dummies = procedure
                        .and_then(|p| this.context.tables.interface(p))
                        .map_or(0, |i| i.dummies.len());
                    let mut given: Vec<Given<'a>> =
                        values.iter().cloned().map(Given::plain).collect();
                    given.resize_with(dummies.max(given.len()), || {
                        Given::plain(this.derived_from([], Ty::Unknown, 0))
                    });
                    let callee = procedure.map_or(Callee::Unknown, |procedure| {
                        Callee::Object(this.whole(procedure))
                    });
                    this.invoke(callee, &given, false, loc)?;
                }
                Ok(())
            })
        })
    }

    pub(super) fn finalize(&mut self, value: &Value<'a>, loc: Loc) -> Outcome<()> {
        let has_any = || {
            self.whole_program()
                .is_some_and(|whole| whole.has_finalizers)
        };
        if !(value.ty == Ty::Foreign
            || (matches!(value.ty, Ty::Derived(..) | Ty::Any) && has_any()))
        {
            return Ok(());
        }
        let (types, is_open) = self.types_within(value.ty);
        let behaviours = types
            .into_iter()
            .filter_map(|id| self.context.tables.behaviour(id));
        let finalizers = behaviours
            .flat_map(|behaviour| &behaviour.finalizers)
            .map(|procedure| &**procedure);
        self.call_on_parts(
            finalizers.collect(),
            is_open,
            std::slice::from_ref(value),
            loc,
        )
    }

    /// Finalizes the variables that end with these scopes.
    pub(super) fn leave_scopes(&mut self, from: usize, loc: Loc) -> Outcome<()> {
        let scopes: Vec<&'a Scope> = self.scopes[from..].to_vec();
        for object in scopes.into_iter().flat_map(Scope::objects) {
            let is_owned = matches!(object.home, Home::Local)
                && !object.attrs.intersects(Attrs::POINTER | Attrs::PARAMETER);
            if is_owned && matches!(object.ty, Ty::Derived(..) | Ty::Any | Ty::Foreign) {
                let value = self.whole(object);
                self.finalize(&value, loc)?;
            }
        }
        Ok(())
    }

    /// Calls what the types within `values[0]` bind to the generic `name`, and `more`.
    pub(super) fn call_bound(
        &mut self,
        name: &str,
        mut more: Vec<&'a Object>,
        values: &[Value<'a>],
        loc: Loc,
    ) -> Outcome<()> {
        let (types, _) = self.types_within(values[0].ty);
        let tables = self.context.tables;
        more.retain(|procedure| {
            match tables
                .interface(procedure)
                .and_then(|i| i.dummies.first())
                .map(|dummy| dummy.ty)
            {
                Some(Ty::Derived(id, _)) => types.contains(&id),
                _ => true,
            }
        });
        let bindings = types.iter().flat_map(|&id| self.bindings_of(id, name));
        more.extend(
            bindings
                .filter(|(_, b)| !b.attrs.contains(Attrs::DEFERRED))
                .map(|(_, b)| &*b.procedure),
        );
        self.call_on_parts(more, false, values, loc)
    }
}
