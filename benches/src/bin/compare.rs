//! Solves one side-effect problem with FIAT, with a hand-written petgraph pass and with Ascent.
//!
//! Each time includes building the graph, and each result is checked against FIAT's.

use std::time::Instant;

use fiat_benches::{Globals, SideEffects, on_threads};
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{CallGraph, Lattice, ProcId, Solution, Solver};
use petgraph::graph::{DiGraph, NodeIndex};

const PROCEDURES: usize = 1_000_000;

fn edges(program: &Synthetic) -> impl Iterator<Item = (u32, u32)> {
    let sites = (0..PROCEDURES).flat_map(|caller| (0..4).map(move |site| (caller, site)));
    sites.filter_map(|(caller, site)| {
        Some((
            caller as u32,
            program.callee(ProcId::new(caller), site)?.index() as u32,
        ))
    })
}

fn with_fiat(problem: SideEffects<'_>) -> (CallGraph, Solution<Globals>) {
    let graph = CallGraph::build(problem.program).expect("a synthetic program is consistent");
    let solution = Solver::new().backward(&graph, &problem);
    (graph, solution)
}

/// It knows that a call passes its callee's set on unchanged, so each component has one set.
fn with_petgraph(problem: SideEffects<'_>) -> Vec<Globals> {
    let graph = DiGraph::<(), ()>::from_edges(edges(problem.program));
    let mut sets = vec![[0; 4]; PROCEDURES];
    for component in petgraph::algo::kosaraju_scc(&graph) {
        let mut set = [0; 4];
        for &node in &component {
            set.join(&problem.own(ProcId::new(node.index())));
            graph
                .neighbors(node)
                .for_each(|callee: NodeIndex| _ = set.join(&sets[callee.index()]));
        }
        component.iter().for_each(|node| sets[node.index()] = set);
    }
    sets
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Union(Globals);

impl PartialOrd for Union {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        let (above, below) = (self.0.covers(&other.0), other.0.covers(&self.0));
        (above || below).then(|| above.cmp(&below))
    }
}

impl ascent::Lattice for Union {
    fn meet_mut(&mut self, other: Self) -> bool {
        let met = Self(std::array::from_fn(|word| self.0[word] & other.0[word]));
        std::mem::replace(self, met) != met
    }

    fn join_mut(&mut self, other: Self) -> bool {
        Lattice::join(&mut self.0, &other.0)
    }
}

fn with_ascent(problem: SideEffects<'_>) -> Vec<Globals> {
    let solved = ascent::ascent_run! {
        relation calls(u32, u32) = edges(problem.program).collect();
        lattice modifies(u32, Union) = (0..PROCEDURES).map(|id| (id as u32, Union(problem.own(ProcId::new(id))))).collect();
        modifies(*caller, *set) <-- modifies(callee, set), calls(caller, callee);
    };
    let mut sets = vec![[0; 4]; PROCEDURES];
    solved
        .modifies
        .iter()
        .for_each(|(id, set)| sets[*id as usize] = set.0);
    sets
}

/// The median of some runs in seconds, and the last result.
fn timed<T>(runs: usize, mut run: impl FnMut() -> T) -> (f64, T) {
    let (mut times, mut last) = (Vec::new(), None);
    for _ in 0..runs {
        drop(last.take());
        let start = Instant::now();
        last = Some(run());
        times.push(start.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    (times[runs / 2], last.expect("there is at least one run"))
}

/// The most memory that the process has held, on Linux.
fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?
            .trim()
            .strip_suffix(" kB")?
            .parse::<u64>()
            .ok()
    });
    kilobytes.map_or("unknown".to_owned(), |kilobytes| {
        format!("{} MB", kilobytes / 1000)
    })
}

fn main() {
    let programs = [Family::WideDag, Family::PowerLaw, Family::Recursive]
        .map(|family| (family, Synthetic::new(family, PROCEDURES)));
    let problems = programs
        .each_ref()
        .map(|(family, program)| (family, SideEffects { program, cost: 0 }));
    on_threads(1, || {
        problems
            .iter()
            .for_each(|&(_, problem)| drop(with_fiat(problem)))
    });
    println!("FIAT's peak memory: {}\n", peak_memory());

    println!("| Family | FIAT | petgraph | Ascent | Edit |\n|---|--:|--:|--:|--:|");
    for (family, problem) in problems {
        on_threads(1, || {
            let (fiat, (mut graph, mut solution)) = timed(5, || with_fiat(problem));
            let others = [
                timed(5, || with_petgraph(problem)),
                timed(1, || with_ascent(problem)),
            ];
            for (_, sets) in &others {
                assert!(
                    solution.iter().map(|(_, set)| set).eq(sets),
                    "the results differ"
                );
            }
            let (edit, _) = timed(1, || {
                let changes = graph
                    .update(problem.program, [ProcId::new(PROCEDURES / 2)])
                    .expect("nothing has changed");
                Solver::new().update_backward(&graph, &problem, &mut solution, &changes)
            });
            println!(
                "| {family:?} | {fiat:.2} s | {:.2} s | {:.1} s | {:.4}% |",
                others[0].0,
                others[1].0,
                100.0 * edit / fiat
            );
        });
    }

    let costly = SideEffects {
        cost: 200,
        ..problems[0].1
    };
    let [one, two] = [1, 2].map(|threads| on_threads(threads, || timed(3, || with_fiat(costly)).0));
    println!(
        "\nA costly transfer on WideDag: {one:.2} s on one thread, {two:.2} s on two, {:.2} times as fast",
        one / two
    );
}
