//! Runs the cases under `tests/scripts`, which need several files or a build tool.

use std::path::Path;
use std::process::Command;

use rayon::prelude::*;
use tempfile::TempDir;

fn failure_of(script: &Path) -> Option<String> {
    let manifest = Path::new(env!("CARGO_MANIFEST_DIR"));
    let scratch = TempDir::new().unwrap();
    let output = Command::new("bash")
        .args(["-c", r#"source "$0"; source "$1"; exit $status"#])
        .args([&script.with_file_name("prelude.bash"), script])
        .env("FIAT", env!("CARGO_BIN_EXE_fiat"))
        .env("PROJECT", manifest.join("../.."))
        .current_dir(&scratch)
        .output()
        .unwrap();
    let said = [output.stdout, output.stderr].concat();
    (!output.status.success())
        .then(|| format!("{}: {}", script.display(), String::from_utf8_lossy(&said)))
}

#[test]
fn every_script_passes() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scripts");
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let scripts =
        Vec::from_iter(paths.filter(|path| path.extension().is_some_and(|ending| ending == "sh")));
    let failures: Vec<String> = scripts
        .par_iter()
        .filter_map(|script| failure_of(script))
        .collect();
    assert!(
        scripts.len() > 10 && failures.is_empty(),
        "{}",
        failures.join("\n")
    );
}
