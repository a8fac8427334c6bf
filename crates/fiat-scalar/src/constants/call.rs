//! A call in the SSA graph: what goes in is recorded, and what comes back is applied.

use std::sync::Arc;

use fiat_core::ir::{Actual, Call, Constant, Procedure, StmtId, Type};
use fiat_core::{Edge, Lattice};

use super::function::Function;
use super::graph::State;
use super::jump::{Returns, SiteInputs, is_given, type_of_actual};
use super::node::{Input, Node, NodeId, UNREACHED, VARIES};
use super::ssa::Builder;
use crate::Locations;

impl Builder<'_> {
    /// Returns the control after the call.
    pub(super) fn call(&mut self, stmt: StmtId, control: NodeId, state: &mut State) -> NodeId {
        let Some(position) = self.procedure.call_position(stmt) else {
            return control;
        };
        let (_, call) = self.procedure.call(position);
        let arguments = call.arguments.iter().map(|argument| match argument.actual {
            Actual::Reference(place) => self.load(place, state),
            Actual::Value(value) => self.value(value, state),
            _ => VARIES,
        });
        self.sites[position] = SiteInputs {
            arguments: arguments.collect(),
            statics: state.get(self.statics),
            control: Some(control),
        };

        let site = self.given.effects.memory().graph().site(self.id, position);
        let only = site
            .edges()
            .next()
            .filter(|_| site.edges().len() == 1 && !site.calls_unknown());
        match only.and_then(|edge| Some((edge, (self.returns)(edge.callee())?))) {
            Some((edge, returns)) if call.is_skippable => {
                self.forget_writes(stmt, state);
                self.take_result(call, edge, returns, state);
            }
            Some((_, returns)) if returns.never => return UNREACHED,
            Some((edge, returns)) => {
                self.take_back(stmt, call, edge, returns, state);
                self.take_result(call, edge, returns, state);
            }
            None => self.forget_writes(stmt, state),
        }
        control
    }

    fn take_back(
        &mut self,
        stmt: StmtId,
        call: &Call,
        edge: Edge<'_>,
        returns: &Returns,
        state: &mut State,
    ) {
        let (memory, caller) = (self.given.effects.memory(), self.procedure);
        let callee = &memory.program()[edge.callee()];
        let position = edge.site().position();

        (self.writes[stmt.index()].variables.iter()).for_each(|v| state.set(v, VARIES));
        if let Some(function) = &returns.statics {
            state.set(self.statics, self.apply(function, position, callee));
        }
        // The callee's own account of static storage does not cover what it writes through formals.
        let mut through_formals = Locations::default();
        if let Some(effects) = self.given.effects.of(edge.callee()) {
            through_formals.variables.join(&effects.modified.variables);
        }
        if self.writes[stmt.index()].has_statics() {
            let written = memory.to_caller(edge, &through_formals);
            self.forget(written, state);
        }

        for (formal, function) in &returns.formals {
            let actual = call.arguments.get(*formal).and_then(|a| a.actual.place());
            if let Some(variable) = actual.and_then(|place| caller[place].as_whole())
                && caller[variable].ty() == callee[callee.formals()[*formal]].ty()
            {
                let node = self.apply(function, position, callee);
                self.set(variable, node, state);
            }
        }
    }

    fn take_result(&mut self, call: &Call, edge: Edge<'_>, returns: &Returns, state: &mut State) {
        let (memory, caller) = (self.given.effects.memory(), self.procedure);
        let (callee, position) = (&memory.program()[edge.callee()], edge.site().position());
        if let Some(variable) = call.result {
            self.forget(memory.of_variable(self.id, variable), state);
            if let Some((function, result)) = returns.result.as_ref().zip(callee.result())
                && caller[variable].ty() == callee[result].ty()
            {
                let node = self.apply(function, position, callee);
                self.set(variable, node, state);
            }
        }
    }

    fn forget(&mut self, mut written: Locations, state: &mut State) {
        self.given.aliases.expand(self.id, &mut written);
        self.given
            .forget(&written, &mut self.graph, state, self.statics);
    }

    /// A callee's function, applied to what the call at `position` passes.
    fn apply(&mut self, function: &Arc<Function>, position: usize, callee: &Procedure) -> NodeId {
        let (_, call) = self.procedure.call(position);
        let inputs = function.inputs.iter().map(|input| {
            let site = &self.sites[position];
            let formal = match *input {
                Input::Formal(formal) => formal,
                Input::Statics => return site.statics,
                Input::Present(formal) => {
                    let given = is_given(self.procedure, call, formal as usize);
                    return self.graph.fixed(given.map(Constant::Logical).into());
                }
            };
            let Some(&node) = site.arguments.get(formal as usize) else {
                return VARIES;
            };
            let actual = type_of_actual(self.procedure, call.arguments[formal as usize].actual);
            match callee[callee.formals()[formal as usize]].ty() {
                ty if ty == actual => node,
                ty @ (Type::Text(_) | Type::VaryingText) => {
                    self.graph.add(Node::Received(node, ty))
                }
                _ => VARIES,
            }
        });
        let node = Node::Apply(function.clone(), inputs.collect());
        self.graph.add(node)
    }
}
