//! Which hub to reach, and how to sign in to it.

use super::connection_string::{ConnectionString, parse_endpoint};
use crate::entra;
use crate::manifest::HubSource;
use crate::secret::Secret;

/// The scope of an Entra token for any hub.
pub const ENTRA_SCOPE: &str = "https://eventhubs.azure.net/.default";

/// Settings that have been checked without the network.
#[derive(Clone, Debug)]
pub struct Target {
    pub(super) endpoint: Endpoint,
    pub(super) hub: String,
    pub(super) access: Access,
    /// The connection string that `access` came from, if it may be rotated.
    pub(super) connection: Option<Secret>,
}

#[derive(Clone, Debug)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
}

#[derive(Clone, Debug)]
pub enum Access {
    Key {
        name: String,
        key: Secret,
    },
    Signature {
        token: Secret,
        /// Seconds since the Unix epoch.
        expiry: i64,
    },
    Entra(entra::Credential),
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct BadSetting {
    /// The manifest key to point at. It may be one that is missing.
    pub key: &'static str,
    pub message: String,
}

fn bad(key: &'static str, message: impl Into<String>) -> BadSetting {
    BadSetting { key, message: message.into() }
}

impl Target {
    pub fn new(spec: &HubSource) -> Result<Self, BadSetting> {
        let group = &spec.consumer_group;
        if !group.eq_ignore_ascii_case("$Default") {
            check_name("consumer_group", group)?;
        }
        match (&spec.connection, &spec.namespace) {
            (Some(connection), None) => Self::from_connection(connection, spec.hub.as_deref()),
            (None, Some(namespace)) => Self::from_namespace(namespace, spec.hub.as_deref()),
            (Some(_), Some(_)) => Err(bad(
                "namespace",
                "both `connection` and `namespace` are set; keep `connection` to sign in with a \
                 key, or `namespace` to sign in with Entra",
            )),
            (None, None) => Err(bad(
                "connection",
                "set `connection` to a connection string, or `namespace` to sign in with Entra",
            )),
        }
    }

    pub fn from_connection(connection: &Secret, hub: Option<&str>) -> Result<Self, BadSetting> {
        let ConnectionString { endpoint, access, entity_path } =
            ConnectionString::parse(connection).map_err(|message| bad("connection", message))?;
        if entity_path.as_deref().is_some_and(|path| !is_entity_name(path)) {
            return Err(bad(
                "connection",
                "the connection string's EntityPath is not a hub's name",
            ));
        }
        if let (Some(hub), Some(path)) = (hub, &entity_path)
            && !hub.eq_ignore_ascii_case(path)
        {
            let message = format!(
                "the connection string is for hub {path:?} alone; name that hub, or use a \
                 connection string for the namespace"
            );
            return Err(bad("hub", message));
        }
        let hub = hub_name(hub.or(entity_path.as_deref()))?;
        let connection = Some(connection.clone()).filter(Secret::is_renewable);
        Ok(Self { endpoint, hub, access, connection })
    }

    /// Signs in with Entra, as the environment says.
    pub fn from_namespace(namespace: &str, hub: Option<&str>) -> Result<Self, BadSetting> {
        // The value is not repeated, since a connection string is a likely mistake here.
        let endpoint = parse_endpoint(namespace)
            .filter(|endpoint| endpoint.host.contains('.') || endpoint.host == "localhost")
            .ok_or_else(|| {
                bad("namespace", "write the namespace's host, like \"NAME.servicebus.windows.net\"")
            })?;
        let hub = hub_name(hub)?;
        let credential = entra::Credential::from_env()
            .map_err(|error| bad("namespace", format!("{error:#}")))?;
        Ok(Self { endpoint, hub, access: Access::Entra(credential), connection: None })
    }

    /// The same hub, with its connection string as last rotated.
    pub(super) fn newest(&self) -> Result<Self, String> {
        let Some(connection) = &self.connection else { return Ok(self.clone()) };
        let newest = Self::from_connection(&connection.newest(), Some(&self.hub))
            .map_err(|why| format!("the rotated secret cannot be used: {why}"))?;
        if newest.identity() != self.identity() {
            return Err(
                "the rotated connection string is for another namespace; put it right, or \
                        start the pipeline again to read that one"
                    .to_owned(),
            );
        }
        Ok(newest)
    }

    /// What stays the same when a key is rotated or a port moves: `HOST/HUB`, in lower case.
    pub fn identity(&self) -> String {
        format!("{}/{}", self.endpoint.host, self.hub.to_ascii_lowercase())
    }
}

fn hub_name(name: Option<&str>) -> Result<String, BadSetting> {
    let name = name.ok_or_else(|| {
        bad("hub", "no hub is named; set `hub`, or use a connection string with an EntityPath")
    })?;
    check_name("hub", name).map(|()| name.to_owned())
}

fn check_name(key: &'static str, name: &str) -> Result<(), BadSetting> {
    let rule = "this is not a name that Event Hubs allows; use letters and digits, with '.', '-' \
                or '_' between them";
    if is_entity_name(name) { Ok(()) } else { Err(bad(key, rule)) }
}

/// Whether a hub or a consumer group can have this name. Such a name is safe in a URL and a path.
pub fn is_entity_name(name: &str) -> bool {
    let alphanumeric = |c: char| c.is_ascii_alphanumeric();
    name.len() <= 256
        && name.starts_with(alphanumeric)
        && name.ends_with(alphanumeric)
        && name.chars().all(|c| alphanumeric(c) || matches!(c, '.' | '-' | '_'))
}
