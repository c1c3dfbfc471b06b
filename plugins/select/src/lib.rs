//! Computes columns and filters rows with SQL expressions.
//!
//! Each expression is parsed and type-checked once, at open, into an [`Expr`]. That is evaluated a
//! row at a time, so a branch that a row does not take cannot fail it.

mod cast;
mod compile;
mod expr;
mod functions;
mod like;
mod plan;
#[cfg(test)]
mod tests;

use bumpalo::Bump;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use weir_sdk::{ColumnBuilder, Error, Input, Output, Result, Schema, Setup, Transform, Value};

use crate::expr::{Expr, Row};
use crate::plan::{Plan, forwarded};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Config {
    /// The columns to compute, in order: a name and its SQL expression.
    #[serde(default)]
    columns: IndexMap<String, String>,
    /// Whether the input's columns are kept too. A computed one of the same name takes its place.
    #[serde(default)]
    keep: bool,
    /// A SQL condition. Rows for which it is false or null are dropped.
    #[serde(rename = "where")]
    condition: Option<String>,
}

struct Select(Plan);

impl Transform for Select {
    type Config = Config;

    fn open(config: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        setup.take_changes();
        let plan = Plan::new(&config, setup.input()?)?;
        let schema = plan.schema.clone();
        Ok((Self(plan), schema))
    }

    fn process(&mut self, input: &Input, output: &mut Output) -> Result<()> {
        let (Self(plan), batch) = (&*self, &input.batch);
        if plan.only_forwards() {
            plan.columns.iter().filter_map(forwarded).for_each(|column| output.forward(column));
            return Ok(());
        }
        let mut computed = Vec::new();
        for (expr, field) in plan.columns.iter().zip(&plan.schema.fields) {
            if forwarded(expr).is_none() {
                let values = ColumnBuilder::new(field.data_type, batch.rows());
                computed.push(Computed { name: &field.name, expr, values });
            }
        }

        let mut parents = Vec::with_capacity(batch.rows());
        let mut texts = Bump::new();
        for row in 0..batch.rows() {
            texts.reset();
            match self.compute(&Row { batch, index: row, texts: &texts }, &mut computed) {
                Ok(true) => parents.push(row as u32),
                Ok(false) if plan.schema.change_key.is_none() => {}
                // An earlier row of this key may have passed the condition, and must not outlive it.
                Ok(false) => {
                    computed.iter_mut().for_each(|column| column.values.push(Value::Null));
                    output.delete(parents.len());
                    parents.push(row as u32);
                }
                Err(reason) => {
                    computed.iter_mut().for_each(|column| column.values.truncate(parents.len()));
                    output.refuse(row, reason);
                }
            }
        }

        let mut computed = computed.into_iter();
        for expr in &plan.columns {
            match forwarded(expr) {
                Some(column) => output.forward(column),
                None => computed.next().into_iter().for_each(|column| output.column(column.values)),
            }
        }
        if parents.len() < batch.rows() {
            output.parents(parents);
        }
        Ok(())
    }
}

struct Computed<'a> {
    name: &'a str,
    expr: &'a Expr,
    values: ColumnBuilder,
}

impl Select {
    /// Adds a row's values, unless it is a delete or fails the condition. Says whether it did.
    fn compute(&self, row: &Row<'_>, columns: &mut [Computed<'_>]) -> Result<bool> {
        if row.batch.is_delete(row.index) {
            return Ok(false);
        }
        if let Some(condition) = &self.0.condition {
            let truth = condition.truth(row).map_err(|why| Error::new(format!("where: {why}")))?;
            if truth != Some(true) {
                return Ok(false);
            }
        }
        for Computed { name, expr, values } in columns {
            let blame = |why| Error::new(format!("column {name:?}: {why}"));
            values.push(expr.evaluate(row).map_err(blame)?);
        }
        Ok(true)
    }
}

weir_sdk::export_transform!(Select);
