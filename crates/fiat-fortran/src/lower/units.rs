//! Lowers a top-level unit with all that it contains, or stands in for what cannot be lowered.

use fiat_core::ir::{self, Linkage};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::captures::Captures;
use super::{Context, Lowerer, Setting, original_name, unread};
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::{Entity, Home, Resolved, Scope};
use crate::source::Loc;
use crate::syntax::ast::{Name, UnitKind};

#[derive(Debug, Default)]
pub(crate) struct Lowered {
    pub(crate) units: Vec<ir::Unit>,
    pub(crate) faults: Vec<Fault>,
    /// The names that it defines for the linker.
    pub(crate) defined: Vec<(Name, Loc)>,
    pub(crate) wrappers: Vec<Name>,
    /// Procedures that code out of sight may call, although no call in sight leads to that code.
    pub(crate) exposed: Vec<Name>,
}

impl Lowered {
    fn add(&mut self, (unit, wrappers): (ir::Unit, Vec<Name>)) {
        self.units.push(unit);
        self.wrappers.extend(wrappers);
    }

    fn append(&mut self, other: Self) {
        self.units.extend(other.units);
        self.faults.extend(other.faults);
        self.wrappers.extend(other.wrappers);
        self.exposed.extend(other.exposed);
    }
}

/// `outer` holds the scopes of a submodule's ancestors.
pub(crate) fn lower(resolved: &Resolved<'_>, outer: &[&Scope], context: Context<'_>) -> Lowered {
    let mut lowered = match resolved.unit.kind {
        UnitKind::Module | UnitKind::Submodule(..) | UnitKind::BlockData => {
            module(resolved, outer, context)
        }
        UnitKind::Program(_) => family(resolved, &|_| Linkage::Main, outer, context),
        _ => family(resolved, &|_| Linkage::Exported, outer, context),
    };
    if matches!(
        resolved.unit.kind,
        UnitKind::Subroutine | UnitKind::Function
    ) {
        lowered.defined = resolved
            .unit
            .headers()
            .map(|header| (header.name.clone(), header.loc))
            .collect();
    }
    lowered
}

fn module(resolved: &Resolved<'_>, outer: &[&Scope], context: Context<'_>) -> Lowered {
    let (mut lowered, captures, arena) =
        (Lowered::default(), Captures::default(), boxcar::Vec::new());
    let setting = Setting {
        context,
        outer,
        host: None,
        captures: &captures,
        arena: &arena,
    };
    let data = resolved
        .is_read()
        .then(|| Lowerer::new(resolved, &resolved.name, Linkage::Data, setting).data());
    match data {
        Some(Ok(data)) => lowered.add(data),
        failed => {
            lowered
                .faults
                .extend(failed.and_then(Result::err).or(own_fault(resolved)));
            lowered.exposed = unread::may_call(resolved, outer, context);
            return lowered;
        }
    }

    // A private procedure can still be reached through a generic or a type.
    let mut exported: FxHashSet<&Name> = FxHashSet::default();
    let types = resolved
        .scope
        .own
        .values()
        .filter(|entity| entity.ty().is_some());
    for entity in resolved.exports.entities.values().chain(types) {
        let links = unread::procedures_of(entity, context)
            .into_iter()
            .filter_map(|object| match &object.home {
                Home::Procedure(link) => Some(link),
                _ => None,
            });
        let links: Vec<&Name> = links.collect();
        // The missing module of a parent type may call the overrides.
        if Entity::ty(entity)
            .and_then(|id| context.tables.record(id))
            .is_some_and(|record| record.is_open)
        {
            lowered.exposed.extend(links.iter().copied().cloned());
        }
        exported.extend(links);
    }
    let scopes: Vec<&Scope> = outer.iter().copied().chain([&resolved.scope]).collect();
    let procedures = resolved.contained.par_iter().map(|inner| {
        let linkage = |entry: usize| {
            let entry = &inner.entries[entry];
            let is_separate = !entry.link.starts_with(&format!("{}::", resolved.name));
            let is_exported =
                exported.contains(&entry.link) || entry.label.is_some() || is_separate;
            if is_exported {
                Linkage::Exported
            } else {
                Linkage::Internal
            }
        };
        family(inner, &linkage, &scopes, context)
    });
    procedures
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|procedure| lowered.append(procedure));
    lowered
}

/// A fault that follows from a syntax error is not worth reporting.
fn own_fault(resolved: &Resolved<'_>) -> Option<Fault> {
    resolved
        .fault
        .clone()
        .filter(|_| resolved.unit.unread_words.is_none())
}

/// A procedure with its annotations. One that is faulty leaves the source in force.
fn family(
    host: &Resolved<'_>,
    linkage: &dyn Fn(usize) -> Linkage,
    outer: &[&Scope],
    context: Context<'_>,
) -> Lowered {
    let (mut annotated, captures, arena) =
        (Lowered::default(), Captures::default(), boxcar::Vec::new());
    let setting = Setting {
        context,
        outer,
        host: None,
        captures: &captures,
        arena: &arena,
    };
    let mut links = Vec::from_iter(host.entries.iter().map(|entry| entry.link.clone()));
    for annotation in &host.annotated {
        let entry = host
            .unit
            .headers()
            .position(|header| header.name == annotation.unit.header.name)
            .unwrap_or(0);
        let (mut lowerer, name) = (
            Lowerer::new(annotation, &links[entry], linkage(entry), setting),
            original_name(&links[entry]),
        );
        let original = lowerer.b.procedure(&name);
        lowerer.b.stand_in(Some(original));
        match annotation
            .fault
            .clone()
            .map_or_else(|| lowerer.procedure(0, &[]), Err)
        {
            Ok(unit) => {
                annotated.add(unit);
                links[entry] = name;
            }
            Err(fault) => annotated.faults.push(fault),
        }
    }
    annotated.append(source_family(
        host,
        &|entry| (&links[entry], linkage(entry)),
        outer,
        context,
    ));
    annotated
}

/// A procedure with its entries and its internal procedures, which stand or fall together.
fn source_family<'n>(
    host: &Resolved<'_>,
    linkage: &dyn Fn(usize) -> (&'n Name, Linkage),
    outer: &[&Scope],
    context: Context<'_>,
) -> Lowered {
    let members = || [host].into_iter().chain(&host.contained);
    let fault = match members()
        .all(Resolved::is_read)
        .then(|| read_family(host, linkage, outer, context))
    {
        Some(Ok(lowered)) => return lowered,
        Some(Err(fault)) => Some(fault),
        None => members()
            .find_map(own_fault)
            .filter(|_| host.unit.unread_words.is_none()),
    };
    let mut lowered = Lowered {
        faults: Vec::from_iter(fault),
        ..Lowered::default()
    };
    let may_call = unread::may_call(host, outer, context);
    // Without a header, this may be any stray text, or a procedure whose header is damaged.
    if host.unit.kind == UnitKind::Program(false) || host.unit.header.name.is_empty() {
        lowered.exposed = may_call;
        return lowered;
    }
    for (index, header) in host.unit.headers().enumerate() {
        lowered.units.extend(unread::without_body(
            linkage(index).0,
            linkage(index).1,
            (context.map, header),
            outer,
            &may_call,
        ));
    }
    lowered
}

fn read_family<'n>(
    host: &Resolved<'_>,
    linkage: &dyn Fn(usize) -> (&'n Name, Linkage),
    outer: &[&Scope],
    context: Context<'_>,
) -> Outcome<Lowered> {
    let captures = if host.contained.is_empty() {
        Captures::default()
    } else {
        Captures::of(host)
    };
    let (mut lowered, arena) = (Lowered::default(), boxcar::Vec::new());
    let setting = Setting {
        context,
        outer,
        host: None,
        captures: &captures,
        arena: &arena,
    };
    if host.entries.len() > crate::limits::ENTRIES {
        return Err(Fault::limit(
            host.unit.header.loc,
            "this procedure has too many entries",
            crate::limits::ENTRIES,
        ));
    }
    for index in 0..host.entries.len() {
        let mut lowerer = Lowerer::new(host, linkage(index).0, linkage(index).1, setting);
        if host.unit.is_annotation {
            lowerer.b.stand_in(None);
        }
        lowered.add(lowerer.procedure(index, &[])?);
    }
    for (inner, needed) in host.contained.iter().zip(&captures.needed) {
        if inner.entries.len() > 1 || !inner.contained.is_empty() {
            return Err(Fault::invalid(
                inner.unit.header.loc,
                "an internal procedure has no ENTRY or CONTAINS",
            ));
        }
        let setting = Setting {
            host: Some(host),
            ..setting
        };
        lowered.add(
            Lowerer::new(inner, &inner.name, Linkage::Internal, setting).procedure(0, needed)?,
        );
    }
    Ok(lowered)
}
