//! How source files are read.

use std::path::{Path, PathBuf};

use crate::dialect::Dialect;
use crate::flags::KindFlags;

/// A source form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// Labels in columns 1 to 5, a continuation mark in column 6, and statements from column 7.
    Fixed,
    /// Statements anywhere, continued with `&`.
    Free,
}

/// Where some annotations come from.
#[derive(Clone, Debug, Hash)]
pub(crate) enum Annotations {
    File(PathBuf),
    /// With a name for messages.
    Text(String, std::sync::Arc<[u8]>),
}

/// The compiler flags that decide what a file means. The defaults are gfortran's.
#[derive(Clone, Debug, Default, Hash)]
pub struct Options {
    pub(crate) include_dirs: Vec<PathBuf>,
    /// In order, each macro with its text, or with `None` to undefine it.
    pub(crate) defines: Vec<(String, Option<String>)>,
    pub(crate) form: Option<Form>,
    pub(crate) line_length: Option<usize>,
    pub(crate) free_line_length: Option<usize>,
    /// `None` leaves it to each file's ending.
    pub(crate) preprocess: Option<bool>,
    pub(crate) dialect: Dialect,
    pub(crate) kind_flags: KindFlags,
    pub(crate) annotations: Vec<Annotations>,
    pub(crate) lent: Vec<PathBuf>,
    /// Rewriting needs the text of each statement.
    pub(crate) keeps_statements: bool,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a folder in which to look for included files.
    pub fn include_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.include_dirs.push(folder.into());
        self
    }

    /// Defines a macro of the C preprocessor. The name may have parameters, as in `MAX(a,b)`.
    pub fn define(mut self, name: &str, value: &str) -> Self {
        self.set_macro(name, Some(value));
        self
    }

    pub(crate) fn set_macro(&mut self, name: &str, value: Option<&str>) {
        self.defines
            .push((name.to_owned(), value.map(String::from)));
    }

    /// Reads every file in this form, whatever its ending.
    pub fn form(mut self, form: Form) -> Self {
        self.form = Some(form);
        self
    }

    /// Ignores fixed-form text past this column, in place of column 72. Zero ignores nothing.
    pub fn line_length(mut self, columns: usize) -> Self {
        self.line_length = Some(columns);
        self
    }

    /// Runs the C preprocessor on every file, and not only on those whose ending asks for it.
    pub fn preprocess(mut self) -> Self {
        self.preprocess = Some(true);
        self
    }

    /// Adds a file of annotations. Of two for one procedure, the first is used.
    pub fn annotations(mut self, path: impl Into<PathBuf>) -> Self {
        self.annotations.push(Annotations::File(path.into()));
        self
    }

    /// Adds annotations that are in memory. Messages call them `name`.
    pub fn annotation_text(mut self, name: &str, text: &[u8]) -> Self {
        self.annotations
            .push(Annotations::Text(name.to_owned(), text.into()));
        self
    }

    /// Adds the bundled annotations for the BLAS.
    pub fn blas(self) -> Self {
        self.annotation_text("<blas>", crate::blas::annotations().as_bytes())
    }

    /// Also reads this file or folder, only for the bodies in it: a [`Rewriter`](crate::Rewriter)
    /// neither changes nor writes it.
    pub fn lend(mut self, path: impl Into<PathBuf>) -> Self {
        self.lent.push(path.into());
        self
    }

    pub(crate) fn form_of(&self, path: &Path) -> Form {
        self.form.or(Form::of(path)).unwrap_or(Form::Free)
    }

    pub(crate) fn preprocesses(&self, path: &Path) -> bool {
        let ending = path.extension().and_then(|ending| ending.to_str());
        let asks_for_it = ending.is_some_and(|ending| ending.starts_with('F') || ending == "fpp");
        self.preprocess.unwrap_or(asks_for_it)
    }
}

impl Form {
    /// The form that a path's ending tells, in either letter case; `None` if it is not Fortran's.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "f" | "for" | "ftn" | "f77" | "fpp" => Some(Self::Fixed),
            "f90" | "f95" | "f03" | "f08" | "f18" => Some(Self::Free),
            _ => None,
        }
    }
}
