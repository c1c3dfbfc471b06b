//! Keeps an example's events coming while its pipeline serves the dashboard.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tokio::process::Child;
use tokio_util::sync::CancellationToken;

use super::example::{Example, Pace};
use super::producer::Producer;
use super::shell::Shell;
use super::{MANIFEST, say};
use crate::cli::signal::stop_requested;
use crate::generate::{Recipe, Sample};

/// The hub deletes no event, so a demo that was forgotten must not fill the disk.
const MOST_HOURS: f64 = 12.0;
/// Events that are due are sent together, this often.
const TICK: Duration = Duration::from_millis(100);
/// How long the pipeline is given to act on a Ctrl-C that reached it too.
const GRACE: Duration = Duration::from_millis(500);

pub(super) async fn run(
    sample: Sample,
    example: &Example,
    mut producer: Producer,
    shell: &Shell,
    address: &str,
) -> Result<()> {
    let signal = stop_requested();
    let (stop, pace) = (CancellationToken::new(), example.pace);
    say("\nEvents will keep coming, with an anomaly now and then. Press Ctrl-C to stop.");
    let mut pipeline = shell.spawn(&["run", MANIFEST, "--listen", address])?;
    let producing = tokio::task::spawn_blocking({
        let stop = stop.clone();
        move || {
            let produced = produce(sample, pace, &mut producer, &stop);
            stop.cancel();
            produced.and(producer.finish())
        }
    });

    let mut signal = std::pin::pin!(signal);
    let was_asked_to_stop = tokio::select! {
        biased;
        () = &mut signal => true,
        // Ctrl-C also ends the children, and they may be first to show it.
        _ = pipeline.wait() => tokio::time::timeout(GRACE, signal).await.is_ok(),
        () = stop.cancelled() => tokio::time::timeout(GRACE, signal).await.is_ok(),
    };
    stop.cancel();
    let produced = producing.await?;
    if tokio::time::timeout(GRACE, pipeline.wait()).await.is_err() {
        ask_to_stop(&mut pipeline)?;
    }
    // With no code, it was stopped before it had begun to catch signals.
    ensure!(matches!(pipeline.wait().await?.code(), Some(0) | None), "`weir run` failed");
    if was_asked_to_stop { Ok(()) } else { produced.context("cannot send the events") }
}

fn produce(
    sample: Sample,
    Pace { backlog, speed }: Pace,
    producer: &mut Producer,
    stop: &CancellationToken,
) -> Result<()> {
    let usual = sample.default_recipe();
    let hours = backlog / 3600.0 + MOST_HOURS * speed;
    let recipe = Recipe { events: hours as u64 * usual.per_hour, anomalies_recur: true, ..usual };
    let mut began = None;
    sample.generate(&recipe, &mut |event| {
        let due = (event.seconds - backlog) / speed;
        while due > 0.0 && began.get_or_insert_with(Instant::now).elapsed().as_secs_f64() < due {
            producer.flush()?;
            std::thread::sleep(TICK);
        }
        ensure!(!stop.is_cancelled(), "the pipeline has stopped");
        producer.send(&event)
    })?;
    say(format!("The demo has run for its {MOST_HOURS} hours."));
    Ok(())
}

#[cfg(unix)]
fn ask_to_stop(child: &mut Child) -> Result<()> {
    use rustix::process::{Pid, Signal, kill_process};

    let running = child.id().and_then(|id| Pid::from_raw(id as i32));
    Ok(running.map_or(Ok(()), |id| kill_process(id, Signal::TERM))?)
}

#[cfg(not(unix))]
fn ask_to_stop(child: &mut Child) -> Result<()> {
    Ok(child.start_kill()?)
}
