//! Runs the programs under `tests/cases` against the expectations in their comments.

use std::collections::BTreeSet;
use std::path::Path;

use rayon::prelude::*;
use serde_json::Value;

use crate::transformed::Transformed;
use crate::{Folder, Run, cases_folder};

struct Expectation {
    line: usize,
    kind: String,
    rest: String,
}

/// The source without its `!=` comments, and what they say.
fn split(source: &[u8]) -> (Vec<u8>, Vec<Expectation>) {
    let (mut kept, mut expectations) = (Vec::new(), Vec::new());
    for (index, line) in source.split_inclusive(|&byte| byte == b'\n').enumerate() {
        let end = line
            .iter()
            .position(|byte| b"\r\n".contains(byte))
            .unwrap_or(line.len());
        let mark = line
            .windows(2)
            .position(|pair| pair == b"!=")
            .unwrap_or(end);
        kept.extend(line[..mark].iter().chain(&line[end..]));
        for text in String::from_utf8_lossy(&line[mark..end])
            .split("!=")
            .skip(1)
        {
            let (kind, rest) = text.trim().split_once(' ').unwrap_or((text.trim(), ""));
            expectations.push(Expectation {
                line: index + 1,
                kind: kind.to_owned(),
                rest: rest.to_owned(),
            });
        }
    }
    (kept, expectations)
}

fn word(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(pair) => pair.iter().map(word).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// What was found instead, if a fact does not hold.
fn check_fact(analysis: &Run, Expectation { kind, rest, .. }: &Expectation) -> Option<String> {
    let (name, wanted) = rest
        .split_once(": ")
        .unwrap_or((rest.trim_end_matches(':'), ""));
    let (facts, wanted): (_, BTreeSet<String>) = (
        analysis.procedure(name),
        wanted.split_whitespace().map(String::from).collect(),
    );
    let (list, constants) = (
        |value: &Value| value.as_array().unwrap().clone(),
        facts["constants"].as_object().unwrap(),
    );
    let found: BTreeSet<String> = match kind.as_str() {
        "calls" => list(&facts["calls"])
            .iter()
            .flat_map(|call| list(&call["callees"]))
            .map(|name| word(&name))
            .collect(),
        "alias" => list(&facts["aliases"]).iter().map(word).collect(),
        "const" => constants
            .iter()
            .map(|(name, value)| format!("{name}={}", word(value)))
            .collect(),
        "varies" => constants.keys().cloned().collect(),
        key => list(&facts[key.replace("-", "_")])
            .iter()
            .map(word)
            .collect(),
    };
    let holds = match kind.as_str() {
        "const" => wanted.is_subset(&found),
        "varies" => wanted.is_disjoint(&found),
        _ => wanted == found,
    };
    (!holds).then(|| format!("{found:?}"))
}

fn check_verdict(loops: &Run, expected: &Expectation) -> Option<String> {
    let report = loops.json();
    let found = Vec::from_iter(
        report["loops"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|found| found["line"] == expected.line),
    );
    let holds = |found: &Value| match expected.kind.as_str() {
        "parallel" => found["parallel"] == true,
        "conditional" => found["parallel_if"] == expected.rest,
        _ => found["parallel"] == false && !found["blockers"][0].is_null(),
    };
    (found.len() != 1 || !holds(found[0]))
        .then(|| Value::from_iter(found.into_iter().cloned()).to_string())
}

fn failures_of(path: &Path) -> Vec<String> {
    let (name, (source, expectations)) = (
        path.file_name().unwrap().to_str().unwrap(),
        split(&std::fs::read(path).unwrap()),
    );
    let folder = Folder::with(&[(name, source)]);
    let stem = format!("{}.", path.file_stem().unwrap().to_str().unwrap());
    for beside in path
        .parent()
        .unwrap()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap())
    {
        if beside.path() != path && beside.file_name().to_str().unwrap().starts_with(&stem) {
            std::fs::copy(beside.path(), folder.path("").join(beside.file_name())).unwrap();
        }
    }
    let flags = expectations
        .iter()
        .filter(|expected| expected.kind == "flags")
        .flat_map(|flags| flags.rest.split(' '));
    let common: Vec<&str> = ["-I", path.parent().unwrap().to_str().unwrap(), name]
        .into_iter()
        .chain(flags)
        .collect();
    let [analysis, check, loops] = ["analyze", "check", "loops"]
        .map(|verb| folder.run(&[&[verb, "--format", "json"], &common[..]].concat()));
    let mut written = Transformed::new(&folder, name, &common);
    assert!(
        analysis.status == 0 && !expectations.is_empty(),
        "{name}: {}",
        analysis.err
    );

    let findings = check.json()["findings"].as_array().unwrap().clone();
    let is_expected = |finding: &Value, expected: &Expectation| {
        expected.kind == "finding"
            && finding["line"] == expected.line
            && (expected.rest.is_empty() || finding["code"] == expected.rest)
    };
    let mut failures = Vec::new();
    for expected in &expectations {
        let found = match expected.kind.as_str() {
            "flags" => None,
            "finding" => (!findings
                .iter()
                .any(|finding| is_expected(finding, expected)))
            .then(|| "nothing".to_owned()),
            "clean" => findings
                .iter()
                .find(|found| !expectations.iter().any(|e| is_expected(found, e)))
                .map(Value::to_string),
            "parallel" | "serial" | "conditional" => check_verdict(&loops, expected),
            "run" | "gone" | "kept" | "versions" | "forks" | "entries" | "declined" => {
                written.check(&expected.kind, &expected.rest).err()
            }
            _ => check_fact(&analysis, expected),
        };
        failures.extend(found.map(|found| {
            format!(
                "{name}:{}: {} {}: found {found}",
                expected.line, expected.kind, expected.rest
            )
        }));
    }
    failures
}

#[test]
fn every_case_meets_its_expectations() {
    let folders = cases_folder()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir());
    let files = folders
        .flat_map(|folder| folder.read_dir().unwrap())
        .map(|entry| entry.unwrap().path());
    let cases: Vec<_> = files
        .filter(|path| {
            fiat_fortran::Form::of(path).is_some() && !path.to_str().unwrap().contains(".lib.")
        })
        .collect();
    let failures: Vec<String> = cases
        .par_iter()
        .flat_map(|path| failures_of(path))
        .collect();
    assert!(
        cases.len() > 20 && failures.is_empty(),
        "{}",
        failures.join("\n")
    );
}
