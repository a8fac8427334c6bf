//! Input and output.

use fiat_core::ir::{Label, Opaque, PlaceId};

use super::Lowerer;
use super::call::{Callee, Given};
use super::value::Value;
use super::variables::Found;
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::{Entity, Ty};
use crate::source::Loc;
use crate::syntax::ast::{Expr, ExprId, Io, List};

/// What the control list of one statement says.
struct Control<'a> {
    kind: Io,
    before: Opaque,
    /// What is set when the statement ends.
    after: Vec<PlaceId>,
    exits: Vec<Label>,
    /// The members of its namelist.
    group: Vec<Value<'a>>,
    is_formatted: bool,
    /// A list-directed READ may leave any item as it was, and so may one that fails.
    may_skip_items: bool,
}

impl<'a> Lowerer<'a> {
    pub(super) fn io(&mut self, kind: Io, specifiers: List, items: List, loc: Loc) -> Outcome<()> {
        let tree = self.tree;
        let mut control = Control {
            kind,
            before: Opaque::new(Vec::new(), Vec::new(), true),
            after: Vec::new(),
            exits: Vec::new(),
            group: Vec::new(),
            is_formatted: false,
            may_skip_items: false,
        };
        for (position, &specifier) in tree[specifiers].iter().enumerate() {
            let (keyword, value) = tree.keyed(specifier);
            self.specifier(
                keyword.map_or(if position == 0 { "unit" } else { "fmt" }, |k| k),
                value,
                &mut control,
            )?;
        }
        self.b.opaque(control.before.clone());
        for member in std::mem::take(&mut control.group) {
            self.transfer(&member, &control, loc)?;
        }
        // A failure can end the statement at any item.
        self.lazily(control.may_skip_items, |this| this.items(items, &control))?;
        if !control.after.is_empty() {
            self.b.opaque(Opaque::new(Vec::new(), control.after, true));
        }
        for exit in control.exits {
            let next = self.b.label();
            self.either(exit, next);
            self.b.bind(next);
        }
        Ok(())
    }

    fn specifier(&mut self, keyword: &str, id: ExprId, control: &mut Control<'a>) -> Outcome<()> {
        let (tree, kind) = (self.tree, control.kind);
        control.is_formatted |= matches!(keyword, "fmt" | "nml");
        control.may_skip_items |= matches!(keyword, "err" | "end" | "eor" | "iostat" | "nml");
        let is_output = match keyword {
            "iostat" | "iomsg" | "size" | "newunit" => true,
            "id" => matches!(kind, Io::Read | Io::Write),
            _ => kind == Io::Inquire && !matches!(keyword, "unit" | "file" | "err"),
        };
        match (&tree[id], tree.name(id).map(|name| self.find(name))) {
            (&Expr::Integer(Some(label @ 1..=99999), _), _)
                if matches!(keyword, "err" | "end" | "eor") =>
            {
                control.exits.push(self.label(label as u32, tree.loc(id)));
            }
            _ if matches!(keyword, "err" | "end" | "eor") => {
                return Err(Fault::syntax(tree.loc(id), "expected a label here"));
            }
            (Expr::Star, _) => control.may_skip_items |= keyword == "fmt",
            (_, Some(Found::Entity(Entity::Namelist(members)))) => {
                control.group = members.iter().map(|member| self.whole(member)).collect();
                control.may_skip_items = true;
            }
            _ if is_output => {
                let value = self.target(id)?;
                control.after.extend(self.written(&value));
            }
            _ => {
                let value = self.expr(id)?;
                let may_be_text = value.ty.is_text() || value.ty == Ty::Unknown;
                if keyword == "unit" && kind == Io::Write && may_be_text {
                    control.after.extend(self.written(&value));
                }
                if keyword != "unit" || kind != Io::Write || !value.ty.is_text() {
                    control.before.reads.push(self.load(&value));
                }
                // It may be a namelist of the missing module, whose members are out of sight too.
                if matches!(keyword, "fmt" | "nml") && value.is_foreign() {
                    self.invoke(Callee::Unknown, &[], false, tree.loc(id))?;
                }
            }
        }
        Ok(())
    }

    fn items(&mut self, items: List, control: &Control<'a>) -> Outcome<()> {
        let tree = self.tree;
        for &item in &tree[items] {
            match &tree[item] {
                Expr::ImpliedDo(inner, counter) => {
                    let mut bounds = Vec::new();
                    for bound in [Some(counter.first), Some(counter.last), counter.step] {
                        bounds.extend(self.optional(bound)?);
                    }
                    let index = self.target(counter.index)?;
                    let any = self.b.other(bounds, self.ir_type(index.ty));
                    self.store(
                        &index,
                        any,
                        !control.may_skip_items || control.kind != Io::Read,
                    );
                    self.repeatedly(|this| {
                        let next = this.b.other([], this.ir_type(index.ty));
                        this.store(&index, next, true);
                        this.items(*inner, control)
                    })?;
                }
                Expr::Parentheses(inner) if matches!(tree[*inner], Expr::ImpliedDo(..)) => {
                    return Err(Fault::syntax(
                        tree.loc(item),
                        "an implied DO takes no extra parentheses",
                    ));
                }
                _ => {
                    let value = if control.kind == Io::Read {
                        self.target(item)?
                    } else {
                        self.expr(item)?
                    };
                    self.transfer(&value, control, tree.loc(item))?;
                }
            }
        }
        Ok(())
    }

    fn transfer(&mut self, item: &Value<'a>, control: &Control<'a>, loc: Loc) -> Outcome<()> {
        let (mut effects, is_derived) = (
            Opaque::new(Vec::new(), Vec::new(), true),
            matches!(item.ty, Ty::Derived(..)),
        );
        match (control.kind, self.written(item)) {
            (Io::Read, places) if control.may_skip_items || places.len() > 1 || is_derived => {
                effects.may_write.extend(places)
            }
            (Io::Read, places) => effects.must_write.extend(places),
            _ => effects.reads.push(self.load(item)),
        }
        if effects
            .reads
            .first()
            .is_none_or(|&read| self.b.value_of(read).is_none())
        {
            self.b.opaque(effects);
        }
        if is_derived {
            let direction = if control.kind == Io::Read {
                "read"
            } else {
                "write"
            };
            let name = format!(
                "{direction}({}formatted)",
                if control.is_formatted { "" } else { "un" }
            );
            let in_scope = self
                .env()
                .specifics(&name)
                .into_iter()
                .map(|specific| &**specific)
                .collect();
            self.call_bound(&name, in_scope, std::slice::from_ref(item), loc)?;
        } else if item.ty == Ty::Foreign {
            self.invoke(Callee::Unknown, &[Given::plain(item.clone())], false, loc)?;
        }
        Ok(())
    }
}
