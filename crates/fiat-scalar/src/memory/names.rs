//! Sets of storage, in the user's words.

use fiat_core::ir::{Passing, Type, Variable};
use fiat_core::lattice::BitSet;
use fiat_core::{Lattice, ProcId};
use std::ops::Range;

use super::{Locations, Memory};

impl<'p> Memory<'p> {
    /// The names of the variables that a set touches, sorted.
    ///
    /// Static storage is named as the procedure declares it, or else as its first declaration does.
    pub fn names(&self, procedure: ProcId, set: &Locations) -> Vec<&'p str> {
        let mut cells = set.cells.clone();
        if set.outside {
            cells.join(&self.outside);
        }
        self.list(procedure, set, cells)
    }

    /// Like [`names`](Self::names), without what unknown code can reach. For a set that [includes
    /// the outside](Locations::includes_outside), that can be thousands of names.
    pub fn inside_names(&self, procedure: ProcId, set: &Locations) -> Vec<&'p str> {
        let mut cells = set.cells.clone();
        cells.subtract(&self.outside);
        self.list(procedure, set, cells)
    }

    /// The number of pieces of static storage that unknown code can reach.
    pub fn outside_len(&self) -> usize {
        self.outside.len()
    }

    fn list(&self, id: ProcId, set: &Locations, mut cells: BitSet) -> Vec<&'p str> {
        let (procedure, layout) = (&self.program[id], &self.layouts[id.index()]);
        let mut named: Vec<&Variable> = set.variables().map(|v| &procedure[v]).collect();
        named.retain(|formal| {
            formal.ty() != Type::Procedure || formal.passing() != Some(Passing::Value)
        });
        if !cells.is_empty() {
            let mut covered = BitSet::new();
            for (variable, range) in &layout.statics {
                if !procedure[*variable].is_overlay() && cells.contains_any(range.clone()) {
                    named.push(&procedure[*variable]);
                    covered.insert_all(range.clone());
                }
            }
            cells.subtract(&covered);
            let owner = |cell: usize| *self.cells.owners.get(cell)?;
            // Taking many in order of name leaves little to sort.
            match cells.len() > self.cells.owners.len() / 16 {
                true => {
                    let by_name = self.cells.by_name().iter().copied();
                    named.extend(
                        by_name
                            .filter(|&cell| cells.contains(cell))
                            .filter_map(owner),
                    );
                }
                false => named.extend(cells.iter().filter_map(owner)),
            }
        }
        let mut names: Vec<&str> = named.into_iter().map(Variable::name).collect();
        names.retain(|name| !name.is_empty());
        names.sort();
        names.dedup();
        names
    }

    /// The name of a scalar that lies exactly on these cells and has this type.
    pub(crate) fn scalar_name(&self, id: ProcId, cells: Range<usize>, ty: Type) -> Option<&'p str> {
        let procedure = &self.program[id];
        let overlaps = |own: &Range<usize>| own.start < cells.end && cells.start < own.end;
        let mut own = (self.layouts[id.index()].statics.iter())
            .filter(|(variable, own)| !procedure[*variable].is_overlay() && overlaps(own))
            .map(|(variable, _)| &procedure[*variable]);
        let variable = own.next().or(self.cells.owners[cells.start])?;
        let fits = variable.ty() == ty && variable.dimensions().is_empty();
        (fits && self.cells.of(variable) == cells).then(|| variable.name())
    }
}
