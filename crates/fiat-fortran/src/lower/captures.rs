//! Which of its host's variables each internal procedure uses, itself or through its siblings.

use fiat_core::Lattice;
use fiat_core::lattice::BitSet;
use rustc_hash::FxHashMap;

use super::variables::identity;
use crate::resolve::{Entity, Home, Object, Resolved};
use crate::syntax::ast::Name;

#[derive(Debug, Default)]
pub(super) struct Captures<'a> {
    /// For each internal procedure, by its object in the host, the variables passed to it.
    pub(super) passed: FxHashMap<usize, Vec<&'a Object>>,
    /// For each internal procedure, by position, the variables that it needs.
    pub(super) needed: Vec<Vec<&'a Object>>,
    /// If an internal procedure is used as a value, no call can pass them, and all go by links.
    pub(super) linked: Vec<&'a Object>,
}

/// The positions in the host's scope of all that these names lead to.
fn reached<'a>(host: &'a Resolved<'a>, mut pending: Vec<&'a Name>) -> BitSet {
    let mut found = BitSet::new();
    while let Some(name) = pending.pop() {
        let Some((position, _, entity)) = host.scope.own.get_full(name) else {
            continue;
        };
        match entity {
            _ if !found.insert(position) => {}
            Entity::Namelist(members) => pending.extend(members.iter().map(|member| &member.name)),
            Entity::Object(object) => match &object.home {
                Home::Pointee(pointer) => pending.push(pointer),
                Home::StatementFunction(_, body) => {
                    let (tree, body) = (&host.unit.tree, host.unit.tree.loc(*body));
                    let inside = tree
                        .names()
                        .filter(|(.., loc)| (body.start..body.end).contains(&loc.start));
                    pending.extend(inside.map(|(name, ..)| name));
                }
                _ => {}
            },
            Entity::Generic(_) | Entity::Type(_) => {}
        }
    }
    found
}

impl<'a> Captures<'a> {
    pub(super) fn of(host: &'a Resolved<'a>) -> Self {
        let own = &host.scope.own;
        // An operator is called without a name, so every specific of a generic counts as used.
        let specifics = own.values().flat_map(|entity| match entity {
            Entity::Generic(generic) => &generic.specifics[..],
            _ => &[],
        });
        let mut sets: Vec<BitSet> = (host.contained.iter())
            .map(|inner| {
                let names = inner
                    .unit
                    .tree
                    .names()
                    .map(|(name, ..)| name)
                    .filter(|name| inner.scope.find(name).is_none());
                reached(
                    host,
                    names
                        .chain(specifics.clone().map(|specific| &specific.name))
                        .collect(),
                )
            })
            .collect();
        let positions: Vec<Option<usize>> = host
            .contained
            .iter()
            .map(|inner| own.get_index_of(&inner.unit.header.name))
            .collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (callee, position) in positions.iter().enumerate().rev() {
                let theirs = sets[callee].clone();
                let callers = sets
                    .iter_mut()
                    .filter(|set| position.is_some_and(|at| set.contains(at)));
                callers.for_each(|set| changed |= set.join(&theirs));
            }
        }

        let variables = |set: &BitSet| -> Vec<&'a Object> {
            set.iter()
                .filter_map(|position| own[position].object())
                .map(|o| &**o)
                .filter(|o| o.is_in_frame())
                .collect()
        };
        let mut captures = Self {
            needed: sets.iter().map(variables).collect(),
            ..Self::default()
        };
        if host.passes_internal {
            captures.linked = variables(&sets.iter().flat_map(BitSet::iter).collect());
        } else {
            let objects = host
                .contained
                .iter()
                .map(|inner| host.scope.object(&inner.unit.header.name));
            let pairs = objects
                .zip(&captures.needed)
                .filter_map(|(object, needed)| Some((identity(object?), needed.clone())));
            captures.passed = pairs.collect();
        }
        captures
    }
}
