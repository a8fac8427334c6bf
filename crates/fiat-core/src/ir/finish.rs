//! Finishing a procedure: labels become statements, and unreachable code goes.

use super::builder::Imports;
use super::{BuildError, Linkage, Procedure, ProcedureBuilder, Stmt, StmtId};

/// A valid procedure, ready for [`Program::link`](super::Program::link).
#[derive(Clone, Debug)]
pub struct Unit {
    pub(super) procedure: Procedure,
    pub(super) imports: Imports,
}

impl Unit {
    /// The name given to its builder.
    pub fn name(&self) -> &str {
        self.procedure.name()
    }

    /// The linkage given to its builder.
    pub fn linkage(&self) -> Linkage {
        self.procedure.linkage()
    }
}

impl ProcedureBuilder {
    /// Ends the procedure.
    ///
    /// # Errors
    /// The first inconsistency in what was built.
    pub fn finish(mut self) -> Result<Unit, BuildError> {
        if !self.open_loops.is_empty() {
            self.fail(|procedure| BuildError::UnbalancedLoops { procedure });
        }
        if self.procedure.linkage != Linkage::Data {
            self.ret(None);
        } else if !self.procedure.stmts.is_empty() || !self.procedure.formals.is_empty() {
            self.fail(|procedure| BuildError::CodeInData { procedure });
        }
        if self.error.is_none() && !self.resolve_labels() {
            self.fail(|procedure| BuildError::MisplacedLabel { procedure });
        }
        if self.error.is_none() && self.procedure.has_body() {
            drop_unreachable(&mut self.procedure);
        }
        self.into_unit()
    }

    /// Ends a procedure whose body is unknown; statements added so far are discarded.
    ///
    /// It is treated like any procedure without source, and may also call the procedures in
    /// `may_call` with any arguments. Names there that no unit defines are ignored.
    ///
    /// # Errors
    /// The first inconsistency in what was built.
    pub fn finish_without_body<'a>(
        mut self,
        may_call: impl IntoIterator<Item = &'a str>,
    ) -> Result<Unit, BuildError> {
        self.procedure.stmts.clear();
        self.procedure.spans.clear();
        self.procedure.loops.clear();
        self.imports.may_call = may_call.into_iter().map(Into::into).collect();
        self.into_unit()
    }

    fn resolve_labels(&mut self) -> bool {
        let mut all_placed = true;
        for stmt in &mut self.procedure.stmts {
            stmt.for_each_target_mut(|target| match self.labels[target.index()] {
                Some(placed) => *target = placed,
                None => all_placed = false,
            });
        }
        all_placed
    }

    fn into_unit(self) -> Result<Unit, BuildError> {
        if let Some(error) = self.error {
            return Err(error);
        }
        let mut procedure = self.procedure;
        procedure.defined = true;
        procedure.calls = procedure
            .statements()
            .filter(|(_, stmt)| matches!(stmt, Stmt::Call(_)))
            .map(|(id, _)| id)
            .collect();
        procedure.variables.shrink_to_fit();
        procedure.exprs.shrink_to_fit();
        procedure.places.shrink_to_fit();
        procedure.stmts.shrink_to_fit();
        procedure.spans.shrink_to_fit();
        Ok(Unit {
            procedure,
            imports: self.imports,
        })
    }
}

fn drop_unreachable(procedure: &mut Procedure) {
    let mut reached = vec![false; procedure.stmts.len()];
    reached[0] = true;
    let mut pending = vec![StmtId(0)];
    while let Some(stmt) = pending.pop() {
        for next in procedure.successors(stmt) {
            if !std::mem::replace(&mut reached[next.index()], true) {
                pending.push(next);
            }
        }
    }

    let mut kept_before = Vec::with_capacity(reached.len() + 1);
    kept_before.push(0);
    for (index, &kept) in reached.iter().enumerate() {
        kept_before.push(kept_before[index] + usize::from(kept));
    }
    let mut keep = reached.iter();
    procedure.stmts.retain(|_| keep.next() == Some(&true));
    let mut keep = reached.iter();
    procedure.spans.retain(|_| keep.next() == Some(&true));
    for stmt in &mut procedure.stmts {
        stmt.for_each_target_mut(|target| *target = StmtId::new(kept_before[target.index()]));
    }
    for counted in &mut procedure.loops {
        counted.statements =
            kept_before[counted.statements.start]..kept_before[counted.statements.end];
    }
}
