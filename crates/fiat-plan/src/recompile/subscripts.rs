//! Sections in a form that outlasts a run.

use serde::{Deserialize, Serialize};

/// A subscript: some value that is known by its spelling, and a constant that is added to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct End {
    base: String,
    offset: i64,
}

impl End {
    /// An empty `base` stands for 0.
    pub fn new(base: &str, offset: i64) -> Self {
        Self {
            base: base.to_owned(),
            offset,
        }
    }

    fn after(&self, other: &Self) -> Option<i64> {
        self.offset
            .checked_sub(other.offset)
            .filter(|_| self.base == other.base)
    }
}

/// The subscripts of one dimension.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Subscripts {
    first: Option<End>,
    last: Option<End>,
    stride: End,
}

impl Subscripts {
    /// All of them.
    pub fn whole() -> Self {
        Self::range(None, None, End::new("", 1))
    }

    /// Only this one.
    pub fn element(only: End) -> Self {
        Self::range(Some(only.clone()), Some(only), End::new("", 1))
    }

    /// Evenly spaced ones. A missing end is the dimension's own.
    pub fn range(first: Option<End>, last: Option<End>, stride: End) -> Self {
        Self {
            first,
            last,
            stride,
        }
    }

    pub(super) fn covers(&self, other: &Self) -> bool {
        let stride = |span: &Self| {
            span.stride
                .after(&End::new("", 0))
                .filter(|&stride| stride > 0)
        };
        let apart = |a: &Option<End>, b: &Option<End>| a.as_ref()?.after(b.as_ref()?);
        let is_within = (self.first.is_none() || apart(&other.first, &self.first) >= Some(0))
            && (self.last.is_none() || apart(&self.last, &other.last) >= Some(0));
        let is_single = other.first.is_some() && other.first == other.last;
        let is_in_step = |ours: i64, theirs: i64| {
            ours == 1
                || ((is_single || theirs % ours == 0)
                    && apart(&other.first, &self.first).is_some_and(|start| start % ours == 0))
        };
        self == other
            || *self == Self::whole()
            || (is_within
                && stride(self)
                    .zip(stride(other))
                    .is_some_and(|(ours, theirs)| is_in_step(ours, theirs)))
    }
}
