//! What a stretch of code reads and writes, element by element, as a region problem.
//!
//! The method is that of the SUIF compiler (Hall, Amarasinghe, Murphy, Liao and Lam, 2005).

mod call;
mod flow;
mod keys;
mod pieces;
mod statement;
mod update;

use std::sync::Arc;

use fiat_core::Lattice;
use fiat_scalar::Locations;

pub(crate) use call::{is_contiguous, reach};
pub(crate) use flow::ArrayFlow;
pub(crate) use keys::Key;
pub(crate) use pieces::{May, Must, Piece, Trail};
pub use update::Operator;
pub(crate) use update::Update;

use crate::linear::{Constraint, System};
use crate::objects::Object;

/// What is done to one object. What may be read is covered by `exposed` and `writes` together.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Accesses {
    /// The reads that may see values from before the region.
    pub(crate) exposed: May,
    pub(crate) writes: May,
    pub(crate) must: Must,
    /// The operator, if every access is an update with that one.
    pub(crate) update: Option<Operator>,
    /// The key, if every access has that one.
    pub(crate) key: Option<Key>,
    /// A callee reaches it by name, and not through an argument.
    pub(crate) is_named_by_callee: bool,
    /// For the target of a pointer, where it may lie.
    pub(crate) behind: Option<Arc<Locations>>,
}

impl Accesses {
    /// Takes in all but the sets of elements.
    fn merge_marks(&mut self, other: &Self) {
        self.update = self.update.filter(|_| self.update == other.update);
        self.key = self.key.filter(|_| self.key == other.key);
        self.is_named_by_callee |= other.is_named_by_callee;
        match (&mut self.behind, &other.behind) {
            (Some(ours), Some(theirs)) if !ours.covers(theirs) => {
                _ = Arc::make_mut(ours).join(theirs)
            }
            (ours @ None, theirs) => ours.clone_from(theirs),
            _ => {}
        }
    }

    /// The same marks, with no elements.
    fn emptied(&self) -> Self {
        Self {
            update: self.update,
            key: self.key,
            is_named_by_callee: self.is_named_by_callee,
            behind: self.behind.clone(),
            ..Self::default()
        }
    }

    /// Whether old values may be read where new ones are written. No copy can stand for such an
    /// object, so it is not worth much to know which of its other reads are covered.
    fn is_updated_in_place(&self) -> bool {
        self.exposed.0.iter().any(|read| {
            self.writes
                .0
                .iter()
                .any(|write| !write.system.plainly_misses(&read.system))
        })
    }

    pub(crate) fn is_written(&self) -> bool {
        !self.writes.is_empty()
    }

    pub(crate) fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.writes.0.iter().chain(&self.exposed.0)
    }
}

/// Storage whose parts are not followed.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct Untracked {
    pub(crate) read: Locations,
    pub(crate) written: Locations,
}

/// What some paths do.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Summary {
    /// Sorted.
    pub(crate) objects: Vec<(Object, Arc<Accesses>)>,
    pub(crate) untracked: Option<Arc<Untracked>>,
    /// What holds on all the paths, in the order in which they test it. Each has one bound.
    pub(crate) guard: Vec<Constraint>,
    /// None of the paths can be taken.
    pub(crate) is_dead: bool,
    /// The paths go round a cycle that is no loop, so a symbol may have had several values.
    pub(crate) is_blurred: bool,
}

impl Summary {
    pub(crate) fn get(&self, object: Object) -> Option<&Accesses> {
        let found = self.objects.binary_search_by_key(&object, |entry| entry.0);
        Some(&self.objects[found.ok()?].1)
    }

    fn dead() -> Self {
        Self {
            is_dead: true,
            ..Self::default()
        }
    }

    /// Adds accesses that happen in no known order with those that it has.
    fn add(&mut self, object: Object, new: Accesses) {
        if new.pieces().next().is_none() {
            return;
        }
        match self.objects.binary_search_by_key(&object, |entry| entry.0) {
            Err(at) => self.objects.insert(at, (object, Arc::new(new))),
            Ok(at) => {
                let old = Arc::make_mut(&mut self.objects[at].1);
                old.merge_marks(&new);
                old.exposed.extend(&new.exposed);
                old.writes.extend(&new.writes);
                new.must
                    .0
                    .into_iter()
                    .for_each(|system| old.must.add(system));
            }
        }
    }

    fn add_untracked(&mut self, read: &Locations, written: &Locations) {
        let is_known = |all: &Arc<Untracked>| all.read.covers(read) && all.written.covers(written);
        if !(read.is_empty() && written.is_empty() || self.untracked.as_ref().is_some_and(is_known))
        {
            let all = Arc::make_mut(self.untracked.get_or_insert_default());
            all.read.join(read);
            all.written.join(written);
        }
    }

    fn take_untracked(&mut self, other: &Self) {
        (other.untracked.iter()).for_each(|all| self.add_untracked(&all.read, &all.written));
    }

    /// Forgets all that rests on symbols.
    fn blur(&mut self) {
        (self.is_blurred, self.guard) = (true, Vec::new());
        let is_plain = |system: &System| system.constraints().is_empty();
        for (_, accesses) in &mut self.objects {
            if !(accesses.pieces().map(|p| &p.system).chain(&accesses.must.0)).all(is_plain) {
                let anywhere = |_: &System| [System::default()];
                *accesses = Arc::new(Accesses {
                    exposed: accesses.exposed.flat_map(anywhere),
                    writes: accesses.writes.flat_map(anywhere),
                    must: accesses
                        .must
                        .flat_map(|system| Some(system.clone()).filter(is_plain)),
                    ..accesses.emptied()
                });
            }
        }
    }
}

/// What one side of a join is sure to write, limited to the cases in which the other is not taken.
fn apart(must: &Must, [ours, theirs]: [&[Constraint]; 2], other: Option<&Must>, into: &mut Must) {
    let only_theirs = || theirs.iter().rev().filter(|test| !ours.contains(test));
    for system in &must.0 {
        if other.is_some_and(|other| other.plainly_covers(system))
            || theirs.iter().any(|test| system.excludes(test))
        {
            into.add(system.clone());
        } else if let Some(test) =
            (only_theirs().find(|test| ours.contains(&test.negated()))).or(only_theirs().next())
        {
            let mut system = system.clone();
            system.add(test.negated());
            system.tidy();
            into.add(system);
        }
    }
}

impl Lattice for Summary {
    fn join(&mut self, other: &Self) -> bool {
        if other.is_dead || self.is_dead {
            return !other.is_dead && std::mem::replace(self, other.clone()).is_dead;
        }
        let mut other = std::borrow::Cow::Borrowed(other);
        let mut changed = other.is_blurred && !self.is_blurred;
        if self.is_blurred != other.is_blurred {
            self.blur();
            other.to_mut().blur();
        }
        let guards = [&self.guard[..], &other.guard[..]];
        let (mut theirs, mut all) = (
            other.objects.iter().peekable(),
            Vec::with_capacity(self.objects.len()),
        );
        let alone = |accesses: &Arc<Accesses>, guards: [&[Constraint]; 2]| {
            let mut must = Must::default();
            apart(&accesses.must, guards, None, &mut must);
            match must == accesses.must {
                true => accesses.clone(),
                false => Arc::new(Accesses {
                    must,
                    ..Accesses::clone(accesses)
                }),
            }
        };
        let reversed = [guards[1], guards[0]];
        for (object, ours) in &self.objects {
            while let Some((object, new)) = theirs.next_if(|entry| entry.0 < *object) {
                all.push((*object, alone(new, reversed)));
            }
            let joined = match theirs.next_if(|entry| entry.0 == *object) {
                None => alone(ours, guards),
                Some((_, new)) if Arc::ptr_eq(ours, new) => ours.clone(),
                Some((_, new)) => {
                    let mut both = Accesses {
                        exposed: ours.exposed.clone(),
                        writes: ours.writes.clone(),
                        ..ours.emptied()
                    };
                    both.merge_marks(new);
                    both.exposed.extend(&new.exposed);
                    both.writes.extend(&new.writes);
                    apart(&ours.must, guards, Some(&new.must), &mut both.must);
                    apart(&new.must, reversed, Some(&ours.must), &mut both.must);
                    Arc::new(both)
                }
            };
            changed = changed || !(Arc::ptr_eq(&joined, ours) || joined == *ours);
            all.push((*object, joined));
        }
        all.extend(theirs.map(|(object, new)| (*object, alone(new, reversed))));
        let before = (self.objects.len(), self.guard.len(), self.untracked.clone());
        self.objects = all;
        self.guard.retain(|test| other.guard.contains(test));
        self.take_untracked(&other);
        changed || before != (self.objects.len(), self.guard.len(), self.untracked.clone())
    }

    fn widen(&mut self, other: &Self) -> bool {
        let was_blurred = self.is_blurred || other.is_dead;
        let changed = self.join(other);
        if changed {
            self.blur();
        }
        changed || (!was_blurred && self.is_blurred)
    }
}
