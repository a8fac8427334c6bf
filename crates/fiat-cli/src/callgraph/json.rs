//! The call multigraph as JSON.

use std::io::{self, Write};

use fiat_core::{Edge, Entry, ProcId, Site};
use fiat_scalar::Frequencies;
use serde::Serialize;

use crate::output::write_json;
use crate::session::Session;

#[derive(Serialize)]
struct Node<'a> {
    name: &'a str,
    file: &'a str,
    line: u32,
    reachable: bool,
    recursive: bool,
    unread: bool,
    /// The program starts here, or code out of sight may call it.
    entry: bool,
    unknown_callers: bool,
    /// Callees have smaller numbers than their callers, except within one cycle.
    component: usize,
    frequency: f64,
    path_frequency: f64,
    calls: Vec<Call<'a>>,
}

#[derive(Serialize)]
struct Call<'a> {
    file: &'a str,
    line: u32,
    callees: Vec<&'a str>,
    unknown: bool,
    frequency: f64,
    loop_depth: u32,
    aggregate_loop_depth: u32,
    /// One for each callee that has source.
    bindings: Vec<Bindings<'a>>,
}

#[derive(Serialize)]
struct Bindings<'a> {
    callee: &'a str,
    /// Each formal with the variable that is passed to it, or null if no variable is.
    formals: Vec<(&'a str, Option<&'a str>)>,
}

fn bindings<'a>(session: &'a Session, edge: Edge<'_>) -> Bindings<'a> {
    let (caller, callee) = (
        &session.program()[edge.caller()],
        &session.program()[edge.callee()],
    );
    let (_, call) = caller.call(edge.site().position());
    let formals = edge.bindings().map(|binding| {
        let place = call.arguments[binding.argument].actual.place();
        let actual = place.map(|place| caller[caller[place].variable()].name());
        (
            callee[callee.formals()[binding.formal]].name(),
            actual.filter(|name| !name.is_empty()),
        )
    });
    Bindings {
        callee: callee.name(),
        formals: formals.collect(),
    }
}

fn call<'a>(session: &'a Session, frequencies: &Frequencies, site: Site<'_>) -> Call<'a> {
    let (file, line) = session.position(session.span_of(site));
    let has_source = |edge: &Edge<'_>| session.program()[edge.callee()].span().is_some();
    Call {
        file,
        line,
        callees: session
            .callees(site)
            .into_iter()
            .map(|id| session.program()[id].name())
            .collect(),
        unknown: site.calls_unknown(),
        frequency: frequencies.at(site),
        loop_depth: frequencies.loop_depth(site),
        aggregate_loop_depth: frequencies.aggregate_depth(site),
        bindings: site
            .edges()
            .filter(has_source)
            .map(|edge| bindings(session, edge))
            .collect(),
    }
}

pub(super) fn write(
    session: &Session,
    frequencies: &Frequencies,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (program, graph) = (session.program(), &session.graph);
    let node = |&id: &ProcId| {
        let (file, line) = session.position(program[id].span());
        Node {
            name: program[id].name(),
            file,
            line,
            reachable: graph.is_reachable(id),
            recursive: graph.is_recursive(id),
            unread: !graph.has_body(id),
            entry: graph.entries(id).next().is_some(),
            unknown_callers: graph.entries(id).any(|way| way == Entry::Unknown),
            component: graph.component_of(id),
            frequency: frequencies.of(id),
            path_frequency: frequencies.of_paths(id),
            calls: graph
                .sites(id)
                .map(|site| call(session, frequencies, site))
                .collect(),
        }
    };
    let defined: Vec<ProcId> = session.defined().map(|(id, _)| id).collect();
    let missing = session
        .missing()
        .into_iter()
        .map(|id| program[id].name())
        .collect();
    write_json(out, ("procedures", &defined), node, &[("missing", missing)])
}
