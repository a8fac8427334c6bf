//! Plans for random graphs, carried out naively.

mod support;

use fiat_core::lattice::Flat;
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{CallGraph, Forward, ProcId};
use fiat_plan::clone::{self, Cloning};
use fiat_plan::inline;
use support::Measured;

fn programs() -> impl Iterator<Item = (Measured, CallGraph)> {
    Family::all().flat_map(|family| {
        (0..20).map(move |seed| {
            let host = Measured(Synthetic::new(family, 20 + seed as usize * 3).seed(seed));
            let graph = CallGraph::build(&host.0).unwrap();
            (host, graph)
        })
    })
}

#[test]
fn expansions_come_in_order_and_keep_to_their_budgets() {
    let mut expanded = 0;
    for (host, graph) in programs() {
        let plan = inline::Plan::new(
            &graph,
            &host.frequencies(&graph),
            &host,
            &inline::Options::new().max_growth(3.0).depth(3),
        );
        let mut order: Vec<ProcId> = graph.procedures().collect();
        let mut sizes = Vec::from_iter(order.iter().map(|&id| host.size(id)));
        let (total, largest) = (sizes.iter().sum::<u64>(), *sizes.iter().max().unwrap());
        order.sort_by_key(|&id| plan.round(id));
        for site in order.iter().flat_map(|&id| graph.sites(id)) {
            let Ok(callee) = plan.decision(site) else {
                continue;
            };
            assert!(
                plan.round(callee) < plan.round(site.caller()) && plan.round(site.caller()) <= 3
            );
            sizes[site.caller().index()] += sizes[callee.index()];
            expanded += 1;
        }
        assert_eq!(sizes.iter().sum::<u64>(), plan.size());
        assert!(
            plan.size() <= 3 * total && sizes.iter().all(|&size| size <= (3 * largest).max(200))
        );
    }
    assert!(expanded > 1000);
}

#[test]
fn each_clone_is_called_only_with_its_own_values() {
    let mut redirected = 0;
    for (host, graph) in programs() {
        let plan = clone::Plan::new(
            &graph,
            &host.frequencies(&graph),
            &host,
            &host,
            &clone::Options::new(),
        );
        let clones = || plan.versions().iter().filter(|version| version.number > 0);
        assert!(
            clones()
                .map(|version| host.size(version.procedure))
                .sum::<u64>()
                <= graph.procedures().map(|id| host.size(id)).sum()
        );
        for version in plan.versions() {
            for &(position, callee, number) in &version.calls {
                let target = clones()
                    .find(|clone| (clone.procedure, clone.number) == (callee, number))
                    .unwrap();
                let edge = graph
                    .site(version.procedure, position)
                    .edges()
                    .next()
                    .unwrap();
                let starts = if version.number == 0 {
                    &[Flat::Varies][..]
                } else {
                    &version.values
                };
                let is_covered = |passed: Flat<u64>| {
                    target.values.contains(&passed) || target.values.contains(&Flat::Varies)
                };
                assert!(
                    starts
                        .iter()
                        .filter_map(|value| host.through(edge, value))
                        .all(is_covered)
                );
                redirected += 1;
            }
        }
    }
    assert!(redirected > 1000);
}
