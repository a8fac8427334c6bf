//! `fiat loops`

pub(crate) mod facts;
mod reasons;

use std::io::{self, Write};

use fiat_array::Balances;
use fiat_fortran::Facts;

use crate::args::{FactsFormat, Loops};
use crate::messages::harmless;
use crate::output::{Styles, write_each, write_json};
use crate::session::Session;
use crate::{Failure, cache};
use facts::{Demands, LoopFacts};

/// The verdicts, through the cache if there is one.
pub(crate) fn judge<'a>(session: &Session, facts: &Facts<'a>) -> fiat_array::Loops<'a> {
    if session.cache.is_none() {
        return facts.loops();
    }
    let mut memo = cache::load(session, "loops");
    let loops = facts.loops_again(&mut memo);
    cache::save(session, "loops", &memo);
    loops
}

pub(crate) fn run(
    arguments: &Loops,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let shown = session.chosen(&arguments.procedure)?;
    let all = session.with_facts(|all| {
        let loops = judge(session, all);
        let _phase = tracing::info_span!("describing loops").entered();
        let demands = Demands {
            is_strict: arguments.strict_fp,
            machine_balance: arguments.machine.machine_balance,
        };
        facts::gather(
            session,
            &loops,
            &Balances::analyze(all.symbols()),
            &shown,
            demands,
        )
    })?;
    let _phase = tracing::info_span!("writing").entered();
    match arguments.format {
        FactsFormat::Json => {
            write_json(out, ("loops", &Vec::from_iter(&all)), |&facts| facts, &[])?
        }
        FactsFormat::Text => {
            let styles = Styles::for_stdout();
            write_each(out, &all, "", |facts, text| write_text(facts, styles, text))?;
            let parallel = all.iter().filter(|facts| facts.parallel).count();
            let conditional = all
                .iter()
                .filter(|facts| facts.parallel_if.is_some())
                .count();
            writeln!(
                out,
                "loops: {parallel} parallel, {conditional} parallel under a condition, {} serial",
                all.len() - parallel - conditional
            )?;
        }
    }
    // The system frees it much faster than its destructors would.
    std::mem::forget(all);
    Ok(())
}

fn write_text(
    facts: &LoopFacts<'_>,
    Styles { name, faint, alert }: Styles,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    write!(
        out,
        "{}:{}  {name}{}{name:#}  do {}: ",
        harmless(facts.file),
        facts.line,
        facts.procedure,
        facts.index
    )?;
    match (facts.parallel, &facts.parallel_if) {
        (true, _) => writeln!(out, "parallel")?,
        (false, Some(condition)) => {
            writeln!(out, "{alert}parallel if {}{alert:#}", harmless(condition))?
        }
        (false, None) => writeln!(out, "{alert}serial{alert:#}")?,
    }
    let reductions = facts
        .reductions
        .iter()
        .map(|name| format!("{name} ({})", facts.operators.get(name).unwrap_or(&"?")))
        .collect();
    let lists = [
        ("private", &facts.private),
        ("copied in", &facts.copied_in),
        ("copied out", &facts.copied_out),
        ("reductions", &reductions),
        ("inductions", &facts.inductions),
    ];
    for (label, names) in lists
        .into_iter()
        .filter(|list| !list.1.is_empty() && (facts.parallel || facts.parallel_if.is_some()))
    {
        writeln!(out, "    {faint}{label:<11}{faint:#} {}", names.join(", "))?;
    }
    if let Some(balance) = facts.balance {
        let remark = if facts.memory_bound {
            ", memory-bound"
        } else {
            ""
        };
        writeln!(
            out,
            "    {faint}{:<11}{faint:#} {balance}{remark}",
            "balance"
        )?;
    }
    if !facts.annotations.is_empty() {
        writeln!(
            out,
            "    {faint}{:<11}{faint:#} {}",
            "annotations",
            facts.annotations.join(", ")
        )?;
    }
    for blocker in &facts.blockers {
        writeln!(out, "    {}", blocker.reason)?;
        for access in &blocker.accesses {
            let steps = access
                .trace
                .iter()
                .map(|step| format!("{} ({}:{})", step.procedure, harmless(step.file), step.line));
            writeln!(
                out,
                "      {faint}{:<9}{faint:#} {}",
                access.kind,
                Vec::from_iter(steps).join(" > ")
            )?;
        }
        writeln!(
            out,
            "      {faint}{:<9}{faint:#} {}",
            "help", blocker.remedy
        )?;
    }
    Ok(())
}
