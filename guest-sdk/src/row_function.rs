//! A transform that is a function of one row.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use crate::bindings::wit;
use crate::transform::TransformDriver;
use crate::{BatchBuilder, Input, NoConfig, Output, Result, Row, RowReader, Schema, Setup, config};

/// What a row function may return: a row, an `Option` of one, or a `Vec` of them.
pub trait Rows {
    type Row: Row;

    fn into_rows(self) -> impl Iterator<Item = Self::Row>;
}

impl<R: Row> Rows for R {
    type Row = R;

    fn into_rows(self) -> impl Iterator<Item = R> {
        std::iter::once(self)
    }
}

impl<R: Row> Rows for Option<R> {
    type Row = R;

    fn into_rows(self) -> impl Iterator<Item = R> {
        self.into_iter()
    }
}

impl<R: Row> Rows for Vec<R> {
    type Row = R;

    fn into_rows(self) -> impl Iterator<Item = R> {
        self.into_iter()
    }
}

/// `fn(In) -> Result<Out>` or `fn(&Config, In) -> Result<Out>`. `Signature` tells the two apart.
#[doc(hidden)]
pub trait RowFunction<Signature>: Sized + 'static {
    type Config: DeserializeOwned + JsonSchema + 'static;
    type In: Row + 'static;
    type Out: Rows;

    fn call(&self, config: &Self::Config, row: Self::In) -> Result<Self::Out>;

    fn config_schema(&self) -> String {
        crate::export::config_schema::<Self::Config>()
    }

    fn open(self, setup: wit::Setup) -> Result<(TransformDriver, wit::Opened)> {
        let config: Self::Config = config::parse(&setup.config)?;
        let mut setup = Setup::from_wit(setup);
        let reader = RowReader::<Self::In>::new(setup.input()?)?;
        setup.input()?.forward_only([]);
        let output_schema = Schema::of::<<Self::Out as Rows>::Row>();
        let schema = output_schema.clone();
        let process = move |input: &Input, output: &mut Output| {
            let mut batch = BatchBuilder::new(&schema, input.batch.rows());
            let mut parents = Vec::with_capacity(input.batch.rows());
            for row in 0..input.batch.rows() {
                match reader.get(&input.batch, row).and_then(|read| self.call(&config, read)) {
                    Ok(results) => results.into_rows().for_each(|result| {
                        batch.push(result.values());
                        parents.push(row as u32);
                    }),
                    Err(reason) => output.refuse(row, reason),
                }
            }
            output.columns(batch);
            output.parents(parents);
            Ok(())
        };
        Ok(TransformDriver::new(setup, &output_schema, Box::new(process)))
    }
}

impl<F, In, Out> RowFunction<(In, Out)> for F
where
    F: Fn(In) -> Result<Out> + 'static,
    In: Row + 'static,
    Out: Rows,
{
    type Config = NoConfig;
    type In = In;
    type Out = Out;

    fn call(&self, _: &NoConfig, row: In) -> Result<Out> {
        self(row)
    }
}

impl<F, Config, In, Out> RowFunction<(Config, In, Out)> for F
where
    F: Fn(&Config, In) -> Result<Out> + 'static,
    Config: DeserializeOwned + JsonSchema + 'static,
    In: Row + 'static,
    Out: Rows,
{
    type Config = Config;
    type In = In;
    type Out = Out;

    fn call(&self, config: &Config, row: In) -> Result<Out> {
        self(config, row)
    }
}
