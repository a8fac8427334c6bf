//! The verbs that write source.

use std::collections::BTreeSet;
use std::io::Write;

use annotate_snippets::Level;
use fiat_core::Fingerprint;
use fiat_fortran::{CloneOn, Facts, Goal, Remark, Rewriter, Selection, Step, ThreadsMemo};
use fiat_plan::nest::Pass;
use fiat_plan::parallel::Plan;
use fiat_plan::{clone, inline, parallel};
use serde::{Deserialize, Serialize};

use crate::args::{
    Cloning, Criterion, Destination, FactsFormat, Inline, Optimize, Parallelize, PassName,
};
use crate::changes::Past;
use crate::messages::say;
use crate::session::{Session, find};
use crate::{Failure, cache, profile, remarks, written};

/// What a thread gets on the systems that give least, and what a process gets on most.
const THREAD_STACK: u64 = 512 << 10;
const MAIN_STACK: u64 = 8 << 20;

/// All that a verb makes of a program.
#[derive(Default, Serialize, Deserialize)]
struct Outcome {
    /// Of everything that it rests on.
    inputs: Fingerprint,
    /// The new text of each file that has one. Threads keep their own.
    texts: Vec<Option<serde_bytes::ByteBuf>>,
    #[serde(with = "serde_bytes")]
    report: Vec<u8>,
    /// With whether each is a warning.
    advice: Vec<(bool, String)>,
}

/// What is kept for a verb.
#[derive(Default, Serialize, Deserialize)]
struct Kept {
    past: Past,
    threads: ThreadsMemo,
    outcome: Outcome,
}

type Rounds<'j> = &'j dyn Fn(&mut Rewriter<'_>) -> Result<(), Failure>;

/// A verb, with the flags that bear on what it writes.
struct Job<'j> {
    name: &'static str,
    flags: String,
    destination: &'j Destination,
    threads: Option<parallel::Options>,
    /// What comes before any threads.
    rounds: Option<Rounds<'j>>,
}

impl Job<'_> {
    /// With a cache, it also gives what this run started from.
    fn work(
        &self,
        session: &Session,
        rewriter: &mut Rewriter<'_>,
        memo: &mut ThreadsMemo,
        flags: Fingerprint,
    ) -> Result<(Outcome, Option<Past>), Failure> {
        let (mut past, mut outcome) = (None, Outcome::default());
        let note = |facts: &Facts<'_>| Past::new(&session.reading, facts, flags);
        if let Some(rounds) = self.rounds {
            past = session
                .cache
                .is_some()
                .then(|| session.with_facts(note))
                .transpose()?;
            rounds(rewriter)?;
        }
        let plan = self.threads.as_ref().map(|options| match session.cache {
            Some(_) => rewriter.parallelize_again(options, memo, |facts| {
                _ = past.get_or_insert_with(|| note(facts))
            }),
            None => rewriter.parallelize(options),
        });
        let plan = plan.transpose()?;
        past.iter_mut()
            .for_each(|past| past.note_inlined(rewriter.remarks()));
        let stacks = plan.iter().flat_map(|plan| {
            [
                ("thread_stack_bytes", thread_stack(plan).unwrap_or(0).into()),
                ("stack_bytes", plan.stack_bytes().into()),
            ]
        });
        let sizes = [
            ("statements_before", rewriter.original_size().into()),
            ("statements_after", rewriter.size().into()),
        ];
        remarks::write(
            rewriter.remarks(),
            self.destination.format,
            &Vec::from_iter(stacks.chain(sizes)),
            &mut outcome.report,
        )?;
        outcome.advice = warnings(rewriter.remarks())
            .map(|text| (true, text))
            .collect();
        outcome.advice.extend(plan.iter().flat_map(advice));
        Ok((outcome, past))
    }

    fn run(&self, session: &Session, out: &mut dyn Write) -> Result<(), Failure> {
        written::check_input(session)?;
        let (mut kept, mut rewriter): (Kept, _) = (
            cache::load(session, self.name),
            Rewriter::new(&session.reading, session.setting.clone()),
        );
        let flags = Fingerprint::of(&(
            &self.flags,
            format!("{:?}", session.setting),
            session.reading.options_fingerprint(),
        ));
        let inputs = Fingerprint::of(&(
            flags,
            session.reading.fingerprints(),
            self.destination.format == FactsFormat::Json,
        ));
        let is_repeated =
            session.cache.is_some() && self.rounds.is_some() && kept.outcome.inputs == inputs;
        let mut past = None;
        if !is_repeated {
            (kept.outcome, past) = self.work(session, &mut rewriter, &mut kept.threads, flags)?;
        }
        let _phase = tracing::info_span!("writing").entered();
        let mut files = rewriter.outputs();
        if is_repeated {
            files
                .iter_mut()
                .zip(&kept.outcome.texts)
                .filter_map(|(file, text)| Some((file, text.as_ref()?)))
                .for_each(|(file, text)| file.after = text.to_vec());
        } else if session.cache.is_some() && self.rounds.is_some() {
            (kept.outcome.inputs, kept.outcome.texts) = (
                inputs,
                files
                    .iter()
                    .map(|file| (file.after != file.before).then(|| file.after.clone().into()))
                    .collect(),
            );
        }
        let written = written::deliver(self.destination, &files, session, out)?;
        let written = Vec::from_iter(
            written
                .into_iter()
                .map(|(position, target)| (files[position].path.as_path(), target)),
        );
        let notes = kept
            .past
            .explain(past.as_ref().unwrap_or(&kept.past), &written);
        if let Some(past) = past {
            // A diff leaves the written files as the last run made them.
            if !self.destination.diff {
                kept.past = past;
            }
            cache::save(session, self.name, &kept);
        }
        if !self.destination.diff {
            out.write_all(&kept.outcome.report)?;
        }
        out.flush()?;
        let all = notes
            .iter()
            .map(|note| (false, note))
            .chain(kept.outcome.advice.iter().map(|found| (found.0, &found.1)));
        all.filter(|_| !session.is_quiet)
            .for_each(|(is_warning, text)| {
                say(
                    if is_warning {
                        Level::WARNING
                    } else {
                        Level::NOTE
                    },
                    text,
                )
            });
        // The system frees it much faster than its destructors would.
        std::mem::forget((kept, rewriter, files));
        Ok(())
    }
}

pub(crate) fn parallelize(
    arguments: &Parallelize,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let options = arguments.threads.options();
    Job {
        name: "parallelize",
        flags: format!("{options:?}"),
        destination: &arguments.destination,
        threads: Some(options),
        rounds: None,
    }
    .run(session, out)
}

pub(crate) fn clone(
    arguments: &Cloning,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let rounds = |rewriter: &mut Rewriter<'_>| {
        for (criterion, on) in [
            (Criterion::Constants, CloneOn::Constants),
            (Criterion::Aliases, CloneOn::Aliases),
        ] {
            if arguments.on.contains(&criterion) {
                rewriter.clone_on(
                    on,
                    &clone::Options::new()
                        .max_growth(rewriter.growth_left(arguments.growth.max_growth)),
                )?;
            }
        }
        Ok(())
    };
    Job {
        name: "clone",
        flags: format!("{:?}", (&arguments.on, &arguments.growth)),
        destination: &arguments.destination,
        threads: None,
        rounds: Some(&rounds),
    }
    .run(session, out)
}

pub(crate) fn inline(
    arguments: &Inline,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let (mut options, mut selection) = match arguments.all {
        true => (
            inline::Options::new().all(),
            Selection::new().even_if_slow(),
        ),
        false => (
            inline::Options::new().max_growth(arguments.growth.max_growth),
            Selection::new(),
        ),
    };
    options = arguments
        .depth
        .into_iter()
        .fold(options, inline::Options::depth);
    options = arguments
        .loop_level
        .into_iter()
        .fold(options, inline::Options::loop_level);
    if arguments.manual {
        selection = selection.manual();
    }
    for list in &arguments.only {
        // A doubled colon belongs to the name of a module's procedure.
        for name in list
            .replace("::", "%")
            .split([':', ','])
            .map(|name| name.trim().replace('%', "::"))
        {
            selection = selection.only(session.program()[find(session.program(), &name)?].name());
        }
    }
    let measured = (!arguments.weights.profile.is_empty())
        .then(|| profile::frequencies(&arguments.weights, session))
        .transpose()?;
    let rounds = |rewriter: &mut Rewriter<'_>| {
        Ok(rewriter.inline(&options, &selection, measured.as_ref())?)
    };
    Job {
        name: "inline",
        flags: format!("{:?}", (&options, &selection, &measured)),
        destination: &arguments.destination,
        threads: None,
        rounds: Some(&rounds),
    }
    .run(session, out)
}

fn step(name: &PassName) -> Step {
    Step::Loops(match name {
        PassName::Clone => return Step::Clone,
        PassName::Inline => return Step::Inline,
        PassName::Embed => return Step::Embed,
        PassName::Prune => return Step::Prune,
        PassName::Hoist => Pass::Hoist,
        PassName::Unswitch => Pass::Unswitch,
        PassName::Peel => Pass::Peel,
        PassName::Distribute => Pass::Distribute,
        PassName::Permute => Pass::Permute,
        PassName::Fuse => Pass::Fuse,
        PassName::Jam => Pass::Jam,
        PassName::Replace => Pass::Replace,
    })
}

pub(crate) fn optimize(
    arguments: &Optimize,
    session: &Session,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let threads = arguments.parallel.then(|| arguments.threads.options());
    let mut goal = threads
        .clone()
        .map_or_else(Goal::memory, Goal::threads)
        .max_growth(arguments.growth.max_growth)
        .machine_balance(arguments.machine.machine_balance);
    if !arguments.passes.is_empty() {
        goal = goal.steps(arguments.passes.iter().map(step));
    }
    let measured = (!arguments.weights.profile.is_empty())
        .then(|| profile::frequencies(&arguments.weights, session))
        .transpose()?;
    let rounds = |rewriter: &mut Rewriter<'_>| Ok(rewriter.optimize(&goal, measured.as_ref())?);
    Job {
        name: "optimize",
        flags: format!("{:?}", (&goal, &measured)),
        destination: &arguments.destination,
        threads,
        rounds: Some(&rounds),
    }
    .run(session, out)
}

fn thread_stack(plan: &Plan) -> Option<u64> {
    plan.parallel().map(|planned| planned.stack_bytes).max()
}

/// The refusals that tell of a fault, in the program or in FIAT.
fn warnings(remarks: &[Remark]) -> impl Iterator<Item = String> {
    let refusals = remarks
        .iter()
        .filter_map(|remark| remark.outcome.as_ref().err());
    let with_code = |code: &str| {
        BTreeSet::from_iter(
            refusals
                .clone()
                .filter(|found| found.code == code)
                .map(|found| &found.reason),
        )
    };
    let kept = with_code("kept-local");
    let about_kept = kept.first().map(|first| {
        let others = match kept.len() - 1 {
            0 => String::new(),
            count => format!(" (and {count} more like it)"),
        };
        format!("{first}{others}: give it SAVE or a first value, or pass the build's --fflags")
    });
    let faulty = with_code("faulty-edit")
        .into_iter()
        .map(|reason| format!("an edit was left out: {reason}"));
    about_kept.into_iter().chain(faulty)
}

/// How to build and run the result, each with whether it is a warning.
fn advice(plan: &Plan) -> Vec<(bool, String)> {
    let Some(threads) = thread_stack(plan) else {
        return Vec::new();
    };
    let with_margin = |bytes: u64| bytes.div_ceil(1 << 20) + 1;
    let names = BTreeSet::from_iter(
        plan.parallel()
            .flat_map(|planned| &planned.unsized_copies)
            .map(String::as_str),
    );
    let warnings = [
        (!names.is_empty()).then(|| format!("each thread's stack gets a copy of `{}`, whose size is set at run time: add it to OMP_STACKSIZE and `ulimit -s`", Vec::from_iter(names).join("`, `"))),
        (threads > THREAD_STACK / 2).then(|| format!("each thread needs {} KiB of stack: set OMP_STACKSIZE={}M", threads >> 10, with_margin(threads))),
        (plan.stack_bytes() > MAIN_STACK / 2).then(|| format!("-fopenmp puts local arrays on the stack: run `ulimit -s {}` first", with_margin(plan.stack_bytes()).max(8) << 10)),
    ];
    [(
        false,
        "compile and link with -fopenmp, and set OMP_NUM_THREADS".to_owned(),
    )]
    .into_iter()
    .chain(warnings.into_iter().flatten().map(|text| (true, text)))
    .collect()
}
