//! Interprocedural analysis on any IR.

pub mod check;
pub mod explain;
mod graph;
mod ids;
pub mod ir;
pub mod lattice;
pub mod region;
mod rows;
mod solve;
pub mod synthetic;

pub use graph::{
    Binding, CallGraph, Calls, Changes, Edge, Entry, Host, HostError, Operand, Signature, Site,
};
pub use ids::ProcId;
pub use lattice::Lattice;
pub use solve::{
    Backward, BottomUp, Context, Contexts, Forward, Solution, Solver, Summaries, Summary,
};
