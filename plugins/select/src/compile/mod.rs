//! From SQL text to an [`Expr`]: parsing, names and limits.

mod calls;
mod interval;
mod syntax;
mod typed;

use std::rc::Rc;

use sqlparser::ast;
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};
use weir_sdk::{DataType, Error, Port, Result, bail, hint};

use self::typed::Typed;
use crate::expr::Expr;

/// The parser builds `a + a + a` in a loop, so only this bounds the depth of its tree.
const MOST_TOKENS: usize = 2000;
const DEEPEST_BRACKETS: usize = 40;
const DEEPEST: usize = 100;
/// `between`, `in` and the names of earlier columns repeat an expression, and repeats multiply.
const MOST_NODES: usize = 10_000;

pub struct Compiler<'a> {
    input: &'a mut Port,
    /// The columns computed so far. The name of one stands for its expression.
    earlier: Vec<(String, Rc<ast::Expr>)>,
    /// How many of them the present expression may use.
    visible: usize,
    depth: usize,
    nodes: usize,
}

impl<'a> Compiler<'a> {
    pub fn new(input: &'a mut Port) -> Self {
        Self { input, earlier: Vec::new(), visible: 0, depth: 0, nodes: 0 }
    }

    pub fn column(&mut self, name: &str, sql: &str) -> Result<(Expr, DataType)> {
        let tree = parse(sql)?;
        let forwarded = match &tree {
            ast::Expr::Identifier(column) => self.input_column(&column.value),
            _ => None,
        };
        let typed = match forwarded {
            Some(index) => {
                Typed::new(Expr::Column(index), self.input.schema().fields[index].data_type)
            }
            None => self.whole(&tree)?,
        };
        let Some(data_type) = typed.data_type else {
            bail!("a bare null has no type; write cast(null as text)");
        };
        self.earlier.push((name.to_owned(), Rc::new(tree)));
        Ok((typed.expr, data_type))
    }

    pub fn condition(&mut self, sql: &str) -> Result<Expr> {
        self.whole(&parse(sql)?)?.into_condition()
    }

    fn whole(&mut self, tree: &ast::Expr) -> Result<Typed> {
        (self.visible, self.depth, self.nodes) = (self.earlier.len(), 0, 0);
        self.compile(tree)
    }

    fn compile(&mut self, tree: &ast::Expr) -> Result<Typed> {
        self.nodes += 1;
        if self.depth == DEEPEST {
            bail!("the expression is over {DEEPEST} operations deep; split it over two stages");
        } else if self.nodes > MOST_NODES {
            bail!("the expression has over {MOST_NODES} parts; split it over two stages");
        }
        self.depth += 1;
        let typed = self.translate(tree);
        self.depth -= 1;
        typed
    }

    /// Names in a schema differ by more than case, so case need not count.
    fn input_column(&self, name: &str) -> Option<usize> {
        let fields = &self.input.schema().fields;
        fields.iter().position(|field| field.name.to_lowercase() == name.to_lowercase())
    }

    /// The input's column, or else an earlier computed one.
    fn named(&mut self, name: &ast::Ident) -> Result<Typed> {
        if let Some(index) = self.input_column(&name.value) {
            let exact = self.input.schema().fields[index].name.clone();
            let (index, data_type) = self.input.read(&exact)?;
            return Ok(Typed::new(Expr::Column(index), data_type));
        }
        let earlier = &self.earlier[..self.visible];
        let wanted = name.value.to_lowercase();
        if let Some(place) = earlier.iter().position(|(known, _)| known.to_lowercase() == wanted) {
            let tree = Rc::clone(&earlier[place].1);
            let visible = std::mem::replace(&mut self.visible, place);
            let typed = self.compile(&tree);
            self.visible = visible;
            return typed;
        }
        let known = self.input.schema().fields.iter().map(|field| &field.name);
        let known = known.chain(earlier.iter().map(|(name, _)| name)).map(String::as_str);
        let quotes =
            if name.quote_style == Some('"') { " (text goes in 'single quotes')" } else { "" };
        let (name, input) = (&name.value, self.input.name());
        bail!("no column {name:?} in {input:?}{quotes}; {}", hint(name, known))
    }
}

fn parse(sql: &str) -> Result<ast::Expr> {
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location();
    let tokens = tokens.map_err(|error| Error::new(format!("bad SQL: {error}")))?;
    if tokens.iter().filter(|it| !matches!(it.token, Token::Whitespace(_))).count() > MOST_TOKENS {
        bail!("the expression has over {MOST_TOKENS} words and signs; split it over two stages");
    }
    let mut parser = Parser::new(&GenericDialect)
        .with_recursion_limit(DEEPEST_BRACKETS)
        .with_tokens_with_locations(tokens);
    let tree = parser.parse_expr().map_err(|error| match error {
        ParserError::RecursionLimitExceeded => {
            Error::new(format!("the expression nests over {DEEPEST_BRACKETS} deep"))
        }
        ParserError::ParserError(why) | ParserError::TokenizerError(why) => {
            Error::new(format!("bad SQL: {why}"))
        }
    })?;
    match parser.peek_token().token {
        Token::EOF => Ok(tree),
        extra => bail!(
            "bad SQL: `{extra}` follows a whole expression; a name with spaces goes in double quotes"
        ),
    }
}
