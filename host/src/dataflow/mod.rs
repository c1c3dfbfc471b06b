//! Runs a plan as a timely dataflow.
//!
//! Time in the dataflow is a [`round::Round`]. In each round a worker reads a bounded amount from
//! its partitions, and pushes it through the stateless stages by plain calls ([`chain`]). Only three
//! things cross between workers, each to an operator that acts when timely says that the round is
//! complete ([`graph`]):
//!
//! ```text
//!          reports ──► conductor ──── watermarks ───┬─────────────┐
//!   feed ─┤                                         ▼             ▼
//!          rows, by key ──────────────────────► keyed stage ─► keyed stage ─► gather ─► commit
//! ```
//!
//! A worker has only a few rounds in flight, which bounds every queue. An epoch ends with a round
//! that every worker joins, and in which every keyed stage takes its snapshot.

mod alignment;
mod chain;
mod conductor;
mod exchange;
mod feed;
mod gate;
mod graph;
mod job;
mod keyed;
mod lane;
mod leader;
mod message;
mod outputs;
mod quota;
pub mod recent;
mod round;
mod state;
mod team;
mod transform;
mod watermark;
mod worker;

pub use job::{Job, Start, Until};
pub use lane::{Deal, Lane};
pub use message::{Ending, EpochEnd};
pub use outputs::Outputs;
pub use team::Team;
pub use watermark::NO_TIME;
pub use worker::run;
