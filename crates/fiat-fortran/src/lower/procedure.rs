//! What happens as a procedure starts and ends.

use fiat_core::ir::{self, Opaque};

use super::Lowerer;
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::{Bound, Home, Object, Ty};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Name, Stmt, StmtKind, UnitKind};

impl<'a> Lowerer<'a> {
    /// Lowers one entry of the unit. `captured` holds the variables that it needs of its host's.
    pub(super) fn procedure(
        mut self,
        entry: usize,
        captured: &[&'a Object],
    ) -> Outcome<(ir::Unit, Vec<Name>)> {
        let (resolved, scope) = (self.resolved, &self.resolved.scope);
        let loc = resolved
            .unit
            .headers()
            .nth(entry)
            .map_or(resolved.unit.header.loc, |header| header.loc);
        let span = self.span(loc);
        self.b.defined_at(span);
        self.set_position(loc);

        let dummies: Vec<&'a Object> = resolved.entries[entry]
            .dummies
            .iter()
            .filter_map(|name| Some(&**scope.object(name)?))
            .collect();
        dummies.iter().for_each(|dummy| self.add_formal(dummy));
        for (host, object) in self
            .host
            .into_iter()
            .flat_map(|host| captured.iter().map(move |object| (host, object)))
        {
            match host.passes_internal {
                true => _ = self.add_link(object, &host.name, false),
                false => self.add_captured(object, &host.name),
            }
        }
        if let Some(result) = resolved.entries[entry]
            .result
            .as_ref()
            .and_then(|name| scope.object(name))
        {
            let (variable, _) = self.variable(result);
            self.b.result(variable);
        }
        if self.host.is_none() {
            self.set_links();
        }
        self.declare_statics();
        self.start_variables(&dummies, loc)?;
        self.body(entry)?;
        let unit = self
            .b
            .finish()
            .map_err(|error| Fault::invalid(loc, error.to_string()))?;
        Ok((unit, self.wrappers))
    }

    /// Lowers the variables of a module or of BLOCK DATA.
    pub(super) fn data(mut self) -> Outcome<(ir::Unit, Vec<Name>)> {
        let (unit, span) = (self.resolved.unit, self.span(self.resolved.unit.header.loc));
        self.b.defined_at(span);
        let is_executable = |stmt: &&Stmt| {
            stmt.spec().is_none() && !matches!(stmt.kind, StmtKind::Inert | StmtKind::Continue)
        };
        if let Some(stmt) = unit.statements.iter().find(is_executable) {
            return Err(Fault::invalid(stmt.loc, "only declarations can stand here"));
        }
        self.declare_statics();
        let data = self
            .b
            .finish()
            .map_err(|error| Fault::invalid(unit.header.loc, error.to_string()))?;
        Ok((data, self.wrappers))
    }

    /// Unused members of COMMON are declared too: results name storage as each unit declares it.
    fn declare_statics(&mut self) {
        for object in self
            .resolved
            .scope
            .objects()
            .filter(|object| matches!(object.home, Home::Static(_)))
        {
            self.variable(object);
        }
    }

    fn set_links(&mut self) {
        for &object in &self.captures.linked {
            let (link, (variable, _)) = (
                self.add_link(object, &self.resolved.name, true),
                self.variable(object),
            );
            let (link, place) = (self.b.whole(link), self.b.whole(variable));
            let address = self.b.address(place);
            self.b.assign(link, address);
        }
    }

    fn start_variables(&mut self, dummies: &[&'a Object], loc: Loc) -> Outcome<()> {
        let functions = self
            .resolved
            .scope
            .objects()
            .filter(|object| matches!(object.home, Home::Procedure(_)));
        let lengths = functions
            .filter_map(|function| function.length)
            .map(|length| self.scalar(length))
            .collect::<Outcome<_>>()?;
        self.evaluate(lengths);
        let has_other_entries = self.resolved.entries.len() > 1;
        for object in self
            .resolved
            .scope
            .objects()
            .filter(|object| object.is_in_frame())
        {
            let is_dummy = matches!(object.home, Home::Dummy);
            if is_dummy
                && has_other_entries
                && !dummies.iter().any(|dummy| std::ptr::eq(*dummy, object))
            {
                continue;
            }
            if object.computed().next().is_some() {
                let computed = object
                    .computed()
                    .map(|bound| self.scalar(bound))
                    .collect::<Outcome<Vec<_>>>()?;
                let (variable, _) = self.variable(object);
                self.set_dimensions(variable, object, &computed);
                let bounds = object.dims.iter().flat_map(|dim| [dim.lower, dim.upper]);
                let used = bounds
                    .filter(|bound| matches!(bound, Bound::Computed(_)))
                    .count();
                self.evaluate(computed[used..].to_vec());
            }
            if let Some(initial) = self.initial_value(object) {
                let (variable, _) = self.variable(object);
                let place = self.b.whole(variable);
                self.b.assign(place, initial);
            }
            if is_dummy && object.attrs & (Attrs::IN | Attrs::OUT | Attrs::POINTER) == Attrs::OUT {
                self.reset(object, loc)?;
            }
        }
        Ok(())
    }

    /// An INTENT(OUT) dummy is finalized, deallocated and given its default values.
    fn reset(&mut self, dummy: &'a Object, loc: Loc) -> Outcome<()> {
        let resets = match dummy.ty {
            Ty::Derived(id, false) => self
                .context
                .tables
                .record(id)
                .is_none_or(|record| record.resets),
            ty => matches!(ty, Ty::Derived(..) | Ty::Any | Ty::Foreign),
        };
        let value = self.whole(dummy);
        self.finalize(&value, loc)?;
        if resets || dummy.attrs.contains(Attrs::ALLOCATABLE) {
            let places = self.written(&value).to_vec();
            self.b.opaque(Opaque::new(Vec::new(), places, false));
        }
        Ok(())
    }

    pub(super) fn leave_procedure(&mut self, loc: Loc) -> Outcome<()> {
        let is_main = matches!(self.resolved.unit.kind, UnitKind::Program(_));
        self.leave_scopes(self.own_scope + usize::from(is_main), loc)
    }
}
