//! Compares what a run does with what the analyses claim.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::ProcId;
use fiat_core::ir::{Base, Constant, Passing, StmtId, VarId};
use fiat_scalar::{
    Aliases, Constants, Effects, LiveVariables, Liveness, Locations, Memory, SideEffects,
};

use crate::interpreter::{Frame, Word};

/// How often each kind of claim was at stake.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) aliases: usize,
    pub(crate) constants: usize,
    pub(crate) dead: usize,
    pub(crate) killed: usize,
    pub(crate) unmodified: usize,
}

pub(crate) struct Observer<'a> {
    memory: &'a Memory<'a>,
    effects: &'a SideEffects<'a>,
    aliases: &'a Aliases<'a>,
    constants: &'a Constants<'a>,
    liveness: &'a Liveness<'a>,
    pub(crate) tally: Tally,
    live: BTreeMap<ProcId, Option<LiveVariables<'a>>>,
    /// The addresses whose values were said never to be read, and where that was said.
    dead: BTreeMap<usize, String>,
    /// For each depth, the addresses written since its call began.
    written: Vec<BTreeSet<usize>>,
    pub(crate) returned_dead: bool,
    pub(crate) violation: Option<String>,
}

fn covering(frame: &Frame, address: usize) -> impl Iterator<Item = VarId> + '_ {
    frame
        .windows
        .iter()
        .enumerate()
        .filter(move |(_, window)| window.contains(&address))
        .map(|(index, _)| VarId::new(index))
}

impl<'a> Observer<'a> {
    pub(crate) fn new(
        effects: &'a SideEffects<'a>,
        aliases: &'a Aliases<'a>,
        constants: &'a Constants<'a>,
        liveness: &'a Liveness<'a>,
        tally: Tally,
    ) -> Self {
        let (live, dead, written) = Default::default();
        Self {
            memory: effects.memory(),
            effects,
            aliases,
            constants,
            liveness,
            tally,
            live,
            dead,
            written,
            returned_dead: false,
            violation: None,
        }
    }

    fn require(&mut self, holds: bool, violation: impl FnOnce() -> String) {
        if !holds {
            self.violation.get_or_insert_with(violation);
        }
    }

    /// The main program's name for an address, if that is static.
    fn global(&self, frames: &[Frame], address: usize) -> Option<VarId> {
        covering(&frames[0], address).find(|&v| {
            matches!(
                self.memory.program()[ProcId::new(0)][v].storage().base(),
                Base::Block(_)
            )
        })
    }

    /// Whether a summary covers an address under some name that the procedure, or else anyone, has for it.
    fn covers(&self, frames: &[Frame], depth: usize, set: &Locations, address: usize) -> bool {
        let (id, global) = (
            frames[depth].procedure.unwrap(),
            self.global(frames, address),
        );
        let mut names = covering(&frames[depth], address).peekable();
        let mut set = set.clone();
        // A pointer may reach it without going through the formal that is bound to it.
        if self
            .memory
            .program()
            .units()
            .any(|unit| unit.places().any(|(_, place)| place.is_indirect()))
        {
            self.aliases.expand(id, &mut set);
        }
        (names.peek().is_none() && global.is_none())
            || names.any(|variable| self.memory.touches(id, &set, variable))
            || global.is_some_and(|global| self.memory.touches(ProcId::new(0), &set, global))
    }

    fn access(
        &mut self,
        frames: &[Frame],
        address: usize,
        what: &str,
        side: fn(&Effects) -> &Locations,
    ) {
        for (depth, frame, id) in frames
            .iter()
            .enumerate()
            .filter_map(|(depth, frame)| Some((depth, frame, frame.procedure?)))
        {
            let is_covered = address >= frame.first_address
                || self.covers(frames, depth, side(self.effects.of(id).unwrap()), address);
            self.require(is_covered, || format!("{id:?} {what} {address}: {frame:?}"));
            if let Some(position) = frame.calling {
                let effects = self
                    .effects
                    .at(self.memory.graph().site(id, position), self.aliases);
                let missed = covering(frame, address)
                    .find(|&variable| !self.memory.touches(id, side(&effects), variable));
                self.require(missed.is_none(), || {
                    format!("call {position} of {id:?} {what} {missed:?}")
                });
            }
        }
    }

    pub(crate) fn read(&mut self, frames: &[Frame], address: usize) {
        self.access(frames, address, "reads", Effects::referenced);
        self.need(frames, address);
    }

    pub(crate) fn need(&mut self, frames: &[Frame], address: usize) {
        let said = self.dead.get(&address).cloned();
        self.require(said.is_none(), || {
            format!("{said:?} is read at {:?}", frames.last())
        });
        for (depth, frame, id) in frames
            .iter()
            .enumerate()
            .filter_map(|(depth, frame)| Some((depth, frame, frame.procedure?)))
        {
            if address < frame.first_address && !self.written[depth].contains(&address) {
                let is_covered = self.covers(
                    frames,
                    depth,
                    self.liveness.of(id).unwrap().may_use(),
                    address,
                );
                self.require(is_covered, || {
                    format!("{id:?} uses {address} before writing it: {frame:?}")
                });
            }
        }
    }

    pub(crate) fn write(&mut self, frames: &[Frame], address: usize) {
        self.access(frames, address, "writes", Effects::modified);
        self.dead.remove(&address);
        self.written
            .iter_mut()
            .for_each(|written| _ = written.insert(address));
    }

    pub(crate) fn receive(&mut self, address: usize) {
        if self.returned_dead {
            self.dead
                .insert(address, "a result that was dead".to_owned());
        }
    }

    pub(crate) fn call(&mut self, frames: &[Frame], callee: ProcId) {
        let frame = frames.last().unwrap();
        let site = self
            .memory
            .graph()
            .site(frame.procedure.unwrap(), frame.calling.unwrap());
        let is_callback = site.is_unresolved() && self.memory.graph().is_callback(callee);
        self.require(
            is_callback || site.edges().any(|edge| edge.callee() == callee),
            || format!("{site:?} calls {callee:?}"),
        );
    }

    pub(crate) fn before(&mut self, frames: &[Frame], at: StmtId) {
        let (frame, id) = (
            frames.last().unwrap(),
            frames.last().unwrap().procedure.unwrap(),
        );
        let Some(live) = self
            .live
            .entry(id)
            .or_insert_with(|| self.liveness.variables(id))
        else {
            return self.require(false, || format!("{id:?} runs, and has no liveness"));
        };
        for address in frame.windows.iter().cloned().flatten() {
            if !covering(frame, address).any(|variable| live.is_live_before(at, variable)) {
                self.dead.entry(address).or_insert_with(|| {
                    format!("{address}, dead before {at:?} of {id:?} in {frame:?}")
                });
                self.tally.dead += 1;
            }
        }
    }

    pub(crate) fn enter(&mut self, frames: &[Frame], words: &[Word]) {
        let (frame, id) = (
            frames.last().unwrap(),
            frames.last().unwrap().procedure.unwrap(),
        );
        self.written.resize(frames.len(), BTreeSet::new());
        self.written[frames.len() - 1].clear();
        let (program, pairs) = (self.memory.program(), self.aliases.pairs(id, self.effects));
        for &formal in program[id]
            .formals()
            .iter()
            .filter(|&&f| program[id][f].passing() == Some(Passing::Reference))
        {
            for other in frame.windows[formal.index()]
                .clone()
                .flat_map(|address| covering(frame, address))
                .filter(|&other| other != formal)
            {
                let mut pair = [formal, other].map(|variable| program[id][variable].name());
                pair.sort_unstable();
                self.tally.aliases += 1;
                self.require(pairs.contains(&pair), || {
                    format!("{pair:?} are aliased in {id:?}")
                });
            }
            self.tally.unmodified += usize::from(!self.memory.touches(
                id,
                self.effects.of(id).unwrap().modified(),
                formal,
            ));
        }

        self.require(self.constants.of(id).is_some(), || {
            format!("{id:?} runs, and is said never to")
        });
        for (name, _, claimed) in self.constants.named(id) {
            let find = |owner: ProcId, frame: &Frame| {
                Some(
                    frame.windows[program[owner]
                        .variables()
                        .find(|(_, v)| v.name() == name)?
                        .0
                        .index()]
                    .start,
                )
            };
            let actual = words[find(id, frame)
                .or(find(ProcId::new(0), &frames[0]))
                .unwrap()];
            self.tally.constants += 1;
            let agrees = matches!((claimed, actual), (&Constant::Integer(claimed), Word::Integer(actual)) if claimed == actual);
            self.require(agrees, || {
                format!("{name} in {id:?} is {actual:?}, not {claimed}")
            });
        }
    }

    /// Says whether the result was said to be dead.
    pub(crate) fn leave(&mut self, frames: &[Frame], result: usize) -> bool {
        let (frame, id) = (
            frames.last().unwrap(),
            frames.last().unwrap().procedure.unwrap(),
        );
        let usage = self.liveness.of(id).unwrap();
        for (variable, _) in self.memory.program()[id].variables() {
            if fiat_core::Lattice::covers(usage.must_kill(), &self.memory.of_variable(id, variable))
            {
                let is_replaced = frame.windows[variable.index()]
                    .clone()
                    .all(|address| self.written[frames.len() - 1].contains(&address));
                self.tally.killed += 1;
                self.require(is_replaced, || format!("{id:?} does not kill {variable:?}"));
            }
        }
        self.dead.contains_key(&result)
    }
}
