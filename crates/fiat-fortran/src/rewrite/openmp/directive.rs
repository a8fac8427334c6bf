//! The edits at one parallel loop.

use fiat_array::Verdict;
use fiat_core::ir::{Stmt, StmtId, Type};
use fiat_plan::Refusal;
use fiat_plan::parallel::ParallelLoop;
use fiat_scalar::symbolic::Formula;

use super::Writer;
use super::clauses::{Clauses, Manner};
use super::count::{self, Guard};
use crate::formula::{Vocabulary, spell};
use crate::resolve::Entity;
use crate::rewrite::code::{Kind, Line};
use crate::rewrite::copy::Fresh;
use crate::rewrite::edits::Edits;
use crate::rewrite::header::Header;
use crate::rewrite::nest::action;
use crate::rewrite::point::Point;
use crate::rewrite::text::{Replacement, foreign_text};
use crate::rewrite::walk;
use crate::syntax::ast::{Attrs, Construct, LoopKind, Name, StmtKind};

/// A DO construct.
struct Nest<'p> {
    point: &'p Point<'p>,
    last: usize,
    /// The statements that jump out of it.
    exits: Vec<usize>,
}

impl<'p> Nest<'p> {
    fn new(point: &'p Point<'p>) -> Result<Self, Refusal> {
        let (view, first) = (point.view, point.position);
        let last = view
            .constructs()
            .iter()
            .find(|extent| extent.first == first)
            .map_or(first, |extent| extent.last);
        let (is_inside, mut exits) = (
            |position: usize| first < position && position <= last,
            Vec::new(),
        );
        for position in 0..view.statements().len() {
            let jumps = view.jumps(position);
            if !is_inside(position) && jumps.iter().copied().any(is_inside) {
                return Err(Refusal::new("jump", "a statement outside it jumps into it"));
            }
            exits.extend(
                (is_inside(position) && !jumps.into_iter().all(is_inside)).then_some(position),
            );
        }
        Ok(Self { point, last, exits })
    }

    /// A copy for when no exit is taken, with a change to its DO statement.
    fn copy(&self, fresh: &mut Fresh, header: Option<Replacement>) -> Result<Vec<Line>, Refusal> {
        let (view, first) = (self.point.view, self.point.position);
        let is_plain_exit = |&at: &usize| {
            matches!(
                action(&view.statements()[at]).kind,
                StmtKind::Return(_) | StmtKind::GoTo(_) | StmtKind::Exit(_) | StmtKind::Cycle(_)
            )
        };
        if !self.exits.iter().all(is_plain_exit) {
            return Err(Refusal::new("jump", "a statement in it can jump out of it"));
        }
        let statements = &view.statements()[first..=self.last];
        if statements.iter().any(|stmt| {
            stmt.is_conditional
                || matches!(
                    action(stmt).kind,
                    StmtKind::Spec(_) | StmtKind::Entry(_) | StmtKind::AssignLabel(..)
                )
        }) {
            return Err(Refusal::new(
                "no-version",
                "it needs a second version, and holds a statement that cannot be copied",
            ));
        }
        let changes = |position: usize| match position {
            _ if position == first => Vec::from_iter(header.clone()),
            _ if self.exits.contains(&position) => vec![(
                action(&view.statements()[position]).loc,
                "continue".to_owned(),
            )],
            _ => Vec::new(),
        };
        let mut lines = view
            .copy(first..=self.last, fresh, changes)
            .ok_or_else(out_of_labels)?;
        lines[0].label = None;
        Ok(lines)
    }

    /// Adds a statement after the loop, which the loops around it must not end before.
    fn follow(&self, line: Line, edits: &mut Edits, fresh: &mut Fresh) -> Result<(), Refusal> {
        let (view, mut lines) = (self.point.view, vec![line]);
        let sharing: Vec<_> = self
            .point
            .around
            .iter()
            .filter(|extent| extent.last == self.last)
            .collect();
        if !view.text.can_follow(view.numbers[self.last])
            || !sharing
                .iter()
                .all(|extent| view.text.can_replace(view.numbers[extent.first]))
        {
            return Err(foreign_text());
        }
        if let Some(outermost) = sharing.first() {
            let label = fresh.label().ok_or_else(out_of_labels)?;
            for extent in &sharing {
                let mentions = view.mentions(&view.statements()[extent.first]);
                let changes: Vec<Replacement> = mentions
                    .iter()
                    .map(|mention| (mention.loc, label.to_string()))
                    .collect();
                edits.replace(
                    view.spot(extent.first),
                    vec![view.text.line(view.numbers[extent.first], &changes)],
                );
            }
            lines.push(Line::target(
                view.text.indent(view.numbers[outermost.first]),
                label,
            ));
        }
        edits.after(view.spot(self.last), lines);
        Ok(())
    }
}

fn out_of_labels() -> Refusal {
    Refusal::new("no-version", "its procedure has no label left")
}

/// A variable of a frame with a deferred length, if the loop that ends at `last` names one.
fn text_of_deferred_length<'v>(point: &Point<'v>, last: usize) -> Option<&'v Name> {
    let tree = point.view.tree();
    let is_deferred = |name: &&Name| {
        let object = point.env().find(name).and_then(Entity::object);
        object.is_some_and(|object| {
            object.is_in_frame()
                && object.ty.has_unknown_length()
                && object.attrs.intersects(Attrs::ALLOCATABLE | Attrs::POINTER)
        })
    };
    let parts = point.view.statements()[point.position + 1..=last]
        .iter()
        .flat_map(|stmt| walk::expressions(tree, stmt));
    parts.filter_map(|id| tree.name(id)).find(is_deferred)
}

/// Whether a loop or its callees may compute with reals.
fn may_use_reals(point: &Point<'_>, verdict: &Verdict) -> bool {
    let procedure = point.procedure;
    let mut statements = procedure[verdict.id]
        .statements
        .clone()
        .map(|at| &procedure[StmtId::new(at)]);
    let mut types = procedure.expressions().map(|(id, _)| procedure.type_of(id));
    statements.any(|stmt| matches!(stmt, Stmt::Call(_)))
        || types.any(|ty| matches!(ty, Type::Real(_) | Type::Complex(_) | Type::Other))
}

impl Writer<'_, '_> {
    fn check_place(&self, point: &Point<'_>, last: usize) -> Result<(), Refusal> {
        let (view, number) = (point.view, point.view.numbers[point.position]);
        let is_concurrent = |position: usize| matches!(&view.statements()[position].kind, StmtKind::Do(_, kind) if matches!(**kind, LoopKind::Concurrent(_)));
        let above = view
            .text
            .lines(number)
            .1
            .start
            .checked_sub(1)
            .and_then(|line| view.text.comment_line(view.text.lines(number).0, line));
        let is_hint = |line: Line| {
            line.text
                .chars()
                .skip(1)
                .take(4)
                .map(|c| (c as u8).to_ascii_lowercase())
                .eq(*b"gcc$")
        };
        let span = point.procedure.loops().find_map(|(_, counted)| {
            counted
                .span
                .filter(|&span| view.position_of(point.program, span) == Some(point.position))
        });
        let others = view
            .resolved
            .entries
            .iter()
            .filter_map(|entry| point.program.find(&entry.link))
            .map(|id| &point.program[id]);
        let versions = others.filter(|other| {
            other
                .loops()
                .any(|(id, counted)| counted.span == span && other.start_of(id).is_some())
        });
        Err(match () {
            () if self.existing.is_offloaded(view) => Refusal::new(
                "has-threads",
                "its procedure has a DECLARE or ROUTINE directive",
            ),
            () if self.existing.governs(view, point.position, last) => {
                Refusal::new("has-threads", "a directive already governs it")
            }
            () if point.view.is_pure() => {
                Refusal::new("pure", "a PURE procedure cannot start threads")
            }
            () if point.around.iter().any(|extent| {
                is_concurrent(extent.first) || extent.construct == Construct::Forall
            }) =>
            {
                Refusal::new("pure", "it lies in DO CONCURRENT")
            }
            () if view.resolved.entries.len() > 1 && versions.count() > 1 => {
                Refusal::new("entries", "it is reached from several entries")
            }
            () if above.is_some_and(is_hint) => {
                Refusal::new("has-threads", "a compiler directive already governs it")
            }
            () if !view.text.can_precede(number)
                || view.statements()[point.position].is_conditional =>
            {
                foreign_text()
            }
            () => return Ok(()),
        })
    }

    pub(super) fn write_loop(
        &self,
        point: &Point<'_>,
        planned: &ParallelLoop,
        edits: &mut Edits,
        fresh: &mut Fresh,
    ) -> Result<(), Refusal> {
        let (view, verdict, stmt) = (
            point.view,
            &planned.verdict,
            &point.view.statements()[point.position],
        );
        let counter = match &stmt.kind {
            StmtKind::Do(_, kind) => match &**kind {
                LoopKind::Counted(counter) => counter,
                _ => {
                    return Err(Refusal::new(
                        "concurrent",
                        "DO CONCURRENT is left to the compiler",
                    ));
                }
            },
            _ => return Err(foreign_text()),
        };
        let (nest, header) = (Nest::new(point)?, Header { point, counter });
        self.check_place(point, nest.last)?;
        if self.source.reading.uses_ieee_state() && may_use_reals(point, verdict) {
            return Err(Refusal::new(
                "ieee",
                "the program looks at IEEE flags or modes, of which each thread has its own",
            ));
        }
        if let Some(name) = text_of_deferred_length(point, nest.last) {
            return Err(Refusal::about(
                "compiler-fault",
                name,
                "has a deferred length, which gfortran loses on the way to the threads",
            ));
        }
        let count_guard = count::guard(&header, nest.last, verdict)?;
        if (point.position..=nest.last).any(|at| {
            matches!(action(&view.statements()[at]).kind, StmtKind::Call(_))
                && !view.jumps(at).is_empty()
        }) {
            return Err(Refusal::new(
                "compiler-fault",
                "gfortran lets all threads share the code of an alternate return",
            ));
        }
        if point.procedure[point.procedure[verdict.id].index]
            .ty()
            .size()
            < Some(4)
            && verdict.trips.1.is_none_or(|most| most > 40)
        {
            return Err(Refusal::about(
                "compiler-fault",
                &verdict.index.subject.name,
                "is too narrow to count the trips in",
            ));
        }
        let is_peeled = planned.thread_local.iter().any(|local| local.0.copies_out);
        if is_peeled && !point.has_intrinsic("max") {
            return Err(Refusal::about(
                "no-version",
                "max",
                "is not the intrinsic here",
            ));
        }
        let mut manner = Manner {
            is_peeled,
            may_be_alone: false,
        };
        let mut clauses = Clauses::of(point, nest.last, planned, manner)?;
        if let Guard::Test(test) = &count_guard {
            clauses.preconditions.push(test.clone());
        }
        // One thread with no iteration would still copy an induction variable out.
        let is_versioned = (!verdict.inductions.is_empty()
            && verdict.trips.0 <= u64::from(is_peeled))
            || (is_peeled && count_guard == Guard::Runs)
            || planned.keeps_original
            || !nest.exits.is_empty()
            || !clauses.preconditions.is_empty();
        if verdict.parallel_if.is_some() && !is_versioned {
            manner.may_be_alone = true;
            clauses = Clauses::of(point, nest.last, planned, manner)?;
        }
        let is_enclosed = count_guard == Guard::Runs && !is_versioned;
        let sets_index = verdict.index.copies_out && verdict.trips.0 == 0 && !is_peeled;
        let conditions = || verdict.parallel_if.iter().chain(&planned.pays_if);
        if sets_index
            && !is_versioned
            && conditions().any(|found| {
                found.any(&|part| {
                    Some(part)
                        == verdict
                            .index
                            .subject
                            .variable
                            .map(Formula::Variable)
                            .as_ref()
                })
            })
        {
            return Err(Refusal::about(
                "no-test",
                &verdict.index.subject.name,
                "is both its index and part of its condition",
            ));
        }
        let both = conditions()
            .cloned()
            .reduce(|a, b| a.with(fiat_core::ir::BinaryOp::And, b));
        let both = both.map(|found| {
            spell(&found, true, point)
                .ok_or_else(|| Refusal::new("no-test", "its condition cannot be written"))
        });
        let mut tests = Vec::from_iter(both.transpose()?);
        let needs_trip =
            clauses.needs_trip && verdict.trips.0 <= u64::from(is_peeled) && !is_enclosed;
        let must_run = count_guard == Guard::Runs && is_versioned && (is_peeled || !needs_trip);
        let others: Vec<String> = clauses
            .preconditions
            .iter()
            .cloned()
            .chain(must_run.then(|| header.runs(false)))
            .chain(needs_trip.then(|| header.runs(is_peeled)))
            .collect();
        if let ([own], false) = (&mut tests[..], others.is_empty())
            && own.contains(".or.")
        {
            *own = format!("({own})");
        }
        let test = Some([tests, others].concat().join(" .and. ")).filter(|test| !test.is_empty());

        let (spot, number) = (view.spot(point.position), view.numbers[point.position]);
        let indent = view.text.indent(number);
        let mut lines = Vec::from_iter(stmt.label.map(|label| Line::target(indent, label)));
        if is_versioned {
            lines.push(Line::statement(
                indent,
                format!("if ({}) then", test.as_deref().unwrap_or(".true.")),
            ));
        }
        // A build without OpenMP sets the index itself, if it gets to the loop.
        let kind = if is_enclosed {
            Kind::Statement
        } else {
            Kind::Conditional
        };
        let final_index = header.final_index().into_iter().filter(|_| sets_index);
        lines.extend(final_index.map(|text| Line::new(kind, indent, text)));
        if is_enclosed {
            lines.push(Line::statement(
                indent,
                format!("if ({}) then", header.runs(false)),
            ));
            nest.follow(Line::statement(indent, "end if"), edits, fresh)?;
        }
        let clause = test
            .filter(|_| !is_versioned)
            .map(|test| format!(" if({test})"))
            .unwrap_or_default();
        lines.push(Line::new(
            Kind::Directive,
            indent,
            format!("parallel do{clause}{}", clauses.text()),
        ));
        if is_versioned || is_peeled {
            lines.extend(nest.copy(fresh, is_peeled.then(|| header.without_last_trip()))?);
        }
        if is_versioned {
            lines.extend(if is_peeled {
                nest.copy(fresh, Some(header.only_last_trip()))?
            } else {
                Vec::new()
            });
            lines.push(Line::statement(indent, "else"));
            nest.follow(Line::statement(indent, "end if"), edits, fresh)?;
        }
        let changes = Vec::from_iter((is_peeled && !is_versioned).then(|| header.only_last_trip()));
        // A jump to the DO statement would pass the directive by.
        if stmt.label.is_some() || !changes.is_empty() {
            view.text
                .can_replace(number)
                .then_some(())
                .ok_or_else(foreign_text)?;
            edits.replace(
                spot,
                vec![Line {
                    label: None,
                    ..view.text.line(number, &changes)
                }],
            );
        }
        let is_own = |&(id, at): &(fiat_core::ProcId, fiat_core::ir::StmtId)| {
            id == planned.procedure && point.procedure[verdict.id].statements.contains(&at.index())
        };
        if let Some((reduction, _)) = planned
            .locked
            .iter()
            .find(|found| (is_versioned || is_peeled) && found.1.iter().any(is_own))
        {
            return Err(Refusal::about(
                "no-lock",
                &reduction.subject.name,
                "needs a lock in a loop that has two versions",
            ));
        }
        edits.before(spot, lines);
        Ok(())
    }
}
