//! What an expression lowers to, before it is known how it will be used.

use fiat_core::ir::{ExprId, Opaque, PlaceId, Step, Type, VarId};
use smallvec::SmallVec;

use super::Lowerer;
use crate::intrinsic::Operand;
use crate::resolve::{ANY_RANK, Object, Ty};

#[derive(Clone, Debug)]
pub(super) struct Value<'a> {
    pub(super) form: Form<'a>,
    pub(super) ty: Ty,
    pub(super) rank: u8,
    /// The number of elements, if it is fixed.
    pub(super) count: Option<i64>,
}

#[derive(Clone, Debug)]
pub(super) enum Form<'a> {
    Expr(ExprId),
    Place(Designator<'a>),
    /// A procedure by name.
    Procedure(&'a Object),
    Null,
}

#[derive(Clone, Debug)]
pub(super) struct Designator<'a> {
    pub(super) variable: VarId,
    pub(super) steps: SmallVec<[Step; 2]>,
    /// The variable or component that it ends in, if it is all of that.
    pub(super) part: Option<&'a Object>,
    /// It is a data pointer that has not been followed yet.
    pub(super) is_pointer: bool,
    /// It is some part of a variable whose declaration is missing, or lies behind a pointer there.
    pub(super) is_foreign: bool,
    /// It holds a value, and is no variable of the user's.
    pub(super) is_temporary: bool,
    /// SELECT RANK has given it a rank that its variable does not have, so its steps say nothing.
    pub(super) has_other_rank: bool,
}

pub(super) const WHOLE_DIMENSION: Step = Step::Range {
    first: None,
    last: None,
    stride: None,
};

impl Designator<'_> {
    pub(super) fn of(variable: VarId) -> Self {
        Self {
            variable,
            steps: SmallVec::new(),
            part: None,
            is_pointer: false,
            is_foreign: false,
            is_temporary: false,
            has_other_rank: false,
        }
    }

    pub(super) fn follow(&mut self) {
        if std::mem::take(&mut self.is_pointer) {
            self.steps.push(Step::Deref);
        }
    }
}

impl<'a> Value<'a> {
    pub(super) fn new(form: Form<'a>, ty: Ty, rank: u8) -> Self {
        Self {
            form,
            ty,
            rank,
            count: None,
        }
    }

    pub(super) fn expr(expr: ExprId, ty: Ty, rank: u8) -> Self {
        Self::new(Form::Expr(expr), ty, rank)
    }

    pub(super) fn designator(&self) -> Option<&Designator<'a>> {
        match &self.form {
            Form::Place(designator) => Some(designator),
            _ => None,
        }
    }

    /// The variable or component that it is the whole of.
    pub(super) fn part(&self) -> Option<&'a Object> {
        self.designator()?.part
    }

    /// Whether it is a whole array whose dimensions the IR has.
    pub(super) fn has_declared_bounds(&self) -> bool {
        self.part().is_some_and(|part| !part.has_any_rank)
            && self
                .designator()
                .is_some_and(|designator| !designator.has_other_rank)
    }

    pub(super) fn is_pointer(&self) -> bool {
        self.designator()
            .is_some_and(|designator| designator.is_pointer)
    }

    pub(super) fn is_foreign(&self) -> bool {
        self.designator()
            .is_some_and(|designator| designator.is_foreign)
    }

    pub(super) fn is_procedure(&self) -> bool {
        matches!(self.form, Form::Procedure(_)) || self.part().is_some_and(Object::is_procedure)
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn ir_type(&self, ty: Ty) -> Type {
        self.context.tables.ir_type(ty)
    }

    /// The storage that a designator names as it stands: a pointer is not followed.
    pub(super) fn place_itself(&mut self, designator: &Designator<'_>, ty: Ty) -> PlaceId {
        let ty = match designator.part {
            _ if designator.is_pointer => Type::Pointer,
            Some(part) if part.is_procedure() => Type::Procedure,
            _ => self.ir_type(ty),
        };
        self.place_at(designator, None, ty)
    }

    fn place_at(&mut self, designator: &Designator<'_>, last: Option<Step>, ty: Type) -> PlaceId {
        let mut steps: SmallVec<[Step; 4]> = designator.steps.iter().copied().chain(last).collect();
        if designator.has_other_rank {
            // The subscripts become one for the variable's only dimension, of which nothing is known.
            let first = usize::from(steps.first() == Some(&Step::Deref));
            let is_subscript = |step: &&Step| {
                matches!(step, Step::Index(_) | Step::Range { .. } | Step::Gather(_))
            };
            let subscripts = first..first + steps[first..].iter().take_while(is_subscript).count();
            if !subscripts.is_empty() {
                let operands: Vec<ExprId> =
                    steps.drain(subscripts).flat_map(Step::operands).collect();
                let some = self.b.other(operands, Type::Integer(8));
                steps.insert(first, Step::Gather(some));
            }
        }
        self.b.place(designator.variable, steps, ty)
    }

    /// The storage that holds a designator's data.
    pub(super) fn place(&mut self, designator: &Designator<'_>, ty: Ty) -> PlaceId {
        if !designator.is_pointer {
            return self.place_itself(designator, ty);
        }
        self.place_at(designator, Some(Step::Deref), self.ir_type(ty))
    }

    /// Where else a foreign designator may lie.
    pub(super) fn beyond(&mut self, designator: &Designator<'_>) -> Option<PlaceId> {
        let steps = designator.steps.iter().copied().chain([Step::Deref]);
        (designator.is_foreign).then(|| self.b.place(designator.variable, steps, Type::Other))
    }

    /// All that writing to a value may change. A value that is no variable has nothing.
    pub(super) fn written(&mut self, value: &Value<'_>) -> SmallVec<[PlaceId; 2]> {
        let Some(designator) = value.designator() else {
            return SmallVec::new();
        };
        [self.place(designator, value.ty)]
            .into_iter()
            .chain(self.beyond(designator))
            .collect()
    }

    pub(super) fn load(&mut self, value: &Value<'a>) -> ExprId {
        match &value.form {
            Form::Expr(expr) => *expr,
            Form::Null => self.b.null(),
            Form::Procedure(procedure) => self.procedure_value(procedure),
            Form::Place(designator) => {
                let place = self.place(designator, value.ty);
                let loaded = self.b.load(place);
                let Some(beyond) = self.beyond(designator) else {
                    return loaded;
                };
                let operands = [loaded, self.b.load(beyond)];
                self.b.other(operands, self.ir_type(value.ty))
            }
        }
    }

    /// What a pointer gets when it is made to point to a value.
    pub(super) fn pointer_to(&mut self, value: &Value<'a>) -> ExprId {
        let Some(designator) = value.designator().filter(|_| !value.is_procedure()) else {
            return self.load(value);
        };
        let place = self.place_itself(designator, value.ty);
        if designator.is_pointer {
            return self.b.load(place);
        }
        let address = self.b.address(place);
        match designator.is_foreign {
            true => {
                let operands = [address, self.b.load(place)];
                self.b.other(operands, Type::Pointer)
            }
            false => address,
        }
    }

    /// An unknown value that depends on these.
    pub(super) fn derived_from(
        &mut self,
        operands: impl IntoIterator<Item = ExprId>,
        ty: Ty,
        rank: u8,
    ) -> Value<'a> {
        Value::expr(self.b.other(operands, self.ir_type(ty)), ty, rank)
    }

    /// Reads values whose outcome does not matter.
    pub(super) fn evaluate(&mut self, values: Vec<ExprId>) {
        if values.iter().any(|&value| self.b.value_of(value).is_none()) {
            self.b.opaque(Opaque::new(values, Vec::new(), false));
        }
    }

    /// A new variable for values like this one.
    pub(super) fn temporary(&mut self, ty: Ty, rank: u8, is_pointer: bool) -> Value<'a> {
        let variable = self.b.temporary(if is_pointer {
            Type::Pointer
        } else {
            self.ir_type(ty)
        });
        let open = fiat_core::ir::Dimension {
            lower: None,
            upper: None,
        };
        if rank > 0 {
            self.b.dimension(
                variable,
                vec![open; if rank == ANY_RANK { 1 } else { rank.into() }],
            );
        }
        let designator = Designator {
            is_pointer,
            is_temporary: !is_pointer,
            ..Designator::of(variable)
        };
        Value::new(Form::Place(designator), ty, rank)
    }

    /// The value that an expression has now, for use after its operands may have changed.
    pub(super) fn snapshot(&mut self, expr: ExprId) -> ExprId {
        if self.b.value_of(expr).is_some() {
            return expr;
        }
        let variable = self.b.temporary(self.b.type_of(expr));
        let place = self.b.whole(variable);
        self.b.assign(place, expr);
        self.b.load(place)
    }

    pub(super) fn operand(&self, value: &Value<'a>) -> Operand<'a> {
        let constant = match value.form {
            Form::Expr(expr) => self.b.value_of(expr).cloned(),
            _ => None,
        };
        let dims = value.part().map_or(&[][..], |part| &part.dims);
        Operand {
            ty: value.ty,
            rank: value.rank,
            value: constant,
            dims,
            count: value.count,
        }
    }
}
