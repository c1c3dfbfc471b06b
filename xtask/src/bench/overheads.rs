//! What the host itself costs: a stage's boundary, a start, and a checkpoint.

use std::fs;

use anyhow::{Context, Result};

use super::inputs::RIDES;
use super::measure::{Cost, median};
use super::rig::Rig;
use crate::plugins;

const STAGES: usize = 30;
const KEYS: usize = 1_000_000;
const EPOCHS: usize = 50;

/// Rides of ten columns pass through a chain of stages that forward them, or that copy them in and out.
pub fn boundary(rig: &Rig<'_>) -> Result<()> {
    plugins::build_fixtures(rig.workspace, &["echo".to_owned()])?;
    let echo = plugins::components_folder(rig.workspace).join("echo.wasm");
    let time = |stages: usize, plugin: &str| {
        let mut text = format!(
            "source.rides = {{ type = 'file', path = '${{IN}}/rides' }}
            sink.none = {{ input = 'none', type = 'delta', path = '${{OUT}}/none' }}
            stage.none = {{ input = 's{stages}', plugin = 'select', config = {{ keep = true, where = 'rateCode < 0' }} }}
            stage.s0 = {{ input = 'rides', plugin = 'parse', config = {{ format = 'json', columns = {{ \
              medallion = 'text', vendorId = 'text', pickupTime = 'timestamp', dropoffTime = 'timestamp', \
              rateCode = 'int', passengerCount = 'int', pickupLon = 'float', pickupLat = 'float', \
              dropoffLon = 'float', dropoffLat = 'float' }} }} }}\n"
        );
        for stage in 1..=stages {
            text += &format!("stage.s{stage} = {{ input = 's{}', {plugin} }}\n", stage - 1);
        }
        let manifest = rig.write_manifest("echo", &text)?;
        let costs = (0..rig.tries).map(|_| rig.time(&manifest, &["--workers", "1"]));
        anyhow::Ok(Cost::median(&costs.collect::<Result<Vec<_>>>()?).processor)
    };
    let without = time(0, "")?;
    for (how, plugin) in [
        ("forwards", "plugin = 'select', config.keep = true".to_owned()),
        ("copies", format!("plugin = '{}'", echo.display())),
    ] {
        let nanos = (time(STAGES, &plugin)? - without) * 1e9 / (STAGES * RIDES) as f64;
        println!("a stage that {how} ten columns: {nanos:.1} ns a row");
    }
    Ok(())
}

/// From the start of the process until a stage's first row is printed.
pub fn start(rig: &Rig<'_>) -> Result<()> {
    for work in ["tweets", "taxi"] {
        let mut manifest: toml::Table = fs::read_to_string(rig.manifest(work))?.parse()?;
        let stages = manifest["stage"].as_table().context("there are no stages")?;
        let first = stages.iter().find(|(_, stage)| stage["plugin"].as_str() == Some("parse"));
        let console = format!(
            "type = 'console'\nformat = 'jsonl'\ninput = '{}'",
            first.context("nothing parses")?.0
        );
        let sinks = manifest["sink"].as_table_mut().context("there are no sinks")?;
        sinks.insert("first".to_owned(), console.parse::<toml::Table>()?.into());
        let path = rig.scratch.join("start.toml");
        fs::write(&path, manifest.to_string())?;
        let mut millis = Vec::new();
        for _ in 0..3 * rig.tries {
            rig.prepare(&path, "out", &[])?;
            millis.push(
                super::measure::until_output(&mut rig.weir("run", &path, "out"))?.as_secs_f64()
                    * 1e3,
            );
        }
        println!("{work}, from the start to the first event: {:.0} ms", median(&mut millis));
    }
    Ok(())
}

/// One worker holds a million open windows, and a hundredth of them change in each epoch.
pub fn checkpoint(rig: &Rig<'_>) -> Result<()> {
    let manifest = |top: &str| {
        let rest = "source.in = { type = 'file', path = 'keys.jsonl' }
            sink.counts = { input = 'counts', type = 'delta', path = '${OUT}/counts' }
            stage.counts = { input = 'keyed', plugin = 'window-aggregate', key = 'id', config = { size = '1h', aggregates = { events = 'count()' } } }
            stage.keyed = { input = 'in', plugin = 'parse', event_time.column = 'at', config = { format = 'json', columns = { id = 'int', at = 'timestamp' } } }";
        rig.write_manifest("keys", &format!("{top}\n{rest}"))
    };
    let event = |number: usize| {
        format!("{{\"id\":{},\"at\":\"2024-01-01T00:00:00Z\"}}\n", number * 7919 % KEYS)
    };
    let run = |events: usize, top: &str| {
        fs::write(rig.scratch.join("keys.jsonl"), (0..events).map(event).collect::<String>())?;
        let mut run = rig.weir("run", &manifest(top)?, "keys");
        let (_, logs) =
            Cost::of(vec![run.args(["--once", "--workers", "1"]).env("WEIR_LOG", "debug")])?;
        anyhow::Ok(logs.concat().lines().filter_map(snapshot).unzip::<_, _, Vec<f64>, Vec<f64>>())
    };
    let whole: f64 = run(KEYS, "trigger = '1h'")?.0.iter().sum();
    let (mut bytes, mut millis) =
        run(KEYS + EPOCHS * KEYS / 100, &format!("max_events_per_trigger = {}", KEYS / 100))?;
    let (stall, share) = (median(&mut millis), 100.0 * median(&mut bytes) / whole);
    println!(
        "{KEYS} keys, 1% changing: a checkpoint stalls a worker for {stall:.1} ms, and {:.1} ms at most; its snapshot is {share:.1}% of the {:.0} MB of state",
        millis[millis.len() - 1],
        whole / 1e6
    );
    Ok(())
}

/// The bytes and milliseconds in a line of the log.
fn snapshot(line: &str) -> Option<(f64, f64)> {
    let (bytes, rest) = line.split_once("a snapshot of ")?.1.split_once(" bytes took ")?;
    Some((bytes.parse().ok()?, rest.split(' ').next()?.parse::<f64>().ok()? / 1e3))
}
