//! MOD and REF: what a procedure or a call may write and read.
//!
//! After Banning (1979) and Cooper and Kennedy (1988): the sets are found with aliases ignored,
//! and aliases are factored in at each call site afterwards.

use fiat_core::ir::{Access, Passing, Stmt, Type};
use fiat_core::{Backward, Edge, Lattice, ProcId, Site, Solution, Solver};

use crate::access::Accesses;
use crate::{Aliases, Locations, Memory};

/// What a procedure or a call may do, its callees included.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Effects {
    pub(crate) modified: Locations,
    pub(crate) referenced: Locations,
    pub(crate) io: bool,
    pub(crate) stops: bool,
}

impl Effects {
    /// MOD: the storage that it may write.
    pub fn modified(&self) -> &Locations {
        &self.modified
    }

    /// REF: the storage that it may read. Passing a variable on does not count, and neither does a
    /// loop's stepping of its own index.
    pub fn referenced(&self) -> &Locations {
        &self.referenced
    }

    /// Whether it may touch files, clocks or other state beyond the program's variables.
    pub fn may_do_io(&self) -> bool {
        self.io
    }

    /// Whether it may end the program.
    pub fn may_stop(&self) -> bool {
        self.stops
    }
}

impl Lattice for Effects {
    const NEVER_WIDENS: bool = true;

    fn join(&mut self, other: &Self) -> bool {
        self.modified.join(&other.modified)
            | self.referenced.join(&other.referenced)
            | self.io.join(&other.io)
            | self.stops.join(&other.stops)
    }
}

/// The side effects of every procedure.
#[derive(Debug)]
pub struct SideEffects<'a> {
    pub(crate) problem: ModRef<'a>,
    pub(crate) solution: Solution<Effects>,
}

impl<'a> SideEffects<'a> {
    /// Solves the problem for the whole program.
    pub fn analyze(memory: &'a Memory<'a>) -> Self {
        let problem = ModRef { memory };
        let solution = Solver::new().backward(memory.graph(), &problem);
        Self { problem, solution }
    }

    /// The storage map that it rests on.
    pub fn memory(&self) -> &'a Memory<'a> {
        self.problem.memory
    }

    /// What callers can observe of a procedure: its reference formals and static storage.
    /// `None` if it has no body.
    pub fn of(&self, procedure: ProcId) -> Option<&Effects> {
        self.solution.get(procedure)
    }

    /// What is assumed of a procedure that has no body.
    pub fn assumed(&self, procedure: ProcId) -> Effects {
        let mut all = Locations {
            outside: true,
            ..Locations::default()
        };
        all.variables.extend(
            self.memory().program()[procedure]
                .formals()
                .iter()
                .map(|f| f.index()),
        );
        self.memory().keep_observable(procedure, &mut all);
        Effects {
            modified: all.clone(),
            referenced: all,
            io: true,
            stops: true,
        }
    }

    /// The names of what a procedure may modify that its callers can observe, sorted.
    pub fn modified_names(&self, procedure: ProcId) -> Vec<&'a str> {
        self.names(procedure, Effects::modified)
    }

    /// The names of what a procedure may reference that its callers can observe, sorted.
    pub fn referenced_names(&self, procedure: ProcId) -> Vec<&'a str> {
        self.names(procedure, Effects::referenced)
    }

    fn names(&self, procedure: ProcId, set: fn(&Effects) -> &Locations) -> Vec<&'a str> {
        let names = |effects: &Effects| self.memory().names(procedure, set(effects));
        (self.of(procedure)).map_or_else(|| names(&self.assumed(procedure)), names)
    }

    /// What a call may do to its caller's storage, under every name that the caller has for it.
    /// Evaluating the arguments counts; storing the result does not.
    pub fn at(&self, site: Site<'_>, aliases: &Aliases<'_>) -> Effects {
        let (memory, caller) = (self.memory(), site.caller());
        let mut effects = self.of_callees(site);
        let procedure = &memory.program()[caller];
        let stmt = &procedure[procedure.call(site.position()).0];
        Accesses::new(memory, caller).reads(stmt, &mut effects.referenced);
        aliases.expand(caller, &mut effects.modified);
        aliases.expand(caller, &mut effects.referenced);
        effects
    }

    /// The `modified` part of [`of_callees`](Self::of_callees), at half the cost.
    pub(crate) fn written_by(&self, site: Site<'_>) -> Locations {
        let unknown = site
            .calls_unknown()
            .then(|| self.problem.unknown_at(site).modified);
        let mut written = unknown.unwrap_or_default();
        for edge in site.edges() {
            if let Some(callee) = self.of(edge.callee()).filter(|c| !c.modified.is_empty()) {
                written.join(&self.memory().to_caller(edge, &callee.modified));
            }
        }
        written
    }

    /// What the targets of a call may do, in the caller's terms and with aliases ignored.
    pub(crate) fn of_callees(&self, site: Site<'_>) -> Effects {
        let unknown = site.calls_unknown().then(|| self.problem.unknown_at(site));
        let known = site
            .edges()
            .filter_map(|edge| Some(self.problem.translate(edge, self.of(edge.callee())?)));
        let all = unknown.into_iter().chain(known).reduce(|mut all, one| {
            all.join(&one);
            all
        });
        all.unwrap_or_default()
    }
}

#[derive(Debug)]
pub(crate) struct ModRef<'a> {
    memory: &'a Memory<'a>,
}

impl ModRef<'_> {
    fn translate(&self, edge: Edge<'_>, callee: &Effects) -> Effects {
        let mut referenced = self.memory.to_caller(edge, &callee.referenced);
        self.memory.add_copied_arguments(edge, &mut referenced);
        Effects {
            modified: self.memory.to_caller(edge, &callee.modified),
            referenced,
            ..*callee
        }
    }

    pub(crate) fn unknown_at(&self, site: Site<'_>) -> Effects {
        let (memory, caller) = (self.memory, site.caller());
        let procedure = &memory.program()[caller];
        let (_, call) = procedure.call(site.position());
        let mut effects = Effects {
            io: !call.is_pure,
            stops: true,
            ..Effects::default()
        };
        effects.modified.outside = !call.is_pure;
        effects.referenced.outside = true;
        for argument in &call.arguments {
            let Some(place) = argument.actual.place() else {
                continue;
            };
            let mut seen = Locations::default();
            memory.add_argument(caller, place, None, &mut seen);
            memory.add_handles(caller, place, &mut seen);
            if argument.access != Access::Write {
                effects.referenced.join(&seen);
            }
            if argument.access != Access::Read {
                effects.modified.join(&seen);
                if matches!(procedure[place].ty(), Type::Pointer | Type::Other) {
                    effects.modified.cells.join(memory.pointed_from_outside());
                }
            }
        }
        memory.add_class_members(caller, &mut effects.modified);
        memory.add_class_members(caller, &mut effects.referenced);
        effects
    }

    fn observable(&self, procedure: ProcId, mut effects: Effects) -> Effects {
        self.memory
            .keep_observable(procedure, &mut effects.modified);
        self.memory
            .keep_observable(procedure, &mut effects.referenced);
        effects
    }
}

impl Backward for ModRef<'_> {
    type Value = Effects;

    fn local(&self, id: ProcId) -> Effects {
        let accesses = Accesses::new(self.memory, id);
        let mut effects = Effects::default();
        accesses.bounds(&mut effects.referenced);
        for (_, stmt) in self.memory.program()[id].statements() {
            accesses.writes(stmt, &mut effects.modified);
            accesses.reads(stmt, &mut effects.referenced);
            effects.io |= matches!(stmt, Stmt::Opaque(opaque) if opaque.io);
            effects.stops |= matches!(stmt, Stmt::Stop);
        }
        self.observable(id, effects)
    }

    fn through(&self, edge: Edge<'_>, callee: &Effects) -> Effects {
        self.observable(edge.caller(), self.translate(edge, callee))
    }

    fn unknown(&self, site: Site<'_>) -> Effects {
        self.observable(site.caller(), self.unknown_at(site))
    }

    fn give_up(&self, edge: Edge<'_>) -> Effects {
        let everything = self.memory.everything(edge.callee());
        let worst = Effects {
            modified: everything.clone(),
            referenced: everything,
            io: true,
            stops: true,
        };
        self.through(edge, &worst)
    }
}

impl Memory<'_> {
    /// The caller's storage that a set of the callee may stand for.
    pub fn to_caller(&self, edge: Edge<'_>, set: &Locations) -> Locations {
        let (caller, callee) = (edge.caller(), &self.program()[edge.callee()]);
        let (_, call) = self.program()[caller].call(edge.site().position());
        let mut mapped = set.statics();
        self.add_class_members(caller, &mut mapped);
        for binding in edge.bindings() {
            let formal = callee.formals()[binding.formal];
            if set.variables.contains(formal.index())
                && callee[formal].passing() == Some(Passing::Reference)
                && let Some(place) = call.arguments[binding.argument].actual.place()
            {
                self.add_argument(caller, place, Some((callee, formal)), &mut mapped);
                self.add_handles(caller, place, &mut mapped);
            }
        }
        mapped
    }

    /// Adds the storage that a call reads to fill the callee's value formals.
    pub(crate) fn add_copied_arguments(&self, edge: Edge<'_>, set: &mut Locations) {
        let (caller, callee) = (edge.caller(), &self.program()[edge.callee()]);
        let (_, call) = self.program()[caller].call(edge.site().position());
        for binding in edge.bindings() {
            let formal = &callee[callee.formals()[binding.formal]];
            if formal.passing() == Some(Passing::Value)
                && let Some(place) = call.arguments[binding.argument].actual.place()
                && (formal.ty() != Type::Procedure
                    || self.program()[caller][place].ty() == Type::Procedure)
            {
                self.add_place(caller, place, set);
            }
        }
    }

    /// All that a procedure could possibly touch.
    pub(crate) fn everything(&self, procedure: ProcId) -> Locations {
        let variables = self.program()[procedure].variables();
        let own = variables.filter(|&(id, _)| self.cells_of(procedure, id).is_none());
        Locations {
            variables: own.map(|(id, _)| id.index()).collect(),
            cells: self.all_cells(),
            outside: true,
        }
    }
}
