//! Finds a statement that writes or reads a dummy or a global, in a callee or further down.
//!
//! MOD and REF are what a call may do. A finding needs more: an access in code that has source, on
//! a path that the constants of this very call leave open.

use std::sync::{Mutex, PoisonError};

use fiat_core::ir::{
    Actual, Constant, Expr, ExprId, Passing, PlaceId, Procedure, Program, Span, Step, Stmt, StmtId,
    Storage, VarId,
};
use fiat_core::lattice::BitSet;
use fiat_core::{Backward, Edge, ProcId, Site, Solution, Solver};
use fiat_scalar::{Constants, KnownValues};
use rustc_hash::FxHashMap;

use super::arguments::Pairing;
use crate::session::Session;

/// The procedures that one search may look into.
const BUDGET: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Use {
    Write,
    /// A write or a read.
    Any,
}

/// Whether constant bounds leave a section without elements.
fn is_empty(procedure: &Procedure, place: PlaceId) -> bool {
    let constant = |bound: Option<ExprId>| match procedure[bound?] {
        Expr::Constant(Constant::Integer(value)) => Some(value),
        _ => None,
    };
    procedure[place].steps().iter().any(|step| match *step {
        Step::Range {
            first,
            last,
            stride: None,
        }
        | Step::Substring { first, last } => constant(first)
            .zip(constant(last))
            .is_some_and(|(first, last)| first > last),
        _ => false,
    })
}

fn stores(procedure: &Procedure, stmt: &Stmt, visit: &mut impl FnMut(VarId)) {
    let mut place = |place: PlaceId| {
        if !procedure[place].is_indirect() && !is_empty(procedure, place) {
            visit(procedure[place].variable());
        }
    };
    match stmt {
        Stmt::Assign { target, .. } => place(*target),
        Stmt::Opaque(effects) => effects.writes().for_each(place),
        Stmt::LoopEnter(id) => visit(procedure[*id].index),
        _ => {}
    }
}

fn reads(procedure: &Procedure, stmt: &Stmt, is_it: &dyn Fn(VarId) -> bool) -> bool {
    fn within(procedure: &Procedure, expr: ExprId, is_it: &dyn Fn(VarId) -> bool) -> bool {
        let any = |operands: &[ExprId]| {
            operands
                .iter()
                .any(|&operand| within(procedure, operand, is_it))
        };
        match &procedure[expr] {
            Expr::Load(place) => {
                (is_it(procedure[*place].variable()) && !is_empty(procedure, *place))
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
        .any(|value| within(procedure, value, is_it))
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

/// What a procedure knows some storage as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Known {
    Formal(VarId),
    Global(Storage),
}

/// Which accesses count.
#[derive(Clone, Copy)]
pub(super) struct Query<'a> {
    pub(super) wanted: Use,
    /// The storage is an array that may have no elements, so a loop counts only if it surely runs.
    pub(super) may_be_empty: bool,
    /// The procedures in which to look for a global.
    pub(super) may_use_global: &'a dyn Fn(ProcId) -> bool,
}

pub(super) struct Uses<'a> {
    session: &'a Session,
    written: Solution<BitSet>,
    /// The answers about formals, since many calls pass the same constants to one procedure.
    answers: Mutex<FxHashMap<Question, Option<Span>>>,
}

type Question = (ProcId, VarId, KnownValues, Use, bool);

impl<'a> Uses<'a> {
    pub(super) fn new(session: &'a Session) -> Self {
        let written = Solver::new().backward(&session.graph, &WrittenInSight(session.program()));
        Self {
            session,
            written,
            answers: Mutex::default(),
        }
    }

    /// Whether some path, perhaps one that cannot be taken, writes a reference formal.
    pub(super) fn may_write(&self, id: ProcId, formal: VarId) -> bool {
        self.session.program()[id][formal].passing() == Some(Passing::Reference)
            && self
                .written
                .get(id)
                .is_some_and(|set| set.contains(formal.index()))
    }

    /// A statement that uses some storage when a procedure starts with these values.
    pub(super) fn find(
        &self,
        constants: &Constants<'_>,
        start: (ProcId, Known, KnownValues),
        query: Query<'_>,
    ) -> Option<Span> {
        let Known::Formal(formal) = start.1 else {
            return self.search(constants, start, query);
        };
        let answers = || self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        let question = (
            start.0,
            formal,
            start.2.clone(),
            query.wanted,
            query.may_be_empty,
        );
        let known = answers().get(&question).copied();
        known.unwrap_or_else(|| {
            let answer = self.search(constants, start, query);
            answers().insert(question, answer);
            answer
        })
    }

    fn search(
        &self,
        constants: &Constants<'_>,
        start: (ProcId, Known, KnownValues),
        query: Query<'_>,
    ) -> Option<Span> {
        let Query {
            wanted,
            may_be_empty,
            may_use_global,
        } = query;
        let (program, mut states) = (self.session.program(), vec![start]);
        for next in 0..BUDGET {
            let (id, storage, values) = states.get(next)?.clone();
            let (procedure, Some(specialized)) = (&program[id], constants.specialize(id, &values))
            else {
                continue;
            };
            let is_it = |variable: VarId| match storage {
                Known::Formal(formal) => variable == formal,
                Known::Global(bytes) => procedure[variable].storage() == bytes,
            };
            let counts = |at: StmtId| {
                let mut around = procedure
                    .loops()
                    .filter(|(_, counted)| counted.statements.contains(&at.index()));
                specialized.may_run(at)
                    && (!may_be_empty || around.all(|(id, _)| specialized.must_iterate(id)))
            };
            let mut running = procedure.statements().filter(|(at, _)| counts(*at));
            let found = running.find(|(_, stmt)| {
                let mut is_written = false;
                stores(procedure, stmt, &mut |written| is_written |= is_it(written));
                is_written || (wanted == Use::Any && reads(procedure, stmt, &is_it))
            });
            if let Some((at, _)) = found {
                return procedure.span_of(at);
            }
            let sound_calls = self
                .session
                .graph
                .sites(id)
                .filter(|site| counts(procedure.call(site.position()).0))
                .filter_map(|site| Pairing::of(self.session, site));
            for edge in sound_calls
                .filter(|pairing| pairing.lines_up())
                .map(|pairing| pairing.edge)
            {
                let formals = passed(program, edge)
                    .filter(|pair| is_it(pair.0))
                    .map(|pair| pair.1);
                let formals = formals
                    .filter(|&formal| wanted == Use::Any || self.may_write(edge.callee(), formal));
                let by_name = Some(storage).filter(|_| {
                    matches!(storage, Known::Global(_)) && may_use_global(edge.callee())
                });
                for storage in formals.map(Known::Formal).chain(by_name) {
                    let state = specialized
                        .passed(edge)
                        .map(|values| (edge.callee(), storage, values));
                    states.extend(state.filter(|state| !states.contains(state)));
                }
            }
        }
        None
    }
}
