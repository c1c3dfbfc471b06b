//! Reads a table's files, whoever wrote them and under whichever earlier schema.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use deltalake::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use deltalake::arrow::compute::{CastOptions, cast_with_options};
use deltalake::arrow::datatypes::{Field, SchemaRef};
use deltalake::kernel::Add;
use deltalake::parquet::arrow::arrow_reader::ArrowReaderOptions;
use deltalake::parquet::arrow::async_reader::AsyncFileReader;
use deltalake::parquet::arrow::{ParquetRecordBatchStreamBuilder, ProjectionMask};
use deltalake::parquet::errors::{ParquetError, Result as ParquetResult};
use deltalake::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

use super::snapshot::find;
use super::{Layout, partition};
use crate::storage::{Folder, without_secrets};

const BATCH_ROWS: usize = 4096;

/// The rows of a live file, with the columns of `layout`, which may be only some of the table's.
pub fn read_file(
    folder: &Folder,
    layout: &Layout,
    file: &Add,
) -> BoxStream<'static, Result<RecordBatch>> {
    let (store, layout, file) = (folder.store.clone(), layout.clone(), file.clone());
    let place = folder.location.join(&file.path);
    let open = async move {
        let reader = StoredFile { store, path: Path::parse(&file.path)?, bytes: file.size as u64 };
        let builder = ParquetRecordBatchStreamBuilder::new(reader).await?;
        let wanted =
            layout.schema.fields().iter().filter_map(|field| find(builder.schema(), field.name()));
        let wanted = ProjectionMask::roots(builder.parquet_schema(), wanted);
        let batches = builder.with_projection(wanted).with_batch_size(BATCH_ROWS).build()?;
        anyhow::Ok(batches.err_into::<anyhow::Error>().and_then(move |stored| {
            let column = |field: &Field| match layout.partition_by.contains(field.name()) {
                true => partition::column(
                    &file.partition_values,
                    field.name(),
                    field.data_type(),
                    stored.num_rows(),
                ),
                false => column_for(&stored, field),
            };
            std::future::ready(assemble(&layout.schema, stored.num_rows(), column))
        }))
    };
    let explain = move |error| without_secrets(&error).context(format!("cannot read {place}"));
    stream::once(open).try_flatten().map_err(explain).boxed()
}

/// The columns of `schema`, found in `batch` by name. Those that it lacks are null.
pub fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    assemble(schema, batch.num_rows(), |field| column_for(batch, field))
}

fn column_for(batch: &RecordBatch, field: &Field) -> Result<ArrayRef> {
    let Some(index) = find(batch.schema_ref(), field.name()) else {
        return Ok(new_null_array(field.data_type(), batch.num_rows()));
    };
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    cast_with_options(batch.column(index), field.data_type(), &strict)
        .with_context(|| format!("column {:?} does not have the table's type", field.name()))
}

fn assemble(
    schema: &SchemaRef,
    rows: usize,
    column: impl Fn(&Field) -> Result<ArrayRef>,
) -> Result<RecordBatch> {
    let columns = schema.fields().iter().map(|field| column(field)).collect::<Result<_>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

/// Fetches only the parts of a file that the Parquet reader asks for.
struct StoredFile {
    store: Arc<dyn ObjectStore>,
    path: Path,
    bytes: u64,
}

impl AsyncFileReader for StoredFile {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.store
            .get_range(&self.path, range)
            .map_err(|error| ParquetError::External(error.into()))
            .boxed()
    }

    fn get_byte_ranges(
        &mut self,
        ranges: Vec<Range<u64>>,
    ) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        async move {
            self.store
                .get_ranges(&self.path, &ranges)
                .await
                .map_err(|error| ParquetError::External(error.into()))
        }
        .boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        let (reader, bytes) =
            (ParquetMetaDataReader::new().with_prefetch_hint(Some(64 << 10)), self.bytes);
        reader.load_and_finish(self, bytes).map_ok(Arc::new).boxed()
    }
}
