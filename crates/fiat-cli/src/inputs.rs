//! The paths on the command line, with `@` lists replaced by what they hold.

use std::path::{Path, PathBuf};

/// The paths in order, the lists that gave some of them, and what was wrong with those.
#[derive(Debug, Default)]
pub(crate) struct Inputs {
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) lists: Vec<PathBuf>,
    pub(crate) errors: Vec<String>,
}

impl Inputs {
    pub(crate) fn new(paths: &[PathBuf]) -> Self {
        let mut inputs = Self::default();
        for path in paths {
            let list = path.to_str().and_then(|text| text.strip_prefix('@'));
            match list.filter(|_| !path.exists()).map(Path::new) {
                Some(list) => {
                    inputs.lists.push(list.to_owned());
                    match read_list(list) {
                        Ok(listed) => inputs.paths.extend(listed),
                        Err(error) => inputs.errors.push(error),
                    }
                }
                None => inputs.paths.push(path.clone()),
            }
        }
        inputs
    }
}

fn read_list(list: &Path) -> Result<Vec<PathBuf>, String> {
    let name = list.display();
    let bytes = std::fs::read(list).map_err(|error| {
        format!(
            "cannot read the list `{name}`: {}",
            fiat_fortran::io_cause(&error)
        )
    })?;
    if bytes.contains(&0) {
        return Err(format!("the list `{name}` is not UTF-8 text"));
    }
    // A path is taken from the working folder or, failing that, from the list's own.
    let resolve = |line: &str| {
        let beside = list.parent().map(|folder| folder.join(line));
        beside
            .filter(|path| !Path::new(line).exists() && path.exists())
            .unwrap_or(line.into())
    };
    let text = String::from_utf8_lossy(&bytes);
    let lines = text.trim_start_matches('\u{FEFF}').split(['\n', '\r']);
    let paths: Vec<PathBuf> = (lines.map(str::trim))
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(resolve)
        .collect();
    match paths.is_empty() {
        true => Err(format!("the list `{name}` names no file")),
        false => Ok(paths),
    }
}
