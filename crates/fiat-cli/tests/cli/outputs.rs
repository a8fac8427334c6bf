//! What the verbs print, and how the flags change it.

use std::process::Stdio;

use serde_json::json;

use crate::{Folder, cases_folder};

fn sample() -> Folder {
    Folder::with(&[(
        "heat.f90",
        include_str!("../../../../examples/fortran/heat.f90"),
    )])
}

fn mismatches() -> Folder {
    Folder::with(&[(
        "mismatches.f",
        std::fs::read_to_string(cases_folder().join("check/mismatches.f"))
            .unwrap()
            .replace("!= finding", ""),
    )])
}

#[test]
fn each_format_looks_as_it_should() {
    let folder = sample();
    for (name, arguments) in [
        ("analyze", &["analyze"][..]),
        (
            "analyze_json",
            &["analyze", "--format", "json", "--procedure", "ADVANCE"],
        ),
        ("why_modified", &["analyze", "--why", "heat:steps_taken"]),
        ("why_constant", &["analyze", "--why", "rod::advance:n"]),
        ("tree", &["callgraph"]),
        ("dot", &["callgraph", "--format", "dot"]),
        ("graph_json", &["callgraph", "--format", "json"]),
    ] {
        let run = folder.run(&[arguments, &["heat.f90"]].concat());
        assert_eq!((run.status, run.err.as_str()), (0, ""));
        insta::assert_snapshot!(name, run.out);
    }
    let run = mismatches().run(&["check", "mismatches.f"]);
    assert_eq!(run.status, 1);
    insta::assert_snapshot!("check", run.out);
}

#[test]
fn an_alias_is_traced_to_the_call_that_makes_it() {
    let folder = Folder::with(&[(
        "a.f90",
        std::fs::read(cases_folder().join("facts/aliases.f90")).unwrap(),
    )]);
    let report = folder
        .run(&["analyze", "--format", "json", "--why", "inner:x", "a.f90"])
        .json();
    let trace = report["reasons"][2]["trace"].as_array().unwrap();
    assert_eq!(
        report["reasons"][2]["fact"],
        "x and y may share storage in inner"
    );
    assert_eq!(
        Vec::from_iter(trace.iter().map(|step| &step["source"])),
        ["call inner(c, b, a)", "call outer(i, i, j)"]
    );
}

#[test]
fn codes_can_be_switched_off_and_are_all_documented() {
    let (folder, manual) = (mismatches(), include_str!("../../../../docs/check.md"));
    let log = folder
        .run(&["check", "--format", "sarif", "mismatches.f"])
        .json();
    let rules = log["runs"][0]["tool"]["driver"]["rules"]
        .as_array()
        .unwrap();
    let codes: Vec<&str> = rules
        .iter()
        .map(|rule| rule["id"].as_str().unwrap())
        .collect();
    codes
        .iter()
        .for_each(|code| assert!(manual.contains(&format!("`{code}`")), "{code}"));
    for result in log["runs"][0]["results"].as_array().unwrap() {
        assert_eq!(
            result["ruleId"],
            codes[result["ruleIndex"].as_u64().unwrap() as usize]
        );
        assert!(!result["relatedLocations"].as_array().unwrap().is_empty());
    }
    let run = folder.run(&["check", "--allow", &codes.join(","), "mismatches.f"]);
    assert_eq!((run.status, run.out.as_str()), (0, "no findings\n"));
}

#[test]
fn the_entries_decide_what_is_reachable_and_constant() {
    let folder = sample();
    let facts = |flags: &[&str], name: &str| {
        folder
            .run(&[&["analyze", "--format", "json", "heat.f90"], flags].concat())
            .procedure(name)
    };
    assert_eq!(
        facts(&[], "rod::advance")["constants"],
        json!({"n": 100, "rod::diffusivity": 0.25})
    );
    assert_eq!(
        facts(&["--library"], "rod::advance")["constants"],
        json!({})
    );
    assert_eq!(
        facts(&["--library"], "rod::simulate")["calls"][2]["unknown"],
        true
    );
    assert_eq!(facts(&["--entry", "Simulate"], "heat")["reachable"], false);
    for wrong in [
        &["--entry", "nothing"][..],
        &["--procedure", "nothing"],
        &["--why", "heat"],
        &["--why", "heat:nothing"],
        &["-j", "0"],
    ] {
        assert_eq!(
            folder
                .run(&[&["analyze", "heat.f90"], wrong].concat())
                .status,
            2
        );
    }
}

#[test]
fn files_come_before_folders_and_the_first_definition_wins() {
    let body = |variable: &str| format!("subroutine s(a, b)\n{variable} = 1\nend\n");
    let folder = Folder::with(&[
        ("src/a/one.f90", body("a")),
        ("src/z.f90", body("b")),
        (
            "src/list.txt",
            "\u{FEFF}a/one.f90\r\n\r\nsrc/z.f90\r\n".to_owned(),
        ),
    ]);
    for (input, modified) in [("src", "b"), ("@src/list.txt", "a")] {
        let run = folder.run(&["analyze", "--format", "json", input, input]);
        assert_eq!(
            (run.status, &run.procedure("s")["mod"]),
            (0, &json!([modified]))
        );
        assert_eq!(run.err.matches("warning[defined-twice]").count(), 1);
    }
    assert_eq!(folder.run(&["analyze", "--quiet", "src"]).err, "");
    assert_eq!(
        folder.run(&["check", "--format", "json", "src"]).json()["findings"][0]["code"],
        "defined-twice"
    );
}

#[test]
fn every_main_program_is_an_entry() {
    let folder = Folder::with(&[
        ("a.f90", "call s(1, 5)\nend\nsubroutine s(i, j)\nend\n"),
        ("b.f90", "call s(2, 5)\nend\n"),
    ]);
    assert_eq!(
        folder
            .run(&["analyze", "--format", "json", "."])
            .procedure("s")["constants"],
        json!({"j": 5})
    );
}

#[cfg(unix)]
#[test]
fn a_strange_path_stays_text() {
    let name = "a \"b\" \\ <c> &lt; \u{1B}[31m.f90";
    let folder = Folder::with(&[(name, "call s(1)\nend\nsubroutine s\nend\n")]);
    assert_eq!(
        folder
            .run(&["analyze", "--format", "json", name])
            .procedure("s")["file"],
        name
    );
    assert!(
        folder
            .run(&["callgraph", "--format", "dot", name])
            .out
            .contains(r#"tooltip="a \"b\" \\ <c> &amp;lt; �[31m.f90:1""#)
    );
    assert!(
        folder
            .run(&["check", "--format", "sarif", name])
            .out
            .contains("a%20%22b%22%20%5C%20%3Cc%3E")
    );
    ["analyze", "callgraph", "check"]
        .iter()
        .for_each(|verb| assert!(!folder.run(&[verb, name]).out.contains('\u{1B}')));
}

fn chain(length: usize) -> Folder {
    let procedure = |index: usize| format!("subroutine p{index}(k)\ncall p{}(k)\nend\n", index + 1);
    Folder::with(&[(
        "chain.f90",
        format!(
            "call p0(7)\nend\n{}",
            (0..length).map(procedure).collect::<String>()
        ),
    )])
}

#[test]
fn a_long_chain_gives_the_same_on_any_number_of_threads() {
    let folder = chain(20_000);
    let [one, eight] = ["1", "8"]
        .map(|threads| folder.run(&["analyze", "--format", "json", "-j", threads, "chain.f90"]));
    assert!(one.out == eight.out);
    assert_eq!(one.procedure("p19999")["constants"], json!({"k": 7}));
    assert!(
        folder
            .run(&["callgraph", "chain.f90"])
            .out
            .lines()
            .all(|line| line.len() < 200)
    );
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = chain(5_000);
    let mut child = folder
        .command(&["analyze", "chain.f90"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(0), &[][..])
    );
}

#[test]
fn bodies_come_from_files_that_are_not_written() {
    let folder = Folder::with(&[
        ("a.f90", "call s(k)\nprint *, k\nend\n"),
        ("lib/s.f90", "subroutine s(n)\nn = 7\nend\n"),
    ]);
    assert_eq!(
        folder
            .run(&["inline", "a.f90", "--from", "lib", "-o", "out"])
            .status,
        0
    );
    assert!(
        std::fs::read_to_string(folder.path("out/a.f90"))
            .unwrap()
            .contains("k = 7")
    );
    assert_eq!(folder.path("out").read_dir().unwrap().count(), 1);
}
