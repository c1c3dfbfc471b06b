//! One entry of `aggregates`, checked against the input.

use weir_sdk::{DataType, Field, Port, Result, bail, hint};

use crate::accumulator::Accumulator;

const FUNCTIONS: [&str; 8] = ["count", "sum", "avg", "min", "max", "stddev", "first", "last"];

pub struct Aggregate {
    pub output: Field,
    /// The column that it reads. `count()` reads none.
    pub column: Option<usize>,
    pub empty: Accumulator,
    /// The call, with the type of its column.
    pub signature: String,
}

impl Aggregate {
    pub fn parse(name: &str, call: &str, input: &mut Port) -> Result<Self> {
        let parts = call.trim().strip_suffix(')').and_then(|call| call.split_once('('));
        let Some((function, argument)) = parts else {
            bail!("{call:?} is not an aggregate; write one like \"count()\" or \"sum(fare)\"");
        };
        let (function, argument) = (function.trim().to_lowercase(), argument.trim());
        if !FUNCTIONS.contains(&function.as_str()) {
            bail!("no aggregate is called {function:?}; {}", hint(&function, FUNCTIONS));
        }
        if matches!(argument, "" | "*") {
            if function != "count" {
                bail!("{function} needs a column, as in \"{function}(fare)\"");
            }
            let (output, empty) = (Field::new(name, DataType::Int), Accumulator::Count(0));
            return Ok(Self { output, column: None, empty, signature: "count()".into() });
        }
        let unquoted = argument.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let argument = unquoted.unwrap_or(argument);
        if input.schema().position(argument).is_none() && argument.contains([' ', '(', '*', '/']) {
            bail!("{argument:?} is not a column; compute it first in a `select` stage");
        }
        let (column, data_type) = input.read(argument)?;
        let Some((empty, result_type)) = resolve(&function, data_type) else {
            bail!(
                "{function} needs an int or a float, but {argument:?} is {data_type}; cast it \
                 first in a `select` stage"
            );
        };
        Ok(Self {
            output: Field::new(name, result_type),
            column: Some(column),
            empty,
            signature: format!("{function}({argument} {data_type})"),
        })
    }
}

/// The accumulator and the type of the result, if the function takes this type.
fn resolve(function: &str, argument: DataType) -> Option<(Accumulator, DataType)> {
    use DataType::{Float, Int};
    Some(match (function, argument) {
        ("count", _) => (Accumulator::Count(0), Int),
        ("sum", Int) => (Accumulator::IntSum(Default::default()), Int),
        ("sum", Float) => (Accumulator::FloatSum(Default::default()), Float),
        ("avg", Int) => (Accumulator::IntAvg(Default::default()), Float),
        ("avg", Float) => (Accumulator::FloatAvg(Default::default()), Float),
        ("stddev", Int | Float) => (Accumulator::Stddev(Default::default()), Float),
        ("min", _) => (Accumulator::Min(Default::default()), argument),
        ("max", _) => (Accumulator::Max(Default::default()), argument),
        ("first", _) => (Accumulator::First(Default::default()), argument),
        ("last", _) => (Accumulator::Last(Default::default()), argument),
        _ => return None,
    })
}
