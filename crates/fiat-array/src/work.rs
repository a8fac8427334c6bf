//! How much work code does, in terms of trip counts, callees included.

use fiat_core::ir::{Actual, Expr, ExprId, Procedure, Stmt, StmtId};
use fiat_core::lattice::Flat;
use fiat_core::{BottomUp, ProcId, Solution, Solver, Summaries, Summary};
use fiat_scalar::USUAL_TRIPS;
use fiat_scalar::symbolic::{Polynomial, Values};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::places::{Pick, Selection};
use crate::summary::ArrayFlow;

/// The trips of a loop whose count can be tested at run time, when terms are ranked.
const LARGE_TRIPS: u64 = 100;
const CALL: u64 = 10;
const UNKNOWN_CALL: u64 = 100;
const MOST_TERMS: usize = 6;

/// Operations, times each of some trip counts.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Term {
    pub(crate) operations: u64,
    pub(crate) counts: SmallVec<[Polynomial; 2]>,
}

impl Term {
    fn times(mut self, count: Option<Polynomial>) -> Self {
        match count.and_then(Polynomial::known) {
            Some(count) if count.as_constant().is_none() => self.counts.push(count),
            count => {
                let trips =
                    count.map_or(USUAL_TRIPS, |count| count.constant().max(0).unsigned_abs());
                self.operations = self.operations.saturating_mul(trips);
            }
        }
        self
    }

    fn rank(&self) -> u64 {
        (self.operations).saturating_mul(LARGE_TRIPS.saturating_pow(self.counts.len() as u32))
    }
}

/// A sum of terms, the largest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Cost(pub(crate) Vec<Term>);

impl Cost {
    fn add(&mut self, term: Term) {
        match self.0.iter_mut().find(|old| old.counts == term.counts) {
            Some(old) => old.operations = old.operations.saturating_add(term.operations),
            None => self.0.push(term),
        }
        self.0.sort_by_key(|term| std::cmp::Reverse(term.rank()));
        self.0.truncate(MOST_TERMS);
    }

    /// Adds another cost, with `count` saying what each of its counts is here, if anything.
    fn add_mapped(
        &mut self,
        other: &Self,
        mut count: impl FnMut(&Polynomial) -> Option<Polynomial>,
    ) {
        for term in &other.0 {
            self.add(
                term.counts
                    .iter()
                    .map(&mut count)
                    .fold(plain(term.operations), Term::times),
            );
        }
    }
}

fn plain(operations: u64) -> Term {
    Term {
        operations,
        counts: SmallVec::new(),
    }
}

fn operations(procedure: &Procedure, expr: ExprId) -> u64 {
    match &procedure[expr] {
        Expr::Load(place) => u64::from(!procedure[*place].steps().is_empty()),
        Expr::Unary(_, operand) => 1 + operations(procedure, *operand),
        Expr::Binary(_, left, right) => {
            1 + operations(procedure, *left) + operations(procedure, *right)
        }
        Expr::Other(operands) => {
            CALL + operands
                .iter()
                .map(|&e| operations(procedure, e))
                .sum::<u64>()
        }
        _ => 0,
    }
}

/// The cost of each whole loop of a procedure, by its head.
pub(crate) type LoopCosts = FxHashMap<Option<StmtId>, Cost>;

pub(crate) struct Costs<'a> {
    flow: &'a ArrayFlow<'a>,
    solution: Solution<Flat<Cost>>,
}

impl<'a> Costs<'a> {
    pub(crate) fn analyze(flow: &'a ArrayFlow<'a>) -> Self {
        let mut costs = Self {
            flow,
            solution: Solution::default(),
        };
        costs.solution = Solver::new().bottom_up(flow.symbols.regions().graph(), &costs);
        costs
    }

    pub(crate) fn loops(&self, id: ProcId) -> LoopCosts {
        let procedure = &self.flow.objects.memory.program()[id];
        let has_loops = procedure.has_body() && procedure.loops().len() > 0;
        if has_loops {
            self.of(id, &|callee| self.solution.get(callee)?.known())
        } else {
            LoopCosts::default()
        }
    }

    /// The procedure's own cost is under `None`.
    fn of<'c>(
        &self,
        id: ProcId,
        callees: &dyn Fn(ProcId) -> Option<&'c Cost>,
    ) -> FxHashMap<Option<StmtId>, Cost> {
        let values = self.flow.symbols.of(id);
        let (shape, mut costs) = (values.shape(), FxHashMap::<Option<StmtId>, Cost>::default());
        // A head comes before its body, so going backward meets it when the body is done.
        for &at in shape.order().iter().rev() {
            let head = shape.head_of(at);
            self.statement(values, at, callees, costs.entry(head).or_default());
            if head == Some(at) {
                let (trip, mut whole) = (costs.remove(&head).unwrap_or_default(), Cost::default());
                let trips = values.trips(at);
                let mut each = Cost::default();
                each.add_mapped(&trip, |count| {
                    let ends = trips.iter().flat_map(|t| {
                        [0.into(), &t.count - 1].map(|end| count.substitute(t.counter, &end))
                    });
                    let largest = ends.max_by_key(|end| end.as_constant().unwrap_or(i64::MAX));
                    Some(largest.unwrap_or(count.clone()))
                        .filter(|count| values.is_invariant(count, at))
                });
                each.0.into_iter().for_each(|term| {
                    whole.add(term.times(trips.as_ref().map(|t| t.count.clone())))
                });
                costs
                    .entry(shape.head_around(at))
                    .or_default()
                    .add_mapped(&whole, |count| Some(count.clone()));
                costs.insert(head, whole);
            }
        }
        costs
    }

    fn statement<'c>(
        &self,
        values: Values<'_>,
        at: StmtId,
        callees: &dyn Fn(ProcId) -> Option<&'c Cost>,
        cost: &mut Cost,
    ) {
        let (procedure, graph) = (values.procedure(), self.flow.symbols.regions().graph());
        match &procedure[at] {
            &Stmt::Assign { target, value } => {
                let is_element = procedure[target].steps().len()
                    >= procedure[procedure[target].variable()].dimensions().len()
                    && procedure[target]
                        .steps()
                        .iter()
                        .all(|step| matches!(step, fiat_core::ir::Step::Index(_)));
                let selection = (!is_element)
                    .then(|| Selection::of(&self.flow.objects, values, at, target))
                    .flatten();
                let counts =
                    selection
                        .iter()
                        .flat_map(|s| &s.picks)
                        .filter_map(|pick| match pick {
                            Pick::One(_) => None,
                            Pick::Range {
                                first,
                                last,
                                stride,
                            } => Some((stride.as_constant() == Some(1)).then(|| last - first + 1)),
                            Pick::Some => Some(None),
                        });
                cost.add(counts.fold(plain(1 + operations(procedure, value)), Term::times));
            }
            Stmt::Call(call) => {
                let arguments = call.arguments.iter().map(|argument| match argument.actual {
                    Actual::Value(value) => operations(procedure, value),
                    _ => 0,
                });
                cost.add(plain(CALL + arguments.sum::<u64>()));
                let site = procedure
                    .call_position(at)
                    .map(|position| graph.site(values.id(), position));
                let edge = site.and_then(|site| site.edges().next());
                let is_below =
                    |callee: ProcId| graph.component_of(callee) != graph.component_of(values.id());
                match edge
                    .filter(|edge| is_below(edge.callee()))
                    .and_then(|edge| Some((edge, callees(edge.callee())?)))
                {
                    Some((edge, theirs)) => {
                        let mut translation = values.translation(edge);
                        cost.add_mapped(theirs, |count| Some(translation.value(count)));
                    }
                    None => cost.add(plain(UNKNOWN_CALL)),
                }
            }
            &Stmt::Branch { condition, .. } => {
                cost.add(plain(1 + operations(procedure, condition)))
            }
            Stmt::LoopStep { .. } | Stmt::Opaque(_) | Stmt::Switch { .. } => cost.add(plain(1)),
            _ => {}
        }
    }
}

impl BottomUp for Costs<'_> {
    type Value = Flat<Cost>;

    fn summarize(&self, id: ProcId, callees: &Summaries<'_, Flat<Cost>>) -> Flat<Cost> {
        if !self.flow.is_needed(id) {
            return Flat::Varies;
        }
        let callee = |callee: ProcId| match callees.get(callee) {
            Summary::Known(cost) => cost.known(),
            Summary::Pending | Summary::Unknown => None,
        };
        let (values, mut cost) = (self.flow.symbols.of(id), Cost::default());
        let own = self.of(id, &callee).remove(&None).unwrap_or_default();
        cost.add_mapped(&own, |count| {
            Some(count.clone()).filter(|c| c.symbols().all(|s| values.is_exportable(s)))
        });
        Flat::Known(cost)
    }

    fn give_up(&self, _: ProcId, _: &Summaries<'_, Flat<Cost>>) -> Flat<Cost> {
        Flat::Varies
    }
}
