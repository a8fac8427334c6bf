//! Builds a procedure's SSA graph in one pass over its statements.

use std::sync::Arc;

use fiat_core::ir::{
    Base, BinaryOp, Constant, Expr, ExprId, Inquiry, LoopId, PlaceId, Procedure, Step, Stmt,
    StmtId, Type, UnaryOp, VarId, Variable,
};
use fiat_core::lattice::BitSet;
use fiat_core::region::Shape;
use fiat_core::{Lattice, ProcId};
use rustc_hash::FxHashMap;

use super::graph::{Graph, State};
use super::jump::{Prerequisites, Returns, SiteInputs};
use super::node::{Input, Node, NodeId, Test, UNREACHED, VARIES, Value};
use super::statics::Slot;
use crate::Locations;
use crate::access::Accesses;

/// A loop head's φ for control, if it needs one, and for each variable that the loop may change.
#[derive(Default)]
struct Head {
    control: Option<NodeId>,
    variables: Vec<(usize, NodeId)>,
}

pub(super) struct Builder<'a> {
    pub(super) given: &'a Prerequisites<'a>,
    /// What a callee returns, if that is known.
    pub(super) returns: &'a dyn Fn(ProcId) -> Option<&'a Returns>,
    pub(super) id: ProcId,
    pub(super) procedure: &'a Procedure,
    pub(super) graph: Graph,
    /// The state has one entry for each variable, and this last one for all static storage.
    pub(super) statics: usize,
    pub(super) sites: Vec<SiteInputs>,
    /// What each statement may write, under any name.
    pub(super) writes: Vec<Locations>,
    /// For each statement, when it is reached.
    pub(super) controls: Vec<NodeId>,
    /// For each loop, whether it makes a trip.
    pub(super) trips: Vec<NodeId>,
    pub(super) conditions: Vec<(StmtId, NodeId)>,
    heads: FxHashMap<StmtId, Head>,
    incoming: Vec<Vec<(NodeId, State)>>,
    exits: Vec<(NodeId, State)>,
}

pub(super) fn is_tracked(variable: &Variable) -> bool {
    use Type::{Integer, Logical, Real, Text, VaryingText};
    matches!(
        variable.ty(),
        Integer(_) | Real(_) | Logical(_) | Text(_) | VaryingText
    ) && variable.dimensions().is_empty()
        && !variable.is_volatile()
        && !variable.is_resizable()
}

impl<'a> Builder<'a> {
    pub(super) fn new(
        given: &'a Prerequisites<'a>,
        returns: &'a dyn Fn(ProcId) -> Option<&'a Returns>,
        id: ProcId,
    ) -> Self {
        let memory = given.effects.memory();
        let procedure = &memory.program()[id];
        let accesses = Accesses::new(memory, id);
        let mut sites = memory.graph().sites(id);
        let writes = procedure.statements().map(|(_, stmt)| {
            let mut written = match stmt {
                Stmt::Call(_) => sites.next().map(|site| given.effects.written_by(site)),
                _ => None,
            }
            .unwrap_or_default();
            accesses.writes(stmt, &mut written);
            given.aliases.expand(id, &mut written);
            written
        });
        Self {
            writes: writes.collect(),
            given,
            returns,
            id,
            procedure,
            graph: Graph::new(),
            statics: procedure.variables().len(),
            sites: vec![SiteInputs::default(); procedure.calls().len()],
            controls: vec![UNREACHED; procedure.statements().len()],
            trips: vec![VARIES; procedure.loops().len()],
            conditions: Vec::new(),
            heads: FxHashMap::default(),
            incoming: vec![Vec::new(); procedure.statements().len()],
            exits: Vec::new(),
        }
    }

    /// Builds the graph, and gives the control and the state on return, if it can return.
    pub(super) fn run(&mut self, shape: &Shape) -> Option<(NodeId, State)> {
        let mut state = State::varying(self.statics + 1);
        state.set(self.statics, self.graph.push(Node::Input(Input::Statics)));
        for (&formal, position) in self.procedure.formals().iter().zip(0..) {
            if is_tracked(&self.procedure[formal]) {
                state.set(
                    formal.index(),
                    self.graph.push(Node::Input(Input::Formal(position))),
                );
            }
        }
        self.incoming[0].push((VARIES, state));

        for &stmt in shape.order() {
            let ways = std::mem::take(&mut self.incoming[stmt.index()]);
            let mut here = State::merge(&mut self.graph, ways);
            if shape.is_irreducible_head(stmt) {
                here = self.open_loop(stmt, None, here);
            } else if let Some(body) = shape.loop_at(stmt) {
                here = self.open_loop(stmt, Some(body), here);
            }
            if let Some((control, state)) = here {
                self.controls[stmt.index()] = control;
                self.statement(shape, stmt, control, state);
            }
        }
        State::merge(&mut self.graph, std::mem::take(&mut self.exits))
    }

    /// A cycle with several entries has no `body`.
    fn open_loop(
        &mut self,
        stmt: StmtId,
        body: Option<Vec<StmtId>>,
        here: Option<(NodeId, State)>,
    ) -> Option<(NodeId, State)> {
        let mut head = Head::default();
        let mut changing = BitSet::new();
        let (entered, mut state) = match body {
            Some(body) => {
                let (entered, state) = here?;
                for written in body.iter().map(|stmt| &self.writes[stmt.index()]) {
                    changing.join(&written.variables);
                    changing.extend(written.has_statics().then_some(self.statics));
                }
                (entered, state)
            }
            None => {
                let (entered, state) =
                    here.unwrap_or((UNREACHED, State::varying(self.statics + 1)));
                head.control = Some(self.graph.push(Node::Phi(vec![(entered, VARIES)])));
                changing.insert_all(0..self.statics + 1);
                (entered, state)
            }
        };
        // What varies on the way in varies in the loop; so much is lost if it is entered elsewhere.
        for variable in changing.iter() {
            if state.get(variable) != VARIES {
                let phi = self
                    .graph
                    .push(Node::Phi(vec![(entered, state.get(variable))]));
                head.variables.push((variable, phi));
                state.set(variable, phi);
            }
        }
        let control = head.control.unwrap_or(entered);
        self.heads.insert(stmt, head);
        Some((control, state))
    }

    fn go(&mut self, shape: &Shape, from: StmtId, to: StmtId, control: NodeId, state: State) {
        if control == UNREACHED {
            return;
        }
        if !shape.goes_back(from, to) {
            return self.incoming[to.index()].push((control, state));
        }
        if let Some(head) = self.heads.get(&to) {
            let values = head
                .variables
                .iter()
                .map(|&(variable, phi)| (phi, state.get(variable)));
            for (phi, value) in values.chain(head.control.map(|phi| (phi, VARIES))) {
                self.graph.extend_phi(phi, control, value);
            }
        }
    }

    fn statement(&mut self, shape: &Shape, id: StmtId, mut control: NodeId, mut state: State) {
        let procedure = self.procedure;
        let mut tests = Vec::new();
        match &procedure[id] {
            &Stmt::Assign { target, value } => match procedure[target].as_whole() {
                Some(whole) if is_tracked(&procedure[whole]) => {
                    self.assign(id, whole, value, &mut state)
                }
                _ => self.forget_writes(id, &mut state),
            },
            Stmt::Call(_) => control = self.call(id, control, &mut state),
            Stmt::Branch { condition, .. } => {
                let condition = self.value(*condition, &state);
                self.conditions.push((id, condition));
                tests = vec![(condition, Test::Is(true)), (condition, Test::Is(false))];
            }
            Stmt::Switch {
                selector, cases, ..
            } => {
                let selector = self.value(*selector, &state);
                let ranges: Arc<[_]> = cases.iter().map(|case| (case.low, case.high)).collect();
                tests.extend(
                    ranges
                        .iter()
                        .map(|&(low, high)| (selector, Test::Within(low, high))),
                );
                tests.push((selector, Test::Outside(ranges)));
            }
            &Stmt::LoopEnter(counted) => {
                self.trips[counted.index()] = self.makes_a_trip(counted, &state);
                self.assign(
                    id,
                    procedure[counted].index,
                    procedure[counted].first,
                    &mut state,
                );
            }
            Stmt::LoopTest { id, .. } => tests.push((self.trips[id.index()], Test::Is(true))),
            Stmt::Return(_) => return self.exits.push((control, state)),
            _ => self.forget_writes(id, &mut state),
        }
        let mut tests = tests.into_iter();
        let mut successors = procedure.successors(id).peekable();
        while let Some(next) = successors.next() {
            let taken = match tests.next() {
                Some((value, test)) => self.graph.guard(control, value, test),
                None => control,
            };
            if successors.peek().is_none() {
                return self.go(shape, id, next, taken, state);
            }
            self.go(shape, id, next, taken, state.clone());
        }
    }

    fn makes_a_trip(&mut self, id: LoopId, state: &State) -> NodeId {
        let counted = &self.procedure[id];
        let ty = self.procedure[counted.index].ty();
        let [first, last, step] = [counted.first, counted.last, counted.step]
            .map(|bound| self.converted(bound, ty, state));
        let op = match self.graph.value(step).and_then(Value::constant) {
            Some(Constant::Integer(1..)) => BinaryOp::LessEqual,
            Some(Constant::Integer(..=-1)) => BinaryOp::GreaterEqual,
            _ => return VARIES,
        };
        self.graph
            .add(Node::Binary(op, first, last, Type::Logical(4)))
    }

    fn assign(&mut self, stmt: StmtId, variable: VarId, value: ExprId, state: &mut State) {
        let node = self.converted(value, self.procedure[variable].ty(), state);
        let is_alone = |slot: Slot| {
            let written = &self.writes[stmt.index()];
            written.variables.is_empty() && written.cells.len() == slot.cells().len()
        };
        // A store forgets what it overlaps, so a static with no other name needs nothing more.
        if !self.slot(variable).is_some_and(is_alone) {
            self.forget_writes(stmt, state);
        }
        self.set(variable, node, state);
    }

    /// A value as a variable of type `ty` stores it.
    fn converted(&mut self, value: ExprId, ty: Type, state: &State) -> NodeId {
        match self.value(value, state) {
            // The stored text would be cut or padded to a length that is not known.
            _ if ty == Type::VaryingText => VARIES,
            node if self.procedure.type_of(value) == ty => node,
            node => self.graph.add(Node::Unary(UnaryOp::Convert, node, ty)),
        }
    }

    pub(super) fn forget_writes(&mut self, stmt: StmtId, state: &mut State) {
        let written = &self.writes[stmt.index()];
        self.given
            .forget(written, &mut self.graph, state, self.statics);
    }

    /// The slot of a static variable whose value can be followed.
    fn slot(&self, variable: VarId) -> Option<Slot> {
        let (memory, declared) = (self.given.effects.memory(), &self.procedure[variable]);
        let cells = memory.cells_of(self.id, variable)?;
        (is_tracked(declared) && !memory.cells.volatile.contains_any(cells.clone()))
            .then(|| Slot::new(cells, declared.ty()))
    }

    pub(super) fn set(&mut self, variable: VarId, node: NodeId, state: &mut State) {
        let declared = &self.procedure[variable];
        if let Some(slot) = self.slot(variable) {
            let stored = self
                .graph
                .add(Node::Store(state.get(self.statics), slot, node));
            state.set(self.statics, stored);
        } else if is_tracked(declared) && !matches!(declared.storage().base(), Base::Block(_)) {
            state.set(variable.index(), node);
        }
    }

    fn get(&mut self, variable: VarId, state: &State) -> NodeId {
        let Some(slot) = self.slot(variable) else {
            return state.get(variable.index());
        };
        match self.given.unchanging.get(slot) {
            Some(constant) => self.graph.fixed(Value::Known(constant.clone())),
            None => self.graph.add(Node::Fetch(state.get(self.statics), slot)),
        }
    }

    pub(super) fn load(&mut self, place: PlaceId, state: &State) -> NodeId {
        let place = &self.procedure[place];
        match *place.steps() {
            [] => self.get(place.variable(), state),
            [Step::Substring { first, last }] => {
                let text = self.get(place.variable(), state);
                let first = match first {
                    Some(first) => self.value(first, state),
                    None => self.graph.fixed(Value::Known(Constant::Integer(1))),
                };
                let last = last.map(|last| self.value(last, state));
                self.graph.add(Node::Substring(text, first, last))
            }
            _ => VARIES,
        }
    }

    pub(super) fn value(&mut self, expr: ExprId, state: &State) -> NodeId {
        let (procedure, ty) = (self.procedure, self.procedure.type_of(expr));
        match procedure[expr] {
            Expr::Constant(ref constant) => self.graph.fixed(Value::Known(constant.clone())),
            Expr::Load(place) => self.load(place, state),
            Expr::Inquire(Inquiry::Present, place) => match procedure[place]
                .as_whole()
                .map(|whole| procedure[whole].storage().base())
            {
                Some(Base::Formal(position)) => {
                    self.graph.push(Node::Input(Input::Present(position)))
                }
                _ => VARIES,
            },
            Expr::Unary(op, operand) => {
                let operand = self.value(operand, state);
                self.graph.add(Node::Unary(op, operand, ty))
            }
            Expr::Binary(op, left, right) => match self.value(left, state) {
                VARIES if !matches!(op, BinaryOp::And | BinaryOp::Or) => VARIES,
                left => {
                    let right = self.value(right, state);
                    self.graph.add(Node::Binary(op, left, right, ty))
                }
            },
            _ => VARIES,
        }
    }
}
