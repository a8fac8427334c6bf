//! Choosing among specific procedures: generic names, defined operators and type-bound calls.
//!
//! Where a type or a rank is unknown, every specific that might fit is called.

use fiat_core::ir;

use super::Lowerer;
use super::call::{Callee, Given};
use super::passing::arrange;
use super::value::{Form, Value};
use crate::diagnostic::{Fault, Outcome};
use crate::intrinsic;
use crate::resolve::{
    ANY_RANK, Entity, Home, Object, SpecificBinding, Ty, TypeId, intrinsic_operation,
};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, List, Name, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    No,
    Perhaps,
    /// As an elemental procedure, which any other that fits comes before.
    Elementally,
    Yes,
}

pub(super) struct Candidate<'a> {
    procedure: &'a Object,
    given: Vec<Given<'a>>,
    /// The binding, and the type of the object, if an override may be called instead.
    binding: Option<(&'a Name, TypeId)>,
}

/// The specifics that may be meant, and whether that is certain.
pub(super) type Choice<'a> = (Vec<Candidate<'a>>, bool);

impl<'a> Lowerer<'a> {
    fn type_fit(&self, dummy: Ty, actual: Ty) -> Fit {
        let tables = self.context.tables;
        let name = |id: TypeId| tables.record(id).map(|record| &record.name);
        let is_open = |id: TypeId| tables.record(id).is_none_or(|record| record.is_open);
        match (dummy, actual) {
            (Ty::Any, _) => Fit::Yes,
            (Ty::Character(_, x), Ty::Character(_, y)) if x.min(y) == 0 => Fit::Perhaps,
            (Ty::Character(_, x), Ty::Character(_, y)) if x == y => Fit::Yes,
            // Kind parameters may tell two specifics apart.
            (Ty::Derived(wanted, _), Ty::Derived(id, _))
                if tables
                    .record(wanted)
                    .is_some_and(|record| record.is_parameterized)
                    && tables.lineage(id).any(|id| id == wanted) =>
            {
                Fit::Perhaps
            }
            (Ty::Unknown, _)
            | (_, Ty::Unknown | Ty::Typeless)
            | (Ty::Foreign | Ty::Derived(..), Ty::Foreign) => Fit::Perhaps,
            (Ty::Numeric(a, x), Ty::Numeric(b, y)) if a == b && x.min(y) == 0 => Fit::Perhaps,
            (Ty::Numeric(..), _) if dummy == actual => Fit::Yes,
            (Ty::Foreign, Ty::Derived(id, _)) if is_open(id) => Fit::Perhaps,
            (Ty::Derived(wanted, _), Ty::Derived(id, _)) if wanted == id => Fit::Yes,
            (Ty::Derived(wanted, true), Ty::Derived(id, _))
                if tables.lineage(id).any(|id| id == wanted) =>
            {
                Fit::Yes
            }
            // SEQUENCE and BIND types may be declared twice.
            (Ty::Derived(wanted, false), Ty::Derived(id, _)) if name(wanted) == name(id) => {
                Fit::Perhaps
            }
            _ => Fit::No,
        }
    }

    fn argument_fit(&self, dummy: &Object, actual: &Value<'_>, is_elemental: bool) -> Fit {
        let is_allocatable = actual
            .part()
            .is_some_and(|part| part.attrs.contains(Attrs::ALLOCATABLE));
        match () {
            () if matches!(actual.form, Form::Null) || actual.is_foreign() => Fit::Perhaps,
            () if dummy.is_procedure() != actual.is_procedure() => Fit::No,
            () if dummy.is_procedure() => Fit::Perhaps,
            () if dummy.attrs.contains(Attrs::ALLOCATABLE) && !is_allocatable => Fit::No,
            () if dummy.attrs.contains(Attrs::POINTER)
                && is_allocatable
                && !dummy.attrs.contains(Attrs::IN) =>
            {
                Fit::No
            }
            () => self
                .type_fit(dummy.ty, actual.ty)
                .min(match (dummy.rank(), actual.rank) {
                    (wanted, rank) if wanted == rank || wanted == ANY_RANK => Fit::Yes,
                    (_, ANY_RANK) => Fit::Perhaps,
                    _ if is_elemental => Fit::Yes,
                    _ => Fit::No,
                }),
        }
    }

    fn fit(&self, candidate: &Candidate<'_>) -> Fit {
        let Some(interface) = self.context.tables.interface(candidate.procedure) else {
            return Fit::Perhaps;
        };
        let slots = arrange(interface, &candidate.given)
            .filter(|slots| slots.len() == interface.dummies.len());
        let is_elemental = interface.attrs.contains(Attrs::ELEMENTAL);
        let fits = interface
            .dummies
            .iter()
            .zip(slots.iter().flatten())
            .map(|(dummy, slot)| match slot {
                Some(position) => {
                    self.argument_fit(dummy, &candidate.given[*position].value, is_elemental)
                }
                None if dummy.attrs.contains(Attrs::OPTIONAL) => Fit::Yes,
                None => Fit::No,
            });
        let best = match slots {
            None => Fit::No,
            Some(_) if is_elemental => Fit::Elementally,
            Some(_) => Fit::Yes,
        };
        fits.fold(best, Fit::min)
    }

    fn choose(&self, candidates: Vec<Candidate<'a>>) -> Choice<'a> {
        let mut fits: Vec<(Fit, Candidate<'a>)> =
            candidates.into_iter().map(|c| (self.fit(&c), c)).collect();
        fits.retain(|(fit, _)| *fit != Fit::No);
        let has_doubt = fits.iter().any(|(fit, _)| *fit == Fit::Perhaps);
        let certain = (fits.iter().position(|(fit, _)| *fit == Fit::Yes)).or(fits
            .iter()
            .position(|(fit, _)| *fit == Fit::Elementally && !has_doubt));
        match certain {
            Some(position) => (vec![fits.swap_remove(position).1], true),
            None => (
                fits.into_iter().map(|(_, candidate)| candidate).collect(),
                false,
            ),
        }
    }

    /// Calls the one specific, or each of several as calls that may not happen.
    pub(super) fn call_chosen(
        &mut self,
        (candidates, is_certain): Choice<'a>,
        is_function: bool,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let (mut results, alternates) = (Vec::new(), std::mem::take(&mut self.alternates));
        for mut candidate in candidates {
            candidate
                .given
                .iter_mut()
                .filter(|_| !is_certain)
                .for_each(|given| given.loc = None);
            let callee = match candidate.binding {
                Some((name, id)) => Callee::Dispatch(candidate.procedure, self.overrides(name, id)),
                None => Callee::Object(self.whole(candidate.procedure)),
            };
            self.alternates.clone_from(&alternates);
            results.push(self.lazily(!is_certain, |this| {
                this.invoke(callee, &candidate.given, is_function, loc)
            })?);
        }
        Ok(match (is_certain, &results[..]) {
            (true, [only]) => only.clone(),
            _ => self.one_of(&results),
        })
    }

    /// A value that is one of these.
    fn one_of(&mut self, values: &[Value<'a>]) -> Value<'a> {
        let first = values.first().map(|value| (value.ty, value.rank));
        let shared =
            first.filter(|&first| values.iter().all(|value| (value.ty, value.rank) == first));
        let (ty, rank) = shared.unwrap_or((Ty::Unknown, ANY_RANK));
        if !values.iter().any(Value::is_pointer) {
            let operands: Vec<ir::ExprId> = values.iter().map(|value| self.load(value)).collect();
            return self.derived_from(operands, ty, rank);
        }
        let pointers: Vec<ir::ExprId> = values.iter().map(|value| self.pointer_to(value)).collect();
        let (holder, any) = (
            self.temporary(ty, rank, true),
            self.b.other(pointers, ir::Type::Pointer),
        );
        if let Some(designator) = holder.designator() {
            let place = self.place_itself(designator, ty);
            self.b.assign(place, any);
        }
        holder
    }

    /// The procedures that a binding has in a type and in its extensions.
    fn overrides(&self, name: &Name, id: TypeId) -> Vec<Name> {
        let bindings = self
            .family(id)
            .into_iter()
            .filter_map(|id| self.context.tables.behaviour(id)?.specifics.get(name));
        let mut links: Vec<Name> = bindings
            .filter(|b| !b.attrs.contains(Attrs::DEFERRED))
            .map(|b| self.link(&b.procedure))
            .collect();
        links.sort_unstable();
        links.dedup();
        links
    }

    /// A type and all that extend it.
    pub(super) fn family(&self, id: TypeId) -> Vec<TypeId> {
        let (mut family, mut next) = (vec![id], 0);
        while let Some(member) = family.get(next).copied() {
            family.extend(
                self.whole_program()
                    .and_then(|whole| whole.extensions.get(&member))
                    .into_iter()
                    .flatten(),
            );
            next += 1;
        }
        family
    }

    fn in_scope(&self, name: &str, given: &[Given<'a>]) -> Vec<Candidate<'a>> {
        let specifics = self.env().specifics(name).into_iter();
        specifics
            .map(|procedure| Candidate {
                procedure,
                given: given.to_vec(),
                binding: None,
            })
            .collect()
    }

    pub(super) fn call_generic(
        &mut self,
        name: &'a Name,
        list: List,
        is_function: bool,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let given = self.arguments(list)?;
        let (candidates, is_certain) = self.choose(self.in_scope(name, &given));
        if is_certain {
            return self.call_chosen((candidates, true), is_function, loc);
        }
        let mut results = Vec::new();
        if let Some(id) = self.env().find_type(name).filter(|_| is_function) {
            results.push(self.construct(id, &given));
        } else if let Some(intrinsic) = intrinsic::find_undeclared(name, is_function) {
            results.extend(self.intrinsic(intrinsic, &given, is_function, loc)?);
        }
        // A missing module may add to the generic. If nothing fits, the truth is out of sight too.
        if results.is_empty() && (candidates.is_empty() || self.env().missing().is_some()) {
            results.push(self.lazily(true, |this| {
                this.invoke(Callee::Unknown, &given, is_function, loc)
            })?);
        }
        if !candidates.is_empty() {
            let is_only = results.is_empty() && candidates.len() == 1;
            results.push(self.call_chosen((candidates, is_only), is_function, loc)?);
        }
        Ok(if results.len() == 1 {
            results.swap_remove(0)
        } else {
            self.one_of(&results)
        })
    }

    /// A structure constructor.
    fn construct(&mut self, id: TypeId, given: &[Given<'a>]) -> Value<'a> {
        let record = self.context.tables.record(id);
        let operands = given.iter().enumerate().map(|(position, argument)| {
            let component = record.and_then(|record| match argument.keyword {
                Some(keyword) => record.components.get(keyword),
                None => record
                    .components
                    .get_index(position)
                    .map(|(_, component)| component),
            });
            match component.filter(|component| component.attrs.contains(Attrs::POINTER)) {
                Some(component) if argument.value.is_procedure() => {
                    let procedure = self.load(&argument.value);
                    self.store_in_any(self.field_of(id, &component.name), procedure);
                    self.b.null()
                }
                Some(_) => self.pointer_to(&argument.value),
                None => self.load(&argument.value),
            }
        });
        let operands: Vec<ir::ExprId> = operands.collect();
        self.derived_from(operands, Ty::Derived(id, false), 0)
    }

    /// The specifics of an operator or of assignment, in scope or bound to an operand's type.
    pub(super) fn choose_operation(&self, name: &str, given: &[Given<'a>]) -> Choice<'a> {
        let mut candidates = self.in_scope(name, given);
        for (position, operand) in given.iter().enumerate() {
            let Ty::Derived(id, _) = operand.value.ty else {
                continue;
            };
            for (name, binding) in self.bindings_of(id, name) {
                if self.passed_position(&binding.procedure, binding.pass.as_ref()) == position {
                    let binding_of = dynamic(name, binding, operand.value.ty);
                    candidates.push(Candidate {
                        procedure: &binding.procedure,
                        given: given.to_vec(),
                        binding: binding_of,
                    });
                }
            }
        }
        self.choose(candidates)
    }

    /// Whether an operation on these may be defined in a module that is missing.
    pub(super) fn may_be_defined_elsewhere(&self, name: &str, given: &[Given<'a>]) -> bool {
        let is_imported = matches!(self.env().find(name), Some(Entity::Object(o)) if matches!(o.home, Home::Missing(_)));
        is_imported
            || given.iter().any(|operand| match operand.value.ty {
                Ty::Derived(..) => {
                    self.has_unknown_parts(&operand.value) || self.env().missing().is_some()
                }
                ty => ty == Ty::Foreign,
            })
    }

    /// An operator whose operands are not plainly those of the intrinsic one.
    pub(super) fn defined_operation(
        &mut self,
        op: Op,
        given: Vec<Given<'a>>,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let name = op.generic_name(&self.tree.operators);
        let (candidates, is_certain) = self.choose_operation(&name, &given);
        if is_certain {
            return self.call_chosen((candidates, true), true, loc);
        }
        let (first, last) = (given[0].value.ty, given[given.len() - 1].value.ty);
        let mut results = Vec::new();
        if self.may_be_defined_elsewhere(&name, &given)
            || (matches!(op, Op::Defined(_)) && candidates.is_empty())
        {
            results
                .push(self.lazily(true, |this| this.invoke(Callee::Unknown, &given, true, loc))?);
        }
        // Compilers also allow some mixtures, such as a logical operator on integers.
        let intrinsic = intrinsic_operation(op, first, last, self.env().kinds())
            .map(|found| found.1)
            .or((op == Op::Not).then_some(first));
        if intrinsic.is_some() || (results.is_empty() && candidates.is_empty()) {
            let operands: Vec<ir::ExprId> = given
                .iter()
                .map(|operand| self.load(&operand.value))
                .collect();
            let rank = given
                .iter()
                .map(|operand| operand.value.rank)
                .max()
                .unwrap_or(0);
            results.push(self.derived_from(operands, intrinsic.unwrap_or(Ty::Unknown), rank));
        }
        if !candidates.is_empty() {
            results.push(self.call_chosen((candidates, false), true, loc)?);
        }
        Ok(if results.len() == 1 {
            results.swap_remove(0)
        } else {
            self.one_of(&results)
        })
    }

    /// The specific bindings that a name stands for in a type.
    pub(super) fn bindings_of(
        &self,
        id: TypeId,
        name: &str,
    ) -> Vec<(&'a Name, &'a SpecificBinding)> {
        let Some(behaviour) = self.context.tables.behaviour(id) else {
            return Vec::new();
        };
        let specific = |name: &str| behaviour.specifics.get_key_value(name);
        match behaviour.generics.get(name) {
            Some(names) => names.iter().filter_map(|name| specific(name)).collect(),
            None => specific(name).into_iter().collect(),
        }
    }

    /// Whether `object%name(…)` is a call. Of a type that is missing, it may be.
    pub(super) fn is_callable(&self, object: &Value<'a>, name: &Name, is_data: bool) -> bool {
        let Ty::Derived(id, _) = object.ty else {
            return !is_data && self.has_unknown_parts(object);
        };
        match self
            .context
            .tables
            .record(id)
            .and_then(|record| record.components.get(name))
        {
            Some(component) => component.is_procedure(),
            None => {
                !self.bindings_of(id, name).is_empty()
                    || (!is_data && self.has_unknown_parts(object))
            }
        }
    }

    fn passed_position(&self, procedure: &Object, pass: Option<&Name>) -> usize {
        let dummies = self
            .context
            .tables
            .interface(procedure)
            .map_or(&[][..], |interface| &interface.dummies);
        dummies
            .iter()
            .position(|dummy| Some(&dummy.name) == pass)
            .unwrap_or(0)
    }

    /// The arguments, with the object at the place of its dummy.
    fn with_object(
        &self,
        procedure: &Object,
        pass: Option<&'a Name>,
        object: &Value<'a>,
        given: &[Given<'a>],
    ) -> Vec<Given<'a>> {
        let (position, mut all) = (self.passed_position(procedure, pass), given.to_vec());
        match position
            <= given
                .iter()
                .take_while(|given| given.keyword.is_none())
                .count()
        {
            true => all.insert(position, Given::plain(object.clone())),
            false => all.push(Given {
                keyword: pass,
                ..Given::plain(object.clone())
            }),
        }
        all
    }

    pub(super) fn call_component(
        &mut self,
        object: Value<'a>,
        name: &'a Name,
        list: List,
        is_function: bool,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let mut given = self.arguments(list)?;
        let bindings = match object.ty {
            Ty::Derived(id, _) => self.bindings_of(id, name),
            _ => Vec::new(),
        };
        let candidate = |&(name, binding): &(&'a Name, &'a SpecificBinding)| Candidate {
            procedure: &binding.procedure,
            given: match binding.attrs.contains(Attrs::NOPASS) {
                true => given.clone(),
                false => {
                    self.with_object(&binding.procedure, binding.pass.as_ref(), &object, &given)
                }
            },
            binding: dynamic(name, binding, object.ty),
        };
        let candidates: Vec<Candidate<'a>> = bindings.iter().map(candidate).collect();
        let choice = if candidates.len() > 1 {
            self.choose(candidates)
        } else {
            (candidates, true)
        };
        if !choice.0.is_empty() {
            return self.call_chosen(choice, is_function, loc);
        }
        let holder = bindings
            .is_empty()
            .then(|| self.component(object.clone(), name, loc))
            .transpose()?;
        let callee = match holder.as_ref().map(|holder| (holder.part(), holder)) {
            Some((Some(part), holder)) if part.is_procedure() => {
                if !part.attrs.contains(Attrs::NOPASS) {
                    given = self.with_object(part, part.pass(), &object, &given);
                }
                Callee::Object(holder.clone())
            }
            Some((Some(_), _)) => {
                return Err(Fault::invalid(loc, format!("`{name}` is not a procedure")));
            }
            _ => {
                given.push(Given::plain(object));
                Callee::Unknown
            }
        };
        self.invoke(callee, &given, is_function, loc)
    }
}

/// The binding and type to dispatch on, unless the procedure is fixed.
fn dynamic<'a>(
    name: &'a Name,
    binding: &SpecificBinding,
    object: Ty,
) -> Option<(&'a Name, TypeId)> {
    match object {
        Ty::Derived(id, true) if !binding.attrs.contains(Attrs::FIXED_BINDING) => Some((name, id)),
        _ => None,
    }
}
