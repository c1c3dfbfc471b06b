//! The operators and functions that give null for a null argument, which is nearly all of them.

mod maths;
mod text;
pub mod time;

use weir_sdk::{DataType, Error, Result, Value};

use crate::cast;
use crate::expr::{Datum, NULL};

pub const MOST_ARGUMENTS: usize = 3;

/// One form of a function. Of several with one name, the first that the arguments fit is taken.
pub struct Function {
    /// Its name, and any others that it goes by.
    pub names: &'static [&'static str],
    pub parameters: &'static [DataType],
    pub returns: DataType,
    run: fn(&Arguments<'_>) -> Outcome,
}

type Outcome = Result<Datum, Failure>;

/// Ends a sentence that begins with the call.
type Failure = &'static str;

const OVERFLOW: Failure = "overflows";

const fn function(
    names: &'static [&'static str],
    parameters: &'static [DataType],
    returns: DataType,
    run: fn(&Arguments<'_>) -> Outcome,
) -> Function {
    Function { names, parameters, returns, run }
}

pub fn all() -> impl Iterator<Item = &'static Function> + Clone {
    [maths::FUNCTIONS, text::FUNCTIONS, time::FUNCTIONS].into_iter().flatten()
}

impl Function {
    #[inline]
    pub fn call(&self, values: [Value<'_>; MOST_ARGUMENTS]) -> Result<Datum> {
        let arguments = Arguments(values);
        (self.run)(&arguments).map_err(|failure| self.explain(&arguments, failure))
    }

    #[cold]
    fn explain(&self, arguments: &Arguments<'_>, failure: Failure) -> Error {
        let shown = arguments.0[..self.parameters.len()].iter().map(|value| cast::show(*value));
        Error::new(format!("{} {failure}", spell_call(self.names[0], shown)))
    }
}

/// `a + b` for an operator, and `name(a, b)` for a function.
pub fn spell_call(name: &str, arguments: impl Iterator<Item = String>) -> String {
    let arguments: Vec<String> = arguments.collect();
    match &arguments[..] {
        [left, right] if !name.starts_with(char::is_alphabetic) => format!("{left} {name} {right}"),
        _ => format!("{name}({})", arguments.join(", ")),
    }
}

/// Values of the types that the function declares. None of them is null.
struct Arguments<'a>([Value<'a>; MOST_ARGUMENTS]);

impl<'a> Arguments<'a> {
    /// An int, a timestamp or a date.
    fn int(&self, index: usize) -> i64 {
        match self.0[index] {
            Value::Int(int) | Value::Timestamp(int) => int,
            Value::Date(day) => day.into(),
            _ => 0,
        }
    }

    fn float(&self, index: usize) -> f64 {
        self.0[index].number().unwrap_or_default()
    }

    fn text(&self, index: usize) -> &'a str {
        if let Value::Text(text) = self.0[index] { text } else { "" }
    }
}

fn boolean(truth: bool) -> Outcome {
    Ok(Value::Bool(truth).into())
}

fn int(int: impl Into<i64>) -> Outcome {
    Ok(Value::Int(int.into()).into())
}

fn checked_int(result: Option<i64>) -> Outcome {
    int(result.ok_or(OVERFLOW)?)
}

/// What has no answer among the real numbers, such as `sqrt(-1)`, is null.
fn float(float: f64) -> Outcome {
    match float {
        _ if float.is_nan() => Ok(NULL),
        _ if float.is_infinite() => Err(OVERFLOW),
        _ => Ok(Value::Float(float).into()),
    }
}
