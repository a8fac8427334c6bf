//! Problems over the call graph, and their solvers.

mod backward;
mod bottom_up;
mod contexts;
mod forward;
mod solution;

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;

pub use backward::Backward;
pub use bottom_up::{BottomUp, Summaries, Summary};
pub use contexts::{Context, Contexts};
pub use forward::Forward;
pub use solution::Solution;

use crate::lattice::Lattice;

/// Solves problems over a [`CallGraph`](crate::CallGraph).
///
/// It visits strongly connected components in order, and independent ones in parallel on rayon's
/// current pool. Results are the same at every thread count, and no recursion follows the graph.
///
/// Inside a cycle it iterates. A value that keeps rising is widened. If the cycle still has not
/// settled when its budget of steps is spent, its members get a safe value that the problem
/// supplies, and [`Solution::is_degraded`] says so. No problem can make a solver hang.
#[derive(Clone, Debug)]
pub struct Solver {
    steps: u64,
    widen_after: u32,
}

impl Default for Solver {
    fn default() -> Self {
        Self {
            steps: 1000,
            widen_after: 4,
        }
    }
}

impl Solver {
    /// A solver with the default budget and widening.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the budget of a cycle to this many evaluations for each of its members. The default is
    /// 1000.
    pub fn steps(mut self, per_member: u64) -> Self {
        self.steps = per_member;
        self
    }

    /// Widens a value in a cycle once it has risen this many times. The default is 4.
    pub fn widen_after(mut self, rises: u32) -> Self {
        self.widen_after = rises;
        self
    }
}

/// The state of the iteration over one cycle, whose members are numbered from zero.
pub(crate) struct Iteration<V> {
    pub(crate) values: Vec<Option<V>>,
    rises: Vec<u32>,
    queue: VecDeque<u32>,
    queued: Vec<bool>,
    steps_left: u64,
    widen_after: u32,
}

impl<V: Lattice> Iteration<V> {
    pub(crate) fn new(solver: &Solver, values: Vec<Option<V>>) -> Self {
        Self {
            rises: vec![0; values.len()],
            queue: VecDeque::new(),
            queued: vec![false; values.len()],
            steps_left: solver.steps.saturating_mul(values.len() as u64),
            widen_after: solver.widen_after,
            values,
        }
    }

    #[inline]
    pub(crate) fn schedule(&mut self, member: usize) {
        if !std::mem::replace(&mut self.queued[member], true) {
            self.queue.push_back(member as u32);
        }
    }

    /// The next member to evaluate, unless all is settled or the budget is spent.
    #[inline]
    pub(crate) fn next(&mut self) -> Option<usize> {
        self.steps_left = self.steps_left.checked_sub(1)?;
        let member = self.queue.pop_front()? as usize;
        self.queued[member] = false;
        Some(member)
    }

    /// Takes some steps from the budget, if it has them.
    pub(crate) fn spend(&mut self, steps: usize) -> bool {
        self.steps_left
            .checked_sub(steps as u64)
            .map(|left| self.steps_left = left)
            .is_some()
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.queue.is_empty()
    }

    /// Merges a new value into a member's, and says whether that rose.
    #[inline]
    pub(crate) fn raise(&mut self, member: usize, value: V) -> bool {
        let Some(known) = &mut self.values[member] else {
            self.values[member] = Some(value);
            return true;
        };
        let rose = match self.rises[member] < self.widen_after {
            true => known.join(&value),
            false => known.widen(&value),
        };
        self.rises[member] = self.rises[member].saturating_add(rose.into());
        rose
    }
}

/// Solves the components of each layer against `state`, then stores their results in order.
fn sweep<S: Send + Sync, R: Send>(
    layers: impl Iterator<Item = Range<usize>> + Send,
    state: &mut S,
    solve: impl Fn(&S, usize) -> R + Sync,
    store: impl Fn(&mut S, usize, R) + Sync,
) {
    /// Bounds the results that wait to be stored.
    const BATCH: usize = 1 << 14;
    if rayon::current_num_threads() == 1 {
        return layers.flatten().for_each(|component| {
            let result = solve(state, component);
            store(state, component, result);
        });
    }
    // Entering the pool once spares a wake-up for each layer.
    rayon::scope(|_| {
        let mut results = Vec::new();
        for layer in layers {
            for first in layer.clone().step_by(BATCH) {
                let batch = first..layer.end.min(first + BATCH);
                if batch.len() == 1 {
                    results.push(solve(state, first));
                } else {
                    let solved = batch.clone().into_par_iter().map(|c| solve(state, c));
                    solved.collect_into_vec(&mut results);
                }
                (batch.zip(results.drain(..))).for_each(|(c, result)| store(state, c, result));
            }
        }
    });
}
