//! Findings as SARIF 2.1.0.

use clap::ValueEnum;
use fiat_fortran::{Excerpt, Severity};
use serde_json::{Value, json};

use super::finding::{Code, Finding};
use crate::session::Session;

/// A path as a URI reference, in which only a few characters stand for themselves.
fn uri(path: &str) -> String {
    let path = if cfg!(windows) {
        path.replace('\\', "/")
    } else {
        path.to_owned()
    };
    let escaped =
        path.bytes().map(
            |byte| match byte.is_ascii_alphanumeric() || b"-._~/".contains(&byte) {
                true => char::from(byte).to_string(),
                false => format!("%{byte:02X}"),
            },
        );
    let scheme = if path.starts_with('/') { "file://" } else { "" };
    [scheme.to_owned()].into_iter().chain(escaped).collect()
}

/// Viewers read brackets as links, and braces as placeholders.
fn message(text: &str) -> Value {
    json!({"text": text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}")})
}

fn location(excerpt: &Excerpt) -> Value {
    let width = excerpt.text[excerpt.highlight.clone()].chars().count();
    json!({"physicalLocation": {
        "artifactLocation": {"uri": uri(&excerpt.file)},
        "region": {"startLine": excerpt.line, "startColumn": excerpt.column, "endColumn": excerpt.column + width as u32},
    }})
}

fn result(finding: &Finding) -> Value {
    let related = finding
        .places
        .iter()
        .enumerate()
        .skip(1)
        .map(|(id, (excerpt, label))| {
            let mut place = location(excerpt);
            (place["id"], place["message"]) = (id.into(), message(label));
            place
        });
    json!({
        "ruleId": finding.code.name(),
        "ruleIndex": finding.code as usize,
        "level": if finding.code.is_note() { "note" } else { "warning" },
        "message": message(&finding.message),
        "locations": Vec::from_iter(finding.places.first().map(|place| location(&place.0))),
        "relatedLocations": Vec::from_iter(related),
    })
}

pub(super) fn log(session: &Session, findings: &[Finding]) -> Value {
    let rules = Code::value_variants().iter().map(|code| {
        json!({
            "id": code.name(),
            "shortDescription": {"text": code.description()},
            "fullDescription": {"text": format!("{}.", code.description())},
            "help": {"text": code.remedy()},
        })
    });
    let errors = session.reading.diagnostics().iter().filter(|found| found.severity == Severity::Error).map(|found| {
        json!({"level": "error", "message": message(&found.message), "locations": Vec::from_iter(found.excerpt.as_ref().map(location))})
    });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "fiat", "version": env!("CARGO_PKG_VERSION"), "rules": Vec::from_iter(rules)}},
            "invocations": [{"executionSuccessful": session.is_complete, "toolExecutionNotifications": Vec::from_iter(errors)}],
            "columnKind": "unicodeCodePoints",
            "results": Vec::from_iter(findings.iter().map(result)),
        }],
    })
}
