//! The verdict on each DO statement, in the user's names. This is also the layout of the JSON.

use std::collections::{BTreeMap, BTreeSet};

use fiat_array::{Access, Balances, Blocker, Loops, Operator, Private, Reduction, Verdict};
use fiat_core::ProcId;
use fiat_core::ir::{LoopId, StmtId};
use fiat_fortran::spell_condition;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::reasons::explain;
use crate::session::Session;

#[derive(Debug, Default, Serialize)]
pub(crate) struct LoopFacts<'a> {
    /// Of the loops that the statement stands for, the one whose verdict this is.
    #[serde(skip)]
    pub(crate) origin: Option<(ProcId, LoopId)>,
    pub(crate) file: &'a str,
    pub(crate) line: u32,
    pub(crate) procedure: &'a str,
    pub(crate) index: &'a str,
    /// Whether any run of the program may get to it.
    pub(crate) reachable: bool,
    pub(crate) parallel: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) parallel_if: Option<String>,
    pub(crate) private: Vec<String>,
    pub(crate) copied_in: Vec<String>,
    pub(crate) copied_out: Vec<String>,
    pub(crate) reductions: Vec<String>,
    pub(crate) operators: BTreeMap<String, &'static str>,
    pub(crate) inductions: Vec<String>,
    /// The procedures in it whose annotations are used.
    pub(crate) annotations: Vec<&'a str>,
    pub(crate) blockers: Vec<BlockerFacts<'a>>,
    /// Memory accesses for each floating-point operation; `None` if it has no such operation.
    pub(crate) balance: Option<f64>,
    pub(crate) memory_bound: bool,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct BlockerFacts<'a> {
    pub(crate) code: &'static str,
    /// Empty if no variable is at fault.
    pub(crate) variable: String,
    pub(crate) reason: String,
    pub(crate) remedy: String,
    /// The steps of all its accesses, in order.
    pub(crate) trace: Vec<StepFacts<'a>>,
    pub(crate) accesses: Vec<AccessFacts<'a>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct AccessFacts<'a> {
    pub(crate) kind: &'static str,
    /// Each call, and then the access.
    pub(crate) trace: Vec<StepFacts<'a>>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct StepFacts<'a> {
    pub(crate) file: &'a str,
    pub(crate) line: u32,
    pub(crate) procedure: &'a str,
}

fn operator(operator: Operator) -> &'static str {
    match operator {
        Operator::Sum => "+",
        Operator::Product => "*",
        Operator::Min => "min",
        Operator::Max => "max",
        Operator::And => "and",
        Operator::Or => "or",
        Operator::Xor => "xor",
        Operator::Equivalence => "eqv",
        _ => "other",
    }
}

fn blocker<'a>(session: &'a Session, blocker: &Blocker) -> BlockerFacts<'a> {
    let access = |access: &Access| {
        let step = |&(id, at): &(ProcId, _)| {
            let procedure = &session.program()[id];
            let (file, line) = session
                .position(Option::and_then(at, |at| procedure.span_of(at)).or(procedure.span()));
            StepFacts {
                file,
                line,
                procedure: procedure.name(),
            }
        };
        let kind = if blocker.variables.is_empty() {
            "at"
        } else if access.is_write {
            "write"
        } else {
            "read"
        };
        AccessFacts {
            kind,
            trace: access.chain.iter().map(step).collect(),
        }
    };
    let (accesses, (code, reason, remedy)): (Vec<_>, _) = (
        blocker.accesses.iter().map(access).collect(),
        explain(session, blocker),
    );
    BlockerFacts {
        code,
        variable: blocker.variables.first().cloned().unwrap_or_default(),
        reason,
        remedy,
        trace: accesses
            .iter()
            .flat_map(|access| access.trace.clone())
            .collect(),
        accesses,
    }
}

impl<'a> LoopFacts<'a> {
    /// A loop that no path starts makes no trips that could conflict.
    fn dead(session: &'a Session, id: ProcId, counted: LoopId) -> Self {
        let procedure = &session.program()[id];
        let (file, line) = session.position(procedure[counted].span);
        Self {
            origin: Some((id, counted)),
            file,
            line,
            procedure: procedure.name().trim_end_matches(" (source)"),
            index: procedure[procedure[counted].index].name(),
            parallel: true,
            ..Self::default()
        }
    }

    fn judged(self, session: &'a Session, id: ProcId, verdict: &Verdict, is_strict: bool) -> Self {
        let sorted = |names: &mut dyn Iterator<Item = &String>| {
            let mut names: Vec<String> = names.filter(|name| !name.is_empty()).cloned().collect();
            names.sort_unstable();
            names.dedup();
            names
        };
        let private = |is_meant: fn(&&Private) -> bool| {
            sorted(
                &mut verdict
                    .private
                    .iter()
                    .filter(is_meant)
                    .map(|found| &found.subject.name),
            )
        };
        let reordering = |found: &Reduction| {
            let (owner, variable) = found.subject.declaration;
            found
                .operator
                .reordering(session.program()[owner][variable].ty())
                .filter(|_| is_strict)
        };
        let rounded = verdict
            .reductions
            .iter()
            .filter_map(|found| Some((found, reordering(found)?)))
            .map(|(found, change)| BlockerFacts {
                code: "strict-fp",
                variable: found.subject.name.clone(),
                reason: format!("`{}` {change}", found.subject.name),
                remedy: "leave out --strict-fp".to_owned(),
                trace: vec![StepFacts {
                    file: self.file,
                    line: self.line,
                    procedure: self.procedure,
                }],
                accesses: Vec::new(),
            });
        let blockers: Vec<_> = verdict
            .blockers
            .iter()
            .map(|found| blocker(session, found))
            .chain(rounded)
            .collect();
        let condition = verdict
            .parallel_if
            .as_ref()
            .filter(|_| blockers.len() == verdict.blockers.len());
        Self {
            reachable: session.graph.is_reachable(id),
            parallel: blockers.is_empty(),
            parallel_if: condition
                .map(|condition| spell_condition(&session.program()[id], condition)),
            private: private(|_| true),
            copied_in: private(|found| found.copies_in),
            copied_out: private(|found| found.copies_out),
            reductions: sorted(&mut verdict.reductions.iter().map(|found| &found.subject.name)),
            operators: verdict
                .reductions
                .iter()
                .map(|found| (found.subject.name.clone(), operator(found.operator)))
                .collect(),
            inductions: sorted(&mut verdict.inductions.iter().map(|found| &found.subject.name)),
            blockers,
            ..self
        }
    }

    /// Takes in the verdict on the same statement from another entry, or for another of its indices.
    fn merge(&mut self, other: Self) {
        let rank = |facts: &Self| {
            (
                !facts.parallel,
                !facts.parallel && facts.parallel_if.is_none(),
                facts.reachable,
            )
        };
        let both = self
            .parallel_if
            .as_ref()
            .zip(other.parallel_if.as_ref())
            .filter(|(a, b)| a != b)
            .map(|(a, b)| format!("({a}) .and. ({b})"));
        if rank(&other) > rank(self) {
            *self = other;
        }
        self.parallel_if = both.or(self.parallel_if.take());
    }
}

/// For each procedure, the annotations that a call of it may reach.
fn annotations_below(session: &Session) -> Vec<BTreeSet<&str>> {
    let (program, graph) = (session.program(), &session.graph);
    let mut below = vec![BTreeSet::new(); graph.procedures().len()];
    for members in graph.components() {
        let own = members
            .iter()
            .filter(|&&id| program[id].is_stand_in())
            .map(|&id| program[id].name());
        let callees = members.iter().flat_map(|&id| graph.callees(id));
        let all = BTreeSet::from_iter(
            own.chain(callees.flat_map(|edge| below[edge.callee().index()].iter().copied())),
        );
        members
            .iter()
            .for_each(|id| below[id.index()].clone_from(&all));
    }
    below
}

/// The flags that bear on what is said of a loop.
#[derive(Clone, Copy)]
pub(crate) struct Demands {
    pub(crate) is_strict: bool,
    pub(crate) machine_balance: f64,
}

/// One entry for each DO statement of each unit.
pub(crate) fn gather<'a>(
    session: &'a Session,
    loops: &Loops<'_>,
    balances: &Balances<'_>,
    shown: &[ProcId],
    demands: Demands,
) -> Vec<LoopFacts<'a>> {
    let (program, annotated) = (session.program(), annotations_below(session));
    let of_procedure = |&id: &ProcId| {
        let (procedure, mut verdicts) = (&program[id], loops.of(id).iter().peekable());
        let mut all = Vec::new();
        for ((counted, found), balance) in procedure.loops().zip(balances.of_loops(id)) {
            let mut facts = LoopFacts::dead(session, id, counted);
            if let Some(verdict) = verdicts.next_if(|verdict| verdict.id == counted) {
                facts = facts.judged(session, id, verdict, demands.is_strict);
            }
            facts.balance = balance.ratio().map(|ratio| (ratio * 100.0).round() / 100.0);
            facts.memory_bound = balance.is_memory_bound(demands.machine_balance);
            let sites = (found.statements.clone())
                .filter_map(|at| procedure.call_position(StmtId::new(at)));
            let callees = sites.flat_map(|position| session.graph.site(id, position).edges());
            let below = callees.flat_map(|edge| annotated[edge.callee().index()].iter().copied());
            facts.annotations = BTreeSet::from_iter(below).into_iter().collect();
            // An included loop is a different one in each procedure.
            let is_included =
                found.span.map(|span| span.file()) != procedure.span().map(|span| span.file());
            all.push(((found.span, is_included.then_some(id)), facts));
        }
        all
    };
    let bodies = shown
        .iter()
        .filter_map(|&id| match program[id].is_stand_in() {
            true => program[id].original(),
            false => Some(id),
        });
    // Each procedure's symbols are for one thread at a time.
    let mut seen = FxHashSet::default();
    let bodies = Vec::from_iter(bodies.filter(|&id| seen.insert(id)));
    let described: Vec<Vec<_>> = bodies.par_iter().map(of_procedure).collect();
    let (mut all, mut known) = (Vec::<LoopFacts<'a>>::new(), FxHashMap::default());
    for (key, facts) in described.into_iter().flatten() {
        match *known.entry(key).or_insert(all.len()) {
            at if at < all.len() => all[at].merge(facts),
            _ => all.push(facts),
        }
    }
    all
}
