//! Sends the process's log to Azure Monitor, through the Logs Ingestion API.
//!
//! Whoever logs only adds a row to a bounded [`queue`]. A [`sender`] on a thread of its own empties
//! it, so nothing that the service does can hold up a pipeline.

mod queue;
mod sender;
mod settings;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::Serialize;
use serde_json::{Map, Value as Json};
use uuid::Uuid;

use self::queue::Queue;
use self::sender::Sender;
use self::settings::Settings;
use crate::error::Usage;
use crate::terminal::{counted, shorten};

/// How long an exit waits for the last rows to be sent.
const LAST_CHANCE: Duration = Duration::from_secs(3);

/// Half of what the service keeps of a value.
const MOST_MESSAGE_BYTES: usize = 32 << 10;

static DROPPED: AtomicU64 = AtomicU64::new(0);

/// How many of this process's records will never reach Log Analytics.
pub fn dropped_records() -> u64 {
    DROPPED.load(Ordering::Relaxed)
}

fn count_dropped(records: usize) {
    DROPPED.fetch_add(records as u64, Ordering::Relaxed);
}

/// One entry of the log, as a JSON log prints it.
#[derive(Serialize)]
pub struct Record {
    pub time: String,
    pub level: &'static str,
    /// `progress` or `log`.
    pub category: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pipeline: Option<String>,
    pub message: String,
    #[serde(flatten)]
    pub fields: Map<String, Json>,
}

pub struct LogAnalytics {
    queue: Arc<Queue>,
    computer: String,
    process: Uuid,
}

impl LogAnalytics {
    /// `None` unless the environment asks for it. Nothing connects until there is a record.
    pub fn from_env() -> Result<Option<Self>, Usage> {
        let Some(settings) = Settings::from_env().map_err(Usage)? else { return Ok(None) };
        let queue = Arc::new(Queue::new(settings.buffer.0));
        Sender::start(settings, queue.clone())
            .map_err(|error| Usage(format!("cannot send logs to Log Analytics: {error:#}")))?;
        Ok(Some(Self { queue, computer: computer(), process: Uuid::new_v4() }))
    }

    /// Users' tables and queries have these names, so none can change.
    pub fn send(&self, record: &Record) {
        let row = serde_json::json!({
            "TimeGenerated": record.time,
            "Computer": self.computer,
            "Process": self.process,
            "Level": record.level,
            "Category": record.category,
            "TenantName": record.tenant,
            "PipelineName": record.pipeline,
            "Message": shorten(&record.message, MOST_MESSAGE_BYTES),
            "Fields": record.fields,
        });
        self.queue.push(row.to_string());
    }

    /// Waits a little for what is left, and says how much never arrived.
    pub fn finish(&self) {
        count_dropped(self.queue.close(LAST_CHANCE));
        let dropped = dropped_records();
        if dropped > 0 {
            tracing::warn!(dropped, "Log Analytics never got {}", counted(dropped, "record"));
        }
    }
}

fn computer() -> String {
    let named = ["HOSTNAME", "COMPUTERNAME"].iter().find_map(|name| std::env::var(name).ok());
    let name = named.or_else(|| std::fs::read_to_string("/etc/hostname").ok());
    name.unwrap_or_default().trim().to_owned()
}
