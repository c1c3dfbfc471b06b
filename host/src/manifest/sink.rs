//! `[sink.X]`: where rows go.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::stage::Names;

#[derive(Clone, Debug, JsonSchema)]
#[schemars(tag = "type", rename_all = "lowercase", deny_unknown_fields)]
pub enum Sink {
    Delta(DeltaSink),
    Console(ConsoleSink),
    Cassandra(CassandraSink),
}

impl Sink {
    pub fn inputs(&self) -> &[String] {
        match self {
            Self::Delta(sink) => &sink.input.0,
            Self::Console(sink) => &sink.input.0,
            Self::Cassandra(sink) => &sink.input.0,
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

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CassandraSink {
    pub input: Names,
    /// The name of a `[cassandra.X]`, or of a tenant's grant.
    pub cluster: String,
    /// In the cluster's keyspace.
    pub table: String,
    /// The table's column = the input's. By default every input column, under its own name.
    pub columns: Option<IndexMap<String, String>>,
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
