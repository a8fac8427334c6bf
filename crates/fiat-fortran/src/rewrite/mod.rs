//! Applies plans to the user's text. A line that no edit touches stays the same byte for byte.

mod code;
mod copy;
mod edits;
mod nest;
mod openmp;
mod point;
mod source;
mod text;

use std::path::PathBuf;

pub use openmp::parallelize;

/// One input file after a transformation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Output {
    /// The path from which it was read.
    pub path: PathBuf,
    /// Its bytes as they were.
    pub before: Vec<u8>,
    /// Its bytes now, in the same encoding.
    pub after: Vec<u8>,
}
