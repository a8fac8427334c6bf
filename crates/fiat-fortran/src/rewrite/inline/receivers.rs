//! The dummies to which the callee hands on its own arguments.

use fiat_plan::Refusal;

use super::expansion::{Binding, Expansion, Outcome};
use crate::resolve::{Entity, Object};
use crate::syntax::ast::{Attrs, Expr, ExprId, List, Name, Usage};

/// What is known of the dummy that gets an argument, in every procedure that a name may mean.
#[derive(Clone, Default)]
pub(super) struct Receiver {
    /// Its keyword, if they agree on it.
    keyword: Option<Name>,
    is_optional: bool,
    is_required: bool,
    /// It has an explicit shape or an assumed size, so an element can stand for an array.
    pub(super) takes_sequence: bool,
}

impl Expansion<'_, '_> {
    /// `procedure` is what the callee calls, and `position` that of an argument in `list`.
    pub(super) fn receiver(
        &self,
        procedure: ExprId,
        list: List,
        position: usize,
        is_builtin: bool,
    ) -> Receiver {
        let tree = self.callee.tree();
        let env = self.callee.env();
        let keyword = tree.keyed(tree[list][position]).0;
        let Expr::Name(name, usage) = &tree[procedure] else {
            return Receiver::default();
        };
        if is_builtin {
            let is_optional =
                crate::intrinsic::find(name, *usage != Usage::Called).and_then(|intrinsic| {
                    let slot = keyword.map_or(Some(position), |keyword| intrinsic.slot(keyword))?;
                    Some(intrinsic.is_optional(slot))
                });
            return Receiver {
                // The table's keywords are not always the standard's.
                keyword: keyword.cloned(),
                is_optional: is_optional == Some(true),
                is_required: is_optional == Some(false),
                takes_sequence: false,
            };
        }
        let specific = env.find(name).and_then(Entity::object);
        let candidates = specific.map_or_else(|| env.specifics(name), |object| vec![object]);
        // Only the specifics of one generic, and none elemental, stay apart whatever is left out.
        let is_elemental = |procedure: &Object| {
            self.callee
                .tables
                .interface(procedure)
                .is_none_or(|found| found.attrs.contains(Attrs::ELEMENTAL))
        };
        let may_change_meaning = matches!(env.find(name), Some(Entity::Generic(generic))
            if generic.specifics.len() < candidates.len()
                || generic.ty.is_some()
                || crate::intrinsic::find(name, *usage != Usage::Called).is_some()
                || candidates.iter().any(|procedure| is_elemental(procedure)));
        let dummy_of = |procedure: &Object| {
            let dummies = &self.callee.tables.interface(procedure)?.dummies;
            match keyword {
                Some(keyword) => dummies.iter().find(|dummy| dummy.name == *keyword),
                None => dummies.get(position),
            }
        };
        let dummies = Vec::from_iter(
            candidates
                .into_iter()
                .filter_map(|procedure| dummy_of(procedure)),
        );
        let has_labels = tree[list]
            .iter()
            .any(|&id| matches!(tree[id], Expr::Label(_)));
        let Some(first) = dummies
            .first()
            .filter(|_| !has_labels && !may_change_meaning)
        else {
            return Receiver::default();
        };
        Receiver {
            keyword: dummies
                .iter()
                .all(|dummy| dummy.name == first.name)
                .then(|| first.name.clone()),
            is_optional: dummies
                .iter()
                .all(|dummy| dummy.attrs.contains(Attrs::OPTIONAL)),
            is_required: dummies
                .iter()
                .all(|dummy| !dummy.attrs.contains(Attrs::OPTIONAL)),
            takes_sequence: specific.is_some()
                && !first.has_any_rank
                && first.dims.first().is_some_and(|dim| !dim.is_deferred),
        }
    }

    /// The arguments that are left once the absent ones are dropped: each by its position, with the
    /// keyword that it then needs.
    pub(super) fn present_arguments(
        &self,
        procedure: ExprId,
        list: List,
        is_builtin: bool,
    ) -> Outcome<Vec<(usize, Option<Name>)>> {
        let tree = self.callee.tree();
        let mut left = Vec::new();
        let mut dropped: Option<&Name> = None;
        for (position, &argument) in tree[list].iter().enumerate() {
            let (keyword, value) = tree.keyed(argument);
            let receiver = || self.receiver(procedure, list, position, is_builtin);
            let refusal =
                |name: &Name| Refusal::about("argument", name, "is absent, and is passed on");
            let absent = tree
                .name(value)
                .filter(|name| matches!(self.bindings.get(*name), Some(Binding::Absent)));
            match (absent, dropped) {
                (Some(name), _) if receiver().is_optional => dropped = Some(name),
                // A call that needs it is never made.
                (Some(name), _) if !receiver().is_required => return Err(refusal(name)),
                (_, Some(name)) if keyword.is_none() => {
                    left.push((
                        position,
                        Some(receiver().keyword.ok_or_else(|| refusal(name))?),
                    ));
                }
                _ => left.push((position, None)),
            }
        }
        Ok(left)
    }
}
