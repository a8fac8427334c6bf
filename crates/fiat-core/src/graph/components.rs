//! Strongly connected components, in layers that can be solved in parallel.

use std::ops::Range;

use crate::ProcId;
use crate::rows::Rows;

/// Components are numbered so that callees come before their callers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Components {
    /// Within a component, members are in the postorder of a depth-first search.
    members: Rows<ProcId>,
    /// For each procedure, its component and its position in `members`.
    places: Vec<(u32, u32)>,
    /// The first component of each layer. No call joins two components of one layer.
    layers: Vec<u32>,
    cyclic: Vec<bool>,
}

const UNSEEN: u32 = 0;
/// Set in a finished node's mark, whose other bits are then the height of its component.
const FINISHED: u32 = 1 << 31;

struct Frame<'a> {
    node: ProcId,
    rest: std::slice::Iter<'a, ProcId>,
    /// The node's own number, and the least number that its subtree leads back to.
    number: u32,
    low: u32,
    height: u32,
    cyclic: bool,
    /// The length of the list of open nodes when this one was entered.
    open: u32,
}

impl Components {
    /// Tarjan's algorithm with an explicit stack, since call chains can be a million deep.
    pub(super) fn find<'a>(count: usize, callees: impl Fn(ProcId) -> &'a [ProcId]) -> Self {
        let mut marks = vec![UNSEEN; count];
        let (mut found, mut heights, mut cyclic) = (Rows::default(), Vec::new(), Vec::new());
        let (mut stack, mut open, mut numbered) = (Vec::<Frame<'_>>::new(), Vec::new(), 0);
        for root in 0..count {
            let mut entering = (marks[root] == UNSEEN).then_some(ProcId::new(root));
            loop {
                if let Some(node) = entering.take() {
                    numbered += 1;
                    marks[node.index()] = numbered;
                    stack.push(Frame {
                        node,
                        rest: callees(node).iter(),
                        number: numbered,
                        low: numbered,
                        height: 0,
                        cyclic: false,
                        open: open.len() as u32,
                    });
                }
                let Some(top) = stack.last_mut() else { break };
                if let Some(&callee) = top.rest.next() {
                    match marks[callee.index()] {
                        UNSEEN => entering = Some(callee),
                        mark if mark >= FINISHED => {
                            top.height = top.height.max(mark - FINISHED + 1)
                        }
                        mark => (top.low, top.cyclic) = (top.low.min(mark), true),
                    }
                    continue;
                }
                let Some(done) = stack.pop() else { break };
                open.push(done.node);
                let is_root = done.low == done.number;
                if is_root {
                    let members = open.drain(done.open as usize..);
                    found.push_row(members.inspect(|m| marks[m.index()] = FINISHED + done.height));
                    heights.push(done.height);
                    cyclic.push(done.cyclic);
                }
                if let Some(parent) = stack.last_mut() {
                    parent.height = parent.height.max(done.height + u32::from(is_root));
                    parent.low = parent.low.min(done.low);
                    parent.cyclic |= !is_root;
                }
            }
        }
        Self::layered(count, &found, &heights, &cyclic)
    }

    fn layered(count: usize, found: &Rows<ProcId>, heights: &[u32], cyclic: &[bool]) -> Self {
        let layer_count = heights.iter().max().map_or(0, |&top| top as usize + 1);
        // Within a layer they follow the procedures' own order, in which the tables are laid out.
        let mut led = vec![u32::MAX; count];
        (0..found.len()).for_each(|old| led[found[old][0].index()] = old as u32);
        led.retain(|&old| old != u32::MAX);
        let by_height: Vec<(u32, u32)> = led
            .into_iter()
            .map(|old| (heights[old as usize], old))
            .collect();
        let layers = Rows::group(
            layer_count,
            by_height
                .iter()
                .map(|&(height, old)| (height as usize, old)),
        );
        let mut this = Self {
            places: vec![(0, 0); count],
            layers: (0..=layer_count)
                .map(|layer| layers.span(0..layer).end as u32)
                .collect(),
            ..Self::default()
        };
        for (&old, new) in layers.items().iter().zip(0..) {
            for &member in &found[old as usize] {
                this.places[member.index()] = (new, this.members.items().len() as u32);
                this.members.push(member);
            }
            this.members.end_row();
            this.cyclic.push(cyclic[old as usize]);
        }
        this
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn members(&self, component: usize) -> &[ProcId] {
        &self.members[component]
    }

    pub(crate) fn of(&self, procedure: ProcId) -> usize {
        self.places[procedure.index()].0 as usize
    }

    /// The position of a procedure among the members of `component`, if it is one.
    #[inline]
    pub(crate) fn position(&self, procedure: ProcId, component: usize) -> Option<usize> {
        let (own, position) = self.places[procedure.index()];
        (own as usize == component).then(|| position as usize - self.members.range(component).start)
    }

    pub(crate) fn is_cyclic(&self, component: usize) -> bool {
        self.cyclic[component]
    }

    /// The components of each layer, leaves first.
    pub(crate) fn layers(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + '_ {
        (self.layers.windows(2)).map(|ends| ends[0] as usize..ends[1] as usize)
    }
}
