//! Builds and runs Fortran with gfortran, and with OpenMP under ThreadSanitizer.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use tempfile::TempDir;

use crate::Folder;

const FLAGS: [&str; 4] = ["-O0", "-g", "-w", "-std=legacy"];

/// What the probe counted in a run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub(crate) forks: u64,
    pub(crate) entries: u64,
}

pub(crate) fn execute(command: &mut Command) -> Result<String, String> {
    let output = command
        .output()
        .map_err(|error| format!("{command:?}: {error}"))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(format!(
            "{}: {:.1500}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        )),
    }
}

fn probe() -> &'static Path {
    static OBJECT: OnceLock<PathBuf> = OnceLock::new();
    OBJECT.get_or_init(|| {
        let (source, object) = (
            Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/omp_probe.c"),
            Path::new(env!("CARGO_TARGET_TMPDIR")).join("omp_probe.o"),
        );
        execute(
            Command::new("gcc")
                .args(["-fsanitize=thread", "-c", "-o"])
                .args([&object, &source]),
        )
        .unwrap();
        object
    })
}

/// A folder that holds `a.out`. `flags` is for the compiler, and `linking` for the linker.
pub(crate) fn build(
    folder: &Folder,
    sources: &[PathBuf],
    flags: &[&str],
    linking: &[&str],
) -> Result<TempDir, String> {
    let place = TempDir::new_in(&folder.0).unwrap();
    execute(
        Command::new("gfortran")
            .args(FLAGS)
            .args(flags)
            .arg("-I")
            .arg(folder.path(""))
            .arg("-c")
            .args(sources)
            .current_dir(&place),
    )?;
    let objects = place
        .path()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "o"));
    execute(
        Command::new("gfortran")
            .args(linking)
            .args(objects)
            .current_dir(&place),
    )?;
    Ok(place)
}

pub(crate) fn output_of(
    folder: &Folder,
    sources: &[PathBuf],
    flags: &[&str],
) -> Result<String, String> {
    let place = build(folder, sources, flags, &[])?;
    execute(Command::new(place.path().join("a.out")).current_dir(&place))
}

/// Checks the output without OpenMP, and then on 1, 3 and 7 threads with no race.
pub(crate) fn compare(
    folder: &Folder,
    sources: &[PathBuf],
    flags: &[&str],
    is_expected: &dyn Fn(&str) -> bool,
) -> Result<Counts, String> {
    if !is_expected(&output_of(folder, sources, flags)?) {
        return Err("the output differs without OpenMP".to_owned());
    }
    let flags = [
        flags,
        &["-fopenmp", "-fsanitize=thread", "-finstrument-functions"],
    ]
    .concat();
    let place = build(
        folder,
        sources,
        &flags,
        &["-fsanitize=thread", probe().to_str().unwrap()],
    )?;
    for threads in ["1", "3", "7"] {
        // ThreadSanitizer cannot start under the address randomization of some kernels.
        let is_allowed = execute(Command::new("setarch").args(["-R", "true"])).is_ok();
        let mut command = Command::new(if is_allowed { "setarch" } else { "env" });
        command
            .args(is_allowed.then_some("-R"))
            .arg(place.path().join("a.out"))
            .current_dir(&place);
        if !is_expected(&execute(
            command
                .env("OMP_NUM_THREADS", threads)
                .env("PROBE_COUNTS", "counts"),
        )?) {
            return Err(format!("the output differs on {threads} threads"));
        }
    }
    let counts = std::fs::read_to_string(place.path().join("counts")).unwrap();
    let (forks, entries) = counts.trim().split_once(' ').unwrap();
    Ok(Counts {
        forks: forks.parse().unwrap(),
        entries: entries.parse().unwrap(),
    })
}
