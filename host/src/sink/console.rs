//! Prints rows on standard output, for the console sink and for `weir show`.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use anyhow::Result;
use comfy_table::{Cell, CellAlignment, Table, presets};
use deltalake::arrow::array::ArrayRef;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::batch::{Batch, Schema, render};
use crate::manifest::Format;
use crate::terminal::{escape, escape_lines, shorten};

const MOST_CELL_BYTES: usize = 400;

/// A column that the console adds to changes.
const IS_DELETE: &str = "_deleted";

pub struct Printer {
    format: Format,
    names: Vec<String>,
    /// Held while printing, so that two workers' rows do not mix.
    has_printed: Mutex<bool>,
    /// How many more rows of batches may be printed, and what to cancel after the last.
    limit: Option<(Mutex<usize>, CancellationToken)>,
}

impl Printer {
    pub fn new(format: Format, names: Vec<String>) -> Self {
        Self { format, names, has_printed: Mutex::new(false), limit: None }
    }

    /// A printer for [`Printer::print_batch`].
    pub fn of_stream(format: Format, schema: &Schema) -> Self {
        let is_delete = schema.change_key.is_some().then_some(IS_DELETE);
        Self::new(format, schema.names().chain(is_delete).map(str::to_owned).collect())
    }

    pub fn stop_after(&mut self, rows: usize, stop: CancellationToken) {
        self.limit = Some((Mutex::new(rows), stop));
    }

    pub fn print_batch(&self, batch: &Batch) -> Result<()> {
        let mut rows = batch.rows;
        if let Some((left, stop)) = &self.limit {
            let mut left = left.lock();
            rows = rows.min(*left);
            *left -= rows;
            if *left == 0 {
                stop.cancel();
            }
        }
        if rows == 0 {
            return Ok(());
        }
        let columns =
            batch.columns.iter().cloned().chain([Arc::new(batch.delete_flags()) as ArrayRef]);
        self.print(&columns.take(self.names.len()).collect::<Vec<_>>(), rows)
    }

    /// A table is drawn whole for each call; CSV has its header once.
    pub fn print(&self, columns: &[ArrayRef], rows: usize) -> Result<()> {
        let mut has_printed = self.has_printed.lock();
        let text = match self.format {
            Format::Table => self.table(columns, rows),
            Format::Csv => self.csv(columns, rows, !*has_printed)?,
            Format::Jsonl => self.json_lines(columns, rows),
        };
        *has_printed = true;
        // A program gets the data as it is. A terminal must not act on it.
        let text = if io::stdout().is_terminal() { escape_lines(&text) } else { text };
        let mut output = io::stdout().lock();
        output.write_all(text.as_bytes())?;
        Ok(output.flush()?)
    }

    fn table(&self, columns: &[ArrayRef], rows: usize) -> String {
        let cell = |column: &ArrayRef, text: &str| {
            let alignment = if column.data_type().is_numeric() {
                CellAlignment::Right
            } else {
                CellAlignment::Left
            };
            Cell::new(escape(&shorten(text, MOST_CELL_BYTES))).set_alignment(alignment)
        };
        let mut table = plain_table();
        table.set_header(columns.iter().zip(&self.names).map(|(column, name)| cell(column, name)));
        for row in 0..rows {
            table.add_row(columns.iter().map(|column| {
                cell(column, &render::text(column, row).map_or(Cow::Borrowed("null"), Cow::Owned))
            }));
        }
        format!("{}\n", table.trim_fmt())
    }

    fn csv(&self, columns: &[ArrayRef], rows: usize, with_header: bool) -> Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        if with_header {
            writer.write_record(&self.names)?;
        }
        for row in 0..rows {
            writer.write_record(
                columns.iter().map(|column| render::text(column, row).unwrap_or_default()),
            )?;
        }
        Ok(String::from_utf8(writer.into_inner()?)?)
    }

    fn json_lines(&self, columns: &[ArrayRef], rows: usize) -> String {
        let line = |row| {
            let values = columns.iter().map(|column| render::json(column, row));
            format!("{}\n", render::object(self.names.iter().map(String::as_str).zip(values)))
        };
        (0..rows).map(line).collect()
    }
}

/// The look of every table that Weir prints: columns, with a rule under the header.
pub fn plain_table() -> Table {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_style(comfy_table::TableComponent::HeaderLines, '─');
    table
}
