//! What every verb starts from: the program and its call graph.

use std::path::PathBuf;

use annotate_snippets::Level;
use fiat_core::ir::{Procedure, Program, Span};
use fiat_core::{CallGraph, ProcId, Site};
use fiat_fortran::{Facts, Options, Reading, Setting, Severity};

use crate::Failure;
use crate::args::Verb;
use crate::inputs::Inputs;
use crate::messages::{report, say};

/// The code of the one diagnostic that is also a finding.
pub(crate) const DEFINED_TWICE: &str = "defined-twice";

pub(crate) struct Session {
    pub(crate) reading: Reading,
    pub(crate) graph: CallGraph,
    /// Whether all the input was found and understood.
    pub(crate) is_complete: bool,
    /// Whether every file was found, whatever it holds.
    pub(crate) has_all_files: bool,
    pub(crate) setting: Setting,
    /// The inputs that are searched for files.
    pub(crate) folders: Vec<PathBuf>,
    /// The lists and profiles, which must not be overwritten either.
    pub(crate) other_inputs: Vec<PathBuf>,
    pub(crate) is_quiet: bool,
    pub(crate) cache: Option<PathBuf>,
}

impl Session {
    /// Reads the input, and reports what is wrong with it.
    pub(crate) fn open(verb: &Verb) -> Result<Self, Failure> {
        let phase = tracing::info_span!("reading").entered();
        let (common, mut inputs, lent) = (
            verb.common(),
            Inputs::new(&verb.common().paths),
            Inputs::new(verb.lent()),
        );
        inputs.errors.extend(lent.errors);
        inputs
            .errors
            .iter()
            .for_each(|error| say(Level::ERROR, error));
        let options = lent.paths.iter().fold(common.options()?, Options::lend);
        let reading = fiat_fortran::read(&inputs.paths, &options);
        // `check` reports a second definition as a finding of its own.
        let withheld = matches!(verb, Verb::Check(_)).then_some(DEFINED_TWICE);
        let shown = reading
            .diagnostics()
            .iter()
            .filter(|found| !common.quiet || found.severity == Severity::Error);
        shown
            .filter(|found| Some(found.code) != withheld)
            .for_each(report);

        drop(phase);

        let program = reading.program();
        let mut setting = if common.library {
            Setting::new().library()
        } else {
            Setting::new()
        };
        for name in &common.entry {
            setting = setting.entry(program[find(program, name)?].name());
        }
        if common.precise {
            setting = setting.precise();
        }
        let graph = setting.graph(program)?;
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
            setting,
            folders: inputs
                .paths
                .into_iter()
                .filter(|path| path.is_dir())
                .collect(),
            other_inputs: [&inputs.lists[..], &lent.lists, verb.profiles()].concat(),
            is_quiet: common.quiet,
            cache: common.cache.clone(),
        })
    }

    pub(crate) fn program(&self) -> &Program {
        self.reading.program()
    }

    pub(crate) fn with_facts<T>(&self, work: impl FnOnce(&Facts<'_>) -> T) -> Result<T, Failure> {
        Ok(self.reading.analyze(&self.setting, work)?)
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

    /// The procedures that the source defines, in its order, and the annotations that are used.
    pub(crate) fn defined(&self) -> impl Iterator<Item = (ProcId, &Procedure)> {
        self.program().procedures().filter(|(id, procedure)| {
            procedure.span().is_some()
                && (!procedure.is_stand_in()
                    || procedure.original().is_some()
                    || self.graph.callers(*id).len() > 0)
        })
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
