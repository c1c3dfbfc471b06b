//! `weir show`.

use std::io::Write;

use anyhow::{Result, bail};
use deltalake::arrow::array::RecordBatch;
use deltalake::arrow::compute::{
    SortColumn, SortOptions, concat_batches, lexsort_to_indices, take_record_batch,
};
use deltalake::arrow::datatypes::SchemaRef;
use futures::{StreamExt, TryStreamExt, stream};

use crate::delta::{self, Layout, Table};
use crate::error::{Usage, describe};
use crate::manifest::{Format, Location};
use crate::sink::console::Printer;
use crate::storage::Storage;
use crate::suggest;

/// A table is for reading on a screen. The other formats are for programs, and give every row.
const TABLE_ROWS: usize = 50;

/// Sorting and drawing hold rows in memory.
const MOST_HELD_BYTES: usize = 1 << 30;

#[derive(clap::Args)]
pub struct Args {
    /// The table's folder or URL
    table: String,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Sort by a column, or by -COL to descend; give several with commas
    #[arg(long, value_name = "COL", value_delimiter = ',', allow_hyphen_values = true)]
    sort: Vec<String>,
    /// The most rows to print [default: 50 as a table, else all]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

pub async fn run(args: Args) -> Result<()> {
    let location = Location::parse(&args.table, &std::env::current_dir()?).map_err(Usage)?;
    let folder = Storage::default().open(&location).map_err(|error| Usage(describe(&error)))?;
    let Some(Table { folder, snapshot, .. }) = Table::open(&folder, None, None).await? else {
        bail!(Usage(format!(
            "there is no Delta table at {location}; give the folder that holds _delta_log"
        )));
    };
    delta::check_readable(&snapshot)?;
    let (layout, schema) = (&snapshot.layout, &snapshot.layout.schema);
    let order =
        args.sort.iter().map(|column| sort_key(layout, column)).collect::<Result<Vec<_>, _>>()?;
    let limit =
        args.limit.unwrap_or(if args.format == Format::Table { TABLE_ROWS } else { usize::MAX });
    let printer = Printer::new(
        args.format,
        schema.fields().iter().map(|field| field.name().clone()).collect(),
    );
    let mut batches = stream::iter(snapshot.files_by_age())
        .flat_map(|file| delta::read_file(&folder, layout, &file));

    let is_streamed = order.is_empty() && args.format != Format::Table;
    let (mut held, mut held_rows, mut seen) = (Vec::new(), 0, 0);
    while let Some(batch) = batches.try_next().await? {
        let wanted = if order.is_empty() {
            limit.saturating_sub(seen).min(batch.num_rows())
        } else {
            batch.num_rows()
        };
        seen += batch.num_rows();
        if is_streamed {
            printer.print(batch.columns(), wanted)?;
        } else {
            held.push(batch.slice(0, wanted));
            held_rows += wanted;
            if held_rows > limit.saturating_mul(2).max(1 << 16) {
                (held, held_rows) = (vec![first_rows(schema, &held, &order, limit)?], limit);
            }
            if held.len() % 64 == 0
                && held.iter().map(RecordBatch::get_array_memory_size).sum::<usize>()
                    > MOST_HELD_BYTES
            {
                bail!("that is over 1 GiB of rows to hold in memory; give a smaller --limit");
            }
        }
        if order.is_empty() && seen > limit {
            break;
        }
    }
    let rest = first_rows(schema, &held, &order, limit)?;
    printer.print(rest.columns(), rest.num_rows())?;
    if args.limit.is_none() && seen > limit {
        writeln!(std::io::stderr(), "These are the first {limit} rows; use --limit for more.")?;
    }
    Ok(())
}

fn sort_key(layout: &Layout, column: &str) -> Result<(usize, SortOptions), Usage> {
    let (name, descending) = column.strip_prefix('-').map_or((column, false), |name| (name, true));
    let Some(index) = layout.find(name) else {
        let names = layout.schema.fields().iter().map(|field| field.name().as_str());
        return Err(Usage(format!(
            "--sort: the table has no column {name:?}; {}",
            suggest::hint(name, names)
        )));
    };
    Ok((index, SortOptions { descending, nulls_first: false }))
}

fn first_rows(
    schema: &SchemaRef,
    batches: &[RecordBatch],
    order: &[(usize, SortOptions)],
    limit: usize,
) -> Result<RecordBatch> {
    let rows = concat_batches(schema, batches)?;
    if order.is_empty() || rows.num_rows() == 0 {
        return Ok(rows);
    }
    let column = |(index, options): &(usize, SortOptions)| SortColumn {
        values: rows.column(*index).clone(),
        options: Some(*options),
    };
    let indices = lexsort_to_indices(
        &order.iter().map(column).collect::<Vec<_>>(),
        Some(limit.min(rows.num_rows())),
    )?;
    Ok(take_record_batch(&rows, &indices)?)
}
