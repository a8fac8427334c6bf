//! The declarations that a unit gains, and how it can name what other units declare.

use std::sync::Arc;

use fiat_core::ProcId;
use fiat_plan::Refusal;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Line;
use super::copy::Fresh;
use super::edits::{Edits, Spot};
use super::point::Point;
use super::source::{Source, View};
use super::text::foreign_text;
use crate::definitions::source_name;
use crate::dialect::Kinds;
use crate::resolve::{Entity, Env, Home, Object, Ty};
use crate::syntax::ast::{Attrs, Category, Name, Spec, UnitKind};

/// A variable in a COMMON block.
#[derive(Clone, Debug)]
pub(super) struct Member {
    pub(super) name: String,
    pub(super) offset: u64,
    pub(super) ty: Ty,
    pub(super) bounds: Vec<(i64, i64)>,
}

impl Member {
    pub(super) fn of(object: &Object, name: String) -> Option<Self> {
        let Home::Static(home) = &object.home else {
            return None;
        };
        let bounds = object
            .dims
            .iter()
            .map(|dim| dim.lower.constant().zip(dim.upper.constant()))
            .collect::<Option<_>>()?;
        home.size.map(|_| Self {
            name,
            offset: home.offset,
            ty: object.ty,
            bounds,
        })
    }
}

#[derive(Clone)]
pub(super) struct Additions {
    pub(super) fresh: Fresh,
    uses: Vec<String>,
    declarations: Vec<String>,
    /// DATA statements, and then statement functions.
    pub(super) late: [Vec<String>; 2],
    /// What stands for each name of another unit, by that unit's view.
    pub(super) names: FxHashMap<(usize, Name), String>,
    pub(super) commons: FxHashMap<Name, Vec<Member>>,
    /// The external procedures that it now declares, and the intrinsics that it now uses.
    pub(super) globals: FxHashMap<Name, Option<Ty>>,
}

/// A spelling that means `ty` to a compiler with these kinds.
pub(super) fn type_name(ty: Ty, kinds: Kinds) -> Option<String> {
    let text = match ty {
        Ty::Numeric(category, kind) if kind == kinds.default_of(category) => {
            format!("{category:?}")
        }
        Ty::Numeric(Category::Real, kind) if kind == kinds.double => "double precision".to_owned(),
        Ty::Numeric(category, kind @ 1..) => {
            let kind = i64::from(kind);
            let written = [kind, 4, 8]
                .into_iter()
                .find(|&written| kinds.promoted(category, written) == kind)?;
            format!("{category:?}({written})")
        }
        Ty::Character(Some(length), 1) => format!("character({length})"),
        _ => return None,
    };
    Some(text.to_lowercase())
}

fn is_same(a: &Entity, b: &Entity) -> bool {
    match (a, b) {
        (Entity::Object(a), Entity::Object(b)) => Arc::ptr_eq(a, b),
        (Entity::Namelist(a), Entity::Namelist(b)) => Arc::ptr_eq(a, b),
        (Entity::Generic(x), Entity::Generic(y)) => {
            x.ty == y.ty && is_same_list(x.specifics.iter(), y.specifics.iter())
        }
        (Entity::Type(a), Entity::Type(b)) => a == b,
        _ => false,
    }
}

pub(super) fn is_same_list<'o>(
    a: impl ExactSizeIterator<Item = &'o Arc<Object>>,
    b: impl ExactSizeIterator<Item = &'o Arc<Object>> + Clone,
) -> bool {
    a.len() == b.len()
        && a.into_iter()
            .all(|one| b.clone().any(|other| Arc::ptr_eq(one, other)))
}

/// Lets the users of a module name a procedure that it gains.
pub(super) fn make_public(module: &View<'_>, name: &str, edits: &mut Edits) {
    let mut specs = module.resolved.unit.specs();
    if specs.any(|(spec, _)| matches!(spec, Spec::Default(attrs) if attrs.contains(Attrs::PRIVATE)))
    {
        let mut additions = Additions::new(module);
        additions.declare(format!("public :: {name}"));
        additions.apply(module, edits);
    }
}

impl Source<'_> {
    /// A name for a new version of a procedure, which nothing in the program has.
    pub(super) fn new_name(&self, id: ProcId, words: &mut FxHashSet<String>) -> String {
        if words.is_empty() {
            let statements = self.texts.iter().flat_map(|text| &text.parsed.statements);
            let all = statements
                .flat_map(|statement| statement.text.split(|&byte| !crate::source::is_word(byte)))
                .filter(|word| word.contains(&b'_'));
            words.extend(all.map(|word| String::from_utf8_lossy(word).into_owned()));
        }
        let old = source_name(self.program[id].name());
        // In fixed form a keyword runs into the name after it.
        let is_free = |name: &String| {
            !words.contains(name) && !words.iter().any(|word| word.ends_with(name.as_str()))
        };
        let name = (1..)
            .map(|number: u32| format!("{}_v{number}", &old[..old.len().min(56)]))
            .find(is_free)
            .unwrap_or_default();
        words.insert(name.clone());
        name
    }

    /// The modules that any build compiles before a unit, in order.
    pub(super) fn modules_before(&self, view: &View<'_>) -> Vec<Name> {
        let uses = |view: &View<'_>| {
            let mut names = Vec::new();
            view.resolved.unit.walk(&mut |unit| {
                names.extend(unit.specs().filter_map(|(spec, _)| {
                    if let Spec::Use(used) = spec {
                        Some(used.module.clone())
                    } else {
                        None
                    }
                }))
            });
            names
        };
        let top = self.views[..=view.index]
            .iter()
            .rfind(|other| other.host.is_none())
            .unwrap_or(view);
        let earlier = self.views[..top.index]
            .iter()
            .rev()
            .take_while(|other| other.file == top.file)
            .filter(|other| other.resolved.unit.kind == UnitKind::Module);
        let (mut all, mut seen, mut done) = (
            Vec::from_iter(
                uses(top)
                    .into_iter()
                    .chain(earlier.map(|module| module.resolved.name.clone())),
            ),
            FxHashSet::default(),
            0,
        );
        while let Some(name) = all.get(done).cloned() {
            all.extend(
                self.modules
                    .get(&name)
                    .filter(|_| seen.insert(name.clone()))
                    .into_iter()
                    .flat_map(|&index| uses(&self.views[index])),
            );
            done += 1;
        }
        all
    }
}

/// New USE statements go last: gfortran may lose a renamed name if the order of modules changes.
fn last_use(view: &View<'_>) -> Option<Spot> {
    let text = view.text;
    let start = text.lines(*view.extent().start()).1.start;
    let is_in_every_build = |number: usize| {
        let mut above = (start..text.lines(number).1.start)
            .map(|line| &text.file().text[text.file().line(line)]);
        text.can_follow(number)
            && !text.statement(number).is_conditional
            && !above.any(|line| line.starts_with(b"#"))
    };
    let uses = view
        .statements()
        .iter()
        .take_while(|stmt| matches!(stmt.spec(), Some(Spec::Use(_))));
    let position =
        (0..uses.count()).rfind(|&position| is_in_every_build(view.numbers[position]))?;
    Some(view.spot(position))
}

impl Additions {
    pub(super) fn new(view: &View<'_>) -> Self {
        let mut commons = FxHashMap::<Name, Vec<Member>>::default();
        for object in view.resolved.scope.objects() {
            if let Home::Static(home) = &object.home
                && home.block.starts_with('/')
            {
                let member = Member::of(object, object.name.to_string()).filter(|_| {
                    !object.attrs.intersects(
                        crate::syntax::ast::Attrs::POINTER | crate::syntax::ast::Attrs::VOLATILE,
                    )
                });
                commons
                    .entry(home.block.clone())
                    .or_default()
                    .extend(member);
            }
        }
        Self {
            fresh: Fresh::new(view),
            uses: Vec::new(),
            declarations: Vec::new(),
            late: Default::default(),
            names: FxHashMap::default(),
            commons,
            globals: FxHashMap::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.uses.len() + self.declarations.len() + self.late.iter().map(Vec::len).sum::<usize>()
    }

    pub(super) fn declare(&mut self, text: String) {
        self.declarations.push(text);
    }

    pub(super) fn declare_once(&mut self, text: String) {
        if !self.declarations.contains(&text) {
            self.declare(text);
        }
    }

    pub(super) fn add_use(&mut self, module: &str, only: &str) {
        let text = format!("use {}, only: {only}", source_name(module));
        if !self.uses.contains(&text) {
            self.uses.push(text);
        }
    }

    /// Declares a dummy that only its calls show to be a procedure, since those may go.
    pub(super) fn keep_procedure(&mut self, view: &View<'_>, name: &Name) -> Result<(), Refusal> {
        if !view.is_undeclared_procedure(name) {
            return Ok(());
        }
        if view.resolved.scope.object(name).is_none() {
            return Err(Refusal::about(
                "construct",
                name,
                "is a dummy procedure that its host does not declare",
            ));
        }
        self.declare_once(format!("external {name}"));
        Ok(())
    }

    /// A new variable. `shape` has its parentheses.
    pub(super) fn variable(
        &mut self,
        view: &View<'_>,
        like: &str,
        ty: &str,
        shape: &str,
    ) -> String {
        let name = self.fresh.name(view, like);
        self.declare(format!(
            "{ty}{} {name}{shape}",
            if ty.contains(',') { " ::" } else { "" }
        ));
        name.into()
    }

    /// A name at `point` for what `name` means in `env`, through a new USE if need be.
    pub(super) fn import(
        &mut self,
        source: &Source<'_>,
        point: &Point<'_>,
        (index, env): (usize, Env<'_, '_>),
        name: &Name,
    ) -> Option<String> {
        let entity = env.find(name)?;
        let is_split = matches!(entity, Entity::Generic(found) if found.specifics.len() != env.specifics(name).len());
        let is_visible = point
            .env()
            .find(name)
            .is_some_and(|own| is_same(own, entity))
            && is_same_list(
                env.specifics(name).into_iter(),
                point.env().specifics(name).into_iter(),
            );
        if is_visible && !point.is_alias(name) {
            return Some(name.to_string());
        } else if let Some(known) = self.names.get(&(index, name.clone())) {
            return Some(known.clone());
        }
        // gfortran joins a type to the caller's generic of its name, whatever USE renames it to.
        if entity.ty().is_some() && point.env().specifics(name).len() > env.specifics(name).len() {
            return None;
        }
        let own = source
            .modules_before(point.view)
            .into_iter()
            .filter_map(|module| {
                Some((
                    &source.views[*source.modules.get(&module)?].resolved.exports,
                    module,
                ))
            });
        let mut intrinsic = Vec::from_iter(
            source
                .intrinsic_modules
                .iter()
                .filter(|found| found.0.starts_with("iso_"))
                .map(|(module, exports)| (exports, module.clone())),
        );
        intrinsic.sort_by(|a, b| a.1.cmp(&b.1));
        let (module, remote) =
            own.chain(intrinsic)
                .filter(|_| !is_split)
                .find_map(|(exports, module)| {
                    let mut names = [name]
                        .into_iter()
                        .chain(entity.object().map(|object| &object.name));
                    names
                        .find(|name| {
                            exports
                                .entities
                                .get(*name)
                                .is_some_and(|found| is_same(found, entity))
                        })
                        .filter(|_| point.can_use(&module))
                        .map(|remote| (module, remote.clone()))
                })?;
        let local = self.fresh.name(point.view, name);
        // Renaming takes the old name away from a plain USE of the same module.
        let exports = source
            .modules
            .get(&module)
            .map(|&index| &source.views[index].resolved.exports)
            .or(source.intrinsic_modules.get(&module));
        let is_in_use = point
            .view
            .resolved
            .scope
            .whole
            .iter()
            .any(|(used, hidden)| {
                exports.is_some_and(|exports| Arc::ptr_eq(used, exports))
                    && !hidden.contains(&remote)
            });
        let kept = if is_in_use {
            format!(", {remote}")
        } else {
            String::new()
        };
        self.add_use(&module, &format!("{local} => {remote}{kept}"));
        self.names.insert((index, name.clone()), local.to_string());
        Some(local.into())
    }

    pub(super) fn check(&self, view: &View<'_>) -> Result<(), Refusal> {
        let header = *view.extent().start();
        let can_use = if view.resolved.unit.kind == UnitKind::Program(false) {
            view.text.can_precede(header)
        } else {
            view.text.can_follow(header)
        };
        ((self.len() == 0 || view.end_of_declarations().is_some())
            && (can_use || self.uses.is_empty()))
        .then_some(())
        .ok_or_else(foreign_text)
    }

    pub(super) fn apply(self, view: &View<'_>, edits: &mut Edits) {
        let (header, Some(spot)) = (
            (view.file, *view.extent().start()),
            view.end_of_declarations(),
        ) else {
            return;
        };
        let line = |text: String| {
            Line::statement(
                view.text
                    .indent(view.numbers.first().copied().unwrap_or(spot.1)),
                text,
            )
        };
        let uses = self.uses.iter().cloned().map(line);
        match (last_use(view), &view.resolved.unit.kind) {
            _ if self.uses.is_empty() => {}
            (Some(last), _) => edits.after(last, uses),
            (None, UnitKind::Program(false)) => edits.declare(header, uses),
            (None, _) => edits.after(header, uses),
        }
        edits.declare(
            spot,
            self.declarations
                .into_iter()
                .chain(self.late.into_iter().flatten())
                .map(line),
        );
    }
}
