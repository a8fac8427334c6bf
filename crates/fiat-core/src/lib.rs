//! The core of FIAT.

mod ids;
pub mod ir;

pub use ids::ProcId;
