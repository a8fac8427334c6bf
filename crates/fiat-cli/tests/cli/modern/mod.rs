//! Random programs in modern Fortran, which must print the same after each verb.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `FIAT_PROGRAMS=5000` | Make a long run |
//! | `FIAT_FIRST_SEED=N` | Start at this seed |
//! | `FIAT_BINARY=path` | Test another build of the command |
//! | `FIAT_KEEP=dir` | Save each failing program with its output |
//!
//! Pass `--nocapture` to see failures as they are found.

mod generator;
mod toolchain;
mod trial;
mod verbs;

use std::path::PathBuf;

use rayon::prelude::*;

use trial::{Outcome, Trial};
use verbs::VERBS;

/// The size of a quick run. A long run gives only this many programs the costlier checks.
const QUICK_PROGRAMS: u64 = 24;

struct Settings {
    first_seed: u64,
    programs: u64,
    binary: PathBuf,
    keep: Option<PathBuf>,
}

impl Settings {
    fn from_environment() -> Self {
        let number = |name| std::env::var(name).ok().map(|text| text.parse().unwrap());
        let path = |name| std::env::var_os(name).map(|text| std::path::absolute(text).unwrap());
        Self {
            first_seed: number("FIAT_FIRST_SEED").unwrap_or(0),
            programs: number("FIAT_PROGRAMS").unwrap_or(QUICK_PROGRAMS),
            binary: path("FIAT_BINARY").unwrap_or(env!("CARGO_BIN_EXE_fiat").into()),
            keep: path("FIAT_KEEP"),
        }
    }
}

/// A panic counts as one failure, so that it does not end a long run.
fn run_program(settings: &Settings, number: u64) -> Outcome {
    let seed = settings.first_seed + number;
    let is_thorough = number < QUICK_PROGRAMS;
    let outcome = std::panic::catch_unwind(|| Trial::new(settings, seed, is_thorough).run());
    outcome.unwrap_or_else(|_| {
        println!("seed {seed}: the test itself panicked");
        Outcome {
            has_failed: true,
            ..Outcome::default()
        }
    })
}

fn changed_by(verb: &str, outcomes: &[Outcome]) -> usize {
    outcomes
        .iter()
        .filter(|outcome| outcome.changed_by.contains(&verb))
        .count()
}

#[test]
fn modern_programs_behave_alike() {
    let settings = Settings::from_environment();
    let outcomes: Vec<Outcome> = (0..settings.programs)
        .into_par_iter()
        .map(|number| run_program(&settings, number))
        .collect();

    let failed = outcomes.iter().filter(|outcome| outcome.has_failed).count();
    println!("{} programs, {failed} failed", outcomes.len());
    for verb in &VERBS {
        let changed = changed_by(verb.name, &outcomes);
        println!("{changed:>6} changed by {}", verb.arguments);
    }
    assert_eq!(failed, 0, "some programs failed");

    // A share of a few programs says nothing, and a single seed is often run again.
    if settings.programs >= QUICK_PROGRAMS {
        for verb in &VERBS {
            let percent = 100 * changed_by(verb.name, &outcomes) / outcomes.len();
            assert!(
                percent >= verb.least_percent_changed,
                "`{}` changed only {percent}% of the programs",
                verb.arguments
            );
        }
    }
}
