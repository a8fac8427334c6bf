//! Removes the procedures that a transformation has left without callers.

use fiat_core::ProcId;
use fiat_core::ir::{Expr, Linkage};
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Kind, Line};
use super::saved::{initialized, is_common};
use super::source::Source;
use super::{Error, Rewriter};
use crate::Facts;
use crate::syntax::ast::{Attrs, Expr as Syntax, Name, Spec, UnitKind};

/// Tells which procedures may go once nothing calls them.
pub(super) struct Removals<'a> {
    source: &'a Source<'a>,
    /// Code without source might name an external procedure.
    is_closed: bool,
    /// The names that declarations hold on to.
    pinned: FxHashSet<Name>,
    values: FxHashSet<ProcId>,
}

impl<'a> Removals<'a> {
    pub(super) fn new(source: &'a Source<'a>, facts: &Facts<'_>) -> Self {
        let graph = facts.graph();
        let mut pinned = source.existing.listed.clone();
        for view in source.views.iter().filter(|view| view.host.is_none()) {
            view.resolved.unit.walk(&mut |unit| {
                for (spec, _) in unit.specs() {
                    match spec {
                        Spec::Use(used) => {
                            pinned.extend(used.names.iter().map(|pair| pair.1.clone()))
                        }
                        Spec::Interface(block) => pinned.extend(block.procedures.iter().cloned()),
                        Spec::Declare(found) => {
                            let is_access = found
                                .attributes
                                .flags
                                .intersects(Attrs::PUBLIC | Attrs::PRIVATE);
                            pinned.extend(
                                found
                                    .declarators
                                    .iter()
                                    .filter(|_| is_access)
                                    .map(|declarator| declarator.name.clone()),
                            );
                            pinned.extend(
                                if let Some(crate::syntax::ast::TypeSpec::Like(model)) = &found.ty {
                                    Some(model.clone())
                                } else {
                                    None
                                },
                            );
                        }
                        Spec::Type(definition) => {
                            use crate::syntax::ast::{Binding, TypeSpec};
                            pinned.extend(definition.components.iter().filter_map(|found| {
                                if let Some(TypeSpec::Like(model)) = &found.ty {
                                    Some(model.clone())
                                } else {
                                    None
                                }
                            }));
                            pinned.extend(
                                definition
                                    .components
                                    .iter()
                                    .flat_map(|found| &found.declarators)
                                    .filter_map(|found| unit.tree.name(found.initial?).cloned()),
                            );
                            pinned.extend(definition.bindings.iter().filter_map(|found| {
                                if let Binding::Specific { target: name, .. }
                                | Binding::Final(name) = found
                                {
                                    Some(name.clone())
                                } else {
                                    None
                                }
                            }));
                        }
                        _ => {}
                    }
                }
            });
        }
        let expressions = facts.program().units().flat_map(|unit| unit.expressions());
        let values = expressions
            .filter_map(|(_, expr)| {
                if let Expr::Procedure(id) = expr {
                    Some(*id)
                } else {
                    None
                }
            })
            .collect();
        let is_closed = graph
            .procedures()
            .all(|id| graph.callees(id).all(|edge| graph.has_body(edge.callee())))
            && source.views.iter().all(|view| view.resolved.is_read());
        Self {
            source,
            is_closed,
            pinned,
            values,
        }
    }

    /// Whether a declaration or a procedure value may rely on a procedure's interface.
    pub(super) fn is_pinned(&self, id: ProcId, name: &Name) -> bool {
        self.values.contains(&id) || self.pinned.contains(name)
    }

    pub(super) fn may_go(&self, id: ProcId) -> bool {
        let Some(view) = self.source.view(id).filter(|_| {
            !self.values.contains(&id) && self.source.program[id].linkage() != Linkage::Main
        }) else {
            return false;
        };
        let (unit, extent, scope) = (view.resolved.unit, view.extent(), &view.resolved.scope);
        let initializes_common = scope
            .objects()
            .any(|object| is_common(object) && object.attrs.contains(Attrs::SAVE))
            || unit.specs().any(|(spec, _)| {
                initialized(view.tree(), spec)
                    .iter()
                    .any(|name| scope.object(name).is_some_and(|object| is_common(object)))
            });
        let has_own_lines = view.text.group(*extent.start()).start == *extent.start()
            && view.text.group(*extent.end()).end == extent.end() + 1;
        let is_named = if view.host.is_some() {
            self.pinned.contains(&unit.header.name)
        } else {
            !self.is_closed || self.source.reading.is_defined_twice(&unit.header.name)
        };
        view.resolved.entries.len() == 1
            && view.resolved.entries[0].label.is_none()
            && matches!(unit.kind, UnitKind::Subroutine | UnitKind::Function)
            && !unit.header.attributes.flags.contains(Attrs::MODULE)
            && !is_named
            && !initializes_common
            && has_own_lines
            && !view.has_preprocessor_lines()
            && !view.includes_directives()
            && view.text.can_precede(*extent.start())
            && view.text.can_follow(*extent.end())
    }
}

impl Rewriter<'_> {
    /// The names of the procedures that cannot run now.
    pub(super) fn idle(&self) -> Result<FxHashSet<String>, Error> {
        let (program, graph) = (
            self.reading().program(),
            self.setting.graph(self.reading().program())?,
        );
        Ok(program
            .procedures()
            .filter(|found| !graph.is_reachable(found.0))
            .map(|found| found.1.name().to_owned())
            .collect())
    }

    /// Those that were `idle` before FIAT's changes stay.
    pub(super) fn remove_unreachable(&mut self, idle: &FxHashSet<String>) -> Result<(), Error> {
        self.round(|source, facts, round| {
            let (program, graph, removals) =
                (facts.program(), facts.graph(), Removals::new(source, facts));
            let is_idle = |&id: &ProcId| {
                !graph.is_reachable(id) && !idle.contains(program[id].name()) && removals.may_go(id)
            };
            let mut going: FxHashMap<usize, ProcId> = graph
                .procedures()
                .filter(is_idle)
                .filter_map(|id| Some((source.view(id)?.index, id)))
                .collect();
            // A call that stays, even in code that never runs, keeps its callee.
            loop {
                let stays = |view: &&super::source::View<'_>| {
                    let top = source.views[..view.index].iter().rfind(|other| {
                        view.host
                            .is_some_and(|host| std::ptr::eq(host, other.resolved))
                    });
                    !going.contains_key(&view.index)
                        && top.is_none_or(|host| !going.contains_key(&host.index))
                };
                let mut named = FxHashSet::default();
                for view in source.views.iter().filter(stays) {
                    let own = view.tree().expressions().filter_map(|(_, expr)| {
                        if let Syntax::Name(name, _) = expr {
                            Some(name)
                        } else {
                            None
                        }
                    });
                    for name in own {
                        let object = view.env().find(name).and_then(|entity| entity.object());
                        let specifics = view
                            .env()
                            .specifics(name)
                            .into_iter()
                            .map(|specific| &specific.name);
                        named.extend(specifics.chain(object.map_or(Some(name), |object| {
                            object.is_procedure().then_some(&object.name)
                        })));
                    }
                }
                let is_called = |id: ProcId| {
                    graph
                        .callers(id)
                        .any(|edge| source.view(edge.caller()).is_none_or(|view| stays(&view)))
                };
                let kept = Vec::from_iter(
                    going
                        .iter()
                        .filter(|(index, id)| {
                            named.contains(&source.views[**index].resolved.unit.header.name)
                                || is_called(**id)
                        })
                        .map(|found| *found.0),
                );
                if kept.is_empty() {
                    break;
                }
                kept.iter().for_each(|index| _ = going.remove(index));
            }
            let mut last = None;
            for view in source
                .views
                .iter()
                .filter(|view| going.contains_key(&view.index))
            {
                let (id, spot) = (going[&view.index], (view.file, *view.extent().start()));
                if last < Some(spot) {
                    round.edits.before(
                        spot,
                        [Line::new(
                            Kind::Comment,
                            0,
                            format!("! {} is no longer called.", view.resolved.unit.header.name),
                        )],
                    );
                    round.edits.remove(spot, *view.extent().end());
                    last = Some((view.file, *view.extent().end()));
                }
                round.remark(
                    "remove",
                    (program, id, program[id].span()),
                    program[id].name(),
                    Ok("removed".to_owned()),
                );
            }
        })
    }
}
