//! The Omega test (Pugh, 1991): whether linear constraints have an integer solution.

use smallvec::SmallVec;

use super::{Effort, MAX, MIN, System};

/// The constant term, and then a coefficient for each unknown.
type Row = SmallVec<[i64; 16]>;

/// The rows that one question may make.
const BUDGET: usize = 4000;

#[derive(Clone)]
struct Problem {
    zero: Vec<Row>,
    at_least_zero: Vec<Row>,
}

/// Whether a system has a point, with each product taken as an unknown of its own. `None` if the
/// numbers overflow or the budget runs out.
pub(super) fn has_point(system: &System, effort: &Effort) -> Option<bool> {
    if system.is_plainly_empty() {
        return Some(false);
    }
    let terms = system.constraints().iter().flat_map(|c| c.form.terms());
    let mut unknowns: SmallVec<[_; 64]> = terms.map(|term| term.0).collect();
    unknowns.sort_unstable();
    unknowns.dedup();
    let mut problem = Problem {
        zero: Vec::new(),
        at_least_zero: Vec::with_capacity(2 * system.constraints().len()),
    };
    for constraint in system.constraints() {
        let row = |sign: i64, end: i64| {
            let mut row: Row = smallvec::smallvec![0; unknowns.len() + 1];
            row[0] = -sign * end;
            for (monomial, coefficient) in constraint.form.terms() {
                row[1 + unknowns.partition_point(|other| other < monomial)] = sign * coefficient;
            }
            row
        };
        if constraint.is_equality() {
            problem.zero.push(row(1, constraint.low));
            continue;
        }
        let rows = &mut problem.at_least_zero;
        rows.extend((constraint.low != MIN).then(|| row(1, constraint.low)));
        rows.extend((constraint.high != MAX).then(|| row(-1, constraint.high)));
    }
    let allowed = BUDGET.min(effort.left().saturating_mul(2) + 100);
    let mut budget = allowed;
    let answer = problem.solve(&mut budget);
    effort.spend((allowed - budget) / 2);
    answer
}

fn divisor(row: &Row) -> i64 {
    if row[1..].iter().any(|number| matches!(number, 1 | -1)) {
        return 1;
    }
    let mut found: i64 = 0;
    for &coefficient in &row[1..] {
        let mut other = coefficient.abs();
        while other != 0 {
            (found, other) = (other, found % other);
        }
        if found == 1 {
            break;
        }
    }
    found
}

/// `p * a + q * b`, short of the one value that cannot be negated.
fn mix(p: i64, a: i64, q: i64, b: i64) -> Option<i64> {
    p.checked_mul(a)?
        .checked_add(q.checked_mul(b)?)
        .filter(|&sum| sum != MIN)
}

fn combine(p: i64, a: &Row, q: i64, b: &Row) -> Option<Row> {
    let mut row = Row::from_slice(a);
    combine_into(p, &mut row, q, b)?;
    Some(row)
}

fn combine_into(p: i64, a: &mut [i64], q: i64, b: &[i64]) -> Option<()> {
    for (a, &b) in a.iter_mut().zip(b) {
        *a = mix(p, *a, q, b)?;
    }
    Some(())
}

impl Problem {
    fn solve(mut self, budget: &mut usize) -> Option<bool> {
        let mut is_tight = false;
        loop {
            *budget = budget.checked_sub(1)?;
            if !is_tight && (!self.remove_equalities()? || !self.tighten()?) {
                return Some(false);
            }
            if !self.zero.is_empty() {
                continue;
            }
            let Some((is_inexact, pairs, unknown)) = self.choose() else {
                return Some(true);
            };
            if is_inexact {
                return self.solve_inexact(unknown, budget);
            }
            // An unknown with bounds on one side only takes its rows away, and makes none.
            is_tight = pairs == 0;
            match is_tight {
                true => self.at_least_zero.retain(|row| row[unknown] == 0),
                false => self = self.shadow(unknown, false, budget)?,
            }
        }
    }

    /// Changes the unknowns as in Euclid's algorithm until an equality can be solved for one.
    fn remove_equalities(&mut self) -> Option<bool> {
        while let Some(mut row) = self.zero.pop() {
            match divisor(&row) {
                0 if row[0] == 0 => continue,
                by if by == 0 || row[0] % by != 0 => return Some(false),
                1 => {}
                by => row.iter_mut().for_each(|number| *number /= by),
            }
            let used = (1..row.len()).filter(|&at| row[at] != 0);
            let pivot = used.min_by_key(|&at| row[at].abs())?;
            let (size, is_unit) = (row[pivot], row[pivot].abs() == 1);
            let mut change = Row::from_slice(&row);
            if is_unit {
                change.iter_mut().for_each(|number| *number *= size);
            } else {
                (change.iter_mut()).for_each(|number| *number = number.div_euclid(size));
                change[pivot] = 0;
                self.zero.push(row);
            }
            for other in self.zero.iter_mut().chain(&mut self.at_least_zero) {
                if other[pivot] != 0 {
                    let times = -other[pivot];
                    combine_into(1, other, times, &change)?;
                }
            }
        }
        Some(true)
    }

    /// Divides rows out, drops parallel ones, and turns tight opposite ones into equalities.
    fn tighten(&mut self) -> Option<bool> {
        let (rows, mut holds) = (&mut self.at_least_zero, true);
        rows.retain_mut(|row| {
            let by = divisor(row);
            holds &= by != 0 || row[0] >= 0;
            if by > 1 {
                row.iter_mut()
                    .for_each(|number| *number = number.div_euclid(by));
            }
            by != 0
        });
        rows.sort_unstable_by(|a, b| a[1..].cmp(&b[1..]).then(a[0].cmp(&b[0])));
        rows.dedup_by(|later, earlier| later[1..] == earlier[1..]);
        for row in rows.iter() {
            let opposite = || row[1..].iter().map(|number| -number);
            if row[1..].iter().find(|&&number| number != 0) > Some(&0)
                && let Ok(at) =
                    rows.binary_search_by(|other| other[1..].iter().copied().cmp(opposite()))
            {
                let width = row[0].checked_add(rows[at][0])?;
                holds &= width >= 0;
                self.zero.extend((width == 0).then(|| row.clone()));
            }
        }
        Some(holds)
    }

    /// The unknown that is cheapest to remove, after whether that is inexact and the rows that it makes.
    fn choose(&self) -> Option<(bool, u32, usize)> {
        // For each unknown, its lower and upper bounds, and those of them that are not units.
        let mut counts: SmallVec<[[u32; 4]; 32]> =
            smallvec::smallvec![[0; 4]; self.at_least_zero.first()?.len()];
        for row in &self.at_least_zero {
            for (count, &number) in counts.iter_mut().zip(row) {
                let more = [number > 0, number < 0, number > 1, number < -1];
                *count = std::array::from_fn(|at| count[at] + u32::from(more[at]));
            }
        }
        let used = (counts.iter().enumerate().skip(1)).filter(|(_, count)| count[0] + count[1] > 0);
        used.map(|(at, count)| (count[2] > 0 && count[3] > 0, count[0] * count[1], at))
            .min()
    }

    /// The real shadow has a point if the problem has one, and the problem if the dark one has.
    fn shadow(mut self, at: usize, is_dark: bool, budget: &mut usize) -> Option<Self> {
        let taken: Vec<Row> = self
            .at_least_zero
            .extract_if(.., |row| row[at] != 0)
            .collect();
        for low in taken.iter().filter(|row| row[at] > 0) {
            for high in taken.iter().filter(|row| row[at] < 0) {
                *budget = budget.checked_sub(1)?;
                let mut row = combine(-high[at], low, low[at], high)?;
                if is_dark {
                    row[0] = mix(1, row[0], low[at] - 1, high[at] + 1)?;
                }
                self.at_least_zero.push(row);
            }
        }
        Some(self)
    }

    fn solve_inexact(self, at: usize, budget: &mut usize) -> Option<bool> {
        if self.clone().shadow(at, true, budget)?.solve(budget)? {
            return Some(true);
        }
        if !self.clone().shadow(at, false, budget)?.solve(budget)? {
            return Some(false);
        }
        // Any point lies close to some lower bound.
        let largest = self.at_least_zero.iter().map(|row| -row[at]).max()?;
        for low in self.at_least_zero.iter().filter(|row| row[at] > 0) {
            for gap in 0..=mix(largest - 1, low[at], -1, largest)?.div_euclid(largest) {
                *budget = budget.checked_sub(self.at_least_zero.len())?;
                let (mut slice, mut row) = (self.clone(), low.clone());
                row[0] = mix(1, row[0], -1, gap)?;
                slice.zero.push(row);
                if slice.solve(budget)? {
                    return Some(true);
                }
            }
        }
        Some(false)
    }
}
