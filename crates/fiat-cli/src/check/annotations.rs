//! Holds each annotation against its procedure's source.

use fiat_array::{Gap, GapKind};
use fiat_core::ProcId;
use rayon::prelude::*;

use super::finding::{Code, Finding};
use crate::Failure;
use crate::session::Session;

fn finding(session: &Session, id: ProcId, gap: &Gap) -> Finding {
    let (program, variable) = (
        session.program(),
        gap.variable.as_deref().unwrap_or_default(),
    );
    let (name, what) = (
        program[id].name(),
        if gap.is_partial {
            format!("other elements of `{variable}`")
        } else {
            format!("`{variable}`")
        },
    );
    let verb = if gap.kind == GapKind::Write {
        "write"
    } else {
        "read"
    };
    let trusted = |claim: String| {
        (
            Code::TrustedAnnotation,
            format!("it is taken on trust that `{name}` {claim}"),
        )
    };
    let (code, message) = match gap.kind {
        GapKind::Write | GapKind::Read if gap.is_shown => (
            Code::OmittedAccess,
            format!("`{name}` may {verb} {what}, which its annotation leaves out"),
        ),
        GapKind::InputOutput if !gap.is_shown => {
            trusted("does I/O only when its annotation says so".to_owned())
        }
        GapKind::Stop if !gap.is_shown => {
            trusted("stops only when its annotation says so".to_owned())
        }
        GapKind::Value => trusted(format!(
            "gives `{variable}` the value that its annotation says"
        )),
        GapKind::InputOutput => (
            Code::OmittedEffect,
            format!("`{name}` may do I/O, which its annotation leaves out"),
        ),
        GapKind::Stop => (
            Code::OmittedEffect,
            format!("`{name}` may stop, which its annotation leaves out"),
        ),
        GapKind::Write | GapKind::Read => trusted(format!(
            "{verb}s no more of `{variable}` than its annotation says"
        )),
        GapKind::Kill => trusted(format!(
            "kills `{variable}`: no old value in the part that its annotation assigns is needed later"
        )),
        GapKind::Update => trusted(format!("only folds values into `{variable}`")),
        GapKind::OneToOne => trusted("never repeats a `unique` value".to_owned()),
        _ => trusted("has no further effect through code without source".to_owned()),
    };
    let last = gap.access.as_ref().and_then(|access| access.chain.last());
    let there = last
        .and_then(|&(owner, at)| program[owner].span_of(at?))
        .or(program[id]
            .original()
            .and_then(|original| program[original].span()));
    Finding::new(
        session,
        code,
        message,
        [
            (program[id].span(), "the annotation".to_owned()),
            (there, "here".to_owned()),
        ],
    )
}

pub(super) fn check(session: &Session) -> Result<Vec<Finding>, Failure> {
    let ids = Vec::from_iter(
        session
            .program()
            .procedures()
            .filter(|found| found.1.original().is_some())
            .map(|found| found.0),
    );
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    session.with_facts(|facts| {
        facts.with_digests(|digests| {
            ids.par_iter()
                .flat_map_iter(|&id| {
                    digests
                        .gaps(id)
                        .into_iter()
                        .map(move |gap| finding(session, id, &gap))
                })
                .collect()
        })
    })
}
