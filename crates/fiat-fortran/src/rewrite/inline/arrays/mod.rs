//! From the subscripts of an array dummy to those of its argument.
//!
//! Every new subscript stays within its dimension, as the standard and the analyses demand.

mod binding;
mod uses;

use crate::rewrite::linear::Linear;

pub(super) enum Subscript {
    One {
        value: Linear,
        calls: bool,
        spreads: bool,
    },
    Range([Option<Linear>; 3]),
}

/// One dimension of the argument.
#[derive(Clone)]
enum Axis {
    Fixed(Linear),
    /// It follows the dummy's next dimension. `last` is given if the dummy takes its extent from it.
    Runs {
        first: Linear,
        stride: Linear,
        last: Option<Linear>,
    },
}

/// The lower bound, and the upper unless it is open.
type Bounds = Vec<(Linear, Option<Linear>)>;

#[derive(Clone)]
enum Mapping {
    Axes(Vec<Axis>),
    /// The dummy lies this many elements into an argument with these bounds.
    Flat(Linear, Bounds),
}

#[derive(Clone)]
pub(super) struct Array {
    variable: String,
    bounds: Bounds,
    mapping: Mapping,
    /// An element of it can be passed on to an array.
    pub(super) is_sequence: bool,
    /// The variable has the dummy's very bounds.
    pub(super) is_whole: bool,
}

fn extent((lower, upper): &(Linear, Option<Linear>)) -> Option<Linear> {
    Some(&(upper.as_ref()? - lower) + &1.into())
}

/// The distance between neighbours in each dimension.
fn strides(bounds: &Bounds) -> Vec<Linear> {
    let mut next = Linear::from(1);
    bounds
        .iter()
        .map(|bounds| {
            let following = &next * &extent(bounds).unwrap_or_default();
            std::mem::replace(&mut next, following)
        })
        .collect()
}

fn offset<'l>(bounds: &Bounds, subscripts: impl Iterator<Item = &'l Linear>) -> Linear {
    subscripts
        .zip(bounds)
        .zip(strides(bounds))
        .fold(0.into(), |sum, ((subscript, bounds), stride)| {
            &sum + &(&(subscript - &bounds.0) * &stride)
        })
}

fn triplet(first: &Linear, last: &Linear, stride: &Linear) -> String {
    if stride.as_constant() == Some(1) {
        format!("{first}:{last}")
    } else {
        format!("{first}:{last}:{stride}")
    }
}

impl Array {
    pub(super) fn known_bounds(&self) -> Vec<[Option<i64>; 2]> {
        self.bounds
            .iter()
            .map(|(lower, upper)| [Some(lower), upper.as_ref()].map(|bound| bound?.as_constant()))
            .collect()
    }

    pub(super) fn starts_at_one(&self) -> bool {
        self.bounds
            .iter()
            .all(|bounds| bounds.0.as_constant() == Some(1))
    }
}
