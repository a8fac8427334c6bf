//! The first two phases: cloning vectors down the graph, and their classes up it.

use fiat_core::{CallGraph, Edge, Entry, Forward, Lattice, ProcId};

use super::{Cloning, Criterion};
use crate::Refusal;

/// A cycle that has not settled after this many sweeps is not cloned.
const SWEEPS: usize = 16;

/// One way in which a component of the graph is called.
struct Vector<V> {
    /// For each member.
    values: Vec<V>,
    /// Each call that leaves the component: the member, the position, and the callee's vector.
    calls: Vec<(usize, usize, usize)>,
}

/// The vectors that have one effect.
pub(super) struct Class<V> {
    /// For each member.
    pub(super) values: Vec<Vec<V>>,
    /// Each call that leads to a class other than the original: the member, the position, and that class.
    pub(super) calls: Vec<(usize, usize, usize)>,
}

pub(super) struct Classes<V> {
    /// For each component. The first is the original's.
    pub(super) classes: Vec<Vec<Class<V>>>,
    pub(super) declined: Vec<(ProcId, usize, Refusal)>,
}

type Value<C> = <<C as Criterion>::Problem as Forward>::Value;

/// The values all round a cycle that is entered with one.
fn settle<C: Criterion>(
    graph: &CallGraph,
    criterion: &C,
    members: &[ProcId],
    start: ProcId,
    value: Value<C>,
) -> Option<Vec<Value<C>>> {
    let position = |id: ProcId| members.iter().position(|&member| member == id);
    let mut values: Vec<Option<Value<C>>> = members
        .iter()
        .map(|&id| (id == start).then(|| value.clone()))
        .collect();
    for _ in 0..SWEEPS {
        let mut is_settled = true;
        for (member, &id) in members
            .iter()
            .enumerate()
            .filter(|_| graph.is_recursive(start))
        {
            let Some(own) = values[member].clone() else {
                continue;
            };
            let within = graph
                .callees(id)
                .filter(|edge| graph.component_of(edge.callee()) == graph.component_of(id));
            criterion
                .problem()
                .through_all(within, &own, |edge, passed| {
                    let passed = criterion.important(edge.callee(), passed);
                    is_settled &=
                        !position(edge.callee()).is_some_and(|callee| match &mut values[callee] {
                            Some(known) => known.widen(&passed),
                            unset => unset.replace(passed).is_none(),
                        });
                });
        }
        if is_settled {
            let general =
                |id: ProcId| criterion.important(id, criterion.problem().entry(id, Entry::Unknown));
            return Some(
                values
                    .into_iter()
                    .zip(members)
                    .map(|(value, &id)| value.unwrap_or_else(|| general(id)))
                    .collect(),
            );
        }
    }
    None
}

/// Larger cycles would spend any budget on one clone.
const LARGEST_CYCLE: usize = 64;

pub(super) fn classes<C: Criterion>(
    graph: &CallGraph,
    criterion: &C,
    host: &impl Cloning,
    most: usize,
) -> Classes<Value<C>> {
    let components: Vec<&[ProcId]> = graph.components().collect();
    let general = |members: &&[ProcId]| {
        let values = members
            .iter()
            .map(|&id| criterion.important(id, criterion.problem().entry(id, Entry::Unknown)));
        Vec::from_iter(graph.has_body(members[0]).then(|| Vector {
            values: values.collect(),
            calls: Vec::new(),
        }))
    };
    let mut vectors: Vec<Vec<Vector<Value<C>>>> = components.iter().map(general).collect();
    let is_direct =
        |edge: &Edge<'_>| edge.site().edges().len() == 1 && !edge.site().calls_unknown();
    let check = |members: &[ProcId]| {
        let mut within = members
            .iter()
            .flat_map(|&id| graph.callees(id))
            .filter(|edge| graph.component_of(edge.callee()) == graph.component_of(members[0]));
        if members.len() > LARGEST_CYCLE || !within.clone().all(|edge| is_direct(&edge)) {
            return Err(Refusal::new(
                "recursive",
                "its callee lies on a cycle that is too large, or has indirect calls",
            ));
        }
        members
            .iter()
            .try_for_each(|&id| host.check_procedure(id))
            .and_then(|()| within.try_for_each(|edge| host.check_call(edge)))
    };
    let (mut checked, mut declined) = (vec![None; components.len()], Vec::new());
    for (component, members) in components.iter().enumerate().rev() {
        for index in 0..vectors[component].len() {
            for (member, &id) in members
                .iter()
                .enumerate()
                .filter(|found| graph.is_reachable(*found.1))
            {
                let leaving = graph.callees(id).filter(|edge| {
                    is_direct(edge) && graph.component_of(edge.callee()) != component
                });
                let own = vectors[component][index].values[member].clone();
                criterion
                    .problem()
                    .through_all(leaving, &own, |edge, passed| {
                        let (callee, below) = (edge.callee(), graph.component_of(edge.callee()));
                        let passed = criterion.important(callee, passed);
                        if components[below].len() == 1 && vectors[below][0].values[0] == passed {
                            return;
                        }
                        let allowed = checked[below]
                            .get_or_insert_with(|| check(components[below]))
                            .clone()
                            .and_then(|()| host.check_call(edge));
                        if let Err(refusal) = allowed {
                            return declined.push((id, edge.site().position(), refusal));
                        }
                        let Some(values) =
                            settle(graph, criterion, components[below], callee, passed)
                        else {
                            return;
                        };
                        let target = vectors[below]
                            .iter()
                            .position(|known| known.values == values)
                            .unwrap_or(vectors[below].len());
                        if target == vectors[below].len() && target <= most {
                            vectors[below].push(Vector {
                                values,
                                calls: Vec::new(),
                            });
                        }
                        match target < vectors[below].len() {
                            true => vectors[component][index].calls.push((
                                member,
                                edge.site().position(),
                                target,
                            )),
                            false => declined.push((
                                id,
                                edge.site().position(),
                                Refusal::new("budget", "its callee is called in too many ways"),
                            )),
                        }
                    });
            }
        }
    }
    let (mut classes, mut class_of) = (Vec::<Vec<Class<_>>>::new(), Vec::<Vec<usize>>::new());
    for (members, vectors) in components.iter().zip(vectors) {
        let (mut own, mut states, mut numbers, is_alone) = (
            Vec::<Class<_>>::new(),
            Vec::new(),
            Vec::new(),
            vectors.len() == 1,
        );
        for Vector { values, mut calls } in vectors {
            calls.retain_mut(|(member, position, target)| {
                let callee = graph
                    .site(members[*member], *position)
                    .edges()
                    .next()
                    .map(Edge::callee);
                *target = callee.map_or(0, |callee| class_of[graph.component_of(callee)][*target]);
                *target > 0
            });
            let state: Vec<C::State> = members
                .iter()
                .zip(&values)
                .filter(|_| !is_alone)
                .map(|(&id, value)| criterion.state(id, value))
                .collect();
            let number = own
                .iter()
                .zip(&states)
                .position(|(class, known)| class.calls == calls && *known == state)
                .unwrap_or(own.len());
            if number == own.len() {
                own.push(Class {
                    values: vec![Vec::new(); members.len()],
                    calls,
                });
                states.push(state);
            }
            own[number]
                .values
                .iter_mut()
                .zip(values)
                .for_each(|(all, value)| all.push(value));
            numbers.push(number);
        }
        classes.push(own);
        class_of.push(numbers);
    }
    Classes { classes, declined }
}
