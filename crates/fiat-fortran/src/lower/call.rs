//! Calls: finding the procedure that a name means, and passing arguments to it.

use fiat_core::ir::{self, Access, Actual, Argument, Call, Label, Opaque, Step, Type};

use super::Lowerer;
use super::value::{Designator, Form, Value};
use super::variables::{Found, identity};
use crate::diagnostic::{Fault, Outcome};
use crate::intrinsic;
use crate::resolve::{ANY_RANK, Entity, Home, Interface, Object, Ty};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Category, Expr, ExprId, List, Name};

/// An argument as it is written.
#[derive(Clone, Debug)]
pub(super) struct Given<'a> {
    pub(super) keyword: Option<&'a Name>,
    pub(super) value: Value<'a>,
    /// It is written `%val(…)`.
    pub(super) is_by_value: bool,
    /// `None` if no check should hold it against its dummy.
    pub(super) loc: Option<Loc>,
}

impl<'a> Given<'a> {
    pub(super) fn plain(value: Value<'a>) -> Self {
        Self {
            keyword: None,
            value,
            is_by_value: false,
            loc: None,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Callee<'a> {
    /// By its name, or held in a variable.
    Object(Value<'a>),
    /// One of these overrides of a binding.
    Dispatch(&'a Object, Vec<Name>),
    Unknown,
}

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
    pub(super) fn call_statement(&mut self, id: ExprId, loc: Loc) -> Outcome<()> {
        let tree = self.tree;
        let (callee, list) = match tree[id] {
            Expr::Apply(callee, list) => (callee, list),
            _ => (id, List::default()),
        };
        match &tree[callee] {
            Expr::Name(name, _) => self.call_by_name(name, list, false, loc).map(drop),
            Expr::Component(object, name) => {
                let object = self.reference(*object, true)?;
                self.call_component(object, name, list, false, loc)
                    .map(drop)
            }
            _ => Err(Fault::invalid(loc, "this is not a subroutine")),
        }
    }

    /// Lowers arguments. The labels among them wait in `alternates` for the call.
    pub(super) fn arguments(&mut self, list: List) -> Outcome<Vec<Given<'a>>> {
        let (tree, mut labels) = (self.tree, Vec::new());
        let mut given = Vec::with_capacity(tree[list].len());
        for &argument in &tree[list] {
            let ((keyword, value), loc) = (tree.keyed(argument), tree.loc(argument));
            let (value, is_by_value) = match tree[value] {
                Expr::Label(label) => {
                    labels.push(self.label(label, loc));
                    continue;
                }
                Expr::ByValue(inner) => (inner, true),
                _ => (value, false),
            };
            given.push(Given {
                keyword,
                value: self.expr(value)?,
                is_by_value,
                loc: Some(loc),
            });
        }
        self.alternates = labels;
        Ok(given)
    }

    pub(super) fn call_by_name(
        &mut self,
        name: &'a Name,
        list: List,
        is_function: bool,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let declared: Option<&Object> = match self.find(name) {
            Found::Entity(Entity::Object(object)) => Some(object),
            Found::Entity(Entity::Generic(_) | Entity::Type(_)) => {
                return self.call_generic(name, list, is_function, loc);
            }
            Found::Nothing => None,
            _ => return Err(Fault::invalid(loc, format!("`{name}` is not a procedure"))),
        };
        let intrinsic = match declared {
            Some(
                object @ Object {
                    home: Home::StatementFunction(..),
                    ..
                },
            ) => return self.expand(object, list, loc),
            Some(
                object @ Object {
                    home: Home::Intrinsic,
                    ..
                },
            ) => intrinsic::find(&object.name, is_function),
            Some(object)
                if object.is_procedure()
                    || matches!(object.home, Home::Dummy | Home::Missing(_)) =>
            {
                None
            }
            _ => intrinsic::find_undeclared(name, is_function),
        };
        let given = self.lazily(
            intrinsic.is_some_and(|found| found.may_skip_arguments()),
            |this| this.arguments(list),
        )?;
        if let Some(value) = intrinsic
            .map(|found| self.intrinsic(found, &given, is_function, loc))
            .transpose()?
            .flatten()
        {
            return Ok(value);
        }
        let callee = match declared {
            Some(object)
                if matches!(object.home, Home::Dummy) || object.attrs.contains(Attrs::EXTERNAL) =>
            {
                self.whole(object)
            }
            Some(Object {
                name,
                home: Home::Missing(module),
                ..
            }) => return self.call_missing(name, module, &given, is_function, loc),
            _ => self.external(name, declared.map(|object| object.ty)),
        };
        self.invoke(Callee::Object(callee), &given, is_function, loc)
    }

    /// An external procedure that no declaration marks as one.
    pub(super) fn external(&mut self, name: &Name, ty: Option<Ty>) -> Value<'a> {
        let implicit = || {
            self.env()
                .inner
                .implicit_type(name)
                .filter(|_| self.env().missing().is_none())
        };
        let ty = ty.or_else(implicit).unwrap_or(Ty::Unknown);
        let object = self.keep(Object {
            ty,
            ..Object::new(name.clone(), Loc::default(), Home::Procedure(name.clone()))
        });
        Value::new(Form::Procedure(object), ty, 0)
    }

    /// A missing module may hold the procedure, or only the interface of one that is in sight.
    fn call_missing(
        &mut self,
        name: &Name,
        module: &Name,
        given: &[Given<'a>],
        is_function: bool,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let external = self.external(name, Some(Ty::Unknown));
        let unchecked: Vec<Given<'a>> = given
            .iter()
            .map(|g| Given {
                loc: None,
                ..g.clone()
            })
            .collect();
        let callee = match external.form {
            Form::Procedure(object) if self.is_defined(name) => Callee::Dispatch(
                object,
                vec![name.clone(), smol_str::format_smolstr!("{module}::{name}")],
            ),
            _ => Callee::Object(external),
        };
        self.invoke(callee, &unchecked, is_function, loc)
    }

    /// The name in the program of a procedure that is named by `object`.
    pub(super) fn link(&self, object: &Object) -> Name {
        let Home::Procedure(link) = &object.home else {
            return object.name.clone();
        };
        let label = self
            .context
            .tables
            .interface(object)
            .and_then(|interface| interface.label.as_ref());
        let label = label.or_else(|| object.extras.as_ref()?.label.as_ref());
        // gfortran gives an external procedure its name and an underscore.
        let plain = label
            .and_then(|label| label.strip_suffix('_'))
            .filter(|plain| !link.contains("::") && self.is_defined(plain));
        match label.and_then(|label| Some(self.whole_program()?.labels.get(label))) {
            Some(Some(bound)) => bound.link.clone(),
            Some(None) if plain.is_some() => plain.unwrap_or_default().into(),
            // C's procedure is not the Fortran one that happens to have its name.
            Some(None) if !link.contains("::") && self.is_defined(link) => {
                smol_str::format_smolstr!("{link} (bind(c))")
            }
            _ => link.clone(),
        }
    }

    pub(super) fn procedure_value(&mut self, procedure: &'a Object) -> ir::ExprId {
        let link = match procedure.home {
            Home::Intrinsic => self.wrap_intrinsic(&procedure.name),
            _ => self.link(procedure),
        };
        let id = self.b.procedure(&link);
        self.b.procedure_value(id)
    }

    pub(super) fn invoke(
        &mut self,
        callee: Callee<'a>,
        given: &[Given<'a>],
        is_function: bool,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let alternates: Vec<Label> = std::mem::take(&mut self.alternates);
        let (object, target) = match &callee {
            Callee::Object(Value {
                form: Form::Procedure(object),
                ..
            }) => {
                let link = self.link(object);
                (Some(*object), ir::Callee::Direct(self.b.procedure(&link)))
            }
            Callee::Object(holder) => (holder.part(), ir::Callee::Indirect(self.load(holder))),
            Callee::Dispatch(object, links) => (
                Some(*object),
                ir::Callee::OneOf(links.iter().map(|link| self.b.procedure(link)).collect()),
            ),
            Callee::Unknown => (
                None,
                ir::Callee::Indirect(self.b.other([], Type::Procedure)),
            ),
        };
        let interface = object.and_then(|object| self.context.tables.interface(object));
        let attrs = interface.map_or(Attrs::empty(), |interface| interface.attrs);
        let spread = given
            .iter()
            .map(|g| g.value.rank)
            .max()
            .filter(|_| attrs.contains(Attrs::ELEMENTAL))
            .unwrap_or(0);

        let mut call = Call::new(target, []);
        (call.pure, call.skippable) = (attrs.contains(Attrs::PURE), self.is_skippable);
        call.arguments = self.pass_all(object, interface, given, loc)?;
        if spread > 0 {
            call.arguments
                .iter_mut()
                .for_each(|argument| argument.span = None);
        }
        let captured = object.and_then(|object| self.captures.passed.get(&identity(object)));
        for &variable in captured.into_iter().flatten() {
            let value = self.whole(variable);
            call.arguments.push(Argument::new(self.pass_itself(&value)));
        }
        let result = match is_function {
            true => self.result_of(object, interface, spread),
            false => Value::new(Form::Null, Ty::Unknown, 0),
        };
        call.result = result.designator().map(|designator| designator.variable);

        let (statement, span) = (self.current, self.span(loc));
        self.b.at(span);
        match spread {
            0 => self.b.call_with_alternates(call, alternates),
            _ => self.repeatedly(|this| this.b.call(call)),
        }
        statement
            .into_iter()
            .for_each(|statement| self.b.at(statement));
        let beyond: Vec<_> = given
            .iter()
            .filter_map(|g| self.beyond(g.value.designator()?))
            .collect();
        if !beyond.is_empty() {
            let reads = beyond.iter().map(|&place| self.b.load(place)).collect();
            self.b.opaque(Opaque::new(reads, beyond, false));
        }
        if matches!(result.ty, Ty::Derived(..) | Ty::Any) && !result.is_pointer() {
            self.results.push(result.clone());
        }
        Ok(result)
    }

    fn result_of(
        &mut self,
        callee: Option<&'a Object>,
        interface: Option<&'a Interface>,
        spread: u8,
    ) -> Value<'a> {
        match interface.and_then(|interface| interface.result.as_ref()) {
            Some(result) if result.is_procedure() => {
                let designator = Designator {
                    part: Some(result),
                    ..Designator::of(self.b.temporary(Type::Procedure))
                };
                Value::new(Form::Place(designator), result.ty, 0)
            }
            Some(result) => self.temporary(
                result.ty,
                result.rank().max(spread),
                result.attrs.contains(Attrs::POINTER),
            ),
            None => match callee.map_or(Ty::Unknown, |callee| callee.ty) {
                Ty::Unknown => self.temporary(Ty::Unknown, ANY_RANK, false),
                ty => self.temporary(ty, 0, false),
            },
        }
    }

    fn pass_all(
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
    fn pass_itself(&mut self, value: &Value<'a>) -> Actual {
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
                Actual::Reference(self.place(designator, value.ty))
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

    /// Expands a statement function in place.
    fn expand(&mut self, function: &'a Object, list: List, loc: Loc) -> Outcome<Value<'a>> {
        self.expansions += 1;
        if self.expansions > crate::limits::STATEMENT_FUNCTION_CALLS {
            let what = "this statement expands too many statement functions";
            return Err(Fault::limit(
                loc,
                what,
                crate::limits::STATEMENT_FUNCTION_CALLS,
            ));
        }
        let given = self.arguments(list)?;
        let is_its = |unit: &&'a crate::resolve::Resolved<'a>| {
            unit.scope
                .object(&function.name)
                .is_some_and(|f| std::ptr::eq(&**f, function))
        };
        let owner = self.host.filter(is_its).unwrap_or(self.resolved);
        let (Home::StatementFunction(dummies, body), tree) = (&function.home, &owner.unit.tree)
        else {
            return Err(Fault::invalid(loc, "this is not a statement function"));
        };
        if tree[*dummies].len() != given.len() || !is_its(&owner) {
            return Err(Fault::invalid(
                loc,
                format!(
                    "`{}` takes {} arguments",
                    function.name,
                    tree[*dummies].len()
                ),
            ));
        }
        let depth = self
            .scopes
            .iter()
            .position(|scope| std::ptr::eq(*scope, &owner.scope))
            .map_or(self.scopes.len(), |at| at + 1);
        let saved = (
            std::mem::replace(&mut self.tree, tree),
            self.scopes.split_off(depth),
            std::mem::take(&mut self.aliases),
        );
        for (&dummy, argument) in tree[*dummies].iter().zip(&given) {
            let value = self.converted(&argument.value, self.folder().fold(dummy).ty);
            tree.name(dummy)
                .into_iter()
                .for_each(|name| self.add_alias(name, value.clone()));
        }
        let value = self.expr(*body);
        (self.tree, self.aliases) = (saved.0, saved.2);
        self.scopes.extend(saved.1);
        Ok(self.converted(&value?, function.ty))
    }

    fn converted(&mut self, value: &Value<'a>, ty: Ty) -> Value<'a> {
        let loaded = self.load(value);
        match ty {
            _ if ty == value.ty || ty == Ty::Unknown => Value::expr(loaded, value.ty, 0),
            Ty::Character(None) => self.derived_from([loaded], ty, 0),
            _ => Value::expr(
                self.folded_unary(ir::UnaryOp::Convert, loaded, self.ir_type(ty)),
                ty,
                0,
            ),
        }
    }
}
