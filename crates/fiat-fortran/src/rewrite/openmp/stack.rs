//! With OpenMP, compilers put all locals on the stack. SAVE keeps the large ones where they were.

use fiat_core::ir::{Linkage, VarId};
use fiat_core::{Entry, ProcId};
use serde::{Deserialize, Serialize};

use super::Writer;
use crate::Facts;
use crate::dialect::Locals;
use crate::rewrite::code::{Line, verbatim};
use crate::rewrite::edits::Edits;
use crate::rewrite::source::View;
use crate::syntax::ast::{Attrs, Spec};

/// A variable that has been given SAVE.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Saved {
    pub(super) procedure: ProcId,
    pub(super) variable: VarId,
}

/// Whether code out of sight, which may have threads of its own, can call into the program.
pub(super) fn has_unknown_callers(facts: &Facts<'_>) -> bool {
    let graph = facts.graph();
    graph
        .procedures()
        .any(|id| graph.declared_entry(id) == Some(Entry::Unknown))
}

pub(super) fn has_save(view: &View<'_>, name: &str) -> bool {
    let mut specs = view.resolved.unit.specs();
    view.resolved
        .scope
        .object(name)
        .is_some_and(|object| object.attrs.contains(Attrs::SAVE))
        || specs
            .any(|(spec, _)| matches!(spec, Spec::Default(attrs) if attrs.contains(Attrs::SAVE)))
}

impl Writer<'_, '_> {
    /// For a large local of a procedure that no new thread runs.
    pub(super) fn can_save(&self, id: ProcId, variable: VarId) -> bool {
        let procedure = &self.source.program[id];
        let name = procedure[variable].name();
        let Some(view) = self.source.view(id) else {
            return false;
        };
        let unit = view.resolved.unit;
        let object = view.resolved.scope.object(name).filter(|object| {
            procedure[variable]
                .span()
                .is_some_and(|span| view.starts_at(self.source.program, span, object.loc))
        });
        let is_writable = object.is_some_and(|object| view.could_be_static(object))
            && view.end_of_declarations().is_some();
        if procedure.linkage() == Linkage::Main {
            return has_save(view, name) || is_writable;
        }
        let is_kept = view
            .kept_locals(self.facts, id)
            .iter()
            .any(|kept| kept.0 == variable);
        let has_own_frames = [view.resolved].into_iter().chain(view.host).any(|own| {
            own.unit
                .header
                .attributes
                .flags
                .intersects(Attrs::RECURSIVE | Attrs::PURE | Attrs::ELEMENTAL)
        });
        is_writable
            && !has_own_frames
            && unit.dialect.locals == Locals::Unspecified
            && !unit.dialect.initializes_locals
            && view.resolved.entries.len() == 1
            && !self.existing.is_offloaded(view)
            && (is_kept || !self.has_unknown_callers)
    }

    /// Gives `None` if it has SAVE already.
    pub(super) fn save(&self, id: ProcId, variable: VarId, edits: &mut Edits) -> Option<Saved> {
        let name = self.source.program[id][variable].name();
        let view = self.source.view(id).filter(|view| !has_save(view, name))?;
        let spot = view.end_of_declarations()?;
        let indent = view
            .text
            .indent(view.numbers.first().copied().unwrap_or(spot.1));
        let spelling = String::from_iter(name.bytes().map(verbatim));
        edits.declare_once(spot, Line::statement(indent, format!("save {spelling}")));
        Some(Saved {
            procedure: id,
            variable,
        })
    }
}
