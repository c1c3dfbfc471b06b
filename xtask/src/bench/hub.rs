//! Reading the local hub: how many events a second, and how soon each is in its table.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::measure::{Cost, median, ratios};
use super::rig::Rig;
use super::served::{Daemon, LocalHub};
use crate::shell;

const PARTITIONS: usize = 2;
const EVENTS_EACH: usize = 250_000;
const EVENTS_FOR_PYTHON: usize = 30_000;

const EVENTS_A_MILLISECOND: usize = 10;
const SENDING: Duration = Duration::from_secs(20);
/// These include connecting, so they do not count.
const FIRST_EVENTS: usize = 20_000;
const PATIENCE: Duration = Duration::from_secs(60);

const RIDES: &str = "
    source.rides = { type = 'eventhubs', connection = '${WEIR_HUB_CONNECTION}', hub = 'rides' }
    sink.rides = { input = 'ride', type = 'delta', path = '${OUT}/rides' }
    [stage.ride]
    input = 'rides'
    plugin = 'parse'
    config.format = 'json'
    config.columns = { medallion = 'text', hackLicense = 'text', vendorId = 'text', pickupTime = 'timestamp', tripDistanceInMiles = 'float', pickupLon = 'float', pickupLat = 'float' }";

fn rides(rig: &Rig<'_>, file: usize) -> Result<Vec<String>> {
    let text = fs::read_to_string(rig.inputs.folder.join(format!("rides/{file}.jsonl")))?;
    Ok(text.split_inclusive('\n').take(EVENTS_EACH).map(str::to_owned).collect())
}

fn sender(rig: &Rig<'_>, hub: &LocalHub, partition: usize) -> Result<Daemon> {
    let mut send = Command::new(rig.weir);
    send.args(["send", "--hub=rides", &format!("--partition={partition}")])
        .envs(hub.variables.clone());
    Ok(Daemon(send.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?))
}

/// The hub shares the cores with whatever reads it.
pub fn throughput(rig: &Rig<'_>, bare_receiver: &Path) -> Result<()> {
    let hub = LocalHub::start(rig.weir, &rig.scratch.join("hub"), [format!("rides:{PARTITIONS}")])?;
    for partition in 0..PARTITIONS {
        let mut send = sender(rig, &hub, partition)?;
        send.0
            .stdin
            .take()
            .context("there is no pipe")?
            .write_all(rides(rig, partition)?.concat().as_bytes())?;
        ensure!(send.0.wait()?.success(), "the events were not sent");
    }
    let manifest = rig.write_manifest("hub", RIDES)?;
    let (mut own, mut bare, mut python) = (Vec::new(), Vec::new(), Vec::new());
    let rate = |command: &mut Command| {
        let (cost, _) = Cost::of(vec![command.envs(hub.variables.clone())])?;
        anyhow::Ok((PARTITIONS * EVENTS_EACH) as f64 / cost.seconds)
    };
    for _ in 0..rig.tries {
        rig.prepare(&manifest, "out", &hub.variables)?;
        own.push(rate(rig.weir("run", &manifest, "out").arg("--once"))?);
        let rows: usize = (0..).map_while(|it| rows_of(&rig.scratch.join("out/rides"), it)).sum();
        ensure!(rows == PARTITIONS * EVENTS_EACH, "the table has {rows} rows");
        let arguments = ["rides", &PARTITIONS.to_string(), &EVENTS_EACH.to_string()];
        bare.push(rate(Command::new(bare_receiver).args(arguments))?);
        let mut script = rig.script("on_python_sdk.py")?;
        script.args(["rides", &EVENTS_FOR_PYTHON.to_string()]).envs(hub.variables.clone());
        python.push(shell::read(&mut script)?.parse()?);
    }
    let (of_bare, of_python) = (ratios(&own, &bare, 1.0), ratios(&own, &python, 1.0));
    let [own, bare, python] = [own, bare, python].map(|mut rates| median(&mut rates));
    println!("the local hub, in rides a second: {own:.0} read, parsed and written");
    println!("  a bare azeventhubs loop: {bare:.0}; Weir has {of_bare} times that");
    println!("  Microsoft's Python SDK: {python:.0}; Weir has {of_python} times that");
    Ok(())
}

/// From when an event is handed to `weir send`, until the commit that has it is in the table's log.
pub fn latency(rig: &Rig<'_>) -> Result<()> {
    let hub = LocalHub::start(rig.weir, &rig.scratch.join("hub"), ["rides:1".to_owned()])?;
    let manifest = rig.write_manifest("latency", &format!("trigger = '100ms'{RIDES}"))?;
    rig.prepare(&manifest, "out", &hub.variables)?;
    let mut run = rig.weir("run", &manifest, "out");
    let _weir = Daemon(run.envs(hub.variables.clone()).stderr(Stdio::null()).spawn()?);
    let (mut send, events) = (sender(rig, &hub, 0)?, rides(rig, 0)?);
    let mut pipe = send.0.stdin.take().context("there is no pipe")?;
    let events = &events[..SENDING.as_millis() as usize * EVENTS_A_MILLISECOND];
    let began = Instant::now();
    // A sender that falls behind does not excuse the delay, so it counts from when an event was due.
    let due = |event: usize| began + Duration::from_millis((event / EVENTS_A_MILLISECOND) as u64);
    let mut millis = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            events.chunks(EVENTS_A_MILLISECOND).zip(0..).try_for_each(|(chunk, number)| {
                std::thread::sleep(
                    due(number * EVENTS_A_MILLISECOND).saturating_duration_since(Instant::now()),
                );
                pipe.write_all(chunk.concat().as_bytes())
            })
        });
        let (table, mut version) = (rig.scratch.join("out/rides"), 0);
        while millis.len() < events.len() && began.elapsed() < SENDING + PATIENCE {
            let Some(rows) = rows_of(&table, version) else {
                std::thread::sleep(Duration::from_millis(1));
                continue;
            };
            // With one partition, the rows come in the order in which they were sent.
            let (now, first) = (Instant::now(), millis.len());
            millis
                .extend((first..first + rows).map(|event| (now - due(event)).as_secs_f64() * 1e3));
            version += 1;
        }
    });
    ensure!(millis.len() == events.len(), "{} of {} events came", millis.len(), events.len());
    let millis = &mut millis[FIRST_EVENTS..];
    let (middle, p99) = (median(millis), millis[millis.len() * 99 / 100]);
    println!(
        "from a send to the table, at 10,000 events a second: {middle:.0} ms, and {p99:.0} ms at p99"
    );
    Ok(())
}

/// The rows that a version of a table adds, if it has that version.
fn rows_of(table: &Path, version: usize) -> Option<usize> {
    let commit = fs::read_to_string(table.join(format!("_delta_log/{version:020}.json"))).ok()?;
    let rows = |line: &str| {
        let action: Value = serde_json::from_str(line).ok()?;
        let add = action.get("add").filter(|add| add["dataChange"] == true)?;
        serde_json::from_str::<Value>(add["stats"].as_str()?).ok()?["numRecords"].as_u64()
    };
    Some(commit.lines().filter_map(rows).sum::<u64>() as usize)
}
