//! Finds a statement that writes or reads a dummy, in a callee or further down.
//!
//! MOD and REF are what a call may do. A finding needs more: an access in code that has source, on
//! a path that the constants of this very call leave open.

use fiat_core::ir::{
    Actual, Expr, ExprId, Passing, PlaceId, Procedure, Program, Span, Stmt, VarId,
};
use fiat_core::lattice::BitSet;
use fiat_core::{Backward, CallGraph, Edge, ProcId, Site, Solution, Solver};
use fiat_scalar::{Constants, KnownValues};

/// The procedures that one search may look into.
const BUDGET: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    Write,
    /// A write or a read.
    Any,
}

fn stores(procedure: &Procedure, stmt: &Stmt, visit: &mut impl FnMut(VarId)) {
    let mut place = |place: PlaceId| {
        (!procedure[place].is_indirect())
            .then(|| visit(procedure[place].variable()))
            .unwrap_or(())
    };
    match stmt {
        Stmt::Assign { target, .. } => place(*target),
        Stmt::Opaque(effects) => effects.writes().for_each(place),
        Stmt::LoopEnter(id) => visit(procedure[*id].index),
        _ => {}
    }
}

fn reads(procedure: &Procedure, stmt: &Stmt, variable: VarId) -> bool {
    fn within(procedure: &Procedure, expr: ExprId, variable: VarId) -> bool {
        let any = |operands: &[ExprId]| {
            operands
                .iter()
                .any(|&operand| within(procedure, operand, variable))
        };
        match &procedure[expr] {
            Expr::Load(place) => {
                procedure[*place].variable() == variable
                    || any(&Vec::from_iter(procedure[*place].operands()))
            }
            Expr::Unary(_, operand) => any(&[*operand]),
            Expr::Binary(_, left, right) => any(&[*left, *right]),
            Expr::Other(operands) => any(operands),
            _ => false,
        }
    }
    let values: Vec<ExprId> = match stmt {
        Stmt::Assign { target, value } => procedure[*target].operands().chain([*value]).collect(),
        Stmt::Opaque(effects) => effects.reads.clone(),
        Stmt::Branch {
            condition: value, ..
        }
        | Stmt::Switch {
            selector: value, ..
        } => vec![*value],
        Stmt::LoopEnter(id) => vec![
            procedure[*id].first,
            procedure[*id].last,
            procedure[*id].step,
        ],
        Stmt::Call(call) => call
            .arguments
            .iter()
            .filter_map(|a| {
                if let Actual::Value(value) = a.actual {
                    Some(value)
                } else {
                    None
                }
            })
            .collect(),
        _ => Vec::new(),
    };
    values
        .into_iter()
        .any(|value| within(procedure, value, variable))
}

/// The caller's variable that each reference formal of an edge is given, whole or in part.
fn passed<'a>(program: &'a Program, edge: Edge<'a>) -> impl Iterator<Item = (VarId, VarId)> + 'a {
    let (caller, callee) = (&program[edge.caller()], &program[edge.callee()]);
    let (_, call) = caller.call(edge.site().position());
    edge.bindings().filter_map(move |binding| {
        let (place, formal) = (
            &caller[call.arguments[binding.argument].actual.place()?],
            callee.formals()[binding.formal],
        );
        (!place.is_indirect() && callee[formal].passing() == Some(Passing::Reference))
            .then_some((place.variable(), formal))
    })
}

/// The variables that statements in sight write. Leaving out unknown code is unsound for an
/// analysis, and right for a check, which must not accuse without evidence.
struct WrittenInSight<'a>(&'a Program);

impl Backward for WrittenInSight<'_> {
    type Value = BitSet;

    fn local(&self, id: ProcId) -> BitSet {
        let (procedure, mut written) = (&self.0[id], BitSet::new());
        procedure.statements().for_each(|(_, stmt)| {
            stores(procedure, stmt, &mut |variable| {
                _ = written.insert(variable.index())
            })
        });
        written
    }

    fn through(&self, edge: Edge<'_>, callee: &BitSet) -> BitSet {
        passed(self.0, edge)
            .filter(|pair| callee.contains(pair.1.index()))
            .map(|pair| pair.0.index())
            .collect()
    }

    fn unknown(&self, _: Site<'_>) -> BitSet {
        BitSet::new()
    }
}

pub(super) struct Uses<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    written: Solution<BitSet>,
}

impl<'a> Uses<'a> {
    pub(super) fn new(program: &'a Program, graph: &'a CallGraph) -> Self {
        Self {
            program,
            graph,
            written: Solver::new().backward(graph, &WrittenInSight(program)),
        }
    }

    /// Whether some path, perhaps one that cannot be taken, writes a reference formal.
    pub(super) fn may_write(&self, id: ProcId, formal: VarId) -> bool {
        self.program[id][formal].passing() == Some(Passing::Reference)
            && self
                .written
                .get(id)
                .is_some_and(|set| set.contains(formal.index()))
    }

    /// A statement that uses a formal when its procedure starts with `known` values.
    pub(super) fn find(
        &self,
        constants: &Constants<'_>,
        id: ProcId,
        known: &KnownValues,
        formal: VarId,
        wanted: Use,
    ) -> Option<Span> {
        let mut states = vec![(id, formal, known.clone())];
        for next in 0..BUDGET {
            let (id, variable, known) = states.get(next)?.clone();
            let (procedure, Some(specialized)) =
                (&self.program[id], constants.specialize(id, &known))
            else {
                continue;
            };
            let found = procedure
                .statements()
                .filter(|(at, _)| specialized.may_run(*at))
                .find(|(_, stmt)| {
                    let mut is_written = false;
                    stores(procedure, stmt, &mut |written| {
                        is_written |= written == variable
                    });
                    is_written || (wanted == Use::Any && reads(procedure, stmt, variable))
                });
            if let Some((at, _)) = found {
                return procedure.span_of(at);
            }
            for edge in self
                .graph
                .callees(id)
                .filter(|edge| self.graph.has_body(edge.callee()))
            {
                let formals = passed(self.program, edge)
                    .filter(|pair| pair.0 == variable)
                    .map(|pair| pair.1);
                for formal in formals
                    .filter(|&formal| wanted == Use::Any || self.may_write(edge.callee(), formal))
                {
                    let state = specialized
                        .passed(edge)
                        .map(|known| (edge.callee(), formal, known));
                    states.extend(state.filter(|state| !states.contains(state)));
                }
            }
        }
        None
    }
}
