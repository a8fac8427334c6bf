//! Frequencies, estimated or read from the output of `gcov --json-format`.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use annotate_snippets::Level;
use fiat_core::ir::{Linkage, Span};
use fiat_core::{Edge, ProcId, Site};
use fiat_fortran::Facts;
use fiat_scalar::Frequencies;
use rustc_hash::FxHashMap;
use serde::Deserialize;

use crate::Failure;
use crate::args::Weights;
use crate::messages::say;
use crate::session::Session;

const MOST_BYTES: u64 = 1 << 30;
/// gfortran counts a continued statement on a later line.
const LONGEST_STATEMENT: u32 = 40;

#[derive(Deserialize)]
struct Report {
    files: Vec<File>,
}

#[derive(Deserialize)]
struct File {
    file: PathBuf,
    functions: Vec<Function>,
    lines: Vec<Line>,
}

#[derive(Deserialize)]
struct Function {
    name: String,
    start_line: u32,
    #[serde(default)]
    end_line: u32,
    /// GCC 9 writes a large count like `2e+06`.
    execution_count: f64,
}

#[derive(Deserialize)]
struct Line {
    line_number: u32,
    count: f64,
}

impl File {
    /// A function that the compiler expanded has no count of its own, and its lines still do.
    fn runs(&self, function: &Function) -> f64 {
        if function.execution_count > 0.0 {
            return function.execution_count;
        }
        let own = function.start_line..=function.end_line;
        let first = self
            .lines
            .iter()
            .find(|line| own.contains(&line.line_number) && line.count > 0.0);
        first.map_or(0.0, |line| line.count)
    }
}

/// The sums over all runs for one source file.
#[derive(Default)]
struct Counts {
    /// By the plain name and the first line.
    functions: BTreeMap<(String, u32), f64>,
    lines: BTreeMap<u32, f64>,
    /// The compiler expanded some of its calls before it counted them.
    is_optimized: bool,
}

fn parse(path: &Path) -> Result<Vec<Report>, String> {
    let (mut bytes, mut text) = (Vec::new(), Vec::new());
    std::fs::File::open(path)
        .and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes))
        .map_err(|error| fiat_fortran::io_cause(&error))?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        flate2::read::MultiGzDecoder::new(&bytes[..])
            .take(MOST_BYTES)
            .read_to_end(&mut text)
            .map_err(|error| error.to_string())?;
        bytes = text;
    }
    // `gcov --stdout` writes one report after another.
    let reports = serde_json::Deserializer::from_slice(
        bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes),
    )
    .into_iter();
    let reports: Vec<Report> = reports
        .collect::<Result<_, _>>()
        .map_err(|error| format!("it is no output of `gcov --json-format`: {error}"))?;
    if reports.is_empty() {
        Err("it is empty".to_owned())
    } else {
        Ok(reports)
    }
}

fn listed(path: &Path) -> Result<Vec<PathBuf>, String> {
    let Ok(entries) = path.read_dir() else {
        return Ok(vec![path.to_owned()]);
    };
    let is_report = |path: &PathBuf| {
        [".gcov.json", ".gcov.json.gz"]
            .iter()
            .any(|ending| path.to_string_lossy().ends_with(ending))
    };
    let mut paths = Vec::from_iter(
        entries
            .flatten()
            .map(|entry| entry.path())
            .filter(is_report),
    );
    paths.sort();
    if paths.is_empty() {
        Err("the folder holds no .gcov.json.gz file".to_owned())
    } else {
        Ok(paths)
    }
}

/// A procedure's own name in gfortran's symbol for it.
fn plain_name(symbol: &str) -> String {
    let name = match (symbol.rsplit_once("_MOD_"), symbol.split_once('.')) {
        (Some((_, name)), _) | (_, Some((name, _))) => name,
        _ => symbol.strip_suffix('_').unwrap_or(symbol),
    };
    name.to_lowercase()
}

/// The counts by the names that the program gives its files.
fn read<'s>(
    paths: &[PathBuf],
    session: &'s Session,
) -> Result<FxHashMap<&'s str, Counts>, Failure> {
    let spans = session.defined().flat_map(|(id, procedure)| {
        session
            .graph
            .sites(id)
            .map(|site| session.span_of(site))
            .chain([procedure.span()])
    });
    let (mut sources, mut all) = (
        FxHashMap::<_, Vec<&str>>::default(),
        FxHashMap::<&str, Counts>::default(),
    );
    for name in std::collections::BTreeSet::from_iter(spans.map(|span| session.position(span).0)) {
        sources
            .entry(Path::new(name).file_name())
            .or_default()
            .push(name);
    }
    let failed = |path: &Path, cause: String| {
        Failure::Input(format!(
            "cannot read the profile `{}`: {cause}",
            path.display()
        ))
    };
    for given in paths {
        for path in listed(given).map_err(|cause| failed(given, cause))? {
            for file in parse(&path)
                .map_err(|cause| failed(&path, cause))?
                .into_iter()
                .flat_map(|report| report.files)
            {
                // The build may have run in another folder, so the longest common ending decides.
                let shared = |name: &&&str| {
                    std::path::absolute(name).map_or(0, |own| {
                        own.components()
                            .rev()
                            .zip(file.file.components().rev())
                            .take_while(|pair| pair.0 == pair.1)
                            .count()
                    })
                };
                let Some(name) = sources
                    .get(&file.file.file_name())
                    .and_then(|names| names.iter().max_by_key(shared))
                else {
                    continue;
                };
                let counts = all.entry(name).or_default();
                let is_expanded =
                    |function: &Function| file.runs(function) > function.execution_count;
                counts.is_optimized |= file.functions.iter().any(is_expanded);
                file.functions.iter().for_each(|function| {
                    *counts
                        .functions
                        .entry((plain_name(&function.name), function.start_line))
                        .or_default() += file.runs(function)
                });
                file.lines.iter().for_each(|line| {
                    *counts.lines.entry(line.line_number).or_default() += line.count.max(0.0)
                });
            }
        }
    }
    Ok(all)
}

pub(crate) fn frequencies(weights: &Weights, session: &Session) -> Result<Frequencies, Failure> {
    session.with_facts(|facts| frequencies_of(weights, session, facts))?
}

pub(crate) fn frequencies_of(
    weights: &Weights,
    session: &Session,
    facts: &Facts<'_>,
) -> Result<Frequencies, Failure> {
    let _phase = tracing::info_span!("weighing calls").entered();
    let counts = read(&weights.profile, session)?;
    let estimated = Frequencies::estimate(facts.symbols());
    if weights.profile.is_empty() {
        return Ok(estimated);
    }
    let place = |span: Option<Span>| {
        Some((
            counts.get(session.position(span).0)?,
            session.position(span).1,
        ))
    };
    let runs = |id: ProcId| {
        let procedure = &session.program()[id];
        let (counts, line) = place(procedure.span())?;
        let is_main = procedure.linkage() == Linkage::Main;
        let name = if is_main {
            "main_"
        } else {
            procedure.name().rsplit(':').next()?.split('#').next()?
        };
        let (first, last) = if is_main {
            (0, u32::MAX)
        } else {
            (line, line + LONGEST_STATEMENT)
        };
        counts
            .functions
            .range((name.to_owned(), first)..=(name.to_owned(), last))
            .next()
            .map(|found| *found.1)
    };
    let unmatched = Vec::from_iter(session.defined().filter(|found| runs(found.0).is_none()));
    if unmatched.len() == session.defined().count() {
        return Err(Failure::Input("the profile matches none of the source: it is of other files, or of another version of them".to_owned()));
    }
    let mut reachable = unmatched
        .iter()
        .filter(|found| session.graph.is_reachable(found.0));
    if let Some((_, first)) = reachable.next().filter(|_| !session.is_quiet) {
        say(
            Level::WARNING,
            &format!(
                "the profile has no counts for `{}` and {} more procedures",
                first.name(),
                reachable.count()
            ),
        );
    }
    if counts.values().any(|counts| counts.is_optimized) && !session.is_quiet {
        say(
            Level::WARNING,
            "the profile is of optimized code, whose counts of calls are rough: compile with -O0 or -fno-inline",
        );
    }
    let calls = |site: Site<'_>| {
        let (counts, line) = place(session.span_of(site))?;
        // A line also counts the times that its condition fails.
        let most: Option<f64> = site.edges().map(|edge| runs(edge.callee())).sum();
        let count = *counts.lines.range(line..line + LONGEST_STATEMENT).next()?.1;
        let is_only_call = |edge: Edge<'_>| session.graph.callers(edge.callee()).len() == 1;
        // The line of a call that the compiler expanded may have any count.
        if counts.is_optimized && site.edges().all(is_only_call) && most.is_some() {
            return most;
        }
        Some(count.min(most.unwrap_or(f64::MAX)))
    };
    Ok(estimated.measured(
        &session.graph,
        |id| runs(id).unwrap_or(0.0),
        |site| calls(site).unwrap_or(0.0),
    ))
}
