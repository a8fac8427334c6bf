//! How one parallel loop would run, or why it should not.

use fiat_array::{Obstacle, Reduction, Subject, Verdict};
use fiat_core::ir::{Actual, Base, BlockId, Passing, Stmt, StmtId, Type, VarId, Variable};
use fiat_core::{Edge, ProcId};
use fiat_scalar::Locations;

use super::choose::{Planner, depth_of};
use super::formulas::Before;
use super::{ParallelLoop, Threading};
use crate::Refusal;

/// The operations that a trip must do for one lock in it to be lost in the noise.
const WORK_PER_LOCK: u64 = 2000;
const SMALL_LOOP: usize = 10;

impl<H: Threading> Planner<'_, '_, H> {
    fn declared(&self, subject: &Subject) -> &Variable {
        &self.memory().program()[subject.declaration.0][subject.declaration.1]
    }

    fn block_of(&self, subject: &Subject) -> Option<BlockId> {
        match self.declared(subject).storage().base() {
            Base::Block(block) => Some(block),
            _ => None,
        }
    }

    fn storage(&self, subject: &Subject) -> Locations {
        self.memory()
            .of_variable(subject.declaration.0, subject.declaration.1)
            .statics()
    }

    pub(super) fn calls_in(&self, id: ProcId, verdict: &Verdict) -> impl Iterator<Item = Edge<'_>> {
        let (procedure, graph) = (&self.memory().program()[id], self.memory().graph());
        let positions = procedure[verdict.id]
            .statements
            .clone()
            .filter_map(|at| procedure.call_position(StmtId::new(at)));
        positions.flat_map(move |position| graph.site(id, position).edges())
    }

    /// The static storage that the threads of a loop must all see.
    pub(super) fn shared_statics(&self, verdict: &Verdict) -> Locations {
        let mut shared = verdict.reads_statics.clone();
        verdict
            .private
            .iter()
            .for_each(|private| shared.subtract(&self.storage(&private.subject)));
        fiat_core::Lattice::join(&mut shared, &self.storage(&verdict.index.subject));
        shared
    }

    fn check_surroundings(
        &self,
        id: ProcId,
        verdict: &Verdict,
        start: StmtId,
    ) -> Result<(), Refusal> {
        let (symbols, program, graph) = (
            self.loops.symbols(),
            self.memory().program(),
            self.memory().graph(),
        );
        for callee in self.calls_in(id, verdict).map(Edge::callee) {
            if graph.component_of(callee) == graph.component_of(id) {
                return Err(Refusal::about(
                    "recursive",
                    program[callee].name(),
                    "may run this loop again",
                ));
            }
            self.bars[callee.index()].clone().map_or(Ok(()), Err)?;
        }
        let (procedure, counted) = (&program[id], &program[id][verdict.id]);
        let is_in_header = |at: StmtId| {
            let spans = procedure.span_of(at).zip(counted.span);
            spans.is_some_and(|(own, header)| {
                own.file() == header.file() && header.bytes().contains(&own.bytes().start)
            })
        };
        let is_disturbed = |&bound: &_| {
            symbols
                .of(id)
                .is_disturbed_in(bound, StmtId::new(start.index() + 1))
        };
        let mut header = (0..start.index())
            .rev()
            .map(StmtId::new)
            .take_while(|&at| is_in_header(at));
        if header.any(|at| matches!(procedure[at], Stmt::Call(_)))
            || [counted.first, counted.last, counted.step]
                .iter()
                .any(is_disturbed)
        {
            return Err(Refusal::new(
                "unsteady-bounds",
                "its bounds call a procedure, or read something that it changes",
            ));
        }
        if !self.options.is_strict {
            return Ok(());
        }
        for Reduction {
            subject, operator, ..
        } in &verdict.reductions
        {
            if let Some(change) = operator.reordering(self.declared(subject).ty()) {
                return Err(Refusal::about("strict-fp", &subject.name, change));
            }
        }
        Ok(())
    }

    /// Whether one thread with copies might differ from the loop as written, when its condition fails.
    fn needs_original(&self, verdict: &Verdict) -> bool {
        let private = verdict
            .private
            .iter()
            .chain([&verdict.index])
            .map(|private| &private.subject);
        let mut copied = private.chain(
            verdict
                .inductions
                .iter()
                .map(|induction| &induction.subject),
        );
        let is_exposed = |subject: &Subject| {
            let declared = self.declared(subject);
            self.block_of(subject).is_some() || declared.is_addressable()
        };
        let has_hidden_readers = copied.any(is_exposed) || !verdict.reductions.is_empty();
        verdict
            .blockers
            .iter()
            .any(|blocker| match blocker.obstacle {
                Obstacle::Flow
                | Obstacle::Anti
                | Obstacle::Output
                | Obstacle::LastValue
                | Obstacle::InputOutput => false,
                Obstacle::UnknownCall => has_hidden_readers,
                _ => true,
            })
    }

    fn lock(
        &self,
        planned: &mut ParallelLoop,
        position: usize,
        refusal: Refusal,
    ) -> Result<(), Refusal> {
        let (id, verdict) = (planned.procedure, &mut planned.verdict);
        let reduction = verdict.reductions.remove(position);
        let updates = self
            .loops
            .updates(id, verdict.id, &reduction)
            .ok_or_else(|| refusal.clone())?;
        let is_in_inner_loop = |&(owner, at): &(ProcId, StmtId)| {
            let own_head = self.memory().program()[id]
                .start_of(verdict.id)
                .map(|start| StmtId::new(start.index() + 1));
            self.loops.symbols().regions().shape(owner).head_of(at)
                != own_head.filter(|_| owner == id)
        };
        let each = verdict.work.operations
            / verdict
                .trips
                .1
                .filter(|&most| most == verdict.trips.0)
                .unwrap_or(1)
                .max(1);
        let is_rare = (each >= WORK_PER_LOCK || verdict.work.factors.len() > 1)
            && !updates.iter().any(is_in_inner_loop);
        if self.options.min_work > 0 && !is_rare {
            return Err(Refusal {
                reason: format!(
                    "{}, and a lock would cost too much; if it is updated in an inner loop, \
                     gather that loop's part in a local",
                    refusal.reason
                )
                .into(),
                ..refusal
            });
        }
        planned.locked.push((reduction, updates));
        Ok(())
    }

    /// Whether some call in sight gives a formal a value that is no variable, and may be read-only.
    fn may_be_constant(&self, id: ProcId, variable: VarId) -> bool {
        let (program, mut pending, mut seen) = (
            self.memory().program(),
            vec![(id, variable)],
            std::collections::BTreeSet::new(),
        );
        while let Some((id, variable)) = pending.pop() {
            let Base::Formal(position) = program[id][variable].storage().base() else {
                continue;
            };
            if program[id][variable].passing() != Some(Passing::Reference)
                || !seen.insert((id, variable))
            {
                continue;
            }
            for edge in self.memory().graph().callers(id) {
                let caller = &program[edge.caller()];
                match caller
                    .call(edge.site().position())
                    .1
                    .arguments
                    .get(position as usize)
                    .map(|argument| argument.actual)
                {
                    Some(Actual::Value(_)) => return true,
                    Some(Actual::Reference(place)) => {
                        pending.push((edge.caller(), caller[place].variable()))
                    }
                    _ => {}
                }
            }
        }
        false
    }

    /// Works out what follows from the way in which each variable is treated.
    fn complete(&self, planned: &mut ParallelLoop, before: &Before<'_>) -> Result<(), Refusal> {
        let (id, verdict) = (planned.procedure, &planned.verdict);
        let reduced = verdict
            .reductions
            .iter()
            .map(|reduction| &reduction.subject);
        let kept = verdict
            .private
            .iter()
            .filter(|private| private.copies_out)
            .map(|private| &private.subject);
        let mut stored = kept.chain(reduced.clone()).chain(
            verdict
                .inductions
                .iter()
                .map(|induction| &induction.subject),
        );
        if let Some(subject) = stored.find(|subject| {
            subject
                .variable
                .is_some_and(|variable| self.may_be_constant(id, variable))
        }) {
            return Err(Refusal::about(
                "no-copy",
                &subject.name,
                "would be stored even if no trip changes it, and some call passes a constant",
            ));
        }
        let copies = verdict
            .private
            .iter()
            .map(|private| &private.subject)
            .chain(reduced.clone());
        let on_stack = copies.filter(|subject| {
            !self.declared(subject).is_resizable()
                && !self.declared(subject).dimensions().is_empty()
        });
        let on_stack: Vec<&Subject> = on_stack
            .filter(|subject| self.declared(subject).ty() != Type::Pointer)
            .collect();
        let callees = self
            .calls_in(id, verdict)
            .map(|edge| self.stack_needs[edge.callee().index()])
            .max();
        planned.stack_bytes = on_stack
            .iter()
            .filter_map(|subject| subject.bytes)
            .fold(callees.unwrap_or(0), u64::saturating_add);
        planned.unsized_copies = on_stack
            .iter()
            .filter(|subject| subject.bytes.is_none())
            .map(|subject| subject.name.clone())
            .collect();
        if planned.stack_bytes > self.options.stack_bytes {
            let reason = format!(
                "each thread would need {} KiB of stack",
                planned.stack_bytes >> 10
            );
            let largest = on_stack
                .iter()
                .max_by_key(|subject| subject.bytes)
                .filter(|subject| subject.bytes >= callees);
            return Err(Refusal {
                name: largest.map(|subject| subject.name.clone()),
                ..Refusal::new("stack", reason)
            });
        }
        if self.options.min_work > 0 {
            let is_tested = verdict.parallel_if.is_some() && !planned.keeps_original;
            let filled = verdict
                .private
                .iter()
                .filter(|private| private.copies_in || private.copies_out || is_tested);
            let filled: Vec<&Subject> = filled
                .map(|private| &private.subject)
                .chain(reduced)
                .collect();
            let can_write = |formula: &_| self.host.can_write(id, verdict.id, formula);
            planned.pays_if =
                before.pays_if(verdict, &filled, self.options.min_work, &can_write)?;
            let statements = &self.memory().program()[id][verdict.id].statements;
            let depth =
                self.depths[id.index()] + depth_of(self.loops, id, StmtId::new(statements.start));
            // A region for one thread costs a call and the compiler's best code, too much for a small hot loop.
            planned.keeps_original |= planned.pays_if.is_some()
                && (depth > 2 || (depth == 2 && statements.len() <= SMALL_LOOP));
        }
        self.host.check(planned)
    }

    pub(super) fn prepare(&self, id: ProcId, verdict: &Verdict) -> Result<ParallelLoop, Refusal> {
        let (values, program) = (self.loops.symbols().of(id), self.memory().program());
        let start = program[id]
            .start_of(verdict.id)
            .filter(|_| self.loops.symbols().is_called(id));
        let start = start.ok_or_else(|| Refusal::new("unreachable", "it never runs"))?;
        if self.options.min_work > 0 && verdict.trips.1.is_some_and(|most| most < 2) {
            return Err(Refusal::new("little-work", "it makes at most one trip"));
        }
        self.check_surroundings(id, verdict, start)?;
        let before = Before::new(values, start);
        let steps = verdict
            .inductions
            .iter()
            .map(|induction| (induction.step.as_ref(), Some(&induction.subject.name)));
        for (formula, name) in steps.chain(
            verdict
                .parallel_if
                .iter()
                .map(|condition| (Some(condition), None)),
        ) {
            if !formula.is_some_and(|formula| {
                before.is_safe(formula) && self.host.can_write(id, verdict.id, formula)
            }) {
                return Err(match name {
                    Some(name) => Refusal::about(
                        "no-test",
                        name,
                        "has a step that cannot be evaluated before the loop",
                    ),
                    None => Refusal::new("no-test", "its condition cannot be evaluated before it"),
                });
            }
        }
        let shared = self.shared_statics(verdict);
        if let Some((block, _)) = self
            .local_blocks
            .iter()
            .find(|(_, storage)| self.memory().overlap(&shared, storage))
        {
            return Err(Refusal::about(
                "thread-local",
                program[*block].name(),
                "has a copy for each thread, and this loop would share it",
            ));
        }
        let mut planned = ParallelLoop {
            procedure: id,
            verdict: verdict.clone(),
            pays_if: None,
            keeps_original: self.needs_original(verdict),
            thread_local: Vec::new(),
            locked: Vec::new(),
            stack_bytes: 0,
            unsized_copies: Vec::new(),
        };
        for private in std::mem::take(&mut planned.verdict.private) {
            let (subject, block) = (&private.subject, self.block_of(&private.subject));
            let is_local =
                block.is_some_and(|block| self.local_blocks.iter().any(|local| local.0 == block));
            match block {
                _ if !subject.is_named_by_callee && !is_local => {
                    planned.verdict.private.push(private)
                }
                Some(block) if is_local || self.may_add_blocks => {
                    planned.thread_local.push((private, block))
                }
                _ => {
                    return Err(Refusal::about(
                        "named-by-callee",
                        &subject.name,
                        "needs a copy, and a callee would use the original",
                    ));
                }
            }
        }
        let counters = verdict
            .inductions
            .iter()
            .map(|induction| &induction.subject)
            .chain([&verdict.index.subject]);
        if let Some(subject) = counters
            .into_iter()
            .find(|subject| subject.is_named_by_callee)
        {
            return Err(Refusal::about(
                "named-by-callee",
                &subject.name,
                "counts the trips, and a callee would use the original",
            ));
        }
        while let Some(position) = planned
            .verdict
            .reductions
            .iter()
            .position(|found| found.subject.is_named_by_callee)
        {
            let refusal = Refusal::about(
                "named-by-callee",
                &planned.verdict.reductions[position].subject.name,
                "is updated by a callee",
            );
            self.lock(&mut planned, position, refusal)?;
        }
        while let Err(refusal) = self.complete(&mut planned, &before) {
            let is_blamed = |found: &Reduction| Some(&found.subject.name) == refusal.name.as_ref();
            let position = planned
                .verdict
                .reductions
                .iter()
                .position(is_blamed)
                .ok_or_else(|| refusal.clone())?;
            self.lock(&mut planned, position, refusal)?;
        }
        Ok(planned)
    }
}
