//! `--cache`, in a build and under mishaps.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::Folder;

const MAIN: &str =
    "real a(100)\ndo i = 1, 100\n  call fill(a(i), i, k)\nend do\nprint *, sum(a)\nend\n";
const FILL: &str = "subroutine fill(x, i, k)\n  x = i\nend\n";
const WORDS: [&str; 8] = [
    "parallelize",
    "--min-work",
    "0",
    "src",
    "-o",
    "out",
    "--cache",
    "cache",
];

fn project() -> Folder {
    Folder::with(&[
        ("src/main.f90", MAIN),
        ("src/fill.f90", FILL),
        ("src/idle.f90", "subroutine idle\nend\n"),
    ])
}

fn edit(folder: &Folder, statement: &str) {
    fs::write(
        folder.path("src/fill.f90"),
        FILL.replace("x = i", statement),
    )
    .unwrap();
}

fn written(folder: &Folder) -> [String; 2] {
    ["out/main.f90", "out/fill.f90"].map(|name| fs::read_to_string(folder.path(name)).unwrap())
}

#[test]
fn each_file_that_changes_is_explained() {
    let folder = project();
    let changes = || {
        Vec::from_iter(
            folder
                .run(&WORDS)
                .err
                .lines()
                .filter(|line| line.contains("changed"))
                .map(str::to_owned),
        )
    };
    assert!(changes().is_empty() && changes().is_empty());
    edit(&folder, "x = 2*i");
    assert_eq!(
        changes(),
        ["note: `out/fill.f90` changed: its source, or a file that it includes, has changed"]
    );
    edit(&folder, "x = i; k = 2*k + 1");
    assert_eq!(
        changes()[1],
        "note: `out/main.f90` changed: for `main`, its call of `fill` may now modify `k`"
    );
    edit(&folder, "x = i");
    assert_eq!(
        changes()[1],
        "note: `out/main.f90` changed: more is now known in `main`"
    );
}

#[test]
fn a_damaged_cache_changes_nothing() {
    let folder = project();
    let expected = (folder.run(&WORDS).out, written(&folder));
    let whole = fs::read(folder.path("cache/parallelize")).unwrap();
    for at in (0..whole.len()).step_by(whole.len() / 12) {
        let mut flipped = whole.clone();
        flipped[at] ^= 1;
        for bytes in [&whole[..at], &flipped] {
            fs::write(folder.path("cache/parallelize"), bytes).unwrap();
            fs::remove_dir_all(folder.path("out")).unwrap();
            assert_eq!((folder.run(&WORDS).out, written(&folder)), expected);
        }
    }
    fs::remove_dir_all(folder.path("cache")).unwrap();
    fs::write(folder.path("cache"), "no folder").unwrap();
    let run = folder.run(&WORDS);
    assert!(run.status == 0 && run.out == expected.0 && run.err.contains("cannot keep the cache"));
}

#[test]
fn runs_that_overlap_or_are_killed_leave_whole_files() {
    let folder = project();
    let statements = ["x = i", "x = i; k = 2*k + 1"];
    let expected = statements.map(|statement| {
        edit(&folder, statement);
        folder.run(&WORDS[..6]);
        written(&folder)
    });
    for round in 0..40 {
        edit(&folder, statements[round % 2]);
        let mut runs = [(); 2].map(|()| {
            folder
                .command(&WORDS)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap()
        });
        std::thread::sleep(Duration::from_micros(round as u64 * 400));
        for run in &mut runs {
            run.kill().and_then(|()| run.wait()).unwrap();
        }
        assert!(
            written(&folder)
                .iter()
                .all(|text| expected.iter().flatten().any(|whole| whole == text))
        );
        assert_eq!(
            (folder.run(&WORDS).status, &written(&folder)),
            (0, &expected[round % 2])
        );
    }
}

#[test]
fn the_makefile_compiles_only_what_changed() {
    let folder = project();
    let make = || {
        // Times of files are only as fine as the system's tick.
        std::thread::sleep(Duration::from_millis(20));
        let mut make = Command::new("make");
        make.args([
            "-f",
            concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/Makefile"),
            "FIATFLAGS=--min-work 0",
        ]);
        let log = crate::compiler::execute(
            make.env("FIAT", env!("CARGO_BIN_EXE_fiat"))
                .current_dir(folder.path("")),
        )
        .unwrap();
        std::thread::sleep(Duration::from_millis(20));
        Vec::from_iter(
            log.lines()
                .filter(|line| line.contains(" -c "))
                .map(|line| line.rsplit('/').next().unwrap().to_owned()),
        )
    };
    assert_eq!((make().len(), make().len()), (3, 0));
    edit(&folder, "x = 2*i");
    assert_eq!(make(), ["fill.f90"]);
    edit(&folder, "x = i; k = 2*k + 1");
    assert_eq!(make(), ["fill.f90", "main.f90"]);
    assert!(
        crate::compiler::execute(&mut Command::new(folder.path("program")))
            .unwrap()
            .contains("5050")
    );
}
