//! From bytes to statements: encodings, the preprocessor, source forms and INCLUDE.

mod cpp;
mod file;
mod forms;
mod include;
mod map;
mod statement;

use std::sync::Arc;

pub(crate) use file::{SourceFile, line_starts, printable};
pub(crate) use include::Includes;
pub(crate) use map::{Loc, SourceMap};
pub(crate) use statement::{HOLLERITH, QUOTE, Statement, is_word};

use crate::diagnostic::Fault;
use crate::{Form, Options};
use include::Nesting;
use statement::Assembler;

/// How the lines of one file are laid out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub(crate) form: Form,
    /// The last column of fixed form that counts, or `None` if all do.
    pub(crate) columns: Option<usize>,
}

/// Receives a file's statements.
pub(crate) trait Sink {
    fn statement(&mut self, statement: &Statement);
    /// Text is missing here, so the unit that is open cannot be trusted.
    fn gap(&mut self, fault: Fault);
}

/// What scanning leaves, besides the statements.
pub(crate) struct Scanned {
    pub(crate) map: SourceMap,
    pub(crate) warnings: Vec<Fault>,
    /// The preprocessor's first error. Nothing from its position on can be trusted.
    pub(crate) spoiled: Option<Fault>,
}

struct Scanner<'a> {
    layout: Layout,
    nesting: Nesting<'a>,
    map: SourceMap,
    warnings: Vec<Fault>,
    sink: &'a mut dyn Sink,
}

pub(crate) fn scan(
    file: &Arc<SourceFile>,
    layout: Layout,
    options: &Options,
    includes: &Includes,
    sink: &mut dyn Sink,
) -> Scanned {
    let mut scanner = Scanner {
        layout,
        nesting: Nesting::new(options, includes, file),
        map: SourceMap::default(),
        warnings: Vec::new(),
        sink,
    };
    let mut spoiled = None;
    if options.preprocesses(&file.path) {
        let (text, fault) = cpp::preprocess(file, &mut scanner.nesting, &mut scanner.map);
        spoiled = fault;
        scanner.text(&text, &file::line_starts(&text), 0);
    } else {
        scanner.file(file);
    }
    Scanned {
        map: scanner.map,
        warnings: scanner.warnings,
        spoiled,
    }
}

impl Scanner<'_> {
    fn file(&mut self, file: &Arc<SourceFile>) {
        let (base, index) = (self.map.end(), self.map.add_file(file));
        self.map.copy(index, 0, file.text.len() + 1);
        self.text(&file.text, file.line_starts(), base);
    }

    fn text(&mut self, text: &[u8], starts: &[u32], base: usize) {
        let lines = (0..starts.len()).map(|index| {
            let range = file::line_range(text, starts, index);
            (&text[range.clone()], base + range.start)
        });
        let (layout, mut warnings) = (self.layout, Vec::new());
        let mut receive = |statement: &Statement| match &statement.text[..] {
            b"include''" if statement.fault.is_none() => self.include(statement),
            _ => self.sink.statement(statement),
        };
        let mut assembler = Assembler::new(layout.form == Form::Free, &mut receive);
        match layout.form {
            Form::Fixed => forms::scan_fixed(lines, layout.columns, &mut assembler, &mut warnings),
            Form::Free => forms::scan_free(lines, &mut assembler),
        }
        self.warnings.append(&mut warnings);
    }

    fn include(&mut self, statement: &Statement) {
        match self
            .nesting
            .enter(statement.literal(b"include".len()), statement.whole())
        {
            Ok(file) => {
                self.file(&file);
                self.nesting.leave();
            }
            Err(fault) => {
                self.nesting.give_up_if_too_deep();
                self.sink.gap(fault);
            }
        }
    }
}
