//! Static storage, cut at the ends of every variable that is declared on it.

use std::ops::Range;
use std::sync::OnceLock;

use fiat_core::ir::{Base, BlockId, Linkage, Program, Variable};
use fiat_core::lattice::BitSet;

/// A cell lies wholly inside or wholly outside each variable, so overlap is a test on numbers.
#[derive(Debug)]
pub(crate) struct Cells<'p> {
    /// For each block, its first cell and the offsets at which its cells start.
    pub(super) blocks: Vec<(usize, Vec<u64>)>,
    /// For each cell, the variable that names it where a procedure has no name of its own for it.
    pub(crate) owners: Vec<Option<&'p Variable>>,
    pub(crate) volatile: BitSet,
    /// The cells that a data unit declares, which so belong to no one procedure.
    pub(super) in_data_units: BitSet,
    by_name: OnceLock<Vec<usize>>,
}

pub(crate) fn block_of(variable: &Variable) -> Option<BlockId> {
    match variable.storage().base() {
        Base::Block(block) => Some(block),
        _ => None,
    }
}

/// A variable of no size still needs a cell, to be named by.
fn end_of(variable: &Variable) -> u64 {
    let storage = variable.storage();
    storage.end().max(storage.offset().saturating_add(1))
}

impl<'p> Cells<'p> {
    pub(super) fn new(program: &'p Program) -> Self {
        let statics: Vec<(BlockId, &Variable, Linkage)> = (program.units())
            .flat_map(|unit| {
                let variables = unit.variables().map(|(_, variable)| variable);
                variables.filter_map(|v| Some((block_of(v)?, v, unit.linkage())))
            })
            .collect();
        let mut blocks = vec![(0, Vec::new()); program.blocks().len()];
        for &(block, variable, _) in &statics {
            let ends = [variable.storage().offset(), end_of(variable)];
            blocks[block.index()].1.extend(ends);
        }
        let mut count = 0;
        for (first, starts) in &mut blocks {
            starts.sort_unstable();
            starts.dedup();
            starts.pop();
            *first = count;
            count += starts.len();
        }

        let mut cells = Self {
            blocks,
            owners: vec![None; count],
            volatile: BitSet::new(),
            in_data_units: BitSet::new(),
            by_name: OnceLock::new(),
        };
        for (_, variable, linkage) in statics {
            let range = cells.of(variable);
            if variable.is_volatile() {
                cells.volatile.insert_all(range.clone());
            }
            if linkage == Linkage::Data {
                cells.in_data_units.insert_all(range.clone());
            }
            for owner in &mut cells.owners[range] {
                if owner.is_none_or(|known| known.is_overlay() && !variable.is_overlay()) {
                    *owner = Some(variable).filter(|v| !v.name().is_empty()).or(*owner);
                }
            }
        }
        cells
    }

    pub(crate) fn len(&self) -> usize {
        self.owners.len()
    }

    /// The cells of a variable; none unless it is static.
    pub(crate) fn of(&self, variable: &Variable) -> Range<usize> {
        block_of(variable).map_or(0..0, |block| {
            self.between(block, variable.storage().offset()..end_of(variable))
        })
    }

    /// The cells of a block that start within these bytes.
    pub(super) fn between(&self, block: BlockId, bytes: Range<u64>) -> Range<usize> {
        let (first, starts) = &self.blocks[block.index()];
        let cell = |offset: u64| first + starts.partition_point(|&start| start < offset);
        cell(bytes.start)..cell(bytes.end)
    }

    /// All the cells, in the order of their owners' names.
    pub(super) fn by_name(&self) -> &[usize] {
        self.by_name.get_or_init(|| {
            let mut cells = Vec::from_iter(0..self.owners.len());
            cells.sort_by_key(|&cell| self.owners[cell].map(Variable::name));
            cells
        })
    }
}
