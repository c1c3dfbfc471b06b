//! A table as the manifest wants it, and how an existing one is brought into line.

use anyhow::{Context, Result, bail};
use deltalake::kernel::{DataType as Delta, StructField};

use super::fit;
use crate::batch::{DataType, Field};
use crate::delta::{self, Snapshot, Table};
use crate::manifest::Mode;
use crate::storage::Folder;

/// Spark refuses these in a column's name, unless the table maps its columns.
const RESERVED_IN_NAMES: &str = " ,;{}()\n\t=";

/// One table, however many sinks and plugins write to it.
#[derive(Clone)]
pub struct Target {
    pub folder: Folder,
    pub fields: Vec<Field>,
    pub mode: Mode,
    pub key: Vec<String>,
    /// `None` goes along with an existing table.
    pub partition_by: Option<Vec<String>>,
}

impl Target {
    /// Takes in the columns of one more writer.
    pub fn add_fields(&mut self, fields: &[Field]) -> Result<(), String> {
        for field in fields {
            let Field { name, data_type } = field;
            if let Some(reserved) = name.chars().find(|c| RESERVED_IN_NAMES.contains(*c)) {
                return Err(format!(
                    "a Delta column's name cannot have {reserved:?}; rename {name:?}"
                ));
            }
            match self.fields.iter().find(|known| known.name.to_lowercase() == name.to_lowercase())
            {
                None => self.fields.push(field.clone()),
                Some(known) if known.data_type == *data_type => {}
                Some(known) => {
                    let other = known.data_type;
                    return Err(format!(
                        "column {name:?} is {data_type} here, but {other} from the table's other writer"
                    ));
                }
            }
        }
        Ok(())
    }

    /// Refuses an existing table that cannot take these rows, and gives the columns that it lacks.
    pub fn check(&self, table: &Snapshot) -> Result<Vec<StructField>> {
        delta::check_writable(table, self.mode != Mode::Append)?;
        let lowered =
            |names: &[String]| names.iter().map(|name| name.to_lowercase()).collect::<Vec<_>>();
        let stored = &table.layout.partition_by;
        if let Some(wanted) =
            self.partition_by.as_ref().filter(|wanted| lowered(wanted) != lowered(stored))
        {
            bail!(
                "the table is partitioned by {stored:?}, not {wanted:?}; match it, or write to another table"
            );
        }
        let mut is_written = vec![false; table.layout.schema.fields().len()];
        let mut missing = Vec::new();
        for field in &self.fields {
            let Some(index) = table.layout.find(&field.name) else {
                missing.push(column(field));
                continue;
            };
            is_written[index] = true;
            if !fit::can_hold(table.layout.schema.field(index).data_type(), field.data_type) {
                let stored = table.columns.field_at_index(index).map(StructField::data_type);
                bail!(
                    "column {:?} is {} here, but {} in the table; cast it with `select`, or write to another table",
                    field.name,
                    field.data_type,
                    stored.context("the table's schemas disagree")?
                );
            }
        }
        let mut columns = table.columns.fields().zip(is_written);
        if let Some((needed, _)) =
            columns.find(|(column, is_written)| !is_written && !column.is_nullable())
        {
            bail!(
                "the table's column {:?} cannot be null, and nothing here writes it; add it",
                needed.name()
            );
        }
        Ok(missing)
    }

    /// Opens the table for `writer`. It is made if it is not there, and gains the columns it lacks.
    pub async fn prepare(&self, writer: &str, existing: Option<Table>) -> Result<Table> {
        let mut table = match existing {
            Some(table) => table,
            None => {
                let partition_by = self.partition_by.as_deref().unwrap_or_default();
                Table::create(&self.folder, self.fields.iter().map(column).collect(), partition_by)
                    .await?;
                let table = Table::open(&self.folder, None, Some(writer.to_owned())).await?;
                table.with_context(|| Table::was_dropped(&self.folder, false))?
            }
        };
        loop {
            let missing = self
                .check(&table.snapshot)
                .with_context(|| format!("table {}", self.folder.location))?;
            if missing.is_empty() {
                return Ok(table);
            }
            let names: Vec<_> = missing.iter().map(|column| column.name().clone()).collect();
            if table.try_add_columns(missing).await? {
                tracing::info!("table {}: added the columns {names:?}", self.folder.location);
            }
            table.refresh().await?;
        }
    }
}

fn column(field: &Field) -> StructField {
    let data_type = match field.data_type {
        DataType::Bool => Delta::BOOLEAN,
        DataType::Int => Delta::LONG,
        DataType::Float => Delta::DOUBLE,
        DataType::Text | DataType::Json => Delta::STRING,
        DataType::Binary => Delta::BINARY,
        DataType::Timestamp => Delta::TIMESTAMP,
        DataType::Date => Delta::DATE,
    };
    StructField::nullable(&field.name, data_type)
}
