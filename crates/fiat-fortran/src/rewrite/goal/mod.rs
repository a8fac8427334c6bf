//! Goal-directed optimization (Briggs, Cooper, Hall and Torczon, 1990).
//!
//! Cloning, inlining and clean-up pay only through what they enable. So a trial applies them wherever
//! they might, and the work is then done again with only those that led to a gain.

mod memory;
mod run;
mod threads;

use fiat_plan::{nest, parallel};
use fiat_scalar::Frequencies;
use rustc_hash::FxHashMap;

use super::{Error, Rewriter};
use run::Run;

/// One step toward a goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Clone the procedures that hold or lead to the calls that `Inline` takes, or serial loops.
    Clone,
    /// Expand the calls that stand between the loops of a nest.
    Inline,
    /// Move loops into the procedures that they call.
    Embed,
    /// Drop the code that constants or the ranges of indices rule out.
    Prune,
    /// Restructure loops.
    Loops(nest::Pass),
}

/// What [`Rewriter::optimize`] aims for.
#[derive(Clone, Debug)]
pub struct Goal {
    threads: Option<parallel::Options>,
    growth: f64,
    machine_balance: f64,
    steps: Option<Vec<Step>>,
}

impl Default for Goal {
    fn default() -> Self {
        Self {
            threads: None,
            growth: 2.0,
            machine_balance: nest::Options::MACHINE_BALANCE,
            steps: None,
        }
    }
}

impl Goal {
    /// Fewer memory accesses in the loops that wait for them.
    pub fn memory() -> Self {
        Self::default()
    }

    /// New and coarser loops for [`Rewriter::parallelize`], when that is then given these options.
    pub fn threads(options: parallel::Options) -> Self {
        Self {
            threads: Some(options),
            ..Self::default()
        }
    }

    /// Bounds the program's size at this many times the original's. The default is 2.
    pub fn max_growth(mut self, factor: f64) -> Self {
        self.growth = factor;
        self
    }

    /// Takes a loop as memory-bound if it has more accesses than this for each floating-point operation.
    pub fn machine_balance(mut self, accesses: f64) -> Self {
        self.machine_balance = accesses;
        self
    }

    /// Takes just these steps, in this order, and keeps them whatever they lead to.
    pub fn steps(mut self, steps: impl IntoIterator<Item = Step>) -> Self {
        self.steps = Some(steps.into_iter().collect());
        self
    }
}

impl Rewriter<'_> {
    /// Clones, inlines and restructures where that serves a goal. `measured` is for the call graph of
    /// the program as it is now; procedures that it shows never to run are left alone.
    ///
    /// # Errors
    /// If no source can be written.
    pub fn optimize(&mut self, goal: &Goal, measured: Option<&Frequencies>) -> Result<(), Error> {
        let (origins, known) = (self.origins(), self.remarks.len());
        let weights = measured.map(|measured| {
            self.reading().analyze(&self.setting, |facts| {
                let estimated = Frequencies::estimate(facts.symbols());
                let weight = |id| measured.of(id) / estimated.of(id).max(1e-9);
                FxHashMap::from_iter(facts.program().procedures().map(|(id, procedure)| {
                    (origins.of(facts.program(), procedure.span()), weight(id))
                }))
            })
        });
        let weights = weights.transpose()?.unwrap_or_default();
        let survey = goal
            .threads
            .as_ref()
            .map(|options| threads::Survey::of(self, options))
            .transpose()?;
        let start = Run::new(self.clone(), goal, &weights, survey.as_ref());
        *self = match (&goal.steps, &goal.threads) {
            (Some(steps), _) => start.follow(steps)?,
            (None, Some(options)) => start.attempt(&|run| threads::steps(run, options))?.rewriter,
            (None, None) => memory::pursue(&start)?,
        };
        // Passes that run several times decline the same things again.
        let mut seen = rustc_hash::FxHashSet::default();
        let new = self.remarks.split_off(known);
        self.remarks.extend(new.into_iter().filter(|remark| {
            remark.outcome.as_ref().err().is_none_or(|refusal| {
                seen.insert((remark.pass, remark.file.clone(), remark.line, refusal.code))
            })
        }));
        Ok(())
    }

    /// The statements that can still be added, if the program may end at `factor` times its first size.
    pub(super) fn room(&self, factor: f64) -> u64 {
        ((factor * self.original_size() as f64) as u64).saturating_sub(self.size())
    }
}
