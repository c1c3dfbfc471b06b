//! Writes the Delta tables of the stage's `allow.tables`.

use super::host;
use crate::{BatchBuilder, Error, Result, Row, Schema, Setup};

/// A table beside the stage's output. Its rows commit with the epoch, exactly once.
pub struct Table {
    alias: String,
    schema: Schema,
}

impl Table {
    /// Declares a table while the plugin opens. With a change key, rows are upserts and deletes.
    pub fn declare(setup: &mut Setup, alias: &str, schema: Schema) -> Self {
        setup.declare_table(alias, &schema);
        Self { alias: alias.to_owned(), schema }
    }

    /// An empty batch with the table's columns.
    pub fn batch(&self) -> BatchBuilder {
        BatchBuilder::new(&self.schema, 0)
    }

    /// Writes a batch.
    pub fn write(&self, batch: BatchBuilder) -> Result<()> {
        host::tables::write(&self.alias, &batch.finish()).map_err(Error::new)
    }

    /// Writes structs whose schema is the table's.
    pub fn write_rows<R: Row>(&self, rows: impl IntoIterator<Item = R>) -> Result<()> {
        let mut batch = self.batch();
        rows.into_iter().for_each(|row| batch.push(row.values()));
        self.write(batch)
    }
}
