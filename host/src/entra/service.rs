//! Calls to an Azure REST service, each with a token.

use std::time::Duration;

use anyhow::Result;
use reqwest::{Client, RequestBuilder, StatusCode};
use serde_json::Value as Json;
use url::Url;

use super::method::is_loopback;
use super::{Credential, request};
use crate::error::describe;

pub struct Service {
    credential: Credential,
    http: Client,
    scope: String,
}

#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Failure {
    reason: String,
    /// `None` if the service did not answer, or was never asked.
    pub status: Option<StatusCode>,
    pub retry_after: Option<Duration>,
    /// Whether waiting alone may cure it.
    pub may_pass: bool,
}

impl Service {
    /// Reads an address to which tokens may be sent. `setting` is where it came from.
    pub fn address(setting: &str, text: &str) -> Result<Url, String> {
        let is_safe =
            |url: &Url| url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url));
        Url::parse(text).ok().filter(is_safe).ok_or_else(|| {
            format!(
                "{setting} must be a URL that starts with https://, since a token is sent to it"
            )
        })
    }

    /// `audience` is the host that tokens are for, such as `vault.azure.net`.
    pub fn new(address: &Url, audience: &str) -> Result<Self> {
        Ok(Self {
            credential: Credential::from_env()?,
            http: request::client(is_loopback(address))?,
            scope: format!("https://{audience}/.default"),
        })
    }

    /// Gives the reply's body. A token that the service turns down is replaced, once.
    pub async fn call(&self, build: impl Fn(&Client) -> RequestBuilder) -> Result<Json, Failure> {
        match self.attempt(build(&self.http)).await {
            Err(failure) if failure.status == Some(StatusCode::UNAUTHORIZED) => {
                self.credential.forget(&self.scope).await;
                self.attempt(build(&self.http)).await
            }
            outcome => outcome,
        }
    }

    async fn attempt(&self, call: RequestBuilder) -> Result<Json, Failure> {
        let unanswered = |error: anyhow::Error| Failure {
            reason: describe(&error),
            status: None,
            retry_after: None,
            may_pass: true,
        };
        // The credential has tried again already.
        let token = self.credential.token(&self.scope).await;
        let token = token.map_err(|error| Failure { may_pass: false, ..unanswered(error) })?.value;
        let response = call.bearer_auth(token.expose()).send().await;
        let response = response.map_err(|error| unanswered(error.without_url().into()))?;
        let (status, retry_after) = (response.status(), request::retry_after(&response));
        let reply = request::read_json(response).await.map_err(unanswered)?;
        if status.is_success() {
            return Ok(reply);
        }
        let explanation = request::explanation(&reply["error"], Some(&token));
        Err(Failure {
            reason: format!("the answer was {status}: {explanation}"),
            status: Some(status),
            retry_after,
            may_pass: request::may_pass(status),
        })
    }
}
