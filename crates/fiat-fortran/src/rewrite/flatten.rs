//! Gives one dimension to an array dummy. Its callees' subscripts can then be written in its own
//! without a division.

use fiat_core::Site;
use fiat_core::ir::{Callee, Step};
use fiat_scalar::symbolic::Values;
use rustc_hash::{FxHashMap, FxHashSet};

use super::call::WrittenCall;
use super::loops::Origin;
use super::remove::Removals;
use super::source::{Source, View};
use super::text::Replacement;
use super::{Error, Rewriter, walk};
use crate::resolve::{Bound, Folder, Home, Object, Ty};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Category, Expr, ExprId, LoopKind, Name, Spec, StmtKind};

/// The one subscript that stands for several.
fn linear(
    view: &View<'_>,
    values: Values<'_>,
    array: &Object,
    subscripts: &[ExprId],
) -> Option<String> {
    let (tree, spelled) = (view.tree(), |id: ExprId| {
        view.text.spell(view.tree().loc(id), &[])
    });
    let is_fixed = |name: &Name| {
        values.procedure().variables().all(|(own, variable)| {
            variable.name().rsplit(['/', ':']).next() != Some(name) || !values.is_modified(own)
        })
    };
    let extent = |bound: Bound| match bound {
        Bound::Constant(value @ 1..) => Some(value.to_string()),
        Bound::Computed(id) => tree
            .name(id)
            .filter(|name| {
                is_fixed(name)
                    && view
                        .resolved
                        .scope
                        .object(name)
                        .is_some_and(|object| matches!(object.home, Home::Dummy))
            })
            .map(|_| spelled(id)),
        _ => None,
    };
    let may_change_too = |id: ExprId| {
        tree.name(id)
            .and_then(|name| view.resolved.scope.object(name))
            .is_some_and(|object| object.dims.len() > 1)
    };
    (subscripts.len() == array.dims.len()
        && subscripts.iter().all(|&id| {
            Folder {
                env: view.env(),
                tree,
            }
            .fold(id)
            .ty
            .is(Category::Integer)
        })
        && !walk::descendants(tree, subscripts.iter().copied())
            .into_iter()
            .any(may_change_too))
    .then_some(())?;
    let mut terms = vec![spelled(subscripts[0])];
    for (number, &subscript) in subscripts
        .iter()
        .enumerate()
        .skip(1)
        .filter(|found| !matches!(tree[*found.1], Expr::Integer(Some(1), _)))
    {
        let extents: Vec<String> = array.dims[..number]
            .iter()
            .map(|dim| extent(dim.upper))
            .collect::<Option<_>>()?;
        terms.push(format!(
            "({} - 1)*{}",
            spelled(subscript),
            extents.join("*")
        ));
    }
    Some(terms.join(" + "))
}

/// Whether a call gives an array, by its bare name, to a dummy that takes any sequence of elements.
fn passes_whole(call: &WrittenCall<'_>, slot: usize) -> bool {
    let takes_sequence = |edge: fiat_core::Edge<'_>| {
        let callee = &call.point.program[edge.callee()];
        callee.has_body()
            && callee
                .formals()
                .get(slot)
                .map(|&formal| &callee[formal])
                .is_some_and(|formal| {
                    !formal.dimensions().is_empty()
                        && !formal.is_shaped()
                        && formal.ty().size().is_some()
                })
    };
    matches!(call.ir.callee, Callee::Direct(_))
        && call
            .point
            .env()
            .find(call.name)
            .is_none_or(|entity| entity.object().is_some())
        && call.site.edges().all(takes_sequence)
}

/// The changes to a unit, by position; `None` unless each use of the array is an element or starts a sequence.
fn changes(
    view: &View<'_>,
    calls: &[WrittenCall<'_>],
    values: Values<'_>,
    array: &Object,
) -> Option<Vec<(usize, Replacement)>> {
    let (tree, procedure) = (view.tree(), values.procedure());
    let is_plain = matches!(array.home, Home::Dummy)
        && (array.attrs - Attrs::IN - Attrs::OUT).is_empty()
        && matches!(array.ty, Ty::Numeric(..));
    let mut steps = procedure
        .places()
        .filter(|found| procedure[found.1.variable()].name() == array.name)
        .flat_map(|found| found.1.steps());
    (is_plain
        && array.dims.len() > 1
        && array
            .dims
            .iter()
            .all(|dim| !dim.is_deferred && dim.lower == Bound::Constant(1))
        && steps.all(|step| matches!(step, Step::Index(_))))
    .then_some(())?;
    let mut found = Vec::new();
    for (position, stmt) in view
        .statements()
        .iter()
        .enumerate()
        .filter(|own| !view.resolved.definitions.contains(&own.0))
    {
        for id in walk::expressions(tree, stmt) {
            if let Expr::Apply(base, list) = tree[id]
                && tree.name(base) == Some(&array.name)
            {
                view.text
                    .can_replace(view.numbers[position])
                    .then_some(())?;
                found.push((
                    position,
                    (
                        span(view, &tree[list])?,
                        linear(view, values, array, &tree[list])?,
                    ),
                ));
            }
        }
    }
    let whole = calls.iter().flat_map(|call| {
        call.arguments
            .iter()
            .enumerate()
            .filter(|own| tree.name(*own.1) == Some(&array.name) && passes_whole(call, own.0))
    });
    let uses = found.len() + whole.count();
    let shape = view
        .statements()
        .iter()
        .enumerate()
        .find_map(|(position, stmt)| {
            let Spec::Declare(declaration) = stmt.spec()? else {
                return None;
            };
            let list = declaration
                .declarators
                .iter()
                .find(|own| own.name == array.name)?
                .dimensions?;
            Some((position, (span(view, &tree[list])?, "*".to_owned())))
        });
    found.push(shape.filter(|shape| view.text.can_replace(view.numbers[shape.0]))?);
    (uses == tree.names().filter(|own| *own.0 == array.name).count()).then_some(found)
}

fn span(view: &View<'_>, list: &[ExprId]) -> Option<Loc> {
    let ends = walk::descendants(view.tree(), list.iter().copied())
        .into_iter()
        .map(|id| view.tree().loc(id));
    ends.reduce(|a, b| Loc {
        start: a.start.min(b.start),
        end: a.end.max(b.end),
    })
}

/// The external procedures that some unit describes in an interface body.
fn described(source: &Source<'_>) -> FxHashSet<Name> {
    let blocks = source
        .views
        .iter()
        .flat_map(|view| view.resolved.unit.specs())
        .filter_map(|(spec, _)| {
            if let Spec::Interface(block) = spec {
                Some(block)
            } else {
                None
            }
        });
    blocks
        .flat_map(|block| &block.bodies)
        .map(|body| body.header.name.clone())
        .collect()
}

impl Rewriter<'_> {
    /// Flattens what these calls pass to these dummies, where it can. Says whether anything has changed.
    pub(super) fn flatten(&mut self, wanted: &FxHashMap<Origin, String>) -> Result<bool, Error> {
        let (origins, known) = (self.origins(), self.remarks.len());
        self.round(|source, facts, round| {
            let (program, removals, described) = (
                facts.program(),
                Removals::new(source, facts),
                described(source),
            );
            for (id, procedure) in program.procedures() {
                let span = |site: Site<'_>| procedure.span_of(procedure.call(site.position()).0);
                let is_wanted =
                    |site: Site<'_>| wanted.contains_key(&origins.of(program, span(site)));
                let Some(view) = source
                    .view(id)
                    .filter(|_| facts.graph().sites(id).any(is_wanted))
                else {
                    continue;
                };
                let has_scope = |stmt: &crate::syntax::ast::Stmt| {
                    matches!(
                        stmt.kind,
                        StmtKind::Block
                            | StmtKind::Associate(_)
                            | StmtKind::SelectType(..)
                            | StmtKind::Forall(..)) || matches!(&stmt.kind, StmtKind::Do(_, kind) if matches!(**kind, LoopKind::Concurrent(_)))
                };
                let (resolved, name) = (view.resolved, &view.resolved.unit.header.name);
                if resolved.entries.len() > 1
                    || !resolved.contained.is_empty()
                    || view.statements().iter().any(has_scope) || view.tree().expressions().any(|found| matches!(found.1, Expr::ImpliedDo(_, counter) if view.tree().name(counter.index).and_then(|name| resolved.scope.object(name)).is_some_and(|object| matches!(object.home, Home::Dummy))))
                    || !resolved.unit.annotated.is_empty()
                    || removals.is_pinned(id, name)
                    || described.contains(name)
                    || view.has_preprocessor_lines()
                    || source.existing.is_in(view)
                {
                    continue;
                }
                let (calls, mut all) = (
                    Vec::from_iter(
                        facts
                            .graph()
                            .sites(id)
                            .filter_map(|site| WrittenCall::find(source, site).ok()),
                    ),
                    Vec::new(),
                );
                let at_fault = |call: &WrittenCall<'_>| {
                    let (dummy, callee) = (
                        wanted.get(&origins.of(program, span(call.site)))?,
                        &program[call.site.edges().next()?.callee()],
                    );
                    call.arranged(callee.formals().len())?[callee
                        .formals()
                        .iter()
                        .position(|&formal| callee[formal].name() == dummy)?]
                };
                for (call, argument) in calls
                    .iter()
                    .filter_map(|call| Some((call, at_fault(call)?)))
                {
                    let Some(array) = view
                        .tree()
                        .root(argument)
                        .and_then(|name| resolved.scope.object(name))
                    else {
                        continue;
                    };
                    if let Some(found) = changes(view, &calls, facts.symbols().of(id), array)
                        .filter(|found| !found.iter().any(|change| all.contains(change)))
                    {
                        round.remark(
                            "flatten",
                            (program, id, span(call.site)),
                            &array.name,
                            Ok("has one dimension".to_owned()),
                        );
                        all.extend(found);
                    }
                }
                for position in
                    std::collections::BTreeSet::from_iter(all.iter().map(|change| change.0))
                {
                    let own = Vec::from_iter(
                        all.iter()
                            .filter(|change| change.0 == position)
                            .map(|change| change.1.clone()),
                    );
                    round.edits.replace(
                        view.spot(position),
                        vec![view.text.line(view.numbers[position], &own)],
                    );
                }
            }
        })?;
        Ok(self.remarks.len() > known)
    }
}
