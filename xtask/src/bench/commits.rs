//! Whether a table gets slower to commit to as it ages.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::measure::{Watched, fresh_folder, median};
use crate::shell;

const COMMITS: usize = 5000;
const WINDOW: usize = 100;
const EVENTS_A_COMMIT: usize = 100;

pub fn run(weir: &Path, folder: &Path) -> Result<()> {
    fresh_folder(folder)?;
    let manifest = format!(
        r#"
        name = "bench"
        max_events_per_trigger = {EVENTS_A_COMMIT}
        source.tweets = {{ type = "file", path = "tweets" }}
        sink.table = {{ input = "tweet", type = "delta", path = "table" }}

        [stage.tweet]
        input = "tweets"
        plugin = "parse"
        config = {{ format = "json", columns = {{ timestamp = "timestamp", favorite = "int" }} }}
        "#
    );
    fs::write(folder.join("pipeline.toml"), manifest)?;
    let command = |arguments: &[&str]| {
        let mut command = Command::new(weir);
        command.current_dir(folder).args(arguments);
        command
    };
    shell::run(&mut command(&[
        "generate",
        "tweets",
        "--out",
        ".",
        "--events",
        &(COMMITS * EVENTS_A_COMMIT).to_string(),
    ]))?;
    shell::read(&mut command(&["check", "pipeline.toml"]))?;

    let mut commits: Vec<(f64, f64)> = Vec::new();
    let run =
        Watched::spawn(command(&["run", "pipeline.toml", "--once"]).env("WEIR_LOG", "debug"))?;
    run.finish(|line, peak| {
        let micros = line
            .split_once("committed epoch")
            .and_then(|(_, rest)| rest.split(' ').nth(3)?.parse().ok());
        commits.extend(micros.map(|micros: f64| (micros / 1000.0, peak)));
    })?;
    let at = |count: usize| {
        let window = commits.get(count - WINDOW..count).context("there were too few commits")?;
        let (millis, peak) = (
            median(&mut window.iter().map(|commit| commit.0).collect::<Vec<_>>()),
            window[WINDOW - 1].1,
        );
        println!(
            "after {count} commits: {millis:.2} ms a commit (median of the last {WINDOW}), {peak:.0} MiB at the peak so far"
        );
        anyhow::Ok((millis, peak))
    };
    let (young, old) = (at(WINDOW)?, at(COMMITS)?);
    println!("ratios: {:.2} in time, {:.2} in memory", old.0 / young.0, old.1 / young.1);

    let mut live_files = 0;
    for commit in (0..).map_while(|version: u64| {
        fs::read_to_string(folder.join(format!("table/_delta_log/{version:020}.json"))).ok()
    }) {
        live_files += commit.matches("{\"add\":").count();
        live_files -= commit.matches("{\"remove\":").count();
    }
    println!("live files: {live_files}");
    Ok(fs::remove_dir_all(folder)?)
}
