//! When an endpoint may be called next: its rate, its `Retry-After`, and backoff.

use std::time::Duration;

use chrono::{DateTime, Utc};
use parking_lot::Mutex;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use tokio::time::Instant;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);

/// Shared by all callers of one endpoint, so that one throttled call holds back the rest.
pub(super) struct Pacing {
    spacing: Duration,
    /// Callers queue on this, first come first served.
    turn: tokio::sync::Mutex<()>,
    state: Mutex<State>,
}

struct State {
    next_call: Instant,
    failing_since: Option<Instant>,
}

impl Pacing {
    pub(super) fn new(spacing: Duration) -> Self {
        let state = State { next_call: Instant::now(), failing_since: None };
        Self { spacing, turn: tokio::sync::Mutex::new(()), state: Mutex::new(state) }
    }

    pub(super) async fn wait_for_turn(&self) {
        let _turn = self.turn.lock().await;
        loop {
            let next_call = {
                let (mut state, now) = (self.state.lock(), Instant::now());
                if state.next_call <= now {
                    state.next_call = now + self.spacing;
                    return;
                }
                state.next_call
            };
            tokio::time::sleep_until(next_call).await;
        }
    }

    pub(super) fn succeeded(&self) {
        self.state.lock().failing_since = None;
    }

    /// Notes a failed attempt, counted from 0, and gives the pause before the next. The pause also
    /// grows with the length of an outage, since a plugin may begin again as often as it likes.
    pub(super) fn failed(&self, attempt: u32, retry_after: Option<Duration>) -> Duration {
        let (mut state, now) = (self.state.lock(), Instant::now());
        if let Some(retry_after) = retry_after {
            state.next_call = state.next_call.max(now + retry_after.min(LONGEST_RETRY_AFTER));
        }
        let outage = now - *state.failing_since.get_or_insert(now);
        let pause = (FIRST_PAUSE * 2u32.pow(attempt)).max(outage / 4).min(LONGEST_PAUSE);
        pause.mul_f64(0.75 + fastrand::f64() / 2.0)
    }
}

/// The header is a number of seconds, or a date.
pub(super) fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => (DateTime::parse_from_rfc2822(text).ok()?.to_utc() - Utc::now()).to_std().ok(),
    }
}
