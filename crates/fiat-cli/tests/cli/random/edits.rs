//! Sequences of random edits, after each of which a cached run must equal a fresh one.

use std::fs;

use fastrand::Rng;
use rayon::prelude::*;

use super::{files, seeds};
use crate::Folder;

const EDITS: usize = 8;

fn edit_body(text: &str, rng: &mut Rng) -> String {
    let mut lines = Vec::from_iter(text.lines().map(str::to_owned));
    let is_assignment = |at: &usize| {
        let line = lines[*at].trim().to_lowercase();
        line.contains(" = ")
            && !line.contains("do ")
            && !line.contains('&')
            && !line.starts_with(char::is_numeric)
            && !lines[at + 1].contains('&')
    };
    let Some(at) = rng.choice(Vec::from_iter((1..lines.len() - 1).filter(is_assignment))) else {
        return text.to_owned();
    };
    match rng.u8(..6) {
        0 => _ = lines.remove(at),
        1 => lines.insert(at, lines[at].clone()),
        2 => lines.insert(at, "! a comment".to_owned()),
        3 => lines.insert(at, "      include 'more.inc'".to_owned()),
        _ => {
            let at = rng.usize(1..lines.len());
            let digits = Vec::from_iter(
                lines[at]
                    .match_indices(['1', '2', '3', '4'])
                    .map(|found| found.0)
                    .filter(|&column| {
                        column > 6 && !lines[at][..column].ends_with(char::is_alphanumeric)
                    }),
            );
            if let Some(column) = rng.choice(digits).filter(|_| {
                !lines[at].to_lowercase().contains("go to") && !lines[at].contains("DO ")
            }) {
                lines[at].replace_range(column..=column, &rng.u8(1..5).to_string());
            }
        }
    }
    lines.join("\n") + "\n"
}

/// Gives the number of runs whose result differed from the one before.
fn try_sequence(seed: u64) -> usize {
    let (files, mut rng) = (files(seed), Rng::with_seed(seed));
    let folder = Folder::with(&[("src/more.inc", "      continue\n"), ("some.ann", "")]);
    let path = |name: &str| folder.path("src").join(name);
    files
        .iter()
        .for_each(|(name, text)| fs::write(path(name), text).unwrap());
    let verb: &[&str] = [
        &["loops"][..],
        &["parallelize", "--min-work", "0"],
        &["parallelize", "--min-work", "40"],
        &["loops", "--library"],
        &["parallelize", "--min-work", "0"],
        &["inline"],
        &["clone"],
    ][seed as usize % 7];
    let (mut flags, mut last, mut changes) = (Vec::new(), String::new(), 0);
    for step in 0..EDITS {
        let run = |out: &str, more: &[&str]| {
            let destination = if verb[0] == "loops" {
                vec![]
            } else {
                vec!["-o", out]
            };
            let run = folder.run(
                &[
                    verb,
                    &["src", "--with", "some.ann", "--format", "json"],
                    &flags,
                    &destination,
                    more,
                ]
                .concat(),
            );
            let written = files
                .iter()
                .filter(|file| path(&file.0).exists())
                .map(|file| fs::read_to_string(folder.path(out).join(&file.0)).ok());
            (run.status, run.out, Vec::from_iter(written))
        };
        let (cached, fresh) = (run("cached", &["--cache", "cache"]), run("fresh", &[]));
        assert_eq!(cached, fresh, "seed {seed}, step {step}");
        changes += usize::from(std::mem::replace(&mut last, fresh.1.clone()) != fresh.1);
        let (name, text) = &files[rng.usize(..files.len())];
        match (rng.u8(..12), fs::read_to_string(path(name))) {
            (_, Err(_)) => fs::write(path(name), text).unwrap(),
            (0, _) if *name != files[0].0 => fs::remove_file(path(name)).unwrap(),
            (1, _) => {
                flags = Vec::from_iter(["--precise", "--cpp"].into_iter().filter(|_| rng.bool()))
            }
            (2, _) => fs::write(
                path("more.inc"),
                ["      continue\n", "      print *, 1\n", "      stop\n"][rng.usize(..3)],
            )
            .unwrap(),
            (3, _) => fs::write(
                folder.path("some.ann"),
                folder.run(&["summarize", path(name).to_str().unwrap()]).out,
            )
            .unwrap(),
            (_, Ok(text)) => fs::write(path(name), edit_body(&text, &mut rng)).unwrap(),
        }
    }
    changes
}

#[test]
fn cached_runs_equal_fresh_ones() {
    let changes: usize = seeds(21).into_par_iter().map(try_sequence).sum();
    assert!(changes > 2 * seeds(21).count(), "{changes}");
}
