//! Values on entry as formulas, with the long and the changing parts defined beforehand.

use fiat_core::ProcId;
use fiat_core::ir::{BinaryOp, Constant, StmtId, Type, UnaryOp, VarId};
use fiat_scalar::Locations;
use fiat_scalar::symbolic::{Atom, Formula, Polynomial, Slot, Symbol, Values};
use rustc_hash::FxHashMap;

use super::Definition;
use crate::objects::{Objects, Root};

/// A heavier value gets a name.
const HEAVIEST_INLINE: u16 = 8;

pub(super) struct Speller<'s> {
    objects: &'s Objects<'s>,
    pub(super) values: Values<'s>,
    modified: &'s Locations,
    pub(super) definitions: Vec<Definition>,
    /// By whether the symbol is wanted as a truth. The spare symbols are those of the piece at hand.
    pub(super) known: FxHashMap<(Symbol, bool), Option<Formula>>,
    /// A declaration is evaluated before any definition.
    is_declaring: bool,
}

impl<'s> Speller<'s> {
    pub(super) fn new(
        objects: &'s Objects<'s>,
        values: Values<'s>,
        modified: &'s Locations,
    ) -> Self {
        Self {
            objects,
            values,
            modified,
            definitions: Vec::new(),
            known: FxHashMap::default(),
            is_declaring: false,
        }
    }

    pub(super) fn shapes(&mut self) -> Option<Vec<Vec<[Option<Formula>; 2]>>> {
        let (values, procedure) = (self.values, self.values.procedure());
        self.is_declaring = true;
        let shapes = procedure.formals().iter().map(|&formal| {
            let dimensions = procedure[formal]
                .dimensions()
                .iter()
                .zip(values.bounds(StmtId::new(0), formal))
                .enumerate();
            dimensions
                .map(|(number, (declared, bounds))| {
                    let upper = declared
                        .upper
                        .and_then(|_| self.value(&bounds.upper, false));
                    let may_be_open = declared.upper.is_none()
                        || number + 1 == procedure[formal].dimensions().len();
                    (upper.is_some() || may_be_open)
                        .then_some([Some(self.value(&bounds.lower, false)?), upper])
                })
                .collect()
        });
        let shapes = shapes.collect();
        self.is_declaring = false;
        self.known.clear();
        shapes
    }

    pub(super) fn define(&mut self, definition: Definition) -> Option<Formula> {
        let is_static = matches!(definition, Definition::Static(..));
        let known = self
            .definitions
            .iter()
            .position(|own| *own == definition && definition != Definition::Counter);
        (is_static || !self.is_declaring).then(|| {
            self.definitions
                .extend(known.is_none().then_some(definition));
            Formula::Defined(known.unwrap_or(self.definitions.len() - 1))
        })
    }

    /// The scalar that has a slot.
    pub(super) fn declaration(&self, slot: Slot) -> Option<(ProcId, VarId)> {
        let id = self.values.id();
        let mut statics = self
            .objects
            .statics()
            .map(|root| self.objects.declaration(id, root));
        slot.variable().map(|own| (id, own)).or_else(|| {
            statics.find(|&(owner, own)| self.values.elsewhere(owner).slot_of(own) == Some(slot))
        })
    }

    fn entry(&mut self, slot: Slot) -> Option<Formula> {
        let (owner, own) = self.declaration(slot)?;
        let (variable, storage) = (
            &self.objects.memory.program()[owner][own],
            self.objects.memory.of_variable(owner, own),
        );
        let formula = match slot.variable() {
            _ if self.values.elsewhere(owner).slot_of(own) != Some(slot) => return None,
            Some(_) => Formula::Variable(own),
            None => self.define(Definition::Static(owner, own))?,
        };
        match self.objects.memory.overlap(self.modified, &storage) && !self.is_declaring {
            true => variable
                .ty()
                .size()
                .and_then(|_| self.define(Definition::Value(variable.ty(), formula))),
            false => Some(formula),
        }
    }

    pub(super) fn value(&mut self, value: &Polynomial, is_truth: bool) -> Option<Formula> {
        if is_truth {
            return self.truth(value);
        }
        let mut terms = Vec::new();
        for &(monomial, coefficient) in value.clone().known()?.terms() {
            let factors: Vec<Formula> = monomial
                .symbols()
                .map(|symbol| self.symbol(symbol, false))
                .collect::<Option<_>>()?;
            terms.push((
                factors
                    .into_iter()
                    .reduce(|a, b| a.with(BinaryOp::Multiply, b))?,
                coefficient,
            ));
        }
        Some(Formula::sum(terms, value.constant()))
    }

    fn truth(&mut self, truth: &Polynomial) -> Option<Formula> {
        if let Some(value) = truth.as_constant() {
            return Some(Formula::Constant(
                Constant::Logical(value > 0),
                Type::Logical(4),
            ));
        } else if let Some(symbol) = truth.as_symbol() {
            return self.symbol(symbol, true);
        }
        let symbol = (-truth + 1).as_symbol()?;
        match self.values.atom(symbol)? {
            Atom::Zero(value) => self.comparison(value, BinaryOp::NotEqual),
            Atom::NonNegative(value) => self.comparison(&(-value - 1), BinaryOp::GreaterEqual),
            _ => Some(Formula::Unary(
                UnaryOp::Not,
                Box::new(self.symbol(symbol, true)?),
            )),
        }
    }

    /// Compares a value with 0.
    pub(super) fn comparison(&mut self, value: &Polynomial, op: BinaryOp) -> Option<Formula> {
        let positive = value.terms().iter().filter(|term| term.1 > 0);
        let left = positive.fold(Polynomial::default(), |all, &(monomial, coefficient)| {
            all + &Polynomial::term(monomial, coefficient)
        });
        Some(match left.terms().is_empty() {
            true => self.value(&(-value + value.constant()), false)?.with(
                if op == BinaryOp::GreaterEqual {
                    BinaryOp::LessEqual
                } else {
                    op
                },
                Formula::integer(value.constant()),
            ),
            false => self
                .value(&left, false)?
                .with(op, self.value(&(&left - value), false)?),
        })
    }

    fn symbol(&mut self, symbol: Symbol, is_truth: bool) -> Option<Formula> {
        if let Some(known) = self.known.get(&(symbol, is_truth)) {
            return known.clone();
        }
        let ty = if is_truth {
            Type::Logical(4)
        } else {
            Type::Integer(4)
        };
        let formula = match (
            self.values.atom(symbol)?,
            self.values.is_truth_symbol(symbol),
        ) {
            (Atom::Select(test, a, b), _) => {
                let parts = [
                    self.truth(test)?,
                    self.value(a, is_truth)?,
                    self.value(b, is_truth)?,
                ];
                self.define(Definition::Choice(ty, parts))
            }
            (_, true) if !is_truth => self.symbol(symbol, true).and_then(|test| {
                self.define(Definition::Choice(
                    ty,
                    [test, Formula::integer(1), Formula::integer(0)],
                ))
            }),
            (_, false) if is_truth => None,
            (atom, _) if is_truth && self.values.weight(&symbol.into()) > HEAVIEST_INLINE => self
                .atom(symbol, atom)
                .and_then(|formula| self.define(Definition::Value(ty, formula))),
            (atom, _) => self.atom(symbol, atom),
        };
        self.known.insert((symbol, is_truth), formula.clone());
        formula
    }

    fn atom(&mut self, symbol: Symbol, atom: &Atom) -> Option<Formula> {
        let mut both = |op: BinaryOp, a: &Polynomial, b: &Polynomial| {
            Some(
                self.value(a, op == BinaryOp::And && matches!(atom, Atom::And(..)))?
                    .with(op, self.value(b, matches!(atom, Atom::And(..)))?),
            )
        };
        match atom {
            Atom::Quotient(a, b) => both(BinaryOp::Divide, a, b),
            Atom::Remainder(a, b) => both(BinaryOp::Remainder, a, b),
            Atom::Max(a, b) => both(BinaryOp::Max, a, b),
            Atom::And(a, b) => both(BinaryOp::And, a, b),
            Atom::Binary(op, _, a, b) if *op != BinaryOp::Pair => both(*op, a, b),
            Atom::NonNegative(value) => self.comparison(value, BinaryOp::GreaterEqual),
            Atom::Zero(value) => self.comparison(value, BinaryOp::Equal),
            Atom::Entry(slot) => self.entry(*slot),
            Atom::Unary(UnaryOp::Convert, ty, value) => self
                .value(value, false)
                .and_then(|value| self.define(Definition::Value(*ty, value))),
            Atom::Unary(op, _, value) => {
                Some(Formula::Unary(*op, Box::new(self.value(value, false)?)))
            }
            _ => {
                let (id, value) = (self.values.id(), Polynomial::from(symbol));
                let formula = if self.values.is_truth_symbol(symbol) {
                    self.values.truth_formula(None, &value)
                } else {
                    self.values.formula(None, &value)
                };
                let is_unfit = |part: &Formula| match part {
                    Formula::Variable(own) | Formula::Element(own, _) | Formula::Bound(own, ..) => {
                        self.objects.root(id, *own) != Root::Own(*own)
                            || (self.objects.memory.touches(id, self.modified, *own)
                                && !matches!(part, Formula::Bound(..)))
                    }
                    other => matches!(other, Formula::Global(_)),
                };
                formula.filter(|formula| !formula.any(&is_unfit))
            }
        }
    }
}
