//! From bytes to statements: encodings, the preprocessor, source forms and INCLUDE.

mod builds;
mod cpp;
mod file;
mod forms;
mod include;
mod map;
mod statement;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use builds::Build;
pub(crate) use cpp::{BUILD_TIME_BYTE, Quotes, name_length};
pub(crate) use file::{SourceFile, line_starts, printable};
pub(crate) use include::Includes;
pub(crate) use map::{Loc, SourceMap};
pub(crate) use statement::{HOLLERITH, QUOTE, Statement, is_word};

use crate::diagnostic::Fault;
use crate::{Form, Options};
use include::{Nesting, Search};
use statement::Assembler;

/// How the lines of one file are laid out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub(crate) form: Form,
    /// The last column of fixed form that counts, or `None` if all do.
    pub(crate) columns: Option<usize>,
    /// The last column of free form that the compiler takes, if a flag limits that.
    pub(crate) free_columns: Option<usize>,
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
    /// While two builds are compared, their statements come here.
    held: Option<Vec<Statement>>,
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
        held: None,
    };
    let mut spoiled = None;
    if options.preprocesses(&file.path) {
        spoiled = scanner.preprocessed_file(file);
    } else {
        scanner.file(file);
    }
    if !options.keeps_statements {
        scanner.map.preprocessed = Vec::new();
        scanner.map.macros = Default::default();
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

    /// Gives the preprocessor's first error.
    fn preprocessed_file(&mut self, file: &Arc<SourceFile>) -> Option<Fault> {
        let fault = cpp::preprocess(file, None, &mut self.nesting, &mut self.map);
        let serial = 0..self.map.end();
        // A file that cannot be preprocessed with OpenMP has only one build.
        let has_two_builds = fault.is_none()
            && builds::may_differ(&self.map, self.nesting.options)
            && cpp::preprocess(
                file,
                Some(builds::DEFINITION),
                &mut self.nesting,
                &mut self.map,
            )
            .is_none();
        if !has_two_builds {
            self.preprocessed_text(serial);
            return fault;
        }
        let [serial, threaded] = [serial.clone(), serial.end..self.map.end()].map(|bytes| {
            self.held = Some(Vec::new());
            self.preprocessed_text(bytes);
            self.held.take().unwrap_or_default()
        });
        for statement in builds::merge(&serial, &threaded, &self.map) {
            self.statement(&statement);
        }
        None
    }

    fn preprocessed_text(&mut self, bytes: Range<usize>) {
        let all = std::mem::take(&mut self.map.preprocessed);
        let text = &all[bytes.clone()];
        self.text(text, &file::line_starts(text), bytes.start);
        self.map.preprocessed = all;
    }

    fn statement(&mut self, statement: &Statement) {
        if let Some(held) = &mut self.held {
            held.push(statement.clone());
        } else if statement.text == b"include''" && statement.fault.is_none() {
            self.include(statement);
        } else {
            self.sink.statement(statement);
        }
    }

    fn text(&mut self, text: &[u8], starts: &[u32], base: usize) {
        let lines = (0..starts.len()).map(|index| {
            let range = file::line_range(text, starts, index);
            (&text[range.clone()], base + range.start)
        });
        let (layout, mut warnings) = (self.layout, Vec::new());
        let mut receive = |statement: &Statement| self.statement(statement);
        let mut assembler = Assembler::new(layout.form == Form::Free, &mut receive);
        match layout.form {
            Form::Fixed => forms::scan_fixed(lines, layout.columns, &mut assembler, &mut warnings),
            Form::Free => forms::scan_free(lines, &mut assembler),
        }
        self.warnings.append(&mut warnings);
    }

    fn include(&mut self, statement: &Statement) {
        let name = statement.literal(b"include".len());
        match self.nesting.enter(name, Search::Fortran, statement.whole()) {
            Ok(file) if statement.is_conditional => {
                self.held = Some(Vec::new());
                self.file(&file);
                for mut included in self.held.take().unwrap_or_default() {
                    included.is_conditional = true;
                    included.only_in = statement.only_in;
                    self.statement(&included);
                }
                self.nesting.leave();
            }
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
