//! What a name can stand for.

use std::sync::Arc;

use fiat_core::ir::{Constant, Reach};

use super::types::{ANY_RANK, InterfaceId, Ty, TypeId};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, ExprId, List, Name};

#[derive(Clone, Debug)]
pub(crate) enum Entity {
    Object(Arc<Object>),
    Generic(Arc<Generic>),
    Type(TypeId),
    Namelist(Arc<[Arc<Object>]>),
}

impl Entity {
    pub(crate) fn object(&self) -> Option<&Arc<Object>> {
        match self {
            Self::Object(object) => Some(object),
            _ => None,
        }
    }

    pub(crate) fn ty(&self) -> Option<TypeId> {
        match self {
            Self::Type(id) => Some(*id),
            Self::Generic(generic) => generic.ty,
            _ => None,
        }
    }

    /// Combines two things that one name gives. Generics add up; otherwise the first stands.
    pub(crate) fn merge(&mut self, other: &Self) {
        match (&mut *self, other) {
            (Self::Generic(ours), Self::Generic(theirs)) if !Arc::ptr_eq(ours, theirs) => {
                let ours = Arc::make_mut(ours);
                for specific in &theirs.specifics {
                    if !ours
                        .specifics
                        .iter()
                        .any(|known| Arc::ptr_eq(known, specific))
                    {
                        ours.specifics.push(specific.clone());
                    }
                }
                ours.ty = ours.ty.or(theirs.ty);
            }
            (Self::Generic(ours), Self::Type(id)) => Arc::make_mut(ours).ty = Some(*id),
            (Self::Type(_), Self::Generic(_)) => {
                let ty = std::mem::replace(self, other.clone());
                self.merge(&ty);
            }
            _ => {}
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Generic {
    pub(crate) specifics: Vec<Arc<Object>>,
    /// The derived type of the same name.
    pub(crate) ty: Option<TypeId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bound {
    Constant(i64),
    /// In the tree of the unit that declares the array.
    Computed(ExprId),
    Open,
}

impl Bound {
    pub(crate) fn constant(self) -> Option<i64> {
        match self {
            Self::Constant(value) => Some(value),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Dim {
    pub(crate) lower: Bound,
    pub(crate) upper: Bound,
    /// It is written with a colon and no upper bound.
    pub(crate) is_deferred: bool,
}

impl Dim {
    pub(crate) fn extent(self) -> Option<i64> {
        Some(
            self.upper
                .constant()?
                .checked_sub(self.lower.constant()?)?
                .checked_add(1)?
                .max(0),
        )
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Static {
    pub(crate) block: Name,
    pub(crate) reach: Reach,
    /// The name in results.
    pub(crate) shown: Name,
    pub(crate) offset: u64,
    pub(crate) size: Option<u64>,
    /// It is in COMMON only by EQUIVALENCE.
    pub(crate) is_overlay: bool,
    /// A module declares it, so its place and expressions belong to another file.
    pub(crate) in_module: bool,
}

/// Where an object lives, or what else it is.
#[derive(Clone, Debug)]
pub(crate) enum Home {
    Local,
    Dummy,
    /// The results of a function and of its entries, which share storage.
    Result,
    /// A local that EQUIVALENCE puts in an area with others.
    Overlapped {
        area: Name,
        offset: u64,
        size: Option<u64>,
    },
    Static(Box<Static>),
    /// A Cray pointee, with its pointer.
    Pointee(Name),
    /// A procedure with this name in the program.
    Procedure(Name),
    Intrinsic,
    /// With its dummies and its body.
    StatementFunction(List, ExprId),
    /// It comes from this module, whose source is missing.
    Missing(Name),
}

/// A variable, a named constant, a component or a procedure.
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub(crate) name: Name,
    pub(crate) loc: Loc,
    pub(crate) home: Home,
    pub(crate) ty: Ty,
    /// Whether a declaration gives the type.
    pub(crate) is_typed: bool,
    /// A character length that is not constant.
    pub(crate) length: Option<ExprId>,
    pub(crate) dims: Vec<Dim>,
    pub(crate) has_any_rank: bool,
    /// `EXTERNAL` marks every procedure but an intrinsic one.
    pub(crate) attrs: Attrs,
    pub(crate) interface: Option<InterfaceId>,
    /// A named constant's value, or a variable's initial one.
    pub(crate) value: Option<Constant>,
    pub(crate) extras: Option<Box<Extras>>,
}

/// What few objects have.
#[derive(Clone, Debug, Default)]
pub(crate) struct Extras {
    /// The values of a named constant that is a list.
    pub(crate) elements: Vec<Option<Constant>>,
    /// Its length parameters and cobounds that are not constant.
    pub(crate) computed: Vec<ExprId>,
    /// Its name for C.
    pub(crate) label: Option<Name>,
    /// The dummy that PASS names.
    pub(crate) pass: Option<Name>,
    /// What a pointer starts out pointing to, by name and then as found.
    pub(crate) target_name: Option<Name>,
    pub(crate) target: Option<Arc<Object>>,
}

impl Object {
    pub(crate) fn new(name: Name, loc: Loc, home: Home) -> Self {
        Self {
            name,
            loc,
            home,
            ty: Ty::Unknown,
            is_typed: false,
            length: None,
            dims: Vec::new(),
            has_any_rank: false,
            attrs: Attrs::empty(),
            interface: None,
            value: None,
            extras: None,
        }
    }

    pub(crate) fn missing(name: Name, module: Name) -> Self {
        Self::new(name, Loc::default(), Home::Missing(module))
    }

    pub(crate) fn rank(&self) -> u8 {
        if self.has_any_rank {
            ANY_RANK
        } else {
            self.dims.len() as u8
        }
    }

    /// The number of elements, if it is fixed.
    pub(crate) fn count(&self) -> Option<i64> {
        self.dims
            .iter()
            .try_fold(1i64, |count, dim| count.checked_mul(dim.extent()?))
    }

    pub(crate) fn is_procedure(&self) -> bool {
        self.attrs.contains(Attrs::EXTERNAL) || matches!(self.home, Home::Intrinsic)
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.attrs.contains(Attrs::PARAMETER)
    }

    /// Whether it is storage that lasts for one call of its procedure.
    pub(crate) fn is_in_frame(&self) -> bool {
        !self.is_constant()
            && matches!(
                self.home,
                Home::Local | Home::Dummy | Home::Result | Home::Overlapped { .. }
            )
    }

    /// The expressions that are evaluated on entry to its scope.
    pub(crate) fn computed(&self) -> impl Iterator<Item = ExprId> + '_ {
        let bounds = self.dims.iter().flat_map(|dim| [dim.lower, dim.upper]);
        let computed = bounds.filter_map(|bound| match bound {
            Bound::Computed(expr) => Some(expr),
            _ => None,
        });
        let others = self.extras.iter().flat_map(|extras| &extras.computed);
        computed.chain(self.length).chain(others.copied())
    }

    pub(crate) fn extras_mut(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }

    pub(crate) fn pass(&self) -> Option<&Name> {
        self.extras.as_ref()?.pass.as_ref()
    }
}
