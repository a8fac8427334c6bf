//! How a host describes control flow.

use crate::ProcId;
use crate::ir::StmtId;
use crate::rows::Rows;

/// The statements of a [`Host`](crate::Host)'s procedures, for [region problems](super::Region).
pub trait ControlFlow {
    /// Lists the statements of a procedure that has a body, in source order. The first is its entry.
    fn statements(&self, procedure: ProcId, statements: &mut Statements);
}

/// A way out of a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Exit {
    /// To this successor of the call, counted from 0; to its first if it has no such successor.
    Return(u32),
    /// To any successor of the call.
    AnyReturn,
    /// Not to the caller at all: the program stops, or may run on for ever.
    Halt,
}

impl Exit {
    /// The successors at which a call with this many resumes.
    pub(super) fn ways(self, successors: usize) -> std::ops::Range<usize> {
        match self {
            Self::Return(way) if (way as usize) < successors => way as usize..way as usize + 1,
            Self::Return(_) => 0..successors.min(1),
            Self::AnyReturn => 0..successors,
            Self::Halt => 0..0,
        }
    }
}

/// Where an edge of the control-flow graph goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Statement(StmtId),
    Exit(Exit),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Plain,
    Call(usize),
    CountedHead,
}

/// Receives one procedure's statements. They are numbered from zero in the order given.
#[derive(Debug, Default)]
pub struct Statements {
    pub(super) kinds: Vec<Kind>,
    pub(super) targets: Rows<Target>,
}

impl Statements {
    /// A statement that goes on to one of `successors`. With none, it ends the program.
    pub fn plain(&mut self, successors: impl IntoIterator<Item = StmtId>) {
        self.add(Kind::Plain, successors);
    }

    /// The procedure's call site at `position`. The first successor follows a normal return.
    pub fn call(&mut self, position: usize, successors: impl IntoIterator<Item = StmtId>) {
        self.add(Kind::Call(position), successors);
    }

    /// The head of a loop that is sure to end, as a counted one is.
    pub fn counted_head(&mut self, successors: impl IntoIterator<Item = StmtId>) {
        self.add(Kind::CountedHead, successors);
    }

    /// A statement that leaves the procedure.
    pub fn exit(&mut self, exit: Exit) {
        self.kinds.push(Kind::Plain);
        self.targets.push_row([Target::Exit(exit)]);
    }

    fn add(&mut self, kind: Kind, successors: impl IntoIterator<Item = StmtId>) {
        let mut successors = successors.into_iter().map(Target::Statement).peekable();
        let halt = successors
            .peek()
            .is_none()
            .then_some(Target::Exit(Exit::Halt));
        self.kinds.push(kind);
        self.targets.push_row(successors.chain(halt));
    }
}
