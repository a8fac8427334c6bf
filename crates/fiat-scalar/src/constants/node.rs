//! A gated SSA graph, and its optimistic evaluation (Wegman and Zadeck, 1991).
//!
//! Control is a value like any other: a guard is `Unreached` while its branch cannot be taken, and
//! a φ joins only the operands whose guards are reached. All static storage is one value too, so
//! the graph does not grow with the number of globals.

use std::sync::Arc;

use fiat_core::ir::{BinaryOp, Constant, Type, UnaryOp};
use fiat_core::lattice::BitSet;

use super::function::Function;
use super::statics::{Slot, Statics};

pub(super) type NodeId = u32;

/// Any value at all; as control, a point that is reached.
pub(super) const VARIES: NodeId = 0;
/// No value; as control, a point that is not reached.
pub(super) const UNREACHED: NodeId = 1;

/// Loops settle in a few passes unless they were written not to.
const MAX_PASSES: usize = 16;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Unreached,
    Known(Constant),
    /// Never empty: that is `Varies`.
    Statics(Statics),
    Varies,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Input {
    Formal(u32),
    /// Whether an optional formal is given.
    Present(u32),
    Statics,
}

/// When a branch is taken.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Test {
    Is(bool),
    Within(i64, i64),
    Outside(Arc<[(i64, i64)]>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Node {
    Fixed(Value),
    Input(Input),
    Unary(UnaryOp, NodeId, Type),
    Binary(BinaryOp, NodeId, NodeId, Type),
    /// A text, its first byte and its last; a missing last is the text's own.
    Substring(NodeId, NodeId, Option<NodeId>),
    /// A text as a formal of this type sees it.
    Received(NodeId, Type),
    /// What a callee returns for these inputs.
    Apply(Arc<Function>, Box<[NodeId]>),
    /// Control, and the value tested.
    Guard(NodeId, NodeId, Test),
    /// Pairs of control and value. With `VARIES` for values, it merges control.
    Phi(Vec<(NodeId, NodeId)>),
    Fetch(NodeId, Slot),
    /// Static storage, the slot and its new value.
    Store(NodeId, Slot, NodeId),
    Forget(NodeId, Arc<BitSet>),
    Overlay(NodeId, Statics),
}

impl Value {
    pub(super) fn constant(&self) -> Option<&Constant> {
        match self {
            Self::Known(constant) => Some(constant),
            _ => None,
        }
    }

    pub(super) fn statics(&self) -> Statics {
        match self {
            Self::Statics(statics) => statics.clone(),
            _ => Statics::default(),
        }
    }

    fn join(self, other: &Self) -> Self {
        match (self, other) {
            (ours, Self::Unreached) => ours,
            (Self::Unreached, theirs) => theirs.clone(),
            (Self::Statics(ours), Self::Statics(theirs)) => ours.common(theirs).into(),
            (ours, theirs) if ours == *theirs => ours,
            _ => Self::Varies,
        }
    }
}

impl From<Option<Constant>> for Value {
    fn from(constant: Option<Constant>) -> Self {
        constant.map_or(Self::Varies, Self::Known)
    }
}

impl From<Statics> for Value {
    fn from(statics: Statics) -> Self {
        match statics.is_empty() {
            true => Self::Varies,
            false => Self::Statics(statics),
        }
    }
}

/// The value of a formal of type `formal` that is given a constant of type `actual`.
///
/// Nothing is converted at a call, so the types must agree. A text may be longer than its formal.
pub(super) fn received(constant: &Constant, actual: Type, formal: Type) -> Option<Constant> {
    match (constant, formal) {
        (Constant::Text(text), Type::Text(length)) if text.len() < length as usize => None,
        (Constant::Text(_), Type::Text(_) | Type::VaryingText) => constant.convert(formal),
        _ => (actual == formal).then(|| constant.clone()),
    }
}

impl Test {
    fn rules_out(&self, constant: &Constant) -> bool {
        match (self, constant) {
            (Self::Is(wanted), Constant::Logical(value)) => wanted != value,
            (Self::Within(low, high), Constant::Integer(value)) => !(low..=high).contains(&value),
            (Self::Outside(cases), Constant::Integer(value)) => cases
                .iter()
                .any(|(low, high)| (low..=high).contains(&value)),
            _ => false,
        }
    }
}

impl Node {
    pub(super) fn for_each_operand(&self, mut visit: impl FnMut(NodeId)) {
        match self {
            Self::Fixed(_) | Self::Input(_) => {}
            Self::Unary(_, a, _)
            | Self::Received(a, _)
            | Self::Fetch(a, _)
            | Self::Forget(a, _)
            | Self::Overlay(a, _) => visit(*a),
            Self::Binary(_, a, b, _) | Self::Guard(a, b, _) | Self::Store(a, _, b) => {
                [*a, *b].into_iter().for_each(visit);
            }
            Self::Substring(a, b, c) => [*a, *b].into_iter().chain(*c).for_each(visit),
            Self::Apply(_, inputs) => inputs.iter().copied().for_each(visit),
            Self::Phi(pairs) => pairs.iter().flat_map(|&(a, b)| [a, b]).for_each(visit),
        }
    }

    pub(super) fn renumbered(&self, new: impl Fn(NodeId) -> NodeId) -> Self {
        match self.clone() {
            leaf @ (Self::Fixed(_) | Self::Input(_)) => leaf,
            Self::Unary(op, a, ty) => Self::Unary(op, new(a), ty),
            Self::Binary(op, a, b, ty) => Self::Binary(op, new(a), new(b), ty),
            Self::Substring(a, b, c) => Self::Substring(new(a), new(b), c.map(new)),
            Self::Received(a, ty) => Self::Received(new(a), ty),
            Self::Apply(function, inputs) => {
                Self::Apply(function, inputs.into_iter().map(new).collect())
            }
            Self::Guard(a, b, test) => Self::Guard(new(a), new(b), test),
            Self::Phi(pairs) => {
                Self::Phi(pairs.into_iter().map(|(a, b)| (new(a), new(b))).collect())
            }
            Self::Fetch(a, slot) => Self::Fetch(new(a), slot),
            Self::Store(a, slot, b) => Self::Store(new(a), slot, new(b)),
            Self::Forget(a, cells) => Self::Forget(new(a), cells),
            Self::Overlay(a, statics) => Self::Overlay(new(a), statics),
        }
    }

    /// The node's value, given those of its operands. An input varies.
    pub(super) fn evaluate<'v>(&self, of: impl Fn(NodeId) -> &'v Value) -> Value {
        let mut is_unreached = false;
        if !matches!(self, Self::Phi(_)) {
            self.for_each_operand(|operand| {
                is_unreached |= matches!(of(operand), Value::Unreached)
            });
        }
        let known = |operand: &NodeId| of(*operand).constant();
        match self {
            _ if is_unreached => Value::Unreached,
            Self::Fixed(value) => value.clone(),
            Self::Input(_) => Value::Varies,
            Self::Unary(op, a, ty) => known(a).and_then(|a| a.unary(*op, *ty)).into(),
            Self::Binary(op, a, b, ty) => binary(*op, known(a), known(b), *ty).into(),
            Self::Substring(text, first, last) => {
                substring(known(text), known(first), last.as_ref().map(known)).into()
            }
            Self::Received(a, ty) => known(a).and_then(|a| received(a, Type::Other, *ty)).into(),
            Self::Apply(function, inputs) => function.apply(inputs.iter().map(|&input| of(input))),
            Self::Guard(_, value, test) if known(value).is_some_and(|c| test.rules_out(c)) => {
                Value::Unreached
            }
            Self::Guard(..) => Value::Varies,
            Self::Phi(pairs) => (pairs.iter())
                .filter(|&&(control, _)| !matches!(of(control), Value::Unreached))
                .fold(Value::Unreached, |all, &(_, value)| all.join(of(value))),
            Self::Fetch(a, slot) => of(*a).statics().get(*slot).cloned().into(),
            Self::Store(a, slot, value) => match known(value) {
                Some(value) => of(*a).statics().overlaid(&[(*slot, value.clone())]).into(),
                None => of(*a)
                    .statics()
                    .filter(|other, _| !other.overlaps(*slot))
                    .into(),
            },
            Self::Forget(a, cells) => (of(*a)
                .statics()
                .filter(|slot, _| !cells.contains_any(slot.cells())))
            .into(),
            Self::Overlay(a, newer) => of(*a).statics().overlaid(newer.as_slice()).into(),
        }
    }
}

fn binary(op: BinaryOp, a: Option<&Constant>, b: Option<&Constant>, ty: Type) -> Option<Constant> {
    match (op, a, b) {
        (_, Some(a), Some(b)) => a.binary(op, b, ty),
        (BinaryOp::And | BinaryOp::Or, ..) => {
            let decisive = Constant::Logical(op == BinaryOp::Or);
            (a.or(b) == Some(&decisive)).then(|| decisive.convert(ty))?
        }
        _ => None,
    }
}

fn substring(
    text: Option<&Constant>,
    first: Option<&Constant>,
    last: Option<Option<&Constant>>,
) -> Option<Constant> {
    let position = |bound: Option<&Constant>| match bound? {
        &Constant::Integer(value) => usize::try_from(value).ok(),
        _ => None,
    };
    let Constant::Text(text) = text? else {
        return None;
    };
    let last = last.map_or(Some(text.len()), position)?;
    Some(Constant::Text(
        text.get(position(first)?.checked_sub(1)?..last)?.into(),
    ))
}

/// The value of every node. Only a φ may have operands that come after it.
pub(super) fn evaluate(nodes: &[Node], input: &dyn Fn(Input) -> Value) -> Vec<Value> {
    let closes_loop = |id: usize| match &nodes[id] {
        Node::Phi(pairs) => pairs.iter().any(|&(a, b)| a.max(b) as usize >= id),
        _ => false,
    };
    let heads: Vec<usize> = (0..nodes.len()).filter(|&id| closes_loop(id)).collect();
    let mut values = vec![Value::Unreached; nodes.len()];
    let mut start = 0;
    for pass in 0..=MAX_PASSES {
        for id in start..nodes.len() {
            values[id] = match &nodes[id] {
                Node::Input(which) => input(*which),
                _ if pass == MAX_PASSES && closes_loop(id) => Value::Varies,
                // Joining keeps the values rising, whatever a callee's function does.
                node if pass > 0 => node.evaluate(|op| &values[op as usize]).join(&values[id]),
                node => node.evaluate(|operand| &values[operand as usize]),
            };
        }
        let is_stale = |&&id: &&usize| {
            nodes[id]
                .evaluate(|op| &values[op as usize])
                .join(&values[id])
                != values[id]
        };
        match heads.iter().find(is_stale) {
            Some(&first) => start = first,
            None => break,
        }
    }
    values
}
