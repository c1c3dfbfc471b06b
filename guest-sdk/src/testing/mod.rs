//! Runs a plugin natively, in `cargo test`.
//!
//! ```
//! use weir_sdk::testing::Stage;
//! use weir_sdk::{Result, Row, Schema, Value, bail};
//!
//! #[derive(Row, Debug, PartialEq)]
//! struct Number { n: i64 }
//!
//! fn halve(row: Number) -> Result<Number> {
//!     if row.n % 2 == 1 {
//!         bail!("{} is odd", row.n);
//!     }
//!     Ok(Number { n: row.n / 2 })
//! }
//!
//! let mut plugin = Stage::new("{}").input("numbers", Schema::of::<Number>()).function(halve)?;
//! let result = plugin.process(0, [[Value::Int(8)], [Value::Int(3)]])?;
//! assert_eq!(result.structs::<Number>()?, [Number { n: 4 }]);
//! assert_eq!(result.refusals, [(1, "3 is odd".to_owned())]);
//! # Ok::<(), weir_sdk::Error>(())
//! ```

pub(crate) mod host;
mod keyed;
mod outcome;
mod transform;

pub use host::{grant_files, metric, serve_http, take_logs, take_table};
pub use keyed::KeyedTest;
pub use outcome::Outcome;
pub use transform::TransformTest;

use crate::bindings::wit;
use crate::row_function::RowFunction;
use crate::transform::TransformDriver;
use crate::{BatchBuilder, Keyed, Result, Schema, Transform, Value};

/// A stage as a manifest would give it.
#[derive(Clone)]
pub struct Stage(wit::Setup);

impl Stage {
    /// A stage with this config, as JSON.
    pub fn new(config: impl ToString) -> Self {
        let config = config.to_string();
        Self(wit::Setup { stage: "test".into(), config, inputs: vec![], key: vec![] })
    }

    /// Adds an input, with event times.
    pub fn input(mut self, name: &str, schema: Schema) -> Self {
        let (name, schema) = (name.to_owned(), schema.to_wit());
        self.0.inputs.push(wit::Input { name, schema, has_event_time: true });
        self
    }

    /// Sets the stage's `key`.
    pub fn key(mut self, columns: &[&str]) -> Self {
        self.0.key = columns.iter().map(|name| (*name).to_owned()).collect();
        self
    }

    /// Opens a transform.
    pub fn transform<T: Transform>(self) -> Result<TransformTest> {
        let (driver, opened) = TransformDriver::open::<T>(self.0.clone())?;
        Ok(TransformTest::new(driver, Opened::new(&self, opened)))
    }

    /// Opens a function of one row.
    pub fn function<Signature>(
        self,
        function: impl RowFunction<Signature>,
    ) -> Result<TransformTest> {
        let (driver, opened) = function.open(self.0.clone())?;
        Ok(TransformTest::new(driver, Opened::new(&self, opened)))
    }

    /// Opens a keyed plugin.
    pub fn keyed<K: Keyed>(self) -> Result<KeyedTest<K>> {
        KeyedTest::open(self)
    }
}

/// What was settled when a plugin opened.
struct Opened {
    inputs: Vec<Schema>,
    reads: Vec<Vec<u32>>,
    output: Schema,
}

impl Opened {
    fn new(stage: &Stage, opened: wit::Opened) -> Self {
        host::declare_tables(opened.tables);
        let inputs = stage.0.inputs.iter().map(|input| Schema::from_wit(input.schema.clone()));
        let output = Schema::from_wit(opened.output);
        Self { inputs: inputs.collect(), reads: opened.reads, output }
    }

    /// A batch of `rows`, of which those at `deletes` are deletes.
    fn batch<'a>(
        &self,
        port: usize,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = Value<'a>>>,
        deletes: &[usize],
    ) -> wit::Batch {
        let mut batch = BatchBuilder::new(&self.inputs[port], 0);
        for row in rows {
            if deletes.contains(&batch.rows()) { batch.push_delete(row) } else { batch.push(row) }
        }
        batch.finish()
    }

    /// As in the host, a plugin gets only the columns that it asked for.
    fn hide_unread(&self, port: usize, mut batch: wit::Batch) -> wit::Batch {
        for (column, index) in batch.columns.iter_mut().zip(0..) {
            if !self.reads[port].contains(&index) {
                *column = wit::Column { values: wit::Values::Nulls, validity: None };
            }
        }
        batch
    }
}
