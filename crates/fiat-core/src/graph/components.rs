//! Strongly connected components, in layers that can be solved in parallel.

use std::ops::Range;

use crate::ProcId;
use crate::rows::Rows;

/// Components are numbered so that callees come before their callers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Components {
    /// Within a component, members are in the postorder of a depth-first search.
    members: Rows<ProcId>,
    /// For each procedure, its component.
    owners: Vec<u32>,
    /// For each procedure, its position among the members of all components.
    ranks: Vec<u32>,
    /// The first component of each layer. No call joins two components of one layer.
    layers: Vec<u32>,
    cyclic: Vec<bool>,
}

const UNSEEN: u32 = 0;
/// Set in a finished node's mark, whose low bits are then the height of its component.
const FINISHED: u32 = 1 << 31;
/// Set in a finished node's mark if it lies on a cycle.
const CYCLIC: u32 = 1 << 30;
const HEIGHT: u32 = CYCLIC - 1;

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
        let mut cycles = Rows::default();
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
                            top.height = top.height.max((mark & HEIGHT) + 1)
                        }
                        mark => (top.low, top.cyclic) = (top.low.min(mark), true),
                    }
                    continue;
                }
                let Some(done) = stack.pop() else { break };
                let is_root = done.low == done.number;
                if is_root && !done.cyclic {
                    marks[done.node.index()] = FINISHED | done.height;
                } else {
                    open.push(done.node);
                }
                if is_root && done.cyclic {
                    let members = open.drain(done.open as usize..);
                    cycles.push_row(
                        members.inspect(|m| marks[m.index()] = FINISHED | CYCLIC | done.height),
                    );
                }
                if let Some(parent) = stack.last_mut() {
                    parent.height = parent.height.max(done.height + u32::from(is_root));
                    parent.low = parent.low.min(done.low);
                    parent.cyclic |= !is_root;
                }
            }
        }
        drop((stack, open));
        Self::layered(&marks, &cycles)
    }

    /// Within a layer, procedures keep their own order, in which the other tables are laid out.
    fn layered(marks: &[u32], cycles: &Rows<ProcId>) -> Self {
        let height = |mark: u32| (mark & HEIGHT) as usize;
        let layer_count = marks
            .iter()
            .map(|&mark| height(mark) + 1)
            .max()
            .unwrap_or(0);
        let singles = marks
            .iter()
            .zip(0..)
            .filter(|(mark, _)| **mark & CYCLIC == 0)
            .map(|(&mark, id)| (height(mark), id));
        let whole = (0..cycles.len()).map(|cycle| {
            (
                height(marks[cycles[cycle][0].index()]),
                CYCLIC | cycle as u32,
            )
        });
        let layers = Rows::group(layer_count, singles.chain(whole));
        let mut this = Self {
            members: Rows::default(),
            owners: vec![0; marks.len()],
            ranks: vec![0; marks.len()],
            layers: (0..=layer_count)
                .map(|layer| layers.span(0..layer).end as u32)
                .collect(),
            cyclic: layers
                .items()
                .iter()
                .map(|entry| entry & CYCLIC != 0)
                .collect(),
        };
        for (&entry, component) in layers.items().iter().zip(0..) {
            let single = [ProcId(entry)];
            for &member in if entry & CYCLIC == 0 {
                &single
            } else {
                &cycles[(entry - CYCLIC) as usize]
            } {
                this.owners[member.index()] = component;
                this.ranks[member.index()] = this.members.items().len() as u32;
                this.members.push(member);
            }
            this.members.end_row();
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
        self.owners[procedure.index()] as usize
    }

    /// The position of a procedure among the members of `component`, if it is one.
    #[inline]
    pub(crate) fn position(&self, procedure: ProcId, component: usize) -> Option<usize> {
        self.positions(component)(procedure)
    }

    /// [`position`](Self::position), for many procedures and one component.
    #[inline]
    pub(crate) fn positions(
        &self,
        component: usize,
    ) -> impl Fn(ProcId) -> Option<usize> + Copy + '_ {
        let (first, count) = (
            self.members.range(component).start,
            self.members[component].len(),
        );
        move |procedure| {
            Some((self.ranks[procedure.index()] as usize).wrapping_sub(first))
                .filter(|&position| position < count)
        }
    }

    pub(crate) fn is_cyclic(&self, component: usize) -> bool {
        self.cyclic[component]
    }

    /// The components of each layer, leaves first.
    pub(crate) fn layers(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + '_ {
        (self.layers.windows(2)).map(|ends| ends[0] as usize..ends[1] as usize)
    }
}
