//! A budget for proofs, counted in steps so that results do not depend on the machine.

use std::sync::atomic::{AtomicUsize, Ordering};

/// What is left for one task. Only one thread works on a task.
#[derive(Debug, Default)]
pub(crate) struct Effort(AtomicUsize);

impl Effort {
    pub(crate) fn new(steps: usize) -> Self {
        Self(steps.into())
    }

    pub(crate) fn set(&self, steps: usize) {
        self.0.store(steps, Ordering::Relaxed);
    }

    pub(crate) fn left(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.left() == 0
    }

    /// Says whether there was any left.
    pub(crate) fn spend(&self, steps: usize) -> bool {
        let left = self.left();
        self.set(left.saturating_sub(steps));
        left > 0
    }
}
