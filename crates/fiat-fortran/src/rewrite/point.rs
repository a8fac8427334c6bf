//! What names mean at one statement.

use fiat_core::ir::{Base, Procedure, Program, VarId};

use super::code::{quoted, verbatim};
use super::nest::Extent;
use super::source::View;
use crate::dialect::Kinds;
use crate::formula::Vocabulary;
use crate::resolve::{Entity, Env, Home, Object, Scope};
use crate::syntax::ast::{Construct, Name, StmtKind};

pub(super) struct Point<'v> {
    pub(super) program: &'v Program,
    pub(super) procedure: &'v Procedure,
    pub(super) view: &'v View<'v>,
    pub(super) position: usize,
    /// The constructs that hold it, outermost first.
    pub(super) around: Vec<Extent>,
    /// Outermost first.
    scopes: Vec<&'v Scope>,
    /// The names that ASSOCIATE and SELECT TYPE give, each with the variable that it stands for.
    pub(super) aliases: Vec<(&'v Name, Option<&'v Name>)>,
}

/// A variable, by a name that it has at some point.
pub(super) struct Named<'v> {
    pub(super) name: Name,
    /// `None` if no statement declares it.
    pub(super) object: Option<&'v Object>,
}

impl<'v> Point<'v> {
    pub(super) fn new(
        program: &'v Program,
        procedure: &'v Procedure,
        view: &'v View<'v>,
        position: usize,
    ) -> Self {
        let (tree, around, mut aliases) = (view.tree(), view.around(position), Vec::new());
        let mut scopes: Vec<&Scope> = view
            .outer
            .iter()
            .copied()
            .chain([&view.resolved.scope])
            .collect();
        for extent in &around {
            match &view.statements()[extent.first].kind {
                StmtKind::Associate(pairs) => aliases.extend(
                    pairs
                        .iter()
                        .map(|(name, selector)| (name, tree.root(*selector))),
                ),
                StmtKind::SelectType(name, selector) => aliases.extend(
                    name.as_ref()
                        .or(tree.name(*selector))
                        .map(|name| (name, tree.root(*selector))),
                ),
                _ if extent.construct == Construct::Block => {
                    let earlier = view.statements()[..extent.first]
                        .iter()
                        .filter(|stmt| matches!(stmt.kind, StmtKind::Block));
                    scopes.extend(view.resolved.blocks.get(earlier.count()));
                }
                _ => {}
            }
        }
        Self {
            program,
            procedure,
            view,
            position,
            around,
            scopes,
            aliases,
        }
    }

    pub(super) fn env(&self) -> Env<'_, 'v> {
        let last = self.scopes.len() - 1;
        Env {
            inner: self.scopes[last],
            outer: &self.scopes[..last],
            tables: self.view.tables,
        }
    }

    pub(super) fn is_alias(&self, name: &str) -> bool {
        self.aliases.iter().any(|alias| alias.0 == name)
    }

    /// Whether a module's name means nothing else in the unit, so that a USE statement can have it.
    pub(super) fn can_use(&self, module: &str) -> bool {
        let module = crate::definitions::source_name(module);
        let mut is_free = self.env().find(module).is_none();
        let units = [self.view.resolved].into_iter().chain(self.view.host);
        units.for_each(|resolved| {
            resolved
                .unit
                .walk(&mut |unit| is_free &= unit.tree.names().all(|found| found.0 != module))
        });
        is_free
    }

    /// A static variable, by its name in results. USE may have renamed it.
    pub(super) fn find_static(&self, shown: &str) -> Option<Named<'v>> {
        let named = |name: &str| {
            let object = self
                .env()
                .find(name)?
                .object()
                .filter(|_| !self.is_alias(name))?;
            matches!(&object.home, Home::Static(home) if home.shown == shown).then(|| Named {
                name: name.into(),
                object: Some(object),
            })
        };
        let renamed = || {
            let visible = self.env().scopes().flat_map(Scope::visible);
            visible
                .filter_map(|(name, _)| named(name))
                .min_by(|a, b| a.name.cmp(&b.name))
        };
        named(shown.rsplit([':', '/']).next()?).or_else(renamed)
    }

    pub(super) fn find(&self, id: VarId) -> Option<Named<'v>> {
        let variable = &self.procedure[id];
        if matches!(variable.storage().base(), Base::Block(_)) {
            return self.find_static(variable.name());
        }
        let (name, span) = (
            variable
                .name()
                .rsplit(':')
                .next()
                .filter(|name| !name.is_empty())?,
            variable.span()?,
        );
        let object = match self.env().find(name) {
            _ if self.is_alias(name) => return None,
            Some(entity) => Some(&**entity.object().filter(|object| {
                object.is_in_frame() && self.view.starts_at(self.program, span, object.loc)
            })?),
            None => {
                let mut own = self
                    .view
                    .resolved
                    .blocks
                    .iter()
                    .filter_map(|scope| scope.object(name));
                if own.any(|object| self.view.starts_at(self.program, span, object.loc)) {
                    return None;
                }
                None
            }
        };
        Some(Named {
            name: name.into(),
            object,
        })
    }

    /// The variables of the IR that a name may stand for.
    pub(super) fn variables(&self, name: &str) -> impl Iterator<Item = VarId> + use<'v> {
        let shown = match self
            .env()
            .find(name)
            .and_then(Entity::object)
            .map(|object| &object.home)
        {
            Some(Home::Static(home)) => home.shown.clone(),
            _ => name.into(),
        };
        let is_it = move |own: &str| own == shown || own.rsplit(':').next() == Some(&shown);
        self.procedure
            .variables()
            .filter(move |(_, variable)| is_it(variable.name()))
            .map(|(id, _)| id)
    }

    /// A name in the letter case that the unit gives it, which matters to the preprocessor.
    pub(super) fn spelling(&self, name: &str) -> String {
        let used = self.view.tree().names().find(|found| found.0 == name);
        let spelled = used.map(|(.., loc)| self.view.text.spell(loc, &[]).replace(' ', ""));
        spelled
            .filter(|text| text.chars().count() == name.len())
            .unwrap_or_else(|| name.bytes().map(verbatim).collect())
    }
}

impl Vocabulary for Point<'_> {
    fn variable(&self, variable: VarId) -> Option<String> {
        Some(self.spelling(&self.find(variable)?.name))
    }

    fn global(&self, name: &str) -> Option<String> {
        // Another unit's name for a part of COMMON may mean another part here.
        Some(
            self.spelling(
                &self
                    .find_static(name)
                    .filter(|_| !name.starts_with('/'))?
                    .name,
            ),
        )
    }

    fn kinds(&self) -> Kinds {
        self.env().kinds()
    }

    fn has_intrinsic(&self, name: &str) -> bool {
        let inner = &self.view.resolved.contained;
        let units = [self.view.resolved]
            .into_iter()
            .chain(self.view.host)
            .chain(inner);
        let mut uses = units
            .filter(|resolved| resolved.scope.find(name).is_none())
            .flat_map(|resolved| resolved.unit.tree.names())
            .filter(|found| found.0 == name);
        match self.env().find(name) {
            _ if self.is_alias(name) || self.view.resolved.unit.header.name == name => false,
            Some(Entity::Object(object)) => matches!(object.home, Home::Intrinsic),
            Some(_) => false,
            None => {
                self.env().missing().is_none()
                    && uses.all(|found| found.1 == crate::syntax::ast::Usage::Applied)
            }
        }
    }

    fn text(&self, bytes: &[u8]) -> Option<String> {
        bytes
            .iter()
            .all(|byte| (b' '..=b'~').contains(byte) && *byte != b'\\')
            .then(|| quoted(bytes))
    }
}
