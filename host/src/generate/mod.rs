//! Seeded sample events, for the examples, tests and benchmarks. The same seed gives the same bytes.

mod iot;
mod taxi;
mod tweets;

use std::f64::consts::TAU;

use anyhow::Result;
use fastrand::Rng;

pub use taxi::NEIGHBORHOODS;

/// The annotation in which IoT Hub names the sender.
pub const DEVICE_ID: &str = "iothub-connection-device-id";

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Sample {
    /// Rides as JSON and fares as CSV, with a daily rhythm, a few bad events, and one surge
    Taxi,
    /// Tweets' favourite counts as JSON, in which the newest hour goes viral
    Tweets,
    /// Readings of four thermometers as JSON, one of which runs hot for a moment
    Iot,
}

/// One of a sample's runs of events, which has a sender or a folder of its own.
pub struct Stream {
    pub name: &'static str,
    pub hub: &'static str,
    /// Whether the name is the id of a device, which IoT Hub would add to each event.
    pub is_device: bool,
    /// Set if the events are CSV records.
    pub header: Option<&'static str>,
    /// The fields that make up an event's partition key.
    pub key: &'static [&'static str],
}

impl Stream {
    pub fn file_name(&self, number: usize) -> String {
        format!("{number:03}.{}", if self.header.is_some() { "csv" } else { "jsonl" })
    }
}

pub struct Recipe {
    pub seed: u64,
    /// Of each stream.
    pub events: u64,
    /// The mean, in event time.
    pub per_hour: u64,
    pub newest_first: bool,
    /// Else there is only one.
    pub anomalies_recur: bool,
}

impl Recipe {
    /// Which anomaly, from 0, is under way at a step.
    fn anomaly(&self, step: u64, first: u64, length: u64, every: u64) -> Option<usize> {
        let since = step.checked_sub(first)?;
        let is_due = since % every < length && (self.anomalies_recur || since < every);
        is_due.then_some((since / every) as usize)
    }
}

pub struct Event<'a> {
    /// Its place in [`Sample::streams`].
    pub stream: usize,
    /// The same for events of one partition key.
    pub key: u64,
    /// When it is sent, from the start of the sample.
    pub seconds: f64,
    pub text: &'a str,
}

pub type Emit<'a> = dyn FnMut(Event<'_>) -> Result<()> + 'a;

impl Sample {
    pub fn name(self) -> &'static str {
        match self {
            Self::Taxi => "taxi",
            Self::Tweets => "tweets",
            Self::Iot => "iot",
        }
    }

    pub fn streams(self) -> &'static [Stream] {
        match self {
            Self::Taxi => &taxi::STREAMS,
            Self::Tweets => &tweets::STREAMS,
            Self::Iot => &iot::STREAMS,
        }
    }

    pub fn default_recipe(self) -> Recipe {
        let (events, per_hour) = match self {
            Self::Taxi => (7 * 24 * 240, 240),
            Self::Tweets => (4 * 24 * 25, 25),
            Self::Iot => (1500, 5 * 3600),
        };
        Recipe { seed: 1, events, per_hour, newest_first: false, anomalies_recur: false }
    }

    pub fn generate(self, recipe: &Recipe, emit: &mut Emit<'_>) -> Result<()> {
        match self {
            Self::Taxi => taxi::generate(recipe, emit),
            Self::Tweets => tweets::generate(recipe, emit),
            Self::Iot => iot::generate(recipe, emit),
        }
    }
}

/// How busy a time of day is, with a mean of 1: quiet before dawn, and busiest in the evening.
fn rhythm(unix_seconds: f64) -> f64 {
    let turn = TAU * unix_seconds.rem_euclid(86_400.0) / 86_400.0;
    1.0 - 0.55 * (turn - TAU * 4.5 / 24.0).cos() - 0.15 * (2.0 * turn - TAU * 4.0 / 24.0).cos()
}

/// A wait between independent arrivals, with a mean of 1.
fn exponential(random: &mut Rng) -> f64 {
    -(1.0 - random.f64()).ln()
}
