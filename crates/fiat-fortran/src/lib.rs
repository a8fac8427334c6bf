//! Reads Fortran 77 to 2008 into FIAT's neutral IR.
//!
//! ```
//! use fiat_fortran::{Options, read_text};
//!
//! let source = b"subroutine twice(n)\n  n = 2*n\nend\n";
//! let reading = read_text(&[("twice.f90", source)], &Options::new());
//! assert!(reading.is_complete());
//! assert!(reading.program().to_string().contains("n = (2 * n)"));
//! ```
//!
//! Names in the program are in lower case, and are spelled `solve`, `mesh::solve`,
//! `mesh::solve::step`, `/block/x` and `mesh::x`.

mod analysis;
mod annotations;
mod blas;
mod diagnostic;
mod formula;
mod intrinsic;
mod limits;
mod lower;
mod options;
mod order;
mod read;
mod resolve;
mod rewrite;
mod source;
mod summarize;
mod syntax;

pub use analysis::{Facts, Setting};
pub use diagnostic::{Diagnostic, Excerpt, Severity};
pub use formula::{spell_condition, spell_number};
pub use options::{Form, Options, is_source_file};
pub use read::{Reading, read, read_text};
pub use rewrite::{
    CloneOn, Goal, Output, Remark, RewriteError, Rewriter, Selection, Step, ThreadsMemo,
};
