//! From a program that has been read to its call graph and its facts.

use std::path::Path;
use std::sync::OnceLock;

use fiat_array::{Digests, Loops, Memo, Sections};
use fiat_core::CallGraph;
use fiat_core::ir::{Linkage, Program, World};
use fiat_core::region::Regions;
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Aliases, Constants, Liveness, Memory, SideEffects};

use tracing::info_span;

use crate::{Error, Options, Reading, Severity, read};

/// Enough for any real program, and spent in about a second.
const PRECISE_BUDGET: u64 = 10_000_000;

/// How a program can be entered, and how hard to look at it.
///
/// By default its main programs are the entries, and with none it is a library.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    is_library: bool,
    entries: Vec<String>,
    is_precise: bool,
}

impl Setting {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Any external or public procedure may be called with any arguments.
    pub fn library(mut self) -> Self {
        self.is_library = true;
        self
    }

    /// Adds an entry, by its name in results. The main programs are then no entries unless named.
    pub fn entry(mut self, name: &str) -> Self {
        self.entries.push(name.to_lowercase());
        self
    }

    /// Keeps apart the procedures that are passed together, and gives proofs larger budgets.
    pub fn precise(mut self) -> Self {
        self.is_precise = true;
        self
    }

    /// The call graph of a program.
    ///
    /// # Errors
    /// If an entry is not in the program, or the program is too large.
    pub fn graph(&self, program: &Program) -> Result<CallGraph, Error> {
        let _phase = info_span!("building the call graph").entered();
        let is_defined = |name: &str| {
            program
                .find(name)
                .is_some_and(|id| program[id].is_defined())
        };
        if let Some(name) = self.entries.iter().find(|name| !is_defined(name)) {
            return Err(Error::NoSuchEntry(name.clone()));
        }
        let world = if self.is_library {
            World::library(program)
        } else if self.entries.is_empty() {
            World::new(program)
        } else {
            // Unread code may run whatever the entries are.
            let unread = program.procedures().filter(|(_, p)| {
                p.is_defined() && p.span().is_none() && p.linkage() != Linkage::Internal
            });
            World::entered_at(
                program,
                self.entries
                    .iter()
                    .filter_map(|name| program.find(name))
                    .chain(unread.map(|(id, _)| id)),
            )
        };
        Ok(if self.is_precise {
            CallGraph::build_precise(&world, PRECISE_BUDGET)?
        } else {
            CallGraph::build(&world)?
        })
    }
}

/// The analyses of one program. The costly ones are made when they are first asked for.
#[derive(Debug)]
pub struct Facts<'a> {
    symbols: &'a Symbols<'a>,
    constants: &'a Constants<'a>,
    is_precise: bool,
    sections: OnceLock<Sections<'a>>,

    liveness: OnceLock<Liveness<'a>>,
}

/// `make` runs outside the lock, where its parallel work could steal a task that waits for it.
fn on_demand<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = make();
        cell.get_or_init(|| value)
    })
}

impl<'a> Facts<'a> {
    /// The program.
    pub fn program(&self) -> &'a Program {
        self.memory().program()
    }

    /// Its call graph.
    pub fn graph(&self) -> &'a CallGraph {
        self.memory().graph()
    }

    /// Its storage.
    pub fn memory(&self) -> &'a Memory<'a> {
        self.effects().memory()
    }

    /// MOD and REF.
    pub fn effects(&self) -> &'a SideEffects<'a> {
        self.symbols.effects()
    }

    /// The aliases.
    pub fn aliases(&self) -> &'a Aliases<'a> {
        self.symbols.aliases()
    }

    /// The constants.
    pub fn constants(&self) -> &'a Constants<'a> {
        self.constants
    }

    /// The symbolic values, with those constants put in.
    pub fn symbols(&self) -> &'a Symbols<'a> {
        self.symbols
    }

    /// The control flow and the loops, for a [region problem](fiat_core::region) of your own.
    pub fn regions(&self) -> &'a Regions<'a> {
        self.symbols.regions()
    }

    /// The regular sections, with those constants put in.
    pub fn sections(&self) -> &Sections<'a> {
        on_demand(&self.sections, || {
            info_span!("finding sections").in_scope(|| Sections::analyze(self.symbols))
        })
    }

    pub(crate) fn liveness(&self) -> &Liveness<'a> {
        on_demand(&self.liveness, || {
            Liveness::analyze(self.regions(), self.effects(), self.aliases())
        })
    }

    /// Lends `work` the summaries that hold for any call, made anew each time.
    #[doc(hidden)]
    pub fn with_digests<T>(&self, work: impl FnOnce(&Digests<'_>) -> T) -> T {
        let symbols =
            Symbols::analyze(self.symbols.regions(), self.effects(), self.aliases(), None);
        work(&Digests::analyze(&symbols))
    }

    /// Judges every loop, anew on each call.
    pub fn loops(&self) -> Loops<'a> {
        if self.is_precise {
            Loops::analyze_closely(self.symbols)
        } else {
            Loops::analyze(self.symbols)
        }
    }

    /// Like [`loops`](Self::loops), and judges only what a change since the last use of `memo` reaches.
    #[doc(hidden)]
    pub fn loops_again(&self, memo: &mut Memo) -> Loops<'a> {
        Loops::analyze_again(self.symbols, self.is_precise, memo)
    }
}

impl Reading {
    /// Analyzes the program, and lends the facts to `work`.
    ///
    /// # Errors
    /// As for [`Setting::graph`]. What could not be read is no error: it counts as code without source.
    pub fn analyze<T>(
        &self,
        setting: &Setting,
        work: impl FnOnce(&Facts<'_>) -> T,
    ) -> Result<T, Error> {
        let (program, graph) = (self.program(), setting.graph(self.program())?);
        let phase = info_span!("finding scalar facts").entered();
        let memory = Memory::new(program, &graph);
        let (effects, aliases) = rayon::join(
            || SideEffects::analyze(&memory),
            || Aliases::analyze(&memory),
        );
        let (constants, regions) = rayon::join(
            || Constants::analyze(&effects, &aliases),
            || Regions::build(&graph, program),
        );
        let regions = regions?;
        let symbols = Symbols::analyze(&regions, &effects, &aliases, Some(&constants));
        drop(phase);
        Ok(work(&Facts {
            symbols: &symbols,
            constants: &constants,
            is_precise: setting.is_precise,
            sections: OnceLock::new(),

            liveness: OnceLock::new(),
        }))
    }
}

/// [Reads](read) files and folders with the default [`Options`] and [`Setting`], and lends their facts to `work`.
///
/// # Errors
/// If some source could not be read, or the program is too large.
pub fn analyze<T>(
    paths: &[impl AsRef<Path>],
    work: impl FnOnce(&Facts<'_>) -> T,
) -> Result<T, Error> {
    let reading = read(paths, &Options::new());
    if reading.is_complete() {
        return reading.analyze(&Setting::new(), work);
    }
    let errors = (reading.diagnostics().iter()).filter(|found| found.severity == Severity::Error);
    Err(Error::Input(errors.cloned().collect()))
}
