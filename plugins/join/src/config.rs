//! The stage's `config`.

use schemars::JsonSchema;
use serde::Deserialize;
use weir_sdk::Duration;

/// Pairs the rows of two inputs that have equal keys and close event times.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// What becomes of a left row that finds no partner. The default is `inner`.
    #[serde(default)]
    pub kind: Kind,
    /// The most by which the event times of a pair may differ, either way. The default is `0s`.
    #[serde(default)]
    pub within: Duration,
}

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// It is counted as unmatched.
    #[default]
    Inner,
    /// It is emitted with nulls on the right, once no partner can still come.
    Left,
}
