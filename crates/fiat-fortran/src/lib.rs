//! Analyzes and transforms Fortran 77 to 2018 with FIAT.
//!
//! [`analyze`] goes from files and folders to [`Facts`] in one call:
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let src = folder.path();
//! std::fs::write(
//!     src.join("twice.f90"),
//!     "subroutine twice(n, v)
//!        real v(n)
//!        do i = 1, n
//!          v(i) = 2 * v(i)
//!        end do
//!      end",
//! )?;
//!
//! fiat_fortran::analyze(&[src], |facts| {
//!     let twice = facts.program().find("twice").unwrap();
//!     assert_eq!(facts.effects().modified_names(twice), ["v"]);
//!     assert!(facts.loops().of(twice)[0].is_parallel());
//! })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! To give a compiler's [`Options`], to choose the entries with a [`Setting`], or to go on past
//! errors in the source, call [`read`] and then [`Reading::analyze`]. A [`Rewriter`] transforms what
//! was read.
//!
//! Names in the program are in lower case, and are spelled `solve`, `mesh::solve`,
//! `mesh::solve::step`, `/block/x` and `mesh::x`.
//!
//! Work runs on rayon's current pool, and each phase is a span of the `tracing` crate.

mod analysis;
mod annotations;
mod blas;
mod deep;
mod definitions;
mod diagnostic;
mod dialect;
mod error;
mod flags;
mod formula;
mod intrinsic;
mod limits;
mod lower;
mod options;
mod order;
mod paths;
mod read;
mod reading;
mod resolve;
mod rewrite;
mod source;
mod summarize;
mod syntax;

/// The crates whose types appear here, so that this one is dependency enough.
#[doc(no_inline)]
pub use {fiat_array, fiat_core, fiat_plan, fiat_scalar};

pub use analysis::{Facts, Setting, analyze};
pub use diagnostic::{Diagnostic, Excerpt, Severity};
pub use error::Error;
pub use formula::{spell_condition, spell_number};
pub use options::{Form, Options};
pub use read::{read, read_text};
pub use reading::Reading;
pub use rewrite::{CloneOn, Goal, Output, Remark, Rewriter, Selection, Step};

// For the `fiat` command, and no part of the API.
#[doc(hidden)]
pub use {
    paths::{OUTPUT_MARKER, io_cause},
    rewrite::ThreadsMemo,
};
