//! Obstacles in words.

use fiat_array::{Blocker, Obstacle};
use fiat_core::ir::Base;

use crate::session::Session;

/// The callee that an access to unknown code names.
fn unknown_callee<'a>(session: &'a Session, blocker: &Blocker) -> Option<&'a str> {
    let &(id, at) = blocker.accesses.first()?.chain.last()?;
    let site = session
        .graph
        .site(id, session.program()[id].call_position(at?)?);
    let edge = site
        .edges()
        .find(|edge| !session.graph.has_body(edge.callee()))?;
    Some(session.program()[edge.callee()].name())
}

/// Its code, its reason, and what would remove it.
pub(super) fn explain(session: &Session, blocker: &Blocker) -> (&'static str, String, String) {
    let quoted = |name: &String| {
        if name.is_empty() {
            "a temporary".to_owned()
        } else {
            format!("`{name}`")
        }
    };
    let names = Vec::from_iter(blocker.variables.iter().map(quoted));
    let (name, all) = (
        names.first().map_or("a variable", String::as_str),
        names.join(" and "),
    );
    let declared = blocker.subject.as_ref().map(|subject| {
        (
            &session.program()[subject.declaration.0][subject.declaration.1],
            subject,
        )
    });
    let is_state = declared.is_some_and(|(variable, subject)| {
        subject.is_named_by_callee && matches!(variable.storage().base(), Base::Block(_))
    });
    let is_scalar = declared.is_some_and(|(variable, _)| variable.dimensions().is_empty());
    let for_dependence = |usual: String| match () {
        () if blocker.has_unknown_subscript => format!(
            "give {name} subscripts that follow from the loop's index, or give each trip an array of its own"
        ),
        () if is_state => format!(
            "{name} keeps its value between calls: set it in each trip before it is read, or make it a local"
        ),
        () => usual,
    };
    let (code, reason, remedy) = match blocker.obstacle {
        Obstacle::Irregular => (
            "irregular",
            "its index or a bound is no integer, or control jumps into it".to_owned(),
            "count with an integer, and enter only at the DO statement".to_owned(),
        ),
        Obstacle::IndexChanged => (
            "index-changed",
            format!("the body may change the index {name}"),
            "give the body a copy of the index".to_owned(),
        ),
        Obstacle::UnknownCall => match unknown_callee(session, blocker) {
            Some(callee) => (
                "unknown-call",
                format!("it calls `{callee}`, which has no source"),
                format!("add the source of `{callee}`"),
            ),
            None => (
                "unknown-call",
                "it may call code without source".to_owned(),
                "add the source of every procedure that the call can reach".to_owned(),
            ),
        },
        Obstacle::InputOutput => (
            "io",
            "it does I/O, or uses a clock or random numbers".to_owned(),
            "keep the values in an array, and move this to a loop of its own".to_owned(),
        ),
        Obstacle::Stop => (
            "stop",
            "it may stop the program".to_owned(),
            "set a flag, and stop after the loop".to_owned(),
        ),
        Obstacle::EarlyExit => (
            "early-exit",
            "it may be left in the middle of a trip".to_owned(),
            "make every trip, and note the first hit with MIN".to_owned(),
        ),
        Obstacle::Volatile => (
            "volatile",
            "it uses a variable that may change at any time".to_owned(),
            "copy the variable before the loop".to_owned(),
        ),
        Obstacle::Untracked => (
            "untracked",
            format!(
                "it writes {} through a pointer or a recursive call, or past the end of a variable",
                if all.is_empty() { "storage" } else { &all }
            ),
            "pass the storage as an array argument".to_owned(),
        ),
        Obstacle::SharedStorage if names.len() > 1 => (
            "shared-storage",
            format!("{all} may share storage"),
            "use one name for the storage, or give each its own".to_owned(),
        ),
        Obstacle::SharedStorage => (
            "shared-storage",
            format!("{name} may have a second name"),
            "use one name for the storage".to_owned(),
        ),
        Obstacle::Flow => (
            "flow",
            format!("a trip may read the value of {name} that an earlier trip wrote"),
            for_dependence(if is_scalar {
                format!("set {name} on every path before it is read, or compute it from the index")
            } else {
                format!("read from a copy of {name}, unless each trip needs the new values")
            }),
        ),
        Obstacle::Anti => (
            "anti",
            format!("a trip may overwrite the value of {name} that an earlier trip read"),
            for_dependence(format!(
                "copy {name} before the loop, and read from the copy"
            )),
        ),
        Obstacle::Output => (
            "output",
            format!("two trips may write one element of {name}"),
            for_dependence(format!("give each trip its own part of {name}")),
        ),
        Obstacle::LastValue => (
            "last-value",
            format!(
                "several trips may write {name}, and what is used after the loop need not come from the last"
            ),
            for_dependence(format!(
                "write all of {name} in every trip, or do not use it after the loop"
            )),
        ),
        _ => (
            "other",
            format!("{name} keeps the trips in order"),
            String::new(),
        ),
    };
    match blocker.is_degraded && !is_scalar && blocker.obstacle != Obstacle::UnknownCall {
        true => (
            code,
            format!("{reason} (the code is too intricate to tell)"),
            remedy,
        ),
        false => (code, reason, remedy),
    }
}
