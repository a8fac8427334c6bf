//! Actual arguments that match their dummies and obey the rules on aliasing.

use super::Generator;
use super::designators::has_section;
use super::expr::{Expr, list};
use super::features::Feature;
use super::scope::Callee;
use super::signatures::{Dummy, Intent, MAX_DEPTH, Purpose, Signature};
use super::variable::{Dimension, Extent, Form, Role, Storage, Type, Variable};

pub(super) struct Call {
    /// `name(arguments)`
    pub(super) text: String,
    /// The arguments that the callee may write.
    pub(super) written: Vec<Storage>,
}

/// The state of one argument list.
struct Binding {
    /// What the callee reads or writes under another name, so it cannot be passed for writing.
    touched: Vec<Storage>,
    /// What the callee writes under another name, so it cannot be passed by reference at all.
    changed: Vec<Storage>,
    /// The extent of the array that was passed last.
    extent: Extent,
    depth: u32,
    is_external: bool,
}

/// Whether all of the variable may be passed for the dummy.
fn matches(variable: &Variable, dummy: &Variable) -> bool {
    let has_type = match (variable.ty, dummy.ty) {
        (
            Type::Object { .. },
            Type::Object {
                is_child: false,
                is_class: true,
            },
        ) => true,
        (own, wanted) => own == wanted,
    };
    let has_shape = std::iter::zip(&variable.dimensions, &dummy.dimensions).all(|(own, wanted)| {
        match wanted.extent {
            Extent::Fixed(_) => own.extent == wanted.extent,
            Extent::Named(_) => dummy.form == Form::AssumedShape,
        }
    });
    has_type && variable.rank() == dummy.rank() && has_shape && !variable.is_accumulator()
}

impl Generator {
    /// `next_depth` is given where a procedure calls itself.
    pub(super) fn bind(&mut self, callee: &Callee, next_depth: Option<String>, depth: u32) -> Call {
        let signature = &callee.procedure.signature;
        let effects = &callee.procedure.effects;
        let mut binding = Binding {
            touched: effects.touched(),
            changed: effects.writes.iter().copied().collect(),
            extent: Extent::Fixed(0),
            depth,
            is_external: signature.is_external,
        };
        let mut actuals = vec![None; signature.dummies.len()];
        let mut written = Vec::new();
        // Those that are written come first, since the others can give way by passing a copy.
        let mut order = Vec::from_iter(0..actuals.len());
        order.sort_by_key(|&position| !signature.dummies[position].is_written());
        for position in order {
            let dummy = &signature.dummies[position];
            if dummy.purpose == Purpose::Size {
                continue;
            }
            let forbidden = if signature.result.is_some() {
                written.clone()
            } else {
                Vec::new()
            };
            let actual = match &next_depth {
                Some(text) if dummy.purpose == Purpose::Depth => Some(Expr::primary(text, 0)),
                _ => self.hiding(&forbidden, |this| this.actual(dummy, &mut binding)),
            };
            let Some(actual) = actual else { continue };
            if dummy.is_written() {
                self.frame.effects.writes.extend(&actual.storage);
                binding.touched.extend(&actual.storage);
                binding.changed.extend(&actual.storage);
                written.extend(&actual.storage);
            }
            if position > 0 && signature.dummies[position - 1].purpose == Purpose::Size {
                actuals[position - 1] = Some(binding.extent.to_string());
            }
            actuals[position] = Some(actual.text);
        }
        let text = self.call_text(&callee.name, signature, actuals);
        Call { text, written }
    }

    fn call_text(
        &mut self,
        name: &str,
        signature: &Signature,
        actuals: Vec<Option<String>>,
    ) -> String {
        let mut designator = name.to_owned();
        let mut positional = Vec::new();
        let mut named = Vec::new();
        let mut needs_keyword = false;
        for (dummy, actual) in std::iter::zip(&signature.dummies, actuals) {
            needs_keyword |= actual.is_none();
            needs_keyword |= !signature.is_external && self.wants(Feature::Keywords, 30);
            let Some(actual) = actual else { continue };
            if dummy.purpose == Purpose::PassedObject {
                designator = format!("{actual}%{name}");
            } else if needs_keyword {
                named.push(format!("{}={actual}", dummy.variable.name));
            } else {
                positional.push(actual);
            }
        }
        self.rng.shuffle(&mut named);
        format!("{designator}({})", list(&[positional, named].concat()))
    }

    /// Nothing, if the argument is left out.
    fn actual(&mut self, dummy: &Dummy, binding: &mut Binding) -> Option<Expr> {
        if dummy.is_optional {
            if let Some(optional) = self.forwarded_optional(dummy, binding) {
                return Some(optional);
            }
            if self.chance(40) {
                return None;
            }
        }
        Some(match dummy.purpose {
            Purpose::Depth => Expr::integer(self.rng.i32(1..=MAX_DEPTH)),
            Purpose::Position => {
                let dimension = Dimension::from_one(Extent::Fixed(self.long_extent));
                Expr::primary(self.subscript(&dimension).unwrap(), 0)
            }
            Purpose::Switch if self.chance(85) => self.constant(Type::Integer),
            _ if dummy.is_written()
                || dummy.variable.ty.is_object()
                || dummy.variable.rank() == 2 =>
            {
                self.variable_actual(dummy, binding)
            }
            _ => self.value_actual(dummy, binding),
        })
    }

    fn forwarded_optional(&mut self, dummy: &Dummy, binding: &Binding) -> Option<Expr> {
        let mut optionals = self.optionals();
        optionals.retain(|optional| {
            optional.is_whole()
                && matches(optional, &dummy.variable)
                && binding.admits(optional, dummy)
                && !self.may_copy_into_constant(&optional.storage, dummy, binding)
        });
        let optional = self.pick_inner(optionals)?;
        Some(self.read_whole(&optional))
    }

    fn extent_for(&mut self, dummy: &Variable) -> Extent {
        match dummy.dimensions[0].extent {
            Extent::Fixed(count) => Extent::Fixed(count),
            Extent::Named(_) => self.random_extent(),
        }
    }

    fn value_actual(&mut self, dummy: &Dummy, binding: &mut Binding) -> Expr {
        let ty = dummy.variable.ty;
        let depth = self.rng.u32(..=binding.depth);
        let value = if dummy.variable.rank() == 0 {
            self.stored_value(ty, depth)
        } else {
            binding.extent = self.extent_for(&dummy.variable);
            self.array(ty, &binding.extent, depth)
        };
        let is_changed = value
            .storage
            .iter()
            .any(|part| binding.changed.contains(part));
        let needs_copy = is_changed && dummy.intent != Intent::Value;
        if needs_copy || self.may_copy_into_constant(&value.storage, dummy, binding) {
            return value.parenthesized();
        }
        value
    }

    /// Unless it sees INTENT(IN), gfortran copies a packed section back, even to read-only memory.
    fn may_copy_into_constant(
        &self,
        storage: &[Storage],
        dummy: &Dummy,
        binding: &Binding,
    ) -> bool {
        dummy.variable.rank() == 1
            && dummy.variable.form != Form::AssumedShape
            && (binding.is_external || !dummy.states_intent)
            && storage.iter().any(|part| self.read_only.contains(part))
    }

    fn variable_actual(&mut self, dummy: &Dummy, binding: &mut Binding) -> Expr {
        let wanted = &dummy.variable;
        let existing = match wanted.rank() {
            _ if wanted.form == Form::Resizable => self.resizable_actual(dummy, binding),
            0 if wanted.ty.is_numeric() => self.element_actual(dummy, binding),
            1 => self.section_actual(dummy, binding),
            _ => self
                .pick_variable(|variable| {
                    matches(variable, wanted) && binding.admits(variable, dummy)
                })
                .map(|variable| self.read_whole(&variable)),
        };
        existing.unwrap_or_else(|| self.new_actual(wanted, binding))
    }

    fn resizable_actual(&mut self, dummy: &Dummy, binding: &Binding) -> Option<Expr> {
        let mut arrays = self.resizable_arrays();
        arrays.retain(|array| array.ty == dummy.variable.ty && binding.admits(array, dummy));
        let array = self.pick_inner(arrays)?;
        Some(self.read_whole(&array))
    }

    fn element_actual(&mut self, dummy: &Dummy, binding: &Binding) -> Option<Expr> {
        let ty = dummy.variable.ty;
        if let Some(pool) = &self.pool
            && ty == Type::Integer
            && self.may_write(&pool.storage)
            && binding.admits(pool, dummy)
            && self.chance(60)
            && let Some(call) = self.pointer_call()
        {
            return Some(call);
        }
        let variable =
            self.pick_variable(|variable| variable.ty == ty && binding.admits(variable, dummy))?;
        let element = self.element(&variable)?;
        Some(self.read(&variable, element))
    }

    fn section_actual(&mut self, dummy: &Dummy, binding: &mut Binding) -> Option<Expr> {
        let wanted = &dummy.variable;
        binding.extent = self.extent_for(wanted);
        let variable = self.pick_variable(|variable| {
            variable.ty == wanted.ty
                && has_section(variable, &binding.extent)
                && binding.admits(variable, dummy)
        })?;
        if let Extent::Fixed(count @ 1..) = binding.extent
            && wanted.form != Form::AssumedShape
            && self.chance(35)
            && let Some(element) = self.sequence_start(&variable, count)
        {
            return Some(self.read(&variable, element));
        }
        let section = self.section(&variable, &binding.extent);
        Some(self.read(&variable, section))
    }

    /// Declares a variable for a dummy that nothing in sight suits.
    fn new_actual(&mut self, wanted: &Variable, binding: &mut Binding) -> Expr {
        let mut model = match wanted.ty {
            Type::Object { is_class: true, .. } => self.random_object(),
            ty => Variable::of(ty),
        };
        for dimension in &wanted.dimensions {
            binding.extent = match dimension.extent {
                Extent::Fixed(count) => Extent::Fixed(count),
                Extent::Named(_) => Extent::Fixed(self.pick(&[4, self.long_extent])),
            };
            model.dimensions.push(Dimension {
                lower: self.lower_bound(),
                extent: binding.extent.clone(),
            });
        }
        if wanted.form == Form::Resizable {
            model.form = Form::Resizable;
        }
        let variable = self.local(model);
        self.read_whole(&variable)
    }
}

impl Binding {
    /// Whether the variable may be passed by reference.
    fn admits(&self, variable: &Variable, dummy: &Dummy) -> bool {
        if dummy.is_written() {
            variable.role == Role::Mutable && !variable.overlaps(&self.touched)
        } else {
            !variable.overlaps(&self.changed)
        }
    }
}
