//! USE statements, and what a module exports.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Resolver;
use super::entity::{Entity, Object};
use super::scope::Exports;
use crate::diagnostic::{Fault, Outcome};
use crate::source::Loc;
use crate::syntax::ast::{Name, Use};

/// The modules that have been resolved so far.
#[derive(Debug, Default)]
pub(crate) struct Modules {
    pub(crate) own: FxHashMap<Name, Arc<Exports>>,
    pub(crate) intrinsic: FxHashMap<Name, Arc<Exports>>,
}

impl Modules {
    pub(crate) fn find(&self, used: &Use) -> Option<&Arc<Exports>> {
        let own = self
            .own
            .get(&used.module)
            .filter(|_| used.is_intrinsic != Some(true));
        own.or(self.intrinsic.get(&used.module))
    }
}

impl Resolver<'_, '_> {
    pub(super) fn use_modules<'u>(
        &mut self,
        uses: impl Iterator<Item = (&'u Use, Loc)>,
    ) -> Outcome<()> {
        let mut renamed: FxHashMap<&Name, FxHashSet<Name>> = FxHashMap::default();
        let mut whole: Vec<(&Name, &Arc<Exports>)> = Vec::new();
        for (used, loc) in uses {
            let exports = self.modules.find(used);
            let missing = exports.map_or(Some(&used.module), |exports| exports.missing.as_ref());
            for (local, remote) in &used.names {
                let entity = match (
                    exports.and_then(|exports| exports.entities.get(remote)),
                    missing,
                ) {
                    (Some(entity), _) => entity.clone(),
                    (None, Some(module)) => {
                        Entity::Object(Arc::new(Object::missing(remote.clone(), module.clone())))
                    }
                    // The intrinsic modules leave out their operators, which need no procedure.
                    (None, None) if remote.contains('(') => continue,
                    // Other compilers have more in their intrinsic modules.
                    (None, None) if !self.modules.own.contains_key(&used.module) => {
                        let object = Object::missing(remote.clone(), used.module.clone());
                        Entity::Object(Arc::new(object))
                    }
                    (None, None) => {
                        let fault = Fault::invalid(
                            loc,
                            format!("the module `{}` has no public `{remote}`", used.module),
                        );
                        return Err(fault);
                    }
                };
                self.scope
                    .imported
                    .entry(local.clone())
                    .and_modify(|known| known.merge(&entity))
                    .or_insert(entity);
                if local != remote {
                    renamed
                        .entry(&used.module)
                        .or_default()
                        .insert(remote.clone());
                }
            }
            if !used.is_only {
                self.scope.missing = self.scope.missing.take().or(missing.cloned());
                whole.extend(exports.map(|exports| (&used.module, exports)));
            }
        }
        let mut seen = FxHashSet::default();
        for (module, exports) in whole.into_iter().filter(|(module, _)| seen.insert(*module)) {
            self.scope
                .whole
                .push((exports.clone(), renamed.remove(module).unwrap_or_default()));
        }
        Ok(())
    }

    pub(super) fn is_public(&self, name: &Name) -> bool {
        self.access
            .get(name)
            .copied()
            .unwrap_or(!self.hides_by_default)
    }

    pub(super) fn exports(&self) -> Exports {
        let mut exports = Exports {
            entities: FxHashMap::default(),
            missing: self
                .scope
                .missing
                .clone()
                .filter(|_| !self.hides_by_default),
        };
        for (name, entity) in self
            .scope
            .visible()
            .filter(|(name, _)| self.is_public(name))
        {
            let known = exports.entities.entry(name.clone());
            known
                .and_modify(|known| known.merge(entity))
                .or_insert_with(|| entity.clone());
        }
        if let Some(module) = &self.scope.missing {
            for (name, _) in self.access.iter().filter(|(_, is_public)| **is_public) {
                let missing =
                    || Entity::Object(Arc::new(Object::missing(name.clone(), module.clone())));
                exports.entities.entry(name.clone()).or_insert_with(missing);
            }
        }
        exports
    }
}
