//! What an epoch owes a table. This is stored in checkpoints, and needs no manifest to carry out.

use deltalake::kernel::{Add, StructType};
use serde::{Deserialize, Serialize};

use crate::manifest::Mode;
use crate::storage::Checked;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Intent {
    /// The table's place, as seen from the state store.
    pub table: String,
    pub table_id: String,
    /// The columns and the partitioning that the files were written for.
    pub columns: StructType,
    pub partition_by: Vec<String>,
    pub mode: Mode,
    pub key: Vec<String>,
    /// In `append` mode: Parquet files in the table's folder.
    pub files: Vec<Add>,
    /// In the other modes: logs of upserts and deletes in the state store, oldest first.
    pub changes: Vec<Checked>,
    pub compaction: Option<Compaction>,
}

/// Small files, and larger ones with the same rows.
///
/// It reaches the table through a checkpoint, as rows do. If it were committed directly, a writer
/// that had been fenced could commit files that its successor has since cleaned up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Compaction {
    pub remove: Vec<String>,
    pub add: Vec<Add>,
}

impl Intent {
    pub fn has_rows(&self) -> bool {
        !self.files.is_empty() || !self.changes.is_empty()
    }
}
