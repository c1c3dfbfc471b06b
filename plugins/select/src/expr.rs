//! An expression whose types have been checked, and its value for a row.

use std::cmp::Ordering;

use bumpalo::Bump;
use weir_sdk::{Batch, DataType, Result, Value};

use crate::cast;
use crate::functions::{Function, MOST_ARGUMENTS};

pub enum Expr {
    Column(usize),
    Literal(Datum),
    /// Null if any argument is.
    Call(&'static Function, Vec<Expr>),
    Cast {
        operand: Box<Expr>,
        to: DataType,
        null_on_failure: bool,
    },
    Compare(Box<[Expr; 2]>, fn(Ordering) -> bool),
    /// `or` if `decisive` is true, and `and` if it is false.
    Logic {
        operands: Vec<Expr>,
        decisive: bool,
    },
    IsNull(Box<Expr>),
    Case {
        branches: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    Coalesce(Vec<Expr>),
    /// The greatest or the least of the values that are not null.
    Extreme(Vec<Expr>, Ordering),
}

/// A value that borrows nothing: a literal, or what a function gives.
pub enum Datum {
    Fixed(Value<'static>),
    /// Of type text, json or binary.
    Owned(DataType, String),
}

pub struct Row<'a> {
    pub batch: &'a Batch,
    pub index: usize,
    /// Holds the texts that are computed for this row, so that values are plain copies.
    pub texts: &'a Bump,
}

pub const NULL: Datum = Datum::Fixed(Value::Null);

impl Expr {
    /// An error is the reason to refuse the row.
    #[inline(always)]
    pub fn evaluate<'a>(&'a self, row: &Row<'a>) -> Result<Value<'a>> {
        match self {
            Self::Column(column) => Ok(row.batch.column(*column).get(row.index)),
            Self::Literal(datum) => Ok(datum.value()),
            Self::Call(function, arguments) => call(function, arguments, row),
            _ => self.compute(row),
        }
    }

    /// True, false, or SQL's unknown.
    pub fn truth(&self, row: &Row<'_>) -> Result<Option<bool>> {
        Ok(if let Value::Bool(truth) = self.evaluate(row)? { Some(truth) } else { None })
    }

    #[inline(never)]
    fn compute<'a>(&'a self, row: &Row<'a>) -> Result<Value<'a>> {
        match self {
            Self::Column(_) | Self::Literal(_) | Self::Call(..) => self.evaluate(row),
            Self::Cast { operand, to, null_on_failure } => {
                let value = operand.evaluate(row)?;
                match cast::convert(value, *to) {
                    Some(datum) => Ok(row.hold(datum)),
                    None if *null_on_failure => Ok(Value::Null),
                    None => Err(cast::failure(value, *to)),
                }
            }
            Self::Compare(operands, accepts) => {
                let order = compare(operands[0].evaluate(row)?, operands[1].evaluate(row)?);
                Ok(order.map(accepts).map_or(Value::Null, Value::Bool))
            }
            Self::Logic { operands, decisive } => {
                let mut result = Value::Bool(!decisive);
                for operand in operands {
                    match operand.truth(row)? {
                        Some(truth) if truth == *decisive => return Ok(Value::Bool(truth)),
                        Some(_) => {}
                        None => result = Value::Null,
                    }
                }
                Ok(result)
            }
            Self::IsNull(operand) => Ok(Value::Bool(operand.evaluate(row)?.is_null())),
            Self::Case { branches, otherwise } => {
                for (condition, result) in branches {
                    if condition.truth(row)? == Some(true) {
                        return result.evaluate(row);
                    }
                }
                otherwise.evaluate(row)
            }
            Self::Coalesce(operands) => {
                let mut results = operands.iter().map(|operand| operand.evaluate(row));
                results.find(|it| !matches!(it, Ok(Value::Null))).unwrap_or(Ok(Value::Null))
            }
            Self::Extreme(operands, wanted) => {
                operands.iter().try_fold(Value::Null, |best, operand| {
                    let next = operand.evaluate(row)?;
                    let wins = best.is_null() || compare(next, best) == Some(*wanted);
                    Ok(if wins { next } else { best })
                })
            }
        }
    }
}

#[inline(never)]
fn call<'a>(function: &Function, arguments: &'a [Expr], row: &Row<'a>) -> Result<Value<'a>> {
    let mut values = [Value::Null; MOST_ARGUMENTS];
    for (value, argument) in values.iter_mut().zip(arguments) {
        *value = argument.evaluate(row)?;
        if value.is_null() {
            return Ok(Value::Null);
        }
    }
    Ok(row.hold(function.call(values)?))
}

impl<'a> Row<'a> {
    #[inline]
    fn hold(&self, datum: Datum) -> Value<'a> {
        match datum {
            Datum::Fixed(value) => value,
            Datum::Owned(data_type, text) => text_as(data_type, self.texts.alloc_str(&text)),
        }
    }
}

/// Unknown if either is null. The two zeros are equal, and NaN is above every other number.
fn compare(left: Value<'_>, right: Value<'_>) -> Option<Ordering> {
    match (left, right) {
        (Value::Null, _) | (_, Value::Null) => None,
        (Value::Float(a), Value::Float(b)) => {
            Some(a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan())))
        }
        _ => Some(left.order(right)),
    }
}

impl Datum {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Owned(DataType::Text, text.into())
    }

    #[inline]
    pub fn value(&self) -> Value<'_> {
        match self {
            Self::Fixed(value) => *value,
            Self::Owned(data_type, text) => text_as(*data_type, text),
        }
    }
}

impl From<Value<'static>> for Datum {
    fn from(value: Value<'static>) -> Self {
        Self::Fixed(value)
    }
}

fn text_as(data_type: DataType, text: &str) -> Value<'_> {
    match data_type {
        DataType::Json => Value::Json(text),
        DataType::Binary => Value::Binary(text.as_bytes()),
        _ => Value::Text(text),
    }
}
