//! Decisions about a program, as plain data with reasons. The host carries them out.

pub mod clone;
pub mod inline;
pub mod nest;
pub mod parallel;
pub mod recompile;
mod refusal;
mod stack;

pub use refusal::Refusal;
pub use stack::frame_bytes;
