//! The formals that some call in sight is shown to give shared storage, as a forward problem.
//!
//! A modified formal is trusted to have no other name. That trust ends when a call passes two parts
//! of one variable at a distance that follows from constants and loop counters alone.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use fiat_core::ir::{Passing, PlaceId, StmtId, VarId};
use fiat_core::{Edge, Entry, Forward, Lattice, ProcId, Solution, Solver};
use fiat_scalar::symbolic::{Atom, Polynomial, Symbol, Values};

use crate::linear::{Effort, MAX, MIN, Prover, System};
use crate::objects::{Object, Objects, Root};
use crate::places::{Pick, Selection};
use crate::relations::{Relations, prover_at};
use crate::reshape::offset;
use crate::summary::{ArrayFlow, is_contiguous, reach};

/// Bounds on a number of bytes.
pub(crate) type Distance = (i64, i64);
const EFFORT_PER_CALL: usize = 500;
const ANY: Distance = (MIN, MAX);

/// How far the start of a formal lies after that of another formal, or of a static variable.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct Sharing(BTreeMap<(VarId, Root), Distance>);

fn sum(a: Distance, b: Distance) -> Distance {
    let add = |a: i64, b: i64, open: i64| {
        a.checked_add(b)
            .filter(|_| a != open && b != open)
            .unwrap_or(open)
    };
    (add(a.0, b.0, MIN), add(a.1, b.1, MAX))
}

fn opposite((low, high): Distance) -> Distance {
    (
        if high == MAX { MIN } else { -high },
        if low == MIN { MAX } else { -low },
    )
}

impl Sharing {
    pub(crate) fn of(&self, formal: VarId) -> impl Iterator<Item = (Root, Distance)> + '_ {
        let own = self
            .0
            .range((formal, Root::Own(VarId::new(0)))..=(formal, Root::Static(u32::MAX)));
        own.map(|(key, distance)| (key.1, *distance))
    }

    /// How far the start of one variable lies after that of another that it shares storage with.
    pub(crate) fn between(
        &self,
        objects: &Objects<'_>,
        id: ProcId,
        a: Root,
        b: Root,
    ) -> Option<Distance> {
        let shown =
            [(a, b, false), (b, a, true)]
                .into_iter()
                .flat_map(|(from, to, is_reversed)| {
                    let formal = if let Root::Own(formal) = from {
                        Some(formal)
                    } else {
                        None
                    };
                    formal
                        .into_iter()
                        .flat_map(|formal| self.of(formal))
                        .filter_map(move |(other, distance)| {
                            let total = sum(distance, objects.distance(id, other, to)?);
                            Some(if is_reversed { opposite(total) } else { total })
                        })
                });
        let hull = |a: Distance, b: Distance| (a.0.min(b.0), a.1.max(b.1));
        objects.distance(id, a, b).or_else(|| shown.reduce(hull))
    }

    fn add(&mut self, formal: VarId, other: Root, new: Distance) {
        let old = self.0.entry((formal, other)).or_insert(new);
        *old = (old.0.min(new.0), old.1.max(new.1));
    }
}

impl Lattice for Sharing {
    fn join(&mut self, other: &Self) -> bool {
        let before = self.clone();
        (other.0.iter()).for_each(|(key, distance)| self.add(key.0, key.1, *distance));
        *self != before
    }

    fn widen(&mut self, other: &Self) -> bool {
        let changed = self.join(other);
        self.0
            .values_mut()
            .filter(|_| changed)
            .for_each(|distance| *distance = ANY);
        changed
    }
}

pub(crate) fn analyze(flow: &ArrayFlow<'_>, relations: &Relations<'_>) -> Solution<Sharing> {
    Solver::new().forward(flow.symbols.regions().graph(), &Problem { flow, relations })
}

struct Problem<'a> {
    flow: &'a ArrayFlow<'a>,
    relations: &'a Relations<'a>,
}

/// An argument.
struct Passed {
    formal: VarId,
    place: PlaceId,
    selection: Option<Selection>,
    /// The bytes from the start of its variable to that of the formal, if it has no gaps.
    start: Option<Polynomial>,
}

struct Call<'a> {
    flow: &'a ArrayFlow<'a>,
    values: Values<'a>,
    outer: &'a Sharing,
    /// Most calls need none.
    prover: LazyCell<Prover<'a>, Box<dyn FnOnce() -> Prover<'a> + 'a>>,
    /// The integers that it passes, which may be the lengths of its arrays.
    lengths: Vec<Polynomial>,
}

impl Call<'_> {
    /// Whether the program in sight tells all the values that a symbol takes.
    fn is_determined(&self, symbol: Symbol) -> bool {
        match self.values.atom(symbol) {
            None | Some(Atom::Counter(_)) => true,
            Some(Atom::Entry(_)) => {
                let (low, high) = self.prover.range(&symbol.into());
                low != MIN && high != MAX
            }
            Some(atom @ (Atom::Max(..) | Atom::Quotient(..) | Atom::Remainder(..))) => atom
                .operands()
                .flat_map(Polynomial::symbols)
                .all(|s| self.is_determined(s)),
            Some(_) => false,
        }
    }

    fn distance(&self, a: &Passed, b: &Passed) -> Option<Distance> {
        let (procedure, memory) = (self.values.procedure(), self.flow.objects.memory);
        let (ours, theirs) = match (&a.selection, &b.selection) {
            (Some(x), Some(y))
                if x.object == y.object
                    || [x, y].iter().all(|s| matches!(s.object, Object::Data(_))) =>
            {
                (x, y)
            }
            _ => {
                let [mut x, y] =
                    [a, b].map(|passed| memory.of_place(self.values.id(), passed.place));
                self.flow.symbols.aliases().expand(self.values.id(), &mut x);
                memory.add_classes(self.values.id(), &mut x);
                return memory.overlap(&x, &y).then_some(ANY);
            }
        };
        let bases = self.outer.between(
            &self.flow.objects,
            self.values.id(),
            ours.object.root()?,
            theirs.object.root()?,
        )?;
        if ours.object == theirs.object
            && !(ours.is_element() && theirs.is_element() && a.start.is_some() && b.start.is_some())
        {
            let mut both = reach(ours, procedure[a.place].steps());
            both.intersect(
                &reach(theirs, procedure[b.place].steps()).hidden_from(both.next_hidden()),
            );
            if self.prover.is_empty(&both) {
                return None;
            }
            if a.start.is_none() || b.start.is_none() {
                let says_where = |c: &&crate::linear::Constraint| c.is_equality() || c.low != MIN;
                let mut starts = both
                    .constraints()
                    .iter()
                    .filter(says_where)
                    .flat_map(|c| c.form.symbols());
                let is_bound =
                    |symbol| matches!(self.values.atom(symbol), Some(Atom::Bound { .. }));
                return (self.is_alike(a, b)
                    || starts.all(|s| self.is_determined(s) || is_bound(s)))
                .then_some(ANY);
            }
        }
        let Some(apart) = a.start.as_ref().zip(b.start.as_ref()).map(|(a, b)| a - b) else {
            return Some(ANY);
        };
        if apart.as_constant().is_none() {
            let size = procedure[a.place].ty().size()? as i64;
            let clears = |length: &Polynomial| {
                [1, -1].iter().any(|&sign| {
                    self.prover
                        .holds_in(&System::default(), &(&apart * sign).plus(length, -size))
                })
            };
            let is_shown = apart.is_linear()
                && !apart.is_unknown()
                && apart.symbols().all(|s| self.is_determined(s));
            if !is_shown || self.lengths.iter().any(clears) {
                return None;
            }
        }
        Some(sum(bases, self.prover.range(&apart)))
    }

    /// Whether two sections start a constant number of subscripts apart.
    fn is_alike(&self, a: &Passed, b: &Passed) -> bool {
        let picks = |passed: &Passed| -> Vec<Polynomial> {
            passed
                .selection
                .iter()
                .flat_map(|selection| &selection.picks)
                .map(Pick::first)
                .collect()
        };
        picks(a).iter().zip(picks(b)).all(|(x, y)| {
            (x - &y).symbols().all(|s| self.is_determined(s)) && !y.is_unknown() && !x.is_unknown()
        })
    }
}

impl Problem<'_> {
    fn passed(&self, values: Values<'_>, at: StmtId, place: PlaceId, formal: VarId) -> Passed {
        let own = &values.procedure()[place];
        let selection = Selection::of(&self.flow.objects, values, at, place);
        let start = selection
            .as_ref()
            .filter(|s| is_contiguous(s, &values.procedure()[own.variable()]))
            .and_then(|s| {
                Some(offset(&s.bounds, s.picks.iter().map(Pick::first)) * own.ty().size()? as i64)
            });
        Passed {
            formal,
            place,
            selection,
            start,
        }
    }
}

impl Forward for Problem<'_> {
    type Value = Sharing;

    fn entry(&self, _: ProcId, _: Entry) -> Sharing {
        Sharing::default()
    }

    fn through(&self, edge: Edge<'_>, outer: &Sharing) -> Option<Sharing> {
        let (symbols, objects, mut found) =
            (self.flow.symbols, &self.flow.objects, Sharing::default());
        let (values, id) = (symbols.of(edge.caller()), edge.caller());
        let (callee, (at, call)) = (
            symbols.of(edge.callee()).procedure(),
            values.procedure().call(edge.site().position()),
        );
        let (Some(may), Some(effects)) = (
            symbols.aliases().of(edge.callee()),
            symbols.effects().of(edge.callee()),
        ) else {
            return Some(found);
        };
        let passed = edge.bindings().filter_map(|binding| {
            let formal = callee.formals()[binding.formal];
            let place = call.arguments[binding.argument].actual.place()?;
            (callee[formal].passing() == Some(Passing::Reference) && may.of(formal).is_some())
                .then(|| self.passed(values, at, place, formal))
        });
        let passed: Vec<Passed> = passed.collect();
        if passed.is_empty() {
            return Some(found);
        }
        // A query for a size is often given one dummy array many times, and looks at none of them.
        let specialized = std::cell::OnceCell::new();
        let is_used = |formal: VarId| {
            let specialize = || {
                let constants = symbols.constants()?;
                let known = constants.specialize(id, constants.of(id)?)?.passed(edge)?;
                constants.specialize(edge.callee(), &known)
            };
            specialized
                .get_or_init(specialize)
                .as_ref()
                .is_none_or(|callee| callee.may_touch(formal))
        };
        let translation = values.translation(edge);
        let integers = callee
            .formals()
            .iter()
            .filter(|&&f| matches!(callee[f].ty(), fiat_core::ir::Type::Integer(_)));
        let lengths = integers
            .filter_map(|&formal| translation.passed(translation.callee().slot_of(formal)?));
        let effort = Effort::new(EFFORT_PER_CALL * self.flow.patience);
        let call = Call {
            flow: self.flow,
            values,
            outer,
            prover: LazyCell::new(Box::new(|| {
                prover_at(values, &effort, &self.relations.throughout(id), at)
            })),
            lengths: lengths
                .filter(|length| !length.terms().is_empty())
                .collect(),
        };
        for (position, a) in passed.iter().enumerate() {
            for b in &passed[..position] {
                if [a, b].iter().any(|passed| {
                    objects
                        .memory
                        .touches(edge.callee(), effects.modified(), passed.formal)
                }) && may
                    .of(a.formal)
                    .is_some_and(|others| others.variables().any(|other| other == b.formal))
                    && let Some(distance) = call.distance(a, b)
                    && is_used(a.formal)
                    && is_used(b.formal)
                {
                    found.add(a.formal, Root::Own(b.formal), distance);
                    found.add(b.formal, Root::Own(a.formal), opposite(distance));
                }
            }
            let Some(Object::Data(root)) = a.selection.as_ref().map(|selection| selection.object)
            else {
                continue;
            };
            let statics: Vec<(Root, Distance)> = match root {
                Root::Own(formal) => outer
                    .of(formal)
                    .filter(|other| matches!(other.0, Root::Static(_)))
                    .collect(),
                Root::Static(_) => vec![(root, (0, 0))],
            };
            for (other, distance) in statics {
                let storage = objects.storage(id, other);
                if [effects.modified(), effects.referenced()]
                    .iter()
                    .any(|set| objects.memory.overlap(set, &storage))
                {
                    let start = a
                        .start
                        .as_ref()
                        .map_or(ANY, |start| call.prover.range(start));
                    found.add(a.formal, other, sum(distance, start));
                }
            }
        }
        Some(found)
    }

    fn give_up(&self, id: ProcId) -> Sharing {
        let (mut all, procedure) = (Sharing::default(), self.flow.symbols.of(id).procedure());
        for &formal in procedure.formals() {
            let others = procedure
                .formals()
                .iter()
                .filter(|&&other| other != formal)
                .map(|&other| Root::Own(other));
            others
                .chain(self.flow.objects.statics())
                .for_each(|other| all.add(formal, other, ANY));
        }
        all
    }
}
