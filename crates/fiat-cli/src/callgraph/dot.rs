//! The call multigraph for Graphviz.

use std::io::{self, Write};

use fiat_scalar::Frequencies;

use crate::messages::harmless;
use crate::session::Session;

/// The node for targets that no name is known for. No Fortran name has a blank.
const UNKNOWN: &str = "unknown procedure";

/// Text as a DOT string, in which Graphviz would otherwise read escapes and entities.
pub(super) fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        harmless(text)
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    )
}

pub(super) fn write(
    session: &Session,
    frequencies: &Frequencies,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (program, graph) = (session.program(), &session.graph);
    writeln!(
        out,
        "digraph calls {{\n  rankdir=LR;\n  node [shape=box, style=rounded];"
    )?;
    for (id, procedure) in session.defined() {
        let (file, line) = session.position(procedure.span());
        let look = match () {
            () if !procedure.has_body() => ", style=\"rounded,dashed\"",
            () if !graph.is_reachable(id) => ", color=gray, fontcolor=gray",
            () if graph.entries(id).next().is_some() => ", penwidth=2",
            () => "",
        };
        writeln!(
            out,
            "  {} [tooltip={}{look}];",
            quoted(procedure.name()),
            quoted(&format!("{file}:{line}"))
        )?;
    }
    let sites = || session.defined().flat_map(|(id, _)| graph.sites(id));
    let unknown = sites().any(|site| site.is_unresolved()).then_some(UNKNOWN);
    for name in session
        .missing()
        .into_iter()
        .map(|id| program[id].name())
        .chain(unknown)
    {
        writeln!(out, "  {} [style=\"rounded,dashed\"];", quoted(name))?;
    }
    for site in sites() {
        let (caller, (_, line)) = (
            quoted(program[site.caller()].name()),
            session.position(session.span_of(site)),
        );
        let named = session
            .callees(site)
            .into_iter()
            .map(|id| program[id].name());
        for callee in named.chain(site.is_unresolved().then_some(UNKNOWN)) {
            writeln!(
                out,
                "  {caller} -> {} [label=\"{line} (x{})\"];",
                quoted(callee),
                super::short(frequencies.at(site))
            )?;
        }
    }
    writeln!(out, "}}")
}
