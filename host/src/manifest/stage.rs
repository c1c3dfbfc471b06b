//! `[stage.X]`: a plugin, and what it is given.

use std::fmt;
use std::path::PathBuf;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};

use super::units::{Size, Span, SpanOrNever};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    pub input: Names,
    /// A bundled name, or the path of a `.wasm` file.
    pub plugin: String,
    /// The SHA-256 that the plugin's file must have, in hex.
    pub sha256: Option<String>,
    #[serde(default)]
    pub config: serde_json::Map<String, serde_json::Value>,
    pub key: Option<Names>,
    pub event_time: Option<EventTime>,
    #[serde(default)]
    pub allow: Allow,
    #[serde(default)]
    pub limits: Limits,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EventTime {
    pub column: String,
    /// With none, nothing is late and windows close only on a drain.
    pub lateness: Option<Span>,
    /// How long a caught-up partition is silent before it stops holding the watermark back.
    #[serde(default = "default_idle")]
    pub idle: SpanOrNever,
    /// How long every partition is silent before the watermark moves on with the clock.
    pub close_after: Option<Span>,
    /// How far a row's time may lie past its enqueue time.
    #[serde(default = "default_max_ahead")]
    pub max_ahead: Span,
}

fn default_idle() -> SpanOrNever {
    SpanOrNever(Some(Span::seconds(60)))
}

fn default_max_ahead() -> Span {
    Span::seconds(300)
}

/// A stage's grants. A plugin reaches nothing that is not listed here.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Allow {
    /// Folders to read, by alias.
    pub files: IndexMap<String, PathBuf>,
    /// Names of `[endpoint.X]` tables.
    pub http: Names,
    /// Delta tables to write, by alias.
    pub tables: IndexMap<String, String>,
}

/// What each instance of a stage's plugin may use. Each worker has one instance.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Limits {
    /// Linear memories and tables together, a keyed plugin's state included. A hostile plugin can
    /// keep this much resident on every worker. WebAssembly itself stops at 4 GiB.
    pub memory: Size,
    /// The time that one call may run, in processor time and sleeps. A hostile plugin can hold a
    /// worker this long with each call.
    pub deadline: Span,
    /// The size of what one call returns, and again of what it writes to tables. The host holds a
    /// copy of both.
    pub output: Size,
    /// The stored state of a keyed stage, over all workers. A start reads all of it into memory.
    pub state: Size,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory: Size(1 << 30),
            deadline: Span::seconds(10),
            output: Size(128 << 20),
            state: Size(usize::try_from(16u64 << 30).unwrap_or(usize::MAX)),
        }
    }
}

/// One name, or a list of them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Names(pub Vec<String>);

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NamesVisitor)
    }
}

struct NamesVisitor;

impl<'de> Visitor<'de> for NamesVisitor {
    type Value = Names;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a name or a list of names")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<Names, E> {
        Ok(Names(vec![name.to_owned()]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Names, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).collect::<Result<_, _>>().map(Names)
    }
}
