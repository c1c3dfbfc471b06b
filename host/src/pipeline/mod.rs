//! A pipeline's life: claim the state, recover, run the dataflow, and commit its epochs.

mod committer;
mod compatible;
mod discovery;
mod recover;
mod reset;
mod run;
mod summary;

pub use compatible::check_state;
pub use reset::{Reset, accept_tables};
pub use run::{Options, Running};
pub use summary::Summary;
