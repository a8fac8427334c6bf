//! The tests that stand before a parallel loop.

use fiat_array::{Subject, Verdict};
use fiat_core::ir::{BinaryOp, Constant, StmtId, Type, VarId};
use fiat_scalar::USUAL_TRIPS;
use fiat_scalar::symbolic::{Formula, Polynomial, Values};

use crate::Refusal;

/// The operations that it costs to set up and merge one element of a copy.
const COPY: u64 = 4;

/// The point just before a loop.
pub(super) struct Before<'s> {
    values: Values<'s>,
    start: StmtId,
    /// The loop's trip count, all of which its header evaluates.
    count: Option<Formula>,
}

impl<'s> Before<'s> {
    pub(super) fn new(values: Values<'s>, start: StmtId) -> Self {
        let trips = values.trips(StmtId::new(start.index() + 1));
        Self {
            values,
            start,
            count: trips.and_then(|trips| values.formula(Some(start), &trips.count)),
        }
    }

    /// Whether a formula can be evaluated here, although the loop might never get to it.
    pub(super) fn is_safe(&self, formula: &Formula) -> bool {
        let may_be_missing = |id: VarId| {
            let variable = &self.values.procedure()[id];
            variable.is_optional() || variable.is_resizable() || variable.ty() == Type::Pointer
        };
        let is_fixed_element = |id: VarId, subscripts: &[Formula]| {
            subscripts.iter().zip(self.values.bounds(self.start, id)).all(|(subscript, bounds)| {
                let limits = bounds.lower.as_constant().zip(bounds.upper.as_constant());
                matches!((subscript, limits), (Formula::Constant(Constant::Integer(at), _), Some((low, high))) if (low..=high).contains(at))
            })
        };
        !formula.any(&|part| {
            let may_fail = match part {
                Formula::Variable(id) => may_be_missing(*id),
                Formula::Bound(id, ..) => self.values.procedure()[*id].is_optional(),
                Formula::Element(id, subscripts) => {
                    may_be_missing(*id) || !is_fixed_element(*id, subscripts)
                }
                Formula::Binary(
                    BinaryOp::Divide | BinaryOp::Remainder | BinaryOp::Power,
                    operands,
                ) => !matches!(operands[1], Formula::Constant(Constant::Integer(1..), _)),
                _ => false,
            };
            may_fail
                && !self
                    .count
                    .as_ref()
                    .is_some_and(|count| count.any(&|own| own == part))
        })
    }

    fn elements(&self, subject: &Subject) -> Polynomial {
        let bounds = subject
            .variable
            .into_iter()
            .flat_map(|id| self.values.bounds(self.start, id));
        bounds.fold(1.into(), |all: Polynomial, bounds| all * &bounds.extent())
    }

    /// The test that a loop's work outweighs its threads and the filling of `copies`. `None` if it
    /// is taken to, without a test.
    pub(super) fn pays_if(
        &self,
        verdict: &Verdict,
        copies: &[&Subject],
        mut least: u64,
        can_write: &dyn Fn(&Formula) -> bool,
    ) -> Result<Option<Formula>, Refusal> {
        let is_usable = |formula: &Formula| self.is_safe(formula) && can_write(formula);
        let mut sizes = Vec::new();
        for elements in copies.iter().map(|subject| self.elements(subject)) {
            match elements.as_constant() {
                Some(count) => {
                    least = least.saturating_add(count.unsigned_abs().saturating_mul(COPY))
                }
                None => sizes.extend(
                    self.values
                        .formula(Some(self.start), &elements)
                        .filter(is_usable),
                ),
            }
        }
        let (factors, guessed): (Vec<&Formula>, Vec<_>) = verdict
            .work
            .factors
            .iter()
            .partition(|factor| is_usable(factor));
        let operations = verdict
            .work
            .operations
            .saturating_mul(USUAL_TRIPS.saturating_pow(guessed.len() as u32))
            .max(1);
        let most = verdict
            .work
            .at_most
            .into_iter()
            .chain(factors.is_empty().then_some(operations))
            .min();
        if let Some(most) = most.filter(|&most| most < least) {
            return Err(Refusal::new(
                "little-work",
                format!("it does about {most} operations, and threads pay from {least}"),
            ));
        }
        if factors.is_empty() || (operations >= least && sizes.is_empty()) {
            return Ok(None);
        }
        let real = |value: f64| Formula::Constant(Constant::Real(value), Type::Real(8));
        let times =
            |product: Formula, factor: &Formula| product.with(BinaryOp::Multiply, factor.clone());
        let limit = Formula::integer((least / operations).min(i32::MAX as u64) as i64);
        Ok(Some(match (&factors[..], sizes.is_empty()) {
            ([only], true) => (*only).clone().with(BinaryOp::Greater, limit),
            // A product of counts may not fit an integer.
            (_, true) => factors
                .into_iter()
                .fold(real(1.0), times)
                .with(BinaryOp::Greater, limit),
            (_, false) => {
                let costs = sizes.iter().map(|size| times(real(COPY as f64), size));
                let cost = costs.fold(real(least as f64), |sum, cost| {
                    sum.with(BinaryOp::Add, cost)
                });
                factors
                    .into_iter()
                    .fold(real(operations as f64), times)
                    .with(BinaryOp::Greater, cost)
            }
        }))
    }
}
