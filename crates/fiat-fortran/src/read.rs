//! The whole way from files to a linked program.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use crate::annotations::Library;
use crate::definitions::{Definition, Definitions, versioned};
use crate::lower::{Bound, Context, Lowered, WholeProgram, intrinsic_wrapper, lower};
use crate::order::{Finding, Job, ancestors, resolve_all};
use crate::paths::{Identity, Paths};
use crate::reading::Parts;
use crate::resolve::{Modules, Resolved, Surroundings, Tables, resolve};
use crate::source::{Includes, Loc, SourceFile};
use crate::syntax::ast::{Attrs, Name, Spec, Unit, UnitKind};
use crate::syntax::{Parsed, parse};
use crate::{Diagnostic, Form, Options, Reading, Severity, intrinsic};
use fiat_core::Fingerprint;
use fiat_core::ir::{self, Linkage, ProcedureBuilder, Program};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Reads source files, and the folders that hold them, in parallel.
///
/// Folders are searched in sorted order, files before subfolders, for names with [Fortran's
/// endings](Form::of) that do not start with a dot. A file is read once, however many paths lead to it.
///
/// It does not fail: what cannot be read is reported in the result, and stands in the program as
/// code that may do anything. Of two procedures with one name, a call takes the one in its own file,
/// and may otherwise reach either; the second is named like `solve#2`.
pub fn read(paths: &[impl AsRef<Path>], options: &Options) -> Reading {
    let mut found = Paths::default();
    paths.iter().for_each(|path| found.add(path.as_ref()));
    let own = found.files.len();
    options.lent.iter().for_each(|path| found.add(path));
    let load = |path: &Path| SourceFile::read(path).map_err(|cause| unreadable(path, &cause));
    let sources = found.files.par_iter().map(|path| load(path).map(Arc::new));
    let mut reading = read_with(sources, options, Arc::default());
    let missing = options
        .include_dirs
        .iter()
        .filter(|folder| !folder.is_dir());
    let warnings = missing.map(|folder| Diagnostic {
        severity: Severity::Warning,
        code: "missing-folder",
        message: format!(
            "there is no folder `{}` to look for included files in",
            folder.display()
        ),
        ..*unreadable(folder, "")
    });
    reading
        .diagnostics
        .splice(..0, warnings.chain(found.errors));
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

impl File {
    /// The external procedures that it defines.
    fn externals(&self) -> impl Iterator<Item = (Name, Loc)> {
        let waiting = self
            .parsed
            .units
            .iter()
            .filter(|unit| matches!(unit.kind, UnitKind::Subroutine | UnitKind::Function));
        let headers = waiting
            .flat_map(Unit::headers)
            .map(|header| (header.name.clone(), header.loc));
        headers.chain(
            self.lowered
                .iter()
                .flat_map(|lowered| lowered.defined.iter().cloned()),
        )
    }

    /// The names of all its outermost units.
    fn names(&self) -> impl Iterator<Item = Name> {
        let units = self
            .parsed
            .units
            .iter()
            .map(|unit| unit.header.name.clone());
        units.chain(self.externals().map(|(name, _)| name))
    }

    /// Whether a compiler could not take it alone as a part of a program.
    fn is_fragment(&self) -> bool {
        self.parsed
            .units
            .iter()
            .any(|unit| unit.kind == UnitKind::Program(false))
    }
}

/// Empties each input that others include, unless it also defines something by itself.
fn drop_included(files: &mut [File]) {
    let mut includers = FxHashMap::<&Path, Vec<usize>>::default();
    for (index, file) in files.iter().enumerate() {
        for included in &file.parts.files[1..] {
            includers.entry(&included.path).or_default().push(index);
        }
    }
    if includers.is_empty() {
        return;
    }
    let mut by_identity = FxHashMap::<Identity, Vec<usize>>::default();
    for (path, indices) in includers {
        by_identity
            .entry(Identity::of(path))
            .or_default()
            .extend(indices);
    }
    let includers = Vec::from_iter(
        files
            .iter()
            .map(|file| by_identity.get(&Identity::of(&file.parts.files[0].path))),
    );
    let is_only_included = |index: usize| {
        // Files that include each other have no outermost one, and keep their errors.
        let outermost = includers[index]
            .into_iter()
            .flatten()
            .filter(|&&other| includers[other].is_none());
        let known = FxHashSet::from_iter(outermost.flat_map(|&other| files[other].names()));
        !known.is_empty()
            && (files[index].is_fragment()
                || files[index].names().all(|name| known.contains(&name)))
    };
    for index in Vec::from_iter((0..files.len()).filter(|&index| is_only_included(index))) {
        let file = &mut files[index];
        file.parsed.units.clear();
        file.parsed.faults.clear();
        file.lowered.clear();
        file.guessed.clear();
        file.parts.is_only_included = true;
    }
}

fn find_definitions(files: &[File]) -> Definitions {
    let procedures = files.iter().enumerate().flat_map(|(file, own)| {
        own.externals()
            .map(move |(name, loc)| (name, Definition { file, loc }))
    });
    Definitions::new(
        procedures,
        &Vec::from_iter(files.iter().map(|file| &file.parsed)),
    )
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
    drop_included(&mut files);
    let externals =
        FxHashSet::from_iter(files.iter().flat_map(File::externals).map(|(name, _)| name));
    let definitions = Arc::new(find_definitions(&files));
    let library = Library::read(options, faulty, &mut diagnostics);
    let count = files.len();
    let guessed_wrong = |file: &File| {
        let mut defined = file.lowered.iter().flat_map(|lowered| &lowered.defined);
        file.guessed.iter().any(|name| externals.contains(name))
            || defined.any(|found| library.has(&found.0))
            || (definitions.has_procedures() && !file.lowered.is_empty())
    };
    files.par_iter_mut().enumerate().for_each(|(index, file)| {
        if guessed_wrong(file) {
            file.parsed = parse(&file.parsed.map.files[0], options, &includes);
            file.lowered.clear();
        }
        definitions.apply(index, &mut file.parsed.units);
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
    let whole = WholeProgram {
        externals,
        definitions: definitions.clone(),
        summarized: library.summarized(),
        ..WholeProgram::default()
    };
    let mut found = lower_together(&mut files, &tables, whole);
    let program = link(&mut files, &mut found);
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
        definitions,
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
            file: 0,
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

/// Lowers the files that were left, and returns what is wrong between units.
fn lower_together(
    files: &mut [File],
    tables: &Tables,
    mut whole: WholeProgram,
) -> Vec<(usize, Diagnostic)> {
    // Every main program is an entry, even if several have one name.
    let mut mains: FxHashMap<&Name, usize> = FxHashMap::default();
    let mut jobs = Vec::new();
    for (index, unit) in files
        .iter()
        .enumerate()
        .flat_map(|(index, file)| file.parsed.units.iter().map(move |unit| (index, unit)))
    {
        let mut name = unit.header.link();
        whole
            .annotated
            .extend(unit.is_annotation.then(|| name.clone()));
        whole.modules.extend(unit.is_module().then(|| name.clone()));
        if matches!(unit.kind, UnitKind::Program(_)) {
            let externals = whole
                .definitions
                .count(&name)
                .unwrap_or(whole.externals.contains(&name).into());
            let count = mains.entry(&unit.header.name).or_insert(externals);
            name = versioned(&name, *count);
            *count += 1;
        }
        jobs.push(Job::new(index, unit, name));
    }
    let mut findings = whole.definitions.warnings();
    if !jobs.is_empty() {
        findings.extend(resolve_all(&mut jobs, tables, intrinsic_modules(tables)));
    }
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
            file: job.file,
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

fn link(files: &mut [File], found: &mut Vec<(usize, Diagnostic)>) -> Program {
    let mut units = Vec::<ir::Unit>::new();
    let mut wrappers = Vec::<Name>::new();
    let mut exposed = Vec::<Name>::new();
    for (index, file) in files.iter_mut().enumerate() {
        let mut faults = std::mem::take(&mut file.parsed.faults);
        for lowered in std::mem::take(&mut file.lowered) {
            faults.extend(lowered.faults);
            units.extend(lowered.units);
            wrappers.extend(lowered.wrappers);
            exposed.extend(lowered.exposed);
        }
        found.extend(
            faults
                .into_iter()
                .map(|fault| (index, file.parsed.map.diagnostic(fault))),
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
    Program::link(units).expect("no two units are left with one name")
}
