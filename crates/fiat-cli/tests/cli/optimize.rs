//! `fiat optimize`, loop balance and the graph with loops.

use std::collections::BTreeSet;

use crate::compiler::output_of;
use crate::{Folder, Run};

const PRODUCT: &str = include_str!("../../../../examples/fortran/product.f90");

fn product(words: &str) -> (Folder, Run) {
    let folder = Folder::with(&[("p.f90", PRODUCT.replace("n = 300", "n = 21"))]);
    let run = folder.run(&Vec::from_iter(words.split(' ').chain(["p.f90"])));
    (folder, run)
}

fn done(run: &Run) -> BTreeSet<String> {
    let rows = run.json()["decisions"].as_array().unwrap().clone();
    rows.iter()
        .filter(|row| row["done"] == true)
        .map(|row| row["pass"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn the_layered_product_is_jammed_within_the_budget() {
    let (folder, run) = product("optimize -o out --format json");
    assert!(
        ["inline", "jam", "replace"]
            .iter()
            .all(|pass| done(&run).contains(*pass)),
        "{}",
        run.out
    );
    assert!(
        run.json()["statements_after"].as_u64()
            <= run.json()["statements_before"]
                .as_u64()
                .map(|size| 2 * size)
    );
    let [before, after] = ["p.f90", "out/p.f90"]
        .map(|name| output_of(&folder, &[folder.path(name)], &["-fcheck=bounds"]).unwrap());
    assert_eq!(before, after);
}

#[test]
fn what_would_not_pay_is_not_done() {
    for flags in ["--machine-balance 9", "--max-growth 1"] {
        let (folder, run) = product(&format!("optimize -o out --format json {flags}"));
        let [before, after] =
            ["p.f90", "out/p.f90"].map(|name| std::fs::read(folder.path(name)).unwrap());
        assert!(
            done(&run).is_empty() && before == after,
            "{flags}: {}",
            run.out
        );
    }
    assert_eq!(product("optimize -o out --min-work 0").1.status, 2);
}

#[test]
fn a_short_inner_loop_is_no_reason_to_seek_threads() {
    let permuted = "subroutine s(a, n)\nreal a(3, 999, 999)
do k = 2, n\ndo i = 1, n\ndo m = 1, TRIPS
a(1, i, k) = a(1, i, k)*a(1, i, k - 1) + m\nend do\nend do\nend do\nend\n";
    let distributed = "subroutine s(a, b, n)\nreal a(n), b(0:n)
do i = 1, n\nb(i) = b(i - 1)/3\ndo m = 1, TRIPS\na(i) = a(i)*b(i) + m\nend do\nend do\nend\n";
    for (pass, source) in [("permute", permuted), ("distribute", distributed)] {
        for (trips, pays) in [("3", false), ("300", true)] {
            let words = "optimize --parallel --max-growth 9 -o out --format json s.f90";
            let run = Folder::with(&[("s.f90", source.replace("TRIPS", trips))])
                .run(&Vec::from_iter(words.split(' ')));
            assert_eq!(done(&run).contains(pass), pays, "{trips}: {}", run.out);
        }
    }
}

#[test]
fn a_loop_without_a_count_is_a_reason_to_seek_threads() {
    let source = "subroutine s(a, b, n)\nreal a(n), b(0:n)
do i = 1, n\nb(i) = b(i - 1)/3\ndo while (a(i) > b(i))\na(i) = a(i)*0.99\nend do\nend do\nend\n";
    let words = "optimize --parallel --max-growth 9 -o out --format json s.f90";
    let run = Folder::with(&[("s.f90", source)]).run(&Vec::from_iter(words.split(' ')));
    assert!(done(&run).contains("distribute"), "{}", run.out);
}

#[test]
fn a_cached_run_repeats_the_result() {
    let (folder, first) = product("optimize -o out --cache cache");
    let second = folder.run(&["optimize", "-o", "again", "--cache", "cache", "p.f90"]);
    let [a, b] = ["out/p.f90", "again/p.f90"].map(|name| std::fs::read(folder.path(name)).unwrap());
    assert!(first.out == second.out && a == b);
}

#[test]
fn balance_counts_reuse_and_callees() {
    let source = "subroutine s(a, x, y, n)\nreal a(n, n), x(n), y(n)
do i = 1, n\ny(i) = y(i) + t*x(i)\nend do
do i = 1, n\ny(1) = y(1) + a(i, 1)*x(i)\nend do
do i = 2, n - 1\ny(i) = x(i - 1) + x(i + 1)*x(i)*t*t\nend do
do i = 1, n\ncall twice(x(i))\nend do
do i = 1, n\nx(i) = 0\nend do\nend
subroutine twice(v)\nv = 2*v\nend\n";
    let report = Folder::with(&[("s.f90", source)])
        .run(&["loops", "s.f90", "--format", "json"])
        .json();
    let found = Vec::from_iter(
        report["loops"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| (row["balance"].as_f64(), row["memory_bound"] == true)),
    );
    assert_eq!(
        found,
        [
            (Some(1.5), true),
            (Some(1.0), true),
            (Some(0.5), false),
            (Some(2.0), true),
            (None, true)
        ]
    );
}

#[test]
fn the_graph_shows_nests_across_calls() {
    insta::assert_snapshot!("nests", product("callgraph --loops").1.out);
    assert_eq!(
        product("callgraph --loops --format json").1.json()["nodes"][0]["depth"],
        3
    );
    assert!(
        product("callgraph --loops --format dot")
            .1
            .out
            .contains("[label=\"do j\"")
    );
}
