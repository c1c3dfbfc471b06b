//! `update` and `complete` modes: the newest row of each key replaces the table's.
//!
//! What an upsert removes depends on the table at the moment of the commit. So an epoch stages a
//! log of its changes, and the table's files are worked out from it only then.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use deltalake::arrow::array::{AsArray, BooleanArray, RecordBatch};
use deltalake::arrow::compute::{concat_batches, filter_record_batch};
use deltalake::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use deltalake::arrow::row::{RowConverter, Rows, SortField};
use deltalake::kernel::{Action, Add};
use deltalake::parquet::arrow::ArrowWriter;
use deltalake::parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use futures::TryStreamExt;

use super::prune::KeyRanges;
use super::{Intent, compaction};
use crate::batch::Batch;
use crate::delta::{self, DataWriter, Layout, Table, removal};
use crate::manifest::Mode;
use crate::storage::{Author, Folder};

/// The last column of a change log. No table's column can have a space in its name.
const IS_DELETE: &str = "is delete";

/// A change log is Parquet: the table's columns, all nullable, and which rows are deletes.
pub(super) fn encode_changes(table: &Schema, batches: Vec<Batch>) -> Result<Bytes> {
    let fields = table
        .fields()
        .iter()
        .map(|field| Field::new(field.name(), field.data_type().clone(), true));
    let fields: Vec<_> = fields.chain([Field::new(IS_DELETE, DataType::Boolean, false)]).collect();
    let schema = Arc::new(Schema::new(fields));
    let mut writer = ArrowWriter::try_new(Vec::new(), schema.clone(), None)?;
    for batch in batches {
        let deletes = Arc::new(batch.delete_flags());
        writer.write(&RecordBatch::try_new(
            schema.clone(),
            batch.columns.into_iter().chain([deletes as _]).collect(),
        )?)?;
    }
    Ok(writer.into_inner()?.into())
}

/// An epoch's changes to one table, with only the last for each key.
pub(super) struct Changes {
    key: SchemaRef,
    converter: RowConverter,
    changed_keys: HashSet<Box<[u8]>>,
    ranges: KeyRanges,
    upserts: RecordBatch,
}

impl Changes {
    pub(super) async fn load(state: &Folder, intent: &Intent) -> Result<Self> {
        let mut batches = Vec::new();
        for file in &intent.changes {
            for batch in ParquetRecordBatchReader::try_new(state.get_checked(file).await?, 65_536)?
            {
                batches.push(batch?);
            }
        }
        let schema = batches.first().context("a change log is empty")?.schema();
        let log = concat_batches(&schema, &batches)?;
        drop(batches);
        let staged = Layout { schema, partition_by: Vec::new() };
        let key =
            intent.key.iter().map(|name| staged.find(name).context("a change log lacks its key"));
        let keys = log.project(&key.collect::<Result<Vec<_>>>()?)?;
        let fields = keys.columns().iter().map(|column| SortField::new(column.data_type().clone()));
        let converter = RowConverter::new(fields.collect())?;
        let deletes = log.column_by_name(IS_DELETE).and_then(|column| column.as_boolean_opt());
        let deletes = deletes.context("a change log lacks its deletes")?;

        let mut changed_keys = HashSet::new();
        let mut is_kept = vec![false; log.num_rows()];
        for (row, key) in converter.convert_columns(keys.columns())?.iter().enumerate().rev() {
            is_kept[row] = changed_keys.insert(key.data().into()) && !deletes.value(row);
        }
        let upserts = filter_record_batch(&log, &is_kept.into())?;
        Ok(Self {
            key: keys.schema(),
            converter,
            changed_keys,
            ranges: KeyRanges::of(&keys)?,
            upserts,
        })
    }

    /// Writes the files that replace the touched ones, and gives the actions that swap them.
    pub(super) async fn apply(
        &self,
        table: &Table,
        mode: Mode,
        author: Author,
        epoch: u64,
    ) -> Result<Vec<Action>> {
        let Table { folder, snapshot, .. } = table;
        let mut writer = DataWriter::new(folder, &snapshot.layout, author, epoch);
        let mut actions = Vec::new();
        for file in compaction::by_partition(snapshot.files.values()).into_iter().flatten() {
            if mode == Mode::Update && !self.touches(table, file).await? {
                continue;
            }
            let mut batches = delta::read_file(folder, &snapshot.layout, file);
            while let Some(batch) = batches.try_next().await? {
                let survives = self
                    .keys(&batch)?
                    .iter()
                    .map(|key| Some(!self.changed_keys.contains(key.data())))
                    .collect::<BooleanArray>();
                writer.write(&filter_record_batch(&batch, &survives)?).await?;
            }
            actions.push(removal(file, true));
        }
        // Keys that just changed are the likeliest to change again, so they get a file of their own.
        if mode == Mode::Update {
            writer.close_file().await?;
        }
        writer.write(&delta::conform(&self.upserts, &snapshot.layout.schema)?).await?;
        actions.extend(writer.finish().await?.into_iter().map(Action::Add));
        Ok(actions)
    }

    /// Whether a file has a changed key. Its statistics are tried first, then its key columns.
    async fn touches(&self, table: &Table, file: &Add) -> Result<bool> {
        if !self.ranges.may_overlap(file) {
            return Ok(false);
        }
        let key = Layout {
            schema: self.key.clone(),
            partition_by: table.snapshot.layout.partition_by.clone(),
        };
        let mut batches = delta::read_file(&table.folder, &key, file);
        while let Some(batch) = batches.try_next().await? {
            if self.keys(&batch)?.iter().any(|key| self.changed_keys.contains(key.data())) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn keys(&self, batch: &RecordBatch) -> Result<Rows> {
        Ok(self.converter.convert_columns(delta::conform(batch, &self.key)?.columns())?)
    }
}
