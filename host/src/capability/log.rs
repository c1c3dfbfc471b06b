//! A plugin's messages, in the host's log.

use std::time::Instant;

use parking_lot::Mutex;
use tracing::Level;

use crate::terminal::{escape, shorten};

pub const MOST_MESSAGE_BYTES: usize = 2048;
const BURST: f64 = 100.0;
const MESSAGES_PER_SECOND: f64 = 10.0;

pub struct Log {
    stage: String,
    allowance: Mutex<Allowance>,
}

struct Allowance {
    messages: f64,
    counted_at: Instant,
    dropped: u64,
}

impl Log {
    pub(super) fn new(stage: &str) -> Self {
        let allowance = Allowance { messages: BURST, counted_at: Instant::now(), dropped: 0 };
        Self { stage: stage.to_owned(), allowance: Mutex::new(allowance) }
    }

    pub fn write(&self, level: Level, message: &str) {
        let is_hidden = level == Level::DEBUG && !tracing::enabled!(Level::DEBUG);
        if is_hidden || !self.admit() {
            return;
        }
        let message = shorten(message, MOST_MESSAGE_BYTES);
        let line = format!("stage {:?}: {}", self.stage, escape(&message));
        match level {
            Level::ERROR => tracing::error!("{line}"),
            Level::WARN => tracing::warn!("{line}"),
            Level::INFO => tracing::info!("{line}"),
            _ => tracing::debug!("{line}"),
        }
    }

    fn admit(&self) -> bool {
        let mut allowance = self.allowance.lock();
        let earned = allowance.counted_at.elapsed().as_secs_f64() * MESSAGES_PER_SECOND;
        allowance.messages = BURST.min(allowance.messages + earned);
        allowance.counted_at = Instant::now();
        if allowance.messages < 1.0 {
            allowance.dropped += 1;
            return false;
        }
        allowance.messages -= 1.0;
        self.report_dropped(std::mem::take(&mut allowance.dropped));
        true
    }

    fn report_dropped(&self, dropped: u64) {
        if dropped > 0 {
            tracing::warn!(
                "stage {:?}: {dropped} log messages were dropped, over the limit of {MESSAGES_PER_SECOND} a second",
                self.stage
            );
        }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        self.report_dropped(self.allowance.lock().dropped);
    }
}
