//! What the page knows of each procedure beyond its facts: where its text lies, and where it writes.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::ProcId;
use fiat_core::ir::Stmt;
use fiat_scalar::Locations;
use rayon::prelude::*;
use serde::Serialize;

use crate::analyze::facts::{Facts, Listing, ProcedureFacts};

#[derive(Serialize)]
pub(super) struct Described<'a> {
    #[serde(skip)]
    pub(super) id: ProcId,
    #[serde(flatten)]
    pub(super) facts: ProcedureFacts<'a>,
    /// A script would round the numbers of `constants`.
    spelled_constants: Vec<String>,
    /// The first and the last of its lines in each file.
    pub(super) parts: BTreeMap<&'a str, [u32; 2]>,
    /// For each variable, the files and lines of the statements that may write it, calls aside.
    pub(super) stores: BTreeMap<&'a str, BTreeSet<(&'a str, u32)>>,
}

pub(super) fn describe<'a>(facts: &Facts<'a>, shown: &[ProcId]) -> Vec<Described<'a>> {
    shown.par_iter().map(|&id| one(facts, id)).collect()
}

fn one<'a>(facts: &Facts<'a>, id: ProcId) -> Described<'a> {
    let (session, memory) = (facts.session, facts.effects.memory());
    let procedure = &session.program()[id];
    let own = facts.procedure(id);
    let mut described = Described {
        id,
        spelled_constants: own.spelled_constants(),
        facts: own,
        parts: BTreeMap::new(),
        stores: BTreeMap::new(),
    };
    let spans = procedure.statements().map(|(at, _)| procedure.span_of(at));
    for span in spans.chain([procedure.span()]).flatten() {
        let (file, line) = session.position(Some(span));
        let [first, last] = described.parts.entry(file).or_insert([line; 2]);
        (*first, *last) = (line.min(*first), line.max(*last));
    }
    for (at, stmt) in procedure.statements() {
        let written: Vec<Locations> = match stmt {
            Stmt::Assign { target, .. } => vec![memory.of_place(id, *target)],
            Stmt::Opaque(effects) => effects
                .writes()
                .map(|place| memory.of_place(id, place))
                .collect(),
            Stmt::LoopEnter(counted) => vec![memory.of_variable(id, procedure[*counted].index)],
            Stmt::Call(call) => {
                Vec::from_iter(call.result.map(|result| memory.of_variable(id, result)))
            }
            _ => continue,
        };
        let place = session.position(procedure.span_of(at).or(procedure.span()));
        for name in written
            .iter()
            .flat_map(|set| facts.names(id, set, facts.of_calls))
        {
            described.stores.entry(name).or_default().insert(place);
        }
    }
    described
}

/// The globals that a `*` stands for.
pub(super) fn shared<'a>(facts: &Facts<'a>) -> Vec<&'a str> {
    let any = facts.session.graph.procedures().next();
    let any = any.filter(|_| facts.of_calls == Listing::Starred);
    any.map_or_else(Vec::new, |id| {
        let statics = facts.effects.assumed(id).modified().statics();
        facts.effects.memory().names(id, &statics)
    })
}
