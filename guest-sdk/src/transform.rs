//! Plugins that keep nothing from one batch to the next.

use std::fmt::Display;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use crate::bindings::wit;
use crate::bitmap::Exceptions;
use crate::{Batch, BatchBuilder, ColumnBuilder, Result, Schema, Setup, config};

/// A plugin that turns each batch into another. Export it with
/// [`export_transform!`](crate::export_transform).
///
/// The host cuts batches wherever it likes and runs several instances, so a row's result must
/// depend on that row alone.
///
/// ```
/// use weir_sdk::{ColumnBuilder, DataType, Field, Input, Output, Result, Schema, Setup};
/// use weir_sdk::{Transform, Value};
///
/// #[derive(serde::Deserialize, schemars::JsonSchema)]
/// struct Config { column: String, factor: f64 }
///
/// struct Scale { column: usize, factor: f64, width: usize }
///
/// impl Transform for Scale {
///     type Config = Config;
///
///     fn open(config: Config, setup: &mut Setup) -> Result<(Self, Schema)> {
///         let input = setup.input()?;
///         let column = input.read_as(&config.column, &[DataType::Float])?;
///         let mut output = input.schema().clone();
///         let width = output.fields.len();
///         output.fields.push(Field::new("scaled", DataType::Float));
///         Ok((Self { column, factor: config.factor, width }, output))
///     }
///
///     fn process(&mut self, input: &Input, output: &mut Output) -> Result<()> {
///         let mut scaled = ColumnBuilder::new(DataType::Float, input.batch.rows());
///         for row in 0..input.batch.rows() {
///             let value = input.batch.column(self.column).get(row).number();
///             scaled.push(value.map_or(Value::Null, |value| Value::Float(value * self.factor)));
///         }
///         (0..self.width).for_each(|column| output.forward(column));
///         output.column(scaled);
///         Ok(())
///     }
/// }
/// weir_sdk::export_transform!(Scale);
/// # fn main() -> Result<()> {
///
/// let stage = weir_sdk::testing::Stage::new(r#"{ "column": "miles", "factor": 1.5 }"#);
/// let rides = Schema::new([Field::new("miles", DataType::Float)]);
/// let outcome = stage.input("rides", rides).transform::<Scale>()?.process(0, [[Value::Float(2.0)]])?;
/// assert_eq!(outcome.rows(), [[Value::Float(2.0), Value::Float(3.0)]]);
/// # Ok(())
/// # }
/// ```
pub trait Transform: Sized + 'static {
    /// The stage's `config`. Give it `#[serde(deny_unknown_fields)]`, so that a typo is an error.
    type Config: DeserializeOwned + JsonSchema;

    /// Checks the config against the inputs, and gives the schema of the output.
    fn open(config: Self::Config, setup: &mut Setup) -> Result<(Self, Schema)>;

    /// Adds each column of the result to `output`. An error stops the pipeline; to turn down one
    /// row, use [`Output::refuse`].
    fn process(&mut self, input: &Input, output: &mut Output) -> Result<()>;
}

/// A batch given to a [`Transform`]. [`Column`](crate::Column) has an example.
pub struct Input {
    /// Which of the stage's inputs it comes from.
    pub port: usize,
    /// The rows.
    pub batch: Batch,
    attributes: Vec<(String, String)>,
}

impl Input {
    /// A fact about the batch as a whole, such as `csv.header`. `wit/transform.wit` lists them.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }
}

/// The result of a [`Transform`]. It has one row for each input row that is not refused, unless it
/// has parents. [`Transform`] and [`Column`](crate::Column) have examples.
#[derive(Default)]
pub struct Output {
    columns: Vec<wit::Column>,
    parents: Option<Vec<u32>>,
    refusals: Vec<wit::Refusal>,
    deletes: Exceptions,
}

impl Output {
    /// Adds the next column.
    pub fn column(&mut self, column: impl Into<ColumnBuilder>) {
        self.columns.push(column.into().finish());
    }

    /// Adds all the columns of a batch.
    pub fn columns(&mut self, batch: BatchBuilder) {
        self.columns.extend(batch.finish().columns);
    }

    /// Adds an input column as the next column. The host carries it over, so the plugin need not
    /// read it.
    pub fn forward(&mut self, input_column: usize) {
        let values = wit::Values::Forwarded(input_column as u32);
        self.columns.push(wit::Column { values, validity: None });
    }

    /// Says which input row each output row came from, in ascending order. Needed when rows are
    /// dropped or added.
    pub fn parents(&mut self, parents: Vec<u32>) {
        self.parents = Some(parents);
    }

    /// Sends an input row to the dead letters. Refuse rows in ascending order.
    pub fn refuse(&mut self, row: usize, reason: impl Display) {
        self.refusals.push(wit::Refusal { row: row as u32, reason: reason.to_string() });
    }

    /// Marks an output row as a delete of its key. The output must have a change key.
    pub fn delete(&mut self, output_row: usize) {
        self.deletes.add(output_row);
    }

    fn finish(mut self, input_rows: usize) -> wit::transform::Output {
        if self.parents.is_none() && !self.refusals.is_empty() {
            let is_kept = |row: &u32| self.refusals.binary_search_by_key(row, |it| it.row).is_err();
            self.parents = Some((0..input_rows as u32).filter(is_kept).collect());
        }
        let rows = self.parents.as_ref().map_or(input_rows, Vec::len);
        let deletes = self.deletes.into_bitmap(rows, false);
        let batch = wit::Batch { rows: rows as u32, columns: self.columns, deletes };
        wit::transform::Output { batch, parents: self.parents, refusals: self.refusals }
    }
}

type Process = Box<dyn FnMut(&Input, &mut Output) -> Result<()>>;

/// Speaks the WIT interface for a transform.
#[doc(hidden)]
pub struct TransformDriver {
    process: Process,
    inputs: Vec<Schema>,
}

#[doc(hidden)]
impl TransformDriver {
    pub fn open<T: Transform>(setup: wit::Setup) -> Result<(Self, wit::Opened)> {
        let config = config::parse(&setup.config)?;
        let mut setup = Setup::from_wit(setup);
        let (mut plugin, output) = T::open(config, &mut setup)?;
        Ok(Self::new(setup, &output, Box::new(move |input, out| plugin.process(input, out))))
    }

    pub(crate) fn new(setup: Setup, output: &Schema, process: Process) -> (Self, wit::Opened) {
        let (opened, inputs) = setup.finish(output);
        (Self { process, inputs }, opened)
    }

    pub fn process(&mut self, input: wit::transform::Input) -> Result<wit::transform::Output> {
        let port = input.port as usize;
        let batch = Batch::from_wit(input.batch, &self.inputs[port])?;
        let input = Input { port, batch, attributes: input.attributes };
        let mut output = Output::default();
        (self.process)(&input, &mut output)?;
        Ok(output.finish(input.batch.rows()))
    }
}
