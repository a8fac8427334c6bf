//! Names that are defined more than once, as in a folder with two programs or with a backup copy.
//!
//! A file that has a definition of its own uses that one. Any other file may be linked with any of
//! them, so what is said of it must hold for all.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smol_str::format_smolstr;

use crate::diagnostic::Fault;
use crate::order::{Finding, uses};
use crate::source::Loc;
use crate::syntax::Parsed;
use crate::syntax::ast::{Header, Name, Spec, StmtKind, Unit, UnitKind};

/// A header in one of the inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Definition {
    pub(crate) file: usize,
    pub(crate) loc: Loc,
}

/// What becomes of the definitions of one module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Choice {
    /// Each file that uses it has its own.
    OwnFile,
    /// They have the same text, so the first stands for all, and none may change.
    First,
    /// It counts as a module without source.
    Neither,
}

#[derive(Debug, Default)]
pub(crate) struct Definitions {
    procedures: IndexMap<Name, Vec<Definition>, FxBuildHasher>,
    modules: IndexMap<Name, (Vec<Definition>, Choice), FxBuildHasher>,
}

/// The name in the program of a definition, by its position among those of its name.
pub(crate) fn versioned(name: &Name, position: usize) -> Name {
    match position {
        0 => name.clone(),
        _ => format_smolstr!("{name}#{}", position + 1),
    }
}

/// A name of the program as the source spells it: without its module, its host and its number.
pub(crate) fn source_name(name: &str) -> &str {
    let own = name.rsplit(':').next().unwrap_or(name);
    own.split('#').next().unwrap_or(own)
}

fn repeated(
    all: impl Iterator<Item = (Name, Definition)>,
) -> IndexMap<Name, Vec<Definition>, FxBuildHasher> {
    let mut by_name = IndexMap::<Name, Vec<Definition>, FxBuildHasher>::default();
    for (name, definition) in all.filter(|(name, _)| !name.is_empty()) {
        by_name.entry(name).or_default().push(definition);
    }
    by_name.retain(|_, definitions| definitions.len() > 1);
    by_name
}

fn needs_module(unit: &Unit, name: &Name) -> bool {
    matches!(&unit.kind, UnitKind::Submodule(module, _) if module == name)
        || uses(unit).iter().any(|(used, _)| used.module == *name)
}

fn choose(name: &Name, definitions: &[Definition], files: &[&Parsed]) -> Choice {
    let homes = FxHashSet::from_iter(definitions.iter().map(|definition| definition.file));
    let has_other_users = files.iter().enumerate().any(|(file, parsed)| {
        !homes.contains(&file) && parsed.units.iter().any(|unit| needs_module(unit, name))
    });
    let contents = |definition: &Definition| {
        let Parsed { units, map, .. } = files[definition.file];
        let unit = units
            .iter()
            .find(|unit| unit.header.loc == definition.loc)?;
        let (file, bytes) = map.locate(Loc {
            end: unit.end.end,
            ..definition.loc
        });
        let text = map.files[file]
            .text
            .get(bytes.start as usize..bytes.end as usize)?;
        let included = Vec::from_iter(map.files[1..].iter().map(|file| file.fingerprint()));
        Some((text, included))
    };
    let first = contents(&definitions[0]);
    if !has_other_users && homes.len() == definitions.len() {
        Choice::OwnFile
    } else if first.is_some() && definitions.iter().all(|other| contents(other) == first) {
        Choice::First
    } else {
        Choice::Neither
    }
}

impl Definitions {
    /// `procedures` has every external procedure of `files`, in order.
    pub(crate) fn new(
        procedures: impl Iterator<Item = (Name, Definition)>,
        files: &[&Parsed],
    ) -> Self {
        let modules = files.iter().enumerate().flat_map(|(file, parsed)| {
            let modules = parsed
                .units
                .iter()
                .filter(|unit| unit.kind == UnitKind::Module);
            modules.map(move |unit| {
                (
                    unit.header.name.clone(),
                    Definition {
                        file,
                        loc: unit.header.loc,
                    },
                )
            })
        });
        let with_choice = |(name, definitions): (Name, Vec<Definition>)| {
            let choice = choose(&name, &definitions, files);
            (name, (definitions, choice))
        };
        Self {
            procedures: repeated(procedures),
            modules: repeated(modules).into_iter().map(with_choice).collect(),
        }
    }

    pub(crate) fn has_procedures(&self) -> bool {
        !self.procedures.is_empty()
    }

    /// The number of external procedures with a name, if there are several.
    pub(crate) fn count(&self, name: &str) -> Option<usize> {
        self.procedures.get(name).map(Vec::len)
    }

    /// The procedures that a file may mean by a name.
    pub(crate) fn targets(&self, name: &Name, file: usize) -> Vec<Name> {
        let Some(definitions) = self.procedures.get(name) else {
            return vec![name.clone()];
        };
        let has_own = definitions.iter().any(|definition| definition.file == file);
        let meant = definitions
            .iter()
            .enumerate()
            .filter(|(_, definition)| !has_own || definition.file == file);
        meant
            .map(|(position, _)| versioned(name, position))
            .collect()
    }

    /// Whether a file holds one of several equal modules, which must stay equal.
    pub(crate) fn holds_copy(&self, file: usize) -> bool {
        self.modules.values().any(|(definitions, choice)| {
            *choice == Choice::First && definitions.iter().any(|definition| definition.file == file)
        })
    }

    /// Tells a file's definitions from those of the others, and drops the modules that are not used.
    pub(crate) fn apply(&self, file: usize, units: &mut Vec<Unit>) {
        let position = |definitions: &[Definition], header: &Header| {
            definitions.iter().position(|found| {
                *found
                    == Definition {
                        file,
                        loc: header.loc,
                    }
            })
        };
        for (name, (definitions, choice)) in &self.modules {
            let own = definitions
                .iter()
                .position(|definition| definition.file == file);
            match (choice, own) {
                (_, None) => {}
                (Choice::OwnFile, Some(own)) => {
                    for unit in units.iter_mut() {
                        rename_module(unit, name, &versioned(name, own));
                    }
                }
                (Choice::First, _) => {
                    units.retain(|unit| position(definitions, &unit.header) <= Some(0))
                }
                (Choice::Neither, _) => {
                    units.retain(|unit| position(definitions, &unit.header).is_none())
                }
            }
        }
        for unit in units.iter_mut().filter(|_| self.has_procedures()) {
            let entries = unit
                .statements
                .iter_mut()
                .filter_map(|stmt| match &mut stmt.kind {
                    StmtKind::Entry(header) => Some(&mut **header),
                    _ => None,
                });
            for header in entries.chain([&mut unit.header]) {
                let definitions = self.procedures.get(&header.name);
                header.version = definitions
                    .and_then(|all| position(all, header))
                    .unwrap_or(0);
            }
        }
    }

    /// One for each definition but the first of its name.
    pub(crate) fn warnings(&self) -> Vec<Finding> {
        let procedures = self.procedures.iter().map(|(name, definitions)| {
            let help = "a call takes the one in its own file, and may otherwise reach any of them";
            (format!("`{name}` is defined twice"), help, definitions)
        });
        let modules = self.modules.iter().map(|(name, (definitions, choice))| {
            let help = match choice {
                Choice::OwnFile => "each file uses its own",
                Choice::First => "they are equal, and their files are left unchanged",
                Choice::Neither => {
                    "they differ, so it is assumed to do anything; give only one of them"
                }
            };
            (
                format!("the module `{name}` is defined twice"),
                help,
                definitions,
            )
        });
        let mut warnings = Vec::new();
        for (message, help, definitions) in procedures.chain(modules) {
            let first = definitions[0];
            for later in &definitions[1..] {
                let fault = Fault::new("defined-twice", later.loc, message.clone());
                warnings.push((
                    later.file,
                    fault.warning().help(help),
                    Some((first.file, first.loc)),
                ));
            }
        }
        warnings
    }
}

fn rename_module(unit: &mut Unit, old: &Name, new: &Name) {
    let rename = |name: &mut Name| {
        if name == old {
            *name = new.clone();
        }
    };
    match &mut unit.kind {
        UnitKind::Module => rename(&mut unit.header.name),
        UnitKind::Submodule(module, _) => rename(module),
        _ => {}
    }
    let mut inner = Vec::from_iter(&mut unit.contained);
    for stmt in &mut unit.statements {
        if let StmtKind::Spec(spec) = &mut stmt.kind {
            match &mut **spec {
                Spec::Use(used) => rename(&mut used.module),
                Spec::Interface(block) => inner.extend(&mut block.bodies),
                _ => {}
            }
        }
    }
    for unit in inner {
        rename_module(unit, old, new);
    }
}
