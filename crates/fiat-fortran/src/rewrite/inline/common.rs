//! The callee's members of COMMON, found in the caller by their offsets.

use fiat_plan::Refusal;

use super::expansion::{Expansion, Outcome};
use crate::resolve::{Home, Object};
use crate::rewrite::additions::Member;
use crate::syntax::ast::{Attrs, Name};

/// The element of an array, or the scalar, that starts at a byte of the block.
fn element_at(member: &Member, offset: u64) -> Option<String> {
    let (size, distance) = (
        member.ty.intrinsic_size().filter(|&size| size > 0)?,
        offset.checked_sub(member.offset)?,
    );
    let mut left = i64::try_from(distance / size)
        .ok()
        .filter(|_| distance.is_multiple_of(size))?;
    let subscripts = member.bounds.iter().map(|(lower, upper)| {
        let extent = (upper - lower + 1).max(1);
        let subscript = lower + left % extent;
        left /= extent;
        subscript.to_string()
    });
    let subscripts = Vec::from_iter(subscripts).join(",");
    (left == 0).then(|| {
        if subscripts.is_empty() {
            member.name.clone()
        } else {
            format!("{}({subscripts})", member.name)
        }
    })
}

impl Expansion<'_, '_> {
    fn declare_member(&mut self, object: &Object) -> Outcome<Member> {
        let refusal = || {
            Refusal::about(
                "common",
                &object.name,
                "has a place or attributes in COMMON that the caller cannot repeat",
            )
        };
        let member = Member::of(object, String::new())
            .filter(|_| {
                !object
                    .attrs
                    .intersects(Attrs::POINTER | Attrs::TARGET | Attrs::VOLATILE)
            })
            .ok_or_else(refusal)?;
        let bounds = Vec::from_iter(member.bounds.iter().map(|(lower, upper)| {
            if *lower == 1 {
                upper.to_string()
            } else {
                format!("{lower}:{upper}")
            }
        }))
        .join(", ");
        let (ty, shape) = (
            self.type_of(&object.name, object.ty)?,
            if bounds.is_empty() {
                bounds
            } else {
                format!("({bounds})")
            },
        );
        Ok(Member {
            name: self
                .additions
                .variable(self.call.point.view, &object.name, &ty, &shape),
            ..member
        })
    }

    /// Gives the caller a block that it does not have.
    fn declare_block(&mut self, block: &Name) -> Outcome<()> {
        let (point, plain) = (&self.call.point, block.trim_matches('/'));
        let is_member =
            |object: &Object| matches!(&object.home, Home::Static(home) if home.block == *block);
        let mut visible = point
            .env()
            .scopes()
            .flat_map(|scope| scope.visible())
            .filter_map(|found| found.1.object());
        let is_reserved = point
            .env()
            .find(plain)
            .and_then(|entity| entity.object())
            .is_some_and(|object| object.is_constant() || object.is_procedure());
        if visible.any(|object| is_member(object))
            || is_reserved
            || point.view.resolved.unit.header.name == plain
            || self.additions.globals.contains_key(plain)
        {
            return Err(Refusal::about(
                "common",
                block,
                "cannot be declared in the caller, which knows that name in another way",
            ));
        }
        let mut objects = Vec::from_iter(
            self.callee
                .resolved
                .scope
                .objects()
                .filter(|object| is_member(object)),
        );
        let place = |object: &Object| {
            if let Home::Static(home) = &object.home {
                (home.is_overlay, home.offset)
            } else {
                (true, 0)
            }
        };
        objects.retain(|object| !place(object).0);
        objects.sort_by_key(|object| place(object));
        let members = objects
            .into_iter()
            .map(|object| self.declare_member(object))
            .collect::<Outcome<Vec<_>>>()?;
        self.additions.declare(format!(
            "common {block} {}",
            Vec::from_iter(members.iter().map(|member| member.name.as_str())).join(", ")
        ));
        self.additions.commons.insert(block.clone(), members);
        Ok(())
    }

    pub(super) fn common(&mut self, object: &Object) -> Outcome<String> {
        let refusal = || {
            Refusal::about(
                "common",
                &object.name,
                "has a place in COMMON that the caller cannot name",
            )
        };
        let (Home::Static(home), Some(wanted)) = (&object.home, Member::of(object, String::new()))
        else {
            return Err(refusal());
        };
        let point = &self.call.point;
        if self
            .context
            .source
            .existing
            .thread_private
            .contains(&home.block)
            || object
                .attrs
                .intersects(Attrs::POINTER | Attrs::TARGET | Attrs::VOLATILE)
        {
            return Err(refusal());
        }
        // A construct around the call may hide a member's name.
        let inner_names = self.inner_names.clone();
        let is_hidden = |name: &str| {
            point.is_alias(name)
                || inner_names.iter().any(|inner| *inner == name)
                || point
                    .view
                    .resolved
                    .blocks
                    .iter()
                    .any(|scope| scope.own.contains_key(name))
        };
        if !self.additions.commons.contains_key(&home.block) {
            self.declare_block(&home.block)?;
        }
        let members = self.additions.commons[&home.block].clone();
        let alike = members
            .iter()
            .filter(|member| member.ty == wanted.ty && !is_hidden(&member.name));
        if let Some(same) = alike
            .clone()
            .find(|member| (member.offset, &member.bounds) == (wanted.offset, &wanted.bounds))
        {
            return Ok(same.name.clone());
        }
        let start = members
            .iter()
            .find_map(|member| element_at(member, wanted.offset));
        let first = members
            .iter()
            .find(|member| member.offset == 0)
            .filter(|_| wanted.ty.intrinsic_size().is_some() && !point.view.is_pure())
            .ok_or_else(refusal)?;
        if members.iter().any(|member| {
            member.ty.intrinsic_size().is_none()
                || point
                    .view
                    .resolved
                    .scope
                    .object(&member.name)
                    .is_some_and(|own| own.attrs.contains(Attrs::TARGET))
        }) {
            return Err(refusal());
        }
        let new = self.declare_member(object)?;
        let start = start.unwrap_or_else(|| {
            let bytes = self.additions.variable(
                point.view,
                "bytes",
                "integer(1)",
                &format!("({})", wanted.offset + 1),
            );
            self.additions
                .declare(format!("equivalence ({bytes}, {})", first.name));
            format!("{bytes}({})", wanted.offset + 1)
        });
        self.additions
            .declare(format!("equivalence ({}, {start})", new.name));
        self.additions
            .commons
            .entry(home.block.clone())
            .or_default()
            .push(new.clone());
        Ok(new.name)
    }
}
