//! Turns a plan into edits: a copy for each clone, and a new name at each call that it takes.

use fiat_core::ProcId;
use fiat_plan::clone::{Plan, Version};
use fiat_scalar::KnownValues;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Cloner;
use super::copy::Changes;
use crate::rewrite::Round;
use crate::rewrite::additions::Additions;
use crate::rewrite::call::WrittenCall;
use crate::rewrite::edits::Edits;
use crate::rewrite::prune::Fate;
use crate::syntax::ast::StmtKind;

impl Cloner<'_, '_> {
    /// Gives the procedures whose saved variables must be shared first, if there are any.
    pub(super) fn write<V: Clone>(
        &self,
        plan: &Plan<V>,
        known: impl Fn(&V) -> Option<&KnownValues>,
        round: &mut Round,
    ) -> Vec<ProcId> {
        let (program, graph, mut words) = (
            self.facts.program(),
            self.facts.graph(),
            FxHashSet::default(),
        );
        let clones = || plan.versions().iter().filter(|version| version.number > 0);
        let sharing = Vec::from_iter(clones().map(|version| version.procedure).filter(|&id| {
            self.source
                .view(id)
                .is_some_and(|view| view.must_share(self.facts))
        }));
        if !sharing.is_empty() {
            return sharing;
        }
        let names: FxHashMap<(ProcId, usize), String> = clones()
            .map(|version| {
                (
                    (version.procedure, version.number),
                    self.source.new_name(version.procedure, &mut words),
                )
            })
            .collect();
        let remark = |round: &mut Round, id: ProcId, position: usize, outcome| {
            let callee = graph
                .site(id, position)
                .edges()
                .next()
                .map_or("", |edge| program[edge.callee()].name());
            round.remark(
                "clone",
                (
                    program,
                    id,
                    program[id].span_of(program[id].call(position).0),
                ),
                callee,
                outcome,
            );
        };
        plan.declined()
            .iter()
            .filter(|found| found.2.code != "not-selected")
            .for_each(|(id, position, refusal)| {
                remark(round, *id, *position, Err(refusal.clone()))
            });
        // Each copy of a host takes over the changes to the procedures in it, so those come first.
        let host_of = |id: ProcId| {
            self.source
                .view(id)?
                .host
                .filter(|host| !host.unit.is_module())
                .map(|host| &host.name)
        };
        let (mut versions, mut inner) = (
            Vec::from_iter(plan.versions()),
            FxHashMap::<_, Edits>::default(),
        );
        versions.sort_by_key(|version| host_of(version.procedure).is_none());
        for Version {
            procedure: id,
            number,
            values,
            calls,
            ..
        } in versions
        {
            let Some(view) = self.source.view(*id) else {
                continue;
            };
            let (mut changes, mut additions, mut edits, own) = (
                Changes::default(),
                Additions::new(view),
                Edits::default(),
                names.get(&(*id, *number)),
            );
            let cases = Vec::from_iter(
                values
                    .iter()
                    .filter(|_| *number > 0)
                    .filter_map(|value| self.facts.constants().specialize(*id, known(value)?)),
            );
            let fates = if cases.is_empty() {
                vec![Fate::Keep; view.statements().len()]
            } else {
                self.fold(view, *id, &cases, &mut changes)
            };
            for &(position, callee, target) in calls {
                let name = &names[&(callee, target)];
                let redirect =
                    WrittenCall::find(self.source, graph.site(*id, position)).and_then(|call| {
                        self.declare(&call, callee, name, own == Some(name), &mut additions)?;
                        changes
                            .entry(view.numbers[call.point.position])
                            .or_default()
                            .push((view.tree().loc(call.callee), name.clone()));
                        Ok(own.map_or(format!("calls {name}"), |own| {
                            format!("calls {name} in {own}")
                        }))
                    });
                remark(round, *id, position, redirect);
            }
            own.into_iter()
                .for_each(|name| self.rename(view, name, &mut changes));
            for (position, &fate) in fates.iter().enumerate() {
                let (stmt, number) = (&view.statements()[position], view.numbers[position]);
                let own = changes
                    .get(&number)
                    .filter(|_| !matches!(stmt.kind, StmtKind::Continue))
                    .map_or(&[][..], Vec::as_slice);
                if !own.is_empty()
                    || (fate != Fate::Keep && !matches!(stmt.kind, StmtKind::Continue))
                {
                    edits.replace(
                        view.spot(position),
                        Vec::from_iter(view.remains(position, fate, own)),
                    );
                }
            }
            let ends = [*view.extent().start(), *view.extent().end()]
                .into_iter()
                .filter_map(|number| {
                    Some((number, changes.get(&number).filter(|_| own.is_some())?))
                });
            ends.for_each(|(number, own)| {
                edits.replace((view.file, number), vec![view.text.line(number, own)])
            });
            additions.apply(view, &mut edits);
            edits.absorb(
                inner
                    .get(&view.resolved.name)
                    .filter(|_| own.is_some())
                    .cloned()
                    .unwrap_or_default(),
            );
            let all = host_of(*id).map_or(&mut round.edits, |host| inner.entry(host).or_default());
            match own {
                Some(name) => self.add_copy(view, name, edits, all),
                None => all.absorb(edits),
            }
        }
        inner
            .into_values()
            .for_each(|edits| round.edits.absorb(edits));
        Vec::new()
    }
}
