//! Sets of storage.

use fiat_core::Lattice;
use fiat_core::ir::VarId;
use fiat_core::lattice::BitSet;

/// Storage as one procedure sees it, ordered by inclusion.
///
/// A [`Memory`](super::Memory) tells which variables a set touches, and names them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Locations {
    /// The procedure's formals and locals, by id.
    pub(crate) variables: BitSet,
    /// Pieces of static storage, then classes of storage behind pointers.
    pub(crate) cells: BitSet,
    /// Also every cell that unknown code can reach.
    pub(crate) outside: bool,
}

impl Locations {
    /// Whether it holds nothing.
    pub fn is_empty(&self) -> bool {
        !self.outside && self.variables.is_empty() && self.cells.is_empty()
    }

    /// Whether it holds all the storage that unknown code can reach.
    pub fn includes_outside(&self) -> bool {
        self.outside
    }

    /// Its static storage, leaving out what is there only because unknown code can reach it.
    #[doc(hidden)]
    pub fn statics_in_sight(&self) -> Self {
        Self {
            outside: false,
            ..self.statics()
        }
    }

    /// The formals and locals in it.
    pub fn variables(&self) -> impl Iterator<Item = VarId> + '_ {
        self.variables.iter().map(VarId::new)
    }

    /// Takes out the variables and the pieces of static storage that another set lists.
    pub fn subtract(&mut self, other: &Self) {
        self.variables.subtract(&other.variables);
        self.cells.subtract(&other.cells);
    }

    /// The part that means the same in every procedure.
    pub fn statics(&self) -> Self {
        Self {
            variables: BitSet::new(),
            cells: self.cells.clone(),
            outside: self.outside,
        }
    }

    pub(crate) fn has_statics(&self) -> bool {
        self.outside || !self.cells.is_empty()
    }

    /// The members one by one.
    pub(crate) fn singletons(&self) -> impl Iterator<Item = Self> + '_ {
        let one = |member: usize| BitSet::from_iter([member]);
        let variables = self.variables.iter().map(move |variable| Self {
            variables: one(variable),
            ..Self::default()
        });
        let cells = self.cells.iter().map(move |cell| Self {
            cells: one(cell),
            ..Self::default()
        });
        variables.chain(cells).chain(self.outside.then(|| Self {
            outside: true,
            ..Self::default()
        }))
    }
}

impl Lattice for Locations {
    fn join(&mut self, other: &Self) -> bool {
        self.variables.join(&other.variables)
            | self.cells.join(&other.cells)
            | self.outside.join(&other.outside)
    }

    fn covers(&self, other: &Self) -> bool {
        self.outside >= other.outside
            && self.variables.covers(&other.variables)
            && self.cells.covers(&other.cells)
    }
}
