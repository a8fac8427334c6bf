//! Statements that store a value.

use super::designators::has_section;
use super::expr::{Expr, LIMIT};
use super::features::Feature;
use super::layout::{enclose, indent};
use super::variable::{Extent, Form, Reduction, Role, Type, Variable};
use super::{Generator, Lines};

/// The most that one update adds to an accumulator.
const INCREMENT_LIMIT: i64 = 15;

impl Generator {
    pub(super) fn scalar_assignment(&mut self) -> Option<String> {
        let variable =
            self.pick_variable(|variable| variable.is_mutable() && !variable.ty.is_object())?;
        self.assign_element(&variable)
    }

    pub(super) fn assign_element(&mut self, variable: &Variable) -> Option<String> {
        let ty = variable.ty;
        let mut target = self.element(variable)?;
        self.write(variable);
        if ty == Type::Text && self.chance(30) {
            target = self.substring(variable);
        }
        let depth = self.rng.u32(1..=2);
        // Most assignments keep something of the old value, so an earlier fault still shows.
        let value = if ty.is_numeric() && self.chance(65) {
            let old = if self.chance(25) {
                self.element(variable)
            } else {
                None
            };
            let old = self.read(variable, old.unwrap_or(target.clone()));
            let change = self.operand(ty, depth);
            self.sum_or_difference(&old, &change).reduced(ty, LIMIT)
        } else if variable.form == Form::Resizable {
            // gfortran may free the old text before it reads it.
            self.hiding(&variable.storage, |this| this.stored_value(ty, depth))
        } else {
            self.stored_value(ty, depth)
        };
        Some(format!("{target} = {value}"))
    }

    /// Combines elements of arrays with little arithmetic, so that its loop is memory-bound.
    pub(super) fn streaming_assignment(&mut self, array: &Variable) -> Option<String> {
        let target = self.element(array)?;
        self.write(array);
        let source = self.pick_variable(|variable| {
            variable.ty == array.ty
                && variable.rank() > 0
                && !variable.is_accumulator()
                && !variable.overlaps(&array.storage)
        });
        let source = source.unwrap_or_else(|| {
            self.local(Variable::vector(array.ty, Extent::Fixed(self.long_extent)))
        });
        let element = self.element(&source)?;
        let other = self.read(&source, element);
        let old = self.read(array, target.clone());
        let value = self.sum_or_difference(&old, &other);
        Some(format!("{target} = {}", value.reduced(array.ty, LIMIT)))
    }

    /// Sets all of a numeric variable, without reading it.
    pub(super) fn overwrite(&mut self, variable: &Variable) -> String {
        self.write(variable);
        let value = self.hiding(&variable.storage, |this| {
            match variable.dimensions.as_slice() {
                [dimension] if this.chance(40) => this.array(variable.ty, &dimension.extent, 1),
                _ => this.stored_value(variable.ty, 1),
            }
        });
        format!("{} = {value}", variable.whole())
    }

    fn array_target(&mut self, extent: &Extent) -> Option<Variable> {
        let target =
            self.pick_variable(|variable| variable.is_mutable() && has_section(variable, extent))?;
        self.write(&target);
        // gfortran misses overlaps between two names of one array, unless one is a pointer.
        let aliases = self.variables(|other| {
            other.overlaps(&target.storage) && other.name != target.name && other.storage.len() == 1
        });
        if target.form != Form::Pointer && !aliases.is_empty() {
            self.hidden.extend(&target.storage);
        }
        Some(target)
    }

    fn assign_section(&mut self, target: &Variable, extent: &Extent) -> String {
        let section = self.section(target, extent);
        let value = if self.chance(15) {
            self.stored_value(target.ty, 1)
        } else {
            self.array(target.ty, extent, 1)
        };
        format!("{section} = {value}")
    }

    pub(super) fn array_assignment(&mut self) -> Option<String> {
        let extent = self.random_extent();
        self.hiding(&[], |this| {
            let target = this.array_target(&extent)?;
            Some(this.assign_section(&target, &extent))
        })
    }

    pub(super) fn masked_assignment(&mut self) -> Option<Lines> {
        let extent = self.random_extent();
        self.hiding(&[], |this| {
            let target = this.array_target(&extent)?;
            let head = format!("where ({})", this.mask(&extent));
            let first = this.assign_section(&target, &extent);
            if this.chance(60) {
                return Some(vec![format!("{head} {first}")]);
            }
            let mut lines = enclose(head, vec![first], "elsewhere");
            lines.extend(indent(vec![this.assign_section(&target, &extent)]));
            lines.push("end where".to_owned());
            Some(lines)
        })
    }

    /// Only the innermost scope's arrays qualify, since no loop or other name depends on them.
    pub(super) fn resizable_arrays(&self) -> Vec<Variable> {
        let innermost = &self.scopes.last().unwrap();
        self.variables(|variable| {
            variable.form == Form::Resizable
                && variable.rank() == 1
                && variable.is_mutable()
                && innermost.can_declare()
                && innermost.declared.contains(&variable.name)
        })
    }

    pub(super) fn reallocation(&mut self) -> Option<String> {
        let target = self.pick_inner(self.resizable_arrays())?;
        self.write(&target);
        let extent = self.random_extent();
        // The constructor keeps the lower bound at one.
        let value = self.open_array_call(target.ty).unwrap_or_else(|| {
            Expr::primary(format!("[{}]", self.array(target.ty, &extent, 1)), LIMIT)
        });
        Some(format!("{} = {value}", target.name))
    }

    pub(super) fn accumulation(&mut self) -> Option<String> {
        let mut candidates = self.variables(Variable::is_accumulator);
        candidates.retain(|variable| self.may_write(&variable.storage));
        let variable = self.pick_inner(candidates).unwrap_or_else(|| {
            let model = self.random_accumulator();
            self.local(model)
        });
        let target = self.element(&variable)?;
        self.read_whole(&variable);
        self.write(&variable);
        let value = self
            .operand(variable.ty, 1)
            .reduced(variable.ty, INCREMENT_LIMIT);
        Some(match variable.role {
            Role::Accumulator(Reduction::Bits) => format!("{target} = ieor({target}, {value})"),
            Role::Accumulator(Reduction::Maximum) => match self.intrinsic("max") {
                Some(max) if self.rng.bool() => format!("{target} = {max}({target}, {value})"),
                _ => format!("if ({value} > {target}) {target} = {value}"),
            },
            _ => {
                let old = Expr::primary(&target, 0);
                format!("{target} = {}", old.binary("+", &value))
            }
        })
    }

    pub(super) fn may_point(&self, variable: &Variable) -> bool {
        self.has(Feature::Pointers)
            && self.sees_pool()
            && variable.ty == Type::Integer
            && variable.rank() <= 1
    }

    pub(super) fn pointer_assignment(&mut self, pointer: &Variable) -> String {
        let pool = self.pool.clone().unwrap();
        self.read_whole(&pool);
        self.frame.effects.bars_pure = true;
        let name = pointer.whole();
        let Some(dimension) = pointer.dimensions.first() else {
            return format!("{name} => {}", self.element(&pool).unwrap());
        };
        let triplet = self.triplet(&pool.dimensions[0], &dimension.extent);
        match dimension.lower {
            1 => format!("{name} => {}({triplet})", pool.name),
            lower => format!("{name}({lower}:) => {}({triplet})", pool.name),
        }
    }

    pub(super) fn retargeting(&mut self) -> Option<String> {
        if !self.sees_pool() {
            return None;
        }
        let pointer = self.pick_variable(|variable| {
            variable.form == Form::Pointer && variable.is_mutable() && variable.is_whole()
        })?;
        self.write(&pointer);
        Some(self.pointer_assignment(&pointer))
    }
}
