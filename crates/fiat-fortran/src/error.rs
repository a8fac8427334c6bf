//! Why there is no result.

use crate::Diagnostic;

/// Why a program could not be analyzed or transformed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Some source could not be read. Only [`analyze`](crate::analyze) gives up for that.
    #[error("{}", Vec::from_iter(.0.iter().map(Diagnostic::to_string)).join("\n"))]
    Input(Vec<Diagnostic>),
    /// The source defines no procedure with the name of this [entry](crate::Setting::entry).
    #[error("the source defines no procedure `{0}`")]
    NoSuchEntry(String),
    /// A [compiler's flag](crate::Options::compiler_flags) cannot be obeyed.
    #[error("the flag `{flag}` {cause}")]
    Flag {
        /// The flag.
        flag: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The program is too large.
    #[error("cannot build the call graph: {0}")]
    Graph(#[from] fiat_core::HostError),
    /// A fault of FIAT's own: it could not carry out its plan, or could not read what it wrote.
    #[error("the transformed source is faulty, which is an error in FIAT: {0}")]
    Faulty(String),
}
