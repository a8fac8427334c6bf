//! Which calls the user wants expanded.

use fiat_core::ir::Procedure;
use fiat_plan::Refusal;

use crate::rewrite::call::WrittenCall;
use crate::rewrite::source::{Source, View};

/// Narrows the calls that may be expanded. The directives `C*$* INLINE` and `C*$* NOINLINE` always count.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    names: Vec<String>,
    is_manual: bool,
    allows_slow: bool,
}

impl Selection {
    /// Every call.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes only the calls of the procedures that are named so, by their names in results.
    pub fn only(mut self, name: &str) -> Self {
        self.names.push(name.to_owned());
        self
    }

    /// Takes only the calls that a directive asks for, and those of [`only`](Self::only).
    pub fn manual(mut self) -> Self {
        self.is_manual = true;
        self
    }

    /// Also takes a call whose arrays can be mapped only with a division in each subscript. A call
    /// that is asked for by name or by a directive is taken so anyway.
    pub fn even_if_slow(mut self) -> Self {
        self.allows_slow = true;
        self
    }

    pub(super) fn allows_slow(&self) -> bool {
        self.allows_slow
    }

    /// Whether the user asked for a call in particular.
    pub(super) fn choose(
        &self,
        source: &Source<'_>,
        call: Option<&WrittenCall<'_>>,
        callee: &Procedure,
    ) -> Result<bool, Refusal> {
        let plain = crate::definitions::source_name(callee.name());
        let directed =
            call.and_then(|call| directed(source, call.point.view, call.point.position, plain));
        match directed {
            Some(false) => Err(Refusal::new("noinline", "a directive forbids it")),
            _ if (directed.is_some() && (self.is_manual || self.names.is_empty()))
                || self.names.iter().any(|name| name == callee.name()) =>
            {
                Ok(true)
            }
            _ if self.is_manual || !self.names.is_empty() => {
                Err(Refusal::new("not-selected", "it is not asked for"))
            }
            _ => Ok(false),
        }
    }
}

/// What the nearest directive says of a call: `[NO]INLINE [(names)] [HERE | ROUTINE | GLOBAL]`.
fn directed(source: &Source<'_>, view: &View<'_>, position: usize, callee: &str) -> Option<bool> {
    let (text, number) = (source.texts.get(view.file)?, view.numbers[position]);
    let (file, own, first) = (
        text.file(),
        text.lines(number).1.start,
        text.lines(*view.extent().start()).1.start,
    );
    let previous = text
        .group(number)
        .start
        .checked_sub(1)
        .map(|earlier| text.lines(earlier))
        .filter(|found| found.0 == 0)
        .map_or(0, |found| found.1.end);
    let lines = memchr::memmem::find_iter(&file.text[..file.line(own).start], "*$*")
        .map(|at| file.line_of(at as u32, 0) as usize - 1);
    let verdict = |line: usize| {
        text.comment_line(0, line)?;
        let words = String::from_utf8_lossy(&file.text[file.line(line)])
            .to_ascii_lowercase()
            .replace([' ', '\t'], "");
        let words = words.get(1..)?.strip_prefix("*$*")?;
        let rest = words
            .strip_prefix("no")
            .unwrap_or(words)
            .strip_prefix("inline")?;
        let (before, list, after) = rest
            .split_once('(')
            .and_then(|(before, rest)| {
                rest.split_once(')')
                    .map(|(list, after)| (before, Some(list), after))
            })
            .unwrap_or((rest, None, ""));
        let reach = match format!("{before}{after}").as_str() {
            "" | "here" => previous,
            "routine" => first,
            "global" => 0,
            _ => return None,
        };
        (line >= reach && list.is_none_or(|list| list.split(',').any(|name| name == callee)))
            .then(|| !words.starts_with("no"))
    };
    lines.filter_map(verdict).last()
}
