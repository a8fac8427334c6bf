//! A host's answers, validated and laid out flat.

use std::ops::Range;

use super::host::Flow;
use super::{Calls, Host, HostError, Operand, Signature};
use crate::ProcId;
use crate::rows::Rows;

/// Ids are `u32`, and the builders keep a few values at the top for themselves.
pub(super) const MAX_ITEMS: usize = u32::MAX as usize - 8;

/// The builders keep some memory for each formal.
const MAX_FORMALS: u64 = 1 << 28;

#[derive(Clone, Debug, Default)]
pub(super) struct Description {
    pub(super) signatures: Vec<Signature>,
    /// For each procedure, one copy of its id for each of its sites.
    pub(super) sites: Rows<ProcId>,
    /// By site.
    pub(super) callees: Rows<Operand>,
    /// By site.
    pub(super) arguments: Rows<Operand>,
    /// By procedure.
    pub(super) flows: Rows<Flow>,
}

impl Description {
    pub(super) fn read(host: &(impl Host + ?Sized)) -> Result<Self, HostError> {
        let count = host.procedure_count();
        if count > MAX_ITEMS {
            return Err(HostError::TooLarge);
        }
        let mut description = Self::default();
        for index in 0..count {
            description.append(host, ProcId::new(index), count)?;
        }
        let formals: u64 = (description.signatures.iter())
            .map(|signature| u64::from(signature.formals))
            .sum();
        match formals > MAX_FORMALS {
            true => Err(HostError::TooLarge),
            false => Ok(description),
        }
    }

    /// Reads one procedure into the next row.
    pub(super) fn append(
        &mut self,
        host: &(impl Host + ?Sized),
        caller: ProcId,
        count: usize,
    ) -> Result<(), HostError> {
        let (row, first_site) = (self.signatures.len(), self.callees.len());
        let signature = host.signature(caller);
        self.signatures.push(signature);
        host.calls(caller, &mut Calls { description: self });
        let sites = first_site..self.callees.len();
        self.sites.push_row(sites.clone().map(|_| caller));
        self.flows.end_row();

        let (callees, arguments) = (self.callees.items(), self.arguments.items());
        let longest = (callees.len().max(arguments.len())).max(self.flows.items().len());
        if longest.max(sites.end) > MAX_ITEMS {
            return Err(HostError::TooLarge);
        }
        if !signature.has_body && !sites.is_empty() {
            return Err(HostError::CallsWithoutBody(caller));
        }
        let moved = self.flows[row].iter().filter_map(|flow| match flow {
            Flow::Store(_, value) | Flow::Escape(value) => Some(value),
            Flow::Expose(_) => None,
        });
        (callees[self.callees.span(sites.clone())].iter())
            .chain(&arguments[self.arguments.span(sites)])
            .chain(moved)
            .try_for_each(|operand| match *operand {
                Operand::Procedure(named) if named.index() >= count => {
                    Err(HostError::NoSuchProcedure { caller, named })
                }
                Operand::Formal(position) if position >= signature.formals => {
                    Err(HostError::NoSuchFormal { caller, position })
                }
                _ => Ok(()),
            })
    }

    pub(super) fn sites_of(&self, procedure: ProcId) -> Range<usize> {
        self.sites.range(procedure.index())
    }

    pub(super) fn caller(&self, site: usize) -> ProcId {
        self.sites.items()[site]
    }

    /// Whether any procedure is used as a value, or any value is invoked.
    pub(super) fn has_procedure_values(&self) -> bool {
        let is_named = |operand: &Operand| matches!(operand, Operand::Procedure(_));
        !self.flows.items().is_empty()
            || self.arguments.items().iter().any(is_named)
            || (self.callees.items().iter())
                .any(|callee| matches!(callee, Operand::Formal(_) | Operand::Variable(_)))
    }

    /// Whether a row here says the same as a row of `other`.
    pub(super) fn same_row(&self, row: usize, other: &Self, other_row: usize) -> bool {
        let (ours, theirs) = (self.sites.range(row), other.sites.range(other_row));
        self.signatures[row] == other.signatures[other_row]
            && self.flows[row] == other.flows[other_row]
            && ours.len() == theirs.len()
            && ours.zip(theirs).all(|(a, b)| {
                self.callees[a] == other.callees[b] && self.arguments[a] == other.arguments[b]
            })
    }
}
