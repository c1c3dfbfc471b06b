//! A case, as its author wrote it.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Table;

use super::http::Reply;
use crate::batch::DataType;
use crate::manifest::{Limits, Names};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Root {
    pub config: serde_json::Map<String, serde_json::Value>,
    pub key: Names,
    pub allow: Allow,
    pub limits: Limits,
    /// Part of the message with which the plugin refuses to open.
    pub expect_error: Option<String>,
    pub input: IndexMap<String, Input>,
    pub step: Vec<Step>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Allow {
    pub files: IndexMap<String, PathBuf>,
    pub http: Names,
    pub tables: Option<Aliases>,
}

/// No table is written, so the paths that a stage would give may be left out.
#[derive(Deserialize)]
#[serde(untagged, expecting = "give the tables' aliases, as in [\"seen\"]")]
pub(super) enum Aliases {
    Alone(Names),
    WithPaths(IndexMap<String, String>),
}

impl Aliases {
    pub fn names(self) -> Vec<String> {
        match self {
            Self::Alone(names) => names.0,
            Self::WithPaths(paths) => paths.into_keys().collect(),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Input {
    pub columns: IndexMap<String, DataType>,
    /// A `timestamp` column.
    pub event_time: Option<String>,
    pub change_key: Option<Names>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Step {
    pub input: Option<String>,
    pub rows: Vec<Table>,
    /// A time, or `end`.
    pub watermark: Option<String>,
    pub http: Vec<Reply>,
    pub expect: Expect,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Expect {
    pub rows: Vec<Table>,
    pub refusals: Vec<Refusal>,
    pub tables: IndexMap<String, Vec<Table>>,
    /// Part of the message with which the step fails.
    pub error: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Refusal {
    /// Counted from 1.
    pub row: usize,
    pub reason: String,
}
