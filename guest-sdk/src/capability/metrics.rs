//! The plugin's own metrics. A name is lower-case letters, digits and `_`.

use super::host;

/// Adds to a counter. Each call leaves the sandbox, so count by the batch and not by the row.
pub fn count(name: &str, amount: u64) {
    host::metrics::count(name, amount);
}

/// Sets a gauge.
pub fn gauge(name: &str, value: f64) {
    host::metrics::gauge(name, value);
}
