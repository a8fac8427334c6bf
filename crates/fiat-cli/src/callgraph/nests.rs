//! The call graph with a node for each loop.

use std::io::{self, Write};

use fiat_plan::nest::{LoopGraph, Node};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::dot::quoted;
use crate::args::GraphFormat;
use crate::messages::harmless;
use crate::output::write_json;
use crate::session::Session;

/// A deeper node is indented no further.
const MAX_INDENT: usize = 40;

#[derive(Serialize)]
struct Item<'a> {
    kind: &'static str,
    /// Of the procedure, or of the loop's index.
    name: &'a str,
    file: &'a str,
    line: u32,
    /// The most loops, one inside another, that it has or leads to.
    depth: u32,
    /// Their positions among the nodes.
    children: Vec<usize>,
}

/// The procedures, and then the loops. A call is an edge.
fn items(session: &Session) -> Vec<Item<'_>> {
    let (program, graph) = (
        session.program(),
        LoopGraph::new(session.program(), &session.graph),
    );
    let mut ids = Vec::from_iter(
        session
            .defined()
            .map(|found| found.0)
            .chain(session.missing()),
    );
    ids.sort_by_key(|&id| session.graph.callers(id).len() > 0);
    let loops = ids.iter().flat_map(|&id| {
        program[id]
            .loops()
            .filter(move |found| program[id].start_of(found.0).is_some())
            .map(move |found| Node::Loop(id, found.0))
    });
    let nodes = Vec::from_iter(ids.iter().map(|&id| Node::Procedure(id)).chain(loops));
    let numbers = FxHashMap::<Node, usize>::from_iter(nodes.iter().copied().zip(0..));
    let item = |&node: &Node| {
        let (kind, name, span) = match node {
            Node::Loop(id, own) => (
                "loop",
                program[id][program[id][own].index].name(),
                program[id][own].span,
            ),
            Node::Procedure(id) | Node::Call(id, _) => {
                ("procedure", program[id].name(), program[id].span())
            }
        };
        let children = graph.children(node).into_iter().flat_map(|child| {
            if matches!(child, Node::Call(..)) {
                graph.children(child)
            } else {
                vec![child]
            }
        });
        let ((file, line), mut seen) = (session.position(span), FxHashSet::default());
        Item {
            kind,
            name,
            file,
            line,
            depth: graph.depth(node),
            children: children
                .filter_map(|child| numbers.get(&child).copied())
                .filter(|&number| seen.insert(number))
                .collect(),
        }
    };
    nodes.iter().map(item).collect()
}

impl Item<'_> {
    fn label(&self) -> String {
        format!(
            "{}{}",
            if self.kind == "loop" { "do " } else { "" },
            self.name
        )
    }
}

fn write_tree(items: &[Item<'_>], out: &mut dyn Write) -> io::Result<()> {
    let mut is_opened = vec![false; items.len()];
    for root in (0..items.len()).filter(|&root| items[root].kind != "loop") {
        let mut pending = Vec::from_iter((!is_opened[root]).then_some((root, 0)));
        while let Some((number, level)) = pending.pop() {
            let (item, is_known) = (
                &items[number],
                std::mem::replace(&mut is_opened[number], true),
            );
            let place = match (item.line, is_known && !item.children.is_empty()) {
                (0, _) => "(no source)".to_owned(),
                (_, true) => "(see above)".to_owned(),
                (line, false) => format!("{}:{line}", harmless(item.file)),
            };
            writeln!(
                out,
                "{}{}  {place}",
                "  ".repeat(MAX_INDENT.min(level)),
                item.label()
            )?;
            pending.extend(
                item.children
                    .iter()
                    .rev()
                    .filter(|_| !is_known)
                    .map(|&child| (child, level + 1)),
            );
        }
    }
    Ok(())
}

pub(super) fn write(session: &Session, format: GraphFormat, out: &mut dyn Write) -> io::Result<()> {
    let items = items(session);
    match format {
        GraphFormat::Tree => write_tree(&items, out),
        GraphFormat::Json => write_json(out, ("nodes", &Vec::from_iter(&items)), |&item| item, &[]),
        GraphFormat::Dot => {
            writeln!(out, "digraph nests {{\n  rankdir=LR;")?;
            for (number, item) in items.iter().enumerate() {
                let (shape, place) = (
                    if item.kind == "loop" {
                        "ellipse"
                    } else {
                        "box"
                    },
                    format!("{}:{}", item.file, item.line),
                );
                writeln!(
                    out,
                    "  {number} [label={}, tooltip={}, shape={shape}];",
                    quoted(&item.label()),
                    quoted(&place)
                )?;
                item.children
                    .iter()
                    .try_for_each(|child| writeln!(out, "  {number} -> {child};"))?;
            }
            writeln!(out, "}}")
        }
    }
}
