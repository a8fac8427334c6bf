//! Scalar analyses on FIAT's neutral IR: side effects, aliases, constants and liveness.
//!
//! Each takes the results that it needs as arguments, starting from a [`Memory`].
//!
//! ```
//! use fiat_core::CallGraph;
//! use fiat_core::ir::*;
//! use fiat_scalar::{Aliases, Constants, Memory, SideEffects};
//!
//! // copy(to, from): to = from
//! let mut b = ProcedureBuilder::new("copy", Linkage::Exported);
//! let [to, from] = ["to", "from"]
//!     .map(|name| b.formal(Declaration::new(name, Type::Integer(4)), Passing::Reference));
//! let (target, value) = (b.whole(to), b.read(from));
//! b.assign(target, value);
//! let copy = b.finish()?;
//!
//! // main: copy(x, 7)
//! let mut b = ProcedureBuilder::new("main", Linkage::Main);
//! let x = b.local(Declaration::new("x", Type::Integer(4)));
//! let actuals = [Actual::Reference(b.whole(x)), Actual::Value(b.integer(7))];
//! let callee = Callee::Direct(b.procedure("copy"));
//! b.call(Call::new(callee, actuals.map(Argument::new)));
//!
//! let program = Program::link([copy, b.finish()?])?;
//! let graph = CallGraph::build(&World::new(&program))?;
//! let memory = Memory::new(&program, &graph);
//! let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
//! let constants = Constants::analyze(&effects, &aliases);
//!
//! let copy = program.find("copy").unwrap();
//! assert_eq!(effects.modified_names(copy), ["to"]);
//! assert_eq!(constants.named(copy), [("from", Type::Integer(4), &Constant::Integer(7))]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod access;
mod aliases;
mod cloning_vars;
mod constants;
mod frequencies;
mod liveness;
mod memory;
mod side_effects;
pub mod symbolic;
mod unset;
mod why;

pub use aliases::{AliasSet, Aliases};
pub use cloning_vars::CloningVars;
pub use constants::{Constants, KnownValues, Specialized};
#[doc(hidden)]
pub use frequencies::USUAL_TRIPS;
pub use frequencies::{Frequencies, Placement};
pub use liveness::{Covered, LiveVariables, Liveness, Usage};
pub use memory::{Locations, Memory};
pub use side_effects::{Effects, SideEffects};
#[doc(hidden)]
pub use unset::UnsetLocals;
pub use why::{Cause, Trace};
