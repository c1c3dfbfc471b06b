//! Delta tables, through deltalake: their log, and their Parquet files.
//!
//! What to write and when is for [`crate::sink`].

mod features;
mod log_store;
mod partition;
mod read;
mod snapshot;
mod table;
mod upkeep;
mod write;

pub use features::{check_readable, check_writable};
pub use read::{conform, read_file};
pub use snapshot::{Layout, Snapshot};
pub use table::{Commit, Table, removal};
pub use upkeep::{checkpoint_log, unreferenced_files};
pub use write::DataWriter;
