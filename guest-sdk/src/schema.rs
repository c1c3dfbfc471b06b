//! Names and types of columns.

use std::fmt;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::Row;
use crate::bindings::wit;

/// The type of a column. Any value may be null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DataType {
    /// True or false.
    Bool,
    /// 64 bits, signed.
    Int,
    /// 64 bits, IEEE 754.
    Float,
    /// UTF-8.
    Text,
    /// Any bytes.
    Binary,
    /// Microseconds since the Unix epoch, in UTC.
    Timestamp,
    /// Days since the Unix epoch.
    Date,
    /// One JSON value, as text.
    Json,
}

/// In the order of both enums.
const TYPES: [(DataType, wit::DataType, &str); 8] = [
    (DataType::Bool, wit::DataType::Bool, "bool"),
    (DataType::Int, wit::DataType::Int, "int"),
    (DataType::Float, wit::DataType::Float, "float"),
    (DataType::Text, wit::DataType::Text, "text"),
    (DataType::Binary, wit::DataType::Binary, "binary"),
    (DataType::Timestamp, wit::DataType::Timestamp, "timestamp"),
    (DataType::Date, wit::DataType::Date, "date"),
    (DataType::Json, wit::DataType::Json, "json"),
];

impl DataType {
    pub(crate) fn from_index(index: usize) -> Option<Self> {
        TYPES.get(index).map(|names| names.0)
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(TYPES[*self as usize].2)
    }
}

/// A column's name and type.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// Differs from the other names of its schema by more than case.
    pub name: String,
    /// The type of its values.
    pub data_type: DataType,
}

impl Field {
    /// A field of this name and type.
    pub fn new(name: impl Into<String>, data_type: DataType) -> Self {
        Self { name: name.into(), data_type }
    }
}

/// The columns of a stream.
///
/// ```
/// use weir_sdk::{DataType, Field, Row, Schema};
///
/// #[derive(Row)]
/// struct Fare { tip: f64 }
///
/// let schema = Schema::new([Field::new("tip", DataType::Float)]);
/// assert_eq!(schema, Schema::of::<Fare>());
/// assert_eq!(schema.position("tip"), Some(0));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema {
    /// The columns, in order.
    pub fields: Vec<Field>,
    /// Set if the rows are changes: each replaces or deletes the earlier row with the same values
    /// in these columns.
    pub change_key: Option<Vec<String>>,
}

impl Schema {
    /// The schema of rows that are only appended.
    pub fn new(fields: impl IntoIterator<Item = Field>) -> Self {
        Self { fields: fields.into_iter().collect(), change_key: None }
    }

    /// The schema of a [`Row`] type.
    pub fn of<R: Row>() -> Self {
        Self::new(R::FIELDS.iter().map(|(name, data_type)| Field::new(*name, *data_type)))
    }

    /// The index of the column with this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }

    pub(crate) fn from_wit(schema: wit::Schema) -> Self {
        let field = |field: wit::Field| Field::new(field.name, TYPES[field.data_type as usize].0);
        Self {
            fields: schema.fields.into_iter().map(field).collect(),
            change_key: schema.change_key,
        }
    }

    pub(crate) fn to_wit(&self) -> wit::Schema {
        let field = |field: &Field| wit::Field {
            name: field.name.clone(),
            data_type: TYPES[field.data_type as usize].1,
        };
        let fields = self.fields.iter().map(field).collect();
        wit::Schema { fields, change_key: self.change_key.clone() }
    }
}
