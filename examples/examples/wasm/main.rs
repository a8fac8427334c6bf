//! A second host, on fiat-core alone: for each function of a WebAssembly module, the globals that
//! it may modify, whether it is pure, and how deep its calls can go.
//!
//! ```sh
//! cargo run --release --example wasm -- module.wasm [--closed] [--edges]
//! ```
//!
//! `--closed` promises that the embedder puts nothing into the module's tables. `--edges` lists the
//! direct calls instead, by function index.

mod module;

use std::io::Write;

use fiat_core::lattice::{BitSet, Max};
use fiat_core::{
    Backward, CallGraph, Calls, Edge, Entry, Host, Operand, ProcId, Signature, Site, Solver,
};

use module::{Call, Module};

struct Wasm {
    module: Module,
    is_closed: bool,
}

impl Wasm {
    /// The functions of the right type that a table, or any reference, can hold.
    fn targets(&self, ty: u32, table: Option<u32>) -> impl Iterator<Item = Operand> {
        let (module, table) = (
            &self.module,
            table.and_then(|table| self.module.tables.get(&table)),
        );
        let fixed = table.filter(|table| !table.is_changed && (self.is_closed || !table.is_shared));
        let held = fixed
            .map_or(&module.referenced, |table| &table.initial)
            .iter();
        let fitting = held.filter(move |&&index| {
            module.types[module.functions[index as usize].ty as usize] == module.types[ty as usize]
        });
        let unknown = (fixed.is_none() && !self.is_closed).then_some(Operand::Other);
        fitting
            .map(|&index| Operand::Procedure(ProcId::new(index as usize)))
            .chain(unknown)
    }
}

impl Host for Wasm {
    fn procedure_count(&self) -> usize {
        self.module.functions.len()
    }

    fn signature(&self, id: ProcId) -> Signature {
        let (function, index) = (&self.module.functions[id.index()], id.index() as u32);
        // A reference may reach the embedder through a table, a global or a result.
        let is_open = function.is_exported || self.module.referenced.contains(&index);
        let entry = is_open
            .then_some(Entry::Unknown)
            .or((self.module.start == Some(index)).then_some(Entry::Start));
        Signature::new(0).body(function.has_body).entry(entry)
    }

    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        for &call in &self.module.functions[id.index()].calls {
            match call {
                Call::Direct(index) => calls.direct(ProcId::new(index as usize), []),
                Call::Indirect { ty, table } => calls.indirect(self.targets(ty, table), []),
                Call::Unknown => calls.indirect([Operand::Other], []),
            }
        }
    }
}

/// The globals modified, whether state is read, whether it is written, and the frames needed.
type Effects = (BitSet, bool, bool, Max<u32>);

impl Backward for Wasm {
    type Value = Effects;

    fn local(&self, id: ProcId) -> Effects {
        let function = &self.module.functions[id.index()];
        (
            function.globals_set.clone(),
            function.reads,
            function.writes,
            Max::AtMost(1),
        )
    }

    fn through(&self, _: Edge<'_>, (globals, reads, writes, depth): &Effects) -> Effects {
        (
            globals.clone(),
            *reads,
            *writes,
            depth.map(|depth| depth + 1),
        )
    }

    /// The embedder may call back into any export.
    fn unknown(&self, _: Site<'_>) -> Effects {
        (
            self.module.mutable_globals.clone(),
            true,
            true,
            Max::Unbounded,
        )
    }
}

fn run() -> Result<(), Box<dyn std::error::Error>> {
    let (flags, paths): (Vec<String>, Vec<String>) = std::env::args()
        .skip(1)
        .partition(|word| word.starts_with("--"));
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    let ([path], true) = (
        &paths[..],
        flags
            .iter()
            .all(|flag| flag == "--closed" || flag == "--edges"),
    ) else {
        return Err("usage: wasm MODULE [--closed] [--edges]".into());
    };
    let bytes = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
    let module = Module::read(&bytes).map_err(|error| format!("{path}: {error}"))?;
    let wasm = Wasm {
        module,
        is_closed: has("--closed"),
    };
    let graph = CallGraph::build(&wasm)?;

    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    if has("--edges") {
        for edge in graph.procedures().flat_map(|id| graph.callees(id)) {
            if let Call::Direct(_) =
                wasm.module.functions[edge.caller().index()].calls[edge.site().position()]
            {
                writeln!(
                    out,
                    "{} -> {}",
                    edge.caller().index(),
                    edge.callee().index()
                )?;
            }
        }
        return Ok(out.flush()?);
    }
    for (id, (globals, reads, writes, depth)) in Solver::new().backward(&graph, &wasm).iter() {
        let name = wasm.module.functions[id.index()]
            .name
            .as_deref()
            .unwrap_or("")
            .escape_debug();
        let purity = if *writes {
            "impure"
        } else if *reads {
            "read-only"
        } else {
            "pure"
        };
        let depth = if let Max::AtMost(frames) = depth {
            frames.to_string()
        } else {
            "unbounded".to_owned()
        };
        writeln!(
            out,
            "{} {name}: {purity}, depth {depth}, modifies globals {globals:?}",
            id.index()
        )?;
    }
    Ok(out.flush()?)
}

fn main() -> std::process::ExitCode {
    let Err(error) = run() else {
        return std::process::ExitCode::SUCCESS;
    };
    eprintln!("error: {error}");
    std::process::ExitCode::FAILURE
}
