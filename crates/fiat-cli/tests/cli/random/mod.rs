//! Random Fortran programs, with an interpreter and gfortran as oracles.

mod edits;
mod generator;
mod interpreter;
mod nests;
mod printer;
mod summaries;
mod tree;
mod verdicts;
mod watch;

use rayon::prelude::*;

use crate::Folder;
use crate::compiler::compare;

/// `FIAT_PROGRAMS=20000` asks for a long run.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("FIAT_PROGRAMS").map_or(usual, |count| count.parse().unwrap())
}

/// A random program with one unit in each file, the main program first.
fn files(seed: u64) -> Vec<(String, String)> {
    let printed = printer::print(&generator::generate(seed), seed);
    let mut units = vec![String::new()];
    for line in printed.text.lines() {
        *units.last_mut().unwrap() += &format!("{line}\n");
        units.extend(line.trim().eq_ignore_ascii_case("end").then(String::new));
    }
    units.pop();
    units.sort_by_key(|unit| {
        ["subroutine", "function"]
            .iter()
            .any(|word| unit.lines().next().unwrap().to_lowercase().contains(word))
    });
    units
        .into_iter()
        .enumerate()
        .map(|(number, text)| (format!("{number}{}", printed.name), text))
        .collect()
}

/// Transformed programs must print what the interpreter prints.
fn behave_alike(usual: u64, words: &[&str]) {
    let one = |seed: u64| {
        let program = generator::generate(seed);
        let printed = printer::print(&program, seed);
        let folder = Folder::with(&[(printed.name, &printed.text)]);
        let run = folder.run(&[words, &[printed.name, "-o", "out"]].concat());
        assert_eq!(run.status, 0, "seed {seed}: {}", run.err);
        let written = std::fs::read_to_string(folder.path("out").join(printed.name)).unwrap();
        let expected = interpreter::run(&program, &Default::default())
            .unwrap()
            .printed;
        let is_expected = |output: &str| {
            output
                .split_whitespace()
                .map(|word| word.parse().ok())
                .eq(expected.iter().copied().map(Some))
        };
        let outcome = compare(
            &folder,
            &[folder.path("out").join(printed.name)],
            &[],
            &is_expected,
        );
        outcome
            .map(|_| written != printed.text)
            .map_err(|cause| format!("seed {seed}: {cause}\n{written}"))
    };
    let outcomes: Vec<Result<bool, String>> = seeds(usual).into_par_iter().map(one).collect();
    let faults = Vec::from_iter(outcomes.iter().filter_map(|outcome| outcome.as_ref().err()));
    assert!(
        faults.is_empty(),
        "{} faults, the shortest with {}",
        faults.len(),
        faults.iter().min_by_key(|fault| fault.len()).unwrap()
    );
    let changed = outcomes
        .iter()
        .flatten()
        .filter(|&&is_changed| is_changed)
        .count();
    println!("{changed} of {} programs were changed", outcomes.len());
    assert!(changed > 0);
}

#[test]
fn parallelized_programs_behave_alike() {
    behave_alike(16, &["parallelize", "--min-work", "0"]);
}

#[test]
fn programs_with_tests_of_work_behave_alike() {
    behave_alike(8, &["parallelize", "--min-work", "40"]);
}

#[test]
fn inlined_programs_behave_alike() {
    behave_alike(12, &["inline", "--all"]);
}

#[test]
fn programs_inlined_within_a_budget_behave_alike() {
    behave_alike(8, &["inline"]);
}

#[test]
fn cloned_programs_behave_alike() {
    behave_alike(12, &["clone", "--max-growth", "4"]);
}

#[test]
fn optimized_programs_behave_alike() {
    behave_alike(
        8,
        &[
            "optimize",
            "--machine-balance",
            "0",
            "--passes",
            "inline,embed,prune,hoist,unswitch,peel,distribute,permute,fuse,jam,replace",
        ],
    );
}

#[test]
fn programs_behave_alike_after_the_parallel_goal() {
    behave_alike(8, &["optimize", "--parallel", "--min-work", "0"]);
}
