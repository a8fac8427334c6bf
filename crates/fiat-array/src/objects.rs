//! The things that summaries are about, and where they lie.

use fiat_core::ProcId;
use fiat_core::ir::{Base, Constant, Expr, ExprId, Procedure, StmtId, Type, VarId, Variable};
use fiat_scalar::symbolic::{Bounds, Polynomial, Values};
use fiat_scalar::{Locations, Memory};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::Subject;
use crate::linear::{MAX, MIN};

/// A variable, as it is known within one procedure.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Root {
    /// A formal or a local.
    Own(VarId),
    /// All the declarations that agree on the bytes, type and bounds of some static storage.
    Static(u32),
}

/// Something other than data that keeps a loop's trips in order.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Effect {
    UnknownCall,
    InputOutput,
    Stop,
    Volatile,
    /// A write to storage whose parts are not followed.
    Untracked,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Object {
    Data(Root),
    /// The bounds of a resizable variable.
    Shape(Root),
    /// What a pointer leads to.
    Target(Root),
    /// The values from which a one-to-one subscript of a variable is made. See [`Key`](crate::summary::Key).
    Keys(Root),
    Effect(Effect),
}

impl Object {
    pub(crate) fn root(self) -> Option<Root> {
        match self {
            Self::Data(root) | Self::Shape(root) | Self::Target(root) | Self::Keys(root) => {
                Some(root)
            }
            Self::Effect(_) => None,
        }
    }
}

pub(crate) type Shape = Vec<Bounds>;

fn constant(procedure: &Procedure, expr: Option<ExprId>) -> Option<i64> {
    match procedure[expr?] {
        Expr::Constant(Constant::Integer(value)) => Some(value),
        _ => None,
    }
}

/// Numbers the static variables of a program.
pub(crate) struct Objects<'a> {
    pub(crate) memory: &'a Memory<'a>,
    /// The first declaration of each.
    statics: Vec<(ProcId, VarId)>,
    /// For each procedure, its static variables in order, with their numbers.
    numbers: Vec<Vec<(VarId, u32)>>,
}

impl<'a> Objects<'a> {
    pub(crate) fn new(memory: &'a Memory<'a>) -> Self {
        let (mut statics, mut known) = (Vec::new(), FxHashMap::default());
        let mut number = |id: ProcId, procedure: &'a Procedure, own: VarId| {
            let (variable, storage) = (&procedure[own], procedure[own].storage());
            let bounds = variable
                .dimensions()
                .iter()
                .flat_map(|d| [d.lower, d.upper]);
            let bounds: SmallVec<[_; 4]> = bounds.map(|bound| constant(procedure, bound)).collect();
            // Without a size, different variables may have been given one offset.
            let name = storage.size().is_none().then(|| variable.name());
            *known
                .entry((storage, variable.ty(), bounds, name))
                .or_insert_with(|| {
                    statics.push((id, own));
                    statics.len() as u32 - 1
                })
        };
        let numbers = memory.program().procedures().map(|(id, procedure)| {
            let is_static =
                |found: &(VarId, &Variable)| matches!(found.1.storage().base(), Base::Block(_));
            let own = procedure.variables().filter(is_static);
            own.map(|(own, _)| (own, number(id, procedure, own)))
                .collect()
        });
        let numbers = numbers.collect();
        Self {
            memory,
            statics,
            numbers,
        }
    }

    pub(crate) fn root(&self, id: ProcId, variable: VarId) -> Root {
        let numbers = &self.numbers[id.index()];
        let found = numbers.binary_search_by_key(&variable, |entry| entry.0);
        found.map_or(Root::Own(variable), |at| Root::Static(numbers[at].1))
    }

    /// The procedure's own name for a root, if it has one.
    pub(crate) fn own(&self, id: ProcId, root: Root) -> Option<VarId> {
        match root {
            Root::Own(variable) => Some(variable),
            Root::Static(number) => {
                let mut numbers = self.numbers[id.index()].iter();
                numbers.find(|entry| entry.1 == number).map(|entry| entry.0)
            }
        }
    }

    /// Some declaration of a root.
    pub(crate) fn declaration(&self, id: ProcId, root: Root) -> (ProcId, VarId) {
        match root {
            Root::Own(variable) => (id, variable),
            Root::Static(number) => self.statics[number as usize],
        }
    }

    pub(crate) fn variable(&self, id: ProcId, root: Root) -> &'a Variable {
        let (id, variable) = self.declaration(id, root);
        &self.memory.program()[id][variable]
    }

    /// Its name in the procedure's results.
    pub(crate) fn name(&self, id: ProcId, root: Root) -> &'a str {
        self.variable(id, self.own(id, root).map_or(root, Root::Own))
            .name()
    }

    pub(crate) fn storage(&self, id: ProcId, root: Root) -> Locations {
        let (id, variable) = self.declaration(id, root);
        self.memory.of_variable(id, variable)
    }

    pub(crate) fn statics(&self) -> impl Iterator<Item = Root> + use<> {
        (0..self.statics.len() as u32).map(Root::Static)
    }

    /// How far one root starts after another, if they are declared to share storage.
    pub(crate) fn distance(&self, id: ProcId, a: Root, b: Root) -> Option<(i64, i64)> {
        let [ours, theirs] = [a, b].map(|root| self.variable(id, root).storage());
        let apart = i64::try_from(i128::from(ours.offset()) - i128::from(theirs.offset()));
        match (ours.size().and(theirs.size()), apart) {
            _ if a == b => Some((0, 0)),
            _ if !ours.overlaps(theirs) => None,
            (Some(_), Ok(apart)) => Some((apart, apart)),
            _ => Some((MIN, MAX)),
        }
    }

    pub(crate) fn subject(
        &self,
        values: Values<'_>,
        at: StmtId,
        root: Root,
        is_named_by_callee: bool,
    ) -> Subject {
        let (id, ty) = (values.id(), self.variable(values.id(), root).ty());
        let extents = self
            .bounds(values, at, root)
            .into_iter()
            .map(|bounds| bounds.extent());
        let count = extents
            .fold(Polynomial::from(1), |all, extent| all * &extent)
            .as_constant();
        Subject {
            name: self.name(id, root).to_owned(),
            variable: self.own(id, root),
            declaration: self.declaration(id, root),
            bytes: (ty
                .size()
                .zip(count)
                .map(|(size, count)| size.saturating_mul(count.max(0).unsigned_abs())))
            .or(self.variable(id, root).storage().size()),
            is_named_by_callee,
        }
    }

    pub(crate) fn bounds(&self, values: Values<'_>, at: StmtId, root: Root) -> Shape {
        let (id, declared) = self.declaration(values.id(), root);
        let procedure = &self.memory.program()[id];
        let dimensions = procedure[declared].dimensions();
        if dimensions.is_empty() {
            return Shape::new();
        }
        if let Some(own) = self.own(values.id(), root) {
            return values.bounds(at, own);
        }
        let fixed =
            |bound| constant(procedure, bound).map_or_else(Polynomial::unknown, Polynomial::from);
        let bounds = dimensions.iter().map(|dimension| Bounds {
            lower: fixed(dimension.lower),
            upper: fixed(dimension.upper),
        });
        bounds.collect()
    }
}

/// Whether an array's elements may have gaps between them.
pub(crate) fn may_have_gaps(variable: &Variable) -> bool {
    variable.is_strided() || variable.ty() == Type::Pointer
}
