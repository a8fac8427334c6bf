//! One procedure, seen with particular values on entry.

use fiat_core::ir::{Argument, Base, Constant, LoopId, Passing, StmtId, VarId};
use fiat_core::region::Shape;
use fiat_core::{Edge, ProcId};

use super::jump::SiteInputs;
use super::node::{Node, NodeId, Value, evaluate};
use super::ssa::{Builder, is_tracked};
use super::statics::Slot;
use super::{Constants, KnownValues};
use crate::Locations;
use crate::access::Accesses;

/// A procedure's whole graph, which is the same for any values on entry.
#[derive(Debug)]
pub(super) struct Body {
    nodes: Vec<Node>,
    controls: Vec<NodeId>,
    trips: Vec<NodeId>,
    /// Sorted.
    conditions: Vec<(StmtId, NodeId)>,
    sites: Vec<SiteInputs>,
}

/// What a procedure can do when it starts with some known values.
#[derive(Debug)]
pub struct Specialized<'c> {
    constants: &'c Constants<'c>,
    procedure: ProcId,
    body: &'c Body,
    known: KnownValues,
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
            known: known.clone(),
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
            mut conditions,
            ..
        } = builder;
        conditions.sort_unstable();
        Some(Box::new(Body {
            nodes: graph.nodes,
            controls,
            trips,
            conditions,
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

    /// The value of a [branch](fiat_core::ir::Stmt::Branch)'s condition, if it is always the same.
    pub fn outcome(&self, branch: StmtId) -> Option<bool> {
        let found = self
            .body
            .conditions
            .binary_search_by_key(&branch, |entry| entry.0)
            .ok()?;
        match self.values[self.body.conditions[found].1 as usize] {
            Value::Known(Constant::Logical(holds)) => Some(holds),
            _ => None,
        }
    }

    /// The value of a formal or a static scalar when the procedure starts.
    pub fn on_entry(&self, variable: VarId) -> Option<&Constant> {
        let memory = self.constants.given.effects.memory();
        let declared = Some(&memory.program()[self.procedure][variable])
            .filter(|declared| is_tracked(declared))?;
        match (
            declared.storage().base(),
            memory.cells_of(self.procedure, variable),
        ) {
            (Base::Formal(position), _) => self.known.formal(position as usize),
            (_, cells) => self.known.statics.get(Slot::new(cells?, declared.ty())),
        }
    }

    /// Whether this procedure or a callee may read or write a formal, other than to pass it on.
    pub fn may_touch(&self, formal: VarId) -> bool {
        self.touches(formal, &mut 16)
    }

    fn touches(&self, formal: VarId, budget: &mut usize) -> bool {
        let memory = self.constants.given.effects.memory();
        let (procedure, accesses) = (
            &memory.program()[self.procedure],
            Accesses::new(memory, self.procedure),
        );
        procedure
            .statements()
            .filter(|&(at, _)| self.may_run(at))
            .any(|(at, stmt)| {
                let mut own = Locations::default();
                accesses.reads(stmt, &mut own);
                accesses.writes(stmt, &mut own);
                let (Some(position), false) = (
                    procedure.call_position(at),
                    memory.touches(self.procedure, &own, formal),
                ) else {
                    return memory.touches(self.procedure, &own, formal);
                };
                let (site, arguments) = (
                    memory.graph().site(self.procedure, position),
                    &procedure.call(position).1.arguments,
                );
                let is_passed = |argument: &Argument| {
                    argument
                        .actual
                        .place()
                        .is_some_and(|place| procedure[place].variable() == formal)
                };
                let mut is_touched_by = |edge: Edge<'_>| {
                    let Some(known) = self.passed(edge) else {
                        return false;
                    };
                    let callee = budget.checked_sub(1).and_then(|left| {
                        *budget = left;
                        self.constants.specialize(edge.callee(), &known)
                    });
                    let mut formals = edge
                        .bindings()
                        .filter(|binding| is_passed(&arguments[binding.argument]))
                        .map(|binding| memory.program()[edge.callee()].formals()[binding.formal]);
                    callee.is_none_or(|callee| formals.any(|formal| callee.touches(formal, budget)))
                };
                arguments.iter().any(is_passed)
                    && (site.calls_unknown() || site.edges().any(&mut is_touched_by))
            })
            || procedure[formal].is_addressable()
            || procedure[formal].passing() == Some(Passing::Value)
    }

    /// What one of the procedure's calls gives its callee; `None` if it is never made.
    pub fn passed(&self, edge: Edge<'_>) -> Option<KnownValues> {
        (edge.caller() == self.procedure)
            .then(|| self.constants.passed(edge, &self.body.sites, &self.values))?
    }
}
