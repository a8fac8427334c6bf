//! Puts the page together.

use std::io::{self, Write};

use serde::Serialize;

const FRAME: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/style.css");
/// They share one scope, and `main.js` starts the page.
const SCRIPTS: [&str; 9] = [
    include_str!("page/dom.js"),
    include_str!("page/data.js"),
    include_str!("page/graph.js"),
    include_str!("page/source.js"),
    include_str!("page/overview.js"),
    include_str!("page/procedure.js"),
    include_str!("page/variable.js"),
    include_str!("page/search.js"),
    include_str!("page/main.js"),
];

/// The user's text enters only as JSON without a `<`, or as base64, so it cannot end its element.
pub(super) fn assemble(index: &impl Serialize, chunks: &[String]) -> io::Result<Vec<u8>> {
    let mut html = Vec::new();
    for line in FRAME.lines() {
        match line.trim() {
            "<!-- style -->" => writeln!(html, "<style>\n{STYLE}</style>")?,
            "<!-- data -->" => {
                let index = serde_json::to_string(index)?.replace('<', "\\u003c");
                writeln!(
                    html,
                    "<script type=\"application/json\" id=\"index\">{index}</script>"
                )?;
                for (number, chunk) in chunks.iter().enumerate() {
                    writeln!(
                        html,
                        "<script type=\"text/plain\" id=\"chunk-{number}\">{chunk}</script>"
                    )?;
                }
            }
            "<!-- script -->" => writeln!(
                html,
                "<script type=\"module\">\n{}</script>",
                SCRIPTS.join("\n")
            )?,
            _ => writeln!(html, "{line}")?,
        }
    }
    Ok(html)
}
