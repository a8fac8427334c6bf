//! `fiat analyze`

mod facts;
mod text;
mod why;

use std::io::Write;

use fiat_array::Sections;
use fiat_core::region::Regions;
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Aliases, CloningVars, Constants, Memory, SideEffects};

use crate::Failure;
use crate::args::{Analyze, FactsFormat};
use crate::output::{Styles, write_each, write_json};
use crate::session::Session;
use facts::{Facts, Listing};

pub(crate) fn run(
    arguments: &Analyze,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let program = session.program();
    let shown = session.chosen(&arguments.procedure)?;
    let memory = Memory::new(program, &session.graph);
    let (effects, aliases) = rayon::join(
        || SideEffects::analyze(&memory),
        || Aliases::analyze(&memory),
    );
    let (constants, regions) = rayon::join(
        || Constants::analyze(&effects, &aliases),
        || Regions::build(&session.graph, program),
    );
    let regions = regions?;
    let symbols = Symbols::analyze(&regions, &effects, &aliases, None);
    let (sections, cloning) = rayon::join(
        || Sections::analyze(&symbols),
        || CloningVars::analyze(&effects),
    );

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
        sections: &sections,
        cloning: &cloning,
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
