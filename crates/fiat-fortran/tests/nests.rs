//! Direction vectors of nests, against enumeration of their trips.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use fiat_array::Nests;
use fiat_core::CallGraph;
use fiat_core::ir::{LoopId, World};
use fiat_core::region::Regions;
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Aliases, Memory, SideEffects};
use proptest::prelude::*;

/// The factors of `i` and `j`, and a constant, for each of two subscripts.
type Element = [[i64; 3]; 2];

fn directions(source: &str) -> BTreeSet<Vec<Ordering>> {
    let reading = fiat_fortran::read_text(&[("nest.f90", source.as_bytes())], &Default::default());
    let program = reading.program();
    let graph = CallGraph::build(&World::new(program)).unwrap();
    let (memory, regions) = (
        Memory::new(program, &graph),
        Regions::build(&graph, program).unwrap(),
    );
    let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
    let symbols = Symbols::analyze(&regions, &effects, &aliases, None);
    let nests = Nests::analyze(&symbols).across_calls(|_| true);
    let dependences = nests
        .of(program.find("nest").unwrap())
        .unwrap()
        .dependences(&[0, 1].map(LoopId::new))
        .unwrap();
    dependences
        .into_iter()
        .flat_map(|found| found.directions)
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: proptest::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn direction_vectors_are_exact(elements in prop::array::uniform2(prop::array::uniform2(prop::array::uniform3(-2..=2_i64)))) {
        let text = |element: Element| element.map(|[a, b, c]| format!("({a})*i + ({b})*j + ({c})")).join(", ");
        let source = format!(
            "subroutine nest(a)\nreal a(-40:40, -40:40)\ndo i = 1, 5\ndo j = 1, 4\ncall copy(a({}), a({}))\nend do\nend do\nend\nsubroutine copy(x, y)\nx = y\nend\n",
            text(elements[0]), text(elements[1])
        );
        let trips = Vec::from_iter((1..=5).flat_map(|i| (1..=4).map(move |j| (i, j))));
        let at = |which: usize, (i, j): (i64, i64)| elements[which].map(|[a, b, c]| a * i + b * j + c);
        let pairs = trips.iter().flat_map(|&first| trips.iter().map(move |&second| (first, second))).filter(|(first, second)| first < second);
        let meeting = pairs.filter(|&(first, second)| [(0, 0), (0, 1), (1, 0)].iter().any(|&(x, y)| at(x, first) == at(y, second)));
        let expected: BTreeSet<_> = meeting.map(|(first, second)| vec![first.0.cmp(&second.0), first.1.cmp(&second.1)]).collect();
        prop_assert_eq!(directions(&source), expected);
    }
}
