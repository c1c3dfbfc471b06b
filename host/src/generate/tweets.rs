//! How often tweets were marked as a favourite.

use anyhow::{Context, Result};
use chrono::{DateTime, SecondsFormat};
use fastrand::Rng;

use super::{Emit, Event, Recipe, Stream, exponential, rhythm};

pub(super) const STREAMS: [Stream; 1] =
    [Stream { name: "tweets", hub: "tweets", is_device: false, header: None, key: &[] }];

/// 2019-04-21.
const START: u64 = 1_555_804_800;

const USUAL_FAVORITES: f64 = 6.0;
const VIRAL_FAVORITES: f64 = 60.0;

/// Where viral hours recur. Much more often, and the detector would take them for normal.
const FIRST_VIRAL_HOUR: u64 = 95;
const VIRAL_EVERY_HOURS: u64 = 41;

pub(super) fn generate(recipe: &Recipe, emit: &mut Emit<'_>) -> Result<()> {
    let mut random = Rng::with_seed(recipe.seed);
    let newest_hour = recipe.events.saturating_sub(1) / recipe.per_hour;
    let viral_hour = if recipe.anomalies_recur { FIRST_VIRAL_HOUR } else { newest_hour };
    for step in 0..recipe.events {
        let number = if recipe.newest_first { recipe.events - 1 - step } else { step };
        let seconds = START + number * 3600 / recipe.per_hour;
        let is_viral =
            recipe.anomaly(number / recipe.per_hour, viral_hour, 1, VIRAL_EVERY_HOURS).is_some();
        let mean =
            if is_viral { VIRAL_FAVORITES } else { USUAL_FAVORITES * rhythm(seconds as f64) };
        let favorite = (mean * exponential(&mut random)) as u64;
        let time = DateTime::from_timestamp(seconds as i64, 0).context("time ran out")?;
        let time = time.to_rfc3339_opts(SecondsFormat::Millis, true);
        let text = &format!("{{\"timestamp\":\"{time}\",\"favorite\":{favorite}}}");
        emit(Event { stream: 0, key: number, seconds: (seconds - START) as f64, text })?;
    }
    Ok(())
}
