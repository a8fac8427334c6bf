//! What is valid in the callee, and would be invalid or mean something else in the caller.

use fiat_plan::Refusal;

use super::expansion::{Binding, Expansion, Outcome};
use super::expressions::is_intrinsic;
use crate::resolve::{Entity, Folder, Home, Object, Ty};
use crate::rewrite::prune::Fate;
use crate::rewrite::walk;
use crate::syntax::ast::{Attrs, Expr, ExprId, LoopKind, Name, Stmt, StmtKind};

/// The extents of a value that a compiler can work out. A scalar has none, and so has an unknown.
type Shape = Vec<Option<i64>>;

/// The words with which an executable statement starts.
const KEYWORDS: &str = "allocate assign associate backspace block call case class close continue \
    cycle deallocate do dowhile else elseif elsewhere end endassociate endblock enddo endfile \
    endforall endif endselect endwhere error exit flush forall format go goto if inquire nullify \
    open pause print read return rewind select selectcase selecttype stop type wait where write";

impl<'e> Expansion<'e, '_> {
    /// The statements that are left, and those that they control.
    pub(super) fn kept(&self) -> impl Iterator<Item = &'e Stmt> {
        let all = self.callee.statements().iter().zip(&self.fates);
        all.filter(|found| !matches!(found.1, Fate::Drop | Fate::Label))
            .flat_map(|found| std::iter::successors(Some(found.0), |stmt| walk::controlled(stmt)))
    }

    fn is_in_same_module(&self) -> bool {
        let caller = self.call.point.view;
        let outermost = caller
            .outer
            .first()
            .copied()
            .unwrap_or(&caller.resolved.scope);
        self.callee
            .outer
            .first()
            .is_some_and(|&own| std::ptr::eq(own, outermost))
    }

    /// Once the arguments are bound.
    pub(super) fn check_statements(&self) -> Outcome<()> {
        let (tree, scopes) = (
            self.callee.tree(),
            self.callee
                .outer
                .iter()
                .filter(|_| !self.is_in_same_module()),
        );
        let types = scopes
            .flat_map(|scope| scope.own.values())
            .filter_map(|entity| self.callee.tables.record(entity.ty()?));
        let types = Vec::from_iter(types.filter(|record| !record.hidden.is_empty()));
        for stmt in self.kept() {
            for id in walk::descendants(tree, walk::roots(tree, stmt)) {
                let is_whole =
                    |ty: Ty| matches!(ty, Ty::Derived(..)) && matches!(stmt.kind, StmtKind::Io(..));
                let hidden = types.iter().find(|record| match &tree[id] {
                    Expr::Component(_, name) => record.hidden.contains(name),
                    Expr::Name(name, _) => {
                        record.name == *name
                            || self
                                .callee
                                .env()
                                .find(name)
                                .and_then(Entity::object)
                                .is_some_and(|object| is_whole(object.ty))
                    }
                    _ => false,
                });
                if let Some(record) = hidden {
                    return Err(Refusal::about(
                        "private",
                        &record.name,
                        "has parts that only its own module can name",
                    ));
                }
            }
            self.check_indices(stmt)?;
            self.check_shapes(stmt)?;
            self.check_keyword(stmt)?;
        }
        Ok(())
    }

    /// An index that lives for one construct would hide the caller's variable that stands for it.
    fn check_indices(&self, stmt: &Stmt) -> Outcome<()> {
        let tree = self.callee.tree();
        let lists = walk::descendants(tree, walk::roots(tree, stmt))
            .into_iter()
            .filter(|&id| matches!(tree[id], Expr::Array(..)));
        let mut indices = Vec::from_iter(walk::descendants(tree, lists).into_iter().filter_map(
            |id| match &tree[id] {
                Expr::ImpliedDo(_, counter) => Some(counter.index),
                _ => None,
            },
        ));
        match &stmt.kind {
            StmtKind::Forall(header, _) => {
                indices.extend(header.counters.iter().map(|found| found.index))
            }
            StmtKind::Do(_, kind) => {
                if let LoopKind::Concurrent(header) = &**kind {
                    indices.extend(header.counters.iter().map(|found| found.index))
                }
            }
            _ => {}
        }
        let is_shared = |name: &&Name| {
            self.callee.env().find(name).is_some()
                && !self
                    .callee
                    .resolved
                    .scope
                    .object(name)
                    .is_some_and(|object| matches!(object.home, Home::Local))
        };
        match indices
            .into_iter()
            .filter_map(|id| tree.name(id))
            .find(is_shared)
        {
            Some(name) => Err(Refusal::about(
                "name-clash",
                name,
                "is the index of a construct, and a variable that the caller can see",
            )),
            None => Ok(()),
        }
    }

    /// Fixed form allows blanks in a keyword, and none after it.
    fn check_keyword(&self, stmt: &Stmt) -> Outcome<()> {
        if !self.callee.text.is_fixed()
            || self.call.point.view.text.is_fixed()
            || stmt.name.is_some()
            || matches!(
                stmt.kind,
                StmtKind::Assign(..)
                    | StmtKind::PointerAssign(..)
                    | StmtKind::Spec(_)
                    | StmtKind::Entry(_)
                    | StmtKind::Inert
                    | StmtKind::Continue
            )
        {
            return Ok(());
        }
        let tree = self.callee.tree();
        let operands = walk::roots(tree, stmt)
            .into_iter()
            .map(|id| (tree.loc(id), "?".to_owned()));
        let text = self.callee.text.spell(stmt.loc, &Vec::from_iter(operands));
        let word = String::from_iter(
            text.chars()
                .map(|c| char::from(c as u8).to_ascii_lowercase())
                .take_while(char::is_ascii_alphabetic),
        );
        KEYWORDS
            .split(' ')
            .any(|keyword| keyword == word)
            .then_some(())
            .ok_or_else(|| {
                Refusal::about(
                    "construct",
                    self.procedure.name(),
                    "has a keyword that only fixed form can read",
                )
            })
    }

    /// A compiler refuses arrays of different known shapes, even where a test keeps them apart.
    fn check_shapes(&self, stmt: &Stmt) -> Outcome<()> {
        let tree = self.callee.tree();
        let mut roots = walk::roots(tree, stmt).into_iter();
        let fits = match stmt.kind {
            StmtKind::Assign(..) => self.common_shape(roots).is_some(),
            _ => roots.all(|id| self.shape(id).is_some()),
        };
        fits.then_some(()).ok_or_else(|| {
            Refusal::about(
                "reshape",
                self.procedure.name(),
                "would combine arrays of different shapes",
            )
        })
    }

    /// `None` if they differ.
    fn common_shape(&self, mut parts: impl Iterator<Item = ExprId>) -> Option<Shape> {
        parts.try_fold(Shape::new(), |known, id| {
            let own = self.shape(id)?;
            if known.len() != own.len() {
                return Some(if own.is_empty() { known } else { own });
            }
            known
                .into_iter()
                .zip(own)
                .map(|(a, b)| a.zip(b).is_none_or(|(a, b)| a == b).then_some(a.or(b)))
                .collect()
        })
    }

    fn known_integer(&self, id: ExprId) -> Option<i64> {
        let folder = Folder {
            env: self.callee.env(),
            tree: self.callee.tree(),
        };
        let value = super::expressions::linear(folder, id, &mut |id| match folder
            .tree
            .name(id)
            .and_then(|name| self.bindings.get(name))
        {
            Some(Binding::Number(value)) => Ok(value.clone()),
            Some(Binding::Literal(fiat_core::ir::Constant::Integer(value), _)) => {
                Ok((*value).into())
            }
            _ => Ok(crate::rewrite::linear::Linear::primary(format!("{id:?}"))),
        });
        value.ok()?.as_constant()
    }

    /// The lower and upper bounds of a named array.
    fn known_bounds(&self, name: &Name) -> Vec<[Option<i64>; 2]> {
        match (
            self.bindings.get(name),
            self.callee.env().find(name).and_then(Entity::object),
        ) {
            (Some(Binding::Array(array)), _) => array.known_bounds(),
            (_, Some(object)) => object
                .dims
                .iter()
                .map(|dim| [dim.lower.constant(), dim.upper.constant()])
                .collect(),
            _ => Vec::new(),
        }
    }

    /// `None` if two operands in it differ.
    fn shape(&self, id: ExprId) -> Option<Shape> {
        let tree = self.callee.tree();
        let count = |first: Option<i64>, last: Option<i64>, step: Option<i64>| {
            Some(
                last?
                    .checked_sub(first?)?
                    .checked_add(step?)?
                    .checked_div(step?)?
                    .max(0),
            )
        };
        match &tree[id] {
            Expr::Name(name, _) => Some(
                self.known_bounds(name)
                    .into_iter()
                    .map(|[lower, upper]| count(lower, upper, Some(1)))
                    .collect(),
            ),
            Expr::Binary(..) => {
                let (first, links) = tree.chain(id);
                self.common_shape([first].into_iter().chain(links.map(|link| link.1)))
            }
            &(Expr::Unary(_, inner) | Expr::Parentheses(inner) | Expr::Keyword(_, inner)) => {
                self.shape(inner)
            }
            Expr::Array(_, list)
                if tree[*list]
                    .iter()
                    .all(|&id| matches!(tree[id], Expr::Integer(..) | Expr::Real(..))) =>
            {
                Some(vec![Some(tree[*list].len() as i64)])
            }
            &Expr::Apply(base, list) => {
                let (name, mut items) = (tree.name(base), tree[list].iter().copied());
                let bounds = name.map(|name| self.known_bounds(name)).unwrap_or_default();
                if !bounds.is_empty() {
                    let extent = |(id, [lower, upper]): (ExprId, [Option<i64>; 2])| match tree[id] {
                        Expr::Range([first, last, step]) => {
                            let part = |part: Option<ExprId>, default: Option<i64>| {
                                part.map_or(default, |part| self.known_integer(part))
                            };
                            Some(count(
                                part(first, lower),
                                part(last, upper),
                                part(step, Some(1)),
                            ))
                        }
                        _ => self.shape(id)?.first().copied(),
                    };
                    return Some(items.zip(bounds).filter_map(extent).collect());
                }
                match name
                    .filter(|name| is_intrinsic(self.callee.env(), name, true))
                    .map(Name::as_str)
                {
                    Some("matmul") => {
                        let (left, right) =
                            (self.shape(items.next()?)?, self.shape(items.next()?)?);
                        let inner = left
                            .last()
                            .copied()
                            .flatten()
                            .zip(right.first().copied().flatten());
                        inner.is_none_or(|(a, b)| a == b).then(Shape::new)
                    }
                    Some(
                        "reshape" | "unpack" | "cshift" | "eoshift" | "pack" | "transfer"
                        | "spread",
                    )
                    | None => items.all(|id| self.shape(id).is_some()).then(Shape::new),
                    Some(name) => self.common_shape(items).map(|shape| {
                        if crate::intrinsic::find_undeclared(name, true)
                            .is_some_and(|found| found.is_elemental())
                        {
                            shape
                        } else {
                            Shape::new()
                        }
                    }),
                }
            }
            _ => Some(Shape::new()),
        }
    }

    /// Whether the end of a variable's life may call a procedure.
    pub(super) fn is_finalized(&self, ty: Ty) -> bool {
        let tables = self.callee.tables;
        let has_finalizer = |id| {
            tables
                .behaviour(id)
                .is_some_and(|found| !found.finalizers.is_empty())
        };
        let mut seen = Vec::new();
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            match ty {
                Ty::Derived(_, true) | Ty::Any if tables.types().any(has_finalizer) => return true,
                Ty::Derived(id, _) if tables.lineage(id).any(has_finalizer) => return true,
                Ty::Derived(id, _) if !seen.contains(&id) => {
                    seen.push(id);
                    let parts = tables
                        .record(id)
                        .into_iter()
                        .flat_map(|record| record.components.values());
                    pending.extend(
                        parts
                            .filter(|part| !part.attrs.contains(Attrs::POINTER))
                            .map(|part| part.ty),
                    );
                }
                _ => {}
            }
        }
        false
    }

    /// Fails unless an assignment can allocate the copy of an argument.
    pub(super) fn check_reallocation(&self, dummy: &Object) -> Outcome<()> {
        if self.callee.resolved.unit.dialect.forbids_reallocation {
            return Err(Refusal::about(
                "argument",
                &dummy.name,
                "needs a copy, and a flag keeps assignments from allocating",
            ));
        }
        Ok(())
    }

    /// A new variable gets its value by an assignment, which must be the language's own.
    pub(super) fn check_copy(&self, dummy: &Object) -> Outcome<()> {
        const ASSIGNMENT: &str = "assignment(=)";
        let tables = self.callee.tables;
        let is_special = |id| {
            tables.behaviour(id).is_some_and(|found| {
                found.generics.contains_key(ASSIGNMENT) || !found.finalizers.is_empty()
            })
        };
        let is_defined = matches!(dummy.ty, Ty::Derived(id, _) if is_special(id)
            || !self.call.point.env().specifics(ASSIGNMENT).is_empty()
            || (tables.record(id).is_some_and(|record| record.components.values().any(|part| matches!(part.ty, Ty::Derived(..)))) && tables.types().any(is_special)));
        (!is_defined).then_some(()).ok_or_else(|| {
            Refusal::about(
                "argument",
                &dummy.name,
                "needs a copy, and its type may have its own assignment",
            )
        })
    }

    /// A global that the callee's text stores into, though perhaps on no path that is taken.
    pub(super) fn check_store(&self, name: &Name, in_caller: &str) -> Outcome<()> {
        let plain = String::from_iter(
            in_caller
                .chars()
                .map(|c| char::from(c as u8).to_ascii_lowercase()),
        );
        let is_protected = self
            .callee
            .env()
            .find(name)
            .and_then(Entity::object)
            .is_some_and(|object| object.attrs.contains(Attrs::PROTECTED))
            && !self.is_in_same_module();
        if is_protected && (self.is_stored(name) || self.is_modified(name)) {
            Err(Refusal::about(
                "private",
                name,
                "is PROTECTED, so only its own module can change it",
            ))
        } else if self.counts_loop(&plain) && self.is_stored(name) {
            Err(Refusal::about(
                "construct",
                name,
                "counts a loop around the call",
            ))
        } else {
            Ok(())
        }
    }
}
