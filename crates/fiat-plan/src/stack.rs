//! How much stack a call needs.

use fiat_core::ir::{Base, Constant, Expr, ExprId, Linkage, Procedure, Program, VarId, Variable};
use fiat_core::{CallGraph, ProcId};

/// Without threads, compilers keep a local of more bytes than this in static storage.
pub(crate) const LARGE_BYTES: u64 = 64 << 10;

fn fixed_size(procedure: &Procedure, variable: &Variable) -> Option<u64> {
    let constant = |bound: Option<ExprId>| match procedure[bound?] {
        Expr::Constant(Constant::Integer(value)) => Some(value),
        _ => None,
    };
    if let Some(size) = variable.storage().size() {
        return Some(size);
    }
    let mut dimensions = variable.dimensions().iter();
    dimensions.try_fold(variable.ty().size()?, |size, dimension| {
        let extent = constant(dimension.upper)?
            .saturating_sub(constant(dimension.lower)?)
            .saturating_add(1);
        Some(size.saturating_mul(extent.max(0).unsigned_abs()))
    })
}

/// The locals of fixed size, with their bytes.
pub(crate) fn locals(procedure: &Procedure) -> impl Iterator<Item = (VarId, u64)> {
    let in_frame = procedure
        .variables()
        .filter(|(_, variable)| matches!(variable.storage().base(), Base::Frame(_)));
    in_frame.filter_map(|(id, variable)| Some((id, fixed_size(procedure, variable)?)))
}

/// The bytes of a procedure's locals of fixed size. A main program runs once, so its variables need no stack.
pub fn frame_bytes(procedure: &Procedure) -> u64 {
    if procedure.linkage() == Linkage::Main {
        return 0;
    }
    locals(procedure)
        .map(|(_, bytes)| bytes)
        .fold(0, u64::saturating_add)
}

/// For each procedure, its frame and those of its deepest chain of callees, once all locals but the
/// sorted `statics` lie on the stack.
pub(crate) fn needs(program: &Program, graph: &CallGraph, statics: &[(ProcId, VarId)]) -> Vec<u64> {
    let mut needs = vec![0; graph.procedures().len()];
    // No call leads from a stand-in to its original, so a second round takes that way.
    let rounds = 1 + usize::from(
        program
            .procedures()
            .any(|found| found.1.original().is_some()),
    );
    for members in (0..rounds).flat_map(|_| graph.components()) {
        let own = members
            .iter()
            .flat_map(|&id| {
                locals(&program[id])
                    .filter(move |&(own, _)| statics.binary_search(&(id, own)).is_err())
            })
            .map(|(_, bytes)| bytes)
            .fold(0, u64::saturating_add);
        let callees = members.iter().flat_map(|&id| graph.callees(id));
        let below = callees
            .map(|edge| edge.callee())
            .filter(|&callee| graph.component_of(callee) != graph.component_of(members[0]))
            .chain(members.iter().filter_map(|&id| program[id].original()))
            .map(|callee| needs[callee.index()])
            .max()
            .unwrap_or(0);
        members
            .iter()
            .for_each(|id| needs[id.index()] = own.saturating_add(below));
    }
    needs
}
