//! Which procedures can be cloned, and which calls can name a clone.

use fiat_core::{Edge, ProcId};
use fiat_plan::Refusal;
use fiat_plan::clone::Cloning;

use super::Cloner;
use crate::resolve::{Entity, Object, Ty};
use crate::rewrite::additions::{Additions, type_name};
use crate::rewrite::call::WrittenCall;
use crate::rewrite::saved::is_common;
use crate::rewrite::source::View;
use crate::rewrite::text::foreign_text;
use crate::syntax::ast::{Attrs, Stmt, UnitKind};

impl Cloning for Cloner<'_, '_> {
    fn size(&self, id: ProcId) -> u64 {
        // Each clone costs a declaration or two in its callers as well.
        self.source.view(id).map_or(0, |view| {
            if view.resolved.entries[0].link == self.source.program[id].name() {
                view.size() + 2
            } else {
                0
            }
        })
    }

    fn check_procedure(&self, id: ProcId) -> Result<(), Refusal> {
        if self.source.program[id].is_stand_in() {
            return Err(Refusal::about(
                "no-source",
                self.source.program[id].name(),
                "has an annotation",
            ));
        }
        let (view, name) = (
            self.source.view(id).ok_or_else(foreign_text)?,
            self.source.program[id].name(),
        );
        let (unit, extent) = (view.resolved.unit, view.extent());
        if self.only.is_some_and(|only| !only.contains(name)) {
            return Err(Refusal::about("not-selected", name, "would gain nothing"));
        }
        if view.resolved.entries.len() > 1
            || unit
                .header
                .attributes
                .flags
                .intersects(Attrs::BIND | Attrs::MODULE)
            || !matches!(unit.kind, UnitKind::Subroutine | UnitKind::Function)
        {
            return Err(Refusal::about(
                "construct",
                name,
                "has ENTRY or BIND, or a separate interface",
            ));
        }
        if self.source.existing.is_offloaded(view) {
            return Err(Refusal::about(
                "has-threads",
                name,
                "has a DECLARE or ROUTINE directive",
            ));
        }
        let is_misread = |object: &Object| {
            object.has_any_rank && matches!(object.ty, Ty::Derived(_, true) | Ty::Any)
        };
        if view.resolved.scope.objects().any(is_misread) {
            return Err(Refusal::about(
                "compiler-fault",
                name,
                "has a polymorphic dummy of any rank, which gfortran may refuse in a copy",
            ));
        }
        let inner = view
            .resolved
            .contained
            .iter()
            .filter_map(|inner| self.source.program.find(&inner.name));
        for own in inner.chain([id]) {
            self.source
                .view(own)
                .map_or(Ok(()), |view| view.check_kept_locals(self.facts, own))?;
        }
        let has_own_lines = view.text.group(*extent.start()).start == *extent.start()
            && view.text.group(*extent.end()).end == extent.end() + 1;
        let gives_values = |stmt: &Stmt| {
            !self
                .without_common_values(view, stmt)
                .is_some_and(|changes| changes.is_empty())
        };
        let mut numbers = view
            .statements()
            .iter()
            .zip(&view.numbers)
            .filter(|found| gives_values(found.0))
            .map(|found| *found.1)
            .chain([*extent.start(), *extent.end()]);
        if !has_own_lines
            || !numbers.all(|number| view.text.can_replace(number))
            || view.has_preprocessor_lines()
            || view.includes_directives()
        {
            return Err(foreign_text());
        }
        if view.resolved.contained.iter().any(|inner| {
            inner
                .scope
                .objects()
                .any(|object| is_common(object) && object.attrs.contains(Attrs::SAVE))
        }) {
            return Err(Refusal::about(
                "saved",
                name,
                "holds a procedure that gives COMMON its first values",
            ));
        }
        view.check_sharing(self.source, self.facts, self.may_share)
    }

    fn check_call(&self, edge: Edge<'_>) -> Result<(), Refusal> {
        let call = WrittenCall::find(
            self.source,
            self.facts
                .graph()
                .site(edge.caller(), edge.site().position()),
        )?;
        if self.source.existing.is_offloaded(call.point.view) {
            return Err(Refusal::new(
                "has-threads",
                "its procedure is also compiled for a device",
            ));
        }
        if call.point.view.resolved.entries.len() > 1 {
            return Err(Refusal::new(
                "construct",
                "its procedure has ENTRY statements",
            ));
        }
        // Libraries often carry several copies of a small helper, of which the linker takes one.
        let (graph, callee) = (self.facts.graph(), edge.callee());
        let is_helper =
            graph.sites(callee).len() == 0 && self.source.program[callee].loops().next().is_none();
        if is_helper
            && graph.entries(callee).next().is_some()
            && self
                .source
                .view(callee)
                .is_some_and(|theirs| theirs.host.is_none() && theirs.file != call.point.view.file)
        {
            return Err(Refusal::new(
                "not-selected",
                "a library's helper without loops or calls gains too little",
            ));
        }
        let mut additions = Additions::new(call.point.view);
        self.declare(&call, edge.callee(), "clone", false, &mut additions)
            .and_then(|()| additions.check(call.point.view))
    }
}

impl Cloner<'_, '_> {
    /// Lets a call name a clone. `is_itself` says that the call lies in that very clone.
    pub(super) fn declare(
        &self,
        call: &WrittenCall<'_>,
        callee: ProcId,
        name: &str,
        is_itself: bool,
        additions: &mut Additions,
    ) -> Result<(), Refusal> {
        let (view, theirs) = (
            call.point.view,
            self.source.view(callee).ok_or_else(foreign_text)?,
        );
        let object = call.point.env().find(call.name).and_then(Entity::object);
        let refuse = |predicate: &str| Err(Refusal::about("construct", call.name, predicate));
        let ty = call.ir.result.map(|_| {
            object.map_or_else(
                || call.point.env().inner.implicit_type(call.name),
                |object| Some(object.ty),
            )
        });
        let is_generic = matches!(call.point.env().find(call.name), Some(Entity::Generic(_)));
        match theirs.host {
            _ if !matches!(call.ir.callee, fiat_core::ir::Callee::Direct(_)) => {
                return refuse("may stand for several procedures");
            }
            _ if is_itself || additions.globals.contains_key(name) => return Ok(()),
            Some(host)
                if view
                    .outer
                    .iter()
                    .chain([&&view.resolved.scope])
                    .any(|scope| std::ptr::eq(*scope, &host.scope)) => {}
            Some(host) if !call.point.can_use(&host.name) => {
                return refuse("lies in a module whose name means something else here");
            }
            Some(host) if host.unit.kind == UnitKind::Module => {
                let module = self
                    .source
                    .modules
                    .get(&host.name)
                    .map(|&index| &self.source.views[index]);
                module
                    .and_then(View::end_of_declarations)
                    .ok_or_else(foreign_text)?;
                additions.add_use(&host.name, name);
            }
            Some(_) => return refuse("lies in a submodule"),
            None if is_generic
                || (object.is_some_and(|object| object.interface.is_some())
                    && view.resolved.scope.object(call.name).is_none()
                    && view.env().find(call.name).is_none()) =>
            {
                return refuse("has an interface that cannot be named here");
            }
            None if object.is_some_and(|object| object.interface.is_some())
                && view.index == theirs.index =>
            {
                return refuse("calls another version of itself");
            }
            None if object.is_some_and(|object| object.interface.is_some()) => {
                additions.declare(format!("procedure({}) :: {name}", call.name))
            }
            None => match ty.map(|ty| type_name(ty?, view.env().kinds())) {
                None => {}
                Some(None) => return refuse("has a type that cannot be written"),
                Some(Some(ty)) => additions.declare(format!("{ty}, external :: {name}")),
            },
        }
        additions.globals.insert(name.into(), None);
        Ok(())
    }
}
