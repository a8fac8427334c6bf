//! Conflicts between different objects that share storage.

use std::cmp::Ordering;

use fiat_core::Lattice;
use fiat_core::ir::Base;
use fiat_scalar::Locations;
use fiat_scalar::symbolic::Polynomial;

use super::judge::{Hazard, Judge};
use super::{Blocker, Obstacle};
use crate::linear::{MAX, MIN, System, other_trip};
use crate::objects::{Object, Shape, may_have_gaps};
use crate::reshape::bytes;
use crate::shared::Distance;
use crate::summary::{Accesses, Piece};

/// How an object stands to the others that a loop touches.
#[derive(Clone, Copy, Default)]
pub(super) struct Company {
    /// Some element has two names, so no copy can stand for it.
    pub(super) shares_elements: bool,
    /// Its declared bounds may reach over another object, so it cannot be copied whole.
    pub(super) may_overlap: bool,
}

impl Judge<'_> {
    /// All the storage that an object may be, by any of its names.
    fn storage(&self, object: Object, accesses: &Accesses) -> Locations {
        let (id, objects) = (self.values.id(), &self.flow.objects);
        let mut storage = match (&accesses.behind, object.root()) {
            (Some(behind), _) => Locations::clone(behind),
            (None, Some(root)) => objects.storage(id, root),
            (None, None) => Locations::default(),
        };
        objects.memory.add_classes(id, &mut storage);
        storage
    }

    /// How far the start of one object lies after another's, if they are taken to share storage.
    fn distance(&self, a: Object, b: Object) -> Option<Distance> {
        let (id, objects) = (self.values.id(), &self.flow.objects);
        let (Object::Data(a), Object::Data(b)) = (a, b) else {
            return Some((MIN, MAX));
        };
        let variables = [a, b].map(|root| objects.variable(id, root));
        let is_formal = variables.map(|v| matches!(v.storage().base(), Base::Formal(_)));
        // A language lets the targets of pointers have several names.
        if is_formal.contains(&true) && variables.iter().all(|variable| variable.is_addressable()) {
            return Some((MIN, MAX));
        }
        self.sharing.between(objects, id, a, b)
    }

    /// Finds the conflicts between objects, and tells for each what it shares.
    pub(super) fn compare_objects(&mut self) -> Vec<Company> {
        let (id, trip, memory) = (self.values.id(), self.trip, self.flow.objects.memory);
        let mut companies = vec![Company::default(); trip.objects.len()];
        let is_data = |object: Object| matches!(object, Object::Data(_) | Object::Target(_));
        let storages: Vec<Locations> = (trip.objects.iter())
            .map(|(object, accesses)| {
                if is_data(*object) {
                    self.storage(*object, accesses)
                } else {
                    Locations::default()
                }
            })
            .collect();
        let mut untracked = Locations::default();
        trip.untracked
            .iter()
            .for_each(|all| _ = untracked.join(&all.read));
        for (first, (a, ours)) in trip
            .objects
            .iter()
            .enumerate()
            .filter(|(_, found)| found.1.is_written() && is_data(found.0))
        {
            let mut names = storages[first].clone();
            self.flow.symbols.aliases().expand(id, &mut names);
            if memory.overlap(&names, &untracked) {
                companies[first].shares_elements = true;
                self.refresh();
                let hazards = ours
                    .writes
                    .0
                    .iter()
                    .map(|piece| self.effect_hazard(piece))
                    .collect::<Vec<_>>();
                self.block_on(
                    Obstacle::SharedStorage,
                    Some(*a),
                    hazards.into_iter().flatten(),
                );
            }
            for (second, (b, theirs)) in trip.objects.iter().enumerate() {
                if first == second
                    || (second < first && theirs.is_written())
                    || !memory.overlap(&names, &storages[second])
                {
                    continue;
                }
                self.refresh();
                let shares = self.distance(*a, *b).is_some_and(|distance| {
                    // A scalar is copied out whole, even in a run that never writes it.
                    self.compare((*a, ours), (*b, theirs), distance)
                        || self.is_scalar(*a)
                        || self.is_scalar(*b)
                });
                for at in [first, second] {
                    companies[at].may_overlap = true;
                    companies[at].shares_elements |= shares;
                }
            }
        }
        let index = self.flow.objects.root(id, self.index);
        let mut names = self.flow.objects.storage(id, index);
        self.flow.symbols.aliases().expand(id, &mut names);
        memory.add_classes(id, &mut names);
        let is_other_name = |(found, storage): &(&(Object, _), &Locations)| {
            found.0 != Object::Data(index)
                && memory.overlap(&names, storage)
                && self.distance(Object::Data(index), found.0).is_some()
        };
        if memory.overlap(&names, &untracked)
            || trip
                .objects
                .iter()
                .zip(&storages)
                .any(|found| is_other_name(&found))
        {
            let blocker = self.blocker(Obstacle::SharedStorage, Some(Object::Data(index)), None);
            self.fail(blocker);
        }
        companies
    }

    /// An object's bounds and the size of its elements, if these tell where each element lies.
    fn layout(&self, object: Object) -> Option<(Shape, u64)> {
        let Object::Data(root) = object else {
            return None;
        };
        let variable = self.flow.objects.variable(self.values.id(), root);
        let size = variable.ty().size().filter(|_| !may_have_gaps(variable))?;
        Some((
            self.flow.objects.bounds(self.values, self.start, root),
            size,
        ))
    }

    /// The bytes that some pieces of an object take.
    fn bytes_of(&self, object: Object, pieces: &[Piece], base: &Polynomial) -> Vec<Piece> {
        let layout = self.layout(object);
        let each = pieces.iter().flat_map(|piece| {
            let system = layout
                .as_ref()
                .and_then(|(bounds, size)| bytes(&piece.system, bounds, *size, base));
            let system = system.unwrap_or_else(|| {
                let mut guards = piece.system.clone();
                guards.drop_if(|constraint| !constraint.is_guard());
                guards
            });
            self.tester
                .steady(&system, crate::linear::Precision::May)
                .map(|system| Piece {
                    system,
                    trail: piece.trail.clone(),
                })
        });
        each.collect()
    }

    /// Says whether some element may have both names, even within one trip.
    fn compare(
        &mut self,
        (a, ours): (Object, &Accesses),
        (b, theirs): (Object, &Accesses),
        (low, high): Distance,
    ) -> bool {
        if self.is_hopeless {
            return true;
        }
        let start = Polynomial::from(other_trip(1));
        let is_alike = (low, high) == (0, 0)
            && self.layout(a).is_some()
            && self.layout(a) == self.layout(b)
            && self.layout(a).is_some_and(|(bounds, _)| {
                crate::reshape::strides(&bounds)
                    .iter()
                    .chain(bounds.iter().map(|bounds| &bounds.lower))
                    .all(|value| !value.is_unknown())
            })
            && ours
                .pieces()
                .chain(theirs.pieces())
                .all(|piece| !piece.system.is_loose);
        let sides = |object: Object, accesses: &Accesses, base: &Polynomial| {
            let [writes, reads] = [&accesses.writes, &accesses.exposed].map(|may| {
                if is_alike {
                    self.tester.prepare(may).0
                } else {
                    self.bytes_of(object, &may.0, base)
                }
            });
            let marked = writes
                .into_iter()
                .map(|piece| (piece, true))
                .chain(reads.into_iter().map(|piece| (piece, false)));
            marked.collect::<Vec<(Piece, bool)>>()
        };
        let (ours, theirs) = (sides(a, ours, &start), sides(b, theirs, &0.into()));
        let (mut hazards, mut shares) = (Vec::new(), false);
        for (x, y) in ours
            .iter()
            .flat_map(|x| theirs.iter().map(move |y| (x, y)))
            .filter(|(x, y)| x.1 || y.1)
        {
            for order in [Ordering::Less, Ordering::Greater, Ordering::Equal] {
                let mut system: System = self.tester.meeting(&x.0.system, &y.0.system, &[order]);
                system.bound(&start, low, high);
                if self.tester.prover.is_empty(&system) {
                    continue;
                }
                shares = true;
                let ends = if order == Ordering::Less {
                    [x, y]
                } else {
                    [y, x]
                };
                hazards.extend((order != Ordering::Equal).then(|| {
                    Hazard {
                        system,
                        accesses: ends
                            .iter()
                            .map(|(piece, is_write)| (piece.clone(), *is_write))
                            .collect(),
                    }
                }));
            }
        }
        let known = self.blockers.len();
        self.block_on(Obstacle::SharedStorage, Some(a), hazards.into_iter());
        let name = b
            .root()
            .map(|root| self.flow.objects.name(self.values.id(), root).to_owned());
        self.blockers[known..]
            .iter_mut()
            .for_each(|blocker: &mut Blocker| blocker.variables.extend(name.clone()));
        shares
    }
}
