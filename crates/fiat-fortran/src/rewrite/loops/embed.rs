//! Loop embedding (Hall, Kennedy and McKinley, 1991). The loop moves into a new procedure beside its
//! callee, which is then expanded there. Loops that come to the same text share that procedure.

use fiat_core::ProcId;
use fiat_core::ir::LoopId;
use fiat_plan::Refusal;
use fiat_plan::nest::{LoopGraph, Node};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Origin;
use super::counted::{Body, Leaving, construct};
use super::outline::Outliner;
use crate::Facts;
use crate::resolve::Home;
use crate::rewrite::additions::{Additions, make_public};
use crate::rewrite::call::WrittenCall;
use crate::rewrite::code::Line;
use crate::rewrite::source::{Source, View};
use crate::rewrite::text::foreign_text;
use crate::rewrite::{Error, Rewriter, Round, Selection};
use crate::syntax::ast::{Construct, UnitKind};

const LARGEST_LOOP: u64 = 30;

/// Fails unless a new procedure can follow the callee, call it, and be called from the loop's place.
fn check_callee(
    facts: &Facts<'_>,
    call: &WrittenCall<'_>,
    callee: ProcId,
    theirs: &View<'_>,
) -> Result<(), Refusal> {
    let (view, graph, end) = (call.point.view, facts.graph(), *theirs.extent().end());
    let declared = call.point.env().find(call.name).map(|entity| {
        entity
            .object()
            .filter(|object| matches!(object.home, Home::Procedure(_)))
    });
    let is_named_plainly = match theirs.host {
        Some(host) => {
            host.unit.kind == UnitKind::Module && declared.is_some_and(|object| object.is_some())
        }
        None => {
            declared.is_none_or(|object| object.is_some_and(|object| object.interface.is_none()))
        }
    };
    if call.is_function
        || !is_named_plainly
        || theirs.resolved.entries.len() > 1
        || call.point.view.is_pure()
    {
        return Err(Refusal::about(
            "construct",
            call.name,
            "is no plain external or module subroutine, or its caller is PURE",
        ));
    } else if graph.is_recursive(callee) || graph.is_recursive(call.site.caller()) {
        return Err(Refusal::about(
            "recursive",
            call.name,
            "is part of a recursion",
        ));
    }
    theirs.check_kept_locals(facts, callee)?;
    let reads_alike = view.file == theirs.file
        || (view.text.is_fixed() == theirs.text.is_fixed() && !theirs.text.is_preprocessed);
    (reads_alike && theirs.text.can_replace(end) && theirs.text.group(end).end == end + 1)
        .then_some(())
        .ok_or_else(foreign_text)
}

/// The outermost small loops that make one call, each with that call's position.
fn candidates(graph: &LoopGraph<'_>, id: ProcId) -> Vec<(LoopId, usize)> {
    let (procedure, mut found) = (&graph.program()[id], Vec::new());
    let mut pending = graph.children(Node::Procedure(id));
    while let Some(node) = pending.pop() {
        let Node::Loop(_, own) = node else { continue };
        let statements = procedure[own].statements.clone();
        match Vec::from_iter(
            statements
                .clone()
                .filter_map(|at| procedure.call_position(fiat_core::ir::StmtId::new(at))),
        )[..]
        {
            [position] if statements.len() as u64 <= LARGEST_LOOP => found.push((own, position)),
            _ => pending.extend(graph.children(node)),
        }
    }
    found.sort_unstable();
    found
}

struct Embedder<'a, 'f> {
    source: &'a Source<'a>,
    facts: &'a Facts<'f>,
    room: u64,
    words: FxHashSet<String>,
    /// The new procedures, by callee and text.
    made: FxHashMap<(ProcId, Vec<String>), String>,
}

impl Embedder<'_, '_> {
    /// Gives the name in the program of the procedure that now holds the loop.
    fn embed(
        &mut self,
        body: &Body<'_>,
        (id, position): (LoopId, usize),
        additions: &mut Additions,
        round: &mut Round,
    ) -> Result<String, Refusal> {
        let (source, site) = (self.source, self.facts.graph().site(body.id, position));
        let (call, counted) = (
            WrittenCall::find(source, site)?,
            body.counted(id, Leaving::Cycle)?,
        );
        let callee = site
            .edges()
            .next()
            .filter(|edge| site.edges().len() == 1 && !source.program[edge.callee()].is_stand_in())
            .map(|edge| edge.callee());
        let (callee, theirs) = callee
            .and_then(|callee| Some((callee, source.view(callee)?)))
            .ok_or_else(|| Refusal::new("no-source", "its callee has no source"))?;
        check_callee(self.facts, &call, callee, theirs)?;
        let module = theirs
            .host
            .and_then(|host| source.modules.get(&host.name))
            .map(|&index| &source.views[index]);
        (module.is_none_or(|module| module.end_of_declarations().is_some())
            && body.view.text.can_replace(*body.view.extent().start()))
        .then_some(())
        .ok_or_else(foreign_text)?;
        // Nothing may fail once the new procedure is written.
        counted.replace(&counted, Vec::new(), &mut Default::default())?;
        let used = theirs.host.filter(|host| {
            !body
                .view
                .outer
                .iter()
                .any(|scope| std::ptr::eq(*scope, &host.scope))
        });
        if let Some(host) = used.filter(|host| !call.point.can_use(&host.name)) {
            return Err(Refusal::about(
                "name-clash",
                &host.name,
                "means something else in the caller",
            ));
        } else if call
            .point
            .around
            .iter()
            .any(|extent| extent.construct == Construct::Block)
        {
            return Err(construct("it lies in a BLOCK"));
        }
        let outline = Outliner {
            facts: self.facts,
            body,
            counted: &counted,
            call: &call,
            callee: theirs,
            passed: Vec::new(),
            intrinsics: Vec::new(),
        }
        .outline(id)?;
        let (dummies, actuals): (Vec<String>, Vec<String>) =
            outline.arguments.iter().cloned().unzip();
        let name = match self.made.get(&(callee, outline.pattern())) {
            Some(name) => name.clone(),
            None => {
                self.room = self
                    .room
                    .checked_sub(theirs.size() + outline.lines.len() as u64 + 4 - counted.size())
                    .ok_or_else(|| Refusal::new("budget", "the program would grow too much"))?;
                let name = source.new_name(callee, &mut self.words);
                self.made.insert((callee, outline.pattern()), name.clone());
                let indent = theirs.text.indent(*theirs.extent().start());
                let [open, close] = [
                    format!("subroutine {name}({})", dummies.join(", ")),
                    "end subroutine".to_owned(),
                ]
                .map(|text| Line::statement(indent, text));
                round.edits.after(
                    (theirs.file, *theirs.extent().end()),
                    [open].into_iter().chain(outline.lines).chain([close]),
                );
                if let Some(module) = module {
                    make_public(module, &name, &mut round.edits);
                }
                name
            }
        };
        used.into_iter()
            .for_each(|host| additions.add_use(&host.name, &name));
        let origin = body.line(call.point.position, &[]).origin;
        counted.replace(
            &counted,
            vec![Line {
                origin,
                ..counted.statement(0, format!("call {name}({})", actuals.join(", ")))
            }],
            &mut round.edits,
        )?;
        Ok(theirs
            .host
            .map_or(name.clone(), |host| format!("{}::{name}", host.name)))
    }
}

impl Rewriter<'_> {
    /// Embeds the loops around the calls that are wanted. Gives the new procedures, each with such a call.
    pub(in crate::rewrite) fn embed(
        &mut self,
        growth: f64,
        is_wanted: &(dyn Fn(&Origin, &Origin) -> bool + Sync),
    ) -> Result<Vec<(String, Origin)>, Error> {
        let (start, origins, mut failed) = (
            self.clone(),
            self.origins(),
            FxHashMap::<Origin, Refusal>::default(),
        );
        loop {
            let room = self.room(growth);
            let made = self.round(|source, facts, round| {
                let (program, graph) = (
                    facts.program(),
                    LoopGraph::new(facts.program(), facts.graph()),
                );
                let (mut embedder, mut made) = (
                    Embedder {
                        source,
                        facts,
                        room,
                        words: FxHashSet::default(),
                        made: FxHashMap::default(),
                    },
                    Vec::new(),
                );
                for (id, procedure) in program
                    .procedures()
                    .filter(|found| facts.graph().is_reachable(found.0) && !found.1.is_stand_in())
                {
                    let origin = |position: usize| {
                        origins.of(program, procedure.span_of(procedure.call(position).0))
                    };
                    let mut wanted = candidates(&graph, id);
                    wanted.retain(|found| {
                        is_wanted(&origins.of(program, procedure.span()), &origin(found.1))
                    });
                    let Some(body) = (!wanted.is_empty()).then(|| Body::new(source, facts, id))
                    else {
                        continue;
                    };
                    let mut additions = body
                        .as_ref()
                        .map(|body| (body, Additions::new(body.view)))
                        .map_err(Clone::clone);
                    for (own, position) in wanted {
                        let outcome = match (failed.get(&origin(position)), &mut additions) {
                            (Some(refusal), _) => Err(refusal.clone()),
                            (_, Err(refusal)) => Err(refusal.clone()),
                            (None, Ok((body, additions))) => {
                                embedder.embed(body, (own, position), additions, round)
                            }
                        };
                        made.extend(outcome.iter().map(|name| (name.clone(), origin(position))));
                        round.remark(
                            "embed",
                            (program, id, procedure[own].span),
                            procedure[procedure[own].index].name(),
                            outcome.map(|name| format!("moves into {name}")),
                        );
                    }
                    additions
                        .into_iter()
                        .for_each(|(body, additions)| additions.apply(body.view, &mut round.edits));
                }
                made
            })?;
            let (known, program) = (self.remarks.len(), self.reading().program());
            let callers =
                FxHashSet::from_iter(made.iter().filter_map(|found| program.find(&found.0)));
            if !callers.is_empty() {
                self.inline_some(
                    &fiat_plan::inline::Options::new().all(),
                    &Selection::new(),
                    None,
                    &|site| callers.contains(&site.caller()),
                )?;
            }
            let expansions = Vec::from_iter(
                self.remarks
                    .extract_if(known.., |remark| remark.pass == "inline"),
            );
            let refusal = |name: &str| {
                expansions
                    .iter()
                    .filter(|remark| remark.procedure == name)
                    .find_map(|remark| remark.outcome.clone().err())
            };
            let new = Vec::from_iter(
                made.iter()
                    .filter_map(|(name, origin)| Some((origin.clone(), refusal(name)?))),
            );
            if new.is_empty() {
                return Ok(made);
            }
            // A loop that only moves, and keeps its call, gains nothing.
            failed.extend(new);
            *self = start.clone();
        }
    }
}
