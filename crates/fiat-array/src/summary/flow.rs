//! The region problem: sequence, loops, and the ends of procedures.

use std::sync::Arc;

use fiat_core::ir::{Passing, StmtId, Type, VarId};
use fiat_core::region::{Exit, Region};
use fiat_core::{Edge, ProcId, Site};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::{Polynomial, Symbol, Symbols, Values};

use super::call::Mapper;
use super::statement::{Collector, Mode};
use super::{Accesses, May, Must, Summary, Trail};
use crate::linear::{Constraint, Effort, Precision, Prover, System, forget, other_trip};
use crate::objects::{Effect, Object, Objects, Root};
use crate::reshape::within;

/// The latest tests on a path that are kept with an access of data, and with an effect.
const MOST_GUARDS: [usize; 2] = [4, 12];
const EFFORT_PER_PROCEDURE: usize = 1000;
const LONGEST_GUARD: usize = 48;
/// A procedure that touches more static variables than this is summarized without their parts.
const MOST_OBJECTS: usize = 400;

pub(crate) struct ArrayFlow<'a> {
    pub(crate) symbols: &'a Symbols<'a>,
    pub(crate) objects: Objects<'a>,
    /// Whether a procedure can run within a loop of another.
    is_needed: Vec<bool>,
    /// For each procedure, what its summaries may still spend.
    efforts: Vec<Effort>,
    /// The factor on every budget for proofs.
    pub(crate) patience: usize,
}

impl<'a> ArrayFlow<'a> {
    pub(crate) fn new(symbols: &'a Symbols<'a>, patience: usize) -> Self {
        let (memory, graph) = (symbols.effects().memory(), symbols.regions().graph());
        let mut is_needed = vec![false; graph.procedures().len()];
        for &id in graph.components().rev().flatten() {
            for edge in graph.callees(id) {
                let (at, _) = memory.program()[id].call(edge.site().position());
                is_needed[edge.callee().index()] |= is_needed[id.index()]
                    || graph.is_recursive(id)
                    || symbols.regions().shape(id).head_of(at).is_some();
            }
        }
        Self {
            symbols,
            objects: Objects::new(memory),
            is_needed,
            efforts: graph
                .procedures()
                .map(|_| Effort::new(EFFORT_PER_PROCEDURE * patience))
                .collect(),
            patience,
        }
    }

    /// Summarizes every procedure in full, though no loop may call it.
    pub(crate) fn for_all(mut self) -> Self {
        self.is_needed.fill(true);
        self
    }

    /// Gives a procedure a full budget, before it is summarized again.
    pub(crate) fn refresh(&self, id: ProcId) {
        self.efforts[id.index()].set(EFFORT_PER_PROCEDURE * self.patience);
    }

    /// Whether the summary of a call's procedure, or of one of its loops, needs that of the callee.
    pub(crate) fn needs(&self, edge: Edge<'_>) -> bool {
        let (id, regions) = (edge.caller(), self.symbols.regions());
        let (at, _) = self.objects.memory.program()[id].call(edge.site().position());
        self.is_needed(id)
            || regions.graph().is_recursive(id)
            || regions.shape(id).head_of(at).is_some()
    }

    pub(crate) fn is_needed(&self, id: ProcId) -> bool {
        self.is_needed[id.index()]
    }

    /// Whether a formal or a local is a scalar that keeps its value, under every name.
    pub(super) fn is_quiet(&self, values: Values<'_>, id: VarId) -> bool {
        let variable = &values.procedure()[id];
        variable.dimensions().is_empty()
            && (variable.ty().size().is_some()
                || matches!(
                    variable.ty(),
                    Type::Procedure | Type::VaryingText | Type::ComputedText
                ))
            && !variable.is_resizable()
            && !values.is_modified(id)
    }

    /// The reads that earlier writes do not cover.
    pub(crate) fn uncovered(
        prover: &Prover<'_>,
        read: &System,
        written: &Must,
        bounds: impl FnOnce() -> System,
    ) -> Vec<System> {
        if written.plainly_covers(read) {
            return Vec::new();
        }
        let mut left = vec![read.clone()];
        if written.0.iter().all(|system| system.plainly_misses(read)) {
            return left;
        }
        let bounds = if read.is_loose {
            System::default()
        } else {
            bounds()
        };
        for taken in written.0.iter().rev() {
            let rest = |from: System| {
                prover
                    .subtract(&from, taken, &bounds)
                    .unwrap_or_else(|| vec![from])
            };
            left = left.into_iter().flat_map(rest).collect();
            if left.len() > 12 {
                return vec![read.clone()];
            }
        }
        left
    }

    /// That subscripts are within an object's declared bounds. Those that can change are no help.
    pub(crate) fn declared(&self, values: Values<'_>, object: Object) -> System {
        let is_fixed = |root: &Root| !self.objects.variable(values.id(), *root).is_resizable();
        match object {
            Object::Data(root)
                if is_fixed(&root)
                    && self.objects.variable(values.id(), root).ty() != Type::Pointer =>
            {
                within(&self.objects.bounds(values, StmtId::new(0), root))
            }
            _ => System::default(),
        }
    }

    /// What MOD and REF say of a procedure.
    fn outline(&self, id: ProcId) -> Summary {
        let mut collector = Collector::new(self, self.symbols.of(id), StmtId::new(0));
        collector.trail = Trail::new(id, None);
        let effects = self.symbols.effects();
        let effects = effects
            .of(id)
            .cloned()
            .unwrap_or_else(|| effects.assumed(id));
        for (set, mode) in [
            (effects.referenced(), Mode::Read),
            (effects.modified(), Mode::MayWrite),
        ] {
            for formal in set.variables() {
                collector.note(Object::Data(Root::Own(formal)), System::default(), mode);
                if collector.values.procedure()[formal].is_resizable() {
                    collector.note(Object::Shape(Root::Own(formal)), System::default(), mode);
                }
            }
            collector.untracked(&set.statics(), mode);
        }
        let flags = [
            (effects.may_do_io(), Effect::InputOutput),
            (effects.may_stop(), Effect::Stop),
        ];
        flags
            .into_iter()
            .filter(|flag| flag.0)
            .for_each(|flag| collector.effect(flag.1));
        collector.summary
    }

    /// The reads of a trip that earlier trips do not cover.
    fn exposed_by_trips(
        &self,
        values: Values<'_>,
        head: StmtId,
        object: Object,
        trip: &Accesses,
    ) -> May {
        let trips = values.trips(head).filter(|_| !trip.exposed.is_empty());
        let Some(trips) = trips.filter(|t| trip.must.0.iter().any(|s| s.contains(t.counter)))
        else {
            return trip.exposed.clone();
        };
        // An update of each element by its own trip is the usual case, and gains nothing.
        let is_own = |read: &System| {
            trip.must
                .0
                .iter()
                .all(|must| must.plainly_covers(read) || must.plainly_misses(read))
        };
        if trip.exposed.0.iter().all(|piece| is_own(&piece.system))
            || trip
                .exposed
                .0
                .iter()
                .any(|piece| trip.must.plainly_covers(&piece.system))
        {
            return trip.exposed.clone();
        }
        let (earlier, counter) = (other_trip(0), Polynomial::from(trips.counter));
        let is_gone = |symbol: Symbol| symbol != trips.counter && values.varies_in(symbol, head);
        let written = trip.must.flat_map(|system| {
            forget(values, system.clone(), Precision::Must(None), &is_gone)
                .into_iter()
                .map(|mut system| {
                    system.substitute(trips.counter, &earlier.into());
                    system.between(&0.into(), &earlier.into(), &(&counter - 1));
                    system.hide(earlier);
                    system
                })
        });
        let mut range = System::default();
        range.at_least_zero(&trips.room(&counter));
        let prover = Prover::new(values, &self.efforts[values.id().index()], range);
        (trip.exposed).flat_map(|read| {
            Self::uncovered(&prover, read, &written, || self.declared(values, object))
        })
    }

    fn trips(&self, id: ProcId, head: StmtId, trip: &Summary, makes_all: bool) -> Summary {
        let values = self.symbols.of(id);
        let is_outermost = values.shape().head_around(head).is_none();
        let is_gone = |symbol: Symbol| values.varies_in(symbol, head);
        let trips = values.trips(head);
        let over_trips = |system: &System, precision: Precision| {
            let mut system = system.clone();
            if let Some(trips) = trips
                .as_ref()
                .filter(|trips| !system.contains(trips.counter))
            {
                system.at_least_zero(&trips.room(&0.into()));
            }
            forget(values, system, precision, &is_gone)
        };
        let mut all = Summary {
            untracked: trip.untracked.clone(),
            ..Summary::default()
        };
        for (object, accesses) in &trip.objects {
            let is_local = matches!(*object, Object::Data(Root::Own(v)) | Object::Keys(Root::Own(v)) if values.procedure()[v].passing().is_none());
            if is_local && is_outermost {
                continue;
            }
            if is_only_read(accesses) {
                all.objects.push((*object, accesses.clone()));
                continue;
            }
            let effort = &self.efforts[id.index()];
            let is_spent = !effort.spend(
                accesses
                    .pieces()
                    .map(|piece| piece.system.constraints().len())
                    .sum::<usize>()
                    / 4,
            );
            let may = |system: &System| {
                let mut system = system.clone();
                // Past the budget, the tests on paths are the first to go.
                system.drop_if(|constraint| {
                    is_spent
                        && constraint.is_guard()
                        && object.root().is_some()
                        && constraint.form.symbols().any(is_gone)
                });
                over_trips(&system, Precision::May)
            };
            let is_useless =
                accesses.must.0.len() > 1 && accesses.is_updated_in_place() && is_spent;
            let must = match makes_all && trips.is_some() && !is_useless {
                true => (accesses.must)
                    .flat_map(|system| over_trips(system, Precision::Must(Some(head)))),
                false => Must::default(),
            };
            let closed = Accesses {
                exposed: self
                    .exposed_by_trips(values, head, *object, accesses)
                    .flat_map(may),
                writes: accesses.writes.flat_map(may),
                must,
                ..accesses.emptied()
            };
            all.add(*object, closed);
        }
        all
    }
}

/// Whether all of an object is read under no condition, and nothing is written.
fn is_only_read(accesses: &Accesses) -> bool {
    !accesses.is_written()
        && accesses
            .pieces()
            .all(|piece| piece.system.constraints().is_empty())
}

impl Region for ArrayFlow<'_> {
    type Summary = Summary;

    fn identity(&self, _: ProcId) -> Summary {
        Summary::default()
    }

    fn statement(&self, id: ProcId, at: StmtId) -> Summary {
        Collector::new(self, self.symbols.of(id), at).statement()
    }

    fn branch(&self, id: ProcId, at: StmtId, way: usize, mut summary: Summary) -> Option<Summary> {
        let values = self.symbols.of(id);
        match Constraint::of_truth(values, &values.condition(at, way)) {
            Ok(test) if !summary.is_blurred => summary.guard.push(test),
            Err(Some(false)) => return None,
            _ => {}
        }
        Some(summary)
    }

    fn sequence(&self, id: ProcId, first: &mut Summary, then: &Summary) {
        if first.is_dead
            || then.is_dead
            || then
                .guard
                .iter()
                .any(|test| !first.is_blurred && first.guard.contains(&test.negated()))
        {
            return *first = Summary::dead();
        }
        let mut then = std::borrow::Cow::Borrowed(then);
        if first.is_blurred != then.is_blurred {
            first.blur();
            then.to_mut().blur();
        }
        let values = self.symbols.of(id);
        for (object, new) in &then.objects {
            let most = MOST_GUARDS[usize::from(matches!(object, Object::Effect(_)))];
            let found = first.objects.binary_search_by_key(object, |entry| entry.0);
            // The tests before a read of what never changes here are not worth their cost.
            let is_steady = || {
                is_only_read(new)
                    && match *object {
                        Object::Data(root) => {
                            (self.objects.own(id, root)).is_none_or(|own| !values.is_modified(own))
                                && found.is_err()
                        }
                        _ => true,
                    }
            };
            let guard = &first.guard[first.guard.len().saturating_sub(most)..];
            if let (Err(at), true) = (found, guard.is_empty() || is_steady()) {
                first.objects.insert(at, (*object, new.clone()));
                continue;
            }
            let guarded = |system: &System| {
                let mut system = system.clone();
                guard.iter().for_each(|test| system.add(test.clone()));
                system.tidy();
                system
            };
            let at = found.unwrap_or_else(|at| {
                first.objects.insert(at, (*object, Arc::new(new.emptied())));
                at
            });
            let old = &mut first.objects[at].1;
            if is_only_read(old)
                && !new.is_written()
                && old.pieces().next().is_some()
                && new.behind.is_none()
                && old.update.is_none()
                && old.key.is_none()
                && old.is_named_by_callee >= new.is_named_by_callee
            {
                continue;
            }
            let old = Arc::make_mut(old);
            old.merge_marks(new);
            let prover = Prover::new(
                values,
                &self.efforts[values.id().index()],
                System::default(),
            );
            for piece in &new.exposed.0 {
                let read = guarded(&piece.system);
                let left = match old.is_updated_in_place() {
                    true => Vec::from_iter((!old.must.plainly_covers(&read)).then_some(read)),
                    false => Self::uncovered(&prover, &read, &old.must, || {
                        self.declared(values, *object)
                    }),
                };
                left.into_iter()
                    .for_each(|system| old.exposed.add(system, &piece.trail));
            }
            (new.writes.0.iter())
                .for_each(|piece| old.writes.add(guarded(&piece.system), &piece.trail));
            new.must
                .0
                .iter()
                .for_each(|system| old.must.add(system.clone()));
        }
        first.take_untracked(&then);
        for test in &then.guard {
            if !first.guard.contains(test) {
                first.guard.push(test.clone());
            }
        }
        first
            .guard
            .drain(..first.guard.len().saturating_sub(LONGEST_GUARD));
    }

    fn closure(&self, id: ProcId, head: StmtId, trip: &Summary) -> Summary {
        self.trips(id, head, trip, false)
    }

    fn all_trips(&self, id: ProcId, head: StmtId, trip: &Summary) -> Summary {
        self.trips(id, head, trip, true)
    }

    /// A path that halts keeps a loop serial by its effects, unless it only runs for ever.
    fn before_halt(&self, _: ProcId, summary: &Summary) -> Summary {
        let first = summary
            .objects
            .partition_point(|entry| entry.0.root().is_some());
        Summary {
            objects: summary.objects[first..].to_vec(),
            untracked: None,
            guard: summary.guard.clone(),
            ..*summary
        }
    }

    fn leave(&self, id: ProcId, exit: Exit, summary: Summary) -> Summary {
        let (values, memory) = (self.symbols.of(id), self.objects.memory);
        if summary.is_dead {
            return summary;
        }
        if summary.objects.len() > MOST_OBJECTS {
            return self.outline(id);
        }
        let is_gone = |symbol: Symbol| !values.is_exportable(symbol);
        let mut collector = Collector::new(self, values, StmtId::new(0));
        collector.trail = Trail::new(id, None);
        let observable = |set: &Locations| {
            let mut set = set.clone();
            memory.keep_observable(id, &mut set);
            set
        };
        if let Some(all) = &summary.untracked {
            collector
                .summary
                .add_untracked(&observable(&all.read), &observable(&all.written));
        }
        let is_seen = |root: Root| !matches!(root, Root::Own(v) if values.procedure()[v].passing() != Some(Passing::Reference));
        for (object, accesses) in &summary.objects {
            let is_moved = |root: Root| {
                summary
                    .get(Object::Data(root))
                    .is_some_and(Accesses::is_written)
            };
            match (*object, &accesses.behind) {
                (Object::Target(root), Some(behind)) if !is_seen(root) || is_moved(root) => {
                    for (pieces, mode) in [
                        (&accesses.exposed, Mode::Read),
                        (&accesses.writes, Mode::MayWrite),
                    ] {
                        pieces.0.first().into_iter().for_each(|piece| {
                            collector.trail = piece.trail.clone();
                            collector.untracked(&observable(behind), mode)
                        });
                    }
                }
                _ if !object.root().is_none_or(is_seen) => {}
                _ if is_only_read(accesses) && accesses.pieces().next().is_some() => {
                    collector.summary.add(*object, Accesses::clone(accesses))
                }
                _ => {
                    let may =
                        |system: &System| forget(values, system.clone(), Precision::May, &is_gone);
                    let exported = Accesses {
                        exposed: accesses.exposed.flat_map(may),
                        writes: accesses.writes.flat_map(may),
                        must: (accesses.must).flat_map(|s| {
                            forget(values, s.clone(), Precision::Must(None), &is_gone)
                        }),
                        ..accesses.emptied()
                    };
                    collector.summary.add(*object, exported);
                }
            }
        }
        collector.trail = Trail::new(id, None);
        let read = self.symbols.effects().of(id).filter(|_| exit != Exit::Halt);
        for formal in read
            .into_iter()
            .flat_map(|effects| effects.referenced().variables())
        {
            if self.is_quiet(values, formal) {
                collector.note(
                    Object::Data(Root::Own(formal)),
                    System::default(),
                    Mode::Read,
                );
            }
        }
        let mut guard = summary.guard;
        guard.retain(|test| !test.form.symbols().any(is_gone));
        Summary {
            guard,
            ..collector.summary
        }
    }

    fn shortcut(&self, id: ProcId) -> Option<Summary> {
        let is_recursive = self.symbols.regions().graph().is_recursive(id);
        (is_recursive || !self.is_needed[id.index()]).then(|| self.outline(id))
    }

    fn call(&self, edge: Edge<'_>, callee: &Summary) -> Summary {
        let values = self.symbols.of(edge.caller());
        let (at, _) = values.procedure().call(edge.site().position());
        let mapper = Mapper::new(Collector::new(self, values, at), edge);
        // A summary is specialized to the calls that are made, and this one is not among them.
        match !self.symbols.is_called(edge.caller()) && self.symbols.is_called(edge.callee()) {
            true => mapper.map(&self.outline(edge.callee())),
            false => mapper.map(callee),
        }
    }

    fn unknown(&self, site: Site<'_>) -> Summary {
        let values = self.symbols.of(site.caller());
        let (at, call) = values.procedure().call(site.position());
        Collector::new(self, values, at).unknown_call(call)
    }

    fn give_up(&self, id: ProcId) -> Summary {
        let mut collector = Collector::new(self, self.symbols.of(id), StmtId::new(0));
        collector.summary = self.outline(id);
        collector.effect(Effect::UnknownCall);
        collector.summary.blur();
        collector.summary
    }
}
