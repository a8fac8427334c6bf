//! From names to the IR's variables, which are made when first used.

use fiat_core::ir::{Declaration, Dimension, ExprId, Passing, Reach, Step, Type, VarId};
use smol_str::format_smolstr;

use super::Lowerer;
use super::value::{Designator, Form, Value};
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::{ANY_RANK, Bound, Entity, Home, Object, Ty};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Name};

/// A name that a construct gives to a value.
pub(super) struct Alias<'a> {
    pub(super) name: &'a Name,
    pub(super) value: Value<'a>,
    /// The number of scopes that were open when it was made.
    pub(super) depth: usize,
}

pub(super) enum Found<'a> {
    Alias(Value<'a>),
    Entity(&'a Entity),
    Nothing,
}

/// Objects are told apart by their addresses, since two may have one name.
pub(super) fn identity(object: &Object) -> usize {
    std::ptr::from_ref(object) as usize
}

impl<'a> Lowerer<'a> {
    #[inline]
    pub(super) fn find(&self, name: &Name) -> Found<'a> {
        let alias = self.aliases.iter().rfind(|alias| alias.name == name);
        let inner = &self.scopes[alias.map_or(0, |alias| alias.depth)..];
        match (inner.iter().rev().find_map(|scope| scope.find(name)), alias) {
            (Some(entity), _) => Found::Entity(entity),
            (None, Some(alias)) => Found::Alias(alias.value.clone()),
            (None, None) => Found::Nothing,
        }
    }

    pub(super) fn add_alias(&mut self, name: &'a Name, value: Value<'a>) {
        self.aliases.push(Alias {
            name,
            value,
            depth: self.scopes.len(),
        });
    }

    pub(super) fn keep(&self, object: Object) -> &'a Object {
        &self.arena[self.arena.push(object)]
    }

    /// The variable that an undeclared name stands for.
    pub(super) fn undeclared(&mut self, name: &Name, loc: Loc) -> Outcome<&'a Object> {
        if let Some(known) = self.implicit.get(name) {
            return Ok(known);
        }
        let object = match (self.env().missing(), self.env().inner.implicit_type(name)) {
            (Some(module), _) => Object::missing(name.clone(), module.clone()),
            (None, Some(ty)) => Object {
                ty,
                ..Object::new(name.clone(), loc, Home::Local)
            },
            (None, None) if self.is_annotation() => return Err(Self::unknown_name(name, loc)),
            (None, None) => {
                return Err(Fault::invalid(
                    loc,
                    format!("`{name}` is not declared, and has no implicit type"),
                ));
            }
        };
        let object = self.keep(object);
        self.implicit.insert(name.clone(), object);
        Ok(object)
    }

    fn declaration(&mut self, object: &Object, shown: &str) -> Declaration {
        let has = |attrs: Attrs| object.attrs.intersects(attrs);
        let ty = match () {
            () if object.is_procedure() => Type::Procedure,
            () if has(Attrs::POINTER) => Type::Pointer,
            () if object.ty == Ty::Typeless && matches!(object.home, Home::Dummy) => Type::Any,
            () if object.length.is_some() && matches!(object.home, Home::Dummy) => {
                Type::ComputedText
            }
            () => self.ir_type(object.ty),
        };
        let marks = [
            (
                Attrs::TARGET,
                Declaration::addressable as fn(Declaration) -> Declaration,
            ),
            (Attrs::VOLATILE, Declaration::volatile),
            (Attrs::OPTIONAL, Declaration::optional),
            (Attrs::ALLOCATABLE, Declaration::resizable),
        ];
        let marks = marks.into_iter().filter(|mark| has(mark.0));
        let declaration = marks.fold(Declaration::new(shown, ty), |declaration, mark| {
            mark.1(declaration)
        });
        let is_shaped = object.dims.iter().any(|dim| dim.is_deferred)
            && !has(Attrs::POINTER | Attrs::ALLOCATABLE);
        let declaration = match (is_shaped, has(Attrs::CONTIGUOUS)) {
            (false, _) => declaration,
            (true, false) => declaration.strided(),
            (true, true) => declaration.shaped(),
        };
        let is_elsewhere = match &object.home {
            Home::Static(home) => home.in_module && !self.is_data,
            Home::Missing(_) => true,
            _ => false,
        };
        if is_elsewhere {
            declaration
        } else {
            declaration.at(self.span(object.loc))
        }
    }

    /// Gives a variable its constant bounds, and those in `computed`, in order.
    pub(super) fn set_dimensions(&mut self, variable: VarId, object: &Object, computed: &[ExprId]) {
        if object.dims.is_empty() {
            return;
        }
        let mut computed = computed.iter().copied();
        let mut bound = |bound: Bound| match bound {
            Bound::Constant(value) => Some(self.b.integer(value)),
            Bound::Computed(_) => computed.next(),
            Bound::Open => None,
        };
        let dims = object.dims.iter().map(|dim| Dimension {
            lower: bound(dim.lower),
            upper: bound(dim.upper),
        });
        let dims: Vec<Dimension> = dims.collect();
        self.b.dimension(variable, dims);
    }

    fn bind(&mut self, object: &Object, variable: VarId, is_linked: bool) -> (VarId, bool) {
        self.bindings
            .insert(identity(object), (variable, is_linked));
        self.set_dimensions(variable, object, &[]);
        (variable, is_linked)
    }

    pub(super) fn add_formal(&mut self, dummy: &Object) {
        let is_copy = dummy.attrs.contains(Attrs::VALUE)
            || (dummy.is_procedure() && !dummy.attrs.contains(Attrs::POINTER));
        let declaration = self.declaration(dummy, &dummy.name);
        let variable = self.b.formal(
            declaration,
            if is_copy {
                Passing::Value
            } else {
                Passing::Reference
            },
        );
        self.bind(dummy, variable, false);
    }

    /// A variable of the host, which the host passes as an extra argument.
    pub(super) fn add_captured(&mut self, object: &Object, host: &Name) {
        let is_copy = object.is_procedure() && !object.attrs.contains(Attrs::POINTER);
        let declaration = self
            .declaration(object, &format!("{host}::{}", object.name))
            .captured();
        let variable = self.b.formal(
            declaration,
            if is_copy {
                Passing::Value
            } else {
                Passing::Reference
            },
        );
        self.bind(object, variable, false);
    }

    /// The static pointer through which a host's variable is reached when no call can pass it.
    pub(super) fn add_link(&mut self, object: &Object, host: &Name, is_host: bool) -> VarId {
        let name = format!("{host}::{}", object.name);
        let block = self.b.block(&format!("link to {name}"), Reach::Private);
        let declaration = match is_host {
            true => Declaration::new("", Type::Pointer).captured(),
            false => Declaration::new(&name, Type::Pointer),
        };
        let link = self.b.global(declaration, block, 0, None);
        if is_host {
            link
        } else {
            self.bind(object, link, true).0
        }
    }

    /// An object's variable, and whether that only points to it.
    pub(super) fn variable(&mut self, object: &'a Object) -> (VarId, bool) {
        if let Some(&known) = self.bindings.get(&identity(object)) {
            return known;
        }
        let variable = match &object.home {
            Home::Static(home) => {
                let missing = self
                    .missing_block(&object.name)
                    .filter(|_| home.reach == Reach::Shared);
                let (declaration, block) = (
                    self.declaration(object, &home.shown),
                    self.b
                        .block(missing.as_ref().unwrap_or(&home.block), home.reach),
                );
                let declaration = if home.is_overlay {
                    declaration.overlay()
                } else {
                    declaration
                };
                let variable = self.b.global(declaration, block, home.offset, home.size);
                self.bind(object, variable, false);
                self.initialize(variable, object);
                return (variable, false);
            }
            Home::Missing(module) => {
                // Two missing modules may pass on one variable, so the name alone picks the block.
                let block = self
                    .b
                    .block(&format_smolstr!("missing {}", object.name), Reach::Shared);
                let shown = format_smolstr!("{module}::{}", object.name);
                self.b.global(
                    Declaration::new(&shown, Type::Other).addressable(),
                    block,
                    0,
                    None,
                )
            }
            Home::Overlapped { area, offset, size } => self.in_area(object, area, *offset, *size),
            Home::Result => self.in_area(object, &Name::default(), 0, None),
            _ => {
                let declaration = self.declaration(object, &object.name);
                // The IR's type tells the size of all but a record.
                let layout =
                    self.context.tables.layout(object).filter(|_| {
                        matches!(object.ty, Ty::Derived(..)) && !object.dims.is_empty()
                    });
                self.b
                    .local_in(declaration, None, 0, layout.map(|(size, _)| size))
            }
        };
        self.bind(object, variable, false)
    }

    fn in_area(&mut self, object: &Object, area: &Name, offset: u64, size: Option<u64>) -> VarId {
        let declaration = self.declaration(object, &object.name);
        let variable = self
            .b
            .local_in(declaration, self.areas.get(area).copied(), offset, size);
        self.areas.entry(area.clone()).or_insert(variable);
        variable
    }

    fn initialize(&mut self, variable: VarId, object: &'a Object) {
        if let Some(value) = self.initial_value(object) {
            self.b.initialize(variable, value);
        }
    }

    pub(super) fn initial_value(&mut self, object: &'a Object) -> Option<ExprId> {
        if let Some(target) = object
            .extras
            .as_ref()
            .and_then(|extras| extras.target.as_ref())
        {
            return Some(self.pointer_to_object(target));
        }
        let value = object
            .value
            .clone()
            .filter(|_| object.dims.is_empty() && !object.is_constant())?;
        Some(self.b.constant(value, self.ir_type(object.ty)))
    }

    pub(super) fn pointer_to_object(&mut self, target: &'a Object) -> ExprId {
        let target = self.whole(target);
        self.pointer_to(&target)
    }

    /// An object, named alone.
    pub(super) fn whole(&mut self, object: &'a Object) -> Value<'a> {
        let (mut ty, mut rank) = (object.ty, object.rank());
        let form = match &object.home {
            Home::Procedure(_) | Home::Intrinsic | Home::StatementFunction(..) => {
                Form::Procedure(object)
            }
            _ if object.is_constant() => {
                Form::Expr(match object.value.clone().filter(|_| rank == 0) {
                    Some(value) => self.b.constant(value, self.ir_type(ty)),
                    None => self.b.other([], self.ir_type(ty)),
                })
            }
            Home::Pointee(pointer) => Form::Place(self.pointee(object, pointer)),
            home => {
                let (variable, is_linked) = self.variable(object);
                let mut designator = Designator::of(variable);
                designator.steps.extend(is_linked.then_some(Step::Deref));
                designator.is_pointer =
                    object.attrs.contains(Attrs::POINTER) && !object.is_procedure();
                match home {
                    Home::Missing(_) => {
                        (designator.is_foreign, ty, rank) = (true, Ty::Unknown, ANY_RANK)
                    }
                    _ => designator.part = Some(object),
                }
                Form::Place(designator)
            }
        };
        Value {
            form,
            ty,
            rank,
            count: object.count().filter(|_| !object.dims.is_empty()),
        }
    }

    /// A Cray pointee is whatever its integer points to at the moment.
    fn pointee(&mut self, object: &'a Object, pointer: &Name) -> Designator<'a> {
        let holder = self
            .env()
            .find(pointer)
            .and_then(Entity::object)
            .filter(|holder| !matches!(holder.home, Home::Pointee(_)));
        let address = match holder.map(|holder| self.whole(holder)) {
            Some(address) => self.load(&address),
            None => self.b.other([], Type::Integer(8)),
        };
        Designator {
            part: Some(object),
            ..self.at_address(address)
        }
    }

    /// The storage at an address that an integer holds.
    pub(super) fn at_address(&mut self, address: ExprId) -> Designator<'a> {
        let (variable, pointer) = (
            self.b.temporary(Type::Pointer),
            self.b.other([address], Type::Pointer),
        );
        let place = self.b.whole(variable);
        self.b.assign(place, pointer);
        Designator {
            steps: [Step::Deref].into_iter().collect(),
            ..Designator::of(variable)
        }
    }
}
