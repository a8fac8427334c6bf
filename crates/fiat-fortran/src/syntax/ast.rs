//! The syntax tree. A unit's statements are a flat list, and its expressions lie in one arena.

use std::sync::Arc;

use smol_str::SmolStr;

use crate::dialect::Dialect;
use crate::source::Loc;

/// A name in lower case. A generic specification is spelled like `operator(+)`.
pub(crate) type Name = SmolStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ExprId(u32);

/// A run of expressions in a [`Tree`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct List {
    start: u32,
    end: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tree {
    exprs: Vec<(Expr, Loc)>,
    lists: Vec<ExprId>,
    /// The names of defined operators.
    pub(crate) operators: Vec<Name>,
    /// Each mention of a label, other than in the control list of I/O.
    pub(crate) labels: Vec<(u32, Loc)>,
    /// Each mention of a construct's name.
    pub(crate) construct_names: Vec<(Name, Loc)>,
    /// Some expression is nested more deeply than a transformation follows.
    pub(crate) is_deep: bool,
}

impl Tree {
    #[inline]
    pub(super) fn add(&mut self, expr: Expr, loc: Loc) -> ExprId {
        self.exprs.push((expr, loc));
        ExprId(self.exprs.len() as u32 - 1)
    }

    pub(super) fn add_list(&mut self, items: &[ExprId]) -> List {
        let start = self.lists.len() as u32;
        self.lists.extend_from_slice(items);
        List {
            start,
            end: self.lists.len() as u32,
        }
    }

    pub(super) fn set_usage(&mut self, id: ExprId, usage: Usage) {
        if let Expr::Name(_, known) = &mut self.exprs[id.0 as usize].0 {
            *known = usage;
        }
    }

    #[inline]
    pub(crate) fn loc(&self, id: ExprId) -> Loc {
        self.exprs[id.0 as usize].1
    }

    pub(crate) fn expressions(&self) -> impl Iterator<Item = (ExprId, &Expr)> {
        self.exprs
            .iter()
            .zip(0..)
            .map(|((expr, _), index)| (ExprId(index), expr))
    }

    /// Every use of a name in an expression.
    pub(crate) fn names(&self) -> impl Iterator<Item = (&Name, Usage, Loc)> {
        self.exprs.iter().filter_map(|(expr, loc)| match expr {
            Expr::Name(name, usage) => Some((name, *usage, *loc)),
            _ => None,
        })
    }

    pub(crate) fn name(&self, id: ExprId) -> Option<&Name> {
        match &self[id] {
            Expr::Name(name, _) => Some(name),
            _ => None,
        }
    }

    /// An argument's keyword, if it has one, and its value.
    #[inline]
    pub(crate) fn keyed(&self, id: ExprId) -> (Option<&Name>, ExprId) {
        match &self[id] {
            Expr::Keyword(keyword, value) => (Some(keyword), *value),
            _ => (None, id),
        }
    }

    /// The name at which a designator starts.
    pub(crate) fn root(&self, mut id: ExprId) -> Option<&Name> {
        while let Expr::Apply(base, _) | Expr::Component(base, _) | Expr::Coindexed(base, _) =
            self[id]
        {
            id = base;
        }
        self.name(id)
    }

    /// A chain of operators such as `a + b + c` can be of any length, so it is walked by a loop.
    /// Gives its first operand, then each operator with its right operand and its own id.
    pub(crate) fn chain(
        &self,
        mut id: ExprId,
    ) -> (ExprId, impl Iterator<Item = (Op, ExprId, ExprId)> + use<>) {
        let mut links = smallvec::SmallVec::<[_; 4]>::new();
        while let Expr::Binary(op, left, right) = self[id] {
            links.push((op, right, id));
            id = left;
        }
        (id, links.into_iter().rev())
    }
}

impl std::ops::Index<ExprId> for Tree {
    type Output = Expr;

    #[inline]
    fn index(&self, id: ExprId) -> &Expr {
        &self.exprs[id.0 as usize].0
    }
}

impl std::ops::Index<List> for Tree {
    type Output = [ExprId];

    #[inline]
    fn index(&self, list: List) -> &[ExprId] {
        &self.lists[list.start as usize..list.end as usize]
    }
}

/// What follows or precedes a name, which tells an undeclared procedure from a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Usage {
    Plain,
    /// With arguments that are not the range of a substring.
    Applied,
    Called,
}

#[derive(Clone, Debug)]
pub(crate) enum Expr {
    /// The value, unless it needs more than 64 bits, and the kind.
    Integer(Option<i64>, Option<ExprId>),
    /// The digits as written, and the kind.
    Real(SmolStr, Option<ExprId>),
    Logical(bool, Option<ExprId>),
    /// The bytes, and the kind.
    Text(Arc<[u8]>, Option<ExprId>),
    /// A binary, octal or hexadecimal constant.
    Bits,
    Hollerith,
    Complex(ExprId, ExprId),
    Name(Name, Usage),
    /// Subscripts, a substring or arguments: only the declarations can tell.
    Apply(ExprId, List),
    Component(ExprId, Name),
    /// `x[2]`: a coarray on some image, or its cobounds in ALLOCATE.
    Coindexed(ExprId, List),
    Unary(Op, ExprId),
    Binary(Op, ExprId, ExprId),
    Parentheses(ExprId),
    Array(Option<Box<TypeSpec>>, List),
    ImpliedDo(List, Box<Counter>),
    /// First, last and stride.
    Range([Option<ExprId>; 3]),
    Keyword(Name, ExprId),
    Star,
    /// The `..` of an assumed rank.
    AnyRank,
    /// An alternate return.
    Label(u32),
    /// `%val(x)`.
    ByValue(ExprId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Power,
    Multiply,
    Divide,
    Add,
    Subtract,
    Concatenate,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Not,
    And,
    Or,
    Equivalent,
    NotEquivalent,
    /// An index into [`Tree::operators`].
    Defined(u32),
}

/// The control of a counted loop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counter {
    pub(crate) index: ExprId,
    pub(crate) first: ExprId,
    pub(crate) last: ExprId,
    pub(crate) step: Option<ExprId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Category {
    Integer,
    Real,
    Complex,
    Logical,
}

#[derive(Clone, Debug)]
pub(crate) enum TypeSpec {
    /// With its kind, if `*n` gives one.
    Numeric(Category, Option<u8>),
    /// DOUBLE PRECISION or DOUBLE COMPLEX.
    Double(Category),
    Kinded(Category, ExprId),
    Character {
        length: Option<ExprId>,
        kind: Option<ExprId>,
    },
    Derived {
        name: Name,
        is_polymorphic: bool,
        parameters: List,
    },
    /// `class(*)` or `type(*)`.
    Any,
    /// In an annotation, whatever type the argument has.
    Open,
    /// `procedure(name)`.
    Like(Name),
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Attrs: u32 {
        const PARAMETER = 1;
        const SAVE = 1 << 1;
        const POINTER = 1 << 2;
        const TARGET = 1 << 3;
        const ALLOCATABLE = 1 << 4;
        const OPTIONAL = 1 << 5;
        const VALUE = 1 << 6;
        const VOLATILE = 1 << 7;
        const EXTERNAL = 1 << 8;
        const INTRINSIC = 1 << 9;
        const PUBLIC = 1 << 10;
        const PRIVATE = 1 << 11;
        const IN = 1 << 12;
        const OUT = 1 << 13;
        const BIND = 1 << 14;
        const NOPASS = 1 << 15;
        const ENUMERATOR = 1 << 16;
        const PURE = 1 << 17;
        const ELEMENTAL = 1 << 18;
        const IMPURE = 1 << 19;
        const RECURSIVE = 1 << 20;
        /// The prefix of a separate module procedure.
        const MODULE = 1 << 21;
        const FIXED_BINDING = 1 << 22;
        const DEFERRED = 1 << 23;
        const AUTOMATIC = 1 << 24;
        /// gfortran's directive NO_ARG_CHECK.
        const UNCHECKED = 1 << 25;
        const CONTIGUOUS = 1 << 26;
        const PROTECTED = 1 << 27;
        /// A coarray, or a variable with one as a component.
        const COARRAY = 1 << 28;
        /// Compilers differ on whether this host variable is shared with internal procedures.
        const DISPUTED = 1 << 29;
        /// It is static by a compiler's flag, and not by the source.
        const SAVED_BY_FLAG = 1 << 30;
    }
}

/// What stands between a type and `::`, or makes up an attribute statement.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attributes {
    pub(crate) flags: Attrs,
    pub(crate) dimensions: Option<List>,
    pub(crate) cobounds: Option<List>,
    /// The `name=` of BIND.
    pub(crate) label: Option<ExprId>,
    /// The dummy that PASS names.
    pub(crate) pass: Option<Name>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Declarator {
    pub(crate) name: Name,
    pub(crate) loc: Loc,
    pub(crate) dimensions: Option<List>,
    pub(crate) cobounds: Option<List>,
    pub(crate) length: Option<ExprId>,
    /// After `=` or `=>`, or alone between slashes.
    pub(crate) initial: Option<ExprId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub(crate) ty: Option<TypeSpec>,
    pub(crate) attributes: Attributes,
    pub(crate) declarators: Vec<Declarator>,
}

impl Declaration {
    /// Whether it is a VOLATILE or ASYNCHRONOUS statement, which may name another scope's variables.
    pub(crate) fn only_marks_volatile(&self) -> bool {
        self.ty.is_none() && self.attributes.flags == Attrs::VOLATILE
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Use {
    pub(crate) module: Name,
    /// Whether INTRINSIC or NON_INTRINSIC is given.
    pub(crate) is_intrinsic: Option<bool>,
    pub(crate) is_only: bool,
    /// Each local name, with the module's.
    pub(crate) names: Vec<(Name, Name)>,
}

/// Objects and their values, each value with its repeat count.
pub(crate) type DataSet = (List, Vec<(Option<ExprId>, ExprId)>);

#[derive(Clone, Debug, Default)]
pub(crate) struct InterfaceBlock {
    pub(crate) generic: Option<Name>,
    pub(crate) bodies: Vec<Unit>,
    pub(crate) procedures: Vec<Name>,
}

#[derive(Clone, Debug)]
pub(crate) enum Binding {
    Specific {
        name: Name,
        /// The procedure, or the interface of a deferred binding.
        target: Name,
        attributes: Attributes,
    },
    Generic(Name, Vec<Name>),
    Final(Name),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TypeDefinition {
    pub(crate) name: Name,
    pub(crate) parent: Option<Name>,
    /// Its kind and length parameters.
    pub(crate) parameters: Vec<Name>,
    pub(crate) access: Attrs,
    pub(crate) components: Vec<Declaration>,
    pub(crate) bindings: Vec<Binding>,
    /// It has a PRIVATE statement, for its components or for its bindings.
    pub(crate) hides_parts: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Spec {
    Use(Use),
    /// Each type with its letters, as bits from `a` on. With none, it is IMPLICIT NONE.
    Implicit(Vec<(TypeSpec, u32)>),
    Declare(Declaration),
    /// SAVE, PUBLIC or PRIVATE with no list.
    Default(Attrs),
    Common(Vec<(Name, Vec<Declarator>)>),
    /// In an annotation, a variable at an offset in a COMMON block.
    CommonAt(Name, Name, u64),
    Equivalence(Vec<List>),
    Data(Vec<DataSet>),
    Namelist(Vec<(Name, List)>),
    /// Each Cray pointer with its pointee.
    CrayPointers(Vec<(Name, Declarator)>),
    Interface(InterfaceBlock),
    Type(TypeDefinition),
    /// The start of an enumeration.
    Enum,
}

/// A SUBROUTINE, FUNCTION or ENTRY statement, or the start of another unit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    pub(crate) name: Name,
    pub(crate) loc: Loc,
    /// `None` stands for `*`.
    pub(crate) dummies: Vec<Option<(Name, Loc)>>,
    pub(crate) result: Option<Name>,
    pub(crate) ty: Option<TypeSpec>,
    pub(crate) attributes: Attributes,
    /// The number of earlier external procedures with its name.
    pub(crate) version: usize,
}

impl Header {
    /// Its name in the program, if no unit contains it.
    pub(crate) fn link(&self) -> Name {
        crate::definitions::versioned(&self.name, self.version)
    }
}

/// The indices and the mask of FORALL or DO CONCURRENT.
#[derive(Clone, Debug, Default)]
pub(crate) struct Concurrent {
    pub(crate) index_type: Option<Box<TypeSpec>>,
    pub(crate) counters: Vec<Counter>,
    pub(crate) mask: Option<ExprId>,
    /// The variables of LOCAL.
    pub(crate) local: Vec<ExprId>,
    /// The variables of LOCAL_INIT.
    pub(crate) initialized: Vec<ExprId>,
    /// The variables of SHARED and REDUCE.
    pub(crate) shared: Vec<ExprId>,
}

#[derive(Clone, Debug)]
pub(crate) enum LoopKind {
    Counted(Counter),
    While(Option<ExprId>),
    Concurrent(Concurrent),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Construct {
    If,
    Do,
    Select,
    Where,
    Forall,
    Associate,
    Block,
    Critical,
    Team,
}

/// What starts an arm of SELECT TYPE or SELECT RANK.
#[derive(Clone, Debug)]
pub(crate) enum Guard {
    Default,
    Type(Box<TypeSpec>),
    /// A constant, or `*` for an assumed size.
    Rank(ExprId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Io {
    Read,
    Write,
    Inquire,
    /// OPEN, CLOSE, REWIND and the like.
    File,
}

#[derive(Clone, Debug)]
pub(crate) enum StmtKind {
    Spec(Box<Spec>),
    Entry(Box<Header>),
    /// FORMAT, IMPORT, or another statement that neither declares nor does anything.
    Inert,
    Continue,
    Assign(ExprId, ExprId),
    PointerAssign(ExprId, ExprId),
    Call(ExprId),
    If(ExprId, Box<Stmt>),
    /// The labels for negative, zero and positive.
    ArithmeticIf(ExprId, [u32; 3]),
    IfThen(ExprId),
    /// With a condition, ELSE IF.
    Else(Option<ExprId>),
    /// With the label of its last statement, if it has one.
    Do(Option<u32>, Box<LoopKind>),
    SelectCase(ExprId),
    /// `None` is the default.
    Case(Option<List>),
    /// SELECT TYPE or SELECT RANK, with its associate name.
    SelectType(Option<Name>, ExprId),
    Guard(Guard),
    /// With a statement, the one-line form.
    Where(ExprId, Option<Box<Stmt>>),
    ElseWhere(Option<ExprId>),
    Forall(Box<Concurrent>, Option<Box<Stmt>>),
    Associate(Vec<(Name, ExprId)>),
    Block,
    End(Construct),
    Cycle(Option<Name>),
    Exit(Option<Name>),
    GoTo(u32),
    ComputedGoTo(Vec<u32>, ExprId),
    AssignedGoTo(ExprId),
    AssignLabel(u32, ExprId),
    Return(Option<ExprId>),
    Stop(List),
    /// The control list and the items.
    Io(Io, List, List),
    Allocate(Option<Box<TypeSpec>>, List),
    Deallocate(List),
    Nullify(List),
    /// SYNC ALL, LOCK, EVENT POST and the like, with the construct that it opens.
    ImageControl(Option<Construct>, List),
    Effect(Box<Effect>),
}

impl StmtKind {
    /// The construct that a statement opens.
    pub(crate) fn opens(&self) -> Option<Construct> {
        match self {
            Self::IfThen(_) => Some(Construct::If),
            Self::Do(..) => Some(Construct::Do),
            Self::SelectCase(_) | Self::SelectType(..) => Some(Construct::Select),
            Self::Where(_, None) => Some(Construct::Where),
            Self::Forall(_, None) => Some(Construct::Forall),
            Self::Associate(_) => Some(Construct::Associate),
            Self::Block => Some(Construct::Block),
            Self::ImageControl(construct, _) => *construct,
            _ => None,
        }
    }
}

/// An annotation's assignment, or its mere reading of values.
#[derive(Clone, Debug)]
pub(crate) struct Effect {
    pub(crate) targets: List,
    /// The operator of `+=` or `*=`.
    pub(crate) update: Option<Op>,
    /// `None` for any value at all.
    pub(crate) value: Option<ExprId>,
    pub(crate) reads: List,
    pub(crate) does_io: bool,
}

/// The functions that only annotations have, under names that Fortran cannot spell.
pub(crate) const UNKNOWN_NUMBER: &str = "unknown number";
pub(crate) const UNKNOWN_TRUTH: &str = "unknown truth";
pub(crate) const UNIQUE: &str = "unique number";

#[derive(Clone, Debug)]
pub(crate) struct Stmt {
    pub(crate) kind: StmtKind,
    pub(crate) loc: Loc,
    pub(crate) label: Option<u32>,
    /// The name of the construct that it starts.
    pub(crate) name: Option<Box<Name>>,
    /// See [`Statement::is_conditional`](crate::source::Statement::is_conditional).
    pub(crate) is_conditional: bool,
}

impl Stmt {
    pub(crate) fn spec(&self) -> Option<&Spec> {
        match &self.kind {
            StmtKind::Spec(spec) => Some(spec),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum UnitKind {
    /// `false` if it has no PROGRAM statement.
    Program(bool),
    Subroutine,
    Function,
    /// `module procedure name`, whose header is that of its interface.
    Separate,
    BlockData,
    Module,
    /// With its module, and its parent submodule if it has one.
    Submodule(Name, Option<Name>),
}

#[derive(Clone, Debug)]
pub(crate) struct Unit {
    pub(crate) kind: UnitKind,
    pub(crate) header: Header,
    pub(crate) tree: Tree,
    /// A labelled END or CONTAINS is the last of them, as a CONTINUE.
    pub(crate) statements: Vec<Stmt>,
    pub(crate) contained: Vec<Unit>,
    pub(crate) contains: Option<Loc>,
    /// The last statement.
    pub(crate) end: Loc,
    /// If a statement could not be read, the words in all such statements.
    pub(crate) unread_words: Option<Vec<Name>>,
    /// For each of its entries that has an annotation, a unit with that in place of the statements.
    pub(crate) annotated: Vec<Unit>,
    pub(crate) is_annotation: bool,
    pub(crate) dialect: Dialect,
}

impl Unit {
    pub(crate) fn is_module(&self) -> bool {
        matches!(self.kind, UnitKind::Module | UnitKind::Submodule(..))
    }

    pub(crate) fn specs(&self) -> impl Iterator<Item = (&Spec, Loc)> {
        (self.statements.iter()).filter_map(|stmt| Some((stmt.spec()?, stmt.loc)))
    }

    /// Its own header, then those of its ENTRY statements.
    pub(crate) fn headers(&self) -> impl Iterator<Item = &Header> {
        let entries = self.statements.iter().filter_map(|stmt| match &stmt.kind {
            StmtKind::Entry(header) => Some(&**header),
            _ => None,
        });
        [&self.header].into_iter().chain(entries)
    }

    /// Calls `visit` on this unit and on each inside it, interface bodies included.
    pub(crate) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        for (spec, _) in self.specs() {
            if let Spec::Interface(block) = spec {
                block.bodies.iter().for_each(|body| body.walk(visit));
            }
        }
        self.contained
            .iter()
            .chain(&self.annotated)
            .for_each(|unit| unit.walk(visit));
    }
}
