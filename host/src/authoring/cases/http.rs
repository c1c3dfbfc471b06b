//! A case's canned replies, which stand where the network would.

use indexmap::IndexMap;
use parking_lot::Mutex;
use serde::Deserialize;
use toml::Value;

use super::cell::parse_bytes;
use crate::capability::http::{Error, Request, Response};
use crate::terminal::shorten;

/// In one step. Waiting for HTTP has no deadline, so this is what ends a plugin that asks for ever.
const MOST_REQUESTS: usize = 10_000;
const MOST_SHOWN_BYTES: usize = 1000;

/// What the plugin gets once the host's own retries are over.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reply {
    endpoint: String,
    method: Option<String>,
    path: String,
    request_body: Option<Value>,
    request_json: Option<serde_json::Value>,
    #[serde(default)]
    request_headers: IndexMap<String, String>,
    status: Option<u16>,
    #[serde(default)]
    headers: IndexMap<String, String>,
    body: Option<Value>,
    json: Option<serde_json::Value>,
    #[serde(default)]
    unavailable: bool,
}

impl Reply {
    pub fn check(&self, granted: &[String]) -> Result<(), String> {
        let endpoint = &self.endpoint;
        if !granted.contains(endpoint) {
            return Err(format!("{endpoint:?} is not granted; add `allow.http = [{endpoint:?}]`"));
        }
        if [self.body.is_some(), self.json.is_some(), self.unavailable]
            .map(u8::from)
            .iter()
            .sum::<u8>()
            > 1
        {
            return Err("give only one of `body`, `json` and `unavailable`".to_owned());
        }
        if self.body.iter().chain(&self.request_body).any(|body| parse_bytes(body).is_none()) {
            return Err("a body is a string or a list of bytes; for JSON, use `json`".to_owned());
        }
        Ok(())
    }

    fn method(&self) -> &str {
        self.method.as_deref().unwrap_or("GET")
    }

    fn answers(&self, request: &Request) -> bool {
        let has_header = |(name, value): (&String, &String)| {
            request.headers.iter().any(|it| it.0.eq_ignore_ascii_case(name) && it.1 == *value)
        };
        let has_json = |wanted: &serde_json::Value| {
            serde_json::from_slice(&request.body).is_ok_and(|json| is_same_json(wanted, &json))
        };
        self.endpoint == request.endpoint
            && self.method().eq_ignore_ascii_case(&request.method)
            && self.path.trim_start_matches('/') == request.path.trim_start_matches('/')
            && self.request_headers.iter().all(has_header)
            && self.request_body.as_ref().and_then(parse_bytes).is_none_or(|it| it == request.body)
            && self.request_json.as_ref().is_none_or(has_json)
    }

    fn response(&self) -> Result<Response, Error> {
        if self.unavailable {
            return Err(Error::Unavailable(format!("endpoint {:?}: no reply", self.endpoint)));
        }
        let mut headers: IndexMap<_, _> =
            self.headers.iter().map(|(name, value)| (name.to_lowercase(), value.clone())).collect();
        let mut body = self.body.as_ref().and_then(parse_bytes).unwrap_or_default();
        if let Some(json) = &self.json {
            headers.entry("content-type".to_owned()).or_insert("application/json".to_owned());
            body = json.to_string().into_bytes();
        }
        let status = self.status.unwrap_or(200);
        Ok(Response { status, headers: headers.into_iter().collect(), body })
    }
}

/// Languages disagree on whether a whole float has a point.
fn is_same_json(a: &serde_json::Value, b: &serde_json::Value) -> bool {
    use serde_json::Value::{Array, Number, Object};
    match (a, b) {
        (Number(a), Number(b)) if a.is_f64() || b.is_f64() => a.as_f64() == b.as_f64(),
        (Array(a), Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same_json(a, b))
        }
        (Object(a), Object(b)) => {
            let is_in_b = |(key, a): (&String, _)| b.get(key).is_some_and(|b| is_same_json(a, b));
            a.len() == b.len() && a.iter().all(is_in_b)
        }
        _ => a == b,
    }
}

/// The replies of the step that is being played.
#[derive(Default)]
pub(super) struct Script(Mutex<Scene>);

#[derive(Default)]
struct Scene {
    /// Each with whether it has been given.
    replies: Vec<(Reply, bool)>,
    /// For requests that none of the step's own replies answers.
    spares: Vec<Reply>,
    requests: usize,
    fault: Option<String>,
}

impl Script {
    pub fn begin<'a>(&self, replies: &[Reply], spares: impl Iterator<Item = &'a Reply>) {
        let replies = replies.iter().map(|reply| (reply.clone(), false)).collect();
        *self.0.lock() = Scene { replies, spares: spares.cloned().collect(), ..Scene::default() };
    }

    /// Replies to the same request are given in turn, and the last of them from then on.
    pub fn answer(&self, request: &Request) -> Result<Response, Error> {
        let Scene { replies, spares, requests, fault } = &mut *self.0.lock();
        *requests += 1;
        let mut fitting: Vec<_> = replies.iter_mut().filter(|it| it.0.answers(request)).collect();
        let turn = fitting.iter().position(|it| !it.1).unwrap_or(fitting.len().saturating_sub(1));
        let own = fitting.get_mut(turn).map(|(reply, is_given)| {
            *is_given = true;
            &*reply
        });
        let why = match own.or_else(|| spares.iter().rfind(|reply| reply.answers(request))) {
            _ if *requests > MOST_REQUESTS => {
                format!("the plugin sent over {MOST_REQUESTS} requests")
            }
            Some(reply) => return reply.response(),
            None => format!("the step has no reply to {}", describe(request)),
        };
        Err(Error::Denied(fault.get_or_insert(why).clone()))
    }

    pub fn fault(&self, all_must_be_used: bool) -> Option<String> {
        let scene = self.0.lock();
        let unused = scene.replies.iter().find(|(_, is_given)| all_must_be_used && !is_given);
        scene.fault.clone().or(unused.map(|(reply, _)| {
            let Reply { endpoint, path, .. } = reply;
            format!(
                "the plugin never asked for the reply to {} {path:?} of {endpoint:?}",
                reply.method()
            )
        }))
    }
}

fn describe(Request { endpoint, method, path, headers, body }: &Request) -> String {
    let mut text = format!("{method} {path:?} of {endpoint:?}");
    headers.iter().for_each(|(name, value)| text.push_str(&format!("\n    {name}: {value}")));
    if !body.is_empty() {
        text.push_str(&format!(
            "\n    {}",
            shorten(&String::from_utf8_lossy(body), MOST_SHOWN_BYTES)
        ));
    }
    text
}
