//! Sends Weir's own log to standard error.

use std::io::{self, IsTerminal};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::progress;
use crate::error::Usage;

/// Libraries' logs stay off at every level, since they may quote a URL with its signature.
pub(super) fn install() -> Result<(), Usage> {
    let level = match std::env::var("WEIR_LOG").ok().filter(|level| !level.is_empty()) {
        None => LevelFilter::INFO,
        Some(level) => level.parse().map_err(|_| {
            Usage(format!("WEIR_LOG is {level:?}; set it to error, warn, info or debug"))
        })?,
    };
    let lines = tracing_subscriber::fmt::layer()
        .with_target(false)
        .with_ansi(io::stderr().is_terminal())
        .log_internal_errors(false)
        .with_writer(|| progress::AboveProgress);
    tracing_subscriber::registry()
        .with(lines)
        .with(crate::pipeline::KeepRecent)
        .with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level).with_target(
            "weir_host::progress",
            if level >= LevelFilter::DEBUG { level } else { LevelFilter::OFF },
        ))
        .init();
    Ok(())
}
