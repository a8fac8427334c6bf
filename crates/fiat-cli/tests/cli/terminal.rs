//! Help, completions, timings and the progress bar.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use crate::Folder;

const SOURCE: &str = "real v(9)\ndo i = 1, 9\nv(i) = i\nend do\nend\n";

#[test]
fn every_verb_has_examples_whose_flags_exist_and_is_completed() {
    let folder = Folder::with(&[("a.f90", SOURCE)]);
    assert_eq!(
        folder.run(&["--version"]).out,
        format!("fiat {}\n", env!("CARGO_PKG_VERSION"))
    );
    let (help, script) = (
        folder.run(&["--help"]).out,
        folder.run(&["completions", "bash"]).out,
    );
    let listed = help.lines().skip_while(|line| *line != "Verbs:").skip(1);
    let mut verbs = Vec::from_iter(listed.map_while(|line| line.split_whitespace().next()));
    verbs.retain(|verb| *verb != "help");
    assert!(verbs.contains(&"report") && script.contains("--timings"));
    for verb in verbs {
        assert!(script.contains(&format!("fiat,{verb})")), "{verb}");
        let help = folder.run(&[verb, "--help"]).out;
        for example in help.split_once("Examples:\n").unwrap().1.lines() {
            let command = example
                .trim()
                .split("  ")
                .next()
                .unwrap()
                .split(" >")
                .next()
                .unwrap();
            let run = folder.run(&Vec::from_iter(command.split(' ').skip(1)));
            assert!(!run.err.contains("--help"), "{command}: {}", run.err);
        }
    }
}

#[test]
fn timings_name_the_phases_and_leave_the_results_alone() {
    let folder = Folder::with(&[("a.f90", SOURCE)]);
    let (plain, timed) = (
        folder.run(&["loops", "."]),
        folder.run(&["loops", ".", "--timings"]),
    );
    assert_eq!((plain.out, plain.err.as_str()), (timed.out, ""));
    let phases = Vec::from_iter(
        timed
            .err
            .lines()
            .map(|line| line.split_once("%  ").unwrap().1),
    );
    assert!(phases.contains(&"judging loops"), "{phases:?}");
    assert_eq!((phases[0], phases[phases.len() - 1]), ("reading", "total"));
}

/// The run waits for its list of files, which comes through a pipe only once the bar has been seen.
#[test]
#[cfg(target_os = "linux")]
fn a_long_run_shows_its_phase_on_a_terminal() {
    let folder = Folder::with(&[("a.f90", SOURCE)]);
    assert!(
        Command::new("mkfifo")
            .arg(folder.path("list"))
            .status()
            .unwrap()
            .success()
    );
    let mut terminal = Command::new("timeout")
        .args([
            "120",
            "script",
            "-qec",
            "\"$FIAT\" loops @list",
            "/dev/null",
        ])
        .envs([("FIAT", env!("CARGO_BIN_EXE_fiat")), ("TERM", "xterm")])
        .current_dir(&folder.0)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut screen, mut seen) = (terminal.stdout.take().unwrap(), String::new());
    while !seen.contains("reading") {
        let mut bytes = [0; 256];
        let count = screen.read(&mut bytes).unwrap();
        assert!(count > 0, "no bar was shown: {seen}");
        seen += &String::from_utf8_lossy(&bytes[..count]);
    }
    writeln!(std::fs::File::create(folder.path("list")).unwrap(), "a.f90").unwrap();
    screen.read_to_string(&mut seen).unwrap();
    assert!(terminal.wait().unwrap().success());
    let after_last_erasure = seen.rsplit("\x1b[2K").next().unwrap();
    assert!(after_last_erasure.starts_with("a.f90:2"), "{seen:?}");
}
