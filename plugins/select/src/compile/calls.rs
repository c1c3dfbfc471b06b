//! Calls: `name(...)`, and the functions that SQL gives a syntax of their own.

use std::cmp::Ordering;

use sqlparser::ast::{
    self, CeilFloorKind, DateTimeField, Expr as Sql, FunctionArg, FunctionArgExpr,
    FunctionArguments, TrimWhereField,
};
use weir_sdk::{DataType, Error, Result, bail};

use super::typed::{self, Typed, call};
use super::{Compiler, syntax};
use crate::expr::{Expr, NULL};

/// The functions that are not in the table, since they look at nulls or take any type.
pub const NULL_AWARE: [&str; 7] =
    ["coalesce", "ifnull", "nullif", "if", "greatest", "least", "concat"];

impl Compiler<'_> {
    pub(super) fn call_syntax(&mut self, tree: &Sql) -> Result<Typed> {
        const WHOLE: CeilFloorKind = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        match tree {
            Sql::Function(function) => self.function(function),
            Sql::Ceil { expr, field } if *field == WHOLE => self.call("ceil", &[expr]),
            Sql::Floor { expr, field } if *field == WHOLE => self.call("floor", &[expr]),
            Sql::Extract { field, expr, .. } => {
                self.call(&field.to_string().to_lowercase(), &[expr])
            }
            Sql::Position { expr, r#in } => self.call("strpos", &[r#in, expr]),
            Sql::Substring { expr, substring_from: Some(from), substring_for, .. } => {
                let arguments = [&**expr, from].into_iter().chain(substring_for.as_deref());
                self.call("substring", &arguments.collect::<Vec<_>>())
            }
            Sql::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                    _ => "trim",
                };
                let characters = trim_characters.iter().flatten().chain(trim_what.as_deref());
                self.call(name, &[&**expr].into_iter().chain(characters).collect::<Vec<_>>())
            }
            Sql::Interval(_) => bail!("an interval is only added to a time, or taken from one"),
            Sql::CompoundIdentifier(_) => bail!("a name with a dot goes in quotes: \"{tree}\""),
            Sql::AtTimeZone { .. } => bail!("times are in UTC; add an interval for a fixed offset"),
            _ => Err(unsupported(tree)),
        }
    }

    fn function(&mut self, function: &ast::Function) -> Result<Typed> {
        let name = function.name.to_string().to_lowercase();
        let list = match &function.args {
            FunctionArguments::List(list) => list,
            // The parser takes a column called `user` for a function that needs no brackets.
            FunctionArguments::None => return self.named(&ast::Ident::new(name)),
            FunctionArguments::Subquery(_) => return Err(unsupported(function)),
        };
        let has_extras = function.over.is_some()
            || function.filter.is_some()
            || function.null_treatment.is_some()
            || !function.within_group.is_empty()
            || !matches!(function.parameters, FunctionArguments::None)
            || list.duplicate_treatment.is_some()
            || !list.clauses.is_empty();
        let arguments = list.args.iter().map(|argument| match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(tree)) if !has_extras => Ok(tree),
            _ => Err(unsupported(function)),
        });
        let arguments: Vec<&Sql> = arguments.collect::<Result<_>>()?;
        self.call(&name, &arguments)
    }

    fn call(&mut self, name: &str, trees: &[&Sql]) -> Result<Typed> {
        let arguments: Vec<Typed> =
            trees.iter().map(|tree| self.compile(tree)).collect::<Result<_>>()?;
        match (name, trees) {
            ("coalesce" | "ifnull", [_, ..]) => typed::coalesce(arguments),
            ("nullif", [value, unwanted]) => {
                let branch = (self.equal(value, unwanted)?, Typed::literal(NULL));
                typed::case(vec![branch], self.compile(value)?)
            }
            ("if", [_, _, _]) => {
                let mut arguments = arguments.into_iter();
                let mut next = || arguments.next().unwrap_or(Typed::literal(NULL));
                typed::case(vec![(next(), next())], next())
            }
            ("greatest" | "least", [_, ..]) => {
                let wanted = if name == "least" { Ordering::Less } else { Ordering::Greater };
                let (operands, data_type) = typed::unify(arguments)?;
                Ok(Typed { expr: Expr::Extreme(operands, wanted), data_type })
            }
            ("concat", [_, ..]) => join(arguments),
            _ if NULL_AWARE.contains(&name) => {
                bail!("{name}() does not take {} arguments", trees.len())
            }
            _ => call(name, arguments),
        }
    }
}

/// By halves, so that many pieces make a shallow tree.
fn join(mut pieces: Vec<Typed>) -> Result<Typed> {
    if pieces.len() > 1 {
        let second_half = pieces.split_off(pieces.len() / 2);
        return syntax::concat(join(pieces)?, join(second_half)?);
    }
    pieces.pop().unwrap_or(Typed::literal(NULL)).cast(DataType::Text, false)
}

fn unsupported(sql: &dyn std::fmt::Display) -> Error {
    let sql: String = sql.to_string().chars().take(80).collect();
    Error::new(format!("`{sql}` is not supported; `select` computes each row from that row alone"))
}
