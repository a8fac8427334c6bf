//! Unions of systems, each with the access that it came from.

use std::sync::Arc;

use fiat_core::ProcId;
use fiat_core::ir::StmtId;

use crate::linear::System;

/// The statement of an access, or of the call that leads to it.
#[derive(Clone, Debug)]
pub(crate) struct Trail {
    pub(crate) procedure: ProcId,
    /// `None` for somewhere in the procedure.
    pub(crate) statement: Option<StmtId>,
    pub(crate) inner: Option<Arc<Trail>>,
    depth: u32,
}

impl Trail {
    pub(crate) fn new(procedure: ProcId, statement: Option<StmtId>) -> Self {
        Self {
            procedure,
            statement,
            inner: None,
            depth: 0,
        }
    }

    /// This call, and then a trail in its callee. A very long one loses its middle, since it is
    /// freed by recursion.
    pub(crate) fn leading_to(&self, inner: &Self) -> Self {
        let inner = inner
            .inner
            .as_deref()
            .filter(|_| inner.depth >= 64)
            .unwrap_or(inner);
        Self {
            inner: Some(Arc::new(inner.clone())),
            depth: inner.depth + 1,
            ..*self
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub(crate) system: System,
    pub(crate) trail: Trail,
}

/// Where a piece came from is no part of its meaning.
impl PartialEq for Piece {
    fn eq(&self, other: &Self) -> bool {
        self.system == other.system
    }
}

const MOST_MAY: usize = 6;
const MOST_MUST: usize = 32;

/// Puts a system among others, and merges those whose union is a system too. `None` if nothing is
/// left to add.
fn absorb<T>(all: &mut Vec<T>, mut new: System, system: fn(&T) -> &System) -> Option<System> {
    loop {
        let is_alike = |old: &System| old.is_loose == new.is_loose;
        if new.is_plainly_empty()
            || all
                .iter()
                .map(system)
                .any(|old| is_alike(old) && old.plainly_covers(&new))
        {
            return None;
        }
        all.retain(|old| !(is_alike(system(old)) && new.plainly_covers(system(old))));
        let mut unions = all
            .iter()
            .map(system)
            .enumerate()
            .filter(|(_, old)| is_alike(old));
        let Some((at, union)) = unions.find_map(|(at, old)| Some((at, old.exact_union(&new)?)))
        else {
            return Some(new);
        };
        all.remove(at);
        new = union;
        new.tidy();
    }
}

/// Elements that may be touched. Past its budget it grows.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct May(pub(crate) Vec<Piece>);

impl May {
    pub(crate) fn add(&mut self, system: System, trail: &Trail) {
        // Whether it is exact no longer matters, and must not keep equal pieces apart.
        let Some(system) = absorb(&mut self.0, system.widened(), |piece| &piece.system) else {
            return;
        };
        if self.0.len() < MOST_MAY {
            let trail = trail.clone();
            return self.0.push(Piece { system, trail });
        }
        let nearest = (0..self.0.len()).min_by_key(|&at| self.0[at].system.distance(&system));
        let old = self.0.remove(nearest.unwrap_or(0));
        let mut hull = old.system.hull(&system);
        hull.tidy();
        self.add(hull, &old.trail);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn flat_map<I: IntoIterator<Item = System>>(
        &self,
        mut map: impl FnMut(&System) -> I,
    ) -> Self {
        let mut mapped = Self::default();
        for piece in &self.0 {
            map(&piece.system)
                .into_iter()
                .for_each(|system| mapped.add(system, &piece.trail));
        }
        mapped
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        (other.0.iter()).for_each(|piece| self.add(piece.system.clone(), &piece.trail));
    }
}

/// Elements that are sure to be written. Past its budget it stays as it is.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Must(pub(crate) Vec<System>);

impl Must {
    pub(crate) fn add(&mut self, system: System) {
        if !system.is_widened {
            let merged = absorb(&mut self.0, system, |system| system);
            let has_room = self.0.len() < MOST_MUST;
            self.0
                .extend(merged.filter(|system| has_room && !system.is_widened));
        }
    }

    pub(crate) fn flat_map<I: IntoIterator<Item = System>>(
        &self,
        map: impl FnMut(&System) -> I,
    ) -> Self {
        let mut mapped = Self::default();
        self.0
            .iter()
            .flat_map(map)
            .for_each(|system| mapped.add(system));
        mapped
    }

    pub(crate) fn plainly_covers(&self, system: &System) -> bool {
        self.0.iter().any(|own| own.plainly_covers(system))
    }
}
