//! Puts rewritten source into a folder, or shows it as a diff.

use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use fiat_fortran::{Form, Output};
use rayon::prelude::*;

use crate::Failure;
use crate::args::Destination;
use crate::session::Session;

/// An absolute path without `.` and `..`. Links are not followed, so a file keeps the user's name.
fn plain(path: &Path) -> io::Result<PathBuf> {
    let mut plain = PathBuf::new();
    for part in std::path::absolute(path)?.components() {
        match part {
            Component::ParentDir => _ = plain.pop(),
            part => plain.push(part),
        }
    }
    Ok(plain)
}

/// Each file's path from the folder that holds them all.
fn relative_paths(files: &[Output]) -> io::Result<Vec<PathBuf>> {
    let paths: Vec<PathBuf> = files
        .iter()
        .map(|file| plain(&file.path))
        .collect::<Result<_, _>>()?;
    let mut folders = paths
        .first()
        .into_iter()
        .flat_map(|first| first.ancestors().skip(1));
    let common = folders
        .find(|folder| paths.iter().all(|path| path.starts_with(folder)))
        .unwrap_or(Path::new(""));
    Ok(paths
        .iter()
        .map(|path| path.strip_prefix(common).unwrap_or(path).to_owned())
        .collect())
}

fn write_diff(files: &[Output], out: &mut dyn Write) -> io::Result<()> {
    for file in files.iter().filter(|file| file.before != file.after) {
        let name = crate::messages::harmless(&file.path.to_string_lossy()).into_owned();
        writeln!(out, "--- {name}\n+++ {name}")?;
        let diff = similar::TextDiff::configure()
            .algorithm(similar::Algorithm::Patience)
            .diff_lines(&file.before[..], &file.after[..]);
        diff.unified_diff().to_writer(&mut *out)?;
    }
    Ok(())
}

fn failed(path: &Path, error: &io::Error) -> Failure {
    Failure::Unwritten(format!(
        "cannot write `{}`: {}",
        path.display(),
        error.kind()
    ))
}

/// A file to write, with the input whose permissions it takes.
struct Target<'a> {
    path: PathBuf,
    bytes: &'a [u8],
    model: Option<&'a Path>,
}

impl Target<'_> {
    fn write_beside(&self) -> io::Result<tempfile::TempPath> {
        let parent = self
            .path
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        std::fs::create_dir_all(parent)?;
        if self.path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        // A file that is made in the usual way gets the usual permissions.
        let mut temporary = tempfile::Builder::new()
            .prefix(".fiat")
            .make_in(parent, |path| std::fs::File::create_new(path))?;
        temporary.write_all(self.bytes)?;
        if let Some(model) = self.model {
            temporary
                .as_file()
                .set_permissions(model.metadata()?.permissions())?;
        }
        Ok(temporary.into_temp_path())
    }
}

/// Every file is written beside its place first, so that a failure leaves all as it was. Says for
/// each whether it changed.
fn write_all(targets: &[Target<'_>], session: &Session) -> Result<Vec<bool>, Failure> {
    let others = Vec::from_iter(session.other_inputs.iter().flat_map(std::fs::canonicalize));
    let is_input = |path: &Path| {
        session.reading.has_file(path)
            || (!others.is_empty() && path.canonicalize().is_ok_and(|path| others.contains(&path)))
    };
    if let Some(target) = targets.iter().find(|target| is_input(&target.path)) {
        return Err(Failure::Usage(format!(
            "`{}` is an input, and would be overwritten: give -o another place",
            target.path.display()
        )));
    }
    let write = |target: &Target<'_>| {
        let is_current = target.path.is_file()
            && std::fs::read(&target.path).is_ok_and(|old| old == target.bytes);
        (!is_current)
            .then(|| target.write_beside())
            .transpose()
            .map_err(|error| failed(&target.path, &error))
    };
    let ready: Vec<_> = targets.par_iter().map(write).collect();
    let ready: Vec<_> = ready.into_iter().collect::<Result<_, _>>()?;
    let place = |(temporary, target): (Option<tempfile::TempPath>, &Target<'_>)| {
        temporary.map_or(Ok(false), |temporary| {
            temporary
                .persist(&target.path)
                .map(|()| true)
                .map_err(|failure| Failure::from(failure.error))
        })
    };
    ready.into_iter().zip(targets).map(place).collect()
}

/// Without a path, or with `-`, it goes to `out`.
pub(crate) fn one_file(
    path: Option<&Path>,
    bytes: &[u8],
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    match path.filter(|path| *path != Path::new("-")) {
        // A device or a pipe must not be replaced.
        Some(path) if path.exists() && !path.is_file() && !path.is_dir() => {
            std::fs::write(path, bytes).map_err(|error| failed(path, &error))
        }
        // `-o *.f90` would otherwise replace the first of those files.
        Some(path)
            if Form::of(path).is_some() && path.is_file() && !session.reading.has_file(path) =>
        {
            Err(Failure::Usage(format!(
                "`{}` looks like Fortran source, and would be overwritten: give -o another place",
                path.display()
            )))
        }
        Some(path) => write_all(
            &[Target {
                path: path.to_owned(),
                bytes,
                model: None,
            }],
            session,
        )
        .map(drop),
        None => Ok(out.write_all(bytes)?),
    }
}

/// A missing file may hold calls that change every answer.
pub(crate) fn check_input(session: &Session) -> Result<(), Failure> {
    session
        .has_all_files
        .then_some(())
        .ok_or_else(|| Failure::Unwritten("some input could not be read".to_owned()))
}

/// Gives each file that was written: its position, and its path.
pub(crate) fn deliver(
    destination: &Destination,
    files: &[Output],
    session: &Session,
    out: &mut dyn Write,
) -> Result<Vec<(usize, PathBuf)>, Failure> {
    let Some(folder) = destination.output.as_ref().filter(|_| !destination.diff) else {
        return Ok(write_diff(files, out).map(|()| Vec::new())?);
    };
    let paths = relative_paths(files).map_err(|error| failed(folder, &error))?;
    let targets = Vec::from_iter(files.iter().zip(paths).map(|(file, path)| Target {
        path: folder.join(path),
        bytes: &file.after,
        model: Some(&file.path),
    }));
    let changed = write_all(&targets, session)?;
    Ok(targets
        .into_iter()
        .map(|target| target.path)
        .enumerate()
        .filter(|found| changed[found.0])
        .collect())
}
