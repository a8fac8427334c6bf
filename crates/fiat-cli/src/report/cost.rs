//! A rough count of the operations of each statement, in one run of its procedure.

use fiat_core::ir::{Actual, Expr, ExprId, PlaceId, Step, Stmt, StmtId};
use fiat_scalar::symbolic::{Polynomial, Values};

/// The trips of a loop, or the extent of a dimension, about which nothing is known.
const USUAL_COUNT: f64 = fiat_scalar::USUAL_TRIPS as f64;
/// What a square root, an exponential or the like counts as.
const FUNCTION: f64 = 10.0;
/// Keeps the products of deep nests finite.
pub(super) const MOST: f64 = 1e100;

fn count(value: Option<&Polynomial>) -> f64 {
    let constant = value.and_then(Polynomial::as_constant);
    constant.map_or(USUAL_COUNT, |count| count.max(0) as f64)
}

/// One for a scalar.
fn elements(values: Values<'_>, at: StmtId, place: PlaceId) -> f64 {
    let place = &values.procedure()[place];
    if place
        .steps()
        .iter()
        .any(|step| matches!(step, Step::Gather(_)))
    {
        return USUAL_COUNT;
    }
    let is_subscript = |step: &&Step| matches!(step, Step::Index(_) | Step::Range { .. });
    let mut subscripts = place.steps().iter().filter(is_subscript);
    let extents = values
        .bounds(at, place.variable())
        .into_iter()
        .map(|bounds| {
            let given =
                |end: Option<ExprId>, declared| end.map_or(declared, |end| values.value(at, end));
            match subscripts.next() {
                Some(&Step::Range { first, last, .. }) => count(Some(
                    &(given(last, bounds.upper) - &given(first, bounds.lower) + 1),
                )),
                Some(_) => 1.0,
                None => count(Some(&bounds.extent())),
            }
        });
    extents.product()
}

/// Its own operations, without those of a callee, times the trips of the loops around it.
pub(super) fn of(values: Values<'_>, at: StmtId) -> f64 {
    let (procedure, shape) = (values.procedure(), values.shape());
    let (mut pending, mut places) = match &procedure[at] {
        &Stmt::Assign { target, value } => (vec![value], vec![target]),
        &Stmt::Branch { condition, .. } => (vec![condition], Vec::new()),
        Stmt::Opaque(effects) => (effects.reads.clone(), effects.writes().collect()),
        Stmt::Call(call) => {
            let computed = call
                .arguments
                .iter()
                .filter_map(|argument| match argument.actual {
                    Actual::Value(value) => Some(value),
                    _ => None,
                });
            (computed.collect(), Vec::new())
        }
        Stmt::LoopStep { .. } | Stmt::Switch { .. } => Default::default(),
        _ => return 0.0,
    };
    let mut operations = 1.0;
    while let Some(expr) = pending.pop() {
        operations += 1.0;
        match &procedure[expr] {
            &Expr::Load(place) => places.push(place),
            &Expr::Unary(_, operand) => pending.push(operand),
            &Expr::Binary(_, left, right) => pending.extend([left, right]),
            Expr::Other(operands) => {
                operations += FUNCTION;
                pending.extend(operands);
            }
            _ => {}
        }
    }
    // A statement on arrays does its work for each element of the largest.
    let largest = places
        .into_iter()
        .map(|place| elements(values, at, place))
        .fold(1.0, f64::max);
    let heads = std::iter::successors(shape.head_of(at), |&head| shape.head_around(head));
    let trips = heads.map(|head| count(values.trips(head).as_ref().map(|trips| &trips.count)));
    trips.fold((operations * largest).min(MOST), |all, trips| {
        (all * trips).min(MOST)
    })
}
