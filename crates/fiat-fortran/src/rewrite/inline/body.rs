//! The callee's statements, as they stand in the caller.

use super::expansion::{Expansion, Outcome};
use super::expressions::Use;
use crate::resolve::Folder;
use crate::rewrite::code::{Kind, Line};
use crate::rewrite::copy::Relabelling;
use crate::rewrite::nest::action;
use crate::rewrite::prune::Fate;
use crate::rewrite::text::Replacement;
use crate::rewrite::walk;
use crate::syntax::ast::{Construct, Expr, Guard, Io, Spec, Stmt, StmtKind, TypeSpec};
use fiat_plan::Refusal;

impl Expansion<'_, '_> {
    fn changes(&mut self, stmt: &Stmt, is_only_action: bool) -> Outcome<Vec<Replacement>> {
        let (tree, mut changes) = (self.callee.tree(), Vec::new());
        self.risky = self.callee.risky_places(stmt);
        for part in std::iter::successors(Some(stmt), |stmt| walk::controlled(stmt))
            .skip(is_only_action.into())
        {
            let is_scalar = |id| {
                Folder {
                    env: self.callee.env(),
                    tree,
                }
                .fold(id)
                .value
                .is_some()
            };
            let uses = walk::roots(tree, part)
                .into_iter()
                .enumerate()
                .map(|(at, id)| match part.kind {
                    StmtKind::Assign(_, value)
                        if at == 0
                            && is_scalar(value)
                            && self
                                .callee
                                .around(
                                    self.callee
                                        .statements()
                                        .iter()
                                        .position(|own| std::ptr::eq(own, stmt))
                                        .unwrap_or(0),
                                )
                                .iter()
                                .all(|extent| extent.construct != Construct::Where)
                            && !matches!(stmt.kind, StmtKind::Where(..)) =>
                    {
                        (id, Use::InOrder)
                    }
                    StmtKind::Io(Io::Read | Io::Write, control, _) if at >= tree[control].len() => {
                        (id, Use::InOrder)
                    }
                    StmtKind::Assign(..) if at > 0 => (id, Use::Read),
                    _ => (id, Use::Other),
                });
            Vec::from_iter(uses)
                .into_iter()
                .try_for_each(|(id, how)| self.visit(id, how, &mut changes))?;
            match &part.kind {
                StmtKind::Allocate(Some(spec), _) | StmtKind::Guard(Guard::Type(spec)) => {
                    self.keep_type(spec)?
                }
                StmtKind::Spec(spec) => {
                    let Spec::Declare(declaration) = &**spec else {
                        return Err(Refusal::about(
                            "construct",
                            self.procedure.name(),
                            "has a BLOCK with more than typed variables",
                        ));
                    };
                    declaration
                        .ty
                        .iter()
                        .try_for_each(|spec| self.keep_type(spec))?;
                    let lists = declaration
                        .declarators
                        .iter()
                        .filter_map(|found| found.dimensions)
                        .chain(declaration.attributes.dimensions);
                    let others = declaration
                        .declarators
                        .iter()
                        .flat_map(|found| found.length.into_iter().chain(found.initial));
                    let mut all = lists
                        .flat_map(|list| tree[list].iter().copied())
                        .chain(others)
                        .chain(walk::of_type(tree, declaration.ty.as_ref()));
                    all.try_for_each(|id| self.visit(id, Use::Other, &mut changes))?;
                }
                _ => {}
            }
        }
        Ok(changes)
    }

    /// A type's name in a statement is not replaced, so it must mean the same in the caller.
    pub(super) fn keep_type(&mut self, spec: &TypeSpec) -> Outcome<()> {
        match spec {
            TypeSpec::Derived { name, .. }
                if self.call.point.env().find_type(name) != self.callee.env().find_type(name) =>
            {
                Err(Refusal::about(
                    "name-clash",
                    name,
                    "is a type that the caller does not have",
                ))
            }
            _ => Ok(()),
        }
    }

    /// The statements that stand for a RETURN, short of the jump to the end.
    fn alternate_return(&mut self, stmt: &Stmt) -> Outcome<Option<(String, bool)>> {
        let StmtKind::Return(Some(code)) = action(stmt).kind else {
            return Ok(None);
        };
        let tree = self.call.point.view.tree();
        let labels = Vec::from_iter(self.call.arguments.iter().filter_map(|&id| {
            if let Expr::Label(label) = tree[id] {
                Some(label.to_string())
            } else {
                None
            }
        }));
        Ok(
            match (Folder {
                env: self.callee.env(),
                tree: self.callee.tree(),
            })
            .integer(code)
            {
                Some(number) => usize::try_from(number - 1)
                    .ok()
                    .and_then(|at| labels.get(at))
                    .map(|label| (format!("go to {label}"), true)),
                None if labels.is_empty() => {
                    return Err(Refusal::about(
                        "argument",
                        self.procedure.name(),
                        "has an alternate return, and is given no label",
                    ));
                }
                None => Some((
                    format!(
                        "go to ({}), {}",
                        labels.join(", "),
                        self.text(code, Use::Other)?
                    ),
                    false,
                )),
            },
        )
    }

    pub(super) fn body(&mut self) -> Outcome<Vec<Line>> {
        let (callee, caller, fates) = (self.callee, self.call.point.view, self.fates.clone());
        let statements = callee.statements();
        let mentioned = Vec::from_iter(
            statements
                .iter()
                .zip(&fates)
                .filter(|found| *found.1 != Fate::Drop)
                .flat_map(|found| callee.mentions(found.0))
                .map(|mention| mention.label),
        );
        let is_kept = |&position: &usize| {
            fates[position] != Fate::Drop
                && match statements[position].kind {
                    StmtKind::Spec(_) => callee
                        .around(position)
                        .iter()
                        .any(|extent| extent.construct == Construct::Block),
                    StmtKind::Inert => statements[position]
                        .label
                        .is_some_and(|label| mentioned.contains(&label)),
                    StmtKind::Entry(_) => false,
                    _ => !callee.resolved.definitions.contains(&position),
                }
        };
        let kept = Vec::from_iter((0..statements.len()).filter(is_kept));
        let out_of_labels = || Refusal::new("construct", "its procedure has no label left");
        let relabelling = Relabelling::new(
            kept.iter().map(|&position| &statements[position]),
            caller,
            &mut self.additions.fresh,
        )
        .ok_or_else(out_of_labels)?;
        let indent = caller.text.indent(caller.numbers[self.call.point.position]);
        let margin = kept
            .iter()
            .map(|&position| callee.text.indent(callee.numbers[position]))
            .min()
            .unwrap_or(0);
        let entries = (0..statements.len())
            .filter(|&position| matches!(statements[position].kind, StmtKind::Entry(_)));
        let start = self
            .entry
            .checked_sub(1)
            .and_then(|number| entries.clone().nth(number))
            .filter(|&start| kept.first().is_some_and(|&first| first < start));
        let mut start = start
            .map(|start| {
                self.additions
                    .fresh
                    .label()
                    .map(|label| (start, label))
                    .ok_or_else(out_of_labels)
            })
            .transpose()?;
        let (mut lines, mut end, mut jumps_out) = (
            Vec::from_iter(
                start.map(|(_, label)| Line::statement(indent, format!("go to {label}"))),
            ),
            None,
            false,
        );
        let last = kept
            .iter()
            .copied()
            .rfind(|&position| !matches!(statements[position].kind, StmtKind::Inert));
        for &position in &kept {
            let (stmt, fate) = (&statements[position], fates[position]);
            lines.extend(
                start
                    .take_if(|start| start.0 < position)
                    .map(|(_, label)| Line::target(indent, label)),
            );
            let mut changes = if matches!(fate, Fate::Label | Fate::Otherwise) {
                Vec::new()
            } else {
                self.changes(stmt, fate == Fate::Action)?
            };
            changes.extend(relabelling.replacements(callee, stmt));
            let mut extra = Vec::new();
            if fate != Fate::Label && matches!(action(stmt).kind, StmtKind::Return(_)) {
                let alternate = self.alternate_return(stmt)?;
                let is_plain = fate == Fate::Action || !matches!(stmt.kind, StmtKind::If(..));
                let is_last = Some(position) == last && callee.around(position).is_empty();
                jumps_out |= alternate.is_some();
                let mut leave = || match end.map_or_else(|| self.additions.fresh.label(), Some) {
                    Some(label) => Ok(format!("go to {}", end.insert(label))),
                    None => Err(out_of_labels()),
                };
                let text = match alternate {
                    Some((text, true)) => text,
                    Some((text, false)) if is_plain => {
                        extra.push(leave()?);
                        text
                    }
                    Some((text, false)) => {
                        extra.extend([text, leave()?, "end if".to_owned()]);
                        "then".to_owned()
                    }
                    None if is_last && is_plain && stmt.label.is_none() => continue,
                    None if is_last => "continue".to_owned(),
                    None => leave()?,
                };
                changes.push((action(stmt).loc, text));
            }
            if !extra.is_empty()
                && callee
                    .around(position)
                    .iter()
                    .any(|extent| extent.last == position)
            {
                return Err(Refusal::about(
                    "construct",
                    self.procedure.name(),
                    "ends a loop with a computed RETURN",
                ));
            }
            let Some(line) = callee.remains(position, fate, &changes) else {
                continue;
            };
            let own = indent + line.indent.saturating_sub(margin);
            let comments = callee
                .text
                .comments_up_to(callee.numbers[position])
                .into_iter()
                .filter(|line| Some(&position) != kept.first() && !line.text.contains('$'));
            lines.extend(comments.map(|line| Line {
                indent: own,
                ..line
            }));
            lines.push(Line {
                label: line.label.map(|label| relabelling.label(label)),
                indent: own,
                ..line
            });
            lines.extend(
                extra
                    .into_iter()
                    .map(|text| Line::new(Kind::Statement, own, text)),
            );
        }
        if jumps_out && !self.epilogue.is_empty() {
            return Err(Refusal::about(
                "construct",
                self.procedure.name(),
                "has an alternate return, and storage to free",
            ));
        }
        lines.extend(
            start
                .map(|start| start.1)
                .into_iter()
                .chain(end)
                .map(|label| Line::target(indent, label)),
        );
        Ok(lines)
    }
}
