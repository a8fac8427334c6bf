//! From symbols back to the variables that hold them at some statement.

use fiat_core::ir::{BinaryOp, Constant, StmtId, Type, UnaryOp, VarId};

use super::atom::{Aspect, Home};
use super::{Atom, Origin, Polynomial, Slot, Symbol, Values};

/// An expression in a procedure's variables.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, Hash)]
#[non_exhaustive]
pub enum Formula {
    /// A known value.
    Constant(Constant, Type),
    /// A scalar.
    Variable(VarId),
    /// A static scalar that the procedure does not declare, by its name in results.
    Global(String),
    /// A value that the maker of the formula defines under this number.
    Defined(usize),
    /// An element of an array.
    Element(VarId, Vec<Formula>),
    /// Whether an optional formal is given.
    Present(VarId),
    /// A bound of an array: its dimension from 0, and whether it is the upper one.
    Bound(VarId, u8, bool),
    /// An operator with one operand.
    Unary(UnaryOp, Box<Formula>),
    /// An operator with two operands.
    Binary(BinaryOp, Box<[Formula; 2]>),
}

impl Formula {
    /// An integer.
    pub fn integer(value: i64) -> Self {
        Self::Constant(Constant::Integer(value), Type::Integer(4))
    }

    /// The sum of some multiples and a constant.
    pub fn sum(mut terms: Vec<(Formula, i64)>, mut constant: i64) -> Formula {
        terms.sort_by_key(|term| term.1 < 0);
        let leads = terms.first().is_none_or(|term| term.1 < 0 && constant > 0);
        let mut total = leads.then(|| Formula::integer(std::mem::take(&mut constant)));
        let terms = terms
            .into_iter()
            .map(|(formula, coefficient)| match coefficient.abs() {
                1 => (formula, coefficient),
                size => (
                    Formula::integer(size).with(BinaryOp::Multiply, formula),
                    coefficient,
                ),
            });
        let last = (constant != 0).then(|| (Formula::integer(constant.abs()), constant));
        for (formula, sign) in terms.chain(last) {
            total = Some(match (total, sign > 0) {
                (None, true) => formula,
                (None, false) => Formula::Unary(UnaryOp::Negate, Box::new(formula)),
                (Some(total), true) => total.with(BinaryOp::Add, formula),
                (Some(total), false) => total.with(BinaryOp::Subtract, formula),
            });
        }
        total.unwrap_or(Formula::integer(0))
    }

    /// An operator with this on its left.
    pub fn with(self, op: BinaryOp, right: Self) -> Self {
        Self::Binary(op, Box::new([self, right]))
    }

    /// Whether a test holds for it or for any part of it.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Element(_, parts) => parts.iter().any(|part| part.any(test)),
                Self::Unary(_, operand) => operand.any(test),
                Self::Binary(_, operands) => operands.iter().any(|part| part.any(test)),
                _ => false,
            }
    }
}

/// Longer formulas help nobody.
const HEAVIEST: u16 = 40;

/// Spells values at a statement, or on entry.
#[derive(Clone, Copy)]
struct Speller<'s> {
    values: Values<'s>,
    at: Option<StmtId>,
}

impl Values<'_> {
    /// An integer in the variables as they are before a statement, or with `None`, on entry.
    pub fn formula(self, at: Option<StmtId>, value: &Polynomial) -> Option<Formula> {
        Speller { values: self, at }.number(value)
    }

    /// The same for a truth.
    pub fn truth_formula(self, at: Option<StmtId>, truth: &Polynomial) -> Option<Formula> {
        Speller { values: self, at }.truth(truth)
    }
}

impl Speller<'_> {
    fn held(self, slot: Slot) -> Polynomial {
        match self.at {
            Some(at) => self.values.before(at, slot),
            None => self.values.on_entry(slot),
        }
    }

    fn named(self) -> impl Iterator<Item = VarId> {
        let variables = self.values.procedure.variables();
        variables
            .filter(|(_, v)| !v.name().is_empty())
            .map(|(id, _)| id)
    }

    /// The variable whose slot made a symbol, if it still holds it.
    fn holder(self, version: &Polynomial) -> Option<(Slot, Option<VarId>)> {
        let (Atom::Entry(slot) | Atom::Opaque(Origin::Before(_, slot) | Origin::After(_, slot))) =
            *self.values.atom(version.as_symbol()?)?
        else {
            return None;
        };
        let is_own = |&id: &VarId| self.values.slot(id, slot.aspect) == slot;
        let is_fixed = slot.aspect == Aspect::Shape
            && (slot.variable()).is_some_and(|id| self.values.procedure[id].is_shaped());
        (is_fixed || self.held(slot) == *version).then(|| (slot, self.named().find(is_own)))
    }

    /// A scalar of such a type whose value is this one, less a constant.
    fn search(self, value: &Polynomial, is_truth: bool) -> Option<(VarId, i64)> {
        self.at?;
        self.named().find_map(|id| {
            let fits = match self.values.procedure[id].ty() {
                Type::Integer(_) => !is_truth,
                Type::Logical(_) => is_truth,
                _ => false,
            };
            let slot = self.values.slot_of(id).filter(|_| fits)?;
            Some((id, (value - &self.held(slot)).as_constant()?))
        })
    }

    fn number(self, value: &Polynomial) -> Option<Formula> {
        let is_short = !value.is_unknown() && self.values.weight(value) <= HEAVIEST;
        (is_short.then(|| self.sum(value)).flatten()).or_else(|| {
            let (variable, more) = self.search(value, false)?;
            Some(Formula::sum(vec![(Formula::Variable(variable), 1)], more))
        })
    }

    /// Counters are said by their loops' indices, inner ones first.
    fn sum(self, value: &Polynomial) -> Option<Formula> {
        let (values, mut value, mut indices) = (self.values, value.clone(), Vec::new());
        let innermost = self.at.and_then(|at| values.shape.head_of(at));
        for head in std::iter::successors(innermost, |&head| values.shape.head_around(head)) {
            if values.is_invariant(&value, head) {
                continue;
            }
            let fiat_core::ir::Stmt::LoopTest { id, .. } = values.procedure[head] else {
                continue;
            };
            let (Some(trips), index) = (values.trips(head), values.procedure[id].index) else {
                continue;
            };
            let (slope, _) = value.divide(&(&trips.step * &trips.counter.into()));
            let (held, name) = (
                self.held(values.slot_of(index)?),
                Symbol::spare(u8::try_from(indices.len()).ok()?),
            );
            if slope.as_constant() != Some(0) && !values.procedure[index].name().is_empty() {
                value = value + &(slope * &(Polynomial::from(name) - &held));
                indices.push(index);
            }
        }
        let factor = |symbol: Symbol| match symbol.as_spare() {
            Some(number) => indices
                .get(usize::from(number))
                .copied()
                .map(Formula::Variable),
            None => self.symbol(symbol, false),
        };
        let mut terms = Vec::new();
        for &(monomial, coefficient) in value.terms() {
            let smaller = monomial
                .as_symbol()
                .filter(|_| coefficient < 0)
                .and_then(|s| self.smaller(s));
            let factors = || {
                let factors: Vec<Formula> =
                    monomial.symbols().map(factor).collect::<Option<_>>()?;
                factors
                    .into_iter()
                    .rev()
                    .reduce(|a, b| a.with(BinaryOp::Multiply, b))
            };
            terms.push(match smaller {
                Some(smaller) => (smaller, -coefficient),
                None => (factors()?, coefficient),
            });
        }
        (!value.is_unknown()).then(|| Formula::sum(terms, value.constant()))
    }

    /// The opposite of a symbol, if that is the smaller of two values.
    fn smaller(self, symbol: Symbol) -> Option<Formula> {
        match self.values.atom(symbol)? {
            Atom::Max(a, b) if [a, b].iter().all(|x| x.content() <= 0) => {
                Some(self.number(&-a)?.with(BinaryOp::Min, self.number(&-b)?))
            }
            _ => None,
        }
    }

    fn symbol(self, symbol: Symbol, is_truth: bool) -> Option<Formula> {
        self.by_meaning(symbol)
            .or_else(|| match self.search(&symbol.into(), is_truth)? {
                (variable, 0) => Some(Formula::Variable(variable)),
                (variable, more) => {
                    Some(Formula::sum(vec![(Formula::Variable(variable), 1)], more))
                }
            })
    }

    fn by_meaning(self, symbol: Symbol) -> Option<Formula> {
        let values = self.values;
        let both =
            |op, a: &Polynomial, b: &Polynomial| Some(self.number(a)?.with(op, self.number(b)?));
        match values.atom(symbol)? {
            Atom::Entry(_) | Atom::Opaque(_) => match self.holder(&symbol.into())? {
                (_, Some(variable)) => Some(Formula::Variable(variable)),
                (
                    slot @ Slot {
                        home: Home::Static(.., ty),
                        ..
                    },
                    None,
                ) => {
                    let memory = values.symbols.effects.memory();
                    Some(Formula::Global(
                        memory.scalar_name(values.id, slot.cells(), ty)?.to_owned(),
                    ))
                }
                _ => None,
            },
            Atom::Present(formal) => Some(Formula::Present(*formal)),
            Atom::Literal(constant, ty) => Some(Formula::Constant(constant.clone(), *ty)),
            Atom::Element {
                contents,
                position,
                fields,
                ..
            } if fields.is_empty() => self.element(self.holder(contents)?.1?, position),
            Atom::Bound {
                shape,
                dimension,
                is_upper,
            } => Some(Formula::Bound(
                self.holder(shape)?.1?,
                *dimension,
                *is_upper,
            )),
            Atom::Quotient(a, b) => both(BinaryOp::Divide, a, b),
            Atom::Remainder(a, b) => both(BinaryOp::Remainder, a, b),
            Atom::Max(a, b) => both(BinaryOp::Max, a, b),
            Atom::Unary(op @ (UnaryOp::Negate | UnaryOp::Abs), _, a) => {
                Some(Formula::Unary(*op, Box::new(self.number(a)?)))
            }
            Atom::Binary(op, _, a, b) if *op != BinaryOp::Pair => both(*op, a, b),
            _ => None,
        }
    }

    fn element(self, array: VarId, position: &[Polynomial]) -> Option<Formula> {
        let mut subscripts = position.to_vec();
        if self.values.has_declared_bounds(array) {
            let bounds = self.values.bounds(StmtId::new(0), array);
            let (last, others) = bounds.split_last()?;
            let mut left = subscripts.pop()?;
            for bounds in others {
                let (outer, within) = left.divide(&bounds.extent());
                subscripts.push(within + &bounds.lower);
                left = outer;
            }
            subscripts.push(left + &last.lower);
        }
        let subscripts = subscripts.iter().map(|subscript| self.number(subscript));
        Some(Formula::Element(array, subscripts.collect::<Option<_>>()?))
    }

    fn truth(self, truth: &Polynomial) -> Option<Formula> {
        if let Some(value) = truth.as_constant() {
            return Some(Formula::Constant(
                Constant::Logical(value > 0),
                Type::Logical(4),
            ));
        }
        let holds = truth.as_symbol().is_some();
        let symbol = truth.as_symbol().or((-truth + 1).as_symbol())?;
        let compare = |value: Polynomial, op: BinaryOp, flipped: BinaryOp| {
            let side = |sign: i64| {
                let terms = value.terms().iter().filter(|term| term.1.signum() == sign);
                terms.fold(Polynomial::default(), |all, &(m, c)| {
                    all + &Polynomial::term(m, c * sign)
                })
            };
            let (left, right) = (side(1), side(-1));
            Some(match left.terms().is_empty() {
                true => self
                    .number(&right)?
                    .with(flipped, Formula::integer(value.constant())),
                false => self
                    .number(&left)?
                    .with(op, self.number(&(right - value.constant()))?),
            })
        };
        let spelled = match self.values.atom(symbol)? {
            _ if self.values.weight(truth) > HEAVIEST => None,
            Atom::NonNegative(a) => compare(
                if holds { a.clone() } else { -a - 1 },
                BinaryOp::GreaterEqual,
                BinaryOp::LessEqual,
            ),
            Atom::Zero(a) if holds => compare(a.clone(), BinaryOp::Equal, BinaryOp::Equal),
            Atom::Zero(a) => compare(a.clone(), BinaryOp::NotEqual, BinaryOp::NotEqual),
            Atom::And(a, b) if holds => {
                (self.truth(a).zip(self.truth(b))).map(|(a, b)| a.with(BinaryOp::And, b))
            }
            Atom::And(a, b) => (self.truth(&(-a + 1)).zip(self.truth(&(-b + 1))))
                .map(|(a, b)| a.with(BinaryOp::Or, b)),
            _ => None,
        };
        let not = |formula: Formula| Formula::Unary(UnaryOp::Not, Box::new(formula));
        let plain = || {
            self.symbol(symbol, true)
                .map(|f| if holds { f } else { not(f) })
        };
        let opposite = || {
            let (variable, _) = self.search(&(-Polynomial::from(symbol) + 1), true)?;
            let formula = Formula::Variable(variable);
            Some(if holds { not(formula) } else { formula })
        };
        spelled.or_else(plain).or_else(opposite)
    }
}
