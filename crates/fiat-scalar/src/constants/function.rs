//! Parts of a procedure's graph, cut out to be evaluated alone.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::node::{Input, Node, NodeId, Value, evaluate};

/// The most nodes that one application may evaluate, those of nested applications included.
/// It bounds both the time and the depth of recursion.
const MAX_WEIGHT: usize = 300;

/// A return jump function: one output of a procedure, in terms of its inputs.
#[derive(Debug, PartialEq)]
pub(super) struct Function {
    nodes: Vec<Node>,
    output: NodeId,
    pub(super) inputs: Vec<Input>,
    /// The output when nothing is known of the inputs.
    general: Value,
    weight: usize,
}

/// A procedure's graph, with each node's value when nothing is known of the inputs.
pub(super) struct Evaluated {
    nodes: Vec<Node>,
    pub(super) general: Vec<Value>,
}

fn weight(node: &Node) -> usize {
    match node {
        Node::Apply(function, _) => function.weight + 1,
        Node::Phi(pairs) => pairs.len() / 4 + 1,
        _ => 1,
    }
}

impl Evaluated {
    pub(super) fn new(mut nodes: Vec<Node>) -> Self {
        let general = evaluate(&nodes, &|_| Value::Varies);
        for (node, value) in nodes.iter_mut().zip(&general) {
            if matches!(value, Value::Known(_) | Value::Unreached) {
                *node = Node::Fixed(value.clone());
            }
        }
        Self { nodes, general }
    }

    /// The nodes that `roots` depend on, and the new id of each; `None` if they weigh too much.
    pub(super) fn slice(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
        limit: usize,
    ) -> Option<(Vec<Node>, FxHashMap<NodeId, NodeId>)> {
        let (mut pending, mut ids, mut total) = (Vec::from_iter(roots), FxHashMap::default(), 0);
        while let Some(id) = pending.pop() {
            if ids.insert(id, 0).is_none() {
                total += weight(&self.nodes[id as usize]);
                if total > limit {
                    return None;
                }
                self.nodes[id as usize].for_each_operand(|operand| pending.push(operand));
            }
        }
        let mut kept: Vec<NodeId> = ids.keys().copied().collect();
        kept.sort_unstable();
        ids.extend(kept.iter().copied().zip(0..));
        let nodes = kept
            .iter()
            .map(|&id| self.nodes[id as usize].renumbered(|old| ids[&old]));
        Some((nodes.collect(), ids))
    }

    /// The function that gives a node, unless it is too large.
    pub(super) fn function(&self, output: NodeId) -> Option<Arc<Function>> {
        let (nodes, ids) = self.slice([output], MAX_WEIGHT)?;
        Some(Function::new(nodes, ids[&output]))
    }
}

impl Function {
    pub(super) fn new(nodes: Vec<Node>, output: NodeId) -> Arc<Self> {
        let inputs = nodes.iter().filter_map(|node| match node {
            Node::Input(input) => Some(*input),
            _ => None,
        });
        Arc::new(Self {
            inputs: inputs.collect(),
            general: evaluate(&nodes, &|_| Value::Varies).swap_remove(output as usize),
            weight: nodes.iter().map(weight).sum(),
            nodes,
            output,
        })
    }

    /// The output for these values of [`inputs`](Self::inputs).
    ///
    /// If the callee would stop with them, the caller may still go on, by skipping the call. Any
    /// value would do then; the general one is safe.
    pub(super) fn apply<'v>(&self, given: impl Iterator<Item = &'v Value> + Clone) -> Value {
        if given.clone().all(|value| matches!(value, Value::Varies)) {
            return self.general.clone();
        }
        let input = |wanted: Input| {
            let found = self
                .inputs
                .iter()
                .zip(given.clone())
                .find(|(input, _)| **input == wanted);
            found.map_or(Value::Varies, |(_, value)| value.clone())
        };
        match evaluate(&self.nodes, &input).swap_remove(self.output as usize) {
            Value::Unreached => self.general.clone(),
            value => value,
        }
    }
}
