//! A file gives the same facts however an editor saved it.

use crate::{Folder, cases_folder};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_line_endings_and_case_change_nothing() {
    for case in [
        "facts/side_effects.f",
        "modern/modules.f90",
        "source/preprocessed.F90",
    ] {
        let (name, text) = (
            case.split_once('/').unwrap().1,
            std::fs::read_to_string(cases_folder().join(case)).unwrap(),
        );
        let facts = |bytes: &[u8]| {
            let run = Folder::with(&[(name, bytes)]).run(&["analyze", "-DWITH_COUNT", name]);
            (run.status, run.out, run.err)
        };
        let (marked, accented) = (format!("\u{FEFF}{text}"), text.replacen('\n', " é\n", 1));
        let mut variants = vec![
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.replace('\n', "  \n").into_bytes(),
            text.replace("\n      ", "\n\t").into_bytes(),
            text.trim_end().into(),
            format!("{text}\u{1A}").into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
            accented.chars().map(|c| c as u8).collect(),
            accented.into_bytes(),
            marked.into_bytes(),
        ];
        variants.extend(
            (!text.contains('#'))
                .then(|| {
                    [
                        text.to_uppercase().into_bytes(),
                        text.to_lowercase().into_bytes(),
                    ]
                })
                .into_iter()
                .flatten(),
        );
        let clean = facts(text.as_bytes());
        assert_eq!((clean.0, clean.2.as_str()), (0, ""));
        variants.iter().enumerate().for_each(|(index, variant)| {
            assert_eq!(facts(variant), clean, "variant {index} of {case}")
        });
    }
}

#[test]
fn text_past_column_72_is_read_or_reported() {
    let source = |statement: &str| {
        format!(
            "      SUBROUTINE S(A, B)\n{statement:>74}\n      END\n      SUBROUTINE T(X)\n      X = 1\n      END\n"
        )
    };
    let folder = Folder::with(&[
        ("must.FOR", source("CALL T(B)")),
        ("may.f", source("A = 1+B")),
    ]);
    let must = folder.run(&["analyze", "--format", "json", "must.FOR"]);
    assert!(
        must.status == 0
            && must.err.contains("read with 132")
            && must.procedure("s")["mod"][0] == "b",
        "{}",
        must.err
    );
    assert!(
        folder
            .run(&["analyze", "may.f"])
            .err
            .contains("--line-length 132")
    );
    let told = folder.run(&[
        "analyze",
        "--format",
        "json",
        "--line-length",
        "132",
        "may.f",
    ]);
    assert!(told.err.is_empty() && told.procedure("s")["ref"][0] == "b");
}

#[test]
fn positions_point_into_the_users_files() {
    let folder = Folder::with(&[
        (
            "my src/a.F90",
            "#include \"defs.h\"\n#if N > 2\n\n#endif\nprogram p\n  TWICE(s)\n#include \"body.h\"\n  call s(1)\nend\nsubroutine s\nend\n",
        ),
        (
            "inc/defs.h",
            "#define N 3\n#define TWICE(f) call f; \\\n  call f\n",
        ),
        ("inc/body.h", "\n  call s\n"),
    ]);
    let calls = folder
        .run(&["analyze", "--format", "json", "-I", "inc", "my src"])
        .procedure("p")["calls"]
        .clone();
    let places: Vec<_> = calls
        .as_array()
        .unwrap()
        .iter()
        .map(|call| (call["file"].as_str(), call["line"].as_u64().unwrap()))
        .collect();
    assert_eq!(
        places,
        [(None, 6), (None, 6), (Some("inc/body.h"), 2), (None, 8)]
    );
    assert!(
        folder
            .run(&["check", "-Iinc", "my src"])
            .out
            .contains("my src/a.F90:8:3")
    );
}
