//! Jump functions: what each call passes, and what each procedure returns, in terms of its inputs.
//!
//! After Callahan, Cooper, Kennedy and Torczon, "Interprocedural constant propagation" (1986).

use std::sync::Arc;

use fiat_core::ir::{Actual, Call, Expr, Passing, Procedure, Program, Step, Type, VarId};
use fiat_core::lattice::Flat;
use fiat_core::region::Shape;
use fiat_core::{BottomUp, CallGraph, Entry, Lattice, ProcId, Summaries, Summary};

use super::function::{Evaluated, Function};
use super::graph::{Graph, State};
use super::node::{Input, Node, NodeId, VARIES, Value};
use super::ssa::{Builder, is_tracked};
use super::statics::Statics;
use crate::{Aliases, Locations, SideEffects};

/// The nodes that one call passes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct SiteInputs {
    /// `None` if the call is never made.
    pub(super) control: Option<NodeId>,
    pub(super) arguments: Box<[NodeId]>,
    pub(super) statics: NodeId,
}

/// What a procedure leaves behind. An output that always varies is left out.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Returns {
    pub(super) never: bool,
    pub(super) result: Option<Arc<Function>>,
    /// By position, for formals that it may modify.
    pub(super) formals: Vec<(usize, Arc<Function>)>,
    /// `None` if it writes no static storage by name.
    pub(super) statics: Option<Arc<Function>>,
}

#[derive(Debug, PartialEq)]
pub(super) struct JumpFunctions {
    pub(super) nodes: Vec<Node>,
    pub(super) sites: Vec<SiteInputs>,
    pub(super) returns: Returns,
}

/// The facts that jump functions rest on, and the problem that builds them bottom-up.
#[derive(Debug)]
pub(super) struct Prerequisites<'a> {
    pub(super) effects: &'a SideEffects<'a>,
    pub(super) aliases: &'a Aliases<'a>,
    /// The initialized statics that nothing can write.
    pub(super) unchanging: Statics,
    /// The procedures whose jump functions can make a difference.
    pub(super) is_needed: Vec<bool>,
}

/// Nothing is constant in a procedure that unknown code calls. So only the callers of the others
/// need jump functions, and whatever those call in turn. In a library, that is few.
///
/// Functions are always included, so that [`specialize`](super::Constants::specialize) sees through them.
pub(super) fn needed(program: &Program, graph: &CallGraph) -> Vec<bool> {
    let is_closed =
        |id: ProcId| graph.has_body(id) && graph.entries(id).all(|way| way != Entry::Unknown);
    let mut is_needed = vec![false; graph.procedures().len()];
    for members in graph.components().rev() {
        let mut callees = members
            .iter()
            .flat_map(|&id| graph.callees(id))
            .map(|edge| edge.callee());
        let passes_constants = graph.is_reachable(members[0]) && callees.clone().any(is_closed);
        if passes_constants || members.iter().any(|id| is_needed[id.index()]) {
            members
                .iter()
                .copied()
                .chain(&mut callees)
                .for_each(|id| is_needed[id.index()] = true);
        }
    }
    program
        .procedures()
        .for_each(|(id, procedure)| is_needed[id.index()] |= procedure.result().is_some());
    is_needed
}

pub(super) fn type_of_actual(caller: &Procedure, actual: Actual) -> Type {
    match actual {
        Actual::Reference(place) => caller[place].ty(),
        Actual::Value(value) => caller.type_of(value),
        _ => Type::Other,
    }
}

/// Whether a call gives the argument at a position, if that is certain. A formal may itself be left
/// out, and so may storage that need not exist.
pub(crate) fn is_given(caller: &Procedure, call: &Call, position: usize) -> Option<bool> {
    let place = match call.arguments.get(position)?.actual {
        Actual::Reference(place) => &caller[place],
        Actual::Value(value) => match caller[value] {
            Expr::Load(place) => &caller[place],
            Expr::Null | Expr::Other(_) => return None,
            _ => return Some(true),
        },
        _ => return Some(false),
    };
    let variable = &caller[place.variable()];
    let is_element = |step: &Step| {
        matches!(
            step,
            Step::Index(_) | Step::Range { .. } | Step::Substring { .. }
        )
    };
    let exists = !variable.is_optional()
        && !variable.is_resizable()
        && !matches!(variable.ty(), Type::Procedure | Type::Other);
    (exists && place.steps().iter().all(is_element)).then_some(true)
}

impl Prerequisites<'_> {
    /// Drops what `state` knows of `written`. Its entry `statics` is static storage.
    pub(super) fn forget(
        &self,
        written: &Locations,
        graph: &mut Graph,
        state: &mut State,
        statics: usize,
    ) {
        written
            .variables
            .iter()
            .for_each(|variable| state.set(variable, VARIES));
        if let Some(node) = self.forgetting(state.get(statics), written) {
            state.set(statics, graph.add(node));
        }
    }

    /// The node that drops what is known of `written` from `statics`, if there is anything to drop.
    fn forgetting(&self, statics: NodeId, written: &Locations) -> Option<Node> {
        let memory = self.effects.memory();
        if statics == VARIES || !written.has_statics() {
            return None;
        }
        // Unknown code may re-enter a library, and so change even one procedure's own statics.
        if written.outside && memory.is_open {
            return Some(Node::Fixed(Value::Varies));
        }
        let mut cells = written.cells.clone();
        if written.outside {
            cells.join(&memory.outside);
        }
        Some(Node::Forget(statics, Arc::new(cells)))
    }

    fn returns(&self, id: ProcId, graph: &Evaluated, exit: Option<(NodeId, State)>) -> Returns {
        let procedure = &self.effects.memory().program()[id];
        let is_reached =
            |exit: &(NodeId, State)| graph.general[exit.0 as usize] != Value::Unreached;
        let (Some((_, state)), Some(effects)) = (exit.filter(is_reached), self.effects.of(id))
        else {
            return Returns {
                never: true,
                ..Returns::default()
            };
        };
        let output = |variable: VarId| {
            let declared = &procedure[variable];
            let is_useful = is_tracked(declared) && declared.ty() != Type::VaryingText;
            let node =
                Some(state.get(variable.index())).filter(|&node| is_useful && node != VARIES);
            graph.function(node?)
        };
        let formals = procedure
            .formals()
            .iter()
            .enumerate()
            .filter(|(_, formal)| {
                procedure[**formal].passing() == Some(Passing::Reference)
                    && effects.modified.variables.contains(formal.index())
            });
        let statics = state.get(procedure.variables().len());
        let in_brief = || {
            let kept = self
                .forgetting(1, &effects.modified)
                .unwrap_or(Node::Fixed(Value::Varies));
            let set = Node::Overlay(2, graph.general[statics as usize].statics());
            let inputs = [Node::Fixed(Value::Varies), Node::Input(Input::Statics)];
            Function::new(inputs.into_iter().chain([kept, set]).collect(), 3)
        };
        Returns {
            never: false,
            result: procedure.result().and_then(output),
            formals: formals
                .filter_map(|(at, &formal)| Some((at, output(formal)?)))
                .collect(),
            statics: (effects.modified.has_statics())
                .then(|| graph.function(statics).unwrap_or_else(in_brief)),
        }
    }
}

impl BottomUp for Prerequisites<'_> {
    type Value = Flat<Arc<JumpFunctions>>;

    fn summarize(&self, id: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value {
        if !self.is_needed[id.index()] {
            return Flat::Varies;
        }
        // Within a cycle only MOD is used, so the result does not depend on the order.
        let component = |id: ProcId| callees.graph().component_of(id);
        let returns = |callee: ProcId| match callees.get(callee) {
            Summary::Known(Flat::Known(found)) if component(callee) != component(id) => {
                Some(&found.returns)
            }
            _ => None,
        };
        let mut builder = Builder::new(self, &returns, id);
        let (program, sites) = (
            self.effects.memory().program(),
            callees.graph().sites(id).len(),
        );
        let Ok(shape) = Shape::of(program, id, sites) else {
            return Flat::Varies;
        };
        let exit = builder.run(&shape);
        let (graph, mut sites) = (Evaluated::new(builder.graph.nodes), builder.sites);

        let roots = sites.iter().flat_map(|site| {
            (site.arguments.iter().copied())
                .chain(site.control)
                .chain([site.statics])
        });
        let Some((nodes, ids)) = graph.slice(roots, usize::MAX) else {
            return Flat::Varies;
        };
        for site in &mut sites {
            let passed = site.arguments.iter_mut().chain(&mut site.control);
            passed
                .chain([&mut site.statics])
                .for_each(|node| *node = ids[node]);
        }
        Flat::Known(Arc::new(JumpFunctions {
            nodes,
            sites,
            returns: self.returns(id, &graph, exit),
        }))
    }

    fn give_up(&self, _: ProcId, _: &Summaries<'_, Self::Value>) -> Self::Value {
        Flat::Varies
    }
}
