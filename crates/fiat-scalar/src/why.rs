//! Why a variable is modified, referenced or aliased.

use fiat_core::explain::{self, Atoms, Origin};
use fiat_core::ir::StmtId;
use fiat_core::{Edge, ProcId, Site};

use crate::access::Accesses;
use crate::{AliasSet, Aliases, Effects, Locations, SideEffects};

/// A chain of calls, and what happens at its end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace<'a> {
    /// The calls from the procedure that was asked about toward the cause, each with the names
    /// that the storage has at its far end.
    pub calls: Vec<(Edge<'a>, Vec<&'a str>)>,
    /// The cause.
    pub cause: Cause<'a>,
}

/// What ends a [`Trace`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Cause<'a> {
    /// This statement of this procedure makes the access.
    Statement(ProcId, StmtId),
    /// This procedure's array bounds read it.
    Bounds(ProcId),
    /// This call may run unknown code.
    Unknown(Site<'a>),
    /// This call makes the access or the alias, by what it passes.
    Call(Edge<'a>),
    /// Unknown code calls this procedure.
    Entry(ProcId),
}

impl Atoms for Effects {
    fn atoms(&self) -> Vec<Self> {
        let modified = self.modified.singletons().map(|modified| Self {
            modified,
            ..Self::default()
        });
        let referenced = self.referenced.singletons().map(|referenced| Self {
            referenced,
            ..Self::default()
        });
        let io = self.io.then(|| Self {
            io: true,
            ..Self::default()
        });
        let stops = self.stops.then(|| Self {
            stops: true,
            ..Self::default()
        });
        modified.chain(referenced).chain(io).chain(stops).collect()
    }
}

impl Atoms for AliasSet {
    fn atoms(&self) -> Vec<Self> {
        self.singletons().collect()
    }
}

impl<'a> SideEffects<'a> {
    /// Why a procedure may modify the variable that has this name in its set.
    pub fn why_modified(&self, procedure: ProcId, name: &str) -> Option<Trace<'a>> {
        self.why(procedure, name, true)
    }

    /// Why a procedure may reference the variable that has this name in its set.
    pub fn why_referenced(&self, procedure: ProcId, name: &str) -> Option<Trace<'a>> {
        self.why(procedure, name, false)
    }

    fn why(&self, id: ProcId, name: &str, is_write: bool) -> Option<Trace<'a>> {
        let memory = self.memory();
        let side = |effects: &Effects| {
            if is_write {
                effects.modified.clone()
            } else {
                effects.referenced.clone()
            }
        };
        let fact = self
            .of(id)?
            .atoms()
            .into_iter()
            .find(|atom| memory.names(id, &side(atom)).contains(&name))?;
        let found = explain::backward(memory.graph(), &self.problem, &self.solution, id, &fact)?;
        let last = side(found.chain.last().map_or(&fact, |step| &step.1));
        let cause = match found.origin {
            Origin::Local(id) => self.first_access(id, &last, is_write),
            other => cause_of(other, id),
        };
        let names = |id: ProcId, set: Locations| {
            if set.outside {
                Vec::new()
            } else {
                memory.names(id, &set)
            }
        };
        let calls = found
            .chain
            .iter()
            .map(|(edge, fact)| (*edge, names(edge.callee(), side(fact))));
        Some(Trace {
            calls: calls.collect(),
            cause,
        })
    }

    fn first_access(&self, id: ProcId, storage: &Locations, is_write: bool) -> Cause<'a> {
        let (memory, accesses) = (self.memory(), Accesses::new(self.memory(), id));
        let found = memory.program()[id].statements().find(|(_, stmt)| {
            let mut touched = Locations::default();
            if is_write {
                accesses.writes(stmt, &mut touched)
            } else {
                accesses.reads(stmt, &mut touched)
            }
            memory.overlap(&touched, storage)
        });
        found.map_or(Cause::Bounds(id), |(stmt, _)| Cause::Statement(id, stmt))
    }
}

fn cause_of(origin: Origin<'_>, asked: ProcId) -> Cause<'_> {
    match origin {
        Origin::Unknown(site) => Cause::Unknown(site),
        Origin::Call(edge) => Cause::Call(edge),
        Origin::Entry(id, _) => Cause::Entry(id),
        _ => Cause::Entry(asked),
    }
}

impl<'a> Aliases<'a> {
    /// Why two names may share storage in a procedure. The calls lead up toward its callers.
    pub fn why(&self, id: ProcId, pair: [&str; 2]) -> Option<Trace<'a>> {
        let memory = self.memory;
        let names = |id: ProcId, fact: &AliasSet| memory.names(id, &fact.everything());
        let fact = self
            .of(id)?
            .atoms()
            .into_iter()
            .find(|atom| pair.iter().all(|name| names(id, atom).contains(name)))?;
        let found = explain::forward(memory.graph(), self, &self.solution, id, &fact)?;
        let calls = found
            .chain
            .iter()
            .map(|(edge, fact)| (*edge, names(edge.caller(), fact)));
        Some(Trace {
            calls: calls.collect(),
            cause: cause_of(found.origin, id),
        })
    }
}
