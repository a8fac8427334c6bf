//! The expectations of a case about the source that a verb writes.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use crate::Folder;
use crate::compiler::{Counts, build, compare, execute, output_of};

pub(crate) struct Transformed<'a> {
    folder: &'a Folder,
    name: &'a str,
    common: &'a [&'a str],
    runs: usize,
    /// What the last run wrote, counted and reported.
    last: Option<(PathBuf, Counts, Value)>,
}

fn require(holds: bool, found: impl std::fmt::Debug) -> Result<(), String> {
    holds.then_some(()).ok_or_else(|| format!("{found:?}"))
}

impl<'a> Transformed<'a> {
    pub(crate) fn new(folder: &'a Folder, name: &'a str, common: &'a [&'a str]) -> Self {
        Self {
            folder,
            name,
            common,
            runs: 0,
            last: None,
        }
    }

    /// A source with the case's library, which `fiat` never sees.
    fn linked(&self, source: PathBuf) -> Vec<PathBuf> {
        let files = self
            .folder
            .path("")
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path());
        files
            .filter(|path| {
                path.file_name()
                    .unwrap()
                    .to_str()
                    .unwrap()
                    .contains(".lib.")
            })
            .chain([source])
            .collect()
    }

    /// The flags that the compiler must get too.
    fn defines(&self) -> Vec<&str> {
        let flags = self.common.iter().copied();
        flags
            .filter_map(|flag| {
                flag.strip_prefix("--fflags=")
                    .or(flag.starts_with("-D").then_some(flag))
            })
            .collect()
    }

    fn profile(&self) -> Result<PathBuf, String> {
        let original = self.folder.path(self.name);
        let place = build(
            self.folder,
            &self.linked(original.clone()),
            &["--coverage"],
            &["--coverage"],
        )?
        .keep();
        execute(Command::new(place.join("a.out")).current_dir(&place))?;
        let counts = place.join(self.name).with_extension("gcda");
        execute(
            Command::new("gcov")
                .arg("--json-format")
                .arg(&counts)
                .current_dir(&place),
        )?;
        Ok(counts.with_extension("gcov.json.gz"))
    }

    fn run(&mut self, words: &str) -> Result<(), String> {
        (self.runs, self.last) = (self.runs + 1, None);
        let (out, profile) = (
            format!("out{}", self.runs),
            words
                .contains("PROFILE")
                .then(|| self.profile())
                .transpose()?,
        );
        let words = words.split(' ').map(|word| {
            profile
                .as_ref()
                .filter(|_| word == "PROFILE")
                .map_or(word, |path| path.to_str().unwrap())
        });
        let run = self.folder.run(
            &[
                &Vec::from_iter(words),
                self.common,
                &["-o", &out, "--format", "json"],
            ]
            .concat(),
        );
        require(run.status == 0, &run.err)?;
        let expected = output_of(
            self.folder,
            &self.linked(self.folder.path(self.name)),
            &self.defines(),
        )?;
        require(!expected.trim().is_empty(), "the original prints nothing")?;
        let written = self.folder.path(&out).join(self.name);
        let counts = compare(
            self.folder,
            &self.linked(written.clone()),
            &self.defines(),
            &|output| output == expected,
        )?;
        self.last = Some((written, counts, run.json()));
        Ok(())
    }

    /// The procedures that the assembly of a source calls.
    fn called(&self, source: &PathBuf) -> Result<BTreeSet<String>, String> {
        let mut compiler = Command::new("gfortran");
        let assembly = execute(
            compiler
                .args(["-w", "-std=legacy", "-I.", "-S", "-o", "-"])
                .args(self.defines())
                .arg(source)
                .current_dir(self.folder.path("")),
        )?;
        let calls = assembly.lines().filter_map(|line| {
            line.trim()
                .strip_prefix("call\t")
                .or(line.trim().strip_prefix("bl\t"))
        });
        let plain = |symbol: &str| {
            symbol
                .rsplit("_MOD_")
                .next()
                .unwrap()
                .split(['.', '@'])
                .next()
                .unwrap()
                .trim_end_matches('_')
                .to_owned()
        };
        Ok(calls.map(plain).collect())
    }

    pub(crate) fn check(&mut self, kind: &str, rest: &str) -> Result<(), String> {
        if kind == "run" {
            return self.run(rest);
        }
        let (source, counts, report) = self.last.as_ref().ok_or("the run before it failed")?;
        match kind {
            "declined" => {
                let rows = report
                    .as_object()
                    .unwrap()
                    .values()
                    .filter_map(Value::as_array)
                    .flatten();
                let codes = BTreeSet::from_iter(rows.filter_map(|row| row["code"].as_str()));
                require(rest.split(' ').all(|code| codes.contains(code)), codes)
            }
            "forks" | "entries" => {
                let ((low, high), count) = (
                    rest.split_once("..").unwrap(),
                    if kind == "forks" {
                        counts.forks
                    } else {
                        counts.entries
                    },
                );
                require(
                    (low.parse().unwrap()..=high.parse().unwrap_or(u64::MAX)).contains(&count),
                    count,
                )
            }
            "versions" => {
                let (name, count) = rest.split_once(": ").unwrap();
                let versions = Vec::from_iter(
                    self.called(source)?
                        .into_iter()
                        .filter(|symbol| symbol.starts_with(name)),
                );
                require(versions.len().to_string() == count, versions)
            }
            _ => {
                let called = self.called(source)?;
                require(
                    rest.split(' ')
                        .all(|name| called.contains(name) == (kind == "kept")),
                    called,
                )
            }
        }
    }
}
