//! A host's answers, validated and laid out flat.

use std::ops::Range;

use super::host::Flow;
use super::{Calls, Host, HostError, Operand, Signature};
use crate::ProcId;
use crate::rows::Rows;

/// Ids are `u32`, and the builders keep a few values at the top for themselves.
pub(super) const MAX_ITEMS: usize = u32::MAX as usize - 8;

/// Procedures and variables are numbered below this, to leave room for an operand's kind.
const MAX_NUMBER: u32 = (1 << 30) - 3;

/// An [`Operand`] in four bytes. A number that is too large becomes `MAX_NUMBER`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Packed(u32);

impl Packed {
    #[inline]
    pub(super) fn new(operand: Operand) -> Self {
        Self(match operand {
            Operand::Procedure(id) => id.0.min(MAX_NUMBER),
            Operand::Formal(position) => 1 << 30 | position.min(MAX_NUMBER),
            Operand::Variable(number) => 2 << 30 | number.min(MAX_NUMBER),
            Operand::Absent => 3 << 30,
            Operand::Other => 3 << 30 | 1,
        })
    }

    #[inline]
    pub(super) fn get(self) -> Operand {
        match (self.0 >> 30, self.0 << 2 >> 2) {
            (0, number) => Operand::Procedure(ProcId(number)),
            (1, position) => Operand::Formal(position),
            (2, number) => Operand::Variable(number),
            (_, 0) => Operand::Absent,
            _ => Operand::Other,
        }
    }

    /// Without a branch on the kind, which is as good as random.
    #[inline]
    fn is_within(self, procedures: usize, formals: u32) -> bool {
        self.0 << 2 >> 2 < [procedures as u32, formals, MAX_NUMBER, 2][self.0 as usize >> 30]
    }
}

/// The builders keep some memory for each formal.
const MAX_FORMALS: u64 = 1 << 28;

#[derive(Clone, Debug, Default)]
pub(super) struct Description {
    pub(super) signatures: Vec<Signature>,
    /// For each procedure, one copy of its id for each of its sites.
    pub(super) sites: Rows<ProcId>,
    /// By site.
    pub(super) callees: Rows<Packed>,
    /// By site.
    pub(super) arguments: Rows<Packed>,
    /// By procedure.
    pub(super) flows: Rows<Flow>,
}

impl Description {
    pub(super) fn read(host: &(impl Host + ?Sized)) -> Result<Self, HostError> {
        let count = host.procedure_count();
        if count >= MAX_NUMBER as usize {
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
        let moved = self.flows[row].iter().flat_map(|flow| match *flow {
            Flow::Store(variable, value) => [Operand::Variable(variable), value],
            Flow::Escape(value) => [value; 2],
            Flow::Expose(variable) => [Operand::Variable(variable); 2],
        });
        let passed = callees[self.callees.span(sites.clone())]
            .iter()
            .chain(&arguments[self.arguments.span(sites)]);
        let mut operands = passed.copied().chain(moved.map(Packed::new));
        match operands
            .find(|operand| !operand.is_within(count, signature.formals))
            .map(Packed::get)
        {
            None => Ok(()),
            Some(Operand::Procedure(named)) => Err(HostError::NoSuchProcedure { caller, named }),
            Some(Operand::Formal(position)) => Err(HostError::NoSuchFormal { caller, position }),
            Some(_) => Err(HostError::TooLarge),
        }
    }

    #[inline]
    pub(super) fn callees_at(&self, site: usize) -> impl Iterator<Item = Operand> + '_ {
        self.callees[site].iter().map(|callee| callee.get())
    }

    #[inline]
    pub(super) fn sites_of(&self, procedure: ProcId) -> Range<usize> {
        self.sites.range(procedure.index())
    }

    #[inline]
    pub(super) fn caller(&self, site: usize) -> ProcId {
        self.sites.items()[site]
    }

    /// Whether any procedure is used as a value, or any value is invoked.
    pub(super) fn has_procedure_values(&self) -> bool {
        let is_named = |operand: &Packed| matches!(operand.get(), Operand::Procedure(_));
        !self.flows.items().is_empty()
            || self.arguments.items().iter().any(is_named)
            || (self.callees.items().iter())
                .any(|callee| matches!(callee.get(), Operand::Formal(_) | Operand::Variable(_)))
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
