//! A callee's summary as its caller sees it.

use std::sync::Arc;

use fiat_core::ir::{Access, Call, Passing, PlaceId, Step, Type, VarId, Variable};
use fiat_core::{Edge, Lattice};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::{Bounds, Polynomial, Symbol, Translation};
use smallvec::SmallVec;

use super::statement::{Collector, Mode};
use super::{Accesses, May, Summary};
use crate::linear::{Constraint, Precision, System, forget};
use crate::objects::{Effect, Object, Root, may_have_gaps};
use crate::places::{Pick, Selection, is_array};
use crate::reshape::{Scale, confine, onto_ranges, onto_sequence};

/// How the elements of a formal lie in the actual.
enum Layout {
    /// One after the other, from this element on.
    Sequence(Scale, SmallVec<[Polynomial; 3]>),
    /// One dimension for each range.
    Ranges,
    /// Somewhere in this.
    Within(System),
}

/// The elements that a formal of unknown shape may reach.
pub(crate) fn reach(selection: &Selection, steps: &[Step]) -> System {
    let mut selection = selection.clone();
    if selection.is_element() {
        let subscripts = steps
            .iter()
            .rev()
            .skip_while(|step| matches!(step, Step::Substring { .. }));
        let own = subscripts
            .take_while(|step| matches!(step, Step::Index(_)))
            .count();
        selection
            .picks
            .truncate(selection.picks.len().saturating_sub(own));
    }
    selection.system().widened()
}

/// Whether a selection's elements lie side by side.
pub(crate) fn is_contiguous(selection: &Selection, variable: &Variable) -> bool {
    let is_whole = |(pick, bounds): &(&Pick, &Bounds)| {
        matches!(pick, Pick::Range { first, last, stride }
            if *first == bounds.lower && *last == bounds.upper && stride.as_constant() == Some(1))
    };
    let mut rest = selection
        .picks
        .iter()
        .zip(&selection.bounds)
        .skip_while(is_whole)
        .map(|found| found.0);
    let is_dense = |pick: &Pick| match pick {
        Pick::Range { stride, .. } => stride.as_constant() == Some(1),
        Pick::One(_) => true,
        Pick::Some => false,
    };
    !may_have_gaps(variable)
        && !selection.is_partial
        && selection.picks.len() == selection.bounds.len()
        && rest.next().is_none_or(is_dense)
        && rest.all(|pick| matches!(pick, Pick::One(_)))
}

fn scale(actual: Type, formal: Type) -> Option<Scale> {
    if formal.mirrors(actual) {
        return Some(Scale::Same);
    }
    let (given, seen) = (actual.size()? as i64, formal.size()? as i64);
    match (seen.checked_rem(given)?, given.checked_rem(seen)?) {
        (0, _) => Some(Scale::Times(seen / given)),
        (_, 0) => Some(Scale::Over(given / seen)),
        _ => None,
    }
}

pub(super) struct Mapper<'f> {
    collector: Collector<'f>,
    translation: Translation<'f>,
    edge: Edge<'f>,
    call: &'f Call,
    /// The callee may run once for each element, and so perhaps never.
    may_be_skipped: bool,
}

impl<'f> Mapper<'f> {
    pub(super) fn new(collector: Collector<'f>, edge: Edge<'f>) -> Self {
        let procedure = collector.values.procedure();
        let (translation, (_, call)) = (
            collector.values.translation(edge),
            procedure.call(edge.site().position()),
        );
        let callee = translation.callee().procedure();
        let is_elemental = edge.bindings().any(|binding| {
            let formal = &callee[callee.formals()[binding.formal]];
            let is_given_many = match call.arguments[binding.argument].actual {
                fiat_core::ir::Actual::Value(value) => is_array(procedure, value) == Some(true),
                actual => actual
                    .place()
                    .is_some_and(|place| is_many(procedure, place)),
            };
            formal.dimensions().is_empty() && is_given_many
        });
        Self {
            collector,
            translation,
            edge,
            call,
            may_be_skipped: call.is_skippable || is_elemental,
        }
    }

    pub(super) fn map(mut self, callee: &Summary) -> Summary {
        let mut guard = Vec::new();
        for test in callee.guard.iter().filter(|_| !self.may_be_skipped) {
            match Constraint::new(&self.translation.value(&test.form), test.low, test.high) {
                Ok(test) => guard.push(test),
                Err(Some(false)) => return Summary::dead(),
                Err(_) => {}
            }
        }
        if callee.is_dead && !self.may_be_skipped {
            return Summary::dead();
        }
        for (object, accesses) in &callee.objects {
            match (*object, object.root()) {
                (_, Some(Root::Own(formal))) => self.formal(*object, formal, accesses),
                _ => self.global(*object, accesses),
            }
        }
        let memory = self.collector.flow.objects.memory;
        if let Some(all) = &callee.untracked {
            let [read, written] =
                [&all.read, &all.written].map(|set| memory.to_caller(self.edge, set));
            self.collector.summary.add_untracked(&read, &written);
        }
        let called = self.translation.callee().procedure();
        for binding in self.edge.bindings() {
            let (formal, argument) = (
                &called[called.formals()[binding.formal]],
                self.call.arguments[binding.argument],
            );
            match argument.actual.place() {
                Some(place) if formal.passing() == Some(Passing::Value) => {
                    self.collector.access(place, Mode::Read, None)
                }
                Some(place) if !formal.dimensions().is_empty() && !may_have_gaps(formal) => {
                    self.copy(place, argument.access)
                }
                _ => {}
            }
        }
        (self.call.result.into_iter())
            .for_each(|result| self.collector.variable(result, Mode::MustWrite));
        Summary {
            guard,
            ..self.collector.summary
        }
    }

    /// A section with gaps may be copied in, and copied back whether it changed or not.
    fn copy(&mut self, place: PlaceId, access: Access) {
        let procedure = self.collector.values.procedure();
        let variable = &procedure[procedure[place].variable()];
        let is_plain = procedure[place].steps().is_empty() && !may_have_gaps(variable);
        if is_plain || !is_many(procedure, place) {
            return;
        }
        let selection = self.collector.select(place, &[Mode::Read, Mode::MayWrite]);
        if selection.is_some_and(|selection| !is_contiguous(&selection, variable)) {
            match access {
                Access::Read => self.collector.access(place, Mode::Read, None),
                _ => self.collector.access(place, Mode::MayWrite, None),
            }
        }
    }

    /// A piece in the caller's symbols.
    fn translate(
        &mut self,
        system: &System,
        precision: Precision,
    ) -> impl Iterator<Item = System> + use<> {
        let translation = &mut self.translation;
        let lost: SmallVec<[Symbol; 4]> = system
            .symbols()
            .filter(|&s| translation.symbol(s).is_unknown())
            .collect();
        let mut systems = match lost.is_empty() {
            true => smallvec::smallvec![system.clone()],
            false => forget(translation.callee(), system.clone(), precision, &|s| {
                lost.contains(&s)
            }),
        };
        for system in systems
            .iter_mut()
            .filter(|system| !system.constraints().is_empty())
        {
            *system = system.map(|symbol| Some(translation.symbol(symbol)));
            system.tidy();
        }
        systems.into_iter()
    }

    /// Translates each piece, and puts it where `place` says.
    fn accesses(&mut self, theirs: &Accesses, place: impl Fn(System) -> System) -> Accesses {
        let mut ours = theirs.emptied();
        let mut may = |pieces: &May, into: &mut May| {
            for piece in &pieces.0 {
                let trail = self.collector.trail.leading_to(&piece.trail);
                (self
                    .translate(&piece.system, Precision::May)
                    .filter(|s| !s.is_plainly_empty()))
                .for_each(|system| into.add(place(system), &trail));
            }
        };
        may(&theirs.exposed, &mut ours.exposed);
        may(&theirs.writes, &mut ours.writes);
        if !self.may_be_skipped {
            ours.must = (theirs.must).flat_map(|system| {
                self.translate(system, Precision::Must(None))
                    .filter(|s| !s.is_plainly_empty())
                    .map(&place)
            });
        }
        ours
    }

    fn behind(&self, theirs: &Accesses) -> Option<Locations> {
        let memory = self.collector.flow.objects.memory;
        Some(memory.to_caller(self.edge, theirs.behind.as_ref()?))
    }

    fn global(&mut self, object: Object, theirs: &Accesses) {
        let mut ours = self.accesses(theirs, |system| system);
        ours.is_named_by_callee = true;
        ours.behind = self.behind(theirs).map(Arc::new);
        self.collector.summary.add(object, ours);
    }

    fn untracked(&mut self, storage: &Locations, theirs: &Accesses) {
        modes(theirs)
            .into_iter()
            .for_each(|mode| self.collector.untracked(storage, mode));
    }

    fn formal(&mut self, object: Object, formal: VarId, theirs: &Accesses) {
        let (procedure, declared) = (
            self.collector.values.procedure(),
            &self.translation.callee().procedure()[formal],
        );
        let place = self
            .translation
            .actual(formal)
            .and_then(|actual| actual.place());
        let whole = place.and_then(|place| procedure[place].as_whole());
        let same = |object: fn(Root) -> Object, is_alike: fn(&Variable) -> bool| {
            let whole = whole.filter(|&whole| is_alike(&procedure[whole]))?;
            (procedure[whole].dimensions().len() == declared.dimensions().len())
                .then(|| object(self.collector.root(whole)))
        };
        if let Object::Keys(_) = object {
            if let Some(place) = place.filter(|&place| self.keeps_keys(place, formal)) {
                let (root, ours) = (
                    self.collector.root(procedure[place].variable()),
                    self.accesses(theirs, |system| system),
                );
                self.collector.summary.add(Object::Keys(root), ours);
            }
            return;
        }
        let same = match object {
            Object::Target(_) => same(Object::Target, |variable| variable.ty() == Type::Pointer),
            Object::Shape(_) => same(Object::Shape, Variable::is_resizable),
            _ if declared.is_resizable() => same(Object::Data, Variable::is_resizable),
            _ => None,
        };
        match (same, self.behind(theirs), place) {
            (Some(object), behind, _) => {
                let mut ours = self.accesses(theirs, |system| system);
                ours.key = None;
                ours.is_named_by_callee = declared.is_captured();
                ours.behind = behind.map(Arc::new);
                self.collector.summary.add(object, ours);
            }
            (None, Some(behind), _) => self.untracked(&behind, theirs),
            (None, None, Some(place)) => self.argument(place, formal, theirs),
            (None, None, None) => {}
        }
    }

    /// Whether a formal's elements are those of the whole variable that it is given.
    fn keeps_keys(&mut self, place: PlaceId, formal: VarId) -> bool {
        let (values, callee) = (self.collector.values, self.translation.callee().procedure());
        let (own, theirs) = (&values.procedure()[place], self.translation.bounds(formal));
        let selection = Selection::of(
            &self.collector.flow.objects,
            values,
            self.collector.at,
            place,
        );
        selection.is_some_and(|selection| {
            let starts_first = selection
                .picks
                .iter()
                .zip(&selection.bounds)
                .all(|(pick, bounds)| !bounds.lower.is_unknown() && pick.first() == bounds.lower);
            let is_alike = |(ours, theirs): (&Bounds, &Bounds)| {
                (ours.extent() - &theirs.extent()).as_constant() == Some(0)
            };
            matches!(selection.object, Object::Data(_))
                && (own.steps().is_empty()
                    || (selection.is_element()
                        && starts_first
                        && selection.picks.len() == theirs.len()
                        && !selection.is_partial))
                && scale(own.ty(), callee[formal].ty()) == Some(Scale::Same)
                && selection.bounds.len() == theirs.len()
                && selection
                    .bounds
                    .iter()
                    .zip(&theirs)
                    .rev()
                    .skip(1)
                    .all(is_alike)
        })
    }

    fn argument(&mut self, place: PlaceId, formal: VarId, theirs: &Accesses) {
        let (values, callee) = (self.collector.values, self.translation.callee().procedure());
        let (memory, own) = (
            self.collector.flow.objects.memory,
            &values.procedure()[place],
        );
        if !own.is_indirect()
            && values.procedure()[own.variable()]
                .storage()
                .size()
                .is_some()
        {
            let seen = memory.of_argument(values.id(), place, Some((callee, formal)));
            if !memory.of_place(values.id(), place).covers(&seen) {
                return self.untracked(&seen, theirs);
            }
        }
        let Some(selection) = self.collector.select(place, &modes(theirs)) else {
            return;
        };
        let bounds = match callee[formal].ty() == Type::Pointer {
            true => Vec::new(),
            false => self.translation.bounds(formal),
        };
        let is_same = scale(own.ty(), callee[formal].ty()) == Some(Scale::Same);
        let layout = self.layout(&selection, place, &callee[formal], &bounds);
        let mut ours = self.accesses(theirs, |mut piece| {
            confine(&mut piece, &bounds);
            let mapped = match &layout {
                Layout::Sequence(scale, start) => {
                    onto_sequence(&piece, (&bounds, *scale), (&selection.bounds, start), false)
                }
                Layout::Ranges => onto_ranges(&piece, &bounds, &selection, is_same),
                Layout::Within(_) => None,
            };
            mapped.unwrap_or_else(|| {
                let mut anywhere = match &layout {
                    Layout::Within(system) => system.clone(),
                    _ => reach(&selection, own.steps()),
                };
                piece
                    .take(Constraint::is_guard)
                    .into_iter()
                    .for_each(|guard| anywhere.add(guard));
                anywhere.widened()
            })
        });
        ours.update = ours.update.filter(|_| is_same);
        ours.key = ours.key.filter(|_| self.keeps_keys(place, formal));
        ours.is_named_by_callee = callee[formal].is_captured();
        self.collector.add_at(place, selection.object, ours);
    }

    fn layout(
        &self,
        selection: &Selection,
        place: PlaceId,
        formal: &Variable,
        bounds: &[Bounds],
    ) -> Layout {
        let procedure = self.collector.values.procedure();
        let (own, variable) = (&procedure[place], &procedure[procedure[place].variable()]);
        let scale = scale(own.ty(), formal.ty());
        let counts = selection.picks.iter().filter_map(|pick| match pick {
            Pick::Range {
                first,
                last,
                stride,
            } if stride.as_constant() == Some(1) => Some(last - first + 1),
            Pick::One(_) => None,
            _ => Some(Polynomial::unknown()),
        });
        let counts: SmallVec<[Polynomial; 3]> = counts.collect();
        let is_alike = |(count, bounds): (&Polynomial, &Bounds)| {
            !count.is_unknown() && *count == bounds.extent()
        };
        let has_same_shape = counts.len() == bounds.len()
            && (formal.is_shaped() || counts.iter().zip(bounds).rev().skip(1).all(is_alike));
        let is_sequence = !bounds.is_empty() && !formal.is_shaped();
        let ends_in_field = selection.picks.len() > selection.bounds.len();
        let starts = selection.picks.iter().map(Pick::first);
        // With fixed bounds, running past the end of a section shows, and is followed.
        let is_section = own
            .steps()
            .iter()
            .any(|step| matches!(step, Step::Range { .. }))
            && selection
                .bounds
                .iter()
                .any(|bounds| bounds.extent().as_constant().is_none());
        match scale {
            _ if formal.is_resizable()
                || (formal.ty() == Type::ComputedText && bounds.is_empty()) =>
            {
                Layout::Within(selection.system())
            }
            Some(Scale::Same | Scale::Times(1)) if bounds.is_empty() && counts.is_empty() => {
                Layout::Ranges
            }
            Some(Scale::Same | Scale::Over(_)) if bounds.is_empty() => {
                Layout::Within(selection.system())
            }
            Some(Scale::Same) if has_same_shape && (formal.is_shaped() || is_section) => {
                Layout::Ranges
            }
            Some(scale)
                if (is_sequence || counts.is_empty())
                    && !selection.bounds.is_empty()
                    && !ends_in_field
                    && is_contiguous(selection, variable) =>
            {
                Layout::Sequence(scale, starts.collect())
            }
            Some(Scale::Same) if has_same_shape => Layout::Ranges,
            _ => Layout::Within(reach(selection, own.steps())),
        }
    }
}

fn modes(accesses: &Accesses) -> SmallVec<[Mode; 2]> {
    let read = (!accesses.exposed.is_empty()).then_some(Mode::Read);
    read.into_iter()
        .chain(accesses.is_written().then_some(Mode::MayWrite))
        .collect()
}

fn is_many(procedure: &fiat_core::ir::Procedure, place: PlaceId) -> bool {
    let place = &procedure[place];
    match place.steps() {
        [] if procedure[place.variable()].ty() == Type::Pointer => false,
        [] | [Step::Deref] => !procedure[place.variable()].dimensions().is_empty(),
        steps => steps
            .iter()
            .any(|step| matches!(step, Step::Range { .. } | Step::Gather(_))),
    }
}

impl Collector<'_> {
    /// What code without source does to the arguments of a call. It is an obstacle by itself, so
    /// its other effects need no list.
    pub(super) fn unknown_call(mut self, call: &Call) -> Summary {
        self.effect(Effect::UnknownCall);
        for argument in &call.arguments {
            let modes: &[Mode] = match argument.access {
                Access::Read => &[Mode::Read],
                _ => &[Mode::Read, Mode::MayWrite],
            };
            let Some((place, selection)) = argument
                .actual
                .place()
                .and_then(|place| Some((place, self.select(place, modes)?)))
            else {
                continue;
            };
            for &mode in modes {
                let system = reach(&selection, self.values.procedure()[place].steps());
                self.add_at(place, selection.object, self.accesses(system, mode));
            }
        }
        (call.result.into_iter()).for_each(|result| self.variable(result, Mode::MustWrite));
        self.summary
    }
}
