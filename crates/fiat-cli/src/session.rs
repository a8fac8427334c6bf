//! What every verb starts from: the program and its call graph.

use annotate_snippets::Level;
use fiat_array::Loops;
use fiat_core::ir::{Linkage, Procedure, Program, Span, World};
use fiat_core::region::Regions;
use fiat_core::{CallGraph, ProcId, Site};
use fiat_fortran::{Reading, Severity};
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Aliases, Constants, Memory, SideEffects};

use crate::Failure;
use crate::args::Common;
use crate::inputs::Inputs;
use crate::messages::{report, say};

/// Enough for any real program, and spent in about a second.
const PRECISE_BUDGET: u64 = 10_000_000;

pub(crate) struct Session {
    pub(crate) reading: Reading,
    pub(crate) graph: CallGraph,
    /// Whether all the input was found and understood.
    pub(crate) is_complete: bool,
    /// Whether every file was found, whatever it holds.
    pub(crate) has_all_files: bool,
    is_precise: bool,
}

impl Session {
    /// Reads the input, and reports what is wrong with it, except under the code `withheld`.
    pub(crate) fn open(common: &Common, withheld: Option<&str>) -> Result<Self, Failure> {
        let inputs = Inputs::gather(&common.paths);
        inputs
            .errors
            .iter()
            .for_each(|error| say(Level::ERROR, error));
        let reading = fiat_fortran::read(&inputs.files, &common.options());
        let shown = reading
            .diagnostics()
            .iter()
            .filter(|found| !common.quiet || found.severity == Severity::Error);
        shown
            .filter(|found| Some(found.code) != withheld)
            .for_each(report);

        let program = reading.program();
        let world = if common.library {
            World::library(program)
        } else if common.entry.is_empty() {
            World::new(program)
        } else {
            let named = common
                .entry
                .iter()
                .map(|name| find(program, name))
                .collect::<Result<Vec<_>, _>>()?;
            // Unread code may run whatever the entries are.
            let unread = program.procedures().filter(|(_, p)| {
                p.is_defined() && p.span().is_none() && p.linkage() != Linkage::Internal
            });
            World::entered_at(program, named.into_iter().chain(unread.map(|(id, _)| id)))
        };
        let graph = match common.precise {
            true => CallGraph::build_precise(&world, PRECISE_BUDGET),
            false => CallGraph::build(&world),
        }?;
        if graph.is_degraded() && !common.quiet {
            say(
                Level::WARNING,
                "--precise ran out of budget, so each passed procedure is followed on its own",
            );
        }
        let is_complete = reading.is_complete() && inputs.errors.is_empty();
        let has_all_files = inputs.errors.is_empty()
            && reading
                .diagnostics()
                .iter()
                .all(|found| found.code != "unreadable");
        Ok(Self {
            reading,
            graph,
            is_complete,
            has_all_files,
            is_precise: common.precise,
        })
    }

    pub(crate) fn program(&self) -> &Program {
        self.reading.program()
    }

    /// Judges every loop.
    pub(crate) fn with_loops<T>(
        &self,
        work: impl FnOnce(&Loops<'_>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let memory = Memory::new(self.program(), &self.graph);
        let (effects, aliases) = rayon::join(
            || SideEffects::analyze(&memory),
            || Aliases::analyze(&memory),
        );
        let (constants, regions) = rayon::join(
            || Constants::analyze(&effects, &aliases),
            || Regions::build(&self.graph, self.program()),
        );
        let regions = regions?;
        let symbols = Symbols::analyze(&regions, &effects, &aliases, Some(&constants));
        work(&if self.is_precise {
            Loops::analyze_closely(&symbols)
        } else {
            Loops::analyze(&symbols)
        })
    }

    /// The procedures that the user named, or else all that the source defines.
    pub(crate) fn chosen(&self, names: &[String]) -> Result<Vec<ProcId>, Failure> {
        match names {
            [] => Ok(self.defined().map(|(id, _)| id).collect()),
            _ => names
                .iter()
                .map(|name| find(self.program(), name))
                .collect(),
        }
    }

    /// The procedures that the source defines, in its order.
    pub(crate) fn defined(&self) -> impl Iterator<Item = (ProcId, &Procedure)> {
        self.program()
            .procedures()
            .filter(|(_, procedure)| procedure.span().is_some())
    }

    /// The procedures that are called and have no source, sorted by name.
    pub(crate) fn missing(&self) -> Vec<ProcId> {
        let program = self.program();
        let is_missing = |id: &ProcId| {
            !program[*id].is_defined()
                && (self.graph.callers(*id).len() > 0 || self.graph.is_callback(*id))
        };
        let mut missing: Vec<ProcId> = self.graph.procedures().filter(is_missing).collect();
        missing.sort_by_key(|&id| program[id].name());
        missing
    }

    /// A site's targets, sorted by name. Intrinsic functions that were passed to it are left out.
    pub(crate) fn callees(&self, site: Site<'_>) -> Vec<ProcId> {
        let program = self.program();
        let is_users = |id: &ProcId| !program[*id].is_defined() || program[*id].span().is_some();
        let mut callees: Vec<ProcId> = site
            .edges()
            .map(|edge| edge.callee())
            .filter(is_users)
            .collect();
        callees.sort_by_key(|&id| program[id].name());
        callees
    }

    pub(crate) fn span_of(&self, site: Site<'_>) -> Option<Span> {
        let caller = &self.program()[site.caller()];
        caller.span_of(caller.call(site.position()).0)
    }

    /// The file and the line of a span.
    pub(crate) fn position(&self, span: Option<Span>) -> (&str, u32) {
        span.map_or(("", 0), |span| {
            (self.program().file(span.file()), span.line())
        })
    }
}

/// The procedure that the user means by a name: in any letter case, and without its module if
/// that leaves no doubt.
pub(crate) fn find(program: &Program, name: &str) -> Result<ProcId, Failure> {
    let (name, suffix) = (name.to_lowercase(), format!("::{}", name.to_lowercase()));
    if let Some(id) = program.find(&name).filter(|&id| program[id].is_defined()) {
        return Ok(id);
    }
    let candidates: Vec<(ProcId, &Procedure)> = program
        .procedures()
        .filter(|(_, p)| p.is_defined() && p.name().ends_with(&suffix))
        .collect();
    match &candidates[..] {
        [(only, _)] => Ok(*only),
        [] => Err(Failure::Usage(format!(
            "the source defines no procedure `{name}`"
        ))),
        _ => {
            let names: Vec<&str> = candidates
                .iter()
                .map(|(_, procedure)| procedure.name())
                .collect();
            Err(Failure::Usage(format!(
                "`{name}` may mean any of {}",
                names.join(", ")
            )))
        }
    }
}
