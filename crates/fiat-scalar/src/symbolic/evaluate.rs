//! The values of expressions, and the bounds of arrays.

use fiat_core::ir::{BinaryOp, Expr, ExprId, Inquiry, PlaceId, Step, StmtId, Type, UnaryOp, VarId};

use super::atom::Aspect;
use super::lookup::Question;
use super::{Atom, Polynomial, Slot, Values};

/// The inclusive bounds of one dimension. Either may be [unknown](Polynomial::unknown).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bounds {
    /// The first subscript.
    pub lower: Polynomial,
    /// The last subscript.
    pub upper: Polynomial,
}

impl Bounds {
    /// The number of subscripts, if that is not negative.
    pub fn extent(&self) -> Polynomial {
        &self.upper - &self.lower + 1
    }
}

/// The parts of an [`Atom::Element`].
pub(super) type Located = (Polynomial, Box<[Polynomial]>, Vec<u32>);

fn has_value(ty: Type) -> bool {
    use Type::*;
    matches!(
        ty,
        Integer(_) | Logical(_) | Real(_) | Text(_) | VaryingText
    )
}

impl Values<'_> {
    /// Whether something outside the program may read or change a variable.
    pub fn is_volatile(self, variable: VarId) -> bool {
        let memory = self.symbols.effects.memory();
        let cells = memory.cells_of(self.id, variable);
        self.procedure[variable].is_volatile()
            || cells.is_some_and(|cells| memory.cells.volatile.contains_any(cells))
    }

    /// Variables whose places in a block are uncertain lie on the same cells, so only the one that
    /// names those cells can have their slot.
    fn has_own_slot(self, id: VarId) -> bool {
        let (memory, variable) = (self.symbols.effects.memory(), &self.procedure[id]);
        let is_owner = |cells: std::ops::Range<usize>| {
            memory.cells.owners[cells.start].is_some_and(|owner| owner.name() == variable.name())
        };
        !self.is_volatile(id)
            && (variable.storage().size().is_some()
                || memory.cells_of(self.id, id).is_none_or(is_owner))
    }

    pub(super) fn is_followed(self, id: VarId) -> bool {
        let variable = &self.procedure[id];
        variable.dimensions().is_empty() && has_value(variable.ty()) && self.has_own_slot(id)
    }

    /// The slot of a scalar whose values are followed.
    pub fn slot_of(self, variable: VarId) -> Option<Slot> {
        (self.is_followed(variable)).then(|| self.slot(variable, Aspect::Value))
    }

    /// Whether an array's bounds are set by its declaration, so that it has no gaps.
    pub(crate) fn has_declared_bounds(self, id: VarId) -> bool {
        let variable = &self.procedure[id];
        !variable.is_shaped() && !variable.is_resizable() && variable.ty() != Type::Pointer
    }

    /// The bounds of an array, or of what a pointer leads to, at a statement.
    pub fn bounds(self, at: StmtId, id: VarId) -> Vec<Bounds> {
        let variable = &self.procedure[id];
        let bound = |declared: Option<ExprId>, dimension: usize, is_upper: bool| match declared {
            Some(expr) => self.evaluate(None, expr),
            None if self.has_declared_bounds(id) || !self.has_own_slot(id) => Polynomial::unknown(),
            None => self.make(Atom::Bound {
                shape: match variable.is_shaped() {
                    true => self.on_entry(self.slot(id, Aspect::Shape)),
                    false => self.before(at, self.slot(id, Aspect::Shape)),
                },
                dimension: dimension as u8,
                is_upper,
            }),
        };
        let dimensions = variable.dimensions().iter().enumerate();
        dimensions
            .map(|(number, dimension)| Bounds {
                lower: bound(dimension.lower, number, false),
                upper: bound(dimension.upper, number, true),
            })
            .collect()
    }

    /// The value of a scalar expression of a statement; unknown for an array.
    pub fn value(self, at: StmtId, expr: ExprId) -> Polynomial {
        self.evaluate(Some(at), expr)
    }

    /// Like [`value`](Self::value), with a fresh symbol in place of an unknown value. The statement
    /// must evaluate the expression once, to a scalar.
    pub fn named(self, at: StmtId, expr: ExprId) -> Polynomial {
        match &self.procedure[expr] {
            Expr::Constant(_) => self.value(at, expr),
            &Expr::Unary(UnaryOp::Not, operand) if self.is_truth(operand) => {
                -self.named(at, operand) + 1
            }
            _ => self.answer(Question::Expr(at, expr), || match self.procedure[expr] {
                Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), a, b) if self.is_truth(a) => {
                    Some(self.logic(op, self.named(at, a), self.named(at, b)))
                }
                _ => Some(self.value(at, expr)),
            }),
        }
    }

    /// What a scalar place holds before a statement.
    pub fn load(self, at: StmtId, place: PlaceId) -> Polynomial {
        self.loaded(Some(at), place)
    }

    fn is_truth(self, expr: ExprId) -> bool {
        matches!(self.procedure.type_of(expr), Type::Logical(_))
    }

    /// With no statement, on entry.
    fn held(self, at: Option<StmtId>, slot: Slot) -> Polynomial {
        at.map_or_else(|| self.on_entry(slot), |at| self.before(at, slot))
    }

    fn loaded(self, at: Option<StmtId>, id: PlaceId) -> Polynomial {
        let place = &self.procedure[id];
        let found = match place.as_whole() {
            Some(variable) => self.slot_of(variable).map(|slot| self.held(at, slot)),
            None if !matches!(place.ty(), Type::Integer(_) | Type::Logical(_)) => None,
            None => self.locate(at, id).map(|(contents, position, fields)| {
                self.make(Atom::Element {
                    contents,
                    position,
                    fields: fields.into(),
                    ty: place.ty(),
                })
            }),
        };
        found.unwrap_or_else(Polynomial::unknown)
    }

    /// An element or a field of one. A whole array stands for its first element.
    pub(super) fn locate(self, at: Option<StmtId>, id: PlaceId) -> Option<Located> {
        let (place, variable) = (&self.procedure[id], self.procedure[id].variable());
        let rank = self.procedure[variable].dimensions().len();
        let (indices, rest) = place.steps().split_at(rank.min(place.steps().len()));
        let fields = rest.iter().map(|step| match step {
            Step::Field(field) => Some(*field),
            _ => None,
        });
        let fields = fields
            .collect::<Option<_>>()
            .filter(|_| self.has_own_slot(variable))?;
        let subscripts = indices.iter().map(|step| match step {
            Step::Index(index) => self.evaluate(at, *index).known(),
            _ => None,
        });
        let mut position: Box<[Polynomial]> = subscripts.collect::<Option<_>>()?;
        if rank > 0 && self.has_declared_bounds(variable) {
            let bounds = self.bounds(StmtId::new(0), variable);
            let mut inward = position.iter().zip(&bounds).rev();
            let last = inward.next().map(|(index, bounds)| index - &bounds.lower);
            let offset = inward.fold(last.unwrap_or_default(), |outer, (index, bounds)| {
                outer * &bounds.extent() + index - &bounds.lower
            });
            position = [offset].into();
        }
        let contents = self.held(at, self.slot(variable, Aspect::Contents));
        Some((contents, position, fields))
    }

    /// A value as an assignment converts it.
    pub(super) fn stored(self, value: Polynomial, from: Type, to: Type) -> Polynomial {
        match (from, to) {
            (Type::Integer(wide), Type::Integer(bytes)) if bytes >= wide.min(4) => value,
            (Type::Logical(_), Type::Logical(_)) => value,
            (_, Type::VaryingText) => Polynomial::unknown(),
            _ if from == to => value,
            (Type::Logical(_), _) | (_, Type::Logical(_)) => Polynomial::unknown(),
            _ => self.make(Atom::Unary(UnaryOp::Convert, to, value)),
        }
    }

    fn evaluate(self, at: Option<StmtId>, expr: ExprId) -> Polynomial {
        let (procedure, ty) = (self.procedure, self.procedure.type_of(expr));
        let is_integer = |expr: ExprId| matches!(procedure.type_of(expr), Type::Integer(_));
        let value = match &procedure[expr] {
            _ if !has_value(ty) => Polynomial::unknown(),
            Expr::Constant(constant) => return self.of_constant(constant, ty),
            &Expr::Load(place) => return self.loaded(at, place),
            &Expr::Inquire(inquiry, place) => self
                .inquire(at, inquiry, place)
                .unwrap_or_else(Polynomial::unknown),
            &Expr::Unary(op, operand) => {
                let value = self.evaluate(at, operand);
                match op {
                    UnaryOp::Convert => self.stored(value, procedure.type_of(operand), ty),
                    UnaryOp::Not if self.is_truth(operand) => -value + 1,
                    UnaryOp::Negate if is_integer(operand) => -value,
                    UnaryOp::Abs if is_integer(operand) => self.max(-&value, value),
                    _ => self.make(Atom::Unary(op, ty, value)),
                }
            }
            &Expr::Binary(op, left, right) => {
                let (are_integers, are_truths) = (
                    is_integer(left) && is_integer(right),
                    self.is_truth(left) && self.is_truth(right),
                );
                // A compiler may round real arithmetic differently each time.
                if !are_integers && !self.is_truth(expr) {
                    return Polynomial::unknown();
                }
                let Some(a) = self.evaluate(at, left).known() else {
                    return Polynomial::unknown();
                };
                let b = self.evaluate(at, right);
                match () {
                    () if are_integers => self.arithmetic(op, ty, a, b),
                    () if are_truths => self.logic(op, a, b),
                    () => self.make(Atom::Binary(op, ty, a, b)),
                }
            }
            _ => Polynomial::unknown(),
        };
        // Numbers this large come from code that counts on wrapping round.
        let numbers = value
            .terms()
            .iter()
            .map(|term| term.1)
            .chain([value.constant()]);
        match numbers.map(i64::unsigned_abs).max() > Some(1 << 31) && ty != Type::Integer(8) {
            true => Polynomial::unknown(),
            false => value,
        }
    }

    fn inquire(self, at: Option<StmtId>, inquiry: Inquiry, place: PlaceId) -> Option<Polynomial> {
        let (steps, variable) = (
            self.procedure[place].steps(),
            self.procedure[place].variable(),
        );
        let bounds = |dimension: u8| {
            // A declaration that asks for its own bounds must not send this round in circles.
            let is_plain = at.is_some()
                || !self.has_declared_bounds(variable) && {
                    let mut declared = self.procedure[variable]
                        .dimensions()
                        .iter()
                        .flat_map(|d| [d.lower, d.upper])
                        .flatten();
                    declared.all(|bound| matches!(self.procedure[bound], Expr::Constant(_)))
                };
            let all = is_plain.then(|| self.bounds(at.unwrap_or(StmtId::new(0)), variable))?;
            all.into_iter().nth(dimension.into())
        };
        match (inquiry, steps) {
            (Inquiry::Present, []) => Some(self.intern(Atom::Present(variable))),
            (Inquiry::Lower(dimension), [] | [Step::Deref]) => Some(bounds(dimension)?.lower),
            (Inquiry::Upper(dimension), [] | [Step::Deref]) => Some(bounds(dimension)?.upper),
            _ => None,
        }
    }

    fn logic(self, op: BinaryOp, a: Polynomial, b: Polynomial) -> Polynomial {
        match op {
            BinaryOp::And => self.make(Atom::And(a, b)),
            BinaryOp::Or => self.or(a, b),
            BinaryOp::Equal => self.choose_truth(&a, b.clone(), -b + 1),
            BinaryOp::NotEqual | BinaryOp::Xor => self.choose_truth(&a, -&b + 1, b),
            _ => Polynomial::unknown(),
        }
    }

    fn arithmetic(self, op: BinaryOp, ty: Type, a: Polynomial, b: Polynomial) -> Polynomial {
        match op {
            BinaryOp::Add => a + &b,
            BinaryOp::Subtract => a - &b,
            BinaryOp::Multiply => match (&a * &b).known() {
                Some(product) => product,
                None => self.make(Atom::Binary(op, ty, a, b)),
            },
            BinaryOp::Power if b.as_constant() == Some(2) => &a * &a,
            BinaryOp::Divide => self.make(Atom::Quotient(a, b)),
            BinaryOp::Remainder => self.make(Atom::Remainder(a, b)),
            BinaryOp::Min => self.min(a, b),
            BinaryOp::Max => self.max(a, b),
            BinaryOp::Equal => self.make(Atom::Zero(a - &b)),
            BinaryOp::NotEqual => -self.make(Atom::Zero(a - &b)) + 1,
            BinaryOp::Less => self.make(Atom::NonNegative(b - &a - 1)),
            BinaryOp::LessEqual => self.make(Atom::NonNegative(b - &a)),
            BinaryOp::Greater => self.make(Atom::NonNegative(a - &b - 1)),
            BinaryOp::GreaterEqual => self.make(Atom::NonNegative(a - &b)),
            _ => self.make(Atom::Binary(op, ty, a, b)),
        }
    }
}
