//! `fiat callgraph`

mod dot;
mod json;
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
    match arguments.format {
        GraphFormat::Tree => tree::write(session, out)?,
        GraphFormat::Dot => dot::write(session, out)?,
        GraphFormat::Json => json::write(session, out)?,
    }
    Ok(())
}
