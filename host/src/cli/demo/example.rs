//! What the demo must know of each example.

use anyhow::{Context, Result};

use crate::generate::{NEIGHBORHOODS, Sample};

pub(super) struct Example {
    pub manifest: &'static str,
    /// What the manifest needs beside it.
    pub files: &'static [(&'static str, &'static str)],
    /// Of each hub.
    pub partitions: u32,
    pub starts_at_latest: bool,
    pub tables: &'static [&'static str],
    pub pace: Pace,
}

/// How event time runs while someone watches.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The seconds that are sent at once, so that the detector has a history.
    pub backlog: f64,
    /// Seconds of event time in each real one.
    pub speed: f64,
}

impl Pace {
    const fn two_seconds_an_hour(backlog_hours: f64) -> Self {
        Self { backlog: backlog_hours * 3600.0, speed: 1800.0 }
    }
}

impl Example {
    pub(super) fn of(sample: Sample) -> Self {
        match sample {
            Sample::Taxi => Self {
                manifest: include_str!(concat!(
                    env!("WEIR_EMBEDDED_EXAMPLES"),
                    "/taxi/pipeline.toml"
                )),
                files: &[("rough-neighborhoods.geojson", NEIGHBORHOODS)],
                partitions: 4,
                starts_at_latest: false,
                tables: &["trips", "stats", "verdicts"],
                pace: Pace::two_seconds_an_hour(136.0),
            },
            Sample::Tweets => Self {
                manifest: include_str!(concat!(
                    env!("WEIR_EMBEDDED_EXAMPLES"),
                    "/tweets/pipeline.toml"
                )),
                files: &[],
                partitions: 1,
                starts_at_latest: false,
                tables: &["hourly", "verdicts"],
                pace: Pace::two_seconds_an_hour(89.0),
            },
            // Its event time is the enqueue time, which cannot be hurried.
            Sample::Iot => Self {
                manifest: include_str!(concat!(
                    env!("WEIR_EMBEDDED_EXAMPLES"),
                    "/iot/pipeline.toml"
                )),
                files: &[],
                partitions: 2,
                starts_at_latest: true,
                tables: &["readings", "verdicts"],
                pace: Pace { backlog: 0.0, speed: 1.0 },
            },
        }
    }

    /// The manifest, with each hub replaced by the folder of the same events.
    pub(super) fn reading_files(&self, follow: bool) -> Result<String> {
        let mut manifest: toml::Table = self.manifest.parse()?;
        let sources = manifest
            .get_mut("source")
            .and_then(toml::Value::as_table_mut)
            .context("the example has no sources")?;
        for (name, source) in sources.iter_mut() {
            let path = format!("events/{name}");
            *source = toml::toml! { type = "file"  path = path  follow = follow }.into();
        }
        Ok(manifest.to_string())
    }
}
