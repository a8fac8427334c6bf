//! Type declarations and attribute statements.

use std::sync::Arc;

use fiat_core::ir::Constant;

use super::Resolver;
use super::entity::{Bound, Dim, Entity, Home, Object};
use super::fold::Folder;
use super::types::Ty;
use crate::diagnostic::{Fault, Outcome};
use crate::limits;
use crate::source::{Loc, printable};
use crate::syntax::ast::{
    Attributes, Attrs, Category, Declaration, Declarator, Expr, ExprId, List, Name, TypeSpec,
};

/// What one declarator says, with its expressions worked out.
pub(super) struct Declared {
    ty: Option<(Ty, Option<ExprId>)>,
    is_coarray: bool,
    computed: Vec<ExprId>,
    dims: Option<(Vec<Dim>, bool)>,
    interface: Option<super::InterfaceId>,
    label: Option<Name>,
}

impl Folder<'_, '_> {
    /// The dimensions, and whether the rank is assumed.
    fn dims(self, list: List, loc: Loc) -> Outcome<(Vec<Dim>, bool)> {
        if self.tree[list].len() > limits::RANK {
            return Err(Fault::limit(
                loc,
                "this array has too many dimensions",
                limits::RANK,
            ));
        }
        let bound = |expr| match (&self.tree[expr], self.integer(expr)) {
            (Expr::Star | Expr::AnyRank, _) => Bound::Open,
            (_, value) => value.map_or(Bound::Computed(expr), Bound::Constant),
        };
        let dim = |&expr: &_| match self.tree[expr] {
            Expr::Range([lower, upper, _]) => Dim {
                lower: lower.map_or(Bound::Constant(1), bound),
                upper: upper.map_or(Bound::Open, bound),
                is_deferred: upper.is_none(),
            },
            _ => Dim {
                lower: Bound::Constant(1),
                upper: bound(expr),
                is_deferred: false,
            },
        };
        let has_any_rank = self.tree[list]
            .iter()
            .any(|&expr| matches!(self.tree[expr], Expr::AnyRank));
        Ok((self.tree[list].iter().map(dim).collect(), has_any_rank))
    }

    /// The values in a list of cobounds or type parameters that are known only at run time.
    pub(crate) fn computed_parts(self, list: List) -> Vec<ExprId> {
        let parts = self.tree[list].iter().flat_map(|&item| {
            let (_, value) = self.tree.keyed(item);
            match self.tree[value] {
                Expr::Range(parts) => parts,
                _ => [Some(value), None, None],
            }
        });
        let is_computed =
            |&part: &ExprId| !matches!(self.tree[part], Expr::Star) && self.integer(part).is_none();
        parts.flatten().filter(is_computed).collect()
    }

    /// The name that C knows something by, if it has BIND.
    pub(super) fn label(self, attributes: &Attributes, name: &Name) -> Option<Name> {
        match attributes.label.and_then(|label| self.fold(label).value) {
            Some(Constant::Text(text)) => {
                Some(printable(text.trim_ascii()).into()).filter(|l: &Name| !l.is_empty())
            }
            _ => attributes.flags.contains(Attrs::BIND).then(|| name.clone()),
        }
    }

    pub(super) fn declared(
        self,
        spec: Option<&TypeSpec>,
        attributes: &Attributes,
        declarator: &Declarator,
    ) -> Outcome<Declared> {
        let mut ty = spec.map(|spec| self.type_spec(spec));
        match (ty, declarator.length) {
            (Some((text @ Ty::Character(..), _)), Some(length)) => {
                ty = Some(self.with_length(text, length));
            }
            (Some((Ty::Numeric(category, _), _)), Some(bytes)) => {
                let parts = if category == Category::Complex { 2 } else { 1 };
                let kind = self.integer(bytes).map(|bytes| bytes / parts);
                ty = Some((self.written_kind(category, kind), None));
            }
            _ => {}
        }
        let dims = declarator.dimensions.or(attributes.dimensions);
        let cobounds = declarator.cobounds.or(attributes.cobounds);
        let mut computed = self.computed_parts(cobounds.unwrap_or_default());
        if let Some(TypeSpec::Derived { parameters, .. }) = spec {
            computed.extend(self.computed_parts(*parameters));
        }
        let holds_coarrays = match ty {
            Some((Ty::Derived(id, _), _)) => self.env.tables.record(id),
            _ => None,
        }
        .is_some_and(|record| record.holds_coarrays);
        Ok(Declared {
            is_coarray: cobounds.is_some() || holds_coarrays,
            computed,
            ty,
            dims: dims
                .map(|dims| self.dims(dims, declarator.loc))
                .transpose()?,
            interface: match spec {
                Some(TypeSpec::Like(model)) => self
                    .env
                    .find_specific(model)
                    .and_then(|model| model.interface),
                _ => None,
            },
            label: self.label(attributes, &declarator.name),
        })
    }
}

impl Object {
    pub(super) fn take(&mut self, declared: Declared, attributes: &Attributes) {
        self.attrs |= attributes.flags;
        if let Some((ty, length)) = declared.ty {
            (self.ty, self.length, self.is_typed) = (ty, length, true);
        }
        if let Some((dims, has_any_rank)) = declared.dims {
            (self.dims, self.has_any_rank) = (dims, has_any_rank);
        }
        self.interface = self.interface.or(declared.interface);
        if declared.is_coarray {
            // Other images may change it.
            self.attrs |= Attrs::COARRAY | Attrs::VOLATILE;
        }
        if !declared.computed.is_empty() {
            self.extras_mut().computed.extend(declared.computed);
        }
        if declared.label.is_some() {
            self.extras_mut().label = declared.label;
        }
        if attributes.pass.is_some() {
            self.extras_mut().pass.clone_from(&attributes.pass);
        }
        if self.attrs.intersects(Attrs::POINTER | Attrs::ALLOCATABLE) {
            self.dims.iter_mut().for_each(|dim| dim.lower = Bound::Open);
        }
        if self.attrs.contains(Attrs::INTRINSIC) {
            self.home = Home::Intrinsic;
        }
    }
}

impl Resolver<'_, '_> {
    /// This scope's object with this name, which is made if it is new.
    pub(super) fn object(&mut self, name: &Name, loc: Loc) -> Outcome<&mut Object> {
        let fresh = || Entity::Object(Arc::new(Object::new(name.clone(), loc, Home::Local)));
        match self.scope.own.entry(name.clone()).or_insert_with(fresh) {
            Entity::Object(object) => Ok(Arc::make_mut(object)),
            _ => Err(Fault::invalid(
                loc,
                format!("`{name}` is already declared as something else"),
            )),
        }
    }

    pub(super) fn declare(&mut self, declaration: &Declaration) -> Outcome<()> {
        let Declaration {
            ty,
            attributes,
            declarators,
        } = declaration;
        for declarator in declarators {
            let name = &declarator.name;
            if attributes.flags.intersects(Attrs::PUBLIC | Attrs::PRIVATE) {
                self.access
                    .insert(name.clone(), attributes.flags.contains(Attrs::PUBLIC));
                if ty.is_none() && !attributes.flags.contains(Attrs::EXTERNAL) {
                    continue;
                }
            }
            if declaration.only_marks_volatile() && self.mark_outer_volatile(name) {
                continue;
            }
            self.declare_one(ty.as_ref(), attributes, declarator)?;
        }
        Ok(())
    }

    pub(super) fn declare_one(
        &mut self,
        ty: Option<&TypeSpec>,
        attributes: &Attributes,
        declarator: &Declarator,
    ) -> Outcome<()> {
        let declared = self.folder().declared(ty, attributes, declarator)?;
        let object = self.object(&declarator.name, declarator.loc)?;
        if ty.is_some() || declared.dims.is_some() {
            object.loc = declarator.loc;
        }
        object.take(declared, attributes);
        if attributes.flags.contains(Attrs::ENUMERATOR) {
            // An enumerator is C's `int`, whatever the default kind.
            object.ty = Ty::Numeric(Category::Integer, 4);
            object.is_typed = true;
            object.attrs |= Attrs::PARAMETER;
            let given = declarator
                .initial
                .map(|initial| self.folder().integer(initial));
            let value = given.unwrap_or(self.next_enumerator);
            self.next_enumerator = value.and_then(|value| value.checked_add(1));
            self.object(&declarator.name, declarator.loc)?.value = value.map(Constant::Integer);
        } else if declarator.initial.is_some() {
            self.initialize(declarator)?;
        }
        Ok(())
    }

    /// VOLATILE may be given to a variable that another scope declares. One that is not static
    /// gets it in that scope, from [`Self::lift_volatile`].
    pub(super) fn mark_outer_volatile(&mut self, name: &Name) -> bool {
        let found = self
            .env()
            .find(name)
            .filter(|_| !self.scope.own.contains_key(name));
        let Some(mut object) = found.and_then(Entity::object).cloned() else {
            return false;
        };
        if matches!(object.home, Home::Static(_)) {
            Arc::make_mut(&mut object).attrs |= Attrs::VOLATILE;
            self.scope
                .imported
                .insert(name.clone(), Entity::Object(object));
        }
        true
    }

    fn initialize(&mut self, declarator: &Declarator) -> Outcome<()> {
        let Some(initial) = declarator.initial else {
            return Ok(());
        };
        let tree = self.tree;
        let folded = self.folder().fold(initial);
        let count = folded.count.filter(|_| folded.rank == 1);
        let from = folded.ty;
        let value = folded.value;
        let elements = self.folder().elements(initial);
        let implicit = self.scope.implicit_type(&declarator.name);
        let object = self.object(&declarator.name, declarator.loc)?;
        if object.attrs.contains(Attrs::POINTER) {
            object.extras_mut().target_name =
                tree.root(initial).filter(|root| *root != "null").cloned();
        }
        if !object.is_constant() {
            object.attrs |= Attrs::SAVE;
            object.value = value;
            return Ok(());
        }
        if !object.is_typed {
            object.ty = implicit.unwrap_or(from);
        }
        if let (Ty::TEXT, Ty::Character(_, 1), None) = (object.ty, from, object.length) {
            object.ty = from;
        }
        if let (
            [
                dim @ Dim {
                    upper: Bound::Open, ..
                },
            ],
            Some(count),
        ) = (&mut object.dims[..], count)
        {
            let upper = dim
                .lower
                .constant()
                .and_then(|lower| lower.checked_add(count - 1));
            dim.upper = upper.map_or(Bound::Open, Bound::Constant);
        }
        object.value = value;
        object.convert_value();
        if !elements.is_empty() {
            object.extras_mut().elements = elements;
        }
        Ok(())
    }
}

impl Object {
    /// Stores the value as the object's type does. A text of unknown length keeps none.
    pub(super) fn convert_value(&mut self) {
        let value = self.value.take().filter(|_| !self.ty.has_unknown_length());
        self.value = value.and_then(|value| value.convert(self.ty.intrinsic_ir()));
    }
}

impl Resolver<'_, '_> {
    /// Applies implicit typing, and what follows from a name's attributes as a whole.
    pub(super) fn complete_objects(&mut self) {
        for index in 0..self.scope.own.len() {
            let implicit = self
                .scope
                .own
                .get_index(index)
                .and_then(|(name, _)| self.scope.implicit_type(name));
            let Entity::Object(object) = &mut self.scope.own[index] else {
                continue;
            };
            let object = Arc::make_mut(object);
            if !object.is_typed && object.ty == Ty::Unknown && object.interface.is_none() {
                object.ty = implicit.unwrap_or(Ty::Unknown);
            }
            object.convert_value();
            let is_pointer = object.attrs.contains(Attrs::POINTER);
            match (&object.home, &mut object.dims[..]) {
                (Home::Local, _) if object.attrs.contains(Attrs::EXTERNAL) && !is_pointer => {
                    object.home = Home::Procedure(object.name.clone());
                }
                (Home::Procedure(_), _) if is_pointer => object.home = Home::Local,
                (Home::Dummy, [.., last])
                    if last.extent() == Some(1) && last.upper == Bound::Constant(1) =>
                {
                    last.upper = Bound::Open
                }
                _ => {}
            }
        }
    }

    pub(super) fn find_initial_targets(&mut self) {
        for index in 0..self.scope.own.len() {
            let extras = self.scope.own[index]
                .object()
                .and_then(|object| object.extras.as_ref());
            let target = extras
                .and_then(|extras| extras.target_name.as_ref())
                .map(|name| self.specific(name));
            if let (Some(target), Entity::Object(object)) = (target, &mut self.scope.own[index]) {
                Arc::make_mut(object).extras_mut().target = Some(target);
            }
        }
    }

    pub(super) fn define_namelist(&mut self, name: &Name, members: List) {
        let earlier = match self.scope.own.get(name) {
            Some(Entity::Namelist(earlier)) => earlier.to_vec(),
            _ => Vec::new(),
        };
        let names = self.tree[members]
            .iter()
            .filter_map(|&member| self.tree.name(member));
        let found = names.filter_map(|name| match self.env().find(name) {
            Some(entity) => entity.object().cloned(),
            None => Some(Arc::new(Object::missing(
                name.clone(),
                self.env().missing()?.clone(),
            ))),
        });
        let all = earlier.into_iter().chain(found).collect();
        self.scope.own.insert(name.clone(), Entity::Namelist(all));
    }
}
