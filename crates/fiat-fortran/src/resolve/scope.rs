//! Scopes, and looking names up through them.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::entity::{Entity, Object};
use super::types::{Tables, Ty};
use crate::dialect::Kinds;
use crate::syntax::ast::{Category, Name};

/// What a module gives to those who use it.
#[derive(Debug, Default)]
pub(crate) struct Exports {
    pub(crate) entities: FxHashMap<Name, Entity>,
    /// A missing module whose names it passes on.
    pub(crate) missing: Option<Name>,
}

/// The type of an undeclared name, for each first letter.
pub(crate) type Implicit = [Option<Ty>; 26];

#[derive(Debug)]
pub(crate) struct Scope {
    /// In the order of their first mention.
    pub(crate) own: IndexMap<Name, Entity, FxBuildHasher>,
    /// The names that USE statements list.
    pub(crate) imported: FxHashMap<Name, Entity>,
    /// The modules that are used whole, each with the names that are renamed away.
    pub(crate) whole: Vec<(Arc<Exports>, FxHashSet<Name>)>,
    /// A missing module that is used whole, so that any name may come from it.
    pub(crate) missing: Option<Name>,
    pub(crate) implicit: Implicit,
    pub(crate) kinds: Kinds,
}

impl Scope {
    pub(crate) fn new(implicit: Option<Implicit>, kinds: Kinds) -> Self {
        let usual = |letter: usize| {
            let category = match b'a' + letter as u8 {
                b'i'..=b'n' => Category::Integer,
                _ => Category::Real,
            };
            Some(Ty::default_of(category, kinds))
        };
        Self {
            kinds,
            own: IndexMap::default(),
            imported: FxHashMap::default(),
            whole: Vec::new(),
            missing: None,
            implicit: implicit.unwrap_or_else(|| std::array::from_fn(usual)),
        }
    }

    /// All that a name stands for here. Only a generic name can stand for several things.
    fn find_all<'s>(&'s self, name: &str) -> impl Iterator<Item = &'s Entity> {
        let whole = (self.whole.iter()).filter_map(move |(exports, hidden)| {
            exports
                .entities
                .get(name)
                .filter(|_| !hidden.contains(name))
        });
        self.own
            .get(name)
            .into_iter()
            .chain(self.imported.get(name))
            .chain(whole)
    }

    #[inline]
    pub(crate) fn find(&self, name: &str) -> Option<&Entity> {
        self.own.get(name).or_else(|| self.find_all(name).next())
    }

    /// Every name that is declared here or comes by USE.
    pub(crate) fn visible(&self) -> impl Iterator<Item = (&Name, &Entity)> {
        let whole = self.whole.iter().flat_map(|(exports, hidden)| {
            exports
                .entities
                .iter()
                .filter(|(name, _)| !hidden.contains(*name))
        });
        self.own.iter().chain(&self.imported).chain(whole)
    }

    pub(crate) fn objects(&self) -> impl Iterator<Item = &Object> {
        self.own
            .values()
            .filter_map(|entity| Some(&**entity.object()?))
    }

    pub(crate) fn object(&self, name: &str) -> Option<&Arc<Object>> {
        self.own.get(name)?.object()
    }

    pub(crate) fn implicit_type(&self, name: &str) -> Option<Ty> {
        *self
            .implicit
            .get(usize::from(name.bytes().next()?.checked_sub(b'a')?))?
    }
}

/// A scope and those around it.
#[derive(Clone, Copy)]
pub(crate) struct Env<'e, 'a> {
    pub(crate) inner: &'a Scope,
    /// Outermost first.
    pub(crate) outer: &'e [&'a Scope],
    pub(crate) tables: &'a Tables,
}

impl<'a> Env<'_, 'a> {
    pub(crate) fn scopes(self) -> impl Iterator<Item = &'a Scope> {
        [self.inner]
            .into_iter()
            .chain(self.outer.iter().rev().copied())
    }

    #[inline]
    pub(crate) fn find(self, name: &str) -> Option<&'a Entity> {
        self.scopes().find_map(|scope| scope.find(name))
    }

    pub(crate) fn kinds(self) -> Kinds {
        self.inner.kinds
    }

    /// The type that a category has when no kind is given.
    pub(crate) fn default_type(self, category: Category) -> Ty {
        Ty::default_of(category, self.kinds())
    }

    /// A missing module from which an undeclared name may come.
    pub(crate) fn missing(self) -> Option<&'a Name> {
        self.scopes().find_map(|scope| scope.missing.as_ref())
    }

    pub(crate) fn find_type(self, name: &str) -> Option<super::TypeId> {
        self.scopes()
            .flat_map(|scope| scope.find_all(name))
            .find_map(Entity::ty)
    }

    /// The specific procedures of a generic name, innermost scope first.
    pub(crate) fn specifics(self, name: &str) -> Vec<&'a Arc<Object>> {
        let mut found: Vec<&Arc<Object>> = Vec::new();
        for entity in self.scopes().flat_map(|scope| scope.find_all(name)) {
            if let Entity::Generic(generic) = entity {
                let earlier = found.len();
                for specific in &generic.specifics {
                    if !found[..earlier]
                        .iter()
                        .any(|known| Arc::ptr_eq(known, specific))
                    {
                        found.push(specific);
                    }
                }
            }
        }
        found
    }

    /// The procedure with this name, which may also be a generic's.
    pub(crate) fn find_specific(self, name: &str) -> Option<&'a Arc<Object>> {
        match self.find(name)? {
            Entity::Object(object) => Some(object),
            _ => self
                .specifics(name)
                .into_iter()
                .find(|specific| specific.name == name),
        }
    }

    /// An object's type. One that is still being declared may have only its implicit type.
    pub(crate) fn type_of(self, object: &Object) -> Ty {
        match (object.ty, &object.home) {
            (Ty::Unknown, super::Home::Local | super::Home::Dummy | super::Home::Result)
                if !object.is_typed =>
            {
                self.inner
                    .implicit_type(&object.name)
                    .unwrap_or(Ty::Unknown)
            }
            (ty, _) => ty,
        }
    }
}
