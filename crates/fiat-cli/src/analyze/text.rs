//! The facts of one procedure, to be read at a glance.

use std::io::{self, Write};

use serde_json::Value;

use super::facts::{ALL_GLOBALS, ProcedureFacts, SectionFacts};
use crate::messages::harmless;
use crate::output::Styles;

const WIDTH: usize = 100;

/// Writes `label`, then the items, wrapped under the first.
fn row(
    out: &mut Vec<u8>,
    styles: Styles,
    (indent, label): (usize, &str),
    items: &[impl AsRef<str>],
) -> io::Result<()> {
    if items.is_empty() {
        return Ok(());
    }
    let (faint, margin) = (styles.faint, indent + 12);
    write!(out, "{:indent$}{faint}{label:<12}{faint:#}", "")?;
    let mut column = margin;
    for (index, item) in items.iter().map(AsRef::as_ref).enumerate() {
        let item = if item == ALL_GLOBALS {
            "every shared global"
        } else {
            item
        };
        if index > 0 && column + item.len() + 3 > WIDTH {
            write!(out, ",\n{:margin$}", "")?;
            column = margin;
        } else if index > 0 {
            write!(out, ", ")?;
            column += 2;
        }
        write!(out, "{item}")?;
        column += item.len();
    }
    writeln!(out)
}

fn sections(
    out: &mut Vec<u8>,
    styles: Styles,
    indent: usize,
    facts: &SectionFacts,
) -> io::Result<()> {
    row(out, styles, (indent, "writes"), &facts.writes)?;
    row(out, styles, (indent, "reads"), &facts.reads)
}

/// A constant as Fortran writes it.
pub(super) fn spelled(value: &Value) -> String {
    match value {
        Value::Bool(value) => format!(".{value}."),
        Value::String(text) => format!("'{}'", harmless(text).replace('\'', "''")),
        other => other.to_string(),
    }
}

impl ProcedureFacts<'_> {
    pub(crate) fn spelled_constants(&self) -> Vec<String> {
        let spell = |(name, value): (&&str, &Value)| format!("{name} = {}", spelled(value));
        self.constants.iter().map(spell).collect()
    }
}

pub(super) fn write(
    facts: &ProcedureFacts<'_>,
    styles: Styles,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    let Styles { name, faint, alert } = styles;
    write!(
        out,
        "{name}{}{name:#}  {faint}{}:{}{faint:#}",
        facts.name,
        harmless(facts.file),
        facts.line
    )?;
    let remarks = [
        (facts.unread, "not read"),
        (!facts.reachable, "unreachable"),
        (facts.recursive, "recursive"),
    ];
    for (_, remark) in remarks.iter().filter(|remark| remark.0) {
        write!(out, "  {alert}({remark}){alert:#}")?;
    }
    writeln!(out)?;

    let nothing = ["nothing"];
    row(
        out,
        styles,
        (2, "modifies"),
        if facts.modified.is_empty() {
            &nothing
        } else {
            &facts.modified[..]
        },
    )?;
    row(out, styles, (2, "references"), &facts.referenced)?;
    sections(out, styles, 2, &facts.sections)?;
    row(out, styles, (2, "clone on"), &facts.cloning_vars)?;
    let others = [facts.io.then_some("do I/O"), facts.stops.then_some("stop")];
    row(
        out,
        styles,
        (2, "may also"),
        &Vec::from_iter(others.into_iter().flatten()),
    )?;
    row(
        out,
        styles,
        (2, "aliases"),
        &Vec::from_iter(facts.aliases.iter().map(|[a, b]| format!("{a} with {b}"))),
    )?;
    row(out, styles, (2, "constants"), &facts.spelled_constants())?;

    for call in &facts.calls {
        let place = call.file.map_or(format!("line {}", call.line), |file| {
            format!("{}:{}", harmless(file), call.line)
        });
        let callees = match (call.callees.is_empty(), call.unknown) {
            (true, true) => "an unknown procedure".to_owned(),
            (true, false) => "no procedure of the program".to_owned(),
            (false, _) => call.callees.join(" or "),
        };
        write!(
            out,
            "  {faint}{place:<11}{faint:#} calls {name}{callees}{name:#}"
        )?;
        if call.unknown && !call.callees.is_empty() {
            write!(out, "  {alert}(may run code without source){alert:#}")?;
        }
        writeln!(out)?;
        row(out, styles, (16, "modifies"), &call.modified)?;
        row(out, styles, (16, "references"), &call.referenced)?;
        sections(out, styles, 16, &call.sections)?;
    }
    for found in facts
        .loops
        .iter()
        .filter(|found| found.sections.reads.len() + found.sections.writes.len() > 0)
    {
        writeln!(
            out,
            "  {faint}{:<11}{faint:#} loops",
            format!("line {}", found.line)
        )?;
        sections(out, styles, 16, &found.sections)?;
    }
    Ok(())
}
