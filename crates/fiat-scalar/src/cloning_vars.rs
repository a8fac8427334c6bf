//! The formals and globals whose values are worth knowing, as a bottom-up problem.

use fiat_core::ir::{Actual, Expr, ExprId, PlaceId, Procedure, Stmt, Type};
use fiat_core::{BottomUp, Edge, Lattice, ProcId, Solution, Solver, Summaries, Summary};

use crate::{Locations, Memory, SideEffects};

/// For each procedure, the scalar formals and globals that reach a branch, a loop's bounds, a
/// subscript or a dimension, in it or in a callee (Hall, 1991). It follows assignments in any order.
#[derive(Debug)]
pub struct CloningVars<'a> {
    effects: &'a SideEffects<'a>,
    /// All of them, and those that shape the procedure's own loops and arrays.
    solution: Solution<(Locations, Locations)>,
}

impl<'a> CloningVars<'a> {
    /// Solves the problem for the whole program.
    pub fn analyze(effects: &'a SideEffects<'a>) -> Self {
        Self {
            effects,
            solution: Solver::new().bottom_up(effects.memory().graph(), &Problem(effects)),
        }
    }

    /// Those of one procedure; `None` if it has no body.
    pub fn of(&self, procedure: ProcId) -> Option<&Locations> {
        Some(&self.solution.get(procedure)?.0)
    }

    /// Those that reach a loop's bounds, a subscript or a dimension of the procedure itself.
    #[doc(hidden)]
    pub fn shaping(&self, procedure: ProcId) -> Option<&Locations> {
        Some(&self.solution.get(procedure)?.1)
    }

    /// The storage that they rest on.
    pub fn memory(&self) -> &'a Memory<'a> {
        self.effects.memory()
    }
}

struct Problem<'a>(&'a SideEffects<'a>);

struct Slice<'a> {
    effects: &'a SideEffects<'a>,
    id: ProcId,
    procedure: &'a Procedure,
    found: Locations,
}

impl Slice<'_> {
    fn place(&mut self, place: PlaceId) {
        let whole = self.procedure[place]
            .as_whole()
            .filter(|&whole| self.procedure[whole].dimensions().is_empty());
        if let Some(whole) = whole.filter(|&whole| {
            self.procedure[whole].ty().size().is_some()
                || self.procedure[whole].ty() == Type::VaryingText
        }) {
            self.effects
                .memory()
                .add_variable(self.id, whole, &mut self.found);
        }
    }

    fn value(&mut self, expr: ExprId) {
        match self.procedure[expr] {
            Expr::Load(place) => self.place(place),
            Expr::Inquire(fiat_core::ir::Inquiry::Present, place) => self
                .effects
                .memory()
                .add_place(self.id, place, &mut self.found),
            Expr::Unary(_, operand) => self.value(operand),
            Expr::Binary(_, left, right) => {
                [left, right].into_iter().for_each(|side| self.value(side))
            }
            _ => {}
        }
    }

    fn actual(&mut self, actual: Actual) {
        match actual {
            Actual::Reference(place) => self.place(place),
            Actual::Value(value) => self.value(value),
            _ => {}
        }
    }

    fn is_found(&self, variable: fiat_core::ir::VarId) -> bool {
        self.effects
            .memory()
            .touches(self.id, &self.found, variable)
    }

    fn callee(&mut self, edge: Edge<'_>, theirs: &Locations) {
        let (memory, (_, call)) = (
            self.effects.memory(),
            self.procedure.call(edge.site().position()),
        );
        let is_wanted = |formal: usize| {
            theirs
                .variables
                .contains(memory.program()[edge.callee()].formals()[formal].index())
        };
        edge.bindings()
            .filter(|binding| is_wanted(binding.formal))
            .for_each(|binding| self.actual(call.arguments[binding.argument].actual));
        self.found.join(&theirs.statics());
    }

    /// Adds what the values that are found are made from, and keeps what callers can give.
    fn finish(mut self) -> Locations {
        let mut is_done = vec![false; self.procedure.statements().len()];
        let mut is_growing = true;
        while std::mem::take(&mut is_growing) {
            for (at, stmt) in self.procedure.statements().rev() {
                let made = match stmt {
                    &Stmt::Assign { target, .. } => self.procedure[target].as_whole(),
                    Stmt::Call(call) => call.result,
                    _ => None,
                };
                if is_done[at.index()] || !made.is_some_and(|made| self.is_found(made)) {
                    continue;
                }
                (is_done[at.index()], is_growing) = (true, true);
                match stmt {
                    &Stmt::Assign { value, .. } => self.value(value),
                    Stmt::Call(call) => call
                        .arguments
                        .iter()
                        .for_each(|argument| self.actual(argument.actual)),
                    _ => {}
                }
            }
        }
        let (procedure, read) = (
            self.procedure,
            self.effects.of(self.id).map(|effects| effects.referenced()),
        );
        let is_given = |&id: &fiat_core::ir::VarId| {
            procedure[id].passing().is_some()
                && (procedure[id].is_optional()
                    || procedure[id].passing() != Some(fiat_core::ir::Passing::Reference)
                    || read.is_none_or(|read| read.variables.contains(id.index())))
        };
        self.found.variables = self
            .found
            .variables()
            .filter(is_given)
            .map(|id| id.index())
            .collect();
        self.found
    }
}

impl BottomUp for Problem<'_> {
    type Value = (Locations, Locations);

    fn summarize(&self, id: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value {
        let procedure = &self.0.memory().program()[id];
        let mut own = Slice {
            effects: self.0,
            id,
            procedure,
            found: Locations::default(),
        };
        let bounds = procedure
            .variables()
            .flat_map(|(_, variable)| variable.dimensions())
            .flat_map(|d| [d.lower, d.upper])
            .flatten();
        let counts = procedure
            .loops()
            .flat_map(|(_, counted)| [counted.first, counted.last, counted.step]);
        let subscripts = procedure.places().flat_map(|(_, place)| place.operands());
        bounds
            .chain(counts)
            .chain(subscripts)
            .for_each(|expr| own.value(expr));
        let mut all = Slice {
            found: own.found.clone(),
            ..own
        };
        for (_, stmt) in procedure.statements() {
            if let &Stmt::Branch {
                condition: value, ..
            }
            | &Stmt::Switch {
                selector: value, ..
            } = stmt
            {
                all.value(value);
            }
        }
        for edge in callees.graph().callees(id) {
            if let Summary::Known(theirs) = callees.get(edge.callee()) {
                all.callee(edge, &theirs.0);
            }
        }
        (all.finish(), own.finish())
    }

    /// Leaving a variable out only makes fewer clones.
    fn give_up(&self, id: ProcId, callees: &Summaries<'_, Self::Value>) -> Self::Value {
        self.summarize(id, callees)
    }
}
