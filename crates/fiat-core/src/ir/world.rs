//! A program in the neutral IR, as a [`Host`].

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Actual, Base, BlockId, Callee, Expr, ExprId, Linkage, Passing, PlaceId, Procedure, Program,
    Reach, Step, Stmt, Type, VarId,
};
use crate::{Calls, Entry, Host, Operand, ProcId, Signature};

/// A [`Program`] and the ways in which it can be entered. Build a
/// [`CallGraph`](crate::CallGraph) from it; the site at each position of a procedure is then
/// [`Procedure::call`] at that position.
#[derive(Clone, Debug)]
pub struct World<'p> {
    program: &'p Program,
    entries: Vec<Option<Entry>>,
    /// Whether unknown code may have added targets to a dynamic dispatch.
    is_open: bool,
    holders: FxHashMap<Holder, u32>,
    /// The procedures that keep procedure values anywhere but in their formals.
    moves_procedures: Vec<bool>,
}

/// Storage that holds procedures and is told apart from the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Holder {
    Local(ProcId, Base),
    Static(BlockId, u64),
    /// A field with this number, in any record.
    Field(u32),
}

/// The one variable for all other storage: reference formals, results, and what pointers reach.
const ELSEWHERE: u32 = 0;

impl<'p> World<'p> {
    /// The main programs are the only entries. With none, this is a [`library`](Self::library).
    pub fn new(program: &'p Program) -> Self {
        let is_main = |id: &ProcId| program[*id].linkage() == Linkage::Main;
        let mains = program.procedures().map(|(id, _)| id).filter(is_main);
        match mains.clone().next() {
            Some(_) => Self::entered_at(program, mains),
            None => Self::library(program),
        }
    }

    /// Unknown code may call every exported procedure, and the main programs may run too.
    pub fn library(program: &'p Program) -> Self {
        let open = program.procedures().filter(|(_, procedure)| {
            procedure.is_defined() && procedure.linkage() != Linkage::Internal
        });
        Self::entered_at(program, open.map(|(id, _)| id))
    }

    /// Only these are entered from outside, and the [originals](Procedure::original) of stand-ins.
    /// Ids that the program does not have are ignored.
    pub fn entered_at(program: &'p Program, ids: impl IntoIterator<Item = ProcId>) -> Self {
        let mut entries = vec![None; program.procedures().len()];
        let originals = program
            .procedures()
            .filter_map(|(_, procedure)| procedure.original());
        for id in ids.into_iter().chain(originals) {
            if let Some(entry) = entries.get_mut(id.index()) {
                *entry = Some(match program[id].linkage() {
                    Linkage::Main => Entry::Start,
                    _ => Entry::Unknown,
                });
            }
        }
        let moves = |index: usize| {
            let procedure = &program[ProcId::new(index)];
            procedure.exprs.iter().any(|&(_, ty)| ty == Type::Procedure)
                || procedure
                    .places
                    .iter()
                    .any(|place| place.ty() == Type::Procedure)
        };
        let moves_procedures: Vec<bool> = (0..entries.len()).into_par_iter().map(moves).collect();
        let mut holders = FxHashMap::default();
        for (id, procedure) in program
            .procedures()
            .filter(|(id, _)| moves_procedures[id.index()])
        {
            let places = procedure
                .places()
                .filter(|(_, place)| place.ty() == Type::Procedure);
            for holder in places.filter_map(|(place, _)| holder_of(id, procedure, place)) {
                let next = holders.len() as u32 + 1;
                holders.entry(holder).or_insert(next);
            }
        }
        Self {
            program,
            is_open: entries.contains(&Some(Entry::Unknown)),
            entries,
            holders,
            moves_procedures,
        }
    }
}

fn holder_of(id: ProcId, procedure: &Procedure, place: PlaceId) -> Option<Holder> {
    let place = &procedure[place];
    match place
        .steps()
        .iter()
        .rfind(|step| matches!(step, Step::Field(_) | Step::Deref))
    {
        Some(&Step::Field(field)) => Some(Holder::Field(field)),
        Some(_) => None,
        None => variable_holder(id, procedure, place.variable()),
    }
}

fn variable_holder(id: ProcId, procedure: &Procedure, variable: VarId) -> Option<Holder> {
    let declared = &procedure[variable];
    let is_shared = declared.is_addressable()
        || declared.passing() == Some(Passing::Reference)
        || procedure.result() == Some(variable);
    match declared.storage().base() {
        _ if is_shared => None,
        Base::Block(block) => Some(Holder::Static(block, declared.storage().offset())),
        base => Some(Holder::Local(id, base)),
    }
}

impl Host for World<'_> {
    fn procedure_count(&self) -> usize {
        self.entries.len()
    }

    fn signature(&self, id: ProcId) -> Signature {
        let procedure = &self.program[id];
        Signature::new(procedure.formals().len())
            .body(procedure.has_body())
            .entry(self.entries[id.index()])
    }

    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        let procedure = &self.program[id];
        for &callee in procedure.may_call() {
            calls.escape(Operand::Procedure(callee));
        }
        let mut view = View {
            world: self,
            id,
            procedure,
            overwritten: FxHashSet::default(),
        };
        if self.moves_procedures[id.index()] {
            view.find_overwritten();
            view.flows(calls);
        }
        for (_, call) in procedure.calls() {
            let arguments = call.arguments.iter().map(|argument| match argument.actual {
                Actual::Reference(place) => view.content(place),
                Actual::Value(value) => view.operand(value),
                Actual::Absent => Operand::Absent,
            });
            match &call.callee {
                Callee::Direct(callee) => calls.direct(*callee, arguments),
                Callee::Indirect(value) => calls.indirect([view.operand(*value)], arguments),
                Callee::OneOf(callees) => {
                    let unseen = (self.is_open || callees.is_empty()).then_some(Operand::Other);
                    let named = callees.iter().copied().map(Operand::Procedure);
                    calls.indirect(named.chain(unseen), arguments);
                }
            }
        }
    }
}

/// One procedure's uses of procedure values.
struct View<'a> {
    world: &'a World<'a>,
    id: ProcId,
    procedure: &'a Procedure,
    /// Formals of procedure type that may not keep the value that they received.
    overwritten: FxHashSet<VarId>,
}

impl View<'_> {
    fn number(&self, holder: Option<Holder>) -> u32 {
        let known = holder.and_then(|holder| self.world.holders.get(&holder));
        known.copied().unwrap_or(ELSEWHERE)
    }

    /// The variable that stands for a place, if the place holds procedures.
    fn variable(&self, place: PlaceId) -> Option<u32> {
        (self.procedure[place].ty() == Type::Procedure)
            .then(|| self.number(holder_of(self.id, self.procedure, place)))
    }

    fn content(&self, place: PlaceId) -> Operand {
        // A formal of any type may be a procedure that is only passed on.
        if let Some(whole) = self.procedure[place].as_whole()
            && let Base::Formal(position) = self.procedure[whole].storage().base()
            && !self.overwritten.contains(&whole)
        {
            return Operand::Formal(position);
        }
        self.variable(place)
            .map_or(Operand::Other, Operand::Variable)
    }

    fn operand(&self, value: ExprId) -> Operand {
        match &self.procedure[value] {
            Expr::Procedure(named) => Operand::Procedure(*named),
            Expr::Load(place) => self.content(*place),
            Expr::Null => Operand::Absent,
            _ => Operand::Other,
        }
    }

    fn find_overwritten(&mut self) {
        let procedure = self.procedure;
        let holds_procedure = |formal: &VarId| procedure[*formal].ty() == Type::Procedure;
        let formals = procedure.formals().iter().copied().filter(holds_procedure);
        let shared = |formal: &VarId| variable_holder(self.id, procedure, *formal).is_none();
        self.overwritten = formals.filter(shared).collect();
        for (_, stmt) in procedure.statements() {
            let mut written: Vec<PlaceId> = Vec::new();
            match stmt {
                Stmt::Assign { target, .. } => written.push(*target),
                Stmt::Opaque(effects) => written.extend(effects.writes()),
                Stmt::Call(call) => {
                    written.extend(call.arguments.iter().filter_map(|a| a.actual.place()));
                    self.overwritten.extend(call.result.filter(holds_procedure));
                }
                _ => {}
            }
            let variables = written.iter().map(|&place| procedure[place].variable());
            self.overwritten.extend(variables.filter(holds_procedure));
        }
    }

    fn flows(&self, calls: &mut Calls<'_>) {
        let procedure = self.procedure;
        let own = |variable: VarId| self.number(variable_holder(self.id, procedure, variable));
        calls.expose(ELSEWHERE);
        for (id, variable) in procedure.variables() {
            if let Base::Formal(position) = variable.storage().base()
                && self.overwritten.contains(&id)
            {
                calls.store(own(id), Operand::Formal(position));
            }
            if let Some(initial) = variable
                .initial()
                .filter(|_| variable.ty() == Type::Procedure)
            {
                calls.store(own(id), self.operand(initial));
            }
        }
        for place in (0..procedure.places.len()).map(PlaceId::new) {
            let Some(variable) = self.variable(place) else {
                continue;
            };
            let is_shared = |block: BlockId| self.world.program[block].reach() == Reach::Shared;
            match holder_of(self.id, procedure, place) {
                Some(Holder::Field(_)) => calls.expose(variable),
                Some(Holder::Static(block, _)) if is_shared(block) => calls.expose(variable),
                _ => {}
            }
        }
        for (_, expr) in procedure.expressions() {
            match expr {
                Expr::Other(operands) => operands.iter().for_each(|&value| self.leak(value, calls)),
                Expr::Unary(_, value) => self.leak(*value, calls),
                Expr::Address(place) => self.share(self.variable(*place), calls),
                _ => {}
            }
        }
        for (_, stmt) in procedure.statements() {
            match stmt {
                Stmt::Assign { target, value } => match self.variable(*target) {
                    Some(variable) => calls.store(variable, self.operand(*value)),
                    None => self.leak(*value, calls),
                },
                Stmt::Opaque(effects) => {
                    (effects.reads.iter()).for_each(|&value| self.leak(value, calls));
                    for variable in effects.writes().filter_map(|place| self.variable(place)) {
                        calls.store(variable, Operand::Other);
                    }
                }
                Stmt::Call(call) => {
                    for place in call.arguments.iter().filter_map(|a| a.actual.place()) {
                        self.share(self.variable(place), calls);
                    }
                    let result = call
                        .result
                        .filter(|&r| procedure[r].ty() == Type::Procedure);
                    if let Some(result) = result {
                        calls.store(own(result), Operand::Variable(ELSEWHERE));
                    }
                }
                _ => {}
            }
        }
    }

    /// A procedure value that goes where it cannot be followed.
    fn leak(&self, value: ExprId, calls: &mut Calls<'_>) {
        if self.procedure.type_of(value) == Type::Procedure {
            calls.escape(self.operand(value));
        }
    }

    /// A variable that is also read and written under another name.
    fn share(&self, variable: Option<u32>, calls: &mut Calls<'_>) {
        if let Some(variable) = variable {
            calls.store(variable, Operand::Variable(ELSEWHERE));
            calls.store(ELSEWHERE, Operand::Variable(variable));
        }
    }
}
