//! A finished procedure.

use smol_str::SmolStr;

use super::{
    Call, Expr, ExprId, Inquiry, Loop, LoopId, Place, PlaceId, Span, Step, Stmt, StmtId, Type,
    VarId, Variable,
};
use crate::ProcId;

/// Who can call a procedure from outside the program in sight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Linkage {
    /// A main program: execution can start here.
    Main,
    /// Any code can call it by name.
    Exported,
    /// Only the code in sight can name it.
    Internal,
    /// No procedure at all: a unit that only declares and initializes static variables.
    Data,
}

/// A procedure's variables and statements.
///
/// The accessors that take an id panic on one that belongs to another procedure.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Procedure {
    pub(crate) name: SmolStr,
    pub(crate) linkage: Linkage,
    pub(crate) span: Option<Span>,
    pub(crate) defined: bool,
    pub(crate) variables: Vec<Variable>,
    pub(crate) formals: Vec<VarId>,
    pub(crate) result: Option<VarId>,
    pub(crate) exprs: Vec<(Expr, Type)>,
    pub(crate) places: Vec<Place>,
    pub(crate) stmts: Vec<Stmt>,
    pub(crate) spans: Vec<Option<Span>>,
    pub(crate) loops: Vec<Loop>,
    pub(crate) calls: Vec<StmtId>,
    pub(crate) may_call: Vec<ProcId>,
    pub(crate) is_stand_in: bool,
    pub(crate) original: Option<ProcId>,
}

impl Procedure {
    pub(crate) fn new(name: SmolStr, linkage: Linkage) -> Self {
        Self {
            name,
            linkage,
            span: None,
            defined: false,
            variables: Vec::new(),
            formals: Vec::new(),
            result: None,
            exprs: Vec::new(),
            places: Vec::new(),
            stmts: Vec::new(),
            spans: Vec::new(),
            loops: Vec::new(),
            calls: Vec::new(),
            may_call: Vec::new(),
            is_stand_in: false,
            original: None,
        }
    }

    /// Its name, which no other procedure of the program has.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Who can call it from outside.
    pub fn linkage(&self) -> Linkage {
        self.linkage
    }

    /// The source of its header.
    pub fn span(&self) -> Option<Span> {
        self.span
    }

    /// Whether the host built it, with or without a body. If not, it is only a name that is used.
    pub fn is_defined(&self) -> bool {
        self.defined
    }

    /// Whether its statements are known.
    pub fn has_body(&self) -> bool {
        !self.stmts.is_empty()
    }

    /// The procedures that a missing body may call by name.
    pub fn may_call(&self) -> &[ProcId] {
        &self.may_call
    }

    /// Whether its statements only describe the code that runs, and must not be transformed.
    pub fn is_stand_in(&self) -> bool {
        self.is_stand_in
    }

    /// The procedure that holds the code which this one stands in for, if that is in sight.
    pub fn original(&self) -> Option<ProcId> {
        self.original
    }

    /// Its formals, in order.
    pub fn formals(&self) -> &[VarId] {
        &self.formals
    }

    /// The variable whose last value a call receives.
    pub fn result(&self) -> Option<VarId> {
        self.result
    }

    /// Its variables, in the order of their ids.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = (VarId, &Variable)> + Clone {
        self.variables
            .iter()
            .enumerate()
            .map(|(index, variable)| (VarId::new(index), variable))
    }

    /// Its statements, in the order of their ids. The first is the entry.
    pub fn statements(
        &self,
    ) -> impl ExactSizeIterator<Item = (StmtId, &Stmt)> + DoubleEndedIterator + Clone {
        self.stmts
            .iter()
            .enumerate()
            .map(|(index, stmt)| (StmtId::new(index), stmt))
    }

    /// Its expressions, operands first. Some may be used by no statement.
    pub fn expressions(&self) -> impl ExactSizeIterator<Item = (ExprId, &Expr)> + Clone {
        self.exprs
            .iter()
            .enumerate()
            .map(|(index, (expr, _))| (ExprId::new(index), expr))
    }

    /// Its places. Some may be used by no statement.
    pub fn places(&self) -> impl ExactSizeIterator<Item = (PlaceId, &Place)> + Clone {
        self.places
            .iter()
            .enumerate()
            .map(|(index, place)| (PlaceId::new(index), place))
    }

    /// Its counted loops, outer ones first.
    pub fn loops(&self) -> impl ExactSizeIterator<Item = (LoopId, &Loop)> + Clone {
        self.loops
            .iter()
            .enumerate()
            .map(|(index, found)| (LoopId::new(index), found))
    }

    /// A loop's [`Stmt::LoopEnter`], unless no path reaches it. Its head is the next statement.
    pub fn start_of(&self, id: LoopId) -> Option<StmtId> {
        let start = self[id].statements.start;
        (self.stmts.get(start) == Some(&Stmt::LoopEnter(id))).then(|| StmtId::new(start))
    }

    /// Its call statements, in order. A call's position here is its position in the call graph.
    pub fn calls(&self) -> impl ExactSizeIterator<Item = (StmtId, &Call)> + Clone {
        (0..self.calls.len()).map(|position| self.call(position))
    }

    /// The call statement at this position among [`calls`](Self::calls).
    pub fn call(&self, position: usize) -> (StmtId, &Call) {
        let id = self.calls[position];
        match &self[id] {
            Stmt::Call(call) => (id, call),
            _ => unreachable!("the builder lists call statements only"),
        }
    }

    /// The position of a statement among [`calls`](Self::calls), if it is a call.
    pub fn call_position(&self, stmt: StmtId) -> Option<usize> {
        self.calls.binary_search(&stmt).ok()
    }

    /// The source of a statement.
    pub fn span_of(&self, stmt: StmtId) -> Option<Span> {
        self.spans[stmt.index()]
    }

    /// The type of an expression, or of its elements.
    pub fn type_of(&self, expr: ExprId) -> Type {
        self.exprs[expr.index()].1
    }

    /// Whether two expressions are written alike, and so have one value within a statement.
    pub fn are_alike(&self, a: ExprId, b: ExprId) -> bool {
        match (&self[a], &self[b]) {
            _ if self.type_of(a) != self.type_of(b) => false,
            (Expr::Constant(x), Expr::Constant(y)) => x == y,
            (&Expr::Load(x), &Expr::Load(y)) => self.are_one_place(x, y),
            (&Expr::Inquire(i, x), &Expr::Inquire(j, y)) => {
                i == j && i != Inquiry::Other && self.are_one_place(x, y)
            }
            (&Expr::Unary(p, x), &Expr::Unary(q, y)) => p == q && self.are_alike(x, y),
            (&Expr::Binary(p, x, u), &Expr::Binary(q, y, v)) => {
                p == q && self.are_alike(u, v) && self.are_alike(x, y)
            }
            _ => false,
        }
    }

    /// Whether two places are written alike, and so are the same storage within a statement.
    pub fn are_one_place(&self, a: PlaceId, b: PlaceId) -> bool {
        let alike = |x: Option<ExprId>, y: Option<ExprId>| match (x, y) {
            (Some(x), Some(y)) => self.are_alike(x, y),
            _ => x == y,
        };
        let same_step = |(x, y): (&Step, &Step)| match (*x, *y) {
            (Step::Index(x), Step::Index(y)) => self.are_alike(x, y),
            (
                Step::Range {
                    first,
                    last,
                    stride,
                },
                Step::Range {
                    first: f,
                    last: l,
                    stride: s,
                },
            ) => alike(first, f) && alike(last, l) && alike(stride, s),
            (Step::Field(_) | Step::Deref, _) => x == y,
            _ => false,
        };
        let (a, b) = (&self[a], &self[b]);
        (a.variable, a.steps.len()) == (b.variable, b.steps.len())
            && a.steps.iter().zip(&b.steps).all(same_step)
    }

    /// Where control can go after a statement: the next one first if it is among them, then the
    /// targets in the order in which the statement holds them. A target may repeat.
    pub fn successors(&self, stmt: StmtId) -> impl Iterator<Item = StmtId> + '_ {
        let next = self[stmt].falls_through().then_some(StmtId(stmt.0 + 1));
        next.into_iter().chain(self[stmt].targets())
    }
}

macro_rules! index {
    ($id:ty => $output:ty, $table:ident $(.$field:tt)?) => {
        impl std::ops::Index<$id> for Procedure {
            type Output = $output;

            #[inline]
            fn index(&self, id: $id) -> &$output {
                &self.$table[id.index()]$(.$field)?
            }
        }
    };
}
index!(VarId => Variable, variables);
index!(ExprId => Expr, exprs.0);
index!(PlaceId => Place, places);
index!(StmtId => Stmt, stmts);
index!(LoopId => Loop, loops);
