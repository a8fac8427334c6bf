//! The caller's statement around its expanded calls.

use fiat_core::ProcId;
use fiat_plan::Refusal;

use super::expansion::{Context, Expansion};
use crate::rewrite::additions::Additions;
use crate::rewrite::call::WrittenCall;
use crate::rewrite::code::Line;
use crate::rewrite::edits::Edits;
use crate::rewrite::nest::{action, is_within};
use crate::rewrite::prune::is_quiet;
use crate::rewrite::text::{Replacement, foreign_text};
use crate::rewrite::walk;
use crate::syntax::ast::{Construct, Expr, Io, LoopKind, StmtKind};

/// The statements that making room for an expansion may add.
pub(super) fn overhead(call: &WrittenCall<'_>) -> usize {
    let stmt = call.statement();
    usize::from(stmt.label.is_some())
        + if matches!(
            stmt.kind,
            StmtKind::If(..) | StmtKind::Else(_) | StmtKind::Do(..)
        ) {
            2
        } else {
            0
        }
}

/// Whether statements can be put where a call is evaluated.
pub(super) fn check(context: Context<'_, '_>, call: &WrittenCall<'_>) -> Result<(), Refusal> {
    let (point, stmt) = (&call.point, call.statement());
    let (view, tree, own) = (
        point.view,
        point.view.tree(),
        point.view.tree().loc(call.whole),
    );
    let refuse = |reason: &'static str| Err(Refusal::new("position", reason));
    let is_concurrent = |kind: &StmtKind| matches!(kind, StmtKind::Do(_, kind) if matches!(**kind, LoopKind::Concurrent(_)));
    let is_masked = |kind: &StmtKind| {
        matches!(
            kind,
            StmtKind::Where(..) | StmtKind::Forall(..) | StmtKind::ElseWhere(_)
        ) || is_concurrent(kind)
    };
    let all = walk::expressions(tree, stmt);
    let construct = point
        .around
        .last()
        .filter(|_| matches!(stmt.kind, StmtKind::Else(_)));
    let mut sharing = point
        .around
        .iter()
        .filter(|extent| extent.last == point.position);
    if context
        .source
        .existing
        .governs(view, point.position, point.position)
    {
        return Err(Refusal::new("has-threads", "a directive governs it"));
    } else if point
        .around
        .iter()
        .any(|extent| is_masked(&view.statements()[extent.first].kind))
        || is_masked(&action(stmt).kind)
    {
        return refuse("it lies in WHERE, FORALL or DO CONCURRENT");
    } else if all
        .iter()
        .any(|&id| matches!(tree[id], Expr::ImpliedDo(..)) && is_within(own, tree.loc(id)))
    {
        return refuse("it lies in an implied DO");
    } else if matches!(action(stmt).kind, StmtKind::Io(Io::Read, _, items) if tree[items].iter().any(|&item| is_within(own, tree.loc(item))))
    {
        return refuse("it lies in the list of a READ statement");
    } else if construct.is_some_and(|extent| view.statements()[extent.first].name.is_some())
        || matches!(stmt.kind, StmtKind::Case(_) | StmtKind::Guard(_))
    {
        return refuse("it lies in an arm's test, in a construct that cannot be split");
    } else if construct.is_some_and(|extent| !view.text.can_precede(view.numbers[extent.last]))
        || !sharing.all(|extent| view.text.can_replace(view.numbers[extent.first]))
    {
        return Err(foreign_text());
    }
    let arguments = walk::descendants(tree, call.operands());
    let fragile = view.undeclared_in_blocks();
    if let Some(name) = arguments
        .into_iter()
        .filter_map(|id| tree.name(id))
        .find(|name| fragile.contains(name))
    {
        return Err(Refusal::about(
            "name-clash",
            name,
            "is undeclared, and gfortran makes it local to a BLOCK that names it first",
        ));
    }
    if !call.is_function || is_quiet(context.facts, call.site) {
        return Ok(());
    }
    // A compiler may skip it, or may read the rest of the statement before or after it.
    let modified = context
        .facts
        .effects()
        .at(call.site, context.facts.aliases());
    let calls = Vec::from_iter(
        point
            .procedure
            .calls()
            .filter_map(|(at, _)| point.procedure.span_of(at))
            .map(|span| span.bytes())
            .filter(|bytes| {
                bytes.start > view.text.origin(action(stmt).loc.start).1
                    || matches!(stmt.kind, StmtKind::If(..))
                        && bytes.start < view.text.origin(action(stmt).loc.start).1
            }),
    );
    let is_same_part = |id: &&crate::syntax::ast::ExprId| {
        !matches!(stmt.kind, StmtKind::If(..))
            || is_within(tree.loc(**id), action(stmt).loc) == is_within(own, action(stmt).loc)
    };
    let is_stored = |id| {
        matches!(action(stmt).kind, StmtKind::Assign(target, _) if target == id)
            || matches!(action(stmt).kind, StmtKind::Call(whole) if matches!(tree[whole], Expr::Apply(_, list) if tree[list].contains(&id)))
    };
    let others = all.iter().filter(is_same_part).filter(|&&id| {
        !is_stored(id)
            && !calls
                .iter()
                .any(|bytes| bytes.contains(&view.text.origin(tree.loc(id).start).1))
    });
    let changed = others.filter_map(|&id| tree.name(id)).find(|name| {
        point.variables(name).any(|own| {
            context
                .facts
                .memory()
                .touches(call.site.caller(), modified.modified(), own)
        })
    });
    match changed {
        _ if call.ir.is_skippable => Err(Refusal::about(
            "order",
            call.name,
            "has side effects, and a compiler may leave it out here",
        )),
        Some(name) => Err(Refusal::about(
            "order",
            name,
            "is used in the statement, and the call may change it",
        )),
        None => Ok(()),
    }
}

/// Whether a call can be made ahead of the earlier ones in its statement that stay.
fn check_order(
    context: Context<'_, '_>,
    call: &WrittenCall<'_>,
    done: &[usize],
) -> Result<(), Refusal> {
    let (point, id, stmt) = (&call.point, call.site.caller(), call.statement());
    let part = if is_within(point.view.tree().loc(call.whole), action(stmt).loc) {
        action(stmt).loc
    } else {
        stmt.loc
    };
    let [part, own] = [part, point.view.tree().loc(call.whole)]
        .map(|loc| point.view.text.parsed.map.locate(loc).1);
    let is_passed = |&position: &usize| {
        let span = point
            .procedure
            .span_of(point.procedure.call(position).0)
            .filter(|span| {
                Some(span.file()) == point.procedure.span_of(call.at).map(|own| own.file())
            });
        span.is_some_and(|span| {
            part.contains(&span.bytes().start) && !own.contains(&span.bytes().start)
        }) && !done.contains(&position)
    };
    let mut earlier = (0..call.site.position())
        .filter(is_passed)
        .map(|position| context.facts.graph().site(id, position));
    match call.is_function
        && earlier.any(|site| !is_quiet(context.facts, site) || !is_quiet(context.facts, call.site))
    {
        true => Err(Refusal::new(
            "order",
            "it would run before a call that stays in its statement",
        )),
        false => Ok(()),
    }
}

/// Expands calls of one statement, in the order in which they are made.
pub(super) fn rewrite(
    calls: &[(WrittenCall<'_>, ProcId, Context<'_, '_>)],
    additions: &mut Additions,
    edits: &mut Edits,
) -> Vec<Result<(), Refusal>> {
    let (point, stmt) = (&calls[0].0.point, calls[0].0.statement());
    let (view, tree, indent) = (
        point.view,
        point.view.tree(),
        point.view.text.indent(point.view.numbers[point.position]),
    );
    // The lines before the statement, and those before the action of a logical IF.
    let (mut hoisted, mut results, mut done, mut is_gone) = (
        [Vec::new(), Vec::new()],
        Vec::<Replacement>::new(),
        Vec::new(),
        false,
    );
    let mut expand = |(call, callee, context): &(WrittenCall<'_>, ProcId, Context<'_, '_>)| {
        check_order(*context, call, &done)?;
        let (lines, result) = Expansion::run(*context, call, *callee, &results, additions)?;
        additions.check(view)?;
        hoisted[usize::from(
            matches!(stmt.kind, StmtKind::If(..))
                && is_within(tree.loc(call.whole), action(stmt).loc),
        )]
        .extend(lines);
        is_gone |= !call.is_function;
        results.extend(result.map(|name| (tree.loc(call.whole), name)));
        done.push(call.site.position());
        Ok(())
    };
    let outcomes: Vec<Result<(), Refusal>> = calls.iter().map(&mut expand).collect();
    if done.is_empty() {
        return outcomes;
    }
    let ([before, inside], line) = (hoisted, |text: String| Line::statement(indent, text));
    let spell = |loc| view.text.spell(loc, &results);
    let deeper = |lines: Vec<Line>| {
        lines.into_iter().map(|line| Line {
            indent: line.indent + 2,
            ..line
        })
    };
    let mut lines: Vec<Line> = match &stmt.kind {
        StmtKind::If(test, action) if is_gone || !inside.is_empty() => {
            let inside = inside
                .into_iter()
                .chain((!is_gone).then(|| line(spell(action.loc))))
                .collect();
            before
                .into_iter()
                .chain([line(format!("if ({}) then", spell(tree.loc(*test))))])
                .chain(deeper(inside))
                .chain([line("end if".into())])
                .collect()
        }
        &StmtKind::Else(Some(test)) => {
            let end = point
                .around
                .iter()
                .rfind(|extent| extent.construct == Construct::If)
                .map_or(point.position, |extent| extent.last);
            edits.before(view.spot(end), [line("end if".into())]);
            [line("else".into())]
                .into_iter()
                .chain(before)
                .chain([line(format!("if ({}) then", spell(tree.loc(test))))])
                .collect()
        }
        StmtKind::Do(label, kind) if matches!(**kind, LoopKind::While(_)) => {
            let (name, label) = (
                stmt.name.as_ref().map(|name| format!("{name}: ")),
                label.map(|label| format!(" {label}")),
            );
            let tests = walk::roots(tree, stmt)
                .into_iter()
                .map(|test| line(format!("if (.not. ({})) exit", spell(tree.loc(test)))));
            [line(format!(
                "{}do{}",
                name.unwrap_or_default(),
                label.unwrap_or_default()
            ))]
            .into_iter()
            .chain(deeper(before.into_iter().chain(tests).collect()))
            .collect()
        }
        _ => before
            .into_iter()
            .chain((!is_gone).then(|| line(spell(stmt.loc))))
            .collect(),
    };
    if let Some(label) = stmt.label {
        let loops = Vec::from_iter(
            point
                .around
                .iter()
                .filter(|extent| extent.last == point.position)
                .map(|extent| extent.first),
        );
        let is_target = (0..view.statements().len()).any(|position| {
            !loops.contains(&position)
                && view
                    .mentions(&view.statements()[position])
                    .iter()
                    .any(|mention| mention.label == label)
        });
        match (loops.is_empty(), is_target) {
            (true, _) => lines.insert(0, Line::target(indent, label)),
            (false, false) => lines.push(Line::target(indent, label)),
            (false, true) => {
                let end = additions.fresh.label().unwrap_or(label);
                loops
                    .iter()
                    .for_each(|&first| edits.relabel_loop(view, first, label, end));
                lines.insert(0, Line::target(indent, label));
                lines.push(Line::target(indent, end));
            }
        }
    }
    edits.replace(view.spot(point.position), lines);
    outcomes
}
