//! Call sites and edges, as views into a graph.

use super::{CallGraph, Operand};
use crate::ProcId;

/// One call in one procedure.
#[derive(Clone, Copy)]
pub struct Site<'g> {
    pub(super) graph: &'g CallGraph,
    pub(super) id: u32,
}

impl<'g> Site<'g> {
    /// The procedure that holds it.
    #[inline]
    pub fn caller(self) -> ProcId {
        self.graph.description.caller(self.index())
    }

    /// Its position among the caller's sites, in the order in which the host listed them.
    #[inline]
    pub fn position(self) -> usize {
        self.index() - self.graph.description.sites_of(self.caller()).start
    }

    /// Its number among all sites of the graph, for side tables.
    #[inline]
    pub fn index(self) -> usize {
        self.id as usize
    }

    /// What it passes.
    #[inline]
    pub fn arguments(self) -> impl ExactSizeIterator<Item = Operand> + Clone + 'g {
        self.graph.description.arguments[self.index()]
            .iter()
            .map(|argument| argument.get())
    }

    /// One edge for each procedure that it may call, with or without a body, in order of their ids.
    #[inline]
    pub fn edges(self) -> impl ExactSizeIterator<Item = Edge<'g>> + Clone {
        let callees = self.graph.targets[self.index()].iter();
        callees.map(move |&callee| Edge { site: self, callee })
    }

    /// Whether it may call something that no edge names.
    pub fn is_unresolved(self) -> bool {
        self.graph.site_flags[self.index()].unresolved
    }

    /// Whether it may run unknown code: it is unresolved, or a target has no body.
    #[inline]
    pub fn calls_unknown(self) -> bool {
        self.graph.site_flags[self.index()].calls_unknown
    }
}

/// A call site together with one of its targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge<'g> {
    pub(super) site: Site<'g>,
    pub(super) callee: ProcId,
}

impl<'g> Edge<'g> {
    /// The call.
    #[inline]
    pub fn site(self) -> Site<'g> {
        self.site
    }

    /// The procedure that makes the call.
    #[inline]
    pub fn caller(self) -> ProcId {
        self.site.caller()
    }

    /// The procedure that is called.
    #[inline]
    pub fn callee(self) -> ProcId {
        self.callee
    }

    /// Which argument meets which formal. Surplus arguments and formals meet nothing.
    #[inline]
    pub fn bindings(self) -> impl ExactSizeIterator<Item = Binding> + Clone + 'g {
        let formals = 0..self.site.graph.formal_count(self.callee);
        (formals.zip(self.site.arguments())).map(|(formal, actual)| Binding {
            formal,
            argument: formal,
            actual,
        })
    }
}

/// An argument and the formal that receives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Binding {
    /// The position among the callee's formals.
    pub formal: usize,
    /// The position among the site's arguments.
    pub argument: usize,
    /// What the host said that the argument is.
    pub actual: Operand,
}

impl PartialEq for Site<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && std::ptr::eq(self.graph, other.graph)
    }
}

impl Eq for Site<'_> {}

impl std::fmt::Debug for Site<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}#{}", self.caller(), self.position())
    }
}
