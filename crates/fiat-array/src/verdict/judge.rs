//! The verdict on one loop, short of what liveness decides.

use fiat_core::Lattice;
use fiat_core::ir::{Stmt, StmtId, VarId};
use fiat_core::region::LoopSummary;
use fiat_scalar::Locations;
use fiat_scalar::symbolic::{Atom, Formula, Polynomial, Values};

use super::condition::Condition;
use super::conflicts::{Tester, has_unknown_subscript};
use super::variables::Role;
use super::{Access, Blocker, Obstacle, Subject};
use crate::linear::{Precision, System};
use crate::objects::{Effect, Object};
use crate::shared::Sharing;
use crate::summary::{ArrayFlow, Piece, Summary};
use crate::work::Cost;

/// The budget for the proofs about one variable, or about one kind of effect.
const EFFORT: usize = 700;
/// What all the rest get together once the loop is known to be serial.
const LAST_EFFORT: usize = 60;

/// Points at which trips would clash, with the accesses and whether each writes.
pub(super) struct Hazard {
    pub(super) system: System,
    pub(super) accesses: Vec<(Piece, bool)>,
}

pub(super) struct Judge<'s> {
    pub(super) flow: &'s ArrayFlow<'s>,
    pub(super) values: Values<'s>,
    pub(super) sharing: &'s Sharing,
    pub(super) trip: &'s Summary,
    pub(super) cost: &'s Cost,
    /// The statement that starts the loop.
    pub(super) start: StmtId,
    pub(super) index: VarId,
    pub(super) tester: Tester<'s>,
    /// Made when first needed.
    pub(super) condition: Option<Condition<'s>>,
    /// Some blocker applies under every condition.
    pub(super) is_hopeless: bool,
    pub(super) blockers: Vec<Blocker>,
}

pub(crate) fn access(piece: &Piece, is_write: bool) -> Access {
    let chain = std::iter::successors(Some(&piece.trail), |trail| trail.inner.as_deref());
    Access {
        is_write,
        chain: chain
            .map(|trail| (trail.procedure, trail.statement))
            .collect(),
    }
}

impl<'s> Judge<'s> {
    pub(super) fn subject(&self, object: Object) -> Option<Subject> {
        let named = self
            .trip
            .get(object)
            .is_some_and(|accesses| accesses.is_named_by_callee);
        Some(
            self.flow
                .objects
                .subject(self.values, self.start, object.root()?, named),
        )
    }

    pub(super) fn blocker(
        &self,
        obstacle: Obstacle,
        object: Option<Object>,
        hazard: Option<&Hazard>,
    ) -> Blocker {
        let (subject, id) = (
            object.and_then(|object| self.subject(object)),
            self.values.id(),
        );
        let accesses = hazard.map_or(&[][..], |hazard| &hazard.accesses);
        let rank = match object {
            Some(Object::Data(root) | Object::Target(root)) => {
                self.flow.objects.variable(id, root).dimensions().len()
            }
            _ => 0,
        };
        let mut variables: Vec<String> =
            subject.iter().map(|subject| subject.name.clone()).collect();
        if let (Obstacle::Untracked, Some(all)) = (obstacle, &self.trip.untracked) {
            let names = self.flow.objects.memory.inside_names(id, &all.written);
            variables.extend(names.into_iter().take(4).map(str::to_owned));
        }
        Blocker {
            obstacle,
            variables,
            subject,
            accesses: accesses
                .iter()
                .map(|(piece, is_write)| access(piece, *is_write))
                .collect(),
            has_unknown_subscript: accesses
                .iter()
                .any(|(piece, _)| has_unknown_subscript(piece, rank)),
            is_conditional: false,
            is_degraded: self.tester.prover.effort.is_spent(),
        }
    }

    /// Starts on a new question. After one that has made the loop serial, little more is spent.
    pub(super) fn refresh(&self) {
        let effort = self.tester.prover.effort;
        effort.set(if self.is_hopeless {
            effort.left().min(LAST_EFFORT * self.flow.patience)
        } else {
            EFFORT * self.flow.patience
        });
    }

    /// The role of each variable that a trip writes. Scalars come first, as they are quickest to
    /// show a loop serial.
    pub(super) fn roles(&mut self, found: &LoopSummary<Summary>) -> Vec<(Object, Role)> {
        let (trip, companies, mut roles) = (self.trip, self.compare_objects(), Vec::new());
        let index = Object::Data(self.flow.objects.root(self.values.id(), self.index));
        for takes_scalars in [true, false] {
            for ((object, accesses), company) in trip.objects.iter().zip(&companies) {
                let is_meant = accesses.is_written()
                    && *object != index
                    && !matches!(object, Object::Keys(_))
                    && self.is_scalar(*object) == takes_scalars;
                let Some(root) = object.root().filter(|_| is_meant) else {
                    continue;
                };
                self.refresh();
                let was_hopeless = self.is_hopeless;
                if !was_hopeless || takes_scalars || !self.tester.prover.effort.is_spent() {
                    let role = self.role(*object, root, accesses, *company);
                    let is_doubtful = was_hopeless
                        && !takes_scalars
                        && matches!(&role, Role::Blocked(blocker) if blocker.is_degraded);
                    roles.extend((!is_doubtful).then_some((*object, role)));
                }
            }
            if takes_scalars {
                self.check_control(found);
            }
        }
        roles
    }

    pub(super) fn fail(&mut self, blocker: Blocker) {
        self.is_hopeless = true;
        self.blockers.push(blocker);
    }

    /// Says whether a condition rules out a system.
    pub(super) fn rule_out(&mut self, system: &System) -> bool {
        let (tester, cost, start) = (&mut self.tester, self.cost, self.start);
        let counts = cost
            .0
            .iter()
            .flat_map(|term| &term.counts)
            .chain([&tester.nest[0].count])
            .cloned();
        let condition = (!self.is_hopeless).then(|| {
            (self.condition)
                .get_or_insert_with(|| Condition::new(&tester.prover, (start, tester.head), counts))
        });
        let is_ruled_out =
            condition.is_some_and(|condition| condition.rule_out(system, &mut tester.prover));
        self.is_hopeless |= !is_ruled_out;
        is_ruled_out
    }

    /// Reports the first hazard that no condition rules out, or else the first.
    pub(super) fn block_on(
        &mut self,
        obstacle: Obstacle,
        object: Option<Object>,
        hazards: impl Iterator<Item = Hazard>,
    ) {
        let mut found = None;
        for hazard in hazards {
            let is_conditional = self.rule_out(&hazard.system);
            if found.is_none() || !is_conditional {
                found = Some(Blocker {
                    is_conditional,
                    ..self.blocker(obstacle, object, Some(&hazard))
                });
            }
            if !is_conditional {
                break;
            }
        }
        self.blockers.extend(found);
    }

    /// The cases in which a piece has any element in some trip.
    pub(super) fn effect_hazard(&self, piece: &Piece) -> Vec<Hazard> {
        let systems = self
            .tester
            .steady(&piece.system, Precision::May)
            .map(|system| self.tester.in_trip(&system));
        let possible = systems.filter(|system| !self.tester.prover.is_empty(system));
        let hazard = |system: System| Hazard {
            system,
            accesses: vec![(piece.clone(), true)],
        };
        possible.map(hazard).collect()
    }

    /// Effects, early exits and changes of the index.
    fn check_control(&mut self, found: &LoopSummary<Summary>) {
        let kinds = [
            (Effect::UnknownCall, Obstacle::UnknownCall),
            (Effect::InputOutput, Obstacle::InputOutput),
            (Effect::Stop, Obstacle::Stop),
            (Effect::Volatile, Obstacle::Volatile),
            (Effect::Untracked, Obstacle::Untracked),
        ];
        let index = Object::Data(self.flow.objects.root(self.values.id(), self.index));
        let objects = kinds.map(|(effect, obstacle)| (Object::Effect(effect), obstacle));
        // All are judged before any condition is assumed, so that each gets its mention.
        let (mut all, most) = (Vec::new(), if self.is_hopeless { 1 } else { usize::MAX });
        for (object, obstacle) in objects.into_iter().chain([(index, Obstacle::IndexChanged)]) {
            let paths = [self.trip].into_iter().chain(found.halting());
            let pieces = paths
                .filter_map(|summary| summary.get(object))
                .flat_map(|accesses| &accesses.writes.0);
            all.push((obstacle, object.root().map(|_| object), {
                self.refresh();
                pieces
                    .flat_map(|piece| self.effect_hazard(piece))
                    .take(most)
                    .collect()
            }));
        }
        for (to, path) in found.early_exits().filter(|(_, path)| !path.is_dead) {
            let mut system = System::default();
            path.guard.iter().for_each(|test| system.add(test.clone()));
            let (obstacle, statement) = self.exit(to);
            let trail = crate::summary::Trail::new(self.values.id(), statement);
            all.push((obstacle, None, self.effect_hazard(&Piece { system, trail })));
        }
        for (obstacle, object, hazards) in all {
            self.refresh();
            self.block_on(obstacle, object, Vec::<Hazard>::into_iter(hazards));
        }
    }

    /// What a path that leaves the loop for `to` is best called, and where it shows.
    fn exit(&self, to: Option<StmtId>) -> (Obstacle, Option<StmtId>) {
        let (procedure, shape) = (self.values.procedure(), self.values.shape());
        let inside = match procedure[self.start] {
            Stmt::LoopEnter(id) => procedure[id].statements.clone(),
            _ => 0..0,
        };
        let onward = std::iter::successors(to, |&at| {
            procedure.successors(at).last().filter(|&next| next > at)
        });
        match onward.take_while(|at| inside.contains(&at.index())).last() {
            Some(last) if procedure[last] == Stmt::Stop => (Obstacle::Stop, Some(last)),
            Some(last) => (Obstacle::EarlyExit, Some(last)),
            None => {
                let mut body = inside
                    .map(StmtId::new)
                    .filter(|&at| at != self.tester.head && shape.is_within(at, self.tester.head));
                (
                    Obstacle::EarlyExit,
                    body.find(|&at| procedure.successors(at).any(|next| Some(next) == to)),
                )
            }
        }
    }

    pub(super) fn parallel_if(&self) -> Option<Formula> {
        let clauses = &self
            .condition
            .as_ref()
            .filter(|_| !self.is_hopeless)?
            .clauses;
        let spell = |clause: &Polynomial| self.values.truth_formula(Some(self.start), clause);
        let parts: Vec<Formula> = clauses.iter().map(spell).collect::<Option<_>>()?;
        let all = clauses.iter().fold(1.into(), |all, clause| {
            self.values.make(Atom::And(all, clause.clone()))
        });
        let whole = parts
            .into_iter()
            .reduce(|a, b| a.with(fiat_core::ir::BinaryOp::And, b));
        whole.filter(|_| all.as_constant() != Some(0))
    }

    /// The static storage that a trip may read, and that it may write.
    pub(super) fn statics(&self) -> [Locations; 2] {
        let mut sets = [Locations::default(), Locations::default()];
        for (object, accesses) in &self.trip.objects {
            if let Some(root @ crate::objects::Root::Static(_)) = object.root() {
                let storage = self.flow.objects.storage(self.values.id(), root);
                let is_written = accesses.is_written() && !matches!(object, Object::Target(_));
                sets[usize::from(is_written)].join(&storage);
            }
        }
        let [read, written] = &mut sets;
        self.trip
            .untracked
            .iter()
            .for_each(|all| _ = read.join(&all.read.statics()));
        read.join(written);
        sets
    }
}
