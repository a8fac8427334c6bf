//! What `fiat check` can report.

use clap::ValueEnum;
use fiat_core::ir::Span;
use fiat_fortran::Excerpt;

use crate::session::Session;

/// The names of these are stable. Their descriptions also go into help and SARIF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, ValueEnum)]
pub(crate) enum Code {
    /// A call has too many or too few arguments
    ArgumentCount,
    /// An argument's type is not its dummy's
    ArgumentType,
    /// An argument has its dummy's type, and another kind
    ArgumentKind,
    /// A scalar is passed to an array, or an array to a scalar
    ArgumentRank,
    /// A character argument is shorter than its dummy
    ArgumentLength,
    /// An array has less storage than its dummy declares
    ArrayTooSmall,
    /// A function's caller expects another type, or calls a function as a subroutine or the reverse
    ResultType,
    /// A constant is passed to a dummy that is modified
    ModifiedConstant,
    /// An expression is passed to a dummy that is modified
    ModifiedExpression,
    /// The variable of a running DO loop is passed to a dummy that is modified
    ModifiedDoVariable,
    /// A procedure modifies storage under one name and uses it under another
    AliasedArgument,
    /// A named COMMON block has different sizes
    CommonSize,
    /// A procedure or a module is defined twice
    DefinedTwice,
    /// A procedure may read or write something that its annotation leaves out
    OmittedAccess,
    /// A procedure may do I/O or stop, and its annotation does not say so
    OmittedEffect,
    /// An annotation says something that its procedure's source cannot confirm (a note)
    TrustedAnnotation,
    /// A procedure is used and has no source (a note)
    MissingProcedure,
    /// No entry leads to a procedure (a note)
    UnreachableProcedure,
}

impl Code {
    pub(super) fn name(self) -> String {
        self.to_possible_value()
            .map_or(String::new(), |value| value.get_name().to_owned())
    }

    pub(super) fn description(self) -> String {
        self.to_possible_value()
            .and_then(|value| Some(value.get_help()?.to_string()))
            .unwrap_or_default()
    }

    pub(super) fn remedy(self) -> &'static str {
        match self {
            Self::ArgumentCount => "Give the call one argument for each dummy.",
            Self::ArgumentType | Self::ArgumentKind => {
                "Declare the argument like its dummy, or convert it."
            }
            Self::ArgumentRank => {
                "Pass an array or its first element to an array, and a scalar to a scalar."
            }
            Self::ArgumentLength => {
                "Pass a longer text, or declare the dummy with an assumed length."
            }
            Self::ArrayTooSmall => "Enlarge the array, or give the dummy its true bounds.",
            Self::ResultType => "Declare and call the procedure as it is defined.",
            Self::ModifiedConstant | Self::ModifiedExpression | Self::ModifiedDoVariable => {
                "Copy the value into a variable, and pass that."
            }
            Self::AliasedArgument => "Pass a copy for one of the two names.",
            Self::CommonSize => "Declare the block alike in every unit, best in one included file.",
            Self::DefinedTwice => "Give only the files that are linked together.",
            Self::OmittedAccess | Self::OmittedEffect => "Add it to the annotation.",
            Self::TrustedAnnotation => "Make sure that the annotation is true: results rest on it.",
            Self::MissingProcedure => "Add its source, or an annotation.",
            Self::UnreachableProcedure => {
                "Remove it, or pass --library or --entry if other code calls it."
            }
        }
    }

    pub(super) fn is_note(self) -> bool {
        matches!(
            self,
            Self::TrustedAnnotation | Self::MissingProcedure | Self::UnreachableProcedure
        )
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Finding {
    pub(super) code: Code,
    pub(super) message: String,
    /// The place at fault, then the other end of the mismatch. Each has a label.
    pub(super) places: Vec<(Excerpt, String)>,
}

impl Finding {
    pub(super) fn new(
        session: &Session,
        code: Code,
        message: String,
        places: impl IntoIterator<Item = (Option<Span>, String)>,
    ) -> Self {
        let places = places
            .into_iter()
            .filter_map(|(span, label)| Some((session.reading.excerpt(span?)?, label)));
        Self {
            code,
            message,
            places: places.collect(),
        }
    }
}
