//! The sizes that follow from the expansions chosen so far.
//!
//! An expansion is repeated in every copy of its caller. Each step of a walk over the copies stands
//! for some growth, so the budgets bound the time too.

use fiat_core::{CallGraph, ProcId};

use super::{Inlining, Options};
use crate::Refusal;

const LEAST_CAP: u64 = 200;
const LARGEST_PROCEDURE: u64 = 200_000;

#[derive(Clone, Copy, Debug)]
pub(super) enum Limit {
    Cycle,
    Depth,
    Program,
    Procedure,
    Stack,
}

impl From<Limit> for Refusal {
    fn from(limit: Limit) -> Self {
        match limit {
            Limit::Cycle => Self::new("recursive", "it closes a cycle of calls"),
            Limit::Depth => Self::new("depth", "the chain of expansions would be too long"),
            Limit::Program => Self::new("budget", "the program would grow too much"),
            Limit::Procedure => Self::new("budget", "a procedure would grow too large"),
            Limit::Stack => Self::new(
                "stack",
                "the frame of a recursive procedure would grow too much",
            ),
        }
    }
}

#[derive(Clone, Default)]
struct Account {
    size: u64,
    added: u64,
    frame: u64,
    added_frame: u64,
    /// How many times its body stands in the program.
    copies: u64,
    /// The longest chain of expansions that ends with it.
    level: u32,
    /// The calls of it that are left, if it goes away with the last.
    calls_left: Option<usize>,
    /// One entry for each chosen call of it, and in it.
    callers: Vec<ProcId>,
    callees: Vec<ProcId>,
}

pub(super) struct Ledger<'a> {
    graph: &'a CallGraph,
    options: &'a Options,
    accounts: Vec<Account>,
    /// The longest chain of expansions that starts in each procedure.
    pub(super) heights: Vec<u32>,
    pub(super) total: u64,
    budget: u64,
    cap: u64,
}

impl<'a> Ledger<'a> {
    pub(super) fn new(graph: &'a CallGraph, host: &impl Inlining, options: &'a Options) -> Self {
        let account = |id: ProcId| Account {
            size: if graph.has_body(id) { host.size(id) } else { 0 },
            frame: if graph.has_body(id) {
                host.frame_bytes(id)
            } else {
                0
            },
            copies: 1,
            calls_left: (graph.has_body(id)
                && graph.entries(id).next().is_none()
                && host.is_removable(id))
            .then(|| graph.callers(id).len()),
            ..Account::default()
        };
        let accounts: Vec<Account> = graph.procedures().map(account).collect();
        let (total, largest) = accounts.iter().fold((0_u64, 0), |(total, largest), found| {
            (total.saturating_add(found.size), found.size.max(largest))
        });
        let grown = |size: u64| options.growth.map(|factor| (size as f64 * factor) as u64);
        let cap = grown(largest).map_or(LARGEST_PROCEDURE, |cap| cap.max(LEAST_CAP));
        Self {
            graph,
            options,
            heights: vec![0; accounts.len()],
            accounts,
            total,
            budget: grown(total).unwrap_or(u64::MAX),
            cap,
        }
    }

    /// What an expansion adds, with all that the callee has gained.
    pub(super) fn current(&self, callee: ProcId, growth: u64) -> u64 {
        growth.saturating_add(self.accounts[callee.index()].added)
    }

    /// A procedure, and the others once for each chain of chosen calls that leads to them.
    fn walk(&self, start: ProcId, next: fn(&Account) -> &[ProcId]) -> Vec<(ProcId, u32)> {
        let (mut all, mut done) = (vec![(start, 0)], 0);
        while let Some(&(id, distance)) = all.get(done) {
            all.extend(
                next(&self.accounts[id.index()])
                    .iter()
                    .map(|&other| (other, distance + 1)),
            );
            done += 1;
        }
        all
    }

    pub(super) fn select(
        &mut self,
        caller: ProcId,
        callee: ProcId,
        growth: u64,
    ) -> Result<(), Limit> {
        let (ours, theirs, size) = (
            &self.accounts[caller.index()],
            &self.accounts[callee.index()],
            self.current(callee, growth),
        );
        let freed = if theirs.calls_left == Some(1) {
            theirs.size + theirs.added
        } else {
            0
        };
        let total = self
            .total
            .saturating_add(size.saturating_mul(ours.copies))
            .saturating_sub(freed);
        match () {
            () if caller == callee => return Err(Limit::Cycle),
            () if ours.level.saturating_add(self.heights[callee.index()]) >= self.options.depth => {
                return Err(Limit::Depth);
            }
            () if total > self.budget => return Err(Limit::Program),
            () if ours.size + ours.added + size > self.cap => return Err(Limit::Procedure),
            () => {}
        }
        let (mut above, frame) = (
            self.walk(caller, |account| &account.callers),
            theirs.frame.saturating_add(theirs.added_frame),
        );
        above.sort_unstable();
        for chains in above.chunk_by(|a, b| a.0 == b.0) {
            let (id, count, account) = (
                chains[0].0,
                chains.len() as u64,
                &self.accounts[chains[0].0.index()],
            );
            match () {
                () if id == callee => return Err(Limit::Cycle),
                () if (account.size + account.added).saturating_add(size.saturating_mul(count))
                    > self.cap =>
                {
                    return Err(Limit::Procedure);
                }
                () if self.graph.is_recursive(id)
                    && account.added_frame.saturating_add(frame) > self.options.recursive_frame =>
                {
                    return Err(Limit::Stack);
                }
                () => {}
            }
        }
        let (copies, level, height) = (
            ours.copies,
            ours.level + 1,
            self.heights[callee.index()] + 1,
        );
        for (id, distance) in self.walk(callee, |account| &account.callees) {
            let account = &mut self.accounts[id.index()];
            account.copies = account.copies.saturating_add(copies) - u64::from(freed > 0);
            account.level = account.level.max(level + distance);
        }
        for (id, distance) in above {
            let account = &mut self.accounts[id.index()];
            (account.added, account.added_frame) = (
                account.added + size,
                account.added_frame.saturating_add(frame),
            );
            self.heights[id.index()] = self.heights[id.index()].max(height + distance);
        }
        self.accounts[caller.index()].callees.push(callee);
        let theirs = &mut self.accounts[callee.index()];
        theirs.callers.push(caller);
        theirs.calls_left = theirs.calls_left.map(|left| left.saturating_sub(1));
        self.total = total;
        Ok(())
    }
}
