//! `fiat analyze`

mod facts;
mod text;
mod why;

use std::io::Write;

use fiat_core::ProcId;
use fiat_scalar::{Aliases, Constants, Memory, SideEffects};

use crate::Failure;
use crate::args::{Analyze, FactsFormat};
use crate::output::{Styles, write_each, write_json};
use crate::session::{Session, find};
use facts::{Facts, Listing};

pub(crate) fn run(
    arguments: &Analyze,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let program = session.program();
    let mut shown = arguments
        .procedure
        .iter()
        .map(|name| find(program, name))
        .collect::<Result<Vec<ProcId>, _>>()?;
    if shown.is_empty() {
        shown = session.defined().map(|(id, _)| id).collect();
    }
    let memory = Memory::new(program, &session.graph);
    let (effects, aliases) = rayon::join(
        || SideEffects::analyze(&memory),
        || Aliases::analyze(&memory),
    );
    let constants = Constants::analyze(&effects, &aliases);

    // Listing every global at every call of a large program would take gigabytes.
    let listing = |most: usize| match arguments.all_globals || memory.outside_len() <= most {
        true => Listing::Complete,
        false => Listing::Starred,
    };
    let (of_procedures, of_calls) = match arguments.format {
        FactsFormat::Text => (listing(20), listing(20)),
        FactsFormat::Json => (listing(10_000), listing(1_000)),
    };
    let facts = Facts {
        session,
        effects: &effects,
        aliases: &aliases,
        constants: &constants,
        of_procedures,
        of_calls,
    };
    if let Some(question) = &arguments.why {
        return why::answer(question, &facts, arguments.format, out);
    }
    match arguments.format {
        FactsFormat::Text => {
            let styles = Styles::for_stdout();
            write_each(out, &shown, "\n", |&id, text| {
                text::write(&facts.procedure(id), styles, text)
            })?;
        }
        FactsFormat::Json => {
            let missing = session
                .missing()
                .into_iter()
                .map(|id| program[id].name())
                .collect();
            write_json(
                out,
                ("procedures", &shown),
                |&id| facts.procedure(id),
                &[("missing", missing)],
            )?;
        }
    }
    Ok(())
}
