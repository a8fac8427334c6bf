//! `fiat report`
//!
//! The page has an index that is parsed when it opens, and a compressed chunk for each source file
//! that is unpacked when it is looked at. `page/data.js` describes both.

mod chunks;
mod cost;
mod index;
mod obstacles;
mod page;
mod procedures;
mod work;

use std::io::Write;

use fiat_array::{Balances, Sections};
use fiat_plan::nest::Options;
use fiat_scalar::CloningVars;
use fiat_scalar::symbolic::Symbols;
use tracing::info_span;

use crate::analyze::facts::{Facts, Listing, READABLE};
use crate::args::Report;
use crate::loops::facts::{Demands, LoopFacts, gather};
use crate::session::Session;
use crate::{Failure, check, loops, profile, written};
use procedures::Described;
use work::Shares;

/// All that a page shows.
struct Content<'a> {
    session: &'a Session,
    /// Sorted.
    files: Vec<&'a str>,
    procedures: Vec<Described<'a>>,
    loops: Vec<LoopFacts<'a>>,
    shares: Shares,
    /// The globals that code without source can reach, if lists leave them out.
    shared: Vec<&'a str>,
}

impl Content<'_> {
    fn file(&self, name: &str) -> Option<usize> {
        self.files.binary_search(&name).ok()
    }
}

pub(crate) fn run(
    arguments: &Report,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    written::check_input(session)?;
    let findings = check::described(session)?;
    let html = session.with_facts(|all| -> Result<Vec<u8>, Failure> {
        let frequencies = profile::frequencies_of(&arguments.weights, session, all)?;
        let verdicts = loops::judge(session, all);

        // As for `fiat analyze`, sections are in terms of the arguments, whatever their values.
        let phase = info_span!("finding sections").entered();
        let symbols = Symbols::analyze(all.regions(), all.effects(), all.aliases(), None);
        let (sections, cloning) = (
            Sections::analyze(&symbols),
            CloningVars::analyze(all.effects()),
        );
        drop(phase);

        let _phase = info_span!("making the page").entered();
        let listing = Listing::up_to(READABLE, all.memory());
        let facts = Facts {
            session,
            effects: all.effects(),
            aliases: all.aliases(),
            constants: all.constants(),
            sections: &sections,
            cloning: &cloning,
            of_procedures: listing,
            of_calls: listing,
        };
        let (shown, balances) = (session.chosen(&[])?, Balances::analyze(all.symbols()));
        let demands = Demands {
            is_strict: false,
            machine_balance: Options::MACHINE_BALANCE,
        };
        let mut files = Vec::from_iter(session.reading.files());
        files.sort_unstable();
        let content = Content {
            session,
            files,
            procedures: procedures::describe(&facts, &shown),
            loops: gather(session, &verdicts, &balances, &shown, demands),
            shares: Shares::estimate(
                &verdicts,
                frequencies,
                !arguments.weights.profile.is_empty(),
            ),
            shared: procedures::shared(&facts),
        };
        let index = index::build(&content, arguments, findings);
        Ok(page::assemble(&index, &chunks::pack(&content)?)?)
    })??;
    written::one_file(Some(&arguments.output), &html, session, out)
}
