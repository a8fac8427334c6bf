//! Finding included files, each of which is read once.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::{Loc, SourceFile, printable};
use crate::diagnostic::{Fault, Outcome};
use crate::{Options, limits};

#[derive(Debug, Default)]
pub(crate) struct Includes {
    known: Mutex<FxHashMap<PathBuf, Result<Arc<SourceFile>, String>>>,
}

/// How a file is included, which decides where it is looked for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Search {
    /// `include 'name'`
    Fortran,
    /// `#include "name"`
    Quoted,
    /// `#include <name>`
    Angled,
}

/// The files that are being read for one source file, outermost first.
pub(super) struct Nesting<'a> {
    pub(super) options: &'a Options,
    includes: &'a Includes,
    open: Vec<Arc<SourceFile>>,
    count: usize,
    bytes: usize,
}

impl<'a> Nesting<'a> {
    pub(super) fn new(
        options: &'a Options,
        includes: &'a Includes,
        root: &Arc<SourceFile>,
    ) -> Self {
        Self {
            options,
            includes,
            open: vec![root.clone()],
            count: 0,
            bytes: root.text.len(),
        }
    }

    /// Opens a file, to be closed by [`leave`](Self::leave).
    pub(super) fn enter(
        &mut self,
        name: &[u8],
        search: Search,
        loc: Loc,
    ) -> Outcome<Arc<SourceFile>> {
        let name = printable(name);
        if self.open.len() > limits::INCLUDE_DEPTH {
            let repeats = |file: &&Arc<SourceFile>| {
                self.open.iter().filter(|f| Arc::ptr_eq(f, file)).count() > 1
            };
            return Err(match self.open.iter().find(repeats) {
                Some(file) => {
                    Fault::new("include", loc, format!("`{}` includes itself", file.name))
                }
                None => Fault::limit(
                    loc,
                    "included files are nested too deeply",
                    limits::INCLUDE_DEPTH,
                ),
            });
        }
        self.count += 1;
        if self.is_spent() {
            return Err(match self.count > limits::INCLUDES {
                true => Fault::limit(loc, "too many files are included", limits::INCLUDES),
                false => Fault::limit(loc, "too many bytes are included", limits::FILE_BYTES),
            });
        }
        let file = self.find(&name, search).map_err(|cause| {
            let fault = Fault::new("include", loc, format!("cannot include `{name}`: {cause}"));
            fault.help("give its folder with -I")
        })?;
        self.bytes += file.text.len();
        self.open.push(file.clone());
        Ok(file)
    }

    pub(super) fn leave(&mut self) {
        self.open.pop();
    }

    /// Whether a limit was met, after which every further inclusion is refused at once.
    pub(super) fn is_spent(&self) -> bool {
        self.count > limits::INCLUDES || self.bytes > limits::FILE_BYTES
    }

    /// Stops a cycle from being tried again at every level on the way out.
    pub(super) fn give_up_if_too_deep(&mut self) {
        if self.open.len() > limits::INCLUDE_DEPTH {
            self.count = limits::INCLUDES + 1;
        }
    }

    /// gfortran's folders in its order, and then those in which only other compilers look.
    fn folders(&self, search: Search) -> Vec<&Path> {
        let [source, including] =
            [self.open.first(), self.open.last()].map(|file| file?.path.parent());
        let (before, after) = match search {
            Search::Fortran => (source, [including, None]),
            Search::Quoted => (including, [source, None]),
            Search::Angled => (None, [source, including]),
        };
        let given = self.options.include_dirs.iter().map(PathBuf::as_path);
        before
            .into_iter()
            .chain(given)
            .chain(after.into_iter().flatten())
            .collect()
    }

    fn find(&self, name: &str, search: Search) -> Result<Arc<SourceFile>, String> {
        let folders = self.folders(search);
        let exact = folders
            .iter()
            .map(|folder| folder.join(name))
            .find(|path| path.is_file());
        let path = exact.or_else(|| folders.iter().find_map(|folder| in_any_case(folder, name)));
        let Some(path) = path else {
            let bundled = crate::intrinsic::bundled_include(name).ok_or("there is no such file")?;
            return SourceFile::new(Path::new(name), bundled.into()).map(Arc::new);
        };
        let mut known = self
            .includes
            .known
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let entry = known.entry(path);
        entry
            .or_insert_with_key(|path| SourceFile::read(path).map(Arc::new))
            .clone()
    }
}

/// Code from systems that ignore letter case often spells file names freely.
fn in_any_case(folder: &Path, name: &str) -> Option<PathBuf> {
    let wanted = folder.join(name.replace('\\', "/"));
    let (parent, wanted) = (wanted.parent()?, wanted.file_name()?);
    let listed = if parent.as_os_str().is_empty() {
        Path::new(".")
    } else {
        parent
    };
    let names = listed
        .read_dir()
        .ok()?
        .filter_map(|entry| Some(entry.ok()?.file_name()));
    let found = names
        .filter(|name| name.eq_ignore_ascii_case(wanted))
        .min()?;
    Some(parent.join(found)).filter(|path| path.is_file())
}
