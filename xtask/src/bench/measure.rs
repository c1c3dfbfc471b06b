//! What the benchmarks share.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

const SAMPLE_EVERY: Duration = Duration::from_millis(10);

pub fn fresh_folder(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    Ok(fs::create_dir_all(folder)?)
}

pub fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// A process whose log and peak memory are followed. This needs Linux's `/proc`.
pub struct Watched(Child);

impl Watched {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        Ok(Self(command.stderr(Stdio::piped()).spawn()?))
    }

    /// Gives `on_line` each line of the log with the peak so far, and returns the peak, in MiB.
    pub fn finish(mut self, mut on_line: impl FnMut(&str, f64)) -> Result<f64> {
        let log = BufReader::new(self.0.stderr.take().context("there is no log")?);
        let (sender, lines) = sync_channel(1024);
        std::thread::spawn(move || {
            log.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let (mut peak, mut last_line) = (0.0, String::new());
        loop {
            let line = lines.recv_timeout(SAMPLE_EVERY);
            peak = status_mebibytes(&self.0, "VmHWM:").unwrap_or(peak);
            match line {
                Ok(line) => {
                    on_line(&line, peak);
                    last_line = line;
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        ensure!(self.0.wait()?.success(), "the run failed: {last_line}");
        ensure!(peak > 0.0, "cannot read the process's memory from /proc");
        Ok(peak)
    }
}

/// A size from the process's status, such as `VmHWM:`.
pub fn status_mebibytes(process: &Child, field: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id())).ok()?;
    let kibibytes: f64 = status.split_once(field)?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes / 1024.0)
}
