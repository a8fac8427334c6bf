//! `fiat check`

mod annotations;
mod arguments;
mod finding;
mod modified;
mod program;
mod sarif;
mod shapes;
mod uses;

use std::io::{self, Write};

use annotate_snippets::Level;
use fiat_core::ProcId;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use serde_json::{Value, json};

pub(crate) use finding::Code;

use crate::args::{Check, FindingsFormat};
use crate::messages::{Message, harmless};
use crate::output::{Styles, write_each, write_json};
use crate::session::Session;
use arguments::Pairing;
use finding::Finding;

fn all_findings(session: &Session) -> Vec<Finding> {
    let procedures = (0..session.graph.procedures().len())
        .into_par_iter()
        .map(ProcId::new);
    let (pairings, findings): (Vec<Vec<Pairing<'_>>>, Vec<Vec<Finding>>) = procedures
        .map(|id| {
            let mut findings = Vec::new();
            let pairings = session
                .graph
                .sites(id)
                .filter_map(|site| Pairing::of(session, site));
            (
                pairings
                    .filter(|pairing| pairing.check(&mut findings))
                    .collect(),
                findings,
            )
        })
        .unzip();
    let mut findings = findings.concat();
    findings.extend(modified::check(session, &pairings.concat()));
    findings.extend(program::common_sizes(session));
    findings.extend(program::second_definitions(session));
    findings.extend(program::notes(session));
    findings
}

/// The findings in order of place, and then the notes.
fn sorted(session: &Session, allowed: &[Code]) -> Result<Vec<Finding>, crate::Failure> {
    let _phase = tracing::info_span!("checking").entered();
    let mut all = all_findings(session);
    all.extend(annotations::check(session)?);
    // An ENTRY has a copy of its procedure's calls, and an included file may have many users.
    let mut seen = FxHashSet::default();
    all.retain(|finding| !allowed.contains(&finding.code) && seen.insert(finding.clone()));
    all.sort_by_cached_key(|found| {
        (
            found.code.is_note(),
            found
                .places
                .first()
                .map(|(at, _)| (at.file.clone(), at.line, at.column)),
            found.code,
        )
    });
    Ok(all)
}

fn split(all: &[Finding]) -> (&[Finding], &[Finding]) {
    all.split_at(all.partition_point(|found| !found.code.is_note()))
}

/// The findings and the notes, as JSON has them.
pub(crate) fn described(session: &Session) -> Result<[Vec<Value>; 2], crate::Failure> {
    let all = sorted(session, &[])?;
    Ok(<[_; 2]>::from(split(&all)).map(|part| part.iter().map(describe).collect()))
}

/// Says whether there was no finding.
pub(crate) fn run(
    arguments: &Check,
    session: &Session,
    out: &mut dyn Write,
) -> Result<bool, crate::Failure> {
    let all = sorted(session, &arguments.allow)?;
    let (findings, notes) = split(&all);
    let _phase = tracing::info_span!("writing").entered();
    match arguments.format {
        FindingsFormat::Text => text(
            findings,
            if arguments.common.quiet { &[] } else { notes },
            session.is_complete,
            out,
        )?,
        FindingsFormat::Json => write_json(
            out,
            ("findings", findings),
            describe,
            &[("notes", notes.iter().map(describe).collect())],
        )?,
        FindingsFormat::Sarif => writeln!(out, "{:#}", sarif::log(session, &all))?,
    }
    Ok(findings.is_empty())
}

fn describe(finding: &Finding) -> Value {
    let place = |(at, label): &(fiat_fortran::Excerpt, String)| json!({"file": at.file, "line": at.line, "column": at.column, "message": label});
    let mut described = finding.places.first().map_or(json!({}), place);
    (described["code"], described["message"]) =
        (finding.code.name().into(), finding.message.as_str().into());
    described["related"] = finding.places.iter().skip(1).map(place).collect();
    described
}

fn text(
    findings: &[Finding],
    notes: &[Finding],
    is_complete: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let styles = Styles::for_stdout();
    write_each(out, findings, "", |finding, text| {
        let (code, places) = (
            finding.code.name(),
            finding
                .places
                .iter()
                .map(|(at, label)| (at, label.as_str()))
                .collect(),
        );
        let message = Message {
            level: Level::WARNING,
            code: Some(&code),
            text: &finding.message,
            places,
            help: None,
        };
        writeln!(text, "{}\n", message.render(styles.is_coloured()))
    })?;
    for note in notes {
        let place = note.places.first().map_or(String::new(), |(at, _)| {
            format!("{}:{}: ", harmless(&at.file), at.line)
        });
        writeln!(
            out,
            "{faint}{place}note[{}]:{faint:#} {}",
            note.code.name(),
            note.message,
            faint = styles.faint
        )?;
    }
    match findings.len() {
        0 if !is_complete => writeln!(out, "the check is incomplete: some input could not be read"),
        0 => writeln!(out, "no findings"),
        1 => writeln!(out, "1 finding"),
        count => writeln!(out, "{count} findings"),
    }
}
