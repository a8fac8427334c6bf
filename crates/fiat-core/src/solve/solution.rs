//! What a solver returns.

use crate::ProcId;

/// One value for each procedure.
#[derive(Clone, Debug, PartialEq)]
pub struct Solution<V> {
    pub(crate) values: Vec<Option<V>>,
    pub(crate) degraded: Vec<bool>,
    /// Whether any flag in `degraded` was ever set; if not, nothing needs to inherit one.
    pub(super) ever_degraded: Sticky,
}

/// A cache that takes no part in comparisons.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sticky(pub(super) bool);

impl PartialEq for Sticky {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The solution for a program with no procedures.
impl<V> Default for Solution<V> {
    fn default() -> Self {
        Self {
            values: Vec::new(),
            degraded: Vec::new(),
            ever_degraded: Sticky::default(),
        }
    }
}

impl<V> Solution<V> {
    pub(crate) fn empty(count: usize) -> Self {
        let mut solution = Self::default();
        solution.resize(count);
        solution
    }

    pub(super) fn resize(&mut self, count: usize) {
        self.values.resize_with(count, || None);
        self.degraded.resize(count, false);
    }

    pub(super) fn set(&mut self, procedure: ProcId, value: Option<V>, degraded: bool) {
        self.values[procedure.index()] = value;
        self.degraded[procedure.index()] = degraded;
        self.ever_degraded.0 |= degraded;
    }

    /// A procedure's value.
    ///
    /// A procedure without a body has none. In a forward problem, neither has one that is never
    /// called.
    #[inline]
    pub fn get(&self, procedure: ProcId) -> Option<&V> {
        self.values.get(procedure.index())?.as_ref()
    }

    /// The procedures that have a value, in order.
    pub fn iter(&self) -> impl Iterator<Item = (ProcId, &V)> {
        let values = self.values.iter().enumerate();
        values.filter_map(|(index, value)| Some((ProcId::new(index), value.as_ref()?)))
    }

    /// Whether the value rests on a cycle that ran out of budget. It is safe, and may be far from
    /// the best.
    pub fn is_degraded(&self, procedure: ProcId) -> bool {
        self.degraded.get(procedure.index()) == Some(&true)
    }
}
