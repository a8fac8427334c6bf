//! From a system of inequalities to ranges, counted loops and tests.

use fiat_core::ir::BinaryOp;
use fiat_scalar::symbolic::{Bounds, Formula, Polynomial, Symbol};

use super::spelling::Speller;
use super::{Action, Definition, Touch};
use crate::Subscripts;
use crate::linear::{Constraint, MAX, MIN, System, coordinate, is_coordinate};

/// The bound that `value >= 0` puts on a symbol, and whether it is the lower one.
fn bound_on(value: &Polynomial, symbol: Symbol) -> Option<(Polynomial, bool)> {
    let (factor, rest) = value.linear_in(symbol)?;
    match factor.as_constant()? {
        1 => Some((-rest, true)),
        -1 => Some((rest, false)),
        _ => None,
    }
}

impl Speller<'_> {
    /// The largest of the lower bounds among some inequalities, or the least of the upper.
    fn limit(&mut self, all: &[Polynomial], symbol: Symbol, is_lower: bool) -> Option<Formula> {
        let limits = all.iter().filter_map(|value| {
            let (factor, rest) = value.linear_in(symbol)?;
            let factor = factor
                .as_constant()
                .filter(|&factor| factor != 0 && (factor > 0) == is_lower)?;
            let rest = self.value(&if is_lower { -rest } else { rest }, false)?;
            // Cutting toward zero leaves out no value, and a filter takes away any surplus.
            Some(if factor.abs() == 1 {
                rest
            } else {
                rest.with(BinaryOp::Divide, Formula::integer(factor.abs()))
            })
        });
        limits.reduce(|a, b| {
            a.with(
                if is_lower {
                    BinaryOp::Max
                } else {
                    BinaryOp::Min
                },
                b,
            )
        })
    }

    fn tests(&mut self, constraint: &Constraint) -> Option<Vec<Formula>> {
        let truth = constraint
            .form
            .as_symbol()
            .filter(|&symbol| self.values.is_truth_symbol(symbol));
        match (truth, constraint.low, constraint.high) {
            (Some(_), MIN..=0, 1..=MAX) => Some(Vec::new()),
            (Some(_), 1, _) => Some(vec![self.value(&constraint.form, true)?]),
            (Some(_), _, 0) => Some(vec![self.value(&(-&constraint.form + 1), true)?]),
            _ if constraint.is_equality() => {
                Some(vec![self.comparison(
                    &(&constraint.form - constraint.low),
                    BinaryOp::Equal,
                )?])
            }
            _ => constraint
                .inequalities()
                .map(|value| self.comparison(&value, BinaryOp::GreaterEqual))
                .collect(),
        }
    }

    /// `None` if it is empty, or if a sure write cannot be said exactly. Any other may grow.
    pub(super) fn piece(
        &mut self,
        mut touch: Touch,
        system: &System,
        bounds: &[Bounds],
    ) -> Option<Touch> {
        let is_exact = matches!(touch.action, Action::Write(_));
        let mut system = if system.is_loose {
            crate::reshape::tightened(system, bounds)
        } else {
            system.clone()
        };
        let is_field = |symbol: Symbol| is_coordinate(symbol) && symbol >= coordinate(bounds.len());
        let values = self.values;
        let lost = Vec::from_iter(system.symbols().filter(|&symbol| {
            is_field(symbol)
                || (values.atom(symbol).is_some()
                    && self
                        .value(&symbol.into(), values.is_truth_symbol(symbol))
                        .is_none())
        }));
        if system.is_plainly_empty() || (is_exact && !lost.is_empty()) {
            return None;
        }
        system.project_all(|symbol| lost.contains(&symbol));
        let mut subscripts =
            Vec::from_iter((0..bounds.len()).map(|number| Polynomial::from(coordinate(number))));
        for own in (0..bounds.len()).map(coordinate) {
            if let Some(value) = system.solve(own) {
                system.substitute(own, &value);
                subscripts
                    .iter_mut()
                    .for_each(|subscript| *subscript = subscript.substitute(own, &value));
            }
        }
        let mut ranges: Vec<Option<Vec<Polynomial>>> = vec![None; bounds.len()];
        for (number, own) in (0..bounds.len()).map(|number| (number, coordinate(number))) {
            let is_simple = |c: &Constraint| {
                !c.form.contains(own)
                    || (bound_on(&c.form, own).is_some()
                        && c.form.symbols().all(|symbol| {
                            symbol >= own
                                || !is_coordinate(symbol)
                                || ranges[usize::from(symbol.as_spare().unwrap_or(0))].is_none()
                        }))
            };
            if subscripts[number] == own.into()
                && subscripts
                    .iter()
                    .filter(|subscript| subscript.contains(own))
                    .count()
                    == 1
                && system.constraints().iter().all(is_simple)
                && !ranges
                    .iter()
                    .flatten()
                    .flatten()
                    .any(|value| value.contains(own))
            {
                ranges[number] = Some(
                    system
                        .take(|c| c.form.contains(own))
                        .iter()
                        .flat_map(Constraint::inequalities)
                        .collect(),
                );
            }
        }
        let is_range = |symbol: Symbol| {
            (0..bounds.len()).any(|number| coordinate(number) == symbol && ranges[number].is_some())
        };
        let used = system.symbols().chain(
            subscripts
                .iter()
                .chain(ranges.iter().flatten().flatten())
                .flat_map(Polynomial::symbols),
        );
        let mut counters =
            Vec::from_iter(used.filter(|&symbol| symbol.as_spare().is_some() && !is_range(symbol)));
        counters.sort_unstable_by(|a, b| b.cmp(a));
        counters.dedup();
        for &counter in &counters {
            let formula = self.define(Definition::Counter);
            touch.counters.push((self.definitions.len() - 1, None));
            self.known.insert((counter, false), formula);
        }
        // Inner counters first, so that what they imply bounds the outer ones.
        let mut shadow = system.clone();
        for (depth, &counter) in counters.iter().enumerate().rev() {
            let own = Vec::from_iter(
                shadow
                    .constraints()
                    .iter()
                    .flat_map(Constraint::inequalities),
            );
            let mut limits = [true, false].map(|is_lower| self.limit(&own, counter, is_lower));
            let declared = bounds
                .iter()
                .enumerate()
                .find(|found| coordinate(found.0) == counter);
            for (limit, bound) in limits.iter_mut().zip(
                declared
                    .into_iter()
                    .flat_map(|found| [&found.1.lower, &found.1.upper]),
            ) {
                *limit = limit.take().or_else(|| self.value(bound, false));
            }
            if let [Some(first), Some(last)] = limits {
                touch.counters[depth].1 = Some([first, last]);
                system.take(|c| {
                    bound_on(&c.form, counter).is_some()
                        && c.inequalities().all(|value| own.contains(&value))
                });
            } else if is_exact {
                return None;
            }
            shadow.project(counter);
        }
        for constraint in system.constraints() {
            match self.tests(constraint) {
                Some(tests) => if constraint.is_guard() {
                    &mut touch.conditions
                } else {
                    &mut touch.filters
                }
                .extend(tests),
                None if is_exact => return None,
                None => {}
            }
        }
        for (number, (subscript, range)) in subscripts.iter().zip(&ranges).enumerate() {
            let mut limit =
                |is_lower: bool| self.limit(range.as_ref()?, coordinate(number), is_lower);
            let (first, last) = (limit(true), limit(false));
            touch.subscripts.push(
                match range
                    .is_none()
                    .then(|| self.value(subscript, false))
                    .flatten()
                {
                    Some(only) => Subscripts::Element(only),
                    None if is_exact && range.is_none() => return None,
                    None => Subscripts::Range {
                        first,
                        last,
                        stride: None,
                    },
                },
            );
        }
        Some(touch)
    }
}
