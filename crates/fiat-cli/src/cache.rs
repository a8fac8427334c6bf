//! The files of `--cache`. One that is damaged, or that another build of FIAT wrote, counts as missing.

use std::io::{self, Write};
use std::path::Path;

use annotate_snippets::Level;
use fiat_core::Fingerprint;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::messages::say;
use crate::session::Session;

use crate::temporary;

/// What comes before the contents of a file.
fn seal(contents: &[u8]) -> Vec<u8> {
    let program = std::env::current_exe()
        .and_then(std::fs::metadata)
        .ok()
        .map(|found| (found.len(), found.modified().ok()));
    format!(
        "fiat cache {:48?}\n",
        Fingerprint::of(&(
            env!("CARGO_PKG_VERSION"),
            program,
            Fingerprint::of_bytes(contents)
        ))
    )
    .into_bytes()
}

pub(crate) fn load<T: DeserializeOwned + Default>(session: &Session, name: &str) -> T {
    let kept = || {
        let bytes = Some(session.cache.as_ref()?.join(name))
            .filter(|path| path.is_file())
            .and_then(|path| std::fs::read(path).ok())?;
        let (first, contents) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')? + 1);
        (first == seal(contents)).then(|| postcard::from_bytes(contents).ok())?
    };
    kept().unwrap_or_default()
}

fn write(folder: &Path, name: &str, contents: &[u8]) -> io::Result<()> {
    let mut file = temporary::create_in(folder)?;
    file.write_all(&seal(contents))?;
    file.write_all(contents)?;
    file.persist(folder.join(name))?;
    temporary::sweep(folder);
    Ok(())
}

/// A failure only costs the next run time.
pub(crate) fn save(session: &Session, name: &str, value: &impl Serialize) {
    let Some(folder) = &session.cache else { return };
    let saved = postcard::to_allocvec(value)
        .map_err(io::Error::other)
        .and_then(|contents| temporary::uninterrupted(|| write(folder, name, &contents)));
    if let Some(error) = saved.err().filter(|_| !session.is_quiet) {
        say(
            Level::WARNING,
            &format!(
                "cannot keep the cache in `{}`: {}",
                folder.display(),
                fiat_fortran::io_cause(&error)
            ),
        );
    }
}
