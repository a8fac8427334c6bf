//! Interprocedural analysis on any IR.
//!
//! Describe a program with [`Host`], build its [`CallGraph`], state a problem with [`Backward`],
//! [`Forward`] or the traits of [`region`], and hand it to a [`Solver`]. Or lower the program to
//! the neutral [`ir`], and use the analyses of the crate `fiat-scalar`.
//!
//! ```
//! use fiat_core::lattice::Max;
//! use fiat_core::synthetic::{Family, Synthetic};
//! use fiat_core::{Backward, CallGraph, Edge, ProcId, Site, Solver};
//!
//! /// How deep can the calls below a procedure go?
//! struct Depth;
//!
//! impl Backward for Depth {
//!     type Value = Max<u32>;
//!
//!     fn local(&self, _: ProcId) -> Max<u32> {
//!         Max::AtMost(0)
//!     }
//!     fn through(&self, _: Edge<'_>, callee: &Max<u32>) -> Max<u32> {
//!         callee.map(|depth| depth + 1)
//!     }
//!     fn unknown(&self, _: Site<'_>) -> Max<u32> {
//!         Max::Unbounded
//!     }
//! }
//!
//! let graph = CallGraph::build(&Synthetic::new(Family::Chain, 100))?;
//! let depths = Solver::new().backward(&graph, &Depth);
//! assert_eq!(depths.get(ProcId::new(0)), Some(&Max::AtMost(99)));
//! # Ok::<(), fiat_core::HostError>(())
//! ```

pub mod check;
pub mod explain;
mod fingerprint;
mod graph;
mod ids;
pub mod ir;
pub mod lattice;
pub mod region;
mod rows;
mod solve;
pub mod synthetic;

pub use fingerprint::Fingerprint;
pub use graph::{
    Binding, CallGraph, Calls, Changes, Edge, Entry, Host, HostError, Operand, Signature, Site,
};
pub use ids::ProcId;
pub use lattice::Lattice;
pub use solve::{
    Backward, BottomUp, Context, Contexts, Forward, Solution, Solver, Summaries, Summary,
};
