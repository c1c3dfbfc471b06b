//! One endpoint: its secrets, its limits and its retries.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use memchr::memmem;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, Method, redirect};
use url::Url;

use super::pacing::{Pacing, retry_after};
use super::{Error, Request, Response, request};
use crate::budget::Budget;
use crate::error::{Usage, describe};
use crate::manifest::{Manifest, Size};

const ATTEMPTS: u32 = 4;

/// A shorter value would match by chance, and is no secret worth the name.
const SHORTEST_SECRET: usize = 8;

pub(super) struct Endpoint {
    name: String,
    base: Url,
    secret_headers: HeaderMap,
    /// Blanked out of replies, since servers echo a key in their errors.
    secrets: Vec<String>,
    max_reply: Size,
    client: Client,
    pacing: Pacing,
    budget: Arc<Budget>,
}

pub(super) struct Prepared {
    method: Method,
    url: Url,
    headers: HeaderMap,
    body: Bytes,
}

impl Endpoint {
    pub(super) fn new(manifest: &Manifest, name: &str) -> Result<Self, Usage> {
        let spec = &manifest.endpoints[name];
        let base = Url::parse(spec.url.expose()).ok();
        let base =
            base.filter(|url| matches!(url.scheme(), "http" | "https")).ok_or_else(|| {
                manifest.error(
                    &["endpoint", name, "url"],
                    "the URL must begin with https:// or http://",
                )
            })?;
        let mut secret_headers = HeaderMap::new();
        for (header, value) in &spec.headers {
            let parsed = (HeaderName::try_from(header), HeaderValue::try_from(value.expose()));
            let (Ok(header), Ok(mut value)) = parsed else {
                let why = "this is not a valid header; look for a line break or a stray character";
                return Err(manifest.error(&["endpoint", name, "headers", header], why));
            };
            value.set_sensitive(true);
            secret_headers.insert(header, value);
        }
        // A redirect could lead anywhere, so the plugin gets it as a reply.
        let client = Client::builder().redirect(redirect::Policy::none()).timeout(spec.timeout.0);
        let client = client.user_agent(concat!("weir/", env!("CARGO_PKG_VERSION"))).build();
        Ok(Self {
            name: name.to_owned(),
            secrets: secrets(&base, &secret_headers),
            base,
            secret_headers,
            max_reply: spec.max_reply,
            client: client.map_err(|why| manifest.error(&["endpoint", name], why))?,
            pacing: Pacing::new(spec.rate.map_or(Duration::ZERO, |rate| rate.0)),
            budget: manifest.scope().budget.clone(),
        })
    }

    pub(super) fn prepare(&self, given: &Request) -> Result<Prepared, Error> {
        let prepare = || {
            Ok(Prepared {
                method: request::method(&given.method)?,
                url: request::url(&self.base, &given.path)?,
                headers: request::headers(&given.headers, &self.secret_headers)?,
                body: Bytes::copy_from_slice(&given.body),
            })
        };
        prepare().map_err(|why: String| Error::Denied(format!("endpoint {:?}: {why}", self.name)))
    }

    /// Gives the first answer that is final, or else the last one. `count` is told the status of each.
    pub(super) async fn send(
        &self,
        request: Prepared,
        count: impl Fn(Option<u16>),
    ) -> Result<Response, Error> {
        let mut attempt = 0;
        loop {
            self.pacing.wait_for_turn().await;
            self.budget.http.wait(&self.name).await;
            let (reply, retry_after) = self.attempt(&request).await;
            count(reply.as_ref().ok().map(|response| response.status));
            let may_pass = match &reply {
                Ok(response) => matches!(response.status, 408 | 429 | 500 | 502..=599),
                Err(error) => matches!(error, Error::Unavailable(_)),
            };
            if !may_pass {
                self.pacing.succeeded();
                return reply;
            }
            let pause = self.pacing.failed(attempt, retry_after);
            attempt += 1;
            if attempt == ATTEMPTS {
                return reply;
            }
            tokio::time::sleep(pause).await;
        }
    }

    async fn attempt(&self, request: &Prepared) -> (Result<Response, Error>, Option<Duration>) {
        let builder = self.client.request(request.method.clone(), request.url.clone());
        match builder.headers(request.headers.clone()).body(request.body.clone()).send().await {
            Ok(response) => {
                let retry_after = retry_after(response.headers());
                (self.read(response).await, retry_after)
            }
            Err(error) => (Err(self.unavailable(error)), None),
        }
    }

    async fn read(&self, mut response: reqwest::Response) -> Result<Response, Error> {
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|error| self.unavailable(error))? {
            if body.len() + chunk.len() > self.max_reply.0 {
                let (name, most) = (&self.name, self.max_reply);
                return Err(Error::TooLarge(format!(
                    "endpoint {name:?}: the reply is over its `max_reply` of {most}"
                )));
            }
            body.extend_from_slice(&chunk);
        }
        let header = |(name, value): (&HeaderName, &HeaderValue)| {
            let value = self.blank_secrets(value.as_bytes().to_vec());
            (name.to_string(), String::from_utf8_lossy(&value).into_owned())
        };
        Ok(Response {
            status: response.status().as_u16(),
            headers: response.headers().iter().map(header).collect(),
            body: self.blank_secrets(body),
        })
    }

    fn blank_secrets(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        for secret in &self.secrets {
            let places: Vec<usize> = memmem::find_iter(&bytes, secret).collect();
            places.into_iter().for_each(|place| bytes[place..place + secret.len()].fill(b'*'));
        }
        bytes
    }

    fn unavailable(&self, error: reqwest::Error) -> Error {
        Error::Unavailable(format!(
            "endpoint {:?}: {}",
            self.name,
            describe(&error.without_url().into())
        ))
    }
}

/// The values in the headers and the URL, without a scheme such as `Bearer`. Headers and
/// parameters that only describe the request are left out, as replies may repeat them in earnest.
fn secrets(base: &Url, headers: &HeaderMap) -> Vec<String> {
    let is_descriptive = |name: &str| {
        ["accept", "content-", "user-agent"].iter().any(|word| name.starts_with(word))
            || name.ends_with("version")
    };
    let headers = headers.iter().filter(|(name, _)| !is_descriptive(name.as_str()));
    let in_headers = headers.filter_map(|(_, value)| value.to_str().ok()?.split(' ').next_back());
    let parameters = base.query_pairs().filter(|(name, _)| !is_descriptive(name));
    let values = in_headers.chain(base.password()).map(str::to_owned);
    let values = values.chain(parameters.map(|(_, value)| value.into_owned()));
    values.filter(|value| value.len() >= SHORTEST_SECRET).collect()
}
