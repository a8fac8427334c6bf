//! Resolves the units that depend on others, modules before their users.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smol_str::format_smolstr;

use crate::diagnostic::Fault;
use crate::resolve::{Modules, Resolved, Scope, Surroundings, Tables, resolve};
use crate::source::Loc;
use crate::syntax::ast::{Name, Spec, Unit, UnitKind, Use};

/// A top-level unit, with the name that it has in the program.
pub(crate) struct Job<'a> {
    pub(crate) file: usize,
    pub(crate) unit: &'a Unit,
    pub(crate) name: Name,
    /// Empty if it could not be resolved at all.
    pub(crate) resolved: OnceLock<Resolved<'a>>,
    /// A submodule's parent.
    parent: Option<usize>,
}

/// A fault in a job's file, with a related place in another's.
pub(crate) type Finding = (usize, Fault, Option<(usize, Loc)>);

impl<'a> Job<'a> {
    pub(crate) fn new(file: usize, unit: &'a Unit, name: Name) -> Self {
        Self {
            file,
            unit,
            name,
            resolved: OnceLock::new(),
            parent: None,
        }
    }
}

pub(crate) fn uses(unit: &Unit) -> Vec<(&Use, Loc)> {
    let mut found = Vec::new();
    unit.walk(&mut |unit| {
        found.extend(unit.specs().filter_map(|(spec, loc)| match spec {
            Spec::Use(used) => Some((used, loc)),
            _ => None,
        }));
    });
    found
}

/// The name by which other units refer to a module or submodule.
fn key(unit: &Unit) -> Option<Name> {
    match &unit.kind {
        UnitKind::Module => Some(unit.header.name.clone()),
        UnitKind::Submodule(module, _) => Some(format_smolstr!("{module}:{}", unit.header.name)),
        _ => None,
    }
}

/// The scopes of a submodule's ancestors, outermost first; `None` if one of them is unread.
pub(crate) fn ancestors<'j>(jobs: &'j [Job<'_>], job: &Job<'_>) -> Option<Vec<&'j Scope>> {
    let parents = std::iter::successors(job.parent, |&parent| jobs[parent].parent).take(jobs.len());
    let scopes = parents.map(|parent| {
        jobs[parent]
            .resolved
            .get()
            .filter(|r| r.is_read())
            .map(|r| &r.scope)
    });
    let mut scopes: Vec<&Scope> = scopes.collect::<Option<_>>()?;
    scopes.reverse();
    (!matches!(job.unit.kind, UnitKind::Submodule(..)) || !scopes.is_empty()).then_some(scopes)
}

/// Drops every definition of a submodule but the first.
fn number_modules(jobs: &mut Vec<Job<'_>>, findings: &mut Vec<Finding>) -> FxHashMap<Name, usize> {
    let mut first: FxHashMap<Name, (usize, Loc)> = FxHashMap::default();
    jobs.retain(|job| {
        let (Some(key), here) = (key(job.unit), (job.file, job.unit.header.loc)) else {
            return true;
        };
        let earlier = *first.entry(key).or_insert(here);
        if earlier != here {
            let message = format!(
                "the submodule `{}` is defined twice, and the first is used",
                job.name
            );
            findings.push((
                job.file,
                Fault::new("defined-twice", here.1, message).warning(),
                Some(earlier),
            ));
        }
        earlier == here
    });
    jobs.iter()
        .enumerate()
        .filter_map(|(index, job)| Some((key(job.unit)?, index)))
        .collect()
}

pub(crate) fn resolve_all(
    jobs: &mut Vec<Job<'_>>,
    tables: &Tables,
    mut modules: Modules,
) -> Vec<Finding> {
    let mut findings = Vec::new();
    let numbers = number_modules(jobs, &mut findings);
    let (mut users, mut waiting) = (vec![Vec::new(); jobs.len()], vec![0usize; jobs.len()]);
    let (mut needs, mut reported) = (vec![Vec::new(); jobs.len()], FxHashSet::default());
    for (index, job) in jobs.iter_mut().enumerate() {
        let used = uses(job.unit)
            .into_iter()
            .filter(|(used, _)| used.is_intrinsic != Some(true) || modules.find(used).is_none());
        let mut needed: Vec<(Name, Loc)> =
            used.map(|(used, loc)| (used.module.clone(), loc)).collect();
        if let UnitKind::Submodule(module, parent) = &job.unit.kind {
            let parent = parent.as_ref().map_or(module.clone(), |parent| {
                format_smolstr!("{module}:{parent}")
            });
            job.parent = numbers.get(&parent).copied();
            needed.push((parent, job.unit.header.loc));
        }
        for (name, loc) in needed {
            if let Some(&module) = numbers.get(&name) {
                users[module].push(index);
                needs[index].push((module, loc));
                waiting[index] += 1;
            } else if !modules.intrinsic.contains_key(&name) && reported.insert(name.clone()) {
                let fault = Fault::new(
                    "missing-module",
                    loc,
                    format!("there is no source for the module `{name}`"),
                );
                let help = "what comes from it is assumed to do anything; add its source for exact answers";
                findings.push((job.file, fault.warning().help(help), None));
            }
        }
    }

    let mut ready: Vec<usize> = (0..jobs.len())
        .filter(|&index| waiting[index] == 0)
        .collect();
    let (jobs, mut first_unseen) = (&*jobs, 0);
    let mut is_done = vec![false; jobs.len()];
    loop {
        ready.par_iter().for_each(|&index| {
            let (job, around) = (
                &jobs[index],
                Surroundings {
                    tables,
                    modules: &modules,
                },
            );
            let outer = ancestors(jobs, job);
            let mut resolved = resolve(
                job.unit,
                job.name.clone(),
                outer.as_deref().unwrap_or_default(),
                around,
            );
            if outer.is_none() {
                resolved.fault = Some(Fault::invalid(
                    job.unit.header.loc,
                    "this submodule's parent is missing or unread",
                ));
            }
            job.resolved.get_or_init(|| resolved);
        });
        for index in std::mem::take(&mut ready) {
            is_done[index] = true;
            let module = jobs[index]
                .resolved
                .get()
                .filter(|r| r.is_read() && r.unit.kind == UnitKind::Module);
            modules
                .own
                .extend(module.map(|module| (module.name.clone(), Arc::clone(&module.exports))));
            for &user in &users[index] {
                waiting[user] -= 1;
                ready.extend((waiting[user] == 0 && !is_done[user]).then_some(user));
            }
        }
        if ready.is_empty() {
            first_unseen += is_done[first_unseen..]
                .iter()
                .take_while(|done| **done)
                .count();
            let Some((index, module, loc)) = cycle_from(first_unseen, &needs, &is_done) else {
                return findings;
            };
            // It goes ahead as if the module that it waits for were missing.
            let message = format!(
                "`{}` and `{}` use each other, directly or through others",
                jobs[index].name, jobs[module].name
            );
            findings.push((
                jobs[index].file,
                Fault::new("module-cycle", loc, message),
                None,
            ));
            ready.push(index);
        }
    }
}

/// Follows unmet needs until a job comes round again, and gives that job and its need.
fn cycle_from(
    mut index: usize,
    needs: &[Vec<(usize, Loc)>],
    is_done: &[bool],
) -> Option<(usize, usize, Loc)> {
    let mut seen = FxHashSet::default();
    loop {
        let &(module, loc) = needs.get(index)?.iter().find(|need| !is_done[need.0])?;
        if !seen.insert(index) {
            return Some((index, module, loc));
        }
        index = module;
    }
}
