//! Watches the trips of one run of a loop, and holds a claim about it against them.

use std::collections::BTreeMap;
use std::ops::Range;

use fiat_array::Operator;

/// What a claim allows for some storage.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Role {
    Private { copies_in: bool, copies_out: bool },
    Reduction(Operator),
    Induction,
}

#[derive(Default)]
pub(crate) struct Cell {
    /// The trips that write it.
    writers: Vec<usize>,
    /// The trips that read it before they write it.
    readers: Vec<usize>,
    operators: Vec<Option<Operator>>,
}

#[derive(Default)]
pub(crate) struct Watch {
    pub(crate) trip: usize,
    pub(crate) index: usize,
    /// Later addresses belong to callees.
    pub(crate) limit: usize,
    pub(crate) has_effect: bool,
    pub(crate) cells: BTreeMap<usize, Cell>,
}

impl Cell {
    fn is_contested(&self) -> bool {
        self.writers.len() > 1
            || self
                .readers
                .iter()
                .any(|reader| self.writers.iter().any(|writer| writer != reader))
    }
}

impl Watch {
    pub(crate) fn note(&mut self, address: usize, is_write: bool, operator: Option<Operator>) {
        if address < self.limit && address != self.index {
            let cell = self.cells.entry(address).or_default();
            if cell.writers.last() != Some(&self.trip) {
                if is_write {
                    &mut cell.writers
                } else {
                    &mut cell.readers
                }
                .push(self.trip);
            }
            cell.operators.push(operator);
        }
    }

    /// Whether the trips met only on storage that each of them set before it read it.
    pub(crate) fn is_independent(&self) -> bool {
        !self.has_effect
            && self.cells.values().all(|cell| {
                !cell.is_contested() || (cell.readers.is_empty() && cell.writers.len() == self.trip)
            })
    }

    /// The addresses whose values the claim gives up, or what is wrong with it.
    pub(crate) fn judge(&self, roles: &[(Range<usize>, Role)]) -> Result<Vec<usize>, String> {
        if self.has_effect {
            return Err("it does I/O, or is left early".to_owned());
        }
        let mut lost = Vec::new();
        for (&address, cell) in &self.cells {
            let role = roles
                .iter()
                .find(|role| role.0.contains(&address))
                .map(|role| role.1);
            let holds = match role {
                None => !cell.is_contested(),
                Some(Role::Private {
                    copies_in,
                    copies_out,
                }) => {
                    let is_kept = copies_out && cell.writers.last() == Some(&(self.trip - 1));
                    lost.extend((!is_kept && !cell.writers.is_empty()).then_some(address));
                    cell.readers.is_empty() || (copies_in && !cell.is_contested())
                }
                Some(Role::Reduction(operator)) => {
                    cell.operators.iter().all(|found| *found == Some(operator))
                }
                Some(Role::Induction) => true,
            };
            if !holds {
                return Err(format!(
                    "as {role:?}, {address} is written in {:?} and read in {:?}",
                    cell.writers, cell.readers
                ));
            }
        }
        Ok(lost)
    }
}
