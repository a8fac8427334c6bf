//! Moves a procedure's saved variables into COMMON, so that copies of its body share them.

use fiat_core::ProcId;
use fiat_plan::Refusal;

use super::code::Line;
use super::edits::Edits;
use super::source::{Source, View};
use super::text::foreign_text;
use super::{Error, Rewriter};
use crate::Facts;
use crate::resolve::{Home, Object, Scope};
use crate::syntax::ast::{Attrs, Expr, ExprId, Name, Spec, Tree};

pub(super) fn saved(scope: &Scope) -> impl Iterator<Item = &Object> {
    scope
        .objects()
        .filter(|object| matches!(&object.home, Home::Static(home) if !home.block.starts_with('/')))
}

pub(super) fn is_common(object: &Object) -> bool {
    matches!(&object.home, Home::Static(home) if home.block.starts_with('/'))
}

/// The variables to which a DATA statement gives values.
pub(super) fn initialized<'t>(tree: &'t Tree, spec: &Spec) -> Vec<&'t Name> {
    let Spec::Data(sets) = spec else {
        return Vec::new();
    };
    let (mut pending, mut names): (Vec<ExprId>, _) = (
        sets.iter().flat_map(|set| &tree[set.0]).copied().collect(),
        Vec::new(),
    );
    while let Some(id) = pending.pop() {
        match &tree[id] {
            Expr::ImpliedDo(items, _) => pending.extend(&tree[*items]),
            _ => names.extend(tree.root(id)),
        }
    }
    names
}

impl View<'_> {
    /// Whether a copy of the unit could not simply have saved variables of its own.
    pub(super) fn must_share(&self, facts: &Facts<'_>) -> bool {
        let (program, scope) = (facts.program(), &self.resolved.scope);
        if saved(scope).next().is_none() {
            return false;
        }
        let is_modified = |id: ProcId| {
            let mut own = program[id].variables().filter(|(_, variable)| saved(scope).any(|object| matches!(&object.home, Home::Static(home) if home.shown == variable.name())));
            own.any(|(own, variable)| {
                variable.is_addressable()
                    || facts
                        .effects()
                        .of(id)
                        .is_none_or(|effects| facts.memory().touches(id, effects.modified(), own))
            })
        };
        let is_mixed = |names: Vec<&Name>| {
            [true, false].iter().all(|&wanted| {
                names.iter().any(|name| {
                    scope
                        .object(name)
                        .is_some_and(|object| is_common(object) == wanted)
                })
            })
        };
        self.resolved.passes_internal
            || self
                .resolved
                .entries
                .iter()
                .filter_map(|entry| program.find(&entry.link))
                .any(is_modified)
            || self
                .resolved
                .unit
                .specs()
                .any(|(spec, _)| is_mixed(initialized(self.tree(), spec)))
    }

    /// `taken` has the names of the new blocks of other units.
    pub(super) fn share(
        &self,
        source: &Source<'_>,
        edits: &mut Edits,
        taken: &mut Vec<String>,
    ) -> Result<(), Refusal> {
        let (scope, program) = (&self.resolved.scope, source.program);
        let is_unfit = |object: &&Object| {
            object
                .attrs
                .intersects(Attrs::POINTER | Attrs::ALLOCATABLE | Attrs::BIND | Attrs::COARRAY)
                || object.ty.intrinsic_size().is_none()
                || matches!(&object.home, Home::Static(home) if source.existing.thread_private.contains(&home.block))
        };
        let is_restricted = self.is_pure() || source.existing.has_declarations(self);
        if let Some(object) = saved(scope).find(|object| is_restricted || is_unfit(object)) {
            return Err(Refusal::about(
                "saved",
                &object.name,
                "keeps its value between calls, and cannot be put in COMMON",
            ));
        }
        for (position, stmt) in self.statements().iter().enumerate() {
            let Some(Spec::Declare(declaration)) = stmt.spec() else {
                continue;
            };
            if !declaration.attributes.flags.contains(Attrs::SAVE)
                || !self.around(position).is_empty()
            {
                continue;
            }
            let number = Some(self.numbers[position])
                .filter(|&number| self.text.can_replace(number))
                .ok_or_else(foreign_text)?;
            let text = String::from_utf8_lossy(&self.text.statement(number).text);
            let blocks = Vec::from_iter(
                text.split('/')
                    .skip(1)
                    .step_by(2)
                    .map(|block| format!("/{block}/")),
            );
            edits.replace(
                self.spot(position),
                match self
                    .text
                    .find(number, ",save")
                    .filter(|_| declaration.ty.is_some())
                {
                    Some(attribute) => vec![self.text.line(number, &[(attribute, String::new())])],
                    None => Vec::from_iter((!blocks.is_empty()).then(|| {
                        Line::statement(
                            self.text.indent(number),
                            format!("save {}", blocks.join(", ")),
                        )
                    })),
                },
            );
        }
        let home = |object: &Object| match &object.home {
            Home::Static(home) => (home.block.clone(), home.offset),
            _ => (Name::default(), 0),
        };
        // EQUIVALENCE may reach past the end of a variable, so each group gets a block of its own.
        let mut groups = vec![Vec::new()];
        for object in saved(scope).filter(|object| home(object).1 == 0) {
            match saved(scope)
                .filter(|other| home(other).0 == home(object).0)
                .count()
            {
                1 => groups[0].push(object),
                _ if groups[1..]
                    .iter()
                    .any(|group| home(group[0]).0 == home(object).0) => {}
                _ => groups.push(vec![object]),
            }
        }
        // The widest go first, so that no padding is needed.
        groups[0].sort_by_key(|object| {
            std::cmp::Reverse(self.tables.element_layout(object.ty).map(|layout| layout.1))
        });
        let (spot, stem) = (
            self.end_of_declarations().ok_or_else(foreign_text)?,
            &self.resolved.unit.header.name,
        );
        let saves_all =
            self.resolved.unit.specs().any(
                |(spec, _)| matches!(spec, Spec::Default(attrs) if attrs.contains(Attrs::SAVE)),
            );
        for group in groups.iter().filter(|group| !group.is_empty()) {
            let is_free = |name: &String| {
                !taken.contains(name)
                    && program.find(name).is_none()
                    && self.env().find(name).is_none()
                    && program
                        .blocks()
                        .all(|(_, block)| block.name().trim_matches('/') != name)
            };
            let name = (1..)
                .map(|number: u32| format!("{}_saved_{number}", &stem[..stem.len().min(48)]))
                .find(is_free)
                .unwrap_or_default();
            let members =
                Vec::from_iter(group.iter().map(|object| object.name.as_str())).join(", ");
            let texts = [format!("common /{name}/ {members}")]
                .into_iter()
                .chain((!saves_all).then(|| format!("save /{name}/")));
            edits.declare(
                spot,
                texts.map(|text| Line::statement(self.text.indent(spot.1), text)),
            );
            taken.push(name);
        }
        Ok(())
    }

    pub(super) fn check_sharing(
        &self,
        source: &Source<'_>,
        facts: &Facts<'_>,
        may_share: bool,
    ) -> Result<(), Refusal> {
        let inner = self
            .resolved
            .blocks
            .iter()
            .chain(self.resolved.contained.iter().map(|inner| &inner.scope));
        let blame = |object: &Object| {
            Refusal::about(
                "saved",
                &object.name,
                "keeps its value between calls, and cannot be shared",
            )
        };
        match (
            inner.flat_map(saved).next(),
            saved(&self.resolved.scope).next(),
        ) {
            (Some(object), _) => Err(blame(object)),
            (_, Some(object)) if self.must_share(facts) => {
                if may_share {
                    self.share(source, &mut Edits::default(), &mut Vec::new())
                } else {
                    Err(blame(object))
                }
            }
            _ => Ok(()),
        }
    }
}

impl Rewriter<'_> {
    pub(super) fn share_saved(&mut self, procedures: &[ProcId]) -> Result<(), Error> {
        self.round(|source, facts, round| {
            let (mut views, mut taken) = (
                Vec::from_iter(procedures.iter().filter_map(|&id| source.view(id))),
                Vec::new(),
            );
            views.sort_by_key(|view| view.index);
            views.dedup_by_key(|view| view.index);
            for view in views.into_iter().filter(|view| view.must_share(facts)) {
                let mut edits = Edits::default();
                view.share(source, &mut edits, &mut taken)
                    .into_iter()
                    .for_each(|()| round.edits.absorb(std::mem::take(&mut edits)));
            }
        })
    }
}
