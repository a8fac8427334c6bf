//! Damaged source gets a diagnostic or a result, and never a panic.

mod support;

use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

const SCRAPS: [&str; 20] = [
    "(",
    ")",
    ",",
    "'",
    "&\n",
    "\n",
    "%",
    "=",
    "::",
    ":",
    "*",
    "/",
    "9H",
    "99999999999999999999",
    "\nend\n",
    "\n     1",
    "\n#if ",
    "\t",
    "\u{E9}",
    "\n      contains\n",
];

fn samples() -> Vec<(String, Vec<u8>)> {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fiat-cli/tests/cases");
    let folders = cases
        .read_dir()
        .unwrap()
        .filter_map(|entry| entry.unwrap().path().read_dir().ok());
    let mut paths: Vec<_> = folders
        .flatten()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.retain(|path| fiat_fortran::Form::of(path).is_some());
    paths.sort();
    paths
        .iter()
        .map(|path| {
            (
                path.to_str().unwrap().to_owned(),
                std::fs::read(path).unwrap(),
            )
        })
        .collect()
}

fn mutate(text: &mut Vec<u8>, other: &[u8], (kind, at, from, length): (u8, Index, Index, usize)) {
    let (at, from) = (at.index(text.len() + 1), from.index(other.len()));
    let end = (at + length).min(text.len());
    let line_start = |text: &[u8], at: usize| {
        text[..at]
            .iter()
            .rposition(|&byte| byte == b'\n')
            .map_or(0, |end| end + 1)
    };
    let (range, new) = match kind {
        0 => (at..end, &[][..]),
        1 => (at..at, SCRAPS[from % SCRAPS.len()].as_bytes()),
        2 => (at..end, &other[from..(from + length).min(other.len())]),
        _ => (
            line_start(text, at)..line_start(text, at),
            other[line_start(other, from)..]
                .split_inclusive(|&byte| byte == b'\n')
                .next()
                .unwrap(),
        ),
    };
    text.splice(range, new.iter().copied());
}

#[test]
fn mutants_are_read_or_refused() {
    let (samples, outcomes) = (samples(), std::cell::Cell::new([0; 2]));
    let config = Config {
        cases: 5000,
        failure_persistence: None,
        rng_seed: RngSeed::Fixed(1),
        ..Config::default()
    };
    let edits = vec((0..5u8, any::<Index>(), any::<Index>(), 1..12usize), 1..4);
    let check = |(sample, edits): (Index, Vec<_>)| {
        let (name, original) = sample.get(&samples);
        let mut text = original.clone();
        edits
            .into_iter()
            .for_each(|edit| mutate(&mut text, original, edit));
        let mut counts = outcomes.get();
        counts[usize::from(support::read_and_rewrite(name, &text))] += 1;
        outcomes.set(counts);
        Ok(())
    };
    TestRunner::new(config)
        .run(&(any::<Index>(), edits), check)
        .unwrap();
    assert!(
        outcomes.get().iter().all(|&count| count > 500),
        "{outcomes:?}"
    );
}
