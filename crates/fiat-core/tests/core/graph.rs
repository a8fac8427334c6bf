//! The two builders.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::{CallGraph, Entry, Operand, ProcId};
use proptest::prelude::*;

use crate::program::{FORMALS, Program, program};

/// A procedure, or `None` for unknown code.
type Value = Option<usize>;
/// The targets of each site of each reachable procedure.
type Targets = BTreeMap<usize, Vec<BTreeSet<Value>>>;

#[derive(Clone, Default, PartialEq)]
struct Naive {
    targets: Targets,
    formals: BTreeMap<(usize, u32), BTreeSet<Value>>,
    variables: [BTreeSet<Value>; 2],
    escaped: BTreeSet<Value>,
    has_unknown_code: bool,
}

impl Naive {
    fn values(&self, caller: usize, operand: Operand) -> BTreeSet<Value> {
        match operand {
            Operand::Formal(position) => self
                .formals
                .get(&(caller, position))
                .cloned()
                .unwrap_or_default(),
            Operand::Variable(number) => self.variables[number as usize].clone(),
            Operand::Procedure(id) => [Some(id.index())].into(),
            Operand::Absent => [].into(),
            _ => [None].into(),
        }
    }

    /// Applies every rule to everything, again and again.
    fn solve(program: &Program) -> Self {
        let mut state = Self::default();
        loop {
            let before = state.clone();
            for (id, procedure) in program.0.iter().enumerate() {
                let is_escaped = state.escaped.contains(&Some(id));
                state.has_unknown_code |= is_escaped || procedure.entry == Some(Entry::Unknown);
                if is_escaped || procedure.entry.is_some() {
                    state.targets.entry(id).or_default();
                    (0..FORMALS).for_each(|formal| {
                        _ = state.formals.entry((id, formal)).or_default().insert(None)
                    });
                }
                if state.targets.contains_key(&id) {
                    state.apply_rules(program, id);
                }
            }
            if state == before {
                return state;
            }
        }
    }

    fn apply_rules(&mut self, program: &Program, id: usize) {
        let procedure = &program.0[id];
        for &(variable, value) in &procedure.stores {
            let values = self.values(id, value);
            self.variables[variable as usize].extend(values);
        }
        if let Some(variable) = procedure.exposes.filter(|_| self.has_unknown_code) {
            self.variables[variable as usize].insert(None);
            self.escaped.extend(&self.variables[variable as usize]);
        }
        self.targets.insert(
            id,
            procedure
                .sites()
                .map(|(callee, _)| self.values(id, callee))
                .collect(),
        );
        for (callee, arguments) in procedure.sites() {
            for target in self.values(id, callee) {
                target
                    .into_iter()
                    .for_each(|target| _ = self.targets.entry(target).or_default());
                let body = target.filter(|&target| program.0[target].has_body);
                self.has_unknown_code |= body.is_none();
                for (position, &argument) in (0..).zip(arguments) {
                    let values = if argument == callee {
                        [target].into()
                    } else {
                        self.values(id, argument)
                    };
                    match body {
                        Some(body) => self
                            .formals
                            .entry((body, position))
                            .or_default()
                            .extend(values),
                        None => self.escaped.extend(values),
                    }
                }
            }
        }
    }

    /// Runs every combination of bindings that can arise. A formal holds one value, or none.
    fn enumerate(&self, program: &Program) -> Targets {
        let is_entry =
            |id: &usize| program.0[*id].entry.is_some() || self.escaped.contains(&Some(*id));
        let mut pending: Vec<_> = (0..program.0.len())
            .filter(is_entry)
            .map(|id| (id, [Some(None); 2]))
            .collect();
        let (mut seen, mut targets) = (BTreeSet::new(), Targets::new());
        while let Some((id, bound)) = pending.pop() {
            if !seen.insert((id, bound)) {
                continue;
            }
            let choices = |operand: Option<Operand>| -> Vec<Option<Value>> {
                match operand {
                    Some(Operand::Formal(position)) => vec![bound[position as usize]],
                    Some(other) => self
                        .values(id, other)
                        .into_iter()
                        .map(Some)
                        .chain([None])
                        .collect(),
                    None => vec![None],
                }
            };
            let sites = targets
                .entry(id)
                .or_insert(vec![BTreeSet::new(); program.0[id].sites().count()]);
            for ((callee, arguments), found) in program.0[id].sites().zip(sites) {
                for target in choices(Some(callee)).into_iter().flatten() {
                    found.insert(target);
                    let [firsts, seconds] =
                        [0, 1].map(|position| match arguments.get(position).copied() {
                            Some(same) if same == callee => vec![Some(target)],
                            other => choices(other),
                        });
                    let vectors = firsts
                        .iter()
                        .flat_map(|&a| seconds.iter().map(move |&b| [a, b]));
                    pending.extend(vectors.filter_map(|vector| Some((target?, vector))));
                }
            }
        }
        targets
    }
}

fn targets_of(graph: &CallGraph) -> Targets {
    let sites = |id: ProcId| {
        let each = graph.sites(id).map(|site| {
            site.edges()
                .map(|edge| Some(edge.callee().index()))
                .chain(site.is_unresolved().then_some(None))
                .collect()
        });
        (id.index(), each.collect())
    };
    graph
        .procedures()
        .filter(|&id| graph.is_reachable(id))
        .map(sites)
        .collect()
}

proptest! {
    #![proptest_config(crate::config(1500))]

    #[test]
    fn the_worklist_builder_equals_a_naive_fixpoint(program in program()) {
        let (graph, naive) = (CallGraph::build(&program).unwrap(), Naive::solve(&program));
        prop_assert_eq!(targets_of(&graph), naive.targets);
        for id in graph.procedures() {
            prop_assert_eq!(graph.is_callback(id), naive.escaped.contains(&Some(id.index())));
        }
    }

    #[test]
    fn the_precise_builder_equals_enumeration(program in program()) {
        let graph = CallGraph::build_precise(&program, u64::MAX).unwrap();
        let (found, exact) = (targets_of(&graph), Naive::solve(&program).enumerate(&program));
        let named = |targets: &Targets| -> Vec<Vec<Vec<usize>>> {
            targets.values().map(|sites| sites.iter().map(|site| site.iter().flatten().copied().collect()).collect()).collect()
        };
        prop_assert!(!graph.is_degraded());
        prop_assert!(found.keys().eq(exact.keys()));
        prop_assert_eq!(named(&found), named(&exact));
        // A formal that never holds a named procedure is not followed call by call.
        prop_assert!(found.values().flatten().zip(exact.values().flatten()).all(|(found, exact)| found.is_superset(exact)));
    }

    #[test]
    fn without_budget_the_precise_builder_falls_back(program in program()) {
        let graph = CallGraph::build_precise(&program, 0).unwrap();
        let expected = match graph.is_degraded() {
            true => CallGraph::build(&program),
            false => CallGraph::build_precise(&program, u64::MAX),
        };
        prop_assert_eq!(targets_of(&graph), targets_of(&expected.unwrap()));
    }

    #[test]
    fn components_equal_petgraphs_and_put_callees_first(program in program()) {
        let graph = CallGraph::build(&program).unwrap();
        let theirs = petgraph::algo::kosaraju_scc(&graph.to_petgraph());
        let theirs: BTreeSet<BTreeSet<usize>> = theirs.iter().map(|c| c.iter().map(|node| node.index()).collect()).collect();
        let ours: BTreeSet<BTreeSet<usize>> = graph.components().map(|c| c.iter().map(|id| id.index()).collect()).collect();
        prop_assert_eq!(ours, theirs);
        for id in graph.procedures() {
            let own = graph.component_of(id);
            prop_assert!(graph.callees(id).all(|edge| graph.component_of(edge.callee()) <= own));
            prop_assert_eq!(graph.is_recursive(id), graph.callees(id).any(|edge| graph.component_of(edge.callee()) == own));
            let into = graph.procedures().flat_map(|caller| graph.callees(caller)).filter(|edge| edge.callee() == id);
            prop_assert!(graph.callers(id).eq(into));
        }
    }
}
