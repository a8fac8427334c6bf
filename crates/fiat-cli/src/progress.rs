//! Follows the phases that the libraries announce: a progress bar on a terminal, and `--timings`.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

/// A run that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);

struct Phase {
    id: Id,
    name: &'static str,
    /// Zero if they are not counted.
    steps: u64,
    done: u64,
}

struct State {
    /// A phase interrupts those before it.
    running: Vec<Phase>,
    /// The time of each phase, less that of those that interrupt it, in order of first appearance.
    times: Vec<(&'static str, Duration)>,
    last_change: Option<Instant>,
    bar: Option<ProgressBar>,
    wants_bar: bool,
}

static STATE: Mutex<State> = Mutex::new(State {
    running: Vec::new(),
    times: Vec::new(),
    last_change: None,
    bar: None,
    wants_bar: false,
});

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl State {
    /// Gives the time since the last change to the phase that ran.
    fn account(&mut self) {
        let now = Instant::now();
        let spent = now - self.last_change.replace(now).unwrap_or(now);
        if let Some(Phase { name, .. }) = self.running.last() {
            match self.times.iter_mut().find(|entry| entry.0 == *name) {
                Some(entry) => entry.1 += spent,
                None => self.times.push((name, spent)),
            }
        }
    }

    fn draw(&mut self, started: Instant) {
        let phase = self.running.last();
        let (name, steps, done) =
            phase.map_or(("working", 0, 0), |own| (own.name, own.steps, own.done));
        let template = match steps {
            0 => "{elapsed:>4} {msg} {spinner}",
            _ => "{elapsed:>4} {msg} [{bar:30}] {pos}/{len}",
        };
        let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
        let bar =
            (self.bar).get_or_insert_with(|| ProgressBar::new(0).with_elapsed(started.elapsed()));
        bar.set_style(style.progress_chars("=> "));
        bar.set_message(name);
        bar.update(|bar| {
            bar.set_len(steps);
            bar.set_pos(done.min(steps));
        });
    }

    fn clear(&mut self) {
        self.bar
            .take()
            .iter()
            .for_each(ProgressBar::finish_and_clear);
    }
}

/// Each span is a phase from when it is made, and each event is a step of the latest.
struct Listener(AtomicU64);

impl Visit for Phase {
    fn record_u64(&mut self, field: &Field, value: u64) {
        if field.name() == "steps" {
            self.steps = value;
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn std::fmt::Debug) {}
}

impl Subscriber for Listener {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let id = Id::from_u64(self.0.fetch_add(1, Ordering::Relaxed));
        let mut phase = Phase {
            id: id.clone(),
            name: span.metadata().name(),
            steps: 0,
            done: 0,
        };
        span.record(&mut phase);
        let mut state = state();
        state.account();
        state.running.push(phase);
        id
    }

    fn exit(&self, id: &Id) {
        let mut state = state();
        state.account();
        state.running.retain(|phase| phase.id != *id);
    }

    fn event(&self, _: &Event<'_>) {
        if let Some(phase) = state().running.last_mut() {
            phase.done += 1;
        }
    }

    fn enter(&self, _: &Id) {}

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}
}

/// Watches a run from its start to its end.
pub(crate) struct Progress {
    started: Instant,
    wants_timings: bool,
}

impl Progress {
    pub(crate) fn start(is_quiet: bool, wants_timings: bool) -> Self {
        let (started, wants_bar) = (Instant::now(), !is_quiet && io::stderr().is_terminal());
        state().wants_bar = wants_bar;
        if wants_bar || wants_timings {
            _ = tracing::subscriber::set_global_default(Listener(1.into()));
        }
        let redraw = move || {
            std::thread::sleep(PATIENCE);
            while let Some(mut state) = Some(state()).filter(|state| state.wants_bar) {
                state.draw(started);
                drop(state);
                std::thread::sleep(REDRAW);
            }
        };
        // A run is as good without its bar.
        _ = wants_bar.then(|| std::thread::Builder::new().spawn(redraw));
        Self {
            started,
            wants_timings,
        }
    }

    pub(crate) fn finish(self) {
        end_bar();
        let (mut rows, total) = (state().times.clone(), self.started.elapsed());
        let counted: Duration = rows.iter().map(|row| row.1).sum();
        rows.extend([("other", total.saturating_sub(counted)), ("total", total)]);
        for (name, time) in rows.into_iter().filter(|_| self.wants_timings) {
            let share = 100.0 * time.div_duration_f64(total);
            _ = writeln!(
                io::stderr(),
                "{:8.3} s {share:4.0}%  {name}",
                time.as_secs_f64()
            );
        }
    }
}

fn end_bar() {
    let mut state = state();
    state.wants_bar = false;
    state.clear();
}

/// Takes the bar off the terminal while `print` writes there.
pub(crate) fn make_way(print: impl FnOnce()) {
    let mut state = state();
    state.clear();
    print();
}

/// Standard output. The bar ends with the first result, which may go to the same terminal.
pub(crate) struct Results(pub(crate) io::StdoutLock<'static>);

impl Write for Results {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        end_bar();
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
