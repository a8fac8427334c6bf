//! Copies of statements, with labels and construct names of their own.

use std::ops::RangeInclusive;

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Line;
use super::nest::is_within;
use super::source::View;
use super::text::Replacement;
use crate::syntax::ast::{Name, Stmt, Unit};

const LONGEST_NAME: usize = 63;

/// Hands out labels and names that a unit does not use.
#[derive(Clone)]
pub(super) struct Fresh {
    labels: FxHashSet<u32>,
    next_label: u32,
    names: FxHashSet<Name>,
}

impl Fresh {
    pub(super) fn new(view: &View<'_>) -> Self {
        let mut labels: FxHashSet<u32> = view
            .statements()
            .iter()
            .filter_map(|stmt| stmt.label)
            .collect();
        let mut names = FxHashSet::default();
        let mut add = |unit: &Unit| {
            names.extend(unit.tree.names().map(|found| found.0.clone()));
            names.extend(
                unit.tree
                    .construct_names
                    .iter()
                    .map(|found| found.0.clone()),
            );
            names.extend(unit.headers().map(|header| header.name.clone()));
        };
        view.resolved.unit.walk(&mut add);
        view.host.into_iter().for_each(|host| add(host.unit));
        names.extend(
            view.resolved
                .contained
                .iter()
                .flat_map(|inner| inner.scope.own.keys().cloned()),
        );
        names.extend(
            view.resolved
                .blocks
                .iter()
                .flat_map(|scope| scope.own.keys().cloned()),
        );
        if view.text.is_preprocessed {
            // Lines that this build leaves out may use any of the file's words.
            let words = view
                .text
                .file()
                .text
                .split(|&byte| !crate::source::is_word(byte))
                .filter_map(|word| std::str::from_utf8(word).ok());
            labels.extend(words.clone().filter_map(|word| word.parse::<u32>().ok()));
            names.extend(words.map(|word| Name::from(word.to_ascii_lowercase())));
        }
        let next_label = labels
            .iter()
            .filter(|&&label| label < 9000)
            .max()
            .map_or(0, |most| most / 100 * 100)
            + 100;
        Self {
            labels,
            next_label,
            names,
        }
    }

    pub(super) fn label(&mut self) -> Option<u32> {
        let label = (self.next_label..100_000)
            .chain(1..self.next_label)
            .find(|label| !self.labels.contains(label))?;
        self.labels.insert(label);
        self.next_label = label;
        Some(label)
    }

    pub(super) fn reserve(&mut self, name: &Name) {
        self.names.insert(name.clone());
    }

    pub(super) fn is_used(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    /// A name that starts like `old`, and so has its implicit type.
    pub(super) fn name(&mut self, view: &View<'_>, old: &str) -> Name {
        let (env, old) = (
            view.env(),
            old.rsplit_once('_')
                .filter(|parts| parts.1.parse::<u32>().is_ok())
                .map_or(old, |parts| parts.0),
        );
        let stem = &old[..old.len().min(LONGEST_NAME - 8)];
        let mut names = (1_u32..).map(|number| Name::from(format!("{stem}_{number}")));
        let name = names
            .find(|name| !self.names.contains(name) && env.find(name).is_none())
            .unwrap_or_default();
        self.names.insert(name.clone());
        name
    }
}

/// New labels and construct names for those that some statements define.
#[derive(Default)]
pub(super) struct Relabelling {
    pub(super) labels: FxHashMap<u32, u32>,
    names: FxHashMap<Name, Name>,
}

impl Relabelling {
    /// For a copy that goes into `into`. `None` if that has run out of labels.
    pub(super) fn new<'s>(
        statements: impl Iterator<Item = &'s Stmt>,
        into: &View<'_>,
        fresh: &mut Fresh,
    ) -> Option<Self> {
        let mut all = Self::default();
        for stmt in statements {
            if let Some(label) = stmt.label {
                all.labels.insert(label, fresh.label()?);
            }
            all.names.extend(
                stmt.name
                    .as_deref()
                    .map(|name| (name.clone(), fresh.name(into, name))),
            );
        }
        Some(all)
    }

    pub(super) fn label(&self, old: u32) -> u32 {
        self.labels.get(&old).copied().unwrap_or(old)
    }

    pub(super) fn replacements(&self, view: &View<'_>, stmt: &Stmt) -> Vec<Replacement> {
        let labels = view
            .mentions(stmt)
            .into_iter()
            .map(|mention| (mention.loc, self.label(mention.label).to_string()));
        let names = view
            .tree()
            .construct_names
            .iter()
            .filter(|found| is_within(found.1, stmt.loc));
        labels
            .chain(names.filter_map(|(name, loc)| Some((*loc, self.names.get(name)?.to_string()))))
            .collect()
    }
}

impl View<'_> {
    /// Statements for another place in this unit. `more` gives further changes to each.
    pub(super) fn copy(
        &self,
        positions: RangeInclusive<usize>,
        fresh: &mut Fresh,
        more: impl Fn(usize) -> Vec<Replacement>,
    ) -> Option<Vec<Line>> {
        let relabelling =
            Relabelling::new(self.statements()[positions.clone()].iter(), self, fresh)?;
        let line = |position: usize| {
            let replacements = [
                relabelling.replacements(self, &self.statements()[position]),
                more(position),
            ]
            .concat();
            let line = self.text.line(self.numbers[position], &replacements);
            Line {
                label: line.label.map(|label| relabelling.label(label)),
                ..line
            }
        };
        Some(positions.map(line).collect())
    }
}
