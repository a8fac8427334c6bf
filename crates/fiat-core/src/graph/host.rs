//! How a host describes its program.

use super::description::{Description, Packed};
use crate::ProcId;

/// A program, as much of it as a [`CallGraph`](super::CallGraph) needs.
///
/// ```
/// use fiat_core::{CallGraph, Calls, Entry, Host, Operand, ProcId, Signature};
///
/// /// For each procedure, those that it calls.
/// struct Table(Vec<Vec<usize>>);
///
/// impl Host for Table {
///     fn procedure_count(&self) -> usize {
///         self.0.len()
///     }
///     fn signature(&self, procedure: ProcId) -> Signature {
///         Signature::new(0).entry((procedure.index() == 0).then_some(Entry::Start))
///     }
///     fn calls(&self, procedure: ProcId, calls: &mut Calls<'_>) {
///         for &callee in &self.0[procedure.index()] {
///             calls.direct(ProcId::new(callee), []);
///         }
///     }
/// }
///
/// let graph = CallGraph::build(&Table(vec![vec![1], vec![1], vec![]]))?;
/// assert!(graph.is_recursive(ProcId::new(1)));
/// assert!(!graph.is_reachable(ProcId::new(2)));
/// # Ok::<(), fiat_core::HostError>(())
/// ```
pub trait Host {
    /// The number of procedures, with or without a body.
    fn procedure_count(&self) -> usize;

    /// How a procedure can be called.
    fn signature(&self, procedure: ProcId) -> Signature;

    /// Lists a procedure's call sites, always in the same order.
    fn calls(&self, procedure: ProcId, calls: &mut Calls<'_>);
}

/// How a procedure is entered, other than by a call in sight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Entry {
    /// The program starts here.
    Start,
    /// Code out of sight calls it, at any time and with any arguments.
    Unknown,
}

/// How a procedure can be called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    pub(super) formals: u32,
    pub(super) has_body: bool,
    pub(super) entry: Option<Entry>,
}

impl Signature {
    /// A procedure with a body and this many formals, which only calls in sight reach.
    pub fn new(formals: usize) -> Self {
        Self {
            formals: u32::try_from(formals).unwrap_or(u32::MAX),
            has_body: true,
            entry: None,
        }
    }

    /// Says whether, and how, it is entered from outside.
    pub fn entry(mut self, entry: impl Into<Option<Entry>>) -> Self {
        self.entry = entry.into();
        self
    }

    /// Says whether its body is known. A call to one without a body is a call to unknown code.
    pub fn body(mut self, known: bool) -> Self {
        self.has_body = known;
        self
    }
}

/// An argument, or the callee of an indirect call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operand {
    /// The caller's own formal at this position, as it was received.
    Formal(u32),
    /// A procedure, by name.
    Procedure(ProcId),
    /// A variable that holds procedures. The host picks its number, which is program-wide and
    /// below a billion.
    Variable(u32),
    /// No value: an argument left out, or a null pointer.
    Absent,
    /// Anything else. If it is ever invoked, that is a call to unknown code.
    Other,
}

/// Something other than a call that moves a procedure value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flow {
    Store(u32, Operand),
    Escape(Operand),
    Expose(u32),
}

/// Receives one procedure's call sites. They are numbered from zero in the order given.
#[derive(Debug)]
pub struct Calls<'a> {
    pub(super) description: &'a mut Description,
}

impl Calls<'_> {
    /// A call to a procedure by name.
    pub fn direct(&mut self, callee: ProcId, arguments: impl IntoIterator<Item = Operand>) {
        self.indirect([Operand::Procedure(callee)], arguments);
    }

    /// A call to whatever one of `callees` holds.
    pub fn indirect(
        &mut self,
        callees: impl IntoIterator<Item = Operand>,
        arguments: impl IntoIterator<Item = Operand>,
    ) {
        self.description
            .callees
            .push_row(callees.into_iter().map(Packed::new));
        self.description
            .arguments
            .push_row(arguments.into_iter().map(Packed::new));
    }

    /// The procedure may store `value` in an [`Operand::Variable`].
    pub fn store(&mut self, variable: u32, value: Operand) {
        self.description.flows.push(Flow::Store(variable, value));
    }

    /// The procedure may hand `value` to unknown code, other than as an argument.
    ///
    /// A procedure without a body may use this, and nothing else, to say whom it can call.
    pub fn escape(&mut self, value: Operand) {
        self.description.flows.push(Flow::Escape(value));
    }

    /// Unknown code, if the program has any, can read and write this [`Operand::Variable`].
    pub fn expose(&mut self, variable: u32) {
        self.description.flows.push(Flow::Expose(variable));
    }
}

/// An inconsistency in what a [`Host`] described.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HostError {
    /// A procedure number at or past [`Host::procedure_count`].
    #[error("{caller:?} names {named:?}, which the program does not have")]
    NoSuchProcedure {
        /// The procedure that uses it.
        caller: ProcId,
        /// The number.
        named: ProcId,
    },
    /// A position past the caller's last formal.
    #[error("{caller:?} uses its formal {position}, which it does not have")]
    NoSuchFormal {
        /// The procedure that uses it.
        caller: ProcId,
        /// The position.
        position: u32,
    },
    /// Call sites in a procedure that has no body.
    #[error("{0:?} has call sites and no body")]
    CallsWithoutBody(ProcId),
    /// [Control flow](crate::region::ControlFlow) that does not hold together.
    #[error("the control flow of {procedure:?} is inconsistent: {problem}")]
    ControlFlow {
        /// The procedure.
        procedure: ProcId,
        /// What is wrong.
        problem: &'static str,
    },
    /// Two different answers to one question.
    #[error("the host described {0:?} differently when asked again")]
    Unstable(ProcId),
    /// Over a billion procedures or variables, four billion sites or edges, or 250 million formals.
    #[error("the program is too large")]
    TooLarge,
}
