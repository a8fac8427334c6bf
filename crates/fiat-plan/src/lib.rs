//! Decisions about a program, as plain data with reasons. The host carries them out.

pub mod parallel;
mod refusal;

pub use refusal::Refusal;
