//! What is known of a variable.

use std::fmt;

use super::expr::{LIMIT, list, shifted};

/// No dimension of any array is longer.
pub(super) const MAX_EXTENT: i32 = 16;

/// Twice this still fits the mantissa of a default real.
const ACCUMULATOR_LIMIT: i64 = 4_000_000;

/// Names that share one of these may overlap. They are numbered in the order of declaration.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Storage(pub(super) u32);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Type {
    Integer,
    Real,
    Logical,
    Text,
    Object { is_child: bool, is_class: bool },
}

#[derive(Clone, PartialEq)]
pub(super) enum Extent {
    Fixed(i32),
    /// Known only at run time, and perhaps zero: `n` or `size(a)`.
    Named(String),
}

#[derive(Clone, PartialEq)]
pub(super) struct Dimension {
    pub(super) lower: i32,
    pub(super) extent: Extent,
}

#[derive(Clone, PartialEq)]
pub(super) enum Length {
    Fixed(i32),
    /// The text of a specification: `*`, `:` or `len(s)`.
    Open(String),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Explicit,
    AssumedShape,
    AssumedSize,
    /// Allocated in the prologue, with a shape that stays.
    Allocatable,
    /// Allocated anew by assignment.
    Resizable,
    Pointer,
}

/// The values of an integer that can serve as a subscript.
#[derive(Clone, PartialEq)]
pub(super) struct Range {
    pub(super) low: i32,
    pub(super) high: i32,
    /// An extent that it never exceeds.
    pub(super) within: Option<Extent>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reduction {
    Sum,
    Maximum,
    Bits,
}

#[derive(Clone, PartialEq)]
pub(super) enum Role {
    Constant,
    ReadOnly,
    Mutable,
    Index(Range),
    /// Only ever updated by its reduction.
    Accumulator(Reduction),
}

#[derive(Clone)]
pub(super) struct Variable {
    pub(super) name: String,
    /// `%count`, or nothing.
    pub(super) component: &'static str,
    pub(super) ty: Type,
    pub(super) length: Length,
    pub(super) dimensions: Vec<Dimension>,
    /// In a slice such as `a(i, :)`, one entry for each dimension of `a`. Otherwise empty.
    pub(super) slice: Vec<Option<String>>,
    pub(super) form: Form,
    pub(super) role: Role,
    pub(super) storage: Vec<Storage>,
}

impl Type {
    pub(super) fn is_numeric(self) -> bool {
        matches!(self, Self::Integer | Self::Real)
    }

    pub(super) fn is_object(self) -> bool {
        matches!(self, Self::Object { .. })
    }
}

impl fmt::Display for Extent {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(count) => write!(formatter, "{count}"),
            Self::Named(text) => formatter.write_str(text),
        }
    }
}

impl Dimension {
    pub(super) fn from_one(extent: Extent) -> Self {
        Self { lower: 1, extent }
    }

    pub(super) fn upper(&self) -> String {
        match &self.extent {
            Extent::Fixed(count) => (self.lower + count - 1).to_string(),
            Extent::Named(text) => shifted(text, self.lower - 1),
        }
    }
}

impl Variable {
    /// A mutable scalar that still lacks its name and its storage.
    pub(super) fn of(ty: Type) -> Self {
        Self {
            name: String::new(),
            component: "",
            ty,
            length: Length::Fixed(4),
            dimensions: Vec::new(),
            slice: Vec::new(),
            form: Form::Explicit,
            role: Role::Mutable,
            storage: Vec::new(),
        }
    }

    pub(super) fn vector(ty: Type, extent: Extent) -> Self {
        Self {
            dimensions: vec![Dimension::from_one(extent)],
            ..Self::of(ty)
        }
    }

    pub(super) fn rank(&self) -> usize {
        self.dimensions.len()
    }

    pub(super) fn is_mutable(&self) -> bool {
        self.role == Role::Mutable
    }

    pub(super) fn is_accumulator(&self) -> bool {
        matches!(self.role, Role::Accumulator(_))
    }

    pub(super) fn overlaps(&self, storage: &[Storage]) -> bool {
        self.storage.iter().any(|own| storage.contains(own))
    }

    pub(super) fn bound(&self) -> i64 {
        match (&self.role, self.ty, &self.length) {
            (Role::Accumulator(_), ..) => ACCUMULATOR_LIMIT,
            (Role::Index(range), ..) => range.high.into(),
            (_, Type::Text, Length::Fixed(length)) => (*length).into(),
            _ => LIMIT,
        }
    }

    /// Takes one subscript or triplet for each of `dimensions`.
    pub(super) fn subscripted(&self, subscripts: &[String]) -> String {
        let path = format!("{}{}", self.name, self.component);
        let mut subscripts = subscripts.to_vec();
        for (position, fixed) in self.slice.iter().enumerate() {
            if let Some(subscript) = fixed {
                subscripts.insert(position, subscript.clone());
            }
        }
        if subscripts.is_empty() {
            path
        } else {
            format!("{path}({})", list(&subscripts))
        }
    }

    /// Whether the name alone stands for all of it.
    pub(super) fn is_whole(&self) -> bool {
        self.slice.is_empty() && self.form != Form::AssumedSize
    }

    pub(super) fn whole(&self) -> String {
        if self.is_whole() {
            return self.subscripted(&[]);
        }
        let triplet = |dimension: &Dimension| format!("{}:{}", dimension.lower, dimension.upper());
        self.subscripted(&Vec::from_iter(self.dimensions.iter().map(triplet)))
    }

    /// The part that has `subscript` in the dimension at `position`.
    pub(super) fn sliced(&self, position: usize, subscript: String) -> Self {
        let mut part = self.clone();
        if part.slice.is_empty() {
            part.slice = vec![None; self.rank()];
        }
        let mut free = part.slice.iter_mut().filter(|fixed| fixed.is_none());
        *free.nth(position).unwrap() = Some(subscript);
        part.dimensions.remove(position);
        part
    }
}
