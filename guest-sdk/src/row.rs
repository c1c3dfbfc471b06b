//! Rows as plain structs.

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};

use crate::{Batch, DataType, Emitter, Error, KeyedInput, Port, Result, Value};

/// A struct whose fields are columns. Derive it; each field's type is a [`Cell`].
///
/// ```
/// use weir_sdk::{DataType, Date, Json, Row, Timestamp, Value};
///
/// #[derive(Row)]
/// struct Ride {
///     #[row(rename = "Pickup Time")]
///     pickup: Timestamp,
///     day: Date,
///     tip: Option<f64>,
///     extras: Json,
/// }
///
/// assert_eq!(Ride::FIELDS[0], ("Pickup Time", DataType::Timestamp));
/// let ride = Ride { pickup: Timestamp(5), day: Date(0), tip: None, extras: Json("[]".into()) };
/// assert!(ride.values().eq([Value::Timestamp(5), Value::Date(0), Value::Null, Value::Json("[]")]));
/// ```
#[diagnostic::on_unimplemented(note = "add `#[derive(weir_sdk::Row)]` to the struct")]
pub trait Row: Sized {
    /// The name and type of each column.
    const FIELDS: &'static [(&'static str, DataType)];

    /// Builds a row from the value of each of its fields.
    fn from_values<'a>(value: impl Fn(usize) -> Value<'a>) -> Result<Self>;

    /// The value of each field, in order.
    fn values(&self) -> impl Iterator<Item = Value<'_>>;
}

/// Reads the rows of an input as structs, finding their columns by name.
/// [`tables`](crate::tables) has an example.
pub struct RowReader<R> {
    columns: Vec<usize>,
    row: PhantomData<R>,
}

impl<R: Row> RowReader<R> {
    /// Asks `port` for the columns of `R`, and fails if one is missing or of another type.
    pub fn new(port: &mut Port) -> Result<Self> {
        let columns = R::FIELDS.iter().map(|(name, data_type)| match data_type {
            DataType::Float => port.read_as(name, &[DataType::Float, DataType::Int]),
            _ => port.read_as(name, &[*data_type]),
        });
        Ok(Self { columns: columns.collect::<Result<_>>()?, row: PhantomData })
    }

    /// One row. A null in a field that is not an `Option` is an error.
    pub fn get(&self, batch: &Batch, row: usize) -> Result<R> {
        R::from_values(|field| batch.column(self.columns[field]).get(row))
    }

    /// As [`RowReader::get`], but a row that does not fit goes to the dead letters.
    pub fn get_or_refuse(&self, input: &KeyedInput, row: usize, out: &mut Emitter) -> Option<R> {
        self.get(&input.batch, row).map_err(|reason| out.refuse(row, reason)).ok()
    }
}

/// A type that a field of a [`Row`] may have. Wrap it in `Option` to allow nulls.
///
/// ```
/// use weir_sdk::{Cell, DataType, Result, Value};
///
/// /// An `int` column that must fit a byte.
/// struct Level(u8);
///
/// impl Cell for Level {
///     const DATA_TYPE: DataType = DataType::Int;
///
///     fn read(value: Value<'_>, name: &str) -> Result<Self> {
///         Ok(Self(i64::read(value, name)?.try_into()?))
///     }
///
///     fn value(&self) -> Value<'_> {
///         Value::Int(self.0.into())
///     }
/// }
///
/// assert_eq!(Level::read(Value::Int(3), "level")?.value(), Value::Int(3));
/// assert!(Level::read(Value::Int(300), "level").is_err());
/// # Ok::<(), weir_sdk::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "a column cannot be of type `{Self}`",
    note = "use bool, i64, f64, String, Vec<u8>, Timestamp, Date or Json, or an Option of one"
)]
pub trait Cell: Sized {
    /// The type of its column.
    const DATA_TYPE: DataType;

    /// Takes a value from the column called `name`.
    fn read(value: Value<'_>, name: &str) -> Result<Self>;

    /// The value to write.
    fn value(&self) -> Value<'_>;
}

/// Microseconds since the Unix epoch, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Timestamp(pub i64);

/// Days since the Unix epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Date(pub i32);

/// The text of one JSON value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Json(pub String);

macro_rules! cell {
    ($type:ty, $variant:ident, $($found:pat => $read:expr),+; $this:ident => $written:expr) => {
        impl Cell for $type {
            const DATA_TYPE: DataType = DataType::$variant;

            #[inline]
            fn read(value: Value<'_>, name: &str) -> Result<Self> {
                match value {
                    $($found => Ok($read),)+
                    _ => Err(Error::new(format!("column {name:?} is null"))),
                }
            }

            #[inline]
            fn value(&self) -> Value<'_> {
                let $this = self;
                Value::$variant($written)
            }
        }
    };
}

cell!(bool, Bool, Value::Bool(flag) => flag; flag => *flag);
cell!(i64, Int, Value::Int(int) => int; int => *int);
cell!(f64, Float, Value::Float(float) => float, Value::Int(int) => int as f64; float => *float);
cell!(String, Text, Value::Text(text) => text.to_owned(); text => text);
cell!(Vec<u8>, Binary, Value::Binary(bytes) => bytes.to_vec(); bytes => bytes);
cell!(Timestamp, Timestamp, Value::Timestamp(micros) => Timestamp(micros); time => time.0);
cell!(Date, Date, Value::Date(days) => Date(days); date => date.0);
cell!(Json, Json, Value::Json(text) => Json(text.to_owned()); json => &json.0);

impl<T: Cell> Cell for Option<T> {
    const DATA_TYPE: DataType = T::DATA_TYPE;

    fn read(value: Value<'_>, name: &str) -> Result<Self> {
        if value.is_null() { Ok(None) } else { T::read(value, name).map(Some) }
    }

    fn value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null, T::value)
    }
}
