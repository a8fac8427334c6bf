//! `fiat parallelize`

use std::io::{self, Write};

use annotate_snippets::Level;
use fiat_fortran::spell_condition;
use fiat_plan::parallel::{Decision, Plan};
use serde::Serialize;

use crate::args::{FactsFormat, Parallelize};
use crate::messages::{harmless, say};
use crate::output::write_json;
use crate::session::Session;
use crate::{Failure, written};

/// What a thread gets on the systems that give least, and what a process gets on most.
const THREAD_STACK: u64 = 512 << 10;
const MAIN_STACK: u64 = 8 << 20;

#[derive(Debug, Default, Serialize)]
struct Row<'a> {
    file: &'a str,
    line: u32,
    procedure: &'a str,
    done: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    condition: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
}

pub(crate) fn run(
    arguments: &Parallelize,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    written::check_input(session)?;
    let (plan, files) = session.with_loops(|loops| {
        fiat_fortran::parallelize(&session.reading, loops, &arguments.threads.options())
            .map_err(|refusal| Failure::Unwritten(refusal.to_string()))
    })?;
    written::deliver(&arguments.destination, &files, session, out)?;
    if !arguments.destination.diff {
        report(session, &plan, arguments.destination.format, out)?;
    }
    if !arguments.common.quiet {
        out.flush()?;
        advise(session, &plan);
    }
    Ok(())
}

/// The loops that got threads, and the outermost parallel ones that did not.
fn report(
    session: &Session,
    plan: &Plan,
    format: FactsFormat,
    out: &mut dyn Write,
) -> io::Result<()> {
    let rows = plan.decisions().filter_map(|(id, counted, decision)| {
        let procedure = &session.program()[id];
        let (file, line) = session.position(procedure[counted].span);
        let row = Row {
            file,
            line,
            procedure: procedure.name(),
            ..Row::default()
        };
        match decision {
            Decision::Parallel(planned) => {
                let tests = planned
                    .verdict
                    .parallel_if
                    .iter()
                    .chain(&planned.pays_if)
                    .cloned();
                let both = tests.reduce(|a, b| a.with(fiat_core::ir::BinaryOp::And, b));
                Some(Row {
                    done: true,
                    condition: both.map(|both| spell_condition(procedure, &both)),
                    ..row
                })
            }
            Decision::Declined(refusal) => Some(Row {
                code: Some(refusal.code),
                name: refusal.name.as_deref(),
                reason: Some(&refusal.reason),
                ..row
            }),
            _ => None,
        }
    });
    let rows: Vec<Row<'_>> = rows.collect();
    if format == FactsFormat::Json {
        let threads = plan
            .parallel()
            .map(|planned| planned.stack_bytes)
            .max()
            .unwrap_or(0);
        return write_json(
            out,
            ("loops", &Vec::from_iter(&rows)),
            |&row| row,
            &[
                ("thread_stack_bytes", threads.into()),
                ("stack_bytes", plan.stack_bytes().into()),
            ],
        );
    }
    let is_routine = |row: &&Row<'_>| matches!(row.code, Some("little-work" | "unreachable"));
    for row in rows.iter().filter(|row| !is_routine(row)) {
        let outcome = match (row.reason.zip(row.code), &row.condition) {
            (Some((reason, code)), _) => format!("declined: {reason} [{code}]"),
            (None, Some(condition)) => format!("parallel if {condition}"),
            (None, None) => "parallel".to_owned(),
        };
        writeln!(
            out,
            "{}:{}  {}: {}",
            harmless(row.file),
            row.line,
            row.procedure,
            harmless(&outcome)
        )?;
    }
    let (done, idle) = (
        plan.parallel().count(),
        rows.iter().filter(is_routine).count(),
    );
    writeln!(
        out,
        "loops: {done} parallelized, {} declined, {idle} with too little work",
        rows.len() - done - idle
    )
}

/// How to build and run the result.
fn advise(session: &Session, plan: &Plan) {
    for planned in plan
        .parallel()
        .filter(|planned| !planned.unsized_copies.is_empty())
    {
        let (file, line) =
            session.position(session.program()[planned.procedure][planned.verdict.id].span);
        let names = planned.unsized_copies.join("`, `");
        say(
            Level::WARNING,
            &format!(
                "{file}:{line}: each thread's stack gets a copy of `{names}`, whose size is set at run time: add it to OMP_STACKSIZE and `ulimit -s`"
            ),
        );
    }
    let Some(threads) = plan.parallel().map(|planned| planned.stack_bytes).max() else {
        return;
    };
    let with_margin = |bytes: u64| bytes.div_ceil(1 << 20) + 1;
    say(
        Level::NOTE,
        "compile and link with -fopenmp, and set OMP_NUM_THREADS",
    );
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
