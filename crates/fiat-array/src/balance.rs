//! Loop balance (Callahan, Cocke and Kennedy, 1988), as a bottom-up problem.

use std::ops::Range;

use fiat_core::ir::{Actual, BinaryOp, Expr, ExprId, PlaceId, Procedure, Step, Stmt, StmtId, Type};
use fiat_core::lattice::Flat;
use fiat_core::{BottomUp, ProcId, Solution, Solver, Summaries, Summary};
use fiat_scalar::USUAL_TRIPS;
use fiat_scalar::symbolic::{Polynomial, Symbols, Values};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::verdict::head_of;

/// What a square root, an exponential or the like counts as.
const FUNCTION: f64 = 10.0;
/// Keeps the products of deep nests finite.
const MOST: f64 = 1e100;

/// What some code asks of memory and of the floating-point units, callees included.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Balance {
    /// Loads and stores of array elements, less those that a register can serve.
    pub accesses: f64,
    /// Floating-point operations.
    pub operations: f64,
}

impl Balance {
    /// Accesses for each operation; `None` if there is no operation.
    pub fn ratio(self) -> Option<f64> {
        (self.operations > 0.0).then(|| self.accesses / self.operations)
    }

    /// Whether it needs more accesses than a machine that makes this many for each operation.
    pub fn is_memory_bound(self, machine: f64) -> bool {
        self.accesses > machine * self.operations
    }

    fn add(&mut self, other: Self, times: f64) {
        self.accesses = (self.accesses + times * other.accesses).min(MOST);
        self.operations = (self.operations + times * other.operations).min(MOST);
    }
}

/// One mention of a place in a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reference {
    /// The statement.
    pub at: StmtId,
    /// The place.
    pub place: PlaceId,
    /// Whether it is the target of an assignment.
    pub is_write: bool,
}

/// The expressions that a statement evaluates, with all their parts.
fn expressions(procedure: &Procedure, at: StmtId) -> Vec<ExprId> {
    let mut all: Vec<ExprId> = match &procedure[at] {
        &Stmt::Assign { target, value } => procedure[target].operands().chain([value]).collect(),
        &Stmt::Branch {
            condition: value, ..
        }
        | &Stmt::Switch {
            selector: value, ..
        } => vec![value],
        Stmt::Opaque(effects) => effects.reads.clone(),
        Stmt::Call(call) => call
            .arguments
            .iter()
            .filter_map(|argument| match argument.actual {
                Actual::Value(value) => Some(value),
                _ => None,
            })
            .collect(),
        _ => Vec::new(),
    };
    let mut done = 0;
    while let Some(&expr) = all.get(done) {
        match &procedure[expr] {
            &Expr::Load(place) => all.extend(procedure[place].operands()),
            &Expr::Unary(_, operand) => all.push(operand),
            &Expr::Binary(_, left, right) => all.extend([left, right]),
            Expr::Other(operands) => all.extend(operands),
            _ => {}
        }
        done += 1;
    }
    all
}

/// The places that some statements load and assign, each statement's target last.
pub fn references(procedure: &Procedure, statements: Range<usize>) -> Vec<Reference> {
    let own = |at: StmtId| {
        let loads =
            expressions(procedure, at)
                .into_iter()
                .filter_map(|expr| match procedure[expr] {
                    Expr::Load(place) => Some((place, false)),
                    _ => None,
                });
        let target = match procedure[at] {
            Stmt::Assign { target, .. } => Some((target, true)),
            _ => None,
        };
        loads.chain(target).map(move |(place, is_write)| Reference {
            at,
            place,
            is_write,
        })
    };
    statements.map(StmtId::new).flat_map(own).collect()
}

fn operations(procedure: &Procedure, expr: ExprId) -> f64 {
    match (&procedure[expr], procedure.type_of(expr)) {
        (Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, ..), Type::Complex(_)) => 2.0,
        (Expr::Binary(..), Type::Complex(_)) => 6.0,
        (Expr::Binary(..), Type::Real(_)) => 1.0,
        (Expr::Other(operands), Type::Real(_) | Type::Complex(_)) if !operands.is_empty() => {
            FUNCTION
        }
        _ => 0.0,
    }
}

/// The subscripts that an access shares with those that reuse it; `None` if it stays in a register
/// throughout its loop. Neighbours along the first dimension are handed on from trip to trip.
fn reuse_group(values: Values<'_>, at: StmtId, place: PlaceId) -> Option<Vec<Polynomial>> {
    let value = |step: &Step| match *step {
        Step::Index(index) => values.value(at, index),
        Step::Field(field) => i64::from(field).into(),
        _ => Polynomial::unknown(),
    };
    let mut subscripts = Vec::from_iter(values.procedure()[place].steps().iter().map(value));
    let is_steady = |value: &Polynomial| {
        values
            .shape()
            .head_of(at)
            .is_some_and(|head| values.is_invariant(value, head))
    };
    if subscripts.is_empty() || subscripts.iter().any(Polynomial::is_unknown) {
        return Some(vec![(place.index() as i64).into(), Polynomial::unknown()]);
    } else if subscripts.iter().all(is_steady) {
        return None;
    } else if values.shape().head_of(at).is_some() && !is_steady(&subscripts[0]) {
        subscripts[0] = subscripts[0].form(1);
    }
    Some(subscripts)
}

/// The balance of every procedure and loop.
#[derive(Debug)]
pub struct Balances<'a> {
    symbols: &'a Symbols<'a>,
    solution: Solution<Flat<Balance>>,
}

impl<'a> Balances<'a> {
    /// Counts with constant trips where they are known, and with ten otherwise. Every branch is taken
    /// to run. Recursive calls, and code without source, count as nothing.
    pub fn analyze(symbols: &'a Symbols<'a>) -> Self {
        let mut balances = Self {
            symbols,
            solution: Solution::default(),
        };
        balances.solution = Solver::new().bottom_up(symbols.regions().graph(), &Problem(symbols));
        balances
    }

    /// That of one call of a procedure.
    pub fn of(&self, procedure: ProcId) -> Balance {
        self.solution
            .get(procedure)
            .and_then(Flat::known)
            .copied()
            .unwrap_or_default()
    }

    /// That of one trip of each of a procedure's loops, in the order of their ids.
    pub fn of_loops(&self, procedure: ProcId) -> Vec<Balance> {
        let program = self.symbols.effects().memory().program();
        if program[procedure].loops().len() == 0 {
            return Vec::new();
        }
        let trips = count(self.symbols, procedure, &|callee| self.of(callee));
        program[procedure]
            .loops()
            .map(|(_, counted)| {
                trips
                    .get(&Some(head_of(counted)))
                    .copied()
                    .unwrap_or_default()
            })
            .collect()
    }
}

/// One trip of each loop by its head, and the procedure under `None`.
fn count(
    symbols: &Symbols<'_>,
    id: ProcId,
    callees: &dyn Fn(ProcId) -> Balance,
) -> FxHashMap<Option<StmtId>, Balance> {
    let (values, graph) = (symbols.of(id), symbols.regions().graph());
    let (procedure, shape) = (values.procedure(), values.shape());
    let (mut all, mut seen) = (
        FxHashMap::<Option<StmtId>, Balance>::default(),
        FxHashSet::default(),
    );
    // A head comes before its body, so going backward meets it when the body is done.
    for &at in shape.order().iter().rev() {
        let head = shape.head_of(at);
        let own = all.entry(head).or_default();
        own.operations += expressions(procedure, at)
            .into_iter()
            .map(|expr| operations(procedure, expr))
            .sum::<f64>();
        let mut places = Vec::from_iter(
            references(procedure, at.index()..at.index() + 1)
                .into_iter()
                .map(|found| (found.place, found.is_write)),
        );
        let edge = procedure
            .call_position(at)
            .and_then(|position| graph.site(id, position).edges().next());
        if let Some(edge) = edge.filter(|edge| {
            graph.has_body(edge.callee())
                && graph.component_of(edge.callee()) != graph.component_of(id)
        }) {
            own.add(callees(edge.callee()), 1.0);
            // An element that is passed to a scalar is this procedure's access.
            let (callee, effects) = (
                &symbols.effects().memory().program()[edge.callee()],
                symbols.effects().of(edge.callee()),
            );
            for binding in edge.bindings() {
                let (formal, actual) = (
                    callee.formals()[binding.formal],
                    procedure.call(edge.site().position()).1.arguments[binding.argument].actual,
                );
                let uses = effects.into_iter().flat_map(|effects| {
                    [(effects.referenced(), false), (effects.modified(), true)]
                });
                let uses = uses.filter(|found| {
                    callee[formal].dimensions().is_empty()
                        && found.0.variables().any(|own| own == formal)
                });
                places.extend(uses.filter_map(|found| Some((actual.place()?, found.1))));
            }
        }
        for (place, is_write) in places {
            let variable = procedure[place].variable();
            let is_in_memory = !procedure[variable].dimensions().is_empty()
                || procedure[place]
                    .steps()
                    .iter()
                    .any(|step| matches!(step, Step::Index(_) | Step::Range { .. }));
            if is_in_memory
                && reuse_group(values, at, place)
                    .is_some_and(|group| seen.insert((head, variable, is_write, group)))
            {
                own.accesses += if matches!(procedure[place].ty(), Type::Complex(_)) {
                    2.0
                } else {
                    1.0
                };
            }
        }
        if head == Some(at) {
            let (trip, trips) = (
                *own,
                values.trips(at).and_then(|trips| trips.count.as_constant()),
            );
            all.entry(shape.head_around(at)).or_default().add(
                trip,
                trips.map_or(USUAL_TRIPS as f64, |count| count.max(0) as f64),
            );
        }
    }
    all
}

struct Problem<'a>(&'a Symbols<'a>);

impl BottomUp for Problem<'_> {
    type Value = Flat<Balance>;

    fn summarize(&self, id: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value {
        let callee = |callee: ProcId| match callees.get(callee) {
            Summary::Known(balance) => balance.known().copied().unwrap_or_default(),
            Summary::Pending | Summary::Unknown => Balance::default(),
        };
        Flat::Known(count(self.0, id, &callee).remove(&None).unwrap_or_default())
    }

    fn give_up(&self, _: ProcId, _: &Summaries<'_, Self::Value>) -> Self::Value {
        Flat::Varies
    }
}
