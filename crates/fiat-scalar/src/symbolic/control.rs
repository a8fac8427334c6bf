//! Trip counts, and the conditions under which a statement runs.

use fiat_core::ir::{Stmt, StmtId, Type};

use super::{Atom, Polynomial, Symbol, Values};

/// The trips of a counted loop with an integer index.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trips {
    /// The number of trips that are over. In the body, `0 <= counter < count`.
    pub counter: Symbol,
    /// The index's first value.
    pub first: Polynomial,
    /// The bound on its last value.
    pub last: Polynomial,
    /// Its increment.
    pub step: Polynomial,
    /// The number of trips, if that is positive.
    pub count: Polynomial,
}

impl Trips {
    /// A value that is 0 or more exactly when trip number `counter`, from 0, is made.
    pub fn room(&self, counter: &Polynomial) -> Polynomial {
        match self.step.as_constant() {
            Some(step) => (&self.last - &self.first - &(counter * step)) * step.signum(),
            None => &self.count - counter - 1,
        }
    }
}

impl Values<'_> {
    /// The trips of the loop with this head, if it is counted, repeats, and has no other way in.
    pub fn trips(self, head: StmtId) -> Option<Trips> {
        let Stmt::LoopTest { id, .. } = self.procedure[head] else {
            return None;
        };
        let (counted, start) = (&self.procedure[id], self.shape.dominator(head)?);
        let is_integer = |ty: Type| matches!(ty, Type::Integer(_));
        let bounds = [counted.first, counted.last, counted.step];
        let enters = |from: &&StmtId| !self.shape.is_within(**from, head);
        let mut entering = self.flow().predecessors[head.index()].iter().filter(enters);
        let is_regular = self.procedure[start] == Stmt::LoopEnter(id)
            && self.shape.head_of(head) == Some(head)
            && entering.all(|&from| from == start)
            && is_integer(self.procedure[counted.index].ty())
            && bounds
                .iter()
                .all(|&e| is_integer(self.procedure.type_of(e)));
        if !is_regular {
            return None;
        }
        let [first, last, step] = bounds.map(|bound| self.named(start, bound));
        let count = self.make(Atom::Quotient(&last - &first + &step, step.clone()));
        Some(Trips {
            counter: self.intern(Atom::Counter(head)).as_symbol()?,
            count: count.known()?,
            first,
            last,
            step,
        })
    }

    /// A truth that holds when a statement goes on to its successor numbered `way`. It is 1 for
    /// anything but a branch or a switch.
    pub fn condition(self, at: StmtId, way: usize) -> Polynomial {
        let truth = match &self.procedure[at] {
            &Stmt::Branch { condition, .. } if way == 0 => self.named(at, condition),
            &Stmt::Branch { condition, .. } => -self.named(at, condition) + 1,
            Stmt::Switch {
                selector, cases, ..
            } => {
                let value = self.named(at, *selector);
                let holds = |low: i64, high: i64| match low == high {
                    true => self.make(Atom::Zero(&value - low)),
                    false => self.make(Atom::And(
                        self.make(Atom::NonNegative(&value - low)),
                        self.make(Atom::NonNegative(-&value + high)),
                    )),
                };
                match cases.get(way) {
                    Some(case) => holds(case.low, case.high),
                    None => cases.iter().fold(1.into(), |all, case| {
                        self.make(Atom::And(all, -holds(case.low, case.high) + 1))
                    }),
                }
            }
            _ => 1.into(),
        };
        truth.known().unwrap_or_else(|| 1.into())
    }

    /// The truths that hold whenever a statement runs, nearest first: the branches that lead to it,
    /// and the ranges of the loops around it.
    pub fn conditions(self, mut at: StmtId) -> Vec<Polynomial> {
        const MOST: usize = 48;
        let mut truths = Vec::new();
        while let Some(above) = self.shape.dominator(at).filter(|_| truths.len() < MOST) {
            if self.flow().predecessors[at.index()].len() == 1 {
                let way = self.procedure.successors(above).position(|to| to == at);
                let truth = match self.trips(above).filter(|_| way == Some(0)) {
                    Some(trips) => self.make(Atom::NonNegative(trips.room(&trips.counter.into()))),
                    None => self.condition(above, way.unwrap_or(0)),
                };
                truths.extend(truth.known().filter(|truth| truth.as_constant() != Some(1)));
            }
            at = above;
        }
        truths
    }
}
