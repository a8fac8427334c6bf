//! Both builders and every solver, on every family of programs, from 10^4 to 10^6 procedures.

use std::cell::LazyCell;

use criterion::{BenchmarkId, Criterion, SamplingMode};
use fiat_benches::{SideEffects, liveness};
use fiat_core::region::Regions;
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{CallGraph, ProcId, Solver};

fn family(criterion: &mut Criterion, family: Family, size: usize) {
    let mut group = criterion.benchmark_group(format!("{family:?}"));
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    let (program, solver) = (Synthetic::new(family, size), Solver::new());
    let problem = SideEffects {
        program: &program,
        cost: 0,
    };
    // Nothing is built for a benchmark that a filter leaves out.
    let build = || CallGraph::build(&program).expect("a synthetic program is consistent");
    let graph = LazyCell::new(build);
    let regions =
        LazyCell::new(|| Regions::build(&graph, &program).expect("its control flow is consistent"));
    let mut measure = |name: &str, prepare: &dyn Fn(), run: &mut dyn FnMut()| {
        group.bench_function(BenchmarkId::new(name, size), |bencher| {
            prepare();
            bencher.iter(&mut *run);
        });
    };
    let (with_graph, with_regions) = (
        || _ = LazyCell::force(&graph),
        || _ = LazyCell::force(&regions),
    );
    measure("build", &|| {}, &mut || drop(build()));
    measure("precise", &|| {}, &mut || {
        drop(CallGraph::build_precise(&program, 10_000_000))
    });
    measure("backward", &with_graph, &mut || {
        drop(solver.backward(&graph, &problem))
    });
    measure("forward", &with_graph, &mut || {
        drop(solver.forward(&graph, &problem))
    });
    measure("contexts", &with_graph, &mut || {
        drop(solver.forward_in_contexts(&graph, &problem, 2))
    });
    measure("summarize", &with_regions, &mut || {
        drop(solver.summarize(&regions, liveness(&program)))
    });
    measure("dataflow", &with_regions, &mut || {
        drop(solver.dataflow(&regions, liveness(&program)))
    });

    let mut solved = None;
    group.bench_function(BenchmarkId::new("update", size), |bencher| {
        let (graph, solution) =
            solved.get_or_insert_with(|| (graph.clone(), solver.backward(&graph, &problem)));
        bencher.iter(|| {
            let changes = graph
                .update(&program, [ProcId::new(size / 2)])
                .expect("nothing has changed");
            solver.update_backward(graph, &problem, solution, &changes)
        });
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for size in [10_000, 100_000, 1_000_000] {
        Family::all().for_each(|each| family(&mut criterion, each, size));
    }
}
