//! Building places and expressions.

use rustc_hash::FxHashSet;

use super::ProcedureBuilder;
use crate::ProcId;
use crate::ir::{
    BinaryOp, BuildError, Constant, Expr, ExprId, Inquiry, Place, PlaceId, Step, Type, UnaryOp,
    VarId,
};

/// Operators nested deeper or spread wider than this become one [`Expr::Other`] of their leaves,
/// so that a client can walk any expression by plain recursion.
const FLATTEN: Weight = Weight {
    depth: 200,
    size: 100_000,
};
/// Subscripts cannot be flattened; past this they are refused.
const REFUSE: Weight = Weight {
    depth: 600,
    size: 20_000_000,
};

/// The depth and the node count of an expression, seen as a tree.
#[derive(Clone, Copy, Debug)]
pub(super) struct Weight {
    depth: u32,
    size: u32,
}

impl Weight {
    fn exceeds(self, limit: Self) -> bool {
        self.depth > limit.depth || self.size > limit.size
    }
}

impl ProcedureBuilder {
    /// The whole of a variable.
    pub fn whole(&mut self, variable: VarId) -> PlaceId {
        if !self.check_variable(variable) {
            return PlaceId(u32::MAX);
        }
        if let Some(place) = self.shared[variable.index()].0 {
            return place;
        }
        let ty = self.procedure[variable].ty();
        let place = self.add_place(Place {
            variable,
            steps: Box::default(),
            ty,
        });
        self.shared[variable.index()].0 = Some(place);
        place
    }

    /// One element of an array.
    pub fn element(
        &mut self,
        array: VarId,
        subscripts: impl IntoIterator<Item = ExprId>,
    ) -> PlaceId {
        let ty = self
            .procedure
            .variables
            .get(array.index())
            .map_or(Type::Other, |array| array.ty());
        self.place(array, subscripts.into_iter().map(Step::Index), ty)
    }

    /// What `steps` reach from a variable: a place of type `ty`.
    pub fn place(
        &mut self,
        variable: VarId,
        steps: impl IntoIterator<Item = Step>,
        ty: Type,
    ) -> PlaceId {
        let steps: Box<[Step]> = steps.into_iter().collect();
        if steps.is_empty() || !self.check_variable(variable) {
            return self.whole(variable);
        }
        for operand in steps.iter().flat_map(|step| step.operands()) {
            self.check_expr(operand);
        }
        let is_subscript =
            |step: &&Step| matches!(step, Step::Index(_) | Step::Range { .. } | Step::Gather(_));
        let subscripts = steps.iter().take_while(is_subscript).count();
        if subscripts != 0 && subscripts != self.procedure[variable].dimensions.len() {
            self.misuse(variable, "does not have one subscript for each dimension");
        }
        self.add_place(Place {
            variable,
            steps,
            ty,
        })
    }

    /// A four-byte integer, or an eight-byte one if the value needs it.
    pub fn integer(&mut self, value: i64) -> ExprId {
        let bytes = if i32::try_from(value).is_ok() { 4 } else { 8 };
        self.constant(Constant::Integer(value), Type::Integer(bytes))
    }

    /// A known value, converted to `ty`. One that `ty` cannot represent becomes an unknown value.
    pub fn constant(&mut self, value: Constant, ty: Type) -> ExprId {
        match value.convert(ty) {
            Some(Constant::Integer(value)) => {
                if let Some(&known) = self.integers.get(&(value, ty)) {
                    return known;
                }
                let id = self.add_expr(Expr::Constant(Constant::Integer(value)), ty);
                self.integers.insert((value, ty), id);
                id
            }
            Some(value) => self.add_expr(Expr::Constant(value), ty),
            None => self.other([], ty),
        }
    }

    /// The value of a whole variable.
    pub fn read(&mut self, variable: VarId) -> ExprId {
        let place = self.whole(variable);
        self.load(place)
    }

    /// The value in a place.
    pub fn load(&mut self, place: PlaceId) -> ExprId {
        if !self.check_place(place) {
            return ExprId(u32::MAX);
        }
        let (whole, ty) = (self.procedure[place].as_whole(), self.procedure[place].ty);
        if let Some(known) = whole.and_then(|variable| self.shared[variable.index()].1) {
            return known;
        }
        let id = self.add_expr(Expr::Load(place), ty);
        if let Some(variable) = whole {
            self.shared[variable.index()].1 = Some(id);
        }
        id
    }

    /// A pointer to a place.
    pub fn address(&mut self, place: PlaceId) -> ExprId {
        if !self.check_place(place) {
            return ExprId(u32::MAX);
        }
        if !self.procedure[place].is_indirect() {
            let variable = self.procedure[place].variable;
            self.procedure.variables[variable.index()].mark_addressable();
        }
        self.add_expr(Expr::Address(place), Type::Pointer)
    }

    /// A pointer to fresh storage.
    pub fn allocate(&mut self) -> ExprId {
        self.add_expr(Expr::Allocate, Type::Pointer)
    }

    /// A pointer to nothing, or no procedure.
    pub fn null(&mut self) -> ExprId {
        self.add_expr(Expr::Null, Type::Pointer)
    }

    /// A procedure as a value.
    pub fn procedure_value(&mut self, procedure: ProcId) -> ExprId {
        self.check_procedure(procedure);
        self.add_expr(Expr::Procedure(procedure), Type::Procedure)
    }

    /// A property of a place.
    pub fn inquire(&mut self, inquiry: Inquiry, place: PlaceId, ty: Type) -> ExprId {
        if !self.check_place(place) {
            return ExprId(u32::MAX);
        }
        self.add_expr(Expr::Inquire(inquiry, place), ty)
    }

    /// An operator with one operand, giving a `ty`.
    pub fn unary(&mut self, op: UnaryOp, operand: ExprId, ty: Type) -> ExprId {
        self.add_expr(Expr::Unary(op, operand), ty)
    }

    /// An operator with two operands, giving a `ty`.
    pub fn binary(&mut self, op: BinaryOp, left: ExprId, right: ExprId, ty: Type) -> ExprId {
        self.add_expr(Expr::Binary(op, left, right), ty)
    }

    /// An unknown value, found by reading `operands`.
    pub fn other(&mut self, operands: impl IntoIterator<Item = ExprId>, ty: Type) -> ExprId {
        self.add_expr(Expr::Other(operands.into_iter().collect()), ty)
    }

    /// The type of an expression; [`Type::Other`] for an id of another builder.
    pub fn type_of(&self, expr: ExprId) -> Type {
        self.procedure
            .exprs
            .get(expr.index())
            .map_or(Type::Other, |&(_, ty)| ty)
    }

    /// The value of an expression, if it is a constant.
    pub fn value_of(&self, expr: ExprId) -> Option<&Constant> {
        match self.procedure.exprs.get(expr.index()) {
            Some((Expr::Constant(value), _)) => Some(value),
            _ => None,
        }
    }

    fn add_place(&mut self, place: Place) -> PlaceId {
        self.procedure.places.push(place);
        PlaceId::new(self.procedure.places.len() - 1)
    }

    fn add_expr(&mut self, mut expr: Expr, ty: Type) -> ExprId {
        let mut weight = match self.weigh(&expr) {
            Ok(weight) => weight,
            Err(foreign) => {
                self.check_expr(foreign);
                return foreign;
            }
        };
        if weight.depth > 4
            && weight.exceeds(FLATTEN)
            && matches!(expr, Expr::Unary(..) | Expr::Binary(..) | Expr::Other(_))
        {
            expr = Expr::Other(self.leaves(&expr));
            weight = self.weigh(&expr).unwrap_or(weight);
        }
        if weight.exceeds(REFUSE) {
            self.fail(|procedure| BuildError::TooComplex { procedure });
        }
        self.weights.push(weight);
        self.procedure.exprs.push((expr, ty));
        ExprId::new(self.procedure.exprs.len() - 1)
    }

    /// Fails with the first operand that this builder did not make.
    fn weigh(&self, expr: &Expr) -> Result<Weight, ExprId> {
        let mut total = Weight { depth: 1, size: 1 };
        let mut add = |operand: ExprId| {
            let weight = self.weights.get(operand.index()).ok_or(operand)?;
            total.depth = total.depth.max(weight.depth + 1);
            total.size = total.size.saturating_add(weight.size);
            Ok(())
        };
        match expr {
            Expr::Constant(_) | Expr::Allocate | Expr::Null | Expr::Procedure(_) => {}
            Expr::Load(place) | Expr::Address(place) | Expr::Inquire(_, place) => {
                self.procedure[*place].operands().try_for_each(add)?;
            }
            Expr::Unary(_, operand) => add(*operand)?,
            Expr::Binary(_, left, right) => [*left, *right].into_iter().try_for_each(add)?,
            Expr::Other(operands) => operands.iter().copied().try_for_each(add)?,
        }
        Ok(total)
    }

    /// The distinct operands at the bottom of a nest of operators, constants aside.
    fn leaves(&self, root: &Expr) -> Box<[ExprId]> {
        fn open(expr: &Expr, pending: &mut Vec<ExprId>) -> bool {
            match expr {
                Expr::Constant(_) => {}
                Expr::Unary(_, operand) => pending.push(*operand),
                Expr::Binary(_, left, right) => pending.extend([*right, *left]),
                Expr::Other(operands) => pending.extend(operands.iter().rev()),
                _ => return false,
            }
            true
        }
        let (mut pending, mut seen, mut leaves) = (Vec::new(), FxHashSet::default(), Vec::new());
        open(root, &mut pending);
        while let Some(id) = pending.pop() {
            if seen.insert(id) && !open(&self.procedure[id], &mut pending) {
                leaves.push(id);
            }
        }
        leaves.into()
    }
}
