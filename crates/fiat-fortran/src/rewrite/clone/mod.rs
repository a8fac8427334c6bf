//! Plans cloning, and writes the plan. A clone is a copy of its original's own lines, and follows them.

mod checks;
mod copy;
mod write;

use fiat_plan::clone::{ByAliases, ByConstants, Options, Plan};
use fiat_scalar::{CloningVars, Frequencies};
use rustc_hash::FxHashSet;

use super::source::Source;
use super::{Error, Rewriter};
use crate::Facts;

/// What makes a clone worth having.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CloneOn {
    /// Constants that decide a branch, or reach a loop's bounds, a subscript or a dimension.
    Constants,
    /// Arguments that share storage, one of them modified.
    Aliases,
}

struct Cloner<'a, 'f> {
    source: &'a Source<'a>,
    facts: &'a Facts<'f>,
    may_share: bool,
    /// The procedures that may be cloned, if not all.
    only: Option<&'a FxHashSet<String>>,
}

impl Rewriter<'_> {
    /// Makes specialized versions of procedures, and removes the originals that are left idle.
    ///
    /// # Errors
    /// If no source can be written.
    pub fn clone_on(&mut self, on: CloneOn, options: &Options) -> Result<(), Error> {
        self.clone_some(on, options, None)
    }

    pub(super) fn clone_some(
        &mut self,
        on: CloneOn,
        options: &Options,
        only: Option<&FxHashSet<String>>,
    ) -> Result<(), Error> {
        let idle = self.idle()?;
        for may_share in [true, false] {
            let sharing = self.round(|source, facts, round| {
                let (host, frequencies) = (
                    Cloner {
                        source,
                        facts,
                        may_share,
                        only,
                    },
                    Frequencies::estimate(facts.symbols()),
                );
                match on {
                    CloneOn::Aliases => host.write(
                        &Plan::new(
                            facts.graph(),
                            &frequencies,
                            &ByAliases::new(facts.aliases(), facts.effects()),
                            &host,
                            options,
                        ),
                        |_| None,
                        round,
                    ),
                    CloneOn::Constants => {
                        let variables = CloningVars::analyze(facts.effects());
                        host.write(
                            &Plan::new(
                                facts.graph(),
                                &frequencies,
                                &ByConstants::new(facts.constants(), &variables),
                                &host,
                                options,
                            ),
                            |known| Some(known),
                            round,
                        )
                    }
                }
            })?;
            if sharing.is_empty() {
                break;
            }
            self.share_saved(&sharing)?;
        }
        self.remove_unreachable(&idle)
    }
}
