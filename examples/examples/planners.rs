//! Both planners on an IR of its own: shader functions that each take one quality level.

use fiat_core::lattice::Flat;
use fiat_core::{CallGraph, Calls, Edge, Entry, Forward, Host, HostError, ProcId, Signature};
use fiat_plan::{Refusal, clone, inline};
use fiat_scalar::{Frequencies, Placement};

struct Function {
    name: &'static str,
    instructions: u64,
    /// It takes a cheaper path below this level.
    threshold: Option<u8>,
    calls: &'static [Call],
}

/// The callee, the level that it is given if not the caller's own, and how often.
struct Call(usize, Option<u8>, f64);

struct Shader(&'static [Function]);

#[rustfmt::skip]
const SHADER: Shader = Shader(&[
    Function { name: "frame", instructions: 40, threshold: None,    calls: &[Call(1, Some(0), 900.0), Call(1, Some(1), 90.0), Call(1, Some(3), 9.0), Call(3, None, 1.0)] },
    Function { name: "shade", instructions: 30, threshold: None,    calls: &[Call(2, None, 8.0)] },
    Function { name: "light", instructions: 10, threshold: Some(2), calls: &[] },
    Function { name: "debug", instructions: 70, threshold: None,    calls: &[] },
]);

impl Shader {
    fn at(&self, id: ProcId) -> &Function {
        &self.0[id.index()]
    }
}

impl Host for Shader {
    fn procedure_count(&self) -> usize {
        self.0.len()
    }
    fn signature(&self, id: ProcId) -> Signature {
        Signature::new(0).entry((id.index() == 0).then_some(Entry::Start))
    }
    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        for call in self.at(id).calls {
            calls.direct(ProcId::new(call.0), []);
        }
    }
}

impl Forward for Shader {
    type Value = Flat<u8>;

    fn entry(&self, _: ProcId, _: Entry) -> Flat<u8> {
        Flat::Varies
    }
    fn through(&self, edge: Edge<'_>, level: &Flat<u8>) -> Option<Flat<u8>> {
        Some(
            self.at(edge.caller()).calls[edge.site().position()]
                .1
                .map_or(*level, Flat::Known),
        )
    }
}

impl clone::Criterion for Shader {
    type Problem = Self;
    /// Whether the cheap path is known to be taken.
    type State = Option<bool>;

    fn problem(&self) -> &Self {
        self
    }
    fn important(&self, _: ProcId, level: Flat<u8>) -> Flat<u8> {
        level
    }
    fn state(&self, id: ProcId, level: &Flat<u8>) -> Option<bool> {
        Some(*level.known()? < self.at(id).threshold?)
    }
}

impl clone::Cloning for Shader {
    fn size(&self, id: ProcId) -> u64 {
        self.at(id).instructions
    }
}

impl inline::Inlining for Shader {
    fn size(&self, id: ProcId) -> u64 {
        self.at(id).instructions
    }
    fn growth(&self, edge: Edge<'_>) -> Result<u64, Refusal> {
        Ok(self.at(edge.callee()).instructions)
    }
}

fn main() -> Result<(), HostError> {
    let (graph, name) = (CallGraph::build(&SHADER)?, |id| SHADER.at(id).name);
    let frequencies = Frequencies::new(&graph, |site| {
        Placement::new(SHADER.at(site.caller()).calls[site.position()].2, 0)
    });

    let clones = clone::Plan::new(
        &graph,
        &frequencies,
        &SHADER,
        &SHADER,
        &clone::Options::new(),
    );
    for version in clones
        .versions()
        .iter()
        .filter(|version| version.number > 0)
    {
        println!(
            "clone {} of {} for {:?}",
            version.number,
            name(version.procedure),
            version.values
        );
    }

    let expansions = inline::Plan::new(
        &graph,
        &frequencies,
        &SHADER,
        &inline::Options::new().max_growth(1.7),
    );
    for site in graph.procedures().flat_map(|id| graph.sites(id)) {
        let outcome = expansions
            .decision(site)
            .map_or_else(Refusal::to_string, |callee| {
                format!("expand {}", name(callee))
            });
        println!(
            "call {} of {}: {outcome}",
            site.position(),
            name(site.caller())
        );
    }
    Ok(())
}
