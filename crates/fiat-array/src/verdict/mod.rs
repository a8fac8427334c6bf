//! Which loops are parallel.

mod condition;
mod conflicts;
mod draft;
mod judge;
mod memo;
mod report;
mod storage;
mod updates;
mod variables;

use fiat_core::ir::LoopId;
use fiat_core::{ProcId, Solver};
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Covered, Liveness};
use rayon::prelude::*;
use tracing::info_span;

pub(crate) use conflicts::Tester;
pub(crate) use draft::head_of;
pub(crate) use judge::access;
pub use memo::Memo;
pub use report::{
    Access, Blocker, Induction, Obstacle, Private, Reduction, Subject, Verdict, Work,
};

use crate::relations::Relations;
use crate::summary::ArrayFlow;
use crate::work::Costs;
use memo::Given;

/// A verdict for each counted loop of a program.
///
/// A verdict holds in every calling context. It trusts that subscripts stay within the declared
/// bounds, and that a modified formal has no other name unless a call in sight is shown to give it
/// one.
#[derive(Debug)]
pub struct Loops<'a> {
    symbols: &'a Symbols<'a>,
    verdicts: Vec<Vec<Verdict>>,
}

impl<'a> Loops<'a> {
    /// Judges every loop. Give the symbols their constants, to specialize summaries by context.
    ///
    /// Proofs have budgets. A program of up to 25,000 statements is given [`analyze_closely`](Self::analyze_closely).
    pub fn analyze(symbols: &'a Symbols<'a>) -> Self {
        Self::judge(symbols, false, None)
    }

    /// Judges every loop, with budgets that are 32 times those for a large program.
    pub fn analyze_closely(symbols: &'a Symbols<'a>) -> Self {
        Self::judge(symbols, true, None)
    }

    /// Gives what [`analyze`](Self::analyze) or, if `is_close`, [`analyze_closely`](Self::analyze_closely) would, and
    /// judges only the procedures that a change since the last use of `memo` reaches.
    #[doc(hidden)]
    pub fn analyze_again(symbols: &'a Symbols<'a>, is_close: bool, memo: &mut Memo) -> Self {
        Self::judge(symbols, is_close, Some(memo))
    }

    fn judge(symbols: &'a Symbols<'a>, is_close: bool, memo: Option<&mut Memo>) -> Self {
        let (regions, graph) = (symbols.regions(), symbols.regions().graph());
        let phase = info_span!("relating arguments").entered();
        let size: usize = symbols
            .effects()
            .memory()
            .program()
            .procedures()
            .map(|(_, procedure)| procedure.statements().len())
            .sum();
        let flow = ArrayFlow::new(symbols, if is_close || size <= 25_000 { 32 } else { 1 });
        // These come before the summaries, so that symbols get the same numbers whichever are skipped.
        let (relations, ids) = (
            Relations::analyze(symbols),
            Vec::from_iter(graph.procedures()),
        );
        let (sharing, costs) = (
            crate::shared::analyze(&flow, &relations),
            Costs::analyze(&flow),
        );
        let costs: Vec<_> = ids.par_iter().map(|&id| costs.loops(id)).collect();
        let given = Given {
            relations: &relations,
            sharing: &sharing,
            costs: &costs,
        };
        drop(phase);
        let mut summaries = Solver::new().summarize_later(regions, flow);
        let drafts = match memo {
            Some(memo) => {
                info_span!("judging changed loops").in_scope(|| memo.drafts(&given, &mut summaries))
            }
            None => {
                let steps = ids.len();
                info_span!("summarizing arrays", steps).in_scope(|| summaries.extend(|_| true));
                let _phase = info_span!("judging loops", steps).entered();
                (ids.par_iter().with_max_len(1))
                    .inspect(|_| tracing::trace!("judging a procedure"))
                    .map(|&id| given.draft(&summaries, id))
                    .collect()
            }
        };
        let _phase = info_span!("finding live variables").entered();
        let flow = summaries.problem();
        let mut covered = Covered::default();
        for (&id, drafted) in ids.iter().zip(&drafts) {
            (drafted.covered.iter())
                .for_each(|(head, storage)| covered.insert(id, *head, storage.clone()));
        }
        let liveness = Liveness::refined(regions, symbols.effects(), symbols.aliases(), &covered);
        let verdicts = (ids.par_iter().zip(drafts))
            .map(|(&id, drafted)| drafted.finish(symbols.of(id), flow, &liveness))
            .collect();
        Self { symbols, verdicts }
    }

    /// The symbolic values that it rests on.
    pub fn symbols(&self) -> &'a Symbols<'a> {
        self.symbols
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
}
