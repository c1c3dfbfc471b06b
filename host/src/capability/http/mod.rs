//! Calls to named endpoints. The plugin chooses a path; the host holds the address and the secrets.

mod access;
mod endpoint;
mod pacing;
mod request;

use std::sync::Arc;

use futures::{StreamExt, stream};
use indexmap::IndexMap;

use endpoint::Endpoint;

use crate::error::Usage;
use crate::manifest::{Manifest, Stage};
use crate::metrics::Tally;
use crate::suggest;
use crate::terminal::shorten;

const MOST_REQUESTS: usize = 4096;
const MOST_IN_FLIGHT: usize = 64;

pub struct Request {
    pub endpoint: String,
    pub method: String,
    pub path: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub enum Error {
    Denied(String),
    Unavailable(String),
    TooLarge(String),
}

/// A manifest's endpoints. Stages that share one share its rate and its connections.
pub struct Endpoints(IndexMap<String, Arc<Endpoint>>);

impl Endpoints {
    pub fn of(manifest: &Manifest) -> Result<Self, Usage> {
        let names = manifest.endpoints.keys();
        let endpoints =
            names.map(|name| Ok((name.clone(), Arc::new(Endpoint::new(manifest, name)?))));
        endpoints.collect::<Result<_, Usage>>().map(Self)
    }
}

/// Answers a request in place of the network.
pub type Canned = Box<dyn Fn(&Request) -> Result<Response, Error> + Send + Sync>;

pub struct Http {
    granted: IndexMap<String, Arc<Endpoint>>,
    /// Every request sent, retries too, by its endpoint and the status of the reply if one came.
    pub requests: Tally<(String, Option<u16>)>,
    /// Set by `weir test`. A request is checked as ever, and then not sent.
    pub canned: Option<Canned>,
}

impl Http {
    pub(super) fn grant(
        manifest: &Manifest,
        name: &str,
        stage: &Stage,
        endpoints: &Endpoints,
    ) -> Result<Self, Usage> {
        let grant = |wanted: &String| {
            let endpoint = endpoints.0.get(wanted).ok_or_else(|| {
                let hint = suggest::hint(wanted, endpoints.0.keys().map(String::as_str));
                let why = format!("there is no [endpoint.{wanted}]; {hint}");
                manifest.error(&["stage", name, "allow", "http"], why)
            })?;
            Ok((wanted.clone(), endpoint.clone()))
        };
        let granted = stage.allow.http.0.iter().map(grant).collect::<Result<_, Usage>>()?;
        Ok(Self { granted, requests: Tally::default(), canned: None })
    }

    fn endpoint(&self, name: &str) -> Result<&Endpoint, Error> {
        self.granted.get(name).map(Arc::as_ref).ok_or_else(|| {
            let name = shorten(name, 64);
            Error::Denied(format!(
                "the endpoint {name:?} is not granted; add `allow.http = [{name:?}]` to the stage"
            ))
        })
    }

    /// Why a request that is made while the plugin opens gets no reply. `weir check` opens
    /// plugins, and must reach nothing.
    pub fn refuse_while_opening(&self, request: &Request) -> Error {
        match self.endpoint(&request.endpoint).and_then(|endpoint| endpoint.prepare(request)) {
            Ok(_) => Error::Unavailable("no request is sent while a plugin opens".to_owned()),
            Err(denied) => denied,
        }
    }

    /// Answers in order. Replies beyond `most_bytes` in all are too large.
    pub async fn send(
        &self,
        requests: Vec<Request>,
        most_bytes: usize,
    ) -> Vec<Result<Response, Error>> {
        let send = |(index, request): (usize, Request)| async move {
            if index >= MOST_REQUESTS {
                return Err(Error::Denied(format!(
                    "one call sends at most {MOST_REQUESTS} requests"
                )));
            }
            let endpoint = self.endpoint(&request.endpoint)?;
            let count = |status| self.requests.add_one((request.endpoint.clone(), status));
            let prepared = endpoint.prepare(&request)?;
            match &self.canned {
                Some(answer) => answer(&request),
                None => endpoint.send(prepared, count).await,
            }
        };
        let mut total_bytes = 0;
        let within_budget = |reply: Result<Response, Error>| {
            total_bytes += reply.as_ref().map_or(0, Response::bytes);
            match reply {
                Ok(_) if total_bytes > most_bytes => Err(Error::TooLarge(
                    "the replies to one call are over the stage's `limits.output`".to_owned(),
                )),
                other => other,
            }
        };
        let replies = stream::iter(requests).enumerate().map(send).buffered(MOST_IN_FLIGHT);
        replies.map(within_budget).collect().await
    }
}

impl Response {
    fn bytes(&self) -> usize {
        let headers = self.headers.iter().map(|(name, value)| name.len() + value.len());
        self.body.len() + headers.sum::<usize>()
    }
}
