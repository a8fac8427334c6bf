//! Solves one side-effect problem with FIAT, with a hand-written petgraph pass and with Ascent.
//!
//! Each time includes building the graph, and each result is checked against FIAT's.

use std::time::Instant;

use fiat_benches::{Globals, SideEffects, on_threads};
use fiat_core::synthetic::{Family, Synthetic};
use fiat_core::{CallGraph, Calls, Entry, Host, Lattice, ProcId, Signature, Solution, Solver};
use petgraph::graph::{DiGraph, NodeIndex};

const PROCEDURES: usize = 1_000_000;

/// The input of all three solvers: each procedure's callees.
struct Table(Vec<Option<[u32; 4]>>);

impl Table {
    fn new(program: &Synthetic) -> Self {
        let row = |caller: ProcId| {
            let callees = [0, 1, 2, 3].map(|site| program.callee(caller, site));
            callees[0].map(|_| callees.map(|callee| callee.map_or(0, |id| id.index() as u32)))
        };
        Self((0..PROCEDURES).map(ProcId::new).map(row).collect())
    }

    fn edges(&self) -> impl Iterator<Item = (u32, u32)> {
        (0..).zip(&self.0).flat_map(|(caller, callees)| {
            callees
                .iter()
                .flatten()
                .map(move |&callee| (caller, callee))
        })
    }
}

impl Host for Table {
    fn procedure_count(&self) -> usize {
        self.0.len()
    }

    fn signature(&self, _: ProcId) -> Signature {
        Signature::new(0).entry(Entry::Unknown)
    }

    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        for &callee in self.0[id.index()].iter().flatten() {
            calls.direct(ProcId::new(callee as usize), []);
        }
    }
}

fn with_fiat(table: &Table, problem: SideEffects<'_>) -> (CallGraph, Solution<Globals>) {
    let graph = CallGraph::build(table).expect("the table is consistent");
    let solution = Solver::new().backward(&graph, &problem);
    (graph, solution)
}

/// It knows that a call passes its callee's set on unchanged, so each component has one set.
fn with_petgraph(table: &Table, problem: SideEffects<'_>) -> Vec<Globals> {
    let graph = DiGraph::<(), ()>::from_edges(table.edges());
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

fn with_ascent(table: &Table, problem: SideEffects<'_>) -> Vec<Globals> {
    let solved = ascent::ascent_run! {
        relation calls(u32, u32) = table.edges().collect();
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
    let families = [Family::WideDag, Family::PowerLaw, Family::Recursive];
    let programs = families.map(|family| Synthetic::new(family, PROCEDURES));
    let (tables, problems) = (
        programs.each_ref().map(Table::new),
        programs
            .each_ref()
            .map(|program| SideEffects { program, cost: 0 }),
    );
    let inputs = || tables.iter().zip(problems);
    on_threads(1, || {
        inputs().for_each(|(table, problem)| drop(with_fiat(table, problem)))
    });
    println!("Peak memory with FIAT: {}\n", peak_memory());

    let mut rows = Vec::new();
    for (table, problem) in inputs() {
        on_threads(1, || {
            let (fiat, (mut graph, mut solution)) = timed(7, || with_fiat(table, problem));
            let (petgraph, sets) = timed(7, || with_petgraph(table, problem));
            assert!(
                solution.iter().map(|(_, set)| set).eq(&sets),
                "petgraph's result differs"
            );
            let mut edited = (1..).map(|step| ProcId::new(step * PROCEDURES / 10));
            let (edit, _) = timed(9, || {
                let changes = graph
                    .update(table, edited.next())
                    .expect("nothing has changed");
                Solver::new().update_backward(&graph, &problem, &mut solution, &changes)
            });
            rows.push((fiat, petgraph, 100.0 * edit / fiat, sets));
        });
    }
    // Ascent goes last, since it leaves the allocator slow.
    let costly = SideEffects {
        cost: 200,
        ..problems[0]
    };
    let [one, two] =
        [1, 2].map(|threads| on_threads(threads, || timed(3, || with_fiat(&tables[0], costly)).0));
    println!("| Family | FIAT | petgraph | Ascent | Edit |\n|---|--:|--:|--:|--:|");
    for ((family, (table, problem)), (fiat, petgraph, edit, expected)) in
        families.iter().zip(inputs()).zip(rows)
    {
        let (ascent, sets) = timed(1, || with_ascent(table, problem));
        assert!(sets == expected, "Ascent's result differs");
        println!("| {family:?} | {fiat:.2} s | {petgraph:.2} s | {ascent:.1} s | {edit:.4}% |");
    }
    println!(
        "\nA costly transfer on WideDag: {one:.2} s on one thread, {two:.2} s on two, {:.2} times as fast",
        one / two
    );
}
