//! The walk from callers to callees that picks the loops.

use fiat_array::{Loops, Verdict};
use fiat_core::ir::{Base, BlockId, LoopId, VarId};
use fiat_core::{Lattice, ProcId};
use fiat_scalar::{Locations, Memory};

use super::{Decision, Options, ParallelLoop, Plan, Threading};
use crate::Refusal;
use crate::stack;

/// A loop with fewer trips leaves threads idle, so one inside it is better.
const FEW_TRIPS: u64 = 8;

pub(super) struct Planner<'a, 'l, H> {
    pub(super) loops: &'a Loops<'l>,
    pub(super) host: &'a H,
    pub(super) options: &'a Options,
    pub(super) stack_needs: Vec<u64>,
    /// For each procedure, why threads must not call it.
    pub(super) bars: Vec<Option<Refusal>>,
    /// For each procedure, the most loops that lie around a call of it.
    pub(super) depths: Vec<usize>,
    /// The blocks of which each thread has a copy.
    pub(super) local_blocks: Vec<(BlockId, Locations)>,
    pub(super) may_add_blocks: bool,
}

fn is_candidate(verdict: &Verdict) -> bool {
    verdict.is_parallel() || verdict.parallel_if.is_some()
}

pub(super) fn depth_of(loops: &Loops<'_>, id: ProcId, at: fiat_core::ir::StmtId) -> usize {
    let shape = loops.symbols().regions().shape(id);
    std::iter::successors(shape.head_of(at), |&head| shape.head_around(head)).count()
}

fn weight(planned: &ParallelLoop) -> u64 {
    let work = &planned.verdict.work;
    work.operations
        .saturating_mul(100_u64.saturating_pow(work.factors.len() as u32))
}

pub(super) fn plan(loops: &Loops<'_>, host: &impl Threading, options: &Options) -> Plan {
    let memory = loops.symbols().effects().memory();
    let (program, graph) = (memory.program(), memory.graph());
    let mut bars: Vec<Option<Refusal>> = vec![None; graph.procedures().len()];
    let originals = Vec::from_iter(
        program
            .procedures()
            .filter_map(|(id, procedure)| Some((id, procedure.original()?))),
    );
    // No call leads from a stand-in to its original, so that way needs further rounds.
    let mut is_unsettled = true;
    while is_unsettled {
        for members in graph.components() {
            let own = |&id: &ProcId| {
                let mut below = graph
                    .callees(id)
                    .map(|edge| edge.callee())
                    .chain(program[id].original());
                host.bars_threads(id)
                    .or_else(|| below.find_map(|callee| bars[callee.index()].clone()))
            };
            let any = members.iter().find_map(own);
            members
                .iter()
                .for_each(|id| bars[id.index()].clone_from(&any));
        }
        is_unsettled = originals
            .iter()
            .any(|(id, original)| bars[id.index()].is_none() && bars[original.index()].is_some());
    }
    let mut depths = vec![0; graph.procedures().len()];
    for edge in graph
        .components()
        .rev()
        .flatten()
        .flat_map(|&id| graph.callees(id))
    {
        let at = program[edge.caller()].call(edge.site().position()).0;
        let depth = depths[edge.caller().index()] + depth_of(loops, edge.caller(), at);
        depths[edge.callee().index()] = depth.max(depths[edge.callee().index()]);
    }
    let stack_needs = stack::needs(program, graph, &[]);
    let mut planner = Planner {
        loops,
        host,
        options,
        stack_needs,
        bars,
        depths,
        local_blocks: Vec::new(),
        may_add_blocks: true,
    };
    planner.local_blocks = planner.with_storage(
        program
            .blocks()
            .map(|(id, _)| id)
            .filter(|&id| host.is_thread_local(id))
            .collect(),
    );
    let first = planner.walk();
    let wanted = first
        .parallel()
        .flat_map(|planned| planned.thread_local.iter().map(|local| local.1));
    let wanted = planner.with_storage(
        wanted
            .filter(|&block| !host.is_thread_local(block))
            .collect(),
    );
    if wanted.is_empty() {
        return first;
    }
    // A block has copies in all loops or in none, and the heaviest loop decides.
    for (block, storage) in wanted {
        let users = first
            .parallel()
            .filter(|planned| planned.thread_local.iter().any(|local| local.1 == block));
        let shares = |planned: &&ParallelLoop| {
            let verdict = loops
                .of(planned.procedure)
                .iter()
                .find(|verdict| verdict.id == planned.verdict.id);
            verdict
                .is_some_and(|verdict| memory.overlap(&planner.shared_statics(verdict), &storage))
        };
        if users.map(weight).max() > first.parallel().filter(shares).map(weight).max() {
            planner.local_blocks.push((block, storage));
        }
    }
    planner.may_add_blocks = false;
    planner.walk()
}

impl<'a, H: Threading> Planner<'a, '_, H> {
    pub(super) fn memory(&self) -> &'a Memory<'a> {
        self.loops.symbols().effects().memory()
    }

    fn with_storage(&self, mut blocks: Vec<BlockId>) -> Vec<(BlockId, Locations)> {
        blocks.sort_unstable();
        blocks.dedup();
        let mut all: Vec<_> = blocks
            .iter()
            .map(|&block| (block, Locations::default()))
            .collect();
        for (id, procedure) in self
            .memory()
            .program()
            .procedures()
            .filter(|_| !blocks.is_empty())
        {
            for (own, variable) in procedure.variables() {
                if let Base::Block(block) = variable.storage().base()
                    && let Ok(at) = blocks.binary_search(&block)
                {
                    all[at].1.join(&self.memory().of_variable(id, own));
                }
            }
        }
        all
    }

    /// An original gets no threads if its stand-in may run on some, or is given arguments that overlap.
    fn walk(&self) -> Plan {
        let (memory, symbols) = (self.memory(), self.loops.symbols());
        let mut is_barred = vec![false; memory.graph().procedures().len()];
        loop {
            let (plan, is_nested) = self.walk_from(is_barred.clone());
            let has_aliases = |id: ProcId| {
                symbols
                    .aliases()
                    .of(id)
                    .zip(symbols.effects().of(id))
                    .is_some_and(|(aliases, effects)| {
                        !aliases.conflicting(memory, effects).is_empty()
                    })
            };
            let originals = memory.program().procedures().filter_map(|(id, procedure)| {
                procedure.original().filter(|original| {
                    !is_nested[original.index()] && (is_nested[id.index()] || has_aliases(id))
                })
            });
            if originals
                .map(|original| is_barred[original.index()] = true)
                .count()
                == 0
            {
                return plan;
            }
        }
    }

    /// Also says which procedures may run on several threads.
    fn walk_from(&self, mut is_nested: Vec<bool>) -> (Plan, Vec<bool>) {
        let graph = self.memory().graph();
        let mut decisions = vec![Vec::new(); graph.procedures().len()];
        for members in graph.components().rev() {
            let threaded = members
                .iter()
                .flat_map(|&id| graph.callees(id))
                .filter(|edge| self.host.is_threaded(edge.site()));
            threaded.for_each(|edge| is_nested[edge.callee().index()] = true);
            let any = members.iter().any(|id| is_nested[id.index()]);
            members
                .iter()
                .filter(|_| any)
                .flat_map(|&id| graph.callees(id))
                .for_each(|edge| is_nested[edge.callee().index()] = true);
            for &id in members
                .iter()
                .filter(|&&id| !self.memory().program()[id].is_stand_in())
            {
                decisions[id.index()] = self.decide(id, any);
                let chosen = self
                    .loops
                    .of(id)
                    .iter()
                    .zip(&decisions[id.index()])
                    .filter(|(_, found)| matches!(found.1, Decision::Parallel(_)));
                let within = chosen.flat_map(|(verdict, _)| self.calls_in(id, verdict));
                within.for_each(|edge| is_nested[edge.callee().index()] = true);
            }
        }
        let statics = self.statics(&is_nested);
        let needs = stack::needs(self.memory().program(), graph, &statics);
        let reachable = graph.procedures().filter(|&id| graph.is_reachable(id));
        let frames = reachable.map(|id| needs[id.index()]).max().unwrap_or(0);
        let mut plan = Plan {
            decisions,
            statics,
            stack_bytes: frames,
        };
        plan.stack_bytes = frames.saturating_add(
            plan.parallel()
                .map(|planned| planned.stack_bytes)
                .max()
                .unwrap_or(0),
        );
        (plan, is_nested)
    }

    /// The large locals of which only one instance exists at a time.
    fn statics(&self, is_nested: &[bool]) -> Vec<(ProcId, VarId)> {
        let program = self.memory().program();
        let graph = self.memory().graph();
        let alone = graph.procedures().filter(|&id| {
            graph.is_reachable(id)
                && !is_nested[id.index()]
                && !graph.is_recursive(id)
                && !program[id].is_stand_in()
        });
        let large = alone.flat_map(|id| {
            let own = stack::locals(&program[id]).filter(|&(_, bytes)| bytes > stack::LARGE_BYTES);
            own.map(move |(variable, _)| (id, variable))
        });
        large
            .filter(|&(id, variable)| self.host.can_keep_static(id, variable))
            .collect()
    }

    fn decide(&self, id: ProcId, is_nested: bool) -> Vec<(LoopId, Decision)> {
        let (procedure, verdicts) = (&self.memory().program()[id], self.loops.of(id));
        let is_inside = |inner: LoopId, outer: LoopId| {
            std::iter::successors(procedure[inner].parent, |&id| procedure[id].parent)
                .any(|id| id == outer)
        };
        let mut decisions: Vec<(LoopId, Decision)> = Vec::new();
        let mut chosen: Option<LoopId> = None;
        for verdict in verdicts {
            let has_few_trips =
                |verdict: &Verdict| verdict.trips.1.is_some_and(|most| most < FEW_TRIPS);
            let is_better = |inner: &Verdict| {
                is_inside(inner.id, verdict.id)
                    && inner.is_parallel()
                    && !has_few_trips(inner)
                    && inner.work.factors.len() >= verdict.work.factors.len()
                    && self
                        .prepare(id, inner)
                        .is_ok_and(|planned| weight(&planned) >= self.options.min_work)
            };
            let decision = match () {
                () if !is_candidate(verdict) => Decision::Serial,
                () if is_nested || chosen.is_some_and(|outer| is_inside(verdict.id, outer)) => {
                    Decision::Nested
                }
                () if self.options.min_work > 0
                    && has_few_trips(verdict)
                    && verdicts.iter().any(is_better) =>
                {
                    Decision::Declined(Refusal::new(
                        "few-trips",
                        "it makes too few trips, so a loop inside it is taken",
                    ))
                }
                () => self
                    .prepare(id, verdict)
                    .map_or_else(Decision::Declined, |planned| {
                        Decision::Parallel(Box::new(planned))
                    }),
            };
            chosen = matches!(decision, Decision::Parallel(_))
                .then_some(verdict.id)
                .or(chosen);
            decisions.push((verdict.id, decision));
        }
        decisions
    }
}
