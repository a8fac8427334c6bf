//! The locals that a call may read before it has written them.
//!
//! Old programs count on such a variable to keep its value from the last call. This finds suspects
//! and proves nothing: a counted loop is taken to run, and a write that may happen to happen.

use fiat_core::ir::{
    self, Access, Base, BinaryOp, Call, Constant, Expr, ExprId, Passing, Procedure, Stmt, StmtId,
    UnaryOp, VarId,
};
use fiat_core::lattice::BitSet;
use fiat_core::{Lattice, ProcId, Site};
use rayon::prelude::*;

use crate::access::Accesses;
use crate::memory::fixed_size;
use crate::{Locations, SideEffects};

/// A write to one element of a larger array leaves most of it as it was.
const SMALL_ARRAY_BYTES: u64 = 1 << 10;
/// The conditions that are tried for one variable, to rule out paths.
const MOST_CONDITIONS: usize = 32;

/// For each procedure, the locals that it writes, and on some path reads first.
#[derive(Debug)]
pub struct UnsetLocals {
    /// By procedure. Scalar formals are in it too, for the callers' sake.
    read_first: Vec<BitSet>,
}

impl UnsetLocals {
    /// Looks at callees before their callers.
    pub fn analyze(effects: &SideEffects<'_>) -> Self {
        let graph = effects.memory().graph();
        let mut levels = Vec::<Vec<ProcId>>::new();
        let mut heights = vec![0; graph.procedures().len()];
        for &id in graph.components().flatten() {
            let below = graph
                .callees(id)
                .map(|edge| heights[edge.callee().index()] + 1);
            let height = below.max().unwrap_or(0);
            heights[id.index()] = height;
            levels.resize(levels.len().max(height + 1), Vec::new());
            levels[height].push(id);
        }
        let mut all = Self {
            read_first: vec![BitSet::new(); heights.len()],
        };
        for level in levels {
            let found: Vec<BitSet> = level
                .par_iter()
                .map(|&id| Paths::new(effects, &all, id).read_first())
                .collect();
            for (id, variables) in level.into_iter().zip(found) {
                all.read_first[id.index()] = variables;
            }
        }
        all
    }

    /// The locals and scalar formals that a procedure may read before it writes them.
    pub fn of(&self, procedure: ProcId) -> impl Iterator<Item = VarId> + '_ {
        self.read_first[procedure.index()].iter().map(VarId::new)
    }

    fn contains(&self, procedure: ProcId, variable: VarId) -> bool {
        self.read_first[procedure.index()].contains(variable.index())
    }
}

/// What one statement does to its procedure's variables. It reads before it writes.
#[derive(Clone, Default)]
struct Step {
    reads: BitSet,
    writes: BitSet,
}

struct Paths<'a> {
    procedure: &'a Procedure,
    accesses: Accesses<'a>,
    steps: Vec<Step>,
    /// The variables that some statement may write, if only in part.
    written: BitSet,
}

impl<'a> Paths<'a> {
    fn new(effects: &SideEffects<'a>, callees: &UnsetLocals, id: ProcId) -> Self {
        let memory = effects.memory();
        let procedure = &memory.program()[id];
        let accesses = Accesses::new(memory, id);
        let mut steps = Vec::new();
        for (at, stmt) in procedure.statements() {
            let mut reads = Locations::default();
            let mut writes = Locations::default();
            accesses.reads(stmt, &mut reads);
            accesses.writes(stmt, &mut writes);
            let mut step = Step {
                reads: reads.variables,
                writes: writes.variables,
            };
            if let (Stmt::Call(call), Some(position)) = (stmt, procedure.call_position(at)) {
                step.add_call(effects, callees, memory.graph().site(id, position), call);
            }
            steps.push(step);
        }
        let mut paths = Self {
            procedure,
            accesses,
            steps,
            written: BitSet::new(),
        };
        paths.weigh_writes();
        paths
    }

    /// Decides which writes count as setting an array.
    fn weigh_writes(&mut self) {
        let procedure = self.procedure;
        for step in &self.steps {
            self.written.join(&step.writes);
        }
        let arrays = procedure
            .variables()
            .filter(|(_, variable)| !variable.dimensions().is_empty());
        let arrays = BitSet::from_iter(arrays.map(|(id, _)| id.index()));
        for (_, counted) in procedure.loops() {
            let mut filled = BitSet::new();
            for step in &self.steps[counted.statements.clone()] {
                filled.join(&step.writes);
            }
            filled.intersect(&arrays);
            self.steps[counted.statements.end - 1].writes.join(&filled);
        }
        let may_repeat = |at: StmtId| {
            let later = procedure.statements().skip(at.index());
            later
                .flat_map(|(from, _)| procedure.successors(from))
                .any(|to| to <= at)
        };
        for (at, stmt) in procedure.statements() {
            if let &Stmt::Assign { target, .. } = stmt
                && procedure[target]
                    .steps()
                    .iter()
                    .all(|step| matches!(step, ir::Step::Index(_)))
                && procedure[target]
                    .operands()
                    .any(|subscript| !matches!(procedure[subscript], Expr::Constant(_)))
                && let array = procedure[target].variable()
                && matches!(procedure[array].storage().base(), Base::Frame(_))
                && fixed_size(procedure, &procedure[array]) > Some(SMALL_ARRAY_BYTES)
                && self.reads_other_element(array, target)
                && !may_repeat(at)
            {
                self.steps[at.index()].writes.remove(array.index());
            }
        }
    }

    /// Whether an element is read that no assignment spells in the same way.
    fn reads_other_element(&self, array: VarId, written: ir::PlaceId) -> bool {
        let procedure = self.procedure;
        procedure.expressions().any(|(_, expr)| {
            matches!(*expr, Expr::Load(place) if procedure[place].variable() == array && !procedure.are_one_place(place, written))
        })
    }

    /// Where control goes next, if each counted loop makes an iteration.
    fn successors(&self, at: StmtId) -> impl Iterator<Item = StmtId> {
        let is_start = matches!(self.procedure[at], Stmt::LoopEnter(_));
        let body = is_start.then(|| StmtId::new(at.index() + 2));
        self.procedure
            .successors(at)
            .filter(move |_| !is_start)
            .chain(body)
    }

    fn read_first(&self) -> BitSet {
        let tracked =
            self.procedure
                .variables()
                .filter(|(id, variable)| match variable.storage().base() {
                    Base::Frame(_) => {
                        !variable.name().is_empty() && self.written.contains(id.index())
                    }
                    Base::Formal(_) => variable.dimensions().is_empty(),
                    _ => false,
                });
        let mut unset = vec![BitSet::new(); self.steps.len()];
        let Some(at_entry) = unset.first_mut() else {
            return BitSet::new();
        };
        *at_entry = tracked.map(|(id, _)| id.index()).collect();
        let mut pending = std::collections::BTreeSet::from([StmtId::new(0)]);
        let mut found = BitSet::new();
        while let Some(at) = pending.pop_first() {
            let step = &self.steps[at.index()];
            let mut after = unset[at.index()].clone();
            found.extend(
                step.reads
                    .iter()
                    .filter(|&variable| after.contains(variable)),
            );
            after.subtract(&step.writes);
            pending.extend(
                self.successors(at)
                    .filter(|next| unset[next.index()].join(&after)),
            );
        }
        let is_confirmed = |&variable: &usize| {
            let is_formal = matches!(
                self.procedure[VarId::new(variable)].storage().base(),
                Base::Formal(_)
            );
            is_formal || self.is_read_first_on_consistent_path(variable)
        };
        found.iter().filter(is_confirmed).collect()
    }

    /// A write and a read under one condition are no path, as in `if (want) x = …; if (want) y = x`.
    fn is_read_first_on_consistent_path(&self, variable: usize) -> bool {
        let mut reads = self.first_reads(variable, None);
        let last = reads.iter().last().unwrap_or(0);
        let mut conditions = Vec::new();
        for (_, stmt) in self
            .procedure
            .statements()
            .take(last)
            .collect::<Vec<_>>()
            .into_iter()
            .rev()
        {
            if let Stmt::Branch { condition, .. } = *stmt {
                self.add_conditions(condition, &mut conditions);
            }
            if conditions.len() >= MOST_CONDITIONS {
                break;
            }
        }
        for condition in conditions {
            reads.intersect(&self.first_reads(variable, Some(condition)));
            if reads.is_empty() {
                return false;
            }
        }
        true
    }

    /// Adds the parts of a test that are no logical operation.
    fn add_conditions(&self, test: ExprId, all: &mut Vec<ExprId>) {
        match self.procedure[test] {
            Expr::Unary(UnaryOp::Not, inner) => self.add_conditions(inner, all),
            Expr::Binary(BinaryOp::And | BinaryOp::Or, left, right) => {
                self.add_conditions(left, all);
                self.add_conditions(right, all);
            }
            _ if all
                .iter()
                .any(|&known| self.outcome(test, known, true).is_some()) => {}
            _ => all.push(test),
        }
    }

    /// What a test gives while `condition` has the value `truth`.
    fn outcome(&self, test: ExprId, condition: ExprId, truth: bool) -> Option<bool> {
        let procedure = self.procedure;
        match (&procedure[test], &procedure[condition]) {
            _ if procedure.are_alike(test, condition) => Some(truth),
            (&Expr::Unary(UnaryOp::Not, inner), _) => Some(!self.outcome(inner, condition, truth)?),
            (&Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right), _) => {
                let deciding = op == BinaryOp::Or;
                let parts = [left, right].map(|part| self.outcome(part, condition, truth));
                parts.contains(&Some(deciding)).then_some(deciding)
            }
            (&Expr::Binary(op, a, b), &Expr::Binary(other, c, d)) => {
                let are_opposite = [(op, other), (other, op)].iter().any(|pair| {
                    matches!(
                        pair,
                        (BinaryOp::Equal, BinaryOp::NotEqual)
                            | (BinaryOp::Less, BinaryOp::GreaterEqual)
                            | (BinaryOp::Greater, BinaryOp::LessEqual)
                    )
                });
                (are_opposite && procedure.are_alike(a, c) && procedure.are_alike(b, d))
                    .then_some(!truth)
            }
            _ => None,
        }
    }

    /// The value that a statement gives a condition, if that is a flag or tests for a first iteration.
    fn assigned_truth(&self, at: StmtId, condition: ExprId) -> Option<bool> {
        let procedure = self.procedure;
        match (&procedure[at], &procedure[condition]) {
            (&Stmt::Assign { target, value }, &Expr::Load(flag)) => match procedure[value] {
                Expr::Constant(Constant::Logical(truth))
                    if procedure.are_one_place(target, flag) =>
                {
                    Some(truth)
                }
                _ => None,
            },
            (
                &(Stmt::LoopEnter(id) | Stmt::LoopStep { id, .. }),
                &Expr::Binary(op, index, bound),
            ) => {
                let counted = &procedure[id];
                let is_index = matches!(procedure[index], Expr::Load(place) if procedure[place].as_whole() == Some(counted.index));
                let is_first = matches!(procedure[at], Stmt::LoopEnter(_));
                match op {
                    _ if !is_index || !procedure.are_alike(bound, counted.first) => None,
                    BinaryOp::Equal => Some(is_first),
                    BinaryOp::NotEqual => Some(!is_first),
                    _ => is_first
                        .then_some(matches!(op, BinaryOp::LessEqual | BinaryOp::GreaterEqual)),
                }
            }
            _ => None,
        }
    }

    /// The statements that may read a variable first, on the paths that agree about one condition.
    fn first_reads(&self, variable: usize, condition: Option<ExprId>) -> BitSet {
        let mut operands = Locations::default();
        if let Some(condition) = condition {
            self.accesses.value(condition, &mut operands);
        }
        let mut reads = BitSet::new();
        let mut seen = BitSet::new();
        let mut pending = vec![(StmtId::new(0), true), (StmtId::new(0), false)];
        while let Some((at, truth)) = pending.pop() {
            if !seen.insert(2 * at.index() + usize::from(truth)) {
                continue;
            }
            let step = &self.steps[at.index()];
            reads.extend(step.reads.contains(variable).then_some(at.index()));
            if step.writes.contains(variable) {
                continue;
            }
            if let (
                Some(condition),
                &Stmt::Branch {
                    condition: test,
                    then,
                    otherwise,
                },
            ) = (condition, &self.procedure[at])
                && let Some(outcome) = self.outcome(test, condition, truth)
            {
                pending.push((if outcome { then } else { otherwise }, truth));
                continue;
            }
            let truths = match condition.and_then(|condition| self.assigned_truth(at, condition)) {
                Some(assigned) => [assigned; 2],
                None if step.writes.intersects(&operands.variables) => [true, false],
                None => [truth; 2],
            };
            pending.extend(
                self.successors(at)
                    .flat_map(|next| truths.map(|truth| (next, truth))),
            );
        }
        reads
    }
}

impl Step {
    fn add_call(
        &mut self,
        effects: &SideEffects<'_>,
        callees: &UnsetLocals,
        site: Site<'_>,
        call: &Call,
    ) {
        let memory = effects.memory();
        let program = memory.program();
        let passed = |argument: usize| {
            let place = call.arguments[argument].actual.place();
            place
                .map(|place| memory.of_place(site.caller(), place).variables)
                .unwrap_or_default()
        };
        if site.calls_unknown() || site.edges().any(|edge| !program[edge.callee()].has_body()) {
            for (position, argument) in call.arguments.iter().enumerate() {
                match argument.access {
                    Access::Read => self.reads.join(&passed(position)),
                    _ => self.writes.join(&passed(position)),
                };
            }
        }
        for edge in site.edges() {
            let callee = &program[edge.callee()];
            let Some(theirs) = effects.of(edge.callee()) else {
                continue;
            };
            for binding in edge.bindings() {
                let formal = callee.formals()[binding.formal];
                let is_written = callee[formal].passing() == Some(Passing::Reference)
                    && memory.touches(edge.callee(), theirs.modified(), formal);
                // An array that a callee writes is mostly its workspace or its result.
                let is_read = callees.contains(edge.callee(), formal)
                    || (!is_written && memory.touches(edge.callee(), theirs.referenced(), formal));
                if is_read {
                    self.reads.join(&passed(binding.argument));
                }
                if is_written {
                    self.writes.join(&passed(binding.argument));
                }
            }
        }
    }
}
