//! Asks for one token, and tries again where that may help.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow, bail, ensure};
use reqwest::header::RETRY_AFTER;
use reqwest::redirect::Policy;
use reqwest::{Client, RequestBuilder, Response, StatusCode};
use serde_json::Value as Json;

use super::method::{Method, Proof};
use super::{Denied, Token};
use crate::secret::Secret;
use crate::terminal;

const ATTEMPTS: u32 = 4;
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
const MOST_REPLY_BYTES: usize = 256 << 10;
/// No token is trusted for longer, whatever its reply says.
const LONGEST_LIFETIME: Duration = Duration::from_secs(24 * 3600);

/// No proxy comes before a server that `is_local`.
pub fn client(is_local: bool) -> Result<Client> {
    let builder = Client::builder()
        .timeout(Duration::from_secs(10))
        // A redirect would carry the secret to another host.
        .redirect(Policy::none())
        // Requests are rare, and a kept connection would die with the runtime that made it.
        .pool_max_idle_per_host(0);
    Ok(if is_local { builder.no_proxy() } else { builder }.build()?)
}

pub async fn fetch(http: &Client, method: &Method, scope: &str) -> Result<Token> {
    let mut attempt = 1;
    loop {
        let mut pause = Duration::from_millis(100 << attempt);
        match fetch_once(http, method, scope, &mut pause).await {
            Err(error) if attempt < ATTEMPTS && !error.is::<Denied>() => {
                tracing::debug!("asking Entra again: {error:#}");
                tokio::time::sleep(pause.min(LONGEST_PAUSE)).await;
                attempt += 1;
            }
            outcome => return outcome,
        }
    }
}

/// Sets `pause` if the endpoint says how long to wait.
async fn fetch_once(
    http: &Client,
    method: &Method,
    scope: &str,
    pause: &mut Duration,
) -> Result<Token> {
    let (request, secret) = build(http, method, scope).await?;
    let asked = SystemTime::now();
    let response = request.send().await.map_err(reqwest::Error::without_url);
    let endpoint = method.url.origin().ascii_serialization();
    let response = response.with_context(|| format!("cannot reach {endpoint}"))?;
    let status = response.status();
    *pause = retry_after(&response).unwrap_or(*pause);
    let reply = read_json(response).await?;
    if status.is_success() {
        return parse_token(&reply, asked).with_context(|| format!("{endpoint} sent no token"));
    }
    let answer = format!("{endpoint} answered {status}: {}", explanation(&reply, secret.as_ref()));
    // The metadata service gives these two while it is being updated.
    let is_updating =
        matches!((&method.proof, status.as_u16()), (Proof::MetadataService, 404 | 410));
    if may_pass(status) || is_updating {
        return Err(anyhow!(answer));
    }
    bail!(Denied(format!("{answer}; {}", advice(&method.proof))))
}

/// The request, and the secret in it.
async fn build(
    http: &Client,
    method: &Method,
    scope: &str,
) -> Result<(RequestBuilder, Option<Secret>)> {
    let client_id = method.client_id.as_deref().map(|id| ("client_id", id));
    let post = |proof: &[(&str, &str)]| {
        let grant = [("grant_type", "client_credentials"), ("scope", scope)];
        http.post(method.url.clone()).form(&[&grant, client_id.as_slice(), proof].concat())
    };
    let get = |version| {
        let resource = scope.strip_suffix("/.default").unwrap_or(scope);
        let mut query = vec![("api-version", version), ("resource", resource)];
        query.extend(client_id);
        http.get(method.url.clone()).query(&query)
    };
    Ok(match &method.proof {
        Proof::ClientSecret(secret) => {
            (post(&[("client_secret", secret.expose())]), Some(secret.clone()))
        }
        Proof::FederatedToken(path) => {
            let assertion = tokio::fs::read_to_string(path).await.map_err(|error| {
                Denied(format!("cannot read {path:?}: {error}; check AZURE_FEDERATED_TOKEN_FILE"))
            })?;
            let request = post(&[
                ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
                ("client_assertion", assertion.trim()),
            ]);
            (request, Some(Secret::new(assertion.trim())))
        }
        Proof::IdentityHeader(header) => {
            (get("2019-08-01").header("X-IDENTITY-HEADER", header.expose()), Some(header.clone()))
        }
        Proof::MetadataService => (get("2018-02-01").header("Metadata", "true"), None),
    })
}

/// A body that is not JSON reads as null, so that the status alone tells what happened.
pub async fn read_json(mut response: Response) -> Result<Json> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
        body.extend_from_slice(&chunk);
        ensure!(body.len() <= MOST_REPLY_BYTES, "the reply is over {MOST_REPLY_BYTES} bytes");
    }
    Ok(serde_json::from_slice(&body).unwrap_or_default())
}

/// Entra gives `expires_in` as a number. Managed identities give it or `expires_on`, as text.
fn parse_token(reply: &Json, asked: SystemTime) -> Option<Token> {
    let seconds = |name: &str| {
        let number = reply[name].as_u64().or_else(|| reply[name].as_str()?.parse().ok());
        number.map(Duration::from_secs)
    };
    let lifetime = match seconds("expires_on") {
        Some(end) => end.saturating_sub(asked.duration_since(SystemTime::UNIX_EPOCH).ok()?),
        None => seconds("expires_in")?,
    };
    let value = Secret::new(reply["access_token"].as_str()?);
    Some(Token { value, expires: asked + lifetime.min(LONGEST_LIFETIME) })
}

pub fn may_pass(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 500..)
}

pub fn retry_after(response: &Response) -> Option<Duration> {
    response.headers().get(RETRY_AFTER)?.to_str().ok()?.parse().ok().map(Duration::from_secs)
}

/// The first line of the endpoint's reason, without the secret even if it was echoed.
pub fn explanation(reply: &Json, secret: Option<&Secret>) -> String {
    let reason = ["error_description", "message", "error"].iter().find_map(|it| reply[it].as_str());
    let mut reason = reason.unwrap_or("no reason given").to_owned();
    if let Some(secret) = secret.map(Secret::expose).filter(|secret| !secret.is_empty()) {
        reason = reason.replace(secret, "<secret>");
    }
    let line = reason.lines().next().unwrap_or_default();
    terminal::escape(&terminal::shorten(line, 400)).into_owned()
}

fn advice(proof: &Proof) -> &'static str {
    match proof {
        Proof::ClientSecret(_) => "check AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET",
        Proof::FederatedToken(_) => {
            "check AZURE_TENANT_ID, AZURE_CLIENT_ID and the identity's federated credential"
        }
        Proof::IdentityHeader(_) | Proof::MetadataService => {
            "assign an identity to this resource, and set AZURE_CLIENT_ID if it is user-assigned"
        }
    }
}
