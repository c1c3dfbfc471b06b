//! The plugin's own metrics. A name is lower-case letters, digits and `_`.
//!
//! ```
//! use weir_sdk::{metrics, testing};
//!
//! metrics::count("misses", 2);
//! metrics::count("misses", 3);
//! metrics::gauge("cache_fill", 0.5);
//! assert_eq!(["misses", "cache_fill"].map(testing::metric), [Some(5.0), Some(0.5)]);
//! ```

use super::host;

/// Adds to a counter. Each call leaves the sandbox, so count by the batch and not by the row.
pub fn count(name: &str, amount: u64) {
    host::metrics::count(name, amount);
}

/// Sets a gauge.
pub fn gauge(name: &str, value: f64) {
    host::metrics::gauge(name, value);
}
