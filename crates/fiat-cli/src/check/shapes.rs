//! What is certain about the rank and the size of an argument.

use fiat_core::ir::{Actual, Call, Constant, Expr, ExprId, PlaceId, Procedure, Step, Variable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rank {
    Scalar,
    /// It may stand for the rest of its array.
    Element,
    Array,
}

pub(super) fn rank_of(procedure: &Procedure, actual: Actual) -> Option<Rank> {
    match actual {
        Actual::Reference(place) => rank_of_place(procedure, place),
        Actual::Value(value) => rank_of_value(procedure, value),
        _ => None,
    }
}

fn rank_of_place(procedure: &Procedure, place: PlaceId) -> Option<Rank> {
    let (variable, steps) = (
        &procedure[procedure[place].variable()],
        procedure[place].steps(),
    );
    let has = |is_it: fn(&Step) -> bool| steps.iter().any(is_it);
    match () {
        () if has(|step| matches!(step, Step::Range { .. })) => Some(Rank::Array),
        // The IR does not record the rank of a component, or of what a temporary points to.
        () if has(|step| matches!(step, Step::Field(_) | Step::Part | Step::Gather(_))) => None,
        () if has(|step| matches!(step, Step::Index(_))) => Some(Rank::Element),
        () if variable.name().is_empty() && !steps.is_empty() => None,
        () => Some(if variable.dimensions().is_empty() {
            Rank::Scalar
        } else {
            Rank::Array
        }),
    }
}

fn rank_of_value(procedure: &Procedure, value: ExprId) -> Option<Rank> {
    match procedure[value] {
        Expr::Constant(_) => Some(Rank::Scalar),
        Expr::Load(place) => rank_of_place(procedure, place).map(|rank| {
            if rank == Rank::Array {
                rank
            } else {
                Rank::Scalar
            }
        }),
        Expr::Unary(_, operand) => rank_of_value(procedure, operand),
        Expr::Binary(_, left, right) => {
            match [left, right].map(|operand| rank_of_value(procedure, operand)) {
                [Some(Rank::Array), _] | [_, Some(Rank::Array)] => Some(Rank::Array),
                [left, right] => left.and(right),
            }
        }
        _ => None,
    }
}

/// The value of an integer expression, given those of the formals.
fn evaluate(
    procedure: &Procedure,
    expr: ExprId,
    formal: &dyn Fn(usize) -> Option<i64>,
) -> Option<i64> {
    let (ty, operand) = (procedure.type_of(expr), |operand| {
        evaluate(procedure, operand, formal).map(Constant::Integer)
    });
    let value = match procedure[expr] {
        Expr::Constant(ref constant) => constant.clone(),
        Expr::Load(place) => {
            return formal(
                procedure
                    .formals()
                    .iter()
                    .position(|&f| Some(f) == procedure[place].as_whole())?,
            );
        }
        Expr::Unary(op, inner) => operand(inner)?.unary(op, ty)?,
        Expr::Binary(op, left, right) => operand(left)?.binary(op, &operand(right)?, ty)?,
        _ => return None,
    };
    if let Constant::Integer(value) = value {
        Some(value)
    } else {
        None
    }
}

/// The lower bound and the extent of each dimension.
fn bounds(
    procedure: &Procedure,
    array: &Variable,
    formal: &dyn Fn(usize) -> Option<i64>,
) -> Option<Vec<(i64, i64)>> {
    let dimensions = array.dimensions().iter().map(|dimension| {
        let (lower, upper) = (
            evaluate(procedure, dimension.lower?, formal)?,
            evaluate(procedure, dimension.upper?, formal)?,
        );
        Some((lower, upper.checked_sub(lower)?.checked_add(1)?.max(0)))
    });
    dimensions.collect()
}

fn count(bounds: &[(i64, i64)]) -> Option<i64> {
    bounds
        .iter()
        .try_fold(1i64, |count, &(_, extent)| count.checked_mul(extent))
}

/// The elements that a dummy declares, if the constants of this call settle that.
pub(super) fn elements_declared(
    caller: &Procedure,
    call: &Call,
    callee: &Procedure,
    dummy: &Variable,
) -> Option<i64> {
    let given = |position: usize| match call.arguments.get(position)?.actual {
        Actual::Value(value) => evaluate(caller, value, &|_| None),
        _ => None,
    };
    dummy.dimensions().last()?.upper?;
    count(&bounds(callee, dummy, &given)?)
}

/// The elements from a place to the end of its array or section.
pub(super) fn elements_given(caller: &Procedure, place: PlaceId) -> Option<i64> {
    let (bounds, steps) = (
        bounds(caller, &caller[caller[place].variable()], &|_| None)?,
        caller[place].steps(),
    );
    let constant = |expr: ExprId| evaluate(caller, expr, &|_| None);
    let (mut skipped, mut stride, mut section) = (0i64, 1i64, None);
    if bounds.is_empty() || (!steps.is_empty() && steps.len() != bounds.len()) {
        return None;
    }
    for (step, &(lower, extent)) in steps.iter().zip(&bounds) {
        match *step {
            Step::Index(index) => {
                skipped = skipped
                    .checked_add(constant(index)?.checked_sub(lower)?.checked_mul(stride)?)?
            }
            Step::Range {
                first,
                last,
                stride,
            } => {
                let [first, last, stride] =
                    [(first, lower), (last, lower + (extent - 1)), (stride, 1)]
                        .map(|(given, usual)| given.map_or(Some(usual), constant));
                let length = last?
                    .checked_sub(first?)?
                    .checked_add(stride?)?
                    .checked_div(stride?)?
                    .max(0);
                section = Some(section.unwrap_or(1i64).checked_mul(length)?);
            }
            _ => return None,
        }
        stride = stride.checked_mul(extent)?;
    }
    section.or(count(&bounds)?.checked_sub(skipped))
}

/// Whether two places surely start at the same byte.
pub(super) fn start_together(procedure: &Procedure, a: PlaceId, b: PlaceId) -> bool {
    let (a, b) = (&procedure[a], &procedure[b]);
    let (ours, theirs) = (
        procedure[a.variable()].storage(),
        procedure[b.variable()].storage(),
    );
    if a.variable() != b.variable() {
        let are_whole = a.steps().is_empty()
            && b.steps().is_empty()
            && ours.size().is_some()
            && theirs.size().is_some();
        return are_whole && ours.base() == theirs.base() && ours.offset() == theirs.offset();
    }
    let same_steps = |steps: (&Step, &Step)| match steps {
        (&Step::Index(x), &Step::Index(y)) => are_equal(procedure, x, y),
        (Step::Gather(_), _) => false,
        (x, y) => x == y,
    };
    let starts_array = |steps: &[Step]| {
        let dimensions = procedure[a.variable()].dimensions();
        let is_lower = |(step, dimension): (&Step, &fiat_core::ir::Dimension)| matches!((*step, dimension.lower), (Step::Index(x), Some(y)) if are_equal(procedure, x, y));
        steps.is_empty()
            || (steps.len() == dimensions.len() && steps.iter().zip(dimensions).all(is_lower))
    };
    (a.steps().len() == b.steps().len() && a.steps().iter().zip(b.steps()).all(same_steps))
        || (starts_array(a.steps()) && starts_array(b.steps()))
}

fn are_equal(procedure: &Procedure, a: ExprId, b: ExprId) -> bool {
    match (&procedure[a], &procedure[b]) {
        (Expr::Constant(x), Expr::Constant(y)) => x == y,
        (&Expr::Load(x), &Expr::Load(y)) => {
            procedure[x].variable() == procedure[y].variable() && start_together(procedure, x, y)
        }
        (&Expr::Unary(f, x), &Expr::Unary(g, y)) => f == g && are_equal(procedure, x, y),
        (&Expr::Binary(f, x, u), &Expr::Binary(g, y, v)) => {
            f == g && are_equal(procedure, x, y) && are_equal(procedure, u, v)
        }
        _ => false,
    }
}
