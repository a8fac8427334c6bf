//! Names come from short lists, so that callers and callees often clash.

use super::Generator;
use super::features::Feature;
use super::variable::Type;

pub(super) const INDICES: [&str; 5] = ["i", "j", "k", "l", "ii"];

/// Under implicit typing, the first of each pair of lists is for integers.
const INTEGER_LOCALS: [&str; 8] = ["n", "m", "nb", "item", "last", "key", "num", "lo"];
const OTHER_LOCALS: [&str; 10] = ["a", "b", "c", "s", "t", "w", "x", "y", "z", "tmp"];
const INTEGER_GLOBALS: [&str; 5] = ["level", "mark", "load", "keys", "next"];
const OTHER_GLOBALS: [&str; 5] = ["gain", "field", "work", "state", "bias"];
const PROCEDURES: [&str; 8] = [
    "push", "mix", "fold", "relax", "sweep", "blend", "grow", "visit",
];

/// Each use of these goes through `Generator::intrinsic`.
const INTRINSICS: [&str; 8] = [
    "max", "min", "abs", "merge", "lbound", "ubound", "int", "maxval",
];

impl Generator {
    /// Declares a name for a variable of the innermost scope.
    pub(super) fn local_name(&mut self, ty: Type) -> String {
        let mut name = self.local_stem(ty);
        while !self.may_declare(&name) {
            name = self.local_stem(ty);
            if self.chance(20) {
                name += &self.rng.u8(1..10).to_string();
            }
        }
        self.declare_name(&name);
        name
    }

    fn local_stem(&mut self, ty: Type) -> String {
        if self.wants(Feature::Shadows, 15) {
            return self.pick(&INTRINSICS).to_owned();
        }
        if self.wants(Feature::Shadows, 20) && !self.global_names.is_empty() {
            return self.rng.choice(&self.global_names).unwrap().clone();
        }
        if ty == Type::Integer && self.chance(80) {
            self.pick(&INTEGER_LOCALS).to_owned()
        } else {
            self.pick(&OTHER_LOCALS).to_owned()
        }
    }

    fn may_declare(&mut self, name: &str) -> bool {
        let mut scopes = self.scopes.iter();
        !scopes.any(|scope| scope.protected.contains(name)) && !self.scope().used.contains(name)
    }

    pub(super) fn module_variable_name(&mut self, ty: Type) -> String {
        if ty == Type::Integer {
            self.global_name(&INTEGER_GLOBALS)
        } else {
            self.global_name(&OTHER_GLOBALS)
        }
    }

    pub(super) fn procedure_name(&mut self) -> String {
        self.global_name(&PROCEDURES)
    }

    fn global_name(&mut self, stems: &[&str]) -> String {
        let mut name = self.pick(stems).to_owned();
        if self.global_names.contains(&name) {
            // An underscore keeps it apart from every local so far.
            name = format!("{name}_{}", self.global_names.len());
        }
        self.global_names.push(name.clone());
        name
    }
}

pub(super) fn implicit_type(name: &str) -> Type {
    if name.starts_with(|letter| ('i'..='n').contains(&letter)) {
        Type::Integer
    } else {
        Type::Real
    }
}
