//! Input that cannot be read gets a clear error, and the rest is still analyzed.

use serde_json::json;

use crate::Folder;

#[test]
fn a_syntax_error_is_shown_and_its_unit_may_do_anything() {
    let source = "program p\n  call broken(k)\n  call leaf(1)\nend\nsubroutine broken(i)\n  call leaf(2 +)\nend\nsubroutine leaf(n)\n  common /c/ m\n  m = n\nend\n";
    let run = Folder::with(&[("p.f90", source)]).run(&["analyze", "--format", "json", "p.f90"]);
    assert_eq!(run.status, 1);
    insta::assert_snapshot!(run.err);
    assert_eq!(
        (
            &run.procedure("broken")["mod"],
            &run.procedure("broken")["unread"]
        ),
        (&json!(["/c/m", "i"]), &json!(true))
    );
    assert_eq!(
        (
            &run.procedure("leaf")["mod"],
            &run.procedure("leaf")["constants"]
        ),
        (&json!(["/c/m"]), &json!({}))
    );
}

#[test]
fn what_an_unread_unit_can_name_loses_its_constants() {
    let rest = "program p\ncall leaf(1)\nend\nsubroutine leaf(n)\nend\n";
    for unread in [
        "subrutine s\ncall leaf(2)\nend\n",
        "module m\ninteger (\ncontains\nsubroutine s\ncall leaf(2)\nend subroutine\nend\n",
    ] {
        let run = Folder::with(&[("a.f90", unread), ("b.f90", rest)])
            .run(&["analyze", "--format", "json", "."]);
        assert_eq!(
            (run.status, &run.procedure("leaf")["constants"]),
            (1, &json!({}))
        );
    }
}

#[test]
fn a_missing_path_is_named() {
    let folder = Folder::with(&[("good.f90", "end\n"), ("empty/notes.txt", "")]);
    for (path, cause) in [
        ("gone.f90", "`gone.f90`: there is no such file"),
        ("@gone.txt", "`gone.txt`"),
        ("empty", "no Fortran source in `empty`"),
    ] {
        let run = folder.run(&["analyze", path, "good.f90"]);
        assert!(
            run.status == 1 && run.err.contains(cause) && run.out.contains("main"),
            "{}",
            run.err
        );
    }
}

#[test]
fn an_empty_file_gives_a_warning() {
    let run = Folder::with(&[("a.f", ""), ("b.F90", "\n")]).run(&["analyze", "."]);
    assert_eq!(
        (run.status, run.err.matches("warning[empty-file]").count()),
        (0, 2)
    );
}

#[test]
fn a_missing_module_gives_one_warning() {
    let user =
        |name: &str| format!("subroutine {name}(a, b)\nuse mpi\ncall mpi_bcast(a, b + 1)\nend\n");
    let run = Folder::with(&[("m.f90", user("s") + &user("t"))])
        .run(&["analyze", "--format", "json", "m.f90"]);
    assert_eq!(
        (
            run.status,
            run.err.matches("warning[missing-module]").count()
        ),
        (0, 1)
    );
    assert_eq!(run.procedure("t")["mod"], json!(["a"]));
}

#[test]
fn each_fault_is_refused_by_name() {
    let nested = |open: &str, middle: &str, close: &str, depth: usize| {
        format!(
            "{}{middle}{}\nend\n",
            open.repeat(depth),
            close.repeat(depth)
        )
    };
    let doubling = |line: fn(usize) -> String| (1..40).map(line).collect::<String>();
    let faults = [
        ("a.f90", "x = \0\x01\x02".to_owned(), "binary file"),
        (
            "a.f90",
            format!("x = {}", nested("(", "1", ")", 100_000)),
            "nested too deeply: the limit is 10000",
        ),
        (
            "a.f90",
            format!("x = {}", nested("-", "1", "", 100_000)),
            "nested too deeply",
        ),
        (
            "a.f90",
            nested("if (.true.) ", "x = 1", "", 50_000),
            "nested too deeply",
        ),
        (
            "a.f90",
            format!("x = a{}\nend\n", "%b".repeat(100_000)),
            "nested too deeply",
        ),
        (
            "a.f90",
            nested("do\n", "", "end do\n", 50_000),
            "constructs are nested too deeply",
        ),
        (
            "a.f90",
            nested("block\n", "", "end block\n", 50_000),
            "constructs are nested too deeply",
        ),
        (
            "a.f90",
            nested(
                "subroutine s\ninterface\n",
                "",
                "end interface\nend\n",
                10_000,
            ),
            "units are nested too deeply",
        ),
        (
            "a.f90",
            format!("x = 1{}\nend\n", " &\n+ 1".repeat(1 << 20)),
            "too many characters",
        ),
        (
            "a.f90",
            "include 'a.f90'\ninclude 'a.f90'\nend\n".to_owned(),
            "includes itself",
        ),
        (
            "a.F90",
            "#include \"a.F90\"\n#include \"a.F90\"\nend\n".to_owned(),
            "includes itself",
        ),
        (
            "a.f90",
            "include 'gone.inc'\nend\n".to_owned(),
            "cannot include `gone.inc`",
        ),
        (
            "a.f90",
            "include '/dev/zero'\nend\n".to_owned(),
            "cannot include",
        ),
        (
            "a.F90",
            doubling(|n| format!("#define M{n} M{0} M{0}\n", n - 1)) + "x = M39\nend\n",
            "expands too far",
        ),
        (
            "a.f90",
            format!(
                "f0(x) = x\n{}y = f39(1.0)\nend\n",
                doubling(|n| format!("f{n}(x) = f{0}(x) + f{0}(x)\n", n - 1))
            ),
            "statement functions",
        ),
        (
            "a.f90",
            "f(x) = f(x)\ny = f(1.0)\nend\n".to_owned(),
            "statement functions",
        ),
        (
            "a.f90",
            "module a\nuse b\nend\nmodule b\nuse a\nend\n".to_owned(),
            "use each other",
        ),
        ("a.F90", "#if 1\nend\n".to_owned(), "has no `#endif`"),
        (
            "a.F90",
            "#error wrong machine\nend\n".to_owned(),
            "wrong machine",
        ),
        (
            "a.f90",
            "#ifdef X\nx = 1\n#endif\nend\n".to_owned(),
            "--cpp",
        ),
        ("a.f", "program p\n  x = 1\nend\n".to_owned(), "--free-form"),
        (
            "a.f90",
            "C     old\n      x = 1\n     &  + 2\n      end\n".to_owned(),
            "--fixed-form",
        ),
        ("a.f90", "x = 'open\nend\n".to_owned(), "not closed"),
        (
            "a.f90",
            "goto 10\nend\n".to_owned(),
            "no statement has the label 10",
        ),
        (
            "a.f90",
            "if (x > 0) then\nend\n".to_owned(),
            "IF construct has no end",
        ),
        (
            "a.f90",
            "subroutine s\nx = 1\n".to_owned(),
            "ends before the END",
        ),
        (
            "a.f90",
            "implicit none\nx = 1\nend\n".to_owned(),
            "`x` is not declared",
        ),
    ];
    for (name, source, cause) in faults {
        let run = Folder::with(&[(name, source)]).run(&["check", name]);
        assert!(
            run.status == 1
                && run.err.contains(cause)
                && run.err.contains(name)
                && run.err.len() < 5_000,
            "{cause}: {:.2000}",
            run.err
        );
    }
}

#[test]
fn long_flat_code_is_read() {
    let sum = format!(
        "subroutine s(x, y)\nx = y{}\nend\n",
        " &\n + y".repeat(100_000)
    );
    let cases = (0..20_000)
        .map(|n| format!("else if (k == {n}) then\ncall t({n})\n"))
        .collect::<String>();
    let run = Folder::with(&[
        ("a.f90", sum),
        (
            "b.f90",
            format!("k = 7\nif (k < 0) then\n{cases}end if\nend\nsubroutine t(n)\nend\n"),
        ),
    ])
    .run(&["analyze", "--format", "json", "."]);
    assert_eq!(
        (
            run.status,
            &run.procedure("s")["ref"],
            &run.procedure("t")["constants"]
        ),
        (0, &json!(["y"]), &json!({"n": 7}))
    );
}

#[test]
fn a_profile_that_is_malformed_or_foreign_is_an_error() {
    let foreign = r#"{"files":[{"file":"other.f90","functions":[],"lines":[]}]}"#;
    let folder = Folder::with(&[
        ("a.f90", "call s\nend\nsubroutine s\nend\n"),
        ("cut.json", "{\"files\":["),
        ("foreign.json", foreign),
    ]);
    for (profile, cause) in [
        ("cut.json", "no output of `gcov"),
        ("foreign.json", "matches none"),
        ("lost.json", "no such file"),
    ] {
        let run = folder.run(&["inline", "a.f90", "--profile", profile, "-o", "out"]);
        assert!(
            run.status == 1 && run.err.contains(cause) && !folder.path("out").exists(),
            "{}",
            run.err
        );
    }
}
