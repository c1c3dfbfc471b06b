//! Seeded sample events, for the examples, tests and benchmarks. The same seed gives the same bytes.

mod taxi;
mod tweets;

use std::f64::consts::TAU;

use anyhow::Result;
use fastrand::Rng;

pub use taxi::NEIGHBORHOODS;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Sample {
    /// Rides as JSON and fares as CSV, with a daily rhythm, a few bad events, and one surge
    Taxi,
    /// Tweets' favourite counts as JSON, in which the newest hour goes viral
    Tweets,
}

/// One of a sample's runs of events, which goes to a hub or a folder of its own.
pub struct Stream {
    pub name: &'static str,
    /// Set if the events are CSV records.
    pub header: Option<&'static str>,
    /// The fields that make up an event's partition key.
    pub key: &'static [&'static str],
}

pub struct Recipe {
    pub seed: u64,
    /// Of each stream.
    pub events: u64,
    /// The mean, in event time.
    pub per_hour: u64,
    pub newest_first: bool,
}

/// Takes the index of a stream, a number that is the same for events of one partition key, and the event.
pub type Emit<'a> = dyn FnMut(usize, u64, &str) -> Result<()> + 'a;

impl Sample {
    pub fn name(self) -> &'static str {
        match self {
            Self::Taxi => "taxi",
            Self::Tweets => "tweets",
        }
    }

    pub fn streams(self) -> &'static [Stream] {
        match self {
            Self::Taxi => &taxi::STREAMS,
            Self::Tweets => &tweets::STREAMS,
        }
    }

    pub fn default_recipe(self) -> Recipe {
        let (days, per_hour) = if self == Self::Taxi { (7, 240) } else { (4, 25) };
        Recipe { seed: 1, events: days * 24 * per_hour, per_hour, newest_first: false }
    }

    pub fn generate(self, recipe: &Recipe, emit: &mut Emit<'_>) -> Result<()> {
        match self {
            Self::Taxi => taxi::generate(recipe, emit),
            Self::Tweets => tweets::generate(recipe, emit),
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
