//! The `text` format: one record an event, whose one field is the whole body.

use weir_sdk::{DataType, Error, Result, Value};

use crate::body;
use crate::column::Raw;
use crate::config::{Config, Place};
use crate::table::Table;

pub struct TextReader {
    columns: Vec<usize>,
}

impl TextReader {
    pub fn new(config: &Config) -> Result<Self> {
        let mut columns = Vec::new();
        for field in config.body_fields() {
            let is_body = match &field.from {
                Some(Place::Name(name)) => name == "text",
                Some(Place::Position(position)) => *position == 1,
                None => field.name == "text",
            };
            if !is_body {
                let message = "the one field of the text format is \"text\"; \
                               set `from = \"text\"`, or `meta` to read a source column";
                return Err(Error::new(message).at(["columns", field.name]));
            }
            columns.push(field.column);
        }
        Ok(Self { columns })
    }

    pub fn read(&self, body: &[u8], table: &mut Table) -> Result<()> {
        table.begin_row()?;
        for column in &self.columns {
            let column = &mut table.columns[*column];
            match column.field.data_type {
                DataType::Binary => column.push_value(Value::Binary(body))?,
                _ => column.push(Raw::Text(body::as_text(body)?))?,
            }
        }
        Ok(())
    }
}
