//! Which loops are parallel.

mod condition;
mod conflicts;
mod directions;
mod draft;
mod judge;
mod report;
mod storage;
mod updates;
mod variables;

use fiat_core::ir::LoopId;
use fiat_core::region::Summarized;
use fiat_core::{ProcId, Solver};
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Covered, Liveness};
use rayon::prelude::*;

pub use directions::Dependence;
pub(crate) use judge::access;
pub use report::{
    Access, Blocker, Induction, Obstacle, Private, Reduction, Subject, Verdict, Work,
};

use crate::relations::Relations;
use crate::summary::ArrayFlow;
use crate::work::Costs;
use draft::Drafter;

/// A verdict for each counted loop of a program.
///
/// A verdict holds in every calling context. It trusts that subscripts stay within the declared
/// bounds, and that a modified formal has no other name unless a call in sight is shown to give it
/// one.
pub struct Loops<'a> {
    summaries: Summarized<'a, ArrayFlow<'a>>,
    relations: Relations<'a>,
    verdicts: Vec<Vec<Verdict>>,
}

impl<'a> Loops<'a> {
    /// Judges every loop. Give the symbols their constants, to specialize summaries by context.
    ///
    /// Proofs have budgets. A program of up to 25,000 statements is given [`analyze_closely`](Self::analyze_closely).
    pub fn analyze(symbols: &'a Symbols<'a>) -> Self {
        let procedures = symbols.effects().memory().program().procedures();
        match procedures
            .map(|(_, procedure)| procedure.statements().len())
            .sum()
        {
            0..=25_000_usize => Self::analyze_closely(symbols),
            _ => Self::with_patience(symbols, 1),
        }
    }

    /// Judges every loop, with budgets that are 32 times those for a large program.
    pub fn analyze_closely(symbols: &'a Symbols<'a>) -> Self {
        Self::with_patience(symbols, 32)
    }

    fn with_patience(symbols: &'a Symbols<'a>, patience: usize) -> Self {
        let (regions, graph) = (symbols.regions(), symbols.regions().graph());
        let relations = Relations::analyze(symbols);
        let summaries = Solver::new().summarize(regions, ArrayFlow::new(symbols, patience));
        let flow = summaries.problem();
        let drafter = Drafter {
            summaries: &summaries,
            sharing: crate::shared::analyze(flow, &relations),
            costs: Costs::analyze(flow),
            relations: &relations,
        };
        let ids: Vec<ProcId> = graph.procedures().collect();
        let drafts: Vec<_> = ids
            .par_iter()
            .with_max_len(1)
            .map(|&id| drafter.procedure(id))
            .collect();
        let mut covered = Covered::default();
        for (&id, drafted) in ids.iter().zip(&drafts) {
            (drafted.covered.iter())
                .for_each(|(head, storage)| covered.insert(id, *head, storage.clone()));
        }
        let liveness = Liveness::refined(regions, symbols.effects(), symbols.aliases(), &covered);
        let verdicts = (ids.par_iter().zip(drafts))
            .map(|(&id, drafted)| drafted.finish(symbols.of(id), flow, &liveness))
            .collect();
        drop(drafter);
        Self {
            summaries,
            relations,
            verdicts,
        }
    }

    /// The symbolic values that it rests on.
    pub fn symbols(&self) -> &'a Symbols<'a> {
        self.summaries.problem().symbols
    }

    /// The verdicts on a procedure's loops, in the order of their ids. A loop that no path starts
    /// has none.
    pub fn of(&self, procedure: ProcId) -> &[Verdict] {
        &self.verdicts[procedure.index()]
    }

    /// The assignments that carry out one of a loop's reductions, in it and in its callees. For
    /// `if (x > top) top = x`, the test stands for both statements.
    ///
    /// `None` if something else may write the variable, if only on a path that is never taken.
    pub fn updates(
        &self,
        procedure: ProcId,
        id: LoopId,
        reduction: &Reduction,
    ) -> Option<Vec<(ProcId, fiat_core::ir::StmtId)>> {
        updates::of(self.symbols(), procedure, id, reduction)
    }

    /// The dependences among the trips of a perfect nest, which has `depth` loops and ends with
    /// `innermost`. Variables that each trip writes before it reads them count too.
    ///
    /// `None` if the loops are no such nest, or if a trip does more than read and write variables
    /// that have one name each.
    pub fn dependences(
        &self,
        procedure: ProcId,
        innermost: LoopId,
        depth: usize,
    ) -> Option<Vec<Dependence>> {
        directions::of_nest(
            &self.summaries,
            &self.relations,
            procedure,
            innermost,
            depth,
        )
    }
}
