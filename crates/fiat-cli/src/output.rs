//! Writing results.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use rayon::prelude::*;
use serde::Serialize;

/// The version of the JSON layout. Keys are only ever added to it.
pub(crate) const SCHEMA: u32 = 1;

/// The styles of text output, which are all plain unless it goes to a terminal.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Styles {
    pub(crate) name: Style,
    pub(crate) faint: Style,
    pub(crate) alert: Style,
}

impl Styles {
    pub(crate) fn is_coloured(self) -> bool {
        !self.name.is_plain()
    }

    pub(crate) fn for_stdout() -> Self {
        match anstream::AutoStream::choice(&io::stdout()) {
            anstream::ColorChoice::Never => Self::default(),
            _ => Self {
                name: Style::new().bold(),
                faint: Style::new().dimmed(),
                alert: AnsiColor::Yellow.on_default(),
            },
        }
    }
}

/// Renders items in parallel and writes them in order, a batch at a time to bound the memory.
pub(crate) fn write_each<T: Sync>(
    out: &mut dyn Write,
    items: &[T],
    separator: &str,
    render: impl Fn(&T, &mut Vec<u8>) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let mut between = "";
    for batch in items.chunks(128) {
        let rendered = batch.par_iter().map(|item| {
            let mut text = Vec::new();
            render(item, &mut text).map(|()| text)
        });
        for text in rendered.collect::<io::Result<Vec<_>>>()? {
            out.write_all(std::mem::replace(&mut between, separator).as_bytes())?;
            out.write_all(&text)?;
        }
    }
    Ok(())
}

/// Writes `{"schema": 1, key: [items…], …rest}`, one item to a line.
pub(crate) fn write_json<T: Sync, J: Serialize>(
    out: &mut dyn Write,
    (key, items): (&str, &[T]),
    describe: impl Fn(&T) -> J + Sync,
    rest: &[(&str, serde_json::Value)],
) -> io::Result<()> {
    writeln!(out, "{{\"schema\":{SCHEMA},\"{key}\":[")?;
    write_each(out, items, ",\n", |item, text| {
        Ok(serde_json::to_writer(text, &describe(item))?)
    })?;
    write!(out, "\n]")?;
    rest.iter()
        .try_for_each(|(key, value)| write!(out, ",\"{key}\":{value}"))?;
    writeln!(out, "}}")
}
