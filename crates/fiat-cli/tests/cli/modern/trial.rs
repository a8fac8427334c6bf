//! Takes one program through every verb.

use std::path::Path;

use super::Settings;
use super::generator::{Program, generate};
use super::toolchain::{Build, Failure, execute, output_of, with_time_limit};
use super::verbs::{VERBS, Verb};
use crate::Folder;

const SECONDS_TO_TRANSFORM: u32 = 60;

#[derive(Default)]
pub(super) struct Outcome {
    pub(super) changed_by: Vec<&'static str>,
    pub(super) has_failed: bool,
}

pub(super) struct Trial<'a> {
    settings: &'a Settings,
    seed: u64,
    /// Also check the original at run time, and run threaded output without OpenMP.
    is_thorough: bool,
    program: Program,
    folder: Folder,
    /// Verbs often write the same text, which is built only once.
    tested: Vec<String>,
    /// Verbs often fail alike, which is reported only once.
    causes: Vec<String>,
    outcome: Outcome,
}

impl<'a> Trial<'a> {
    pub(super) fn new(settings: &'a Settings, seed: u64, is_thorough: bool) -> Self {
        let program = generate(seed);
        Self {
            settings,
            seed,
            is_thorough,
            folder: Folder::with(&[(program.file, &program.text)]),
            program,
            tested: Vec::new(),
            causes: Vec::new(),
            outcome: Outcome::default(),
        }
    }

    pub(super) fn run(mut self) -> Outcome {
        if let Err(failure) = self.run_verbs() {
            self.report("original", &failure);
        }
        self.outcome
    }

    /// Fails if the fault is in the original program, and so not in the command.
    fn run_verbs(&mut self) -> Result<(), Failure> {
        let top = self.folder.path("");
        let expected = output_of(&top, self.program.file, Build::Serial)?;
        std::fs::write(top.join("expected.txt"), &expected).unwrap();
        if self.is_thorough {
            self.compare(&top, Build::Checked, &expected)?;
        }
        for verb in &VERBS {
            let Err(failure) = self.run_verb(verb, &expected) else {
                continue;
            };
            if !self.is_thorough && !self.outcome.has_failed {
                self.compare(&top, Build::Checked, &expected)?;
            }
            self.report(verb.name, &failure);
        }
        Ok(())
    }

    fn run_verb(&mut self, verb: &Verb, expected: &str) -> Result<(), Failure> {
        let written = self.transform(verb)?;
        if written == self.program.text {
            return Ok(());
        }
        self.outcome.changed_by.push(verb.name);
        if self.tested.contains(&written) {
            return Ok(());
        }
        let has_threads = written.to_lowercase().contains("!$omp");
        self.tested.push(written);

        let place = self.folder.path(verb.name);
        if !has_threads || self.is_thorough {
            self.compare(&place, Build::Serial, expected)?;
        }
        if has_threads {
            self.compare(&place, Build::Threaded, expected)?;
        }
        Ok(())
    }

    /// The text that the verb writes.
    fn transform(&self, verb: &Verb) -> Result<String, Failure> {
        let mut command = with_time_limit(SECONDS_TO_TRANSFORM, &self.settings.binary);
        command
            .args(verb.arguments.split(' '))
            .args([self.program.file, "-o", verb.name, "-j", "1", "--quiet"])
            .env_remove("CLICOLOR_FORCE")
            .current_dir(self.folder.path(""));
        let printed = execute(&mut command).map_err(|failure| failure.during("fiat"))?;
        if !printed.err.is_empty() {
            return Err(Failure::new("fiat reports an error", printed.err));
        }
        std::fs::read_to_string(self.folder.path(verb.name).join(self.program.file))
            .map_err(|error| Failure::new("fiat wrote nothing", error.to_string()))
    }

    fn compare(&self, place: &Path, build: Build, expected: &str) -> Result<(), Failure> {
        let output = output_of(place, self.program.file, build)?;
        if output == expected {
            return Ok(());
        }
        let equal_lines = std::iter::zip(output.lines(), expected.lines())
            .take_while(|(line, expected_line)| line == expected_line)
            .count();
        Err(Failure {
            cause: format!("{build:?} output differs in line {}", equal_lines + 1),
            details: output,
        })
    }

    fn report(&mut self, stage: &str, failure: &Failure) {
        if self.causes.contains(&failure.cause) {
            return;
        }
        self.causes.push(failure.cause.clone());
        println!("seed {}, {stage}: {}", self.seed, failure.cause);
        self.outcome.has_failed = true;
        if let Some(keep) = &self.settings.keep {
            self.save(&keep.join(self.seed.to_string()), stage, failure);
        }
    }

    fn save(&self, place: &Path, stage: &str, failure: &Failure) {
        let written = format!("{stage}/{}", self.program.file);
        for name in [self.program.file, "expected.txt", &written] {
            if let Ok(bytes) = std::fs::read(self.folder.path(name)) {
                let copy = place.join(name);
                std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
                std::fs::write(copy, bytes).unwrap();
            }
        }
        std::fs::write(place.join(format!("{stage}.txt")), &failure.details).unwrap();
    }
}
