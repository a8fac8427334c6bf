//! Array expressions of rank one, whose elements are small enough to store.

use super::Generator;
use super::designators::has_section;
use super::expr::{Expr, LIMIT, list};
use super::features::Feature;
use super::scope::ScopeKind;
use super::variable::{Extent, MAX_EXTENT, Range, Type, Variable};

impl Generator {
    pub(super) fn array(&mut self, ty: Type, extent: &Extent, depth: u32) -> Expr {
        if depth > 0
            && let Some(compound) = self.compound_array(ty, extent, depth - 1)
        {
            return compound.reduced(ty, LIMIT);
        }
        if self.wants(Feature::Constructors, 25)
            && let Some(constructor) = self.constructor(ty, extent, depth)
        {
            return constructor;
        }
        let is_suitable = |variable: &Variable| variable.ty == ty && has_section(variable, extent);
        if let Some(variable) = self.pick_variable(is_suitable) {
            let section = self.section(&variable, extent);
            return self.read(&variable, section);
        }
        match *extent {
            Extent::Fixed(count @ 1..) => self.literal_list(ty, count),
            _ => Expr::primary(format!("spread({}, 1, {extent})", self.literal(ty)), LIMIT),
        }
    }

    fn compound_array(&mut self, ty: Type, extent: &Extent, depth: u32) -> Option<Expr> {
        if let Some(call) = self.array_call(ty, extent) {
            return Some(call);
        }
        if self.chance(25) {
            return None;
        }
        let left = self.array(ty, extent, depth);
        let right = match self.rng.u8(..6) {
            0 => return Some(Expr::integer(2).binary("*", &left)),
            1 | 2 => self.array(ty, extent, 0),
            _ => self.operand(ty, depth + 1),
        };
        Some(self.sum_or_difference(&left, &right))
    }

    fn constructor(&mut self, ty: Type, extent: &Extent, depth: u32) -> Option<Expr> {
        let has_spec = self.chance(30) || *extent == Extent::Fixed(0);
        let items = match *extent {
            Extent::Fixed(0) => Vec::new(),
            Extent::Fixed(count) if count <= 4 && self.rng.bool() => {
                // A type-spec converts its items.
                let item_type = if has_spec { Type::Integer } else { ty };
                Vec::from_iter((0..count).map(|_| self.stored_value(item_type, 0)))
            }
            Extent::Fixed(count @ 2..) if self.rng.bool() => {
                let array = self.array(ty, &Extent::Fixed(count - 1), 0);
                let mut items = vec![array, self.stored_value(ty, 0)];
                self.rng.shuffle(&mut items);
                items
            }
            _ => vec![self.implied_do(ty, extent, depth)?],
        };
        let mut text = list(&items);
        if has_spec {
            text = format!("{} :: {text}", self.type_spec(&Variable::of(ty)));
        }
        Some(Expr::primary(format!("[{text}]"), LIMIT))
    }

    fn implied_do(&mut self, ty: Type, extent: &Extent, depth: u32) -> Option<Expr> {
        let index = self.declare_index()?;
        self.open(ScopeKind::Loop);
        self.add_index(index, positions(extent));
        let item = self.stored_value(ty, depth.min(1));
        self.close();
        Some(Expr::primary(
            format!("({item}, {index} = 1, {extent})"),
            LIMIT,
        ))
    }

    pub(super) fn mask(&mut self, extent: &Extent) -> Expr {
        let ty = self.numeric_type();
        let operator = self.pick(&[">", "<", "/="]);
        self.array(ty, extent, 0)
            .binary(operator, &self.operand(ty, 0))
    }
}

/// From one to the extent.
pub(super) fn positions(extent: &Extent) -> Range {
    Range {
        low: 1,
        high: match extent {
            Extent::Fixed(count) => *count,
            Extent::Named(_) => MAX_EXTENT,
        },
        within: Some(extent.clone()),
    }
}
