//! The two source forms: which part of each line is a comment, a label or a continuation.

use super::Loc;
use super::statement::{Assembler, is_blank, is_line_over};
use crate::diagnostic::Fault;

/// A line, and the position of its first byte.
pub(super) type Line<'a> = (&'a [u8], usize);

pub(super) const FREE_FORM_HELP: &str = "if this file is in free form, pass --free-form";

/// Reports a preprocessor directive in a file that is not preprocessed. Line markers are harmless.
fn stray_directive(assembler: &mut Assembler<'_>, (line, position): Line<'_>) {
    let words = line.trim_ascii_start()[1..].trim_ascii_start();
    if !words.first().is_none_or(u8::is_ascii_digit) && !words.starts_with(b"line ") {
        let loc = Loc::new(position, position + line.len());
        let fault = Fault::syntax(loc, "this is a preprocessor directive");
        assembler.fail(fault.help("pass --cpp, or give the file the ending .F or .F90"));
    }
}

/// Reads `!GCC$ ATTRIBUTES NO_ARG_CHECK :: names` as an attribute statement. `comment` is what
/// follows the character that starts a comment.
fn compiler_directive(assembler: &mut Assembler<'_>, (comment, position): Line<'_>) {
    fn after<'t>(text: &'t [u8], word: &[u8]) -> Option<&'t [u8]> {
        let (start, rest) = text.split_at_checked(word.len())?;
        start
            .eq_ignore_ascii_case(word)
            .then(|| rest.trim_ascii_start())
    }
    let attribute = after(comment, b"gcc$").and_then(|rest| after(rest, b"attributes"));
    if let Some(statement) = attribute.filter(|rest| after(rest, b"no_arg_check").is_some()) {
        assembler.finish();
        assembler.statement.lines = (position as u32, position as u32);
        assembler.feed(statement, position + comment.len() - statement.len());
        assembler.finish();
    }
}

/// The fields of a fixed-form line that is no comment.
struct Card {
    /// The bytes before the statement that may hold a label.
    label: std::ops::Range<usize>,
    continues: bool,
    is_conditional: bool,
    /// The byte in column 7.
    body: usize,
}

impl Card {
    fn of(line: &[u8]) -> Option<Self> {
        let is_label_field =
            |field: &[u8]| field.iter().all(|b| b.is_ascii_digit() || is_blank(*b));
        let field = |from: usize| {
            let rest = line[from..].iter().take(5 - from);
            &line[from..from + rest.take_while(|&&byte| byte != b'\t').count()]
        };
        let first = match *line {
            [b'c' | b'C' | b'*' | b'!', b'$', ..] if is_label_field(field(2)) => 2,
            [] | [b'c' | b'C' | b'*' | b'!', ..] => return None,
            [b'd' | b'D', ..] if is_label_field(field(1)) => 1,
            _ => 0,
        };
        let (label, continues, body) = match line.iter().take(6).position(|&byte| byte == b'\t') {
            Some(tab) if matches!(line.get(tab + 1), Some(b'1'..=b'9')) => (tab, true, tab + 2),
            Some(tab) => (tab, false, tab + 1),
            None => (
                5,
                line.get(5).is_some_and(|&b| !is_blank(b) && b != b'0'),
                6,
            ),
        };
        let label = first..label.min(line.len());
        let starts_comment = line[label.clone()].iter().find(|b| !is_blank(**b)) == Some(&b'!');
        (!starts_comment).then_some(Self {
            label,
            continues,
            is_conditional: first > 0,
            body: body.min(line.len()),
        })
    }
}

/// Whether what stands past the last column is code, and no card number or comment.
fn looks_like_code(cut: &[u8]) -> bool {
    let cut = cut
        .split(|&byte| byte == b'!')
        .next()
        .unwrap_or(cut)
        .trim_ascii();
    // A card number is like `00000120` or `BLAS-120`. A sign or a point before it makes an operand.
    let is_card_number = (3..=8).contains(&cut.len())
        && cut.first().is_some_and(u8::is_ascii_alphanumeric)
        && cut.last().is_some_and(u8::is_ascii_digit)
        && !cut.iter().any(|byte| b"(),=*+".contains(byte));
    cut != b"&" && !cut.is_empty() && !is_card_number
}

/// `columns` is the last column that counts, or `None` if all do.
pub(super) fn scan_fixed<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    columns: Option<usize>,
    assembler: &mut Assembler<'_>,
    warnings: &mut Vec<Fault>,
) {
    let width = columns.map_or(usize::MAX, |columns| columns.saturating_sub(6));
    let (mut is_open, mut has_warned) = (false, false);
    for (line, position) in lines {
        // Most lines of a library are comments.
        if matches!(
            line,
            [b'*' | b'C' | b'c' | b'!'] | [b'*' | b'C' | b'c' | b'!', b' ' | b'>', ..]
        ) {
            continue;
        }
        let Some(card) = Card::of(line) else {
            compiler_directive(assembler, (line.get(1..).unwrap_or_default(), position + 1));
            continue;
        };
        if line[0] == b'#' {
            stray_directive(assembler, (line, position));
            continue;
        }
        let (body, cut) = line[card.body..].split_at(width.min(line.len() - card.body));
        let label = &line[card.label.clone()];
        let has_label = !label.iter().all(|&byte| is_blank(byte));
        if !card.continues && !has_label && is_line_over(body) {
            continue;
        }
        let margin = Loc::new(position + card.label.start, position + card.body.max(1));
        if !card.continues {
            assembler.finish();
            assembler.statement.is_conditional = card.is_conditional;
            assembler.statement.lines.0 = position as u32;
        }
        assembler.statement.lines.1 = position as u32;
        if label
            .iter()
            .any(|byte| !byte.is_ascii_digit() && !is_blank(*byte))
        {
            let fault = Fault::syntax(margin, "columns 1 to 5 of fixed form hold only a label");
            assembler.fail(fault.help(FREE_FORM_HELP));
        } else if card.continues && (has_label || !is_open) {
            let fault = Fault::syntax(
                margin,
                "column 6 marks a continuation, but this line starts a statement",
            );
            assembler.fail(fault.help(FREE_FORM_HELP));
        } else if has_label {
            let digits = label.iter().filter(|byte| byte.is_ascii_digit());
            assembler.statement.label = Some(digits.fold(0, |n, d| n * 10 + u32::from(d - b'0')));
        }
        is_open = true;

        let start = position + card.body;
        if assembler.feed(body, start) < body.len() {
            continue;
        }
        if columns.is_some() {
            assembler.pad(width - body.len(), start + body.len());
        }
        if looks_like_code(cut) {
            assembler.statement.was_cut = true;
            if !std::mem::replace(&mut has_warned, true) {
                let loc = Loc::new(start + body.len(), position + line.len());
                let message = format!("text past column {} is ignored", width + 6);
                let help = "if it is part of the statement, pass --line-length 132";
                warnings.push(Fault::new("long-line", loc, message).warning().help(help));
            }
        }
    }
    assembler.finish();
}

pub(super) fn scan_free<'a>(lines: impl Iterator<Item = Line<'a>>, assembler: &mut Assembler<'_>) {
    let mut continued: Option<Loc> = None;
    for (line, position) in lines {
        let indent = |from: usize| from + line[from..].iter().take_while(|b| is_blank(**b)).count();
        let mut start = indent(0);
        let is_conditional = match line[start..] {
            [b'!', b'$', b' ' | b'\t', ..] => true,
            [b'!', b'$', b'&', ..] => continued.is_some(),
            _ => false,
        };
        if is_conditional {
            start = indent(start + 2);
        }
        match line.get(start) {
            Some(b'!') if continued.is_none() => {
                compiler_directive(assembler, (&line[start + 1..], position + start + 1));
                continue;
            }
            None | Some(b'!') => continue,
            Some(b'#') if start == 0 => {
                stray_directive(assembler, (line, position));
                continue;
            }
            Some(b'&')
                if continued.is_some()
                    && is_line_over(&line[start + 1..])
                    && !assembler.in_constant() =>
            {
                continue;
            }
            Some(b'&') if continued.is_some() => start += 1,
            Some(_) if continued.is_some() => assembler.blank(),
            Some(_) => {
                assembler.statement.is_conditional = is_conditional;
                assembler.statement.lines.0 = position as u32;
            }
        }
        assembler.statement.lines.1 = position as u32;

        // A last `&` continues the line even inside a constant, unless a comment holds it.
        let body = line[start..].trim_ascii_end();
        let before_mark = body.strip_suffix(b"&");
        let fed = before_mark.unwrap_or(body);
        let stop = assembler.feed(fed, position + start);
        let continues = fed
            .get(stop)
            .map_or(before_mark.is_some(), |&byte| byte == b'&');
        let mark = position + start + stop;
        continued = continues.then(|| Loc::new(mark, mark + 1));
        if !continues {
            assembler.pad(line.len() - start - body.len(), mark);
            assembler.finish();
        }
    }
    if let Some(mark) = continued {
        assembler.fail(Fault::syntax(
            mark,
            "the file ends, but this statement is continued",
        ));
    }
    assembler.finish();
}
