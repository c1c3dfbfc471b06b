//! Weir's own log: on standard error as text or JSON, and in Log Analytics if that is set up.

mod record;
mod text;

use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;

use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use super::progress::AboveProgress;
use crate::error::Usage;
use crate::log_analytics::{LogAnalytics, Record};
use crate::pipeline::KeepRecent;
use crate::storage::without_secrets;
use crate::terminal::escape_lines;

/// The target of the record that each epoch leaves.
const PROGRESS: &str = "weir_host::progress";

static LOG: OnceLock<Log> = OnceLock::new();

struct Log {
    is_json: bool,
    has_colour: bool,
    prints_progress: bool,
    analytics: Option<LogAnalytics>,
}

/// Libraries' logs stay off at every level, since they may quote a URL with its signature.
pub(super) fn install() -> Result<(), Usage> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let level = match variable("WEIR_LOG") {
        None => LevelFilter::INFO,
        Some(level) => level.parse().map_err(|_| {
            Usage(format!("WEIR_LOG is {level:?}; set it to error, warn, info or debug"))
        })?,
    };
    let is_json = match variable("WEIR_LOG_FORMAT").as_deref() {
        None | Some("text") => false,
        Some("json") => true,
        Some(other) => {
            return Err(Usage(format!("WEIR_LOG_FORMAT is {other:?}; set it to text or json")));
        }
    };
    let analytics = LogAnalytics::from_env()?;
    let prints_progress = level >= if is_json { LevelFilter::INFO } else { LevelFilter::DEBUG };
    let progress =
        if prints_progress || analytics.is_some() { LevelFilter::INFO } else { LevelFilter::OFF };
    let has_colour = io::stderr().is_terminal() && variable("NO_COLOR").is_none();
    let log = LOG.get_or_init(|| Log { is_json, has_colour, prints_progress, analytics });
    let targets = [(env!("CARGO_CRATE_NAME"), level), (PROGRESS, progress)];
    tracing_subscriber::registry()
        .with(log)
        .with(KeepRecent)
        .with(Targets::new().with_targets(targets))
        .init();
    Ok(())
}

/// Tells the user something at any level: as it is, or in a JSON log as a record.
pub(super) fn print(text: &str) {
    announce(Level::INFO, "", text);
}

/// As [`print`], for the error that ends the process.
pub(super) fn print_failure(error: &anyhow::Error) {
    announce(Level::ERROR, "error: ", &without_secrets(error).to_string());
}

fn announce(level: Level, label: &str, text: &str) {
    let log = LOG.get();
    if log.is_none_or(|log| !log.is_json) {
        let _ = writeln!(io::stderr(), "{label}{}", escape_lines(text));
    }
    if let Some(log) = log {
        log.write(&record::of_text(level, text), log.is_json);
    }
}

/// The last thing before an exit.
pub(super) fn finish() {
    if let Some(analytics) = LOG.get().and_then(|log| log.analytics.as_ref()) {
        analytics.finish();
    }
}

impl Log {
    fn write(&self, record: &Record, is_printed: bool) {
        if let Some(analytics) = &self.analytics {
            analytics.send(record);
        }
        if !is_printed {
            return;
        }
        let line =
            if self.is_json { text::json(record) } else { text::plain(record, self.has_colour) };
        // With standard error gone, there is nowhere to say so.
        let _ = AboveProgress.write_all((line + "\n").as_bytes());
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for &'static Log {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        if let Some((span, owner)) = context.span(id).zip(record::Owner::of(attributes)) {
            span.extensions_mut().insert(owner);
        }
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let mut spans = context.event_scope(event).into_iter().flatten();
        let owner = spans.find_map(|span| span.extensions().get::<record::Owner>().cloned());
        let is_progress = event.metadata().target() == PROGRESS;
        let record = record::of_event(event, owner, is_progress);
        self.write(&record, self.prints_progress || !is_progress);
    }
}
