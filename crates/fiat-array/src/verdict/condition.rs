//! Conditions that a loop does not change, and that rule out its conflicts.

use fiat_core::ir::StmtId;
use fiat_scalar::symbolic::{Atom, Polynomial, Symbol, Values};

use crate::linear::{Constraint, MAX, MIN, Prover, System};

const MOST_CLAUSES: usize = 4;
const MOST_ALTERNATIVES: usize = 2;

/// Gathers a condition, conflict by conflict.
pub(super) struct Condition<'s> {
    values: Values<'s>,
    head: StmtId,
    /// The statement before the loop.
    start: StmtId,
    /// Knows the condition so far, and that the loop and those in it are worth running.
    busy: Prover<'s>,
    pub(super) clauses: Vec<Polynomial>,
}

impl<'s> Condition<'s> {
    /// A condition that holds only if one of `counts` is below 2 is of no use.
    pub(super) fn new(
        prover: &Prover<'s>,
        (start, head): (StmtId, StmtId),
        counts: impl Iterator<Item = Polynomial>,
    ) -> Self {
        let mut large = System::default();
        counts
            .filter(|count| count.as_constant().is_none())
            .for_each(|count| large.bound(&count, 2, MAX));
        Self {
            values: prover.values,
            head,
            start,
            busy: prover.with(&large),
            clauses: Vec::new(),
        }
    }

    /// Extends the condition so that a system is empty under it, and `prover` with it.
    pub(super) fn rule_out(&mut self, hazard: &System, prover: &mut Prover<'s>) -> bool {
        if !self.clauses.is_empty() && prover.is_empty(hazard) {
            return true;
        }
        if !prover.effort.spend(8 * hazard.constraints().len()) {
            return false;
        }
        let values = self.values;
        let is_steady =
            |symbol: Symbol| symbol.as_spare().is_none() && !values.varies_in(symbol, self.head);
        let mut needed = hazard.clone();
        needed.project_all(|symbol| !is_steady(symbol));
        let denials = needed
            .constraints()
            .iter()
            .flat_map(|constraint| self.denials(constraint));
        let mut useful: Vec<Polynomial> = denials.filter(|truth| self.is_useful(truth)).collect();
        // A flag says more to the reader than a size.
        if let Some(flag) = useful.iter().find(|truth| {
            truth
                .symbols()
                .all(|s| !matches!(values.atom(s), Some(Atom::NonNegative(_))))
        }) {
            useful = vec![flag.clone()];
        }
        let either = useful
            .into_iter()
            .take(MOST_ALTERNATIVES)
            .reduce(|a, b| values.or(a, b));
        let clause = either
            .and_then(Polynomial::known)
            .or_else(|| self.stride(hazard, prover, is_steady));
        let Some(clause) = clause.filter(|_| self.clauses.len() < MOST_CLAUSES) else {
            return false;
        };
        let mut holds = System::default();
        holds.assume(values, &clause);
        (*prover, self.busy) = (prover.with(&holds), self.busy.with(&holds));
        let alone = Prover::new(values, prover.effort, holds);
        self.clauses.retain(|old| {
            let mut fails = System::default();
            fails.assume(values, &(-old + 1));
            *old != clause && !alone.is_empty(&fails)
        });
        self.clauses.push(clause);
        true
    }

    /// The truths that contradict a constraint.
    fn denials(&self, constraint: &Constraint) -> Vec<Polynomial> {
        let (values, form) = (self.values, &constraint.form);
        match form
            .as_symbol()
            .filter(|&symbol| values.is_truth_symbol(symbol))
        {
            Some(_) if constraint.low >= 1 => vec![-form + 1],
            Some(_) if constraint.high <= 0 => vec![form.clone()],
            Some(_) => Vec::new(),
            None if constraint.is_equality() => {
                vec![-values.make(Atom::Zero(form - constraint.low)) + 1]
            }
            None => (constraint
                .inequalities()
                .map(|value| values.make(Atom::NonNegative(-value - 1))))
            .collect(),
        }
    }

    fn is_useful(&self, truth: &Polynomial) -> bool {
        let mut holds = System::default();
        holds.assume(self.values, truth);
        !truth.is_unknown()
            && !self.busy.is_empty(&holds)
            && self.values.truth_formula(Some(self.start), truth).is_some()
    }

    /// That a factor of a product is not zero, or is positive.
    fn stride(
        &self,
        hazard: &System,
        prover: &Prover<'_>,
        is_steady: impl Fn(Symbol) -> bool,
    ) -> Option<Polynomial> {
        let terms = hazard.constraints().iter().flat_map(|c| c.form.terms());
        let products =
            terms.filter(|term| term.0.as_symbol().is_none() && !term.0.symbols().all(&is_steady));
        let mut factors: Vec<Symbol> = products
            .flat_map(|term| term.0.symbols())
            .filter(|&s| is_steady(s))
            .collect();
        factors.sort_unstable();
        factors.dedup();
        factors
            .into_iter()
            .map(Polynomial::from)
            .find_map(|factor| {
                let is_safe = |low: i64, high: i64| {
                    let mut system = hazard.clone();
                    system.bound(&factor, low, high);
                    prover.is_empty(&system)
                };
                let truth = match is_safe(1, MAX).then(|| is_safe(MIN, -1))? {
                    true => -self.values.make(Atom::Zero(factor)) + 1,
                    false => self.values.make(Atom::NonNegative(factor - 1)),
                };
                self.is_useful(&truth).then_some(truth)
            })
    }
}
