//! What a plugin may reach outside the sandbox. Natively, [`testing`](crate::testing) stands in for
//! the host.

pub mod files;
pub mod http;
pub mod log;
pub mod metrics;
pub mod tables;

#[cfg(target_family = "wasm")]
use crate::bindings::wit as host;
#[cfg(not(target_family = "wasm"))]
use crate::testing::host;
