//! Where rows end up.
//!
//! A table is written in two halves. During an epoch a [`Stager`] turns rows into files that
//! nothing refers to, and describes them in an [`Intent`]. Once a checkpoint holds that intent,
//! [`commit`] puts them in the table, and can be repeated harmlessly after a crash.

pub mod cassandra;
mod commit;
mod compaction;
pub mod console;
pub mod dead_letters;
mod fit;
mod intent;
mod prune;
mod stager;
mod target;
mod upkeep;
mod upsert;

pub use commit::commit;
pub use intent::Intent;
pub use stager::{Staged, Stager};
pub use target::Target;
pub use upkeep::Upkeep;
