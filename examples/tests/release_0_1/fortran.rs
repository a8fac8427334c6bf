//! A client of the Fortran front end.

use fiat_fortran::*;
use fiat_plan::{clone, inline, parallel};

const SOURCE: &str = "\
program main
  real v(SIZE)
  do i = 1, SIZE
    call set(v(i), 2)
  end do
  print *, v
end
subroutine set(x, k)
  x = 0
  if (k > 1) x = k
end
";

#[test]
fn one_call_gives_facts_or_the_errors() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.f90"), SOURCE.replace("SIZE", "9")).unwrap();
    let count = analyze(&[folder.path()], |facts| {
        let set = facts.program().find("set").unwrap();
        assert_eq!(facts.effects().referenced_names(set), ["k"]);
        facts.constants().named(set).len()
    });
    assert_eq!(count, Ok(1));

    std::fs::write(folder.path().join("b.f90"), "subroutine b\nx = (\nend\n").unwrap();
    let Err(Error::Input(errors)) = analyze(&[folder.path()], |_| ()) else {
        panic!("the error must be reported");
    };
    assert_eq!(
        (errors[0].severity, errors[0].code),
        (Severity::Error, "syntax")
    );
    assert_eq!(errors[0].excerpt.as_ref().unwrap().line, 2_u32);
}

#[test]
fn a_reading_is_analyzed_summarized_and_rewritten() -> Result<(), Error> {
    let options = Options::new()
        .form(Form::Free)
        .preprocess()
        .define("SIZE", "9")
        .blas();
    let reading = read_text(&[("a.f", SOURCE.as_bytes())], &options);
    let main = reading.program().find("main").unwrap();
    let setting = Setting::new().entry("main").precise();
    assert!(reading.analyze(&setting, |facts| facts.loops().of(main)[0].is_parallel())?);
    assert!(
        reading
            .analyze(&Setting::new().entry("none"), |_| ())
            .is_err()
    );
    assert!(reading.summarize()?.contains("subroutine set("));

    let plain = SOURCE.replace("SIZE", "9");
    let reading = read_text(&[("a.f90", plain.as_bytes())], &Options::new());
    let mut rewriter = Rewriter::new(&reading, setting);
    rewriter.clone_on(CloneOn::Constants, &clone::Options::new())?;
    rewriter.inline(&inline::Options::new().all(), &Selection::new(), None)?;
    rewriter.optimize(&Goal::memory().steps([Step::Prune]), None)?;
    let plan = rewriter.parallelize(&parallel::Options::new().min_work(0))?;
    assert_eq!(plan.parallel().count(), 1);
    assert!(
        rewriter
            .remarks()
            .iter()
            .any(|remark| remark.pass == "inline" && remark.outcome.is_ok())
    );
    assert!(String::from_utf8_lossy(&rewriter.outputs()[0].after).contains("!$omp parallel do"));
    Ok(())
}
