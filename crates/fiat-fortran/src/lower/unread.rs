//! Units that cannot be read. They may do anything, and call whatever they can name.

use fiat_core::ir::{self, Declaration, Linkage, Passing, ProcedureBuilder, Reach, Span, Type};

use super::Context;
use crate::resolve::{Entity, Home, Object, Resolved, Scope};
use crate::source::SourceMap;
use crate::syntax::ast::{Header, Name};

/// The procedures that an entity leads to.
pub(super) fn procedures_of<'a>(entity: &'a Entity, context: Context<'a>) -> Vec<&'a Object> {
    let behaviour = entity.ty().and_then(|id| context.tables.behaviour(id));
    let bound = behaviour.into_iter().flat_map(|found| {
        found
            .specifics
            .values()
            .map(|b| &b.procedure)
            .chain(&found.finalizers)
    });
    let own = match entity {
        Entity::Object(object) => std::slice::from_ref(object),
        Entity::Generic(generic) => &generic.specifics,
        _ => &[],
    };
    own.iter().chain(bound).map(|object| &**object).collect()
}

/// The names of all the procedures that a unit might call.
pub(super) fn may_call(
    resolved: &Resolved<'_>,
    outer: &[&Scope],
    context: Context<'_>,
) -> Vec<Name> {
    let mut names: Vec<Name> = Vec::new();
    if resolved.unit.is_annotation {
        return names;
    }
    resolved.unit.walk(&mut |unit| {
        names.extend(
            unit.tree
                .names()
                .map(|(name, ..)| name)
                .chain(unit.unread_words.iter().flatten())
                .cloned(),
        );
    });
    let (mut scopes, mut pending) = (outer.to_vec(), vec![resolved]);
    while let Some(unit) = pending.pop() {
        scopes.extend([&unit.scope].into_iter().chain(&unit.blocks));
        pending.extend(&unit.contained);
    }
    names.sort_unstable();
    names.dedup();
    let mut links = Vec::new();
    for (name, entity) in scopes.into_iter().flat_map(Scope::visible) {
        // Operators and bindings are used without their names.
        if entity.object().is_none() || names.binary_search(name).is_ok() {
            links.extend(
                procedures_of(entity, context)
                    .into_iter()
                    .filter_map(|object| match &object.home {
                        Home::Procedure(link) => Some(link.clone()),
                        _ => None,
                    }),
            );
        }
    }
    names.extend(links);
    names
}

pub(super) fn without_body(
    link: &str,
    linkage: Linkage,
    at: (&SourceMap, &Header),
    outer: &[&Scope],
    may_call: &[Name],
) -> Option<ir::Unit> {
    let (mut b, (map, header)) = (ProcedureBuilder::new(link, linkage), at);
    let (file, bytes) = map.locate(header.loc);
    let span = Span::new(
        b.file(&map.files[file].name),
        map.files[file].line_of(bytes.start, 0),
        bytes,
    );
    b.defined_at(span);
    for (dummy, _) in header.dummies.iter().flatten() {
        b.formal(Declaration::new(dummy, Type::Other), Passing::Reference);
    }
    for object in outer.iter().flat_map(|scope| scope.objects()) {
        if let Home::Static(home) = &object.home {
            b.block(&home.block, Reach::Shared);
        }
    }
    b.finish_without_body(may_call.iter().map(Name::as_str))
        .ok()
}
