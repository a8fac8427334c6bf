//! Summaries of parts of a loop's body.

use std::collections::BTreeMap;
use std::ops::Range;

use super::host::Target;
use super::summarize::HALT;
use super::{LoopSummary, Region, Summarized};
use crate::ir::StmtId;
use crate::lattice::{Lattice, absorb};
use crate::{ProcId, Summaries};

/// The paths through some consecutive statements.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stretch<S> {
    /// From the first of them to the statement after the last.
    pub through: S,
    /// Those that halt on the way, if there are any.
    pub halting: Option<S>,
}

impl<P: Region> Summarized<'_, P> {
    /// Summarizes statements within a loop, given their procedure's [`trips`](Self::trips).
    ///
    /// `None` unless every path runs forward through them and their inner loops, and some path gets
    /// to their end.
    pub fn stretch(
        &self,
        procedure: ProcId,
        loops: &[LoopSummary<P::Summary>],
        statements: Range<StmtId>,
    ) -> Option<Stretch<P::Summary>> {
        let callees = Summaries::of(self.regions.graph, &self.solution);
        let mut summarizer = self.summarizer(procedure, &callees, false);
        let (mut paths, mut halting) = (
            BTreeMap::from([(statements.start, self.problem.identity(procedure))]),
            None,
        );
        loop {
            let (at, path) = paths.pop_first()?;
            if at == statements.end {
                return Some(Stretch {
                    through: path,
                    halting,
                });
            }
            let transfers = match loops.binary_search_by_key(&at, LoopSummary::head) {
                Ok(inner) => loops[inner].transfers.clone(),
                Err(_) => summarizer.statement(at),
            };
            for (target, transfer) in transfers {
                match target {
                    HALT => {
                        _ = absorb(
                            &mut halting,
                            summarizer.then(self.problem.before_halt(procedure, &path), &transfer),
                        )
                    }
                    Target::Statement(to) if at < to && to <= statements.end => {
                        let longer = summarizer.then(path.clone(), &transfer);
                        paths
                            .entry(to)
                            .and_modify(|known| _ = known.join(&longer))
                            .or_insert(longer);
                    }
                    _ => return None,
                }
            }
        }
    }
}
