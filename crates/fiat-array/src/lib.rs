//! Array analyses on FIAT's neutral IR: which elements code touches, and which loops are parallel.
//!
//! [`Sections`] gives one short description of each array, for people. [`Loops`] works with unions
//! of integer linear systems, and judges each counted loop. [`Nests`] tells which reorderings of trips
//! are safe, and [`Balances`] which loops wait for memory.
//!
//! ```
//! use fiat_array::Loops;
//! use fiat_core::ir::*;
//! use fiat_core::{CallGraph, region::Regions};
//! use fiat_scalar::{Aliases, Memory, SideEffects, symbolic::Symbols};
//!
//! // for i in 1..=n: total = total + i
//! let mut b = ProcedureBuilder::new("sum", Linkage::Exported);
//! let integer = |name| Declaration::new(name, Type::Integer(4));
//! let [n, total] = ["n", "total"].map(|name| b.formal(integer(name), Passing::Reference));
//! let (i, one, last) = (b.local(integer("i")), b.integer(1), b.read(n));
//! let open = b.begin_loop(i, one, last, one);
//! let (old, more, target) = (b.read(total), b.read(i), b.whole(total));
//! let new = b.binary(BinaryOp::Add, old, more, Type::Integer(4));
//! b.assign(target, new);
//! b.end_loop(open);
//!
//! let program = Program::link([b.finish()?])?;
//! let graph = CallGraph::build(&World::new(&program))?;
//! let (memory, regions) = (Memory::new(&program, &graph), Regions::build(&graph, &program)?);
//! let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
//! let symbols = Symbols::analyze(&regions, &effects, &aliases, None);
//! let loops = Loops::analyze(&symbols);
//!
//! let verdict = &loops.of(program.find("sum").unwrap())[0];
//! assert!(verdict.is_parallel());
//! assert_eq!(verdict.reductions[0].subject.name, "total");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod balance;
mod digest;
mod linear;
mod nests;
mod objects;
mod places;
mod relations;
mod reshape;
mod sections;
mod shared;
mod summary;
mod verdict;
mod work;

pub use balance::{Balance, Balances};
pub use nests::{Dependence, Hindrance, Nests, ProcedureNests, TripSet};
pub use sections::{Footprint, Section, Sections, Subscripts};
pub use summary::Operator;
pub use verdict::{
    Access, Blocker, Induction, Loops, Obstacle, Private, Reduction, Subject, Verdict, Work,
};

// For FIAT's other crates, and no part of the API.
#[doc(hidden)]
pub use {
    balance::{Reference, references},
    digest::{Action, Definition, Digest, Digests, Gap, GapKind, Touch},
    verdict::Memo,
};
