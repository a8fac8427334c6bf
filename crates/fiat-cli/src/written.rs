//! Puts rewritten source into a folder, or shows it as a diff.

use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use fiat_fortran::Output;
use rustc_hash::FxHashSet;
use tempfile::NamedTempFile;

use crate::Failure;
use crate::args::Destination;
use crate::inputs::Identity;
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

/// Every file is written beside its place first, so that a failure leaves the folder as it was.
fn write_folder(folder: &Path, files: &[Output], session: &Session) -> Result<(), Failure> {
    let failed = |path: &Path, error: io::Error| {
        Failure::Unwritten(format!(
            "cannot write `{}`: {}",
            path.display(),
            error.kind()
        ))
    };
    let targets: Vec<PathBuf> = relative_paths(files)
        .map_err(|error| failed(folder, error))?
        .iter()
        .map(|path| folder.join(path))
        .collect();
    let inputs: FxHashSet<Identity> = session.reading.files().map(Identity::of).collect();
    if let Some(target) = targets
        .iter()
        .find(|target| target.exists() && inputs.contains(&Identity::of(target)))
    {
        return Err(Failure::Usage(format!(
            "`{}` is an input, and would be overwritten: give -o another folder",
            target.display()
        )));
    }
    let mut ready = Vec::new();
    for (file, target) in files.iter().zip(&targets) {
        if std::fs::read(target).is_ok_and(|old| old == file.after) {
            continue;
        }
        let write = || {
            let parent = target.parent().unwrap_or(folder);
            std::fs::create_dir_all(parent)?;
            if target.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            let mut temporary = NamedTempFile::with_prefix_in(".fiat", parent)?;
            temporary.write_all(&file.after)?;
            temporary
                .as_file()
                .set_permissions(file.path.metadata()?.permissions())?;
            Ok(temporary.into_temp_path())
        };
        ready.push((write().map_err(|error| failed(target, error))?, target));
    }
    ready.into_iter().try_for_each(|(temporary, target)| {
        Ok(temporary.persist(target).map_err(|failure| failure.error)?)
    })
}

/// A missing file may hold calls that change every answer.
pub(crate) fn check_input(session: &Session) -> Result<(), Failure> {
    session
        .has_all_files
        .then_some(())
        .ok_or_else(|| Failure::Unwritten("some input could not be read".to_owned()))
}

pub(crate) fn deliver(
    destination: &Destination,
    files: &[Output],
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    match &destination.output {
        Some(folder) if !destination.diff => write_folder(folder, files, session),
        _ => Ok(write_diff(files, out)?),
    }
}
