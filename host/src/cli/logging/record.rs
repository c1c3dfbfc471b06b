//! Turns what was traced into a [`Record`], with numbers kept as numbers.

use std::fmt::Debug;

use chrono::{SecondsFormat, Utc};
use serde_json::{Map, Value as Json};
use tracing::field::{Field, Visit};
use tracing::span::Attributes;
use tracing::{Event, Level};

use crate::log_analytics::Record;

/// The pipeline that a span is around.
#[derive(Clone)]
pub(super) struct Owner {
    tenant: String,
    pipeline: String,
}

impl Owner {
    pub(super) fn of(span: &Attributes<'_>) -> Option<Self> {
        let mut fields = Fields::default();
        span.record(&mut fields);
        Some(Self { tenant: fields.take("tenant")?, pipeline: fields.take("pipeline")? })
    }
}

pub(super) fn of_text(level: Level, message: &str) -> Record {
    Record {
        time: Utc::now().to_rfc3339_opts(SecondsFormat::Micros, true),
        level: match level {
            Level::ERROR => "error",
            Level::WARN => "warn",
            Level::INFO => "info",
            _ => "debug",
        },
        category: "log",
        tenant: None,
        pipeline: None,
        message: message.to_owned(),
        fields: Map::new(),
    }
}

pub(super) fn of_event(event: &Event<'_>, owner: Option<Owner>, is_progress: bool) -> Record {
    let mut fields = Fields::default();
    event.record(&mut fields);
    let plain = of_text(*event.metadata().level(), &fields.take("message").unwrap_or_default());
    let (tenant, pipeline) = owner.map(|owner| (owner.tenant, owner.pipeline)).unzip();
    Record {
        category: if is_progress { "progress" } else { plain.category },
        tenant: fields.take("tenant").or(tenant),
        pipeline: fields.take("pipeline").or(pipeline),
        fields: fields.0,
        ..plain
    }
}

#[derive(Default)]
struct Fields(Map<String, Json>);

impl Fields {
    fn set(&mut self, field: &Field, value: impl Into<Json>) {
        self.0.insert(field.name().to_owned(), value.into());
    }

    fn take(&mut self, name: &str) -> Option<String> {
        self.0.shift_remove(name)?.as_str().map(str::to_owned)
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.set(field, format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.set(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.set(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field, value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.set(field, value);
    }
}
