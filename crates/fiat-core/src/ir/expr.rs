//! Expressions and places.

use super::{Constant, ExprId, PlaceId, VarId};
use crate::ProcId;

/// A value, computed without side effects. [`Procedure::type_of`](super::Procedure::type_of)
/// gives its type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Expr {
    /// A known value.
    Constant(Constant),
    /// What a place holds.
    Load(PlaceId),
    /// A pointer to a place. It reads only what locates the place.
    Address(PlaceId),
    /// A pointer to fresh storage.
    Allocate,
    /// A pointer to nothing, or no procedure.
    Null,
    /// A procedure as a value.
    Procedure(ProcId),
    /// A property of a place, which does not depend on the data in it.
    Inquire(Inquiry, PlaceId),
    /// An operator with one operand.
    Unary(UnaryOp, ExprId),
    /// An operator with two operands.
    Binary(BinaryOp, ExprId, ExprId),
    /// Any value at all, found by reading these operands. It may differ each time, and holds no
    /// pointers but theirs. An integer made from an [`Address`](Self::Address) gives that storage
    /// to unknown code, and a pointer made from an integer may lead to all that unknown code has.
    Other(Box<[ExprId]>),
}

/// What [`Expr::Inquire`] asks. Dimensions are counted from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Inquiry {
    /// The lower bound of a dimension.
    Lower(u8),
    /// The upper bound of a dimension.
    Upper(u8),
    /// The length of a text.
    Length,
    /// Whether the caller gave this optional formal.
    Present,
    /// Anything else about shape or layout.
    Other,
}

/// An operator with one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum UnaryOp {
    /// `-x`
    Negate,
    /// Logical negation, or the complement of an integer's bits.
    Not,
    /// The magnitude.
    Abs,
    /// The operand in the expression's type, as an assignment stores it. Reals are cut toward zero.
    Convert,
    /// The code of a text's first byte.
    Code,
    /// The text of one byte with this code.
    Character,
}

/// An operator with two operands.
///
/// Arithmetic first converts both operands to the expression's type, apart from an integer
/// exponent. A comparison converts them to the wider of their types, and pads the shorter of two
/// texts with blanks. Both operands may be evaluated, or only one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum BinaryOp {
    /// `x + y`
    Add,
    /// `x - y`
    Subtract,
    /// `x * y`
    Multiply,
    /// `x / y`; integers are cut toward zero.
    Divide,
    /// The remainder of [`Divide`](Self::Divide), with the sign of `x`.
    Remainder,
    /// `x` to the power `y`.
    Power,
    /// The smaller operand.
    Min,
    /// The larger operand.
    Max,
    /// Conjunction of logicals, or of an integer's bits.
    And,
    /// Disjunction of logicals, or of an integer's bits.
    Or,
    /// Exclusive disjunction of logicals, or of an integer's bits.
    Xor,
    /// `x == y`, for logicals too.
    Equal,
    /// `x != y`
    NotEqual,
    /// `x < y`
    Less,
    /// `x <= y`
    LessEqual,
    /// `x > y`
    Greater,
    /// `x >= y`
    GreaterEqual,
    /// One text after the other.
    Concatenate,
    /// An integer that depends on these two alone, and is another for any other two. Nest it on the
    /// left for more. Start each nest with a constant that tells it from unrelated ones.
    Pair,
}

/// One step from a variable toward a part of it. An array takes one step for each dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Step {
    /// One subscript.
    Index(ExprId),
    /// Evenly spaced subscripts. A missing bound is the dimension's own; a missing stride is 1.
    Range {
        /// The first subscript.
        first: Option<ExprId>,
        /// The bound on the last subscript.
        last: Option<ExprId>,
        /// The distance between subscripts.
        stride: Option<ExprId>,
    },
    /// Any subscripts of this dimension, chosen by reading the expression.
    Gather(ExprId),
    /// Bytes of a text, counted from 1.
    Substring {
        /// The first byte; the text's own if missing.
        first: Option<ExprId>,
        /// The last byte; the text's own if missing.
        last: Option<ExprId>,
    },
    /// A record's field. Fields with different numbers share no storage.
    Field(u32),
    /// Some part of a record, which may share storage with any of its fields.
    Part,
    /// What the pointer reached so far leads to.
    Deref,
}

impl Step {
    /// The expressions that this step reads.
    pub fn operands(self) -> impl Iterator<Item = ExprId> {
        let operands = match self {
            Self::Index(index) | Self::Gather(index) => [Some(index), None, None],
            Self::Range {
                first,
                last,
                stride,
            } => [first, last, stride],
            Self::Substring { first, last } => [first, last, None],
            Self::Field(_) | Self::Part | Self::Deref => [None; 3],
        };
        operands.into_iter().flatten()
    }
}

/// Storage that a statement can read or write: a variable, or something reached from one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub(crate) variable: VarId,
    pub(crate) steps: Box<[Step]>,
    pub(crate) ty: super::Type,
}

impl Place {
    /// The variable where the steps start.
    pub fn variable(&self) -> VarId {
        self.variable
    }

    /// The steps, in order. With none, the place is the whole variable.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The type of the place, or of its elements.
    pub fn ty(&self) -> super::Type {
        self.ty
    }

    /// The variable, if the place is all of it.
    pub fn as_whole(&self) -> Option<VarId> {
        self.steps.is_empty().then_some(self.variable)
    }

    /// Whether the place lies behind a pointer, and so outside its variable.
    pub fn is_indirect(&self) -> bool {
        self.steps.contains(&Step::Deref)
    }

    /// The expressions that locate the place.
    pub fn operands(&self) -> impl Iterator<Item = ExprId> + '_ {
        self.steps.iter().flat_map(|step| step.operands())
    }
}
