//! How far an edit reaches.

use fiat_fortran::{Options, Rewriter, Setting, ThreadsMemo, read_text};

#[test]
fn an_edit_that_keeps_a_summary_goes_no_further() {
    let mut memo = ThreadsMemo::new();
    let mut judged = |leaf: &str| {
        let leaf = format!("subroutine leaf(x)\nreal x(9)\n{leaf}\nend\n");
        let rest = b"real a(9, 9)\ndo i = 1, 9\ncall middle(a(1, i))\nend do\nend\nsubroutine middle(x)\nreal x(9)\ncall leaf(x)\nend\n";
        let reading = read_text(
            &[("leaf.f90", leaf.as_bytes()), ("rest.f90", rest)],
            &Options::new(),
        );
        Rewriter::new(&reading, Setting::new())
            .parallelize_again(&Default::default(), &mut memo, |_| {})
            .unwrap();
        memo.judged()
    };
    assert_eq!(
        ["x(1) = 1", "x(1) = 1", "x(1) = 2", "x(2) = 2"].map(&mut judged),
        [3, 0, 1, 3]
    );
}
