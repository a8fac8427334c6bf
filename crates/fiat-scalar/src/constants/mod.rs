//! Which formals and globals have one value whenever a procedure starts.

mod call;
mod function;
mod graph;
mod jump;
mod node;
mod specialized;
mod ssa;
mod statics;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fiat_core::ir::{Constant, Expr, Type};
use fiat_core::lattice::Flat;
use fiat_core::{Edge, Entry, Forward, Lattice, ProcId, Solution, Solver};

pub(crate) use jump::is_given;
use jump::{JumpFunctions, Prerequisites, SiteInputs, type_of_actual};
use node::{Input, NodeId, Value, evaluate, received};
pub use specialized::Specialized;
use ssa::is_tracked;
use statics::{Slot, Statics};

use crate::{Aliases, Locations, Memory, SideEffects};

/// The values that are known on entry to one procedure. Joining keeps those that agree.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct KnownValues {
    /// Sorted by position.
    formals: Vec<(usize, Constant)>,
    /// For optional formals, whether they are given.
    present: Vec<(usize, bool)>,
    statics: Statics,
}

impl KnownValues {
    /// The value of the formal at this position.
    pub fn formal(&self, position: usize) -> Option<&Constant> {
        let found = self
            .formals
            .binary_search_by_key(&position, |entry| entry.0);
        Some(&self.formals[found.ok()?].1)
    }

    fn input(&self, input: Input) -> Value {
        match input {
            Input::Formal(position) => self.formal(position as usize).cloned().into(),
            Input::Present(position) => {
                let known = self
                    .present
                    .iter()
                    .find(|known| known.0 == position as usize);
                known.map(|known| Constant::Logical(known.1)).into()
            }
            Input::Statics => self.statics.clone().into(),
        }
    }
}

impl Lattice for KnownValues {
    fn join(&mut self, other: &Self) -> bool {
        let count = |known: &Self| {
            known.formals.len() + known.present.len() + known.statics.as_slice().len()
        };
        let before = count(self);
        self.present.retain(|known| other.present.contains(known));
        (self.formals).retain(|(position, value)| other.formal(*position) == Some(value));
        self.statics = self.statics.common(&other.statics);
        count(self) != before
    }
}

/// The constants of every procedure. It is also the [`Forward`] problem that finds them.
///
/// Scalars of integer, real, logical and text type are followed through arithmetic, through the
/// values that callees return or leave in formals and globals, and past branches that cannot be
/// taken. A call that is never made passes nothing.
#[derive(Debug)]
pub struct Constants<'a> {
    given: Prerequisites<'a>,
    /// The initial values that something may change.
    initial: Statics,
    jumps: Solution<Flat<Arc<JumpFunctions>>>,
    /// Built when a procedure is first specialized.
    bodies: Vec<OnceLock<Option<Box<specialized::Body>>>>,
    pub(crate) solution: Solution<KnownValues>,
}

impl<'a> Constants<'a> {
    /// Solves the problem for the whole program.
    pub fn analyze(effects: &'a SideEffects<'a>, aliases: &'a Aliases<'a>) -> Self {
        let memory = effects.memory();
        let mut written = Locations {
            outside: memory.is_open,
            ..Locations::default()
        };
        // A procedure's set holds the statics that it passes to a modified formal, too.
        for (_, found) in effects.solution.iter() {
            written.join(&found.modified);
        }
        let initial = initial_values(memory);
        let changes = |slot: Slot| memory.touches_cells(&written, slot.cells());
        let given = Prerequisites {
            effects,
            aliases,
            unchanging: initial.filter(|slot, _| !changes(slot)),
            is_needed: jump::needed(memory.program(), memory.graph()),
        };
        let mut constants = Self {
            initial: initial.filter(|slot, _| changes(slot)),
            jumps: Solver::new().bottom_up(memory.graph(), &given),
            given,
            bodies: memory
                .graph()
                .procedures()
                .map(|_| OnceLock::new())
                .collect(),
            solution: Solution::default(),
        };
        constants.solution = Solver::new().forward(memory.graph(), &constants);
        constants
    }

    /// What is known on entry to a procedure; `None` if it is never called.
    pub fn of(&self, procedure: ProcId) -> Option<&KnownValues> {
        self.solution.get(procedure)
    }

    /// A procedure's constant formals, and the constant globals that it or its callees read,
    /// sorted by name.
    pub fn named(&self, id: ProcId) -> Vec<(&'a str, Type, &Constant)> {
        let memory = self.given.effects.memory();
        let (procedure, Some(known)) = (&memory.program()[id], self.of(id)) else {
            return Vec::new();
        };
        let formals = (known.formals.iter()).map(|(position, value)| {
            let formal = &procedure[procedure.formals()[*position]];
            (formal.name(), formal.ty(), value)
        });
        let unchanging = self
            .given
            .unchanging
            .iter()
            .filter(|entry| self.is_read(id, entry.0));
        let statics = known
            .statics
            .iter()
            .chain(unchanging)
            .filter_map(|(slot, value)| {
                Some((
                    memory.scalar_name(id, slot.cells(), slot.ty)?,
                    slot.ty,
                    value,
                ))
            });
        let mut named: Vec<_> = formals.chain(statics).filter(|n| !n.0.is_empty()).collect();
        named.sort_by_key(|entry| entry.0);
        // Two declarations may give one name to different bytes.
        let is_ambiguous = |name: &str| named.iter().filter(|entry| entry.0 == name).count() > 1;
        match named.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            true => named
                .iter()
                .copied()
                .filter(|entry| !is_ambiguous(entry.0))
                .collect(),
            false => named,
        }
    }

    /// The part of some known values that is about this storage of a procedure.
    #[doc(hidden)]
    pub fn restrict(&self, id: ProcId, known: &KnownValues, storage: &Locations) -> KnownValues {
        let memory = self.given.effects.memory();
        let is_kept = |position: usize| {
            storage
                .variables
                .contains(memory.program()[id].formals()[position].index())
        };
        KnownValues {
            formals: known
                .formals
                .iter()
                .filter(|entry| is_kept(entry.0))
                .cloned()
                .collect(),
            present: known
                .present
                .iter()
                .filter(|entry| is_kept(entry.0))
                .copied()
                .collect(),
            statics: known
                .statics
                .filter(|slot, _| memory.touches_cells(storage, slot.cells())),
        }
    }

    /// Of the values that hold in every procedure.
    pub(crate) fn fingerprint(&self) -> fiat_core::Fingerprint {
        fiat_core::Fingerprint::of(&self.given.unchanging)
    }

    /// The value on entry of the static scalar on these cells.
    pub(crate) fn of_static(&self, id: ProcId, cells: Range<usize>, ty: Type) -> Option<&Constant> {
        let slot = Slot::new(cells, ty);
        (self.given.unchanging.get(slot)).or_else(|| self.of(id)?.statics.get(slot))
    }

    fn is_read(&self, procedure: ProcId, slot: Slot) -> bool {
        let effects = self.given.effects;
        (effects.of(procedure)).is_some_and(|found| {
            effects
                .memory()
                .touches_cells(&found.referenced, slot.cells())
        })
    }

    fn passed(
        &self,
        edge: Edge<'_>,
        sites: &[SiteInputs],
        values: &[Value],
    ) -> Option<KnownValues> {
        let program = self.given.effects.memory().program();
        let (caller, callee) = (&program[edge.caller()], &program[edge.callee()]);
        let site = &sites[edge.site().position()];
        let value = |node: NodeId| &values[node as usize];
        let mut inputs = site
            .arguments
            .iter()
            .copied()
            .chain([site.control?, site.statics]);
        if inputs.any(|node| matches!(value(node), Value::Unreached)) {
            return None;
        }
        let (_, call) = caller.call(edge.site().position());
        let formals = edge.bindings().filter_map(|binding| {
            let constant = value(site.arguments[binding.argument]).constant()?;
            let formal =
                Some(&callee[callee.formals()[binding.formal]]).filter(|f| is_tracked(f))?;
            let actual = type_of_actual(caller, call.arguments[binding.argument].actual);
            Some((binding.formal, received(constant, actual, formal.ty())?))
        });
        Some(KnownValues {
            formals: formals.collect(),
            present: (callee.formals().iter().enumerate())
                .filter(|(_, formal)| callee[**formal].is_optional())
                .filter_map(|(position, _)| Some((position, is_given(caller, call, position)?)))
                .collect(),
            statics: (value(site.statics).statics())
                .filter(|slot, _| self.is_read(edge.callee(), slot)),
        })
    }
}

impl Forward for Constants<'_> {
    type Value = KnownValues;

    fn entry(&self, procedure: ProcId, way: Entry) -> KnownValues {
        let is_first = way == Entry::Start;
        KnownValues {
            formals: Vec::new(),
            present: Vec::new(),
            statics: self
                .initial
                .filter(|slot, _| is_first && self.is_read(procedure, slot)),
        }
    }

    fn through(&self, edge: Edge<'_>, caller: &KnownValues) -> Option<KnownValues> {
        let mut passed = None;
        self.through_all([edge].into_iter(), caller, |_, value| passed = Some(value));
        passed
    }

    fn through_all<'g>(
        &self,
        edges: impl Iterator<Item = Edge<'g>>,
        caller: &KnownValues,
        mut pass: impl FnMut(Edge<'g>, KnownValues),
    ) {
        let mut values = None;
        for edge in edges {
            let passed = match self.jumps.get(edge.caller()).and_then(Flat::known) {
                Some(jumps) => {
                    let values = values.get_or_insert_with(|| {
                        evaluate(&jumps.nodes, &|input| caller.input(input))
                    });
                    self.passed(edge, &jumps.sites, values)
                }
                None => Some(KnownValues::default()),
            };
            passed.into_iter().for_each(|value| pass(edge, value));
        }
    }
}

fn initial_values(memory: &Memory<'_>) -> Statics {
    let mut claims = Vec::new();
    for unit in memory.program().units() {
        for (_, variable) in unit
            .variables()
            .filter(|(_, variable)| is_tracked(variable))
        {
            let cells = memory.cells.of(variable);
            if let Some(Expr::Constant(value)) = variable.initial().map(|value| &unit[value])
                && let Some(value) = value.convert(variable.ty())
                && !memory.cells.volatile.contains_any(cells.clone())
            {
                claims.push((Slot::new(cells, variable.ty()), value));
            }
        }
    }
    Statics::from_claims(claims)
}
