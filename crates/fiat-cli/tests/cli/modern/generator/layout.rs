//! Indentation and continuation lines.

use super::Lines;

/// Leaves room below 132 columns for macros to expand.
const WIDTH: usize = 96;

pub(super) fn indent(lines: Lines) -> Lines {
    let indent_one = |line: String| {
        if line.starts_with('#') {
            line
        } else {
            format!("  {line}")
        }
    };
    lines.into_iter().map(indent_one).collect()
}

pub(super) fn enclose(head: String, body: Lines, tail: &str) -> Lines {
    [vec![head], indent(body), vec![tail.to_owned()]].concat()
}

/// The last blank that fits and is not in a character constant.
fn break_position(line: &str) -> usize {
    let mut is_quoted = false;
    let mut last_blank = 0;
    for (position, character) in line.char_indices().take(WIDTH) {
        is_quoted ^= character == '\'';
        if character == ' ' && !is_quoted {
            last_blank = position;
        }
    }
    last_blank
}

pub(super) fn file(lines: &[String]) -> String {
    let mut text = String::new();
    for line in lines {
        let margin = " ".repeat(line.len() - line.trim_start().len() + 4);
        let mut rest = line.clone();
        while rest.len() > WIDTH && break_position(&rest) > margin.len() {
            let (head, tail) = rest.split_at(break_position(&rest));
            text += &format!("{head} &\n");
            rest = format!("{margin}{}", tail.trim_start());
        }
        text += &format!("{rest}\n");
    }
    text
}
