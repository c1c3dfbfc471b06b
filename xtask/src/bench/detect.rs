//! Times whole runs on one worker, once every key's history is full, and takes off the time of a run
//! with nothing to read. What is left includes parsing the points and writing the table, so it is
//! an upper bound on a verdict's cost.

use std::f64::consts::TAU;
use std::fs::{self, OpenOptions};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::measure::fresh_folder;

const KEYS: u32 = 4;
const STEPS: u32 = 5000;
const TRIES: u32 = 5;

#[derive(Clone, Copy)]
struct Case {
    minutes: u32,
    /// The default for that granularity.
    history: u32,
    missing_percent: u64,
}

const CASES: [Case; 3] = [
    Case { minutes: 60, history: 840, missing_percent: 0 },
    Case { minutes: 5, history: 8640, missing_percent: 0 },
    Case { minutes: 60, history: 840, missing_percent: 10 },
];

pub fn run(weir: &Path, folder: &Path) -> Result<()> {
    for case @ Case { minutes, history, missing_percent } in CASES {
        fresh_folder(folder)?;
        fs::write(folder.join("pipeline.toml"), manifest(minutes))?;
        fs::write(folder.join("points.csv"), "key,time,value\n")?;
        let warm_up = history + history / 4;
        time_run(weir, folder, append_points(folder, case, 0..warm_up)?)?;

        let mut best = Duration::MAX;
        for first in (0..TRIES).map(|done| warm_up + done * STEPS) {
            let points = append_points(folder, case, first..first + STEPS)?;
            let (busy, idle) = (time_run(weir, folder, points)?, time_run(weir, folder, 0)?);
            best = best.min(busy.saturating_sub(idle) / points);
        }
        println!(
            "granularity {minutes}m, history {history}, {missing_percent}% missing: {} µs a verdict",
            best.as_micros()
        );
    }
    Ok(fs::remove_dir_all(folder)?)
}

fn manifest(minutes: u32) -> String {
    format!(
        r#"
        name = "bench"

        [source.file]
        type = "file"
        path = "points.csv"

        [stage.point]
        input = "file"
        plugin = "parse"
        event_time = {{ column = "time", lateness = "0s" }}
        config.format = "csv"
        config.columns = {{ key = "int", time = {{ type = "timestamp", format = "epoch_s" }}, value = "float" }}

        [stage.judged]
        input = "point"
        plugin = "detect"
        key = ["key"]
        config = {{ time = "time", value = "value", granularity = "{minutes}m" }}

        [sink.verdicts]
        input = "judged"
        type = "delta"
        path = "verdicts"
        "#
    )
}

/// Adds a noisy daily cycle, which takes a verdict down its longest path, and counts the points.
fn append_points(folder: &Path, case: Case, steps: Range<u32>) -> Result<u32> {
    let mut file = BufWriter::new(OpenOptions::new().append(true).open(folder.join("points.csv"))?);
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    let mut points = 0;
    for (step, key) in steps.flat_map(|step| (0..KEYS).map(move |key| (step, key))) {
        let random = hasher.hash_one((key, step));
        if random / 1000 % 100 >= case.missing_percent {
            let time = 1_356_998_400 + step * case.minutes * 60;
            let level = 100.0 + 80.0 * (f64::from(time) * TAU / 86_400.0).sin();
            writeln!(file, "{key},{time},{:.3}", level * (1.0 + (random % 1000) as f64 / 1e4))?;
            points += 1;
        }
    }
    file.flush()?;
    Ok(points)
}

/// The processor time of one run, which other work on the machine disturbs less than the clock.
fn time_run(weir: &Path, folder: &Path, new_points: u32) -> Result<Duration> {
    let script = r#""$0" run pipeline.toml --once --workers 1 && times"#;
    let output = Command::new("sh").current_dir(folder).args(["-c", script]).arg(weir).output()?;
    let said = String::from_utf8_lossy(&output.stderr).replace(',', "");
    let expected = [format!(" {new_points} events read"), " 0 dead letters".to_owned()];
    ensure!(expected.iter().all(|phrase| said.contains(phrase)), "the run went wrong:\n{said}");

    // The last line has the children's user and system time, as in `0m1.25s 0m0.04s`.
    let times = String::from_utf8(output.stdout)?;
    let parse = |time: &str| {
        let (minutes, seconds) = time.strip_suffix('s')?.split_once('m')?;
        let seconds = 60.0 * minutes.parse::<f64>().ok()? + seconds.parse::<f64>().ok()?;
        Duration::try_from_secs_f64(seconds).ok()
    };
    let total = times.lines().last().and_then(|line| line.split(' ').map(parse).sum());
    total.with_context(|| format!("cannot read what `times` printed: {times:?}"))
}
