//! A synthetic program for the planners.

use fiat_core::lattice::Flat;
use fiat_core::synthetic::Synthetic;
use fiat_core::{CallGraph, Edge, Entry, Forward, ProcId};
use fiat_plan::{Refusal, clone, inline};
use fiat_scalar::{Frequencies, Placement};

/// Sizes and arguments that follow from the program's seed.
pub(crate) struct Measured(pub(crate) Synthetic);

impl Forward for Measured {
    type Value = Flat<u64>;

    fn entry(&self, _: ProcId, _: Entry) -> Flat<u64> {
        Flat::Varies
    }

    /// Half the calls pass one of four constants, and the others what they were given.
    fn through(&self, edge: Edge<'_>, caller: &Flat<u64>) -> Option<Flat<u64>> {
        let random = self
            .0
            .random(edge.caller(), 50 + edge.site().position() as u64)
            % 8;
        Some(if random < 4 {
            Flat::Known(random)
        } else {
            *caller
        })
    }
}

impl clone::Criterion for Measured {
    type Problem = Self;
    type State = Option<u64>;

    fn problem(&self) -> &Self {
        self
    }

    fn important(&self, _: ProcId, value: Flat<u64>) -> Flat<u64> {
        value
    }

    fn state(&self, _: ProcId, value: &Flat<u64>) -> Option<u64> {
        value.known().map(|value| value % 2)
    }
}

impl clone::Cloning for Measured {
    fn size(&self, id: ProcId) -> u64 {
        5 + self.0.random(id, 40) % 60
    }
}

impl inline::Inlining for Measured {
    fn size(&self, id: ProcId) -> u64 {
        clone::Cloning::size(self, id)
    }

    fn growth(&self, edge: Edge<'_>) -> Result<u64, Refusal> {
        Ok(inline::Inlining::size(self, edge.callee()))
    }
}

impl Measured {
    pub(crate) fn frequencies(&self, graph: &CallGraph) -> Frequencies {
        Frequencies::new(graph, |site| {
            Placement::new(
                (1 + self.0.random(site.caller(), site.position() as u64) % 8) as f64 / 8.0,
                0,
            )
        })
    }
}
