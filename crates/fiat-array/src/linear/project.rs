//! Projection: removing a symbol from a system, after Fourier, Motzkin and Pugh (1991).

use fiat_scalar::symbolic::{Polynomial, Symbol};

use super::{Constraint, FIRST_HIDDEN, System, is_hidden};

const MOST_HIDDEN: usize = 4;
const MOST_PAIRS: usize = 36;
const MOST_CONSTRAINTS: usize = 28;

fn is_in_product(form: &Polynomial, symbol: Symbol) -> bool {
    let mut products = form
        .terms()
        .iter()
        .rev()
        .take_while(|term| term.0.as_symbol().is_none());
    products.any(|term| term.0.symbols().any(|own| own == symbol))
}

impl Constraint {
    /// The value that an equality gives a symbol.
    #[inline]
    pub(crate) fn solve(&self, symbol: Symbol) -> Option<Polynomial> {
        let sign = self.is_equality().then(|| self.form.coefficient(symbol))?;
        (sign.abs() == 1 && !is_in_product(&self.form, symbol))
            .then(|| Polynomial::from(symbol).plus(&(&self.form - self.low), -sign))
    }
}

impl System {
    pub(crate) fn solve(&self, symbol: Symbol) -> Option<Polynomial> {
        let solutions = self.constraints().iter().filter_map(|c| c.solve(symbol));
        solutions.min_by_key(|value| value.terms().len())
    }

    /// The inequalities that hold without a symbol, and whether they say all that there is to say.
    fn shadow(&self, symbol: Symbol) -> (Vec<Polynomial>, bool) {
        let (mut lower, mut upper, mut is_exact) = (Vec::new(), Vec::new(), true);
        for constraint in self
            .constraints()
            .iter()
            .filter(|c| c.form.contains(symbol))
        {
            if is_in_product(&constraint.form, symbol) {
                is_exact = false;
                continue;
            }
            for value in constraint.inequalities() {
                match value.coefficient(symbol) {
                    size @ 1.. => lower.push((size, value)),
                    size => upper.push((-size, value)),
                }
            }
        }
        let pairs = lower
            .iter()
            .flat_map(|low| upper.iter().map(move |high| (low, high)));
        is_exact &= lower.len() * upper.len() <= MOST_PAIRS;
        let combined = pairs.take(MOST_PAIRS).map(|((a, low), (b, high))| {
            let sum = (low * *b).plus(high, *a);
            // An interval this long holds a multiple of each coefficient.
            let margin = (a - 1).checked_mul(b - 1);
            is_exact &= !sum.is_unknown()
                && (margin == Some(0) || margin.is_some() && sum.as_constant() >= margin);
            sum
        });
        (combined.collect(), is_exact)
    }

    fn apply_shadow(&mut self, symbol: Symbol, shadow: &[Polynomial]) {
        self.take(|c| c.form.contains(symbol));
        shadow.iter().for_each(|value| self.at_least_zero(value));
    }

    /// Removes a symbol if that adds no points, and says whether it is gone.
    pub(crate) fn try_project(&mut self, symbol: Symbol) -> bool {
        if let Some(value) = self.solve(symbol) {
            self.substitute(symbol, &value);
            return true;
        }
        let (shadow, is_exact) = self.shadow(symbol);
        if is_exact {
            self.apply_shadow(symbol, &shadow);
        }
        is_exact
    }

    /// Removes a symbol, and widens the system if it must.
    pub(crate) fn project(&mut self, symbol: Symbol) {
        if let Some(value) = self.solve(symbol) {
            return self.substitute(symbol, &value);
        }
        let (shadow, is_exact) = self.shadow(symbol);
        self.apply_shadow(symbol, &shadow);
        self.is_widened |= !is_exact;
    }

    /// Removes every symbol that `picks` picks, and widens the system if it must.
    pub(crate) fn project_all(&mut self, picks: impl Fn(Symbol) -> bool) {
        loop {
            let picked = || self.symbols().filter(|&symbol| picks(symbol));
            let solved = self
                .constraints()
                .iter()
                .filter(|c| c.is_equality())
                .find_map(|c| c.form.symbols().find(|&s| picks(s) && c.solve(s).is_some()));
            match solved.or_else(|| picked().max()) {
                Some(symbol) if !self.is_plainly_empty() => self.project(symbol),
                _ => return,
            }
            self.trim(4 * MOST_CONSTRAINTS);
        }
    }

    /// Removes a symbol, or else hides it, which adds no points either.
    pub(crate) fn hide(&mut self, symbol: Symbol) {
        if !self.try_project(symbol) {
            let name = self.next_hidden();
            match name < u8::MAX {
                true => self.substitute(symbol, &Symbol::spare(name).into()),
                false => self.project(symbol),
            }
        }
    }

    /// Removes the hidden symbols that need not stay, and keeps the system within its budgets.
    pub(crate) fn tidy(&mut self) {
        if self.symbols().any(is_hidden) {
            let hidden = |system: &Self| {
                let mut all: Vec<Symbol> = system.symbols().filter(|&s| is_hidden(s)).collect();
                all.sort_unstable();
                all.dedup();
                all
            };
            while hidden(self)
                .into_iter()
                .fold(false, |any, s| self.try_project(s) | any)
            {}
            hidden(self)
                .into_iter()
                .skip(MOST_HIDDEN)
                .for_each(|s| self.project(s));
            *self = self.hidden_from(FIRST_HIDDEN);
        }
        self.trim(MOST_CONSTRAINTS);
    }

    /// Guards go first, and they sort after most other constraints.
    fn trim(&mut self, most: usize) {
        if self.constraints().len() <= most {
            return;
        }
        for only_guards in [true, false] {
            let mut surplus = self.constraints().len().saturating_sub(most);
            self.drop_if(|c| {
                let goes = surplus > 0 && (c.is_guard() || !only_guards);
                surplus -= usize::from(goes);
                goes
            });
        }
    }
}
