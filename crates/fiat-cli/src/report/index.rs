//! What the page needs of the whole program at once: for the overview, the graphs and the search.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::ProcId;
use fiat_core::ir::{self, Base};
use fiat_fortran::{Diagnostic, Form, Severity};
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::Content;
use super::obstacles::{self, Obstacle};
use super::procedures::{Described, Places};
use crate::args::Report;
use crate::loops::facts::LoopFacts;
use crate::session::DEFINED_TWICE;

/// A position in [`Index::texts`].
type Text = usize;
/// A block, the first byte and the end.
type Bytes = (usize, u64, u64);
/// A variable, with a file and a line.
type Use = (Text, Option<usize>, u32);

#[derive(Serialize)]
pub(super) struct Index<'a> {
    title: String,
    version: &'static str,
    is_profiled: bool,
    serial_share: f64,
    /// Each with whether it is in fixed form.
    files: Vec<(&'a str, bool)>,
    procedures: Vec<Procedure<'a>>,
    /// For each name of static storage, where it lies, each with the first unit to declare it so.
    globals: Vec<(Text, Vec<(Bytes, &'a str)>)>,
    shared: Vec<Text>,
    loops: Vec<Loop>,
    obstacles: Vec<Obstacle<'a>>,
    findings: Vec<Value>,
    notes: Vec<Value>,
    diagnostics: Vec<Value>,
    texts: Vec<&'a str>,
}

#[derive(Default, Serialize)]
struct Procedure<'a> {
    name: &'a str,
    /// `None` if it has no source.
    file: Option<usize>,
    line: u32,
    /// Positions in [`Index::procedures`].
    callees: BTreeSet<usize>,
    /// Code without source may call it.
    is_callback: bool,
    reaches_unknown: bool,
    /// Its declarations of the names that other units give to other bytes.
    layout: Vec<(Text, Bytes)>,
    /// The first write of each variable that it writes itself.
    stores: Vec<Use>,
    /// The first call that may modify each as an argument.
    passes: Vec<Use>,
    /// The first call that may modify each of the rest.
    others: Vec<Use>,
    refs: Vec<Text>,
}

/// The procedure, the file, the line, the index, the verdict, the share, the serial share, and why.
#[derive(Serialize)]
struct Loop(usize, Option<usize>, u32, Text, u8, f32, f32, Text);

struct Builder<'a> {
    content: &'a Content<'a>,
    positions: FxHashMap<ProcId, usize>,
    texts: FxHashMap<&'a str, Text>,
    globals: BTreeMap<&'a str, Vec<(Bytes, &'a str)>>,
}

/// The static storage that a unit names.
fn statics(unit: &ir::Procedure) -> impl Iterator<Item = (&str, Bytes)> {
    let named = unit.variables().filter(|found| !found.1.name().is_empty());
    named.filter_map(|(_, variable)| {
        let storage = variable.storage();
        let Base::Block(block) = storage.base() else {
            return None;
        };
        Some((
            variable.name(),
            (block.index(), storage.offset(), storage.end()),
        ))
    })
}

fn globals(program: &ir::Program) -> BTreeMap<&str, Vec<(Bytes, &str)>> {
    let mut all: BTreeMap<&str, Vec<(Bytes, &str)>> = BTreeMap::new();
    for unit in program.units() {
        for (name, bytes) in statics(unit) {
            let known = all.entry(name).or_default();
            if known.iter().all(|old| old.0 != bytes) {
                known.push((bytes, unit.name()));
            }
        }
    }
    all
}

impl<'a> Builder<'a> {
    fn text(&mut self, text: &'a str) -> Text {
        let next = self.texts.len();
        *self.texts.entry(text).or_insert(next)
    }

    fn uses(&mut self, places: impl Iterator<Item = (&'a str, (&'a str, u32))>) -> Vec<Use> {
        places
            .map(|(name, (file, line))| (self.text(name), self.content.file(file), line))
            .collect()
    }

    fn first_uses(&mut self, places: &Places<'a>) -> Vec<Use> {
        self.uses(
            places
                .iter()
                .filter_map(|(&name, places)| Some((name, *places.first()?))),
        )
    }

    fn procedure(&mut self, described: &Described<'a>) -> Procedure<'a> {
        let (facts, session) = (&described.facts, self.content.session);
        let mut others = BTreeMap::new();
        for call in &facts.calls {
            for &name in &call.modified {
                others
                    .entry(name)
                    .or_insert((call.file.unwrap_or(facts.file), call.line));
            }
        }
        // An unread procedure has no statement to blame.
        (facts.modified.iter())
            .for_each(|&name| _ = others.entry(name).or_insert((facts.file, facts.line)));
        others.retain(|name, _| {
            !described.stores.contains_key(name) && !described.passes.contains_key(name)
        });
        let callees = session.graph.callees(described.id);
        let callees = callees
            .filter_map(|edge| self.positions.get(&edge.callee()).copied())
            .collect();
        let mut layout = Vec::from_iter(statics(&session.program()[described.id]));
        layout.retain(|own| self.globals.get(own.0).is_some_and(|all| all.len() > 1));
        Procedure {
            name: facts.name,
            file: self.content.file(facts.file),
            line: facts.line,
            callees,
            is_callback: session.graph.is_callback(described.id),
            reaches_unknown: described.reaches_unknown,
            layout: layout
                .into_iter()
                .map(|(name, bytes)| (self.text(name), bytes))
                .collect(),
            stores: self.first_uses(&described.stores),
            passes: self.first_uses(&described.passes),
            others: self.uses(others.into_iter()),
            refs: facts
                .referenced
                .iter()
                .map(|name| self.text(name))
                .collect(),
        }
    }

    fn counted(&mut self, facts: &'a LoopFacts<'a>) -> Loop {
        let share = self.content.shares.of(facts.origin);
        let (verdict, why) = match (facts.blockers.first(), &facts.parallel_if) {
            (None, _) => (0, ""),
            (_, Some(condition)) => (1, condition.as_str()),
            (Some(blocker), None) => (2, blocker.reason.as_str()),
        };
        let procedure = facts
            .origin
            .and_then(|origin| self.positions.get(&origin.0).copied());
        Loop(
            procedure.unwrap_or_default(),
            self.content.file(facts.file),
            facts.line,
            self.text(facts.index),
            verdict,
            share.all as f32,
            share.serial as f32,
            self.text(why),
        )
    }
}

fn diagnostic(found: &Diagnostic) -> Value {
    json!({
        "file": found.file,
        "line": found.excerpt.as_ref().map(|excerpt| excerpt.line),
        "code": if found.severity == Severity::Error { "error" } else { "warning" },
        "message": found.message,
        "related": [],
    })
}

pub(super) fn build<'a>(
    content: &'a Content<'a>,
    arguments: &Report,
    [findings, notes]: [Vec<Value>; 2],
) -> Index<'a> {
    let (session, missing) = (content.session, content.session.missing());
    let ids = content.procedures.iter().map(|described| described.id);
    let mut builder = Builder {
        content,
        positions: ids.chain(missing.iter().copied()).zip(0..).collect(),
        texts: FxHashMap::default(),
        globals: globals(session.program()),
    };
    let without_source = missing.iter().map(|&id| Procedure {
        name: session.program()[id].name(),
        ..Procedure::default()
    });
    let is_fixed =
        |name: &str| arguments.common.form().or(Form::of(name.as_ref())) == Some(Form::Fixed);
    let paths = &arguments.common.paths;
    let named = paths.iter().take(3).map(|path| path.to_string_lossy());
    let mut index = Index {
        title: Vec::from_iter(named.chain((paths.len() > 3).then(|| "…".into()))).join(" "),
        version: env!("CARGO_PKG_VERSION"),
        is_profiled: !arguments.weights.profile.is_empty(),
        serial_share: content.shares.serial,
        files: content
            .files
            .iter()
            .map(|&name| (name, is_fixed(name)))
            .collect(),
        procedures: (content
            .procedures
            .iter()
            .map(|described| builder.procedure(described)))
        .chain(without_source)
        .collect(),
        globals: (std::mem::take(&mut builder.globals).into_iter())
            .map(|(name, all)| (builder.text(name), all))
            .collect(),
        shared: content
            .shared
            .iter()
            .map(|name| builder.text(name))
            .collect(),
        loops: content
            .loops
            .iter()
            .map(|facts| builder.counted(facts))
            .collect(),
        obstacles: obstacles::rank(content),
        findings,
        notes,
        // A second definition is among the findings.
        diagnostics: session
            .reading
            .diagnostics()
            .iter()
            .filter(|found| found.code != DEFINED_TWICE)
            .map(diagnostic)
            .collect(),
        texts: vec![""; builder.texts.len()],
    };
    (builder.texts.into_iter()).for_each(|(text, at)| index.texts[at] = text);
    index
}
