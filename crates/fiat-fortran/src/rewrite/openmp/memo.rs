//! Plans and writes threads, and looks again only at the files for which something has changed.
//!
//! What the planner asks about a file is kept with that file's fingerprint. A question that has no
//! kept answer makes the planner start over with the file loaded.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fiat_array::Memo;
use fiat_core::ir::{BlockId, LoopId, VarId};
use fiat_core::{Fingerprint, ProcId, Site};
use fiat_plan::Refusal;
use fiat_plan::parallel::{Options, ParallelLoop, Plan, Threading};
use fiat_scalar::symbolic::Formula;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::stack::{Saved, has_unknown_callers};
use super::{Draft, Writer};
use crate::rewrite::edits::Edited;
use crate::rewrite::existing::Existing;
use crate::rewrite::source::{Restraints, Source, unchangeable, with_source};
use crate::rewrite::vetoes::{Veto, faulty_edit};
use crate::{Facts, Reading};

/// What [`Rewriter::parallelize_again`](crate::Rewriter::parallelize_again) keeps. Its serialized
/// form suits only the same build of FIAT.
#[derive(Debug, Serialize, Deserialize)]
pub struct ThreadsMemo {
    loops: Memo,
    files: BTreeMap<Fingerprint, Kept>,
}

impl Default for ThreadsMemo {
    fn default() -> Self {
        Self {
            loops: Memo::new().without_accesses(),
            files: BTreeMap::new(),
        }
    }
}

impl ThreadsMemo {
    /// One that holds nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of procedures that the last run had to judge.
    pub fn judged(&self) -> usize {
        self.loops.judged()
    }
}

/// A refusal's code, name and reason.
type Answer = Option<(String, Option<String>, String)>;

#[derive(Debug, Default, Serialize, Deserialize)]
struct Kept {
    answers: BTreeMap<Fingerprint, Answer>,
    /// With the fingerprint of the loops that were written into it.
    written: Option<(Fingerprint, Option<Written>)>,
    /// It has directives, or takes part in an edit across files, so it is always loaded.
    is_pinned: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Written {
    #[serde(with = "serde_bytes")]
    pub(super) text: Vec<u8>,
    pub(super) origins: Vec<u32>,
    pub(super) statements: u64,
    pub(super) saved: Vec<Saved>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Codes are few, so each can stay for good.
fn lasting(code: &str) -> &'static str {
    static CODES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut codes = lock(&CODES);
    let known = codes
        .get(code)
        .copied()
        .unwrap_or_else(|| code.to_owned().leak());
    codes.insert(known);
    known
}

struct Files<'f> {
    /// For each procedure, the input that holds it.
    homes: Vec<Option<usize>>,
    is_loaded: Vec<bool>,
    old: &'f [Kept],
    new: Mutex<Vec<Kept>>,
    missed: Mutex<BTreeSet<usize>>,
}

struct Remembering<'r, 'f> {
    writer: Writer<'r, 'f>,
    files: &'r Files<'r>,
}

impl Remembering<'_, '_> {
    fn ask(
        &self,
        id: ProcId,
        question: &impl std::hash::Hash,
        answer: impl FnOnce() -> Option<Refusal>,
    ) -> Option<Refusal> {
        let Some(file) = self.files.homes[id.index()] else {
            return answer();
        };
        let source = self.writer.source;
        let key = Fingerprint::of(&(id, question, source.suspects.of(source.program[id].name())));
        let refusal = match self.files.old[file].answers.get(&key) {
            Some(kept) => kept.as_ref().map(|(code, name, reason)| {
                let mut refusal = Refusal::new(lasting(code), reason.clone());
                refusal.name.clone_from(name);
                refusal
            }),
            None if self.files.is_loaded[file] => answer(),
            None => {
                lock(&self.files.missed).insert(file);
                return None;
            }
        };
        let kept = refusal.as_ref().map(|found| {
            (
                found.code.to_owned(),
                found.name.clone(),
                found.reason.to_string(),
            )
        });
        lock(&self.files.new)[file].answers.insert(key, kept);
        refusal
    }
}

impl Threading for Remembering<'_, '_> {
    fn can_write(&self, procedure: ProcId, id: LoopId, formula: &Formula) -> bool {
        self.ask(procedure, &("write", id, formula), || {
            (!self.writer.can_write(procedure, id, formula)).then(|| Refusal::new("", ""))
        })
        .is_none()
    }

    fn check(&self, planned: &ParallelLoop) -> Result<(), Refusal> {
        if planned.thread_local.is_empty() && planned.locked.is_empty() {
            return self
                .ask(planned.procedure, &("check", planned), || {
                    self.writer.check(planned).err()
                })
                .map_or(Ok(()), Err);
        }
        let owners = planned
            .locked
            .iter()
            .flat_map(|found| &found.1)
            .map(|found| found.0)
            .chain([planned.procedure]);
        let mut needed = Vec::from_iter(owners.filter_map(|id| self.files.homes[id.index()]));
        needed.extend(
            (0..self.files.is_loaded.len()).take_while(|_| !planned.thread_local.is_empty()),
        );
        needed
            .iter()
            .for_each(|&file| lock(&self.files.new)[file].is_pinned = true);
        needed.retain(|&file| !self.files.is_loaded[file]);
        lock(&self.files.missed).extend(&needed);
        if needed.is_empty() {
            self.writer.check(planned)
        } else {
            Ok(())
        }
    }

    fn bars_threads(&self, procedure: ProcId) -> Option<Refusal> {
        self.ask(procedure, &"bars", || self.writer.bars_threads(procedure))
    }

    fn can_keep_static(&self, procedure: ProcId, variable: VarId) -> bool {
        let question = ("static", variable, self.writer.has_unknown_callers);
        let answer = || (!self.writer.can_save(procedure, variable)).then(|| Refusal::new("", ""));
        self.ask(procedure, &question, answer).is_none()
    }

    fn is_threaded(&self, site: Site<'_>) -> bool {
        self.writer.is_threaded(site)
    }

    fn is_thread_local(&self, block: BlockId) -> bool {
        self.writer.is_thread_local(block)
    }
}

/// The input that holds each procedure, and the inputs that other files cannot do without.
fn homes(reading: &Reading) -> (Vec<Option<usize>>, Vec<bool>) {
    let inputs = FxHashMap::from_iter(
        reading
            .inputs
            .iter()
            .enumerate()
            .map(|(index, file)| (file.name.as_str(), index)),
    );
    let files = Vec::from_iter(reading.program().procedures().map(|(_, procedure)| {
        Some(
            reading.program().file(
                procedure
                    .span()
                    .filter(|_| !procedure.is_stand_in())?
                    .file(),
            ),
        )
    }));
    let holders = BTreeSet::from_iter(files.iter().flatten());
    let includes_code = |parts: &crate::reading::Parts| {
        parts.files[1..]
            .iter()
            .any(|file| holders.contains(&file.name.as_str()))
    };
    let is_shared = Vec::from_iter(
        reading
            .parts
            .iter()
            .map(|parts| parts.has_modules || includes_code(parts)),
    );
    (
        files
            .into_iter()
            .map(|name| inputs.get(name?).copied())
            .collect(),
        is_shared,
    )
}

/// Of all that the answers about each input rest on.
fn fingerprints(
    reading: &Reading,
    is_frozen: &[bool],
    homes: &[Option<usize>],
    is_shared: &[bool],
) -> Vec<Fingerprint> {
    let texts = Vec::from_iter(reading.fingerprints().into_iter().map(|found| found.1));
    let has_directives = |parts: &crate::reading::Parts| {
        parts
            .files
            .iter()
            .any(|file| Existing::has_declaration_in(file))
    };
    let is_shared: Vec<bool> = reading
        .parts
        .par_iter()
        .zip(is_shared)
        .map(|(parts, &is_shared)| is_shared || has_directives(parts))
        .collect();
    let shared = Fingerprint::of(&(
        Vec::from_iter(texts.iter().zip(is_shared).filter(|found| found.1)),
        &reading.options,
        reading.uses_ieee_state(),
    ));
    let mut procedures = vec![Vec::new(); texts.len()];
    reading
        .program()
        .procedures()
        .filter_map(|(id, procedure)| Some((homes[id.index()]?, procedure)))
        .for_each(|(file, procedure)| procedures[file].push(procedure));
    texts
        .into_par_iter()
        .zip(procedures)
        .zip(unchangeable(reading, is_frozen))
        .map(|own| Fingerprint::of(&(own, shared)))
        .collect()
}

/// The new text of a file, if it can be parsed.
fn checked(
    original: &Reading,
    source: &Source<'_>,
    file: usize,
    edited: Edited,
) -> Result<Written, Vec<Veto>> {
    let new = Arc::new(source.texts[file].file().with_text(edited.text.clone()));
    let parsed = crate::syntax::parse(&new, &original.options, &original.includes);
    let errors = parsed.faults.iter().filter_map(|fault| {
        Veto::of_error(
            original,
            file,
            &edited.origins,
            &parsed.map.diagnostic(fault.clone()),
        )
    });
    let faults = Vec::from_iter(Veto::of_spoiled(file, &edited).chain(errors));
    if !faults.is_empty() {
        return Err(faults);
    }
    Ok(Written {
        text: edited.text,
        origins: edited.origins,
        statements: parsed.size(),
        saved: Vec::new(),
    })
}

/// `None` if some file that is needed is not loaded.
fn attempt(
    original: &Reading,
    source: &Source<'_>,
    host: &Remembering<'_, '_>,
    plan: &Plan,
) -> Result<Option<Vec<Option<Written>>>, Vec<Veto>> {
    let (files, mut draft) = (host.files, Draft::default());
    let mut loops = vec![Vec::new(); files.is_loaded.len()];
    plan.parallel()
        .filter_map(|planned| Some((files.homes[planned.procedure.index()]?, planned)))
        .for_each(|(file, planned)| loops[file].push(planned));
    let mut statics = vec![Vec::new(); loops.len()];
    for &(id, variable) in plan.statics() {
        if let Some(file) = files.homes[id.index()] {
            statics[file].push((id, variable));
        }
    }
    let keys: Vec<Fingerprint> = loops
        .par_iter()
        .zip(&statics)
        .map(|own| Fingerprint::of(&own))
        .collect();
    let is_known = |file: usize| {
        files.is_loaded[file]
            || files.old[file]
                .written
                .as_ref()
                .is_some_and(|written| written.0 == keys[file])
    };
    lock(&files.missed).extend((0..keys.len()).filter(|&file| !is_known(file)));
    if !lock(&files.missed).is_empty() {
        return Ok(None);
    }
    let mut save = |own: &Vec<(ProcId, VarId)>| {
        Vec::from_iter(
            own.iter()
                .filter_map(|&(id, variable)| host.writer.save(id, variable, &mut draft.edits)),
        )
    };
    let saved = Vec::from_iter(statics.iter().map(&mut save));
    for planned in plan.parallel() {
        let home = files.homes[planned.procedure.index()];
        if home.is_none_or(|file| files.is_loaded[file]) {
            host.writer.write(planned, &mut draft).map_err(|refusal| {
                let span = source.program[planned.procedure][planned.verdict.id].span;
                vec![Veto {
                    file: home.unwrap_or_default(),
                    line: home.and(span).map(|span| span.line()),
                    refusal: faulty_edit(&refusal.reason),
                }]
            })?;
        }
    }
    let outcomes = draft
        .edits
        .apply(source.texts)
        .into_par_iter()
        .enumerate()
        .map(|(file, edited)| {
            let kept = files.old[file]
                .written
                .as_ref()
                .filter(|_| !files.is_loaded[file]);
            match edited {
                Some(edited) => {
                    let written = checked(original, source, file, edited)?;
                    Ok(Some(Written {
                        saved: saved[file].clone(),
                        ..written
                    }))
                }
                None => Ok(kept.and_then(|written| written.1.clone())),
            }
        });
    let mut edited = Vec::new();
    let mut faults = Vec::new();
    for outcome in outcomes.collect::<Vec<Result<_, Vec<Veto>>>>() {
        match outcome {
            Ok(written) => edited.push(written),
            Err(found) => faults.extend(found),
        }
    }
    if !faults.is_empty() {
        return Err(faults);
    }
    for (file, kept) in lock(&files.new).iter_mut().enumerate() {
        kept.is_pinned |= Existing::is_any_in(&source.texts[file]);
        kept.written = (!kept.is_pinned).then(|| (keys[file], edited[file].clone()));
    }
    Ok(Some(edited))
}

/// `original` is the program before any transformation, and `reading` the program now.
pub(super) fn plan_and_write(
    (original, reading): (&Reading, &Reading),
    restraints: Restraints<'_>,
    facts: &Facts<'_>,
    options: &Options,
    mut memo: Option<&mut ThreadsMemo>,
) -> Result<(Plan, Vec<Option<Written>>), Vec<Veto>> {
    let (loops, (homes, is_shared)) = (
        memo.as_mut()
            .map_or_else(|| facts.loops(), |memo| facts.loops_again(&mut memo.loops)),
        homes(reading),
    );
    let keys = memo
        .is_some()
        .then(|| fingerprints(reading, restraints.is_frozen, &homes, &is_shared));
    let old = Vec::from_iter((0..is_shared.len()).map(|file| {
        memo.as_mut()
            .zip(keys.as_ref())
            .and_then(|(memo, keys)| memo.files.remove(&keys[file]))
            .unwrap_or_default()
    }));
    let is_loaded = old
        .iter()
        .zip(is_shared)
        .map(|(kept, is_shared)| is_shared || kept.written.is_none())
        .collect();
    let mut files = Files {
        homes,
        is_loaded,
        old: &old,
        new: Mutex::default(),
        missed: Mutex::default(),
    };
    loop {
        *lock(&files.new) = old.iter().map(|_| Kept::default()).collect();
        let (plan, edited) = with_source(reading, restraints, &files.is_loaded, |source| {
            let host = Remembering {
                writer: Writer {
                    source,
                    facts,
                    has_unknown_callers: has_unknown_callers(facts),
                    existing: &source.existing,
                },
                files: &files,
            };
            let plan = Plan::new(&loops, &host, options);
            attempt(original, source, &host, &plan).map(|edited| (plan, edited))
        })?;
        if let Some(edited) = edited {
            memo.into_iter().for_each(|memo| {
                memo.files = keys
                    .iter()
                    .flatten()
                    .copied()
                    .zip(std::mem::take(&mut *lock(&files.new)))
                    .collect()
            });
            return Ok((plan, edited));
        }
        let missed = std::mem::take(&mut *lock(&files.missed));
        missed
            .into_iter()
            .for_each(|file| files.is_loaded[file] = true);
    }
}
