//! Names and types of columns.

use std::fmt;

use deltalake::arrow::datatypes as arrow;
use serde::{Deserialize, Serialize};

use crate::suggest;

/// The zone of every timestamp.
pub const UTC: &str = "UTC";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DataType {
    Bool,
    Int,
    Float,
    Text,
    Binary,
    Timestamp,
    Date,
    Json,
}

impl DataType {
    pub fn arrow(self) -> arrow::DataType {
        match self {
            Self::Bool => arrow::DataType::Boolean,
            Self::Int => arrow::DataType::Int64,
            Self::Float => arrow::DataType::Float64,
            Self::Text | Self::Json => arrow::DataType::Utf8,
            Self::Binary => arrow::DataType::Binary,
            Self::Timestamp => {
                arrow::DataType::Timestamp(arrow::TimeUnit::Microsecond, Some(UTC.into()))
            }
            Self::Date => arrow::DataType::Date32,
        }
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub data_type: DataType,
}

impl Field {
    pub fn new(name: impl Into<String>, data_type: DataType) -> Self {
        Self { name: name.into(), data_type }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema {
    pub fields: Vec<Field>,
    /// Set if the rows are changes: upserts and deletes by these columns.
    pub change_key: Option<Vec<String>>,
}

impl Schema {
    pub fn appended(fields: impl IntoIterator<Item = Field>) -> Self {
        Self { fields: fields.into_iter().collect(), change_key: None }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| field.name.as_str())
    }

    /// The place of a column, or a message that names `owner` and the nearest column.
    pub fn find(&self, name: &str, owner: &str) -> Result<usize, String> {
        self.names().position(|known| known == name).ok_or_else(|| {
            format!("no column {name:?} in {owner:?}; {}", suggest::hint(name, self.names()))
        })
    }
}
