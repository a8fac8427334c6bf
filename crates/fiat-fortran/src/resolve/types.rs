//! Fortran's types, and the program-wide tables of derived types and interfaces.

use std::sync::{Arc, OnceLock};

use fiat_core::ir::Type;
use rustc_hash::FxHashMap;

use super::entity::Object;
use crate::dialect::Kinds;
use crate::syntax::ast::{Attrs, Category, Name};

/// The rank of an assumed-rank array, or of a value about which too little is known.
pub(crate) const ANY_RANK: u8 = u8::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ty {
    /// With its kind, or zero if that is not known.
    Numeric(Category, u8),
    /// With its length if that is known, and its kind or zero. Only default text has a known length.
    Character(Option<u32>, u8),
    /// With whether it is polymorphic.
    Derived(TypeId, bool),
    /// `class(*)` or `type(*)`.
    Any,
    /// A derived type from a module that is missing.
    Foreign,
    /// Bits or Hollerith text.
    Typeless,
    Unknown,
}

impl Ty {
    /// Default text whose length is not known.
    pub(crate) const TEXT: Self = Self::Character(None, 1);

    /// The type that a category has when no kind is given.
    pub(crate) fn default_of(category: Category, kinds: Kinds) -> Self {
        Self::Numeric(category, kinds.default_of(category))
    }

    pub(crate) fn text(length: Option<u32>, kind: Option<i64>) -> Self {
        match kind {
            Some(1) => Self::Character(length, 1),
            Some(4) => Self::Character(None, 4),
            _ => Self::Character(None, 0),
        }
    }

    /// A character type with another length. Any other type stays.
    pub(crate) fn with_length(self, length: Option<u32>) -> Self {
        match self {
            Self::Character(_, kind) => Self::text(length, Some(kind.into())),
            other => other,
        }
    }

    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::Character(..))
    }

    pub(crate) fn has_unknown_length(self) -> bool {
        matches!(self, Self::Character(None, _))
    }

    pub(crate) fn with_kind(category: Category, kind: Option<i64>) -> Self {
        Self::Numeric(
            category,
            kind.filter(|kind| (1..=16).contains(kind)).unwrap_or(0) as u8,
        )
    }

    pub(crate) fn is(self, wanted: Category) -> bool {
        matches!(self, Self::Numeric(category, _) if category == wanted)
    }

    /// The type in which arithmetic on the two is done.
    pub(crate) fn combined(self, other: Self) -> Self {
        let wider = |a: u8, b: u8| if a.min(b) == 0 { 0 } else { a.max(b) };
        match (self, other) {
            (Self::Typeless, ty) | (ty, Self::Typeless) => ty,
            (Self::Numeric(a, x), Self::Numeric(b, y)) => match (a, b) {
                _ if a == b => Self::Numeric(a, wider(x, y)),
                (Category::Integer, _) => other,
                (_, Category::Integer) => self,
                _ => Self::Numeric(Category::Complex, wider(x, y)),
            },
            (Self::Character(_, x), Self::Character(_, y)) => Self::Character(None, x.max(y)),
            _ => Self::Unknown,
        }
    }

    /// The type of a complex value whose parts have these types.
    pub(crate) fn complex_with(self, imaginary: Self, kinds: Kinds) -> Self {
        match self.combined(imaginary) {
            Self::Numeric(Category::Integer, _) => Self::default_of(Category::Complex, kinds),
            Self::Numeric(_, kind) => Self::Numeric(Category::Complex, kind),
            _ => Self::Numeric(Category::Complex, 0),
        }
    }

    /// The bytes of a value of an intrinsic type.
    pub(crate) fn intrinsic_size(self) -> Option<u64> {
        self.intrinsic_ir().size()
    }

    /// The IR's type, where that does not depend on a derived type's components.
    pub(crate) fn intrinsic_ir(self) -> Type {
        let bytes = |kind: u8| if kind == 10 { 16 } else { kind };
        match self {
            Self::Typeless => Type::Record,
            Self::Numeric(_, 0) => Type::Other,
            Self::Numeric(Category::Integer, kind) => Type::Integer(kind),
            Self::Numeric(Category::Logical, kind) => Type::Logical(kind),
            Self::Numeric(Category::Real, kind) => Type::Real(bytes(kind)),
            Self::Numeric(Category::Complex, kind) => Type::Complex(2 * bytes(kind)),
            Self::Character(length, _) => length.map_or(Type::VaryingText, Type::Text),
            Self::Derived(..) | Self::Any | Self::Foreign | Self::Unknown => Type::Other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TypeId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct InterfaceId(usize);

/// The data of a derived type.
#[derive(Debug, Default)]
pub(crate) struct Record {
    pub(crate) name: Name,
    pub(crate) parent: Option<TypeId>,
    /// The name of its parent component, which USE may have made another than the parent's own.
    pub(crate) parent_name: Option<Name>,
    /// It extends a type from a missing module, and so has parts that are not listed.
    pub(crate) is_open: bool,
    /// Inherited ones first.
    pub(crate) components: indexmap::IndexMap<Name, Arc<Object>, rustc_hash::FxBuildHasher>,
    /// It has kind or length parameters, so its components differ from one variable to another.
    pub(crate) is_parameterized: bool,
    pub(crate) holds_coarrays: bool,
    pub(crate) holds_pointers: bool,
    /// Whether becoming undefined sets or frees some part of it.
    pub(crate) resets: bool,
    /// The components and bindings that only its own module may be able to name.
    pub(crate) hidden: Vec<Name>,
    /// Its size and alignment.
    pub(crate) layout: Option<(u64, u64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct SpecificBinding {
    /// For a deferred binding, its interface.
    pub(crate) procedure: Arc<Object>,
    pub(crate) attrs: Attrs,
    pub(crate) pass: Option<Name>,
}

/// The procedures of a derived type, inherited bindings included.
#[derive(Clone, Debug, Default)]
pub(crate) struct Behaviour {
    pub(crate) specifics: FxHashMap<Name, SpecificBinding>,
    pub(crate) generics: FxHashMap<Name, Vec<Name>>,
    pub(crate) finalizers: Vec<Arc<Object>>,
    /// What pointer components start out pointing to.
    pub(crate) default_targets: FxHashMap<Name, Arc<Object>>,
}

/// What a caller can know of a procedure.
#[derive(Debug, Default)]
pub(crate) struct Interface {
    /// Without alternate returns.
    pub(crate) dummies: Vec<Arc<Object>>,
    pub(crate) result: Option<Arc<Object>>,
    pub(crate) attrs: Attrs,
    /// Its name for C.
    pub(crate) label: Option<Name>,
}

/// An id is reserved when a name is first seen and filled in later, since definitions can refer to
/// each other. Ids depend on the order in which threads run, so no result may follow their order.
#[derive(Debug, Default)]
pub(crate) struct Tables {
    types: boxcar::Vec<(OnceLock<Record>, OnceLock<Behaviour>)>,
    interfaces: boxcar::Vec<OnceLock<Interface>>,
}

impl Tables {
    pub(crate) fn reserve_type(&self) -> TypeId {
        TypeId(self.types.push(Default::default()))
    }

    pub(crate) fn reserve_interface(&self) -> InterfaceId {
        InterfaceId(self.interfaces.push(OnceLock::new()))
    }

    pub(crate) fn set_record(&self, id: TypeId, record: Record) {
        self.types[id.0].0.get_or_init(|| record);
    }

    pub(crate) fn set_behaviour(&self, id: TypeId, behaviour: Behaviour) {
        self.types[id.0].1.get_or_init(|| behaviour);
    }

    pub(crate) fn set_interface(&self, id: InterfaceId, interface: Interface) {
        self.interfaces[id.0].get_or_init(|| interface);
    }

    pub(crate) fn record(&self, id: TypeId) -> Option<&Record> {
        self.types[id.0].0.get()
    }

    pub(crate) fn behaviour(&self, id: TypeId) -> Option<&Behaviour> {
        self.types[id.0].1.get()
    }

    /// `None` if the procedure has no explicit interface, or could not be read.
    pub(crate) fn interface(&self, procedure: &Object) -> Option<&Interface> {
        self.interfaces[procedure.interface?.0].get()
    }

    pub(crate) fn types(&self) -> impl Iterator<Item = TypeId> + '_ {
        self.types.iter().map(|(index, _)| TypeId(index))
    }

    /// A type, its parent, and so on. A parent is always filled in first, so this ends.
    pub(crate) fn lineage(&self, id: TypeId) -> impl Iterator<Item = TypeId> + '_ {
        std::iter::successors(Some(id), |&id| self.record(id)?.parent)
    }

    pub(crate) fn ir_type(&self, ty: Ty) -> Type {
        match ty {
            Ty::Derived(id, false) if self.record(id).is_some_and(|r| !r.holds_pointers) => {
                Type::Record
            }
            _ => ty.intrinsic_ir(),
        }
    }

    /// The size and alignment of a whole object, if they are fixed.
    pub(crate) fn layout(&self, object: &Object) -> Option<(u64, u64)> {
        if object.attrs.intersects(Attrs::POINTER | Attrs::ALLOCATABLE) {
            // An array's descriptor is the compiler's own affair.
            let is_address = object.dims.is_empty()
                && !object.ty.has_unknown_length()
                && !matches!(object.ty, Ty::Derived(_, true) | Ty::Any);
            return is_address.then_some((8, 8));
        }
        let (size, alignment) = self.element_layout(object.ty)?;
        Some((size.checked_mul(object.count()? as u64)?, alignment))
    }

    pub(crate) fn element_layout(&self, ty: Ty) -> Option<(u64, u64)> {
        match ty {
            Ty::Derived(id, _) => self.record(id)?.layout,
            Ty::Character(..) => Some((ty.intrinsic_size()?, 1)),
            _ => ty.intrinsic_size().map(|size| {
                (
                    size,
                    if ty.is(Category::Complex) {
                        size / 2
                    } else {
                        size
                    },
                )
            }),
        }
    }
}
