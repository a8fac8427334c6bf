//! The parts of statements and of expressions.

use smallvec::{SmallVec, smallvec};

use crate::syntax::ast::{
    Concurrent, Counter, Expr, ExprId, Guard, LoopKind, Stmt, StmtKind, Tree, TypeSpec,
};

pub(super) type Parts = SmallVec<[ExprId; 6]>;

pub(super) fn of_counter(counter: &Counter) -> impl Iterator<Item = ExprId> + use<> {
    [counter.index, counter.first, counter.last]
        .into_iter()
        .chain(counter.step)
}

fn of_concurrent(tree: &Tree, header: &Concurrent) -> Parts {
    let locality = header
        .local
        .iter()
        .chain(&header.initialized)
        .chain(&header.shared);
    header
        .counters
        .iter()
        .flat_map(of_counter)
        .chain(header.mask)
        .chain(of_type(tree, header.index_type.as_deref()))
        .chain(locality.copied())
        .collect()
}

pub(super) fn of_type(tree: &Tree, spec: Option<&TypeSpec>) -> Parts {
    match spec {
        Some(&TypeSpec::Derived { parameters, .. }) => tree[parameters].into(),
        Some(&TypeSpec::Kinded(_, kind)) => smallvec![kind],
        Some(&TypeSpec::Character { length, kind }) => length.into_iter().chain(kind).collect(),
        _ => Parts::new(),
    }
}

pub(super) fn children(tree: &Tree, id: ExprId) -> Parts {
    match &tree[id] {
        Expr::Integer(_, kind)
        | Expr::Real(_, kind)
        | Expr::Logical(_, kind)
        | Expr::Text(_, kind) => kind.iter().copied().collect(),
        &Expr::Complex(a, b) | &Expr::Binary(_, a, b) => smallvec![a, b],
        &Expr::Apply(base, list) | &Expr::Coindexed(base, list) => {
            [base].iter().chain(&tree[list]).copied().collect()
        }
        &Expr::Component(inner, _)
        | &Expr::Unary(_, inner)
        | &Expr::Parentheses(inner)
        | &Expr::Keyword(_, inner)
        | &Expr::ByValue(inner) => smallvec![inner],
        Expr::Array(spec, list) => of_type(tree, spec.as_deref())
            .into_iter()
            .chain(tree[*list].iter().copied())
            .collect(),
        Expr::ImpliedDo(list, counter) => tree[*list]
            .iter()
            .copied()
            .chain(of_counter(counter))
            .collect(),
        Expr::Range(parts) => parts.iter().flatten().copied().collect(),
        Expr::Bits
        | Expr::Hollerith
        | Expr::Name(..)
        | Expr::Star
        | Expr::AnyRank
        | Expr::Label(_) => Parts::new(),
    }
}

/// The statement that IF, WHERE or FORALL controls on its own line.
pub(super) fn controlled(stmt: &Stmt) -> Option<&Stmt> {
    match &stmt.kind {
        StmtKind::If(_, action) => Some(action),
        StmtKind::Where(_, action) | StmtKind::Forall(_, action) => action.as_deref(),
        _ => None,
    }
}

/// The expressions of an executable statement, without those of one that it controls.
pub(super) fn roots(tree: &Tree, stmt: &Stmt) -> Parts {
    use StmtKind::*;
    match &stmt.kind {
        &Assign(a, b) | &PointerAssign(a, b) => smallvec![a, b],
        &Call(id)
        | &If(id, _)
        | &ArithmeticIf(id, _)
        | &IfThen(id)
        | &SelectCase(id)
        | &SelectType(_, id)
        | &Where(id, _)
        | &ComputedGoTo(_, id)
        | &AssignedGoTo(id)
        | &AssignLabel(_, id) => smallvec![id],
        Else(id) | ElseWhere(id) | Return(id) => id.iter().copied().collect(),
        Do(_, kind) => match &**kind {
            LoopKind::Counted(counter) => of_counter(counter).collect(),
            LoopKind::While(test) => test.iter().copied().collect(),
            LoopKind::Concurrent(header) => of_concurrent(tree, header),
        },
        Case(list) => tree[list.unwrap_or_default()].into(),
        StmtKind::Guard(guard) => match guard {
            self::Guard::Default => Parts::new(),
            self::Guard::Type(spec) => of_type(tree, Some(spec)),
            &self::Guard::Rank(rank) => smallvec![rank],
        },
        Forall(header, _) => of_concurrent(tree, header),
        Associate(pairs) => pairs.iter().map(|pair| pair.1).collect(),
        &Stop(list) | &Deallocate(list) | &Nullify(list) | &ImageControl(_, list) => {
            tree[list].into()
        }
        &Io(_, control, items) => tree[control].iter().chain(&tree[items]).copied().collect(),
        Allocate(spec, list) => of_type(tree, spec.as_deref())
            .into_iter()
            .chain(tree[*list].iter().copied())
            .collect(),
        Effect(effect) => tree[effect.targets]
            .iter()
            .chain(&tree[effect.reads])
            .copied()
            .chain(effect.value)
            .collect(),
        Spec(_) | Entry(_) | Inert | Continue | Block | End(_) | Cycle(_) | Exit(_) | GoTo(_) => {
            Parts::new()
        }
    }
}

/// Some expressions and all their parts, each before its own.
pub(super) fn descendants(tree: &Tree, starts: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
    let (mut all, mut done) = (Vec::from_iter(starts), 0);
    while let Some(&id) = all.get(done) {
        all.extend(children(tree, id));
        done += 1;
    }
    all
}

/// Every expression of a statement and of the one that it controls.
pub(super) fn expressions(tree: &Tree, stmt: &Stmt) -> Vec<ExprId> {
    descendants(
        tree,
        std::iter::successors(Some(stmt), |stmt| controlled(stmt))
            .flat_map(|stmt| roots(tree, stmt)),
    )
}
