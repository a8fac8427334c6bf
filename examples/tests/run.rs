//! Runs each example, which `cargo test` builds beside this test.

use std::process::Command;

/// What an example prints: its results if it succeeds, and its error if not.
fn run(example: &str, arguments: &[&str]) -> Result<String, String> {
    let path = std::env::current_exe()
        .unwrap()
        .ancestors()
        .nth(2)
        .unwrap()
        .join("examples")
        .join(example);
    let output = Command::new(path)
        .args(arguments)
        .output()
        .expect("`cargo test` with no target builds the examples");
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    if output.status.success() {
        Ok(out)
    } else {
        Err(err)
    }
}

#[test]
fn custom_analysis_fits_on_a_page_and_traces_exceptions() {
    assert!(
        include_str!("../examples/custom_analysis.rs")
            .lines()
            .count()
            <= 100
    );
    let expected = "main throws Overflow from expr from term\nmain throws anything\nexpr throws Overflow from term\n\
                    expr throws Syntax\nterm throws Overflow\nterm throws Syntax from expr\ntoken throws End\n";
    assert_eq!(run("custom_analysis", &[]).unwrap(), expected);
}

#[test]
fn lowering_gets_every_built_in_fact() {
    let expected = r#"modifies   ["count", "total"]
references ["n", "total", "v"]
kills      ["count", "total"]
uses       ["n", "v"]
aliases    [["count", "n"]]
constant   count = 8
constant   n = 8
"#;
    let output = run("lowering", &[]).unwrap();
    assert!(output.ends_with(expected), "{output}");
}

const MODULE: &str = r#"(module
  (type $unary (func (param i32) (result i32)))
  (import "env" "log" (func $log))
  (global $a (mut i32) (i32.const 0))
  (global $b (mut i32) (i32.const 0))
  (memory 1)
  (table (export "table") 3 funcref)
  (elem (i32.const 0) $square $count $reset)
  (func $square (type $unary) (i32.mul (local.get 0) (local.get 0)))
  (func $count (type $unary) (global.set $a (local.get 0)) (call $square (local.get 0)))
  (func $reset (global.set $b (i32.const 0)))
  (func $apply (type $unary) (call_indirect (type $unary) (local.get 0) (local.get 0)))
  (func $walk (type $unary) (call $walk (i32.load (local.get 0))))
  (func $shout (call $log)))"#;

#[test]
fn wasm_resolves_indirect_calls_by_table_and_type() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("module.wasm");
    let (bytes, name) = (wat::parse_str(MODULE).unwrap(), path.to_str().unwrap());
    std::fs::write(&path, &bytes).unwrap();
    let expected = "1 square: pure, depth 1, modifies globals {}\n2 count: impure, depth 2, modifies globals {0}\n\
                    3 reset: impure, depth 1, modifies globals {1}\n4 apply: impure, depth 3, modifies globals {0}\n\
                    5 walk: read-only, depth unbounded, modifies globals {}\n6 shout: impure, depth unbounded, modifies globals {0, 1}\n";
    assert_eq!(run("wasm", &[name, "--closed"]).unwrap(), expected);
    assert!(
        run("wasm", &[name])
            .unwrap()
            .contains("4 apply: impure, depth unbounded, modifies globals {0, 1}")
    );
    assert_eq!(
        run("wasm", &[name, "--edges"]).unwrap(),
        "2 -> 1\n5 -> 5\n6 -> 0\n"
    );

    std::fs::write(&path, &bytes[..60]).unwrap();
    assert!(
        run("wasm", &[name])
            .unwrap_err()
            .contains("module.wasm: unexpected end")
    );
}

#[test]
fn planners_merge_clones_with_one_effect_and_keep_to_the_budget() {
    let expected = "clone 1 of shade for [Known(0), Known(1)]\nclone 2 of shade for [Known(3)]\n\
                    clone 1 of light for [Known(0), Known(1)]\nclone 2 of light for [Known(3)]\n\
                    call 0 of frame: expand shade\ncall 1 of frame: expand shade\n\
                    call 2 of frame: the program would grow too much [budget]\n\
                    call 3 of frame: the program would grow too much [budget]\ncall 0 of shade: expand light\n";
    assert_eq!(run("planners", &[]).unwrap(), expected);
}

#[test]
fn fortran_analysis_counts_loops_across_calls_and_names_a_missing_file() {
    let output = run("fortran_analysis", &["fortran/particles.f90"]).unwrap();
    for line in [
        "world::draw: AtMost(0) loops deep, modifies [value, world::seed]",
        "world::kick: AtMost(1) loops deep, modifies [velocity, world::seed]",
        "particles: AtMost(3) loops deep",
    ] {
        assert!(output.contains(line), "{output}");
    }
    let error = run("fortran_analysis", &["gone.f90"]).unwrap_err();
    assert!(
        error.contains("cannot read `gone.f90`: there is no such file"),
        "{error}"
    );
}
