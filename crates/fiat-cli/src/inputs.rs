//! From the paths on the command line to a list of source files.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

/// The files in order, each once, and what could not be listed.
#[derive(Debug, Default)]
pub(crate) struct Inputs {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) errors: Vec<String>,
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
        #[cfg(unix)]
        if let Ok(metadata) = path.metadata() {
            use std::os::unix::fs::MetadataExt;
            return Self::Inode(metadata.dev(), metadata.ino());
        }
        Self::Path(path.canonicalize().unwrap_or_else(|_| path.to_owned()))
    }
}

impl Inputs {
    pub(crate) fn add(&mut self, paths: &[PathBuf]) {
        for path in paths {
            match path
                .to_str()
                .and_then(|text| text.strip_prefix('@'))
                .filter(|_| !path.exists())
            {
                Some(list) => self.list(Path::new(list)),
                None => self.path(path),
            }
        }
    }

    fn list(&mut self, list: &Path) {
        let bytes = match std::fs::read(list) {
            Ok(bytes) if !bytes.contains(&0) => bytes,
            Ok(_) => {
                return self
                    .errors
                    .push(format!("the list `{}` is not UTF-8 text", list.display()));
            }
            Err(error) => {
                return self.errors.push(format!(
                    "cannot read the list `{}`: {}",
                    list.display(),
                    error.kind()
                ));
            }
        };
        let text = String::from_utf8_lossy(&bytes);
        let lines = text
            .trim_start_matches('\u{FEFF}')
            .split(['\n', '\r'])
            .map(str::trim);
        let mut lines = lines
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
            .peekable();
        if lines.peek().is_none() {
            self.errors
                .push(format!("the list `{}` names no file", list.display()));
        }
        for line in lines {
            // A path is taken from the working folder or, failing that, from the list's own.
            let beside = list.parent().map(|folder| folder.join(line));
            self.path(
                &beside
                    .filter(|path| !Path::new(line).exists() && path.exists())
                    .unwrap_or(line.into()),
            );
        }
    }

    fn path(&mut self, path: &Path) {
        if !path.is_dir() {
            self.file(path.to_owned());
        } else if !self.seen.contains(&Identity::of(path)) && !self.folder(path) {
            self.errors.push(format!(
                "there is no Fortran source in `{}`",
                path.display()
            ));
        }
    }

    fn file(&mut self, path: PathBuf) {
        if self.seen.insert(Identity::of(&path)) {
            self.files.push(path);
        }
    }

    /// Says whether it holds any source. Hidden entries are an editor's or a tool's, and are skipped.
    fn folder(&mut self, root: &Path) -> bool {
        let (mut pending, mut has_source) = (vec![root.to_owned()], false);
        while let Some(folder) = pending.pop() {
            if !self.seen.insert(Identity::of(&folder)) {
                continue;
            }
            let entries = folder
                .read_dir()
                .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            let mut paths: Vec<PathBuf> = entries.unwrap_or_else(|error: std::io::Error| {
                self.errors.push(format!(
                    "cannot list `{}`: {}",
                    folder.display(),
                    error.kind()
                ));
                has_source = true;
                Vec::new()
            });
            paths.retain(|path| {
                !path
                    .file_name()
                    .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
            });
            paths.sort();
            let (folders, files): (Vec<_>, Vec<_>) =
                paths.into_iter().partition(|path| path.is_dir());
            for file in files
                .into_iter()
                .filter(|file| fiat_fortran::is_source_file(file))
            {
                has_source = true;
                self.file(file);
            }
            pending.extend(folders.into_iter().rev());
        }
        has_source
    }
}
