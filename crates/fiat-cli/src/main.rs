//! The `fiat` command.

mod analyze;
mod args;
mod cache;
mod callgraph;
mod changes;
mod check;
mod help;
mod inputs;
mod loops;
mod messages;
mod output;
mod profile;
mod progress;
mod remarks;
mod report;
mod session;
mod temporary;
mod transform;
mod written;

use std::io::{self, Write};
use std::process::ExitCode;

use annotate_snippets::Level;
use clap::{CommandFactory, Parser};

use args::{Cli, Request, Verb};
use progress::{Progress, Results};
use session::Session;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Work that threads steal from each other nests on their stacks.
const STACK_BYTES: usize = 64 << 20;

/// Why a verb could not finish.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Usage(String),
    #[error("cannot write the results: {}", fiat_fortran::io_cause(.0))]
    Output(#[from] io::Error),
    #[error("cannot build the call graph: {0}")]
    Graph(#[from] fiat_core::HostError),
    #[error("nothing was written: {0}")]
    Unwritten(String),
    #[error(transparent)]
    Fortran(#[from] fiat_fortran::Error),
    #[error("{0}")]
    Input(String),
    #[error("cannot start threads: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
}

/// Says whether the input was free of errors and findings.
fn run(verb: &Verb) -> Result<bool, Failure> {
    let session = Session::open(verb)?;
    let mut is_clean = session.is_complete;
    let mut out = io::BufWriter::with_capacity(1 << 18, Results(io::stdout().lock()));
    match verb {
        Verb::Analyze(arguments) => analyze::run(arguments, &session, &mut out)?,
        Verb::Callgraph(arguments) => callgraph::run(arguments, &session, &mut out)?,
        Verb::Check(arguments) => is_clean &= check::run(arguments, &session, &mut out)?,
        Verb::Loops(arguments) => loops::run(arguments, &session, &mut out)?,
        Verb::Parallelize(arguments) => transform::parallelize(arguments, &session, &mut out)?,
        Verb::Clone(arguments) => transform::clone(arguments, &session, &mut out)?,
        Verb::Inline(arguments) => transform::inline(arguments, &session, &mut out)?,
        Verb::Optimize(arguments) => transform::optimize(arguments, &session, &mut out)?,
        Verb::Report(arguments) => report::run(arguments, &session, &mut out)?,
        Verb::Summarize(arguments) => {
            let _phase = tracing::info_span!("summarizing").entered();
            written::check_input(&session)?;
            written::one_file(
                arguments.output.as_deref(),
                session.reading.summarize()?.as_bytes(),
                &session,
                &mut out,
            )?;
        }
    }
    out.flush()?;
    // The system frees a large program much faster than its destructors would.
    std::mem::forget(session);
    Ok(is_clean)
}

fn run_on_threads(verb: &Verb) -> Result<bool, Failure> {
    let common = verb.common();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(common.jobs.map_or(0, usize::from))
        .stack_size(STACK_BYTES)
        .build()?;
    let progress = Progress::start(common.quiet, common.timings);
    let outcome = pool.install(|| run(verb));
    progress.finish();
    outcome
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().request {
        Request::Verb(verb) => run_on_threads(&verb),
        Request::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "fiat", &mut script);
            (io::stdout().write_all(&script).map(|()| true)).map_err(Failure::from)
        }
    };
    match outcome {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
            ExitCode::SUCCESS
        }
        Err(failure) => {
            messages::say(Level::ERROR, &failure.to_string());
            ExitCode::from(if matches!(failure, Failure::Usage(_)) {
                2
            } else {
                1
            })
        }
    }
}
