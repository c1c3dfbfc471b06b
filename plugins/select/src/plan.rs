//! From the config to the output's columns and change key.

use weir_sdk::{Error, Field, Port, Result, Schema};

use crate::Config;
use crate::compile::Compiler;
use crate::expr::Expr;

const MOST_COLUMNS: usize = 1000;

pub struct Plan {
    pub schema: Schema,
    /// One for each field. A bare [`Expr::Column`] is forwarded, and never read.
    pub columns: Vec<Expr>,
    pub condition: Option<Expr>,
}

impl Plan {
    pub fn new(config: &Config, input: &mut Port) -> Result<Self> {
        if config.columns.is_empty() && !config.keep {
            return Err(Error::new("there are no columns; set `columns`, or `keep = true`"));
        } else if config.columns.len() > MOST_COLUMNS {
            return Err(Error::new(format!("the most is {MOST_COLUMNS} columns")).at(["columns"]));
        }
        let mut fields = if config.keep { input.schema().fields.clone() } else { Vec::new() };
        let mut columns: Vec<Expr> = (0..fields.len()).map(Expr::Column).collect();
        let kept = fields.len();

        let mut compiler = Compiler::new(input);
        for (name, sql) in &config.columns {
            let blame = |error: Error| error.at(["columns", name]);
            let (expr, data_type) = compiler.column(name, sql).map_err(blame)?;
            let field = Field::new(name, data_type);
            match fields.iter().position(|it| it.name.to_lowercase() == name.to_lowercase()) {
                Some(place) if place < kept => (fields[place], columns[place]) = (field, expr),
                Some(_) => return Err(blame(Error::new("names must differ by more than case"))),
                None => {
                    fields.push(field);
                    columns.push(expr);
                }
            }
        }
        let condition = config.condition.as_ref().map(|sql| compiler.condition(sql));
        let condition = condition.transpose().map_err(|error| error.at(["where"]))?;

        input.forward_only(columns.iter().filter_map(forwarded));

        let key = input.schema().change_key.as_ref().map(|key| {
            key.iter().map(|name| follow_key(name, input, &fields, &columns, config)).collect()
        });
        Ok(Self { schema: Schema { change_key: key.transpose()?, fields }, columns, condition })
    }

    /// Whether there is no need to look at any row. Rows of changes may be deletes.
    pub fn only_forwards(&self) -> bool {
        self.condition.is_none()
            && self.schema.change_key.is_none()
            && self.columns.iter().all(|expr| forwarded(expr).is_some())
    }
}

/// The input column that an output column is, unaltered.
pub fn forwarded(expr: &Expr) -> Option<usize> {
    match expr {
        Expr::Column(index) => Some(*index),
        _ => None,
    }
}

/// The name in the output of a column of the input's change key.
fn follow_key(
    name: &str,
    input: &Port,
    fields: &[Field],
    columns: &[Expr],
    config: &Config,
) -> Result<String> {
    let index = input.schema().position(name);
    let is_copy = |expr: &Expr| matches!(expr, Expr::Column(column) if Some(*column) == index);
    let copies = fields.iter().zip(columns).filter(|(_, expr)| is_copy(expr));
    let copy = copies.map(|(field, _)| &field.name).min_by_key(|copy| *copy != name);
    copy.cloned().ok_or_else(|| {
        let error = Error::new(format!(
            "the rows of {:?} are changes whose key has {name:?}, so that column must pass \
             through unaltered, under any name",
            input.name()
        ));
        error.at(config.columns.contains_key(name).then_some(name)).at(["columns"])
    })
}
