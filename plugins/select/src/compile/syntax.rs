//! What each piece of SQL syntax means.

use std::cmp::Ordering;

use sqlparser::ast::{
    self, BinaryOperator as Binary, CastKind, Expr as Sql, UnaryOperator as Unary,
};
use weir_sdk::{DataType, Error, Result, Value, bail};

use super::Compiler;
use super::typed::{self, Typed, call, compare};
use crate::cast;
use crate::expr::{Datum, NULL};

impl Compiler<'_> {
    pub(super) fn translate(&mut self, tree: &Sql) -> Result<Typed> {
        match tree {
            Sql::Identifier(name) => self.named(name),
            Sql::Value(value) => literal(&value.value),
            Sql::TypedString(it) => {
                literal(&it.value.value)?.cast(data_type(&it.data_type)?, false)
            }
            Sql::Nested(inner) => self.compile(inner),
            Sql::UnaryOp { op, expr } => self.unary(*op, expr),
            Sql::BinaryOp { left, op, right } => self.binary(left, op, right),
            Sql::Cast { kind, expr, data_type: to, array: false, format: None } => {
                let null_on_failure = matches!(kind, CastKind::TryCast | CastKind::SafeCast);
                self.compile(expr)?.cast(data_type(to)?, null_on_failure)
            }
            Sql::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            _ => self.predicate(tree),
        }
    }

    fn predicate(&mut self, tree: &Sql) -> Result<Typed> {
        let (truth, negated) = match tree {
            Sql::IsNull(it) | Sql::IsNotNull(it) => {
                (self.compile(it)?.null_test(), matches!(tree, Sql::IsNotNull(_)))
            }
            Sql::IsTrue(it) | Sql::IsNotTrue(it) => {
                (self.compile(it)?.or_false()?, matches!(tree, Sql::IsNotTrue(_)))
            }
            Sql::IsFalse(it) | Sql::IsNotFalse(it) => (
                self.compile(it)?.negated_if(true)?.or_false()?,
                matches!(tree, Sql::IsNotFalse(_)),
            ),
            Sql::IsDistinctFrom(left, right) | Sql::IsNotDistinctFrom(left, right) => {
                let nulls = vec![self.compile(left)?.null_test(), self.compile(right)?.null_test()];
                let same = typed::coalesce(vec![self.equal(left, right)?, typed::all(nulls)?])?;
                (same, matches!(tree, Sql::IsDistinctFrom(..)))
            }
            Sql::InList { expr, list, negated } => {
                let tests = list.iter().map(|item| self.equal(expr, item));
                (typed::any(tests.collect::<Result<_>>()?)?, *negated)
            }
            Sql::Between { expr, negated, low, high } => {
                let low = self.binary(expr, &Binary::GtEq, low)?;
                (typed::all(vec![low, self.binary(expr, &Binary::LtEq, high)?])?, *negated)
            }
            Sql::Like { negated, any: false, expr, pattern, escape_char }
            | Sql::ILike { negated, any: false, expr, pattern, escape_char } => {
                let ignore_case = matches!(tree, Sql::ILike { .. });
                (self.like(expr, pattern, escape_char.as_ref(), ignore_case)?, *negated)
            }
            _ => return self.call_syntax(tree),
        };
        truth.negated_if(negated)
    }

    fn unary(&mut self, operator: Unary, operand: &Sql) -> Result<Typed> {
        match (operator, operand) {
            // The least int has no positive twin.
            (
                Unary::Minus,
                Sql::Value(ast::ValueWithSpan { value: ast::Value::Number(it, _), .. }),
            ) => number(&format!("-{it}")),
            (Unary::Minus | Unary::Plus | Unary::Not, _) => {
                call(&operator.to_string().to_lowercase(), vec![self.compile(operand)?])
            }
            _ => bail!("the operator {operator} is not supported"),
        }
    }

    fn binary(&mut self, left: &Sql, operator: &Binary, right: &Sql) -> Result<Typed> {
        match (left, operator, right) {
            (time, Binary::Plus, Sql::Interval(by)) | (Sql::Interval(by), Binary::Plus, time) => {
                return self.shift(time, by, 1);
            }
            (time, Binary::Minus, Sql::Interval(by)) => return self.shift(time, by, -1),
            _ => {}
        }
        let (left, right) = (self.compile(left)?, self.compile(right)?);
        match operator {
            Binary::Eq => compare(left, right, Ordering::is_eq),
            Binary::NotEq => compare(left, right, Ordering::is_ne),
            Binary::Lt => compare(left, right, Ordering::is_lt),
            Binary::LtEq => compare(left, right, Ordering::is_le),
            Binary::Gt => compare(left, right, Ordering::is_gt),
            Binary::GtEq => compare(left, right, Ordering::is_ge),
            Binary::And => typed::all(vec![left, right]),
            Binary::Or => typed::any(vec![left, right]),
            Binary::StringConcat => concat(left, right),
            Binary::Plus | Binary::Minus | Binary::Multiply | Binary::Divide | Binary::Modulo => {
                call(&operator.to_string(), vec![left, right])
            }
            _ => bail!("the operator {operator} is not supported"),
        }
    }

    pub(super) fn equal(&mut self, left: &Sql, right: &Sql) -> Result<Typed> {
        self.binary(left, &Binary::Eq, right)
    }

    fn case(
        &mut self,
        operand: Option<&Sql>,
        whens: &[ast::CaseWhen],
        otherwise: Option<&Sql>,
    ) -> Result<Typed> {
        let mut branches = Vec::new();
        for when in whens {
            let condition = match operand {
                Some(operand) => self.equal(operand, &when.condition)?,
                None => self.compile(&when.condition)?,
            };
            branches.push((condition, self.compile(&when.result)?));
        }
        let otherwise = otherwise.map_or(Ok(Typed::literal(NULL)), |tree| self.compile(tree))?;
        typed::case(branches, otherwise)
    }

    fn like(
        &mut self,
        text: &Sql,
        pattern: &Sql,
        escape: Option<&ast::ValueWithSpan>,
        ignore_case: bool,
    ) -> Result<Typed> {
        let escape = match escape.map(|escape| &escape.value) {
            None => "\\",
            Some(ast::Value::SingleQuotedString(escape)) if escape.chars().count() <= 1 => escape,
            Some(_) => bail!("an escape is one character in single quotes"),
        };
        let escape = Typed::literal(Datum::text(escape));
        let arguments = [self.compile(text)?, self.compile(pattern)?, escape].into_iter();
        let fold = |it| if ignore_case { call("lower", vec![it]) } else { Ok(it) };
        call("like", arguments.map(fold).collect::<Result<_>>()?)
    }
}

pub fn concat(left: Typed, right: Typed) -> Result<Typed> {
    call("||", vec![left.cast(DataType::Text, false)?, right.cast(DataType::Text, false)?])
}

fn literal(value: &ast::Value) -> Result<Typed> {
    Ok(match value {
        ast::Value::Number(digits, _) => number(digits)?,
        ast::Value::SingleQuotedString(text) => Typed::literal(Datum::text(text)),
        ast::Value::Boolean(truth) => Typed::literal(Value::Bool(*truth)),
        ast::Value::Null => Typed::literal(NULL),
        other => bail!("{other} is not supported; write a number, 'text', true, false or null"),
    })
}

fn number(digits: &str) -> Result<Typed> {
    let value = match digits.contains(['.', 'e', 'E']) {
        true => digits.parse().ok().filter(|it: &f64| it.is_finite()).map(Value::Float),
        false => digits.parse().ok().map(Value::Int),
    };
    value.map(Typed::literal).ok_or_else(|| Error::new(format!("{digits} does not fit 64 bits")))
}

fn data_type(named: &ast::DataType) -> Result<DataType> {
    cast::type_named(&named.to_string()).ok_or_else(|| {
        Error::new(format!(
            "no type {named}; choose from bool, int, float, text, binary, timestamp, date, json"
        ))
    })
}
