//! Interprocedural analysis on any IR.

mod graph;
mod ids;
pub mod ir;
pub mod lattice;
mod rows;
mod solve;

pub use graph::{
    Binding, CallGraph, Calls, Changes, Edge, Entry, Host, HostError, Operand, Signature, Site,
};
pub use ids::ProcId;
pub use lattice::Lattice;
pub use solve::{Backward, BottomUp, Forward, Solution, Solver, Summaries, Summary};
