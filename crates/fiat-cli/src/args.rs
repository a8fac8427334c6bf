//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use fiat_fortran::{Form, Options};

use crate::check::Code;
use crate::{Failure, help};

/// Whole-program analysis of Fortran.
#[derive(Debug, Parser)]
#[command(name = "fiat", version, arg_required_else_help = true, after_help = help::FIAT)]
#[command(subcommand_value_name = "VERB", subcommand_help_heading = "Verbs")]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) request: Request,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Request {
    #[command(flatten)]
    Verb(Box<Verb>),
    /// Print a script that completes verbs and flags in a shell
    #[command(after_help = help::COMPLETIONS)]
    Completions {
        /// The shell to write for
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Subcommand)]
pub(crate) enum Verb {
    /// Show what each procedure and call modifies and references, with aliases and constants
    #[command(after_help = help::ANALYZE)]
    Analyze(Analyze),
    /// Show which procedure calls which
    #[command(after_help = help::CALLGRAPH)]
    Callgraph(Callgraph),
    /// Find faults that show only when procedures are seen together
    #[command(after_help = help::CHECK)]
    Check(Check),
    /// Show which DO loops are parallel, and what keeps the others serial
    #[command(after_help = help::LOOPS)]
    Loops(Loops),
    /// Write the source with OpenMP on the outermost loops that pay
    #[command(after_help = help::PARALLELIZE)]
    Parallelize(Parallelize),
    /// Write the source with versions of procedures that are specialized for their calls
    #[command(after_help = help::CLONE)]
    Clone(Cloning),
    /// Write the source with the heaviest calls expanded
    #[command(after_help = help::INLINE)]
    Inline(Inline),
    /// Write the source cloned, inlined and restructured where that saves memory accesses or gains parallel loops
    #[command(after_help = help::OPTIMIZE)]
    Optimize(Optimize),
    /// Write annotations that can stand in for the source
    #[command(after_help = help::SUMMARIZE)]
    Summarize(Summarize),
    /// Write one HTML page on which to browse facts, loops and findings
    #[command(after_help = help::REPORT)]
    Report(Report),
}

impl Verb {
    pub(crate) fn common(&self) -> &Common {
        match self {
            Self::Analyze(verb) => &verb.common,
            Self::Callgraph(verb) => &verb.common,
            Self::Check(verb) => &verb.common,
            Self::Loops(verb) => &verb.common,
            Self::Parallelize(verb) => &verb.common,
            Self::Clone(verb) => &verb.common,
            Self::Inline(verb) => &verb.common,
            Self::Optimize(verb) => &verb.common,
            Self::Summarize(verb) => &verb.common,
            Self::Report(verb) => &verb.common,
        }
    }

    pub(crate) fn profiles(&self) -> &[PathBuf] {
        match self {
            Self::Callgraph(verb) => &verb.weights.profile,
            Self::Inline(verb) => &verb.weights.profile,
            Self::Optimize(verb) => &verb.weights.profile,
            Self::Report(verb) => &verb.weights.profile,
            _ => &[],
        }
    }

    /// The paths that are read, and not written.
    pub(crate) fn lent(&self) -> &[PathBuf] {
        match self {
            Self::Inline(verb) => &verb.from,
            _ => &[],
        }
    }
}

#[derive(Debug, Args)]
pub(crate) struct Analyze {
    /// How to write the facts
    #[arg(long, value_enum, default_value_t = FactsFormat::Text)]
    pub(crate) format: FactsFormat,
    /// Show only this procedure; may be repeated
    #[arg(long, value_name = "NAME")]
    pub(crate) procedure: Vec<String>,
    /// Show the calls that make a procedure modify, reference or alias a variable, or fix its value
    #[arg(long, value_name = "NAME:VARIABLE", conflicts_with = "procedure")]
    pub(crate) why: Option<String>,
    /// Never write `*` for all the globals that code without source can reach
    #[arg(long)]
    pub(crate) all_globals: bool,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum FactsFormat {
    Text,
    Json,
}

#[derive(Debug, Args)]
pub(crate) struct Callgraph {
    /// How to write the graph
    #[arg(long, value_enum, default_value_t = GraphFormat::Tree)]
    pub(crate) format: GraphFormat,
    /// Show each loop as a node, between its procedure and its calls
    #[arg(long, conflicts_with = "profile")]
    pub(crate) loops: bool,
    #[command(flatten)]
    pub(crate) weights: Weights,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum GraphFormat {
    Tree,
    Dot,
    Json,
}

#[derive(Debug, Args)]
pub(crate) struct Check {
    /// How to write the findings
    #[arg(long, value_enum, default_value_t = FindingsFormat::Text)]
    pub(crate) format: FindingsFormat,
    /// Do not report this code; may be repeated
    #[arg(long, value_enum, value_name = "CODE", value_delimiter = ',')]
    pub(crate) allow: Vec<Code>,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum FindingsFormat {
    Text,
    Json,
    Sarif,
}

#[derive(Debug, Args)]
pub(crate) struct Loops {
    /// How to write the verdicts
    #[arg(long, value_enum, default_value_t = FactsFormat::Text)]
    pub(crate) format: FactsFormat,
    /// Show only the loops of this procedure; may be repeated
    #[arg(long, value_name = "NAME")]
    pub(crate) procedure: Vec<String>,
    /// Count a reduction of reals as an obstacle
    #[arg(long)]
    pub(crate) strict_fp: bool,
    #[command(flatten)]
    pub(crate) machine: Machine,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Debug, Args)]
pub(crate) struct Parallelize {
    #[command(flatten)]
    pub(crate) destination: Destination,
    #[command(flatten)]
    pub(crate) threads: Threads,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Debug, Args)]
pub(crate) struct Cloning {
    #[command(flatten)]
    pub(crate) destination: Destination,
    #[command(flatten)]
    pub(crate) growth: Growth,
    /// What makes a clone worth having
    #[arg(
        long,
        value_enum,
        value_delimiter = ',',
        default_value = "constants,aliases",
        value_name = "FACTS"
    )]
    pub(crate) on: Vec<Criterion>,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Criterion {
    Constants,
    Aliases,
}

#[derive(Debug, Args)]
pub(crate) struct Inline {
    #[command(flatten)]
    pub(crate) destination: Destination,
    #[command(flatten)]
    pub(crate) growth: Growth,
    /// Expand every call that can be, with no bound on growth
    #[arg(long, conflicts_with = "max_growth")]
    pub(crate) all: bool,
    /// Expand only the calls of these procedures, parted by colons or commas; may be repeated
    #[arg(long, value_name = "A:B")]
    pub(crate) only: Vec<String>,
    /// Expand only the calls in the N deepest levels of loops, counted across calls
    #[arg(long, value_name = "N")]
    pub(crate) loop_level: Option<u32>,
    /// Expand at most N calls one inside another
    #[arg(long, value_name = "N")]
    pub(crate) depth: Option<u32>,
    /// Expand only the calls that an INLINE directive or --only asks for
    #[arg(long)]
    pub(crate) manual: bool,
    /// Also take bodies from this file or folder, which is not written; may be repeated
    #[arg(long, value_name = "PATH")]
    pub(crate) from: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) weights: Weights,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Debug, Args)]
#[command(group = clap::ArgGroup::new("threads").args(["min_work", "strict_fp", "stack_size"]).multiple(true).requires("parallel"))]
pub(crate) struct Optimize {
    #[command(flatten)]
    pub(crate) destination: Destination,
    #[command(flatten)]
    pub(crate) growth: Growth,
    /// Aim for new and coarser parallel loops, and add OpenMP
    #[arg(long)]
    pub(crate) parallel: bool,
    /// Run only these passes, in this order
    #[arg(long, value_enum, value_delimiter = ',', value_name = "A,B")]
    pub(crate) passes: Vec<PassName>,
    #[command(flatten)]
    pub(crate) machine: Machine,
    #[command(flatten)]
    pub(crate) threads: Threads,
    #[command(flatten)]
    pub(crate) weights: Weights,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum PassName {
    Clone,
    Inline,
    Embed,
    Prune,
    Hoist,
    Unswitch,
    Peel,
    Distribute,
    #[value(alias = "interchange")]
    Permute,
    Fuse,
    #[value(alias = "unroll-and-jam")]
    Jam,
    Replace,
}

#[derive(Debug, Args)]
pub(crate) struct Machine {
    /// The memory accesses that the processor makes in the time of one floating-point operation
    #[arg(long, value_name = "B", default_value_t = fiat_plan::nest::Options::MACHINE_BALANCE, value_parser = balance)]
    pub(crate) machine_balance: f64,
}

fn balance(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|balance: &f64| balance.is_finite() && *balance >= 0.0)
        .ok_or_else(|| "expected a number from 0 up".to_owned())
}

#[derive(Debug, Args)]
pub(crate) struct Summarize {
    /// Write to this file [default: standard output]
    #[arg(short, long, value_name = "FILE.ann")]
    pub(crate) output: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Debug, Args)]
pub(crate) struct Report {
    /// Write to this file, or with `-` to standard output
    #[arg(short, long, value_name = "FILE.html")]
    pub(crate) output: PathBuf,
    #[command(flatten)]
    pub(crate) weights: Weights,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Debug, Args)]
pub(crate) struct Growth {
    /// Let the program grow to this many times its statements
    #[arg(long, value_name = "F", default_value_t = 2.0, value_parser = factor)]
    pub(crate) max_growth: f64,
}

fn factor(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|factor: &f64| factor.is_finite() && *factor >= 1.0)
        .ok_or_else(|| "expected a number from 1 up".to_owned())
}

#[derive(Debug, Args)]
pub(crate) struct Weights {
    /// Weigh calls by this output of `gcov --json-format`, or by a folder of them; may be repeated
    #[arg(long, value_name = "FILE")]
    pub(crate) profile: Vec<PathBuf>,
}

/// Where a verb that writes source puts it.
#[derive(Debug, Args)]
pub(crate) struct Destination {
    /// Write every input file into this folder
    #[arg(short, long, value_name = "DIR", required_unless_present = "diff")]
    pub(crate) output: Option<PathBuf>,
    /// Print a unified diff, and write nothing
    #[arg(long)]
    pub(crate) diff: bool,
    /// How to write the decisions
    #[arg(long, value_enum, default_value_t = FactsFormat::Text, conflicts_with = "diff")]
    pub(crate) format: FactsFormat,
}

#[derive(Debug, Args)]
pub(crate) struct Threads {
    /// Keep a loop serial unless it does this many operations; 0 takes every outermost parallel loop [default: 50000]
    #[arg(long, value_name = "N")]
    min_work: Option<u64>,
    /// Keep the order of sums, products, minima and maxima of reals
    #[arg(long)]
    strict_fp: bool,
    /// Keep a loop serial if a thread would need more stack than this [default: 6]
    #[arg(long, value_name = "MIB")]
    stack_size: Option<u32>,
}

impl Threads {
    pub(crate) fn options(&self) -> fiat_plan::parallel::Options {
        use fiat_plan::parallel::Options;
        let options = self
            .min_work
            .into_iter()
            .fold(Options::new(), Options::min_work);
        let options = self
            .stack_size
            .map(|size| u64::from(size) << 20)
            .into_iter()
            .fold(options, Options::stack_bytes);
        if self.strict_fp {
            options.strict_floating_point()
        } else {
            options
        }
    }
}

#[derive(Debug, Args)]
pub(crate) struct Common {
    /// Source files, folders to search, or @FILE for a file that lists them
    #[arg(required = true, value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,

    /// Look for included files in this folder
    #[arg(short = 'I', value_name = "DIR", help_heading = "Reading")]
    include: Vec<PathBuf>,
    /// Define a preprocessor macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", help_heading = "Reading")]
    define: Vec<String>,
    /// Preprocess every file, not only those that end in .F or .F90
    #[arg(long, help_heading = "Reading")]
    cpp: bool,
    /// Read every file as fixed form
    #[arg(long, conflicts_with = "free_form", help_heading = "Reading")]
    fixed_form: bool,
    /// Read every file as free form
    #[arg(long, help_heading = "Reading")]
    free_form: bool,
    /// Read this many columns of fixed form; 0 reads all [default: 72]
    #[arg(long, value_name = "N", value_parser = line_length, help_heading = "Reading")]
    line_length: Option<usize>,

    /// The compiler's flags for this source, such as "-fdefault-real-8 -DMPI"; may be repeated
    #[arg(
        long,
        value_name = "FLAGS",
        allow_hyphen_values = true,
        help_heading = "Reading"
    )]
    fflags: Vec<String>,

    /// Use the annotations in this file, or with `blas` the bundled ones; may be repeated
    #[arg(long, value_name = "FILE.ann", help_heading = "Analysis")]
    with: Vec<PathBuf>,
    /// Start the program at this procedure; may be repeated
    #[arg(
        long,
        value_name = "NAME",
        conflicts_with = "library",
        help_heading = "Analysis"
    )]
    pub(crate) entry: Vec<String>,
    /// Assume that any external or public procedure can be called with any arguments
    #[arg(long, help_heading = "Analysis")]
    pub(crate) library: bool,
    /// Keep apart the procedures that are passed together in one call, and try harder on loops
    #[arg(long, help_heading = "Analysis")]
    pub(crate) precise: bool,

    /// Keep results in this folder, so that the next run redoes only what an edit requires
    #[arg(long, value_name = "DIR")]
    pub(crate) cache: Option<PathBuf>,
    /// Use this many threads [default: one for each core]
    #[arg(short = 'j', long = "jobs", value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(crate) jobs: Option<u16>,
    /// Report errors only, and show no progress
    #[arg(short, long)]
    pub(crate) quiet: bool,
    /// Print the time of each phase to standard error
    #[arg(long)]
    pub(crate) timings: bool,
}

fn line_length(text: &str) -> Result<usize, String> {
    match text.parse() {
        Ok(columns @ (0 | 7..=10_000)) => Ok(columns),
        _ => Err("expected 0, or a column from 7 to 10000".to_owned()),
    }
}

impl Common {
    pub(crate) fn form(&self) -> Option<Form> {
        (self.fixed_form.then_some(Form::Fixed)).or(self.free_form.then_some(Form::Free))
    }

    /// FIAT's own flags come after those of `--fflags`, and so overrule them.
    pub(crate) fn options(&self) -> Result<Options, Failure> {
        let mut words = Vec::new();
        for flags in &self.fflags {
            let unclosed =
                || Failure::Usage(format!("--fflags has a quote that is not closed: {flags}"));
            words.extend(shlex::split(flags).ok_or_else(unclosed)?);
        }
        let mut options = Options::new()
            .compiler_flags(&words)
            .map_err(|error| Failure::Usage(error.to_string()))?;
        options = self.include.iter().fold(options, Options::include_dir);
        for definition in &self.define {
            let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
            options = options.define(name, value);
        }
        for path in &self.with {
            options = if path.as_os_str() == "blas" {
                options.blas()
            } else {
                options.annotations(path)
            };
        }
        options = self.form().into_iter().fold(options, Options::form);
        options = self
            .line_length
            .into_iter()
            .fold(options, Options::line_length);
        Ok(if self.cpp {
            options.preprocess()
        } else {
            options
        })
    }
}
