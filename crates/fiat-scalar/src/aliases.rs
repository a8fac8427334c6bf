//! Which formals may name the same storage as another formal or a global.

use std::collections::BTreeMap;

use fiat_core::ir::{Constant, Expr, ExprId, Passing, PlaceId, Procedure, Step, VarId};
use fiat_core::lattice::BitSet;
use fiat_core::{Edge, Entry, Forward, Lattice, ProcId, Solution, Solver};

use crate::{Locations, Memory, SideEffects};

/// The aliases that hold on entry to one procedure.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct AliasSet {
    /// For each formal that has any, the other formals and the cells that it may overlap.
    overlaps: BTreeMap<VarId, Locations>,
}

impl Lattice for AliasSet {
    fn join(&mut self, other: &Self) -> bool {
        self.overlaps.join(&other.overlaps)
    }
}

impl AliasSet {
    /// Whether no formal has an alias.
    pub fn is_empty(&self) -> bool {
        self.overlaps.is_empty()
    }

    /// What else a formal may name.
    pub fn of(&self, formal: VarId) -> Option<&Locations> {
        self.overlaps.get(&formal)
    }

    /// The pairs of which a procedure with these effects modifies one and uses the other.
    pub fn conflicting(&self, memory: &Memory<'_>, effects: &crate::Effects) -> Self {
        let mut used = effects.referenced.clone();
        used.join(&effects.modified);
        let kept = self
            .overlaps
            .iter()
            .filter(|(formal, _)| used.variables.contains(formal.index()))
            .map(|(&formal, others)| {
                let against = if effects.modified.variables.contains(formal.index()) {
                    &used
                } else {
                    &effects.modified
                };
                let mut kept = Locations::default();
                others
                    .singletons()
                    .filter(|other| memory.overlap(other, against))
                    .for_each(|other| _ = kept.join(&other));
                (formal, kept)
            });
        Self {
            overlaps: kept.filter(|entry| !entry.1.is_empty()).collect(),
        }
    }

    /// Being aliased is not transitive, so this is one step and no closure.
    fn expand(&self, memory: &Memory<'_>, set: &mut Locations) {
        if self.is_empty() {
            return;
        }
        let mut added = Locations::default();
        set.variables()
            .filter_map(|formal| self.of(formal))
            .for_each(|others| _ = added.join(others));
        if set.has_statics() {
            let sharing = self
                .overlaps
                .iter()
                .filter(|(_, others)| memory.overlap(set, others));
            added
                .variables
                .extend(sharing.map(|(formal, _)| formal.index()));
        }
        set.join(&added);
    }

    pub(crate) fn singletons(&self) -> impl Iterator<Item = Self> + '_ {
        self.overlaps.iter().flat_map(|(&formal, others)| {
            others.singletons().map(move |other| {
                let mut one = Self::default();
                other
                    .variables()
                    .for_each(|second| one.pair(formal, second));
                one.overlaps.insert(formal, other);
                one
            })
        })
    }

    /// All the storage that has an alias.
    pub(crate) fn everything(&self) -> Locations {
        let mut all = Locations::default();
        for (formal, others) in &self.overlaps {
            all.variables.insert(formal.index());
            all.join(others);
        }
        all
    }

    fn pair(&mut self, a: VarId, b: VarId) {
        self.overlaps
            .entry(a)
            .or_default()
            .variables
            .insert(b.index());
        self.overlaps
            .entry(b)
            .or_default()
            .variables
            .insert(a.index());
    }
}

/// The may-aliases of every procedure. It is also the [`Forward`] problem that finds them.
///
/// Only the calls in sight create aliases. An unknown caller is trusted to pass distinct storage,
/// except to formals that are addressable.
#[derive(Debug)]
pub struct Aliases<'a> {
    pub(crate) memory: &'a Memory<'a>,
    pub(crate) solution: Solution<AliasSet>,
}

impl<'a> Aliases<'a> {
    /// Solves the problem for the whole program.
    pub fn analyze(memory: &'a Memory<'a>) -> Self {
        let mut aliases = Self {
            memory,
            solution: Solution::default(),
        };
        aliases.solution = Solver::new().forward(memory.graph(), &aliases);
        aliases
    }

    /// The aliases on entry to a procedure; `None` if it is never called.
    pub fn of(&self, procedure: ProcId) -> Option<&AliasSet> {
        self.solution.get(procedure)
    }

    /// Adds to a set of a procedure every other name that its storage may have.
    pub fn expand(&self, procedure: ProcId, set: &mut Locations) {
        if let Some(aliases) = self.of(procedure) {
            aliases.expand(self.memory, set);
        }
    }

    /// The pairs of names that may share storage in a procedure, sorted. A global counts only if
    /// the procedure declares it, or it or a callee uses it.
    pub fn pairs(&self, id: ProcId, effects: &SideEffects<'_>) -> Vec<[&'a str; 2]> {
        let (Some(aliases), Some(effects)) = (self.of(id), effects.of(id)) else {
            return Vec::new();
        };
        let mut pairs = Vec::new();
        // Users know what a pointer leads to by the pointer's name.
        let (mut overlaps, pointees) = (
            aliases.overlaps.clone(),
            Vec::from_iter(self.memory.pointees(id)),
        );
        let is_formal = |variable: VarId| self.memory.program()[id][variable].passing().is_some();
        for (pointer, targets) in &pointees {
            let mut reached = targets.clone();
            aliases.expand(self.memory, &mut reached);
            let alike = pointees
                .iter()
                .filter(|other| other.0 != *pointer && self.memory.overlap(targets, &other.1));
            alike.for_each(|other| self.memory.add_variable(id, other.0, &mut reached));
            reached.variables = reached
                .variables()
                .filter(|v| v != pointer && is_formal(*v))
                .map(VarId::index)
                .collect();
            if !is_formal(*pointer) {
                reached.cells = Default::default();
            }
            overlaps.entry(*pointer).or_default().join(&reached);
        }
        for (&formal, others) in &overlaps {
            let is_in_play = |&cell: &usize| {
                self.memory.declared(id).contains(cell)
                    || self.memory.touches_cells(&effects.modified, cell..cell + 1)
                    || self
                        .memory
                        .touches_cells(&effects.referenced, cell..cell + 1)
            };
            let shown = Locations {
                variables: others.variables.clone(),
                cells: others.cells.iter().filter(is_in_play).collect(),
                outside: false,
            };
            let name = self.memory.program()[id][formal].name();
            let names = self.memory.names(id, &shown).into_iter();
            pairs.extend(names.map(|other| [name.min(other), name.max(other)]));
        }
        pairs.retain(|pair| !pair[0].is_empty() && pair[0] != pair[1]);
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    fn all_pairs(formals: &[VarId], cells: &BitSet) -> AliasSet {
        let others = |formal: VarId| Locations {
            variables: (formals.iter().filter(|&&f| f != formal).map(|f| f.index())).collect(),
            cells: cells.clone(),
            outside: false,
        };
        let overlaps = formals.iter().map(|&formal| (formal, others(formal)));
        AliasSet {
            overlaps: overlaps.filter(|(_, others)| !others.is_empty()).collect(),
        }
    }
}

fn reference_formals(procedure: &Procedure) -> impl Iterator<Item = VarId> + '_ {
    let formals = procedure.formals().iter().copied();
    formals.filter(|&formal| procedure[formal].passing() == Some(Passing::Reference))
}

impl Forward for Aliases<'_> {
    type Value = AliasSet;

    fn entry(&self, id: ProcId, _: Entry) -> AliasSet {
        let procedure = &self.memory.program()[id];
        let addressable = reference_formals(procedure).filter(|&f| procedure[f].is_addressable());
        Self::all_pairs(
            &Vec::from_iter(addressable),
            self.memory.pointed_from_outside(),
        )
    }

    fn through(&self, edge: Edge<'_>, outer: &AliasSet) -> Option<AliasSet> {
        let (memory, id) = (self.memory, edge.caller());
        let (caller, callee) = (&memory.program()[id], &memory.program()[edge.callee()]);
        let (_, call) = caller.call(edge.site().position());
        let mut found = AliasSet::default();
        let mut earlier: Vec<(Passed<'_>, Locations)> = Vec::new();
        let mut all_earlier = Locations::default();
        for binding in edge.bindings() {
            let formal = callee.formals()[binding.formal];
            let Some(place) = call.arguments[binding.argument].actual.place() else {
                continue;
            };
            if callee[formal].passing() != Some(Passing::Reference) {
                continue;
            }
            let passed = Passed {
                caller,
                place,
                callee,
                formal,
            };
            let mut storage = Locations::default();
            memory.add_argument(id, place, Some((callee, formal)), &mut storage);
            let mut names = storage.clone();
            outer.expand(memory, &mut names);
            if memory.overlap(&names, &all_earlier) {
                for (other, theirs) in &earlier {
                    if memory.overlap(&names, theirs) && !passed.is_apart_from(other) {
                        found.pair(formal, other.formal);
                    }
                }
            }
            let mut statics = names.statics();
            let members = memory.members(id).iter();
            let pointed_to = members.filter(|member| names.variables.contains(member.0.index()));
            statics.cells.extend(pointed_to.map(|member| member.1));
            if !statics.is_empty() {
                found.overlaps.entry(formal).or_default().join(&statics);
            }
            all_earlier.join(&storage);
            earlier.push((passed, storage));
        }
        Some(found)
    }

    fn give_up(&self, id: ProcId) -> AliasSet {
        let formals = Vec::from_iter(reference_formals(&self.memory.program()[id]));
        Self::all_pairs(&formals, &self.memory.all_cells())
    }
}

/// A place and the formal that receives it.
struct Passed<'a> {
    caller: &'a Procedure,
    place: PlaceId,
    callee: &'a Procedure,
    formal: VarId,
}

impl Passed<'_> {
    /// Whether the formal sees the place and nothing after it.
    fn is_exact(&self) -> bool {
        let formal = &self.callee[self.formal];
        formal.dimensions().is_empty() && formal.ty() == self.caller[self.place].ty()
    }

    /// Whether these are different fields or elements of one variable.
    fn is_apart_from(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.caller[self.place], &self.caller[other.place]);
        let constant = |index: ExprId| match self.caller[index] {
            Expr::Constant(Constant::Integer(value)) => Some(value),
            _ => None,
        };
        let differ = |steps: (&Step, &Step)| match steps {
            (Step::Field(a), Step::Field(b)) => a != b,
            (&Step::Index(a), &Step::Index(b)) if self.is_exact() && other.is_exact() => {
                constant(a).zip(constant(b)).is_some_and(|(a, b)| a != b)
            }
            _ => false,
        };
        ours.variable() == theirs.variable()
            && !ours.is_indirect()
            && !theirs.is_indirect()
            && ours.steps().iter().zip(theirs.steps()).any(differ)
    }
}
