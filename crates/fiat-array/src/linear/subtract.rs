//! Subtraction of one system from another.

use fiat_scalar::symbolic::{Polynomial, Symbol};

use super::{Constraint, MAX, MIN, Prover, System, is_hidden};

/// A rest in more parts than this is not worth having.
const MOST_PARTS: usize = 4;

/// Gives each hidden symbol of `taken` one value at each point of `from`, and puts its definition
/// there. Any choice leaves a subset of `taken`, and these mostly leave all of it.
fn choose_hidden(from: &mut System, taken: &mut System, first: Symbol) -> Option<()> {
    let mut open: Vec<Symbol> = taken
        .symbols()
        .filter(|&s| is_hidden(s) && s >= first)
        .collect();
    open.sort_unstable();
    open.dedup();
    // A symbolic stride divides only what is spelled with it.
    let spelled = |value: &Polynomial, from: &System| {
        value.map(|s| from.solve(s).filter(|_| super::is_coordinate(s)))
    };
    while !open.is_empty() {
        let candidates = taken.constraints().iter().filter(|c| {
            c.form
                .symbols()
                .any(|s| !open.contains(&s) && s.as_spare().is_some())
        });
        let slopes = candidates.flat_map(|c| {
            open.iter()
                .filter(|&&s| c.form.contains(s))
                .filter_map(move |&s| Some((c, s, c.form.linear_in(s)?)))
        });
        let steepness = |slope: &Polynomial| {
            slope
                .as_constant()
                .map_or((slope.symbols().count(), 0), |size| (0, size.abs()))
        };
        let (constraint, symbol, (slope, rest)) = slopes.max_by_key(|(c, _, (slope, _))| {
            (c.high.saturating_sub(c.low) < MAX, steepness(slope))
        })?;
        open.retain(|&other| other != symbol);
        let rest = rest.map(|s| open.contains(&s).then(Polynomial::default));
        let end = if constraint.low != MIN {
            constraint.low
        } else {
            constraint.high
        };
        let ahead = rest - end;
        match slope.as_constant() {
            Some(size) => {
                let left = ahead.plus(&symbol.into(), size);
                match constraint.low != MIN {
                    true => from.bound(&left, 0, size.abs() - 1),
                    false => from.bound(&left, 1 - size.abs(), 0),
                }
            }
            None => {
                let (value, _) = spelled(&ahead, from).divide(&-slope);
                taken.substitute(symbol, &value);
            }
        }
    }
    Some(())
}

impl Prover<'_> {
    /// Systems that cover the points of `from` that are not in `taken`, which must be exact. `within`
    /// holds at every point of `from`. `None` if `from` itself is the best that can be said.
    pub(crate) fn subtract(
        &self,
        from: &System,
        taken: &System,
        within: &System,
    ) -> Option<Vec<System>> {
        if taken.plainly_covers(from) {
            return Some(Vec::new());
        }
        if taken.plainly_misses(from) || !self.effort.spend(taken.constraints().len()) {
            return None;
        }
        let is_empty = |system: &System| {
            let mut system = system.clone();
            system.intersect(within);
            self.is_empty(&system)
        };
        let (first, mut inside) = (from.next_hidden(), from.clone());
        let mut taken = taken.hidden_from(first);
        inside.is_widened = false;
        choose_hidden(&mut inside, &mut taken, Symbol::spare(first))?;
        if taken.is_widened || inside.is_widened || taken.is_plainly_empty() {
            return None;
        }
        let mut parts = Vec::new();
        for value in taken
            .constraints()
            .iter()
            .flat_map(Constraint::inequalities)
        {
            let limit = Constraint::new(&value, 0, MAX).ok()?;
            if inside.implies(&limit) {
                continue;
            }
            let mut outside = inside.clone();
            outside.add(limit.negated());
            if !is_empty(&outside) {
                outside.is_widened = true;
                outside.tidy();
                parts.push(outside);
                inside.add(limit);
                if parts.len() > MOST_PARTS || is_empty(&inside) {
                    return None;
                }
            }
        }
        Some(parts)
    }
}
