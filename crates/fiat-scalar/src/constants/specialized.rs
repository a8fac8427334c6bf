//! One procedure, seen with particular values on entry.

use fiat_core::ir::{Constant, LoopId, StmtId};
use fiat_core::region::Shape;
use fiat_core::{Edge, ProcId};

use super::jump::SiteInputs;
use super::node::{Node, NodeId, Value, evaluate};
use super::ssa::Builder;
use super::{Constants, KnownValues};

/// A procedure's whole graph, which is the same for any values on entry.
#[derive(Debug)]
pub(super) struct Body {
    nodes: Vec<Node>,
    controls: Vec<NodeId>,
    trips: Vec<NodeId>,
    sites: Vec<SiteInputs>,
}

/// What a procedure can do when it starts with some known values.
#[derive(Debug)]
pub struct Specialized<'c> {
    constants: &'c Constants<'c>,
    procedure: ProcId,
    body: &'c Body,
    values: Vec<Value>,
}

impl Constants<'_> {
    /// Follows `known` values through a procedure; `None` if it has no body.
    pub fn specialize(&self, procedure: ProcId, known: &KnownValues) -> Option<Specialized<'_>> {
        let body = self
            .bodies
            .get(procedure.index())?
            .get_or_init(|| self.body(procedure))
            .as_deref()?;
        let values = evaluate(&body.nodes, &|input| known.input(input));
        Some(Specialized {
            constants: self,
            procedure,
            body,
            values,
        })
    }

    fn body(&self, procedure: ProcId) -> Option<Box<Body>> {
        let memory = self.given.effects.memory();
        let shape = Shape::of(
            memory.program(),
            procedure,
            memory.graph().sites(procedure).len(),
        )
        .ok()?;
        let returns = |callee: ProcId| Some(&self.jumps.get(callee)?.known()?.returns);
        let mut builder = Builder::new(&self.given, &returns, procedure);
        builder.run(&shape);
        let Builder {
            graph,
            controls,
            trips,
            sites,
            ..
        } = builder;
        Some(Box::new(Body {
            nodes: graph.nodes,
            controls,
            trips,
            sites,
        }))
    }
}

impl Specialized<'_> {
    /// Whether a statement may run.
    pub fn may_run(&self, statement: StmtId) -> bool {
        let control = self.body.controls.get(statement.index());
        control.is_some_and(|&control| self.values[control as usize] != Value::Unreached)
    }

    /// Whether a counted loop makes a trip whenever it is reached.
    pub fn must_iterate(&self, counted: LoopId) -> bool {
        let trips = self.body.trips.get(counted.index());
        trips.is_some_and(|&trips| {
            self.values[trips as usize] == Value::Known(Constant::Logical(true))
        })
    }

    /// What one of the procedure's calls gives its callee; `None` if it is never made.
    pub fn passed(&self, edge: Edge<'_>) -> Option<KnownValues> {
        (edge.caller() == self.procedure)
            .then(|| self.constants.passed(edge, &self.body.sites, &self.values))?
    }
}
