//! Holds the preprocessor against `gfortran -cpp -E`, on generated input.

use std::process::Command;
use std::sync::Arc;

use fastrand::Rng;
use rayon::prelude::*;

use super::preprocess;
use crate::Options;
use crate::source::include::Nesting;
use crate::source::{Includes, SourceFile, SourceMap};

/// A macro names only those before it, since gfortran refuses recursion.
const MACROS: [(&str, Option<usize>); 8] = [
    ("A", None),
    ("e1", None),
    ("ONE", Some(1)),
    ("AB", None),
    ("TWO", Some(2)),
    ("NONE", Some(0)),
    ("C", None),
    ("LAST", Some(1)),
];

fn pick<'a>(rng: &mut Rng, items: &[&'a str]) -> &'a str {
    items[rng.usize(..items.len())]
}

/// Text that may call the first `known` macros.
fn text(rng: &mut Rng, known: usize, parameters: &[&str], depth: usize) -> String {
    let plain = [
        "x", "B", " ", " ", "+", "1", "1.", "2_", "/**/", "/* c */", "(y,z)", "'A'", "\"A\"", "$",
        "\\\n", "! ",
    ];
    let mut out = String::new();
    for _ in 0..rng.usize(..5) {
        match rng.u8(..10) {
            0..3 if known > 0 && depth > 0 => out += &call(rng, known, parameters, depth - 1),
            3 | 4 if !parameters.is_empty() => {
                let quote = pick(rng, &["", "", "", "'", "\""]);
                out += &format!("{quote}{}{quote}", pick(rng, parameters));
            }
            _ => out += pick(rng, &plain),
        }
    }
    out
}

fn call(rng: &mut Rng, known: usize, parameters: &[&str], depth: usize) -> String {
    let (name, arity) = MACROS[rng.usize(..known)];
    match arity {
        Some(count) if rng.u8(..8) > 0 => {
            let arguments: Vec<String> = (0..count)
                .map(|_| text(rng, known, parameters, depth))
                .collect();
            format!(
                "{name}{}({})",
                pick(rng, &["", "", " "]),
                arguments.join(",")
            )
        }
        _ => name.to_owned(),
    }
}

fn condition(rng: &mut Rng, depth: usize) -> String {
    let operands = [
        "0",
        "1",
        "2",
        "7u",
        "010",
        "0x1F",
        "0b11",
        "63",
        "5L",
        "'a'",
        "N",
        "HAS_A",
        "UNKNOWN",
        "defined C",
        "defined(AB)",
        "defined ( N )",
        "__GNUC__",
        "0xFFFFFFFFFFFFFFFF",
        "TWICE(N)",
        "/* c */ 1",
    ];
    let operators = [
        "+", "-", "*", "<", ">", "<=", ">=", "==", "!=", "&&", "||", "&", "|", "^", "<<", ">>",
    ];
    if depth == 0 {
        return pick(rng, &operands).to_owned();
    }
    let [first, second, third] = [(); 3].map(|()| {
        let depth = rng.usize(..depth);
        condition(rng, depth)
    });
    match rng.u8(..8) {
        0 => format!("{} {first}", pick(rng, &["-", "!", "~"])),
        1 => format!("({first})"),
        2 => format!("({first} ? {second} : {third})"),
        3 => format!("{first} {} 3", pick(rng, &["/", "%"])),
        _ => format!("{first} {} {second}", pick(rng, &operators)),
    }
}

fn definition(rng: &mut Rng, index: usize) -> String {
    let (name, arity) = MACROS[index];
    let parameters = &["p", "q"][..arity.unwrap_or(0)];
    let list = arity
        .map(|_| format!("({})", parameters.join(", ")))
        .unwrap_or_default();
    format!(
        "#undef {name}\n#define {name}{list} {}\n",
        text(rng, index, parameters, 2)
    )
}

fn lines(rng: &mut Rng, depth: usize) -> String {
    let mut out = String::new();
    for _ in 0..rng.usize(1..6) {
        let index = rng.usize(..MACROS.len());
        out += &match rng.u8(..12) {
            0 => definition(rng, index),
            1 => format!("#undef {}\n", MACROS[index].0),
            2 => format!(
                "#include \"{}\"\n",
                pick(rng, &["once.h", "sub/outer.h", "both.h"])
            ),
            3 => "#include <both.h>\n".to_owned(),
            4..8 if depth > 0 => {
                let test = match rng.u8(..4) {
                    0 => format!("ifdef {}{}", pick(rng, &["", "/* c */ "]), MACROS[index].0),
                    _ => format!("if {}", condition(rng, 3)),
                };
                let other = condition(rng, 3);
                let [first, second, third] = [(); 3].map(|()| lines(rng, depth - 1));
                format!("#{test}\n{first}#elif {other}\n{second}#else\n{third}#endif\n")
            }
            _ => format!("t {};\n", text(rng, MACROS.len(), &[], 3)),
        };
    }
    out
}

fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut out = "#define N 3\n#define HAS_A defined(A)\n#define TWICE(n) (2*n)\n".to_owned();
    for index in 0..MACROS.len() {
        out += &definition(&mut rng, index);
    }
    for _ in 0..4 {
        out += &lines(&mut rng, 2);
    }
    out
}

fn significant(text: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(text);
    let lines = text
        .lines()
        .map(str::trim_end)
        .filter(|line| !line.is_empty());
    lines.map(String::from).collect()
}

/// Says whether gfortran accepts the program.
fn compare(seed: u64) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let source = program(seed);
    for (name, text) in [
        ("src/main.F90", source.as_str()),
        ("src/once.h", "#pragma once\nonce A\n"),
        ("src/both.h", "beside the source\n"),
        (
            "src/sub/outer.h",
            "#include \"both.h\"\n__INCLUDE_LEVEL__ __LINE__ __COUNTER__\n",
        ),
        ("inc/both.h", "in the folder\n"),
    ] {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let mut gfortran = Command::new("gfortran");
    gfortran.args(["-cpp", "-E", "-P", "-w", "-Iinc", "src/main.F90"]);
    let expected = gfortran.current_dir(&folder).output().unwrap();
    if !expected.status.success() {
        return false;
    }
    let options = Options::new().include_dir(folder.path().join("inc"));
    let file = Arc::new(SourceFile::read(&folder.path().join("src/main.F90")).unwrap());
    let includes = Includes::default();
    let mut map = SourceMap::default();
    let fault = preprocess(
        &file,
        None,
        &mut Nesting::new(&options, &includes, &file),
        &mut map,
    );
    assert!(fault.is_none(), "seed {seed}: {fault:?}\n{source}");
    assert_eq!(
        significant(&map.preprocessed),
        significant(&expected.stdout),
        "seed {seed}:\n{source}"
    );
    true
}

#[test]
fn generated_input_is_preprocessed_as_gfortran_does_it() {
    let count: u64 = std::env::var("FIAT_PROGRAMS").map_or(300, |count| count.parse().unwrap());
    let compared = (0..count)
        .into_par_iter()
        .filter(|&seed| compare(seed))
        .count();
    assert!(compared as u64 > count / 3, "only {compared} were valid");
}
