//! The same job on Weir, Spark and DuckDB.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{ChildStdout, Stdio};

use anyhow::{Context, Result, ensure};

use super::inputs::{READINGS, RIDES, TWEETS};
use super::measure::{Cost, ratios};
use super::rig::Rig;
use super::served::Daemon;
use crate::shell;

pub fn taxi(rig: &Rig<'_>) -> Result<()> {
    println!("taxi: {RIDES} rides and as many fares");
    compare(rig, "taxi", "stats", &["duckdb", "spark"])
}

pub fn tweets(rig: &Rig<'_>) -> Result<()> {
    println!("tweets: {TWEETS} events");
    compare(rig, "tweets", "hourly", &["duckdb", "spark"])
}

pub fn iot(rig: &Rig<'_>) -> Result<()> {
    println!("iot: {READINGS} events");
    compare(rig, "iot", "readings", &["spark"])
}

/// The engines take turns, so that a drift in the machine's speed meets them all alike.
fn compare(rig: &Rig<'_>, work: &str, table: &str, names: &[&str]) -> Result<()> {
    let peers = names.iter().map(|name| Peer::start(rig, name, work));
    let (mut peers, mut own) = (peers.collect::<Result<Vec<_>>>()?, Vec::new());
    for _ in 0..rig.tries {
        own.push(rig.time(&rig.manifest(work), &[])?);
        peers.iter_mut().try_for_each(Peer::time_once)?;
    }
    println!("  weir    {}", Cost::median(&own));
    let seconds = |costs: &[Cost]| costs.iter().map(|cost| cost.seconds).collect::<Vec<_>>();
    for (name, peer) in names.iter().zip(peers) {
        let (costs, mut check) = (peer.finish()?, rig.script("compare.py")?);
        check.arg(work).arg(rig.scratch.join("out").join(table));
        shell::run(check.arg(name).arg(rig.scratch.join(name)))?;
        let (cost, time) = (Cost::median(&costs), ratios(&seconds(&costs), &seconds(&own), 1.0));
        let others = cost.against(Cost::median(&own));
        println!("  {name:<7} {cost}; {time}, {others} times Weir's; the results agree");
    }
    Ok(())
}

/// A script that stays warm, and does the job once for each line that it is sent.
struct Peer {
    process: Daemon,
    lines: Lines<BufReader<ChildStdout>>,
    costs: Vec<Cost>,
}

impl Peer {
    fn start(rig: &Rig<'_>, name: &str, work: &str) -> Result<Self> {
        let mut script = rig.script(&format!("on_{name}.py"))?;
        script.arg(work).arg(&rig.inputs.folder).arg(rig.scratch.join(name));
        if name == "spark" {
            script.arg(rig.spark_classes()?).current_dir(&rig.scratch);
        }
        let mut process = Daemon(script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?);
        let mut lines =
            BufReader::new(process.0.stdout.take().context("there is no pipe")?).lines();
        let is_ready = lines.by_ref().map_while(Result::ok).any(|line| line == "ready");
        ensure!(is_ready, "{name} did not start");
        Ok(Self { process, lines, costs: Vec::new() })
    }

    fn time_once(&mut self) -> Result<()> {
        writeln!(self.process.0.stdin.as_mut().context("there is no pipe")?)?;
        let cost = self.lines.by_ref().map_while(Result::ok).find_map(|line| Cost::parse(&line));
        self.costs.push(cost.context("a peer has failed")?);
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Cost>> {
        // Waiting closes its input, which ends it.
        ensure!(self.process.0.wait()?.success(), "a peer has failed");
        Ok(self.costs)
    }
}
