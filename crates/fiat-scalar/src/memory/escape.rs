//! Which variables have addresses that cannot be followed within their own procedure.
//!
//! Most pointers are local names for part of an array. Those are followed exactly, from the
//! assignments to them. Only what gets beyond them needs the whole-program classes.

use fiat_core::ir::{
    Actual, Base, Expr, ExprId, PlaceId, Procedure, Program, Step, Stmt, Type, VarId,
};
use fiat_core::lattice::BitSet;
use fiat_core::{Backward, CallGraph, Edge, Lattice, ProcId, Site, Solution, Solver};
use rustc_hash::FxHashMap;

/// What is assigned to a local pointer.
#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    /// The address of this place.
    Address(PlaceId),
    /// The pointer held in this place.
    Copy(PlaceId),
}

/// A procedure's local pointers, each with all that is assigned to it.
#[derive(Debug, Default)]
pub(super) struct LocalPointers(pub(super) FxHashMap<VarId, Vec<Source>>);

pub(super) fn holds_pointers(ty: Type) -> bool {
    matches!(ty, Type::Pointer | Type::Other)
}

impl LocalPointers {
    pub(super) fn of(procedure: &Procedure) -> Self {
        let mut found: FxHashMap<VarId, Vec<Source>> = (procedure.variables())
            .filter(|(id, v)| v.ty() == Type::Pointer && v.storage().base() == Base::Frame(*id))
            .map(|(id, _)| (id, Vec::new()))
            .collect();
        if found.is_empty() {
            return Self(found);
        }
        for (id, variable) in procedure.variables() {
            if let Base::Frame(area) = variable.storage().base()
                && area != id
            {
                found.remove(&area);
            }
        }
        for (_, stmt) in procedure.statements() {
            if let Stmt::Assign { target, value } = *stmt
                && !procedure[target].is_indirect()
                && let Some(sources) = found.get_mut(&procedure[target].variable())
            {
                match procedure[value] {
                    Expr::Address(place) => sources.push(Source::Address(place)),
                    Expr::Load(place) => sources.push(Source::Copy(place)),
                    _ => {}
                }
            }
        }
        Self(found)
    }

    /// The variable that stands for what is `extra` pointers beyond a place: the variable that it
    /// lies in, or the local pointer that leads straight to it.
    pub(super) fn holder(
        &self,
        procedure: &Procedure,
        place: PlaceId,
        extra: usize,
    ) -> Option<VarId> {
        let place = &procedure[place];
        match extra
            + place
                .steps()
                .iter()
                .filter(|&&step| step == Step::Deref)
                .count()
        {
            0 => Some(place.variable()),
            1 => Some(place.variable()).filter(|pointer| self.0.contains_key(pointer)),
            _ => None,
        }
    }
}

/// For each procedure, the variables whose addresses get away. For a local pointer, membership
/// means that its targets do, or that it may receive unlisted ones.
pub(super) fn escaping(
    program: &Program,
    graph: &CallGraph,
    pointers: &[LocalPointers],
) -> Solution<BitSet> {
    Solver::new().backward(graph, &Escapes { program, pointers })
}

struct Escapes<'a> {
    program: &'a Program,
    pointers: &'a [LocalPointers],
}

struct Marker<'a> {
    procedure: &'a Procedure,
    pointers: &'a LocalPointers,
    marked: BitSet,
}

impl Escapes<'_> {
    fn marker(&self, id: ProcId) -> Marker<'_> {
        Marker {
            procedure: &self.program[id],
            pointers: &self.pointers[id.index()],
            marked: BitSet::new(),
        }
    }

    fn passed(&self, site: Site<'_>, escapes: impl Fn(usize, VarId) -> bool) -> BitSet {
        let mut marker = self.marker(site.caller());
        let (_, call) = marker.procedure.call(site.position());
        for (position, argument) in call.arguments.iter().enumerate() {
            let holder = (argument.actual.place())
                .and_then(|place| marker.pointers.holder(marker.procedure, place, 0));
            marker.mark(holder.filter(|&holder| escapes(position, holder)));
        }
        marker.marked
    }
}

impl Backward for Escapes<'_> {
    type Value = BitSet;

    fn local(&self, id: ProcId) -> BitSet {
        let mut marker = self.marker(id);
        let procedure = marker.procedure;
        marker.mark_pointer(procedure.result());
        for (id, variable) in procedure.variables() {
            marker.mark_pointer(Some(id).filter(|_| variable.is_addressable()));
            variable
                .initial()
                .into_iter()
                .for_each(|value| marker.leak(value));
        }
        for (_, stmt) in procedure.statements() {
            marker.statement(stmt);
        }
        for (_, expr) in procedure.expressions() {
            // An address in any computation, such as one that makes an integer of it.
            if let Expr::Other(operands) = expr {
                let addresses = operands
                    .iter()
                    .filter(|&&e| matches!(procedure[e], Expr::Address(_)));
                addresses.for_each(|&address| marker.leak(address));
            }
        }
        marker.marked
    }

    fn through(&self, edge: Edge<'_>, callee: &BitSet) -> BitSet {
        if callee.is_empty() {
            return BitSet::new();
        }
        let formals = self.program[edge.callee()].formals();
        self.passed(edge.site(), |position, _| {
            (formals.get(position)).is_some_and(|formal| callee.contains(formal.index()))
        })
    }

    fn unknown(&self, site: Site<'_>) -> BitSet {
        let caller = &self.program[site.caller()];
        self.passed(site, |_, holder| {
            caller[holder].is_addressable()
                || self.pointers[site.caller().index()].0.contains_key(&holder)
        })
    }

    fn give_up(&self, edge: Edge<'_>) -> BitSet {
        let mut all = self.passed(edge.site(), |_, _| true);
        all.join(&self.unknown(edge.site()));
        all
    }
}

impl Marker<'_> {
    fn mark(&mut self, variable: Option<VarId>) {
        let mut pending = Vec::from_iter(variable);
        while let Some(variable) = pending.pop() {
            if self.marked.insert(variable.index()) {
                let sources = self.pointers.0.get(&variable).into_iter().flatten();
                pending.extend(sources.filter_map(|source| match *source {
                    Source::Address(place) => self.pointers.holder(self.procedure, place, 0),
                    Source::Copy(place) => self.pointers.holder(self.procedure, place, 1),
                }));
            }
        }
    }

    fn mark_pointer(&mut self, variable: Option<VarId>) {
        self.mark(variable.filter(|variable| self.pointers.0.contains_key(variable)));
    }

    /// A local pointer that something other than an assignment may change.
    fn mark_exposed(&mut self, place: PlaceId) {
        let place = &self.procedure[place];
        self.mark_pointer(Some(place.variable()).filter(|_| !place.is_indirect()));
    }

    /// A value whose pointers go where they are not followed.
    fn leak(&mut self, value: ExprId) {
        let procedure = self.procedure;
        match &procedure[value] {
            _ if !holds_pointers(procedure.type_of(value)) => {}
            Expr::Address(place) => self.mark(self.pointers.holder(procedure, *place, 0)),
            Expr::Load(place) => self.mark(self.pointers.holder(procedure, *place, 1)),
            Expr::Unary(_, operand) => self.leak(*operand),
            Expr::Binary(_, left, right) => [*left, *right].into_iter().for_each(|e| self.leak(e)),
            Expr::Other(operands) => operands.iter().for_each(|&operand| self.leak(operand)),
            _ => {}
        }
    }

    fn statement(&mut self, stmt: &Stmt) {
        let procedure = self.procedure;
        match stmt {
            &Stmt::Assign { target, value } => {
                let is_local = !procedure[target].is_indirect()
                    && self.pointers.0.contains_key(&procedure[target].variable());
                let is_followed = match procedure[value] {
                    Expr::Address(_) | Expr::Allocate | Expr::Null => true,
                    Expr::Load(_) => procedure.type_of(value) == Type::Pointer,
                    _ => false,
                };
                if !(is_local && is_followed) {
                    self.mark_exposed(target);
                    self.leak(value);
                }
            }
            Stmt::Call(call) => {
                self.mark_pointer(call.result);
                for argument in &call.arguments {
                    match argument.actual {
                        Actual::Reference(place) => self.mark_exposed(place),
                        Actual::Value(value) => self.leak(value),
                        _ => {}
                    }
                }
            }
            Stmt::Opaque(effects) => {
                effects.writes().for_each(|place| self.mark_exposed(place));
                if effects
                    .writes()
                    .any(|place| holds_pointers(procedure[place].ty()))
                {
                    effects.reads.iter().for_each(|&value| self.leak(value));
                }
            }
            _ => {}
        }
    }
}
