//! The program's units again, with their syntax, which reading does not keep.

use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, OnceLock};

use fiat_core::ProcId;
use fiat_core::ir::{Linkage, Program, Span};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::edits::Spot;
use super::existing::Existing;
use super::lifetimes::Suspects;
use super::text::Text;
use super::vetoes::Vetoes;
use crate::order::{Job, ancestors, resolve_all};
use crate::read::intrinsic_modules;
use crate::resolve::{Env, Exports, Resolved, Scope, Tables};
use crate::source::{Loc, SourceFile};
use crate::syntax::ast::{Attrs, Name, Stmt, StmtKind, Tree, UnitKind};
use crate::syntax::parse;
use crate::{Options, Reading};

/// A unit, with what surrounds it.
pub(super) struct View<'a> {
    /// Its place among the views. A unit comes before those that it contains.
    pub(super) index: usize,
    pub(super) constructs: OnceLock<Vec<super::nest::Extent>>,
    pub(super) file: usize,
    pub(super) text: &'a Text,
    pub(super) resolved: &'a Resolved<'a>,
    /// The unit that contains it.
    pub(super) host: Option<&'a Resolved<'a>>,
    /// The scopes around its own, outermost first.
    pub(super) outer: Vec<&'a Scope>,
    pub(super) tables: &'a Tables,
    pub(super) suspects: &'a Suspects,
    /// For each of its statements, the number in the file's text.
    pub(super) numbers: Vec<usize>,
}

pub(super) struct Source<'a> {
    pub(super) program: &'a Program,
    pub(super) reading: &'a Reading,
    pub(super) suspects: &'a Suspects,
    pub(super) texts: &'a [Text],
    pub(super) views: Vec<View<'a>>,
    by_procedure: FxHashMap<ProcId, usize>,
    pub(super) existing: Existing,
    pub(super) intrinsic_modules: FxHashMap<Name, Arc<Exports>>,
    /// The view of each module.
    pub(super) modules: FxHashMap<Name, usize>,
}

/// What a round must leave as it is.
#[derive(Clone, Copy)]
pub(super) struct Restraints<'a> {
    /// For each input, whether it is only read.
    pub(super) is_frozen: &'a [bool],
    pub(super) vetoes: &'a Vetoes,
    pub(super) suspects: &'a Suspects,
}

/// For each input, whether it is lent, is included by another, or holds a copy of another's module.
pub(super) fn unchangeable(reading: &Reading, is_frozen: &[bool]) -> Vec<bool> {
    let included = FxHashSet::from_iter(
        reading
            .parts
            .iter()
            .flat_map(|parts| &parts.files[1..])
            .map(|file| &file.path),
    );
    let included = FxHashSet::from_iter(
        included
            .into_iter()
            .filter_map(|path| path.canonicalize().ok()),
    );
    let is_included = |path: &std::path::Path| {
        !included.is_empty()
            && path
                .canonicalize()
                .is_ok_and(|path| included.contains(&path))
    };
    reading
        .inputs
        .iter()
        .enumerate()
        .map(|(index, file)| {
            is_frozen[index] || is_included(&file.path) || reading.definitions.holds_copy(index)
        })
        .collect()
}

/// A file that `is_loaded` leaves out counts as empty.
pub(super) fn with_source<T>(
    reading: &Reading,
    restraints: Restraints<'_>,
    is_loaded: &[bool],
    work: impl FnOnce(&Source<'_>) -> T,
) -> T {
    let options = Options {
        keeps_statements: true,
        ..reading.options.clone()
    };
    let mut texts: Vec<Text> = reading
        .inputs
        .par_iter()
        .enumerate()
        .map(|(index, file)| {
            let file = if is_loaded[index] && !reading.parts[index].is_only_included {
                file.clone()
            } else {
                Arc::new(file.with_text(Vec::new()))
            };
            let mut parsed = parse(&file, &options, &reading.includes);
            reading.definitions.apply(index, &mut parsed.units);
            Text::new(parsed)
        })
        .collect();
    for (text, is_frozen) in texts
        .iter_mut()
        .zip(unchangeable(reading, restraints.is_frozen))
    {
        text.is_frozen = is_frozen;
        text.is_preprocessed = options.preprocesses(&text.file().path);
    }
    restraints.vetoes.freeze(&mut texts);
    let units = texts
        .iter()
        .enumerate()
        .flat_map(|(index, text)| text.parsed.units.iter().map(move |unit| (index, unit)));
    let mut jobs: Vec<Job<'_>> = units
        .map(|(index, unit)| Job::new(index, unit, unit.header.link()))
        .collect();
    let (tables, program) = (Tables::default(), reading.program());
    let mut mains = program
        .procedures()
        .filter(|(_, procedure)| procedure.linkage() == Linkage::Main)
        .collect::<Vec<_>>();
    for job in jobs
        .iter_mut()
        .filter(|job| matches!(job.unit.kind, UnitKind::Program(_)))
    {
        let found = mains.iter().position(|(_, main)| {
            main.span()
                .is_some_and(|span| starts_at(program, span, &texts[job.file], job.unit.header.loc))
        });
        found
            .into_iter()
            .for_each(|at| job.name = mains.remove(at).1.name().into());
    }
    let modules = intrinsic_modules(&tables);
    let intrinsic_modules = modules.intrinsic.clone();
    resolve_all(&mut jobs, &tables, modules);
    let mut source = Source {
        program,
        reading,
        suspects: restraints.suspects,
        texts: &texts,
        views: Vec::new(),
        by_procedure: FxHashMap::default(),
        existing: Existing::default(),
        intrinsic_modules,
        modules: FxHashMap::default(),
    };
    for (job, resolved) in jobs
        .iter()
        .filter_map(|job| Some((job, job.resolved.get()?)))
    {
        source.add(
            job.file,
            resolved,
            (None, ancestors(&jobs, job).unwrap_or_default()),
            &tables,
        );
    }
    source.existing = Existing::find(&source);
    work(&source)
}

fn starts_at(program: &Program, span: Span, text: &Text, loc: Loc) -> bool {
    let (file, offset) = text.origin(loc.start);
    offset == span.bytes().start && text.parsed.map.files[file].name == program.file(span.file())
}

impl<'a> Source<'a> {
    fn add(
        &mut self,
        file: usize,
        resolved: &'a Resolved<'a>,
        (host, outer): (Option<&'a Resolved<'a>>, Vec<&'a Scope>),
        tables: &'a Tables,
    ) {
        let (program, text) = (self.program, &self.texts[file]);
        for (entry, header) in resolved.entries.iter().zip(resolved.unit.headers()) {
            let is_this = |id: &ProcId| {
                program[*id].has_body()
                    && program[*id]
                        .span()
                        .is_some_and(|span| starts_at(program, span, text, header.loc))
            };
            let found = program
                .find(&entry.link)
                .map(|id| program[id].original().unwrap_or(id));
            if let Some(id) = found.filter(is_this) {
                self.by_procedure.entry(id).or_insert(self.views.len());
            }
        }
        if resolved.unit.kind == UnitKind::Module {
            self.modules.insert(resolved.name.clone(), self.views.len());
        }
        let numbers = resolved
            .unit
            .statements
            .iter()
            .map(|stmt| text.number(stmt.loc))
            .collect();
        self.views.push(View {
            index: self.views.len(),
            constructs: OnceLock::new(),
            file,
            text,
            resolved,
            host,
            outer: outer.clone(),
            tables,
            suspects: self.suspects,
            numbers,
        });
        for inner in &resolved.contained {
            self.add(
                file,
                inner,
                (
                    Some(resolved),
                    outer.iter().copied().chain([&resolved.scope]).collect(),
                ),
                tables,
            );
        }
    }

    /// The unit that holds a procedure's body.
    pub(super) fn view(&self, id: ProcId) -> Option<&View<'a>> {
        Some(&self.views[*self.by_procedure.get(&id)?])
    }
}

impl<'a> View<'a> {
    pub(super) fn tree(&self) -> &'a Tree {
        &self.resolved.unit.tree
    }

    pub(super) fn env(&self) -> Env<'_, 'a> {
        Env {
            inner: &self.resolved.scope,
            outer: &self.outer,
            tables: self.tables,
        }
    }

    /// The numbers in the file's text of its header and its END, and of all between.
    pub(super) fn extent(&self) -> RangeInclusive<usize> {
        self.text.number(self.resolved.unit.header.loc)..=self.text.number(self.resolved.unit.end)
    }

    /// The number of its statements of all kinds, without those of the units in it.
    pub(super) fn size(&self) -> u64 {
        self.statements().len() as u64 + 2
    }

    /// Whether the preprocessor may give its lines another meaning in another build.
    pub(super) fn has_preprocessor_lines(&self) -> bool {
        let [(file, first), (_, last)] =
            [*self.extent().start(), *self.extent().end()].map(|number| self.text.lines(number));
        let source = &self.text.parsed.map.files[file];
        self.text.is_preprocessed
            && (first.start..last.end.min(source.line_starts().len())).any(|line| {
                source.text[source.line(line)].starts_with(b"#")
                    && !source.text[source.line(line)]
                        .windows(7)
                        .any(|word| word == b"include")
            })
    }

    /// Whether an `#include` in it may define macros, or be skipped the second time. Its lines can
    /// then be neither repeated nor removed.
    pub(super) fn includes_directives(&self) -> bool {
        let files = &self.text.parsed.map.files;
        let has_directive = |file: &SourceFile, mut lines: Range<usize>| {
            lines.any(|line| file.text[file.line(line)].starts_with(b"#"))
        };
        let [(own, first), (_, last)] =
            [*self.extent().start(), *self.extent().end()].map(|number| self.text.lines(number));
        self.text.is_preprocessed
            && has_directive(
                &files[own],
                first.start..last.end.min(files[own].line_starts().len()),
            )
            && files[1..]
                .iter()
                .any(|file| has_directive(file, 0..file.line_starts().len()))
    }

    /// Whether it or its host is PURE.
    pub(super) fn is_pure(&self) -> bool {
        [self.resolved].into_iter().chain(self.host).any(|own| {
            let header = &own.unit.header;
            let flags = header.attributes.flags;
            let declared = self
                .env()
                .find_specific(&header.name)
                .and_then(|found| self.tables.interface(found));
            (flags.intersects(Attrs::PURE | Attrs::ELEMENTAL) && !flags.contains(Attrs::IMPURE))
                || declared.is_some_and(|found| found.attrs.contains(Attrs::PURE))
        })
    }

    /// Its statements. A position is an index into them.
    pub(super) fn statements(&self) -> &'a [Stmt] {
        &self.resolved.unit.statements
    }

    pub(super) fn spot(&self, position: usize) -> Spot {
        (self.file, self.numbers[position])
    }

    pub(super) fn starts_at(&self, program: &Program, span: Span, loc: Loc) -> bool {
        starts_at(program, span, self.text, loc)
    }

    /// The position of the statement in which a span starts, unless several share that text.
    pub(super) fn position_of(&self, program: &Program, span: Span) -> Option<usize> {
        let holds = |(_, stmt): &(usize, &Stmt)| {
            let (file, bytes) = self.text.parsed.map.locate(stmt.loc);
            bytes.contains(&span.bytes().start)
                && self.text.parsed.map.files[file].name == program.file(span.file())
        };
        let mut found = self.statements().iter().enumerate().filter(holds);
        found
            .next()
            .filter(|_| found.next().is_none())
            .map(|(position, _)| position)
    }

    /// The statement above which a new declaration can go.
    pub(super) fn end_of_declarations(&self) -> Option<Spot> {
        let is_declaration = |stmt: &&Stmt| {
            matches!(
                stmt.kind,
                StmtKind::Spec(_) | StmtKind::Inert | StmtKind::Entry(_)
            )
        };
        let unit = self.resolved.unit;
        let first = unit
            .statements
            .iter()
            .find(|stmt| !is_declaration(stmt))
            .map(|stmt| stmt.loc);
        let number = self
            .text
            .number(first.or(unit.contains).unwrap_or(unit.end));
        self.text.can_precede(number).then_some((self.file, number))
    }
}
