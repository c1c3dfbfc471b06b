//! `[source.X]`: where events come from.

use std::path::PathBuf;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::Deserialize;

use super::units::{deserialize_by_parsing, parse_time};
use crate::secret::Secret;

#[derive(Clone, Debug, JsonSchema)]
#[schemars(tag = "type", rename_all = "lowercase", deny_unknown_fields)]
pub enum Source {
    EventHubs(HubSource),
    File(FileSource),
    Delta(DeltaSource),
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HubSource {
    /// A connection string with a key or a signature. Either this or `namespace` is set.
    pub connection: Option<Secret>,
    /// A namespace's host name, to sign in with Entra.
    pub namespace: Option<String>,
    /// Needed unless the connection string has an `EntityPath`.
    pub hub: Option<String>,
    #[serde(default = "default_consumer_group")]
    pub consumer_group: String,
    #[serde(default)]
    pub start: Start,
    #[serde(default)]
    pub on_data_loss: OnDataLoss,
}

fn default_consumer_group() -> String {
    "$Default".to_owned()
}

/// Where a source with no checkpoint begins.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Start {
    #[default]
    Earliest,
    Latest,
    /// The first event enqueued at or after this time.
    At(DateTime<Utc>),
}

impl FromStr for Start {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "earliest" => Ok(Self::Earliest),
            "latest" => Ok(Self::Latest),
            _ => parse_time(text).map(Self::At).ok_or_else(|| {
                format!(
                    "{text:?} is not a place to start; write \"earliest\", \"latest\" or a time \
                     like \"2026-01-31T08:00:00Z\""
                )
            }),
        }
    }
}

deserialize_by_parsing!(Start);

/// What to do when a hub no longer has the events that follow the checkpoint.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum OnDataLoss {
    #[default]
    Fail,
    /// Record the lost range as a dead letter, and go on with what is left.
    Skip,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FileSource {
    /// A file, a folder or a glob.
    pub path: PathBuf,
    /// Keep reading as files grow and appear.
    #[serde(default)]
    pub follow: bool,
    pub framing: Option<Framing>,
    /// A WHATWG label, such as `windows-1252`.
    pub encoding: Option<String>,
    pub delimiter: Option<char>,
    /// Whether a CSV file begins with a header. By default it does.
    pub header: Option<bool>,
    /// How many lines come before the header or the first event. By default, titles above a CSV
    /// header are detected.
    pub skip_lines: Option<u16>,
    /// Read a CSV record such as `Total,,1250` as data, and not as a dead letter.
    #[serde(default)]
    pub keep_totals: bool,
}

/// How a file is cut into events.
#[derive(Clone, Copy, Debug, Deserialize, serde::Serialize, PartialEq, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Framing {
    /// One event a line: JSON Lines, or plain text.
    Lines,
    /// One event a record, which may hold quoted line breaks.
    Csv,
    /// One event for each element of an array, or for each of several documents.
    Json,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DeltaSource {
    /// A folder or a URL.
    pub path: String,
}
