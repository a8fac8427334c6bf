//! The intrinsic procedures and modules.

mod evaluate;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) use evaluate::Operand;

use crate::syntax::ast::Name;

/// The source of the intrinsic modules.
pub(crate) const MODULES: &str = include_str!("modules.f90");

/// The text of an include file that comes with the compiler. It is valid in both source forms.
pub(crate) fn bundled_include(name: &str) -> Option<&'static [u8]> {
    (name == "omp_lib.h").then_some(b"      use omp_lib\n")
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameter {
    pub(crate) name: &'static str,
    is_optional: bool,
    pub(crate) is_read: bool,
    pub(crate) is_written: bool,
}

#[derive(Debug)]
pub(crate) struct Intrinsic {
    pub(crate) name: &'static str,
    parameters: Vec<Parameter>,
    repeats_last: bool,
    result_type: &'static str,
    result_rank: &'static str,
    traits: Vec<&'static str>,
}

/// For each name, its subroutine and its function.
type Table = FxHashMap<&'static str, [Option<Intrinsic>; 2]>;

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut table = Table::default();
    for line in include_str!("table.txt")
        .lines()
        .filter(|line| !line.starts_with('#'))
    {
        let fields: Vec<&str> = line.split('|').map(str::trim).collect();
        let [names, arguments, result_type, result_rank, traits] = fields[..] else {
            continue;
        };
        let parameters = arguments
            .split_whitespace()
            .filter(|&word| word != "...")
            .map(|word| Parameter {
                name: word.trim_end_matches(['?', '<', '>', '#']),
                is_optional: word.contains('?'),
                is_read: word.contains('<') || !word.contains(['>', '#']),
                is_written: word.contains('>'),
            });
        for name in names.split_whitespace() {
            let intrinsic = Intrinsic {
                name,
                parameters: parameters.clone().collect(),
                repeats_last: arguments.ends_with("..."),
                result_type,
                result_rank,
                traits: traits.split_whitespace().collect(),
            };
            table.entry(name).or_default()[usize::from(result_type != "-")] = Some(intrinsic);
        }
    }
    table
});

/// The intrinsic function or subroutine with this name, whether or not it needs a module.
pub(crate) fn find(name: &str, is_function: bool) -> Option<&'static Intrinsic> {
    TABLE.get(name)?[usize::from(is_function)].as_ref()
}

/// The intrinsic that a name means where nothing declares it.
pub(crate) fn find_undeclared(name: &str, is_function: bool) -> Option<&'static Intrinsic> {
    find(name, is_function).filter(|intrinsic| !intrinsic.has("module"))
}

/// For each parameter, the position of the argument that it gets.
pub(crate) type Slots = SmallVec<[Option<usize>; 4]>;

impl Intrinsic {
    /// Whether it reads or sets the floating-point flags or modes, of which each thread has its own.
    pub(crate) fn uses_ieee_state(&self) -> bool {
        self.name.starts_with("ieee_") && self.has("io")
    }

    pub(crate) fn is_elemental(&self) -> bool {
        self.result_rank == "e"
    }

    pub(crate) fn has(&self, wanted: &str) -> bool {
        self.traits.contains(&wanted)
    }

    /// The name of the IR's operator for it, if there is one.
    pub(crate) fn operator(&self) -> Option<&'static str> {
        self.traits.last().copied()
    }

    pub(crate) fn parameter(&self, slot: usize) -> Parameter {
        self.parameters[slot.min(self.parameters.len() - 1)]
    }

    pub(crate) fn is_optional(&self, slot: usize) -> bool {
        self.parameters
            .get(slot)
            .map_or(self.repeats_last, |parameter| parameter.is_optional)
    }

    pub(crate) fn slot(&self, name: &str) -> Option<usize> {
        self.parameters
            .iter()
            .position(|parameter| parameter.name == name)
    }

    /// Matches arguments, given by their keywords, to parameters. `None` if they do not fit.
    pub(crate) fn arrange<'k>(
        &self,
        keywords: impl Iterator<Item = Option<&'k Name>>,
    ) -> Option<Slots> {
        let mut slots: Slots = smallvec::smallvec![None; self.parameters.len()];
        for (position, keyword) in keywords.enumerate() {
            // The table gives one spelling where a group of names has several.
            let slot = keyword
                .and_then(|keyword| self.slot(keyword))
                .unwrap_or(position);
            if self.repeats_last && slot >= slots.len() {
                slots.resize(slot + 1, None);
            }
            slots
                .get_mut(slot)?
                .replace(position)
                .is_none()
                .then_some(())?;
        }
        let mut pairs = self.parameters.iter().zip(&slots);
        pairs
            .all(|(parameter, slot)| parameter.is_optional || slot.is_some())
            .then_some(slots)
    }
}

impl Intrinsic {
    /// Whether a compiler may leave an argument unevaluated.
    pub(crate) fn may_skip_arguments(&self) -> bool {
        self.has("lazy") || self.parameters.iter().any(|parameter| !parameter.is_read)
    }
}
