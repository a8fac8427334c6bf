//! What the page needs of the whole program at once: for the overview, the graphs and the search.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::ProcId;
use fiat_core::ir::Base;
use fiat_fortran::{Diagnostic, Form, Severity};
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::Content;
use super::obstacles::{self, Obstacle};
use super::procedures::Described;
use crate::args::Report;
use crate::loops::facts::LoopFacts;

/// A position in [`Index::texts`].
type Text = usize;

#[derive(Serialize)]
pub(super) struct Index<'a> {
    title: String,
    version: &'static str,
    is_profiled: bool,
    serial_share: f64,
    /// Each with whether it is in fixed form.
    files: Vec<(&'a str, bool)>,
    procedures: Vec<Procedure<'a>>,
    /// The name, the block, the first byte and the end of each declaration of static storage.
    globals: BTreeSet<(Text, usize, u64, u64)>,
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
    /// Each variable that it writes itself, with the file and the line of the first write.
    stores: Vec<(Text, Option<usize>, u32)>,
    /// Each other variable that it may modify, with the file and the line of the first such call.
    passes: Vec<(Text, Option<usize>, u32)>,
    refs: Vec<Text>,
}

/// The procedure, the file, the line, the index, the verdict, the share, the serial share, and why.
#[derive(Serialize)]
struct Loop(usize, Option<usize>, u32, Text, u8, f32, f32, Text);

struct Builder<'a> {
    content: &'a Content<'a>,
    positions: FxHashMap<ProcId, usize>,
    texts: FxHashMap<&'a str, Text>,
}

impl<'a> Builder<'a> {
    fn text(&mut self, text: &'a str) -> Text {
        let next = self.texts.len();
        *self.texts.entry(text).or_insert(next)
    }

    fn procedure(&mut self, described: &Described<'a>) -> Procedure<'a> {
        let (facts, content) = (&described.facts, self.content);
        let stores =
            (described.stores.iter()).filter_map(|(&name, places)| Some((name, *places.first()?)));
        let mut passes = BTreeMap::new();
        for call in &facts.calls {
            for &name in &call.modified {
                passes
                    .entry(name)
                    .or_insert((call.file.unwrap_or(facts.file), call.line));
            }
        }
        // An unread procedure has no statement to blame.
        (facts.modified.iter())
            .for_each(|&name| _ = passes.entry(name).or_insert((facts.file, facts.line)));
        passes.retain(|name, _| !described.stores.contains_key(name));
        let callees = content.session.graph.callees(described.id);
        let callees = callees
            .filter_map(|edge| self.positions.get(&edge.callee()).copied())
            .collect();
        let mut place = |(name, (file, line)): (&'a str, (&str, u32))| {
            (self.text(name), content.file(file), line)
        };
        Procedure {
            name: facts.name,
            file: content.file(facts.file),
            line: facts.line,
            callees,
            stores: stores.map(&mut place).collect(),
            passes: passes.into_iter().map(&mut place).collect(),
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

    fn globals(&mut self) -> BTreeSet<(Text, usize, u64, u64)> {
        let units = self.content.session.program().units();
        let named =
            (units.flat_map(|unit| unit.variables())).filter(|found| !found.1.name().is_empty());
        let statics = named.filter_map(|(_, variable)| {
            let storage = variable.storage();
            let Base::Block(block) = storage.base() else {
                return None;
            };
            Some((
                self.text(variable.name()),
                block.index(),
                storage.offset(),
                storage.end(),
            ))
        });
        statics.collect()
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
            .map(|name| (name.as_str(), is_fixed(name)))
            .collect(),
        procedures: (content
            .procedures
            .iter()
            .map(|described| builder.procedure(described)))
        .chain(without_source)
        .collect(),
        globals: builder.globals(),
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
        diagnostics: session
            .reading
            .diagnostics()
            .iter()
            .map(diagnostic)
            .collect(),
        texts: vec![""; builder.texts.len()],
    };
    (builder.texts.into_iter()).for_each(|(text, at)| index.texts[at] = text);
    index
}
