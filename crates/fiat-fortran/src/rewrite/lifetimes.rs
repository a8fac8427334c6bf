//! Locals without SAVE that a program may count on all the same.

use fiat_core::ProcId;
use fiat_core::ir::{Base, Linkage, StmtId, VarId};
use fiat_plan::Refusal;
use fiat_scalar::UnsetLocals;
use rustc_hash::FxHashMap;

use super::source::View;
use crate::Facts;
use crate::dialect::Locals;
use crate::resolve::{Home, Object, Ty};
use crate::syntax::ast::Attrs;

/// For each procedure, the variables that it may read before it writes them.
///
/// They are found once, in the program as the user wrote it: what FIAT adds keeps no value.
#[derive(Debug, Default)]
pub(super) struct Suspects(FxHashMap<String, Vec<String>>);

impl Suspects {
    pub(super) fn find(facts: &Facts<'_>) -> Self {
        let unset = UnsetLocals::analyze(facts.effects());
        let named = facts.program().procedures().map(|(id, procedure)| {
            let locals = unset
                .of(id)
                .map(|own| &procedure[own])
                .filter(|variable| variable.passing().is_none());
            (
                procedure.name(),
                Vec::from_iter(locals.map(|variable| variable.name().to_owned())),
            )
        });
        let found = named.filter(|(_, names)| !names.is_empty());
        Self(
            found
                .map(|(procedure, names)| (procedure.to_owned(), names))
                .collect(),
        )
    }

    pub(super) fn of(&self, procedure: &str) -> &[String] {
        self.0.get(procedure).map_or(&[], Vec::as_slice)
    }
}

pub(super) fn kept_local(procedure: &str, name: &str) -> Refusal {
    let predicate = format!(
        "may be read in `{procedure}` before it is written, so it may keep its value between calls"
    );
    Refusal::about("kept-local", name, &predicate)
}

impl View<'_> {
    /// Whether a local has storage of a fixed size, which no call sets up anew.
    pub(super) fn could_be_static(&self, object: &Object) -> bool {
        let is_set_up = match object.ty {
            Ty::Derived(id, _) => self.tables.record(id).is_none_or(|record| record.resets),
            _ => false,
        };
        let excluded = Attrs::POINTER
            | Attrs::ALLOCATABLE
            | Attrs::AUTOMATIC
            | Attrs::PARAMETER
            | Attrs::EXTERNAL;
        matches!(object.home, Home::Local | Home::Overlapped { .. })
            && !object.attrs.intersects(excluded)
            && object.computed().next().is_none()
            && !is_set_up
    }

    /// The named locals of one of its entries that are left as they are found when a call starts.
    fn plain_locals<'f>(
        &self,
        facts: &Facts<'f>,
        id: ProcId,
    ) -> impl Iterator<Item = (VarId, &'f str)> {
        let procedure = &facts.program()[id];
        let locals = procedure.variables().filter(move |(own, variable)| {
            let object = self.resolved.scope.object(variable.name());
            matches!(variable.storage().base(), Base::Frame(_))
                && !variable.name().is_empty()
                && !variable.is_resizable()
                && procedure.result() != Some(*own)
                && object.is_none_or(|object| self.could_be_static(object))
        });
        locals.map(|(own, variable)| (own, variable.name()))
    }

    /// The locals that are suspected of keeping their values between calls.
    pub(super) fn kept_locals<'f>(&self, facts: &Facts<'f>, id: ProcId) -> Vec<(VarId, &'f str)> {
        let unit = self.resolved.unit;
        let has_own_frames = unit
            .header
            .attributes
            .flags
            .intersects(Attrs::RECURSIVE | Attrs::PURE | Attrs::ELEMENTAL);
        let suspects = self.suspects.of(facts.program()[id].name());
        if suspects.is_empty()
            || has_own_frames
            || unit.dialect.locals != Locals::Unspecified
            || unit.dialect.initializes_locals
            || facts.program()[id].linkage() == Linkage::Main
        {
            return Vec::new();
        }
        self.plain_locals(facts, id)
            .filter(|&(_, name)| suspects.iter().any(|suspect| suspect == name))
            .collect()
    }

    /// Fails if a copy of a procedure, or a call on another thread, might miss a kept value.
    pub(super) fn check_kept_locals(&self, facts: &Facts<'_>, id: ProcId) -> Result<(), Refusal> {
        match self.kept_locals(facts, id).first() {
            Some((_, name)) => Err(kept_local(facts.program()[id].name(), name)),
            None => Ok(()),
        }
    }

    /// Fails if a procedure may use the first values that a flag gives to its locals on each call.
    pub(super) fn check_initialized_locals(
        &self,
        facts: &Facts<'_>,
        id: ProcId,
    ) -> Result<(), Refusal> {
        if !self.resolved.unit.dialect.initializes_locals {
            return Ok(());
        }
        let procedure = &facts.program()[id];
        let live = facts.liveness().variables_in_any_context(id);
        let locals = procedure.variables().filter(|(_, variable)| {
            let object = self.resolved.scope.object(variable.name());
            matches!(variable.storage().base(), Base::Frame(_))
                && !variable.name().is_empty()
                && object.is_none_or(|object| {
                    !object.attrs.intersects(Attrs::ALLOCATABLE | Attrs::POINTER)
                })
        });
        let is_live = |own: VarId| {
            live.as_ref()
                .is_none_or(|live| live.is_live_before(StmtId::new(0), own))
        };
        match locals
            .map(|(own, variable)| (own, variable.name()))
            .find(|&(own, _)| is_live(own))
        {
            Some((_, name)) => Err(Refusal::about(
                "kept-local",
                name,
                "may be read with the first value that a flag gives it",
            )),
            None => Ok(()),
        }
    }
}
