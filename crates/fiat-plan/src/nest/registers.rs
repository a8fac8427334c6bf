//! Scalar replacement.

use fiat_array::{Reference, references};
use fiat_core::ir::{Expr, ExprId, LoopId, Step, Type};

use super::code::{Planner, Proposal};
use super::{Change, Element};

const MOST_SCALARS: usize = 8;
const LARGEST_BODY: usize = 32;

impl Planner<'_, '_> {
    /// Whether an expression has one value throughout each trip.
    fn is_fixed_in_trip(&self, expr: ExprId, id: LoopId) -> bool {
        match self.procedure[expr] {
            Expr::Load(place)
                if self.procedure[place].as_whole() == Some(self.procedure[id].index) =>
            {
                true
            }
            Expr::Unary(_, operand) => self.is_fixed_in_trip(operand, id),
            Expr::Binary(_, left, right) => {
                self.is_fixed_in_trip(left, id) && self.is_fixed_in_trip(right, id)
            }
            _ => !self.values.is_disturbed_in(expr, self.head(id)),
        }
    }

    fn element(&self, id: LoopId, target: &Reference, all: &[Reference]) -> Option<Element> {
        let (procedure, place) = (self.procedure, &self.procedure[target.place]);
        let is_element = |found: &Reference| {
            let steps = procedure[found.place].steps();
            steps.len() == procedure[place.variable()].dimensions().len()
                && steps.iter().all(|step| matches!(step, Step::Index(_)))
        };
        let (own, others): (Vec<&Reference>, Vec<&Reference>) = all
            .iter()
            .filter(|found| procedure[found.place].variable() == place.variable())
            .partition(|found| procedure.are_one_place(found.place, target.place));
        let is_invariant = !place
            .operands()
            .any(|index| self.values.is_disturbed_in(index, self.head(id)));
        let writes = Vec::from_iter(own.iter().filter(|found| found.is_write));
        let is_good = writes.first().is_some_and(|first| first.at == target.at)
            && (is_invariant || writes.len() > 1)
            && matches!(
                place.ty(),
                Type::Integer(_) | Type::Real(_) | Type::Complex(_)
            )
            && is_element(target)
            && place
                .operands()
                .all(|index| self.is_fixed_in_trip(index, id))
            && !self.has_other_name(place.variable())
            && others.iter().all(|other| {
                is_element(other)
                    && self
                        .nests
                        .are_apart((target.at, target.place), (other.at, other.place))
            });
        is_good.then(|| Element {
            assigned: target.at,
            mentions: own.len(),
            is_invariant,
            is_read: !own[0].is_write,
        })
    }

    pub(super) fn replace(&self, id: LoopId) -> Proposal {
        (self.only_assigns(id)
            && self.body(id).len() <= LARGEST_BODY
            && !self.has_few_trips(id)
            && self.check_header(id, id).is_ok())
        .then_some(())?;
        let all = references(self.procedure, self.body(id));
        let targets = all
            .iter()
            .filter(|found| found.is_write && !self.procedure[found.place].steps().is_empty());
        let elements = Vec::from_iter(
            targets
                .filter_map(|target| self.element(id, target, &all))
                .take(MOST_SCALARS),
        );
        (!elements.is_empty()
            && !all
                .iter()
                .any(|found| self.procedure[found.place].is_indirect()))
        .then_some(Ok(Change::Replace(elements)))
    }
}
