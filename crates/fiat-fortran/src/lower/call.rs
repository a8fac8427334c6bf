//! Calls: finding the procedure that a name means, and invoking it.

use fiat_core::ProcId;
use fiat_core::ir::{self, Argument, Call, Label, Opaque, Type};
use smallvec::{SmallVec, smallvec};

use super::Lowerer;
use super::value::{Designator, Form, Value};
use super::variables::{Found, identity};
use crate::diagnostic::{Fault, Outcome};
use crate::intrinsic;
use crate::resolve::{ANY_RANK, Entity, Home, Interface, Object, Ty};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Expr, ExprId, List, Name};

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
            let value = self.expr(value)?;
            // Under SELECT RANK, the IR's variable does not tell the argument's rank.
            let has_other_rank = value.designator().is_some_and(|found| found.has_other_rank);
            given.push(Given {
                keyword,
                value,
                is_by_value,
                loc: Some(loc).filter(|_| !has_other_rank),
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
        if self.is_annotation()
            && let Some(value) = self.special_function(name, list)?
        {
            return Ok(value);
        }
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
            None if is_function && self.is_annotation() => {
                return Err(Self::unknown_name(name, loc));
            }
            _ => {
                let module = self
                    .env()
                    .missing()
                    .filter(|_| declared.is_none() && !self.is_defined(name));
                let link = module.and_then(|module| self.annotated(name, module, &given));
                self.external(
                    link.as_ref().unwrap_or(name),
                    declared.map(|object| object.ty),
                )
            }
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
        let link = self
            .annotated(name, module, given)
            .filter(|_| !self.is_defined(name));
        let external = self.external(link.as_ref().unwrap_or(name), Some(Ty::Unknown));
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
        let suffix = if self.resolved.unit.dialect.omits_underscore {
            ""
        } else {
            "_"
        };
        let plain = label
            .and_then(|label| label.strip_suffix(suffix))
            .filter(|plain| !link.contains("::") && self.is_defined(plain));
        let is_other_than_summary = || {
            label != Some(link)
                && self
                    .whole_program()
                    .is_some_and(|whole| whole.summarized.contains(link))
        };
        match label.and_then(|label| Some(self.whole_program()?.labels.get(label))) {
            Some(Some(bound)) => bound.link.clone(),
            Some(None) if plain.is_some() => plain.unwrap_or_default().into(),
            // C's procedure is not the Fortran one that happens to have its name.
            Some(None)
                if !link.contains("::") && (self.is_defined(link) || is_other_than_summary()) =>
            {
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
        let targets = self.targets(&link);
        let values = Vec::from_iter(targets.into_iter().map(|id| self.b.procedure_value(id)));
        match values[..] {
            [only] => only,
            _ => self.b.other(values, Type::Procedure),
        }
    }

    /// The procedures that the linker may take for a name.
    fn targets(&mut self, link: &Name) -> SmallVec<[ProcId; 1]> {
        match self
            .whole_program()
            .filter(|whole| whole.definitions.has_procedures())
        {
            Some(whole) => {
                let links = whole.definitions.targets(link, self.context.file);
                links.iter().map(|link| self.b.procedure(link)).collect()
            }
            None => smallvec![self.b.procedure(link)],
        }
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
                let target = match &self.targets(&self.link(object))[..] {
                    &[only] => ir::Callee::Direct(only),
                    several => ir::Callee::OneOf(several.into()),
                };
                (Some(*object), target)
            }
            Callee::Object(holder) => (holder.part(), ir::Callee::Indirect(self.load(holder))),
            Callee::Dispatch(object, links) => (
                Some(*object),
                ir::Callee::OneOf(links.iter().flat_map(|link| self.targets(link)).collect()),
            ),
            Callee::Unknown => (
                None,
                ir::Callee::Indirect(self.b.other([], Type::Procedure)),
            ),
        };
        let interface = object.and_then(|object| self.context.tables.interface(object));
        // Without an interface, keywords may put the arguments in any order.
        let is_annotated = |object: &Object| {
            self.whole_program()
                .is_some_and(|whole| whole.annotated.contains(&self.link(object)))
        };
        let target = match interface.is_none()
            && given.iter().any(|argument| argument.keyword.is_some())
            && object.is_some_and(is_annotated)
        {
            true => ir::Callee::Indirect(self.b.other([], Type::Procedure)),
            false => target,
        };
        let attrs = interface.map_or(Attrs::empty(), |interface| interface.attrs);
        let spread = given
            .iter()
            .map(|g| g.value.rank)
            .max()
            .filter(|_| attrs.contains(Attrs::ELEMENTAL))
            .unwrap_or(0);

        let mut call = Call::new(target, []);
        (call.is_pure, call.is_skippable) = (attrs.contains(Attrs::PURE), self.is_skippable);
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
}
