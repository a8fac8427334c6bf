//! From statements to units.

pub(crate) mod annotation;
pub(crate) mod ast;
mod builds;
mod cursor;
mod exec;
mod expr;
mod header;
mod spec;
mod types;
mod units;

use std::sync::Arc;

use crate::diagnostic::Fault;
use crate::source::{Includes, Layout, SourceFile, SourceMap, Statement, scan};
use crate::{Form, Options, limits};
use ast::Unit;
use units::Units;

/// One source file, with all that it includes.
#[derive(Debug)]
pub(crate) struct Parsed {
    pub(crate) units: Vec<Unit>,
    pub(crate) map: SourceMap,
    pub(crate) faults: Vec<Fault>,
    pub(crate) layout: Layout,
    /// In the order of reading, if the options ask for them.
    pub(crate) statements: Vec<Statement>,
}

impl Parsed {
    /// The number of its statements.
    pub(crate) fn size(&self) -> u64 {
        let mut size = 0;
        self.units
            .iter()
            .for_each(|unit| unit.walk(&mut |unit| size += unit.statements.len() as u64 + 2));
        size
    }

    fn errors(&self) -> usize {
        self.faults.iter().filter(|fault| fault.is_error()).count()
    }
}

/// Parses a file. If that fails, it finds out whether another layout would have served.
pub(crate) fn parse(file: &Arc<SourceFile>, options: &Options, includes: &Includes) -> Parsed {
    let layout = Layout {
        form: options.form_of(&file.path),
        columns: Some(options.line_length.unwrap_or(72)).filter(|&columns| columns > 0),
        free_columns: options.free_line_length.filter(|&columns| columns > 0),
    };
    let attempt = |layout: Layout| parse_as(file, layout, options, includes);
    let (mut parsed, failed_when_cut) = attempt(layout);
    if !parsed.faults.iter().any(|fault| fault.0.code == "syntax") {
        return parsed;
    }

    if failed_when_cut && options.line_length.is_none() {
        // No compiler accepts this file at 72 columns, so its build must allow more.
        let (mut wide, _) = attempt(Layout {
            columns: Some(132),
            ..layout
        });
        if wide.errors() == 0 {
            let cut = parsed
                .faults
                .iter()
                .find(|fault| fault.0.code == "long-line");
            let message = "this file needs more than 72 columns, and was read with 132";
            let warning = cut.map(|cut| Fault::new("long-line", cut.0.loc, message).warning());
            wide.faults
                .extend(warning.map(|warning| warning.help("pass --line-length 132 to say so")));
            return wide;
        }
    }
    let (form, help) = match layout.form {
        Form::Fixed => (
            Form::Free,
            "this file is in free form: pass --free-form, or give it the ending .f90",
        ),
        Form::Free => (
            Form::Fixed,
            "this file is in fixed form: pass --fixed-form, or give it the ending .f",
        ),
    };
    if !attempt(Layout { form, ..layout })
        .0
        .faults
        .iter()
        .any(|fault| fault.0.code == "syntax")
    {
        let first = parsed.faults.iter().find(|fault| fault.0.code == "syntax");
        parsed.faults = Vec::from_iter(first.map(|fault| fault.clone().help(help)));
        // What did parse in the wrong form may have lost lines that passed for comments.
        parsed
            .units
            .iter_mut()
            .for_each(|unit| mark_unread(unit, 0));
    }
    parsed
}

fn parse_as(
    file: &Arc<SourceFile>,
    layout: Layout,
    options: &Options,
    includes: &Includes,
) -> (Parsed, bool) {
    let mut units = Units::default();
    units.dialect = options.dialect;
    units.kept = options.keeps_statements.then(Vec::new);
    let scanned = scan(file, layout, options, includes, &mut units);
    units.finish();
    let (mut faults, mut finished) = (units.faults, units.finished);
    if !units.differences.is_empty() {
        if faults.iter().any(Fault::is_error) {
            return parse_serial_build(file, layout, options, includes);
        }
        for unit in &mut finished {
            reconcile(unit, &units.differences, &mut faults);
        }
    }
    if let Some(fault) = scanned.spoiled {
        let from = fault.0.loc.start;
        faults.retain(|earlier| earlier.0.loc.start < from);
        faults.push(fault);
        finished.iter_mut().for_each(|unit| mark_unread(unit, from));
    }
    if let Some(next) = faults.get(limits::ERRORS) {
        let rest = Fault::new(
            "limit",
            next.0.loc,
            format!(
                "{} more errors in this file, from here on, are not shown",
                faults.len() - limits::ERRORS
            ),
        );
        faults.splice(limits::ERRORS.., [rest]);
    }
    faults.extend(scanned.warnings);
    if file.text.trim_ascii().is_empty() {
        faults.push(Fault::new("empty-file", Default::default(), "this file is empty").warning());
    }
    (
        Parsed {
            units: finished,
            map: scanned.map,
            faults,
            layout,
            statements: units.kept.unwrap_or_default(),
        },
        units.failed_when_cut,
    )
}

fn reconcile(unit: &mut Unit, differences: &builds::Differences, faults: &mut Vec<Fault>) {
    if !differences.reconcile(unit) {
        faults.push(builds::distrust(unit));
    }
    for inner in &mut unit.contained {
        reconcile(inner, differences, faults);
    }
}

/// For a file whose two builds make no program together. One gives the units and the errors.
fn parse_serial_build(
    file: &Arc<SourceFile>,
    layout: Layout,
    options: &Options,
    includes: &Includes,
) -> (Parsed, bool) {
    let mut options = options.clone();
    options.set_macro("_OPENMP", None);
    let (mut parsed, failed_when_cut) = parse_as(file, layout, &options, includes);
    let trusted = parsed
        .units
        .iter_mut()
        .filter(|unit| unit.unread_words.is_none());
    parsed.faults.extend(trusted.map(builds::distrust));
    (parsed, failed_when_cut)
}

/// Distrusts every unit that ends at or after the position `from`.
fn mark_unread(unit: &mut Unit, from: u32) {
    if unit.end.end >= from {
        unit.unread_words.get_or_insert_default();
    }
}
