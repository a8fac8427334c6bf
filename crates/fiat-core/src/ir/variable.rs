//! Types, variables and the storage that they occupy.

use smol_str::SmolStr;

use super::{BlockId, ExprId, Span};

/// The type of a scalar, or of an array's elements. Sizes are in bytes.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[non_exhaustive]
pub enum Type {
    /// A signed integer.
    Integer(u8),
    /// A binary floating-point number.
    Real(u8),
    /// A pair of reals; the size covers both.
    Complex(u8),
    /// True or false.
    Logical(u8),
    /// Bytes, padded with blanks or cut to this length when stored.
    Text(u32),
    /// Text whose length is known only at run time. A formal takes the length of its argument.
    VaryingText,
    /// For a formal, text whose length its procedure computes, and which may differ from its argument's.
    ComputedText,
    /// The address of data, which [`Step::Deref`](super::Step::Deref) follows.
    Pointer,
    /// A procedure, received as an argument or held in a variable.
    Procedure,
    /// A record that holds no pointers.
    Record,
    /// For a formal, whatever its argument has. It holds no pointers.
    Any,
    /// Anything else. It may hold pointers.
    Other,
}

impl Type {
    /// Whether a formal of this type has the same elements as an argument of that one.
    pub fn mirrors(self, argument: Self) -> bool {
        match (self, argument) {
            (Self::ComputedText, _) => false,
            (Self::Any, _) | (Self::VaryingText, Self::Text(_) | Self::ComputedText) => true,
            _ => self == argument,
        }
    }

    /// The size of one value, if the type fixes it.
    pub fn size(self) -> Option<u64> {
        match self {
            Self::Integer(n) | Self::Real(n) | Self::Complex(n) | Self::Logical(n) => {
                Some(n.into())
            }
            Self::Text(length) => Some(length.into()),
            Self::VaryingText
            | Self::ComputedText
            | Self::Pointer
            | Self::Procedure
            | Self::Record
            | Self::Any
            | Self::Other => None,
        }
    }
}

/// The inclusive bounds of one dimension of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Dimension {
    /// The first subscript; `None` if it is set at run time.
    pub lower: Option<ExprId>,
    /// The last subscript; `None` if it is set at run time or left open.
    pub upper: Option<ExprId>,
}

/// How a formal receives its argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Passing {
    /// The formal is the caller's storage.
    Reference,
    /// The formal is a local that starts with the argument's value.
    Value,
}

/// What a variable's storage is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Base {
    /// The argument at this position.
    Formal(u32),
    /// An area that lives for one call, named by the first variable placed in it.
    Frame(super::VarId),
    /// Static storage.
    Block(BlockId),
}

/// The bytes that a variable occupies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Storage {
    pub(crate) base: Base,
    pub(crate) offset: u64,
    pub(crate) size: Option<u64>,
}

impl Storage {
    /// What the bytes are part of.
    pub fn base(self) -> Base {
        self.base
    }

    /// The first byte, counted from the start of the base.
    pub fn offset(self) -> u64 {
        self.offset
    }

    /// The number of bytes; `None` reaches to the end of the base.
    pub fn size(self) -> Option<u64> {
        self.size
    }

    /// The byte after the last; `u64::MAX` if the size is open.
    pub fn end(self) -> u64 {
        self.size
            .map_or(u64::MAX, |size| self.offset.saturating_add(size))
    }

    /// Whether two variables of one procedure are declared to share a byte.
    pub fn overlaps(self, other: Self) -> bool {
        self.base == other.base && self.offset < other.end() && other.offset < self.end()
    }
}

/// What a host says about a variable when it adds one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Declaration {
    name: SmolStr,
    ty: Type,
    pub(crate) span: Option<Span>,
    flags: u8,
}

const ADDRESSABLE: u8 = 1;
const VOLATILE: u8 = 2;
const OPTIONAL: u8 = 4;
const CAPTURED: u8 = 8;
const OVERLAY: u8 = 16;
const RESIZABLE: u8 = 32;
const SHAPED: u8 = 64;
const STRIDED: u8 = 128;

impl Declaration {
    /// A variable that results will call `name`. An empty name marks a temporary.
    pub fn new(name: &str, ty: Type) -> Self {
        Self {
            name: name.into(),
            ty,
            span: None,
            flags: 0,
        }
    }

    /// Where the source declares it.
    pub fn at(mut self, span: Span) -> Self {
        self.span = Some(span);
        self
    }

    /// A pointer may lead to it, even one made by code out of sight.
    ///
    /// The builder adds this to any variable whose address the procedure takes.
    pub fn addressable(self) -> Self {
        self.with(ADDRESSABLE)
    }

    /// Something outside the program may read or change it at any time.
    pub fn volatile(self) -> Self {
        self.with(VOLATILE)
    }

    /// A formal that callers may leave out.
    pub fn optional(self) -> Self {
        self.with(OPTIONAL)
    }

    /// A formal that the source does not list: a variable of an enclosing procedure.
    ///
    /// On a static variable, it marks a link through which nested procedures reach the variables of
    /// the procedure that declares it. That procedure's callers do not see the link.
    pub fn captured(self) -> Self {
        self.with(CAPTURED)
    }

    /// A second name for static storage. Results use it only for bytes that have no other name.
    pub fn overlay(self) -> Self {
        self.with(OVERLAY)
    }

    /// It owns storage that statements may allocate or free, so its bounds are part of its value.
    pub fn resizable(self) -> Self {
        self.with(RESIZABLE)
    }

    /// An array formal that takes its extents from its argument, dimension by dimension.
    pub fn shaped(self) -> Self {
        self.with(SHAPED)
    }

    /// A [shaped](Self::shaped) formal whose elements need not lie side by side. Any other array
    /// formal may be given a copy of an argument that has gaps, which is copied back on return.
    pub fn strided(self) -> Self {
        self.with(SHAPED | STRIDED)
    }

    fn with(mut self, flag: u8) -> Self {
        self.flags |= flag;
        self
    }
}

/// A named window on storage.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    pub(crate) declaration: Declaration,
    pub(crate) storage: Storage,
    pub(crate) passing: Option<Passing>,
    pub(crate) dimensions: Box<[Dimension]>,
    pub(crate) initial: Option<ExprId>,
}

impl Variable {
    /// The name to show in results; empty for a temporary.
    pub fn name(&self) -> &str {
        &self.declaration.name
    }

    /// The type of the variable, or of its elements.
    pub fn ty(&self) -> Type {
        self.declaration.ty
    }

    /// Where the source declares it.
    pub fn span(&self) -> Option<Span> {
        self.declaration.span
    }

    /// The bytes that it occupies.
    pub fn storage(&self) -> Storage {
        self.storage
    }

    /// How it is passed, if it is a formal.
    pub fn passing(&self) -> Option<Passing> {
        self.passing
    }

    /// The bounds of an array, or of the array that a pointer leads to. Empty for a scalar.
    pub fn dimensions(&self) -> &[Dimension] {
        &self.dimensions
    }

    /// The value of a static variable when the program starts, if the host gave one.
    pub fn initial(&self) -> Option<ExprId> {
        self.initial
    }

    /// See [`Declaration::addressable`].
    pub fn is_addressable(&self) -> bool {
        self.has(ADDRESSABLE)
    }

    /// See [`Declaration::volatile`].
    pub fn is_volatile(&self) -> bool {
        self.has(VOLATILE)
    }

    /// See [`Declaration::optional`].
    pub fn is_optional(&self) -> bool {
        self.has(OPTIONAL)
    }

    /// See [`Declaration::captured`].
    pub fn is_captured(&self) -> bool {
        self.has(CAPTURED)
    }

    /// See [`Declaration::overlay`].
    pub fn is_overlay(&self) -> bool {
        self.has(OVERLAY)
    }

    /// See [`Declaration::resizable`].
    pub fn is_resizable(&self) -> bool {
        self.has(RESIZABLE)
    }

    /// See [`Declaration::shaped`].
    pub fn is_shaped(&self) -> bool {
        self.has(SHAPED)
    }

    /// See [`Declaration::strided`].
    pub fn is_strided(&self) -> bool {
        self.has(STRIDED)
    }

    pub(crate) fn mark_addressable(&mut self) {
        self.declaration.flags |= ADDRESSABLE;
    }

    fn has(&self, flag: u8) -> bool {
        self.declaration.flags & flag != 0
    }
}
