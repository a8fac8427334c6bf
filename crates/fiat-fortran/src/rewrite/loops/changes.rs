//! The text of each change to a loop.

use fiat_array::references;
use fiat_core::ir::{LoopId, StmtId, VarId};
use fiat_plan::Refusal;
use fiat_plan::nest::{Change, Element, Nest};

use super::counted::{Body, Counted, Leaving, construct};
use crate::formula::Vocabulary;
use crate::resolve::{Entity, Ty};
use crate::rewrite::additions::{Additions, type_name};
use crate::rewrite::code::{Kind, Line};
use crate::rewrite::edits::Edits;
use crate::rewrite::text::Replacement;
use crate::rewrite::walk;
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Expr, ExprId, Name, StmtKind};

pub(super) struct Writer<'a> {
    pub(super) body: &'a Body<'a>,
    pub(super) additions: &'a mut Additions,
    pub(super) edits: &'a mut Edits,
    /// Whether the loop is sure to make a trip.
    pub(super) runs: bool,
}

fn unchanged(_: usize) -> Vec<Replacement> {
    Vec::new()
}

fn no_intrinsic() -> Refusal {
    construct("MIN or MAX means something else there")
}

fn jump() -> Refusal {
    Refusal::new("jump", "a jump crosses the place where it would change")
}

impl<'a> Writer<'a> {
    /// Gives the number of statements that it adds.
    pub(super) fn write(&mut self, id: LoopId, change: &Change) -> Result<u64, Refusal> {
        let leaving = match change {
            Change::Hoist(_) | Change::Unswitch(_) => Leaving::Any,
            Change::Peel { .. } | Change::Permute { .. } => Leaving::Cycle,
            _ => Leaving::None,
        };
        let (counted, declared) = (self.body.counted(id, leaving)?, self.additions.len());
        let (lines, second) = match change {
            Change::Hoist(moved) => return self.hoist(&counted, moved).map(|()| 0),
            Change::Permute { nest, order } => return self.permute(nest, order).map(|()| 0),
            Change::Unswitch(branch) => (self.unswitch(&counted, *branch)?, None),
            Change::Peel { is_last } => (self.peel(&counted, *is_last)?, None),
            Change::Distribute { cut, expanded } => {
                (self.distribute(&counted, *cut, expanded)?, None)
            }
            Change::Jam { nest, copies } => (self.jam(&counted, nest, *copies)?, None),
            Change::Replace(elements) => (self.keep_in_scalars(&counted, id, elements)?, None),
            Change::Fuse(second) => {
                let second = self.body.counted(*second, leaving)?;
                (self.fuse(&counted, &second)?, Some(second))
            }
            _ => {
                return Err(Refusal::new(
                    "unsupported",
                    "this change cannot be written in Fortran",
                ));
            }
        };
        let (through, new) = (
            second.as_ref().unwrap_or(&counted),
            lines
                .iter()
                .filter(|line| line.kind == Kind::Statement)
                .count(),
        );
        counted.replace(through, lines, self.edits)?;
        Ok((new + 1 + self.additions.len() - declared)
            .saturating_sub(through.last - counted.first + 1) as u64)
    }

    fn whole(
        &mut self,
        counted: &Counted<'_>,
        depth: usize,
        with_comments: bool,
        more: &dyn Fn(usize) -> Vec<Replacement>,
    ) -> Result<Vec<Line>, Refusal> {
        counted.copy(
            (counted.inside(), depth),
            &mut self.additions.fresh,
            with_comments,
            more,
        )
    }

    /// Takes assignments from their places, and gives them with their comments.
    fn take(&mut self, moved: &[StmtId], indent: usize) -> Result<Vec<Line>, Refusal> {
        let taken = |&at: &StmtId| {
            let (position, _) = self.body.assignment(at)?;
            let line = self.body.line(position, &[]);
            self.edits.replace(
                self.body.view.spot(position),
                Vec::from_iter(line.label.map(|label| Line::target(line.indent, label))),
            );
            Ok(Line {
                label: None,
                indent,
                ..line
            })
        };
        moved.iter().map(taken).collect()
    }

    fn hoist(&mut self, counted: &Counted<'_>, moved: &[StmtId]) -> Result<(), Refusal> {
        (!self.body.is_jumped_to(counted.first))
            .then_some(())
            .ok_or_else(jump)?;
        let lines = self.take(moved, counted.indent())?;
        self.edits.before(self.body.view.spot(counted.first), lines);
        Ok(())
    }

    /// The loops of a nest, if only the last is cut short, and no jump passes from one to another.
    fn levels(&self, nest: &Nest, leaving: Leaving) -> Result<Vec<Counted<'a>>, Refusal> {
        let body = self.body;
        let all: Vec<Counted<'a>> = nest
            .loops
            .iter()
            .map(|&id| body.counted(id, leaving))
            .collect::<Result<_, _>>()?;
        let prelude: Vec<usize> = nest
            .prelude
            .iter()
            .map(|&at| body.assignment(at).map(|found| found.0))
            .collect::<Result<_, _>>()?;
        let is_expected = |position: usize| {
            prelude.contains(&position)
                || matches!(
                    body.view.statements()[position].kind,
                    StmtKind::Continue | StmtKind::End(_)
                )
        };
        let is_tight = |pair: &[Counted<'_>]| {
            (pair[0].first + 1..pair[1].first)
                .chain(pair[1].last + 1..=pair[0].last)
                .all(is_expected)
        };
        all.windows(2)
            .all(is_tight)
            .then_some(all)
            .ok_or_else(|| Refusal::new("imperfect", "a statement stands between its loops"))
    }

    fn permute(&mut self, nest: &Nest, order: &[usize]) -> Result<(), Refusal> {
        let (levels, view) = (self.levels(nest, Leaving::Cycle)?, self.body.view);
        for (own, other) in levels.iter().zip(order.iter().map(|&level| &levels[level])) {
            let [old, new] = [own, other].map(|level| Loc {
                start: view.tree().loc(level.counter.index).start,
                end: view.statements()[level.first].loc.end,
            });
            let line = self
                .body
                .line(own.first, &[(old, view.text.spell(new, &[]))]);
            self.edits.replace(
                view.spot(own.first),
                vec![Line {
                    origin: other.statement(0, "").origin,
                    ..line
                }],
            );
        }
        let start = levels[levels.len() - 1].first + 1;
        let lines = self.take(&nest.prelude, view.text.indent(view.numbers[start]))?;
        self.edits.before(view.spot(start), lines);
        Ok(())
    }

    fn unswitch(&mut self, counted: &Counted<'_>, branch: StmtId) -> Result<Vec<Line>, Refusal> {
        let (view, position) = (self.body.view, self.body.start(branch)?);
        let (StmtKind::If(test, _) | StmtKind::IfThen(test) | StmtKind::Else(Some(test))) =
            view.statements()[position].kind
        else {
            return Err(construct("its test is no IF statement"));
        };
        counted.check_names()?;
        let mut lines = Vec::new();
        for (opening, outcome) in [
            (format!("if ({}) then", counted.header().text(test)), true),
            ("else".to_owned(), false),
        ] {
            let body = self.whole(counted, 1, outcome, &|own| {
                Vec::from_iter(
                    (own == position).then(|| (view.tree().loc(test), format!(".{outcome}."))),
                )
            })?;
            lines.push(counted.statement(0, opening));
            lines.extend(counted.around(1, &counted.control(), body));
        }
        Ok([lines, vec![counted.statement(0, "end if")]].concat())
    }

    /// Lines, one level in, that run only if the loop makes a trip.
    fn guarded(&self, counted: &Counted<'_>, lines: Vec<Line>) -> Vec<Line> {
        match self.runs || lines.is_empty() {
            true => lines,
            false => [
                vec![counted.statement(0, format!("if ({}) then", counted.header().runs(false)))],
                lines,
                vec![counted.statement(0, "end if")],
            ]
            .concat(),
        }
    }

    fn step(counted: &Counted<'_>) -> Result<i64, Refusal> {
        counted
            .header()
            .constant_step()
            .ok_or_else(|| construct("its step is not written as a constant"))
    }

    fn peel(&mut self, counted: &Counted<'_>, is_last: bool) -> Result<Vec<Line>, Refusal> {
        let (step, depth) = (Self::step(counted)?, usize::from(!self.runs));
        let (mut single, mut rest) = (counted.control(), counted.control());
        if is_last {
            (single[1], rest[2]) = (
                single[2].clone(),
                counted
                    .header()
                    .shortened(true, -step)
                    .ok_or_else(no_intrinsic)?,
            );
        } else {
            (single[2], rest[1]) = (
                single[1].clone(),
                counted
                    .header()
                    .shortened(false, step)
                    .ok_or_else(no_intrinsic)?,
            );
        }
        let (once, others) = (
            self.whole(counted, depth, false, &unchanged)?,
            self.whole(counted, 0, true, &unchanged)?,
        );
        let mut parts = [
            self.guarded(counted, counted.around(depth, &single, once)),
            counted.around(0, &rest, others),
        ];
        parts.rotate_left(usize::from(is_last));
        Ok(parts.concat())
    }

    fn distribute(
        &mut self,
        counted: &Counted<'_>,
        cut: StmtId,
        expanded: &[VarId],
    ) -> Result<Vec<Line>, Refusal> {
        let (cut, control) = (self.body.start(cut)?, counted.control());
        let parts = [counted.first + 1..cut, cut..counted.last + 1];
        parts
            .iter()
            .all(|part| self.body.is_closed(part.clone()))
            .then_some(())
            .ok_or_else(jump)?;
        let (mut first, mut second) = (
            counted.copy(
                (parts[0].clone(), 0),
                &mut self.additions.fresh,
                true,
                &unchanged,
            )?,
            Vec::new(),
        );
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for &scalar in expanded {
            let found = counted
                .point
                .find(scalar)
                .filter(|named| {
                    named
                        .object
                        .is_none_or(|object| !object.attrs.contains(Attrs::PROTECTED))
                })
                .zip(counted.point.variable(scalar));
            let typed = found.and_then(|(named, spelled)| {
                Some((self.type_of(counted, &named.name)?, named.name, spelled))
            });
            let (ty, name, spelled) = typed
                .ok_or_else(|| construct("a scalar that it would expand cannot be set there"))?;
            let (array, [low, high]) = (
                self.additions.variable(
                    self.body.view,
                    &name,
                    &format!("{ty}, allocatable"),
                    "(:)",
                ),
                if Self::step(counted)? > 0 {
                    [1, 2]
                } else {
                    [2, 1]
                },
            );
            before.push(counted.statement(
                0,
                format!("allocate({array}({}:{}))", control[low], control[high]),
            ));
            first.push(counted.statement(1, format!("{array}({}) = {spelled}", control[0])));
            second.push(counted.statement(1, format!("{spelled} = {array}({})", control[0])));
            after.push(counted.statement(0, format!("deallocate({array})")));
        }
        second.extend(counted.copy(
            (parts[1].clone(), 0),
            &mut self.additions.fresh,
            true,
            &unchanged,
        )?);
        Ok([
            before,
            counted.around(0, &control, first),
            counted.around(0, &control, second),
            after,
        ]
        .concat())
    }

    fn type_of(&self, counted: &Counted<'_>, name: &str) -> Option<String> {
        let env = counted.point.env();
        let ty = env.find(name).map_or_else(
            || env.inner.implicit_type(name),
            |entity| Some(Entity::object(entity)?.ty),
        )?;
        type_name(ty, env.kinds()).filter(|_| matches!(ty, Ty::Numeric(..)))
    }

    fn fuse(&mut self, first: &Counted<'_>, second: &Counted<'_>) -> Result<Vec<Line>, Refusal> {
        let (view, control) = (self.body.view, first.control());
        let is_idle = |position: usize| {
            matches!(view.statements()[position].kind, StmtKind::Continue)
                && view.text.can_replace(view.numbers[position])
        };
        let are_siblings = first.point.around == second.point.around
            && view.numbers[second.first] - view.numbers[first.last] == second.first - first.last;
        if !are_siblings
            || !(first.last + 1..second.first).all(is_idle)
            || (first.last + 1..=second.first).any(|position| self.body.is_jumped_to(position))
        {
            return Err(jump());
        }
        second.check_names()?;
        let between = (first.last + 1..=second.first)
            .flat_map(|position| view.text.comments_up_to(view.numbers[position]))
            .collect();
        let body = [
            self.whole(first, 0, true, &unchanged)?,
            between,
            self.whole(second, 0, true, &|position| {
                second.for_index(position, &control[0])
            })?,
        ];
        Ok(first.around(0, &control, body.concat()))
    }

    fn jam(&mut self, outer: &Counted<'_>, nest: &Nest, copies: u32) -> Result<Vec<Line>, Refusal> {
        let (levels, step, control) = (
            self.levels(nest, Leaving::None)?,
            Self::step(outer)?,
            outer.control(),
        );
        let (inner, copies, mut body) = (&levels[1], i64::from(copies), Vec::new());
        outer.check_names()?;
        for copy in 0..copies {
            let index = if copy == 0 {
                control[0].clone()
            } else {
                format!("{}{:+}", control[0], copy * step)
            };
            let more = |position: usize| outer.for_index(position, &index);
            body.extend(outer.copy(
                (outer.first + 1..inner.first, 1),
                &mut self.additions.fresh,
                false,
                &more,
            )?);
            body.extend(self.whole(inner, 0, false, &more)?);
        }
        let wide = [
            control[0].clone(),
            control[1].clone(),
            outer
                .header()
                .shortened(true, (1 - copies) * step)
                .ok_or_else(no_intrinsic)?,
            (copies * step).to_string(),
        ];
        // The index is left at the first trip that has not been made.
        let mut rest = control.clone();
        rest[1] = control[0].clone();
        let original = self.whole(outer, 0, true, &unchanged)?;
        Ok([
            outer.around(0, &wide, inner.around(0, &inner.control(), body)),
            outer.around(0, &rest, original),
        ]
        .concat())
    }

    fn keep_in_scalars(
        &mut self,
        counted: &Counted<'_>,
        id: LoopId,
        elements: &[Element],
    ) -> Result<Vec<Line>, Refusal> {
        let (view, tree) = (self.body.view, self.body.view.tree());
        let plain = |id: ExprId| {
            String::from_iter(
                counted
                    .header()
                    .text(id)
                    .chars()
                    .map(|c| char::from(c as u8).to_ascii_lowercase())
                    .filter(|&c| c != ' '),
            )
        };
        let applied = counted
            .inside()
            .flat_map(|position| walk::expressions(tree, &view.statements()[position]))
            .filter(|&id| matches!(tree[id], Expr::Apply(..)));
        let applied = Vec::from_iter(applied.map(|id| (tree.loc(id), plain(id))));
        counted.check_names()?;
        Self::step(counted)?;
        // An inquiry mentions an element without touching it.
        let is_all_evaluated = |name: &Name| {
            let (procedure, variables) = (
                counted.point.procedure,
                Vec::from_iter(counted.point.variables(name)),
            );
            let written = counted
                .inside()
                .flat_map(|position| walk::expressions(tree, &view.statements()[position]))
                .filter(|&id| tree.name(id) == Some(name));
            written.count()
                == references(procedure, procedure[id].statements.clone())
                    .iter()
                    .filter(|found| variables.contains(&procedure[found.place].variable()))
                    .count()
        };
        // Around the loop, and around its body.
        let (mut loads, mut stores, mut replacements) = (
            [Vec::new(), Vec::new()],
            [Vec::new(), Vec::new()],
            Vec::new(),
        );
        for element in elements {
            let (_, target) = self.body.assignment(element.assigned)?;
            let mentions = Vec::from_iter(
                applied
                    .iter()
                    .filter(|found| found.1 == plain(target))
                    .map(|found| found.0),
            );
            let typed = tree
                .root(target)
                .filter(|name| mentions.len() == element.mentions && is_all_evaluated(name))
                .and_then(|name| Some((name, self.type_of(counted, name)?)));
            let (name, ty) =
                typed.ok_or_else(|| construct("one element is spelled in several ways"))?;
            let (scalar, text, level) = (
                self.additions.variable(view, name, &ty, ""),
                counted.header().text(target),
                usize::from(!element.is_invariant),
            );
            loads[level].extend(element.is_read.then(|| {
                counted.statement(
                    usize::from(level > 0 || !self.runs),
                    format!("{scalar} = {text}"),
                )
            }));
            stores[level].push(counted.statement(
                usize::from(level > 0 || !self.runs),
                format!("{text} = {scalar}"),
            ));
            replacements.extend(mentions.into_iter().map(|loc| (loc, scalar.clone())));
        }
        let ([before, start], [after, end], body) = (
            loads,
            stores,
            self.whole(counted, 0, true, &|_| replacements.clone())?,
        );
        Ok([
            self.guarded(counted, before),
            counted.around(0, &counted.control(), [start, body, end].concat()),
            self.guarded(counted, after),
        ]
        .concat())
    }
}
