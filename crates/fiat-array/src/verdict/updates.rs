//! The statements that make up a reduction.

use fiat_core::ir::{LoopId, Passing, Stmt, StmtId, VarId};
use fiat_core::{Lattice, ProcId};
use fiat_scalar::symbolic::Symbols;
use rustc_hash::FxHashSet;

use super::Reduction;
use crate::summary::{Operator, Update};

/// `None` if something else may write the variable, if only on a path that is never taken.
pub(super) fn of(
    symbols: &Symbols<'_>,
    id: ProcId,
    counted: LoopId,
    reduction: &Reduction,
) -> Option<Vec<(ProcId, StmtId)>> {
    let (memory, graph) = (symbols.effects().memory(), symbols.regions().graph());
    let (declarer, variable) = reduction.subject.declaration;
    let statics = memory.of_variable(declarer, variable).statics();
    let mut pending = vec![(
        id,
        Vec::from_iter(reduction.subject.variable),
        memory.program()[id][counted].statements.clone(),
    )];
    let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
    while let Some((id, names, statements)) = pending.pop() {
        let (procedure, shape, mut storage) = (
            &memory.program()[id],
            symbols.regions().shape(id),
            statics.clone(),
        );
        names
            .iter()
            .for_each(|&name| _ = storage.join(&memory.of_variable(id, name)));
        let is_part = |place| memory.overlap(&storage, &memory.of_place(id, place));
        for at in statements.map(StmtId::new) {
            match &procedure[at] {
                &Stmt::Assign { target, .. } if is_part(target) => {
                    let update = Update::at(procedure, shape, at)
                        .filter(|update| update.operator == reduction.operator)?;
                    let follows_test = update.operand.is_none()
                        && matches!(update.operator, Operator::Min | Operator::Max);
                    found.push((id, StmtId::new(at.index() - usize::from(follows_test))));
                }
                Stmt::Opaque(effects) if effects.writes().any(is_part) => return None,
                Stmt::Call(call) => {
                    for edge in graph
                        .site(id, procedure.call_position(at)?)
                        .edges()
                        .filter(|edge| graph.has_body(edge.callee()))
                    {
                        let callee = &memory.program()[edge.callee()];
                        let passed = edge.bindings().filter(|binding| {
                            call.arguments[binding.argument]
                                .actual
                                .place()
                                .is_some_and(is_part)
                        });
                        let formals = passed.map(|binding| callee.formals()[binding.formal]);
                        let formals: Vec<VarId> = formals
                            .filter(|&formal| callee[formal].passing() == Some(Passing::Reference))
                            .collect();
                        if (!formals.is_empty() || !statics.is_empty())
                            && seen.insert((edge.callee(), formals.clone()))
                        {
                            pending.push((edge.callee(), formals, 0..callee.statements().len()));
                        }
                    }
                }
                _ => {}
            }
        }
    }
    found.sort_unstable();
    found.dedup();
    Some(found)
}
