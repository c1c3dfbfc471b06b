//! A plugin's own counters and gauges.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::budget::{Held, Pool};
use crate::metrics::{Custom, NodeMetrics};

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
        self.update(name, true, |value| value + amount as f64);
    }

    pub fn gauge(&self, name: &str, value: f64) {
        self.update(name, false, |_| value);
    }

    fn update(&self, name: &str, is_counter: bool, change: impl Fn(f64) -> f64) {
        let mut values = self.stage.custom.lock();
        if let Some(known) = values.get_mut(name) {
            *known =
                Custom { is_counter: known.is_counter && is_counter, value: change(known.value) };
            return;
        }
        let is_valid = (1..=MOST_NAME_BYTES).contains(&name.len())
            && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        if is_valid && values.len() < MOST_NAMES && self.names.lock().grow(1).is_ok() {
            values.insert(name.to_owned(), Custom { is_counter, value: change(0.0) });
        } else {
            let none_yet = Custom { is_counter: true, value: 0.0 };
            values.entry(REFUSED.to_owned()).or_insert(none_yet).value += 1.0;
        }
    }
}
