//! What the manual says of the bundled sample.

use crate::Folder;
use crate::compiler::{compare, output_of};

const PARTICLES: &str = include_str!("../../../../examples/fortran/particles.f90");

#[test]
fn the_loop_over_push_gets_a_directive_and_the_program_prints_the_same() {
    // The race detector is slow.
    let small = PARTICLES
        .replace("step = 1, 50", "step = 1, 2")
        .replace("n = 2000", "n = 200");
    let folder = Folder::with(&[("particles.f90", small)]);
    let run = folder.run(&["parallelize", "particles.f90", "-o", "out"]);
    assert_eq!(run.status, 0, "{}", run.err);
    let written = std::fs::read_to_string(folder.path("out/particles.f90")).unwrap();
    assert!(
        written.contains("!$omp parallel do\n    do i = 1, n\n      call push(i)"),
        "{written}"
    );
    let before = output_of(&folder, &[folder.path("particles.f90")], &[]).unwrap();
    let after = [folder.path("out/particles.f90")];
    compare(&folder, &after, &[], &|output| output == before).unwrap();
}

#[test]
fn an_update_in_the_inner_loop_is_declined_with_a_remedy() {
    let source = PARTICLES.replace("part = part +", "energy = energy +");
    let folder = Folder::with(&[("particles.f90", source)]);
    let run = folder.run(&["parallelize", "particles.f90", "-o", "out"]);
    assert!(
        run.out.contains("gather that loop's part in a local"),
        "{}",
        run.out
    );
}
