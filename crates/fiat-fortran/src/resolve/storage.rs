//! Where variables lie: COMMON, EQUIVALENCE, SAVE and module data.
//!
//! COMMON is laid out as gfortran does it, with each member aligned. Where a size or a subscript
//! cannot be worked out, the variables from there on all overlap and hold no known value.

use std::sync::Arc;

use fiat_core::ir::Reach;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smol_str::format_smolstr;

use super::entity::{Entity, Home, Object, Static};
use super::types::Ty;
use super::{Resolver, Role};
use crate::diagnostic::{Fault, Outcome};
use crate::dialect::Locals;
use crate::syntax::ast::{Attrs, Expr, ExprId, List, Name};

/// A variable in a group that shares storage, with its offset if that is known.
type Member = (Name, Option<i64>);

/// An annotation's name for a module's variable or, with SAVE, for another procedure's.
fn named_static(object: &Object) -> Home {
    Home::Static(Box::new(Static {
        block: object.name.clone(),
        reach: if object.attrs.contains(Attrs::SAVE) {
            Reach::Private
        } else {
            Reach::Shared
        },
        shown: object.name.clone(),
        offset: 0,
        size: None,
        is_overlay: false,
        in_module: false,
    }))
}

impl Resolver<'_, '_> {
    pub(super) fn allocate(&mut self, equivalences: &[List]) -> Outcome<()> {
        self.lay_out_common();
        self.save_by_flag();
        for group in self.groups(equivalences)? {
            self.place_group(&group);
        }
        for index in 0..self.scope.own.len() {
            let Some(object) = self.scope.own[index].object() else {
                continue;
            };
            let is_qualified = object.name.contains("::");
            if matches!(object.home, Home::Local) && (is_qualified || self.is_static(object)) {
                let home = match is_qualified {
                    true => named_static(object),
                    false => self.private_static(object, &object.name, 0, None, self.reach(object)),
                };
                if let Entity::Object(object) = &mut self.scope.own[index] {
                    Arc::make_mut(object).home = home;
                }
            }
        }
        Ok(())
    }

    pub(super) fn place_in_common(&mut self, block: &Name, name: &Name, offset: u64) {
        let size = self
            .scope
            .object(name)
            .and_then(|object| self.tables.layout(object))
            .map(|layout| layout.0);
        let home = Static {
            block: format_smolstr!("/{block}/"),
            reach: Reach::Shared,
            shown: format_smolstr!("/{block}/{name}"),
            offset,
            size,
            is_overlay: false,
            in_module: false,
        };
        self.set_home(name, Home::Static(Box::new(home)), size.is_some());
    }

    fn set_home(&mut self, name: &Name, home: Home, is_certain: bool) {
        if let Some(Entity::Object(object)) = self.scope.own.get_mut(name) {
            let object = Arc::make_mut(object);
            object.home = home;
            object.attrs.set(
                Attrs::VOLATILE,
                !is_certain || object.attrs.contains(Attrs::VOLATILE),
            );
        }
    }

    /// Gives SAVE to the locals that a compiler's flag makes static.
    fn save_by_flag(&mut self) {
        let (Locals::StaticAbove(limit), Role::Procedure) = (self.dialect.locals, self.role) else {
            return;
        };
        let excluded = Attrs::SAVE | Attrs::AUTOMATIC | Attrs::PARAMETER;
        for entity in self.scope.own.values_mut() {
            let Entity::Object(object) = entity else {
                continue;
            };
            let is_large = limit == 0
                || self
                    .tables
                    .layout(object)
                    .is_none_or(|(size, _)| size > limit);
            if is_large
                && matches!(object.home, Home::Local)
                && !object.attrs.intersects(excluded)
                && object.computed().next().is_none()
                && !self.saves_all
            {
                Arc::make_mut(object).attrs |= Attrs::SAVE | Attrs::SAVED_BY_FLAG;
            }
        }
    }

    fn is_static(&self, object: &Object) -> bool {
        let is_automatic =
            object.attrs.contains(Attrs::AUTOMATIC) || object.computed().next().is_some();
        !object.is_constant()
            && match self.role {
                Role::Module | Role::BlockData | Role::Main { is_static: true } => true,
                // It runs once, so its saved variables are no different from locals.
                Role::Main { is_static: false } => false,
                Role::Procedure => {
                    object.attrs.contains(Attrs::SAVE) || (self.saves_all && !is_automatic)
                }
            }
    }

    fn reach(&self, object: &Object) -> Reach {
        let is_visible =
            self.is_public(&object.name) || object.attrs.contains(Attrs::BIND) || self.shares_all;
        if self.role == Role::Module && is_visible {
            Reach::Shared
        } else {
            Reach::Private
        }
    }

    /// Storage in a block of this scope's own, named after `first`.
    fn private_static(
        &self,
        object: &Object,
        first: &Name,
        offset: u64,
        size: Option<u64>,
        reach: Reach,
    ) -> Home {
        let label = object
            .extras
            .as_ref()
            .and_then(|extras| extras.label.as_ref());
        Home::Static(Box::new(Static {
            block: match label {
                Some(label) => format_smolstr!("bind(c) {label}"),
                None => format_smolstr!("{}::{first}{}", self.qualifier, self.block_suffix),
            },
            reach,
            shown: format_smolstr!("{}::{}", self.qualifier, object.name),
            offset,
            size,
            is_overlay: false,
            in_module: self.role == Role::Module,
        }))
    }

    fn lay_out_common(&mut self) {
        for (block, members) in std::mem::take(&mut self.commons) {
            let (mut end, mut is_certain) = (0u64, true);
            for name in members {
                let layout = self
                    .scope
                    .object(&name)
                    .and_then(|object| self.tables.layout(object));
                let layout = layout.filter(|&(size, _)| is_certain && size.max(end) < 1 << 60);
                let offset = match layout {
                    Some((_, alignment)) if !self.dialect.packs_common => {
                        end.next_multiple_of(alignment)
                    }
                    _ => end,
                };
                (end, is_certain) = (
                    offset + layout.map_or(0, |layout| layout.0),
                    layout.is_some(),
                );
                let home = Static {
                    block: format_smolstr!("/{block}/"),
                    reach: Reach::Shared,
                    shown: format_smolstr!("/{block}/{name}"),
                    offset,
                    size: layout.map(|layout| layout.0),
                    is_overlay: false,
                    in_module: self.role == Role::Module,
                };
                self.set_home(&name, Home::Static(Box::new(home)), is_certain);
            }
        }
    }

    /// The bytes from the start of a variable to the part of it that `item` names.
    fn offset_of(&self, item: ExprId, object: &Object) -> Option<i64> {
        let (tree, folder) = (self.tree, self.folder());
        let Expr::Apply(base, list) = tree[item] else {
            return Some(0);
        };
        if let [only] = tree[list]
            && let Expr::Range([first, ..]) = tree[only]
        {
            let first = first.map_or(Some(1), |first| folder.integer(first));
            // A character of another kind is not one byte.
            let first = first.filter(|_| matches!(object.ty, Ty::Character(_, 1)));
            return self
                .offset_of(base, object)?
                .checked_add(first?.checked_sub(1)?);
        }
        let (mut offset, mut stride) = (
            0i64,
            self.tables
                .element_layout(object.ty)
                .map(|layout| layout.0 as i64),
        );
        for (&subscript, dim) in tree[list].iter().zip(&object.dims) {
            let steps = folder
                .integer(subscript)?
                .checked_sub(dim.lower.constant()?)?;
            offset = offset.checked_add(steps.checked_mul(stride?)?)?;
            stride = stride?.checked_mul(dim.extent()?);
        }
        Some(offset).filter(|offset| offset.unsigned_abs() < 1 << 48)
    }

    /// The variables that EQUIVALENCE joins, with their offsets from the first of each group.
    fn groups(&self, equivalences: &[List]) -> Outcome<Vec<Vec<Member>>> {
        let mut links: IndexMap<&Name, Vec<(&Name, Option<i64>)>, FxBuildHasher> =
            IndexMap::default();
        for &set in equivalences {
            let mut first = None;
            for &item in &self.tree[set] {
                let object = self
                    .tree
                    .root(item)
                    .and_then(|name| self.scope.object(name));
                let object =
                    object.filter(|object| matches!(object.home, Home::Local | Home::Static(_)));
                let object = object.ok_or_else(|| {
                    Fault::invalid(self.tree.loc(item), "this cannot be in an EQUIVALENCE")
                })?;
                let (name, offset) = (&object.name, self.offset_of(item, object));
                let (anchor, anchor_offset) = *first.get_or_insert((name, offset));
                let distance = anchor_offset
                    .zip(offset)
                    .and_then(|(a, b)| a.checked_sub(b));
                links.entry(anchor).or_default().push((name, distance));
                links
                    .entry(name)
                    .or_default()
                    .push((anchor, distance.and_then(i64::checked_neg)));
            }
        }
        let (mut groups, mut seen) = (Vec::new(), FxHashMap::default());
        for &root in links.keys() {
            let (mut group, mut pending) = (Vec::new(), vec![(root, Some(0i64))]);
            while let Some((name, offset)) = pending.pop() {
                if seen.insert(name, ()).is_none() {
                    group.push((name.clone(), offset));
                    let shifted = |&(next, distance): &(_, Option<i64>)| {
                        (
                            next,
                            offset.zip(distance).and_then(|(a, b)| a.checked_add(b)),
                        )
                    };
                    pending.extend(links[name].iter().map(shifted));
                }
            }
            groups.extend((!group.is_empty()).then_some(group));
        }
        Ok(groups)
    }

    fn place_group(&mut self, group: &[Member]) {
        let members: Vec<(Arc<Object>, Option<i64>)> = (group.iter())
            .filter_map(|(name, offset)| Some((self.scope.object(name)?.clone(), *offset)))
            .collect();
        let common = members
            .iter()
            .find_map(|(object, offset)| match &object.home {
                Home::Static(home) => Some((
                    home.clone(),
                    offset.map(|offset| (home.offset as i64).saturating_sub(offset)),
                )),
                _ => None,
            });
        let lowest = members
            .iter()
            .filter_map(|member| member.1)
            .min()
            .unwrap_or(0);
        let shift = common
            .as_ref()
            .map_or(lowest.checked_neg(), |(home, shift)| {
                shift.filter(|_| home.size.is_some())
            });
        let is_certain = shift.is_some() && members.iter().all(|member| member.1.is_some());
        let is_static = members.iter().any(|(object, _)| self.is_static(object));
        let reach = members
            .iter()
            .map(|(object, _)| self.reach(object))
            .max()
            .unwrap_or(Reach::Private);

        for (object, offset) in members
            .iter()
            .filter(|(object, _)| matches!(object.home, Home::Local))
        {
            let start = offset
                .zip(shift)
                .filter(|_| is_certain)
                .and_then(|(a, b)| u64::try_from(a.checked_add(b)?).ok());
            let size = start.and(self.tables.layout(object)).map(|layout| layout.0);
            let offset = start.unwrap_or(0);
            let home = match &common {
                Some((home, _)) => Home::Static(Box::new(Static {
                    shown: format_smolstr!("{}{}", home.block, object.name),
                    offset,
                    size,
                    is_overlay: true,
                    ..(**home).clone()
                })),
                None if is_static => self.private_static(object, &group[0].0, offset, size, reach),
                None => Home::Overlapped {
                    area: group[0].0.clone(),
                    offset,
                    size,
                },
            };
            self.set_home(
                &object.name,
                home,
                size.is_some() && object.ty != Ty::Unknown,
            );
        }
    }
}
