//! Which slots each statement, and each stretch of code, may change.

use std::sync::OnceLock;

use fiat_core::ir::{Expr, PlaceId, Procedure, Step, Stmt, StmtId, Type, VarId, Variable};
use fiat_core::{Backward, Edge, Lattice, ProcId, Site, Solution, Solver};
use smallvec::SmallVec;

use super::Values;
use super::atom::{Aspect, Home, Slot};
use crate::access::Accesses;
use crate::{Locations, SideEffects};

#[derive(Clone, Debug, Default)]
pub(super) struct Writes {
    values: Locations,
    shapes: Locations,
}

impl Writes {
    fn add(&mut self, other: &Self) {
        self.values.join(&other.values);
        self.shapes.join(&other.shapes);
    }
}

pub(super) struct Flow {
    pub(super) by_statement: Vec<Writes>,
    pub(super) anywhere: Writes,
    pub(super) predecessors: Vec<SmallVec<[StmtId; 2]>>,
    /// For a statement with several ways in, on the paths from its dominator.
    between: Vec<OnceLock<Box<Writes>>>,
    /// For a head, in its loop.
    within: Vec<OnceLock<Box<Writes>>>,
}

fn has_shape(variable: &Variable) -> bool {
    variable.is_resizable() || variable.ty() == Type::Pointer
}

/// The variables to which a statement may itself give new bounds or a new target.
fn reshapes<'p>(procedure: &'p Procedure, stmt: &'p Stmt) -> impl Iterator<Item = PlaceId> + 'p {
    let (target, opaque) = match stmt {
        &Stmt::Assign { target, value } => {
            let is_fill = matches!(procedure[value], Expr::Constant(_));
            (Some(target).filter(|_| !is_fill), None)
        }
        Stmt::Opaque(opaque) => (None, Some(opaque.writes())),
        _ => (None, None),
    };
    let written = target.into_iter().chain(opaque.into_iter().flatten());
    written.filter(|&place| match procedure[place].as_whole() {
        Some(whole) => has_shape(&procedure[whole]),
        // A pointer may lead to a resizable variable.
        None => procedure[place].steps() == [Step::Deref],
    })
}

/// The storage whose bounds or targets a procedure may change.
struct Reshaped<'a>(&'a SideEffects<'a>);

pub(super) fn reshaped(effects: &SideEffects<'_>) -> Solution<Locations> {
    Solver::new().backward(effects.memory().graph(), &Reshaped(effects))
}

impl Reshaped<'_> {
    fn own(&self, id: ProcId, stmt: &Stmt, set: &mut Locations) {
        let memory = self.0.memory();
        reshapes(&memory.program()[id], stmt).for_each(|place| memory.add_place(id, place, set));
    }

    fn observable(&self, id: ProcId, mut set: Locations) -> Locations {
        self.0.memory().keep_observable(id, &mut set);
        set
    }
}

impl Backward for Reshaped<'_> {
    type Value = Locations;

    fn local(&self, id: ProcId) -> Locations {
        let (procedure, mut set) = (&self.0.memory().program()[id], Locations::default());
        (procedure.statements()).for_each(|(_, stmt)| self.own(id, stmt, &mut set));
        self.observable(id, set)
    }

    fn through(&self, edge: Edge<'_>, callee: &Locations) -> Locations {
        match callee.is_empty() {
            true => Locations::default(),
            false => self.observable(edge.caller(), self.0.memory().to_caller(edge, callee)),
        }
    }

    fn unknown(&self, site: Site<'_>) -> Locations {
        self.observable(site.caller(), self.0.problem.unknown_at(site).modified)
    }

    fn give_up(&self, edge: Edge<'_>) -> Locations {
        self.through(edge, &self.0.memory().everything(edge.callee()))
    }
}

impl<'s> Values<'s> {
    pub(super) fn flow(self) -> &'s Flow {
        self.table.flow.get_or_init(|| {
            let count = self.procedure.statements().len();
            let mut predecessors = vec![SmallVec::new(); count];
            for &from in self.shape.order() {
                (self.procedure.successors(from))
                    .for_each(|to| predecessors[to.index()].push(from));
            }
            let statements = self.procedure.statements();
            let by_statement: Vec<Writes> = statements.map(|(id, _)| self.writes_of(id)).collect();
            let mut anywhere = Writes::default();
            by_statement.iter().for_each(|writes| anywhere.add(writes));
            let cells = || (0..count).map(|_| OnceLock::new()).collect();
            Flow {
                by_statement,
                anywhere,
                predecessors,
                between: cells(),
                within: cells(),
            }
        })
    }

    fn writes_of(self, id: StmtId) -> Writes {
        let (effects, stmt) = (self.symbols.effects, &self.procedure[id]);
        let (memory, mut writes) = (effects.memory(), Writes::default());
        if let Stmt::Call(call) = stmt
            && let Some(position) = self.procedure.call_position(id)
        {
            let site = memory.graph().site(self.id, position);
            writes.values = effects.written_by(site);
            if site.calls_unknown() {
                writes.shapes.clone_from(&writes.values);
            }
            for edge in site.edges() {
                let reshaped = self.symbols.reshaped.get(edge.callee());
                if let Some(set) = reshaped.filter(|set| !set.is_empty()) {
                    writes.shapes.join(&memory.to_caller(edge, set));
                }
            }
            (call.result.into_iter())
                .for_each(|v| memory.add_variable(self.id, v, &mut writes.shapes));
        }
        Accesses::new(memory, self.id).writes(stmt, &mut writes.values);
        Reshaped(effects).own(self.id, stmt, &mut writes.shapes);
        self.symbols.aliases.expand(self.id, &mut writes.values);
        self.symbols.aliases.expand(self.id, &mut writes.shapes);
        writes
    }

    pub(super) fn changes(self, writes: &Writes, slot: Slot) -> bool {
        let set = match slot.aspect {
            Aspect::Shape => &writes.shapes,
            Aspect::Value | Aspect::Contents => &writes.values,
        };
        self.changes_variable(set, slot)
    }

    pub(super) fn changes_variable(self, set: &Locations, slot: Slot) -> bool {
        match slot.home {
            Home::Variable(variable) => set.variables.contains(variable.index()),
            Home::Static(..) => self
                .symbols
                .effects
                .memory()
                .touches_cells(set, slot.cells()),
        }
    }

    /// What the paths from `dominator` to `stmt` may write, the dominator's own writes included.
    pub(super) fn between(self, dominator: StmtId, stmt: StmtId) -> &'s Writes {
        let flow = self.flow();
        flow.between[stmt.index()].get_or_init(|| {
            let (mut all, mut seen) = (Writes::default(), fiat_core::lattice::BitSet::new());
            let mut pending = flow.predecessors[stmt.index()].to_vec();
            while let Some(from) = pending.pop() {
                if seen.insert(from.index()) {
                    all.add(&flow.by_statement[from.index()]);
                    if from != dominator {
                        pending.extend(&flow.predecessors[from.index()]);
                    }
                }
            }
            Box::new(all)
        })
    }

    pub(super) fn within(self, head: StmtId) -> &'s Writes {
        let flow = self.flow();
        flow.within[head.index()].get_or_init(|| {
            let mut all = Writes::default();
            for stmt in self.shape.loop_at(head).into_iter().flatten() {
                all.add(&flow.by_statement[stmt.index()]);
            }
            Box::new(all)
        })
    }

    pub(super) fn slot(self, id: VarId, aspect: Aspect) -> Slot {
        let home = match self.symbols.effects.memory().cells_of(self.id, id) {
            Some(cells) => Home::Static(
                cells.start as u32,
                cells.end as u32,
                self.procedure[id].ty(),
            ),
            None => Home::Variable(id),
        };
        Slot { home, aspect }
    }

    /// Whether the procedure or its callees may change a variable, under any name.
    pub fn is_modified(self, variable: VarId) -> bool {
        self.changes(&self.flow().anywhere, self.slot(variable, Aspect::Value))
    }

    /// Whether a trip of the loop with this head may change the value of an expression.
    #[doc(hidden)]
    pub fn is_disturbed_in(self, expr: fiat_core::ir::ExprId, head: StmtId) -> bool {
        let (memory, writes) = (self.symbols.effects.memory(), self.within(head));
        let moves = |place: PlaceId| {
            let place = &self.procedure[place];
            place
                .operands()
                .any(|operand| self.is_disturbed_in(operand, head))
                || self.changes(writes, self.slot(place.variable(), Aspect::Shape))
        };
        match &self.procedure[expr] {
            &Expr::Load(place) => {
                moves(place) || memory.overlap(&writes.values, &memory.of_place(self.id, place))
            }
            &Expr::Inquire(_, place) | &Expr::Address(place) => moves(place),
            &Expr::Unary(_, operand) => self.is_disturbed_in(operand, head),
            &Expr::Binary(_, a, b) => [a, b].iter().any(|&side| self.is_disturbed_in(side, head)),
            Expr::Other(operands) => operands
                .iter()
                .any(|&operand| self.is_disturbed_in(operand, head)),
            _ => false,
        }
    }

    /// Whether a trip of the loop with this head may change a variable, under any name.
    pub fn is_modified_in(self, variable: VarId, head: StmtId) -> bool {
        self.changes(self.within(head), self.slot(variable, Aspect::Value))
    }
}
