//! `weir status`.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::BinaryBytes;

use crate::batch::render;
use crate::checkpoint::{SourceRecord, StateStore};
use crate::error::describe;
use crate::manifest::Manifest;
use crate::sink::console::plain_table;
use crate::source::{Configured, Resume};
use crate::storage::Storage;
use crate::terminal::escape;

/// The stored positions are worth printing even if the source does not answer.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// The pipeline's manifest
    manifest: PathBuf,
}

pub async fn run(args: Args) -> Result<()> {
    let manifest = Manifest::load(&args.manifest)?;
    let storage = Storage::of(&manifest)?;
    let Some(record) = StateStore { folder: storage.open_state(&manifest)? }.newest().await? else {
        return super::print(format!(
            "{} has no checkpoint in {}: it has not run yet",
            manifest.name, manifest.state
        ));
    };
    super::print(format!(
        "{}: epoch {}, generation {}, in {}",
        manifest.name, record.epoch, record.generation, manifest.state
    ))?;

    let unknown = || "-".to_owned();
    let mut positions = plain_table();
    positions.set_header(["source", "partition", "next sequence", "backlog", "newest event time"]);
    for (name, source) in &record.sources {
        let backlogs = backlogs(&manifest, name, source, &storage).await.unwrap_or_else(|error| {
            tracing::warn!("cannot tell the backlog of {name:?}: {}", escape(&describe(&error)));
            HashMap::new()
        });
        let mut partitions: Vec<_> = source.partitions.iter().collect();
        partitions.sort_by_key(|(_, partition)| partition.number);
        for (partition, stored) in partitions {
            positions.add_row([
                name.clone(),
                escape(partition).into_owned(),
                stored
                    .position
                    .next_sequence()
                    .map_or_else(unknown, |sequence| sequence.to_string()),
                backlogs.get(partition).map_or_else(unknown, u64::to_string),
                stored.newest.values().max().copied().map_or_else(unknown, render::time),
            ]);
        }
    }
    let mut times = plain_table();
    times.set_header(["stage", "event time", "watermark"]);
    for (stage, time) in &record.times {
        times.add_row([
            stage.clone(),
            time.column.clone(),
            time.watermark.map_or_else(unknown, render::time),
        ]);
    }
    let mut state = plain_table();
    state.set_header(["stage", "plugin", "state size", "files"]);
    for (name, stage) in &record.stages {
        let bytes = BinaryBytes(stage.snapshots.iter().map(|file| file.bytes).sum());
        state.add_row([
            name.clone(),
            stage.identity.plugin.clone(),
            bytes.to_string(),
            stage.snapshots.len().to_string(),
        ]);
    }
    let tables = [positions, times, state];
    tables
        .iter()
        .filter(|table| !table.is_empty())
        .try_for_each(|table| super::print(format!("\n{}", table.trim_fmt())))
}

async fn backlogs(
    manifest: &Manifest,
    name: &str,
    stored: &SourceRecord,
    storage: &Storage,
) -> Result<HashMap<String, u64>> {
    anyhow::ensure!(manifest.sources.contains_key(name), "it is no longer in the manifest");
    let source = Configured::new(manifest, name, storage).await?;
    let partitions =
        tokio::time::timeout(PATIENCE, source.survey(Resume::Saved(stored.positions()))).await;
    let partitions = partitions.ok().context("it does not answer")??;
    Ok(partitions
        .iter()
        .filter_map(|partition| Some((partition.name().to_owned(), partition.backlog()?)))
        .collect())
}
