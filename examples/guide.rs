//! Runs the code of the manual as doctests.

#[cfg(doctest)]
#[doc = include_str!("../docs/guide.md")]
mod guide {}

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
mod embedding {}
