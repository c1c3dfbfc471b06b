//! Writes rows as Parquet files in a table's folder. Nothing refers to them until they are committed.

use std::sync::Arc;

use anyhow::Result;
use deltalake::arrow::array::RecordBatch;
use deltalake::datafile::writer::{PartitionWriter, PartitionWriterConfig};
use deltalake::kernel::Add;
use deltalake::parquet::basic::Compression;
use deltalake::parquet::file::properties::WriterProperties;
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;

use super::{Layout, partition};
use crate::storage::{Author, Folder};

/// Of rows in memory. The file is several times smaller.
const MOST_INPUT_BYTES: usize = 256 << 20;

/// Delta's default.
const COLUMNS_WITH_STATISTICS: &str = "32";

/// It has one file open at a time, so give it each partition's rows together.
pub struct DataWriter {
    folder: Folder,
    layout: Layout,
    author: Author,
    epoch: u64,
    open: Option<OpenFile>,
    written: Vec<Add>,
}

/// deltalake encodes into memory and works out the statistics. The file then gets a name of ours,
/// and goes out in one put that can be tried again.
struct OpenFile {
    partition: partition::Values,
    memory: Arc<InMemory>,
    writer: PartitionWriter,
    input_bytes: usize,
}

impl DataWriter {
    pub fn new(folder: &Folder, layout: &Layout, author: Author, epoch: u64) -> Self {
        Self {
            folder: folder.clone(),
            layout: layout.clone(),
            author,
            epoch,
            open: None,
            written: Vec::new(),
        }
    }

    /// `batch` has the layout's schema.
    pub async fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        for (partition, rows) in partition::split(batch, &self.layout)? {
            let rows = rows.project(&self.layout.stored_columns())?;
            let is_done = |open: &OpenFile| {
                open.partition != partition || open.input_bytes >= MOST_INPUT_BYTES
            };
            if self.open.as_ref().is_some_and(is_done) {
                self.close_file().await?;
            }
            let open = match &mut self.open {
                Some(open) => open,
                none => none.insert(OpenFile::new(partition, &rows)?),
            };
            open.writer.write(&rows).await?;
            open.input_bytes += rows.get_array_memory_size();
        }
        Ok(())
    }

    /// Puts later rows in another file.
    pub async fn close_file(&mut self) -> Result<()> {
        let Some(OpenFile { partition, memory, writer, .. }) = self.open.take() else {
            return Ok(());
        };
        for encoded in writer.close().await? {
            let bytes = memory.get(&encoded.path.as_str().into()).await?.bytes().await?;
            let path =
                partition::folder(&partition) + &self.author.name(self.epoch, "snappy.parquet");
            self.folder.put(&path, bytes).await?;
            self.written.push(Add {
                path,
                partition_values: partition.iter().cloned().collect(),
                ..encoded
            });
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Result<Vec<Add>> {
        self.close_file().await?;
        Ok(self.written)
    }
}

impl OpenFile {
    fn new(partition: partition::Values, rows: &RecordBatch) -> Result<Self> {
        let properties =
            Some(WriterProperties::builder().set_compression(Compression::SNAPPY).build());
        let config = PartitionWriterConfig::try_new(
            rows.schema(),
            [].into(),
            properties,
            None,
            None,
            None,
            None,
        )?;
        let memory = Arc::new(InMemory::new());
        let writer = PartitionWriter::try_with_config(
            memory.clone(),
            config,
            COLUMNS_WITH_STATISTICS.try_into()?,
            None,
        )?;
        Ok(Self { partition, memory, writer, input_bytes: 0 })
    }
}
