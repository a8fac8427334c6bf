//! Dummy arguments and function results.

use super::Generator;
use super::features::Feature;
use super::variable::{Extent, Form, Length, MAX_EXTENT, Range, Role, Type, Variable};

/// The deepest recursion.
pub(super) const MAX_DEPTH: i32 = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Intent {
    In,
    Out,
    InOut,
    Value,
}

/// What callers must pass.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Data,
    /// Usually a constant, which decides a branch.
    Switch,
    /// A position in a long dimension.
    Position,
    /// The extent of the array that is the next dummy.
    Size,
    /// How many more times the procedure calls itself.
    Depth,
    PassedObject,
}

#[derive(Clone)]
pub(super) struct Dummy {
    pub(super) variable: Variable,
    pub(super) purpose: Purpose,
    pub(super) intent: Intent,
    pub(super) states_intent: bool,
    pub(super) is_optional: bool,
}

#[derive(Clone, Default)]
pub(super) struct Signature {
    pub(super) dummies: Vec<Dummy>,
    pub(super) result: Option<Variable>,
    pub(super) is_side_effect_free: bool,
    /// It is called without an explicit interface.
    pub(super) is_external: bool,
}

impl Dummy {
    fn new(variable: Variable, purpose: Purpose, intent: Intent) -> Self {
        Self {
            variable,
            purpose,
            intent,
            states_intent: true,
            is_optional: false,
        }
    }

    pub(super) fn is_written(&self) -> bool {
        matches!(self.intent, Intent::Out | Intent::InOut)
    }

    fn attributes(&self) -> String {
        let intent = match self.intent {
            Intent::Value => ", value",
            _ if !self.states_intent => "",
            Intent::In => ", intent(in)",
            Intent::Out => ", intent(out)",
            Intent::InOut => ", intent(inout)",
        };
        let optional = if self.is_optional { ", optional" } else { "" };
        format!("{intent}{optional}")
    }
}

impl Signature {
    pub(super) fn dummy_for(&self, purpose: Purpose) -> Option<&Dummy> {
        self.dummies.iter().find(|dummy| dummy.purpose == purpose)
    }
}

impl Generator {
    /// Its names are declared in the innermost scope.
    pub(super) fn random_signature(&mut self, is_external: bool, is_bound: bool) -> Signature {
        let is_function = !is_bound && self.chance(35);
        let mut signature = Signature {
            is_side_effect_free: is_function && self.chance(75),
            is_external,
            ..Signature::default()
        };
        if is_bound {
            signature.dummies.push(self.passed_object());
        } else if !is_function && self.wants(Feature::Nests, 45) {
            self.add_matrix_and_position(&mut signature);
        }
        let least = usize::from(signature.dummies.is_empty() && self.chance(90));
        for _ in 0..self.rng.usize(least..=least + 1) {
            self.add_data_dummy(&mut signature, is_function);
        }
        if !is_bound && self.wants(Feature::Switches, 50) {
            let mut switch = Variable::of(Type::Integer);
            self.name_variable(&mut switch);
            signature
                .dummies
                .push(Dummy::new(switch, Purpose::Switch, Intent::In));
        }
        if is_function {
            signature.result = Some(self.random_result(&signature));
        }
        let is_scalar = |result: &Variable| {
            result.ty.is_numeric() && result.rank() == 0 && result.form == Form::Explicit
        };
        if !is_bound && signature.result.iter().all(is_scalar) && self.wants(Feature::Recursion, 45)
        {
            signature
                .dummies
                .push(self.ranged_dummy(Purpose::Depth, 0, MAX_DEPTH));
        }
        signature
    }

    fn passed_object(&mut self) -> Dummy {
        let mut object = Variable::of(Type::Object {
            is_child: false,
            is_class: true,
        });
        self.name_variable(&mut object);
        Dummy::new(object, Purpose::PassedObject, Intent::InOut)
    }

    fn ranged_dummy(&mut self, purpose: Purpose, low: i32, high: i32) -> Dummy {
        let mut variable = Variable::of(Type::Integer);
        variable.role = Role::Index(Range {
            low,
            high,
            within: None,
        });
        self.name_variable(&mut variable);
        self.protect(&variable.name);
        Dummy::new(variable, purpose, Intent::In)
    }

    fn add_matrix_and_position(&mut self, signature: &mut Signature) {
        let mut matrix = self.random_matrix();
        self.name_variable(&mut matrix);
        matrix.form = self.array_form(signature);
        signature
            .dummies
            .push(Dummy::new(matrix, Purpose::Data, Intent::InOut));
        signature
            .dummies
            .push(self.ranged_dummy(Purpose::Position, 1, self.long_extent));
    }

    fn array_form(&mut self, signature: &Signature) -> Form {
        match self.rng.u8(..10) {
            0..=4 if !signature.is_external => Form::AssumedShape,
            0 | 5 | 6 => Form::AssumedSize,
            _ => Form::Explicit,
        }
    }

    fn add_data_dummy(&mut self, signature: &mut Signature, is_function: bool) {
        let mut variable = self.random_variable();
        self.name_variable(&mut variable);
        variable.length = Length::Open("*".to_owned());
        variable.form = Form::Explicit;
        if let Type::Object { is_class, .. } = &mut variable.ty {
            *is_class &= !signature.is_external;
        }
        if variable.rank() > 0 {
            variable.form = self.array_form(signature);
        }
        // The order in which a function's arguments are evaluated must not matter.
        let has_its_output = is_function && signature.dummies.iter().any(Dummy::is_written);
        let may_be_written = !signature.is_side_effect_free && !has_its_output;
        let intent = self.random_intent(&variable, may_be_written, signature.is_external);
        let mut dummy = Dummy::new(variable, Purpose::Data, intent);
        dummy.states_intent = self.chance(75);
        dummy.is_optional = !signature.is_external
            && matches!(intent, Intent::In | Intent::InOut)
            && self.wants(Feature::Optional, 55);
        if dummy.variable.rank() == 1 {
            self.open_extent(&mut dummy, signature, is_function);
        }
        signature.dummies.push(dummy);
    }

    fn random_intent(
        &mut self,
        variable: &Variable,
        may_be_written: bool,
        is_external: bool,
    ) -> Intent {
        let is_number = variable.ty.is_numeric() && variable.rank() == 0;
        if is_number && !is_external && self.wants(Feature::Value, 45) {
            return Intent::Value;
        }
        if !may_be_written || self.chance(40) {
            return Intent::In;
        }
        if variable.form != Form::AssumedSize && !variable.ty.is_object() && self.chance(25) {
            Intent::Out
        } else {
            Intent::InOut
        }
    }

    /// Often lets the callers choose the extent of a vector.
    fn open_extent(&mut self, dummy: &mut Dummy, signature: &mut Signature, is_function: bool) {
        let is_plain = !dummy.is_optional && !signature.is_external && !is_function;
        if is_plain && dummy.is_written() && self.wants(Feature::Allocatables, 50) {
            self.make_resizable(&mut dummy.variable);
            return;
        }
        if self.chance(35) {
            return;
        }
        let array = &mut dummy.variable;
        if array.form == Form::AssumedShape {
            self.protect(&array.name);
            array.dimensions[0].extent = Extent::Named(format!("size({})", array.name));
        } else if !dummy.is_optional {
            let size = self.ranged_dummy(Purpose::Size, 0, MAX_EXTENT);
            array.dimensions[0].extent = Extent::Named(size.variable.name.clone());
            signature.dummies.push(size);
        }
    }

    /// It is named once the dummies are declared.
    fn random_result(&mut self, signature: &Signature) -> Variable {
        if !signature.is_side_effect_free || signature.is_external {
            return Variable::of(self.numeric_type());
        }
        let mut result = Variable::of(Type::Integer);
        if self.may_point(&result) && self.chance(65) {
            result.form = Form::Pointer;
            return result;
        }
        if self.wants(Feature::ArrayResults, 70) {
            result = self.random_vector();
            if let Some(size) = signature.dummy_for(Purpose::Size) {
                result.dimensions[0].extent = Extent::Named(size.variable.name.clone());
            }
        } else {
            result.ty = self.scalar_type();
        }
        if (result.rank() == 1 || result.ty == Type::Text) && self.wants(Feature::Allocatables, 50)
        {
            result.form = Form::Resizable;
        }
        result
    }

    pub(super) fn declare_dummies(&mut self, dummies: &mut [Dummy]) {
        for dummy in dummies.iter_mut() {
            let variable = &mut dummy.variable;
            variable.storage = self.new_storage();
            if dummy.intent == Intent::In && variable.is_mutable() {
                variable.role = Role::ReadOnly;
                self.read_only.extend(&variable.storage);
            }
            self.declare_name(&variable.name);
            if dummy.is_optional || variable.rank() > 0 || dummy.purpose == Purpose::Size {
                self.protect(&variable.name);
            }
            self.declare(&dummy.variable, &dummy.attributes(), None);
        }
        let (unset, set): (Vec<_>, Vec<_>) = dummies
            .iter()
            .partition(|dummy| dummy.intent == Intent::Out);
        for dummy in set {
            if dummy.is_optional {
                self.scope().optionals.push(dummy.variable.clone());
            } else {
                self.add_variable(dummy.variable.clone());
            }
        }
        for dummy in unset {
            self.set_output(dummy);
            self.add_variable(dummy.variable.clone());
        }
    }

    fn set_output(&mut self, dummy: &Dummy) {
        // This fails unless INTENT(OUT) has freed the argument.
        if dummy.variable.form == Form::Resizable && dummy.states_intent {
            let allocation = format!("allocate ({}(2))", dummy.variable.name);
            self.scope().prologue.push(allocation);
        }
        self.set_in_prologue(&dummy.variable);
    }

    pub(super) fn declare_result(&mut self, result: &mut Variable, signature: &Signature) {
        if result.ty == Type::Text {
            result.length = self.result_length(signature);
        }
        self.name_variable(result);
        self.declare(result, "", None);
        self.set_in_prologue(result);
        self.add_variable(result.clone());
    }

    fn result_length(&mut self, signature: &Signature) -> Length {
        let is_text = |dummy: &&Dummy| dummy.variable.ty == Type::Text && !dummy.is_optional;
        let inquiry = self.pick(&["len", "len_trim"]);
        if let Some(dummy) = signature.dummies.iter().find(is_text) {
            return Length::Open(format!("{inquiry}({})", dummy.variable.name));
        }
        if self.rng.bool() {
            return Length::Open(format!("{inquiry}({})", self.constant(Type::Text)));
        }
        Length::Fixed(self.rng.i32(2..8))
    }
}
