//! Puts rewritten source into a folder, or shows it as a diff.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use fiat_fortran::{Form, OUTPUT_MARKER, Output};
use rayon::prelude::*;

use crate::args::Destination;
use crate::session::Session;
use crate::{Failure, temporary};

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

/// A path as `patch` reads it: a tab ends one with blanks, and C's quotes hold a stranger one.
fn diff_name(path: &Path) -> String {
    match path.to_str() {
        Some(name) if !name.contains(char::is_control) && !name.starts_with(['"', ' ']) => {
            format!("{name}{}", if name.contains(' ') { "\t" } else { "" })
        }
        _ => {
            let escaped = path
                .as_os_str()
                .as_encoded_bytes()
                .iter()
                .map(|&byte| match byte {
                    b' '..=b'~' if !b"\"\\".contains(&byte) => char::from(byte).to_string(),
                    _ => format!("\\{byte:03o}"),
                });
            format!("\"{}\"", String::from_iter(escaped))
        }
    }
}

fn write_diff(files: &[Output], out: &mut dyn Write) -> io::Result<()> {
    for file in files.iter().filter(|file| file.before != file.after) {
        let name = diff_name(&file.path);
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
        fiat_fortran::io_cause(error)
    ))
}

/// A file to write, with the input whose permissions it takes.
struct Target<'a> {
    path: PathBuf,
    bytes: &'a [u8],
    model: Option<&'a Path>,
}

impl Target<'_> {
    fn folder(&self) -> &Path {
        let parent = self
            .path
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty());
        parent.unwrap_or(Path::new("."))
    }

    fn write_beside(&self) -> io::Result<tempfile::TempPath> {
        if self.path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let mut temporary = temporary::create_in(self.folder())?;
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
    let place = |(temporary, target): (Option<tempfile::TempPath>, &Target<'_>)| {
        let Some(temporary) = temporary else {
            return Ok(false);
        };
        temporary.persist(&target.path).map_err(|failure| {
            let cause = fiat_fortran::io_cause(&failure.error);
            Failure::Input(format!(
                "cannot replace `{}`: {cause}",
                target.path.display()
            ))
        })?;
        Ok(true)
    };
    for folder in BTreeSet::from_iter(targets.iter().map(Target::folder)) {
        temporary::sweep(folder);
    }
    temporary::uninterrupted(|| {
        let ready: Vec<_> = targets.par_iter().map(write).collect();
        let ready: Vec<_> = ready.into_iter().collect::<Result<_, _>>()?;
        ready.into_iter().zip(targets).map(place).collect()
    })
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

/// Whether a search of the input folders would find the output, in a folder that is the output's alone.
fn lies_in_input(folder: &Path, files: &[Output], session: &Session) -> bool {
    let real = |path: &Path| path.canonicalize().or_else(|_| plain(path));
    let Ok(folder) = real(folder) else {
        return false;
    };
    let mut searched = session.folders.iter().flat_map(|path| real(path));
    let mut inputs = files.iter().flat_map(|file| real(&file.path));
    searched.any(|input| folder.starts_with(input))
        && !inputs.any(|input| input.starts_with(&folder))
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
    let mut targets = Vec::from_iter(files.iter().zip(paths).map(|(file, path)| Target {
        path: folder.join(path),
        bytes: &file.after,
        model: Some(&file.path),
    }));
    if lies_in_input(folder, files, session) {
        targets.push(Target {
            path: folder.join(OUTPUT_MARKER),
            bytes: b"FIAT wrote this folder, and skips it when it searches the one above.\n",
            model: None,
        });
    }
    let changed = write_all(&targets, session)?;
    targets.truncate(files.len());
    Ok(targets
        .into_iter()
        .map(|target| target.path)
        .enumerate()
        .filter(|found| changed[found.0])
        .collect())
}
