//! What the page is told of a pipeline. `assets/api.js` has the same types.

use std::collections::HashMap;

use chrono::Utc;
use serde::Serialize;

use super::run::Run;
use crate::pipeline::history::Sample;
use crate::pipeline::{LogLine, Monitor, Status, Summary};

const SPARKLINE_SAMPLES: usize = 30;

#[derive(Serialize)]
struct Standing {
    tenant: String,
    name: String,
    #[serde(flatten)]
    status: Status,
    refused_change: Option<String>,
    restarts: u64,
    events: u64,
    rows_written: u64,
    dead_letters: u64,
    lag: Option<u64>,
}

/// A line of the list, which may have hundreds.
#[derive(Serialize)]
pub(super) struct Listed {
    #[serde(flatten)]
    standing: Standing,
    rates: Vec<f64>,
}

#[derive(Serialize)]
pub(super) struct Pipeline {
    #[serde(flatten)]
    standing: Standing,
    /// Milliseconds since the Unix epoch, by the clock that made the history.
    now: i64,
    history: Vec<Sample>,
    logs: Vec<LogLine>,
    run: Option<Run>,
}

impl Standing {
    fn of(monitor: &Monitor) -> Self {
        let (status, summary) = (monitor.status(), monitor.summary());
        let total = |count: fn(&Summary) -> u64| summary.as_ref().map_or(0, count);
        let running = summary.as_ref().filter(|_| status == Status::Running);
        Self {
            tenant: monitor.tenant.clone(),
            name: monitor.name.clone(),
            status,
            refused_change: monitor.refused_change(),
            restarts: monitor.restarts.get(),
            events: total(Summary::events_read),
            rows_written: total(Summary::rows_written),
            dead_letters: total(Summary::dead_letters),
            lag: running.and_then(|summary| summary.plan().lag()),
        }
    }
}

impl Listed {
    pub(super) fn of(monitor: &Monitor) -> Self {
        let samples = monitor.history.samples(SPARKLINE_SAMPLES);
        let rates = samples.iter().map(|sample| sample.processed_rate).collect();
        Self { standing: Standing::of(monitor), rates }
    }
}

impl Pipeline {
    pub(super) fn of(monitor: &Monitor, series: &HashMap<String, String>) -> Self {
        let checkpoint = monitor.history.checkpoint();
        Self {
            standing: Standing::of(monitor),
            history: monitor.history.samples(usize::MAX),
            now: Utc::now().timestamp_millis(),
            logs: monitor.log.lines(),
            run: monitor.summary().map(|summary| Run::of(&summary, &checkpoint, series)),
        }
    }
}
