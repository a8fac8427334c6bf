//! What must hold for any input. The fuzzer uses this too.

use fiat_fortran::fiat_core::ir::Procedure;
use fiat_fortran::fiat_plan::{clone, inline, parallel};
use fiat_fortran::{
    CloneOn, Error, Facts, Goal, Options, Reading, Rewriter, Selection, Setting, Severity,
    read_text,
};

fn look_at(facts: &Facts<'_>) {
    let loops = facts.loops();
    for id in facts.graph().procedures() {
        std::hint::black_box((
            facts.constants().named(id),
            facts.aliases().pairs(id, facts.effects()),
        ));
        for verdict in loops.of(id) {
            assert!(!verdict.is_parallel() || verdict.blockers.is_empty());
        }
        for site in facts.graph().sites(id) {
            let effects = facts.effects().at(site, facts.aliases());
            assert!(facts.memory().names(id, effects.modified()).is_sorted());
        }
    }
}

/// Makes one of the transformations, which must add no error to the text.
fn rewrite(reading: &Reading, choice: usize) -> Result<(), Error> {
    let mut rewriter = Rewriter::new(reading, Setting::new());
    match choice % 4 {
        0 => rewriter.inline(
            &inline::Options::new().max_growth(4.0),
            &Selection::new(),
            None,
        )?,
        1 => rewriter.clone_on(CloneOn::Constants, &clone::Options::new())?,
        2 => rewriter.optimize(&Goal::memory(), None)?,
        _ => drop(rewriter.parallelize(&parallel::Options::new().min_work(0))?),
    }
    let has_errors = rewriter
        .reading()
        .diagnostics()
        .iter()
        .any(|found| found.severity == Severity::Error);
    assert!(
        !has_errors || !reading.is_complete(),
        "{:?}",
        rewriter.reading().diagnostics()
    );
    Ok(())
}

/// Says whether the text was read without an error.
pub(crate) fn read_and_rewrite(name: &str, bytes: &[u8]) -> bool {
    let reading = read_text(&[(name, bytes)], &Options::new());
    for diagnostic in reading.diagnostics() {
        assert!(diagnostic.excerpt.is_some() || diagnostic.code == "unreadable");
        let excerpts = diagnostic.excerpt.iter().chain(&diagnostic.related);
        excerpts.for_each(|at| assert!(at.line > 0 && at.text.get(at.highlight.clone()).is_some()));
    }
    let program = reading.program();
    let is_unread = |unit: &Procedure| unit.span().is_some() && !unit.has_body();
    let has_two_builds = reading
        .diagnostics()
        .iter()
        .any(|found| found.code == "two-builds");
    assert!(
        !reading.is_complete()
            || has_two_builds
            || !program.procedures().any(|(_, unit)| is_unread(unit))
    );

    reading.analyze(&Setting::new(), look_at).unwrap();
    rewrite(&reading, bytes.len()).unwrap();
    reading.is_complete()
}
