//! Assignment, pointer assignment and allocation.

use fiat_core::ir::{self, Opaque};

use super::Lowerer;
use super::call::{Callee, Given};
use super::expr::ranks_conform;
use super::value::Value;
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::Ty;
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Category, Expr, ExprId, List, TypeSpec};

const ASSIGNMENT: &str = "assignment(=)";

impl<'a> Lowerer<'a> {
    pub(super) fn assignment(&mut self, target: ExprId, value: ExprId, loc: Loc) -> Outcome<()> {
        let whole = self.allocatable(target);
        let (value, target) = (self.expr(value)?, self.target(target)?);
        // An array that already has the right shape keeps its bounds.
        if whole.is_some_and(|array| array.rank() > 0 && !self.starts_at_one(array))
            && let Some(designator) = target.designator()
        {
            let place = self.place(designator, target.ty);
            let value = self.load(&value);
            self.b.opaque(Opaque::new(vec![value], vec![place], false));
        }
        let is_intrinsic = ranks_conform(target.rank, value.rank)
            && (target.rank > 0 || value.rank == 0)
            && match (target.ty, value.ty) {
                (Ty::Numeric(..), Ty::Numeric(..)) => {
                    target.ty.is(Category::Logical) == value.ty.is(Category::Logical)
                }
                (left, right) => left.is_text() && right.is_text(),
            };
        let mut is_certain = self.masks == 0;
        if !is_intrinsic {
            let given = [Given::plain(target.clone()), Given::plain(value.clone())];
            let choice = self.choose_operation(ASSIGNMENT, &given);
            let (is_defined, is_elsewhere) =
                (choice.1, self.may_be_defined_elsewhere(ASSIGNMENT, &given));
            is_certain &= choice.0.is_empty() && !is_elsewhere;
            self.lazily(self.masks > 0, |this| this.call_chosen(choice, false, loc))?;
            if is_defined {
                return Ok(());
            }
            if is_elsewhere {
                self.lazily(true, |this| {
                    this.invoke(Callee::Unknown, &given, false, loc)
                })?;
            }
            if matches!(target.ty, Ty::Derived(..) | Ty::Any) {
                self.finalize(&target, loc)?;
                self.call_bound(
                    ASSIGNMENT,
                    Vec::new(),
                    &[target.clone(), value.clone()],
                    loc,
                )?;
            }
        }
        let value = self.load(&value);
        self.store(&target, value, is_certain);
        Ok(())
    }

    /// Stores a value in all of a variable, or perhaps in some of it.
    pub(super) fn store(&mut self, target: &Value<'a>, value: ir::ExprId, is_certain: bool) {
        match self.written(target)[..] {
            [place] if is_certain => self.b.assign(place, value),
            ref places => self
                .b
                .opaque(Opaque::new(vec![value], places.to_vec(), false)),
        }
    }

    /// A pointer or an allocatable, and the values of the bounds that may follow it.
    fn bounded(&mut self, id: ExprId) -> Outcome<(Value<'a>, Vec<ir::ExprId>)> {
        match self.tree[id] {
            Expr::Coindexed(base, cobounds) => {
                self.communicate(cobounds)?;
                self.bounded(base)
            }
            Expr::Apply(base, bounds) => {
                let bounds = self
                    .subscripts(bounds)?
                    .iter()
                    .flat_map(|step| step.operands())
                    .collect();
                Ok((self.target(base)?, bounds))
            }
            _ => Ok((self.target(id)?, Vec::new())),
        }
    }

    pub(super) fn point(&mut self, pointer: &Value<'a>, to: ir::ExprId, loc: Loc) -> Outcome<()> {
        match pointer.designator() {
            Some(designator) if designator.is_pointer || pointer.is_procedure() => {
                let place = self.place_itself(designator, pointer.ty);
                match self.masks {
                    0 => self.b.assign(place, to),
                    _ => {
                        let (run, skip) = (self.b.label(), self.b.label());
                        self.either(run, skip);
                        self.b.bind(run);
                        self.b.assign(place, to);
                        self.b.bind(skip);
                    }
                }
            }
            _ if pointer.is_foreign() => self.store(pointer, to, false),
            _ => return Err(Fault::invalid(loc, "this is not a pointer")),
        }
        Ok(())
    }

    pub(super) fn pointer_assignment(&mut self, pointer: ExprId, target: ExprId) -> Outcome<()> {
        let (target, (value, bounds)) = (self.expr(target)?, self.bounded(pointer)?);
        self.evaluate(bounds);
        let root = self
            .tree
            .root(pointer)
            .and_then(|name| self.env().find(name)?.object());
        if root.is_some_and(|root| root.attrs.contains(Attrs::COARRAY)) {
            let what = "a pointer through which other images reach a variable";
            return Err(Fault::unsupported(self.tree.loc(pointer), what));
        }
        let to = self.pointer_to(&target);
        self.point(&value, to, self.tree.loc(pointer))
    }

    pub(super) fn nullify(&mut self, list: List) -> Outcome<()> {
        let tree = self.tree;
        tree[list].iter().try_for_each(|&item| {
            let (pointer, null) = (self.target(item)?, self.b.null());
            self.point(&pointer, null, tree.loc(item))
        })
    }

    /// What the options of ALLOCATE or DEALLOCATE read and write.
    fn options(&mut self, list: List) -> Outcome<Opaque> {
        let (tree, mut effects) = (self.tree, Opaque::new(Vec::new(), Vec::new(), false));
        for &item in &tree[list] {
            match tree.keyed(item) {
                (Some(keyword), value) if keyword == "stat" || keyword == "errmsg" => {
                    let value = self.target(value)?;
                    let places = self.written(&value);
                    match keyword == "stat" && places.len() == 1 {
                        true => effects.must_write.extend(places),
                        false => effects.may_write.extend(places),
                    }
                }
                (Some(keyword), value) if keyword == "mold" => {
                    let mold = self.expr(value)?;
                    let truth = self.env().default_type(Category::Logical);
                    effects
                        .reads
                        .push(self.inquire(ir::Inquiry::Other, &mold, truth));
                }
                (Some(_), value) => effects.reads.push(self.scalar(value)?),
                (None, _) => {}
            }
        }
        Ok(effects)
    }

    pub(super) fn allocate(&mut self, spec: Option<&TypeSpec>, list: List) -> Outcome<()> {
        let (tree, mut effects) = (self.tree, self.options(list)?);
        let has_source = tree[list].iter().any(|&item| {
            tree.keyed(item)
                .0
                .is_some_and(|keyword| keyword == "source")
        });
        effects
            .reads
            .extend(self.optional(spec.and_then(|spec| self.folder().type_spec(spec).1))?);
        if let Some(&TypeSpec::Derived { parameters, .. }) = spec {
            for parameter in self.folder().computed_parts(parameters) {
                effects.reads.push(self.scalar(parameter)?);
            }
        }
        for &item in tree[list]
            .iter()
            .filter(|&&item| tree.keyed(item).0.is_none())
        {
            let (value, bounds) = self.bounded(item)?;
            if value.is_pointer() {
                // The bounds may read the pointer's old target.
                self.evaluate(bounds);
                let fresh = self.b.allocate();
                self.point(&value, fresh, tree.loc(item))?;
            } else {
                effects.reads.extend(bounds);
            }
            let array = self.allocatable(match tree[item] {
                Expr::Apply(base, _) => base,
                _ => item,
            });
            if array.is_some_and(|array| matches!(array.home, crate::resolve::Home::Local))
                && tree[list]
                    .iter()
                    .all(|&item| tree.keyed(item).0.is_none_or(|keyword| keyword != "stat"))
            {
                effects.must_write.extend(self.written(&value));
            } else if has_source || !value.is_pointer() {
                effects.may_write.extend(self.written(&value));
            }
        }
        self.b.opaque(effects);
        Ok(())
    }

    pub(super) fn deallocate(&mut self, list: List) -> Outcome<()> {
        let (tree, effects) = (self.tree, self.options(list)?);
        for &item in tree[list]
            .iter()
            .filter(|&&item| tree.keyed(item).0.is_none())
        {
            let (value, loc) = (self.target(item)?, tree.loc(item));
            self.finalize(&value, loc)?;
            let freed = self.written(&value).to_vec();
            self.b.opaque(Opaque::new(Vec::new(), freed, false));
            if value.is_pointer() {
                let null = self.b.null();
                self.point(&value, null, loc)?;
            }
        }
        if effects.writes().next().is_some() {
            self.b.opaque(effects);
        }
        Ok(())
    }
}
