//! Seeded synthetic programs, for tests and benchmarks.
//!
//! ```
//! use fiat_core::CallGraph;
//! use fiat_core::synthetic::{Family, Synthetic};
//!
//! let graph = CallGraph::build(&Synthetic::new(Family::Recursive, 1000).seed(7))?;
//! assert_eq!(graph.components().len(), 1);
//! # Ok::<(), fiat_core::HostError>(())
//! ```

use crate::ir::StmtId;
use crate::region::{ControlFlow, Exit, Statements};
use crate::{Calls, Entry, Host, Operand, ProcId, Signature};

/// The form of a call graph. In each, every procedure is reachable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// Each procedure calls the next, at every one of its sites.
    Chain,
    /// Sixteen layers. Each procedure calls into the next layer, and the first holds the entries.
    WideDag,
    /// No cycles, and a few procedures get most of the calls.
    PowerLaw,
    /// One giant component.
    Recursive,
    /// Every procedure passes on its two procedure-valued formals, or one of sixteen procedures,
    /// and invokes one of them.
    ProcedureValues,
}

impl Family {
    /// Every family.
    pub fn all() -> impl Iterator<Item = Self> {
        [
            Self::Chain,
            Self::WideDag,
            Self::PowerLaw,
            Self::Recursive,
            Self::ProcedureValues,
        ]
        .into_iter()
    }
}

/// A program that is computed from its seed on demand, and so takes no memory. One seed gives one
/// program on every machine.
///
/// Each procedure has two formals. Its control flow puts its calls in sequence, in a branch, in a
/// loop or in a cycle with two entries.
#[derive(Clone, Debug)]
pub struct Synthetic {
    family: Family,
    procedures: usize,
    calls: usize,
    seed: u64,
}

impl Synthetic {
    /// A program with four calls in each procedure that has any.
    pub fn new(family: Family, procedures: usize) -> Self {
        Self {
            family,
            procedures,
            calls: 4,
            seed: 0,
        }
    }

    /// Picks another program of the same family and size.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Sets the number of calls in each procedure. With fewer than two, some may be unreachable.
    pub fn calls_each(mut self, calls: usize) -> Self {
        self.calls = calls;
        self
    }

    /// A number that looks random, and depends only on the seed and the arguments. Use it to give
    /// procedures their facts.
    #[inline]
    pub fn random(&self, procedure: ProcId, salt: u64) -> u64 {
        // The finalizer of SplitMix64.
        let mix = |mut x: u64| {
            x = (x ^ x >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            x = (x ^ x >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
            x ^ x >> 31
        };
        mix(mix(self.seed ^ salt.wrapping_mul(0x9E37_79B9_7F4A_7C15))
            .wrapping_add(procedure.index() as u64 + 1))
    }

    fn layer_width(&self) -> usize {
        self.procedures.div_ceil(16)
    }

    fn site_count(&self, procedure: ProcId) -> usize {
        let is_leaf = match self.family {
            Family::Recursive => false,
            Family::WideDag => procedure.index() + self.layer_width() >= self.procedures,
            Family::ProcedureValues => procedure.index() + 17 >= self.procedures,
            Family::Chain | Family::PowerLaw => procedure.index() + 1 >= self.procedures,
        };
        if is_leaf { 0 } else { self.calls }
    }

    /// The procedure that a site calls by name, if it calls one so.
    #[inline]
    pub fn callee(&self, procedure: ProcId, site: usize) -> Option<ProcId> {
        let (count, own, random) = (
            self.procedures,
            procedure.index(),
            self.random(procedure, site as u64),
        );
        let below = |bound: usize| ((u128::from(random) * bound as u128) >> 64) as usize;
        let callee = match self.family {
            _ if site >= self.site_count(procedure) => return None,
            Family::Chain => own + 1,
            Family::Recursive if site == 0 => (own + 1) % count,
            Family::Recursive => below(count),
            Family::WideDag if site == 0 => own + self.layer_width(),
            Family::WideDag => {
                let next = (own / self.layer_width() + 1) * self.layer_width();
                next + below(self.layer_width().min(count - next))
            }
            // A binary tree reaches everything.
            _ if site < 2 && 2 * own + site + 1 < count => 2 * own + site + 1,
            Family::ProcedureValues if site + 1 == self.calls => return None,
            Family::ProcedureValues => own + 1 + below(count - own - 1),
            // The chance of the k-th procedure from the end falls as 1/k.
            Family::PowerLaw => {
                count
                    - 1
                    - (below(count - own - 1)
                        >> ((random as u32 & 0xFFFF) % (count - own).ilog2().max(1)))
            }
        };
        Some(ProcId::new(callee))
    }
}

impl Host for Synthetic {
    fn procedure_count(&self) -> usize {
        self.procedures
    }

    fn signature(&self, procedure: ProcId) -> Signature {
        let entries = if self.family == Family::WideDag {
            self.layer_width()
        } else {
            1
        };
        Signature::new(2).entry((procedure.index() < entries).then_some(Entry::Start))
    }

    fn calls(&self, procedure: ProcId, calls: &mut Calls<'_>) {
        for site in 0..self.site_count(procedure) {
            let random = self.random(procedure, !(site as u64));
            let arguments = [random, random >> 16].map(|bits| match (self.family, bits % 4) {
                (Family::ProcedureValues, choice) if choice == 3 || procedure.index() == 0 => {
                    Operand::Procedure(ProcId::new(self.procedures - 1 - (bits >> 2) as usize % 16))
                }
                (Family::ProcedureValues, choice) | (_, choice @ 0..2) => {
                    Operand::Formal(choice as u32 % 2)
                }
                _ => Operand::Other,
            });
            calls.indirect(
                [self
                    .callee(procedure, site)
                    .map_or(Operand::Formal(0), Operand::Procedure)],
                arguments,
            );
        }
    }
}

impl ControlFlow for Synthetic {
    /// A first statement, then a call and a branch for each site, then a return.
    fn statements(&self, procedure: ProcId, statements: &mut Statements) {
        let sites = self.site_count(procedure);
        let at = |site: usize| StmtId::new(1 + 2 * site.min(sites));
        statements.plain([at(0), at(sites)]);
        for site in 0..sites {
            statements.call(site, [StmtId::new(2 + 2 * site)]);
            let other = match self.random(procedure, 1000 + site as u64) % 4 {
                0 => None,
                1 => Some(at(site + 2)),
                2 => Some(at(site)),
                _ => Some(at(site.saturating_sub(1))),
            };
            statements.plain([at(site + 1)].into_iter().chain(other));
        }
        statements.exit(Exit::Return(0));
    }
}
