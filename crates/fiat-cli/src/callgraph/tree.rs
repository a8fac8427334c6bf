//! The call graph as an indented tree, in which each procedure is opened once.

use std::collections::VecDeque;
use std::io::{self, Write};

use fiat_core::{ProcId, Site};
use fiat_scalar::Frequencies;
use rustc_hash::FxHashMap;

use crate::messages::harmless;
use crate::output::Styles;
use crate::session::Session;

/// A deeper chain goes on as a tree of its own, so that lines stay short.
const MAX_DEPTH: usize = 24;

/// One callee, or `None` for an unknown one, with the calls of it.
type Branch<'a> = (Option<ProcId>, Vec<Site<'a>>);

struct Tree<'a> {
    session: &'a Session,
    frequencies: &'a Frequencies,
    out: &'a mut dyn Write,
    styles: Styles,
    is_opened: Vec<bool>,
    path: Vec<ProcId>,
    postponed: VecDeque<ProcId>,
}

pub(super) fn write(
    session: &Session,
    frequencies: &Frequencies,
    out: &mut dyn Write,
) -> io::Result<()> {
    let graph = &session.graph;
    let mut roots: Vec<ProcId> = session.defined().map(|(id, _)| id).collect();
    // Callers come first, so that a library's helpers appear under their users.
    roots.sort_by_key(|&id| {
        (
            graph.entries(id).next().is_none(),
            graph.callers(id).len() > 0,
        )
    });
    let is_opened = vec![false; graph.procedures().len()];
    let mut tree = Tree {
        session,
        frequencies,
        out,
        styles: Styles::for_stdout(),
        is_opened,
        path: Vec::new(),
        postponed: VecDeque::new(),
    };
    for root in roots {
        tree.postponed.push_back(root);
        while let Some(id) = tree.postponed.pop_front() {
            tree.root(id)?;
        }
    }
    Ok(())
}

impl<'a> Tree<'a> {
    fn root(&mut self, id: ProcId) -> io::Result<()> {
        if self.is_opened[id.index()] {
            return Ok(());
        }
        let (procedure, Styles { name, faint, alert }) = (&self.session.program()[id], self.styles);
        let (file, line) = self.session.position(procedure.span());
        write!(
            self.out,
            "{name}{}{name:#}  {faint}{}:{line}{faint:#}",
            procedure.name(),
            harmless(file)
        )?;
        match (procedure.has_body(), self.session.graph.is_reachable(id)) {
            (false, _) => writeln!(self.out, "  {alert}(not read){alert:#}")?,
            (true, false) => writeln!(self.out, "  {alert}(unreachable){alert:#}")?,
            (true, true) => writeln!(self.out)?,
        }
        self.open(id, "")
    }

    fn branches(&self, caller: ProcId) -> Vec<Branch<'a>> {
        let (mut branches, mut positions) = (Vec::<Branch<'a>>::new(), FxHashMap::default());
        for site in self.session.graph.sites(caller) {
            for callee in self
                .session
                .callees(site)
                .into_iter()
                .map(Some)
                .chain(site.is_unresolved().then_some(None))
            {
                let position = *positions.entry(callee).or_insert(branches.len());
                branches.extend((position == branches.len()).then(|| (callee, Vec::new())));
                branches[position].1.push(site);
            }
        }
        branches
    }

    fn open(&mut self, caller: ProcId, prefix: &str) -> io::Result<()> {
        let (program, Styles { faint, alert, .. }) = (self.session.program(), self.styles);
        self.is_opened[caller.index()] = true;
        self.path.push(caller);
        let branches = self.branches(caller);
        for (index, (callee, sites)) in branches.iter().enumerate() {
            let (fork, trunk) = if index + 1 == branches.len() {
                ("└─ ", "   ")
            } else {
                ("├─ ", "│  ")
            };
            let is_leaf = callee.is_none_or(|id| self.session.graph.sites(id).len() == 0);
            let remark = match *callee {
                Some(id) if !program[id].is_defined() => Some("no source"),
                Some(id) if !program[id].has_body() => Some("not read"),
                _ if is_leaf => None,
                Some(id) if self.path.contains(&id) => Some("recursive"),
                Some(id) if self.is_opened[id.index()] => Some("see above"),
                _ => (self.path.len() >= MAX_DEPTH).then_some("see below"),
            };
            let name = callee.map_or("an unknown procedure", |id| program[id].name());
            write!(
                self.out,
                "{faint}{prefix}{fork}{faint:#}{name}  {faint}{}{faint:#}",
                describe(self.session, self.frequencies, sites)
            )?;
            remark
                .iter()
                .try_for_each(|remark| write!(self.out, "  {alert}({remark}){alert:#}"))?;
            writeln!(self.out)?;
            match (*callee, remark) {
                (Some(id), None) => self.open(id, &format!("{prefix}{trunk}"))?,
                (Some(id), Some("see below")) => self.postponed.push_back(id),
                (Some(id), _) => self.is_opened[id.index()] = true,
                (None, _) => {}
            }
        }
        self.path.pop();
        Ok(())
    }
}

fn describe(session: &Session, frequencies: &Frequencies, sites: &[Site<'_>]) -> String {
    let lines = Vec::from_iter(
        sites
            .iter()
            .map(|&site| session.position(session.span_of(site)).1),
    );
    let (count, depths) = (
        super::short(sites.iter().map(|&site| frequencies.at(site)).sum()),
        sites.iter().map(|&site| {
            (
                frequencies.aggregate_depth(site),
                frequencies.loop_depth(site),
            )
        }),
    );
    match depths.max() {
        Some((all @ 1.., own)) => format!("{}  x{count}  loop depth {own} of {all}", list(&lines)),
        _ => format!("{}  x{count}", list(&lines)),
    }
}

fn list(lines: &[u32]) -> String {
    let first: Vec<String> = lines.iter().take(4).map(u32::to_string).collect();
    match lines.len() {
        1 => format!("line {}", first[0]),
        2..=4 => format!("lines {}", first.join(", ")),
        count => format!("lines {} and {} more", first.join(", "), count - 4),
    }
}
