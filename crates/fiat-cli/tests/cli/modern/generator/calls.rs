//! Whom to call, and in what kind of statement.

use std::rc::Rc;

use super::arguments::Call;
use super::effects::MAX_COST;
use super::expr::{Expr, LIMIT};
use super::layout::enclose;
use super::objects::BINDING;
use super::procedures::Procedure;
use super::scope::Callee;
use super::signatures::{Purpose, Signature};
use super::variable::{Extent, Form, MAX_EXTENT, Storage, Type, Variable};
use super::{Generator, Lines};

/// Bounds the nesting of calls in the arguments of calls.
const MAX_OPEN_CALLS: usize = 2;

impl Generator {
    /// Whether a call here keeps every invariant.
    fn may_call(&self, procedure: &Procedure) -> bool {
        let effects = &procedure.effects;
        let signature = &procedure.signature;
        let needs_types = signature
            .dummies
            .iter()
            .any(|dummy| dummy.variable.ty.is_object());
        let is_hidden = effects
            .touched()
            .iter()
            .any(|part| self.hidden.contains(part));
        let is_observable = effects.prints || !effects.writes.is_empty();
        self.frame.effects.cost + self.repetitions() * effects.cost <= MAX_COST
            && self.frame.open_calls < MAX_OPEN_CALLS
            && !is_hidden
            && !(self.frame.is_side_effect_free && is_observable)
            && !(effects.prints && self.is_in_independent_loop())
            && (!needs_types || self.sees_types())
    }

    /// Prefers a procedure that nothing calls yet.
    fn pick_callee(&mut self, keep: impl Fn(&Signature) -> bool) -> Option<Callee> {
        let mut callees = self.callees();
        callees
            .retain(|callee| keep(&callee.procedure.signature) && self.may_call(&callee.procedure));
        let is_unused = |callee: &Callee| !self.called.contains(&callee.procedure.name);
        if callees.iter().any(is_unused) {
            callees.retain(is_unused);
        }
        self.rng.choice(callees)
    }

    fn pick_function(&mut self, keep: impl Fn(&Variable) -> bool) -> Option<Callee> {
        self.pick_callee(|signature| {
            signature.is_side_effect_free && signature.result.as_ref().is_some_and(&keep)
        })
    }

    /// Records the call, and gives its text.
    fn call(&mut self, callee: &Callee, depth: u32) -> Call {
        let procedure = &callee.procedure;
        self.use_name(&callee.name);
        self.called.insert(procedure.name.clone());
        let repetitions = self.repetitions();
        self.frame.effects.include(&procedure.effects, repetitions);
        self.frame.effects.bars_pure |= !procedure.is_pure;
        if let Some(result) = &procedure.signature.result
            && procedure.signature.is_external
        {
            let attributes = format!("{}, external", self.type_spec(result));
            self.declare_in_procedure(&attributes, &callee.name);
        }
        self.frame.open_calls += 1;
        let call = self.bind(callee, None, depth);
        self.frame.open_calls -= 1;
        call
    }

    fn function_value(&mut self, callee: &Callee, depth: u32) -> Expr {
        let mut value = Expr::primary(self.call(callee, depth).text, LIMIT);
        let result = callee.procedure.signature.result.as_ref().unwrap();
        if result.form == Form::Pointer {
            value.storage = self.pool.as_ref().unwrap().storage.clone();
        }
        value
    }

    pub(super) fn function_reference(&mut self, ty: Type, depth: u32) -> Option<Expr> {
        let callee = self.pick_function(|result| result.ty == ty && result.rank() == 0)?;
        Some(self.function_value(&callee, depth))
    }

    pub(super) fn pointer_call(&mut self) -> Option<Expr> {
        let callee = self.pick_function(|result| result.form == Form::Pointer)?;
        Some(self.function_value(&callee, 0))
    }

    pub(super) fn array_call(&mut self, ty: Type, extent: &Extent) -> Option<Expr> {
        let callee = self.pick_function(|result| {
            result.ty == ty
                && matches!(extent, Extent::Fixed(_))
                && result
                    .dimensions
                    .first()
                    .is_some_and(|first| first.extent == *extent)
        })?;
        Some(self.function_value(&callee, 0))
    }

    /// A call for an array of any extent.
    pub(super) fn open_array_call(&mut self, ty: Type) -> Option<Expr> {
        let callee = self.pick_function(|result| result.ty == ty && result.rank() == 1)?;
        Some(self.function_value(&callee, 0))
    }

    pub(super) fn call_statement(&mut self) -> Option<String> {
        let callee = self.pick_callee(|_| true)?;
        Some(self.statement_calling(&callee))
    }

    fn statement_calling(&mut self, callee: &Callee) -> String {
        let Some(result) = &callee.procedure.signature.result else {
            return format!("call {}", self.call(callee, 1).text);
        };
        // The rest of the statement must not touch what the function writes.
        let writes = Vec::from_iter(callee.procedure.effects.writes.iter().copied());
        self.hiding(&writes, |this| {
            let call = this.call(callee, 1);
            this.hidden.extend(call.written);
            this.use_result(result, call.text)
        })
    }

    fn use_result(&mut self, result: &Variable, call: String) -> String {
        let ty = result.ty;
        let mut value = Expr::primary(call, LIMIT);
        if result.rank() == 1 {
            value = Expr::primary(format!("sum({value})"), i64::from(MAX_EXTENT) * LIMIT);
        }
        let is_target = |variable: &Variable| {
            variable.is_mutable()
                && variable.ty == ty
                && variable.rank() == 0
                && variable.form != Form::Resizable
        };
        let target = self
            .pick_variable(is_target)
            .unwrap_or_else(|| self.local(Variable::of(ty)));
        self.write(&target);
        if ty.is_numeric() && self.chance(20) {
            let test = value.binary(">", &self.operand(ty, 0));
            return format!(
                "if ({test}) {} = {}",
                target.whole(),
                self.stored_value(ty, 0)
            );
        }
        if ty.is_numeric() && self.chance(70) {
            value = self.read_whole(&target).binary("+", &value);
        }
        format!("{} = {}", target.whole(), value.reduced(ty, LIMIT))
    }

    /// Calls whichever override the object's dynamic type selects.
    pub(super) fn binding_call(&mut self) -> Option<String> {
        let [base, child] = self.overrides.as_slice() else {
            return None;
        };
        let mut effects = base.effects.clone();
        effects.include(&child.effects, 1);
        let procedure = Procedure {
            name: BINDING.to_owned(),
            signature: base.signature.clone(),
            effects,
            is_pure: false,
        };
        if !self.may_call(&procedure) {
            return None;
        }
        Some(self.statement_calling(&Callee {
            name: BINDING.to_owned(),
            procedure: Rc::new(procedure),
        }))
    }

    /// A statement for each of `callees` that nothing calls yet.
    pub(super) fn call_unused(&mut self, callees: &[Callee]) -> Vec<Lines> {
        let mut statements = Vec::new();
        for callee in callees.iter().rev() {
            let procedure = &callee.procedure;
            let is_visible = self
                .callees()
                .iter()
                .any(|visible| visible.name == callee.name);
            if self.called.contains(&procedure.name) || !is_visible || !self.may_call(procedure) {
                continue;
            }
            let has_position = procedure.signature.dummy_for(Purpose::Position).is_some();
            if self.chance(if has_position { 90 } else { 25 }) {
                statements.extend(self.loop_around(|this| {
                    this.may_call(procedure)
                        .then(|| this.statement_calling(callee))
                }));
            } else {
                statements.push(vec![self.statement_calling(callee)]);
            }
        }
        statements
    }

    /// Passes only the procedure's own variables, which no other effect of it can reach.
    pub(super) fn recursive_call(&mut self, name: &str, signature: &Signature) -> Option<Lines> {
        let depth = &signature.dummy_for(Purpose::Depth)?.variable.name;
        let mut procedure = self.summarize(name.to_owned(), signature.clone());
        procedure.signature.is_external = false;
        let callee = Callee {
            name: name.to_owned(),
            procedure: Rc::new(procedure),
        };
        let all = (0..self.next_storage.0).map(Storage);
        let shared = Vec::from_iter(all.filter(|&storage| self.outlives_call(storage)));
        let action = self.hiding(&shared, |this| {
            let call = this.bind(&callee, Some(format!("{depth} - 1")), 0);
            this.hidden.extend(call.written);
            match &signature.result {
                Some(result) => this.use_result(result, call.text),
                None => format!("call {}", call.text),
            }
        });
        Some(enclose(
            format!("if ({depth} > 0) then"),
            vec![action],
            "end if",
        ))
    }
}
