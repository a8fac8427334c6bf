//! A whole program, linked from its procedures.

use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use smol_str::SmolStr;

use super::builder::Imports;
use super::{
    Base, BlockId, BuildError, Callee, Expr, FileId, Linkage, Procedure, Span, Stmt, Unit,
};
use crate::ProcId;

/// Which code can touch a block of static storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Reach {
    /// Only the procedures that declare a variable on it.
    Private,
    /// Any code, including code out of sight.
    Shared,
}

/// A block of static storage.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    name: SmolStr,
    reach: Reach,
}

impl Block {
    /// The name by which procedures refer to it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Which code can touch it.
    pub fn reach(&self) -> Reach {
        self.reach
    }
}

/// Linked procedures and their static storage.
#[derive(Clone, Debug, Default)]
pub struct Program {
    procedures: Vec<Procedure>,
    names: IndexSet<SmolStr, FxBuildHasher>,
    /// Each data unit, after this many procedures in the order of linking.
    data: Vec<(usize, Procedure)>,
    blocks: Vec<Block>,
    files: IndexSet<SmolStr, FxBuildHasher>,
}

/// For one unit, the program's id for each of its own.
struct Renumbering {
    procedures: Vec<ProcId>,
    blocks: Vec<BlockId>,
    files: Vec<FileId>,
    may_call: Vec<ProcId>,
}

impl Program {
    /// Joins units by name. Procedures are numbered in the order given, and those that are used
    /// and never defined come after them.
    ///
    /// # Errors
    /// [`BuildError::DefinedTwice`] if two procedures have one name.
    pub fn link(units: impl IntoIterator<Item = Unit>) -> Result<Self, BuildError> {
        let mut units: Vec<Unit> = units.into_iter().collect();
        let mut program = Self::default();
        for unit in units
            .iter()
            .filter(|unit| unit.procedure.linkage != Linkage::Data)
        {
            if !program.names.insert(unit.procedure.name.clone()) {
                return Err(BuildError::DefinedTwice {
                    procedure: unit.name().to_owned(),
                });
            }
        }
        let defined = program.names.len();
        let mut blocks = IndexMap::default();
        let renumberings: Vec<Renumbering> = units
            .iter()
            .map(|unit| program.import(&unit.imports, defined, &mut blocks))
            .collect();
        units
            .par_iter_mut()
            .zip(renumberings)
            .for_each(|(unit, ids)| {
                unit.imports = Imports::default();
                ids.apply(&mut unit.procedure);
            });

        for Unit { procedure, .. } in units {
            match procedure.linkage {
                Linkage::Data => program.data.push((program.procedures.len(), procedure)),
                _ => program.procedures.push(procedure),
            }
        }
        let missing = program.names.iter().skip(defined);
        program
            .procedures
            .extend(missing.map(|name| Procedure::new(name.clone(), Linkage::Exported)));
        program.blocks = blocks
            .into_iter()
            .map(|(name, reach)| Block { name, reach })
            .collect();
        Ok(program)
    }

    fn import(
        &mut self,
        imports: &Imports,
        defined: usize,
        blocks: &mut IndexMap<SmolStr, Reach, FxBuildHasher>,
    ) -> Renumbering {
        let block = |(name, &reach): (&SmolStr, &Reach)| {
            let entry = blocks.entry(name.clone());
            let id = BlockId::new(entry.index());
            let known = entry.or_insert(reach);
            *known = reach.max(*known);
            id
        };
        let mut may_call: Vec<ProcId> = imports
            .may_call
            .iter()
            .filter_map(|name| self.find(name))
            .filter(|id| id.index() < defined)
            .collect();
        may_call.sort_unstable();
        may_call.dedup();
        Renumbering {
            procedures: imports
                .procedures
                .iter()
                .map(|name| ProcId::new(self.names.insert_full(name.clone()).0))
                .collect(),
            blocks: imports.blocks.iter().map(block).collect(),
            files: imports
                .files
                .iter()
                .map(|name| FileId::new(self.files.insert_full(name.clone()).0))
                .collect(),
            may_call,
        }
    }

    /// The procedures, in the order of their ids.
    pub fn procedures(&self) -> impl ExactSizeIterator<Item = (ProcId, &Procedure)> + Clone {
        self.procedures
            .iter()
            .enumerate()
            .map(|(index, procedure)| (ProcId::new(index), procedure))
    }

    /// The procedures and the [`Linkage::Data`] units, in the order in which they were linked.
    pub fn units(&self) -> impl Iterator<Item = &Procedure> {
        let mut data = self.data.iter().peekable();
        let mut next = 0;
        std::iter::from_fn(move || match data.next_if(|(after, _)| *after == next) {
            Some((_, unit)) => Some(unit),
            None => {
                next += 1;
                self.procedures.get(next - 1)
            }
        })
    }

    /// The procedure with this name.
    pub fn find(&self, name: &str) -> Option<ProcId> {
        self.names.get_index_of(name).map(ProcId::new)
    }

    /// The blocks of static storage, in the order of their ids.
    pub fn blocks(&self) -> impl ExactSizeIterator<Item = (BlockId, &Block)> + Clone {
        self.blocks
            .iter()
            .enumerate()
            .map(|(index, block)| (BlockId::new(index), block))
    }

    /// The name of a source file.
    pub fn file(&self, file: FileId) -> &str {
        &self.files[file.index()]
    }
}

impl std::ops::Index<ProcId> for Program {
    type Output = Procedure;

    #[inline]
    fn index(&self, id: ProcId) -> &Procedure {
        &self.procedures[id.index()]
    }
}

impl std::ops::Index<BlockId> for Program {
    type Output = Block;

    fn index(&self, id: BlockId) -> &Block {
        &self.blocks[id.index()]
    }
}

impl Renumbering {
    fn apply(self, procedure: &mut Procedure) {
        let span = |span: &mut Option<Span>| {
            if let Some(span) = span {
                span.file = self.files[span.file.index()];
            }
        };
        let callee = |id: &mut ProcId| *id = self.procedures[id.index()];

        span(&mut procedure.span);
        procedure.original.iter_mut().for_each(callee);
        procedure.spans.iter_mut().for_each(span);
        procedure
            .loops
            .iter_mut()
            .for_each(|counted| span(&mut counted.span));
        for variable in &mut procedure.variables {
            span(&mut variable.declaration.span);
            if let Base::Block(block) = &mut variable.storage.base {
                *block = self.blocks[block.index()];
            }
        }
        for (expr, _) in &mut procedure.exprs {
            if let Expr::Procedure(id) = expr {
                callee(id);
            }
        }
        for stmt in &procedure.calls {
            if let Stmt::Call(call) = &mut procedure.stmts[stmt.index()] {
                call.arguments
                    .iter_mut()
                    .for_each(|argument| span(&mut argument.span));
                match &mut call.callee {
                    Callee::Direct(id) => callee(id),
                    Callee::OneOf(ids) => ids.iter_mut().for_each(callee),
                    Callee::Indirect(_) => {}
                }
            }
        }
        procedure.may_call = self.may_call;
    }
}
