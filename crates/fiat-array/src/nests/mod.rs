//! What a restructurer must know of loops.

mod orders;

use std::cell::OnceCell;

use fiat_core::ir::{LoopId, PlaceId, Step, StmtId, VarId};
use fiat_core::region::{LoopSummary, Summarized};
use fiat_core::{ProcId, Solver};
use fiat_scalar::symbolic::{Polynomial, Symbols, Values};
use fiat_scalar::{LiveVariables, Liveness};

pub use orders::{Dependence, Hindrance};

use crate::linear::{Effort, MAX, Prover, System};
use crate::relations::{Relations, prover_at};
use crate::summary::{ArrayFlow, Summary};
use crate::verdict::head_of;

const EFFORT_PER_QUESTION: usize = 20_000;
const PATIENCE: usize = 4;

/// Answers questions about the order of trips, in every calling context.
///
/// It trusts that subscripts stay within their declared bounds. Two names that may share storage are
/// taken to do so.
pub struct Nests<'a> {
    summaries: Summarized<'a, ArrayFlow<'a>>,
    relations: Relations<'a>,
    liveness: Liveness<'a>,
}

/// The questions about one procedure. What they need is worked out when it is first asked for.
pub struct ProcedureNests<'n, 'a> {
    nests: &'n Nests<'a>,
    values: Values<'a>,
    loops: OnceCell<Vec<LoopSummary<Summary>>>,
    live: OnceCell<Option<LiveVariables<'a>>>,
    throughout: OnceCell<System>,
}

/// Some of the trips that a statement runs in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TripSet {
    /// All of them.
    All,
    /// All but the first of this loop.
    AfterFirst(LoopId),
    /// All but the last of this loop.
    BeforeLast(LoopId),
}

impl<'a> Nests<'a> {
    /// Looks into no callee, so a call may do anything.
    pub fn analyze(symbols: &'a Symbols<'a>) -> Self {
        let (relations, liveness) = rayon::join(
            || Relations::analyze(symbols),
            || Liveness::analyze(symbols.regions(), symbols.effects(), symbols.aliases()),
        );
        Self {
            summaries: Solver::new()
                .summarize_later(symbols.regions(), ArrayFlow::new(symbols, PATIENCE)),
            relations,
            liveness,
        }
    }

    /// Also looks into all that these procedures call.
    pub fn across_calls(mut self, callers: impl Fn(ProcId) -> bool) -> Self {
        let graph = self.symbols().regions().graph();
        let mut pending = Vec::from_iter(graph.procedures().filter(|&id| callers(id)));
        let mut is_wanted = vec![false; graph.procedures().len()];
        while let Some(id) = pending.pop() {
            let needed = graph
                .callees(id)
                .filter(|&edge| self.summaries.problem().needs(edge));
            pending.extend(
                needed
                    .map(|edge| edge.callee())
                    .filter(|callee| !std::mem::replace(&mut is_wanted[callee.index()], true)),
            );
        }
        self.summaries.extend(|id| is_wanted[id.index()]);
        self
    }

    /// The symbolic values that it rests on.
    pub fn symbols(&self) -> &'a Symbols<'a> {
        self.summaries.problem().symbols
    }

    /// `None` for a procedure that has no body, or is never called.
    pub fn of(&self, id: ProcId) -> Option<ProcedureNests<'_, 'a>> {
        let symbols = self.symbols();
        (symbols.regions().graph().has_body(id) && symbols.is_called(id)).then(|| ProcedureNests {
            nests: self,
            values: symbols.of(id),
            loops: OnceCell::new(),
            live: OnceCell::new(),
            throughout: OnceCell::new(),
        })
    }
}

impl<'n, 'a> ProcedureNests<'n, 'a> {
    fn flow(&self) -> &'n ArrayFlow<'a> {
        self.nests.summaries.problem()
    }

    fn loops(&self) -> &[LoopSummary<Summary>] {
        self.loops.get_or_init(|| {
            self.flow().refresh(self.values.id());
            self.nests.summaries.trips(self.values.id())
        })
    }

    fn live(&self) -> Option<&LiveVariables<'a>> {
        self.live
            .get_or_init(|| self.nests.liveness.variables(self.values.id()))
            .as_ref()
    }

    fn prover<'s>(&self, effort: &'s Effort, at: StmtId) -> Prover<'s>
    where
        'a: 's,
    {
        prover_at(
            self.values,
            effort,
            self.throughout
                .get_or_init(|| self.nests.relations.throughout(self.values.id())),
            at,
        )
    }

    /// Whether the value that a variable has just before a statement may be read.
    pub fn is_live_before(&self, at: StmtId, variable: VarId) -> bool {
        self.live()
            .is_none_or(|live| live.is_live_before(at, variable))
    }

    /// Bounds on the number of a loop's trips.
    pub fn trips(&self, id: LoopId) -> (u64, Option<u64>) {
        let (counted, effort) = (
            &self.values.procedure()[id],
            Effort::new(EFFORT_PER_QUESTION),
        );
        let range = |count: Polynomial| {
            count.as_constant().map_or_else(
                || {
                    self.prover(&effort, StmtId::new(counted.statements.start))
                        .range(&count)
                },
                |count| (count, count),
            )
        };
        let (least, most) = self
            .values
            .trips(head_of(counted))
            .map_or((0, MAX), |trips| range(trips.count));
        (
            least.max(0).unsigned_abs(),
            (most < MAX).then(|| most.max(0).unsigned_abs()),
        )
    }

    /// The way that a branch takes in some trips, if the ranges of indices and the tests before it decide that.
    pub fn outcome(&self, branch: StmtId, within: TripSet) -> Option<bool> {
        let (values, effort, mut known) = (
            self.values,
            Effort::new(EFFORT_PER_QUESTION),
            System::default(),
        );
        if let TripSet::AfterFirst(id) | TripSet::BeforeLast(id) = within {
            let trips = values.trips(head_of(&values.procedure()[id]))?;
            let counter = Polynomial::from(trips.counter);
            known.at_least_zero(&if within == TripSet::AfterFirst(id) {
                counter - 1
            } else {
                trips.room(&(counter + 1))
            });
        }
        let prover = self.prover(&effort, branch).with(&known);
        let is_never = [0, 1].map(|way| {
            let mut system = System::default();
            system.assume(values, &values.condition(branch, way));
            prover.is_empty(&system)
        });
        (is_never[0] != is_never[1]).then_some(is_never[1])
    }

    fn subscripts(&self, at: StmtId, place: PlaceId) -> Option<Vec<Polynomial>> {
        let steps = self.values.procedure()[place].steps().iter();
        steps
            .map(|step| match *step {
                Step::Index(index) => Some(self.values.value(at, index)),
                _ => None,
            })
            .collect()
    }

    /// Whether two mentions of one array, in one trip of a body without branches, are sure to mean different elements.
    pub fn are_apart(&self, a: (StmtId, PlaceId), b: (StmtId, PlaceId)) -> bool {
        let (mut same, effort) = (System::default(), Effort::new(EFFORT_PER_QUESTION));
        let pairs = self
            .subscripts(a.0, a.1)
            .into_iter()
            .flatten()
            .zip(self.subscripts(b.0, b.1).into_iter().flatten());
        pairs
            .filter(|(x, y)| !x.is_unknown() && !y.is_unknown())
            .for_each(|(x, y)| same.equate(&x, &y));
        !same.constraints().is_empty() && self.prover(&effort, a.0.min(b.0)).is_empty(&same)
            || same.is_plainly_empty()
    }

    /// By how many elements a place moves from one trip of a loop to the next, if that is a known number.
    pub fn stride(&self, at: StmtId, place: PlaceId, id: LoopId) -> Option<i64> {
        let (values, procedure) = (self.values, self.values.procedure());
        let (head, bounds) = (
            head_of(&procedure[id]),
            values.bounds(at, procedure[place].variable()),
        );
        let (counter, mut total) = (values.trips(head)?.counter, Polynomial::default());
        let is_other_counter = |symbol| {
            matches!(
                values.atom(symbol),
                Some(fiat_scalar::symbolic::Atom::Counter(_))
            )
        };
        for (subscript, size) in self
            .subscripts(at, place)?
            .into_iter()
            .zip(crate::reshape::strides(&bounds))
        {
            let (slope, rest) = subscript.known()?.linear_in(counter)?;
            rest.symbols()
                .all(|symbol| is_other_counter(symbol) || !values.varies_in(symbol, head))
                .then_some(())?;
            if slope.as_constant() != Some(0) {
                total = total + &(slope * &size);
            }
        }
        total.as_constant()
    }
}

impl std::fmt::Debug for Nests<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Nests").finish_non_exhaustive()
    }
}

impl std::fmt::Debug for ProcedureNests<'_, '_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ProcedureNests").finish_non_exhaustive()
    }
}
