//! One call on its way to being the body of its callee.

use fiat_core::ProcId;
use fiat_core::ir::{Constant, Procedure};
use fiat_plan::Refusal;
use fiat_scalar::{Locations, Specialized};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arrays::Array;
use super::hidden::Hidden;
use crate::Facts;
use crate::rewrite::additions::{Additions, is_same_list};
use crate::rewrite::call::WrittenCall;
use crate::rewrite::code::{Kind, Line};
use crate::rewrite::linear::Linear;
use crate::rewrite::prune::{Fate, Knowledge};
use crate::rewrite::source::{Source, View};
use crate::rewrite::text::{Replacement, foreign_text};
use crate::syntax::ast::{Attrs, Construct, ExprId, Name, Spec, StmtKind};

pub(super) type Outcome<T> = Result<T, Refusal>;

#[derive(Clone, Copy)]
pub(super) struct Context<'a, 'f> {
    pub(super) source: &'a Source<'a>,
    pub(super) facts: &'a Facts<'f>,
    /// What the caller's own text makes known.
    pub(super) caller: Option<&'a Specialized<'a>>,
    /// Saved variables have not been shared yet.
    pub(super) is_trial: bool,
    pub(super) may_be_slow: bool,
}

/// What stands for a name of the callee in this one expansion.
#[derive(Clone)]
pub(super) enum Binding {
    /// A variable or a part of one, or a procedure.
    Plain(String),
    /// An integer that is only read.
    Number(Linear),
    /// A literal, where one is safe, and otherwise a variable that is made on demand.
    Literal(Constant, Option<String>),
    /// Part of a text: its variable, the bytes before it, and its last byte.
    Substring(String, Linear, Linear),
    Array(Box<Array>),
    Absent,
}

pub(super) struct Expansion<'e, 'f> {
    pub(super) context: Context<'e, 'f>,
    pub(super) call: &'e WrittenCall<'e>,
    pub(super) id: ProcId,
    pub(super) procedure: &'e Procedure,
    pub(super) callee: &'e View<'e>,
    pub(super) entry: usize,
    /// What stands for the calls of the statement that are already expanded, and for hidden names.
    pub(super) results: Vec<Replacement>,
    pub(super) hidden: Hidden,
    pub(super) additions: &'e mut Additions,
    pub(super) fates: Vec<Fate>,
    pub(super) bindings: FxHashMap<Name, Binding>,
    /// The names that the callee's constructs declare for themselves.
    pub(super) inner_names: FxHashSet<&'e Name>,
    /// In the statement at hand, where a literal must not stand.
    pub(super) risky: FxHashSet<ExprId>,
    /// The caller's storage that the call may change.
    pub(super) modified: Locations,
    pub(super) prologue: Vec<String>,
    pub(super) epilogue: Vec<String>,
    /// Bounds the recursion through declarations that name each other.
    pub(super) depth: usize,
}

fn check_callee(
    context: Context<'_, '_>,
    call: &WrittenCall<'_>,
    callee: &View<'_>,
    name: &str,
) -> Outcome<()> {
    let (unit, caller) = (callee.resolved.unit, call.point.view);
    let refuse = |predicate: &str| Err(Refusal::about("construct", name, predicate));
    let operators = |view: &View<'_>| {
        Vec::from_iter(
            view.env()
                .scopes()
                .flat_map(|scope| scope.visible())
                .map(|found| found.0.clone())
                .filter(|name| name.contains('(')),
        )
    };
    let has_records = callee
        .resolved
        .scope
        .objects()
        .any(|object| object.ty.intrinsic_size().is_none() && !object.is_procedure())
        || !callee.outer.is_empty()
        || !callee.resolved.scope.whole.is_empty()
        || !callee.resolved.scope.imported.is_empty();
    let is_lost = |name: &Name| {
        !is_same_list(
            callee.env().specifics(name).into_iter(),
            call.point.env().specifics(name).into_iter(),
        )
    };
    let saves_all = caller
        .resolved
        .unit
        .specs()
        .any(|(spec, _)| matches!(spec, Spec::Default(attrs) if attrs.contains(Attrs::SAVE)));
    if context.source.existing.is_in(callee) || context.source.existing.has_declarations(callee) {
        return Err(Refusal::about("has-threads", name, "has OpenMP directives"));
    } else if context.source.existing.is_offloaded(caller) {
        return Err(Refusal::new(
            "has-threads",
            "its procedure is also compiled for a device",
        ));
    } else if callee.index == caller.index
        || (saves_all && context.facts.graph().is_recursive(call.site.caller()))
    {
        return Err(Refusal::new("recursive", "it closes a cycle of calls"));
    } else if callee.has_preprocessor_lines()
        || unit.statements.iter().any(|stmt| stmt.is_conditional)
    {
        return Err(foreign_text());
    } else if callee.env().missing().is_some() {
        return refuse("uses a module without source");
    } else if unit
        .specs()
        .any(|(spec, _)| matches!(spec, Spec::CrayPointers(_)))
        || unit.kind == crate::syntax::ast::UnitKind::Separate
    {
        return refuse("has Cray pointers or a separate interface");
    } else if unit.header.attributes.flags.contains(Attrs::ELEMENTAL)
        && call
            .ir
            .arguments
            .iter()
            .all(|argument| argument.span.is_none())
    {
        return refuse("is applied to whole arrays");
    } else if call.point.view.is_pure()
        && (unit.specs().any(|(spec, _)| matches!(spec, Spec::Data(_)))
            || !callee.resolved.definitions.is_empty())
    {
        return refuse("has declarations that a PURE caller cannot take");
    } else if has_records
        && operators(callee)
            .iter()
            .chain(&operators(caller))
            .any(is_lost)
    {
        return refuse("has other defined operators than its caller");
    }
    callee.check_sharing(context.source, context.facts, context.is_trial)
}

/// Whether a name that some construct declares is also an undeclared variable or procedure.
fn is_used_outside_its_constructs(view: &View<'_>, name: &Name) -> bool {
    let statements = view.statements();
    let blocks = view
        .constructs()
        .iter()
        .filter(|extent| extent.construct == Construct::Block);
    let blocks = blocks
        .zip(&view.resolved.blocks)
        .filter(|(_, scope)| scope.own.contains_key(name));
    let associations =
        view.constructs()
            .iter()
            .filter(|extent| match &statements[extent.first].kind {
                StmtKind::Associate(pairs) => pairs.iter().any(|(own, _)| own == name),
                StmtKind::SelectType(own, _) => own.as_ref() == Some(name),
                _ => false,
            });
    let insides = blocks.map(|(extent, _)| extent).chain(associations);
    let insides = Vec::from_iter(
        insides.map(|extent| statements[extent.first].loc.end..statements[extent.last].loc.start),
    );
    let mut uses = view.tree().names().filter(|(own, ..)| *own == name);
    uses.any(|(.., loc)| !insides.iter().any(|inside| inside.contains(&loc.start)))
}

impl<'e, 'f> Expansion<'e, 'f> {
    /// The lines that do what the call does, and the variable that then holds a function's result.
    pub(super) fn run(
        context: Context<'e, 'f>,
        call: &'e WrittenCall<'e>,
        id: ProcId,
        results: &'e [Replacement],
        additions: &'e mut Additions,
    ) -> Outcome<(Vec<Line>, Option<String>)> {
        let (facts, procedure) = (context.facts, &context.facts.program()[id]);
        let callee = context.source.view(id).ok_or_else(|| {
            Refusal::about(
                "no-source",
                procedure.name(),
                if procedure.is_stand_in() {
                    "has an annotation"
                } else {
                    "has no source"
                },
            )
        })?;
        check_callee(context, call, callee, procedure.name())?;
        callee.check_kept_locals(facts, id)?;
        callee.check_initialized_locals(facts, id)?;
        let edge = call.site.edges().next();
        let known = context
            .caller
            .zip(edge)
            .and_then(|(caller, edge)| caller.passed(edge))
            .unwrap_or_default();
        let cases = Vec::from_iter(facts.constants().specialize(id, &known));
        let mut expansion = Self {
            context,
            call,
            id,
            procedure,
            callee,
            entry: callee
                .resolved
                .entries
                .iter()
                .position(|entry| entry.link == procedure.name())
                .unwrap_or(0),
            results: results.to_vec(),
            hidden: Hidden::default(),
            additions,
            fates: Knowledge::of(callee, facts, id, &cases, &|_| None).fates(callee),
            bindings: FxHashMap::default(),
            inner_names: FxHashSet::default(),
            risky: FxHashSet::default(),
            modified: facts
                .effects()
                .at(call.site, facts.aliases())
                .modified()
                .clone(),
            prologue: Vec::new(),
            epilogue: Vec::new(),
            depth: 0,
        };
        expansion.check_recognized()?;
        expansion.find_inner_names()?;
        expansion.rename_arguments();
        if call.object.is_none() {
            expansion
                .additions
                .keep_procedure(call.point.view, call.name)?;
        }
        let result = expansion.bind_all(&callee.literals(facts, id, &cases))?;
        expansion.check_statements()?;
        let (body, indent) = (
            expansion.body()?,
            call.point
                .view
                .text
                .indent(call.point.view.numbers[call.point.position]),
        );
        let lines = |texts: Vec<String>| {
            texts
                .into_iter()
                .map(move |text| Line::statement(indent, text))
        };
        let title = Line::new(Kind::Comment, indent, format!("! Inlined: {}", call.name));
        let all = lines(expansion.prologue)
            .chain(body)
            .chain(lines(expansion.epilogue));
        let mut all = expansion.hidden.enclose(indent, all.collect());
        all.insert(0, title);
        Ok((all, result))
    }

    /// Such names stay as they are, so they must hide nothing that the new statements use.
    fn find_inner_names(&mut self) -> Outcome<()> {
        let (callee, point) = (self.callee, &self.call.point);
        self.inner_names.extend(
            callee
                .resolved
                .blocks
                .iter()
                .flat_map(|scope| scope.own.keys()),
        );
        for stmt in callee.statements() {
            match &stmt.kind {
                StmtKind::Associate(pairs) => {
                    self.inner_names.extend(pairs.iter().map(|pair| &pair.0))
                }
                StmtKind::SelectType(name, selector) => self
                    .inner_names
                    .extend(name.as_ref().or(callee.tree().name(*selector))),
                _ => {}
            }
        }
        let tree = point.view.tree();
        let in_arguments = Vec::from_iter(
            self.argument_parts()
                .into_iter()
                .filter_map(|id| tree.name(id)),
        );
        let is_taken = |name: &&&Name| {
            let may_be_new = name
                .rsplit_once('_')
                .is_some_and(|(_, number)| number.parse::<u32>().is_ok());
            callee.env().find(name).is_some()
                || callee.resolved.unit.header.name == ***name
                || in_arguments.contains(name)
                || crate::intrinsic::find_undeclared(name, true).is_some()
                || tree.construct_names.iter().any(|(own, _)| own == **name)
                || point.view.resolved.unit.header.name == ***name
                || (may_be_new && self.additions.fresh.is_used(name))
                || is_used_outside_its_constructs(callee, name)
        };
        let has_imports = callee.resolved.blocks.iter().any(|scope| {
            !scope.whole.is_empty()
                || !scope.imported.is_empty()
                || scope.own.values().any(|entity| {
                    entity
                        .object()
                        .is_none_or(|object| !object.is_typed || object.is_procedure())
                })
        });
        match self.inner_names.iter().filter(is_taken).min() {
            Some(name) => Err(Refusal::about(
                "name-clash",
                name,
                "is declared by a construct of the callee, and means something else too",
            )),
            None if has_imports => Err(Refusal::about(
                "construct",
                self.procedure.name(),
                "has a BLOCK with more than typed variables",
            )),
            None => {
                for name in &self.inner_names {
                    self.additions.fresh.reserve(name);
                }
                Ok(())
            }
        }
    }

    /// A new variable of the caller, which the prologue gives a value.
    pub(super) fn temporary(&mut self, like: &str, ty: &str, value: &str) -> String {
        let name = self.additions.variable(self.call.point.view, like, ty, "");
        self.prologue.push(format!("{name} = {value}"));
        name
    }
}
