//! An expression whose types have been checked, and its value for a row.

use std::cmp::Ordering;

use weir_sdk::{Batch, DataType, Result, Value};

use crate::cast;
use crate::functions::{Function, MOST_ARGUMENTS};

pub enum Expr {
    Column(usize),
    Literal(Datum<'static>),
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

/// A value that is borrowed from the batch or the expression, or was computed.
pub enum Datum<'a> {
    Borrowed(Value<'a>),
    /// Of type text, json or binary.
    Owned(DataType, String),
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub batch: &'a Batch,
    pub index: usize,
}

pub const NULL: Datum<'static> = Datum::Borrowed(Value::Null);

impl Expr {
    /// An error is the reason to refuse the row.
    #[inline]
    pub fn evaluate<'a>(&'a self, row: Row<'a>) -> Result<Datum<'a>> {
        match self {
            Self::Column(column) => Ok(row.batch.column(*column).get(row.index).into()),
            Self::Literal(datum) => Ok(datum.value().into()),
            _ => self.compute(row),
        }
    }

    /// True, false, or SQL's unknown.
    pub fn truth(&self, row: Row<'_>) -> Result<Option<bool>> {
        Ok(if let Value::Bool(truth) = self.evaluate(row)?.value() { Some(truth) } else { None })
    }

    fn compute<'a>(&'a self, row: Row<'a>) -> Result<Datum<'a>> {
        match self {
            Self::Column(_) | Self::Literal(_) => self.evaluate(row),
            Self::Call(function, arguments) => {
                let mut data = [NULL; MOST_ARGUMENTS];
                for (datum, argument) in data.iter_mut().zip(arguments) {
                    *datum = argument.evaluate(row)?;
                    if datum.value().is_null() {
                        return Ok(NULL);
                    }
                }
                function.call(data.each_ref().map(Datum::value))
            }
            Self::Cast { operand, to, null_on_failure } => {
                let result = cast::convert(operand.evaluate(row)?, *to);
                if *null_on_failure { result.or(Ok(NULL)) } else { result }
            }
            Self::Compare(operands, accepts) => {
                let (left, right) = (operands[0].evaluate(row)?, operands[1].evaluate(row)?);
                let truth = compare(left.value(), right.value()).map(accepts);
                Ok(truth.map_or(Value::Null, Value::Bool).into())
            }
            Self::Logic { operands, decisive } => {
                let mut result = Value::Bool(!decisive);
                for operand in operands {
                    match operand.truth(row)? {
                        Some(truth) if truth == *decisive => return Ok(Value::Bool(truth).into()),
                        Some(_) => {}
                        None => result = Value::Null,
                    }
                }
                Ok(result.into())
            }
            Self::IsNull(operand) => {
                Ok(Value::Bool(operand.evaluate(row)?.value().is_null()).into())
            }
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
                let is_null = |result: &Result<Datum<'_>>| {
                    result.as_ref().is_ok_and(|datum| datum.value().is_null())
                };
                results.find(|result| !is_null(result)).unwrap_or(Ok(NULL))
            }
            Self::Extreme(operands, wanted) => operands.iter().try_fold(NULL, |best, operand| {
                let next = operand.evaluate(row)?;
                let wins = compare(next.value(), best.value()) == Some(*wanted);
                Ok(if wins || best.value().is_null() { next } else { best })
            }),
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

impl Datum<'_> {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Owned(DataType::Text, text.into())
    }

    #[inline]
    pub fn value(&self) -> Value<'_> {
        match self {
            Self::Borrowed(value) => *value,
            Self::Owned(DataType::Json, text) => Value::Json(text),
            Self::Owned(DataType::Binary, text) => Value::Binary(text.as_bytes()),
            Self::Owned(_, text) => Value::Text(text),
        }
    }
}

impl<'a> From<Value<'a>> for Datum<'a> {
    fn from(value: Value<'a>) -> Self {
        Self::Borrowed(value)
    }
}
