//! Annotation files: their faults, their check, and summaries.

use crate::{Folder, Run};

const SOURCE: &str = "subroutine s(x, y, n)
  real x(n), y(n)
  common /c/ calls
  calls = calls + 1
  if (n < 0) stop
  do i = 1, n
    y(i) = x(i)
  end do
end
subroutine t(a)
  call vendor(a, 2)
end
";

fn with(annotation: impl AsRef<[u8]>, words: &[&str]) -> Run {
    Folder::with(&[("s.f90", SOURCE.as_bytes()), ("s.ann", annotation.as_ref())])
        .run(&[words, &["s.f90", "--with", "s.ann"]].concat())
}

#[test]
fn a_fault_is_shown_with_its_place() {
    let deep = format!(
        "subroutine s(x, y, n) {{ {} }}",
        "if (n > 0) ".repeat(100_000)
    );
    for (annotation, place, cause) in [
        (
            "subroutine s(x, y, n) {\n  y[1:n] = unknown(x[1:n])\n}",
            "3:1",
            "expected `;`",
        ),
        (
            "subroutine s(x, y, n) {\n  y[1:m] = unknown();\n}",
            "2:7",
            "`m` is not known",
        ),
        (
            "subroutine vendor(a, n) { b[1] = unknown(); }",
            "1:27",
            "`b` is not known",
        ),
        (
            "subroutine s(x, y) { }",
            "1:12",
            "has 2 arguments, and its source has 3",
        ),
        (
            "subroutine vendor(a) { }",
            "1:12",
            "has 1 arguments, and a call has 2",
        ),
        (
            "subroutine vendor(a, n) { a[1, n] = 0; }",
            "1:27",
            "the shape of `a`",
        ),
        (
            "function s(x, y, n) { }",
            "1:10",
            "is a function in one place",
        ),
        ("/* open", "1:1", "has no end"),
        (
            "fiat annotations version 2;\nanything at all",
            "1:26",
            "version 2",
        ),
        (&deep, "1:", "nested too deeply"),
    ] {
        let run = with(annotation, &["analyze", "--format", "json"]);
        assert!(
            run.status == 1
                && run.err.contains(&format!("s.ann:{place}"))
                && run.err.contains(cause),
            "{cause}: {}",
            run.err
        );
        assert_eq!(
            run.procedure("s")["mod"],
            serde_json::json!(["/c/calls", "y"])
        );
        assert_eq!(run.procedure("t")["io"], true);
    }
}

#[test]
fn a_file_means_the_same_however_it_is_saved() {
    let clean = "// A remark.\nsubroutine vendor(a, n) {\n  a = unknown(n);\n}\n";
    let wide = Vec::from_iter(
        format!("\u{feff}{clean}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes),
    );
    let others = [
        clean.to_uppercase(),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        format!("\u{feff}{}", clean.replace("//", "!").replace("  ", "\t")),
    ];
    let expected = with(clean, &["analyze"]);
    assert_eq!(expected.status, 0);
    others
        .map(String::into_bytes)
        .into_iter()
        .chain([wide])
        .for_each(|bytes| assert_eq!(with(bytes, &["analyze"]).out, expected.out));
}

#[test]
fn check_tells_what_is_left_out_and_what_is_trusted() {
    let messages = |body: &str, key: &str| {
        let report = with(
            format!("subroutine s(from, to, n) {{ {body} }}"),
            &["check", "--format", "json", "--allow", "missing-procedure"],
        )
        .json();
        Vec::from_iter(report[key].as_array().unwrap().iter().map(|found| {
            found["message"]
                .as_str()
                .unwrap()
                .replace(", which its annotation leaves out", "")
        }))
        .join("; ")
    };
    let rest = "calls += 1; if (n < 0) stop;";
    assert_eq!(
        messages(&format!("{rest} to[1:n] = unknown(from[1:n]);"), "findings"),
        ""
    );
    assert_eq!(
        messages("to[1:n] = unknown(from[1:n]);", "findings"),
        "`s` may write `/c/calls`; `s` may read `/c/calls`; `s` may stop"
    );
    assert_eq!(
        messages(&format!("{rest} to[2:n] = unknown(from[1:n]);"), "findings"),
        "`s` may write other elements of `y`"
    );
    let notes = messages(
        &format!("{rest} from = unknown(from[1]); to[unique(n)] = 0;"),
        "notes",
    );
    assert!(
        notes.contains("kills `x`") && notes.contains("`unique`"),
        "{notes}"
    );
}

#[test]
fn a_summary_gives_callers_the_same_facts() {
    let folder = Folder::with(&[
        ("s.f90", SOURCE),
        ("m.f90", "real a(9, 2)\ncall s(a(1, 1), a(1, 2), 9)\nend\n"),
    ]);
    assert_eq!(folder.run(&["summarize", "s.f90", "-o", "s.f90"]).status, 2);
    assert_eq!(folder.run(&["summarize", "s.f90", "-o", "s.ann"]).status, 0);
    insta::assert_snapshot!(
        "summary",
        std::fs::read_to_string(folder.path("s.ann")).unwrap()
    );
    let [source, summary] = [&["s.f90"][..], &["--with", "s.ann"]].map(|more| {
        folder
            .run(&[&["analyze", "--format", "json", "m.f90"], more].concat())
            .procedure("main")
    });
    assert_eq!(source, summary);
}

#[test]
fn a_summary_hides_no_obstacle() {
    let shared = "module dat\nreal, allocatable :: al(:)\nend\n";
    for (library, declarations, trip) in [
        (
            "subroutine s(x)\nuse dat\nif (allocated(al)) x = 1\nend\n",
            "use dat",
            "if (i == 5) deallocate(al)",
        ),
        (
            "subroutine s(x)\n!$omp do\ndo i = 1, 1\nx = 1\nend do\nend\n",
            "",
            "",
        ),
        (
            "subroutine s(x)\ncall t(x)\nend\nsubroutine t(x)\ncommon /c/ w\n!$omp threadprivate(/c/)\nx = w\nend\n",
            "",
            "",
        ),
        (
            "subroutine s(x) bind(c)\nx = 1\nend\n",
            "interface\nsubroutine s(x) bind(c, name='other')\nend\nend interface",
            "",
        ),
        (
            "subroutine s(unknown)\nsave k\nk = k*k + 1\nunknown = unknown + k\nend\n",
            "",
            "",
        ),
    ] {
        let main =
            format!("{declarations}\nreal o(9)\ndo i = 1, 9\n{trip}\ncall s(o(i))\nend do\nend\n");
        let folder = Folder::with(&[
            ("dat.f90", shared),
            ("lib.f90", library),
            ("main.f90", &main),
        ]);
        assert_eq!(
            folder
                .run(&["summarize", "dat.f90", "lib.f90", "-o", "lib.ann"])
                .status,
            0
        );
        let run = folder.run(&[
            "loops", "dat.f90", "main.f90", "--with", "lib.ann", "--format", "json",
        ]);
        assert_eq!(
            (run.status, &run.json()["loops"][0]["parallel"]),
            (0, &false.into()),
            "{library}"
        );
    }
}

#[test]
fn check_compares_conditions_values_and_targets() {
    for (source, body, message) in [
        ("print *, n", "if (n > 0) io(n);", "does I/O only when"),
        ("if (n < 0) stop", "if (n > 0) stop;", "stops only when"),
        ("n = n + 2", "n = n + 1;", "gives `n` the value"),
        ("n = n + 2", "n = 2 + n;", ""),
        ("if (n < 0) stop", "if (n < 1) stop;", ""),
        ("pointer n\nn = 1", "unknown(n);", "may write `n`"),
        (
            "type p\nreal, pointer :: q\nend type\ntype(p) n\nn%q = 1",
            "unknown(n);",
            "may write `n`",
        ),
    ] {
        let (source, annotation) = (
            format!("subroutine s(n)\n{source}\nend\n"),
            format!("subroutine s(n) {{ {body} }}"),
        );
        let run = Folder::with(&[("s.f90", &source), ("s.ann", &annotation)])
            .run(&["check", "s.f90", "--with", "s.ann", "--format", "json"]);
        let is_silent = !run.out.contains("annotation");
        assert!(
            run.out.contains(message) && is_silent == message.is_empty(),
            "{source}{}",
            run.out
        );
    }
}
