//! An HTTP server on loopback, whose answers a test chooses.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tiny_http::{Header, Response};

pub struct Seen {
    pub line: String,
    /// Its `x-key` header.
    pub key: String,
    pub at: Instant,
}

/// Answers each request on a thread of its own, with what `answer` makes of its URL and its number.
pub struct Server {
    server: Arc<tiny_http::Server>,
    pub seen: Arc<Mutex<Vec<Seen>>>,
}

/// A status, headers and a body.
type Answer = (u16, Vec<(&'static str, String)>, String);

impl Server {
    pub fn start(answer: impl Fn(&str, usize) -> Answer + Send + Sync + 'static) -> Self {
        let this = Self {
            server: Arc::new(tiny_http::Server::http("127.0.0.1:0").unwrap()),
            seen: Arc::default(),
        };
        let (server, seen, answer) = (this.server.clone(), this.seen.clone(), Arc::new(answer));
        std::thread::spawn(move || {
            for (number, request) in server.incoming_requests().enumerate() {
                let keys = request.headers().iter().filter(|header| header.field.equiv("x-key"));
                let (line, key) = (
                    format!("{} {}", request.method(), request.url()),
                    keys.map(|it| it.value.as_str()).collect(),
                );
                seen.lock().unwrap().push(Seen { line, key, at: Instant::now() });
                let answer = answer.clone();
                std::thread::spawn(move || {
                    let (status, headers, body) = answer(request.url(), number);
                    let mut response = Response::from_string(body).with_status_code(status);
                    headers.into_iter().for_each(|(name, value)| {
                        response.add_header(Header::from_bytes(name, value).unwrap())
                    });
                    request.respond(response).ok();
                });
            }
        });
        this
    }

    pub fn lines(&self) -> Vec<String> {
        self.seen.lock().unwrap().iter().map(|seen| seen.line.clone()).collect()
    }

    pub fn span(&self) -> Duration {
        let seen = self.seen.lock().unwrap();
        seen.last().unwrap().at - seen[0].at
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.server.server_addr())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.server.unblock();
    }
}

pub fn ok(body: &str) -> Answer {
    (200, Vec::new(), body.to_owned())
}
