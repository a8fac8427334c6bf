//! Positions in all the text that one file brings in, and the way back to the user's files.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::SourceFile;
use crate::diagnostic::Fault;
use crate::{Diagnostic, Excerpt};

/// A stretch of a [`SourceMap`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Loc {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl Loc {
    pub(crate) fn new(start: usize, end: usize) -> Self {
        Self {
            start: start as u32,
            end: end as u32,
        }
    }
}

/// From `start` on, the text is a copy of a file's from `offset`, or the expansion of a macro there.
#[derive(Clone, Copy, Debug)]
struct Segment {
    start: u32,
    file: u32,
    offset: u32,
    /// The length of the macro's call.
    expands: Option<u32>,
}

/// Numbers every byte that is scanned for one file: its own, as preprocessed, and those included.
#[derive(Debug, Default)]
pub(crate) struct SourceMap {
    pub(crate) files: Vec<Arc<SourceFile>>,
    /// What the preprocessor wrote, which takes the first positions. Only rewriting keeps it.
    pub(crate) preprocessed: Vec<u8>,
    /// Every name that is a macro somewhere in the file. Only rewriting keeps them.
    pub(crate) macros: FxHashSet<Vec<u8>>,
    segments: Vec<Segment>,
    end: u32,
}

impl SourceMap {
    /// The position that the next byte gets.
    pub(crate) fn end(&self) -> usize {
        self.end as usize
    }

    pub(crate) fn add_file(&mut self, file: &Arc<SourceFile>) -> u32 {
        let known = self
            .files
            .iter()
            .rposition(|known| Arc::ptr_eq(known, file));
        known.unwrap_or_else(|| {
            self.files.push(file.clone());
            self.files.len() - 1
        }) as u32
    }

    /// Numbers `length` bytes that are a file's from `offset` on.
    pub(crate) fn copy(&mut self, file: u32, offset: usize, length: usize) {
        let continues = self.segments.last().is_some_and(|last| {
            let next = last.offset + (self.end - last.start);
            (last.file, next as usize, last.expands) == (file, offset, None)
        });
        if !continues {
            self.push(file, offset, None);
        }
        self.end += length as u32;
    }

    /// Numbers `length` bytes that stand for the bytes `call` of a file.
    pub(crate) fn expansion(&mut self, file: u32, call: Range<usize>, length: usize) {
        self.push(file, call.start, Some(call.len() as u32));
        self.end += length as u32;
    }

    fn push(&mut self, file: u32, offset: usize, expands: Option<u32>) {
        self.segments.push(Segment {
            start: self.end,
            file,
            offset: offset as u32,
            expands,
        });
    }

    /// The file and the bytes of it that one position stands for.
    #[inline]
    fn origin(&self, position: u32) -> (u32, Range<u32>) {
        let after = self
            .segments
            .partition_point(|segment| segment.start <= position);
        let Some(segment) = self.segments.get(after.saturating_sub(1)) else {
            return (0, 0..0);
        };
        let copied = segment.offset + (position - segment.start);
        match segment.expands {
            Some(length) => (segment.file, segment.offset..segment.offset + length),
            None => (segment.file, copied..copied + 1),
        }
    }

    /// Whether a stretch is all copied from one place in one file.
    pub(crate) fn is_verbatim(&self, loc: Loc) -> bool {
        let after = self
            .segments
            .partition_point(|segment| segment.start <= loc.start);
        self.segments
            .get(after)
            .is_none_or(|next| loc.end <= next.start)
            && self
                .segments
                .get(after.saturating_sub(1))
                .is_some_and(|segment| segment.expands.is_none())
    }

    /// The file in which a stretch starts, and its bytes there.
    #[inline]
    pub(crate) fn locate(&self, loc: Loc) -> (usize, Range<u32>) {
        let (file, first) = self.origin(loc.start);
        let (last_file, last) = self.origin(loc.end.saturating_sub(1).max(loc.start));
        let end = if last_file == file {
            last.end.max(first.end)
        } else {
            first.end
        };
        (file as usize, first.start..end)
    }

    pub(crate) fn excerpt(&self, loc: Loc) -> Excerpt {
        let (file, bytes) = self.locate(loc);
        self.files[file].excerpt(bytes)
    }

    pub(crate) fn diagnostic(&self, fault: Fault) -> Diagnostic {
        let (fault, excerpt) = (*fault.0.clone(), self.excerpt(fault.0.loc));
        Diagnostic {
            severity: fault.severity,
            code: fault.code,
            message: fault.message,
            help: fault.help,
            file: excerpt.file.clone(),
            excerpt: Some(excerpt),
            related: None,
        }
    }
}
