//! A graph under construction, which folds what it can as nodes are added.

use std::rc::Rc;

use fiat_core::ir::{BinaryOp, Constant};
use rustc_hash::FxHashMap;

use super::node::{Node, NodeId, Test, UNREACHED, VARIES, Value};

pub(super) struct Graph {
    pub(super) nodes: Vec<Node>,
    /// Equal constants share a node, so that a φ of them is seen to be trivial.
    constants: FxHashMap<Constant, NodeId>,
}

impl Graph {
    pub(super) fn new() -> Self {
        Self {
            nodes: vec![Node::Fixed(Value::Varies), Node::Fixed(Value::Unreached)],
            constants: FxHashMap::default(),
        }
    }

    /// Adds a node as it is.
    pub(super) fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.nodes.len() as NodeId - 1
    }

    pub(super) fn fixed(&mut self, value: Value) -> NodeId {
        match value {
            Value::Varies => VARIES,
            Value::Unreached => UNREACHED,
            Value::Statics(_) => self.push(Node::Fixed(value)),
            Value::Known(constant) => {
                let next = self.nodes.len() as NodeId;
                let id = *self.constants.entry(constant.clone()).or_insert(next);
                if id == next {
                    self.nodes.push(Node::Fixed(Value::Known(constant)));
                }
                id
            }
        }
    }

    pub(super) fn value(&self, id: NodeId) -> Option<&Value> {
        match &self.nodes[id as usize] {
            Node::Fixed(value) => Some(value),
            _ => None,
        }
    }

    /// Adds a node, or its value if no input can change that.
    pub(super) fn add(&mut self, node: Node) -> NodeId {
        let (mut all_fixed, mut any_varies) = (true, false);
        node.for_each_operand(|operand| {
            all_fixed &= self.value(operand).is_some();
            any_varies |= operand == VARIES;
        });
        match node {
            _ if all_fixed => {
                let value = node.evaluate(|operand| self.value(operand).unwrap_or(&Value::Varies));
                self.fixed(value)
            }
            Node::Binary(BinaryOp::And | BinaryOp::Or, ..) => self.push(node),
            Node::Binary(..) | Node::Substring(..) if any_varies => VARIES,
            _ => self.push(node),
        }
    }

    pub(super) fn guard(&mut self, control: NodeId, value: NodeId, test: Test) -> NodeId {
        if self.value(value).is_none() {
            return self.push(Node::Guard(control, value, test));
        }
        match self.add(Node::Guard(VARIES, value, test)) {
            UNREACHED => UNREACHED,
            _ => control,
        }
    }

    /// The point that is reached when any of these is.
    pub(super) fn merge(&mut self, controls: impl Iterator<Item = NodeId>) -> NodeId {
        let mut controls: Vec<NodeId> = controls.collect();
        controls.sort_unstable();
        controls.dedup();
        // Both ways out of a branch together are the way into it.
        while let [.., a, b] = controls[..]
            && let Node::Guard(into, x, Test::Is(one)) = self.nodes[a as usize]
            && self.nodes[b as usize] == Node::Guard(into, x, Test::Is(!one))
        {
            controls.truncate(controls.len() - 2);
            if let Err(gap) = controls.binary_search(&into) {
                controls.insert(gap, into);
            }
        }
        match controls[..] {
            [] => UNREACHED,
            [only] => only,
            [VARIES, ..] => VARIES,
            _ => self.push(Node::Phi(
                controls.into_iter().map(|c| (c, VARIES)).collect(),
            )),
        }
    }

    /// The value at the point `merged`, from the value that each way into it brings.
    pub(super) fn phi(
        &mut self,
        merged: NodeId,
        pairs: impl Iterator<Item = (NodeId, NodeId)> + Clone,
    ) -> NodeId {
        let Some((_, first)) = pairs.clone().next() else {
            return UNREACHED;
        };
        if pairs.clone().all(|(_, value)| value == first) {
            first
        } else if pairs.clone().any(|pair| pair == (merged, VARIES)) {
            VARIES
        } else {
            self.add(Node::Phi(pairs.collect()))
        }
    }

    /// Gives a loop's φ the operands that come round the loop.
    pub(super) fn extend_phi(&mut self, phi: NodeId, control: NodeId, value: NodeId) {
        if let Node::Phi(pairs) = &mut self.nodes[phi as usize] {
            pairs.push((control, value));
        }
    }
}

const CHUNK: usize = 16;

/// The node that each variable holds at one point. Copies share the chunks that they leave alone,
/// so a branch costs little however many variables there are.
#[derive(Clone)]
pub(super) struct State(Vec<Rc<[NodeId; CHUNK]>>);

impl State {
    pub(super) fn varying(variables: usize) -> Self {
        let shared = Rc::new([VARIES; CHUNK]);
        Self(vec![shared; variables.div_ceil(CHUNK)])
    }

    pub(super) fn get(&self, variable: usize) -> NodeId {
        self.0[variable / CHUNK][variable % CHUNK]
    }

    pub(super) fn set(&mut self, variable: usize, node: NodeId) {
        if self.get(variable) != node {
            Rc::make_mut(&mut self.0[variable / CHUNK])[variable % CHUNK] = node;
        }
    }

    /// The control and the state where these ways meet.
    pub(super) fn merge(
        graph: &mut Graph,
        mut ways: Vec<(NodeId, Self)>,
    ) -> Option<(NodeId, Self)> {
        if ways.len() <= 1 {
            return ways.pop();
        }
        let control = graph.merge(ways.iter().map(|way| way.0));
        let mut state = ways[0].1.clone();
        for (chunk, first) in ways[0].1.0.iter().enumerate() {
            if ways.iter().any(|(_, other)| other.0[chunk] != *first) {
                for variable in chunk * CHUNK..(chunk + 1) * CHUNK {
                    let pairs = ways
                        .iter()
                        .map(|(control, way)| (*control, way.get(variable)));
                    state.set(variable, graph.phi(control, pairs));
                }
            }
        }
        Some((control, state))
    }
}
