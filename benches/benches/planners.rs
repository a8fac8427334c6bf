//! Both planners on 10^5 procedures, with the frequencies that they need.

#[path = "../../crates/fiat-plan/tests/support/mod.rs"]
mod support;

use criterion::{Criterion, SamplingMode};
use fiat_core::CallGraph;
use fiat_core::synthetic::{Family, Synthetic};
use fiat_plan::{clone, inline};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for family in [
        Family::Chain,
        Family::WideDag,
        Family::PowerLaw,
        Family::Recursive,
    ] {
        let host = support::Measured(Synthetic::new(family, 100_000));
        let graph = CallGraph::build(&host.0).expect("a synthetic program is consistent");
        let mut group = criterion.benchmark_group(format!("plan {family:?}"));
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        group.bench_function("inline", |bencher| {
            bencher.iter(|| {
                inline::Plan::new(
                    &graph,
                    &host.frequencies(&graph),
                    &host,
                    &inline::Options::new(),
                )
            })
        });
        group.bench_function("clone", |bencher| {
            bencher.iter(|| {
                clone::Plan::new(
                    &graph,
                    &host.frequencies(&graph),
                    &host,
                    &host,
                    &clone::Options::new(),
                )
            })
        });
    }
}
