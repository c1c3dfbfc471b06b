//! The variables that say where the log goes.

use url::Url;

use crate::entra::Service;
use crate::manifest::Size;

const PREFIX: &str = "WEIR_LOG_ANALYTICS";
const DEFAULT_STREAM: &str = "Custom-Weir_CL";
const DEFAULT_BUFFER: Size = Size(16 << 20);

/// Each cloud's endpoints are in the domain that its tokens are for. The first is the public one.
const AUDIENCES: [&str; 3] = ["monitor.azure.com", "monitor.azure.us", "monitor.azure.cn"];

pub(super) struct Settings {
    /// Where batches are posted.
    pub url: Url,
    pub audience: &'static str,
    pub buffer: Size,
}

impl Settings {
    pub(super) fn from_env() -> Result<Option<Self>, String> {
        let variable =
            |name: &str| std::env::var(format!("{PREFIX}_{name}")).ok().filter(|it| !it.is_empty());
        let (endpoint, rule) = match (variable("ENDPOINT"), variable("RULE")) {
            (None, None) => return Ok(None),
            (Some(endpoint), Some(rule)) => (endpoint, rule),
            _ => return Err(format!("set both {PREFIX}_ENDPOINT and {PREFIX}_RULE, or neither")),
        };
        let is_name =
            |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        if !rule.starts_with("dcr-") || !is_name(&rule) {
            return Err(format!(
                "{PREFIX}_RULE should be the data collection rule's immutable id, which starts with dcr-"
            ));
        }
        let stream = variable("STREAM").unwrap_or_else(|| DEFAULT_STREAM.to_owned());
        if !is_name(&stream) {
            return Err(format!("{PREFIX}_STREAM should be a name like {DEFAULT_STREAM}"));
        }
        let buffer = variable("BUFFER").map_or(Ok(DEFAULT_BUFFER), |size| size.parse());
        let buffer = buffer.map_err(|why| format!("{PREFIX}_BUFFER: {why}"))?;

        let mut url = Service::address(&format!("{PREFIX}_ENDPOINT"), &endpoint)?;
        let base = url.path().trim_end_matches('/');
        url.set_path(&format!("{base}/dataCollectionRules/{rule}/streams/{stream}"));
        url.set_query(Some("api-version=2023-01-01"));
        let host = url.host_str().unwrap_or_default();
        let audience = AUDIENCES.into_iter().find(|domain| host.ends_with(domain));
        Ok(Some(Self { audience: audience.unwrap_or(AUDIENCES[0]), url, buffer }))
    }
}
