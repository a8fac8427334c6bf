//! Names, subscripts, substrings and components.

use std::hash::BuildHasher;

use fiat_core::ir::{self, BinaryOp, Inquiry, Step, Type};

use super::Lowerer;
use super::value::{Designator, Form, Value, WHOLE_DIMENSION};
use super::variables::Found;
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::{ANY_RANK, Entity, Home, Object, Ty, TypeId};
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Category, Expr, ExprId, List, Name};

/// Numbered by names, since a SEQUENCE type may be declared more than once.
pub(super) fn field(owner: &str, name: &str) -> Step {
    Step::Field(rustc_hash::FxBuildHasher.hash_one((owner, name)) as u32)
}

impl<'a> Lowerer<'a> {
    pub(super) fn name(&mut self, name: &'a Name, loc: Loc) -> Outcome<Value<'a>> {
        let object = match self.find(name) {
            Found::Alias(value) => return Ok(value),
            Found::Entity(Entity::Object(object)) => object,
            Found::Nothing => self.undeclared(name, loc)?,
            Found::Entity(_) => self.env().find_specific(name).ok_or_else(|| {
                Fault::invalid(
                    loc,
                    format!("`{name}` is not a variable or a specific procedure"),
                )
            })?,
        };
        Ok(self.whole(object))
    }

    /// A variable that a statement defines. There, an unknown name with arguments is an array.
    pub(super) fn target(&mut self, id: ExprId) -> Outcome<Value<'a>> {
        let value = self.reference(id, true)?;
        match value.designator() {
            Some(_) => Ok(value),
            None => Err(Fault::invalid(
                self.tree.loc(id),
                "this is not a variable, so it cannot be given a value",
            )),
        }
    }

    pub(super) fn reference(&mut self, id: ExprId, is_variable: bool) -> Outcome<Value<'a>> {
        crate::deep::descend(|| self.last_part(id, is_variable))
    }

    fn last_part(&mut self, id: ExprId, is_variable: bool) -> Outcome<Value<'a>> {
        let (tree, loc) = (self.tree, self.tree.loc(id));
        match &tree[id] {
            Expr::Name(name, _) => self.name(name, loc),
            Expr::Component(base, name) => {
                let base = self.reference(*base, true)?;
                self.component(base, name, loc)
            }
            &Expr::Apply(base, arguments) => self.apply(base, arguments, is_variable, loc),
            &Expr::Coindexed(base, image) => {
                self.communicate(image)?;
                self.reference(base, true)
            }
            _ => self.expr(id),
        }
    }

    fn apply(
        &mut self,
        base: ExprId,
        list: List,
        is_variable: bool,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let tree = self.tree;
        let is_range = |&argument: &ExprId| matches!(tree[argument], Expr::Range(_));
        // An annotation tells subscripts from arguments by their brackets.
        let is_variable = is_variable
            || (self.is_annotation()
                && matches!(tree[base], Expr::Name(_, crate::syntax::ast::Usage::Plain)));
        let is_data = is_variable || tree[list].iter().any(is_range);
        let value = match &tree[base] {
            Expr::Name(name, _) => match self.find(name) {
                Found::Alias(value) => value,
                Found::Entity(Entity::Object(object))
                    if object.is_constant() && object.rank() > 0 =>
                {
                    return self.constant_element(object, list);
                }
                Found::Entity(Entity::Object(object)) if is_subscripted(object, is_data) => {
                    self.whole(object)
                }
                Found::Nothing if is_data && (self.env().missing().is_some() || !is_variable) => {
                    self.name(name, loc)?
                }
                Found::Nothing if is_variable && self.is_annotation() => {
                    return Err(Self::unknown_name(name, loc));
                }
                Found::Entity(Entity::Object(object)) if is_variable && self.is_annotation() => {
                    self.whole(object)
                }
                Found::Nothing if is_variable => {
                    return Err(Fault::invalid(loc, format!("`{name}` is not an array")));
                }
                _ => return self.call_by_name(name, list, true, loc),
            },
            Expr::Component(object, name) => {
                let object = self.reference(*object, true)?;
                if self.is_callable(&object, name, is_data) {
                    return self.call_component(object, name, list, true, loc);
                }
                self.component(object, name, loc)?
            }
            _ => self.reference(base, is_variable)?,
        };
        let is_named = matches!(tree[base], Expr::Name(..));
        if value.is_foreign() || value.designator().is_none() {
            return self.some_part(value, list);
        }

        let is_array = value
            .part()
            .map_or(is_named && value.rank > 0, |part| part.rank() > 0);
        match (is_array, &tree[list]) {
            (true, _) => self.subscripted(value, list, loc),
            (false, [only]) if is_range(only) && value.ty.is_text() => self.substring(value, *only),
            _ => Err(Fault::invalid(
                loc,
                "this is not an array or a character variable",
            )),
        }
    }

    fn constant_element(&mut self, array: &'a Object, list: List) -> Outcome<Value<'a>> {
        let subscripts = self.subscripts(list)?;
        let value = match subscripts[..] {
            [Step::Index(index)] => self
                .integer_value(index)
                .and_then(|index| array.element(index)),
            _ => None,
        };
        let rank = subscripts
            .iter()
            .filter(|step| !matches!(step, Step::Index(_)))
            .count() as u8;
        Ok(match value {
            Some(value) => Value::expr(self.b.constant(value, self.ir_type(array.ty)), array.ty, 0),
            None => self.derived_from(
                subscripts.iter().flat_map(|step| step.operands()),
                array.ty,
                rank,
            ),
        })
    }

    /// A part of a constant, or of a variable whose shape is unknown.
    fn some_part(&mut self, value: Value<'a>, list: List) -> Outcome<Value<'a>> {
        let steps = self.subscripts(list)?;
        let mut operands: Vec<ir::ExprId> = steps.iter().flat_map(|step| step.operands()).collect();
        if value.is_foreign() {
            self.evaluate(operands);
            return Ok(value);
        }
        operands.push(self.load(&value));
        let ranges = steps
            .iter()
            .filter(|step| !matches!(step, Step::Index(_)))
            .count() as u8;
        Ok(match (value.ty, value.rank) {
            (ty @ Ty::Character(..), 0) => self.derived_from(operands, ty.with_length(None), 0),
            // A substring of each element.
            (ty @ Ty::Character(..), rank) if ranges == 1 && steps.len() == 1 => {
                self.derived_from(operands, ty.with_length(None), rank)
            }
            (ty, _) => self.derived_from(operands, ty, ranges),
        })
    }

    pub(super) fn integer_value(&self, expr: ir::ExprId) -> Option<i64> {
        match self.b.value_of(expr) {
            Some(&ir::Constant::Integer(value)) => Some(value),
            _ => None,
        }
    }

    pub(super) fn subscripts(&mut self, list: List) -> Outcome<smallvec::SmallVec<[Step; 4]>> {
        let tree = self.tree;
        let subscript = |&id: &ExprId| match tree[id] {
            Expr::Range([first, last, stride]) => Ok(Step::Range {
                first: self.optional(first)?,
                last: self.optional(last)?,
                stride: self.optional(stride)?,
            }),
            _ => {
                let value = self.expr(id)?;
                let index = self.load(&value);
                Ok(if value.rank == 0 {
                    Step::Index(index)
                } else {
                    Step::Gather(index)
                })
            }
        };
        tree[list].iter().map(subscript).collect()
    }

    fn subscripted(&mut self, value: Value<'a>, list: List, loc: Loc) -> Outcome<Value<'a>> {
        let subscripts = self.subscripts(list)?;
        let Form::Place(mut designator) = value.form else {
            return Ok(value);
        };
        let own = designator.part.map_or(value.rank, Object::rank);
        if subscripts.len() != usize::from(own) {
            let message = format!(
                "this array has {own} dimensions, but {} subscripts",
                subscripts.len()
            );
            return Err(Fault::invalid(loc, message));
        }
        designator.follow();
        match designator.part.take() {
            Some(_) => designator.steps.extend(subscripts),
            None => self.compose(&mut designator, &subscripts),
        }
        let ranges = designator
            .steps
            .iter()
            .filter(|step| matches!(step, Step::Range { .. } | Step::Gather(_)));
        let rank = ranges.count().min(15) as u8;
        Ok(Value::new(Form::Place(designator), value.ty, rank))
    }

    /// Subscripts a section that ASSOCIATE has named, in terms of the array that it is part of.
    fn compose(&mut self, designator: &mut Designator<'a>, subscripts: &[Step]) {
        let (mut subscripts, ty) = (subscripts.iter(), Type::Integer(8));
        for step in &mut designator.steps {
            let (Step::Range { .. } | Step::Gather(_)) = step else {
                continue;
            };
            let Some(&inner) = subscripts.next() else {
                break;
            };
            *step = match (*step, inner) {
                (
                    Step::Range {
                        first: Some(first),
                        stride,
                        ..
                    },
                    Step::Index(index),
                ) => {
                    let one = self.b.integer(1);
                    let steps = self.b.binary(BinaryOp::Subtract, index, one, ty);
                    let distance = stride.map_or(steps, |stride| {
                        self.b.binary(BinaryOp::Multiply, steps, stride, ty)
                    });
                    Step::Index(self.b.binary(BinaryOp::Add, first, distance, ty))
                }
                (outer, WHOLE_DIMENSION) => outer,
                (outer, _) => {
                    let some = self.b.other(outer.operands().chain(inner.operands()), ty);
                    if matches!(inner, Step::Index(_)) {
                        Step::Index(some)
                    } else {
                        Step::Gather(some)
                    }
                }
            };
        }
    }

    fn substring(&mut self, value: Value<'a>, range: ExprId) -> Outcome<Value<'a>> {
        let (Expr::Range([first, last, _]), Form::Place(mut designator)) =
            (&self.tree[range], value.form)
        else {
            return Err(Fault::invalid(
                self.tree.loc(range),
                "this is not a substring",
            ));
        };
        let (first, last) = (self.optional(*first)?, self.optional(*last)?);
        let whole = match value.ty {
            Ty::Character(length, _) => length.map(i64::from),
            _ => None,
        };
        let ends = first
            .map_or(Some(1), |e| self.integer_value(e))
            .zip(last.map_or(whole, |e| self.integer_value(e)));
        let length = ends.and_then(|(first, last)| {
            u32::try_from(last.checked_sub(first)?.checked_add(1)?.max(0)).ok()
        });
        designator.follow();
        designator.part = None;
        designator.steps.push(Step::Substring { first, last });
        Ok(Value::new(
            Form::Place(designator),
            value.ty.with_length(length),
            value.rank,
        ))
    }

    /// Makes a whole array a section, so that further steps apply to its elements.
    pub(super) fn spell_out(&mut self, designator: &mut Designator<'a>) {
        designator.follow();
        let Some(part) = designator.part.take() else {
            return;
        };
        for dim in &part.dims {
            let first = dim.lower.constant().map(|lower| self.b.integer(lower));
            designator.steps.push(Step::Range {
                first,
                last: None,
                stride: None,
            });
        }
    }

    pub(super) fn component(
        &mut self,
        base: Value<'a>,
        name: &'a Name,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let tables = self.context.tables;
        let (id, record) = match base.ty {
            Ty::Derived(id, _) => (Some(id), tables.record(id)),
            _ => (None, None),
        };
        let component = record.and_then(|record| record.components.get(name));
        let parent_named = |id: TypeId| {
            let record = tables.record(id)?;
            record
                .parent
                .filter(|_| record.parent_name.as_ref() == Some(name))
        };
        let mut lineage = id.into_iter().flat_map(|id| tables.lineage(id));
        let (ty, step) = match (component, base.ty, name.as_str()) {
            (Some(component), ..) => (component.ty, id.map(|id| self.field_of(id, name))),
            (_, Ty::Numeric(Category::Complex, kind), "re" | "im") => {
                (Ty::Numeric(Category::Real, kind), Some(field("", name)))
            }
            (_, Ty::Numeric(..) | Ty::Character(..), "kind" | "len") => {
                let ty = self.env().default_type(Category::Integer);
                return Ok(Value::expr(self.inquire(Inquiry::Other, &base, ty), ty, 0));
            }
            _ => match lineage.find_map(parent_named) {
                Some(parent) => (Ty::Derived(parent, false), None),
                None if self.has_unknown_parts(&base) => (Ty::Unknown, None),
                None => {
                    return Err(Fault::invalid(
                        loc,
                        format!("there is no component `{name}` here"),
                    ));
                }
            },
        };
        let rank = if ty == Ty::Unknown && step.is_none() {
            ANY_RANK
        } else {
            base.rank.max(component.map_or(0, |c| c.rank()))
        };
        let Form::Place(mut designator) = base.form.clone() else {
            let whole = self.load(&base);
            return Ok(self.derived_from([whole], ty, rank));
        };
        self.spell_out(&mut designator);
        designator.steps.retain(|step| *step != Step::Part);
        designator.steps.push(step.unwrap_or(Step::Part));
        designator.is_foreign |= step.is_none() && ty == Ty::Unknown;
        designator.part = component.map(|component| &**component);
        designator.is_pointer =
            component.is_some_and(|c| c.attrs.contains(Attrs::POINTER) && !c.is_procedure());
        if let Some(target) = id.and_then(|id| tables.behaviour(id)?.default_targets.get(name)) {
            self.note_default_target(&designator, ty, target);
        }
        let count = component
            .and_then(|c| c.count())
            .filter(|_| base.rank == 0 && rank > 0);
        Ok(Value {
            form: Form::Place(designator),
            ty,
            rank,
            count,
        })
    }

    /// An inherited component keeps the number that it has in the type that declares it.
    pub(super) fn field_of(&self, id: TypeId, name: &str) -> Step {
        let tables = self.context.tables;
        let owners = tables
            .lineage(id)
            .filter_map(|id| tables.record(id))
            .take_while(|record| record.components.contains_key(name));
        field(owners.last().map_or("", |owner| &owner.name), name)
    }

    /// Stores a value in a field of a scratch record. Pointers and procedures are followed without
    /// telling records apart, so it may then be found in that field of any.
    pub(super) fn store_in_any(&mut self, field: Step, value: ir::ExprId) -> ir::PlaceId {
        let scratch = self.b.temporary(Type::Other);
        let place = self.b.place(scratch, [field], self.b.type_of(value));
        self.b.assign(place, value);
        place
    }

    pub(super) fn has_unknown_parts(&self, value: &Value<'_>) -> bool {
        match value.ty {
            Ty::Derived(id, _) => self
                .context
                .tables
                .record(id)
                .is_none_or(|record| record.is_open),
            ty => matches!(ty, Ty::Foreign | Ty::Unknown),
        }
    }

    /// No statement stores a component's default target, so each use stores both the component
    /// and the target in that field of a scratch record. The pointer analyses then join them.
    fn note_default_target(&mut self, component: &Designator<'a>, ty: Ty, target: &'a Object) {
        let value = self.pointer_to_object(target);
        let place = self.place_itself(component, ty);
        let loaded = self.b.load(place);
        if let Some(&field) = component.steps.last() {
            let scratch = self.store_in_any(field, value);
            self.b.assign(scratch, loaded);
        }
    }

    /// A property of a value, for which its data is not read.
    pub(super) fn inquire(&mut self, inquiry: Inquiry, value: &Value<'a>, ty: Ty) -> ir::ExprId {
        let ty = self.ir_type(ty);
        match value.designator() {
            Some(designator) if !designator.is_foreign && !value.is_procedure() => {
                let place = match inquiry {
                    Inquiry::Present => self.place_itself(designator, value.ty),
                    _ => self.place(designator, value.ty),
                };
                self.b.inquire(inquiry, place, ty)
            }
            // Testing a procedure pointer does not let its procedure get away.
            Some(designator) if value.is_procedure() => {
                let place = self.b.place(
                    designator.variable,
                    designator.steps.iter().copied().chain([field("", "")]),
                    Type::Record,
                );
                self.b.inquire(Inquiry::Other, place, ty)
            }
            None if value.is_procedure() => self.b.other([], ty),
            _ => {
                let whole = self.load(value);
                self.b.other([whole], ty)
            }
        }
    }
}

/// Whether arguments after an object's name are subscripts or a substring.
fn is_subscripted(object: &Object, is_data: bool) -> bool {
    match object.home {
        Home::Missing(_) => is_data,
        Home::StatementFunction(..) => false,
        _ => !object.is_procedure() && (object.rank() > 0 || is_data),
    }
}
