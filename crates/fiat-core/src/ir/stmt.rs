//! Statements.

use super::{ExprId, LoopId, PlaceId, Span, StmtId, VarId};
use crate::ProcId;

/// One node of a procedure's control-flow graph.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stmt {
    /// Stores a value, converted to the target's type.
    Assign {
        /// Where the value goes.
        target: PlaceId,
        /// The value.
        value: ExprId,
    },
    /// Calls a procedure.
    Call(Box<Call>),
    /// Does something that the IR cannot express, within the stated effects.
    Opaque(Box<Opaque>),
    /// Goes to a statement.
    Jump(StmtId),
    /// Goes one of two ways.
    Branch {
        /// A logical value.
        condition: ExprId,
        /// Where to go if it is true.
        then: StmtId,
        /// Where to go if it is false.
        otherwise: StmtId,
    },
    /// Goes to the first case that holds an integer.
    Switch {
        /// The integer.
        selector: ExprId,
        /// The cases.
        cases: Box<[Case]>,
        /// Where to go if none holds it.
        otherwise: StmtId,
    },
    /// Evaluates a loop's bounds, fixes its trip count, and sets its index to the first value.
    LoopEnter(LoopId),
    /// The head of a loop: goes on while trips remain, and to `exit` after that.
    LoopTest {
        /// The loop.
        id: LoopId,
        /// The statement after the loop.
        exit: StmtId,
    },
    /// Adds a loop's step to its index, and goes back to its head.
    LoopStep {
        /// The loop.
        id: LoopId,
        /// Its [`LoopTest`](Self::LoopTest).
        head: StmtId,
    },
    /// Returns. With a value `k`, the caller resumes at the `k`-th of its
    /// [`alternates`](Call::alternates), counted from 1, if it has that many.
    Return(Option<ExprId>),
    /// Ends the program.
    Stop,
}

/// One arm of a [`Stmt::Switch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Case {
    /// The least value of the arm.
    pub low: i64,
    /// The greatest value of the arm.
    pub high: i64,
    /// Where it goes.
    pub target: StmtId,
}

/// A counted loop. It makes `max(0, (last - first + step) / step)` trips.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Loop {
    /// The index variable.
    pub index: VarId,
    /// The index's first value.
    pub first: ExprId,
    /// The bound on its last value.
    pub last: ExprId,
    /// Its increment.
    pub step: ExprId,
    /// The loop around this one.
    pub parent: Option<LoopId>,
    /// The positions of its statements, from [`Stmt::LoopEnter`] to [`Stmt::LoopStep`].
    pub statements: std::ops::Range<usize>,
    /// The source of its header.
    pub span: Option<Span>,
}

/// Whom a call invokes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Callee {
    /// This procedure.
    Direct(ProcId),
    /// One of these, as in dynamic dispatch.
    OneOf(Box<[ProcId]>),
    /// The value of an expression, such as a load of a procedure-valued formal.
    Indirect(ExprId),
}

/// What a call passes at one position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Actual {
    /// Storage of the caller.
    Reference(PlaceId),
    /// A value in storage of its own. The caller does not see writes to it.
    Value(ExprId),
    /// Nothing: an optional argument left out.
    Absent,
}

impl Actual {
    /// The storage that is passed, if any is.
    pub fn place(self) -> Option<PlaceId> {
        match self {
            Self::Reference(place) => Some(place),
            Self::Value(_) | Self::Absent => None,
        }
    }
}

/// The most that a callee with no body may do to an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// It only reads.
    Read,
    /// It never reads the incoming value.
    Write,
    /// It may do both.
    ReadWrite,
}

/// One argument of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Argument {
    /// What is passed.
    pub actual: Actual,
    /// What an interface promises about it. A body in sight takes precedence.
    pub access: Access,
    /// Its source.
    pub span: Option<Span>,
}

impl Argument {
    /// An argument about which nothing is promised.
    pub fn new(actual: Actual) -> Self {
        Self {
            actual,
            access: Access::ReadWrite,
            span: None,
        }
    }
}

/// A call statement. Start from [`Call::new`], and set the other fields as needed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Call {
    /// Whom it invokes.
    pub callee: Callee,
    /// The arguments, in the order of the callee's formals.
    pub arguments: Vec<Argument>,
    /// The variable that receives the callee's result.
    pub result: Option<VarId>,
    /// An interface promises that a callee with no body writes no static storage and does no I/O.
    pub is_pure: bool,
    /// A compiler may leave the call out, as in a short-circuit operand. Its effects then do not
    /// happen, and the program goes on as if with its result.
    pub is_skippable: bool,
    pub(crate) alternates: Box<[StmtId]>,
}

impl Call {
    /// A call with no result.
    pub fn new(callee: Callee, arguments: impl IntoIterator<Item = Argument>) -> Self {
        let arguments = arguments.into_iter().collect();
        Self {
            callee,
            arguments,
            result: None,
            is_pure: false,
            is_skippable: false,
            alternates: Box::default(),
        }
    }

    /// Where the call may resume other than at the next statement.
    pub fn alternates(&self) -> &[StmtId] {
        &self.alternates
    }
}

/// The effects of a statement that the IR cannot express. It reads before it writes, calls
/// nothing, and goes on to the next statement.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Opaque {
    /// The values that it may read. What it writes holds no pointers but theirs.
    pub reads: Vec<ExprId>,
    /// The places that it may change, in whole or in part.
    pub may_write: Vec<PlaceId>,
    /// The places that it always replaces whole.
    pub must_write: Vec<PlaceId>,
    /// Whether it touches state outside the program's variables: files, clocks, random seeds.
    pub io: bool,
}

impl Opaque {
    /// A statement that may read and write these, and does `io` or not.
    pub fn new(reads: Vec<ExprId>, may_write: Vec<PlaceId>, io: bool) -> Self {
        Self {
            reads,
            may_write,
            must_write: Vec::new(),
            io,
        }
    }

    /// Every place that it may or must write.
    pub fn writes(&self) -> impl Iterator<Item = PlaceId> + '_ {
        self.may_write.iter().chain(&self.must_write).copied()
    }
}

impl Stmt {
    /// Whether control can go on to the next statement without a jump.
    pub(crate) fn falls_through(&self) -> bool {
        matches!(
            self,
            Self::Assign { .. }
                | Self::Call(_)
                | Self::Opaque(_)
                | Self::LoopEnter(_)
                | Self::LoopTest { .. }
        )
    }

    /// The statements that this one names as targets.
    pub(crate) fn targets(&self) -> impl Iterator<Item = StmtId> + '_ {
        let (cases, alternates, rest): (&[Case], &[StmtId], _) = match self {
            Self::Call(call) => (&[], &call.alternates, [None, None]),
            Self::Jump(to) | Self::LoopTest { exit: to, .. } | Self::LoopStep { head: to, .. } => {
                (&[], &[], [Some(*to), None])
            }
            Self::Branch {
                then, otherwise, ..
            } => (&[], &[], [Some(*then), Some(*otherwise)]),
            Self::Switch {
                cases, otherwise, ..
            } => (cases, &[], [Some(*otherwise), None]),
            _ => (&[], &[], [None, None]),
        };
        let cases = cases.iter().map(|case| case.target);
        cases
            .chain(alternates.iter().copied())
            .chain(rest.into_iter().flatten())
    }

    pub(crate) fn for_each_target_mut(&mut self, mut visit: impl FnMut(&mut StmtId)) {
        match self {
            Self::Call(call) => call.alternates.iter_mut().for_each(visit),
            Self::Jump(to) | Self::LoopTest { exit: to, .. } | Self::LoopStep { head: to, .. } => {
                visit(to)
            }
            Self::Branch {
                then, otherwise, ..
            } => {
                visit(then);
                visit(otherwise);
            }
            Self::Switch {
                cases, otherwise, ..
            } => {
                cases.iter_mut().for_each(|case| visit(&mut case.target));
                visit(otherwise);
            }
            _ => {}
        }
    }
}
