//! The text of each file, with all that is said about its procedures and loops.

use std::io::{self, Write};

use base64::prelude::*;
use flate2::Compression;
use flate2::write::GzEncoder;
use rayon::prelude::*;
use serde::Serialize;

use super::Content;
use super::procedures::Described;
use crate::loops::facts::LoopFacts;

#[derive(Default, Serialize)]
struct Chunk<'a> {
    lines: Vec<String>,
    procedures: Vec<&'a Described<'a>>,
    loops: Vec<&'a LoopFacts<'a>>,
}

/// One for each file: JSON, compressed, in base64.
pub(super) fn pack(content: &Content<'_>) -> io::Result<Vec<String>> {
    let mut chunks = Vec::from_iter(content.files.iter().map(|_| Chunk::default()));
    for described in &content.procedures {
        if let Some(file) = content.file(described.facts.file) {
            chunks[file].procedures.push(described);
        }
    }
    for facts in &content.loops {
        if let Some(file) = content.file(facts.file) {
            chunks[file].loops.push(facts);
        }
    }
    let pack = |(mut chunk, name): (Chunk<'_>, &&str)| {
        chunk
            .lines
            .extend(content.session.reading.lines(name).into_iter().flatten());
        chunk.lines.pop_if(|last| last.is_empty());
        let mut packed = GzEncoder::new(Vec::new(), Compression::new(3));
        packed.write_all(&serde_json::to_vec(&chunk)?)?;
        Ok(BASE64_STANDARD.encode(packed.finish()?))
    };
    chunks
        .into_par_iter()
        .zip(&content.files)
        .map(pack)
        .collect()
}
