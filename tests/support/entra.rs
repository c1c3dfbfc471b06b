//! A loopback stand-in for Entra's token endpoint and for both managed identity endpoints.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use serde_json::json;
use tiny_http::{Request, Response, Server};

/// The only token that the mock gives out.
pub const TOKEN: &str = "mock-access-token-5f1c";

pub struct Entra {
    server: Arc<Server>,
    state: Arc<Mutex<State>>,
    thread: Option<JoinHandle<()>>,
}

/// A request. Its fields are those of its query and its form, and its headers in lower case.
#[derive(Clone, Debug)]
pub struct Seen {
    pub method: String,
    pub path: String,
    pub fields: BTreeMap<String, String>,
}

struct State {
    seen: Vec<Seen>,
    failures: VecDeque<u16>,
    lifetime_seconds: i64,
}

impl Entra {
    pub fn start(lifetime_seconds: i64) -> Self {
        let server = Arc::new(Server::http("127.0.0.1:0").unwrap());
        let state = State { seen: Vec::new(), failures: VecDeque::new(), lifetime_seconds };
        let state = Arc::new(Mutex::new(state));
        let thread = std::thread::spawn({
            let (server, state) = (server.clone(), state.clone());
            move || server.incoming_requests().for_each(|request| answer(request, &state))
        });
        Self { server, state, thread: Some(thread) }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.server.server_addr())
    }

    /// The next requests get these statuses, with a reason that repeats all that they sent.
    pub fn fail_next(&self, statuses: &[u16]) {
        self.state.lock().failures.extend(statuses);
    }

    pub fn seen(&self) -> Vec<Seen> {
        self.state.lock().seen.clone()
    }
}

impl Drop for Entra {
    fn drop(&mut self) {
        self.server.unblock();
        self.thread.take().map(JoinHandle::join);
    }
}

fn answer(mut request: Request, state: &Mutex<State>) {
    let mut form = String::new();
    request.as_reader().read_to_string(&mut form).unwrap();
    let (path, query) = request.url().split_once('?').unwrap_or((request.url(), ""));
    let encoded = format!("{query}&{form}");
    let mut fields: BTreeMap<_, _> =
        url::form_urlencoded::parse(encoded.as_bytes()).into_owned().collect();
    for header in request.headers() {
        fields.insert(header.field.to_string().to_lowercase(), header.value.to_string());
    }
    let seen = Seen { method: request.method().to_string(), path: path.to_owned(), fields };

    let mut state = state.lock();
    let lifetime = state.lifetime_seconds;
    let (status, body) = match state.failures.pop_front() {
        Some(status) => (status, json!({ "error_description": format!("AADSTS0: {seen:?}") })),
        None if seen.method == "POST" => {
            (200, json!({ "access_token": TOKEN, "expires_in": lifetime }))
        }
        None => {
            let expires_on = (chrono::Utc::now().timestamp() + lifetime).to_string();
            (200, json!({ "access_token": TOKEN, "expires_on": expires_on }))
        }
    };
    state.seen.push(seen);
    drop(state);
    request.respond(Response::from_string(body.to_string()).with_status_code(status)).ok();
}
