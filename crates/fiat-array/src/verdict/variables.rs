//! What each variable that a loop writes needs: nothing, a copy, a reduction, or the serial order.

use fiat_scalar::symbolic::{Bounds, Polynomial};

use super::judge::{Hazard, Judge};
use super::storage::Company;
use super::{Blocker, Induction, Obstacle, Private, Reduction};
use crate::linear::{Precision, System, other_trip};
use crate::objects::{Object, Root, Shape};
use crate::summary::{Accesses, ArrayFlow, May, Must, Piece};

/// How the trips can share a variable.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) enum Role {
    /// They touch different elements, or a condition makes them.
    Shared,
    /// With whether copying out is allowed, and what to do if that is needed and is not.
    Private(Private, Result<(), Box<Role>>),
    Reduction(Reduction),
    Induction(Induction),
    Blocked(Blocker),
    /// A blocker that this further condition rules out.
    Conditional(Blocker, fiat_scalar::symbolic::Formula),
}

/// One object's pieces, ready for tests.
struct Sides {
    object: Object,
    bounds: Shape,
    writes: May,
    reads: May,
}

impl Judge<'_> {
    fn sides(&self, object: Object, root: Root, accesses: &Accesses) -> Sides {
        let objects = &self.flow.objects;
        let is_moved = match object {
            Object::Target(root) => self
                .trip
                .get(Object::Data(root))
                .is_some_and(Accesses::is_written),
            _ => false,
        };
        let prepare = |pieces: &May| match is_moved {
            true => pieces.flat_map(|_| [System::default()]),
            false => self.tester.prepare(pieces),
        };
        let steady = |bound: Polynomial| {
            Some(bound)
                .filter(|b| self.values.is_invariant(b, self.tester.head))
                .unwrap_or_else(Polynomial::unknown)
        };
        let is_loose = accesses.pieces().any(|piece| piece.system.is_loose);
        let bounds = is_loose
            .then(|| objects.bounds(self.values, self.tester.head, root))
            .into_iter()
            .flatten();
        Sides {
            object,
            bounds: bounds
                .map(|Bounds { lower, upper }| Bounds {
                    lower: steady(lower),
                    upper: steady(upper),
                })
                .collect(),
            writes: prepare(&accesses.writes),
            reads: prepare(&accesses.exposed),
        }
    }

    /// The conflicts of one kind. Those of loose pieces come last.
    fn hazards<'a>(
        &'a self,
        sides: &'a Sides,
        kind: Obstacle,
    ) -> impl Iterator<Item = Hazard> + 'a {
        let (earlier, later) = match kind {
            Obstacle::Flow => ((&sides.writes, true), (&sides.reads, false)),
            Obstacle::Anti => ((&sides.reads, false), (&sides.writes, true)),
            _ => ((&sides.writes, true), (&sides.writes, true)),
        };
        let pairs = move || {
            earlier
                .0
                .0
                .iter()
                .flat_map(move |a| later.0.0.iter().map(move |b| (a, b)))
        };
        let hazard = move |system: System, a: &Piece, b: &Piece| Hazard {
            system,
            accesses: vec![(a.clone(), earlier.1), (b.clone(), later.1)],
        };
        let direct = pairs().filter_map(move |(a, b)| {
            Some(hazard(self.tester.conflict(&a.system, &b.system)?, a, b))
        });
        let mut known: Vec<(&Piece, Vec<System>)> = Vec::new();
        let loose = pairs()
            .filter(|(a, b)| a.system.is_loose || b.system.is_loose)
            .flat_map(move |(a, b)| {
                let mut overflows = Vec::new();
                let [x, y] = [a, b].map(|piece| {
                    let at = known
                        .iter()
                        .position(|old| std::ptr::eq(old.0, piece))
                        .unwrap_or_else(|| {
                            known
                                .push((piece, self.tester.overflows(&piece.system, &sides.bounds)));
                            known.len() - 1
                        });
                    overflows.extend(known[at].1.iter().cloned());
                    match known[at].1.is_empty() {
                        true => piece.system.clone(),
                        false => crate::reshape::tightened(&piece.system, &sides.bounds),
                    }
                });
                let meets = !overflows.is_empty() && self.tester.conflict(&x, &y).is_some();
                overflows
                    .into_iter()
                    .filter(move |_| meets)
                    .map(move |system| hazard(system, a, b))
            });
        direct.chain(loose)
    }

    /// Whether the last trip is sure to write all that any trip writes.
    fn last_trip_covers(&self, sides: &Sides, must: &Must) -> bool {
        let (trips, last) = (&self.tester.nest[0], Polynomial::from(other_trip(0)));
        let written = must.flat_map(|system| {
            self.tester
                .steady(system, Precision::Must(None))
                .map(|mut system| {
                    system.substitute(trips.counter, &last);
                    system
                })
        });
        sides.writes.0.iter().all(|piece| {
            if written.plainly_covers(&piece.system) {
                return true;
            }
            let mut system = self.tester.in_trip(&piece.system);
            system.at_least_zero(&(&last - &trips.counter.into()));
            system.at_least_zero(&trips.room(&last));
            system.at_least_zero(&(-trips.room(&(&last + 1)) - 1));
            let left = ArrayFlow::uncovered(&self.tester.prover, &system, &written, || {
                self.flow.declared(self.values, sides.object)
            });
            left.iter()
                .all(|system| self.tester.prover.is_empty(system))
        })
    }

    fn induction(&self, object: Object) -> Option<Induction> {
        let (subject, tester) = (self.subject(object)?, &self.tester);
        let value = self
            .values
            .before(tester.head, self.values.slot_of(subject.variable?)?);
        let (step, first) = value.linear_in(tester.nest[0].counter)?;
        let is_integer = matches!(
            self.values.procedure()[subject.variable?].ty(),
            fiat_core::ir::Type::Integer(_)
        );
        (is_integer
            && [&step, &first]
                .iter()
                .all(|part| self.values.is_invariant(part, tester.head)))
        .then(|| Induction {
            subject,
            step: self.values.formula(Some(self.start), &step),
            is_live: true,
        })
    }

    /// Whether a trip reads anything from before it.
    fn is_exposed(&self, accesses: &Accesses) -> bool {
        let reads = self.tester.prepare(&accesses.exposed);
        reads.0.iter().any(|piece| {
            !self
                .tester
                .prover
                .is_empty(&self.tester.in_trip(&piece.system))
        })
    }

    /// `None` if it needs the serial order.
    fn special_role(&self, object: Object, accesses: &Accesses, company: Company) -> Option<Role> {
        if company.shares_elements || !matches!(object, Object::Data(_)) {
            return None;
        }
        let subject = self.subject(object)?;
        let is_whole = !company.may_overlap || self.is_scalar(object);
        let reduction = || {
            Some(Role::Reduction(Reduction {
                subject,
                operator: accesses.update.filter(|_| is_whole)?,
            }))
        };
        reduction().or_else(|| self.induction(object).map(Role::Induction))
    }

    pub(super) fn is_scalar(&self, object: Object) -> bool {
        (object.root()).is_some_and(|root| {
            self.flow
                .objects
                .variable(self.values.id(), root)
                .dimensions()
                .is_empty()
        })
    }

    /// Whether no two trips make a one-to-one subscript from the same values, one of them to write.
    fn are_keys_apart(&self, root: Root) -> bool {
        self.trip.get(Object::Keys(root)).is_some_and(|keys| {
            let sides = self.sides(Object::Keys(root), root, keys);
            [Obstacle::Flow, Obstacle::Anti, Obstacle::Output]
                .into_iter()
                .all(|kind| self.hazards(&sides, kind).next().is_none())
        })
    }

    pub(super) fn role(
        &mut self,
        object: Object,
        root: Root,
        accesses: &Accesses,
        company: Company,
    ) -> Role {
        if accesses.key.is_some() && matches!(object, Object::Data(_)) && self.are_keys_apart(root)
        {
            return Role::Shared;
        }
        let sides = self.sides(object, root, accesses);
        let has = |kind: Obstacle| self.hazards(&sides, kind).next().is_some();
        let carried = [Obstacle::Flow, Obstacle::Anti]
            .into_iter()
            .find(|&kind| has(kind));
        let is_local =
            matches!(root, Root::Own(own) if self.values.procedure()[own].passing().is_none());
        // A copy of a plain scalar costs nothing, so it needs no proof that trips clash on it.
        let is_plain =
            is_local && sides.reads.is_empty() && accesses.must.plainly_covers(&System::default());
        if carried.is_none() && !is_plain && !has(Obstacle::Output) {
            return Role::Shared;
        }
        let is_copied =
            carried.is_none() && !company.shares_elements && !matches!(object, Object::Target(_));
        let copies_in = is_copied && self.is_exposed(accesses);
        let is_whole = !company.may_overlap || self.is_scalar(object);
        // A copy of anything but a formal takes the place of its storage, under the other names too.
        let is_formal = matches!(root, Root::Own(_)) && !is_local;
        let subject = self
            .subject(object)
            .filter(|_| is_copied && (is_whole || (is_formal && !copies_in)));
        let Some(subject) = subject else {
            return (self.special_role(object, accesses, company))
                .unwrap_or_else(|| self.blocked(&sides, carried.unwrap_or(Obstacle::Output)));
        };
        let otherwise = match is_whole && self.last_trip_covers(&sides, &accesses.must) {
            true => Ok(()),
            false => Err(Box::new(
                self.special_role(object, accesses, company)
                    .unwrap_or_else(|| self.if_live(&sides)),
            )),
        };
        let private = Private {
            subject,
            copies_in,
            copies_out: false,
        };
        Role::Private(private, otherwise)
    }

    /// Looks for a condition, which the other variables may then count on.
    fn blocked(&mut self, sides: &Sides, kind: Obstacle) -> Role {
        let mut blocker: Option<Blocker> = None;
        for kind in [Obstacle::Flow, Obstacle::Anti, Obstacle::Output]
            .into_iter()
            .skip_while(|&other| other != kind)
        {
            let most = if self.is_hopeless {
                usize::from(blocker.is_none())
            } else {
                usize::MAX
            };
            let hazards: Vec<Hazard> = self.hazards(sides, kind).take(most).collect();
            let known = self.blockers.len();
            self.block_on(kind, Some(sides.object), hazards.into_iter());
            let found = self.blockers.drain(known..).next();
            if blocker.is_none() || found.as_ref().is_some_and(|found| !found.is_conditional) {
                blocker = found;
            }
        }
        blocker.map_or(Role::Shared, Role::Blocked)
    }

    /// The role of a variable that cannot be private if it turns out to be live. It leaves the
    /// loop's condition as it was.
    fn if_live(&mut self, sides: &Sides) -> Role {
        let saved = (
            self.condition.take(),
            self.tester.prover.clone(),
            self.is_hopeless,
        );
        let role = match (self.blocked(sides, Obstacle::Output), self.parallel_if()) {
            (Role::Blocked(blocker), condition) => {
                let blocker = Blocker {
                    obstacle: Obstacle::LastValue,
                    ..blocker
                };
                match condition {
                    Some(condition) => Role::Conditional(blocker, condition),
                    None => Role::Blocked(blocker),
                }
            }
            (role, _) => role,
        };
        (self.condition, self.tester.prover, self.is_hopeless) = saved;
        role
    }
}
