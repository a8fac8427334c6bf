//! Decisions about a program, as plain data with reasons. The host carries them out.
//!
//! | Module | Decides | Needs |
//! |---|---|---|
//! | [`inline`] | Which calls to expand | Any call graph |
//! | [`mod@clone`] | Which versions of procedures to make | Any call graph and forward problem |
//! | [`recompile`] | What to compile again after an edit | Facts by name |
//! | [`parallel`] | Which loops get threads | The neutral IR |
//! | [`nest`] | How to restructure loops | The neutral IR |
//!
//! A planner asks its host what things cost and what cannot be done, through a trait of its module.
//!
//! ```
//! use fiat_core::synthetic::{Family, Synthetic};
//! use fiat_core::{CallGraph, Edge, ProcId};
//! use fiat_plan::{Refusal, inline};
//! use fiat_scalar::{Frequencies, Placement};
//!
//! struct Compiler;
//!
//! impl inline::Inlining for Compiler {
//!     fn size(&self, _: ProcId) -> u64 {
//!         10
//!     }
//!     fn growth(&self, edge: Edge<'_>) -> Result<u64, Refusal> {
//!         match edge.callee().index() {
//!             1 => Err(Refusal::new("variadic", "it takes any number of arguments")),
//!             _ => Ok(9),
//!         }
//!     }
//! }
//!
//! // Procedure 0 calls 1, and 1 calls 2, each in a loop of ten trips.
//! let graph = CallGraph::build(&Synthetic::new(Family::Chain, 3).calls_each(1))?;
//! let frequencies = Frequencies::new(&graph, |_| Placement::new(10.0, 1));
//! let plan = inline::Plan::new(&graph, &frequencies, &Compiler, &inline::Options::new());
//!
//! let decision = |caller| plan.decision(graph.site(ProcId::new(caller), 0));
//! assert_eq!(decision(0).unwrap_err().code, "variadic");
//! assert_eq!(decision(1), Ok(ProcId::new(2)));
//! # Ok::<(), fiat_core::HostError>(())
//! ```

pub mod clone;
pub mod inline;
pub mod nest;
pub mod parallel;
pub mod recompile;
mod refusal;
mod stack;

pub use refusal::Refusal;
pub use stack::frame_bytes;
