//! `[cassandra.X]`: a cluster that sinks may write to.

use schemars::JsonSchema;
use serde::Deserialize;

use super::document::Document;
use super::stage::Names;
use super::units::{Count, Size, Span};
use crate::error::Usage;
use crate::secret::Secret;

const MOST_CONCURRENCY: usize = 1024;

/// One keyspace of a Cassandra cluster, or of a Cosmos DB account.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cassandra {
    /// Each is `HOST:PORT`. The other nodes are found from these.
    pub hosts: Names,
    /// The one keyspace that sinks can write.
    pub keyspace: String,
    pub username: Option<Secret>,
    pub password: Option<Secret>,
    #[serde(default = "default_tls")]
    pub tls: bool,
    /// The one to prefer. In Cosmos DB, the write region.
    pub datacenter: Option<String>,
    #[serde(default)]
    pub consistency: Consistency,
    /// Writes in flight for each sink. By default 32.
    #[serde(default = "default_concurrency")]
    pub concurrency: Count,
    /// For each request. By default `10s`.
    #[serde(default = "default_timeout")]
    pub timeout: Span,
    /// How long nothing may get through before the pipeline fails. By default `5m`.
    #[serde(default = "default_retry_for")]
    pub retry_for: Span,
    /// A larger row is a dead letter. By default `1MiB`.
    #[serde(default = "default_max_row")]
    pub max_row: Size,
}

/// How many replicas must have a write.
#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Consistency {
    One,
    LocalOne,
    Quorum,
    #[default]
    LocalQuorum,
    EachQuorum,
    All,
}

fn default_tls() -> bool {
    true
}

fn default_concurrency() -> Count {
    Count(32)
}

fn default_timeout() -> Span {
    Span::seconds(10)
}

fn default_retry_for() -> Span {
    Span::seconds(300)
}

fn default_max_row() -> Size {
    Size(1 << 20)
}

impl Cassandra {
    /// `table` is where this is in the document.
    pub(super) fn check(&self, document: &Document, table: &[&str]) -> Result<(), Usage> {
        let fail =
            |key: &str, why: &str| Err(document.error_in_table(&[table, &[key]].concat(), why));
        if self.hosts.0.is_empty() {
            return fail("hosts", "give at least one host");
        }
        if self.hosts.0.iter().any(|host| host.is_empty() || host.contains(['/', ',', ';', ' '])) {
            return fail("hosts", "write each as HOST:PORT, and more than one as a list");
        }
        if self.username.is_some() != self.password.is_some() {
            return fail("password", "set both `username` and `password`, or neither");
        }
        if self.concurrency.0 > MOST_CONCURRENCY {
            return fail("concurrency", &format!("this is at most {MOST_CONCURRENCY}"));
        }
        Ok(())
    }
}
