//! Statements that fold a value into a variable, in an order that does not matter.

use fiat_core::ir::{BinaryOp, Constant, Expr, ExprId, PlaceId, Procedure, Stmt, StmtId, Type};

/// The operator of a reduction.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[non_exhaustive]
pub enum Operator {
    /// Addition, and subtraction from the variable.
    Sum,
    /// Multiplication.
    Product,
    /// The smallest.
    Min,
    /// The largest.
    Max,
    /// Conjunction of logicals, or of an integer's bits.
    And,
    /// Disjunction of logicals, or of an integer's bits.
    Or,
    /// Exclusive disjunction of logicals, or of an integer's bits.
    Xor,
    /// Equivalence of logicals.
    Equivalence,
}

impl Operator {
    /// What another order of the updates does to a variable of this type, if it does anything.
    #[doc(hidden)]
    pub fn reordering(self, ty: Type) -> Option<&'static str> {
        match (self, ty) {
            (_, Type::Integer(_)) => None,
            (Self::Sum | Self::Product, _) => Some("would be rounded in another order"),
            (Self::Min | Self::Max, _) => Some("would treat a NaN or a signed zero in another way"),
            _ => None,
        }
    }
}

/// A statement's part in an update.
pub(crate) struct Update {
    pub(crate) operator: Operator,
    pub(super) target: PlaceId,
    /// The operand that reads the target.
    pub(crate) operand: Option<ExprId>,
}

fn operator_of(op: BinaryOp, ty: Type) -> Option<Operator> {
    let is_truth = matches!(ty, Type::Logical(_));
    let is_number = matches!(
        ty,
        Type::Integer(_) | Type::Real(_) | Type::Complex(_) | Type::Any
    );
    Some(match op {
        BinaryOp::Equal if is_truth => Operator::Equivalence,
        BinaryOp::NotEqual if is_truth => Operator::Xor,
        _ if !is_truth && !is_number => return None,
        BinaryOp::Add | BinaryOp::Subtract => Operator::Sum,
        BinaryOp::Multiply => Operator::Product,
        BinaryOp::Min => Operator::Min,
        BinaryOp::Max => Operator::Max,
        BinaryOp::And => Operator::And,
        BinaryOp::Or => Operator::Or,
        BinaryOp::Xor => Operator::Xor,
        _ => return None,
    })
}

fn loads(procedure: &Procedure, expr: ExprId, place: PlaceId) -> bool {
    matches!(procedure[expr], Expr::Load(loaded) if procedure.are_one_place(loaded, place))
}

/// The load of `target` that only `operator` leads to.
fn operand(
    procedure: &Procedure,
    expr: ExprId,
    target: PlaceId,
    operator: Operator,
) -> Option<ExprId> {
    let (ty, own) = (procedure.type_of(expr), procedure[target].ty());
    match procedure[expr] {
        _ if std::mem::discriminant(&ty) != std::mem::discriminant(&own) => None,
        _ if ty.size() < own.size() || (ty != own && matches!(own, Type::Integer(_))) => None,
        Expr::Binary(op, left, right) if operator_of(op, own) == Some(operator) => {
            let right = Some(right).filter(|_| op != BinaryOp::Subtract);
            [left]
                .into_iter()
                .chain(right)
                .find_map(|side| operand(procedure, side, target, operator))
        }
        _ => loads(procedure, expr, target).then_some(expr),
    }
}

/// `if (x > top) top = x`, given its first statement.
fn comparison(procedure: &Procedure, at: StmtId) -> Option<Update> {
    let Stmt::Branch {
        condition,
        then,
        otherwise,
    } = procedure[at]
    else {
        return None;
    };
    let (&Expr::Binary(op, left, right), &Stmt::Assign { target, value }) =
        (&procedure[condition], &procedure[then])
    else {
        return None;
    };
    let (own, other, takes_larger) = match op {
        BinaryOp::Greater | BinaryOp::GreaterEqual if loads(procedure, right, target) => {
            (right, left, true)
        }
        BinaryOp::Greater | BinaryOp::GreaterEqual => (left, right, false),
        BinaryOp::Less | BinaryOp::LessEqual if loads(procedure, left, target) => {
            (left, right, true)
        }
        BinaryOp::Less | BinaryOp::LessEqual => (right, left, false),
        _ => return None,
    };
    let (next, ty) = (StmtId::new(at.index() + 2), procedure[target].ty());
    let is_alone = then.index() == at.index() + 1
        && (otherwise == next || procedure[next] == Stmt::Jump(otherwise));
    let is_exact = matches!(ty, Type::Integer(_) | Type::Real(_)) && procedure.type_of(value) == ty;
    (is_alone && is_exact && loads(procedure, own, target) && procedure.are_alike(other, value))
        .then_some(Update {
            operator: if takes_larger {
                Operator::Max
            } else {
                Operator::Min
            },
            target,
            operand: Some(own),
        })
}

impl Update {
    pub(crate) fn at(
        procedure: &Procedure,
        shape: &fiat_core::region::Shape,
        at: StmtId,
    ) -> Option<Self> {
        let follows_alone =
            |next: StmtId| shape.dominator(next).map(StmtId::index) == Some(next.index() - 1);
        let &Stmt::Assign { target, value } = &procedure[at] else {
            return comparison(procedure, at)
                .filter(|_| follows_alone(StmtId::new(at.index() + 1)));
        };
        let update = |operator: Operator, operand: Option<ExprId>| Self {
            operator,
            target,
            operand,
        };
        let test = (at.index().checked_sub(1))
            .and_then(|before| comparison(procedure, StmtId::new(before)));
        match procedure[value] {
            _ if test.is_some() && follows_alone(at) => {
                test.map(|test| update(test.operator, None))
            }
            Expr::Constant(Constant::Logical(truth))
                if matches!(procedure[target].ty(), Type::Logical(_)) =>
            {
                Some(update(
                    if truth { Operator::Or } else { Operator::And },
                    None,
                ))
            }
            Expr::Binary(op, ..) => {
                let operator = operator_of(op, procedure[target].ty())?;
                Some(update(
                    operator,
                    Some(operand(procedure, value, target, operator)?),
                ))
            }
            _ => None,
        }
    }
}
