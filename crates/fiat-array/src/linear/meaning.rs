//! What the meaning of a symbol says in inequalities.

use fiat_core::ir::StmtId;
use fiat_scalar::symbolic::{Atom, Polynomial, Symbol, Values};
use smallvec::{SmallVec, smallvec};

use super::{Constraint, MAX, MIN, System};

/// `low <= value <= high`
pub(super) type Range = (Polynomial, i64, i64);
pub(super) type Case = SmallVec<[Range; 4]>;

const MOST_CASES: usize = 8;

pub(super) fn is_truth(atom: &Atom) -> bool {
    matches!(atom, Atom::NonNegative(_) | Atom::Zero(_) | Atom::And(..))
}

impl Constraint {
    /// Says with one bound that a truth holds.
    pub(crate) fn of_truth(values: Values<'_>, truth: &Polynomial) -> Result<Self, Option<bool>> {
        let (holds, opposite) = (truth.as_symbol(), (-truth + 1).as_symbol());
        match holds.or(opposite).and_then(|symbol| values.atom(symbol)) {
            Some(Atom::NonNegative(value)) if holds.is_some() => Self::new(value, 0, MAX),
            Some(Atom::NonNegative(value)) => Self::new(value, MIN, -1),
            _ => Self::new(truth, 1, MAX),
        }
    }
}

impl System {
    pub(super) fn add_case(&mut self, case: &[Range]) {
        case.iter()
            .for_each(|(value, low, high)| self.bound(value, *low, *high));
    }

    pub(crate) fn assume(&mut self, values: Values<'_>, truth: &Polynomial) {
        match Constraint::of_truth(values, truth) {
            Ok(constraint) => self.add(constraint),
            Err(_) => self.bound(truth, 1, MAX),
        }
    }
}

/// What always holds of a symbol.
pub(super) fn facts(atom: &Atom, symbol: Symbol) -> Case {
    let own = Polynomial::from(symbol);
    match atom {
        Atom::Counter(_) => smallvec![(own, 0, MAX)],
        Atom::Max(a, b) => smallvec![(&own - a, 0, MAX), (&own - b, 0, MAX)],
        Atom::Quotient(a, b) => match b.as_constant() {
            Some(by @ 1..) => smallvec![(a.plus(&own, -by), 1 - by, by - 1)],
            _ => Case::new(),
        },
        _ => Case::new(),
    }
}

/// A case that borrows its values, since most are looked at and dropped.
type Sketch<'a, 'v> = &'a [(&'v Polynomial, i64, i64)];

/// Lends `work` the alternatives for a truth.
fn with_truth_cases<T>(
    atom: &Atom,
    symbol: Symbol,
    work: impl FnOnce(&[Sketch<'_, '_>]) -> T,
) -> T {
    let own = Polynomial::from(symbol);
    let (holds, fails) = ((&own, 1, 1), (&own, 0, 0));
    match atom {
        Atom::NonNegative(a) => work(&[&[holds, (a, 0, MAX)], &[fails, (a, MIN, -1)]]),
        Atom::Zero(a) => work(&[
            &[holds, (a, 0, 0)],
            &[fails, (a, 1, MAX)],
            &[fails, (a, MIN, -1)],
        ]),
        Atom::And(a, b) => work(&[
            &[holds, (a, 1, MAX), (b, 1, MAX)],
            &[fails, (a, MIN, 0)],
            &[fails, (a, 1, MAX), (b, MIN, 0)],
        ]),
        _ => work(&[]),
    }
}

fn is_open(case: Sketch<'_, '_>, known: &System) -> bool {
    (case.iter()).all(|&(value, low, high)| known.allows(value, low, high))
}

fn owned(case: &Sketch<'_, '_>) -> Case {
    (case
        .iter()
        .map(|&(value, low, high)| (value.clone(), low, high)))
    .collect()
}

fn impossible() -> Case {
    smallvec![(0.into(), 1, 1)]
}

/// The case of a truth that must hold, unless `known` leaves several open.
pub(super) fn only_case(atom: &Atom, symbol: Symbol, known: &System) -> Option<Case> {
    with_truth_cases(atom, symbol, |all| {
        let mut open = all.iter().filter(|case| is_open(case, known));
        let first = open.next();
        (open.next().is_none()).then(|| first.map_or_else(impossible, owned))
    })
}

/// Alternatives of which one holds, among those that `known` leaves open.
pub(super) fn cases(atom: &Atom, symbol: Symbol, known: &System) -> Vec<Case> {
    let own = Polynomial::from(symbol);
    let at_least = |value: &Polynomial, low: i64| (value.clone(), low, MAX);
    let at_most = |value: &Polynomial, high: i64| (value.clone(), MIN, high);
    let is = |value: &Polynomial| (&own - value, 0, 0);
    let remainders = |a: &Polynomial, b: &Polynomial, left: Polynomial| -> Vec<Case> {
        let signs = [(1, 1), (-1, 1), (1, -1), (-1, -1)].into_iter();
        let case = |(of_a, of_b): (i64, i64)| {
            let (size, left) = (b * of_b, &left * of_a);
            let dividend = at_least(&(a * of_a), i64::from(of_a < 0));
            let short = at_least(&(a * of_a - &left), 0);
            smallvec![
                dividend,
                at_least(&size, 1),
                at_least(&(&size - &left), 1),
                at_least(&left, 0),
                short
            ]
        };
        let is_open =
            |&(_, of_b): &(i64, i64)| b.as_constant().is_none_or(|by| by.signum() == of_b);
        let by_zero = b
            .as_constant()
            .is_none()
            .then(|| smallvec![(b.clone(), 0, 0)]);
        signs.filter(is_open).map(case).chain(by_zero).collect()
    };
    let mut all: Vec<Case> = match atom {
        Atom::Max(a, b) => vec![
            smallvec![is(a), at_least(&(a - b), 0)],
            smallvec![is(b), at_least(&(b - a), 1)],
        ],
        Atom::Select(test, a, b) => vec![
            smallvec![is(a), at_least(test, 1)],
            smallvec![is(b), at_most(test, 0)],
        ],
        Atom::Quotient(a, b) => remainders(a, b, a - &(b * &own)),
        Atom::Remainder(a, b) => remainders(a, b, own.clone()),
        _ if is_truth(atom) => {
            with_truth_cases(atom, symbol, |all| all.iter().map(owned).collect())
        }
        _ => return Vec::new(),
    };
    if !all.is_empty() {
        all.retain(|case| (case.iter()).all(|(value, low, high)| known.allows(value, *low, *high)));
        if all.is_empty() {
            all.push(impossible());
        }
    }
    all
}

/// Which way a set may err.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    /// It may grow.
    May,
    /// It may shrink. Every trip of this loop, if there is one, is known to be made.
    Must(Option<StmtId>),
}

/// The union of a system over all the values of the symbols that `is_gone` picks.
pub(crate) fn forget(
    values: Values<'_>,
    system: System,
    precision: Precision,
    is_gone: &dyn Fn(Symbol) -> bool,
) -> SmallVec<[System; 1]> {
    let (mut pending, mut done): (SmallVec<[System; 1]>, SmallVec<_>) =
        (smallvec![system], SmallVec::new());
    let mut made = 1;
    while let Some(mut system) = pending.pop() {
        if system.is_plainly_empty() || (system.is_widened && precision != Precision::May) {
            continue;
        }
        // What is computed from a counter goes before it, and an inner counter before an outer one.
        let turn = |symbol: Symbol| match values.atom(symbol)? {
            Atom::Counter(head) => {
                Some((Some(std::cmp::Reverse(*head)), std::cmp::Reverse(symbol)))
            }
            _ => Some((None, std::cmp::Reverse(symbol))),
        };
        let next = system
            .symbols()
            .filter(|&s| is_gone(s))
            .filter_map(turn)
            .min();
        let Some((symbol, atom)) = next.and_then(|(_, s)| Some((s.0, values.atom(s.0)?))) else {
            system.tidy();
            done.extend(Some(system).filter(|s| {
                !s.is_plainly_empty() && (!s.is_widened || precision == Precision::May)
            }));
            continue;
        };
        if let &Atom::Counter(head) = atom {
            system.is_widened |= precision != Precision::Must(Some(head));
            system.bound(&symbol.into(), 0, MAX);
            (values.trips(head).into_iter())
                .for_each(|t| system.at_least_zero(&t.room(&symbol.into())));
            system.hide(symbol);
            pending.push(system);
            continue;
        }
        // A truth that could go either way only guards what may happen.
        let cases = match precision == Precision::May && is_truth(atom) {
            true => Vec::from_iter(only_case(atom, symbol, &system)),
            false => cases(atom, symbol, &system),
        };
        if cases.is_empty() || made + cases.len() > MOST_CASES + 1 {
            system.add_case(&facts(atom, symbol));
            system.hide(symbol);
            pending.push(system.widened());
            continue;
        }
        made += cases.len() - 1;
        let is_determined = match atom {
            Atom::Quotient(_, by) => by.as_constant().is_some(),
            _ => !matches!(atom, Atom::Remainder(..)),
        };
        for (case, mut system) in cases.iter().zip(std::iter::repeat_n(system, cases.len())) {
            system.add_case(case);
            system.is_widened |= !is_determined;
            system.hide(symbol);
            pending.push(system);
        }
    }
    done
}
