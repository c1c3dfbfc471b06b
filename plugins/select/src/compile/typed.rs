//! Expressions with their types, and the ways that they combine.

use std::cmp::Ordering;

use weir_sdk::{DataType, Error, Result, Value, bail, hint};

use crate::cast;
use crate::expr::{Datum, Expr, NULL};
use crate::functions::{self, Function, spell_call};

pub struct Typed {
    pub expr: Expr,
    /// A bare `null` has none.
    pub data_type: Option<DataType>,
}

impl Typed {
    pub fn new(expr: Expr, data_type: DataType) -> Self {
        Self { expr, data_type: Some(data_type) }
    }

    pub fn literal(datum: impl Into<Datum>) -> Self {
        let datum = datum.into();
        Self { data_type: datum.value().data_type(), expr: Expr::Literal(datum) }
    }

    /// Whether it may stand where this type is needed, with no `cast` written.
    fn fits(&self, wanted: DataType) -> bool {
        use DataType::{Date, Float, Int, Text, Timestamp};
        match (self.data_type, wanted) {
            (None, _) | (Some(Int), Float) | (Some(Date), Timestamp) => true,
            (Some(Text), Timestamp | Date) => matches!(self.expr, Expr::Literal(_)),
            (Some(own), _) => own == wanted,
        }
    }

    pub fn cast(self, to: DataType, null_on_failure: bool) -> Result<Self> {
        let expr = match (self.data_type, self.expr) {
            (None, expr) => expr,
            (Some(from), expr) if from == to => expr,
            (Some(from), _) if !cast::is_possible(from, to) => {
                let is_time = [from, to].contains(&DataType::Timestamp);
                let advice = if is_time { "use epoch() or to_timestamp()" } else { "go by text" };
                bail!("there is no cast from {from} to {to}; {advice}")
            }
            // A literal that cannot be cast is a fault of the manifest, and not of each row.
            (_, Expr::Literal(datum)) if !null_on_failure => {
                let value = datum.value();
                Expr::Literal(cast::convert(value, to).ok_or_else(|| cast::failure(value, to))?)
            }
            (_, expr) => Expr::Cast { operand: Box::new(expr), to, null_on_failure },
        };
        Ok(Self::new(expr, to))
    }

    pub fn into_condition(self) -> Result<Expr> {
        if !self.fits(DataType::Bool) {
            bail!("a condition must be bool, not {}; compare it with something", self.type_name());
        }
        Ok(self.expr)
    }

    pub fn null_test(self) -> Self {
        Self::new(Expr::IsNull(Box::new(self.expr)), DataType::Bool)
    }

    pub fn negated_if(self, negated: bool) -> Result<Self> {
        if negated { call("not", vec![self]) } else { Ok(self) }
    }

    /// False where it would be unknown.
    pub fn or_false(self) -> Result<Self> {
        coalesce(vec![self, Self::literal(Value::Bool(false))])
    }

    fn type_name(&self) -> String {
        self.data_type.map_or("null".to_owned(), |data_type| data_type.to_string())
    }
}

/// Brings expressions to one type.
pub fn unify(operands: Vec<Typed>) -> Result<(Vec<Expr>, Option<DataType>)> {
    let types: Vec<DataType> = operands.iter().filter_map(|operand| operand.data_type).collect();
    let Some(first) = types.first() else {
        return Ok((operands.into_iter().map(|operand| operand.expr).collect(), None));
    };
    let Some(common) = types.iter().find(|it| operands.iter().all(|operand| operand.fits(**it)))
    else {
        let other = types.iter().find(|other| *other != first).unwrap_or(first);
        bail!("{first} and {other} do not mix; cast one of them");
    };
    let exprs = operands.into_iter().map(|operand| Ok(operand.cast(*common, false)?.expr));
    Ok((exprs.collect::<Result<_>>()?, Some(*common)))
}

pub fn compare(left: Typed, right: Typed, accepts: fn(Ordering) -> bool) -> Result<Typed> {
    let operands = unify(vec![left, right])?.0.try_into();
    let operands = operands.map_err(|_| Error::new("a comparison has two sides"))?;
    Ok(Typed::new(Expr::Compare(operands, accepts), DataType::Bool))
}

pub fn any(operands: Vec<Typed>) -> Result<Typed> {
    logic(operands, true)
}

pub fn all(operands: Vec<Typed>) -> Result<Typed> {
    logic(operands, false)
}

fn logic(operands: Vec<Typed>, decisive: bool) -> Result<Typed> {
    let operands = operands.into_iter().map(Typed::into_condition).collect::<Result<_>>()?;
    Ok(Typed::new(Expr::Logic { operands, decisive }, DataType::Bool))
}

pub fn coalesce(operands: Vec<Typed>) -> Result<Typed> {
    let (operands, data_type) = unify(operands)?;
    Ok(Typed { expr: Expr::Coalesce(operands), data_type })
}

pub fn case(branches: Vec<(Typed, Typed)>, otherwise: Typed) -> Result<Typed> {
    let (conditions, mut results): (Vec<_>, Vec<_>) = branches.into_iter().unzip();
    let conditions: Vec<_> =
        conditions.into_iter().map(Typed::into_condition).collect::<Result<_>>()?;
    results.push(otherwise);
    let (mut results, data_type) = unify(results)?;
    let otherwise = Box::new(results.pop().unwrap_or(Expr::Literal(NULL)));
    let branches = conditions.into_iter().zip(results).collect();
    Ok(Typed { expr: Expr::Case { branches, otherwise }, data_type })
}

/// Calls an operator or a function of the table.
pub fn call(name: &str, arguments: Vec<Typed>) -> Result<Typed> {
    let forms = functions::all().filter(|function| function.names.contains(&name));
    let Some(function) = forms.clone().find(|function| {
        function.parameters.len() == arguments.len()
            && arguments.iter().zip(function.parameters).all(|(it, wanted)| it.fits(*wanted))
    }) else {
        return Err(no_such_call(name, &arguments, forms.collect()));
    };
    let arguments = arguments.into_iter().zip(function.parameters);
    let arguments = arguments.map(|(argument, wanted)| Ok(argument.cast(*wanted, false)?.expr));
    let arguments: Vec<Expr> = arguments.collect::<Result<_>>()?;

    // A unit or a pattern that is wrong is wrong for any time, so one trial finds it at open.
    let sample = Value::Timestamp(0);
    match (name, &arguments[..]) {
        ("date_trunc", [Expr::Literal(Datum::Owned(_, unit)), _]) => {
            function.call([Value::Text(unit), sample, Value::Null])?
        }
        ("strftime", [_, Expr::Literal(Datum::Owned(_, pattern))]) => {
            function.call([sample, Value::Text(pattern), Value::Null])?
        }
        _ => NULL,
    };
    Ok(Typed::new(Expr::Call(function, arguments), function.returns))
}

fn no_such_call(name: &str, arguments: &[Typed], mut forms: Vec<&Function>) -> Error {
    if ["count", "sum", "avg", "min", "max", "stddev"].contains(&name) {
        return Error::new(format!("{name}() takes many rows; use the window-aggregate plugin"));
    } else if ["now", "current_timestamp", "random", "rand", "uuid"].contains(&name) {
        return Error::new(format!("there is no {name}(), since a replay must give the same rows"));
    } else if forms.is_empty() {
        let names = functions::all().flat_map(|function| function.names).copied();
        let nearest = Some(hint(name, names.chain(super::calls::NULL_AWARE)));
        let advice = nearest.filter(|hint| hint.ends_with('?'));
        let advice = advice.as_deref().unwrap_or("the reference for `select` lists them");
        return Error::new(format!("no function {name:?}; {advice}"));
    }
    if forms.iter().any(|form| form.parameters.len() == arguments.len()) {
        forms.retain(|form| form.parameters.len() == arguments.len());
    }
    let spell =
        |form: &&Function| spell_call(name, form.parameters.iter().map(|it| it.to_string()));
    let known = forms.iter().map(spell).collect::<Vec<_>>().join(", ");
    let given = spell_call(name, arguments.iter().map(Typed::type_name));
    let advice = match given.as_str() {
        "timestamp - timestamp" => "; for seconds, write epoch(a) - epoch(b)",
        "timestamp + int" | "timestamp - int" => "; write an interval, such as interval '1 hour'",
        "text + text" => "; text is joined with ||",
        _ => "",
    };
    Error::new(format!("there is no {given}, only {known}{advice}"))
}
