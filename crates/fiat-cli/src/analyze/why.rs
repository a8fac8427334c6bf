//! `fiat analyze --why NAME:VARIABLE`

use std::io::Write;

use fiat_core::ir::{Constant, Span, Type};
use fiat_core::{Edge, Forward, ProcId};
use fiat_scalar::{Cause, Trace};
use serde::Serialize;

use super::facts::{Facts, constant};
use super::text::spelled;
use crate::Failure;
use crate::args::FactsFormat;
use crate::messages::harmless;
use crate::output::{Styles, write_json};
use crate::session::find;

/// Listing more callers than this explains no more.
const MAX_CALLERS: usize = 8;

#[derive(Debug, Serialize)]
struct Reason<'a> {
    fact: String,
    trace: Vec<Step<'a>>,
}

#[derive(Debug, Serialize)]
struct Step<'a> {
    file: &'a str,
    line: u32,
    message: String,
    source: String,
}

/// Both halves may hold `::`, so the lone colon divides them.
fn split(question: &str) -> Option<(&str, &str)> {
    let is_lone = |&(at, _): &(usize, &str)| {
        !question[..at].ends_with(':') && !question[at + 1..].starts_with(':')
    };
    let (at, _) = question.match_indices(':').find(is_lone)?;
    Some((&question[..at], &question[at + 1..]))
        .filter(|(name, variable)| !name.is_empty() && !variable.is_empty())
}

pub(super) fn answer(
    question: &str,
    facts: &Facts<'_>,
    format: FactsFormat,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let (name, variable) = split(question)
        .ok_or_else(|| Failure::Usage("--why takes NAME:VARIABLE, as in dgesv:ipiv".to_owned()))?;
    let id = find(facts.session.program(), name)?;
    let reasons = facts.reasons(id, facts.variable(id, &variable.to_lowercase())?);
    if format == FactsFormat::Json {
        return Ok(write_json(
            out,
            ("reasons", &reasons),
            |reason| serde_json::json!(reason),
            &[],
        )?);
    }
    let Styles { name, faint, .. } = Styles::for_stdout();
    for (index, reason) in reasons.iter().enumerate() {
        writeln!(
            out,
            "{}{name}{}{name:#}",
            if index > 0 { "\n" } else { "" },
            reason.fact
        )?;
        for step in &reason.trace {
            writeln!(
                out,
                "  {faint}{}:{}{faint:#}  {}\n      {}",
                harmless(step.file),
                step.line,
                step.message,
                step.source
            )?;
        }
    }
    Ok(())
}

impl<'a> Facts<'a> {
    /// The full name of the variable that the user means, who may leave out its block or module.
    fn variable(&self, id: ProcId, wanted: &str) -> Result<&'a str, Failure> {
        let (program, memory) = (self.session.program(), self.effects.memory());
        let own: Vec<&str> = program[id]
            .variables()
            .map(|(_, variable)| variable.name())
            .collect();
        let effects = self
            .effects
            .of(id)
            .cloned()
            .unwrap_or_else(|| self.effects.assumed(id));
        let used = [
            memory.names(id, effects.modified()),
            memory.names(id, effects.referenced()),
        ]
        .concat();
        let statics = program
            .units()
            .flat_map(|unit| unit.variables())
            .map(|(_, variable)| variable.name());
        let others: Vec<&str> = statics.filter(|name| name.contains([':', '/'])).collect();
        for mut names in [own, used, others] {
            let exact = names.iter().copied().find(|name| *name == wanted);
            names.retain(|name| name.rsplit([':', '/']).next() == Some(wanted));
            names.sort_unstable();
            names.dedup();
            match (exact, &names[..]) {
                (Some(name), _) | (None, &[name]) => return Ok(name),
                (None, []) => {}
                (None, _) => {
                    return Err(Failure::Usage(format!(
                        "`{wanted}` may mean any of {}",
                        names.join(", ")
                    )));
                }
            }
        }
        Err(Failure::Usage(format!(
            "`{}` has no variable `{wanted}`, and no global has that name",
            program[id].name()
        )))
    }

    fn reasons(&self, id: ProcId, variable: &str) -> Vec<Reason<'a>> {
        let procedure = &self.session.program()[id];
        let name = procedure.name();
        if !procedure.has_body() {
            let trace = vec![self.step(procedure.span(), "its source has an error".to_owned())];
            return vec![Reason {
                fact: format!("{name} may do anything to {variable}"),
                trace,
            }];
        }
        let accesses = [
            ("modify", "writes", self.effects.why_modified(id, variable)),
            (
                "reference",
                "reads",
                self.effects.why_referenced(id, variable),
            ),
        ];
        let mut reasons = Vec::from_iter(accesses.map(|(verb, does, trace)| match trace {
            Some(trace) => Reason {
                fact: format!("{name} may {verb} {variable}"),
                trace: self.downward(&trace, variable, does),
            },
            None => Reason {
                fact: format!("{name} does not {verb} {variable}, as its callers see it"),
                trace: Vec::new(),
            },
        }));
        for pair in self
            .aliases
            .pairs(id, self.effects)
            .into_iter()
            .filter(|pair| pair.contains(&variable))
        {
            let trace = self
                .aliases
                .why(id, pair)
                .map_or(Vec::new(), |trace| self.upward(&trace));
            reasons.push(Reason {
                fact: format!("{} and {} may share storage in {name}", pair[0], pair[1]),
                trace,
            });
        }
        reasons.extend(self.why_constant(id, variable));
        reasons
    }

    fn step(&self, span: Option<Span>, message: String) -> Step<'a> {
        let (file, line) = self.session.position(span);
        let source = span
            .and_then(|span| self.session.reading.excerpt(span))
            .map_or(String::new(), |e| e.text.trim().to_owned());
        Step {
            file,
            line,
            message,
            source,
        }
    }

    fn call_step(&self, edge: Edge<'_>, rest: &str) -> Step<'a> {
        let [caller, callee] =
            [edge.caller(), edge.callee()].map(|id| self.session.program()[id].name());
        self.step(
            self.session.span_of(edge.site()),
            format!("{caller} calls {callee}{rest}"),
        )
    }

    fn downward(&self, trace: &Trace<'a>, variable: &str, does: &str) -> Vec<Step<'a>> {
        let (program, mut current, mut steps) =
            (self.session.program(), variable.to_owned(), Vec::new());
        for (edge, names) in &trace.calls {
            let renamed =
                Some(names.join(" and ")).filter(|names| !names.is_empty() && *names != current);
            steps.push(
                self.call_step(
                    *edge,
                    &renamed
                        .as_ref()
                        .map_or(String::new(), |names| format!(", where it is {names}")),
                ),
            );
            current = renamed.unwrap_or(current);
        }
        steps.extend(match trace.cause {
            Cause::Statement(id, stmt) => Some(self.step(
                program[id].span_of(stmt),
                format!("{} {does} {current}", program[id].name()),
            )),
            Cause::Bounds(id) => Some(self.step(
                program[id].span(),
                format!(
                    "{} uses {current} in the bounds of an array",
                    program[id].name()
                ),
            )),
            Cause::Call(edge) => {
                Some(self.call_step(edge, &format!(", and the call itself {does} {current}")))
            }
            Cause::Unknown(site) => {
                let message = format!(
                    "{} calls code without source, which can reach {current}",
                    program[site.caller()].name()
                );
                Some(self.step(self.session.span_of(site), message))
            }
            _ => None,
        });
        steps
    }

    fn upward(&self, trace: &Trace<'a>) -> Vec<Step<'a>> {
        let passed = trace
            .calls
            .iter()
            .map(|(edge, names)| self.call_step(*edge, &format!(" with {}", names.join(" and "))));
        let origin = match trace.cause {
            Cause::Call(edge) => {
                Some(self.call_step(edge, " with the same storage under both names"))
            }
            Cause::Entry(id) => Some(self.step(
                self.session.program()[id].span(),
                "unknown callers may pass targets that overlap".to_owned(),
            )),
            _ => None,
        };
        passed.chain(origin).collect()
    }

    fn why_constant(&self, id: ProcId, variable: &str) -> Option<Reason<'a>> {
        let (procedure, graph) = (&self.session.program()[id], &self.session.graph);
        let position = procedure
            .formals()
            .iter()
            .position(|&formal| procedure[formal].name() == variable);
        let known = self
            .constants
            .named(id)
            .into_iter()
            .find(|found| found.0 == variable);
        let show = |ty: Type, value: &Constant| spelled(&constant(ty, value));
        let made = graph.callers(id).filter_map(|edge| {
            Some((
                edge,
                self.constants
                    .through(edge, self.constants.of(edge.caller())?)?,
            ))
        });
        let mut given: Vec<(Option<String>, Edge<'_>)> = Vec::new();
        for (edge, values) in made {
            let ty = position.map(|position| procedure[procedure.formals()[position]].ty());
            given.push((
                position.and_then(|position| Some(show(ty?, values.formal(position)?))),
                edge,
            ));
        }
        let fact = match known {
            Some((_, ty, value)) => format!(
                "{variable} is {} whenever {} starts",
                show(ty, value),
                procedure.name()
            ),
            None if graph.entries(id).next().is_some()
                || given.iter().all(|call| call.0.is_none()) =>
            {
                return None;
            }
            None => {
                given.sort_by(|a, b| a.0.cmp(&b.0));
                given.dedup_by(|a, b| a.0 == b.0);
                format!(
                    "{variable} has no one value when {} starts",
                    procedure.name()
                )
            }
        };
        let step = |(value, edge): &(Option<String>, Edge<'_>)| match (value, known) {
            (Some(value), _) => self.call_step(*edge, &format!(" with {value}")),
            (None, Some(_)) => self.call_step(*edge, " while it has that value"),
            (None, None) => self.call_step(*edge, " with a value that is not known"),
        };
        Some(Reason {
            fact,
            trace: given.iter().take(MAX_CALLERS).map(step).collect(),
        })
    }
}
