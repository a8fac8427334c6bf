//! What a build's flags change in the meaning of declarations.

use crate::syntax::ast::Category;

/// The kinds that a compiler gives to types and constants. A kind is a size in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kinds {
    /// Of INTEGER and LOGICAL.
    pub(crate) integer: u8,
    /// Of REAL and COMPLEX.
    pub(crate) real: u8,
    pub(crate) double: u8,
    /// What `integer(4)` means.
    pub(crate) integer_4: u8,
    /// What `real(4)` means.
    pub(crate) real_4: u8,
    /// What `real(8)` means.
    pub(crate) real_8: u8,
}

impl Default for Kinds {
    fn default() -> Self {
        Self {
            integer: 4,
            real: 4,
            double: 8,
            integer_4: 4,
            real_4: 4,
            real_8: 8,
        }
    }
}

impl Kinds {
    /// The kind of a type that is declared without one.
    pub(crate) fn default_of(self, category: Category) -> u8 {
        match category {
            Category::Integer | Category::Logical => self.integer,
            Category::Real | Category::Complex => self.real,
        }
    }

    /// The kind of a type that is declared with `written`.
    pub(crate) fn promoted(self, category: Category, written: i64) -> i64 {
        match (category, written) {
            (Category::Integer, 4) => self.integer_4.into(),
            (Category::Real | Category::Complex, 4) => self.real_4.into(),
            (Category::Real | Category::Complex, 8) => self.real_8.into(),
            _ => written,
        }
    }
}

/// Where the locals without SAVE live, in a procedure that is not RECURSIVE.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Locals {
    /// No flag says, and a program may count on what its compiler happens to do.
    #[default]
    Unspecified,
    OnStack,
    /// Those of more than this many bytes are static, with OpenMP too.
    StaticAbove(u64),
}

/// The default is gfortran's with no flag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Dialect {
    pub(crate) kinds: Kinds,
    pub(crate) locals: Locals,
    /// Each call gives the locals a first value.
    pub(crate) initializes_locals: bool,
    /// COMMON has no padding.
    pub(crate) packs_common: bool,
    /// An assignment never allocates its target.
    pub(crate) forbids_reallocation: bool,
    /// The linker knows an external procedure by its bare name.
    pub(crate) omits_underscore: bool,
}
