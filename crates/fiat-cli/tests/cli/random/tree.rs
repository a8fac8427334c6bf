//! The syntax of the random programs. All their data is integer.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Op {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
    Less,
    Equal,
    NotEqual,
    And,
    Or,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Number(i64),
    /// A variable by its name, with subscripts unless it is meant whole.
    Place(&'static str, Vec<Expr>),
    Binary(Op, Box<[Expr; 2]>),
    Function(usize, Vec<Expr>),
}

impl Expr {
    pub(crate) fn with(self, op: Op, right: Self) -> Self {
        Self::Binary(op, Box::new([self, right]))
    }
}

pub(crate) fn name(name: &'static str) -> Expr {
    Expr::Place(name, Vec::new())
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Continue,
    Assign(Expr, Expr),
    /// `array(first:last) = value`
    Fill(&'static str, [Expr; 3]),
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    /// The index, and its first value, bound and step.
    Do(&'static str, [Expr; 3], Vec<Stmt>),
    Call(usize, Vec<Expr>),
    Print(Expr),
    Exit,
    Cycle,
    Return,
}

#[derive(Clone, Debug)]
pub(crate) struct Stmt {
    pub(crate) id: usize,
    pub(crate) kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Home {
    Formal,
    Local,
    Saved,
    /// At this element of the one COMMON block.
    Common(usize),
    Result,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub(crate) name: &'static str,
    pub(crate) home: Home,
    /// The lower bound, and the upper unless it is `*`.
    pub(crate) dimensions: Vec<(i64, Option<Expr>)>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Procedure {
    pub(crate) variables: Vec<Variable>,
    pub(crate) body: Vec<Stmt>,
}

impl Procedure {
    pub(crate) fn formals(&self) -> impl Iterator<Item = &Variable> {
        self.variables
            .iter()
            .filter(|variable| variable.home == Home::Formal)
    }

    pub(crate) fn is_function(&self) -> bool {
        self.variables
            .iter()
            .any(|variable| variable.home == Home::Result)
    }
}

pub(crate) const COMMON_SIZE: usize = 62;

/// The first procedure is the main program, and each calls only later ones. The second list has the
/// loops that only give arrays their first values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program(pub Vec<Procedure>, pub Vec<usize>);

impl Program {
    pub(crate) fn remove(&mut self, id: usize) {
        fn within(body: &mut [Stmt], id: usize) {
            for stmt in body {
                match &mut stmt.kind {
                    _ if stmt.id == id => stmt.kind = Kind::Continue,
                    Kind::If(_, then, otherwise) => [then, otherwise]
                        .into_iter()
                        .for_each(|arm| within(arm, id)),
                    Kind::Do(_, _, body) => within(body, id),
                    _ => {}
                }
            }
        }
        self.0
            .iter_mut()
            .for_each(|procedure| within(&mut procedure.body, id));
    }
}
