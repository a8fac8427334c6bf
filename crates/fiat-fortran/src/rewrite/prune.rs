//! Which statements of a unit are left once some values are known.

use fiat_core::ir::{Stmt as IrStmt, StmtId};
use fiat_core::{ProcId, Site};
use fiat_scalar::Specialized;
use rustc_hash::FxHashSet;

use super::code::Line;
use super::nest::{Extent, action};
use super::source::View;
use super::text::Replacement;
use crate::Facts;
use crate::resolve::{Entity, Home};
use crate::syntax::ast::{Attrs, Construct, Name, Spec, Stmt, StmtKind, TypeSpec, Usage};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Keep,
    Drop,
    /// Only its label is left.
    Label,
    /// A logical IF whose condition holds.
    Action,
    /// An ELSE IF that is now the first arm.
    Opens,
    /// An ELSE IF whose condition holds.
    Otherwise,
}

/// Whether a call can be left out, or made once more, without a trace.
pub(super) fn is_quiet(facts: &Facts<'_>, site: Site<'_>) -> bool {
    let is_quiet = |callee: ProcId| {
        facts.effects().of(callee).is_some_and(|effects| {
            effects.modified().is_empty() && !effects.may_do_io() && !effects.may_stop()
        })
    };
    !site.calls_unknown() && site.edges().all(|edge| is_quiet(edge.callee()))
}

/// What is known of each statement of a unit.
pub(super) struct Knowledge {
    pub(super) is_live: Vec<bool>,
    pub(super) outcomes: Vec<Option<bool>>,
}

/// The position of the statement that each one of the IR comes from; `None` if that is in doubt.
pub(super) fn positions(
    view: &View<'_>,
    facts: &Facts<'_>,
    id: ProcId,
) -> Option<Vec<Option<usize>>> {
    let (procedure, map) = (&facts.program()[id], &view.text.parsed.map);
    let executable = view
        .statements()
        .iter()
        .enumerate()
        .filter(|(_, stmt)| stmt.spec().is_none());
    let places: Vec<_> = executable
        .map(|(position, stmt)| (map.locate(stmt.loc), position))
        .collect();
    let is_plain = places
        .windows(2)
        .all(|pair| pair[0].0.0 == pair[1].0.0 && pair[0].0.1.end <= pair[1].0.1.start);
    let position = |at: StmtId| {
        let span = procedure.span_of(at)?;
        let ((file, bytes), position) =
            places.get(places.partition_point(|place| place.0.1.end <= span.bytes().start))?;
        (bytes.contains(&span.bytes().start)
            && map.files[*file].name == facts.program().file(span.file()))
        .then_some(*position)
    };
    is_plain.then(|| procedure.statements().map(|(at, _)| position(at)).collect())
}

impl Knowledge {
    /// What holds whichever of some `cases` the procedure starts in. `decide` may know more of a branch.
    pub(super) fn of(
        view: &View<'_>,
        facts: &Facts<'_>,
        id: ProcId,
        cases: &[Specialized<'_>],
        decide: &dyn Fn(StmtId) -> Option<bool>,
    ) -> Self {
        let (count, procedure) = (view.statements().len(), &facts.program()[id]);
        let Some(positions) = positions(view, facts, id)
            .filter(|_| !view.has_undeclared_procedure() && view.undeclared_in_blocks().is_empty())
        else {
            return Self {
                is_live: vec![true; count],
                outcomes: vec![None; count],
            };
        };
        let (mut known, mut branches) = (
            Self {
                is_live: vec![false; count],
                outcomes: vec![None; count],
            },
            vec![0; count],
        );
        for ((at, stmt), position) in procedure
            .statements()
            .zip(positions)
            .filter_map(|(found, position)| Some((found, position?)))
        {
            let (own, mut running) = (
                &view.statements()[position],
                cases.iter().filter(|case| case.may_run(at)).peekable(),
            );
            let is_in_action = matches!(own.kind, StmtKind::If(..))
                && procedure.span_of(at).is_some_and(|span| {
                    span.bytes().start >= view.text.origin(action(own).loc.start).1
                });
            // The jump past the later arms has the place of the next arm's start.
            known.is_live[position] |= running.peek().is_some()
                && !(matches!(stmt, IrStmt::Jump(_))
                    && matches!(
                        own.kind,
                        StmtKind::Else(_) | StmtKind::Case(_) | StmtKind::End(Construct::Select)
                    ));
            match stmt {
                _ if is_in_action => {}
                IrStmt::Branch { .. } => {
                    let first = running.next().and_then(|case| case.outcome(at));
                    known.outcomes[position] = first
                        .filter(|_| running.all(|case| case.outcome(at) == first))
                        .or_else(|| decide(at));
                    branches[position] += 1;
                }
                IrStmt::Call(_)
                    if procedure
                        .call_position(at)
                        .is_some_and(|call| is_quiet(facts, facts.graph().site(id, call))) => {}
                IrStmt::Call(_) => branches[position] += 2,
                IrStmt::Opaque(effects) if effects.io => branches[position] += 2,
                _ => {}
            }
        }
        known
            .outcomes
            .iter_mut()
            .zip(branches)
            .filter(|found| found.1 != 1)
            .for_each(|found| *found.0 = None);
        known
    }

    fn simplify(&self, view: &View<'_>, extent: Extent, fates: &mut [Fate]) -> Option<()> {
        let (arms, mut changes, mut is_first, mut is_taken) = (
            view.arms(extent),
            Vec::new(),
            extent.construct == Construct::If,
            false,
        );
        for (&start, &end) in arms.iter().zip(arms.iter().skip(1).chain([&extent.last])) {
            let is_else = matches!(view.statements()[start].kind, StmtKind::Else(None));
            match self.outcomes[start].or(is_else.then_some(true)) {
                outcome if is_taken || outcome == Some(false) => {
                    changes.extend((start..end).map(|position| (position, Fate::Drop)))
                }
                _ if extent.construct == Construct::Select => {}
                Some(_) => {
                    changes.push((
                        start,
                        if is_first {
                            Fate::Drop
                        } else if is_else {
                            Fate::Keep
                        } else {
                            Fate::Otherwise
                        },
                    ));
                    is_taken = true;
                }
                None => changes.extend(
                    (std::mem::take(&mut is_first) && start > extent.first)
                        .then_some((start, Fate::Opens)),
                ),
            }
        }
        changes.extend(is_first.then_some((extent.last, Fate::Drop)));
        let is_entered = |position: usize| {
            let is_kept =
                |&from: &usize| self.is_live[from] && !changes.contains(&(from, Fate::Drop));
            let may_jump = |&from: &usize| {
                !view.tree().labels.is_empty()
                    && !matches!(view.statements()[from].kind, StmtKind::Assign(..))
            };
            matches!(
                view.statements()[position].kind,
                StmtKind::Continue | StmtKind::End(_)
            ) && (0..view.statements().len())
                .filter(may_jump)
                .filter(is_kept)
                .any(|from| view.jumps(from).contains(&position))
        };
        // Nothing may stand between SELECT CASE and its first arm.
        let is_stranded = extent.construct == Construct::Select
            && view.statements()[extent.first..extent.last]
                .iter()
                .any(|stmt| matches!(stmt.kind, StmtKind::Inert | StmtKind::Spec(_)));
        // A statement that is dropped must not be the way into live code.
        let is_lost = |&(position, fate): &(usize, Fate)| {
            fate == Fate::Drop
                && view.statements()[position].label.is_some()
                && (self.is_live[position] || is_entered(position))
                && !arms.contains(&position)
                && position != extent.last
        };
        (!is_stranded
            && !changes.iter().any(is_lost)
            && view.statements()[extent.first].name.is_none()
            && self.is_live[extent.first])
            .then_some(())?;
        changes
            .into_iter()
            .filter(|change| {
                view.statements()[change.0].spec().is_none()
                    || view
                        .around(change.0)
                        .iter()
                        .any(|extent| extent.construct == Construct::Block)
            })
            .filter(|change| !matches!(view.statements()[change.0].kind, StmtKind::Inert))
            .for_each(|(position, fate)| fates[position] = fate);
        Some(())
    }

    /// Declarations, FORMAT and ENTRY statements are all kept, unless they lie in a BLOCK.
    pub(super) fn fates(&self, view: &View<'_>) -> Vec<Fate> {
        let statements = view.statements();
        let fate = |(position, stmt): (usize, &Stmt)| match (&stmt.kind, self.outcomes[position]) {
            (
                StmtKind::Spec(_)
                | StmtKind::Inert
                | StmtKind::Entry(_)
                | StmtKind::Else(_)
                | StmtKind::Case(_)
                | StmtKind::Guard(_)
                | StmtKind::ElseWhere(_)
                | StmtKind::End(_),
                _,
            ) => Fate::Keep,
            _ if view.construct_at(position).is_some()
                || view.resolved.definitions.contains(&position) =>
            {
                Fate::Keep
            }
            (StmtKind::Continue, _) | (StmtKind::If(..), Some(false)) => Fate::Drop,
            _ if !self.is_live[position] => Fate::Drop,
            // A jump alone cannot end a loop.
            (StmtKind::If(..), Some(true))
                if stmt.label.is_some()
                    && !matches!(action(stmt).kind, StmtKind::Assign(..) | StmtKind::Call(_))
                    && view
                        .around(position)
                        .iter()
                        .any(|extent| extent.last == position) =>
            {
                Fate::Keep
            }
            (StmtKind::If(..), Some(true)) => Fate::Action,
            _ => Fate::Keep,
        };
        let mut fates: Vec<Fate> = statements.iter().enumerate().map(fate).collect();
        for &extent in view.constructs() {
            // A loop's last statement may end the loop around it too.
            let last = extent.last
                - usize::from(
                    matches!(statements[extent.last].kind, StmtKind::Continue)
                        || view
                            .around(extent.first)
                            .iter()
                            .any(|outer| outer.last == extent.last),
                );
            let has_data = statements[extent.first..=last]
                .iter()
                .any(|stmt| matches!(stmt.spec(), Some(Spec::Data(_))));
            if fates[extent.first] == Fate::Drop {
                continue;
            } else if !self.is_live[extent.first..=last].contains(&true)
                && !has_data
                && (last == extent.last
                    || matches!(statements[extent.last].kind, StmtKind::Continue))
            {
                (extent.first..=extent.last)
                    .filter(|&at| !matches!(statements[at].kind, StmtKind::Inert))
                    .for_each(|at| fates[at] = Fate::Drop);
            } else if matches!(extent.construct, Construct::If | Construct::Select) {
                self.simplify(view, extent, &mut fates);
            }
        }
        let kept = statements
            .iter()
            .zip(&fates)
            .filter(|found| *found.1 != Fate::Drop);
        let mentioned: FxHashSet<u32> = kept
            .flat_map(|found| view.mentions(found.0))
            .map(|mention| mention.label)
            .collect();
        let dropped = statements
            .iter()
            .zip(&mut fates)
            .filter(|found| *found.1 == Fate::Drop);
        dropped
            .filter(|found| {
                found
                    .0
                    .label
                    .is_some_and(|label| mentioned.contains(&label))
            })
            .for_each(|found| *found.1 = Fate::Label);
        fates
    }
}

impl View<'_> {
    /// For a name that is called: whether it is a dummy that only its calls show to be a procedure.
    pub(super) fn is_undeclared_procedure(&self, name: &Name) -> bool {
        let object = self.env().find(name).and_then(Entity::object);
        let declares_it = |(spec, _): (&Spec, _)| match spec {
            Spec::Declare(found) => {
                let is_for_procedures = found.attributes.flags.contains(Attrs::EXTERNAL)
                    || matches!(found.ty, Some(TypeSpec::Like(_)));
                is_for_procedures && found.declarators.iter().any(|own| own.name == *name)
            }
            _ => false,
        };
        let owner = self
            .host
            .filter(|_| self.resolved.scope.object(name).is_none())
            .unwrap_or(self.resolved);
        object.is_some_and(|object| {
            matches!(object.home, Home::Dummy) && object.rank() == 0 && object.interface.is_none()
        }) && !owner.unit.specs().any(declares_it)
    }

    /// Whether dropping a call could turn a dummy procedure into a variable.
    fn has_undeclared_procedure(&self) -> bool {
        self.tree()
            .names()
            .any(|(name, usage, _)| usage != Usage::Plain && self.is_undeclared_procedure(name))
    }

    /// Drops each unlabelled GO TO that only passes over what is dropped or does nothing.
    pub(super) fn drop_idle_jumps(&self, fates: &mut [Fate]) {
        let statements = self.statements();
        for (position, stmt) in statements
            .iter()
            .enumerate()
            .rev()
            .filter(|found| found.1.label.is_none())
        {
            let kind = if fates[position] == Fate::Action {
                &action(stmt).kind
            } else {
                &stmt.kind
            };
            let &StmtKind::GoTo(label) = kind else {
                continue;
            };
            let is_idle = |at: usize| {
                matches!(fates[at], Fate::Drop | Fate::Label)
                    || matches!(statements[at].kind, StmtKind::Continue)
            };
            if self.position_of_label(label).is_some_and(|to| {
                to > position
                    && (position + 1..to).all(is_idle)
                    && self.around(to) == self.around(position)
                    && !matches!(statements[to].kind, StmtKind::Else(_) | StmtKind::Case(_))
            }) {
                fates[position] = Fate::Drop;
            }
        }
    }

    /// What is left of a statement.
    pub(super) fn remains(
        &self,
        position: usize,
        fate: Fate,
        replacements: &[Replacement],
    ) -> Option<Line> {
        let (stmt, number) = (&self.statements()[position], self.numbers[position]);
        let text = match (fate, &stmt.kind) {
            (Fate::Drop, _) => return None,
            (Fate::Label, _) | (_, StmtKind::Continue) => "continue".to_owned(),
            (Fate::Action, _) => self.text.spell(action(stmt).loc, replacements),
            (Fate::Opens, &StmtKind::Else(Some(test))) => format!(
                "if ({}) then",
                self.text.spell(self.tree().loc(test), replacements)
            ),
            (Fate::Otherwise, _) => "else".to_owned(),
            _ => self.text.spell(stmt.loc, replacements),
        };
        Some(Line {
            label: stmt.label,
            ..Line::statement(self.text.indent(number), text)
        })
    }
}
