//! KILL, upward-exposed uses and liveness, as one region problem.

use std::collections::BTreeMap;

use fiat_core::ir::{Constant, Expr, Passing, Stmt, StmtId, Type, VarId};
use fiat_core::region::{Dataflow, Direction, Exit, Facts, Flow, Region, Regions};
use fiat_core::{Edge, Entry, Lattice, ProcId, Site, Solver};

use crate::access::Accesses;
use crate::memory::fixed_size;
use crate::{Aliases, Locations, Memory, SideEffects};

/// What some code does with the values that it starts with.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    killed: Locations,
    exposed: Locations,
}

impl Usage {
    /// KILL: the storage that it must replace whole, on every path.
    pub fn must_kill(&self) -> &Locations {
        &self.killed
    }

    /// The storage that it may read before replacing it.
    pub fn may_use(&self) -> &Locations {
        &self.exposed
    }
}

impl Lattice for Usage {
    fn join(&mut self, other: &Self) -> bool {
        self.killed.variables.intersect(&other.killed.variables)
            | self.killed.cells.intersect(&other.killed.cells)
            | self.exposed.join(&other.exposed)
    }
}

/// For loops and procedures, the storage of which they read only parts that they wrote before.
#[derive(Clone, Debug, Default)]
pub struct Covered(BTreeMap<(ProcId, Option<StmtId>), Locations>);

impl Covered {
    /// Says that this holds for each whole trip of the loop with this head, or with `None`, for
    /// each call of the procedure that returns.
    pub fn insert(&mut self, procedure: ProcId, head: Option<StmtId>, storage: Locations) {
        if !storage.is_empty() {
            self.0.insert((procedure, head), storage);
        }
    }

    fn hide(&self, procedure: ProcId, head: Option<StmtId>, mut usage: Usage) -> Usage {
        (self.0.get(&(procedure, head)).into_iter()).for_each(|set| usage.exposed.subtract(set));
        usage
    }
}

/// What every procedure kills and uses, and which variables are live at each statement.
///
/// A variable is killed only when all of it is assigned at once, so an array that a loop fills is not.
pub struct Liveness<'a> {
    flow: Flow<'a, Uses<'a>>,
}

/// Which variables may be read later, at each statement of one procedure.
#[derive(Debug)]
pub struct LiveVariables<'a> {
    procedure: ProcId,
    uses: Uses<'a>,
    facts: Facts<Locations>,
}

impl<'a> Liveness<'a> {
    /// Solves the problem for the whole program, given the regions of its call graph.
    pub fn analyze(
        regions: &'a Regions<'a>,
        effects: &'a SideEffects<'a>,
        aliases: &'a Aliases<'a>,
    ) -> Self {
        static NONE: Covered = Covered(BTreeMap::new());
        Self::refined(regions, effects, aliases, &NONE)
    }

    /// The same, with the help of an analysis that follows the parts of arrays.
    pub fn refined(
        regions: &'a Regions<'a>,
        effects: &'a SideEffects<'a>,
        aliases: &'a Aliases<'a>,
        covered: &'a Covered,
    ) -> Self {
        Self {
            flow: Solver::new().dataflow(
                regions,
                Uses {
                    memory: effects.memory(),
                    effects,
                    aliases,
                    covered,
                },
            ),
        }
    }

    /// What callers can observe of a procedure; `None` if it has no body. Paths that stop count for
    /// its uses and not for its kills, and one that never returns kills nothing.
    pub fn of(&self, procedure: ProcId) -> Option<Usage> {
        let (paths, memory) = (
            self.flow.summaries().of(procedure)?,
            self.flow.summaries().problem().memory,
        );
        let mut usage = Usage {
            killed: paths.returning().unwrap_or_default().killed,
            exposed: paths.all()?.exposed,
        };
        memory.keep_observable(procedure, &mut usage.killed);
        memory.keep_observable(procedure, &mut usage.exposed);
        Some(usage)
    }

    /// What one trip does, for each loop of a procedure that can make one, by the loop's head.
    pub fn trips(&self, procedure: ProcId) -> Vec<(StmtId, Usage)> {
        let loops = self.flow.summaries().loops(procedure);
        loops
            .iter()
            .filter_map(|found| Some((found.head(), found.trip()?.clone())))
            .collect()
    }

    /// Liveness within a procedure, whoever calls it; `None` if it has no body.
    pub fn variables_in_any_context(&self, procedure: ProcId) -> Option<LiveVariables<'a>> {
        Some(LiveVariables {
            procedure,
            uses: *self.flow.summaries().problem(),
            facts: self.flow.facts_in_any_context(procedure)?,
        })
    }

    /// Liveness within a procedure, in all its calling contexts; `None` if it is never called.
    pub fn variables(&self, procedure: ProcId) -> Option<LiveVariables<'a>> {
        Some(LiveVariables {
            procedure,
            uses: *self.flow.summaries().problem(),
            facts: self.flow.facts(procedure)?,
        })
    }
}

impl LiveVariables<'_> {
    /// Whether the value that a variable has just before a statement may be read.
    pub fn is_live_before(&self, statement: StmtId, variable: VarId) -> bool {
        self.holds(self.facts.before(statement), variable)
    }

    /// Whether the value that a variable has just after a statement may be read.
    pub fn is_live_after(&self, statement: StmtId, variable: VarId) -> bool {
        self.holds(self.facts.after(statement), variable)
    }

    /// Whether any value that some storage holds just before a statement may be read.
    pub fn is_any_live_before(&self, statement: StmtId, storage: &Locations) -> bool {
        let names = self.uses.all_names(self.procedure, storage.clone());
        (self.facts.before(statement)).is_some_and(|live| self.uses.memory.overlap(live, &names))
    }

    fn holds(&self, live: Option<&Locations>, variable: VarId) -> bool {
        let Uses { memory, .. } = self.uses;
        let names = self
            .uses
            .all_names(self.procedure, memory.of_variable(self.procedure, variable));
        memory.program()[self.procedure][variable].is_volatile()
            || live.is_some_and(|live| memory.overlap(live, &names))
    }
}

#[derive(Clone, Copy, Debug)]
struct Uses<'a> {
    memory: &'a Memory<'a>,
    effects: &'a SideEffects<'a>,
    aliases: &'a Aliases<'a>,
    covered: &'a Covered,
}

impl Uses<'_> {
    /// A set with its aliases, and with the pointer classes that its variables are in.
    fn all_names(&self, id: ProcId, mut set: Locations) -> Locations {
        self.aliases.expand(id, &mut set);
        self.memory.add_classes(id, &mut set);
        set
    }

    /// Adds a variable that is replaced whole, unless some of its value outlasts that.
    fn kill(&self, id: ProcId, variable: VarId, killed: &mut Locations) {
        let declared = &self.memory.program()[id][variable];
        if declared.is_volatile() || declared.is_resizable() || declared.ty() == Type::Pointer {
            return;
        }
        match self.memory.cells_of(id, variable) {
            None => _ = killed.variables.insert(variable.index()),
            Some(cells) if self.memory.cells.volatile.contains_any(cells.clone()) => {}
            Some(cells) if cells.len() == 1 || declared.storage().size().is_some() => {
                killed.cells.insert_all(cells)
            }
            Some(_) => {}
        }
    }

    /// Spells out the outside, so that parts of it can be killed.
    fn explicit(&self, mut set: Locations) -> Locations {
        if std::mem::take(&mut set.outside) {
            set.cells.join(&self.memory.outside);
        }
        set
    }

    fn kill_result(&self, site: Site<'_>, killed: &mut Locations) {
        let (_, call) = self.memory.program()[site.caller()].call(site.position());
        call.result
            .into_iter()
            .for_each(|result| self.kill(site.caller(), result, killed));
    }
}

fn without(mut set: Locations, killed: &Locations) -> Locations {
    set.subtract(killed);
    set
}

impl Region for Uses<'_> {
    type Summary = Usage;

    fn identity(&self, _: ProcId) -> Usage {
        Usage::default()
    }

    fn statement(&self, id: ProcId, statement: StmtId) -> Usage {
        let (procedure, accesses, mut usage) = (
            &self.memory.program()[id],
            Accesses::new(self.memory, id),
            Usage::default(),
        );
        accesses.reads(&procedure[statement], &mut usage.exposed);
        if statement.index() == 0 {
            accesses.bounds(&mut usage.exposed);
        }
        let replaced = match &procedure[statement] {
            Stmt::Assign { target, .. } => std::slice::from_ref(target),
            Stmt::Opaque(effects) => &effects.must_write,
            _ => &[],
        };
        for variable in replaced
            .iter()
            .filter_map(|&place| procedure[place].as_whole())
        {
            self.kill(id, variable, &mut usage.killed);
        }
        match procedure[statement] {
            Stmt::LoopEnter(counted) => self.kill(id, procedure[counted].index, &mut usage.killed),
            Stmt::LoopStep { id: counted, .. } => {
                self.memory
                    .add_variable(id, procedure[counted].index, &mut usage.exposed)
            }
            _ => {}
        }
        usage
    }

    fn sequence(&self, _: ProcId, first: &mut Usage, then: &Usage) {
        if !then.exposed.is_empty() {
            first
                .exposed
                .join(&without(then.exposed.clone(), &first.killed));
        }
        first.killed.join(&then.killed);
    }

    fn closure(&self, id: ProcId, head: StmtId, trip: &Usage) -> Usage {
        let usage = Usage {
            killed: Locations::default(),
            exposed: trip.exposed.clone(),
        };
        self.covered.hide(id, Some(head), usage)
    }

    fn leave(&self, id: ProcId, exit: Exit, usage: Usage) -> Usage {
        match exit {
            Exit::Halt => usage,
            _ => self.covered.hide(id, None, usage),
        }
    }

    fn all_trips(&self, id: ProcId, head: StmtId, trip: &Usage) -> Usage {
        let procedure = &self.memory.program()[id];
        let Stmt::LoopTest { id: counted, .. } = procedure[head] else {
            return self.closure(id, head, trip);
        };
        let bounds = [
            procedure[counted].first,
            procedure[counted].last,
            procedure[counted].step,
        ]
        .map(|bound| match procedure[bound] {
            Expr::Constant(Constant::Integer(value)) => Some(value),
            _ => None,
        });
        let is_entered_by_its_header = head.index() > 0
            && procedure[StmtId::new(head.index() - 1)] == Stmt::LoopEnter(counted);
        match bounds {
            [Some(first), Some(last), Some(step)]
                if is_entered_by_its_header
                    && step != 0
                    && (first == last || (first < last) == (step > 0)) =>
            {
                self.covered.hide(id, Some(head), trip.clone())
            }
            _ => self.closure(id, head, trip),
        }
    }

    fn call(&self, edge: Edge<'_>, callee: &Usage) -> Usage {
        let (id, program) = (edge.caller(), self.memory.program());
        let (caller, called, (_, call)) = (
            &program[id],
            &program[edge.callee()],
            program[id].call(edge.site().position()),
        );
        let mut usage = Usage {
            killed: Locations::default(),
            exposed: self.memory.to_caller(edge, &callee.exposed),
        };
        self.memory.add_copied_arguments(edge, &mut usage.exposed);
        if !call.is_skippable {
            usage.killed = callee.killed.statics();
            for binding in edge.bindings() {
                let (formal, place) = (
                    called.formals()[binding.formal],
                    call.arguments[binding.argument].actual.place(),
                );
                let Some(actual) = place.and_then(|place| caller[place].as_whole()) else {
                    continue;
                };
                let sizes =
                    fixed_size(called, &called[formal]).zip(fixed_size(caller, &caller[actual]));
                let takes_its_length = (called[formal].ty() == Type::VaryingText
                    || (called[formal].ty() == Type::Any
                        && called[formal].dimensions().is_empty()))
                    && caller[actual].dimensions().is_empty();
                if callee.killed.variables.contains(formal.index())
                    && called[formal].passing() == Some(Passing::Reference)
                    && (sizes.is_some_and(|(seen, given)| seen >= given) || takes_its_length)
                {
                    self.kill(id, actual, &mut usage.killed);
                }
            }
        }
        self.kill_result(edge.site(), &mut usage.killed);
        usage
    }

    fn unknown(&self, site: Site<'_>) -> Usage {
        let exposed = self.explicit(self.effects.problem.unknown_at(site).referenced);
        let mut usage = Usage {
            killed: Locations::default(),
            exposed,
        };
        self.kill_result(site, &mut usage.killed);
        usage
    }

    fn give_up(&self, id: ProcId) -> Usage {
        Usage {
            killed: Locations::default(),
            exposed: self.any_context(id),
        }
    }
}

impl Dataflow for Uses<'_> {
    type Fact = Locations;

    fn direction(&self) -> Direction {
        Direction::Backward
    }

    fn apply(&self, _: ProcId, usage: &Usage, later: &Locations) -> Locations {
        let mut live = without(later.clone(), &usage.killed);
        live.join(&usage.exposed);
        live
    }

    fn entry(&self, id: ProcId, way: Entry) -> Locations {
        if way == Entry::Start {
            return Locations::default();
        }
        let mut live = self.any_context(id);
        self.memory.keep_observable(id, &mut live);
        self.memory.program()[id]
            .result()
            .into_iter()
            .for_each(|result| self.memory.add_variable(id, result, &mut live));
        live
    }

    fn enter(&self, edge: Edge<'_>, after: &Locations) -> Locations {
        let (memory, id, callee) = (
            self.memory,
            edge.caller(),
            &self.memory.program()[edge.callee()],
        );
        let (after, (_, call)) = (
            self.all_names(id, after.clone()),
            memory.program()[id].call(edge.site().position()),
        );
        let mut live = after.statics();
        memory.add_class_members(edge.callee(), &mut live);
        for binding in edge.bindings() {
            let (formal, mut passed) = (callee.formals()[binding.formal], Locations::default());
            if let (Some(place), Some(Passing::Reference)) = (
                call.arguments[binding.argument].actual.place(),
                callee[formal].passing(),
            ) {
                memory.add_argument(id, place, Some((callee, formal)), &mut passed);
                live.variables
                    .extend(memory.overlap(&passed, &after).then_some(formal.index()));
            }
        }
        if let Some((_, result)) = call
            .result
            .filter(|&ours| memory.touches(id, &after, ours))
            .zip(callee.result())
        {
            memory.add_variable(edge.callee(), result, &mut live);
        }
        live
    }

    fn any_context(&self, id: ProcId) -> Locations {
        self.explicit(self.memory.everything(id))
    }
}

impl std::fmt::Debug for Liveness<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Liveness").finish_non_exhaustive()
    }
}
