//! Symbolic values: each integer and logical as a polynomial in what does not change.
//!
//! A value is written in [`Symbol`]s. Each stands for something that is fixed once it is made: what
//! a variable held on entry, the number of trips that a loop has made, or an operation on other
//! values. So two values can be compared wherever they were found, and an induction variable is a
//! polynomial in its loop's counter. Values are worked out on demand, along the dominator tree.
//!
//! Integer arithmetic is taken not to overflow.

mod atom;
mod calls;
mod control;
mod evaluate;
mod fingerprints;
mod formula;
mod lookup;
mod polynomial;
mod simplify;
mod writes;

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use fiat_core::ir::{Procedure, StmtId, Type, VarId};
use fiat_core::region::{Regions, Shape};
use fiat_core::{ProcId, Solution, Solver};
use rustc_hash::FxHashMap;

pub use atom::{Atom, Origin, Slot};
pub use calls::Translation;
pub use control::Trips;
pub use evaluate::Bounds;
pub use formula::Formula;
pub use polynomial::{Monomial, Polynomial, Symbol};

use crate::{Aliases, Constants, Locations, SideEffects};

/// The symbolic values of a whole program.
pub struct Symbols<'a> {
    regions: &'a Regions<'a>,
    effects: &'a SideEffects<'a>,
    aliases: &'a Aliases<'a>,
    constants: Option<&'a Constants<'a>>,
    reshaped: Solution<Locations>,
    tables: Vec<Table>,
}

#[derive(Default)]
struct Table {
    atoms: boxcar::Vec<Known>,
    symbols: Mutex<FxHashMap<Atom, Symbol>>,
    flow: OnceLock<writes::Flow>,
    memo: Mutex<lookup::Memo>,
    interface: OnceLock<calls::Interface>,
}

struct Known {
    atom: Atom,
    /// The head of the innermost loop in which it is made anew.
    scope: Option<StmtId>,
    is_exportable: bool,
    /// The size of its expression, written out.
    weight: u16,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Symbols<'a> {
    /// Finds what each procedure returns. Everything else is found when it is asked for.
    ///
    /// With `constants`, a procedure's values are specialized to what all its callers pass, and so
    /// hold only for the calls that the program makes.
    pub fn analyze(
        regions: &'a Regions<'a>,
        effects: &'a SideEffects<'a>,
        aliases: &'a Aliases<'a>,
        constants: Option<&'a Constants<'a>>,
    ) -> Self {
        let graph = regions.graph();
        let symbols = Self {
            regions,
            effects,
            aliases,
            constants,
            reshaped: writes::reshaped(effects),
            tables: graph.procedures().map(|_| Table::default()).collect(),
        };
        Solver::new().bottom_up(graph, &calls::Interfaces(&symbols));
        symbols
    }

    /// The values of one procedure, which must have a body.
    ///
    /// Symbols are numbered as they are first needed. For results that do not depend on timing, ask
    /// about a procedure from one thread at a time.
    pub fn of(&self, id: ProcId) -> Values<'_> {
        Values {
            symbols: self,
            id,
            procedure: &self.effects.memory().program()[id],
            shape: self.regions.shape(id),
            table: &self.tables[id.index()],
        }
    }

    /// The regions that it rests on.
    pub fn regions(&self) -> &'a Regions<'a> {
        self.regions
    }

    /// The side effects that it rests on.
    pub fn effects(&self) -> &'a SideEffects<'a> {
        self.effects
    }

    /// The aliases that it rests on.
    pub fn aliases(&self) -> &'a Aliases<'a> {
        self.aliases
    }

    /// The constants that it rests on.
    pub fn constants(&self) -> Option<&'a Constants<'a>> {
        self.constants
    }

    /// Whether any call of a procedure may be made.
    pub fn is_called(&self, id: ProcId) -> bool {
        match self.constants {
            Some(constants) => constants.of(id).is_some(),
            None => self.regions.graph().is_reachable(id),
        }
    }
}

/// The symbolic values of one procedure.
#[derive(Clone, Copy)]
pub struct Values<'s> {
    symbols: &'s Symbols<'s>,
    id: ProcId,
    procedure: &'s Procedure,
    shape: &'s Shape,
    table: &'s Table,
}

impl<'s> Values<'s> {
    /// The procedure's id.
    pub fn id(self) -> ProcId {
        self.id
    }

    /// The procedure.
    pub fn procedure(self) -> &'s Procedure {
        self.procedure
    }

    /// The values of another procedure of the program.
    #[doc(hidden)]
    pub fn elsewhere(self, id: ProcId) -> Self {
        self.symbols.of(id)
    }

    /// Its control flow.
    pub fn shape(self) -> &'s Shape {
        self.shape
    }

    /// What a symbol stands for; `None` for a spare one.
    pub fn atom(self, symbol: Symbol) -> Option<&'s Atom> {
        Some(&self.known(symbol)?.atom)
    }

    /// Whether a symbol stands for a truth.
    #[doc(hidden)]
    pub fn is_truth_symbol(self, symbol: Symbol) -> bool {
        let ty = match self.atom(symbol) {
            Some(Atom::Present(_) | Atom::NonNegative(_) | Atom::Zero(_) | Atom::And(..)) => {
                return true;
            }
            Some(
                Atom::Entry(slot) | Atom::Opaque(Origin::Before(_, slot) | Origin::After(_, slot)),
            ) => self.type_of(*slot),
            Some(Atom::Opaque(Origin::Computed(_, expr))) => self.procedure.type_of(*expr),
            Some(Atom::Element { ty, .. } | Atom::Unary(_, ty, _) | Atom::Binary(_, ty, ..)) => *ty,
            _ => return false,
        };
        matches!(ty, Type::Logical(_))
    }

    /// Whether a symbol may stand for different numbers in two trips of the loop with this head.
    pub fn varies_in(self, symbol: Symbol, head: StmtId) -> bool {
        let scope = self.known(symbol).and_then(|known| known.scope);
        scope.is_some_and(|scope| self.shape.is_within(scope, head))
    }

    /// Whether a value is known, and the same in all trips of a loop.
    pub fn is_invariant(self, value: &Polynomial, head: StmtId) -> bool {
        !value.is_unknown() && !value.symbols().any(|symbol| self.varies_in(symbol, head))
    }

    /// Whether a symbol is spare, or depends only on what callers give the procedure.
    pub fn is_exportable(self, symbol: Symbol) -> bool {
        self.known(symbol).is_none_or(|known| known.is_exportable)
    }

    /// The size of a value's expression, written out.
    #[doc(hidden)]
    pub fn weight(self, value: &Polynomial) -> u16 {
        let weights = value.symbols().filter_map(|s| Some(self.known(s)?.weight));
        weights.fold(0, u16::saturating_add)
    }

    /// An [exportable](Self::is_exportable) symbol of another procedure that has the same formals.
    #[doc(hidden)]
    pub fn adopt(self, other: Values<'_>, symbol: Symbol) -> Polynomial {
        match other.atom(symbol) {
            None => symbol.into(),
            Some(_) if !other.is_exportable(symbol) => Polynomial::unknown(),
            Some(atom) => {
                self.make(atom.with(|operand| operand.map(|inner| Some(self.adopt(other, inner)))))
            }
        }
    }

    /// Puts in a value for a symbol, within atoms too.
    pub fn replace(self, within: &Polynomial, symbol: Symbol, value: &Polynomial) -> Polynomial {
        self.replace_with(within, symbol, value, &mut FxHashMap::default())
    }

    fn replace_with(
        self,
        within: &Polynomial,
        symbol: Symbol,
        value: &Polynomial,
        done: &mut FxHashMap<Symbol, Polynomial>,
    ) -> Polynomial {
        within.map(|own| {
            if own <= symbol {
                return (own == symbol).then(|| value.clone());
            }
            if !done.contains_key(&own) {
                let old = self.atom(own)?;
                let new = old.with(|operand| self.replace_with(operand, symbol, value, done));
                done.insert(
                    own,
                    if new == *old {
                        own.into()
                    } else {
                        self.make(new)
                    },
                );
            }
            done.get(&own).cloned()
        })
    }

    fn known(self, symbol: Symbol) -> Option<&'s Known> {
        (self.table.atoms).get(symbol.0.checked_sub(Symbol::FIRST_ATOM)?.into())
    }

    fn intern(self, atom: Atom) -> Polynomial {
        /// Bounds the depth of recursion over atoms.
        const HEAVIEST: u16 = 2000;
        let mut symbols = lock(&self.table.symbols);
        if let Some(&symbol) = symbols.get(&atom) {
            return symbol.into();
        }
        let (mut scope, mut is_exportable) = match atom {
            Atom::Entry(slot) => {
                let is_formal = |id: VarId| self.procedure[id].passing().is_some();
                (None, slot.variable().is_none_or(is_formal))
            }
            Atom::Counter(at)
            | Atom::Opaque(
                Origin::Before(at, _) | Origin::After(at, _) | Origin::Computed(at, _),
            ) => (self.shape.head_of(at), false),
            _ => (None, true),
        };
        let mut weight: u16 = 1;
        let operands = atom.operands().flat_map(Polynomial::symbols);
        for operand in operands.filter_map(|symbol| self.known(symbol)) {
            is_exportable &= operand.is_exportable;
            weight = weight.saturating_add(operand.weight);
            scope = match (scope, operand.scope) {
                (Some(ours), Some(theirs)) if self.shape.is_within(ours, theirs) => scope,
                _ => operand.scope.or(scope),
            };
        }
        let number = u16::try_from(symbols.len() + usize::from(Symbol::FIRST_ATOM));
        let Some(symbol) = number.ok().filter(|_| weight <= HEAVIEST).map(Symbol) else {
            return Polynomial::unknown();
        };
        symbols.insert(atom.clone(), symbol);
        self.table.atoms.push(Known {
            atom,
            scope,
            is_exportable,
            weight,
        });
        symbol.into()
    }
}

impl std::fmt::Debug for Symbols<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Symbols").finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Values<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Values").finish_non_exhaustive()
    }
}
