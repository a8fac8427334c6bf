//! A program in the neutral IR, as [`ControlFlow`].

use super::{Constant, Expr, Program, Stmt};
use crate::ProcId;
use crate::region::{ControlFlow, Exit, Statements};

impl ControlFlow for Program {
    fn statements(&self, id: ProcId, statements: &mut Statements) {
        let (procedure, mut calls) = (&self[id], 0..);
        for (id, stmt) in procedure.statements() {
            let successors = procedure.successors(id);
            match stmt {
                Stmt::Call(_) => statements.call(calls.next().unwrap_or(0), successors),
                Stmt::LoopTest { .. } => statements.counted_head(successors),
                Stmt::Return(alternate) => {
                    statements.exit(match alternate.map(|value| &procedure[value]) {
                        None => Exit::Return(0),
                        Some(&Expr::Constant(Constant::Integer(way))) => {
                            Exit::Return(u32::try_from(way).unwrap_or(0))
                        }
                        Some(_) => Exit::AnyReturn,
                    })
                }
                _ => statements.plain(successors),
            }
        }
    }
}
