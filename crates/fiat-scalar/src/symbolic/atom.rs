//! What symbols stand for.

use std::ops::Range;

use fiat_core::ir::{BinaryOp, Constant, ExprId, StmtId, Type, UnaryOp, VarId};

use super::Polynomial;

/// Something of a variable that statements can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    pub(super) home: Home,
    pub(super) aspect: Aspect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Home {
    Variable(VarId),
    /// Declarations that agree on cells and type are one, in every procedure.
    Static(u32, u32, Type),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Aspect {
    /// Of a scalar.
    Value,
    /// Of an array or a record. It has versions, and no value.
    Contents,
    /// The bounds that are set at run time. It has versions too.
    Shape,
}

impl Slot {
    /// The formal or local that it belongs to; `None` for static storage.
    pub fn variable(self) -> Option<VarId> {
        match self.home {
            Home::Variable(variable) => Some(variable),
            Home::Static(..) => None,
        }
    }

    pub(super) fn cells(self) -> Range<usize> {
        match self.home {
            Home::Variable(_) => 0..0,
            Home::Static(first, end, _) => first as usize..end as usize,
        }
    }
}

/// A value that has no expression, known by where it was last made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Origin {
    /// What a slot held before a statement.
    Before(StmtId, Slot),
    /// What a statement left in a slot.
    After(StmtId, Slot),
    /// An expression of a statement.
    Computed(StmtId, ExprId),
}

/// The meaning of a [`Symbol`](super::Symbol) in one procedure.
///
/// A truth is 0 or 1, and `1 - x` is its opposite. A real or a text is always a single symbol.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Atom {
    /// What a slot held when the procedure started.
    Entry(Slot),
    /// The truth that an optional formal is given.
    Present(VarId),
    /// The number of trips that the loop with this head has finished.
    Counter(StmtId),
    /// A value with no expression.
    Opaque(Origin),
    /// A real or a text.
    Literal(Constant, Type),
    /// An element or a field.
    Element {
        /// The version of the variable's contents.
        contents: Polynomial,
        /// If the bounds are declared, the number of elements before it; otherwise its subscripts.
        position: Box<[Polynomial]>,
        /// The fields that lead to it from the element.
        fields: Box<[u32]>,
        /// Its type.
        ty: Type,
    },
    /// A bound that is set at run time.
    Bound {
        /// The version of the variable's shape.
        shape: Polynomial,
        /// Counted from 0.
        dimension: u8,
        /// Whether it is the upper bound.
        is_upper: bool,
    },
    /// Division of integers, cut toward zero.
    Quotient(Polynomial, Polynomial),
    /// What that division leaves, for a divisor that is not constant.
    Remainder(Polynomial, Polynomial),
    /// The larger of two integers. The smaller is `-max(-a, -b)`.
    Max(Polynomial, Polynomial),
    /// The truth that an integer is 0 or more.
    NonNegative(Polynomial),
    /// The truth that an integer is 0.
    Zero(Polynomial),
    /// The truth that two truths hold.
    And(Polynomial, Polynomial),
    /// The second if the first holds, and otherwise the third.
    Select(Polynomial, Polynomial, Polynomial),
    /// An operator whose meaning is not followed, with its result's type.
    Unary(UnaryOp, Type, Polynomial),
    /// The same with two operands.
    Binary(BinaryOp, Type, Polynomial, Polynomial),
}

impl Atom {
    /// The values from which it is computed. Their symbols are older than its own, and sort first.
    pub fn operands(&self) -> impl Iterator<Item = &Polynomial> + Clone {
        let (named, more): ([Option<&Polynomial>; 3], &[Polynomial]) = match self {
            Self::Element {
                contents, position, ..
            } => ([Some(contents), None, None], position),
            Self::Bound { shape: a, .. }
            | Self::NonNegative(a)
            | Self::Zero(a)
            | Self::Unary(_, _, a) => ([Some(a), None, None], &[]),
            Self::Quotient(a, b)
            | Self::Remainder(a, b)
            | Self::Max(a, b)
            | Self::And(a, b)
            | Self::Binary(_, _, a, b) => ([Some(a), Some(b), None], &[]),
            Self::Select(c, a, b) => ([Some(c), Some(a), Some(b)], &[]),
            _ => ([None; 3], &[]),
        };
        named.into_iter().flatten().chain(more)
    }

    /// The same operation on other operands.
    pub(super) fn with(&self, mut map: impl FnMut(&Polynomial) -> Polynomial) -> Self {
        match self {
            Self::Element {
                contents,
                position,
                fields,
                ty,
            } => Self::Element {
                ty: *ty,
                contents: map(contents),
                position: position.iter().map(map).collect(),
                fields: fields.clone(),
            },
            &Self::Bound {
                ref shape,
                dimension,
                is_upper,
            } => Self::Bound {
                shape: map(shape),
                dimension,
                is_upper,
            },
            Self::Quotient(a, b) => Self::Quotient(map(a), map(b)),
            Self::Remainder(a, b) => Self::Remainder(map(a), map(b)),
            Self::Max(a, b) => Self::Max(map(a), map(b)),
            Self::NonNegative(a) => Self::NonNegative(map(a)),
            Self::Zero(a) => Self::Zero(map(a)),
            Self::And(a, b) => Self::And(map(a), map(b)),
            Self::Select(c, a, b) => Self::Select(map(c), map(a), map(b)),
            Self::Unary(op, ty, a) => Self::Unary(*op, *ty, map(a)),
            Self::Binary(op, ty, a, b) => Self::Binary(*op, *ty, map(a), map(b)),
            leaf => leaf.clone(),
        }
    }
}
