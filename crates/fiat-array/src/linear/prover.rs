//! Proves systems empty, using known facts, the meaning of symbols, and the signs of products.

use fiat_scalar::symbolic::{Polynomial, Symbol, Values};
use smallvec::{SmallVec, smallvec};

use super::meaning::{Case, cases, facts, is_truth, only_case};
use super::{Constraint, Effort, MAX, MIN, System, coordinate, omega};

/// The linear problems that one proof may solve.
const BUDGET: u32 = 96;
const MOST_SPLITS: usize = 6;
const MOST_CONSTRAINTS: usize = 64;

/// A proof on its way.
#[derive(Clone, Default)]
struct Branch {
    system: System,
    /// The symbols whose facts are in the system, those of the question first.
    seen: SmallVec<[Symbol; 24]>,
    /// The symbols for which one case is in it.
    decided: SmallVec<[Symbol; 12]>,
    /// The products whose signs have been tried.
    products: Vec<Polynomial>,
    splits: usize,
    /// How many of `seen` are the question's.
    asked: usize,
}

/// Answers questions at one point of a procedure.
#[derive(Clone)]
pub(crate) struct Prover<'s> {
    pub(crate) values: Values<'s>,
    /// Once it is spent, only what is plain gets proved.
    pub(crate) effort: &'s Effort,
    known: System,
}

impl<'s> Prover<'s> {
    pub(crate) fn new(values: Values<'s>, effort: &'s Effort, known: System) -> Self {
        let mut prover = Self {
            values,
            effort,
            known: System::default(),
        };
        let mut branch = Branch {
            system: known,
            ..Branch::default()
        };
        prover.unfold(&mut branch, 4 * MOST_CONSTRAINTS);
        prover.known = branch.system;
        prover
    }

    /// A prover that knows more.
    pub(crate) fn with(&self, more: &System) -> Self {
        let mut known = self.known.clone();
        known.intersect(more);
        Self::new(self.values, self.effort, known)
    }

    /// Whether a system is sure to have no point.
    pub(crate) fn is_empty(&self, system: &System) -> bool {
        if system.is_plainly_empty() || self.known.is_plainly_empty() {
            return true;
        }
        !system.constraints().is_empty()
            && !self.effort.is_spent()
            && self.refute(self.start(system.clone()), &mut { BUDGET })
    }

    /// Whether a value is sure to be 0 or more throughout a system.
    pub(crate) fn holds_in(&self, system: &System, value: &Polynomial) -> bool {
        match Constraint::new(value, 0, MAX) {
            Ok(constraint) if system.implies(&constraint) => true,
            Ok(constraint) => {
                let mut opposite = system.clone();
                opposite.add(constraint.negated());
                self.is_empty(&opposite)
            }
            Err(holds) => holds == Some(true),
        }
    }

    /// Bounds on a value.
    pub(crate) fn range(&self, value: &Polynomial) -> (i64, i64) {
        if let Some(constant) = value.as_constant() {
            return (constant, constant);
        }
        let is_described = |symbol: Symbol| {
            self.known.contains(symbol)
                || (self.values.atom(symbol)).is_some_and(|atom| !facts(atom, symbol).is_empty())
        };
        if value.is_unknown() || !value.is_linear() || !value.symbols().all(is_described) {
            return (MIN, MAX);
        }
        let (mut system, name) = (System::default(), coordinate(0));
        system.equate(&name.into(), value);
        let mut system = self.start(system).system;
        system.project_all(|symbol| symbol != name);
        Some(system.range_of(&name.into()))
            .filter(|(low, high)| low <= high)
            .unwrap_or((MIN, MAX))
    }

    /// A question with the known facts that bear on it.
    fn start(&self, system: System) -> Branch {
        let mut branch = Branch {
            system,
            ..Branch::default()
        };
        self.unfold(&mut branch, MOST_CONSTRAINTS);
        branch.asked = branch.seen.len();
        for _ in 0..if self.known.constraints().is_empty() {
            0
        } else {
            3
        } {
            let before = branch.seen.len();
            self.recall(&mut branch);
            self.unfold(&mut branch, MOST_CONSTRAINTS);
            if branch.seen.len() == before {
                break;
            }
        }
        branch
    }

    fn recall(&self, branch: &mut Branch) {
        for fact in self.known.constraints() {
            if fact
                .form
                .symbols()
                .any(|symbol| branch.seen.contains(&symbol))
                && branch.system.constraints().len() < MOST_CONSTRAINTS
                && !branch.system.implies(fact)
            {
                branch.system.add(fact.clone());
            }
        }
    }

    /// Adds all that follows without a choice.
    fn unfold(&self, branch: &mut Branch, most: usize) {
        let mut is_growing = true;
        while std::mem::take(&mut is_growing) && branch.system.constraints().len() < most {
            let mut symbols: SmallVec<[Symbol; 32]> = branch.system.symbols().collect();
            symbols.sort_unstable();
            symbols.dedup();
            for symbol in symbols.into_iter().rev() {
                let Some(atom) = self.values.atom(symbol) else {
                    continue;
                };
                if !branch.seen.contains(&symbol) {
                    branch.seen.push(symbol);
                    let facts = facts(atom, symbol);
                    branch.system.add_case(&facts);
                    is_growing |= !facts.is_empty();
                }
                if is_truth(atom)
                    && !branch.decided.contains(&symbol)
                    && let Some(only) = only_case(atom, symbol, &branch.system)
                {
                    branch.decided.push(symbol);
                    branch.system.add_case(&only);
                    is_growing = true;
                }
            }
        }
    }

    fn refute(&self, mut branch: Branch, budget: &mut u32) -> bool {
        linearize(&mut branch.system);
        let size = branch.system.constraints().len();
        let Some(left) = budget.checked_sub(1).filter(|_| self.effort.spend(size)) else {
            return false;
        };
        *budget = left;
        if omega::has_point(&branch.system, self.effort) == Some(false) {
            return true;
        }
        if branch.splits == MOST_SPLITS {
            return false;
        }
        if self.effort.is_spent() {
            return false;
        }
        let Some(cases) = signs(&mut branch).or_else(|| self.choice(&mut branch)) else {
            return false;
        };
        branch.splits += 1;
        cases.iter().all(|case| {
            let mut branch = branch.clone();
            branch.system.add_case(case);
            self.unfold(&mut branch, MOST_CONSTRAINTS);
            self.recall(&mut branch);
            self.refute(branch, budget)
        })
    }

    /// The cases of the symbol that is likeliest to matter.
    fn choice(&self, branch: &mut Branch) -> Option<Vec<Case>> {
        // A choice about what is only known, and not asked, seldom helps.
        let considered = if branch.splits < 2 {
            branch.seen.len()
        } else {
            branch.asked.min(branch.seen.len())
        };
        let open = branch.seen[..considered]
            .iter()
            .filter(|symbol| !branch.decided.contains(symbol));
        let open = open.filter_map(|&symbol| Some((symbol, self.values.atom(symbol)?)));
        let in_turn = (open.clone().filter(|found| !is_truth(found.1)))
            .chain(open.filter(|found| is_truth(found.1)));
        let mut choices =
            in_turn.map(|(symbol, atom)| (symbol, cases(atom, symbol, &branch.system)));
        let (symbol, cases) = choices.find(|(_, cases)| !cases.is_empty())?;
        branch.decided.push(symbol);
        Some(cases)
    }
}

/// Where an equality gives the value of a factor, puts that into the products.
fn linearize(system: &mut System) {
    if system.constraints().iter().all(|c| c.form.is_linear()) {
        return;
    }
    for _ in 0..4 {
        let terms = system.constraints().iter().flat_map(|c| c.form.terms());
        let mut factors = terms
            .filter(|term| term.0.as_symbol().is_none())
            .flat_map(|term| term.0.symbols());
        let solved = factors.find_map(|symbol| {
            let mut solutions = system.constraints().iter().filter_map(|c| c.solve(symbol));
            let is_older = |value: &Polynomial| {
                value.is_linear()
                    && value
                        .symbols()
                        .all(|s| s < symbol && s.as_spare().is_none())
            };
            Some((symbol, solutions.find(is_older)?))
        });
        drop(factors);
        let Some((symbol, value)) = solved else {
            return;
        };
        system.substitute(symbol, &value);
        system.equate(&symbol.into(), &value);
    }
}

/// Picks a product `factor * rest`, and tells how large it is for each sign of the two.
fn signs(branch: &mut Branch) -> Option<Vec<Case>> {
    let all = branch
        .system
        .constraints()
        .iter()
        .filter(|c| !c.form.is_linear());
    let forms: SmallVec<[&Polynomial; 8]> = all.map(|c| &c.form).take(8).collect();
    // Two bounds on one address tell most through their difference.
    let lead = |form: &Polynomial| form.terms()[0];
    let differences = forms.iter().enumerate().flat_map(|(at, &a)| {
        let later = forms[at + 1..].iter().filter(move |b| lead(a) == lead(b));
        later.map(move |&b| a - b)
    });
    let mut candidates = differences
        .chain(forms.iter().map(|&form| form.clone()))
        .flat_map(|form| {
            let products = form
                .terms()
                .iter()
                .filter(|term| term.0.as_symbol().is_none());
            let mut factors: Vec<Symbol> = products.flat_map(|term| term.0.symbols()).collect();
            let count = |symbol: Symbol| form.symbols().filter(|&own| own == symbol).count();
            factors.sort_by_key(|&symbol| {
                (
                    std::cmp::Reverse(count(symbol)),
                    symbol.as_spare().is_some(),
                    symbol,
                )
            });
            let factor = factors.first().map(|&symbol| Polynomial::from(symbol))?;
            let (rest, _) = form.divide(&factor);
            // The terms of the rest's own are what the product has to outweigh.
            let rest = rest.form(Some(rest.content()).filter(|&by| by != 0)?);
            Some((&factor * &rest, factor, rest))
        });
    let (product, factor, rest) =
        candidates.find(|found| !found.0.is_unknown() && !branch.products.contains(&found.0))?;
    drop(candidates);
    drop(forms);
    branch.products.push(product.clone());
    let mut cases: Vec<Case> = vec![
        smallvec![(rest.clone(), 0, 0), (product.clone(), 0, 0)],
        smallvec![(factor.clone(), 0, 0), (product.clone(), 0, 0)],
    ];
    for (of_rest, of_factor) in [(1, 1), (-1, 1), (1, -1), (-1, -1)] {
        let (rest, factor) = (&rest * of_rest, &factor * of_factor);
        let excess = &product * (of_rest * of_factor) - &rest - &factor;
        cases.push(smallvec![
            (rest, 1, MAX),
            (factor, 1, MAX),
            (excess, -1, MAX)
        ]);
    }
    Some(cases)
}
