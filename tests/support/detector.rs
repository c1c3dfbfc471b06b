//! A loopback server that holds its callers to Anomaly Detector's contract.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use chrono::{DateTime, Datelike, NaiveTime, Utc};
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use tiny_http::{Method, Request, Server};

use super::files_under;

pub const KEY: &str = "5ecre7-0f-the-detect0r-endp01nt";

/// What to do with a request, if not to answer it.
pub enum Fault {
    Status(u16, Value),
    /// Say nothing until the caller gives up.
    Silence,
}

pub struct Detector {
    server: Arc<Server>,
    shared: Arc<Shared>,
}

/// Is told how many requests came before. It may block, to hold its request in flight.
type Script = dyn Fn(usize) -> Option<Fault> + Send + Sync;

#[derive(Default)]
struct Shared {
    script: Mutex<Option<Arc<Script>>>,
    recordings: Mutex<Vec<Value>>,
    seen: Mutex<Seen>,
    silenced: Mutex<Vec<Request>>,
}

#[derive(Clone, Default)]
pub struct Seen {
    pub requests: usize,
    pub replayed: usize,
    pub in_flight: usize,
    pub most_in_flight: usize,
    /// How requests broke the contract.
    pub breaches: Vec<String>,
}

impl Detector {
    pub fn start() -> Self {
        let server = Arc::new(Server::http("127.0.0.1:0").unwrap());
        let detector = Self { server: server.clone(), shared: Arc::default() };
        let shared = detector.shared.clone();
        thread::spawn(move || {
            for request in server.incoming_requests() {
                let shared = shared.clone();
                thread::spawn(move || shared.serve(request));
            }
        });
        detector
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.server.server_addr())
    }

    pub fn script(&self, script: impl Fn(usize) -> Option<Fault> + Send + Sync + 'static) {
        *self.shared.script.lock() = Some(Arc::new(script));
    }

    /// From now on, a request that equals a recorded one gets the recorded reply.
    pub fn replay(&self, folder: &Path) {
        let files = files_under(folder).into_iter();
        let files = files.filter(|file| file.extension().is_some_and(|it| it == "json"));
        let read = |file| serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
        *self.shared.recordings.lock() = files.map(read).collect();
    }

    /// It fails the test if any request broke the contract.
    #[track_caller]
    pub fn seen(&self) -> Seen {
        let seen = self.shared.seen.lock().clone();
        assert!(seen.breaches.is_empty(), "{:?}", seen.breaches.first());
        seen
    }
}

impl Drop for Detector {
    fn drop(&mut self) {
        self.server.unblock();
    }
}

impl Shared {
    fn serve(&self, mut request: Request) {
        let mut body = Vec::new();
        // A killed caller leaves half a request behind.
        let read = request.as_reader().read_to_end(&mut body).ok();
        if read.is_none() || read != request.body_length() {
            return;
        }
        let number = {
            let mut seen = self.seen.lock();
            seen.in_flight += 1;
            seen.most_in_flight = seen.most_in_flight.max(seen.in_flight);
            seen.requests += 1;
            seen.requests - 1
        };
        let answer = self.answer(&request, &body).unwrap_or_else(|breach| {
            self.seen.lock().breaches.push(breach.clone());
            (400, json!({ "code": "BadArgument", "message": breach }))
        });
        let script = self.script.lock().clone();
        let fault = script.and_then(|script| script(number));
        self.seen.lock().in_flight -= 1;
        match fault {
            None => reply(request, answer.0, &answer.1),
            Some(Fault::Status(status, body)) => reply(request, status, &body),
            Some(Fault::Silence) => self.silenced.lock().push(request),
        }
    }

    fn answer(&self, request: &Request, body: &[u8]) -> Result<(u16, Value), String> {
        let has = |name, value: &str| {
            request.headers().iter().any(|header| header.field.equiv(name) && header.value == value)
        };
        if !has("Ocp-Apim-Subscription-Key", KEY) {
            return Ok((401, json!({ "error": { "code": "401", "message": "Access denied." } })));
        }
        let path = request.url();
        let parts: Vec<&str> = path.split('/').collect();
        let [
            "",
            "anomalydetector",
            version @ ("v1.0" | "v1.1"),
            "timeseries",
            call @ ("last" | "entire"),
            "detect",
        ] = parts[..]
        else {
            return Err(format!("no such path: {path}"));
        };
        if *request.method() != Method::Post || !has("Content-Type", "application/json") {
            return Err("not a POST of JSON".into());
        }
        let question: Question = serde_json::from_slice(body).map_err(|error| error.to_string())?;
        question.check()?;
        let is_same = |recording: &&Value| {
            recording["path"] == path && recorded_question(recording) == question
        };
        if let Some(recording) = self.recordings.lock().iter().find(is_same) {
            self.seen.lock().replayed += 1;
            return Ok((200, recording["response"].clone()));
        }
        Ok((200, question.made_up_answer(version, call)))
    }
}

/// Closes the connection. In a burst, tiny_http can leave a new one waiting for a thread that an
/// idle one holds.
fn reply(request: Request, status: u16, body: &Value) {
    let body = if body.is_null() { String::new() } else { body.to_string() };
    let retry_after = if status == 429 { "Retry-After: 1\r\n" } else { "" };
    let length = body.len();
    let head = format!(
        "HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {length}\r\n{retry_after}"
    );
    let mut writer = request.into_writer();
    writer.write_all(format!("{head}\r\n{body}").as_bytes()).and_then(|()| writer.flush()).ok();
}

#[derive(Deserialize, PartialEq)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Question {
    pub series: Vec<Point>,
    pub granularity: String,
    custom_interval: Option<i64>,
    period: Option<u32>,
    pub sensitivity: Option<u8>,
    pub max_anomaly_ratio: Option<f64>,
}

#[derive(Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct Point {
    pub timestamp: DateTime<Utc>,
    pub value: f64,
}

/// One of Microsoft's SDKs sent its numbers as strings.
pub fn recorded_question(recording: &Value) -> Question {
    let mut request = recording["request"].clone();
    for point in request["series"].as_array_mut().unwrap() {
        if let Some(text) = point["value"].as_str() {
            point["value"] = text.parse::<f64>().unwrap().into();
        }
    }
    serde_json::from_value(request).unwrap()
}

impl Question {
    fn check(&self) -> Result<(), String> {
        let require = |holds: bool, rule: &str| if holds { Ok(()) } else { Err(rule.to_owned()) };
        require((12..=8640).contains(&self.series.len()), "12 to 8,640 points")?;
        require(self.sensitivity.is_none_or(|it| it <= 99), "sensitivity up to 99")?;
        require(
            self.max_anomaly_ratio.is_none_or(|it| it > 0.0 && it <= 0.49),
            "ratio up to 0.49",
        )?;
        let steps: Option<Vec<i64>> =
            self.series.iter().map(|it| self.step(it.timestamp)).collect();
        let steps = steps.ok_or("times on the grid of a known granularity")?;
        require(steps.is_sorted_by(|a, b| a < b), "times ascending and unique")?;
        let span = steps[steps.len() - 1] - steps[0] + 1;
        require((span - steps.len() as i64) * 10 < span, "under a tenth of the points missing")
    }

    /// How many steps a time is from the first, if that is a whole number.
    fn step(&self, time: DateTime<Utc>) -> Option<i64> {
        let first = self.series[0].timestamp;
        let micros = (time - first).num_microseconds()?;
        let months = (time.year() - first.year()) * 12 + time.month() as i32 - first.month() as i32;
        let months =
            (time.day() == 1 && time.time() == NaiveTime::MIN).then_some(i64::from(months));
        let (distance, unit) = match self.granularity.as_str() {
            "yearly" => (months?, 12),
            "monthly" => (months?, 1),
            "weekly" => (micros, 604_800_000_000),
            "daily" => (micros, 86_400_000_000),
            "hourly" => (micros, 3_600_000_000),
            "minutely" => (micros, 60_000_000),
            "secondly" => (micros, 1_000_000),
            _ => return None,
        };
        let unit = unit * self.custom_interval.unwrap_or(1);
        (distance % unit == 0).then(|| distance / unit)
    }

    /// Expects each value to be 1 more than it is, so that a verdict shows whose it is.
    fn made_up_answer(&self, version: &str, call: &str) -> Value {
        let each = |make: fn(f64) -> Value| match call {
            "last" => make(self.series[self.series.len() - 1].value),
            _ => self.series.iter().map(|point| make(point.value)).collect(),
        };
        let plural = if call == "last" { "" } else { "s" };
        let mut answer = json!({
            "period": 0,
            "isAnomaly": each(|_| json!(false)),
            "isPositiveAnomaly": each(|_| json!(false)),
            "isNegativeAnomaly": each(|_| json!(false)),
            format!("expectedValue{plural}"): each(|value| json!(value + 1.0)),
            format!("upperMargin{plural}"): each(|_| json!(2.0)),
            format!("lowerMargin{plural}"): each(|_| json!(3.0)),
        });
        if version == "v1.1" {
            answer["severity"] = each(|_| json!(0.0));
        }
        answer
    }
}
