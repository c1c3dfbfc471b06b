//! Reads a connection string. No message here repeats any part of one.

use url::Url;

use super::sas;
use super::target::{Access, Endpoint};
use crate::secret::Secret;

const SHAPE: &str = "Endpoint=sb://NAMESPACE.servicebus.windows.net/;\
                     SharedAccessKeyName=NAME;SharedAccessKey=KEY";

/// The longest key, and the longest name of one, that the service allows.
const MOST_KEY_BYTES: usize = 256;

pub struct ConnectionString {
    pub endpoint: Endpoint,
    pub access: Access,
    pub entity_path: Option<String>,
}

impl ConnectionString {
    pub fn parse(text: &Secret) -> Result<Self, String> {
        // Keys end in `=` and signatures are full of them, so only the first one divides.
        let get = |wanted: &str| {
            let mut pairs = text.expose().split(';').filter_map(|pair| pair.split_once('='));
            let pair = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted));
            pair.map(|(_, value)| value.trim()).filter(|value| !value.is_empty())
        };
        if get("HostName").is_some() {
            return Err("this is an IoT Hub connection string; use the Event Hub-compatible \
                        endpoint under the IoT hub's \"Built-in endpoints\", which starts with \
                        Endpoint=sb://"
                .to_owned());
        }
        if get("UseDevelopmentEmulator").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            return Err("UseDevelopmentEmulator asks for a connection without TLS, which Weir \
                        does not make; for `weir hub`, use WEIR_HUB_CONNECTION"
                .to_owned());
        }
        let endpoint = get("Endpoint").and_then(parse_endpoint).ok_or_else(|| {
            format!("the connection string has no valid Endpoint; it should read {SHAPE}")
        })?;
        let key = (get("SharedAccessKeyName"), get("SharedAccessKey"));
        let access = match (key, get("SharedAccessSignature")) {
            ((Some(name), Some(key)), None) if name.len().max(key.len()) <= MOST_KEY_BYTES => {
                Access::Key { name: name.to_owned(), key: Secret::new(key) }
            }
            ((None, None), Some(signature)) => parse_signature(signature)?,
            _ => {
                return Err(format!(
                    "the connection string needs either a key and its name, or a \
                     SharedAccessSignature; it should read {SHAPE}"
                ));
            }
        };
        Ok(Self { endpoint, access, entity_path: get("EntityPath").map(str::to_owned) })
    }
}

/// A host with an optional port, alone or as a URL.
pub fn parse_endpoint(text: &str) -> Option<Endpoint> {
    let authority = text.split_once("://").map_or(text, |(_, rest)| rest).trim_end_matches('/');
    let plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | ':');
    let url = Url::parse(&format!("amqps://{authority}")).ok()?;
    let host = url.host_str().filter(|host| !host.is_empty() && authority.chars().all(plain))?;
    // The portal shows a namespace as `https://HOST:443/`, and that port does not speak AMQP.
    let port = url.port().filter(|_| !text.starts_with("https://")).unwrap_or(5671);
    Some(Endpoint { host: host.to_ascii_lowercase(), port })
}

fn parse_signature(token: &str) -> Result<Access, String> {
    let field = |name| sas::field(token.strip_prefix(sas::PREFIX)?, name);
    match (field("sr"), field("sig"), field("skn"), field("se").and_then(|se| se.parse().ok())) {
        (Some(_), Some(_), Some(_), Some(expiry)) => {
            Ok(Access::Signature { token: Secret::new(token), expiry })
        }
        _ => Err("the SharedAccessSignature should read \
                  \"SharedAccessSignature sr=...&sig=...&se=...&skn=...\""
            .to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(text: &str) -> Result<ConnectionString, String> {
        ConnectionString::parse(&Secret::new(text))
    }

    #[test]
    fn values_keep_their_equals_signs() {
        let text = "endpoint=sb://NS.example:99/; SharedAccessKeyName=r;SharedAccessKey=a=b==;\
                    EntityPath=rides;\n";
        let parsed = parse(text).unwrap();
        assert_eq!((parsed.endpoint.host.as_str(), parsed.endpoint.port), ("ns.example", 99));
        assert_eq!(parsed.entity_path.as_deref(), Some("rides"));
        assert!(matches!(parsed.access, Access::Key { key, .. } if key.expose() == "a=b=="));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn parts_are_found_in_any_order(
            order in Just(vec![0, 1, 2]).prop_shuffle(),
            host in "[a-z][a-z0-9-]{0,9}",
            secret in "[A-Za-z0-9+/=]{1,44}",
            separator in " ?;;? ?",
        ) {
            let parts = [format!("Endpoint=sb://{host}/"), "SharedAccessKeyName=r".into(), format!("SharedAccessKey={secret}")];
            let parts: Vec<&str> = order.into_iter().map(|index: usize| &*parts[index]).collect();
            let parsed = parse(&parts.join(&separator)).unwrap();
            let has_key = matches!(parsed.access, Access::Key { key, .. } if key.expose() == secret);
            prop_assert!(has_key && parsed.endpoint.host == host);
        }
    }

    #[test]
    fn errors_repeat_nothing_of_the_string() {
        for text in [
            "hunter2",
            "Endpoint=sb://ns,SharedAccessKey=hunter2",
            "Endpoint=sb://user:hunter2@ns;SharedAccessKeyName=r;SharedAccessKey=k",
            "Endpoint=sb://ns;SharedAccessKey=hunter2",
            "Endpoint=sb://ns;SharedAccessSignature=hunter2",
            "HostName=hunter2.azure-devices.net;SharedAccessKeyName=r;SharedAccessKey=hunter2",
        ] {
            assert!(!parse(text).err().unwrap().contains("hunter2"), "{text}");
        }
    }
}
