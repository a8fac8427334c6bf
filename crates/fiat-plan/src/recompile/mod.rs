//! Which procedures must be compiled again after an edit (Cooper, Kennedy and Torczon, 1986).
//!
//! Keep a [`Record`] of the facts under which each procedure was compiled, and hold it against one
//! of today's facts. Facts that are now more precise, or that are about variables which the
//! procedure never uses, give no reason. Everything is known by name, so any host can make records.
//!
//! ```
//! use fiat_core::Fingerprint;
//! use fiat_plan::recompile::{Call, Record};
//!
//! let record = |call| Record::new(Fingerprint::of(&"its text")).uses("n").call(call);
//! let then = record(Call::new("step").modifies("total"));
//! assert!(then.reasons(&record(Call::new("step").modifies("other"))).is_empty());
//! let reasons = then.reasons(&record(Call::new("step").modifies("n")));
//! assert_eq!(reasons[0].to_string(), "its call of `step` may now modify `n`");
//! ```

mod facts;
mod subscripts;

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::Fingerprint;
use serde::{Deserialize, Serialize};

pub use subscripts::{End, Subscripts};

/// The facts that the code for one procedure, or for one version of it, may rely on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    text: Fingerprint,
    uses: BTreeSet<String>,
    constants: BTreeMap<String, String>,
    aliases: BTreeSet<[String; 2]>,
    calls: Vec<Call>,
    inlined: BTreeMap<String, Record>,
}

/// For each variable, its section if one is known.
type Touched = BTreeMap<String, Option<Vec<Subscripts>>>;

/// The facts about one call.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Call {
    callee: String,
    modified: Touched,
    referenced: Touched,
    has_effects: bool,
    passed: BTreeMap<String, String>,
    required: BTreeMap<String, String>,
}

/// Why code that was made under one record may be wrong under another. The names are those of a
/// callee, and then of a variable.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// Its own text has changed.
    Edited,
    /// A variable no longer has this value on entry.
    Constant(String, String),
    /// Two variables may now share storage.
    Alias(String, String),
    /// A call now leads elsewhere than to this callee.
    Callee(String),
    /// A call may now modify more.
    Modifies(String, String),
    /// A call may now reference more.
    References(String, String),
    /// A call may now do I/O or stop.
    Effects(String),
    /// A call no longer passes the value that its clone counts on.
    Version(String, String),
    /// A procedure that was expanded in it must be compiled again.
    Inlined(String, Box<Reason>),
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Edited => write!(f, "its text has changed"),
            Self::Constant(name, value) => write!(f, "`{name}` is no longer always {value}"),
            Self::Alias(a, b) => write!(f, "`{a}` and `{b}` may now share storage"),
            Self::Callee(callee) => write!(f, "its call of `{callee}` may now lead elsewhere"),
            Self::Modifies(callee, name) => {
                write!(f, "its call of `{callee}` may now modify `{name}`")
            }
            Self::References(callee, name) => {
                write!(f, "its call of `{callee}` may now reference `{name}`")
            }
            Self::Effects(callee) => write!(f, "its call of `{callee}` may now do I/O or stop"),
            Self::Version(callee, name) => {
                write!(f, "its version of `{callee}` no longer fits `{name}`")
            }
            Self::Inlined(callee, reason) => {
                write!(f, "`{callee}` is expanded in it, and {reason}")
            }
        }
    }
}

impl Call {
    /// A call that does nothing. For several targets, join their names.
    pub fn new(callee: &str) -> Self {
        Self {
            callee: callee.to_owned(),
            ..Self::default()
        }
    }

    /// It may write any part of a variable.
    pub fn modifies(mut self, name: &str) -> Self {
        self.modified.insert(name.to_owned(), None);
        self
    }

    /// It may read any part of a variable.
    pub fn references(mut self, name: &str) -> Self {
        self.referenced.insert(name.to_owned(), None);
        self
    }

    /// It may write only this section of an array.
    pub fn writes(mut self, name: &str, section: Vec<Subscripts>) -> Self {
        self.modified.insert(name.to_owned(), Some(section));
        self
    }

    /// It may read only this section of an array.
    pub fn reads(mut self, name: &str, section: Vec<Subscripts>) -> Self {
        self.referenced.insert(name.to_owned(), Some(section));
        self
    }

    /// It may do I/O or stop.
    pub fn has_effects(mut self) -> Self {
        self.has_effects = true;
        self
    }

    /// The callee is sure to find this value in a formal or a global.
    pub fn passes(mut self, name: &str, value: &str) -> Self {
        self.passed.insert(name.to_owned(), value.to_owned());
        self
    }

    /// It goes to a clone that counts on this value, which it so passes.
    pub fn requires(mut self, name: &str, value: &str) -> Self {
        self.required.insert(name.to_owned(), value.to_owned());
        self.passes(name, value)
    }

    fn reasons(&self, today: &Self, uses: &BTreeSet<String>, all: &mut Vec<Reason>) {
        let callee = || self.callee.clone();
        all.extend((self.callee != today.callee).then(|| Reason::Callee(callee())));
        for (old, new, reason) in [
            (
                &self.modified,
                &today.modified,
                Reason::Modifies as fn(_, _) -> _,
            ),
            (&self.referenced, &today.referenced, Reason::References),
        ] {
            let is_covered =
                |name: &String, section: &Option<Vec<Subscripts>>| match (old.get(name), section) {
                    (Some(Some(old)), Some(new)) => {
                        old.len() == new.len()
                            && old.iter().zip(new).all(|(old, new)| old.covers(new))
                    }
                    (Some(Some(old)), None) => old.iter().all(|span| *span == Subscripts::whole()),
                    (old, _) => old.is_some(),
                };
            all.extend(
                new.iter()
                    .filter(|(name, section)| uses.contains(*name) && !is_covered(name, section))
                    .map(|found| reason(callee(), found.0.clone())),
            );
        }
        all.extend((today.has_effects && !self.has_effects).then(|| Reason::Effects(callee())));
        all.extend(
            self.required
                .iter()
                .filter(|(name, value)| today.passed.get(*name) != Some(value))
                .map(|found| Reason::Version(callee(), found.0.clone())),
        );
    }
}

impl Record {
    /// For a procedure with this text, which uses nothing and calls nothing.
    pub fn new(text: Fingerprint) -> Self {
        Self {
            text,
            ..Self::default()
        }
    }

    /// Its code names a variable.
    pub fn uses(mut self, name: &str) -> Self {
        self.uses.insert(name.to_owned());
        self
    }

    /// A variable has this value whenever it starts. A clone's state goes here.
    pub fn constant(mut self, name: &str, value: &str) -> Self {
        self.constants.insert(name.to_owned(), value.to_owned());
        self
    }

    /// Two variables may share storage.
    pub fn alias(mut self, a: &str, b: &str) -> Self {
        self.aliases
            .insert([a.min(b).to_owned(), a.max(b).to_owned()]);
        self
    }

    /// Its next call.
    pub fn call(mut self, call: Call) -> Self {
        self.calls.push(call);
        self
    }

    /// Its code holds that of another procedure, which may hold further ones.
    pub fn inlined(mut self, name: &str, record: Self) -> Self {
        self.inlined.insert(name.to_owned(), record);
        self
    }

    /// Why the code that was made under these facts may be wrong under `today`'s. If there is no
    /// reason, it can stay. `today` must have records for the procedures that were expanded then.
    pub fn reasons(&self, today: &Self) -> Vec<Reason> {
        if self.text != today.text || self.calls.len() != today.calls.len() {
            return vec![Reason::Edited];
        }
        let lost = self.constants.iter().filter(|(name, value)| {
            self.uses.contains(*name) && today.constants.get(*name) != Some(value)
        });
        let mut all =
            Vec::from_iter(lost.map(|(name, value)| Reason::Constant(name.clone(), value.clone())));
        let new = today
            .aliases
            .difference(&self.aliases)
            .filter(|pair| pair.iter().all(|name| self.uses.contains(name)));
        all.extend(new.map(|[a, b]| Reason::Alias(a.clone(), b.clone())));
        self.calls
            .iter()
            .zip(&today.calls)
            .for_each(|(then, now)| then.reasons(now, &self.uses, &mut all));
        for (name, then) in &self.inlined {
            let reasons = today
                .inlined
                .get(name)
                .map_or(vec![Reason::Edited], |now| then.reasons(now));
            all.extend(
                reasons
                    .into_iter()
                    .map(|reason| Reason::Inlined(name.clone(), Box::new(reason))),
            );
        }
        all.dedup();
        all
    }

    /// Of the versions that were compiled, the position of the most specialized that fits these facts.
    pub fn reuse(&self, versions: &[Self]) -> Option<usize> {
        let fitting = versions
            .iter()
            .enumerate()
            .filter(|found| found.1.reasons(self).is_empty());
        fitting
            .min_by_key(|(_, version)| {
                (
                    std::cmp::Reverse(version.constants.len()),
                    version.aliases.len(),
                )
            })
            .map(|found| found.0)
    }
}
