//! Checks tokens, and remembers what a connection has been allowed.

use std::collections::HashMap;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use sha2::{Digest, Sha256};

use super::address::EntityPath;
use super::amqp::{Condition, Refusal};
use super::now_millis;
use crate::secret::Secret;
use crate::source::eventhubs::sas;

pub const KEY_NAME: &str = "RootManageSharedAccessKey";

const BEARER_LIFETIME_MS: i64 = 3_600_000;
const MOST_AUDIENCES: usize = 1024;

pub struct Authority {
    key: Secret,
    /// A file with one token a line, which stands in for Entra's signature.
    bearer_tokens: PathBuf,
}

impl Authority {
    pub fn new(key: Secret, bearer_tokens: PathBuf) -> Self {
        Self { key, bearer_tokens }
    }

    pub fn accepts_password(&self, name: &[u8], password: &[u8]) -> bool {
        name == KEY_NAME.as_bytes() && same_secret(password, self.key.expose().as_bytes())
    }

    /// When the token's access to `path` ends, in milliseconds since the Unix epoch.
    pub fn verify(&self, token: &str, path: &EntityPath) -> Result<i64, Refusal> {
        let verdict = match token.strip_prefix(sas::PREFIX) {
            Some(fields) => self.verify_signature(fields, path),
            None => self.verify_bearer(token),
        };
        verdict.map_err(|reason| Condition::Unauthorized.because(reason))
    }

    fn verify_signature(&self, fields: &str, path: &EntityPath) -> Result<i64, &'static str> {
        let field = |name| sas::field(fields, name).ok_or("the token lacks sr, sig, se or skn");
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy();
        let (resource, expiry) = (field("sr")?, field("se")?);
        let expected = sas::signature(&self.key, resource, expiry);
        if decoded(field("skn")?) != KEY_NAME
            || !same_secret(decoded(field("sig")?).as_bytes(), expected.as_bytes())
        {
            return Err("the token's signature is wrong");
        }
        let expiry = expiry.parse::<i64>().map_err(|_| "the token's expiry is not a number")?;
        let until = expiry.saturating_mul(1000);
        if until <= now_millis() {
            return Err("the token has expired");
        }
        if !EntityPath::of_audience(&decoded(resource)).covers(path) {
            return Err("the token is for another audience");
        }
        Ok(until)
    }

    fn verify_bearer(&self, token: &str) -> Result<i64, &'static str> {
        let listed = std::fs::read_to_string(&self.bearer_tokens).unwrap_or_default();
        let mut listed = listed.lines().map(str::trim).filter(|line| !line.is_empty());
        if listed.any(|line| same_secret(line.as_bytes(), token.as_bytes())) {
            return Ok(now_millis() + BEARER_LIFETIME_MS);
        }
        Err("the token is not listed in the hub's bearer-tokens file")
    }
}

/// Compares digests, so that the time taken says nothing about the secret.
fn same_secret(left: &[u8], right: &[u8]) -> bool {
    Sha256::digest(left) == Sha256::digest(right)
}

/// The audiences that one connection may use, and until when.
#[derive(Default)]
pub struct Claims(HashMap<EntityPath, i64>);

impl Claims {
    /// What signing in with the key itself allows.
    pub fn everything() -> Self {
        Self(HashMap::from([(EntityPath::default(), i64::MAX)]))
    }

    pub fn add(&mut self, audience: EntityPath, until: i64) -> Result<(), Refusal> {
        if self.0.len() >= MOST_AUDIENCES && !self.0.contains_key(&audience) {
            let reason = format!("a connection may hold tokens for {MOST_AUDIENCES} audiences");
            return Err(Condition::ResourceLimit.because(reason));
        }
        self.0.insert(audience, until);
        Ok(())
    }

    /// When access to `path` ends, unless it has.
    pub fn until(&self, path: &EntityPath, now: i64) -> Result<i64, Refusal> {
        let covering = self.0.iter().filter(|(audience, _)| audience.covers(path));
        match covering.map(|(_, until)| *until).max() {
            Some(until) if until > now => Ok(until),
            Some(_) => Err(Condition::Unauthorized.because("the token has expired")),
            None => Err(Condition::Unauthorized.because("no token was put for this address")),
        }
    }
}
