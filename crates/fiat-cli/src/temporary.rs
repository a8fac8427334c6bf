//! Files that are written beside their place, and take it only when they are whole.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use tempfile::NamedTempFile;

const PREFIX: &str = ".fiat-unfinished-";
/// No run that is still writing is this old.
const ABANDONED: Duration = Duration::from_secs(3600);

struct Signals {
    /// While this holds, a signal ends the process at once.
    is_idle: Arc<AtomicBool>,
    /// The signal that has come, or zero.
    pending: Arc<AtomicUsize>,
}

static SIGNALS: LazyLock<Signals> = LazyLock::new(|| {
    let signals = Signals {
        is_idle: Arc::new(true.into()),
        pending: Arc::default(),
    };
    for signal in [SIGINT, SIGTERM] {
        // Without the handlers a signal acts as usual, and a later run sweeps up.
        _ = signal_hook::flag::register_conditional_default(signal, signals.is_idle.clone())
            .and_then(|_| {
                signal_hook::flag::register_usize(signal, signals.pending.clone(), signal as usize)
            });
    }
    signals
});

/// Holds back Ctrl-C until `work` has placed or removed its temporary files.
pub(crate) fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    SIGNALS.is_idle.store(false, Ordering::SeqCst);
    let result = work();
    SIGNALS.is_idle.store(true, Ordering::SeqCst);
    if let signal @ 1.. = SIGNALS.pending.load(Ordering::SeqCst) {
        _ = signal_hook::low_level::emulate_default_handler(signal as i32);
    }
    result
}

/// Fails once a signal is being held back, so that the work ends early.
pub(crate) fn create_in(folder: &Path) -> io::Result<NamedTempFile> {
    if SIGNALS.pending.load(Ordering::SeqCst) != 0 {
        return Err(io::ErrorKind::Interrupted.into());
    }
    std::fs::create_dir_all(folder)?;
    // A file that is made in the usual way gets the usual permissions.
    tempfile::Builder::new()
        .prefix(PREFIX)
        .make_in(folder, |path| std::fs::File::create_new(path))
}

/// Removes what runs that were killed have left in a folder.
pub(crate) fn sweep(folder: &Path) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let is_abandoned = || {
            let written = entry.metadata().and_then(|found| found.modified());
            written.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED))
        };
        if entry.file_name().to_string_lossy().starts_with(PREFIX) && is_abandoned() {
            _ = std::fs::remove_file(entry.path());
        }
    }
}
