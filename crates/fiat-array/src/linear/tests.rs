//! The operations on systems, against enumeration of their points.

use fiat_core::CallGraph;
use fiat_core::ir::{Linkage, ProcedureBuilder, Program, World};
use fiat_core::region::Regions;
use fiat_scalar::symbolic::{Polynomial, Symbol, Symbols};
use fiat_scalar::{Aliases, Memory, SideEffects};
use proptest::prelude::*;

use super::{Effort, FIRST_HIDDEN, Prover, System, coordinate, is_hidden, omega};

const REACH: i64 = 4;

type Point = [i64; 3];

fn points() -> impl Iterator<Item = Point> {
    let range = || -REACH..=REACH;
    range().flat_map(move |x| range().flat_map(move |y| range().map(move |z| [x, y, z])))
}

fn at(system: &System, point: &[i64]) -> System {
    system.map(|symbol| {
        point
            .get(usize::from(symbol.as_spare()?))
            .map(|&value| value.into())
    })
}

/// Tries every value that a hidden symbol can need.
fn is_satisfied(system: &System) -> bool {
    let with = |symbol: Symbol, value: i64| system.map(|own| (own == symbol).then(|| value.into()));
    !system.is_plainly_empty()
        && system
            .symbols()
            .next()
            .is_none_or(|symbol| (-40..=40).any(|value| is_satisfied(&with(symbol, value))))
}

fn contains(system: &System, point: &[i64]) -> bool {
    is_satisfied(&at(system, point))
}

/// A system within the box. With `products`, one term of each constraint may be a product.
fn systems(products: bool) -> impl Strategy<Value = System> {
    let constraint = (
        [-4..=4_i64, -4..=4, -4..=4],
        -2..=2_i64,
        -9..=9_i64,
        prop_oneof![0..3_i64, Just(1000)],
    );
    prop::collection::vec(constraint, 1..=4).prop_map(move |constraints| {
        let (mut system, own) = (
            System::default(),
            [0, 1, 2].map(|number| Polynomial::from(coordinate(number))),
        );
        own.iter().for_each(|own| system.bound(own, -REACH, REACH));
        for (factors, product, low, width) in constraints {
            let start = &own[0] * &own[1] * (product * i64::from(products));
            system.bound(
                &own.iter()
                    .zip(factors)
                    .fold(start, |sum, (own, factor)| sum.plus(own, factor)),
                low,
                low + width,
            );
        }
        system
    })
}

fn with_prover(test: impl FnOnce(&Prover<'_>)) {
    let mut builder = ProcedureBuilder::new("main", Linkage::Main);
    builder.stop();
    let program = Program::link([builder.finish().unwrap()]).unwrap();
    let graph = CallGraph::build(&World::new(&program)).unwrap();
    let (memory, regions) = (
        Memory::new(&program, &graph),
        Regions::build(&graph, &program).unwrap(),
    );
    let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
    let symbols = Symbols::analyze(&regions, &effects, &aliases, None);
    test(&Prover::new(
        symbols.of(program.find("main").unwrap()),
        &Effort::new(usize::MAX / 4),
        System::default(),
    ));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: proptest::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_emptiness_test_is_exact(system in systems(false)) {
        let has_point = points().any(|point| contains(&system, &point));
        prop_assert_eq!(omega::has_point(&system, &Effort::new(1 << 20)), Some(has_point));
    }

    #[test]
    fn no_system_with_a_point_is_proved_empty(system in systems(true)) {
        with_prover(|prover| assert!(!(prover.is_empty(&system) && points().any(|point| contains(&system, &point)))));
    }

    #[test]
    fn a_projection_loses_no_point_and_says_if_it_adds_one(system in systems(true)) {
        let (mut projected, mut hidden) = (system.clone(), system.clone());
        projected.project(coordinate(2));
        hidden.hide(coordinate(2));
        for [x, y, _] in points().filter(|point| point[2] == 0) {
            let is_shadow = (-REACH..=REACH).any(|z| contains(&system, &[x, y, z]));
            prop_assert!(contains(&projected, &[x, y]) == is_shadow || (projected.is_widened && !is_shadow));
            prop_assert_eq!(contains(&hidden, &[x, y]), is_shadow);
        }
    }

    #[test]
    fn a_difference_keeps_what_is_not_taken(from in systems(false), mut taken in systems(false), has_stride: bool) {
        if has_stride {
            taken.substitute(coordinate(2), &Symbol::spare(FIRST_HIDDEN).into());
        }
        with_prover(|prover| {
            let Some(parts) = prover.subtract(&from, &taken, &System::default()) else { return };
            for point in points().filter(|point| contains(&from, point)) {
                let (is_left, is_taken) = (parts.iter().any(|part| contains(part, &point)), contains(&taken, &point));
                assert!(if taken.symbols().any(is_hidden) { is_left || is_taken } else { is_left != is_taken }, "{point:?}");
            }
        });
    }

    #[test]
    fn a_hull_covers_both_and_an_exact_union_adds_nothing(a in systems(false), shift in -3..=3_i64) {
        let mut b = a.clone();
        let first = b.take(|constraint| *constraint == a.constraints()[0]).remove(0);
        b.bound(&first.form, first.low + shift, first.high + shift);
        for point in points().filter(|_| !a.is_plainly_empty()) {
            let is_in_either = contains(&a, &point) || contains(&b, &point);
            prop_assert!(contains(&a.hull(&b), &point) || !is_in_either);
            prop_assert!(a.exact_union(&b).is_none_or(|union| contains(&union, &point) == is_in_either));
        }
    }
}

#[test]
fn an_overflow_is_no_proof() {
    let (mut system, large) = (System::default(), (1 << 59) + 1);
    let [x, y, z] = [0, 1, 2].map(|number| Polynomial::from(coordinate(number)));
    system.bound(&(&x * large - &(&y * (large - 2)) + &(&z * 3)), 0, 1);
    system.bound(&(&x * (large - 4) + &(&y * (large - 6)) - &(&z * 5)), 0, 1);
    assert_ne!(
        omega::has_point(&system, &Effort::new(1 << 20)),
        Some(false)
    );
}
