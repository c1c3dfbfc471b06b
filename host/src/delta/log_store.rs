//! How deltalake reaches a table: as the root of a store of its own.
//!
//! So no path in the log can lead out of the folder, and all storage goes through [`Folder`]'s
//! credentials and syncing. Only one thing would go around the store: Delta's kernel fetches a
//! Parquet file by HTTP if a log checkpoint names it with a signed URL. That is refused here.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use delta_kernel::schema::SchemaRef;
use delta_kernel::{
    DeltaResultIteratorStatic, Engine, EngineData, EvaluationHandler, FileDataReadResultIterator,
    FileMeta, JsonHandler, ParquetFooter, ParquetHandler, PredicateRef, StorageHandler,
};
use deltalake::DeltaResult;
use deltalake::kernel::transaction::TransactionError;
use deltalake::logstore::{
    CommitOrBytes, LogStore, LogStoreConfig, LogStoreRef, StorageConfig, default_logstore,
};
use object_store::ObjectStore;
use url::Url;
use uuid::Uuid;

use crate::storage::Folder;

const SCHEME: &str = "table";

pub(super) fn of(folder: &Folder) -> anyhow::Result<LogStoreRef> {
    let (store, root) = (&folder.store, format!("{SCHEME}:///").parse()?);
    let plain = default_logstore(store.clone(), store.clone(), &root, &StorageConfig::default());
    Ok(Arc::new(InFolder(plain)))
}

/// Wraps a log store, its engine, and that engine's Parquet reader.
struct InFolder<T>(T);

#[async_trait]
impl LogStore for InFolder<LogStoreRef> {
    fn engine(&self, operation: Option<Uuid>) -> Arc<dyn Engine> {
        Arc::new(InFolder(self.0.engine(operation)))
    }

    fn name(&self) -> String {
        self.0.name()
    }

    async fn read_commit_entry(&self, version: u64) -> DeltaResult<Option<Bytes>> {
        self.0.read_commit_entry(version).await
    }

    async fn write_commit_entry(
        &self,
        version: u64,
        commit: CommitOrBytes,
        operation: Uuid,
    ) -> Result<(), TransactionError> {
        self.0.write_commit_entry(version, commit, operation).await
    }

    async fn abort_commit_entry(
        &self,
        version: u64,
        commit: CommitOrBytes,
        operation: Uuid,
    ) -> Result<(), TransactionError> {
        self.0.abort_commit_entry(version, commit, operation).await
    }

    async fn get_latest_version(&self, from: u64) -> DeltaResult<u64> {
        self.0.get_latest_version(from).await
    }

    fn object_store(&self, operation: Option<Uuid>) -> Arc<dyn ObjectStore> {
        self.0.object_store(operation)
    }

    fn root_object_store(&self, operation: Option<Uuid>) -> Arc<dyn ObjectStore> {
        self.0.root_object_store(operation)
    }

    fn config(&self) -> &LogStoreConfig {
        self.0.config()
    }
}

impl Engine for InFolder<Arc<dyn Engine>> {
    fn parquet_handler(&self) -> Arc<dyn ParquetHandler> {
        Arc::new(InFolder(self.0.parquet_handler()))
    }

    fn evaluation_handler(&self) -> Arc<dyn EvaluationHandler> {
        self.0.evaluation_handler()
    }

    fn storage_handler(&self) -> Arc<dyn StorageHandler> {
        self.0.storage_handler()
    }

    fn json_handler(&self) -> Arc<dyn JsonHandler> {
        self.0.json_handler()
    }
}

impl ParquetHandler for InFolder<Arc<dyn ParquetHandler>> {
    fn read_parquet_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        predicate: Option<PredicateRef>,
    ) -> delta_kernel::DeltaResult<FileDataReadResultIterator> {
        files.iter().try_for_each(check)?;
        self.0.read_parquet_files(files, schema, predicate)
    }

    fn read_parquet_footer(&self, file: &FileMeta) -> delta_kernel::DeltaResult<ParquetFooter> {
        check(file)?;
        self.0.read_parquet_footer(file)
    }

    fn write_parquet_file(
        &self,
        location: Url,
        data: DeltaResultIteratorStatic<Box<dyn EngineData>>,
    ) -> delta_kernel::DeltaResult<()> {
        self.0.write_parquet_file(location, data)
    }
}

fn check(file: &FileMeta) -> delta_kernel::DeltaResult<()> {
    if file.location.scheme() == SCHEME {
        return Ok(());
    }
    Err(delta_kernel::Error::generic("its log names a file outside the table's folder"))
}
