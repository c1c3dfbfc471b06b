//! A loopback stand-in for Key Vault, the Logs Ingestion API, and the Entra tenant that they trust.
//!
//! It follows Microsoft's reference: a token is for one audience and for a time, each call needs its
//! `api-version`, and an error is `{"error": {"code": ..., "message": ...}}`.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};
use tiny_http::{Header, Request, Response, Server};

use super::{Project, repository};

pub const TOKEN_PREFIX: &str = "mock-token-";
const RULE: &str = "dcr-00112233445566778899aabbccddeeff";
const MOST_CALL_BYTES: usize = 1 << 20;

/// As a status to fail with: the request gets no answer at all.
pub const SILENCE: u16 = 0;

pub struct Azure {
    server: Arc<Server>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub struct State {
    pub entra: Service,
    pub vault: Service,
    pub ingestion: Service,
    /// By `VAULT/SECRET` or `VAULT/SECRET/VERSION`.
    pub secrets: HashMap<String, String>,
    /// Each takes the place of a secret once that has been read.
    pub next_secrets: HashMap<String, String>,
    /// What `Weir_CL` holds.
    pub rows: Vec<Value>,
    pub token_lifetime: Duration,
    /// The scope and the end of each token that is good.
    pub tokens: HashMap<String, (String, Instant)>,
    unanswered: Vec<Request>,
}

#[derive(Default)]
pub struct Service {
    /// The statuses of the next answers. A 429 says to wait a second.
    pub fail_next: VecDeque<u16>,
    /// The status of all answers after those.
    pub outage: Option<u16>,
    /// The status and the time of each answer so far.
    pub answers: Vec<(u16, Instant)>,
}

impl Service {
    pub fn statuses(&self) -> Vec<u16> {
        self.answers.iter().map(|(status, _)| *status).collect()
    }
}

impl Azure {
    /// Gives the project an identity here, and its vaults.
    pub fn start(project: &mut Project) -> Self {
        let server = Arc::new(Server::http("127.0.0.1:0").unwrap());
        let state = State { token_lifetime: Duration::from_secs(3600), ..State::default() };
        let this = Self { server: server.clone(), state: Arc::new(Mutex::new(state)) };
        let state = this.state.clone();
        std::thread::spawn(move || server.incoming_requests().for_each(|it| answer(it, &state)));
        project.set("AZURE_AUTHORITY_HOST", this.url());
        project.set("AZURE_TENANT_ID", "tenant");
        project.set("AZURE_CLIENT_ID", "app");
        project.set("AZURE_CLIENT_SECRET", "client-secret");
        project.set("WEIR_KEY_VAULT_URL", format!("{}/vaults/{{vault}}", this.url()));
        this
    }

    /// As [`Azure::start`], and the project sends its log here.
    pub fn with_log_analytics(project: &mut Project) -> Self {
        let this = Self::start(project);
        project.set("WEIR_LOG_ANALYTICS_ENDPOINT", this.url());
        project.set("WEIR_LOG_ANALYTICS_RULE", RULE);
        this
    }

    fn url(&self) -> String {
        format!("http://{}", self.server.server_addr())
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub fn set_secret(&self, reference: &str, value: &str) {
        self.state().secrets.insert(reference.to_owned(), value.to_owned());
    }
}

impl Drop for Azure {
    fn drop(&mut self) {
        self.server.unblock();
    }
}

/// A request, as far as the services read it.
struct Call {
    /// The method and the URL.
    line: String,
    token: String,
    content_type: String,
    body: String,
}

/// The status and the body of a success, or the status of a failure.
type Outcome = Result<(u16, String), u16>;

fn answer(mut request: Request, state: &Mutex<State>) {
    let mut body = String::new();
    if request.as_reader().read_to_string(&mut body).is_err() {
        return;
    }
    let header = |name: &'static str| {
        let found = request.headers().iter().find(|header| header.field.equiv(name));
        found.map_or("", |header| header.value.as_str())
    };
    let call = Call {
        line: format!("{} {}", request.method(), request.url()),
        token: header("authorization").strip_prefix("Bearer ").unwrap_or_default().to_owned(),
        content_type: header("content-type").to_owned(),
        body,
    };
    let state = &mut *state.lock();
    type Serve = fn(&mut State, &Call) -> Outcome;
    let (service, serve): (fn(&mut State) -> &mut Service, Serve) =
        match request.url().split('/').nth(1) {
            Some("vaults") => (|state| &mut state.vault, State::get_secret),
            Some("dataCollectionRules") => (|state| &mut state.ingestion, State::upload),
            _ => (|state| &mut state.entra, State::issue_token),
        };
    let failure = service(state).fail_next.pop_front().or(service(state).outage);
    let outcome = failure.map_or_else(|| serve(state, &call), Err);
    let (status, body) = outcome.unwrap_or_else(|status| (status, error(status, &call.token)));
    service(state).answers.push((status, Instant::now()));
    if status == SILENCE {
        return state.unanswered.push(request);
    }
    let mut response = Response::from_string(body).with_status_code(status);
    if status == 429 {
        response.add_header(Header::from_bytes("Retry-After", "1").unwrap());
    }
    request.respond(response).ok();
}

/// It repeats the token, as a careless server might.
fn error(status: u16, token: &str) -> String {
    let code = match status {
        400 => "BadRequest",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "NotFound",
        413 => "ContentLengthLimitExceeded",
        429 => "Throttled",
        _ => "ServiceUnavailable",
    };
    json!({ "error": { "code": code, "message": format!("{code} for {token}") } }).to_string()
}

impl State {
    fn issue_token(&mut self, call: &Call) -> Outcome {
        let form: HashMap<_, _> = url::form_urlencoded::parse(call.body.as_bytes()).collect();
        if call.line != "POST /tenant/oauth2/v2.0/token" || form["client_secret"] != "client-secret"
        {
            return Err(401);
        }
        let (token, lifetime) =
            (format!("{TOKEN_PREFIX}{}", fastrand::u64(..)), self.token_lifetime);
        self.tokens.insert(token.clone(), (form["scope"].to_string(), Instant::now() + lifetime));
        Ok((200, json!({ "access_token": token, "expires_in": lifetime.as_secs() }).to_string()))
    }

    fn authorize(&self, call: &Call, audience: &str) -> Result<(), u16> {
        let (scope, end) = self.tokens.get(&call.token).ok_or(401_u16)?;
        let is_good = *scope == format!("https://{audience}/.default") && Instant::now() < *end;
        if is_good { Ok(()) } else { Err(401) }
    }

    fn get_secret(&mut self, call: &Call) -> Outcome {
        self.authorize(call, "vault.azure.net")?;
        let path = call
            .line
            .strip_prefix("GET /vaults/")
            .and_then(|it| it.strip_suffix("?api-version=7.4"));
        let (vault, secret) = path.and_then(|path| path.split_once("/secrets/")).ok_or(400_u16)?;
        let reference = format!("{vault}/{secret}");
        let value = self.secrets.get(&reference).ok_or(404_u16)?.clone();
        self.secrets.extend(self.next_secrets.remove_entry(&reference));
        Ok((200, json!({ "value": value, "attributes": { "enabled": true } }).to_string()))
    }

    /// It is stricter than the service, which ignores a column that the rule does not declare.
    fn upload(&mut self, call: &Call) -> Outcome {
        self.authorize(call, "monitor.azure.com")?;
        let stream = format!("/dataCollectionRules/{RULE}/streams/Custom-Weir_CL");
        if call.line != format!("POST {stream}?api-version=2023-01-01") {
            return Err(404);
        }
        if call.body.len() > MOST_CALL_BYTES {
            return Err(413);
        }
        let template = std::fs::read(repository().join("docs/log-analytics.json")).unwrap();
        let template: Value = serde_json::from_slice(&template).unwrap();
        let columns = template["variables"]["columns"].as_array().unwrap();
        let rows: Vec<Value> = serde_json::from_str(&call.body).map_err(|_| 400_u16)?;
        if call.content_type != "application/json" || !rows.iter().all(|row| fits(row, columns)) {
            return Err(400);
        }
        self.rows.extend(rows);
        Ok((204, String::new()))
    }
}

fn fits(row: &Value, columns: &[Value]) -> bool {
    let has = |column: &Value| {
        row.get(column["name"].as_str().unwrap()).is_some_and(|value| {
            match column["type"].as_str() {
                Some("datetime") => value
                    .as_str()
                    .is_some_and(|it| chrono::DateTime::parse_from_rfc3339(it).is_ok()),
                Some("string") => value.is_string() || value.is_null(),
                _ => value.is_object(),
            }
        })
    };
    row.as_object().is_some_and(|row| row.len() == columns.len()) && columns.iter().all(has)
}
