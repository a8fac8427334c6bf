//! Points-to analysis by unification, after Steensgaard (1996).
//!
//! It ignores the order of statements, calling context and fields. Storage that one pointer may
//! lead to forms one class, and the pointers stored in a class lead to one class.

use fiat_core::ir::{
    Actual, Base, Expr, ExprId, Passing, PlaceId, Procedure, Program, Reach, Step, Stmt, Type,
    VarId,
};
use fiat_core::lattice::BitSet;
use fiat_core::{CallGraph, Entry, ProcId, Site, Solution};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::cells::{Cells, block_of};
use super::escape::holds_pointers;

/// A piece of storage or, once merged, a class.
pub(super) type Node = usize;

/// A procedure, or a data unit, which has static variables only.
#[derive(Clone, Copy)]
struct Scope<'p> {
    id: Option<ProcId>,
    unit: &'p Procedure,
}

pub(super) struct Classes<'a> {
    cells: &'a Cells<'a>,
    /// The first nodes are the static cells, and the next is all that unknown code can point to.
    sets: UnionFind<usize>,
    pointees: Vec<Option<Node>>,
    areas: FxHashMap<(Option<ProcId>, Base), Node>,
}

impl<'a> Classes<'a> {
    pub(super) fn solve(
        program: &Program,
        graph: &CallGraph,
        cells: &'a Cells<'a>,
        escaping: &Solution<BitSet>,
        has_unknown_code: bool,
    ) -> Self {
        let mut this = Self {
            cells,
            sets: UnionFind::new(cells.len() + 1),
            pointees: vec![None; cells.len() + 1],
            areas: FxHashMap::default(),
        };
        this.pointees[cells.len()] = Some(cells.len());
        for unit in program.units() {
            let scope = Scope { id: None, unit };
            for (id, variable) in unit.variables() {
                let Some(block) = block_of(variable) else {
                    continue;
                };
                if let Some(value) = variable.initial().filter(|_| holds_pointers(variable.ty())) {
                    let node = this.variable(None, unit, id);
                    this.store(scope, node, value);
                }
                if has_unknown_code && program[block].reach() == Reach::Shared {
                    this.expose(scope, id);
                }
            }
        }
        for (id, unit) in program.procedures().filter(|(_, unit)| unit.has_body()) {
            let scope = Scope { id: Some(id), unit };
            this.statements(scope);
            for site in graph.sites(id) {
                this.call(program, site, escaping);
            }
            if graph.entries(id).any(|way| way == Entry::Unknown) || !graph.is_reachable(id) {
                let seen = unit.formals().iter().copied().chain(unit.result());
                seen.for_each(|variable| this.expose(scope, variable));
            }
        }
        this
    }

    pub(super) fn outside(&mut self) -> Node {
        self.class(self.cells.len())
    }

    pub(super) fn class(&mut self, node: Node) -> Node {
        self.sets.find_mut(node)
    }

    pub(super) fn variable(
        &mut self,
        id: Option<ProcId>,
        unit: &Procedure,
        variable: VarId,
    ) -> Node {
        let cells = self.cells.of(&unit[variable]);
        if !cells.is_empty() {
            (cells.start + 1..cells.end).for_each(|cell| self.unify(cells.start, cell));
            return cells.start;
        }
        let key = (id, unit[variable].storage().base());
        let node = (self.areas.get(&key).copied()).unwrap_or_else(|| self.fresh());
        self.areas.insert(key, node);
        node
    }

    pub(super) fn place(&mut self, id: Option<ProcId>, unit: &Procedure, place: PlaceId) -> Node {
        let start = self.variable(id, unit, unit[place].variable());
        let pointers = unit[place]
            .steps()
            .iter()
            .filter(|&&step| step == Step::Deref);
        pointers.fold(start, |node, _| self.pointee(node))
    }

    pub(super) fn pointee(&mut self, node: Node) -> Node {
        let class = self.class(node);
        let target = self.pointees[class].unwrap_or_else(|| self.fresh());
        self.pointees[class] = Some(target);
        target
    }

    fn fresh(&mut self) -> Node {
        self.pointees.push(None);
        self.sets.new_set()
    }

    fn unify(&mut self, a: Node, b: Node) {
        let mut next = Some((a, b));
        while let Some((a, b)) = next.take() {
            let (a, b) = (self.class(a), self.class(b));
            if self.sets.union(a, b) {
                let (ours, theirs, merged) = (self.pointees[a], self.pointees[b], self.class(a));
                self.pointees[merged] = ours.or(theirs);
                next = ours.zip(theirs);
            }
        }
    }

    fn share_pointers(&mut self, a: Node, b: Node) {
        let (a, b) = (self.pointee(a), self.pointee(b));
        self.unify(a, b);
    }

    /// Unknown code can read and write the variable, and point to it if it is addressable.
    fn expose(&mut self, scope: Scope<'_>, variable: VarId) {
        let declared = &scope.unit[variable];
        if declared.is_addressable() || holds_pointers(declared.ty()) {
            let (node, outside) = (
                self.variable(scope.id, scope.unit, variable),
                self.outside(),
            );
            match declared.is_addressable() {
                true => self.unify(node, outside),
                false => self.share_pointers(node, outside),
            }
        }
    }

    /// The pointers in `value` may come to be stored in `holder`.
    fn store(&mut self, scope: Scope<'_>, holder: Node, value: ExprId) {
        let Scope { id, unit } = scope;
        let target = match (&unit[value], unit.type_of(value)) {
            (Expr::Address(place), _) => self.place(id, unit, *place),
            (_, ty) if !holds_pointers(ty) => return,
            (Expr::Load(place), _) => {
                let source = self.place(id, unit, *place);
                self.pointee(source)
            }
            (expr, ty) => {
                return for_each_operand(expr, |operand| match unit.type_of(operand) {
                    Type::Integer(_) if ty == Type::Pointer => self.store_outside(holder),
                    _ => self.store(scope, holder, operand),
                });
            }
        };
        let held = self.pointee(holder);
        self.unify(held, target);
    }

    fn store_outside(&mut self, holder: Node) {
        let outside = self.outside();
        self.share_pointers(holder, outside);
    }

    fn statements(&mut self, scope: Scope<'_>) {
        let Scope { id, unit } = scope;
        for (_, stmt) in unit.statements() {
            match stmt {
                &Stmt::Assign { target, value } if holds_pointers(unit[target].ty()) => {
                    let holder = self.place(id, unit, target);
                    match (unit[target].ty(), unit.type_of(value)) {
                        (Type::Pointer, Type::Integer(_)) => self.store_outside(holder),
                        _ => self.store(scope, holder, value),
                    }
                }
                &Stmt::Assign { value, .. } if unit.type_of(value) == Type::Pointer => {
                    let outside = self.outside();
                    self.store(scope, outside, value);
                }
                Stmt::Opaque(effects) => {
                    for place in effects.writes().filter(|&p| holds_pointers(unit[p].ty())) {
                        let holder = self.place(id, unit, place);
                        (effects.reads.iter()).for_each(|&value| self.store(scope, holder, value));
                    }
                }
                _ => {}
            }
        }
        for (value, expr) in unit.expressions() {
            if let (Expr::Other(operands), Type::Integer(_)) = (expr, unit.type_of(value)) {
                for &address in operands
                    .iter()
                    .filter(|&&e| matches!(unit[e], Expr::Address(_)))
                {
                    let outside = self.outside();
                    self.store(scope, outside, address);
                }
            }
        }
    }

    fn call(&mut self, program: &Program, site: Site<'_>, escaping: &Solution<BitSet>) {
        let (id, unit) = (Some(site.caller()), &program[site.caller()]);
        let (scope, (_, call)) = (Scope { id, unit }, unit.call(site.position()));
        let result = call
            .result
            .filter(|&result| holds_pointers(unit[result].ty()));
        if site.calls_unknown() {
            let outside = self.outside();
            for argument in &call.arguments {
                match argument.actual {
                    Actual::Reference(place) if unit[place].is_indirect() => {
                        let node = self.place(id, unit, place);
                        self.unify(node, outside);
                    }
                    Actual::Reference(place) => self.expose(scope, unit[place].variable()),
                    Actual::Value(value) => self.store(scope, outside, value),
                    _ => {}
                }
            }
            result
                .into_iter()
                .for_each(|result| self.expose(scope, result));
        }
        for edge in site.edges() {
            let (callee_id, callee) = (Some(edge.callee()), &program[edge.callee()]);
            let Some(escapes) = escaping.get(edge.callee()) else {
                continue;
            };
            for binding in edge.bindings() {
                let formal = callee.formals()[binding.formal];
                let is_pointed_to = callee[formal].passing() == Some(Passing::Reference)
                    && escapes.contains(formal.index());
                if !is_pointed_to && !holds_pointers(callee[formal].ty()) {
                    continue;
                }
                let node = self.variable(callee_id, callee, formal);
                match call.arguments[binding.argument].actual {
                    Actual::Reference(place) => {
                        let actual = self.place(id, unit, place);
                        match is_pointed_to {
                            true => self.unify(node, actual),
                            false => self.share_pointers(node, actual),
                        }
                    }
                    Actual::Value(value) => self.store(scope, node, value),
                    _ => {}
                }
            }
            if let Some((ours, theirs)) = result.zip(callee.result()) {
                let (a, b) = (
                    self.variable(id, unit, ours),
                    self.variable(callee_id, callee, theirs),
                );
                self.share_pointers(a, b);
            }
        }
    }
}

fn for_each_operand(expr: &Expr, mut visit: impl FnMut(ExprId)) {
    match expr {
        Expr::Unary(_, operand) => visit(*operand),
        Expr::Binary(_, left, right) => [*left, *right].into_iter().for_each(visit),
        Expr::Other(operands) => operands.iter().copied().for_each(visit),
        _ => {}
    }
}
