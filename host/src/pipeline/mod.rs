//! A pipeline's life: claim the state, recover, run the dataflow, and commit its epochs.

mod committer;
mod compatible;
mod discovery;
pub mod history;
mod monitor;
mod recent_log;
mod recover;
mod reset;
mod run;
mod summary;

pub use compatible::check_state;
pub use monitor::{DEFAULT_TENANT, Fleet, Monitor, Status};
pub use recent_log::{KeepRecent, LogLine};
pub use reset::{Reset, accept_tables};
pub use run::{Options, Running};
pub use summary::Summary;
