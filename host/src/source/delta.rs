//! A Delta table's rows as a finite source.
//!
//! The table is one partition. The version that the first run finds is kept in the checkpoint, so
//! later commits to the table neither add rows nor repeat them.

use std::sync::Arc;
use std::task::{Context as TaskContext, Poll, Waker};

use anyhow::{Context, Result, bail, ensure};
use async_trait::async_trait;
use deltalake::arrow::array::{ArrayRef, RecordBatch, StringArray};
use deltalake::arrow::compute::cast;
use deltalake::arrow::datatypes::DataType as Arrow;
use futures::stream::BoxStream;
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::partition::{Events, Partition, Position, Read, ReadPlan, Resume, Source};
use crate::batch::{Batch, DataType, Field, Schema, render};
use crate::delta::{self, Layout, Table};
use crate::manifest::Start;
use crate::storage::Folder;

const PARTITION: &str = "table";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TablePosition {
    table_id: String,
    version: u64,
    /// How many rows have been read, in the order of the files' age.
    pub rows: i64,
    finished: bool,
}

/// A table that has been found readable.
#[derive(Clone)]
pub struct TableRows {
    pub schema: Schema,
    folder: Folder,
    layout: Layout,
}

impl TableRows {
    pub async fn new(folder: Folder) -> Result<Self> {
        let layout = open(&folder, None).await?.snapshot.layout;
        let field = |field: &Arc<deltalake::arrow::datatypes::Field>| {
            Field::new(field.name(), data_type(field.data_type()))
        };
        Ok(Self {
            schema: Schema::appended(layout.schema.fields().iter().map(field)),
            folder,
            layout,
        })
    }

    pub fn open(&self, plan: ReadPlan) -> Box<dyn Source> {
        Box::new(Discovery { table: self.clone(), resume: plan.resume })
    }
}

async fn open(folder: &Folder, version: Option<u64>) -> Result<Table> {
    let table = Table::open(folder, version, None).await?;
    let table = table.with_context(|| format!("there is no Delta table at {}", folder.location))?;
    delta::check_readable(&table.snapshot)?;
    Ok(table)
}

/// Decimals become floats, and structs, lists and maps become JSON.
fn data_type(stored: &Arrow) -> DataType {
    match stored {
        Arrow::Boolean => DataType::Bool,
        Arrow::Utf8 => DataType::Text,
        Arrow::Binary => DataType::Binary,
        Arrow::Timestamp(..) => DataType::Timestamp,
        Arrow::Date32 => DataType::Date,
        number if number.is_integer() => DataType::Int,
        number if number.is_numeric() => DataType::Float,
        _ => DataType::Json,
    }
}

fn convert(stored: &RecordBatch) -> Result<Batch> {
    let convert = |column: &ArrayRef| match data_type(column.data_type()) {
        DataType::Json => {
            let json = |row| column.is_valid(row).then(|| render::json(column, row).to_string());
            Ok(Arc::new((0..column.len()).map(json).collect::<StringArray>()) as ArrayRef)
        }
        plain => cast(column, &plain.arrow()),
    };
    Ok(Batch::new(
        stored.num_rows(),
        stored.columns().iter().map(convert).collect::<Result<_, _>>()?,
    ))
}

struct Discovery {
    table: TableRows,
    resume: Resume,
}

#[async_trait]
impl Source for Discovery {
    async fn discover(&mut self) -> Result<Vec<Box<dyn Partition>>> {
        let TableRows { folder, layout, .. } = self.table.clone();
        let mut table = open(&folder, None).await?;
        let (table_id, version) = (table.snapshot.id().to_owned(), table.snapshot.version);
        let fresh = TablePosition { table_id, version, rows: 0, finished: false };
        let position = match &self.resume {
            Resume::From(Start::At(_)) => {
                bail!("a table has no enqueue times to start from; use `earliest` or `latest`")
            }
            Resume::From(start) => TablePosition { finished: *start == Start::Latest, ..fresh },
            Resume::Saved(positions) => match positions.get(PARTITION) {
                Some(Position::Table(position)) => position.clone(),
                _ => fresh,
            },
        };
        ensure!(
            position.table_id == table.snapshot.id(),
            "this is not the table that the checkpoint was made from; read it from the start with \
             `weir reset MANIFEST --to earliest`"
        );
        if !position.finished && position.version != version {
            table = open(&folder, Some(position.version)).await?;
        }
        let files = stream::iter(table.snapshot.files_by_age());
        let batches = files.flat_map(move |file| delta::read_file(&folder, &layout, &file)).boxed();
        let to_skip = position.rows as usize;
        Ok(vec![Box::new(TablePartition {
            position,
            batches,
            to_skip,
            rest: None,
            runtime: Handle::current(),
        })])
    }

    fn rediscover_after(&self) -> Option<std::time::Duration> {
        None
    }
}

struct TablePartition {
    position: TablePosition,
    batches: BoxStream<'static, Result<RecordBatch>>,
    /// Rows that an earlier run read.
    to_skip: usize,
    rest: Option<RecordBatch>,
    runtime: Handle,
}

impl Partition for TablePartition {
    fn name(&self) -> &str {
        PARTITION
    }

    fn read(&mut self, most: usize, waker: &Waker) -> Result<Read> {
        let _in_runtime = self.runtime.enter();
        while !self.position.finished {
            if let Some(rest) = self.rest.take().filter(|rest| rest.num_rows() > 0) {
                let rows = rest.num_rows().min(most);
                self.rest = Some(rest.slice(rows, rest.num_rows() - rows));
                let sequences = (self.position.rows..).take(rows).collect();
                self.position.rows += rows as i64;
                let batch = convert(&rest.slice(0, rows))?;
                return Ok(Read::Events(Events {
                    batch,
                    sequences,
                    enqueued: None,
                    attributes: Vec::new(),
                }));
            }
            match self.batches.poll_next_unpin(&mut TaskContext::from_waker(waker)) {
                Poll::Pending => return Ok(Read::Pending),
                Poll::Ready(None) => self.position.finished = true,
                Poll::Ready(Some(batch)) => {
                    let batch = batch?;
                    let skipped = self.to_skip.min(batch.num_rows());
                    self.to_skip -= skipped;
                    self.rest = Some(batch.slice(skipped, batch.num_rows() - skipped));
                }
            }
        }
        Ok(Read::End)
    }

    fn position(&self) -> Position {
        Position::Table(self.position.clone())
    }

    fn backlog(&self) -> Option<u64> {
        self.position.finished.then_some(0)
    }
}
