//! A plugin's own counters and gauges.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::budget::{Held, Pool};
use crate::metrics::NodeMetrics;

const MOST_NAMES: usize = 64;
const MOST_NAME_BYTES: usize = 64;

/// Counts the updates that had a bad name, or one name too many.
const REFUSED: &str = "refused_metrics";

pub struct Metrics {
    stage: Arc<NodeMetrics>,
    /// Of the names that the tenant may have.
    names: Mutex<Held>,
}

impl Metrics {
    pub(super) fn new(stage: Arc<NodeMetrics>, names: &Pool) -> Self {
        Self { stage, names: Mutex::new(names.hold_nothing()) }
    }

    pub fn count(&self, name: &str, amount: u64) {
        self.update(name, |value| value + amount as f64);
    }

    pub fn gauge(&self, name: &str, value: f64) {
        self.update(name, |_| value);
    }

    fn update(&self, name: &str, change: impl Fn(f64) -> f64) {
        let mut values = self.stage.custom.lock();
        if let Some(value) = values.get_mut(name) {
            *value = change(*value);
            return;
        }
        let is_valid = (1..=MOST_NAME_BYTES).contains(&name.len())
            && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        if is_valid && values.len() < MOST_NAMES && self.names.lock().grow(1).is_ok() {
            values.insert(name.to_owned(), change(0.0));
        } else {
            *values.entry(REFUSED.to_owned()).or_default() += 1.0;
        }
    }
}
