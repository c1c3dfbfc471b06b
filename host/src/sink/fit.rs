//! Gives rows the columns and types of their table, and refuses those that would lose a value.

use std::collections::BTreeMap;

use anyhow::Result;
use deltalake::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, StringArray, new_null_array,
};
use deltalake::arrow::compute::kernels::cmp::{distinct, eq};
use deltalake::arrow::compute::{and, cast, filter, nullif};
use deltalake::arrow::datatypes::{DataType as Arrow, Float64Type};

use crate::batch::{Batch, DataType, Schema, render};
use crate::delta::Layout;
use crate::sandbox::Refusal;

/// Whether a table's column can take values of a type, if not every one of them.
pub(super) fn can_hold(stored: &Arrow, given: DataType) -> bool {
    let is_decimal = matches!(stored, Arrow::Decimal128(..));
    match given {
        DataType::Int => stored.is_signed_integer() || is_decimal,
        DataType::Float => stored.is_floating() || is_decimal,
        _ => *stored == given.arrow(),
    }
}

/// The rows that fit, with one column for each of the table's; and the rows that do not.
pub(super) fn fit(
    batch: &Batch,
    schema: &Schema,
    layout: &Layout,
) -> Result<(Batch, Vec<Refusal>)> {
    let mut given: Vec<Option<&ArrayRef>> = vec![None; layout.schema.fields().len()];
    for (field, column) in schema.fields.iter().zip(&batch.columns) {
        if let Some(index) = layout.find(&field.name).filter(|_| !column.data_type().is_null()) {
            given[index] = Some(column);
        }
    }
    let mut reasons = BTreeMap::new();
    let mut columns = Vec::new();
    for (field, given) in layout.schema.fields().iter().zip(given) {
        let (name, stored) = (field.name(), field.data_type());
        let column = match given {
            None => new_null_array(stored, batch.rows),
            Some(column) if column.data_type() == stored => column.clone(),
            Some(column) => {
                let (narrowed, lost) = narrow(column, stored)?;
                for row in lost.values().set_indices() {
                    let value = render::text(column, row).unwrap_or_default();
                    let reason = || {
                        format!(
                            "{value} does not fit the table's column {name:?}, which is {stored}"
                        )
                    };
                    reasons.entry(row).or_insert_with(reason);
                }
                narrowed
            }
        };
        // Delta reads an empty partition value as null, and an upsert must find it as that.
        let column =
            match column.as_string_opt::<i32>().filter(|_| layout.partition_by.contains(name)) {
                Some(texts) => nullif(texts, &eq(texts, &StringArray::new_scalar(""))?)?,
                None => column,
            };
        if !field.is_nullable() {
            for row in (0..batch.rows).filter(|row| column.is_null(*row) && !batch.is_delete(*row))
            {
                reasons
                    .entry(row)
                    .or_insert_with(|| format!("the table's column {name:?} cannot be null"));
            }
        }
        columns.push(column);
    }
    let mut fitted = Batch { rows: batch.rows, columns, deletes: batch.deletes.clone() };
    if !reasons.is_empty() {
        let keep: BooleanArray =
            (0..batch.rows).map(|row| Some(!reasons.contains_key(&row))).collect();
        let deletes = filter(&batch.delete_flags(), &keep)?.as_boolean().values().clone();
        let columns =
            fitted.columns.iter().map(|column| filter(column, &keep)).collect::<Result<_, _>>()?;
        fitted = Batch { rows: keep.true_count(), columns, deletes: Some(deletes) };
    }
    Ok((fitted, reasons.into_iter().map(|(row, reason)| Refusal { row, reason }).collect()))
}

/// The column in a narrower type, and which of its values that loses.
///
/// A float goes by way of its digits: 12.34 is meant for a decimal, though no float is exactly that.
fn narrow(column: &ArrayRef, stored: &Arrow) -> Result<(ArrayRef, BooleanArray)> {
    let narrowed = match (column.as_primitive_opt::<Float64Type>(), stored) {
        (Some(floats), Arrow::Decimal128(..)) => {
            let digits: StringArray = floats.iter().map(|float| Some(float?.to_string())).collect();
            cast(&digits, stored)?
        }
        _ => cast(column, stored)?,
    };
    let differs = |back: &ArrayRef| anyhow::Ok(distinct(column, &cast(back, column.data_type())?)?);
    let lost = match stored {
        Arrow::Float32 => and(&differs(&narrowed)?, &differs(&cast(&narrowed, &Arrow::Utf8)?)?)?,
        Arrow::Decimal128(..) if column.data_type().is_floating() => {
            differs(&cast(&narrowed, &Arrow::Utf8)?)?
        }
        _ => differs(&narrowed)?,
    };
    Ok((narrowed, lost))
}
