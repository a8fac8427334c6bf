//! Finds the procedure that each annotation is for.

use std::path::Path;
use std::sync::Arc;

use fiat_core::ir::{Callee, Program};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smol_str::format_smolstr;

use crate::diagnostic::Fault;
use crate::options::Annotations;
use crate::source::{Layout, SourceFile, SourceMap};
use crate::syntax::Parsed;
use crate::syntax::annotation::AnnotationFile;
use crate::syntax::ast::{Name, Unit, UnitKind};
use crate::{Diagnostic, Form, Options};

/// The annotations that are in force.
#[derive(Default)]
pub(crate) struct Library {
    files: Vec<AnnotationFile>,
    /// The file of each, and its position there.
    by_name: IndexMap<Name, (usize, usize), FxBuildHasher>,
}

fn diagnostic(source: &Arc<SourceFile>, fault: Fault) -> Diagnostic {
    let mut map = SourceMap::default();
    let file = map.add_file(source);
    map.copy(file, 0, source.text.len());
    map.diagnostic(fault)
}

/// The name of the module whose procedures a unit holds.
fn module_of(unit: &Unit) -> Option<&Name> {
    match &unit.kind {
        UnitKind::Module => Some(&unit.header.name),
        UnitKind::Submodule(module, _) => Some(module),
        _ => None,
    }
}

impl Library {
    /// The annotations for the procedures in `faulty` are left out.
    pub(crate) fn read(
        options: &Options,
        faulty: &[Name],
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Self {
        let mut library = Self::default();
        for origin in &options.annotations {
            let (path, source) = match origin {
                Annotations::File(path) => (path.as_path(), SourceFile::read(path)),
                Annotations::Text(name, text) => (
                    Path::new(name),
                    SourceFile::new(Path::new(name), text.to_vec()),
                ),
            };
            match source {
                Ok(source) => library.add(AnnotationFile::parse(Arc::new(source)), diagnostics),
                Err(cause) => diagnostics.push(*crate::read::unreadable(path, &cause)),
            }
        }
        library.by_name.retain(|name, _| !faulty.contains(name));
        library
    }

    fn add(&mut self, mut file: AnnotationFile, diagnostics: &mut Vec<Diagnostic>) {
        for (position, annotation) in file.annotations.iter().enumerate() {
            let first = *self
                .by_name
                .entry(annotation.name.clone())
                .or_insert((self.files.len(), position));
            // One file may well override another.
            if first.0 == self.files.len() && first.1 != position {
                let message = format!(
                    "`{}` has two annotations, and the first is used",
                    annotation.name
                );
                file.faults
                    .push(Fault::new("annotated-twice", annotation.loc, message).warning());
            }
        }
        diagnostics.extend(
            file.faults
                .drain(..)
                .map(|fault| diagnostic(&file.source, fault)),
        );
        self.files.push(file);
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    pub(crate) fn summarized(&self) -> FxHashSet<Name> {
        let qualified = self
            .by_name
            .iter()
            .filter(|(_, place)| self.files[place.0].is_qualified);
        qualified.map(|found| found.0.clone()).collect()
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = &Arc<SourceFile>> {
        self.files.iter().map(|file| &file.source)
    }

    fn unit(
        &self,
        number: usize,
        source: Option<(&Unit, &crate::syntax::ast::Header)>,
        map: &mut SourceMap,
    ) -> Result<Unit, Fault> {
        let (file, position) = self.by_name[number];
        self.files[file].unit(
            (&self.files[file].annotations[position], number),
            source,
            map,
        )
    }

    /// Gives each unit its annotations. The result holds those whose procedures have no source.
    pub(crate) fn attach(
        &self,
        mut files: Vec<&mut Parsed>,
        externals: &FxHashSet<Name>,
    ) -> Parsed {
        let (mut bare, mut is_taken) = (
            FxHashMap::<Name, usize>::default(),
            vec![false; self.by_name.len()],
        );
        let modules = files
            .iter()
            .flat_map(|file| &file.units)
            .filter(|unit| unit.is_module());
        let names = FxHashSet::from_iter(modules.clone().filter_map(module_of).cloned());
        modules
            .flat_map(|unit| &unit.contained)
            .flat_map(Unit::headers)
            .for_each(|header| *bare.entry(header.name.clone()).or_default() += 1);
        let may_be_bare = |name: &Name| {
            self.by_name
                .get_full(name)
                .filter(|(.., place)| {
                    !self.files[place.0].is_qualified
                        && !externals.contains(name)
                        && bare.get(name) == Some(&1)
                })
                .map(|found| found.0)
        };
        for Parsed {
            units, map, faults, ..
        } in files.iter_mut().map(|file| &mut **file)
        {
            for unit in units {
                let module = module_of(unit).cloned();
                let procedures = if module.is_some() {
                    &mut unit.contained[..]
                } else {
                    std::slice::from_mut(unit)
                };
                for unit in procedures
                    .iter_mut()
                    .filter(|unit| matches!(unit.kind, UnitKind::Subroutine | UnitKind::Function))
                {
                    let mut annotated = Vec::new();
                    for header in unit.headers() {
                        let number = match &module {
                            Some(module) => self
                                .by_name
                                .get_index_of(&format_smolstr!("{module}::{}", header.name))
                                .or_else(|| may_be_bare(&header.name)),
                            None => self.by_name.get_index_of(&header.name),
                        };
                        if let Some(number) =
                            number.filter(|&number| !std::mem::replace(&mut is_taken[number], true))
                        {
                            // The declarations of a unit with an error cannot be trusted.
                            match self.unit(
                                number,
                                unit.unread_words.is_none().then_some((unit, header)),
                                map,
                            ) {
                                Ok(own) => annotated.push(Unit {
                                    header: crate::syntax::ast::Header {
                                        name: header.name.clone(),
                                        ..own.header.clone()
                                    },
                                    ..own
                                }),
                                Err(fault) => faults.push(fault),
                            }
                        }
                    }
                    unit.annotated = annotated;
                }
            }
        }
        let mut rest = Parsed {
            units: Vec::new(),
            map: SourceMap::default(),
            faults: Vec::new(),
            layout: Layout {
                form: Form::Free,
                columns: None,
                free_columns: None,
            },
            statements: Vec::new(),
        };
        for (number, name) in self
            .by_name
            .keys()
            .enumerate()
            .filter(|found| !is_taken[found.0])
        {
            let is_in_sight = name
                .split_once("::")
                .is_some_and(|(outer, _)| names.contains(outer) || externals.contains(outer));
            match self.unit(number, None, &mut rest.map) {
                Ok(unit) if is_in_sight => rest.faults.push(
                    Fault::new(
                        "unknown-name",
                        unit.header.loc,
                        format!("the source has no `{name}` that can take an annotation"),
                    )
                    .help("an internal or a separate procedure cannot have one"),
                ),
                Ok(unit) => rest.units.push(unit),
                Err(fault) => rest.faults.push(fault),
            }
        }
        rest
    }

    /// The annotations without source that some call does not fit. Arguments that they lack would
    /// be taken for untouched.
    pub(crate) fn misfits(
        &self,
        program: &Program,
        excerpt: impl Fn(fiat_core::ir::Span) -> Option<crate::Excerpt>,
    ) -> Vec<(Name, Diagnostic)> {
        let mut found: Vec<(Name, Diagnostic)> = Vec::new();
        for (_, caller) in program.procedures().filter(|_| !self.by_name.is_empty()) {
            for (at, call) in caller.calls() {
                let Callee::Direct(id) = call.callee else {
                    continue;
                };
                let (callee, given) = (&program[id], call.arguments.len());
                let fits = callee
                    .formals()
                    .get(given..)
                    .is_some_and(|rest| rest.iter().all(|&formal| callee[formal].is_optional()));
                let is_alone = callee.is_stand_in() && callee.original().is_none();
                if is_alone
                    && !(fits && call.alternates().is_empty())
                    && !found.iter().any(|known| known.0 == callee.name())
                    && let Some(&(file, position)) = self.by_name.get(callee.name())
                {
                    let (name, count) = (callee.name(), callee.formals().len());
                    let message = match fits {
                        true => format!(
                            "a call of `{name}` has an alternate return, which needs its source"
                        ),
                        false => format!(
                            "the annotation of `{name}` has {count} arguments, and a call has {given}"
                        ),
                    };
                    let fault = Fault::new(
                        "annotation-arguments",
                        self.files[file].annotations[position].loc,
                        message,
                    );
                    found.push((
                        name.into(),
                        Diagnostic {
                            related: caller.span_of(at).and_then(&excerpt),
                            ..diagnostic(&self.files[file].source, fault)
                        },
                    ));
                }
            }
        }
        found
    }
}
