//! Where a known value can be written in place of its name.

use fiat_core::ProcId;
use fiat_core::ir::Constant;
use fiat_scalar::Specialized;
use rustc_hash::{FxHashMap, FxHashSet};

use super::source::View;
use super::walk;
use crate::Facts;
use crate::resolve::{Entity, Folder, Home, Ty};
use crate::syntax::ast::{Attrs, Category, Expr, ExprId, LoopKind, Name, Op, Stmt, StmtKind};

/// The largest literal that is put in. The product of three such numbers still fits an integer.
const LARGEST: u64 = 1200;

impl View<'_> {
    /// The arguments in a statement that an interface may require to be variables.
    pub(super) fn outputs(&self, stmt: &Stmt) -> Vec<ExprId> {
        let (tree, env, mut found) = (self.tree(), self.env(), Vec::new());
        for id in walk::descendants(tree, walk::roots(tree, stmt)) {
            let Expr::Apply(base, list) = tree[id] else {
                continue;
            };
            let is_called = matches!(stmt.kind, StmtKind::Call(own) if own == id);
            let candidates = tree.name(base).map_or(Vec::new(), |name| {
                env.find(name)
                    .and_then(Entity::object)
                    .map_or_else(|| env.specifics(name), |object| vec![object])
            });
            let is_unknown = is_called
                && tree.name(base).is_none_or(|name| {
                    env.find(name).is_none()
                        && crate::intrinsic::find_undeclared(name, false).is_some()
                });
            for (position, (keyword, value)) in
                tree[list].iter().map(|&id| tree.keyed(id)).enumerate()
            {
                let mut dummies = candidates
                    .iter()
                    .filter_map(|object| self.tables.interface(object))
                    .flat_map(|interface| interface.dummies.iter().enumerate());
                if is_unknown
                    || dummies.any(|(at, dummy)| {
                        keyword.map_or(at == position, |keyword| *keyword == dummy.name)
                            && dummy.attrs.intersects(Attrs::OUT | Attrs::VOLATILE)
                    })
                {
                    found.push(value);
                }
            }
        }
        found
    }

    /// The expressions of a statement in whose place a literal is unsafe: it might be stored into, or
    /// make the compiler refuse code that never runs, such as a division by zero.
    pub(super) fn risky_places(&self, stmt: &Stmt) -> FxHashSet<ExprId> {
        let (tree, mut risky, mut starts) = (self.tree(), FxHashSet::default(), Vec::new());
        let folder = Folder {
            env: self.env(),
            tree,
        };
        for stmt in std::iter::successors(Some(stmt), |stmt| walk::controlled(stmt)) {
            risky.extend(self.outputs(stmt));
            match &stmt.kind {
                &StmtKind::Assign(target, value) => {
                    risky.extend([target]);
                    starts.extend(
                        matches!(
                            folder.fold(target).ty,
                            Ty::Numeric(Category::Integer, 1 | 2)
                        )
                        .then_some(value),
                    );
                }
                StmtKind::Do(_, kind) => match &**kind {
                    LoopKind::Counted(counter) => {
                        starts.extend([counter.index].into_iter().chain(counter.step))
                    }
                    LoopKind::While(_) => {}
                    LoopKind::Concurrent(_) => starts.extend(walk::roots(tree, stmt)),
                },
                StmtKind::Call(_)
                | StmtKind::If(..)
                | StmtKind::IfThen(_)
                | StmtKind::Else(_)
                | StmtKind::ArithmeticIf(..)
                | StmtKind::ComputedGoTo(..)
                | StmtKind::SelectCase(_) => {}
                _ => starts.extend(walk::roots(tree, stmt)),
            }
        }
        for id in walk::expressions(tree, stmt) {
            match tree[id] {
                Expr::Binary(Op::Divide, _, divisor) => starts.push(divisor),
                Expr::Binary(Op::Multiply, ..) if may_overflow(folder, id) => starts.push(id),
                Expr::Binary(Op::Power, ..)
                | Expr::Range(_)
                | Expr::ImpliedDo(..)
                | Expr::Array(..)
                | Expr::Complex(..) => starts.push(id),
                Expr::Apply(base, list) => {
                    let found = tree.name(base).map(|name| {
                        (
                            name.as_str(),
                            self.env().find(name).and_then(Entity::object),
                        )
                    });
                    let is_harmless = match found {
                        Some((name, object))
                            if object
                                .is_none_or(|object| matches!(object.home, Home::Intrinsic)) =>
                        {
                            matches!(name, "min" | "max" | "min0" | "max0" | "dble")
                                || crate::intrinsic::find_undeclared(name, true)
                                    .or(crate::intrinsic::find_undeclared(name, false))
                                    .is_none()
                        }
                        Some((_, Some(object))) => {
                            !object.is_constant()
                                && !matches!(object.home, Home::StatementFunction(..))
                        }
                        _ => false,
                    };
                    starts.extend(tree[list].iter().filter(|_| !is_harmless));
                }
                _ => {}
            }
        }
        risky.extend(walk::descendants(tree, starts));
        risky
    }

    /// The scalars that keep one value throughout a procedure, in all of `cases`, as literals.
    pub(super) fn literals(
        &self,
        facts: &Facts<'_>,
        id: ProcId,
        cases: &[Specialized<'_>],
    ) -> FxHashMap<Name, Constant> {
        let (procedure, values) = (&facts.program()[id], facts.symbols().of(id));
        let literal = |(own, variable): (_, &fiat_core::ir::Variable)| {
            let value = cases
                .first()?
                .on_entry(own)
                .filter(|value| cases.iter().all(|case| case.on_entry(own) == Some(value)))?;
            let name = variable.name().rsplit(['/', ':']).next()?;
            let object = self
                .env()
                .find(name)?
                .object()
                .filter(|_| !values.is_modified(own) && !variable.is_addressable())?;
            let is_it = match &object.home {
                Home::Static(home) => home.shown == variable.name(),
                home => matches!(home, Home::Dummy) && variable.name() == name,
            };
            let is_plain = match value {
                Constant::Integer(value) => value.unsigned_abs() <= LARGEST,
                other => matches!(other, Constant::Logical(_)),
            };
            let is_default = [Category::Integer, Category::Logical]
                .iter()
                .any(|&category| object.ty == self.env().default_type(category));
            (is_it && is_plain && is_default).then(|| (name.into(), value.clone()))
        };
        procedure.variables().filter_map(literal).collect()
    }
}

/// Whether an integer product of literals might not fit.
fn may_overflow(folder: Folder<'_, '_>, product: ExprId) -> bool {
    let (tree, parts) = (folder.tree, walk::descendants(folder.tree, [product]));
    let is_large = |&id: &ExprId| {
        matches!(tree[id], Expr::Integer(..) | Expr::Name(..))
            && folder
                .integer(id)
                .is_some_and(|value| value.unsigned_abs() > LARGEST)
    };
    (parts
        .iter()
        .filter(|&&id| matches!(tree[id], Expr::Binary(Op::Multiply, ..)))
        .count()
        > 2
        || parts.iter().any(is_large))
        && folder.fold(product).ty.is(Category::Integer)
}

pub(super) fn literal(value: &Constant) -> String {
    match value {
        Constant::Integer(number @ ..=-1) => format!("({number})"),
        Constant::Logical(truth) => format!(".{truth}."),
        other => other.to_string(),
    }
}
