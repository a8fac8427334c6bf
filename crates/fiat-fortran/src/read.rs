//! The whole way from files to a linked program.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use fiat_core::Fingerprint;
use fiat_core::ir::{self, Linkage, ProcedureBuilder, Program};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smol_str::format_smolstr;

use crate::annotations::Library;
use crate::diagnostic::Fault;
use crate::lower::{Bound, Context, Lowered, WholeProgram, intrinsic_wrapper, lower};
use crate::order::{Finding, Job, ancestors, resolve_all};
use crate::paths::Paths;
use crate::reading::Parts;
use crate::resolve::{Modules, Resolved, Surroundings, Tables, resolve};
use crate::source::{Includes, SourceFile};
use crate::syntax::ast::{Attrs, Name, Spec, Unit, UnitKind};
use crate::syntax::{Parsed, parse};
use crate::{Diagnostic, Form, Options, Reading, Severity, intrinsic};

/// Reads source files, and the folders that hold them, in parallel.
///
/// Folders are searched in sorted order, files before subfolders, for names with [Fortran's
/// endings](Form::of) that do not start with a dot. A file is read once, however many paths lead to it.
///
/// It does not fail: what cannot be read is reported in the result, and stands in the program as
/// code that may do anything. Of two procedures with one name, the first is kept.
pub fn read(paths: &[impl AsRef<Path>], options: &Options) -> Reading {
    let mut found = Paths::default();
    paths.iter().for_each(|path| found.add(path.as_ref()));
    let own = found.files.len();
    options.lent.iter().for_each(|path| found.add(path));
    let load = |path: &Path| SourceFile::read(path).map_err(|cause| unreadable(path, &cause));
    let sources = found.files.par_iter().map(|path| load(path).map(Arc::new));
    let mut reading = read_with(sources, options, Arc::default());
    reading.diagnostics.splice(..0, found.errors);
    reading.lent = found.files.drain(own..).collect();
    reading
}

/// Reads new texts of the same files.
pub(crate) fn read_again(old: &Reading, inputs: &[Arc<SourceFile>]) -> Reading {
    read_with(
        inputs.par_iter().cloned().map(Ok),
        &old.options,
        old.includes.clone(),
    )
}

/// Like [`read`], for files that are in memory. Each has a name, whose ending tells its form.
pub fn read_text(files: &[(&str, &[u8])], options: &Options) -> Reading {
    let load = |&(name, text): &(&str, &[u8])| {
        SourceFile::new(Path::new(name), text.to_vec())
            .map_err(|cause| unreadable(Path::new(name), &cause))
    };
    read_with(
        files.par_iter().map(|file| load(file).map(Arc::new)),
        options,
        Arc::default(),
    )
}

pub(crate) fn unreadable(path: &Path, cause: &str) -> Box<Diagnostic> {
    Box::new(Diagnostic {
        severity: Severity::Error,
        code: "unreadable",
        message: format!("cannot read `{}`: {cause}", path.display()),
        help: None,
        file: path.to_string_lossy().into_owned(),
        excerpt: None,
        related: None,
    })
}

/// One input file on its way.
struct File {
    /// Its units are dropped as soon as they are lowered.
    parsed: Parsed,
    lowered: Vec<Lowered>,
    /// The procedures that were taken to have no source.
    guessed: Vec<Name>,
    parts: Parts,
}

fn read_with(
    sources: impl IndexedParallelIterator<Item = Result<Arc<SourceFile>, Box<Diagnostic>>>,
    options: &Options,
    includes: Arc<Includes>,
) -> Reading {
    let _phase = tracing::info_span!("reading", steps = sources.len()).entered();
    let sources = sources.inspect(|_| tracing::trace!("reading a file"));
    let (mut reading, misfits) = read_without(sources, &[], options, includes);
    if !misfits.is_empty() {
        let (faulty, errors): (Vec<Name>, Vec<Diagnostic>) = misfits.into_iter().unzip();
        let unread = reading
            .diagnostics
            .iter()
            .filter(|found| found.code == "unreadable")
            .cloned();
        let mut again = read_without(
            reading.inputs.par_iter().cloned().map(Ok),
            &faulty,
            options,
            reading.includes.clone(),
        )
        .0;
        let lost = Vec::from_iter(unread.filter(|found| !again.diagnostics.contains(found)));
        again.diagnostics.extend(lost.into_iter().chain(errors));
        reading = again;
    }
    reading
}

/// Leaves out the annotations for `faulty`, and gives those that calls show to be so.
fn read_without(
    sources: impl IndexedParallelIterator<Item = Result<Arc<SourceFile>, Box<Diagnostic>>>,
    faulty: &[Name],
    options: &Options,
    includes: Arc<Includes>,
) -> (Reading, Vec<(Name, Diagnostic)>) {
    let tables = Tables::default();
    let outcomes =
        sources.map(|source| Ok(lower_alone(parse(&source?, options, &includes), &tables)));
    let (mut files, mut diagnostics) = (Vec::new(), Vec::new());
    for outcome in outcomes.collect::<Vec<Result<File, Box<Diagnostic>>>>() {
        match outcome {
            Ok(file) => files.push(file),
            Err(unreadable) => diagnostics.push(*unreadable),
        }
    }
    let (externals, library, count) = (
        externals(&files),
        Library::read(options, faulty, &mut diagnostics),
        files.len(),
    );
    let guessed_wrong = |file: &&mut File| {
        let mut defined = file.lowered.iter().flat_map(|lowered| &lowered.defined);
        file.guessed.iter().any(|name| externals.contains(name))
            || defined.any(|found| library.has(&found.0))
    };
    files.par_iter_mut().filter(guessed_wrong).for_each(|file| {
        file.parsed = parse(&file.parsed.map.files[0], options, &includes);
        file.lowered.clear();
    });
    if !options.annotations.is_empty() {
        let parsed = library.attach(
            files.iter_mut().map(|file| &mut file.parsed).collect(),
            &externals,
        );
        files.push(File {
            parts: Parts::of(&parsed),
            parsed,
            lowered: Vec::new(),
            guessed: Vec::new(),
        });
    }
    let mut found = lower_together(&mut files, &tables, externals, library.summarized());
    let (program, defined_twice) = link(&mut files, &mut found);
    found.sort_by_key(|(file, diagnostic)| {
        (
            *file,
            diagnostic
                .excerpt
                .as_ref()
                .map(|e| (e.file != files[*file].parsed.map.files[0].name, e.line)),
        )
    });
    // A fault in an included file would be reported once for each unit that includes it.
    let mut seen = FxHashSet::default();
    diagnostics.extend(
        found
            .into_iter()
            .map(|(_, diagnostic)| diagnostic)
            .filter(|d| seen.insert(d.clone())),
    );
    let sources = files
        .iter()
        .flat_map(|file| &file.parsed.map.files)
        .chain(library.sources());
    let reading = Reading {
        program,
        diagnostics,
        defined_twice,
        files: sources
            .map(|file| (file.name.clone(), file.clone()))
            .collect(),
        inputs: files[..count]
            .iter()
            .map(|file| file.parsed.map.files[0].clone())
            .collect(),
        parts: files[..count]
            .iter()
            .map(|file| file.parts.clone())
            .collect(),
        options_fingerprint: Fingerprint::of(&(
            options,
            Vec::from_iter(library.sources().map(|file| file.fingerprint())),
        )),
        lent: FxHashSet::default(),
        identities: OnceLock::new(),
        options: options.clone(),
        includes,
    };
    let misfits = library.misfits(&reading.program, |span| reading.excerpt(span));
    (reading, misfits)
}

/// Whether a unit's meaning, or another's, depends on more than this unit.
fn is_entangled(unit: &Unit) -> bool {
    let mut found = !matches!(
        unit.kind,
        UnitKind::Subroutine | UnitKind::Function | UnitKind::BlockData
    );
    unit.walk(&mut |unit| {
        found |= unit
            .headers()
            .any(|header| header.attributes.flags.contains(Attrs::BIND))
            || unit
                .specs()
                .any(|(spec, _)| matches!(spec, Spec::Use(_) | Spec::Type(_)));
    });
    found
}

/// Lowers a file now if it needs no other, so that its syntax tree need not be kept.
fn lower_alone(mut parsed: Parsed, tables: &Tables) -> File {
    let (guessed, modules, mut lowered) = (boxcar::Vec::new(), Modules::default(), Vec::new());
    let parts = Parts::of(&parsed);
    if !parsed.units.iter().any(is_entangled) {
        let context = Context {
            tables,
            map: &parsed.map,
            whole: Err(&guessed),
        };
        let around = Surroundings {
            tables,
            modules: &modules,
        };
        let one = |unit: &Unit| {
            lower(
                &resolve(unit, unit.header.name.clone(), &[], around),
                &[],
                context,
            )
        };
        lowered = parsed.units.par_iter().map(one).collect();
        parsed.units = Vec::new();
    }
    let mut guessed: Vec<Name> = guessed.into_iter().collect();
    guessed.sort_unstable();
    guessed.dedup();
    File {
        parsed,
        lowered,
        guessed,
        parts,
    }
}

pub(crate) fn intrinsic_modules(tables: &Tables) -> Modules {
    let mut modules = Modules::default();
    let Ok(source) = SourceFile::new(Path::new("intrinsic modules"), intrinsic::MODULES.into())
    else {
        return modules;
    };
    for unit in &parse(
        &Arc::new(source),
        &Options::new().form(Form::Free),
        &Includes::default(),
    )
    .units
    {
        let resolved = resolve(
            unit,
            unit.header.name.clone(),
            &[],
            Surroundings {
                tables,
                modules: &modules,
            },
        );
        modules.intrinsic.insert(resolved.name, resolved.exports);
    }
    modules
}

fn externals(files: &[File]) -> FxHashSet<Name> {
    let units = files.iter().flat_map(|file| &file.parsed.units);
    let waiting =
        units.filter(|unit| matches!(unit.kind, UnitKind::Subroutine | UnitKind::Function));
    let lowered = files
        .iter()
        .flat_map(|file| &file.lowered)
        .flat_map(|lowered| &lowered.defined);
    let names = waiting.flat_map(Unit::headers).map(|header| &header.name);
    names
        .chain(lowered.map(|defined| &defined.0))
        .cloned()
        .collect()
}

/// Lowers the files that were left, and returns what is wrong between units.
fn lower_together(
    files: &mut [File],
    tables: &Tables,
    externals: FxHashSet<Name>,
    summarized: FxHashSet<Name>,
) -> Vec<(usize, Diagnostic)> {
    let mut whole = WholeProgram {
        externals,
        summarized,
        ..WholeProgram::default()
    };
    // Every main program is an entry, even if several have one name.
    let mut mains: FxHashMap<&Name, usize> = FxHashMap::default();
    let mut jobs = Vec::new();
    for (index, unit) in files
        .iter()
        .enumerate()
        .flat_map(|(index, file)| file.parsed.units.iter().map(move |unit| (index, unit)))
    {
        let mut name = unit.header.name.clone();
        whole
            .annotated
            .extend(unit.is_annotation.then(|| name.clone()));
        whole.modules.extend(unit.is_module().then(|| name.clone()));
        if matches!(unit.kind, UnitKind::Program(_)) {
            let count = mains
                .entry(&unit.header.name)
                .or_insert(whole.externals.contains(&name).into());
            *count += 1;
            name = if *count > 1 {
                format_smolstr!("{name}#{count}")
            } else {
                name
            };
        }
        jobs.push(Job::new(index, unit, name));
    }
    if jobs.is_empty() {
        return Vec::new();
    }
    let findings = resolve_all(&mut jobs, tables, intrinsic_modules(tables));
    jobs.iter()
        .filter_map(|job| job.resolved.get())
        .for_each(|resolved| note_labels(resolved, &mut whole));
    for id in tables.types() {
        let parent = tables.record(id).and_then(|record| record.parent);
        parent
            .into_iter()
            .for_each(|parent| whole.extensions.entry(parent).or_default().push(id));
        whole.has_finalizers |= tables
            .behaviour(id)
            .is_some_and(|behaviour| !behaviour.finalizers.is_empty());
    }

    let lower_job = |job: &Job<'_>| {
        let context = Context {
            tables,
            map: &files[job.file].parsed.map,
            whole: Ok(&whole),
        };
        Some((
            job.file,
            lower(
                job.resolved.get()?,
                &ancestors(&jobs, job).unwrap_or_default(),
                context,
            ),
        ))
    };
    let lowered: Vec<(usize, Lowered)> = jobs.par_iter().filter_map(lower_job).collect();
    jobs.into_par_iter().for_each(drop);
    lowered
        .into_iter()
        .for_each(|(file, lowered)| files[file].lowered.push(lowered));
    files
        .par_iter_mut()
        .for_each(|file| file.parsed.units = Vec::new());
    let diagnostic = |(file, fault, related): Finding| {
        let related = related.map(|(other, loc)| files[other].parsed.map.excerpt(loc));
        (
            file,
            Diagnostic {
                related,
                ..files[file].parsed.map.diagnostic(fault)
            },
        )
    };
    findings.into_iter().map(diagnostic).collect()
}

fn note_labels(resolved: &Resolved<'_>, whole: &mut WholeProgram) {
    for (entry, label) in resolved
        .entries
        .iter()
        .filter_map(|entry| Some((entry, entry.label.clone()?)))
    {
        let has_value = |name: &Name| {
            resolved
                .scope
                .object(name)
                .is_some_and(|dummy| dummy.attrs.contains(Attrs::VALUE))
        };
        let is_by_value = entry.dummies.iter().map(has_value).collect();
        whole.labels.entry(label).or_insert(Bound {
            link: entry.link.clone(),
            is_by_value,
        });
    }
    resolved
        .contained
        .iter()
        .for_each(|inner| note_labels(inner, whole));
}

fn link(files: &mut [File], found: &mut Vec<(usize, Diagnostic)>) -> (Program, FxHashSet<Name>) {
    let (mut first, mut defined_twice) = (FxHashMap::default(), FxHashSet::default());
    let (mut units, mut wrappers, mut exposed): (Vec<ir::Unit>, Vec<Name>, Vec<Name>) =
        Default::default();
    for index in 0..files.len() {
        let mut faults = std::mem::take(&mut files[index].parsed.faults);
        for lowered in std::mem::take(&mut files[index].lowered) {
            let mut is_dropped = false;
            for (position, (name, loc)) in lowered.defined.into_iter().enumerate() {
                let (file, earlier) = *first.entry(name.clone()).or_insert((index, loc));
                if (file, earlier) != (index, loc) {
                    let message = format!("`{name}` is defined twice, and the first is used");
                    let warning = files[index]
                        .parsed
                        .map
                        .diagnostic(Fault::new("defined-twice", loc, message).warning());
                    found.push((
                        index,
                        Diagnostic {
                            related: Some(files[file].parsed.map.excerpt(earlier)),
                            ..warning
                        },
                    ));
                    is_dropped |= position == 0;
                    defined_twice.insert(name);
                } else if is_dropped {
                    first.remove(&name);
                }
            }
            faults.extend(lowered.faults);
            if !is_dropped {
                units.extend(lowered.units);
                wrappers.extend(lowered.wrappers);
                exposed.extend(lowered.exposed);
            }
        }
        found.extend(
            faults
                .into_iter()
                .map(|fault| (index, files[index].parsed.map.diagnostic(fault))),
        );
    }
    units.extend(wrappers.iter().filter_map(|link| intrinsic_wrapper(link)));
    if !exposed.is_empty() {
        // With no main program, whatever this could name is an entry already.
        let linkage = if units.iter().any(|unit| unit.linkage() == Linkage::Main) {
            Linkage::Main
        } else {
            Linkage::Exported
        };
        units.extend(
            ProcedureBuilder::new("unread code", linkage)
                .finish_without_body(exposed.iter().map(Name::as_str)),
        );
    }
    let mut names = FxHashSet::default();
    units.retain(|unit| unit.linkage() == Linkage::Data || names.insert(Name::from(unit.name())));
    let program = Program::link(units).expect("no two units are left with one name");
    (program, defined_twice)
}
