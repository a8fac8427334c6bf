//! Bounds on the input, each far above real code. Below them, time and memory grow linearly.

/// Bytes in one file, and in all that one file includes and expands to.
pub(crate) const FILE_BYTES: usize = 256 << 20;
/// Characters in one statement, and in one line after macros are expanded.
pub(crate) const STATEMENT_BYTES: usize = 1 << 20;
/// Parentheses, subscripts and operators inside one another.
pub(crate) const EXPRESSION_DEPTH: usize = 10_000;
/// The same, in an `#if`, and in a statement that a transformation rewrites.
pub(crate) const SHALLOW_EXPRESSION_DEPTH: usize = 128;
/// IF, DO and other constructs inside one another.
pub(crate) const CONSTRUCT_DEPTH: usize = 256;
/// Procedures and interface blocks inside one another.
pub(crate) const UNIT_DEPTH: usize = 32;
/// Files that include one another.
pub(crate) const INCLUDE_DEPTH: usize = 32;
/// Inclusions made by one file, those in included files counted.
pub(crate) const INCLUDES: usize = 100_000;
/// Macros that expand to other macros.
pub(crate) const MACRO_DEPTH: usize = 64;
/// Statement functions expanded in one statement.
pub(crate) const STATEMENT_FUNCTION_CALLS: usize = 10_000;
/// Syntax errors reported for one file.
pub(crate) const ERRORS: usize = 20;
/// Dimensions of one array, as in the standard.
pub(crate) const RANK: usize = 15;
/// ENTRY statements in one procedure, each of which gets a copy of the body.
pub(crate) const ENTRIES: usize = 256;
/// Statements and expressions one inside another, in an annotation.
pub(crate) const ANNOTATION_DEPTH: usize = 150;
