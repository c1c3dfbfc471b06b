//! `[sink.X]`: where rows go.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::stage::Names;

#[derive(Clone, Debug, JsonSchema)]
#[schemars(tag = "type", rename_all = "lowercase", deny_unknown_fields)]
pub enum Sink {
    Delta(DeltaSink),
    Console(ConsoleSink),
}

impl Sink {
    pub fn inputs(&self) -> &[String] {
        match self {
            Self::Delta(sink) => &sink.input.0,
            Self::Console(sink) => &sink.input.0,
        }
    }
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DeltaSink {
    pub input: Names,
    /// A folder or a URL.
    pub path: String,
    #[serde(default)]
    pub mode: Mode,
    /// By default, the key of the changes that come in.
    pub key: Option<Names>,
    pub partition_by: Option<Names>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Append,
    /// Holds the newest row of each key, and rewrites only the files that have changed keys.
    Update,
    /// Holds the newest row of each key, and rewrites the whole table.
    Complete,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConsoleSink {
    pub input: Names,
    #[serde(default)]
    pub format: Format,
}

/// How rows are printed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Table,
    Csv,
    Jsonl,
}
