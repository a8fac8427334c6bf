//! Direction vectors, found level by level (Burke and Cytron, 1986).

use std::cmp::Ordering;

use fiat_core::ProcId;
use fiat_core::ir::{LoopId, StmtId};
use fiat_core::region::Summarized;

use super::Subject;
use super::conflicts::Tester;
use super::draft::head_of;
use crate::linear::{DEEPEST_NEST, Effort, System};
use crate::objects::Object;
use crate::relations::{Relations, prover_at};
use crate::summary::ArrayFlow;

const EFFORT_PER_NEST: usize = 50_000;

/// The orders of trips in which two accesses to a variable, one of them a write, may meet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dependence {
    /// The variable.
    pub subject: Subject,
    /// Each compares the earlier trip with the later one, outermost loop first. They are sorted,
    /// and none is all [`Ordering::Equal`].
    pub directions: Vec<Vec<Ordering>>,
    /// Whether no trip reads a value of it from before that trip.
    pub is_private: bool,
}

fn refine(
    tester: &Tester<'_>,
    pairs: &[(&System, &System)],
    order: &mut Vec<Ordering>,
    found: &mut Vec<Vec<Ordering>>,
) {
    let meets = |(a, b): &(&System, &System)| !tester.prover.is_empty(&tester.meeting(a, b, order));
    let pairs: Vec<(&System, &System)> = pairs.iter().copied().filter(meets).collect();
    let is_carried = order.contains(&Ordering::Less);
    match () {
        () if pairs.is_empty() => {}
        () if order.len() == tester.nest.len() => found.extend(is_carried.then(|| order.clone())),
        () => {
            for next in [Ordering::Less, Ordering::Equal]
                .into_iter()
                .chain(is_carried.then_some(Ordering::Greater))
            {
                order.push(next);
                refine(tester, &pairs, order, found);
                order.pop();
            }
        }
    }
}

pub(super) fn of_nest(
    summaries: &Summarized<'_, ArrayFlow<'_>>,
    relations: &Relations<'_>,
    id: ProcId,
    innermost: LoopId,
    depth: usize,
) -> Option<Vec<Dependence>> {
    /// The number of vectors grows threefold with each loop.
    const DEEPEST: usize = DEEPEST_NEST / 2;
    let flow = summaries.problem();
    let (values, procedure) = (flow.symbols.of(id), flow.symbols.of(id).procedure());
    let mut loops: Vec<_> = std::iter::successors(Some(&procedure[innermost]), |inner| {
        Some(&procedure[inner.parent?])
    })
    .take(depth)
    .collect();
    loops.reverse();
    let is_tight = |pair: &[&fiat_core::ir::Loop]| {
        (pair[0].statements.start + 2, pair[0].statements.end - 1)
            == (pair[1].statements.start, pair[1].statements.end)
    };
    if loops.len() != depth
        || procedure.start_of(innermost).is_none()
        || depth > DEEPEST
        || !loops.windows(2).all(is_tight)
    {
        return None;
    }
    let (start, head) = (
        StmtId::new(loops.first()?.statements.start),
        head_of(loops[0]),
    );
    let effort = Effort::new(EFFORT_PER_NEST);
    let tester = Tester {
        values,
        prover: prover_at(values, &effort, &relations.throughout(id), start),
        head,
        nest: loops
            .iter()
            .map(|counted| values.trips(head_of(counted)))
            .collect::<Option<_>>()?,
    };
    flow.refresh(id);
    let all = summaries.trips(id);
    let found = all
        .iter()
        .find(|found| found.head() == head_of(&procedure[innermost]))?;
    let (trip, is_counter) = (found.trip()?, |symbol| {
        tester.nest.iter().any(|trips| trips.counter == symbol)
    });
    let is_regular = |trips: &fiat_scalar::symbolic::Trips| {
        trips
            .room(&0.into())
            .symbols()
            .all(|symbol| is_counter(symbol) || !values.varies_in(symbol, head))
    };
    let paths = [trip].into_iter().chain(found.halting());
    let has_effects = paths
        .flat_map(|path| &path.objects)
        .any(|found| !matches!(found.0, Object::Data(_) | Object::Shape(_)));
    if has_effects
        || trip.untracked.is_some()
        || found.early_exits().any(|(_, path)| !path.is_dead)
        || !tester.nest.iter().all(is_regular)
    {
        return None;
    }
    let mut dependences = Vec::new();
    for (object, accesses) in trip
        .objects
        .iter()
        .filter(|found| found.1.is_written() && !matches!(found.0, Object::Keys(_)))
    {
        let root = object.root()?;
        let storage = flow.objects.storage(id, root);
        let mut others = trip
            .objects
            .iter()
            .filter_map(|other| other.0.root())
            .filter(|&other| other != root);
        let mut names = storage.clone();
        flow.symbols.aliases().expand(id, &mut names);
        if others.any(|other| {
            flow.objects
                .memory
                .overlap(&names, &flow.objects.storage(id, other))
        }) {
            return None;
        }
        let bounds = flow.objects.bounds(values, head, root);
        let [writes, reads] = [&accesses.writes, &accesses.exposed].map(|may| {
            let tight = may.flat_map(|system| [tester.tight(system, &bounds)]);
            tester
                .prepare(&tight)
                .0
                .into_iter()
                .map(|piece| piece.system)
                .collect::<Vec<System>>()
        });
        let pairs = writes.iter().flat_map(|a| {
            writes
                .iter()
                .map(move |b| (a, b))
                .chain(reads.iter().flat_map(move |b| [(a, b), (b, a)]))
        });
        let mut directions = Vec::new();
        refine(
            &tester,
            &Vec::from_iter(pairs),
            &mut Vec::new(),
            &mut directions,
        );
        dependences.extend((!directions.is_empty()).then(|| {
            Dependence {
                subject: flow
                    .objects
                    .subject(values, start, root, accesses.is_named_by_callee),
                directions,
                is_private: reads.is_empty(),
            }
        }));
    }
    Some(dependences)
}
