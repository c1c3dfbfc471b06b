//! What the benchmarks share.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};
use std::{fmt, fs};

use anyhow::{Context, Result, ensure};

const SAMPLE_EVERY: Duration = Duration::from_millis(10);

/// Linux counts processor time in hundredths of a second.
const TICKS_A_SECOND: f64 = 100.0;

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

/// The processor time of a process, or of the children that it has waited for.
pub fn processor_seconds(process: u32, of_children: bool) -> Result<f64> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat"))?;
    let ticks = stat.split(' ').skip(if of_children { 15 } else { 13 }).take(2);
    Ok(ticks.map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_A_SECOND)
}

/// How long a process takes to print anything. It is then killed.
pub fn until_output(command: &mut Command) -> Result<Duration> {
    let began = Instant::now();
    let mut child = command.stdout(Stdio::piped()).spawn()?;
    let read = child.stdout.as_mut().context("there is no output")?.read_exact(&mut [0]);
    let waited = began.elapsed();
    child.kill().and_then(|()| child.wait())?;
    read.context("it printed nothing").map(|()| waited)
}

/// What a job took.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub processor: f64,
    pub mebibytes: f64,
}

impl Cost {
    /// Runs processes at once, from their start to the last one's exit. It gives their logs too.
    pub fn of(commands: Vec<&mut Command>) -> Result<(Self, Vec<String>)> {
        let (began, before) = (Instant::now(), processor_seconds(std::process::id(), true)?);
        let watch = |command: &mut Command| {
            let mut log = String::new();
            let peak = Watched::spawn(command)?.finish(|line, _| log.extend([line, "\n"]))?;
            anyhow::Ok((peak, log))
        };
        let (peaks, logs): (Vec<f64>, _) = std::thread::scope(|scope| {
            let threads: Vec<_> =
                commands.into_iter().map(|it| scope.spawn(|| watch(it))).collect();
            threads
                .into_iter()
                .map(|it| it.join().ok().context("a thread panicked")?)
                .collect::<Result<_>>()
        })?;
        let seconds = began.elapsed().as_secs_f64();
        let processor = processor_seconds(std::process::id(), true)? - before;
        Ok((Self { seconds, processor, mebibytes: peaks.iter().sum() }, logs))
    }

    /// From its three numbers, with spaces between.
    pub fn parse(line: &str) -> Option<Self> {
        let mut numbers = line.split(' ').map_while(|number| number.parse().ok());
        Some(Self {
            seconds: numbers.next()?,
            processor: numbers.next()?,
            mebibytes: numbers.next()?,
        })
    }

    pub fn median(costs: &[Self]) -> Self {
        let middle =
            |figure: fn(&Self) -> f64| median(&mut costs.iter().map(figure).collect::<Vec<_>>());
        Self {
            seconds: middle(|cost| cost.seconds),
            processor: middle(|cost| cost.processor),
            mebibytes: middle(|cost| cost.mebibytes),
        }
    }

    /// The ratios of processor time and of memory.
    pub fn against(self, own: Self) -> String {
        format!("{:.2} and {:.1}", self.processor / own.processor, self.mebibytes / own.mebibytes)
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seconds, processor, mebibytes } = self;
        write!(out, "{seconds:6.2} s, {processor:6.2} s of processor, {mebibytes:5.0} MiB")
    }
}

/// The median and quartiles of the ratios within each try, which a drift in the machine's speed
/// moves less than it does a ratio of medians.
pub fn ratios(above: &[f64], below: &[f64], scale: f64) -> String {
    let mut ratios: Vec<f64> = above.iter().zip(below).map(|(a, b)| scale * a / b).collect();
    let (middle, quarter) = (median(&mut ratios), ratios.len() / 4);
    format!("{middle:.2} ({:.2} to {:.2})", ratios[quarter], ratios[ratios.len() - 1 - quarter])
}
