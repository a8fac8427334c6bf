//! What a transformation did and declined.

use std::io::{self, Write};

use fiat_fortran::Remark;
use serde::Serialize;

use crate::args::FactsFormat;
use crate::messages::harmless;
use crate::output::write_json;

/// Refusals so common and so harmless that the text only counts them.
const ROUTINE: [&str; 6] = [
    "no-gain",
    "little-work",
    "unreachable",
    "not-selected",
    "cold",
    "no-source",
];

#[derive(Debug, Serialize)]
struct Row<'a> {
    pass: &'a str,
    file: &'a str,
    line: u32,
    procedure: &'a str,
    subject: &'a str,
    done: bool,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
}

fn row(remark: &Remark) -> Row<'_> {
    let refusal = remark.outcome.as_ref().err();
    Row {
        pass: remark.pass,
        file: &remark.file,
        line: remark.line,
        procedure: &remark.procedure,
        subject: &remark.subject,
        done: refusal.is_none(),
        message: remark
            .outcome
            .as_ref()
            .map_or_else(|refusal| &*refusal.reason, String::as_str),
        code: refusal.map(|refusal| refusal.code),
        name: refusal.and_then(|refusal| refusal.name.as_deref()),
    }
}

/// `figures` go into the JSON alone.
pub(crate) fn write(
    remarks: &[Remark],
    format: FactsFormat,
    figures: &[(&str, serde_json::Value)],
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut rows = Vec::from_iter(remarks.iter().map(row));
    let mut passes: Vec<&str> = Vec::new();
    rows.iter()
        .for_each(|row| passes.extend((!passes.contains(&row.pass)).then_some(row.pass)));
    rows.sort_by_key(|row| (row.file, row.line));
    if format == FactsFormat::Json {
        return write_json(
            out,
            ("decisions", &Vec::from_iter(&rows)),
            |&row| row,
            figures,
        );
    }
    let is_routine = |row: &Row<'_>| row.code.is_some_and(|code| ROUTINE.contains(&code));
    for row in rows.iter().filter(|row| !is_routine(row)) {
        let outcome = row.code.map_or(row.message.to_owned(), |code| {
            format!("declined: {} [{code}]", row.message)
        });
        writeln!(
            out,
            "{}:{}  {}: {} {}: {}",
            harmless(row.file),
            row.line,
            row.procedure,
            row.pass,
            row.subject,
            harmless(&outcome)
        )?;
    }
    for pass in &passes {
        let own = || rows.iter().filter(|row| row.pass == *pass);
        let counts = [
            ("done", own().filter(|row| row.done).count()),
            (
                "declined",
                own().filter(|row| !row.done && !is_routine(row)).count(),
            ),
        ];
        let routine = ROUTINE
            .iter()
            .map(|&code| (code, own().filter(|row| row.code == Some(code)).count()));
        let counts = counts
            .into_iter()
            .chain(routine)
            .filter(|found| found.1 > 0)
            .map(|(what, count)| format!("{count} {what}"));
        writeln!(out, "{pass}: {}", Vec::from_iter(counts).join(", "))?;
    }
    if passes.is_empty() {
        writeln!(out, "there is nothing to do")
    } else {
        Ok(())
    }
}
