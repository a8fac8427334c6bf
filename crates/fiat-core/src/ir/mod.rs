//! The neutral IR: lower a program to it, and every built-in analysis applies.
//!
//! Each procedure is built alone by a [`ProcedureBuilder`], on any thread. It refers to other
//! procedures, to static storage and to files by name, and [`Program::link`] joins the pieces.
//!
//! ```
//! use fiat_core::ir::*;
//!
//! let mut b = ProcedureBuilder::new("bump", Linkage::Exported);
//! let n = b.formal(Declaration::new("n", Type::Integer(4)), Passing::Reference);
//! let (old, one) = (b.read(n), b.integer(1));
//! let sum = b.binary(BinaryOp::Add, old, one, Type::Integer(4));
//! let target = b.whole(n);
//! b.assign(target, sum);
//!
//! let program = Program::link([b.finish()?])?;
//! assert!(program.to_string().contains("n = (n + 1)"));
//! # Ok::<(), BuildError>(())
//! ```
//!
//! # Meaning
//!
//! - **Storage.** A variable is a window ([`Storage`]) on a formal, on an area of the procedure's
//!   frame, or on a static block. Windows may overlap. A local starts with an unknown value.
//! - **Arrays.** The first subscript varies fastest. Bounds are evaluated on entry, and subscripts
//!   stay within them. A statement whose places are arrays or sections works on each element, and
//!   reads all its operands before it writes.
//! - **Expressions** have no side effects: a call is a statement. What the IR has no operator for
//!   is an [`Expr::Other`] or an [`Opaque`] statement, which list what they touch.
//! - **Control** starts at the first statement, and goes on to the next unless the statement says
//!   otherwise. The builder drops statements that no path reaches.
//! - **Calls** bind arguments to formals by position. An array formal sees the storage that
//!   starts at the element passed.
//!
//! # Lowering recipes
//!
//! | Source construct | In the IR |
//! |---|---|
//! | A call inside an expression | A call into a temporary, ahead of the statement |
//! | A call that may be skipped, as in a short-circuit operand | [`Call::is_skippable`] |
//! | A jump on failure | An opaque statement, then a branch on an unknown value |
//! | A static local | A variable on a [`Reach::Private`] block of its own |
//! | A second entry point | A second procedure with the same body, starting with a jump |
//! | A variable of an enclosing procedure | An extra formal, marked [`Declaration::captured`] |
//! | A procedure as an argument | [`Actual::Value`] of [`Expr::Procedure`] |
//! | Declarations that belong to no procedure | A [`Linkage::Data`] unit |
//! | A description in place of a body | [`ProcedureBuilder::stand_in`] |
//! | A body that cannot be lowered | [`ProcedureBuilder::finish_without_body`] |

mod builder;
mod constant;
mod control_flow;
mod display;
mod error;
mod expr;
mod finish;
mod procedure;
mod program;
mod stmt;
mod variable;
mod world;

pub use builder::{Label, OpenLoop, ProcedureBuilder};
pub use constant::Constant;
pub use error::BuildError;
pub use expr::{BinaryOp, Expr, Inquiry, Place, Step, UnaryOp};
pub use finish::Unit;
pub use procedure::{Linkage, Procedure};
pub use program::{Block, Program, Reach};
pub use stmt::{Access, Actual, Argument, Call, Callee, Case, Loop, Opaque, Stmt};
pub use variable::{Base, Declaration, Dimension, Passing, Storage, Type, Variable};
pub use world::World;

use crate::ids::id;

id! {
    /// A variable of one procedure.
    VarId, "v"
}
id! {
    /// An expression of one procedure. Operands have smaller ids than their users.
    ExprId, "e"
}
id! {
    /// A [`Place`] of one procedure.
    PlaceId, "place"
}
id! {
    /// A statement of one procedure. Ids follow the order in which statements were added.
    StmtId, "s"
}
id! {
    /// A counted loop of one procedure. A loop has a smaller id than those inside it.
    LoopId, "loop"
}
id! {
    /// A block of static storage.
    BlockId, "block"
}
id! {
    /// A source file.
    FileId, "file"
}

/// A stretch of source text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub(crate) file: FileId,
    line: u32,
    start: u32,
    end: u32,
}

impl Span {
    /// The `bytes` of `file`, which begin on `line` (counted from 1).
    pub fn new(file: FileId, line: u32, bytes: std::ops::Range<u32>) -> Self {
        Self {
            file,
            line,
            start: bytes.start,
            end: bytes.end,
        }
    }

    /// The file; [`Program::file`] gives its name.
    pub fn file(self) -> FileId {
        self.file
    }

    /// The first line, counted from 1.
    pub fn line(self) -> u32 {
        self.line
    }

    /// The byte offsets in the file's text.
    pub fn bytes(self) -> std::ops::Range<u32> {
        self.start..self.end
    }
}
