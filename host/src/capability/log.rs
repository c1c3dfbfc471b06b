//! A plugin's messages, in the host's log.

use std::sync::Arc;

use parking_lot::Mutex;
use tracing::Level;

use crate::budget::{Allowance, Budget};
use crate::terminal::{escape, shorten};

pub const MOST_MESSAGE_BYTES: usize = 2048;
const MESSAGES_PER_SECOND: f64 = 10.0;

pub struct Log {
    stage: String,
    allowance: Allowance,
    budget: Arc<Budget>,
    /// Since the last message that was written: those over the stage's limit, and the tenant's.
    dropped: Mutex<[u64; 2]>,
}

impl Log {
    pub(super) fn new(stage: &str, budget: Arc<Budget>) -> Self {
        let allowance = Allowance::new(MESSAGES_PER_SECOND);
        Self { stage: stage.to_owned(), allowance, budget, dropped: Mutex::default() }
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
        let allowances = [Some(&self.allowance), self.budget.log.as_ref()];
        match allowances.iter().position(|allowance| allowance.is_some_and(|it| !it.admit())) {
            Some(spent) => {
                self.dropped.lock()[spent] += 1;
                false
            }
            None => {
                self.report_dropped();
                true
            }
        }
    }

    pub fn report_dropped(&self) {
        let (stage, [by_stage, by_tenant]) =
            (&self.stage, std::mem::take(&mut *self.dropped.lock()));
        if let Some(rate) = self.budget.log.as_ref().filter(|_| by_tenant > 0) {
            tracing::warn!(
                "stage {stage:?}: {} log messages were dropped, over the tenant's `limits.log_rate` of {:.3} a second",
                by_stage + by_tenant,
                rate.per_second()
            );
        } else if by_stage > 0 {
            tracing::warn!(
                "stage {stage:?}: {by_stage} log messages were dropped, over the limit of {MESSAGES_PER_SECOND} a second"
            );
        }
    }
}
