//! The analyses, held against an interpreter that executes random programs.

mod generator;
mod interpreter;
mod observer;

use fiat_core::CallGraph;
use fiat_core::ir::World;
use fiat_core::region::Regions;
use fiat_scalar::{Aliases, Constants, Liveness, Memory, SideEffects};

use generator::Random;
use interpreter::Machine;
use observer::{Observer, Tally};

/// Set `FIAT_PROGRAMS` for a longer run.
#[test]
fn no_execution_contradicts_a_fact() {
    let count = std::env::var("FIAT_PROGRAMS").map_or(3000, |count| count.parse().unwrap());
    let mut tally = Tally::default();
    for seed in 0..count {
        let program = generator::program(seed);
        let world = World::new(&program);
        let graph = if seed % 2 == 0 {
            CallGraph::build(&world)
        } else {
            CallGraph::build_precise(&world, 100_000)
        }
        .unwrap();
        let (memory, regions) = (
            Memory::new(&program, &graph),
            Regions::build(&graph, &program).unwrap(),
        );
        let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
        let (constants, liveness) = (
            Constants::analyze(&effects, &aliases),
            Liveness::analyze(&regions, &effects, &aliases),
        );
        for run in 0..3 {
            let mut observer = Observer::new(&effects, &aliases, &constants, &liveness, tally);
            Machine::run(&program, Random::new(seed * 3 + run), &mut observer);
            if let Some(violation) = observer.violation {
                panic!("seed {seed}: {violation}\n{program}");
            }
            tally = observer.tally;
        }
    }
    // The facts must be put to the test, and so must not be trivial.
    let least = [
        tally.aliases,
        tally.constants,
        tally.dead,
        tally.killed,
        tally.unmodified,
    ]
    .into_iter()
    .min();
    assert!(least.unwrap() as u64 > count / 2, "{tally:?}");
}
