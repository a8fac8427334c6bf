//! What must hold for any input. The fuzzer uses this too.

use fiat_core::CallGraph;
use fiat_core::ir::World;
use fiat_fortran::{Options, read_text};
use fiat_scalar::{Aliases, Constants, Memory, SideEffects};

/// Says whether the text was read without an error.
pub(crate) fn read_and_analyze(name: &str, bytes: &[u8]) -> bool {
    let reading = read_text(&[(name, bytes)], &Options::new());
    for diagnostic in reading.diagnostics() {
        assert!(diagnostic.excerpt.is_some() || diagnostic.code == "unreadable");
        let excerpts = diagnostic.excerpt.iter().chain(&diagnostic.related);
        excerpts.for_each(|at| assert!(at.line > 0 && at.text.get(at.highlight.clone()).is_some()));
    }
    let program = reading.program();
    let is_unread = |unit: &fiat_core::ir::Procedure| unit.span().is_some() && !unit.has_body();
    assert!(!reading.is_complete() || !program.procedures().any(|(_, unit)| is_unread(unit)));

    let graph = CallGraph::build(&World::new(program)).unwrap();
    let memory = Memory::new(program, &graph);
    let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
    let constants = Constants::analyze(&effects, &aliases);
    for id in graph.procedures() {
        std::hint::black_box((constants.named(id), aliases.pairs(id, &effects)));
        for site in graph.sites(id) {
            assert!(
                memory
                    .names(id, effects.at(site, &aliases).modified())
                    .is_sorted()
            );
        }
    }
    reading.is_complete()
}
