//! The last lines that each pipeline logged, for those who cannot see the host's log.

use std::collections::VecDeque;
use std::fmt::{Debug, Write};
use std::sync::Arc;

use chrono::{SecondsFormat, Utc};
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;
use tracing::field::Field;
use tracing::{Event, Span, Subscriber};
use tracing_subscriber::layer::Context;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::{Layer, Registry};

use crate::terminal::shorten;

const MOST_LINES: usize = 200;
const MOST_LINE_BYTES: usize = 4096;

#[derive(Clone, Serialize, JsonSchema)]
pub struct LogLine {
    /// RFC 3339.
    pub time: String,
    /// `error`, `warn`, `info` or `debug`.
    pub level: String,
    pub message: String,
}

#[derive(Default)]
pub struct RecentLog(Mutex<VecDeque<LogLine>>);

impl RecentLog {
    /// From now on, [`KeepRecent`] puts here whatever is logged inside `span`.
    pub(super) fn of(span: &Span) -> Arc<Self> {
        let log = Arc::<Self>::default();
        span.with_subscriber(|(id, subscriber)| {
            let span = subscriber.downcast_ref::<Registry>().and_then(|spans| spans.span(id));
            span.inspect(|span| span.extensions_mut().insert(log.clone()));
        });
        log
    }

    /// Oldest first.
    pub fn lines(&self) -> Vec<LogLine> {
        self.0.lock().iter().cloned().collect()
    }
}

pub struct KeepRecent;

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for KeepRecent {
    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let mut spans = context.event_scope(event).into_iter().flatten();
        let log = spans.find_map(|span| span.extensions().get::<Arc<RecentLog>>().cloned());
        // One of these comes with every epoch, and they would push out all else.
        let Some(log) = log.filter(|_| event.metadata().target() != "weir_host::progress") else {
            return;
        };
        let mut message = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(message, "{value:?}"),
                name => write!(message, " {name}={value:?}"),
            };
        });
        let mut lines = log.0.lock();
        if lines.len() == MOST_LINES {
            lines.pop_front();
        }
        lines.push_back(LogLine {
            time: Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true),
            level: event.metadata().level().as_str().to_lowercase(),
            message: shorten(&message, MOST_LINE_BYTES).into_owned(),
        });
    }
}
