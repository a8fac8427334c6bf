//! From files and folders to a list of source files.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use crate::read::unreadable;
use crate::{Diagnostic, Form};

/// A subfolder that has a file of this name holds FIAT's own output, and is not searched.
pub const OUTPUT_MARKER: &str = ".fiat-output";

/// The cause of an error in the system's own words, for the end of a message.
pub fn io_cause(error: &std::io::Error) -> String {
    let text = error.to_string();
    let words = text.split(" (os error").next().unwrap_or(&text);
    let mut letters = words.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_lowercase)
        .chain(letters)
        .collect()
}

/// The files in order, each once, and what could not be listed.
#[derive(Debug, Default)]
pub(crate) struct Paths {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) errors: Vec<Diagnostic>,
    seen: FxHashSet<Identity>,
}

/// The same for two paths to one file, so that a link neither loops nor defines things twice.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Identity {
    #[cfg(unix)]
    Inode(u64, u64),
    Path(PathBuf),
}

impl Identity {
    pub(crate) fn of(path: &Path) -> Self {
        Self::with(path, path.metadata().ok().as_ref())
    }

    fn with(path: &Path, metadata: Option<&Metadata>) -> Self {
        match metadata {
            #[cfg(unix)]
            Some(metadata) => {
                use std::os::unix::fs::MetadataExt;
                Self::Inode(metadata.dev(), metadata.ino())
            }
            _ => Self::Path(path.canonicalize().unwrap_or_else(|_| path.to_owned())),
        }
    }
}

/// Whether a path is a folder, and its identity, for one call of the system.
fn look_up(path: &Path) -> (bool, Identity) {
    let metadata = path.metadata().ok();
    let is_folder = metadata.as_ref().is_some_and(Metadata::is_dir);
    (is_folder, Identity::with(path, metadata.as_ref()))
}

impl Paths {
    pub(crate) fn add(&mut self, path: &Path) {
        let (is_folder, identity) = look_up(path);
        if !is_folder {
            self.file(path.to_owned(), identity);
        } else if !self.seen.contains(&identity) && !self.folder(path, identity) {
            let message = format!("there is no Fortran source in `{}`", path.display());
            let error = *unreadable(path, "");
            self.errors.push(Diagnostic { message, ..error });
        }
    }

    fn file(&mut self, path: PathBuf, identity: Identity) {
        if self.seen.insert(identity) {
            self.files.push(path);
        }
    }

    /// Says whether it holds any source. Hidden entries are an editor's or a tool's, and are skipped.
    fn folder(&mut self, root: &Path, identity: Identity) -> bool {
        let (mut pending, mut has_source) = (vec![(root.to_owned(), identity)], false);
        while let Some((folder, identity)) = pending.pop() {
            if !self.seen.insert(identity) {
                continue;
            }
            let entries = folder
                .read_dir()
                .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            let mut paths: Vec<PathBuf> = entries.unwrap_or_else(|error: std::io::Error| {
                (self.errors).push(*unreadable(&folder, &io_cause(&error)));
                has_source = true;
                Vec::new()
            });
            paths.retain(|path| {
                !path
                    .file_name()
                    .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
            });
            paths.sort();
            let mut folders = Vec::new();
            for path in paths {
                match look_up(&path) {
                    (true, _) if path.join(OUTPUT_MARKER).exists() => {}
                    (true, identity) => folders.push((path, identity)),
                    (false, identity) if Form::of(&path).is_some() => {
                        has_source = true;
                        self.file(path, identity);
                    }
                    (false, _) => {}
                }
            }
            pending.extend(folders.into_iter().rev());
        }
        has_source
    }
}
