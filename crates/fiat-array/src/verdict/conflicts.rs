//! Dependence tests between the pieces of different trips.

use std::cmp::Ordering;

use fiat_core::ir::StmtId;
use fiat_scalar::symbolic::{Bounds, Polynomial, Symbol, Trips, Values};

use crate::linear::{
    Constraint, Precision, Prover, System, coordinate, forget, is_coordinate, is_hidden, other_trip,
};
use crate::reshape::tightened;
use crate::summary::{May, Piece};

/// Compares two trips of a nest of loops.
pub(crate) struct Tester<'s> {
    pub(crate) values: Values<'s>,
    pub(crate) prover: Prover<'s>,
    /// The head of the outermost loop.
    pub(crate) head: StmtId,
    /// Outermost first.
    pub(crate) nest: Vec<Trips>,
}

impl Tester<'_> {
    fn is_counter(&self, symbol: Symbol) -> bool {
        self.nest.iter().any(|trips| trips.counter == symbol)
    }

    /// A system in which only the nest's counters differ from trip to trip.
    pub(crate) fn steady(
        &self,
        system: &System,
        precision: Precision,
    ) -> impl Iterator<Item = System> + use<> {
        let is_gone =
            |symbol: Symbol| self.values.varies_in(symbol, self.head) && !self.is_counter(symbol);
        forget(self.values, system.clone(), precision, &is_gone).into_iter()
    }

    pub(crate) fn prepare(&self, pieces: &May) -> May {
        pieces.flat_map(|system| self.steady(system, Precision::May))
    }

    /// A system, for a trip that is made.
    pub(crate) fn in_trip(&self, system: &System) -> System {
        let mut system = system.clone();
        for trips in &self.nest {
            system.at_least_zero(&trips.counter.into());
            system.at_least_zero(&trips.room(&trips.counter.into()));
        }
        system
    }

    /// The elements that `a` has in one trip and `b` in another. `order` compares the first trip
    /// with the second, loop by loop, as far as it goes.
    pub(crate) fn meeting(&self, a: &System, b: &System, order: &[Ordering]) -> System {
        let depth = |symbol: Symbol| self.nest.iter().position(|trips| trips.counter == symbol);
        let mut both = self.in_trip(a);
        let second = self.in_trip(b).hidden_from(both.next_hidden());
        both.intersect(&second.map(|symbol| Some(other_trip(depth(symbol)?).into())));
        for (depth, (trips, order)) in self.nest.iter().zip(order).enumerate() {
            let later = Polynomial::from(other_trip(depth)) - &trips.counter.into();
            match order {
                Ordering::Less => both.at_least_zero(&(later - 1)),
                Ordering::Equal => both.bound(&later, 0, 0),
                Ordering::Greater => both.at_least_zero(&(-later - 1)),
            }
        }
        both
    }

    /// Whether each trip of the outermost loop has a slice of its own, by the spelling alone.
    fn plainly_apart(&self, a: &System, b: &System) -> bool {
        let counter = self.nest[0].counter;
        let is_slice = |c: &&Constraint| {
            let size = c.form.coefficient(counter).unsigned_abs();
            let (low, high) = b.range_of(&c.form);
            c.form.symbols().filter(|&s| self.is_counter(s)).count() == 1
                && !c.form.symbols().any(is_hidden)
                && high.max(c.high).abs_diff(low.min(c.low)) < size
        };
        a.plainly_misses_for_all(b, |s| self.is_counter(s))
            || a.constraints().iter().any(|c| is_slice(&c))
    }

    /// The meeting of `earlier` with `later` in a later trip, unless it is shown to be empty.
    pub(crate) fn conflict(&self, earlier: &System, later: &System) -> Option<System> {
        (!self.plainly_apart(earlier, later))
            .then(|| self.meeting(earlier, later, &[Ordering::Less]))
            .filter(|both| !self.prover.is_empty(both))
    }

    /// The ways in which a loose piece may leave its columns.
    pub(crate) fn overflows(&self, piece: &System, bounds: &[Bounds]) -> Vec<System> {
        let inner = bounds
            .iter()
            .enumerate()
            .rev()
            .skip(1)
            .filter(|_| piece.is_loose);
        let beyond = inner.flat_map(|(number, bounds)| {
            let own = Polynomial::from(coordinate(number));
            [&bounds.lower - &own - 1, own - &bounds.upper - 1].map(|excess| {
                let mut system = self.in_trip(piece);
                system.at_least_zero(&excess);
                system
            })
        });
        beyond
            .filter(|system| !self.prover.is_empty(system))
            .collect()
    }

    /// A piece whose coordinates can be compared with those of others.
    pub(crate) fn tight(&self, piece: &System, bounds: &[Bounds]) -> System {
        match self.overflows(piece, bounds).is_empty() {
            true => piece.clone(),
            false => tightened(piece, bounds),
        }
    }
}

/// Whether some subscript of a piece has no bound that the trip decides.
pub(crate) fn has_unknown_subscript(piece: &Piece, rank: usize) -> bool {
    let says = |number: usize| {
        piece
            .system
            .symbols()
            .any(|s| is_coordinate(s) && s == coordinate(number))
    };
    !(0..rank).all(says)
}
