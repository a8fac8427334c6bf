//! The edits that a parallel loop needs in other procedures.

use fiat_array::Subject;
use fiat_core::ir::{BlockId, Linkage, StmtId};
use fiat_core::{Entry, ProcId};
use fiat_plan::Refusal;

use super::stack::has_save;
use super::{Draft, Writer};
use crate::resolve::{Home, Object, Scope, Ty};
use crate::rewrite::code::{Kind, Line, verbatim};
use crate::rewrite::edits::Edits;
use crate::rewrite::nest::action;
use crate::syntax::ast::{Attrs, Construct, Spec, StmtKind, UnitKind};

fn members<'s>(scope: &'s Scope, block: &'s str) -> impl Iterator<Item = &'s Object> {
    scope
        .objects()
        .filter(move |object| matches!(&object.home, Home::Static(home) if home.block == block))
}

impl Writer<'_, '_> {
    /// Whether some of the program is out of sight.
    fn is_open(&self) -> bool {
        let (program, graph) = (self.source.program, self.facts.graph());
        let originals = Vec::from_iter(program.procedures().filter_map(|found| found.1.original()));
        !program
            .procedures()
            .any(|(_, procedure)| procedure.linkage() == Linkage::Main)
            || graph.procedures().any(|id| {
                (graph.declared_entry(id) == Some(Entry::Unknown) && !originals.contains(&id))
                    || graph
                        .sites(id)
                        .any(|site| site.edges().any(|edge| !graph.has_body(edge.callee())))
            })
            || self
                .source
                .views
                .iter()
                .any(|view| !view.resolved.is_read() || view.resolved.scope.missing.is_some())
    }

    pub(super) fn make_thread_private(
        &self,
        subject: &Subject,
        block: BlockId,
        edits: &mut Edits,
    ) -> Result<(), Refusal> {
        let is_in_library = self.source.program.procedures().any(|(_, procedure)| {
            procedure.is_stand_in()
                && procedure.original().is_none()
                && procedure
                    .variables()
                    .any(|found| found.1.storage().base() == fiat_core::ir::Base::Block(block))
        });
        let block = self.source.program[block].name();
        let refuse = |cause: &str| {
            Err(Refusal::about(
                "named-by-callee",
                &subject.name,
                &format!("would have to be THREADPRIVATE, but {cause}"),
            ))
        };
        match block {
            "//" => return refuse("it is in blank COMMON"),
            _ if is_in_library => return refuse("a procedure without source uses it"),
            _ if self.existing.has_regions() => {
                return refuse("the program's own threads may share it");
            }
            _ if self.existing.has_device_code() => {
                return refuse("the program has DECLARE or ROUTINE directives, which forbid that");
            }
            _ if block.starts_with('/') && self.is_open() => {
                return refuse("code out of sight may declare its COMMON block");
            }
            _ if block.contains(' ') => return refuse("it has no plain name"),
            _ => {}
        }
        if !self
            .source
            .views
            .iter()
            .any(|view| members(&view.resolved.scope, block).next().is_some())
        {
            return refuse("no unit declares it");
        }
        for view in &self.source.views {
            let own: Vec<&Object> = members(&view.resolved.scope, block).collect();
            if view
                .resolved
                .blocks
                .iter()
                .any(|scope| members(scope, block).next().is_some())
            {
                return refuse("a BLOCK declares it");
            }
            let Some(first) = own.first() else { continue };
            if view.is_pure() {
                return refuse("a PURE procedure declares it");
            }
            let equivalenced = view.resolved.unit.specs().filter_map(|(spec, _)| {
                if let Spec::Equivalence(sets) = spec {
                    Some(sets)
                } else {
                    None
                }
            });
            let mut equivalenced = equivalenced
                .flatten()
                .flat_map(|&set| &view.tree()[set])
                .filter_map(|&item| view.tree().root(item));
            let is_odd = |object: &&Object| {
                object
                    .attrs
                    .intersects(Attrs::POINTER | Attrs::TARGET | Attrs::BIND | Attrs::COARRAY)
                    || matches!(
                        object.ty,
                        Ty::Derived(_, true) | Ty::Any | Ty::Character(None, _)
                    )
            };
            if equivalenced.any(|name| own.iter().any(|object| object.name == *name))
                || own.iter().any(is_odd)
            {
                return refuse("it has EQUIVALENCE, POINTER, TARGET or BIND");
            }
            if own
                .iter()
                .any(|object| object.attrs.contains(Attrs::ALLOCATABLE) && object.dims.is_empty())
            {
                return refuse("gfortran lets the copies of an allocatable scalar share storage");
            }
            let Some(spot) = view.end_of_declarations() else {
                return refuse("a unit that declares it lies in an included file");
            };
            let name = if block.starts_with('/') {
                block.to_owned()
            } else {
                first.name.bytes().map(verbatim).collect()
            };
            let indent = view
                .numbers
                .first()
                .map_or(0, |&number| view.text.indent(number));
            // Without SAVE, gfortran ignores the directive for what a main program shares with its procedures.
            let is_in_main =
                matches!(view.resolved.unit.kind, UnitKind::Program(_)) && !block.starts_with('/');
            if first.attrs.contains(Attrs::SAVED_BY_FLAG)
                || (is_in_main && !has_save(view, &first.name))
            {
                edits.declare_once(spot, Line::statement(indent, format!("save {name}")));
            }
            edits.declare_once(
                spot,
                Line::new(Kind::Directive, indent, format!("threadprivate({name})")),
            );
        }
        Ok(())
    }

    /// Puts the statement of an update into a critical section.
    pub(super) fn lock(&self, id: ProcId, at: StmtId, draft: &mut Draft) -> Option<()> {
        let point = self
            .point(id, self.source.program[id].span_of(at))
            .filter(|point| !point.view.is_pure() && !self.existing.is_offloaded(point.view))?;
        let (view, first) = (point.view, point.position);
        let last = match &view.statements()[first..] {
            [stmt, ..] if matches!(action(stmt).kind, StmtKind::Assign(..)) => first,
            [test, update, end, ..]
                if matches!(
                    (&test.kind, &update.kind, &end.kind),
                    (StmtKind::IfThen(_), StmtKind::Assign(..), StmtKind::End(_))
                ) =>
            {
                first + 2
            }
            _ => return None,
        };
        let is_here = |call: StmtId| {
            point
                .procedure
                .span_of(call)
                .and_then(|span| view.position_of(point.program, span))
                .is_none_or(|at| (first..=last).contains(&at))
        };
        let is_unfit = |extent: &crate::rewrite::nest::Extent| {
            extent.last == last
                || matches!(extent.construct, Construct::Where | Construct::Forall)
                || matches!(&view.statements()[extent.first].kind, StmtKind::Do(_, kind) if matches!(**kind, crate::syntax::ast::LoopKind::Concurrent(_)))
        };
        let is_plain = view.statements()[first..=last]
            .iter()
            .all(|stmt| stmt.label.is_none() && !stmt.is_conditional);
        let can_edit =
            view.text.can_precede(view.numbers[first]) && view.text.can_follow(view.numbers[last]);
        // A callee that waited for the same lock would never return.
        if !is_plain
            || !can_edit
            || point.around.iter().any(is_unfit)
            || point.procedure.calls().any(|(call, _)| is_here(call))
        {
            return None;
        }
        if draft.locked.insert(view.spot(first)) {
            let indent = view.text.indent(view.numbers[first]);
            draft.edits.before(
                view.spot(first),
                [Line::new(Kind::Directive, indent, "critical (fiat_update)")],
            );
            draft.edits.after(
                view.spot(last),
                [Line::new(
                    Kind::Directive,
                    indent,
                    "end critical (fiat_update)",
                )],
            );
        }
        Some(())
    }
}
