//! What all passes ask of a procedure's code.

use std::ops::Range;

use fiat_array::{Balance, Balances, Hindrance, Obstacle, ProcedureNests, Reference, references};
use fiat_core::ProcId;
use fiat_core::ir::{
    Base, BinaryOp, Constant, Expr, ExprId, Inquiry, LoopId, PlaceId, Procedure, Step, Stmt,
    StmtId, Type, UnaryOp, VarId,
};
use fiat_scalar::symbolic::{Symbols, Values};

use super::{Change, Options};
use crate::Refusal;

/// A compiler unrolls a loop with fewer trips, and nothing here would pay on it.
const FEW_TRIPS: u64 = 8;

/// `None` where a pass does not apply, or is not expected to pay.
pub(super) type Proposal = Option<Result<Change, Refusal>>;

pub(super) struct Planner<'p, 'a> {
    pub(super) nests: ProcedureNests<'p, 'a>,
    pub(super) values: Values<'p>,
    pub(super) procedure: &'p Procedure,
    pub(super) options: &'p Options,
    symbols: &'p Symbols<'p>,
    balances: Vec<Balance>,
}

impl From<Hindrance> for Refusal {
    fn from(hindrance: Hindrance) -> Self {
        let (code, reason) = match hindrance.obstacle {
            Obstacle::Irregular => ("irregular", "its trips cannot be counted in advance"),
            Obstacle::IndexChanged => ("irregular", "is an index that the body changes"),
            Obstacle::UnknownCall => (
                "unknown-call",
                "it makes a call whose effects are not known",
            ),
            Obstacle::InputOutput => ("io", "its input or output would come in another order"),
            Obstacle::Stop => ("stop", "it may stop the program"),
            Obstacle::EarlyExit => ("jump", "control may leave in the middle of a trip"),
            Obstacle::Volatile => ("volatile", "it touches something volatile"),
            Obstacle::Untracked if hindrance.variable.is_some() => {
                ("untracked", "is a pointer, or may change its bounds")
            }
            Obstacle::Untracked => (
                "untracked",
                "it touches storage whose parts are not followed",
            ),
            Obstacle::SharedStorage => ("shared-storage", "may have another name there"),
            _ => ("dependence", "carries a dependence that forbids it"),
        };
        hindrance.variable.map_or(Self::new(code, reason), |name| {
            Self::about(code, &name, reason)
        })
    }
}

impl<'p, 'a> Planner<'p, 'a> {
    pub(super) fn new(
        nests: ProcedureNests<'p, 'a>,
        symbols: &'p Symbols<'p>,
        balances: &Balances<'_>,
        id: ProcId,
        options: &'p Options,
    ) -> Self {
        Self {
            nests,
            values: symbols.of(id),
            procedure: symbols.of(id).procedure(),
            options,
            symbols,
            balances: balances.of_loops(id),
        }
    }

    pub(super) fn start(&self, id: LoopId) -> StmtId {
        StmtId::new(self.procedure[id].statements.start)
    }

    pub(super) fn head(&self, id: LoopId) -> StmtId {
        StmtId::new(self.procedure[id].statements.start + 1)
    }

    pub(super) fn exit(&self, id: LoopId) -> StmtId {
        StmtId::new(self.procedure[id].statements.end)
    }

    pub(super) fn body(&self, id: LoopId) -> Range<usize> {
        self.procedure[id].statements.start + 2..self.procedure[id].statements.end - 1
    }

    pub(super) fn statements(
        &self,
        range: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (StmtId, &'p Stmt)> + use<'p> {
        let procedure = self.procedure;
        range.map(StmtId::new).map(move |at| (at, &procedure[at]))
    }

    pub(super) fn is_regular(&self, id: LoopId) -> bool {
        self.values.trips(self.head(id)).is_some()
    }

    pub(super) fn has_calls(&self, range: Range<usize>) -> bool {
        self.statements(range)
            .any(|found| matches!(found.1, Stmt::Call(_)))
    }

    pub(super) fn has_loops(&self, range: Range<usize>) -> bool {
        self.statements(range)
            .any(|(at, _)| self.values.shape().head_of(at) == Some(at))
    }

    pub(super) fn only_assigns(&self, id: LoopId) -> bool {
        self.statements(self.body(id))
            .all(|found| matches!(found.1, Stmt::Assign { .. }))
    }

    pub(super) fn balance(&self, id: LoopId) -> Balance {
        self.balances[id.index()]
    }

    pub(super) fn is_memory_bound(&self, id: LoopId) -> bool {
        self.balance(id)
            .is_memory_bound(self.options.machine_balance)
    }

    /// Whether some statements have a call, or a loop that is too long for a compiler to unroll.
    pub(super) fn is_heavy(&self, part: Range<usize>) -> bool {
        let is_short = |head: StmtId| {
            let mut counted = self.procedure.loops().map(|found| found.0);
            !self.options.is_eager
                && counted.any(|id| self.head(id) == head && self.has_few_trips(id))
        };
        self.has_calls(part.clone())
            || self
                .statements(part)
                .any(|(at, _)| self.values.shape().head_of(at) == Some(at) && !is_short(at))
    }

    pub(super) fn has_few_trips(&self, id: LoopId) -> bool {
        let is_index = |step: &Step| matches!(*step, Step::Index(index) if matches!(self.procedure[index], Expr::Load(place) if self.procedure[place].as_whole() == Some(self.procedure[id].index)));
        // Old code declares arrays of any length with a last bound of 1 or 2.
        let is_short = |found: &Reference| {
            let place = &self.procedure[found.place];
            let mut inner = place
                .steps()
                .iter()
                .zip(self.values.bounds(found.at, place.variable()))
                .rev()
                .skip(1);
            inner.any(|(step, bounds)| {
                is_index(step)
                    && bounds
                        .extent()
                        .as_constant()
                        .is_some_and(|extent| extent < FEW_TRIPS as i64)
            })
        };
        self.nests.trips(id).1.is_some_and(|most| most < FEW_TRIPS)
            || self.elements(self.body(id)).iter().any(is_short)
    }

    pub(super) fn constant_step(&self, id: LoopId) -> Option<i64> {
        self.values
            .trips(self.head(id))?
            .step
            .as_constant()
            .filter(|step| (1..=1000).contains(&step.unsigned_abs()))
    }

    /// The mentions of arrays in some statements.
    pub(super) fn elements(&self, range: Range<usize>) -> Vec<Reference> {
        let mut all = references(self.procedure, range);
        all.retain(|found| {
            !self.procedure[self.procedure[found.place].variable()]
                .dimensions()
                .is_empty()
        });
        all
    }

    /// The same, with one for all that are written alike.
    pub(super) fn distinct_elements(&self, range: Range<usize>) -> Vec<Reference> {
        let mut all = Vec::<Reference>::new();
        for found in self.elements(range) {
            all.extend(
                (!all
                    .iter()
                    .any(|old| self.procedure.are_one_place(old.place, found.place)))
                .then_some(found),
            );
        }
        all
    }

    /// Those of a loop's body that may differ from trip to trip.
    pub(super) fn walked(&self, id: LoopId) -> Vec<Reference> {
        let mut elements = self.distinct_elements(self.body(id));
        elements.retain(|found| self.nests.stride(found.at, found.place, id) != Some(0));
        elements
    }

    /// Whether the procedure or a callee may reach a variable's storage by another name.
    pub(super) fn has_other_name(&self, variable: VarId) -> bool {
        let (id, memory) = (self.values.id(), self.symbols.effects().memory());
        let mut names = memory.of_variable(id, variable);
        self.symbols.aliases().expand(id, &mut names);
        let is_named = || {
            self.symbols.effects().of(id).is_none_or(|done| {
                [done.modified(), done.referenced()]
                    .iter()
                    .any(|set| memory.overlap(&set.statics(), &names))
            })
        };
        let is_static = matches!(self.procedure[variable].storage().base(), Base::Block(_));
        self.procedure[variable].is_addressable()
            || self.values.is_volatile(variable)
            || (!is_static && is_named())
            || self
                .procedure
                .variables()
                .any(|(other, _)| other != variable && memory.touches(id, &names, other))
    }

    /// Whether it is a number or a truth that is always there, under one name.
    pub(super) fn is_plain(&self, variable: VarId) -> bool {
        let declared = &self.procedure[variable];
        matches!(
            declared.ty(),
            Type::Integer(_) | Type::Real(_) | Type::Complex(_) | Type::Logical(_)
        ) && declared.dimensions().is_empty()
            && !declared.is_optional()
            && !declared.is_resizable()
            && !self.has_other_name(variable)
    }

    /// The scalar that a statement assigns.
    pub(super) fn assigned(&self, at: StmtId) -> Option<(VarId, ExprId)> {
        let Stmt::Assign { target, value } = self.procedure[at] else {
            return None;
        };
        Some((
            self.procedure[target]
                .as_whole()
                .filter(|&own| self.procedure[own].dimensions().is_empty())?,
            value,
        ))
    }

    /// Whether a statement may change a variable that has one name.
    pub(super) fn modifies(&self, at: StmtId, variable: VarId) -> bool {
        let (procedure, effects) = (self.procedure, self.symbols.effects());
        let is_it = |place: PlaceId| procedure[place].variable() == variable;
        match &procedure[at] {
            Stmt::Assign { target, .. } => is_it(*target),
            Stmt::Opaque(opaque) => opaque.writes().any(is_it),
            Stmt::LoopEnter(id) => procedure[*id].index == variable,
            Stmt::Call(call) => {
                call.result == Some(variable)
                    || procedure.call_position(at).is_none_or(|position| {
                        let done = effects.at(
                            effects.memory().graph().site(self.values.id(), position),
                            self.symbols.aliases(),
                        );
                        effects
                            .memory()
                            .touches(self.values.id(), done.modified(), variable)
                    })
            }
            _ => false,
        }
    }

    /// Whether an expression can be evaluated where the program would not have, without a trap.
    pub(super) fn is_safe(&self, expr: ExprId) -> bool {
        let procedure = self.procedure;
        let is_there = |place: PlaceId| {
            procedure[place]
                .as_whole()
                .map(|own| &procedure[own])
                .filter(|own| {
                    !own.is_optional()
                        && !own.is_resizable()
                        && own.ty() != Type::Pointer
                        && !own.is_volatile()
                })
        };
        let is_exact = matches!(procedure.type_of(expr), Type::Integer(_) | Type::Logical(_));
        match procedure[expr] {
            Expr::Constant(_) => true,
            Expr::Load(place) => is_there(place).is_some_and(|own| own.dimensions().is_empty()),
            Expr::Inquire(inquiry, place) => {
                inquiry == Inquiry::Present || is_there(place).is_some()
            }
            Expr::Unary(UnaryOp::Convert, operand) => {
                is_exact
                    && matches!(procedure.type_of(operand), Type::Integer(_))
                    && self.is_safe(operand)
            }
            Expr::Unary(_, operand) => self.is_safe(operand),
            Expr::Binary(BinaryOp::Divide | BinaryOp::Remainder, left, right) => {
                is_exact
                    && self.is_safe(left)
                    && matches!(procedure[right], Expr::Constant(Constant::Integer(1..)))
            }
            Expr::Binary(op, left, right) => {
                is_exact && op != BinaryOp::Power && self.is_safe(left) && self.is_safe(right)
            }
            _ => false,
        }
    }

    pub(super) fn bounds(&self, id: LoopId) -> [ExprId; 3] {
        [
            self.procedure[id].first,
            self.procedure[id].last,
            self.procedure[id].step,
        ]
    }

    /// Fails unless a loop's header can be repeated anywhere in `within`.
    pub(super) fn check_header(&self, id: LoopId, within: LoopId) -> Result<(), Refusal> {
        let (index, head) = (self.procedure[id].index, self.head(within));
        let is_like_index = |bound: ExprId| {
            self.procedure.type_of(bound).size() <= self.procedure[index].ty().size()
        };
        if !self.is_plain(index)
            || !matches!(self.procedure[index].ty(), Type::Integer(4 | 8))
            || !self.bounds(id).into_iter().all(is_like_index)
        {
            return Err(Refusal::about(
                "irregular",
                self.procedure[index].name(),
                "is narrow, or has another name",
            ));
        }
        let is_steady = self.is_regular(id)
            && !self
                .bounds(id)
                .iter()
                .any(|&bound| self.values.is_disturbed_in(bound, head));
        is_steady.then_some(()).ok_or_else(|| {
            Refusal::about(
                "unsteady-bounds",
                self.procedure[index].name(),
                "has bounds that change within the nest",
            )
        })
    }

    /// Fails if the value that a variable has after a loop may be used.
    pub(super) fn check_dead(&self, variable: VarId, after: LoopId) -> Result<(), Refusal> {
        (!self.nests.is_live_before(self.exit(after), variable))
            .then_some(())
            .ok_or_else(|| {
                Refusal::about(
                    "last-value",
                    self.procedure[variable].name(),
                    "is used after the loop",
                )
            })
    }
}
