//! A time plus or minus an interval: `interval '1 day 2 hours'`, or `interval 90 minutes`.

use sqlparser::ast::{self, Expr as Sql};
use weir_sdk::{DataType, Error, Result, Value, bail};

use super::Compiler;
use super::typed::{Typed, call};
use crate::expr::{Datum, Expr};
use crate::functions::time::Unit;

impl Compiler<'_> {
    pub(super) fn shift(&mut self, time: &Sql, by: &ast::Interval, sign: i64) -> Result<Typed> {
        let mut time = self.compile(time)?;
        if !matches!(time.data_type, None | Some(DataType::Timestamp | DataType::Date)) {
            bail!("an interval is only added to a timestamp or a date, or taken from one");
        }
        let terms = terms(self.compile(&by.value)?, by).ok_or_else(|| {
            Error::new(format!(
                "write an interval like interval '90 minutes', in whole numbers of {}",
                Unit::NAMES
            ))
        })?;
        for (count, unit) in terms {
            let (function, length) = match unit {
                Unit::Months(months) => ("add_months", months),
                Unit::Micros(micros) => ("add_microseconds", micros),
            };
            let amount = call("*", vec![count, Typed::literal(Value::Int(sign * length))])?;
            time = call(function, vec![time, amount])?;
        }
        Ok(time)
    }
}

/// More than there are units, and a bound on the depth that they add.
const MOST_TERMS: usize = 10;

/// Each count with its unit.
fn terms(value: Typed, interval: &ast::Interval) -> Option<Vec<(Typed, Unit)>> {
    if interval.last_field.is_some() {
        return None;
    }
    let unit = interval.leading_field.as_ref().map(ToString::to_string);
    let Expr::Literal(Datum::Owned(_, text)) = &value.expr else {
        let unit = Unit::named(&unit?)?;
        return (value.data_type == Some(DataType::Int)).then(|| vec![(value, unit)]);
    };
    let words: Vec<&str> = text.split_whitespace().chain(unit.as_deref()).collect();
    let (pairs, []) = words.as_chunks() else { return None };
    let term = |[count, unit]: &[&str; 2]| {
        Some((Typed::literal(Value::Int(count.parse().ok()?)), Unit::named(unit)?))
    };
    (1..=MOST_TERMS).contains(&pairs.len()).then(|| pairs.iter().map(term).collect())?
}
