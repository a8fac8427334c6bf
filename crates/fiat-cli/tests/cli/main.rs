//! The `fiat` command, as a black box.

mod annotations;
mod bad_input;
mod browser;
mod cache;
mod cases;
mod compiler;
mod folding;
mod manual;
mod modern;
mod optimize;
mod outputs;
mod random;
mod released;
mod report;
mod saved_files;
mod scripts;
mod terminal;
mod transformed;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// A scratch folder in which `fiat` runs.
struct Folder(TempDir);

struct Run {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn with(files: &[(&str, impl AsRef<[u8]>)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, bytes) in files {
            std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            std::fs::write(folder.path(name), bytes).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fiat"));
        command
            .args(arguments)
            .current_dir(&self.0)
            .env_remove("CLICOLOR_FORCE");
        command
    }

    fn run(&self, arguments: &[&str]) -> Run {
        let output = self.command(arguments).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!err.contains("panicked"), "{err}");
        Run {
            status: output.status.code().expect("it must not be killed"),
            out,
            err,
        }
    }
}

impl Run {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {}", self.err))
    }

    fn procedure(&self, name: &str) -> Value {
        let report = self.json();
        let found = report["procedures"]
            .as_array()
            .unwrap()
            .iter()
            .find(|procedure| procedure["name"] == name);
        found
            .unwrap_or_else(|| panic!("no procedure is named {name}: {}", self.err))
            .clone()
    }
}

fn cases_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")
}
