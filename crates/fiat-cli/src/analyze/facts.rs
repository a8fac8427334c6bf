//! The facts of one procedure, in the user's names. This is also the layout of the JSON.

use std::collections::BTreeMap;

use fiat_array::{Footprint, Section, Sections, Subscripts};
use fiat_core::ir::{Constant, Procedure, Type};
use fiat_core::{ProcId, Site};
use fiat_fortran::spell_number;
use fiat_scalar::symbolic::Formula;
use fiat_scalar::{Aliases, CloningVars, Constants, Locations, Memory, SideEffects};
use serde::Serialize;
use serde_json::Value;

use crate::session::Session;

/// Stands for every global that code without source can reach.
pub(crate) const ALL_GLOBALS: &str = "*";

#[derive(Debug, Serialize)]
pub(crate) struct ProcedureFacts<'a> {
    pub(crate) name: &'a str,
    pub(crate) file: &'a str,
    pub(crate) line: u32,
    pub(crate) reachable: bool,
    pub(crate) recursive: bool,
    /// Its source has an error, so its facts are the worst case.
    pub(crate) unread: bool,
    pub(crate) calls: Vec<CallFacts<'a>>,
    #[serde(rename = "mod")]
    pub(crate) modified: Vec<&'a str>,
    #[serde(rename = "ref")]
    pub(crate) referenced: Vec<&'a str>,
    pub(crate) io: bool,
    pub(crate) stops: bool,
    pub(crate) aliases: Vec<[&'a str; 2]>,
    pub(crate) constants: BTreeMap<&'a str, Value>,
    #[serde(flatten)]
    pub(crate) sections: SectionFacts,
    pub(crate) cloning_vars: Vec<&'a str>,
    /// Its outermost loops.
    pub(crate) loops: Vec<LoopFacts>,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct SectionFacts {
    pub(crate) reads: Vec<String>,
    pub(crate) writes: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct LoopFacts {
    pub(crate) line: u32,
    #[serde(flatten)]
    pub(crate) sections: SectionFacts,
}

impl SectionFacts {
    fn new(procedure: &Procedure, footprint: Option<&Footprint<'_>>) -> Self {
        let number = |formula: &Option<Formula>| {
            formula
                .as_ref()
                .map(|formula| spell_number(procedure, formula))
                .unwrap_or_default()
        };
        let subscripts = |subscripts: &Subscripts| match subscripts {
            Subscripts::Element(only) => spell_number(procedure, only),
            Subscripts::Range {
                first,
                last,
                stride: None,
            } => format!("{}:{}", number(first), number(last)),
            Subscripts::Range {
                first,
                last,
                stride,
            } => format!("{}:{}:{}", number(first), number(last), number(stride)),
            _ => ":".to_owned(),
        };
        let section = |section: &Section<'_>| {
            format!(
                "{}({})",
                section.name,
                Vec::from_iter(section.subscripts.iter().map(subscripts)).join(",")
            )
        };
        footprint.map_or_else(Self::default, |found| Self {
            reads: found.reads.iter().map(section).collect(),
            writes: found.writes.iter().map(section).collect(),
        })
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct CallFacts<'a> {
    /// Given only if the call is in an included file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) file: Option<&'a str>,
    pub(crate) line: u32,
    pub(crate) callees: Vec<&'a str>,
    /// It may run code without source.
    pub(crate) unknown: bool,
    #[serde(rename = "mod")]
    pub(crate) modified: Vec<&'a str>,
    #[serde(rename = "ref")]
    pub(crate) referenced: Vec<&'a str>,
    #[serde(flatten)]
    pub(crate) sections: SectionFacts,
}

/// How a set that holds all the globals in reach of unknown code is listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Listing {
    Complete,
    /// [`ALL_GLOBALS`] alone stands for them.
    Starred,
}

/// The most globals that a list for people spells out.
pub(crate) const READABLE: usize = 20;

impl Listing {
    /// Listing every global at every call of a large program would take gigabytes.
    pub(crate) fn up_to(most: usize, memory: &Memory<'_>) -> Self {
        match memory.outside_len() <= most {
            true => Self::Complete,
            false => Self::Starred,
        }
    }
}

pub(crate) struct Facts<'a> {
    pub(crate) session: &'a Session,
    pub(crate) effects: &'a SideEffects<'a>,
    pub(crate) aliases: &'a Aliases<'a>,
    pub(crate) constants: &'a Constants<'a>,
    pub(crate) sections: &'a Sections<'a>,
    pub(crate) cloning: &'a CloningVars<'a>,
    pub(crate) of_procedures: Listing,
    pub(crate) of_calls: Listing,
}

pub(crate) fn constant(ty: Type, value: &Constant) -> Value {
    match value {
        Constant::Integer(value) => (*value).into(),
        Constant::Logical(value) => (*value).into(),
        // The shortest digits that give this value in the variable's own precision.
        Constant::Real(value) if ty == Type::Real(4) => {
            (*value as f32).to_string().parse().unwrap_or(*value).into()
        }
        Constant::Real(value) => (*value).into(),
        Constant::Text(text) => String::from_utf8_lossy(text).into(),
        other => other.to_string().into(),
    }
}

impl<'a> Facts<'a> {
    pub(crate) fn names(&self, id: ProcId, set: &Locations, listing: Listing) -> Vec<&'a str> {
        let memory = self.effects.memory();
        match listing {
            Listing::Starred if set.includes_outside() => [ALL_GLOBALS]
                .into_iter()
                .chain(memory.inside_names(id, set))
                .collect(),
            _ => memory.names(id, set),
        }
    }

    pub(crate) fn procedure(&self, id: ProcId) -> ProcedureFacts<'a> {
        let (procedure, graph) = (&self.session.program()[id], &self.session.graph);
        let (file, line) = self.session.position(procedure.span());
        let effects = self
            .effects
            .of(id)
            .cloned()
            .unwrap_or_else(|| self.effects.assumed(id));
        let constants = self.constants.named(id).into_iter();
        ProcedureFacts {
            name: procedure.name(),
            file,
            line,
            reachable: graph.is_reachable(id),
            recursive: graph.is_recursive(id),
            unread: !procedure.has_body(),
            calls: graph.sites(id).map(|site| self.call(site, file)).collect(),
            modified: self.names(id, effects.modified(), self.of_procedures),
            referenced: self.names(id, effects.referenced(), self.of_procedures),
            io: effects.may_do_io(),
            stops: effects.may_stop(),
            aliases: self.aliases.pairs(id, self.effects),
            constants: constants
                .map(|(name, ty, value)| (name, constant(ty, value)))
                .collect(),
            sections: SectionFacts::new(procedure, self.sections.of(id)),
            cloning_vars: self
                .cloning
                .of(id)
                .map(|set| self.names(id, set, self.of_procedures))
                .unwrap_or_default(),
            loops: self
                .sections
                .of_loops(id)
                .iter()
                .map(|(counted, footprint)| LoopFacts {
                    line: self.session.position(procedure[*counted].span).1,
                    sections: SectionFacts::new(procedure, Some(footprint)),
                })
                .collect(),
        }
    }

    fn call(&self, site: Site<'_>, callers_file: &str) -> CallFacts<'a> {
        let (session, effects) = (self.session, self.effects.at(site, self.aliases));
        let (file, line) = session.position(session.span_of(site));
        CallFacts {
            file: Some(file).filter(|file| *file != callers_file),
            line,
            callees: session
                .callees(site)
                .into_iter()
                .map(|id| session.program()[id].name())
                .collect(),
            unknown: site.calls_unknown(),
            modified: self.names(site.caller(), effects.modified(), self.of_calls),
            referenced: self.names(site.caller(), effects.referenced(), self.of_calls),
            sections: SectionFacts::new(&session.program()[site.caller()], self.sections.at(site)),
        }
    }
}
