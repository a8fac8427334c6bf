//! Elements and sections that stay in bounds.

use super::Generator;
use super::expr::shifted;
use super::variable::{Dimension, Extent, Form, Range, Role, Type, Variable};

/// Whether an index in `range`, plus `shift`, is a position in `extent`.
pub(super) fn fits(range: &Range, shift: i32, extent: &Extent) -> bool {
    let is_below_end = match extent {
        Extent::Fixed(count) => range.high + shift <= *count,
        Extent::Named(_) => shift <= 0 && range.within.as_ref() == Some(extent),
    };
    range.low + shift >= 1 && is_below_end
}

/// Whether some dimension holds a section of that extent.
pub(super) fn has_section(variable: &Variable, extent: &Extent) -> bool {
    !variable.is_accumulator()
        && variable
            .dimensions
            .first()
            .is_some_and(|first| match (&first.extent, extent) {
                (Extent::Fixed(available), Extent::Fixed(needed)) => needed <= available,
                (own, _) => own == extent,
            })
}

impl Generator {
    /// A subscript made of an index, other than those in `taken`, to which it is added.
    fn index_subscript(
        &mut self,
        dimension: &Dimension,
        taken: &mut Vec<String>,
    ) -> Option<String> {
        for shift in [self.pick(&[0, 0, 0, 0, 1, -1]), 0] {
            let indices = self.variables(|variable| {
                matches!(&variable.role, Role::Index(range) if fits(range, shift, &dimension.extent))
                    && !taken.contains(&variable.name)
            });
            if let Some(index) = self.rng.choice(indices) {
                self.read_whole(&index);
                taken.push(index.name.clone());
                return Some(shifted(&index.name, shift + dimension.lower - 1));
            }
        }
        None
    }

    fn other_subscript(&mut self, dimension: &Dimension) -> Option<String> {
        let Extent::Fixed(count @ 1..) = dimension.extent else {
            return None;
        };
        let is_scalar = |variable: &Variable| {
            variable.ty == Type::Integer && variable.rank() == 0 && !variable.is_accumulator()
        };
        if self.chance(25)
            && let Some(scalar) = self.pick_variable(is_scalar)
        {
            let offset = format!("modulo({}, {count})", self.read_whole(&scalar));
            return Some(shifted(&offset, dimension.lower));
        }
        Some((dimension.lower + self.rng.i32(0..count)).to_string())
    }

    fn subscript_besides(
        &mut self,
        dimension: &Dimension,
        taken: &mut Vec<String>,
    ) -> Option<String> {
        if self.chance(90)
            && let Some(subscript) = self.index_subscript(dimension, taken)
        {
            return Some(subscript);
        }
        self.other_subscript(dimension)
    }

    /// Fails only where the dimension may be empty.
    pub(super) fn subscript(&mut self, dimension: &Dimension) -> Option<String> {
        self.subscript_besides(dimension, &mut Vec::new())
    }

    /// An element of an array, or all of a scalar.
    pub(super) fn element(&mut self, variable: &Variable) -> Option<String> {
        let mut taken = Vec::new();
        let mut subscripts = Vec::new();
        for dimension in &variable.dimensions {
            subscripts.push(self.subscript_besides(dimension, &mut taken)?);
        }
        Some(variable.subscripted(&subscripts))
    }

    /// A section of rank one, for a variable that `has_section`.
    pub(super) fn section(&mut self, variable: &Variable, extent: &Extent) -> String {
        if variable.rank() == 2 {
            let position = self.rng.usize(..2);
            let subscript = self.subscript(&variable.dimensions[position]).unwrap();
            return self.section(&variable.sliced(position, subscript), extent);
        }
        let dimension = &variable.dimensions[0];
        if dimension.extent == *extent && self.chance(70) {
            return variable.whole();
        }
        variable.subscripted(&[self.triplet(dimension, extent)])
    }

    pub(super) fn triplet(&mut self, dimension: &Dimension, extent: &Extent) -> String {
        let lower = dimension.lower;
        let (&Extent::Fixed(available), &Extent::Fixed(count)) = (&dimension.extent, extent) else {
            return format!("{}:{lower}:-1", dimension.upper());
        };
        if count == 0 {
            let first = self.subscript(dimension).unwrap_or(lower.to_string());
            return format!("{first}:{}", lower - 1);
        }
        let stride = if 2 * count - 1 <= available && self.chance(35) {
            2
        } else {
            1
        };
        let distance = stride * (count - 1);
        let first = lower + self.rng.i32(0..available - distance);
        let last = first + distance;
        match (self.chance(25), stride) {
            (true, _) => format!("{last}:{first}:-{stride}"),
            (false, 1) => format!("{first}:{last}"),
            (false, _) => format!("{first}:{last}:{stride}"),
        }
    }

    /// An element that `count` others follow in storage, to pass by sequence association.
    pub(super) fn sequence_start(&mut self, variable: &Variable, count: i32) -> Option<String> {
        let is_contiguous = matches!(variable.form, Form::Explicit | Form::AssumedSize)
            && variable.slice.is_empty()
            && variable.role != Role::Constant;
        let (first, others) = variable.dimensions.split_first()?;
        let Extent::Fixed(available) = first.extent else {
            return None;
        };
        if !is_contiguous || available < count {
            return None;
        }
        let mut subscripts = vec![(first.lower + self.rng.i32(0..=available - count)).to_string()];
        for dimension in others {
            subscripts.push(self.subscript(dimension)?);
        }
        Some(variable.subscripted(&subscripts))
    }

    /// An extent of some visible array, or else a small one.
    pub(super) fn random_extent(&mut self) -> Extent {
        if self.chance(65)
            && let Some(array) = self.pick_variable(|variable| variable.rank() > 0)
        {
            self.read_whole(&array);
            return array.dimensions[0].extent.clone();
        }
        Extent::Fixed(self.pick(&[0, 1, 2, 3, 3, 4]))
    }
}
