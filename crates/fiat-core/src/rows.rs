//! Rows of different lengths in one flat array.

use std::ops::Range;

/// Leading rows of one width need no table of starts, which saves both memory and a cache miss.
/// Most sites have one callee, and most procedures no flows.
#[derive(Clone, Debug)]
pub(crate) struct Rows<T> {
    /// The first `uniform` rows have `width` items each.
    uniform: usize,
    width: usize,
    /// Where each later row ends.
    ends: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self {
            uniform: 0,
            width: 0,
            ends: Vec::new(),
            items: Vec::new(),
        }
    }
}

impl<T> Rows<T> {
    /// Adds an item to the row that the next [`end_row`](Self::end_row) closes.
    pub(crate) fn push(&mut self, item: T) {
        self.items.push(item);
    }

    #[inline]
    pub(crate) fn end_row(&mut self) {
        if self.uniform == 0 {
            self.width = self.items.len();
        }
        match self.ends.is_empty() && self.items.len() == (self.uniform + 1) * self.width {
            true => self.uniform += 1,
            false => self.ends.push(self.items.len() as u32),
        }
    }

    #[inline]
    pub(crate) fn push_row(&mut self, row: impl IntoIterator<Item = T>) {
        self.items.extend(row);
        self.end_row();
    }

    pub(crate) fn len(&self) -> usize {
        self.uniform + self.ends.len()
    }

    pub(crate) fn items(&self) -> &[T] {
        &self.items
    }

    /// Where these rows lie in [`items`](Self::items).
    #[inline]
    pub(crate) fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.start(rows.start)..self.start(rows.end)
    }

    #[inline]
    fn start(&self, row: usize) -> usize {
        match row <= self.uniform {
            true => row * self.width,
            false => self.ends[row - self.uniform - 1] as usize,
        }
    }

    #[inline]
    pub(crate) fn range(&self, row: usize) -> Range<usize> {
        self.span(row..row + 1)
    }
}

impl<T: Copy> Rows<T> {
    /// Sorts `(row, item)` pairs into `count` rows, keeping their order within each.
    pub(crate) fn group(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0u32; count + 2];
        pairs.clone().for_each(|(row, _)| starts[row + 2] += 1);
        for row in 2..starts.len() {
            starts[row] += starts[row - 1];
        }
        let total = starts[count + 1] as usize;
        let filler = pairs.clone().next();
        let mut items = filler.map_or(Vec::new(), |(_, item)| vec![item; total]);
        pairs.for_each(|(row, item)| {
            items[starts[row + 1] as usize] = item;
            starts[row + 1] += 1;
        });
        starts.pop();
        starts.remove(0);
        Self {
            uniform: 0,
            width: 0,
            ends: starts,
            items,
        }
    }
}

impl<T> std::ops::Index<usize> for Rows<T> {
    type Output = [T];

    #[inline]
    fn index(&self, row: usize) -> &[T] {
        &self.items[self.range(row)]
    }
}
