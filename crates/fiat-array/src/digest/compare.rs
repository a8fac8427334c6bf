//! Holds a stand-in against the code that it stands for.

use fiat_core::ProcId;
use fiat_core::ir::{BinaryOp, Expr, StmtId};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::{Atom, Polynomial, Symbol, Values};

use super::{Digests, data};
use crate::Access;
use crate::linear::{Effort, Prover, System, coordinate, is_coordinate};
use crate::objects::{Effect, Object, Root};
use crate::summary::{Accesses, ArrayFlow, Must, Piece, Summary};
use crate::verdict::access;

const EFFORT: usize = 50_000;

/// In what a stand-in and its original differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum GapKind {
    /// The original may write what the stand-in does not.
    Write,
    /// The original may read what the stand-in does not.
    Read,
    /// The original may do input or output.
    InputOutput,
    /// The original may end the program.
    Stop,
    /// The original may run code without source.
    UnknownCall,
    /// The stand-in is sure to write what the original may leave as it was.
    Kill,
    /// The stand-in only folds values into a variable, and the original may do more.
    Update,
    /// The stand-in gives a variable a value that the original may not give it.
    Value,
    /// The stand-in says that a value is one-to-one.
    OneToOne,
}

/// Something that a stand-in leaves out, or that must be taken on trust.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// What it is.
    pub kind: GapKind,
    /// The variable's name, if one is meant.
    pub variable: Option<String>,
    /// Whether only some of its elements are meant.
    pub is_partial: bool,
    /// Whether the difference is shown. If not, it only could not be ruled out.
    pub is_shown: bool,
    /// Where it happens, if that is known.
    pub access: Option<Access>,
}

/// Whether the solver decides all questions about it.
fn is_plain(values: Values<'_>, system: &System) -> bool {
    let is_free = |symbol: Symbol| {
        is_coordinate(symbol) || matches!(values.atom(symbol), Some(Atom::Entry(_)))
    };
    !system.is_loose
        && system.constraints().iter().all(|c| c.form.is_linear())
        && system.symbols().all(is_free)
}

/// A stand-in and its original.
struct Pair<'p> {
    flow: &'p ArrayFlow<'p>,
    ours: Values<'p>,
    theirs: Values<'p>,
}

impl Pair<'_> {
    fn adopt(&self, system: &System) -> System {
        system.map(|symbol| Some(self.ours.adopt(self.theirs, symbol)))
    }

    /// What some systems leave of another, all in the stand-in's symbols.
    fn left(&self, root: Root, from: &System, taken: &[System]) -> Vec<System> {
        let (effort, declared) = (
            Effort::new(EFFORT),
            self.flow.declared(self.ours, Object::Data(root)),
        );
        let prover = Prover::new(self.ours, &effort, System::default());
        let exact = taken.iter().cloned().map(|mut system| {
            system.is_widened = false;
            system
        });
        let mut left =
            ArrayFlow::uncovered(&prover, from, &Must(exact.collect()), || declared.clone());
        left.retain(|system| !prover.with(&declared).is_empty(system));
        left
    }

    /// A way in which the original has an effect, under a condition that the stand-in lacks.
    fn uncovered_effect<'s>(
        &self,
        effect: Effect,
        ours: &Summary,
        theirs: &'s Summary,
    ) -> Option<&'s Piece> {
        let (object, effort) = (Object::Effect(effect), Effort::new(EFFORT));
        let said = ours
            .get(object)
            .into_iter()
            .flat_map(|found| &found.writes.0);
        let said = Must(
            said.map(|piece| {
                let mut system = piece.system.clone();
                system.is_widened = false;
                system
            })
            .collect(),
        );
        let prover = Prover::new(self.ours, &effort, System::default());
        theirs.get(object)?.writes.0.iter().find(|piece| {
            ArrayFlow::uncovered(&prover, &self.adopt(&piece.system), &said, System::default)
                .iter()
                .any(|left| !prover.is_empty(left))
        })
    }

    /// The variables in which the stand-in leaves a known value that the original is not shown to leave.
    fn unconfirmed_values(&self) -> Vec<String> {
        let theirs = self.theirs.results();
        let theirs = Vec::from_iter(theirs.iter().map(|(slot, value)| {
            let adopt =
                |value: &Polynomial| value.map(|symbol| Some(self.ours.adopt(self.theirs, symbol)));
            let is_result =
                slot.variable().is_some() && slot.variable() == self.theirs.procedure().result();
            (
                (!is_result).then(|| adopt(&self.theirs.on_entry(*slot))),
                adopt(value),
            )
        }));
        let procedure = self.ours.procedure();
        let unconfirmed = self.ours.results().into_iter().filter_map(|(slot, value)| {
            let is_result = slot.variable().is_some() && slot.variable() == procedure.result();
            let claim = ((!is_result).then(|| self.ours.on_entry(slot)), value);
            let (_, variable) = procedure
                .variables()
                .find(|found| self.ours.slot_of(found.0) == Some(slot))?;
            (!theirs.contains(&claim)).then(|| {
                if is_result {
                    procedure.name()
                } else {
                    variable.name()
                }
                .to_owned()
            })
        });
        unconfirmed.collect()
    }

    fn compare(&self, root: Root, ours: &Accesses, theirs: &Accesses) -> Vec<Gap> {
        let (objects, start) = (&self.flow.objects, StmtId::new(0));
        let [own, other] =
            [self.ours, self.theirs].map(|values| objects.bounds(values, start, root));
        let same = |a: &Polynomial, b: &Polynomial| {
            *a == b.map(|symbol| Some(self.ours.adopt(self.theirs, symbol)))
        };
        let is_alike = own.len() == other.len()
            && own.iter().zip(&other).enumerate().all(|(number, (a, b))| {
                same(&a.lower, &b.lower)
                    && (number + 1 == own.len() || same(&a.upper, &b.upper) || a.upper.is_unknown())
            });
        let gap = |kind: GapKind, is_shown: bool, piece: Option<&Piece>| Gap {
            kind,
            variable: Some(objects.name(self.theirs.id(), root).to_owned()),
            is_partial: !own.is_empty(),
            is_shown,
            access: piece.map(|piece| access(piece, kind == GapKind::Write)),
        };
        let mut gaps = Vec::new();
        for (kind, ours, theirs) in [
            (GapKind::Write, &ours.writes, &theirs.writes),
            (GapKind::Read, &ours.exposed, &theirs.exposed),
        ] {
            let taken = Vec::from_iter(
                ours.0
                    .iter()
                    .map(|piece| piece.system.clone())
                    .filter(|system| is_alike || system.constraints().is_empty()),
            );
            let is_decided = is_alike
                && taken.iter().all(|system| {
                    is_plain(self.ours, system)
                        && (0..own.len()).all(|number| system.contains(coordinate(number)))
                });
            let open = theirs.0.iter().filter_map(|piece| {
                let from = self.adopt(&piece.system);
                let is_bounded =
                    (0..own.len()).all(|number| from.sides(coordinate(number)) == (true, true));
                (!self.left(root, &from, &taken).is_empty()).then(|| {
                    (
                        is_decided
                            && is_bounded
                            && is_plain(self.ours, &from)
                            && (!own.is_empty() || taken.is_empty()),
                        piece,
                    )
                })
            });
            gaps.extend(
                open.max_by_key(|found| found.0)
                    .map(|(is_shown, piece)| gap(kind, is_shown, Some(piece))),
            );
        }
        let kept = theirs
            .must
            .0
            .iter()
            .map(|system| self.adopt(system))
            .filter(|system| is_alike && !system.is_widened);
        let kept =
            Vec::from_iter(kept.chain(ours.exposed.0.iter().map(|piece| piece.system.clone())));
        gaps.extend(
            ours.must
                .0
                .iter()
                .any(|system| !self.left(root, system, &kept).is_empty())
                .then(|| gap(GapKind::Kill, false, ours.writes.0.first())),
        );
        gaps.extend(
            (ours.update.is_some() && ours.update != theirs.update)
                .then(|| gap(GapKind::Update, false, ours.writes.0.first())),
        );
        gaps
    }
}

impl Digests<'_> {
    /// Where a stand-in differs from its [original](fiat_core::ir::Procedure::original), which must
    /// have the same formals. Empty if it has none with a body.
    pub fn gaps(&self, stand_in: ProcId) -> Vec<Gap> {
        let flow = self.summaries.problem();
        let (objects, effects, ours) = (
            &flow.objects,
            flow.symbols.effects(),
            flow.symbols.of(stand_in),
        );
        let sides = ours.procedure().original().and_then(|id| {
            Some((
                id,
                effects.of(stand_in)?,
                effects.of(id)?,
                self.summaries.of(stand_in)?,
                self.summaries.of(id)?,
            ))
        });
        let Some((id, said, done, own_paths, paths)) = sides else {
            return Vec::new();
        };
        let (pair, mut gaps) = (
            Pair {
                flow,
                ours,
                theirs: flow.symbols.of(id),
            },
            Vec::new(),
        );
        let (own, returning, all) = (
            own_paths.returning().unwrap_or_default(),
            paths.returning().unwrap_or_default(),
            paths.all().unwrap_or_default(),
        );
        let whole = |kind: GapKind, variable: Option<&str>, piece: Option<&Piece>| Gap {
            kind,
            variable: variable.map(str::to_owned),
            is_partial: false,
            is_shown: true,
            access: piece.map(|piece| access(piece, kind != GapKind::Read)),
        };
        let first = |summary: &'_ Summary, effect: Effect| {
            summary
                .get(Object::Effect(effect))
                .and_then(|found| found.writes.0.first().cloned())
        };
        let unknown =
            first(&all, Effect::UnknownCall).filter(|_| !said.modified().includes_outside());
        gaps.extend(unknown.iter().map(|piece| Gap {
            is_shown: false,
            ..whole(GapKind::UnknownCall, None, Some(piece))
        }));
        for (kind, effect, is_said) in [
            (GapKind::InputOutput, Effect::InputOutput, said.may_do_io()),
            (GapKind::Stop, Effect::Stop, said.may_stop()),
        ] {
            let unsaid = pair.uncovered_effect(effect, &own_paths.all().unwrap_or_default(), &all);
            gaps.extend(unsaid.map(|piece| Gap {
                is_shown: !is_said,
                ..whole(kind, None, Some(piece))
            }));
        }
        let mut vague = returning.untracked.as_deref().cloned().unwrap_or_default();
        // Targets and bounds are compared as whole variables.
        let mut others = returning
            .objects
            .iter()
            .filter(|found| matches!(found.0, Object::Target(_) | Object::Shape(_)));
        if others.next().is_some() || !vague.written.is_empty() || !vague.read.is_empty() {
            let mut all = [done.modified().clone(), done.referenced().clone()];
            for (root, accesses) in data(&returning) {
                let is_compared = [accesses.is_written(), !accesses.exposed.is_empty()];
                all.iter_mut()
                    .zip(is_compared)
                    .filter(|found| found.1)
                    .for_each(|(set, _)| set.subtract(&objects.storage(id, root)));
            }
            [vague.written, vague.read] = all;
        }
        let mut changing = Locations::default();
        objects
            .memory
            .graph()
            .procedures()
            .filter(|_| !done.referenced().statics().is_empty())
            .filter_map(|id| effects.of(id))
            .for_each(|found| {
                _ = fiat_core::Lattice::join(&mut changing, &found.modified().statics())
            });
        for (kind, said, mut set) in [
            (GapKind::Write, said.modified(), vague.written),
            (GapKind::Read, said.referenced(), vague.read),
        ] {
            set.subtract(said);
            gaps.extend(
                objects
                    .memory
                    .names(id, &set)
                    .into_iter()
                    .filter(|_| !said.includes_outside())
                    .map(|name| whole(kind, Some(name), None)),
            );
        }
        let nothing = Accesses::default();
        for (root, theirs) in data(&returning).chain(
            data(&own)
                .filter(|found| returning.get(Object::Data(found.0)).is_none())
                .map(|found| (found.0, &nothing)),
        ) {
            let storage = objects.storage(id, root);
            // No answer depends on who reads a private variable that nothing changes.
            let block = match objects.variable(id, root).storage().base() {
                fiat_core::ir::Base::Block(block) => Some(&objects.memory.program()[block]),
                _ => None,
            };
            if block.is_some_and(|block| block.reach() == fiat_core::ir::Reach::Private)
                && !theirs.is_written()
                && !objects.memory.overlap(&changing, &storage)
            {
                continue;
            }
            let mut found = pair.compare(
                root,
                own.get(Object::Data(root)).unwrap_or(&nothing),
                theirs,
            );
            for gap in found.iter_mut().filter(|gap| gap.kind <= GapKind::Read) {
                let is_named = objects.memory.overlap(
                    if gap.kind == GapKind::Write {
                        said.modified()
                    } else {
                        said.referenced()
                    },
                    &storage,
                );
                // Another declaration of the same storage may cover it.
                gap.is_shown = !is_named || (gap.is_shown && own.get(Object::Data(root)).is_some());
                gap.is_partial &= is_named;
            }
            gaps.extend(found);
        }
        gaps.extend(pair.unconfirmed_values().iter().map(|name| Gap {
            is_shown: false,
            ..whole(GapKind::Value, Some(name), None)
        }));
        let procedure = ours.procedure();
        gaps.extend(
            procedure
                .expressions()
                .any(|found| matches!(found.1, Expr::Binary(BinaryOp::Pair, ..)))
                .then(|| Gap {
                    is_shown: false,
                    ..whole(GapKind::OneToOne, None, None)
                }),
        );
        gaps
    }
}
