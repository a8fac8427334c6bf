//! The verbs that write source.

use std::io::Write;

use annotate_snippets::Level;
use fiat_fortran::{CloneOn, Rewriter, Selection};
use fiat_plan::parallel::Plan;
use fiat_plan::{clone, inline};

use crate::args::{Cloning, Criterion, Destination, Inline, Parallelize};
use crate::messages::say;
use crate::session::{Session, find};
use crate::{Failure, profile, remarks, written};

/// What a thread gets on the systems that give least, and what a process gets on most.
const THREAD_STACK: u64 = 512 << 10;
const MAIN_STACK: u64 = 8 << 20;

/// `work` gives the plan for threads, if it made one.
fn rewrite(
    destination: &Destination,
    session: &Session,
    out: &mut dyn Write,
    work: impl FnOnce(&mut Rewriter<'_>) -> Result<Option<Plan>, Failure>,
) -> Result<(), Failure> {
    written::check_input(session)?;
    let mut rewriter = Rewriter::new(&session.reading, session.setting.clone());
    session.lent.iter().for_each(|path| rewriter.freeze(path));
    let threads = work(&mut rewriter)?;
    written::deliver(destination, &rewriter.outputs(), session, out)?;
    if !destination.diff {
        let stacks = threads.iter().flat_map(|plan| {
            [
                ("thread_stack_bytes", thread_stack(plan).unwrap_or(0).into()),
                ("stack_bytes", plan.stack_bytes().into()),
            ]
        });
        let sizes = [
            ("statements_before", rewriter.original_size().into()),
            ("statements_after", rewriter.size().into()),
        ];
        remarks::write(
            rewriter.remarks(),
            destination.format,
            &Vec::from_iter(stacks.chain(sizes)),
            out,
        )?;
    }
    out.flush()?;
    threads
        .iter()
        .filter(|_| !session.is_quiet)
        .for_each(advise);
    Ok(())
}

pub(crate) fn parallelize(
    arguments: &Parallelize,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    rewrite(&arguments.destination, session, out, |rewriter| {
        Ok(Some(rewriter.parallelize(&arguments.threads.options())?))
    })
}

pub(crate) fn clone(
    arguments: &Cloning,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    rewrite(&arguments.destination, session, out, |rewriter| {
        for (criterion, on) in [
            (Criterion::Constants, CloneOn::Constants),
            (Criterion::Aliases, CloneOn::Aliases),
        ] {
            if arguments.on.contains(&criterion) {
                rewriter.clone_on(
                    on,
                    &clone::Options::new()
                        .max_growth(rewriter.growth_left(arguments.growth.max_growth)),
                )?;
            }
        }
        Ok(None)
    })
}

pub(crate) fn inline(
    arguments: &Inline,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let (mut options, mut selection) = match arguments.all {
        true => (
            inline::Options::new().all(),
            Selection::new().even_if_slow(),
        ),
        false => (
            inline::Options::new().max_growth(arguments.growth.max_growth),
            Selection::new(),
        ),
    };
    options = arguments
        .depth
        .into_iter()
        .fold(options, inline::Options::depth);
    options = arguments
        .loop_level
        .into_iter()
        .fold(options, inline::Options::loop_level);
    if arguments.manual {
        selection = selection.manual();
    }
    for list in &arguments.only {
        // A doubled colon belongs to the name of a module's procedure.
        for name in list
            .replace("::", "%")
            .split([':', ','])
            .map(|name| name.trim().replace('%', "::"))
        {
            selection = selection.only(session.program()[find(session.program(), &name)?].name());
        }
    }
    let measured = (!arguments.weights.profile.is_empty())
        .then(|| profile::frequencies(&arguments.weights, session))
        .transpose()?;
    rewrite(&arguments.destination, session, out, |rewriter| {
        Ok(rewriter
            .inline(&options, &selection, measured.as_ref())
            .map(|()| None)?)
    })
}

fn thread_stack(plan: &Plan) -> Option<u64> {
    plan.parallel().map(|planned| planned.stack_bytes).max()
}

/// How to build and run the result.
fn advise(plan: &Plan) {
    let Some(threads) = thread_stack(plan) else {
        return;
    };
    let with_margin = |bytes: u64| bytes.div_ceil(1 << 20) + 1;
    say(
        Level::NOTE,
        "compile and link with -fopenmp, and set OMP_NUM_THREADS",
    );
    let names = std::collections::BTreeSet::from_iter(
        plan.parallel()
            .flat_map(|planned| &planned.unsized_copies)
            .map(String::as_str),
    );
    if !names.is_empty() {
        say(
            Level::WARNING,
            &format!(
                "each thread's stack gets a copy of `{}`, whose size is set at run time: add it to OMP_STACKSIZE and `ulimit -s`",
                Vec::from_iter(names).join("`, `")
            ),
        );
    }
    if threads > THREAD_STACK / 2 {
        say(
            Level::WARNING,
            &format!(
                "each thread needs {} KiB of stack: set OMP_STACKSIZE={}M",
                threads >> 10,
                with_margin(threads)
            ),
        );
    }
    if plan.stack_bytes() > MAIN_STACK / 2 {
        say(
            Level::WARNING,
            &format!(
                "-fopenmp puts local arrays on the stack: run `ulimit -s {}` first",
                with_margin(plan.stack_bytes()).max(8) << 10
            ),
        );
    }
}
