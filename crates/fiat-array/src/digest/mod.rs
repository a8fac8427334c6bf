//! What each procedure does, as a few statements that a host can write down.

mod compare;
mod pieces;
mod spelling;

use fiat_core::ir::{Passing, Stmt, StmtId, Type, VarId};
use fiat_core::region::Summarized;
use fiat_core::{Lattice, ProcId, Solver};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::{Formula, Symbols};

pub use compare::{Gap, GapKind};

use crate::linear::System;
use crate::objects::{Effect, Object, Root};
use crate::summary::{Accesses, ArrayFlow, Summary};
use crate::{Operator, Subscripts};
use spelling::Speller;

/// What a [`Formula::Defined`] stands for. Each is in terms of earlier ones, as the procedure starts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Definition {
    /// The static variable with this declaration.
    Static(ProcId, VarId),
    /// A value, converted to a type.
    Value(Type, Formula),
    /// The second if the first holds, and otherwise the third.
    Choice(Type, [Formula; 3]),
    /// One of the [counters](Touch::counters) of a touch.
    Counter,
}

/// What a [`Touch`] does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// It may read values from before the call.
    Read,
    /// It may do input or output.
    InputOutput,
    /// It may end the program.
    Stop,
    /// It may write.
    MayWrite,
    /// It writes, if it returns; this value, if one is given.
    Write(Option<Formula>),
    /// It may fold values in, and does nothing else to the variable.
    Update(Operator),
    /// The variable is in REF, but no value from before the call is ever read.
    IdleRead,
    /// The variable is in MOD, but no path that returns writes it.
    IdleWrite,
}

/// One access or effect.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Touch {
    /// What it does.
    pub action: Action,
    /// The declaration of a formal, of the result or of a static variable; `None` for an effect.
    pub variable: Option<(ProcId, VarId)>,
    /// It happens only if all of these hold.
    pub conditions: Vec<Formula>,
    /// It happens for each value of these definitions, outermost first, from a first to a last. One
    /// with no bounds may have any value.
    pub counters: Vec<(usize, Option<[Formula; 2]>)>,
    /// Further conditions, on the counters.
    pub filters: Vec<Formula>,
    /// None for a whole variable.
    pub subscripts: Vec<Subscripts>,
}

/// All that the callers of a procedure can observe.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Digest {
    /// For each formal, the lower and upper bound of each dimension that its declaration gives.
    pub shapes: Vec<Vec<[Option<Formula>; 2]>>,
    /// What formulas refer to.
    pub definitions: Vec<Definition>,
    /// Reads, then effects, then writes. No formula names a variable that is written.
    pub touches: Vec<Touch>,
}

/// The array summaries of all procedures.
pub struct Digests<'a> {
    summaries: Summarized<'a, ArrayFlow<'a>>,
}

impl Touch {
    fn plain(action: Action, variable: Option<(ProcId, VarId)>) -> Self {
        Self {
            action,
            variable,
            conditions: Vec::new(),
            counters: Vec::new(),
            filters: Vec::new(),
            subscripts: Vec::new(),
        }
    }
}

impl<'a> Digests<'a> {
    /// Summarizes every procedure. With symbols that have no constants, the results hold for any call.
    pub fn analyze(symbols: &'a Symbols<'a>) -> Self {
        Self {
            summaries: Solver::new()
                .summarize(symbols.regions(), ArrayFlow::new(symbols, 32).for_all()),
        }
    }

    /// The variables that make up a set; `None` if some of it has no name.
    fn roots(&self, id: ProcId, set: &Locations) -> Option<Vec<Root>> {
        let (objects, mut left) = (&self.summaries.problem().objects, set.statics());
        let mut roots = Vec::from_iter(set.variables().map(Root::Own));
        for must_fit in [true, false] {
            for root in objects.statics().take_while(|_| !set.statics().is_empty()) {
                let storage = objects.storage(id, root);
                if objects.memory.overlap(&left, &storage) && (!must_fit || set.covers(&storage)) {
                    left.subtract(&storage);
                    roots.push(root);
                }
            }
        }
        left.is_empty().then_some(roots)
    }

    fn touches(&self, speller: &mut Speller<'_>, root: Root, accesses: &Accesses) -> Vec<Touch> {
        let (flow, values) = (self.summaries.problem(), speller.values);
        let (variable, bounds) = (
            flow.objects.declaration(values.id(), root),
            flow.objects.bounds(values, StmtId::new(0), root),
        );
        let is_opaque = flow.objects.variable(values.id(), root).is_resizable();
        let mut touch = |action: Action, system: &System| match is_opaque {
            true => {
                (!matches!(action, Action::Write(_))).then(|| Touch::plain(action, Some(variable)))
            }
            false => speller.piece(Touch::plain(action, Some(variable)), system, &bounds),
        };
        if let Some(operator @ (Operator::Sum | Operator::Product)) =
            accesses.update.filter(|_| !is_opaque)
        {
            return accesses
                .writes
                .0
                .iter()
                .filter_map(|piece| touch(Action::Update(operator), &piece.system))
                .collect();
        }
        let mut all = Vec::from_iter(
            accesses
                .exposed
                .0
                .iter()
                .filter_map(|piece| touch(Action::Read, &piece.system)),
        );
        let sure = Vec::from_iter(
            accesses
                .must
                .0
                .iter()
                .filter(|system| !system.is_loose)
                .filter_map(|system| Some((system, touch(Action::Write(None), system)?))),
        );
        let is_new = |system: &&System| {
            system.is_loose || !sure.iter().any(|found| found.0.plainly_covers(system))
        };
        all.extend(
            accesses
                .writes
                .0
                .iter()
                .map(|piece| &piece.system)
                .filter(is_new)
                .filter_map(|system| touch(Action::MayWrite, system)),
        );
        all.extend(sure.into_iter().map(|found| found.1));
        all
    }

    /// `None` if it has no body, may run unknown code, takes an alternate return, or works with
    /// pointers, procedures, text of a computed length or the bounds of resizable variables.
    pub fn of(&self, id: ProcId) -> Option<Digest> {
        let (flow, paths) = (self.summaries.problem(), self.summaries.of(id)?);
        let (values, effects, objects) = (
            flow.symbols.of(id),
            flow.symbols.effects().of(id)?,
            &flow.objects,
        );
        let (procedure, all, returning) = (
            values.procedure(),
            paths.all().unwrap_or_default(),
            paths.returning().unwrap_or_default(),
        );
        let is_odd = |ty: Type| {
            matches!(
                ty,
                Type::Pointer | Type::Procedure | Type::ComputedText | Type::Other
            )
        };
        if procedure
            .formals()
            .iter()
            .copied()
            .chain(procedure.result())
            .any(|own| {
                is_odd(procedure[own].ty())
                    || procedure[own].is_resizable()
                    || procedure[own].is_addressable()
            })
            || procedure
                .statements()
                .any(|found| matches!(found.1, Stmt::Return(Some(_))))
        {
            return None;
        }
        let mut speller = Speller::new(objects, values, effects.modified());
        let (shapes, mut touches) = (speller.shapes()?, Vec::new());
        for (object, accesses) in &all.objects {
            let action = match object {
                Object::Effect(Effect::InputOutput) => Action::InputOutput,
                Object::Effect(Effect::Stop) => Action::Stop,
                Object::Effect(Effect::UnknownCall | Effect::Volatile) | Object::Target(_) => {
                    return None;
                }
                Object::Shape(_) if accesses.is_written() => return None,
                _ => continue,
            };
            touches.extend(accesses.writes.0.iter().filter_map(|piece| {
                speller.piece(Touch::plain(action.clone(), None), &piece.system, &[])
            }));
        }
        for (happens, action) in [
            (effects.may_do_io(), Action::InputOutput),
            (effects.may_stop(), Action::Stop),
        ] {
            if happens && !touches.iter().any(|touch| touch.action == action) {
                touches.push(Touch {
                    conditions: vec![Formula::Constant(
                        fiat_core::ir::Constant::Logical(false),
                        Type::Logical(4),
                    )],
                    ..Touch::plain(action, None)
                });
            }
        }
        let mut seen = [Locations::default(), Locations::default()];
        for (root, accesses) in data(&returning) {
            let storage = objects.storage(id, root);
            _ = !accesses.exposed.is_empty() && seen[0].join(&storage);
            _ = accesses.is_written() && seen[1].join(&storage);
            touches.extend(self.touches(&mut speller, root, accesses));
        }
        for (object, _) in &returning.objects {
            if let Object::Shape(root) = *object {
                seen[0].join(&objects.storage(id, root));
                touches.push(Touch::plain(
                    Action::Read,
                    Some(objects.declaration(id, root)),
                ));
            }
        }
        let vague = returning.untracked.as_deref().cloned().unwrap_or_default();
        // Summaries leave out what is read on the way to a stop.
        let rest = [
            (
                effects.referenced(),
                vague.read,
                [
                    Action::Read,
                    if effects.may_stop() {
                        Action::Read
                    } else {
                        Action::IdleRead
                    },
                ],
            ),
            (
                effects.modified(),
                vague.written,
                [Action::MayWrite, Action::IdleWrite],
            ),
        ];
        for ((whole, vague, actions), seen) in rest.into_iter().zip(seen) {
            let mut idle = whole.clone();
            idle.subtract(&seen);
            idle.subtract(&vague);
            for (set, action) in [vague, idle].iter().zip(actions) {
                touches.extend(
                    self.roots(id, set)?.into_iter().map(|root| {
                        Touch::plain(action.clone(), Some(objects.declaration(id, root)))
                    }),
                );
            }
        }
        // A copy is made whether or not the body reads it.
        touches.retain(|touch| {
            touch.variable.is_none_or(|(owner, own)| {
                objects.memory.program()[owner][own].passing() != Some(Passing::Value)
            })
        });
        touches.extend(
            procedure
                .result()
                .map(|result| Touch::plain(Action::Write(None), Some((id, result)))),
        );
        for (slot, value) in values.results() {
            let Some((owner, own)) = speller.declaration(slot) else {
                continue;
            };
            let is_truth = matches!(objects.memory.program()[owner][own].ty(), Type::Logical(_));
            let sure = Touch::plain(Action::Write(None), Some((owner, own)));
            if let Some(touch) = touches.iter_mut().find(|touch| **touch == sure) {
                touch.action = Action::Write(speller.value(&value, is_truth));
            }
        }
        let turn = |touch: &Touch| match touch.action {
            Action::Read | Action::IdleRead => 0,
            Action::InputOutput => 1,
            Action::Stop => 2,
            _ => 3,
        };
        touches.sort_by_key(turn);
        touches.dedup();
        let is_plain = |touch: &Touch| {
            touch.variable.is_none_or(|(owner, own)| {
                !is_odd(objects.memory.program()[owner][own].ty())
                    && !objects.memory.program()[owner][own].is_volatile()
            })
        };
        touches.iter().all(is_plain).then_some(Digest {
            shapes,
            definitions: speller.definitions,
            touches,
        })
    }
}

fn data(summary: &Summary) -> impl Iterator<Item = (Root, &Accesses)> {
    summary
        .objects
        .iter()
        .filter_map(|(object, accesses)| match object {
            Object::Data(root) => Some((*root, &**accesses)),
            _ => None,
        })
}

impl std::fmt::Debug for Digests<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Digests").finish_non_exhaustive()
    }
}
