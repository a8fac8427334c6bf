//! Errors and warnings, as people read them.

use std::io::Write;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use fiat_fortran::{Diagnostic, Excerpt, Severity};

/// A file's name can hold anything, and must not steer the terminal.
pub(crate) fn harmless(text: &str) -> std::borrow::Cow<'_, str> {
    match text.contains(char::is_control) {
        true => text.replace(char::is_control, "\u{FFFD}").into(),
        false => text.into(),
    }
}

/// A message with lines of source under it.
pub(crate) struct Message<'a> {
    pub(crate) level: Level<'a>,
    pub(crate) code: Option<&'a str>,
    pub(crate) text: &'a str,
    /// The first is the place at fault. Each has a label.
    pub(crate) places: Vec<(&'a Excerpt, &'a str)>,
    pub(crate) help: Option<&'a str>,
}

impl Message<'_> {
    pub(crate) fn render(&self, is_coloured: bool) -> String {
        let title = self.level.clone().primary_title(harmless(self.text));
        let mut group = Group::with_title(
            self.code
                .into_iter()
                .fold(title, |title, code| title.id(code)),
        );
        let mut kinds = [AnnotationKind::Primary]
            .into_iter()
            .chain(std::iter::repeat(AnnotationKind::Context));
        for places in self
            .places
            .chunk_by(|(a, _), (b, _)| (&a.file, a.line, &a.text) == (&b.file, b.line, &b.text))
        {
            let marks = places
                .iter()
                .zip(&mut kinds)
                .map(|((excerpt, label), kind)| {
                    kind.span(excerpt.highlight.clone())
                        .label(Some(*label).filter(|label| !label.is_empty()))
                });
            let line = places[0].0;
            let snippet = Snippet::source(&line.text)
                .line_start(line.line as usize)
                .path(harmless(&line.file));
            group = group.element(snippet.annotations(marks));
        }
        group = self.help.into_iter().fold(group, |group, help| {
            group.element(Level::HELP.message(help))
        });
        if is_coloured {
            Renderer::styled()
        } else {
            Renderer::plain()
        }
        .render(&[group])
    }

    /// A failure to write to standard error has nowhere to be reported.
    fn print(&self) {
        let gap = if self.places.is_empty() { "" } else { "\n" };
        let text = self.render(true);
        crate::progress::make_way(|| _ = writeln!(anstream::stderr().lock(), "{text}{gap}"));
    }
}

pub(crate) fn say(level: Level<'_>, text: &str) {
    Message {
        level,
        code: None,
        text,
        places: Vec::new(),
        help: None,
    }
    .print();
}

pub(crate) fn report(diagnostic: &Diagnostic) {
    let related = diagnostic
        .related
        .iter()
        .map(|excerpt| (excerpt, "the first"));
    let message = Message {
        level: if diagnostic.severity == Severity::Warning {
            Level::WARNING
        } else {
            Level::ERROR
        },
        code: Some(diagnostic.code),
        text: &diagnostic.message,
        places: diagnostic
            .excerpt
            .iter()
            .map(|excerpt| (excerpt, ""))
            .chain(related)
            .collect(),
        help: diagnostic.help.as_deref(),
    };
    message.print();
}
