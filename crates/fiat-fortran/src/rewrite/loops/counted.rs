//! A DO construct that is plain enough to be written anew.

use std::ops::Range;

use fiat_core::ProcId;
use fiat_core::ir::{LoopId, Stmt as IrStmt, StmtId, Type};
use fiat_plan::Refusal;
use rustc_hash::FxHashSet;

use crate::Facts;
use crate::resolve::{Entity, Home};
use crate::rewrite::code::Line;
use crate::rewrite::copy::{Fresh, Relabelling};
use crate::rewrite::edits::Edits;
use crate::rewrite::header::Header;
use crate::rewrite::lifetimes::kept_local;
use crate::rewrite::nest::action;
use crate::rewrite::point::Point;
use crate::rewrite::prune::positions;
use crate::rewrite::source::{Source, View};
use crate::rewrite::text::{Replacement, foreign_text};
use crate::rewrite::walk;
use crate::syntax::ast::{Construct, Counter, Expr, ExprId, LoopKind, Name, Stmt, StmtKind};

pub(super) fn construct(reason: &'static str) -> Refusal {
    Refusal::new("construct", reason)
}

/// A procedure's statements in the text and in the IR.
pub(super) struct Body<'a> {
    pub(super) source: &'a Source<'a>,
    pub(super) id: ProcId,
    pub(super) view: &'a View<'a>,
    /// For each statement of the IR, the position that it comes from.
    pub(super) positions: Vec<Option<usize>>,
    /// Each jump, from one position to another.
    jumps: Vec<(usize, usize)>,
    /// The locals whose values the next call may read.
    kept: Vec<Name>,
}

pub(super) struct Counted<'a> {
    pub(super) point: Point<'a>,
    pub(super) counter: &'a Counter,
    /// The positions of its DO statement, and of the one that ends it.
    pub(super) first: usize,
    pub(super) last: usize,
    body: &'a Body<'a>,
}

/// The ways of cutting a trip short that a change can keep.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Leaving {
    None,
    Cycle,
    Any,
}

impl<'a> Body<'a> {
    pub(super) fn new(
        source: &'a Source<'a>,
        facts: &Facts<'_>,
        id: ProcId,
    ) -> Result<Self, Refusal> {
        let view = source
            .view(id)
            .filter(|view| !view.has_preprocessor_lines() && view.end_of_declarations().is_some())
            .ok_or_else(foreign_text)?;

        let has_reals = || {
            facts.program()[id]
                .variables()
                .any(|(_, own)| matches!(own.ty(), Type::Real(_) | Type::Complex(_)))
        };
        if source.reading.uses_ieee_state() && has_reals() {
            return Err(Refusal::new(
                "ieee",
                "the program looks at IEEE flags or modes, so arithmetic keeps its order",
            ));
        } else if source.existing.is_in(view) || source.existing.is_offloaded(view) {
            return Err(Refusal::new(
                "has-threads",
                "its procedure already has directives",
            ));
        } else if view.resolved.entries.len() > 1
            || !view.resolved.unit.annotated.is_empty()
            || view
                .statements()
                .iter()
                .any(|stmt| matches!(action(stmt).kind, StmtKind::AssignLabel(..)))
        {
            return Err(construct(
                "its procedure has ENTRY, ASSIGN or an annotation",
            ));
        }
        let jumps = (0..view.statements().len())
            .flat_map(|from| view.jumps(from).into_iter().map(move |to| (from, to)))
            .collect();
        Ok(Self {
            source,
            id,
            view,
            positions: positions(view, facts, id).ok_or_else(foreign_text)?,
            jumps,
            kept: view
                .kept_locals(facts, id)
                .into_iter()
                .map(|(_, name)| name.into())
                .collect(),
        })
    }

    /// The position of a statement of the IR that its text starts with.
    pub(super) fn start(&self, at: StmtId) -> Result<usize, Refusal> {
        let (procedure, position) = (
            &self.source.program[self.id],
            self.positions[at.index()].ok_or_else(foreign_text)?,
        );
        let is_earlier_part = |earlier: usize| {
            self.positions[earlier] == Some(position)
                && !matches!(procedure[StmtId::new(earlier)], IrStmt::Jump(_))
        };
        (!at.index().checked_sub(1).is_some_and(is_earlier_part))
            .then_some(position)
            .ok_or_else(|| construct("a statement of it calls a function"))
    }

    /// The position and the target of an assignment that is nothing else.
    pub(super) fn assignment(&self, at: StmtId) -> Result<(usize, ExprId), Refusal> {
        let position = self.start(at)?;
        let is_more = self.positions.get(at.index() + 1) == Some(&Some(position))
            && !matches!(
                self.source.program[self.id][StmtId::new(at.index() + 1)],
                IrStmt::LoopStep { .. }
            );
        match self.view.statements()[position].kind {
            StmtKind::Assign(target, _) if !is_more => Ok((position, target)),
            _ => Err(construct(
                "an assignment in it is part of another statement",
            )),
        }
    }

    pub(super) fn is_jumped_to(&self, position: usize) -> bool {
        self.view.statements()[position].label.is_some()
            && self.jumps.iter().any(|jump| jump.1 == position)
    }

    /// Whether no jump enters or leaves these positions.
    pub(super) fn is_closed(&self, positions: Range<usize>) -> bool {
        self.jumps
            .iter()
            .all(|(from, to)| positions.contains(from) == positions.contains(to))
    }

    /// A statement that keeps its place in reports wherever it goes.
    pub(super) fn line(&self, position: usize, replacements: &[Replacement]) -> Line {
        let number = self.view.numbers[position];
        Line {
            origin: Some(self.view.text.lines(number).1.start),
            ..self.view.text.line(number, replacements)
        }
    }

    pub(super) fn counted(&'a self, id: LoopId, leaving: Leaving) -> Result<Counted<'a>, Refusal> {
        let (view, procedure) = (self.view, &self.source.program[self.id]);
        let first = self.start(StmtId::new(procedure[id].statements.start))?;
        let found = match &view.statements()[first].kind {
            StmtKind::Do(_, kind) => match &**kind {
                LoopKind::Counted(counter) => view
                    .construct_at(first)
                    .map(|extent| (counter, extent.last)),
                _ => None,
            },
            _ => None,
        };
        let (counter, last) = found.ok_or_else(|| construct("it is no plain DO loop"))?;
        let counted = Counted {
            point: Point::new(self.source.program, procedure, view, first),
            counter,
            first,
            last,
            body: self,
        };
        let is_placed = |at: usize| {
            self.positions[at].is_some_and(|position| (first..=last).contains(&position))
        };
        (procedure[id].statements.clone().all(is_placed)
            && !procedure[procedure[id].index].name().is_empty())
        .then_some(())
        .ok_or_else(foreign_text)?;
        let parts = view.statements()[first..=last]
            .iter()
            .flat_map(|stmt| walk::expressions(view.tree(), stmt));
        if let Some(name) = parts
            .filter_map(|id| view.tree().name(id))
            .find(|name| self.kept.contains(name))
        {
            return Err(kept_local(procedure.name(), name));
        }
        counted
            .check_text()
            .and_then(|()| counted.check_jumps(leaving))
            .map(|()| counted)
    }
}

fn is_plain(stmt: &Stmt) -> bool {
    use StmtKind::*;
    match &action(stmt).kind {
        Do(_, kind) => !matches!(**kind, LoopKind::Concurrent(_)),
        End(construct) => matches!(construct, Construct::If | Construct::Do | Construct::Select),
        kind => matches!(
            kind,
            Continue
                | Assign(..)
                | Call(_)
                | ArithmeticIf(..)
                | IfThen(_)
                | Else(_)
                | SelectCase(_)
                | Case(_)
                | Cycle(_)
                | Exit(_)
                | GoTo(_)
                | ComputedGoTo(..)
                | Return(_)
                | Stop(_)
                | Io(..)
        ),
    }
}

impl<'a> Counted<'a> {
    fn view(&self) -> &'a View<'a> {
        self.body.view
    }

    pub(super) fn header(&self) -> Header<'_> {
        Header {
            point: &self.point,
            counter: self.counter,
        }
    }

    /// The positions after its DO statement.
    pub(super) fn inside(&self) -> Range<usize> {
        self.first + 1..self.last + 1
    }

    pub(super) fn size(&self) -> u64 {
        self.inside().len() as u64 + 1
    }

    pub(super) fn indent(&self) -> usize {
        self.view().text.indent(self.view().numbers[self.first])
    }

    /// How much further in its body stands.
    pub(super) fn margin(&self) -> usize {
        self.view()
            .text
            .indent(self.view().numbers[self.first + 1])
            .saturating_sub(self.indent())
            .min(4)
    }

    fn check_text(&self) -> Result<(), Refusal> {
        let (view, text) = (self.view(), self.view().text);
        let (numbers, statements) = (
            &view.numbers[self.first..=self.last],
            &view.statements()[self.first..=self.last],
        );
        let (start, end) = (numbers[0], numbers[numbers.len() - 1]);
        if end - start + 1 != numbers.len()
            || !numbers.iter().all(|&number| text.can_replace(number))
        {
            return Err(foreign_text());
        }
        let is_directive =
            |line: Line| line.text.chars().take(5).any(|c| c == '$') && !line.text.contains("*$*");
        let is_odd_scope = |extent: &crate::rewrite::nest::Extent| {
            extent.construct != Construct::Block && !is_plain(&view.statements()[extent.first])
        };
        let shares_end = matches!(view.statements()[self.last].kind, StmtKind::End(_))
            && view
                .constructs()
                .iter()
                .filter(|extent| extent.last == self.last)
                .count()
                > 1;
        match () {
            () if numbers
                .iter()
                .flat_map(|&number| text.comments_up_to(number))
                .any(is_directive) =>
            {
                Err(Refusal::new(
                    "has-threads",
                    "a compiler directive governs it",
                ))
            }
            () if !statements.iter().all(is_plain) || shares_end => Err(construct(
                "it holds a FORMAT, a declaration, an allocation or a construct other than DO, IF and SELECT CASE",
            )),
            () if self.point.around.iter().any(is_odd_scope) => Err(construct(
                "it lies in a construct that gives names another meaning",
            )),
            () => Ok(()),
        }
    }

    fn check_jumps(&self, leaving: Leaving) -> Result<(), Refusal> {
        let (view, inside) = (self.view(), self.inside());
        let is_allowed = |&(from, to): &(usize, usize)| {
            let kind = &action(&view.statements()[from]).kind;
            let enters = |extent: &crate::rewrite::nest::Extent| {
                extent.construct == Construct::Do && !(extent.first < from && from <= extent.last)
            };
            match kind {
                _ if !inside.contains(&from) => {
                    !inside.contains(&to) || matches!(kind, StmtKind::Exit(_) | StmtKind::Cycle(_))
                }
                // New DO statements have no names.
                StmtKind::Cycle(name) if to == self.first + 1 => {
                    name.is_none() && leaving >= Leaving::Cycle
                }
                StmtKind::Exit(name) if to == self.first => {
                    name.is_none() && leaving == Leaving::Any
                }
                StmtKind::Cycle(_) | StmtKind::Exit(_) => {
                    to > self.first || leaving == Leaving::Any
                }
                _ if inside.contains(&to) => !view.around(to).iter().any(enters),
                _ => leaving == Leaving::Any,
            }
        };
        self.body
            .jumps
            .iter()
            .all(is_allowed)
            .then_some(())
            .ok_or_else(|| Refusal::new("jump", "a jump enters it, or cuts a trip short"))
    }

    /// Fails if a variable may be used in it other than by its name, or its name may mean something else.
    pub(super) fn check_names(&self) -> Result<(), Refusal> {
        let (tree, statements) = (
            self.view().tree(),
            &self.view().statements()[self.first..=self.last],
        );
        let hides = |id: ExprId| match &tree[id] {
            Expr::Name(name, _) => self
                .point
                .env()
                .find(name)
                .and_then(Entity::object)
                .is_some_and(|object| matches!(object.home, Home::StatementFunction(..))),
            other => matches!(other, Expr::ImpliedDo(..)),
        };
        (!statements
            .iter()
            .flat_map(|stmt| walk::expressions(tree, stmt))
            .any(hides))
        .then_some(())
        .ok_or_else(|| construct("it uses a statement function or an implied DO"))
    }

    /// What puts other text in the place of its index, in one statement.
    pub(super) fn for_index(&self, position: usize, text: &str) -> Vec<Replacement> {
        let (tree, all) = (
            self.view().tree(),
            walk::expressions(self.view().tree(), &self.view().statements()[position]),
        );
        let is_bare = |id: ExprId| {
            !text.contains(['+', '-']) || all.iter().any(|&outer| matches!(tree[outer], Expr::Apply(_, list) if tree[list].contains(&id)))
        };
        let uses = all.iter().filter(|&&id| {
            tree.name(id).is_some() && tree.name(id) == tree.name(self.counter.index)
        });
        uses.map(|&id| {
            (
                tree.loc(id),
                if is_bare(id) {
                    text.to_owned()
                } else {
                    format!("({text})")
                },
            )
        })
        .collect()
    }

    /// Its index, bounds and step.
    pub(super) fn control(&self) -> Vec<String> {
        walk::of_counter(self.counter)
            .map(|id| self.header().text(id))
            .collect()
    }

    /// A new statement that stands for its DO statement, `depth` levels further in.
    pub(super) fn statement(&self, depth: usize, text: impl Into<String>) -> Line {
        Line {
            label: None,
            indent: self.indent() + depth * self.margin(),
            text: text.into(),
            ..self.body.line(self.first, &[])
        }
    }

    /// A loop with this index, these bounds and this step.
    pub(super) fn around(&self, depth: usize, control: &[String], body: Vec<Line>) -> Vec<Line> {
        let open = self.statement(
            depth,
            format!("do {} = {}", control[0], control[1..].join(", ")),
        );
        [vec![open], body, vec![self.statement(depth, "end do")]].concat()
    }

    /// Some statements of its body, `depth` levels further in, with labels and names of their own.
    pub(super) fn copy(
        &self,
        (positions, depth): (Range<usize>, usize),
        fresh: &mut Fresh,
        with_comments: bool,
        more: &dyn Fn(usize) -> Vec<Replacement>,
    ) -> Result<Vec<Line>, Refusal> {
        let (view, statements) = (self.view(), &self.view().statements()[positions.clone()]);
        let used = FxHashSet::from_iter(
            statements
                .iter()
                .flat_map(|stmt| view.mentions(stmt))
                .map(|mention| mention.label),
        );
        let needed = statements.iter().filter(|stmt| {
            stmt.name.is_some() || stmt.label.is_some_and(|label| used.contains(&label))
        });
        let (relabelling, mut lines) = (
            Relabelling::new(needed, view, fresh)
                .ok_or_else(|| construct("its procedure has no label left"))?,
            Vec::new(),
        );
        for (position, stmt) in positions.zip(statements) {
            lines.extend(
                view.text
                    .comments_up_to(view.numbers[position])
                    .into_iter()
                    .filter(|_| with_comments),
            );
            let mut line = self.body.line(
                position,
                &[relabelling.replacements(view, stmt), more(position)].concat(),
            );
            (line.label, line.indent) = (
                line.label
                    .filter(|label| used.contains(label))
                    .map(|label| relabelling.label(label)),
                line.indent + depth * self.margin(),
            );
            let is_idle = matches!(stmt.kind, StmtKind::Continue)
                || (position == self.last && matches!(stmt.kind, StmtKind::End(_)));
            if is_idle {
                line.text = "continue".to_owned();
            }
            lines.extend((!is_idle || line.label.is_some()).then_some(line));
        }
        Ok(lines)
    }

    /// Puts lines in the place of all from its DO statement to the end of `through`.
    pub(super) fn replace(
        &self,
        through: &Self,
        lines: Vec<Line>,
        edits: &mut Edits,
    ) -> Result<(), Refusal> {
        let view = self.view();
        let (start, end) = (view.numbers[self.first], view.numbers[through.last]);
        if view.text.group(start).start != start || view.text.group(end).end != end + 1 {
            return Err(construct("it shares a line with a statement outside it"));
        }
        let ends_outer = self
            .point
            .around
            .iter()
            .any(|extent| extent.last == through.last);
        let [before, after] = [
            view.statements()[self.first].label,
            view.statements()[through.last].label.filter(|_| ends_outer),
        ]
        .map(|label| label.map(|label| Line::target(self.indent(), label)));
        edits.before(
            view.spot(self.first),
            view.text
                .comments(view.numbers[self.first])
                .into_iter()
                .chain(before)
                .chain(lines)
                .chain(after),
        );
        edits.remove(view.spot(self.first), end);
        Ok(())
    }
}
