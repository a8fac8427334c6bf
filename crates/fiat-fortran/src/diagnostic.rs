//! What is wrong with the input, and where.

use std::ops::Range;

use crate::source::Loc;

/// How serious a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The source was read, but may not mean what its author thinks.
    Warning,
    /// Some source was not read. It counts as code that may do anything.
    Error,
}

/// A message about the input.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How serious it is.
    pub severity: Severity,
    /// A stable name for its kind, such as `syntax` or `missing-module`.
    pub code: &'static str,
    /// The cause.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// The file.
    pub file: String,
    /// The place in the file, unless the whole file is meant.
    pub excerpt: Option<Excerpt>,
    /// Another place that takes part, such as an earlier definition.
    pub related: Option<Excerpt>,
}

/// One line of source, with a part of it picked out.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Excerpt {
    /// The file.
    pub file: String,
    /// The line, counted from 1.
    pub line: u32,
    /// The character at which the part starts, counted from 1.
    pub column: u32,
    /// The line's text, shortened if it is very long, with control characters replaced.
    pub text: String,
    /// The bytes of `text` that are meant.
    pub highlight: Range<usize>,
}

impl std::fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.file)?;
        if let Some(excerpt) = &self.excerpt {
            write!(f, ":{}:{}", excerpt.line, excerpt.column)?;
        }
        let severity = match self.severity {
            Severity::Warning => "warning",
            Severity::Error => "error",
        };
        write!(f, ": {severity}[{}]: {}", self.code, self.message)?;
        self.help.iter().try_for_each(|help| write!(f, " ({help})"))
    }
}

/// A diagnostic whose place is not yet looked up. It is boxed to keep results small.
#[derive(Clone, Debug)]
pub(crate) struct Fault(pub(crate) Box<FaultDetails>);

#[derive(Clone, Debug)]
pub(crate) struct FaultDetails {
    pub(crate) severity: Severity,
    pub(crate) code: &'static str,
    pub(crate) loc: Loc,
    pub(crate) message: String,
    pub(crate) help: Option<String>,
}

pub(crate) type Outcome<T> = Result<T, Fault>;

impl Fault {
    #[cold]
    pub(crate) fn new(code: &'static str, loc: Loc, message: impl Into<String>) -> Self {
        Self(Box::new(FaultDetails {
            severity: Severity::Error,
            code,
            loc,
            message: message.into(),
            help: None,
        }))
    }

    /// Text that is not Fortran.
    pub(crate) fn syntax(loc: Loc, message: impl Into<String>) -> Self {
        Self::new("syntax", loc, message)
    }

    /// A statement that breaks a rule other than the grammar's.
    pub(crate) fn invalid(loc: Loc, message: impl Into<String>) -> Self {
        Self::new("invalid", loc, message)
    }

    pub(crate) fn unsupported(loc: Loc, what: &str) -> Self {
        Self::new("unsupported", loc, format!("{what} cannot be analyzed"))
    }

    pub(crate) fn limit(loc: Loc, what: &str, limit: usize) -> Self {
        Self::new("limit", loc, format!("{what}: the limit is {limit}"))
    }

    pub(crate) fn warning(mut self) -> Self {
        self.0.severity = Severity::Warning;
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub(crate) fn is_error(&self) -> bool {
        self.0.severity == Severity::Error
    }
}
