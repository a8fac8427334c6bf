//! Which procedures to clone, for any forward problem (Cooper, Hall and Kennedy, 1993).
//!
//! 1. The problem's values, cut down to what matters, go from callers to callees without being joined.
//! 2. From the callees up, the values that have one effect are merged into one version.
//! 3. Versions are made, those on the heaviest paths first, until the budget is spent.
//!
//! An original stays right for any caller. A recursive cycle is cloned whole, for the values that
//! hold all round it.

mod instances;
mod vectors;

use std::collections::BinaryHeap;

use fiat_core::{CallGraph, Edge, Forward, ProcId, Site};
use fiat_scalar::Frequencies;

pub use instances::{ByAliases, ByConstants};

use crate::Refusal;
use vectors::{Class, Classes};

/// Tells which differences between the values of a forward problem are worth a clone.
pub trait Criterion {
    /// The problem.
    type Problem: Forward;
    /// What a procedure's own code gains from a value.
    type State: PartialEq;

    /// The problem.
    fn problem(&self) -> &Self::Problem;

    /// The part of a value that matters to a procedure or to its callees.
    fn important(
        &self,
        procedure: ProcId,
        value: <Self::Problem as Forward>::Value,
    ) -> <Self::Problem as Forward>::Value;

    /// Values with equal states, whose calls lead to the same versions, share a clone.
    fn state(&self, procedure: ProcId, value: &<Self::Problem as Forward>::Value) -> Self::State;
}

/// What the planner must know of a host's procedures. Sizes are in any one unit, such as statements.
pub trait Cloning {
    /// A procedure's size.
    fn size(&self, procedure: ProcId) -> u64;

    /// Whether a procedure can be copied.
    ///
    /// # Errors
    /// If it cannot.
    fn check_procedure(&self, _procedure: ProcId) -> Result<(), Refusal> {
        Ok(())
    }

    /// Whether a call can be turned to a clone.
    ///
    /// # Errors
    /// If it cannot.
    fn check_call(&self, _edge: Edge<'_>) -> Result<(), Refusal> {
        Ok(())
    }
}

/// The budgets.
#[derive(Clone, Debug)]
pub struct Options {
    growth: f64,
    vectors: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            growth: 2.0,
            vectors: 32,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Bounds the program's size at this many times the original's. The default is 2.
    pub fn max_growth(mut self, factor: f64) -> Self {
        self.growth = factor;
        self
    }

    /// Keeps this many values apart for each procedure, and sends further calls to the original. It
    /// bounds the work at as many times that of the plain problem. The default is 32.
    pub fn max_vectors(mut self, count: usize) -> Self {
        self.vectors = count;
        self
    }
}

/// An original or a clone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Version<V> {
    /// The procedure that it is a version of.
    pub procedure: ProcId,
    /// 0 for the original, and from 1 for its clones.
    pub number: usize,
    /// One of these holds whenever it starts. They all have one state.
    pub values: Vec<V>,
    /// Each call that goes to a clone: its position, its callee, and that one's number.
    pub calls: Vec<(usize, ProcId, usize)>,
}

/// The versions to make.
#[derive(Clone, Debug)]
pub struct Plan<V> {
    versions: Vec<Version<V>>,
    declined: Vec<(ProcId, usize, Refusal)>,
}

impl<V: Clone> Plan<V> {
    /// Runs the three phases.
    pub fn new<C>(
        graph: &CallGraph,
        frequencies: &Frequencies,
        criterion: &C,
        host: &impl Cloning,
        options: &Options,
    ) -> Self
    where
        C: Criterion<Problem: Forward<Value = V>>,
        V: fiat_core::Lattice,
    {
        let Classes {
            classes,
            mut declined,
        } = vectors::classes(graph, criterion, host, options.vectors);
        let members: Vec<&[ProcId]> = graph.components().collect();
        let size = |component: usize| {
            members[component]
                .iter()
                .filter(|&&id| graph.has_body(id))
                .map(|&id| host.size(id))
                .sum::<u64>()
        };
        let sizes = Vec::from_iter((0..members.len()).map(size));
        let mut room = (sizes.iter().sum::<u64>() as f64 * (options.growth - 1.0)) as u64;
        let wanted = sizes.iter().zip(&classes).filter(|found| found.1.len() > 1);
        let smallest = wanted.map(|found| *found.0).min().unwrap_or(0);
        // By component and class. The first class is the original.
        let mut numbers: Vec<Vec<Option<usize>>> = classes
            .iter()
            .map(|own| {
                (0..own.len())
                    .map(|class| (class == 0).then_some(0))
                    .collect()
            })
            .collect();
        let mut queue = BinaryHeap::new();
        let offer = |queue: &mut BinaryHeap<_>, component: usize, class: &Class<V>| {
            for &(member, position, target) in &class.calls {
                let site: Site<'_> = graph.site(members[component][member], position);
                let Some(callee) = site
                    .edges()
                    .next()
                    .map(Edge::callee)
                    .filter(|_| frequencies.at(site) > 0.0)
                else {
                    continue;
                };
                let weight = frequencies.of_paths(callee)
                    * (frequencies.at(site) / frequencies.of(callee)).min(1.0);
                queue.push((
                    weight.to_bits(),
                    graph.component_of(callee),
                    std::cmp::Reverse(target),
                    site.caller(),
                    position,
                ));
            }
        };
        classes.iter().enumerate().for_each(|(component, own)| {
            own.first()
                .into_iter()
                .for_each(|original| offer(&mut queue, component, original))
        });
        let mut unmet = Vec::new();
        while let Some(wish) = (room >= smallest).then(|| queue.pop()).flatten() {
            let (_, component, std::cmp::Reverse(class), ..) = wish;
            match (
                numbers[component][class],
                room.checked_sub(sizes[component]),
            ) {
                (Some(_), _) => {}
                (None, None) => unmet.push(wish),
                (None, Some(left)) => {
                    (room, numbers[component][class]) =
                        (left, Some(numbers[component].iter().flatten().count()));
                    offer(&mut queue, component, &classes[component][class]);
                }
            }
        }
        // Once nothing fits, the order of the rest does not matter.
        let unmet = unmet.into_iter().chain(queue.into_vec());
        let unmet = unmet.filter(|wish| numbers[wish.1][wish.2.0].is_none());
        let mut unmet = Vec::from_iter(unmet.map(|(.., caller, position)| (caller, position)));
        unmet.sort_unstable();
        unmet.dedup();
        let refusal = Refusal::new("budget", "the program would grow too much");
        declined.extend(
            unmet
                .into_iter()
                .map(|site| (site.0, site.1, refusal.clone())),
        );
        let mut versions = Vec::new();
        for (component, own) in classes.into_iter().enumerate() {
            for (class, number) in own
                .into_iter()
                .zip(&numbers[component])
                .filter_map(|(class, number)| Some((class, (*number)?)))
            {
                for (member, (&procedure, values)) in
                    members[component].iter().zip(class.values).enumerate()
                {
                    let calls = class
                        .calls
                        .iter()
                        .filter(|call| call.0 == member)
                        .filter_map(|&(_, position, target)| {
                            let callee = graph.site(procedure, position).edges().next()?.callee();
                            Some((
                                position,
                                callee,
                                numbers[graph.component_of(callee)][target]?,
                            ))
                        });
                    let within = graph.callees(procedure).filter(|edge| {
                        number > 0 && graph.component_of(edge.callee()) == component
                    });
                    let mut calls: Vec<_> = calls
                        .chain(within.map(|edge| (edge.site().position(), edge.callee(), number)))
                        .collect();
                    calls.sort_unstable();
                    versions.extend((number > 0 || !calls.is_empty()).then_some(Version {
                        procedure,
                        number,
                        values,
                        calls,
                    }));
                }
            }
        }
        versions.sort_by_key(|version| (version.procedure, version.number));
        declined.sort_by_key(|found| (found.0, found.1));
        declined.dedup_by_key(|found| (found.0, found.1));
        Self { versions, declined }
    }

    /// The clones, and the originals whose calls change, sorted by procedure and number.
    pub fn versions(&self) -> &[Version<V>] {
        &self.versions
    }

    /// The calls that would gain from a clone and get none: the caller, the position, and why.
    pub fn declined(&self) -> &[(ProcId, usize, Refusal)] {
        &self.declined
    }
}
