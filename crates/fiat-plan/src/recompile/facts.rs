//! Records from the built-in analyses.

use fiat_array::{Section, Sections};
use fiat_core::ir::{BinaryOp, Constant};
use fiat_core::{Fingerprint, ProcId};
use fiat_scalar::symbolic::{Formula, Symbols};

use super::{Call, End, Record, Subscripts};

fn end(formula: &Formula) -> End {
    match formula {
        &Formula::Constant(Constant::Integer(value), _) => End::new("", value),
        Formula::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), operands) => match &**operands {
            [base, Formula::Constant(Constant::Integer(value), _)] => End::new(
                &format!("{base:?}"),
                if *op == BinaryOp::Add { *value } else { -value },
            ),
            _ => End::new(&format!("{formula:?}"), 0),
        },
        _ => End::new(&format!("{formula:?}"), 0),
    }
}

fn spans(section: &Section<'_>) -> Vec<Subscripts> {
    let span = |subscripts: &fiat_array::Subscripts| match subscripts {
        fiat_array::Subscripts::Element(only) => Subscripts::element(end(only)),
        fiat_array::Subscripts::Range {
            first,
            last,
            stride,
        } => Subscripts::range(
            first.as_ref().map(end),
            last.as_ref().map(end),
            stride.as_ref().map_or(End::new("", 1), end),
        ),
        _ => Subscripts::whole(),
    };
    section.subscripts.iter().map(span).collect()
}

impl Record {
    /// Today's facts about a procedure of the neutral IR, whose source has the fingerprint `text`.
    pub fn of(
        symbols: &Symbols<'_>,
        sections: Option<&Sections<'_>>,
        id: ProcId,
        text: Fingerprint,
    ) -> Self {
        let (effects, memory) = (symbols.effects(), symbols.effects().memory());
        let (procedure, mut record) = (&memory.program()[id], Self::new(text));
        let mut used = Vec::from_iter(
            procedure
                .places()
                .map(|found| found.1.variable())
                .chain(procedure.loops().map(|found| found.1.index)),
        );
        used.sort_unstable();
        used.dedup();
        used.retain(|&own| !procedure[own].name().is_empty());
        record.uses = used
            .iter()
            .map(|&own| procedure[own].name().to_owned())
            .collect();
        for (name, _, value) in symbols
            .constants()
            .into_iter()
            .flat_map(|constants| constants.named(id))
        {
            record = record.constant(name, &value.to_string());
        }
        for [a, b] in symbols.aliases().pairs(id, effects) {
            record = record.alias(a, b);
        }
        for site in memory.graph().sites(id) {
            let callees = Vec::from_iter(
                site.edges()
                    .map(|edge| memory.program()[edge.callee()].name()),
            );
            let (found, mut call) = (
                effects.at(site, symbols.aliases()),
                Call::new(&callees.join(", ")),
            );
            for (set, touched) in [
                (found.modified(), &mut call.modified),
                (found.referenced(), &mut call.referenced),
            ] {
                touched.extend(
                    used.iter()
                        .filter(|&&own| memory.touches(id, set, own))
                        .map(|&own| (procedure[own].name().to_owned(), None)),
                );
            }
            call.has_effects = found.may_do_io() || found.may_stop();
            if let Some(footprint) = sections.and_then(|sections| sections.at(site)) {
                for (all, touched) in [
                    (&footprint.writes, &mut call.modified),
                    (&footprint.reads, &mut call.referenced),
                ] {
                    let only = all
                        .chunk_by(|a, b| a.name == b.name)
                        .filter(|same| same.len() == 1)
                        .flatten();
                    only.for_each(|section| {
                        touched
                            .get_mut(section.name)
                            .into_iter()
                            .for_each(|known| *known = Some(spans(section)))
                    });
                }
            }
            record.calls.push(call);
        }
        record
    }
}
