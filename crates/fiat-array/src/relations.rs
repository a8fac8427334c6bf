//! Relations among a procedure's integers that hold in every call, as a forward problem.

use std::collections::BTreeMap;

use fiat_core::ir::{BinaryOp, Expr, ExprId, PlaceId, Step, Stmt, StmtId, Type};
use fiat_core::{Edge, Entry, Forward, Lattice, ProcId, Solution, Solver};
use fiat_scalar::symbolic::{Polynomial, Slot, Symbols, Values};

use crate::linear::{Effort, MAX, MIN, Prover, System};

const MOST_SLOTS: usize = 14;

/// Bounds on slots, and on differences of two.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct Ranges(BTreeMap<(Slot, Option<Slot>), Interval>);

type Interval = (i64, i64);

impl Ranges {
    fn merge(&mut self, other: &Self, both: fn(Interval, Interval) -> Interval) -> bool {
        let mut changed = false;
        self.0.retain(|key, range| {
            let wider = other
                .0
                .get(key)
                .map_or((MIN, MAX), |&theirs| both(*range, theirs));
            changed |= std::mem::replace(range, wider) != wider;
            wider != (MIN, MAX)
        });
        changed
    }

    fn system(&self, values: Values<'_>) -> System {
        let mut system = System::default();
        for (&(slot, less), &(low, high)) in &self.0 {
            let less = less.map_or_else(Polynomial::default, |less| values.on_entry(less));
            system.bound(&(values.on_entry(slot) - &less), low, high);
        }
        system
    }
}

impl Lattice for Ranges {
    fn join(&mut self, other: &Self) -> bool {
        self.merge(other, |a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    fn widen(&mut self, other: &Self) -> bool {
        self.merge(other, |a, b| {
            (
                if b.0 < a.0 { MIN } else { a.0 },
                if b.1 > a.1 { MAX } else { a.1 },
            )
        })
    }
}

/// What is known of each procedure's integers.
pub(crate) struct Relations<'a> {
    symbols: &'a Symbols<'a>,
    solution: Solution<Ranges>,
}

impl<'a> Relations<'a> {
    pub(crate) fn analyze(symbols: &'a Symbols<'a>) -> Self {
        let mut relations = Self {
            symbols,
            solution: Solution::default(),
        };
        relations.solution = Solver::new().forward(symbols.regions().graph(), &relations);
        relations
    }

    pub(crate) fn on_entry(&self, id: ProcId) -> Option<&Ranges> {
        self.solution.get(id)
    }

    /// What holds throughout a procedure.
    pub(crate) fn throughout(&self, id: ProcId) -> System {
        let values = self.symbols.of(id);
        let ranges = self.solution.get(id).filter(|_| self.symbols.is_called(id));
        let mut system = ranges
            .map(|ranges| ranges.system(values))
            .unwrap_or_default();
        if !self
            .symbols
            .effects()
            .of(id)
            .is_none_or(|effects| effects.may_stop())
        {
            add_sure_subscripts(values, &mut system);
        }
        system
    }

    /// The integer formals and statics that a procedure declares and reads.
    fn slots(&self, id: ProcId) -> Vec<Slot> {
        let (values, effects) = (self.symbols.of(id), self.symbols.effects());
        let read = effects.of(id).map(|effects| effects.referenced());
        let integers = values.procedure().variables().filter(|&(own, variable)| {
            matches!(variable.ty(), Type::Integer(_))
                && (variable.passing().is_some()
                    || read.is_some_and(|read| effects.memory().touches(id, read, own)))
        });
        integers
            .filter_map(|(own, _)| values.slot_of(own))
            .take(MOST_SLOTS)
            .collect()
    }
}

/// A prover for the point just before a statement.
pub(crate) fn prover_at<'s>(
    values: Values<'s>,
    effort: &'s Effort,
    throughout: &System,
    at: StmtId,
) -> Prover<'s> {
    let mut known = throughout.clone();
    values
        .conditions(at)
        .iter()
        .for_each(|truth| known.assume(values, truth));
    Prover::new(values, effort, known)
}

/// A subscript that every call uses must fit its dimension, as `a(n, n)` shows of `n`.
fn add_sure_subscripts(values: Values<'_>, system: &mut System) {
    let (procedure, shape) = (values.procedure(), values.shape());
    let returns = shape
        .order()
        .iter()
        .copied()
        .filter(|&at| matches!(procedure[at], Stmt::Return(_)));
    let dominators = |at: StmtId| std::iter::successors(Some(at), |&at| shape.dominator(at));
    let mut sure: Option<Vec<StmtId>> = None;
    for at in returns {
        let mut above: Vec<StmtId> = dominators(at).collect();
        above.sort_unstable();
        sure.get_or_insert_with(|| above.clone())
            .retain(|at| above.binary_search(at).is_ok());
    }
    for at in sure.into_iter().flatten() {
        let mut places = Vec::new();
        match procedure[at] {
            Stmt::Assign { target, value } => {
                places.push(target);
                add_loads(values, value, &mut places);
            }
            Stmt::Branch { condition, .. } => add_loads(values, condition, &mut places),
            _ => {}
        }
        for place in places.into_iter().map(|place| &procedure[place]) {
            let is_element = place
                .steps()
                .iter()
                .all(|step| matches!(step, Step::Index(_)));
            if place.steps().len() < 2 || !is_element {
                continue;
            }
            let inner = &place.steps()[..place.steps().len() - 1];
            for (index, bounds) in inner
                .iter()
                .flat_map(|step| step.operands())
                .zip(values.bounds(at, place.variable()))
            {
                let room = bounds.upper - &values.value(at, index);
                if room.as_constant().is_none()
                    && room.symbols().all(|symbol| values.is_exportable(symbol))
                {
                    system.at_least_zero(&room);
                }
            }
        }
    }
}

/// The places that an expression is sure to read.
fn add_loads(values: Values<'_>, expr: ExprId, places: &mut Vec<PlaceId>) {
    match values.procedure()[expr] {
        Expr::Load(place) => places.push(place),
        Expr::Unary(_, operand) => add_loads(values, operand, places),
        Expr::Binary(op, left, right)
            if !matches!(op, BinaryOp::And | BinaryOp::Or)
                && crate::places::is_array(values.procedure(), expr) == Some(false) =>
        {
            [left, right]
                .into_iter()
                .for_each(|side| add_loads(values, side, places))
        }
        _ => {}
    }
}

impl Forward for Relations<'_> {
    type Value = Ranges;

    fn entry(&self, _: ProcId, _: Entry) -> Ranges {
        Ranges::default()
    }

    fn through(&self, edge: Edge<'_>, caller: &Ranges) -> Option<Ranges> {
        let graph = self.symbols.regions().graph();
        if !self.symbols.is_called(edge.caller()) {
            return None;
        }
        let slots = self.slots(edge.callee());
        if slots.is_empty() || graph.entries(edge.callee()).next().is_some() {
            return Some(Ranges::default());
        }
        let values = self.symbols.of(edge.caller());
        let translation = values.translation(edge);
        let effort = Effort::default();
        let prover = prover_at(
            values,
            &effort,
            &caller.system(values),
            translation.statement(),
        );
        let passed = slots
            .into_iter()
            .filter_map(|slot| Some((slot, translation.passed(slot)?.known()?)));
        let passed: Vec<(Slot, Polynomial)> = passed.collect();
        let mut ranges = BTreeMap::new();
        for (at, (slot, value)) in passed.iter().enumerate() {
            ranges.insert((*slot, None), prover.range(value));
            for (other, less) in &passed[..at] {
                ranges.insert((*slot, Some(*other)), prover.range(&(value - less)));
            }
        }
        ranges.retain(|_, range| *range != (MIN, MAX));
        Some(Ranges(ranges))
    }
}
