//! What can be wrong with a program handed to the IR's builder.

/// An inconsistency in what a host built. Each names the procedure at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// An id that this builder did not hand out.
    #[error("`{procedure}` uses {id}, which its builder did not create")]
    ForeignId {
        /// The procedure.
        procedure: String,
        /// The id.
        id: String,
    },
    /// A label that is jumped to and never placed, or is placed twice.
    #[error("`{procedure}` has a label that is not placed exactly once")]
    MisplacedLabel {
        /// The procedure.
        procedure: String,
    },
    /// Loops that are left open, or closed out of order.
    #[error("the loops of `{procedure}` do not nest")]
    UnbalancedLoops {
        /// The procedure.
        procedure: String,
    },
    /// A variable used in a way that its declaration rules out.
    #[error("in `{procedure}`, `{variable}` {problem}")]
    MisusedVariable {
        /// The procedure.
        procedure: String,
        /// The variable.
        variable: String,
        /// What is wrong.
        problem: &'static str,
    },
    /// Subscripts nested several hundred deep.
    #[error("`{procedure}` has an expression that is nested too deeply")]
    TooComplex {
        /// The procedure.
        procedure: String,
    },
    /// A [`Linkage::Data`](super::Linkage::Data) unit with statements or formals.
    #[error("`{procedure}` holds data only, and cannot have statements or formals")]
    CodeInData {
        /// The unit.
        procedure: String,
    },
    /// Two procedures with one name.
    #[error("`{procedure}` is defined twice")]
    DefinedTwice {
        /// The name.
        procedure: String,
    },
}
