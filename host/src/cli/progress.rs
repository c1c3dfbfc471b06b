//! Shows that a long run is moving: a live line on a terminal, and else a log line now and then.

use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar};

use crate::pipeline::Monitor;
use crate::terminal::count;

const REDRAW_EVERY: Duration = Duration::from_millis(250);
const LOG_EVERY: Duration = Duration::from_secs(10);

static SCREEN: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Standard error, written to without tearing the live line.
pub(super) struct AboveProgress;

impl Write for AboveProgress {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        SCREEN.suspend(|| io::stderr().write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

/// Never returns. A live line would tear rows that a console sink prints, hence `prints_rows`.
pub(super) async fn show(monitor: &Monitor, prints_rows: bool) -> std::convert::Infallible {
    let is_live = io::stderr().is_terminal() && !(prints_rows && io::stdout().is_terminal());
    let line = is_live.then(|| SCREEN.add(ProgressBar::new_spinner()));
    let (mut events_before, mut counted_at, mut rate) = (0, Instant::now(), 0);
    loop {
        tokio::time::sleep(if is_live { REDRAW_EVERY } else { LOG_EVERY }).await;
        let Some(summary) = monitor.summary() else { continue };
        // The count begins again with each run.
        if summary.events_read() < events_before {
            events_before = 0;
        }
        let (events, elapsed) =
            (summary.events_read() - events_before, counted_at.elapsed().as_secs_f64());
        if elapsed >= 1.0 || events_before == 0 {
            (events_before, counted_at, rate) =
                (events_before + events, Instant::now(), (events as f64 / elapsed) as u64);
        }
        let text = format!("{}; {} events a second", summary.headline(), count(rate));
        match &line {
            Some(line) => {
                line.set_message(text);
                line.tick();
            }
            None if events > 0 => tracing::info!("{text}"),
            None => {}
        }
    }
}
