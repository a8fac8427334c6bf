//! The text of one clone: its name, its constants, and what it must not repeat.

use fiat_core::ProcId;
use fiat_scalar::Specialized;
use rustc_hash::FxHashMap;

use super::Cloner;
use crate::resolve::Home;
use crate::rewrite::additions::make_public;
use crate::rewrite::edits::Edits;
use crate::rewrite::literals::literal;
use crate::rewrite::prune::{Fate, Knowledge};
use crate::rewrite::saved::{initialized, is_common};
use crate::rewrite::source::View;
use crate::rewrite::text::Replacement;
use crate::rewrite::{nest, walk};
use crate::syntax::ast::{Expr, Spec, Stmt, StmtKind, UnitKind};

/// The changes to the statements of one unit, by their numbers in the file's text.
pub(super) type Changes = FxHashMap<usize, Vec<Replacement>>;

/// Whether it computes with whole arrays or open sections. A compiler would refuse those whose
/// known shapes differ, even where a test keeps them apart.
fn combines_arrays(view: &View<'_>) -> bool {
    let tree = view.tree();
    view.statements()
        .iter()
        .filter(|stmt| {
            !matches!(
                nest::action(stmt).kind,
                StmtKind::Call(_) | StmtKind::Io(..)
            )
        })
        .any(|stmt| {
            let all = walk::expressions(tree, stmt);
            all.iter().any(|&id| match &tree[id] {
                Expr::Range([first, last, _]) => first.is_none() || last.is_none(),
                Expr::Name(name, _) => {
                    view.resolved.scope.object(name).is_some_and(|object| {
                        object.computed().next().is_some() && !object.dims.is_empty()
                    }) && !all
                        .iter()
                        .any(|&other| matches!(tree[other], Expr::Apply(base, _) if base == id))
                }
                _ => false,
            })
        })
}

impl Cloner<'_, '_> {
    /// The changes that take COMMON's first values out of a statement; `None` if all of it must go.
    pub(super) fn without_common_values(
        &self,
        view: &View<'_>,
        stmt: &Stmt,
    ) -> Option<Vec<Replacement>> {
        let is_shared = |name: &str| {
            view.resolved
                .scope
                .object(name)
                .is_some_and(|object| is_common(object))
        };
        match stmt.spec() {
            Some(spec @ Spec::Data(_))
                if initialized(view.tree(), spec)
                    .iter()
                    .any(|name| is_shared(name)) =>
            {
                None
            }
            Some(Spec::Declare(declaration)) => {
                let statement = view.text.statement(view.text.number(stmt.loc));
                let valued = declaration
                    .declarators
                    .iter()
                    .filter(|found| is_shared(&found.name))
                    .filter_map(|found| Some(view.tree().loc(found.initial?)));
                let with_marks = valued.map(|value| {
                    let [first, end] = [value.start, value.end]
                        .map(|position| statement.positions.partition_point(|&own| own < position));
                    statement.loc(first - 1..end + usize::from(statement.text[first - 1] == b'/'))
                });
                Some(with_marks.map(|loc| (loc, String::new())).collect())
            }
            _ => Some(Vec::new()),
        }
    }

    /// The changes that give a unit another name.
    pub(super) fn rename(&self, view: &View<'_>, name: &str, changes: &mut Changes) {
        let (header, extent, text) = (&view.resolved.unit.header, view.extent(), view.text);
        let (statement, is_function) = (
            text.statement(*extent.start()),
            view.resolved.unit.kind == UnitKind::Function,
        );
        let keyword = if is_function {
            "function"
        } else {
            "subroutine"
        };
        let spellings = [
            format!("{keyword}{}", header.name),
            format!("{keyword} {}", header.name),
        ];
        for number in [*extent.start(), *extent.end()] {
            let found = spellings
                .iter()
                .find_map(|spelling| text.find(number, spelling));
            changes
                .entry(number)
                .or_default()
                .extend(found.map(|loc| (loc, format!("{keyword} {name}"))));
        }
        if is_function && header.result.is_none() {
            let last = statement.loc(statement.text.len() - 1..statement.text.len());
            changes
                .entry(*extent.start())
                .or_default()
                .push((last, format!(") result({})", header.name)));
        }
    }

    /// Puts in the constants, and tells what is left of each statement.
    pub(super) fn fold(
        &self,
        view: &View<'_>,
        id: ProcId,
        cases: &[Specialized<'_>],
        changes: &mut Changes,
    ) -> Vec<Fate> {
        let (tree, mut fates) = (
            view.tree(),
            Knowledge::of(view, self.facts, id, cases, &|_| None).fates(view),
        );
        let mut changed = fates
            .iter()
            .zip(view.statements())
            .zip(&view.numbers)
            .filter(|((fate, stmt), _)| {
                **fate != Fate::Keep && !matches!(stmt.kind, StmtKind::Continue)
            });
        if self.source.existing.is_in(view)
            || !changed.all(|(_, &number)| view.text.can_replace(number))
        {
            fates.fill(Fate::Keep);
        }
        // A construct may give a name another meaning, and a directive may list it.
        let has_scopes = view.statements().iter().any(|stmt| matches!(stmt.kind, StmtKind::Block | StmtKind::Associate(_) | StmtKind::SelectType(..) | StmtKind::Forall(..)) || matches!(&stmt.kind, StmtKind::Do(_, kind) if matches!(**kind, crate::syntax::ast::LoopKind::Concurrent(_))));
        let literals = if has_scopes || self.source.existing.is_in(view) {
            FxHashMap::default()
        } else {
            view.literals(self.facts, id, cases)
        };
        let shapes_count = combines_arrays(view);
        for (position, stmt) in
            view.statements().iter().enumerate().filter(|found| {
                !literals.is_empty() && view.text.can_replace(view.numbers[found.0])
            })
        {
            let is_dummy = |name: &str| {
                view.resolved
                    .scope
                    .object(name)
                    .is_some_and(|object| matches!(object.home, Home::Dummy))
            };
            let places = match stmt.spec() {
                Some(Spec::Declare(found)) if !shapes_count => {
                    let shared = found
                        .attributes
                        .dimensions
                        .filter(|_| found.declarators.iter().all(|found| is_dummy(&found.name)));
                    let lists = found
                        .declarators
                        .iter()
                        .filter(|found| is_dummy(&found.name))
                        .filter_map(|found| found.dimensions)
                        .chain(shared);
                    let bounds = lists
                        .flat_map(|list| &tree[list])
                        .map(|&bound| walk::descendants(tree, [bound]));
                    let is_plain = |all: &Vec<_>| {
                        all.iter().all(|&id| {
                            !matches!(tree[id], Expr::Binary(crate::syntax::ast::Op::Divide, ..))
                        })
                    };
                    bounds.filter(is_plain).flatten().collect()
                }
                None if !view.resolved.definitions.contains(&position) => {
                    let risky = view.risky_places(stmt);
                    walk::expressions(tree, stmt)
                        .into_iter()
                        .filter(|id| !risky.contains(id))
                        .collect()
                }
                _ => Vec::new(),
            };
            let found = places
                .into_iter()
                .filter_map(|id| Some((tree.loc(id), literal(literals.get(tree.name(id)?)?))));
            changes
                .entry(view.numbers[position])
                .or_default()
                .extend(found);
        }
        fates
    }

    /// Adds a copy of a unit with these changes, after the unit itself.
    pub(super) fn add_copy(&self, view: &View<'_>, name: &str, mut edits: Edits, all: &mut Edits) {
        let extent = view.extent();
        for (position, stmt) in view.statements().iter().enumerate() {
            match self.without_common_values(view, stmt) {
                None => edits.replace(view.spot(position), Vec::new()),
                Some(changes) if changes.is_empty() => {}
                Some(changes) => edits.replace(
                    view.spot(position),
                    vec![view.text.line(view.numbers[position], &changes)],
                ),
            }
        }
        let lines = view.text.lines(*extent.start()).1.start..view.text.lines(*extent.end()).1.end;
        all.add_unit(
            (view.file, *extent.end()),
            edits.edited(view.file, view.text, lines),
        );
        let module = view
            .host
            .filter(|host| host.unit.kind == UnitKind::Module)
            .and_then(|host| self.source.modules.get(&host.name));
        if let Some(&index) = module {
            make_public(&self.source.views[index], name, all);
        }
    }
}
