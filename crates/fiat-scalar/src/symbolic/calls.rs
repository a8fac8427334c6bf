//! Values across calls: what a callee's symbols mean to its caller, and what a callee returns.

use fiat_core::ir::{Actual, Call, Expr, Passing, PlaceId, Step, Stmt, StmtId, Type, VarId};
use fiat_core::{BottomUp, Edge, ProcId, Summaries};
use rustc_hash::FxHashMap;

use super::atom::{Aspect, Home};
use super::{Atom, Bounds, Polynomial, Slot, Symbol, Symbols, Values};

/// Larger procedures seldom return anything simple.
const MOST_STATEMENTS: usize = 200;
const MOST_RESULTS: usize = 32;
const HEAVIEST_RESULT: u16 = 120;

/// What callers need to know of a procedure, in its own symbols.
#[derive(Default)]
pub(super) struct Interface {
    /// The values that it leaves in slots that it may change.
    pub(super) results: Vec<(Slot, Polynomial)>,
    /// The bounds of each formal.
    pub(super) bounds: Vec<Vec<Bounds>>,
}

/// Fills in each procedure's [`Interface`], callees first.
pub(super) struct Interfaces<'a>(pub(super) &'a Symbols<'a>);

impl BottomUp for Interfaces<'_> {
    type Value = bool;

    fn summarize(&self, id: ProcId, _: &Summaries<'_, bool>) -> bool {
        let values = self.0.of(id);
        values
            .table
            .interface
            .get_or_init(|| values.find_interface());
        true
    }

    fn give_up(&self, id: ProcId, callees: &Summaries<'_, bool>) -> bool {
        self.summarize(id, callees)
    }
}

impl<'s> Values<'s> {
    fn find_interface(self) -> Interface {
        let graph = self.symbols.regions.graph();
        if graph.callers(self.id).len() == 0 {
            return Interface::default();
        }
        let formals = self.procedure.formals().iter();
        let bounds = formals
            .map(|&formal| self.bounds(StmtId::new(0), formal))
            .collect();
        Interface {
            results: self.results(),
            bounds,
        }
    }

    /// The values that it leaves in the integers and logicals that it may change, where they are known.
    #[doc(hidden)]
    pub fn results(self) -> Vec<(Slot, Polynomial)> {
        let graph = self.symbols.regions.graph();
        if self.procedure.statements().len() > MOST_STATEMENTS {
            return Vec::new();
        }
        let is_seen = |&(id, variable): &(VarId, &fiat_core::ir::Variable)| {
            matches!(variable.ty(), Type::Integer(_) | Type::Logical(_))
                && (variable.passing() == Some(Passing::Reference)
                    || self.procedure.result() == Some(id)
                    || self.slot(id, Aspect::Value).variable().is_none())
                && self.is_modified(id)
        };
        let own = self.procedure.variables().filter(is_seen);
        let passed_up = (graph
            .callees(self.id)
            .filter_map(|edge| self.interface_below(edge)))
        .flat_map(|interface| interface.results.iter().map(|result| result.0))
        .filter(|slot| slot.variable().is_none());
        let mut slots: Vec<Slot> = own
            .filter_map(|(id, _)| self.slot_of(id))
            .chain(passed_up)
            .collect();
        slots.sort_unstable();
        slots.dedup();
        let result = |slot: Slot| {
            let returns = self.shape.order().iter().copied();
            let returns = returns.filter(|&stmt| matches!(self.procedure[stmt], Stmt::Return(_)));
            let arms = returns
                .map(|stmt| (stmt, self.before(stmt, slot)))
                .collect();
            let value = self.gated(StmtId::new(0), None, slot, arms)?.known()?;
            let is_exportable = value.symbols().all(|symbol| self.is_exportable(symbol));
            (is_exportable && self.weight(&value) <= HEAVIEST_RESULT).then_some((slot, value))
        };
        slots
            .into_iter()
            .take(MOST_RESULTS)
            .filter_map(result)
            .collect()
    }

    /// A callee in the caller's own cycle may not be done yet, so it has none.
    fn interface_below(self, edge: Edge<'_>) -> Option<&'s Interface> {
        let graph = self.symbols.regions.graph();
        let table = &self.symbols.tables[edge.callee().index()];
        let is_below = graph.component_of(edge.callee()) != graph.component_of(self.id);
        table.interface.get().filter(|_| is_below)
    }

    /// What a call leaves in a slot that it may change.
    pub(super) fn returned(self, at: StmtId, call: &Call, slot: Slot) -> Option<Polynomial> {
        let site = (self.symbols.regions.graph()).site(self.id, self.procedure.call_position(at)?);
        let edge = site
            .edges()
            .next()
            .filter(|_| site.edges().len() == 1 && !site.calls_unknown())?;
        let results = &self.interface_below(edge)?.results;
        let mut translation = self.translation(edge);
        let (callee, is_own) = (translation.callee, |v: VarId| self.slot_of(v) == Some(slot));
        let memory = self.symbols.effects.memory();
        let theirs = match call.result {
            Some(result) if is_own(result) => callee.slot_of(callee.procedure.result()?)?,
            Some(result) if self.changes_variable(&memory.of_variable(self.id, result), slot) => {
                return None;
            }
            _ if call.is_skippable => return None,
            _ => {
                let passed = edge.bindings().find(|binding| {
                    let place = call.arguments[binding.argument].actual.place();
                    place
                        .and_then(|place| self.procedure[place].as_whole())
                        .is_some_and(is_own)
                });
                match passed.map(|binding| callee.procedure.formals()[binding.formal]) {
                    Some(formal)
                        if callee.procedure[formal].passing() == Some(Passing::Reference) =>
                    {
                        callee.slot_of(formal)?
                    }
                    _ => Some(slot).filter(|slot| slot.variable().is_none())?,
                }
            }
        };
        let (_, value) = results.iter().find(|result| result.0 == theirs)?;
        (callee.type_of(theirs) == self.type_of(slot)).then(|| translation.value(value))
    }

    /// Translates the values of the callee of one of this procedure's edges, which has a body.
    pub fn translation(self, edge: Edge<'_>) -> Translation<'s> {
        let (at, call) = self.procedure.call(edge.site().position());
        Translation {
            caller: self,
            callee: self.symbols.of(edge.callee()),
            at,
            call,
            done: FxHashMap::default(),
        }
    }
}

/// What a callee's symbols mean at one call.
pub struct Translation<'s> {
    caller: Values<'s>,
    callee: Values<'s>,
    at: StmtId,
    call: &'s Call,
    done: FxHashMap<Symbol, Polynomial>,
}

impl<'s> Translation<'s> {
    /// The caller's values.
    pub fn caller(&self) -> Values<'s> {
        self.caller
    }

    /// The callee's values.
    pub fn callee(&self) -> Values<'s> {
        self.callee
    }

    /// The call statement.
    pub fn statement(&self) -> StmtId {
        self.at
    }

    /// The caller's value for one of the callee. Spare symbols stay as they are.
    pub fn value(&mut self, value: &Polynomial) -> Polynomial {
        value.map(|symbol| Some(self.symbol(symbol)))
    }

    /// The caller's value for a symbol of the callee; unknown unless it is exportable.
    pub fn symbol(&mut self, symbol: Symbol) -> Polynomial {
        let Some(atom) = self.callee.atom(symbol) else {
            return symbol.into();
        };
        if let Some(done) = self.done.get(&symbol) {
            return done.clone();
        }
        let value = self.callee.is_exportable(symbol).then(|| self.atom(atom));
        let value = value.flatten().unwrap_or_else(Polynomial::unknown);
        self.done.insert(symbol, value.clone());
        value
    }

    /// The bounds that one of the callee's formals has in this call.
    pub fn bounds(&mut self, formal: VarId) -> Vec<Bounds> {
        let interface = self.callee.table.interface.get();
        let declared = (self.position(formal).zip(interface))
            .and_then(|(position, interface)| interface.bounds.get(position));
        let translate = |bounds: &Bounds| Bounds {
            lower: self.value(&bounds.lower),
            upper: self.value(&bounds.upper),
        };
        declared.into_iter().flatten().map(translate).collect()
    }

    /// What the call passes to one of the callee's formals.
    pub fn actual(&self, formal: VarId) -> Option<Actual> {
        Some(self.call.arguments.get(self.position(formal)?)?.actual)
    }

    /// What the callee finds in one of its slots, in the caller's symbols.
    pub fn passed(&self, slot: Slot) -> Option<Polynomial> {
        let (caller, procedure) = (self.caller, self.caller.procedure);
        let Home::Variable(formal) = slot.home else {
            return Some(caller.before(self.at, slot));
        };
        let (value, from) = match (self.actual(formal)?, slot.aspect) {
            (Actual::Reference(place), Aspect::Value) => {
                (caller.load(self.at, place), procedure[place].ty())
            }
            (Actual::Value(expr), Aspect::Value) => {
                (caller.value(self.at, expr), procedure.type_of(expr))
            }
            (Actual::Reference(place), Aspect::Shape) => {
                let whole = procedure[place].as_whole()?;
                let is_alike = !caller.has_declared_bounds(whole) && !procedure[whole].is_shaped();
                return is_alike.then(|| caller.before(self.at, caller.slot(whole, Aspect::Shape)));
            }
            _ => return None,
        };
        match (from, self.callee.type_of(slot)) {
            (Type::Text(_) | Type::VaryingText, Type::VaryingText) => Some(value),
            (Type::Text(given), to @ Type::Text(seen)) if seen < given => {
                Some(caller.stored(value, from, to))
            }
            (_, to) => (from == to).then_some(value),
        }
    }

    fn position(&self, formal: VarId) -> Option<usize> {
        let formals = self.callee.procedure.formals();
        formals.iter().position(|&own| own == formal)
    }

    /// The formal whose slot a value is the first version of.
    fn formal_of(&self, version: &Polynomial) -> Option<VarId> {
        match self.callee.atom(version.as_symbol()?)? {
            Atom::Entry(slot) => slot.variable(),
            _ => None,
        }
    }

    fn atom(&mut self, atom: &Atom) -> Option<Polynomial> {
        let caller = self.caller;
        match atom {
            Atom::Entry(slot) => self.passed(*slot),
            Atom::Present(formal) => self.presence(*formal),
            Atom::Element {
                contents,
                position,
                fields,
                ty,
            } if self.formal_of(contents).is_some() => {
                self.element(self.formal_of(contents)?, position, fields, *ty)
            }
            &Atom::Bound {
                ref shape,
                dimension,
                is_upper,
            } if (self.formal_of(shape)).is_some_and(|f| self.callee.procedure[f].is_shaped()) => {
                let formal = self.formal_of(shape).filter(|_| is_upper)?;
                let declared = self
                    .callee
                    .table
                    .interface
                    .get()?
                    .bounds
                    .get(self.position(formal)?)?;
                let lower = self.value(&declared.get(usize::from(dimension))?.lower);
                Some(lower + &self.extent(self.actual(formal)?.place()?, dimension)? - 1)
            }
            _ => Some(caller.make(atom.with(|operand| self.value(operand)))),
        }
    }

    fn presence(&self, formal: VarId) -> Option<Polynomial> {
        let procedure = self.caller.procedure;
        let position = self.position(formal)?;
        if let Some(is_given) = crate::constants::is_given(procedure, self.call, position) {
            return Some(i64::from(is_given).into());
        }
        let place = match self.actual(formal)? {
            Actual::Value(expr) => match procedure[expr] {
                Expr::Load(place) => place,
                _ => return None,
            },
            other => other.place()?,
        };
        let own = procedure[place].as_whole()?;
        let is_passed_on = procedure[own].is_optional()
            && !procedure[own].is_resizable()
            && !matches!(
                procedure[own].ty(),
                Type::Pointer | Type::Procedure | Type::Other
            );
        is_passed_on.then(|| self.caller.intern(Atom::Present(own)))
    }

    fn element(
        &mut self,
        formal: VarId,
        position: &[Polynomial],
        fields: &[u32],
        ty: Type,
    ) -> Option<Polynomial> {
        let (caller, place) = (self.caller, self.actual(formal)?.place()?);
        let (variable, is_whole) = (
            caller.procedure[place].variable(),
            caller.procedure[place].as_whole().is_some(),
        );
        let is_array = !caller.procedure[variable].dimensions().is_empty();
        let (contents, mut start, mut path) = caller.locate(Some(self.at), place)?;
        match position {
            _ if caller.procedure[place].ty() != self.callee.procedure[formal].ty()
                || caller.procedure[place].ty() == Type::ComputedText =>
            {
                return None;
            }
            [] if !(is_whole && is_array) => {}
            [offset]
                if is_array
                    && path.is_empty()
                    && caller.has_declared_bounds(variable)
                    && self.callee.has_declared_bounds(formal) =>
            {
                start = [self.value(offset) + &start[0]].into()
            }
            _ => return None,
        }
        path.extend(fields);
        Some(caller.make(Atom::Element {
            contents,
            position: start,
            fields: path.into(),
            ty,
        }))
    }

    /// The extent of an array or a section in one of its dimensions.
    fn extent(&self, place: PlaceId, dimension: u8) -> Option<Polynomial> {
        let (caller, place) = (self.caller, &self.caller.procedure[place]);
        let bounds = caller.bounds(self.at, place.variable());
        let steps = place
            .steps()
            .strip_prefix(&[Step::Deref])
            .unwrap_or(place.steps());
        let is_open = !caller.has_declared_bounds(place.variable());
        let (bounds, [first, last, stride]) = match steps {
            [] => (bounds.get(usize::from(dimension))?, [None; 3]),
            _ if steps.iter().any(|step| matches!(step, Step::Gather(_))) => return None,
            _ => {
                let ranges = bounds
                    .iter()
                    .zip(steps)
                    .filter_map(|(bounds, step)| match *step {
                        Step::Range {
                            first,
                            last,
                            stride,
                        } => Some((bounds, [first, last, stride])),
                        _ => None,
                    });
                ranges.into_iter().nth(dimension.into())?
            }
        };
        let or = |expr: Option<_>, default: Polynomial| {
            expr.map_or(default, |e| caller.value(self.at, e))
        };
        let step = or(stride, 1.into());
        let span = or(last, bounds.upper.clone()) - &or(first, bounds.lower.clone()) + &step;
        let count = caller.make(Atom::Quotient(span, step));
        Some(match is_open && first.or(last).or(stride).is_none() {
            true => count,
            false => caller.max(count, 0.into()),
        })
    }
}

impl std::fmt::Debug for Translation<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Translation").finish_non_exhaustive()
    }
}
