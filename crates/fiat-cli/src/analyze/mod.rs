//! `fiat analyze`

pub(crate) mod facts;
mod text;
mod why;

use std::io::Write;
use std::mem::ManuallyDrop;

use fiat_array::Sections;
use fiat_core::region::Regions;
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Aliases, CloningVars, Constants, Memory, SideEffects};
use tracing::info_span;

use crate::Failure;
use crate::args::{Analyze, FactsFormat};
use crate::output::{Styles, write_each, write_json};
use crate::session::Session;
use facts::{Facts, Listing, READABLE};

pub(crate) fn run(
    arguments: &Analyze,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let program = session.program();
    let shown = session.chosen(&arguments.procedure)?;
    let phase = info_span!("finding scalar facts").entered();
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
    // The system frees these much faster than their destructors would.
    let symbols = ManuallyDrop::new(Symbols::analyze(&regions, &effects, &aliases, None));
    drop(phase);
    let phase = info_span!("finding sections").entered();
    let (sections, cloning) = rayon::join(
        || ManuallyDrop::new(Sections::analyze(&symbols)),
        || CloningVars::analyze(&effects),
    );
    drop(phase);
    let _phase = info_span!("writing").entered();

    let listing = |most: usize| match arguments.all_globals {
        true => Listing::Complete,
        false => Listing::up_to(most, &memory),
    };
    let (of_procedures, of_calls) = match arguments.format {
        FactsFormat::Text => (listing(READABLE), listing(READABLE)),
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
