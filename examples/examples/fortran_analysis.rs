//! An analysis of your own over Fortran: how deeply can loops nest below each procedure, across calls?
//!
//! `cargo run --example fortran_analysis -- examples/fortran/particles.f90`

use std::process::ExitCode;

use fiat_fortran::fiat_core::ir::{LoopId, Procedure, Program};
use fiat_fortran::fiat_core::lattice::Max;
use fiat_fortran::fiat_core::{Backward, Edge, ProcId, Site, Solver};

struct Nesting<'a>(&'a Program);

fn depth(procedure: &Procedure, innermost: Option<LoopId>) -> usize {
    std::iter::successors(innermost, |&id| procedure[id].parent).count()
}

impl Backward for Nesting<'_> {
    type Value = Max<usize>;

    fn local(&self, id: ProcId) -> Max<usize> {
        let procedure = &self.0[id];
        let depths = procedure
            .loops()
            .map(|(own, _)| depth(procedure, Some(own)));
        Max::AtMost(depths.max().unwrap_or(0))
    }

    fn through(&self, edge: Edge<'_>, callee: &Max<usize>) -> Max<usize> {
        let caller = &self.0[edge.caller()];
        let (at, _) = caller.call(edge.site().position());
        let around = (caller.loops()).filter(|(_, own)| own.statements.contains(&at.index()));
        callee.map(|below| below + around.count())
    }

    fn unknown(&self, _: Site<'_>) -> Max<usize> {
        Max::Unbounded
    }
}

fn main() -> ExitCode {
    let paths = Vec::from_iter(std::env::args_os().skip(1));
    let outcome = fiat_fortran::analyze(&paths, |facts| {
        let program = facts.program();
        let solution = Solver::new().backward(facts.graph(), &Nesting(program));
        for (id, deepest) in solution.iter() {
            // The built-in facts are there too.
            let modified = facts.effects().modified_names(id).join(", ");
            println!(
                "{}: {deepest:?} loops deep, modifies [{modified}]",
                program[id].name()
            );
        }
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
