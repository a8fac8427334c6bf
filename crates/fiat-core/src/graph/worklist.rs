//! Finds the targets of indirect calls by passing procedure values along a worklist.
//!
//! After Hall and Kennedy, "Efficient call graph analysis" (1992), extended to variables. Each
//! pair of a slot and a value is handled once, so the cost is O(N + EP) for P distinct values.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::description::Description;
use super::host::Flow;
use super::{Entry, Operand};
use crate::ProcId;

/// What a formal or a variable can hold: a procedure, or `None` for unknown code.
pub(super) type Value = Option<ProcId>;

/// What a builder found out.
#[derive(Debug, Default)]
pub(super) struct Resolution {
    pub(super) reachable: Vec<bool>,
    /// The procedures that unknown code can get hold of.
    pub(super) escaped: Vec<bool>,
    /// For each site, the targets that it reaches through formals and variables.
    pub(super) targets: Vec<(u32, Value)>,
}

/// A formal or a variable.
#[derive(Debug, Default)]
struct Slot {
    /// The first `spread` values have been given to the users below.
    values: SmallVec<[Value; 2]>,
    spread: u32,
    holds_unknown: bool,
    copies: SmallVec<[u32; 4]>,
    invocations: SmallVec<[u32; 4]>,
}

/// The slot of all that unknown code holds.
const ESCAPED: u32 = 0;
/// So many of a slot's values are quicker to search than to look up in a large table.
const FEW: usize = 24;

pub(super) struct Worklist<'a> {
    program: &'a Description,
    resolution: Resolution,
    slots: Vec<Slot>,
    /// For each procedure, the slot of its first formal; `ESCAPED` until it is reached.
    first_slots: Vec<u32>,
    variable_slots: FxHashMap<u32, u32>,
    /// What slots hold beyond their first few values.
    held: FxHashSet<(u32, ProcId)>,
    connected: FxHashSet<(u32, u32, Value)>,
    new_procedures: Vec<ProcId>,
    new_values: Vec<u32>,
    exposed: Vec<u32>,
    has_unknown_code: bool,
}

/// The answer for a program in which every callee is named.
pub(super) fn direct_only(program: &Description) -> Resolution {
    let mut reachable: Vec<bool> = (program.signatures.iter())
        .map(|signature| signature.entry.is_some())
        .collect();
    let mut queue: Vec<ProcId> = (0..reachable.len())
        .filter(|&index| reachable[index])
        .map(ProcId::new)
        .collect();
    let mut next = 0;
    while let Some(&caller) = queue.get(next).filter(|_| queue.len() < reachable.len()) {
        next += 1;
        let callees = &program.callees;
        for callee in &callees.items()[callees.span(program.sites_of(caller))] {
            if let Operand::Procedure(callee) = callee.get()
                && !std::mem::replace(&mut reachable[callee.index()], true)
            {
                queue.push(callee);
            }
        }
    }
    Resolution {
        escaped: vec![false; reachable.len()],
        reachable,
        targets: Vec::new(),
    }
}

impl<'a> Worklist<'a> {
    pub(super) fn run(program: &'a Description) -> Self {
        let count = program.signatures.len();
        let mut this = Self {
            program,
            resolution: Resolution {
                reachable: vec![false; count],
                escaped: vec![false; count],
                targets: Vec::new(),
            },
            slots: vec![Slot::default()],
            first_slots: vec![ESCAPED; count],
            variable_slots: FxHashMap::default(),
            held: FxHashSet::default(),
            connected: FxHashSet::default(),
            new_procedures: Vec::new(),
            new_values: Vec::new(),
            exposed: Vec::new(),
            has_unknown_code: false,
        };
        for (index, signature) in program.signatures.iter().enumerate() {
            if let Some(entry) = signature.entry {
                this.has_unknown_code |= entry == Entry::Unknown;
                this.enter_from_outside(ProcId::new(index));
            }
        }
        loop {
            if let Some(slot) = this.new_values.pop() {
                this.spread(slot);
            } else if let Some(procedure) = this.new_procedures.pop() {
                this.scan(procedure);
            } else if let Some(slot) = this.exposed.pop_if(|_| this.has_unknown_code) {
                this.add(slot, None);
                this.copy(slot, ESCAPED);
            } else {
                return this;
            }
        }
    }

    pub(super) fn finish(self) -> Resolution {
        self.resolution
    }

    pub(super) fn has_escaped(&self, procedure: ProcId) -> bool {
        self.resolution.escaped[procedure.index()]
    }

    /// All that a formal of `owner`, or a variable if there is no owner, can hold.
    pub(super) fn values(&self, owner: Option<ProcId>, number: u32) -> &[Value] {
        let slot = match owner {
            Some(owner) => Some(self.first_slots[owner.index()])
                .filter(|&first| first != ESCAPED)
                .map(|first| first + number),
            None => self.variable_slots.get(&number).copied(),
        };
        slot.map_or(&[], |slot| &self.slots[slot as usize].values)
    }

    /// The slot of a reachable procedure's formal, or of a variable if there is no owner.
    fn slot(&mut self, owner: Option<ProcId>, number: u32) -> u32 {
        if let Some(owner) = owner {
            return self.first_slots[owner.index()] + number;
        }
        *self.variable_slots.entry(number).or_insert_with(|| {
            self.slots.push(Slot::default());
            self.slots.len() as u32 - 1
        })
    }

    fn reach(&mut self, procedure: ProcId) {
        if !std::mem::replace(&mut self.resolution.reachable[procedure.index()], true) {
            let (first, formals) = (
                self.slots.len(),
                self.program.signatures[procedure.index()].formals,
            );
            self.first_slots[procedure.index()] = first as u32;
            self.slots
                .resize_with(first + formals as usize, Slot::default);
            self.new_procedures.push(procedure);
        }
    }

    fn enter_from_outside(&mut self, procedure: ProcId) {
        self.reach(procedure);
        for position in 0..self.program.signatures[procedure.index()].formals {
            self.add(self.first_slots[procedure.index()] + position, None);
        }
    }

    fn add(&mut self, id: u32, value: Value) {
        let slot = &mut self.slots[id as usize];
        let is_new = match value {
            Some(procedure) => match slot.values.get(..FEW).unwrap_or(&slot.values) {
                first if first.contains(&value) => false,
                first => first.len() < FEW || self.held.insert((id, procedure)),
            },
            None => !std::mem::replace(&mut slot.holds_unknown, true),
        };
        if is_new {
            slot.values.push(value);
            self.new_values.push(id);
        }
    }

    fn copy(&mut self, from: u32, to: u32) {
        self.slots[from as usize].copies.push(to);
        for index in 0..self.slots[from as usize].spread as usize {
            self.add(to, self.slots[from as usize].values[index]);
        }
    }

    fn source(&mut self, caller: ProcId, operand: Operand) -> Option<u32> {
        match operand {
            Operand::Formal(position) => Some(self.slot(Some(caller), position)),
            Operand::Variable(number) => Some(self.slot(None, number)),
            Operand::Procedure(_) | Operand::Absent | Operand::Other => None,
        }
    }

    fn pass(&mut self, caller: ProcId, operand: Operand, to: u32) {
        match (self.source(caller, operand), operand) {
            (Some(from), _) => self.copy(from, to),
            (None, Operand::Procedure(named)) => self.add(to, Some(named)),
            (None, Operand::Absent) => {}
            (None, _) => self.add(to, None),
        }
    }

    /// Takes in the calls of a procedure that has just become reachable.
    fn scan(&mut self, caller: ProcId) {
        let program = self.program;
        for &flow in &program.flows[caller.index()] {
            match flow {
                Flow::Store(variable, value) => {
                    let to = self.slot(None, variable);
                    self.pass(caller, value, to);
                }
                Flow::Escape(value) => self.pass(caller, value, ESCAPED),
                Flow::Expose(variable) => {
                    let slot = self.slot(None, variable);
                    self.exposed.push(slot);
                }
            }
        }
        for site in program.sites_of(caller) {
            for callee in program.callees_at(site) {
                match (self.source(caller, callee), callee) {
                    (Some(slot), _) => {
                        self.slots[slot as usize].invocations.push(site as u32);
                        for index in 0..self.slots[slot as usize].spread as usize {
                            self.invoke(site as u32, slot, self.slots[slot as usize].values[index]);
                        }
                    }
                    (None, Operand::Procedure(named)) => self.bind(site, None, Some(named)),
                    (None, Operand::Absent) => {}
                    (None, _) => self.bind(site, None, None),
                }
            }
        }
    }

    /// Gives a slot's next value to its users.
    fn spread(&mut self, id: u32) {
        let slot = &mut self.slots[id as usize];
        let value = slot.values[slot.spread as usize];
        slot.spread += 1;
        let (copies, invocations) = (slot.copies.len(), slot.invocations.len());
        for index in 0..copies {
            self.add(self.slots[id as usize].copies[index], value);
        }
        for index in 0..invocations {
            self.invoke(self.slots[id as usize].invocations[index], id, value);
        }
        if let (ESCAPED, Some(procedure)) = (id, value) {
            self.resolution.escaped[procedure.index()] = true;
            self.has_unknown_code = true;
            self.enter_from_outside(procedure);
        }
    }

    fn invoke(&mut self, site: u32, slot: u32, target: Value) {
        if self.connected.insert((site, slot, target)) {
            self.resolution.targets.push((site, target));
            self.bind(site as usize, Some(slot), target);
        }
    }

    /// Passes a site's arguments to a target, which came from the slot `invoked` if from any.
    fn bind(&mut self, site: usize, invoked: Option<u32>, target: Value) {
        let (program, caller) = (self.program, self.program.caller(site));
        target.into_iter().for_each(|target| self.reach(target));
        let body = target.filter(|target| program.signatures[target.index()].has_body);
        self.has_unknown_code |= body.is_none();
        let formals = body.map_or(u32::MAX, |body| program.signatures[body.index()].formals);
        for (position, argument) in (0..formals).zip(
            program.arguments[site]
                .iter()
                .map(|argument| argument.get()),
        ) {
            let to = body.map_or(ESCAPED, |_| self.slot(body, position));
            if invoked.is_some() && self.source(caller, argument) == invoked {
                self.add(to, target);
            } else {
                self.pass(caller, argument, to);
            }
        }
    }
}
