//! The validating builder: names and variables here, expressions and statements beside it.

mod exprs;
mod stmts;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smol_str::SmolStr;

pub use stmts::{Label, OpenLoop};

use super::{
    Base, BlockId, BuildError, Declaration, Dimension, ExprId, FileId, Linkage, LoopId, Passing,
    PlaceId, Procedure, Reach, Span, StmtId, Storage, Type, VarId, Variable,
};
use crate::ProcId;

/// The names that one procedure uses. Until linking, its ids are positions in these tables.
#[derive(Clone, Debug, Default)]
pub(super) struct Imports {
    pub(super) procedures: IndexSet<SmolStr, FxBuildHasher>,
    pub(super) blocks: IndexMap<SmolStr, Reach, FxBuildHasher>,
    pub(super) files: IndexSet<SmolStr, FxBuildHasher>,
    pub(super) may_call: Vec<SmolStr>,
}

/// Builds one procedure.
///
/// Every id that it hands out is valid in this builder alone; [`ProcId`], [`BlockId`] and
/// [`FileId`] are renumbered by [`Program::link`](super::Program::link). No method panics:
/// the first mistake is kept, and [`finish`](Self::finish) returns it.
#[derive(Clone, Debug)]
pub struct ProcedureBuilder {
    pub(super) procedure: Procedure,
    pub(super) imports: Imports,
    pub(super) error: Option<BuildError>,
    pub(super) labels: Vec<Option<StmtId>>,
    pub(super) open_loops: Vec<LoopId>,
    span: Option<Span>,
    weights: Vec<exprs::Weight>,
    /// For each variable, its whole place and the load of that place, made once and shared.
    shared: Vec<(Option<PlaceId>, Option<ExprId>)>,
    integers: FxHashMap<(i64, Type), ExprId>,
}

impl ProcedureBuilder {
    /// Starts a procedure that others will refer to by `name`.
    pub fn new(name: &str, linkage: Linkage) -> Self {
        Self {
            procedure: Procedure::new(name.into(), linkage),
            imports: Imports::default(),
            error: None,
            labels: Vec::new(),
            open_loops: Vec::new(),
            span: None,
            weights: Vec::new(),
            shared: Vec::new(),
            integers: FxHashMap::default(),
        }
    }

    /// Refers to a procedure by name. One that no unit defines is linked as having no body.
    pub fn procedure(&mut self, name: &str) -> ProcId {
        let known = self.imports.procedures.get_index_of(name);
        ProcId::new(known.unwrap_or_else(|| self.imports.procedures.insert_full(name.into()).0))
    }

    /// Refers to a block of static storage by name. It is shared if any unit says so.
    pub fn block(&mut self, name: &str, reach: Reach) -> BlockId {
        let entry = self.imports.blocks.entry(name.into());
        let id = BlockId::new(entry.index());
        let known = entry.or_insert(reach);
        *known = reach.max(*known);
        id
    }

    /// Refers to a source file by name, for use in a [`Span`].
    pub fn file(&mut self, name: &str) -> FileId {
        let known = self.imports.files.get_index_of(name);
        FileId::new(known.unwrap_or_else(|| self.imports.files.insert_full(name.into()).0))
    }

    /// Records the source of the procedure's header.
    pub fn defined_at(&mut self, span: Span) {
        self.check_span(Some(span));
        self.procedure.span = Some(span);
    }

    /// Says that the statements only describe the code that runs, as an annotation does.
    ///
    /// If that code is in sight, build it under another name, and give it as `original`. It is then
    /// analyzed as one that may be called with any arguments.
    pub fn stand_in(&mut self, original: Option<ProcId>) {
        self.procedure.is_stand_in = true;
        self.procedure.original = original.filter(|&id| self.check_procedure(id));
    }

    /// Sets the source of the statements added from now on.
    pub fn at(&mut self, span: Span) {
        self.check_span(Some(span));
        self.span = Some(span);
    }

    /// Adds the next formal.
    pub fn formal(&mut self, declaration: Declaration, passing: Passing) -> VarId {
        let base = Base::Formal(self.procedure.formals.len() as u32);
        let id = self.add_variable(
            declaration,
            Storage {
                base,
                offset: 0,
                size: None,
            },
        );
        self.procedure.variables[id.index()].passing = Some(passing);
        self.procedure.formals.push(id);
        id
    }

    /// Adds a local that shares storage with no other variable.
    pub fn local(&mut self, declaration: Declaration) -> VarId {
        self.local_in(declaration, None, 0, None)
    }

    /// Adds a local with no name.
    pub fn temporary(&mut self, ty: Type) -> VarId {
        self.local(Declaration::new("", ty))
    }

    /// Adds a local at `offset` in the frame area of the local `area`, or in a new area.
    ///
    /// A `size` of `None` reaches to the end of the area.
    pub fn local_in(
        &mut self,
        declaration: Declaration,
        area: Option<VarId>,
        offset: u64,
        size: Option<u64>,
    ) -> VarId {
        let mut base = Base::Frame(VarId::new(self.procedure.variables.len()));
        if let Some(area) = area.filter(|&area| self.check_variable(area)) {
            match self.procedure[area].storage.base {
                frame @ Base::Frame(_) => base = frame,
                _ => self.misuse(area, "is not a local, so no local can share its area"),
            }
        }
        self.add_variable(declaration, Storage { base, offset, size })
    }

    /// Adds a variable at `offset` in a static block.
    ///
    /// A `size` of `None` reaches to the end of the block.
    pub fn global(
        &mut self,
        declaration: Declaration,
        block: BlockId,
        offset: u64,
        size: Option<u64>,
    ) -> VarId {
        self.check(block, block.index(), self.imports.blocks.len());
        self.add_variable(
            declaration,
            Storage {
                base: Base::Block(block),
                offset,
                size,
            },
        )
    }

    /// Makes a variable an array. Do so before any place subscripts it.
    pub fn dimension(&mut self, variable: VarId, dimensions: impl IntoIterator<Item = Dimension>) {
        let dimensions: Box<[Dimension]> = dimensions.into_iter().collect();
        for bound in dimensions.iter().flat_map(|d| [d.lower, d.upper]).flatten() {
            self.check_expr(bound);
        }
        if self.check_variable(variable) {
            self.procedure.variables[variable.index()].dimensions = dimensions;
        }
    }

    /// Gives a whole static variable its value at the start of the program.
    ///
    /// Without one, it starts with an unknown value that holds no pointer.
    pub fn initialize(&mut self, variable: VarId, value: ExprId) {
        if self.check_variable(variable) && self.check_expr(value) {
            match self.procedure[variable].storage.base {
                Base::Block(_) => self.procedure.variables[variable.index()].initial = Some(value),
                _ => self.misuse(variable, "is not static, so it has no initial value"),
            }
        }
    }

    /// Makes a local the result of the procedure.
    pub fn result(&mut self, variable: VarId) {
        if self.check_variable(variable) {
            match self.procedure[variable].storage.base {
                Base::Frame(_) => self.procedure.result = Some(variable),
                _ => self.misuse(variable, "is not a local, so it cannot be the result"),
            }
        }
    }

    fn add_variable(&mut self, declaration: Declaration, storage: Storage) -> VarId {
        self.check_span(declaration.span);
        let variable = Variable {
            declaration,
            storage,
            passing: None,
            dimensions: Box::default(),
            initial: None,
        };
        self.procedure.variables.push(variable);
        self.shared.push((None, None));
        VarId::new(self.procedure.variables.len() - 1)
    }

    #[cold]
    pub(super) fn fail(&mut self, error: impl FnOnce(String) -> BuildError) {
        self.error
            .get_or_insert_with(|| error(self.procedure.name.to_string()));
    }

    fn misuse(&mut self, variable: VarId, problem: &'static str) {
        let variable = self.procedure[variable].name().to_owned();
        self.fail(|procedure| BuildError::MisusedVariable {
            procedure,
            variable,
            problem,
        });
    }

    #[inline]
    fn check(&mut self, id: impl std::fmt::Debug, index: usize, count: usize) -> bool {
        if index >= count {
            self.fail(|procedure| BuildError::ForeignId {
                procedure,
                id: format!("{id:?}"),
            });
        }
        index < count
    }

    fn check_variable(&mut self, id: VarId) -> bool {
        self.check(id, id.index(), self.procedure.variables.len())
    }

    fn check_expr(&mut self, id: ExprId) -> bool {
        self.check(id, id.index(), self.procedure.exprs.len())
    }

    fn check_place(&mut self, id: PlaceId) -> bool {
        self.check(id, id.index(), self.procedure.places.len())
    }

    fn check_procedure(&mut self, id: ProcId) -> bool {
        self.check(id, id.index(), self.imports.procedures.len())
    }

    fn check_span(&mut self, span: Option<Span>) {
        if let Some(span) = span {
            self.check(span.file, span.file.index(), self.imports.files.len());
        }
    }
}
