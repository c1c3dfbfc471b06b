//! Passes on the rows whose value is in range, and keeps the others in a side table.

#![forbid(unsafe_code)]

use weir_sdk::tables::Table;
use weir_sdk::{DataType, Error, Field, Input, Output, Result, Schema, Setup, Transform, Value};

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Config {
    /// The column to check.
    column: String,
    /// The least value that passes.
    min: f64,
    /// The greatest value that passes.
    max: f64,
}

struct Quarantine {
    config: Config,
    column: usize,
    width: usize,
    suspects: Table,
}

impl Transform for Quarantine {
    type Config = Config;

    fn open(config: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
        if config.min > config.max {
            return Err(Error::new("`min` is above `max`, so no row could pass").at(["min"]));
        }
        let input = setup.input()?;
        let column = input.read_as(&config.column, &[DataType::Int, DataType::Float]);
        let column = column.map_err(|error| error.at(["column"]))?;
        input.read_all();

        let output = input.schema().clone();
        let columns = output.fields.iter().cloned().chain([Field::new("fault", DataType::Text)]);
        let suspects = Table::declare(setup, "suspects", Schema::new(columns));
        Ok((Self { config, column, width: output.fields.len(), suspects }, output))
    }

    fn process(&mut self, input: &Input, output: &mut Output) -> Result<()> {
        let (mut passed, mut suspects) = (Vec::new(), self.suspects.batch());
        for row in 0..input.batch.rows() {
            match self.fault(input.batch.column(self.column).get(row).number()) {
                None => passed.push(row as u32),
                Some(fault) => suspects.push(input.batch.row(row).chain([Value::Text(fault)])),
            }
        }
        (0..self.width).for_each(|column| output.forward(column));
        output.parents(passed);
        weir_sdk::metrics::count("suspects", suspects.rows() as u64);
        self.suspects.write(suspects)
    }
}

impl Quarantine {
    fn fault(&self, value: Option<f64>) -> Option<&'static str> {
        match value.filter(|value| !value.is_nan()) {
            None => Some("missing"),
            Some(value) if value < self.config.min => Some("too low"),
            Some(value) if value > self.config.max => Some("too high"),
            Some(_) => None,
        }
    }
}

weir_sdk::export_transform!(Quarantine);

#[cfg(test)]
mod tests;
