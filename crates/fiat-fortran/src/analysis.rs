//! From a program that has been read to its call graph and its facts.

use std::sync::OnceLock;

use fiat_array::{Digests, Loops, Memo, Sections};
use fiat_core::ir::{Linkage, Program, World};
use fiat_core::region::Regions;
use fiat_core::{CallGraph, HostError};
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Aliases, Constants, Memory, SideEffects};

use crate::Reading;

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
        self.entries.push(name.to_owned());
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
    /// If the program is too large.
    pub fn graph(&self, program: &Program) -> Result<CallGraph, HostError> {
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
        if self.is_precise {
            CallGraph::build_precise(&world, PRECISE_BUDGET)
        } else {
            CallGraph::build(&world)
        }
    }
}

/// The analyses of one program. The costly ones are made when they are first asked for.
pub struct Facts<'a> {
    symbols: &'a Symbols<'a>,
    constants: &'a Constants<'a>,
    is_precise: bool,
    sections: OnceLock<Sections<'a>>,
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

    /// The regular sections, with those constants put in. Ask first from outside any parallel work.
    pub fn sections(&self) -> &Sections<'a> {
        self.sections
            .get_or_init(|| Sections::analyze(self.symbols))
    }

    /// Lends `work` the summaries that hold for any call, made anew each time.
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
    pub fn loops_again(&self, memo: &mut Memo) -> Loops<'a> {
        Loops::analyze_again(self.symbols, self.is_precise, memo)
    }
}

impl Reading {
    /// Analyzes the program, and lends the facts to `work`.
    ///
    /// # Errors
    /// If the program is too large.
    pub fn analyze<T>(
        &self,
        setting: &Setting,
        work: impl FnOnce(&Facts<'_>) -> T,
    ) -> Result<T, HostError> {
        let (program, graph) = (self.program(), setting.graph(self.program())?);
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
        Ok(work(&Facts {
            symbols: &symbols,
            constants: &constants,
            is_precise: setting.is_precise,
            sections: OnceLock::new(),
        }))
    }
}
