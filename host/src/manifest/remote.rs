//! `[endpoint.X]` and `[storage.X]`: other services, with their secrets.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::units::{Rate, Size, Span};
use crate::secret::Secret;

/// An HTTP service that stages may be granted.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Endpoint {
    /// No request leaves this base. It counts as a secret, since it may hold one.
    pub url: Secret,
    /// Added to every request. The plugin can neither read nor replace them.
    #[serde(default)]
    pub headers: IndexMap<String, Secret>,
    /// For each attempt, from connecting to the last byte.
    #[serde(default = "default_timeout")]
    pub timeout: Span,
    /// Shared by all stages and workers. Retries count.
    pub rate: Option<Rate>,
    #[serde(default = "default_max_reply")]
    pub max_reply: Size,
}

fn default_timeout() -> Span {
    Span::seconds(10)
}

fn default_max_reply() -> Size {
    Size(4 << 20)
}

/// How to sign in to Azure Storage under a URL. With no secret here, Entra is used.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Storage {
    /// This applies to the tables and state at or under this URL.
    pub url: String,
    /// A storage connection string, in place of the four keys below.
    pub connection: Option<Secret>,
    /// Needed unless the URL names it.
    pub account: Option<String>,
    pub key: Option<Secret>,
    pub sas: Option<Secret>,
    /// The Blob service's address, where it is not Azure's public one.
    pub endpoint: Option<String>,
}
