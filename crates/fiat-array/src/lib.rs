//! Array analyses on FIAT's neutral IR: which elements code touches, and which loops are parallel.

mod linear;
mod objects;
mod places;
mod relations;
mod reshape;
mod sections;
mod shared;
mod summary;
mod verdict;
mod work;

pub use sections::{Footprint, Section, Sections, Subscripts};
pub use summary::Operator;
pub use verdict::{
    Access, Blocker, Dependence, Induction, Loops, Obstacle, Private, Reduction, Subject, Verdict,
    Work,
};
