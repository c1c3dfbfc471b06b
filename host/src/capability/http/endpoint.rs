//! One endpoint: its secrets, its limits and its retries.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use reqwest::header::{HeaderName, HeaderValue};
use reqwest::{Client, Method, RequestBuilder, redirect};

use super::access::Access;
use super::pacing::{Pacing, retry_after};
use super::{Error, Request, Response, request};
use crate::budget::Budget;
use crate::error::{Usage, describe};
use crate::manifest::{Manifest, Size};

const ATTEMPTS: u32 = 4;

pub(super) struct Endpoint {
    name: String,
    access: Mutex<Arc<Access>>,
    max_reply: Size,
    client: Client,
    pacing: Pacing,
    budget: Arc<Budget>,
}

pub(super) struct Prepared {
    method: Method,
    path: String,
    headers: Vec<(String, String)>,
    body: Bytes,
}

impl Endpoint {
    pub(super) fn new(manifest: &Manifest, name: &str) -> Result<Self, Usage> {
        let spec = &manifest.endpoints[name];
        let access = Access::new(&spec.url, &spec.headers).map_err(|(keys, why)| {
            let key = ["endpoint", name].into_iter().chain(keys.iter().map(String::as_str));
            manifest.error(&key.collect::<Vec<_>>(), why)
        })?;
        // A redirect could lead anywhere, so the plugin gets it as a reply.
        let client = Client::builder().redirect(redirect::Policy::none()).timeout(spec.timeout.0);
        let client = client.user_agent(concat!("weir/", env!("CARGO_PKG_VERSION"))).build();
        Ok(Self {
            name: name.to_owned(),
            access: Mutex::new(Arc::new(access)),
            max_reply: spec.max_reply,
            client: client.map_err(|why| manifest.error(&["endpoint", name], why))?,
            pacing: Pacing::new(spec.rate.map_or(Duration::ZERO, |rate| rate.0)),
            budget: manifest.scope().budget.clone(),
        })
    }

    pub(super) fn prepare(&self, given: &Request) -> Result<Prepared, Error> {
        let prepared = Prepared {
            method: request::method(&given.method).map_err(|why| self.denied(&why))?,
            path: given.path.clone(),
            headers: given.headers.clone(),
            body: Bytes::copy_from_slice(&given.body),
        };
        self.build(&prepared, &self.access()).map(|_| prepared)
    }

    fn access(&self) -> Arc<Access> {
        self.access.lock().clone()
    }

    fn build(&self, given: &Prepared, access: &Access) -> Result<RequestBuilder, Error> {
        let url = request::url(&access.base, &given.path).map_err(|why| self.denied(&why))?;
        let headers =
            request::headers(&given.headers, &access.headers).map_err(|why| self.denied(&why))?;
        Ok(self.client.request(given.method.clone(), url).headers(headers).body(given.body.clone()))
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
            let access = self.access();
            let (reply, retry_after) = self.attempt(&request, &access).await;
            count(reply.as_ref().ok().map(|response| response.status));
            let may_pass = match &reply {
                Ok(Response { status: 401 | 403, .. }) => self.rotate(&access).await,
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

    /// Whether there are newer secrets than the `refused` ones.
    async fn rotate(&self, refused: &Access) -> bool {
        match refused.successor().await {
            Some(Ok(next)) => *self.access.lock() = Arc::new(next),
            Some(Err((_, why))) => {
                tracing::warn!(
                    "endpoint {:?}: the rotated secret cannot be used: {why}",
                    self.name
                );
                return false;
            }
            None => return false,
        }
        true
    }

    async fn attempt(
        &self,
        request: &Prepared,
        access: &Access,
    ) -> (Result<Response, Error>, Option<Duration>) {
        let sent = async {
            self.build(request, access)?.send().await.map_err(|error| self.unavailable(error))
        };
        match sent.await {
            Ok(response) => {
                let retry_after = retry_after(response.headers());
                (self.read(response, access).await, retry_after)
            }
            Err(error) => (Err(error), None),
        }
    }

    async fn read(
        &self,
        mut response: reqwest::Response,
        access: &Access,
    ) -> Result<Response, Error> {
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
            let value = access.blank_secrets(value.as_bytes().to_vec());
            (name.to_string(), String::from_utf8_lossy(&value).into_owned())
        };
        Ok(Response {
            status: response.status().as_u16(),
            headers: response.headers().iter().map(header).collect(),
            body: access.blank_secrets(body),
        })
    }

    fn denied(&self, why: &str) -> Error {
        Error::Denied(format!("endpoint {:?}: {why}", self.name))
    }

    fn unavailable(&self, error: reqwest::Error) -> Error {
        Error::Unavailable(format!(
            "endpoint {:?}: {}",
            self.name,
            describe(&error.without_url().into())
        ))
    }
}
