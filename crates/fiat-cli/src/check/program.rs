//! Checks on the program as a whole.

use fiat_core::ir::{Base, BlockId, Linkage, Procedure, Span};
use rustc_hash::FxHashMap;

use super::finding::{Code, Finding};
use crate::session::{DEFINED_TWICE, Session};

/// The size of each named COMMON block that a unit declares, and the first member's place.
fn common_blocks(session: &Session, unit: &Procedure) -> Vec<(BlockId, Option<u64>, Option<Span>)> {
    let mut blocks: Vec<(BlockId, Option<u64>, Option<Span>)> = Vec::new();
    for (_, variable) in unit
        .variables()
        .filter(|(_, variable)| variable.span().is_some())
    {
        let (storage, Base::Block(block)) = (variable.storage(), variable.storage().base()) else {
            continue;
        };
        let (name, end) = (
            session.program()[block].name(),
            storage.size().map(|_| storage.end()),
        );
        let span = variable
            .span()
            .filter(|_| storage.offset() == 0 && !variable.is_overlay());
        match blocks.iter_mut().rfind(|known| known.0 == block) {
            Some(known) => {
                (known.1, known.2) = (known.1.zip(end).map(|(a, b)| a.max(b)), known.2.or(span))
            }
            None if name.starts_with('/') && name != "//" => blocks.push((block, end, span)),
            None => {}
        }
    }
    blocks
}

pub(super) fn common_sizes(session: &Session) -> Vec<Finding> {
    let (program, mut first, mut findings) = (session.program(), FxHashMap::default(), Vec::new());
    for (block, size, span) in program
        .units()
        .filter(|unit| !unit.is_stand_in())
        .flat_map(|unit| common_blocks(session, unit))
    {
        let Some(size) = size else { continue };
        let (expected, declared) = *first.entry(block).or_insert((size, span));
        if size != expected {
            let message = format!(
                "the COMMON block {} has {size} bytes here, and {expected} where it is first declared",
                program[block].name()
            );
            findings.push(Finding::new(
                session,
                Code::CommonSize,
                message,
                [
                    (span, format!("{size} bytes")),
                    (declared, format!("{expected} bytes")),
                ],
            ));
        }
    }
    findings
}

pub(super) fn second_definitions(session: &Session) -> impl Iterator<Item = Finding> {
    let second = session
        .reading
        .diagnostics()
        .iter()
        .filter(|found| found.code == DEFINED_TWICE);
    second.map(|found| {
        let places = [
            (
                &found.excerpt,
                found.help.as_deref().unwrap_or("this one is ignored"),
            ),
            (&found.related, "the first"),
        ];
        Finding {
            code: Code::DefinedTwice,
            message: found.message.clone(),
            places: places
                .into_iter()
                .filter_map(|(excerpt, label)| Some((excerpt.clone()?, label.to_owned())))
                .collect(),
        }
    })
}

pub(super) fn notes(session: &Session) -> impl Iterator<Item = Finding> {
    let (program, graph) = (session.program(), &session.graph);
    let missing = session.missing().into_iter().map(move |id| {
        let first_call = graph
            .callers(id)
            .next()
            .and_then(|edge| session.span_of(edge.site()));
        let message = format!(
            "`{}` has no source, so it is assumed to do anything",
            program[id].name()
        );
        Finding::new(
            session,
            Code::MissingProcedure,
            message,
            [(first_call, String::new())],
        )
    });
    let unreachable = session
        .defined()
        .filter(|(id, procedure)| !graph.is_reachable(*id) && procedure.linkage() != Linkage::Main);
    missing.chain(unreachable.map(|(_, procedure)| {
        let message = format!("no entry leads to `{}`", procedure.name());
        Finding::new(
            session,
            Code::UnreachableProcedure,
            message,
            [(procedure.span(), String::new())],
        )
    }))
}
