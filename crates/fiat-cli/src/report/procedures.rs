//! What the page knows of each procedure beyond its facts: where its text lies, and where it writes.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::ProcId;
use fiat_core::ir::{Access, PlaceId, Stmt, StmtId};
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
    /// What code without source can reach is among what it may modify.
    #[serde(skip)]
    pub(super) reaches_unknown: bool,
    /// A script would round the numbers of `constants`.
    spelled_constants: Vec<String>,
    /// The first and the last of its lines in each file.
    pub(super) parts: BTreeMap<&'a str, [u32; 2]>,
    /// The statements that may write each variable, calls aside.
    pub(super) stores: Places<'a>,
    /// The calls that may modify each variable as an argument.
    pub(super) passes: Places<'a>,
}

/// Files and lines, by the names of variables.
pub(super) type Places<'a> = BTreeMap<&'a str, BTreeSet<(&'a str, u32)>>;

pub(super) fn describe<'a>(facts: &Facts<'a>, shown: &[ProcId]) -> Vec<Described<'a>> {
    shown.par_iter().map(|&id| one(facts, id)).collect()
}

fn one<'a>(facts: &Facts<'a>, id: ProcId) -> Described<'a> {
    let (session, memory) = (facts.session, facts.effects.memory());
    let procedure = &session.program()[id];
    let own = facts.procedure(id);
    let mut described = Described {
        id,
        reaches_unknown: (facts.effects.of(id))
            .is_none_or(|effects| effects.modified().includes_outside()),
        spelled_constants: own.spelled_constants(),
        facts: own,
        parts: BTreeMap::new(),
        stores: Places::new(),
        passes: Places::new(),
    };
    let spans = procedure.statements().map(|(at, _)| procedure.span_of(at));
    for span in spans.chain([procedure.span()]).flatten() {
        let (file, line) = session.position(Some(span));
        let [first, last] = described.parts.entry(file).or_insert([line; 2]);
        (*first, *last) = (line.min(*first), line.max(*last));
    }
    // What a pointer leads to counts as the pointer too.
    let storage = |place: PlaceId| [memory.of_place(id, place), memory.pointers_to(id, place)];
    let note = |places: &mut Places<'a>, at: StmtId, sets: Vec<Locations>| {
        let place = session.position(procedure.span_of(at).or(procedure.span()));
        for name in sets
            .iter()
            .flat_map(|set| facts.names(id, set, facts.of_calls))
        {
            places.entry(name).or_default().insert(place);
        }
    };
    for (at, stmt) in procedure.statements() {
        let written = match stmt {
            Stmt::Assign { target, .. } => storage(*target).into(),
            Stmt::Opaque(effects) => effects.writes().flat_map(storage).collect(),
            Stmt::LoopEnter(counted) => vec![memory.of_variable(id, procedure[*counted].index)],
            Stmt::Call(call) => {
                Vec::from_iter(call.result.map(|result| memory.of_variable(id, result)))
            }
            _ => continue,
        };
        note(&mut described.stores, at, written);
    }
    for site in session.graph.sites(id) {
        let (at, call) = procedure.call(site.position());
        let modified = site.edges().flat_map(|edge| {
            let (callee, effects) = (
                &session.program()[edge.callee()],
                facts.effects.of(edge.callee()),
            );
            edge.bindings().filter_map(move |binding| {
                let formal = callee.formals()[binding.formal];
                let place = call.arguments[binding.argument].actual.place()?;
                let is_modified = effects?.modified().variables().any(|own| own == formal);
                is_modified.then(|| memory.of_argument(id, place, Some((callee, formal))))
            })
        });
        let exposed = (call.arguments.iter())
            .filter(|argument| site.calls_unknown() && argument.access != Access::Read)
            .filter_map(|argument| Some(memory.of_argument(id, argument.actual.place()?, None)));
        let mut sets = Vec::from_iter(modified.chain(exposed));
        sets.iter_mut()
            .for_each(|set| facts.aliases.expand(id, set));
        note(&mut described.passes, at, sets);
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
