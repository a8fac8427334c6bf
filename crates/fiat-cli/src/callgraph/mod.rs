//! `fiat callgraph`

mod dot;
mod json;
mod nests;
mod tree;

use std::io::Write;

use crate::Failure;
use crate::args::{Callgraph, GraphFormat};
use crate::session::Session;

pub(crate) fn run(
    arguments: &Callgraph,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    if arguments.loops {
        return Ok(nests::write(session, arguments.format, out)?);
    }
    let frequencies = &crate::profile::frequencies(&arguments.weights, session)?;
    match arguments.format {
        GraphFormat::Tree => tree::write(session, frequencies, out)?,
        GraphFormat::Dot => dot::write(session, frequencies, out)?,
        GraphFormat::Json => json::write(session, frequencies, out)?,
    }
    Ok(())
}

/// A frequency, in a few characters.
fn short(count: f64) -> String {
    match count {
        1e7.. => format!("{count:.1e}"),
        10.0.. => format!("{count:.0}"),
        _ => format!("{}", (count * 100.0).round() / 100.0),
    }
}
