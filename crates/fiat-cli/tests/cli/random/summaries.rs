//! Summaries in place of the source of a random program's procedures.

use rayon::prelude::*;

use super::{files, seeds};
use crate::Folder;
use crate::compiler::{compare, output_of};

/// Says whether a loop with a call got threads.
fn try_summary(seed: u64) -> bool {
    let files = files(seed);
    let folder = Folder::with(&Vec::from_iter(
        files.iter().map(|(name, text)| (name.as_str(), text)),
    ));
    let names = Vec::from_iter(files.iter().map(|file| file.0.as_str()));
    let run = |words: &[&str], names: &[&str]| {
        let run = folder.run(&[words, names].concat());
        assert!(
            run.status == 0 || words[0] == "check",
            "seed {seed}: {}",
            run.err
        );
        run
    };
    run(&["summarize", "-o", "all.ann"], &names[1..]);
    let report = run(&["check", "--format", "json", "--with", "all.ann"], &names).json();
    let omitted = report["findings"]
        .as_array()
        .unwrap()
        .iter()
        .find(|found| found["code"].as_str().unwrap().starts_with("omitted"));
    assert_eq!(omitted, None, "seed {seed}");
    run(
        &[
            "parallelize",
            "--min-work",
            "0",
            "--with",
            "all.ann",
            "-o",
            "out",
        ],
        &names[..1],
    );
    let mut paths = Vec::from_iter(names.iter().map(|name| folder.path(name)));
    let expected = output_of(&folder, &paths, &[]).unwrap();
    paths[0] = folder.path("out").join(names[0]);
    compare(&folder, &paths, &[], &|output| output == expected)
        .unwrap_or_else(|cause| panic!("seed {seed}: {cause}"));
    let loops = run(
        &["loops", "--format", "json", "--with", "all.ann"],
        &names[..1],
    )
    .json();
    loops["loops"]
        .as_array()
        .unwrap()
        .iter()
        .any(|found| found["parallel"] == true && found["annotations"][0].is_string())
}

#[test]
fn summaries_pass_their_check_and_keep_threads_right() {
    assert!(
        seeds(12)
            .into_par_iter()
            .filter(|&seed| try_summary(seed))
            .count()
            > 0
    );
}
