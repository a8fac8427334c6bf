//! How each argument reaches its dummy: by reference, by value, or as a pointer.

use fiat_core::ir::{Access, Actual, Argument, Step, Type};

use super::Lowerer;
use super::call::Given;
use super::value::{Designator, Form, Value};
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::{Home, Interface, Object, Ty};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Category};

/// For each dummy, the position of its argument. Surplus arguments follow.
pub(super) fn arrange(interface: &Interface, given: &[Given<'_>]) -> Option<Vec<Option<usize>>> {
    let mut slots = vec![None; interface.dummies.len().max(given.len())];
    for (position, argument) in given.iter().enumerate() {
        let slot = match argument.keyword {
            Some(keyword) => interface
                .dummies
                .iter()
                .position(|dummy| dummy.name == *keyword)?,
            None => position,
        };
        slots[slot].replace(position).is_none().then_some(())?;
    }
    Some(slots)
}

impl<'a> Lowerer<'a> {
    pub(super) fn pass_all(
        &mut self,
        callee: Option<&Object>,
        interface: Option<&'a Interface>,
        given: &[Given<'a>],
        loc: Loc,
    ) -> Outcome<Vec<Argument>> {
        let Some(interface) = interface else {
            // An interface that is out of sight may ask for the pointer itself.
            let is_hidden = callee.is_none_or(|callee| match &callee.home {
                _ if callee.interface.is_some() => true,
                Home::Procedure(link) => {
                    given.iter().any(|g| g.value.is_pointer())
                        && !callee.is_procedure()
                        && !self.is_defined(link)
                }
                _ => false,
            });
            return Ok(given
                .iter()
                .map(|argument| self.pass(argument, None, is_hidden))
                .collect());
        };
        let slots = arrange(interface, given).ok_or_else(|| {
            Fault::invalid(
                loc,
                "a keyword here names no dummy, or one that is already given",
            )
        })?;
        let argument = |(slot, position): (usize, Option<usize>)| match position {
            Some(position) => {
                let dummy = interface.dummies.get(slot).map(|dummy| &**dummy);
                let as_in_c = dummy.and_then(|dummy| {
                    self.pass_as_in_c(interface, slot, dummy, &given[position].value)
                });
                as_in_c.map_or_else(|| self.pass(&given[position], dummy, false), Argument::new)
            }
            None => Argument::new(Actual::Absent),
        };
        Ok(slots.into_iter().enumerate().map(argument).collect())
    }

    /// To C, a reference is a pointer passed by value. So an interface and the Fortran body behind
    /// it may each say it their own way.
    fn pass_as_in_c(
        &mut self,
        interface: &Interface,
        slot: usize,
        dummy: &Object,
        value: &Value<'a>,
    ) -> Option<Actual> {
        let body = self
            .whole_program()?
            .labels
            .get(interface.label.as_ref()?)?;
        match (
            dummy.attrs.contains(Attrs::VALUE),
            *body.is_by_value.get(slot)?,
        ) {
            (true, false) => {
                let address = self.load(value);
                let storage = self.at_address(address);
                Some(Actual::Reference(self.place(&storage, Ty::Unknown)))
            }
            (false, true) if !value.is_procedure() => {
                let address = self.pointer_to(value);
                Some(Actual::Value(self.b.other([address], Type::Other)))
            }
            _ => None,
        }
    }

    /// A variable as it stands, a pointer not followed.
    pub(super) fn pass_itself(&mut self, value: &Value<'a>) -> Actual {
        let is_dummy_procedure = value
            .part()
            .is_some_and(|part| part.is_procedure() && !part.attrs.contains(Attrs::POINTER));
        match value.designator().filter(|_| !is_dummy_procedure) {
            Some(designator) => Actual::Reference(self.place_itself(designator, value.ty)),
            None => Actual::Value(self.load(value)),
        }
    }

    fn pass(
        &mut self,
        given: &Given<'a>,
        dummy: Option<&Object>,
        may_take_pointer: bool,
    ) -> Argument {
        let (value, attrs) = (
            &given.value,
            dummy.map_or(Attrs::empty(), |dummy| dummy.attrs),
        );
        let is_pointer = value.is_pointer()
            || value
                .part()
                .is_some_and(|part| part.attrs.contains(Attrs::POINTER | Attrs::EXTERNAL));
        let is_variable = |designator: &&Designator<'_>| {
            let has_vector_subscript = designator
                .steps
                .iter()
                .any(|step| matches!(step, Step::Gather(_)));
            // A subscript of unknown rank may well be a scalar, and the callee may write to it.
            let is_copied = has_vector_subscript && attrs & (Attrs::IN | Attrs::OUT) == Attrs::IN;
            !(designator.is_temporary || value.is_procedure() || is_copied)
        };
        let actual = match value.designator().filter(is_variable) {
            _ if is_pointer && (attrs.contains(Attrs::POINTER) || may_take_pointer) => {
                self.pass_itself(value)
            }
            _ if attrs.contains(Attrs::POINTER) && !value.is_foreign() => {
                Actual::Value(self.pointer_to(value))
            }
            // The callee may take the integer for the address of its dummy.
            _ if given.is_by_value && dummy.is_none() && value.ty.is(Category::Integer) => {
                let address = self.load(value);
                let storage = self.at_address(address);
                return Argument::new(Actual::Reference(self.place(&storage, Ty::Unknown)));
            }
            Some(designator) if !given.is_by_value && !attrs.contains(Attrs::VALUE) => {
                let mut designator = designator.clone();
                // An elemental call works on a component's elements, which the IR must then show.
                if value.rank > 0
                    && !designator.steps.is_empty()
                    && dummy.is_some_and(|d| d.rank() == 0)
                {
                    self.spell_out(&mut designator);
                }
                Actual::Reference(self.place(&designator, value.ty))
            }
            _ if matches!(value.form, Form::Null)
                && !attrs.contains(Attrs::ALLOCATABLE)
                && dummy.is_some() =>
            {
                Actual::Absent
            }
            _ => Actual::Value(self.load(value)),
        };
        let mut argument = Argument::new(actual);
        let is_checkable = (!matches!(value.ty, Ty::Unknown | Ty::Typeless)
            || value.is_procedure())
            && !dummy.is_some_and(|dummy| {
                dummy.has_any_rank || dummy.attrs.contains(Attrs::UNCHECKED) || dummy.ty == Ty::Any
            });
        argument.span = given.loc.filter(|_| is_checkable).map(|loc| self.span(loc));
        argument.access = match (attrs.contains(Attrs::IN), attrs.contains(Attrs::OUT)) {
            (true, false) => Access::Read,
            (false, true) => Access::Write,
            _ => Access::ReadWrite,
        };
        argument
    }
}
