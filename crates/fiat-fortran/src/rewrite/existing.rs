//! The OpenMP and OpenACC directives that a program already has.

use std::ops::Range;

use fiat_core::CallGraph;
use fiat_core::ir::{Base, Variable};
use rustc_hash::FxHashSet;

use crate::Reading;
use crate::resolve::Home;
use crate::rewrite::source::{Restraints, Source, View, with_source};
use crate::source::SourceFile;
use crate::syntax::ast::{Construct, Name};

/// In lower case, without its sentinel, its blanks and its continuation marks.
struct Directive {
    offset: u32,
    text: String,
}

impl Directive {
    fn is_declaration(&self) -> bool {
        self.text.starts_with("threadprivate")
            || self.text.starts_with("requires")
            || self.is_for_device()
    }

    /// Whether it asks for other versions of a procedure or a variable, as for a GPU or for SIMD lanes.
    fn is_for_device(&self) -> bool {
        self.text.starts_with("declare") || self.text.starts_with("routine")
    }
}

fn directives(file: &SourceFile, is_fixed: bool) -> Vec<Directive> {
    let (mut all, mut is_continued) = (Vec::<Directive>::new(), false);
    let lines = memchr::memchr_iter(b'$', &file.text)
        .map(|at| (at, file.line(file.line_of(at as u32, 0) as usize - 1)));
    for (at, line) in lines {
        let (before, after) = (
            &file.text[line.start.min(at)..at],
            file.text
                .get(at + 1..line.end)
                .unwrap_or_default()
                .to_ascii_lowercase(),
        );
        let is_comment =
            before.trim_ascii_start() == b"!" || (is_fixed && matches!(before, b"c" | b"C" | b"*"));
        let Some(rest) = after
            .strip_prefix(b"omp")
            .or(after.strip_prefix(b"acc"))
            .filter(|_| is_comment)
        else {
            continue;
        };
        let continues =
            is_continued || (is_fixed && rest.first().is_some_and(|mark| !b" \t0".contains(mark)));
        let rest = rest
            .get(usize::from(is_fixed)..)
            .unwrap_or_default()
            .split(|&byte| byte == b'!')
            .next()
            .unwrap_or_default();
        is_continued = !is_fixed && rest.trim_ascii_end().ends_with(b"&");
        let text: String = rest
            .iter()
            .filter(|byte| !b" \t&".contains(byte))
            .map(|&byte| char::from(byte))
            .collect();
        match all.last_mut().filter(|_| continues) {
            Some(last) => last.text.push_str(&text),
            None => all.push(Directive {
                offset: at as u32,
                text,
            }),
        }
    }
    all
}

/// The offset of a directive in an included file, which may stand in any unit.
const ANYWHERE: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Existing {
    /// For each file, the bytes that directives govern.
    regions: Vec<Vec<Range<u32>>>,
    /// For each file, the bytes at which DECLARE and ROUTINE directives stand.
    declarations: Vec<Vec<u32>>,
    /// The procedures and variables that directives list, in any part of the program.
    pub(super) listed: FxHashSet<Name>,
    /// The names of the blocks that are THREADPRIVATE.
    pub(super) thread_private: FxHashSet<Name>,
}

/// The bytes of a unit's own statements; all of the file if it lies in an included one.
fn bytes_of(view: &View<'_>) -> Range<u32> {
    let unit = view.resolved.unit;
    match [unit.header.loc, unit.contains.unwrap_or(unit.end)]
        .map(|loc| view.text.origin(loc.start))
    {
        // A directive may come before the first statement of a main program with no header.
        [(0, _), (0, end)] => {
            let earlier = view
                .text
                .number(unit.header.loc)
                .checked_sub(1)
                .map(|number| view.text.origin(view.text.statement(number).whole().start));
            earlier
                .filter(|found| found.0 == 0)
                .map_or(0, |found| found.1 + 1)..end
        }
        _ => 0..u32::MAX,
    }
}

fn regions_of(view: &View<'_>, directives: &[Directive]) -> Vec<Range<u32>> {
    let (own, mut regions, mut open) = (bytes_of(view), Vec::<Range<u32>>::new(), Vec::new());
    let offset = |position: usize| {
        Some(view.text.origin(view.statements()[position].loc.start))
            .filter(|found| found.0 == 0)
            .map(|found| found.1)
    };
    for Directive { offset: at, text } in directives
        .iter()
        .filter(|found| own.contains(&found.offset) && !found.is_declaration())
    {
        let starts = |words: &[&str]| words.iter().any(|word| text.starts_with(word));
        if starts(&["paralleldo", "parallelloop", "simd"]) {
            let mut loops = view
                .constructs()
                .iter()
                .filter(|extent| extent.construct == Construct::Do);
            let last = loops
                .find(|extent| offset(extent.first).is_none_or(|first| first > *at))
                .and_then(|extent| offset(extent.last));
            regions.push(*at..last.map_or(own.end, |last| last + 1));
        } else if starts(&["parallel"]) {
            open.push(*at);
        } else if starts(&["endparalleldo", "endparallelloop", "endsimd"]) {
            continue;
        } else if starts(&["endparallel"]) {
            regions.extend(open.pop().map(|start| start..*at));
        } else if open.is_empty() && !regions.iter().any(|region| region.contains(at)) {
            // It binds to the threads of some caller.
            return vec![own];
        }
    }
    regions.extend(open.first().map(|&start| start..own.end));
    regions
}

impl Existing {
    /// Whether a file has a directive that bears on other files.
    pub(super) fn has_declaration_in(file: &SourceFile) -> bool {
        let is_sentinel = |at: usize| {
            let word = file.text.get(at + 1..at + 4).unwrap_or_default();
            word.eq_ignore_ascii_case(b"omp") || word.eq_ignore_ascii_case(b"acc")
        };
        memchr::memchr_iter(b'$', &file.text).any(is_sentinel)
            && [true, false]
                .into_iter()
                .flat_map(|is_fixed| directives(file, is_fixed))
                .any(|found| found.is_declaration())
    }

    /// Whether a file has any directive.
    pub(super) fn is_any_in(text: &super::text::Text) -> bool {
        text.parsed
            .map
            .files
            .iter()
            .any(|file| !directives(file, text.is_fixed()).is_empty())
    }

    pub(super) fn find(source: &Source<'_>) -> Self {
        let mut existing = Self {
            regions: vec![Vec::new(); source.texts.len()],
            declarations: vec![Vec::new(); source.texts.len()],
            ..Self::default()
        };
        for views in source.views.chunk_by(|a, b| a.file == b.file) {
            let (text, regions) = (views[0].text, &mut existing.regions[views[0].file]);
            for (index, file) in text.parsed.map.files.iter().enumerate() {
                let all = directives(file, text.is_fixed());
                match index {
                    _ if all.iter().all(Directive::is_declaration) => {}
                    0 => regions.extend(views.iter().flat_map(|view| regions_of(view, &all))),
                    _ => regions.push(0..u32::MAX),
                }
                for found in all.iter().filter(|found| found.is_for_device()) {
                    existing.declarations[views[0].file].push(if index == 0 {
                        found.offset
                    } else {
                        ANYWHERE
                    });
                    let lists = found.text.split_once('(').map_or("", |(_, lists)| lists);
                    let words =
                        lists.split(|c: char| !c.is_ascii_alphanumeric() && !"_/".contains(c));
                    existing.listed.extend(words.map(Name::from));
                }
                let lists = all
                    .iter()
                    .filter_map(|found| found.text.strip_prefix("threadprivate"));
                for name in lists
                    .flat_map(|list| list.split(['(', ',', ')']))
                    .filter(|name| !name.is_empty())
                {
                    let scopes = views
                        .iter()
                        .flat_map(|view| view.resolved.blocks.iter().chain([&view.resolved.scope]));
                    let blocks = scopes.filter_map(|scope| match &scope.object(name)?.home {
                        Home::Static(home) => Some(home.block.clone()),
                        _ => None,
                    });
                    existing
                        .thread_private
                        .extend(blocks.chain(name.starts_with('/').then(|| name.into())));
                }
            }
        }
        existing
    }

    /// Whether a DECLARE or ROUTINE directive stands in a unit.
    pub(super) fn has_declarations(&self, view: &View<'_>) -> bool {
        let mut offsets = self.declarations[view.file].iter();
        offsets.any(|offset| *offset == ANYWHERE || bytes_of(view).contains(offset))
    }

    /// Whether such a directive may be about a procedure itself.
    pub(super) fn is_offloaded(&self, view: &View<'_>) -> bool {
        self.has_declarations(view) || self.listed.contains(&view.resolved.unit.header.name)
    }

    pub(super) fn has_device_code(&self) -> bool {
        self.declarations.iter().any(|offsets| !offsets.is_empty())
    }

    pub(super) fn has_regions(&self) -> bool {
        self.regions.iter().any(|regions| !regions.is_empty())
    }

    fn overlaps(&self, view: &View<'_>, bytes: Range<u32>) -> bool {
        self.regions[view.file]
            .iter()
            .any(|region| region.start < bytes.end && bytes.start < region.end)
    }

    pub(super) fn is_in(&self, view: &View<'_>) -> bool {
        !self.regions[view.file].is_empty() && self.overlaps(view, bytes_of(view))
    }

    /// Whether a directive governs any of the statements from `first` to `last`.
    pub(super) fn governs(&self, view: &View<'_>, first: usize, last: usize) -> bool {
        match [first, last].map(|position| view.text.origin(view.statements()[position].loc.start))
        {
            [(0, start), (0, end)] => self.overlaps(view, start..end + 1),
            _ => self.is_in(view),
        }
    }
}

/// For each procedure, whether it or a callee has directives, or declares THREADPRIVATE storage.
pub(crate) fn uses_threads(reading: &Reading, graph: &CallGraph) -> Vec<bool> {
    let (program, count) = (reading.program(), reading.inputs.len());
    let mut uses = vec![false; graph.procedures().len()];
    let mut files = reading.parts.iter().flat_map(|parts| &parts.files);
    if files.all(|file| directives(file, true).is_empty()) {
        return uses;
    }
    let restraints = Restraints {
        is_frozen: &vec![false; count],
        vetoes: &Default::default(),
        suspects: &Default::default(),
    };
    with_source(reading, restraints, &vec![true; count], |source| {
        let is_local = |variable: &Variable| matches!(variable.storage().base(), Base::Block(block) if source.existing.thread_private.contains(program[block].name()));
        for members in graph.components() {
            let any = members.iter().any(|&id| {
                source
                    .view(program[id].original().unwrap_or(id))
                    .is_some_and(|view| source.existing.is_in(view))
                    || program[id].variables().any(|found| is_local(found.1))
                    || graph.callees(id).any(|edge| uses[edge.callee().index()])
            });
            members.iter().for_each(|id| uses[id.index()] = any);
        }
    });
    uses
}
