//! Shared access signatures: `SharedAccessSignature sr=...&sig=...&se=...&skn=...`.

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use url::form_urlencoded::byte_serialize;

use crate::secret::Secret;

pub const PREFIX: &str = "SharedAccessSignature ";

/// A token for `audience` that ends at `expiry`, in seconds since the Unix epoch.
pub fn token(key_name: &str, key: &Secret, audience: &str, expiry: i64) -> Secret {
    let escape = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
    let (resource, name) = (escape(audience), escape(key_name));
    let signature = escape(&signature(key, &resource, &expiry.to_string()));
    Secret::new(format!("{PREFIX}sr={resource}&sig={signature}&se={expiry}&skn={name}"))
}

/// Signs `sr` and `se` exactly as a token spells them. The key's text is used, not decoded.
pub fn signature(key: &Secret, resource: &str, expiry: &str) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(key.expose().as_bytes());
    let mac = mac.unwrap_or_else(|_| unreachable!("HMAC takes a key of any length"));
    BASE64_STANDARD
        .encode(mac.chain_update(format!("{resource}\n{expiry}")).finalize().into_bytes())
}

/// One of the fields that follow [`PREFIX`], still escaped.
pub fn field<'a>(fields: &'a str, name: &str) -> Option<&'a str> {
    fields.split('&').find_map(|field| field.strip_prefix(name)?.strip_prefix('='))
}
