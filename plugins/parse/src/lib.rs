//! Turns JSON, CSV or plain-text events into typed columns.
//!
//! A format's reader cuts an event into records and finds the declared fields in each. It hands
//! them, as they were written, to the [`Table`], which converts them. Nothing is allocated for an
//! event that is well formed.

mod body;
mod column;
mod config;
mod conventions;
mod csv;
mod json;
mod meta;
mod number;
mod scan;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod time;

use weir_sdk::{DataType, Input, Output, Result, Schema, Setup, Transform, Value, bail};

use crate::config::{Config, Format};
use crate::conventions::Conventions;
use crate::csv::CsvReader;
use crate::json::JsonReader;
use crate::meta::Meta;
use crate::table::Table;
use crate::text::TextReader;

/// The plugin.
pub struct Parse {
    body_column: usize,
    conventions: Conventions,
    reader: Reader,
    meta: Meta,
    table: Table,
}

enum Reader {
    Json(JsonReader),
    Csv(CsvReader),
    Text(TextReader),
}

impl Transform for Parse {
    type Config = Config;

    fn open(config: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        config.validate()?;
        let input = setup.input()?;
        let body_column =
            input.read_as("body", &[DataType::Binary, DataType::Text, DataType::Json])?;
        let reader = match config.format {
            Format::Json => Reader::Json(JsonReader::new(&config)?),
            Format::Csv => Reader::Csv(CsvReader::new(&config)?),
            Format::Text => Reader::Text(TextReader::new(&config)?),
        };
        let conventions = Conventions::of_config(&config)?;
        let mut table = Table::new(&config)?;
        let meta = Meta::new(&config, input, &mut table)?;
        let schema = table.schema();
        Ok((Self { body_column, conventions, reader, meta, table }, schema))
    }

    fn process(&mut self, input: &Input, output: &mut Output) -> Result<()> {
        let is_csv_file = input.attribute("csv.delimiter").is_some();
        match &mut self.reader {
            Reader::Csv(reader) => reader.begin_batch(input)?,
            Reader::Json(_) | Reader::Text(_) if is_csv_file => bail!(
                "the source reads this file as CSV, but config.format is not \"csv\"; change it, \
                 or set `framing = \"lines\"` or `framing = \"json\"` on the source"
            ),
            Reader::Json(_) | Reader::Text(_) => {}
        }

        let events = input.batch.rows();
        self.table.begin_batch(events, self.conventions.or_of_file(input)?);
        for event in 0..events {
            match self.read_event(input, event) {
                Ok(()) => self.table.keep_event(event),
                Err(reason) => {
                    self.table.drop_event();
                    output.refuse(event, reason);
                }
            }
        }
        self.table.finish_batch(events, output);

        if let Reader::Json(reader) = &mut self.reader {
            reader.warn_of_unseen_fields();
        }
        Ok(())
    }
}

impl Parse {
    fn read_event(&mut self, input: &Input, event: usize) -> Result<()> {
        let body = match input.batch.column(self.body_column).get(event) {
            Value::Binary(bytes) => bytes,
            Value::Text(text) | Value::Json(text) => text.as_bytes(),
            _ => bail!("the event has no body"),
        };
        match &mut self.reader {
            Reader::Json(reader) => reader.read(body::without_mark(body)?, &mut self.table)?,
            Reader::Csv(reader) => reader.read(body::without_mark(body)?, &mut self.table)?,
            Reader::Text(reader) => reader.read(body, &mut self.table)?,
        }
        self.meta.read(&input.batch, event, &mut self.table)
    }
}

weir_sdk::export_transform!(Parse);
