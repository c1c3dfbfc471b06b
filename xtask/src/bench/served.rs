//! A `weir serve` under measurement, whose log is followed.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::measure::status_mebibytes;

const PATIENCE: Duration = Duration::from_secs(300);
const MOST_UNREAD_LINES: usize = 1 << 16;

/// Linux counts processor time in hundredths of a second.
const TICKS_A_SECOND: f64 = 100.0;

/// It is killed when this is dropped.
pub struct Daemon(pub Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Served {
    process: Daemon,
    folder: PathBuf,
    lines: Receiver<(Instant, String)>,
}

impl Served {
    /// `tenants` is the rest of the host manifest. Each tenant's root must be its name.
    pub fn start(command: &mut Command, folder: &Path, tenants: &str) -> Result<Self> {
        let manifest = folder.join("host.toml");
        fs::write(&manifest, format!("listen = '127.0.0.1:0'\n{tenants}"))?;
        // This level prints each epoch's progress record.
        command.env("WEIR_LOG", "debug");
        let mut process =
            Daemon(command.arg("serve").arg(manifest).stderr(Stdio::piped()).spawn()?);
        let log = BufReader::new(process.0.stderr.take().context("there is no log")?);
        let (sender, lines) = sync_channel(MOST_UNREAD_LINES);
        std::thread::spawn(move || {
            log.lines().map_while(Result::ok).try_for_each(|it| sender.send((Instant::now(), it)))
        });
        Ok(Self { process, folder: folder.to_owned(), lines })
    }

    /// Puts a file among a tenant's manifests, all at once.
    pub fn place(&self, tenant: &str, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        let folder = self.folder.join(tenant).join("pipelines");
        fs::create_dir_all(&folder)?;
        fs::write(folder.join(".partial"), content)?;
        Ok(fs::rename(folder.join(".partial"), folder.join(name))?)
    }

    /// When the next line that has `phrase` came.
    pub fn next(&self, phrase: &str) -> Result<Instant> {
        loop {
            let (time, line) = self.next_line().with_context(|| format!("no {phrase:?} came"))?;
            if line.contains(phrase) {
                return Ok(time);
            }
        }
    }

    pub fn next_line(&self) -> Result<(Instant, String)> {
        let (time, line) = self.lines.recv_timeout(PATIENCE)?;
        ensure!(!line.contains(" ERROR ") && !line.contains(" WARN "), "the host said: {line}");
        Ok((time, line))
    }

    /// The cores that it uses, over the next `span`.
    pub fn cores(&self, span: Duration) -> Result<f64> {
        let seconds_used = || {
            let stat = fs::read_to_string(format!("/proc/{}/stat", self.process.0.id()))?;
            let ticks = stat.split(' ').skip(13).take(2).map(str::parse::<f64>);
            anyhow::Ok(ticks.sum::<Result<f64, _>>()? / TICKS_A_SECOND)
        };
        let (began, before) = (Instant::now(), seconds_used()?);
        std::thread::sleep(span);
        Ok((seconds_used()? - before) / began.elapsed().as_secs_f64())
    }

    pub fn resident_mebibytes(&self) -> Result<f64> {
        status_mebibytes(&self.process.0, "VmRSS:").context("cannot read memory from /proc")
    }
}
