//! A whole analysis on an IR of its own: which exceptions can escape from each function, and why.

use std::collections::BTreeSet;

use fiat_core::{Backward, CallGraph, Calls, Edge, Entry, Host, HostError, ProcId};
use fiat_core::{Signature, Site, Solver, explain};

type Exceptions = BTreeSet<&'static str>;

struct Function {
    name: &'static str,
    throws: &'static [&'static str],
    /// Each callee, with the exceptions that are caught around the call. `None` is a foreign body.
    calls: Option<&'static [(usize, &'static [&'static str])]>,
}

struct Program(&'static [Function]);

impl Host for Program {
    fn procedure_count(&self) -> usize {
        self.0.len()
    }
    fn signature(&self, id: ProcId) -> Signature {
        let start = (id.index() == 0).then_some(Entry::Start);
        Signature::new(0)
            .body(self.0[id.index()].calls.is_some())
            .entry(start)
    }
    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        for &(callee, _) in self.0[id.index()].calls.unwrap_or_default() {
            calls.direct(ProcId::new(callee), []);
        }
    }
}

impl Backward for Program {
    type Value = Exceptions;

    fn local(&self, id: ProcId) -> Exceptions {
        self.0[id.index()].throws.iter().copied().collect()
    }
    fn through(&self, edge: Edge<'_>, callee: &Exceptions) -> Exceptions {
        let calls = self.0[edge.caller().index()].calls.unwrap_or_default();
        let (_, caught) = calls[edge.site().position()];
        callee - &caught.iter().copied().collect()
    }
    fn unknown(&self, _: Site<'_>) -> Exceptions {
        ["anything"].into()
    }
}

#[rustfmt::skip]
const PROGRAM: Program = Program(&[
    Function { name: "main",  throws: &[],           calls: Some(&[(1, &["Syntax"]), (4, &[])]) },
    Function { name: "expr",  throws: &["Syntax"],   calls: Some(&[(2, &[])]) },
    Function { name: "term",  throws: &["Overflow"], calls: Some(&[(1, &[]), (3, &["End"])]) },
    Function { name: "token", throws: &["End"],      calls: Some(&[]) },
    Function { name: "log",   throws: &[],           calls: None },
]);

fn main() -> Result<(), HostError> {
    let graph = CallGraph::build(&PROGRAM)?;
    let solution = Solver::new().backward(&graph, &PROGRAM);
    let name = |id: ProcId| PROGRAM.0[id.index()].name;
    for (id, escaping) in solution.iter() {
        for &exception in escaping {
            let why = explain::backward(&graph, &PROGRAM, &solution, id, &[exception].into());
            let chain = why.iter().flat_map(|why| &why.chain);
            let path: String = chain
                .map(|(edge, _)| format!(" from {}", name(edge.callee())))
                .collect();
            println!("{} throws {exception}{path}", name(id));
        }
    }
    Ok(())
}
