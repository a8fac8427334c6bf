//! Builds and runs one file as cheaply as gfortran allows.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The sign of a zero depends on the order of a sum, so it is not printed.
const FLAGS: &str = "-O0 -w -pipe -fno-sign-zero -fno-asynchronous-unwind-tables -fno-backtrace \
    -fno-use-linker-plugin -fdiagnostics-plain-output";

const CHECKS: &str = "-std=f2018 -fcheck=all,no-array-temps -ftrapv -ffpe-trap=invalid,zero,overflow \
    -finit-integer=-77777 -finit-real=snan -finit-logical=true -finit-character=63";

const SECONDS_TO_BUILD: u32 = 120;
const SECONDS_TO_RUN: u32 = 10;

/// What `timeout` returns when the time is up.
const TIMED_OUT: i32 = 124;

static HAS_GOLD: LazyLock<bool> =
    LazyLock::new(|| execute(Command::new("ld.gold").arg("--version")).is_ok());

/// ThreadSanitizer cannot start under the address randomization of some kernels.
static CAN_FIX_ADDRESSES: LazyLock<bool> =
    LazyLock::new(|| execute(Command::new("setarch").args(["-R", "true"])).is_ok());

static PROBE: LazyLock<PathBuf> = LazyLock::new(|| {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/omp_probe.c");
    let object = Path::new(env!("CARGO_TARGET_TMPDIR")).join("modern_omp_probe.o");
    // Another run may be linking the object, so it is replaced in one step.
    let draft = object.with_extension(std::process::id().to_string());
    let mut command = Command::new("gcc");
    command.args(["-fsanitize=thread", "-c", "-o"]);
    execute(command.arg(&draft).arg(source)).unwrap();
    std::fs::rename(draft, &object).unwrap();
    object
});

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Build {
    Serial,
    /// Held to the standard, with checks at run time and with poison in unset variables.
    Checked,
    /// On three threads, under the race probe.
    Threaded,
}

#[derive(Debug)]
pub(super) struct Failure {
    /// One line.
    pub(super) cause: String,
    pub(super) details: String,
}

pub(super) struct Printed {
    pub(super) out: String,
    pub(super) err: String,
}

impl Failure {
    /// The cause quotes the line of `details` that says the most.
    pub(super) fn new(what: &str, details: String) -> Self {
        let marks = ["SUMMARY", "Error", "error", "panicked", "free()"];
        let line = marks
            .iter()
            .find_map(|mark| details.lines().find(|line| line.contains(mark)))
            .or(details.lines().next())
            .unwrap_or_default();
        Self {
            cause: format!("{what}: {:.200}", line.trim()),
            details,
        }
    }

    pub(super) fn during(mut self, stage: &str) -> Self {
        self.cause = format!("{stage}: {}", self.cause);
        self
    }
}

pub(super) fn with_time_limit(seconds: u32, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("timeout");
    command.arg(seconds.to_string()).arg(program);
    command
}

pub(super) fn execute(command: &mut Command) -> Result<Printed, Failure> {
    let output = command
        .output()
        .map_err(|error| Failure::new("cannot start", error.to_string()))?;
    let out = String::from_utf8_lossy(&output.stdout).into_owned();
    let err = String::from_utf8_lossy(&output.stderr).into_owned();
    match output.status.code() {
        Some(0) => Ok(Printed { out, err }),
        Some(TIMED_OUT) => Err(Failure::new("timed out", err)),
        _ => Err(Failure::new(&output.status.to_string(), err)),
    }
}

fn compile(folder: &Path, file: &str, build: Build) -> Result<Printed, Failure> {
    let mut command = with_time_limit(SECONDS_TO_BUILD, "gfortran");
    command.args(FLAGS.split_whitespace());
    if *HAS_GOLD {
        command.arg("-fuse-ld=gold");
    }
    match build {
        Build::Serial => &mut command,
        Build::Checked => command.args(CHECKS.split_whitespace()),
        Build::Threaded => command.args(["-fopenmp", "-fsanitize=thread"]).arg(&*PROBE),
    };
    execute(command.arg(file).current_dir(folder))
}

fn run(folder: &Path, build: Build) -> Result<Printed, Failure> {
    let mut command = with_time_limit(SECONDS_TO_RUN, "./a.out");
    if build == Build::Threaded && *CAN_FIX_ADDRESSES {
        command = with_time_limit(SECONDS_TO_RUN, "setarch");
        command.args(["-R", "./a.out"]);
    }
    command.env("OMP_NUM_THREADS", "3");
    command.env("TSAN_OPTIONS", "halt_on_error=1");
    execute(command.current_dir(folder))
}

/// What the program prints. Its executable and module files are left in `folder`.
pub(super) fn output_of(folder: &Path, file: &str, build: Build) -> Result<String, Failure> {
    compile(folder, file, build).map_err(|failure| failure.during(&format!("{build:?} build")))?;
    let printed =
        run(folder, build).map_err(|failure| failure.during(&format!("{build:?} run")))?;
    Ok(printed.out)
}
