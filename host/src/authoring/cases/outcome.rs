//! What a step gave or should give, as lines of TOML that can be compared, shown and written back.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use anyhow::{Result, ensure};
use similar::{ChangeTag, TextDiff};
use toml::{Table, Value};

use super::cell::{Cell, DELETE, quote};
use super::file::Expect;
use crate::batch::{Batch, Schema};
use crate::capability::tables;
use crate::sandbox::{Kind, Opened, Refusal};
use crate::terminal::shorten;

/// Of one step. A case's file could hold no more.
const MOST_ROWS: usize = 100_000;
const CONTEXT_LINES: usize = 2;
const MOST_DIFF_LINES: usize = 60;
const MOST_LINE_BYTES: usize = 2000;

/// What the plugin declared, which says how its rows are read and ordered.
pub(super) struct Shape {
    pub kind: Kind,
    pub opened: Opened,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum List {
    Rows,
    Refusals,
    Table(String),
}

#[derive(Default)]
pub(super) struct Outcome {
    /// Each line follows the text that it is sorted by. No list is empty.
    lists: BTreeMap<List, Vec<(String, String)>>,
    pub error: Option<String>,
    /// A request with no reply, or a reply with no request.
    pub http_fault: Option<String>,
}

impl Outcome {
    /// A value that does not fit the plugin's schema stays as it is, and so shows as a difference.
    pub fn expected(expect: &Expect, shape: &Shape) -> Self {
        let mut outcome = Self::default();
        let tables = expect.tables.iter().map(|(alias, rows)| (List::Table(alias.clone()), rows));
        for (list, rows) in tables.chain([(List::Rows, &expect.rows)]) {
            rows.iter().for_each(|row| outcome.add_row(&list, shape, cells(row, shape.of(&list))));
        }
        let mut refusals: Vec<_> = expect.refusals.iter().collect();
        refusals.sort_by_key(|refusal| refusal.row);
        refusals.iter().for_each(|refusal| outcome.add_refusal(refusal.row, &refusal.reason));
        outcome
    }

    /// Takes the result of a call whose input began at `first_row` of the step's rows.
    pub fn add_call(
        &mut self,
        shape: &Shape,
        batch: &Batch,
        (first_row, refusals): (usize, &[Refusal]),
        writes: &[tables::Write],
    ) -> Result<()> {
        self.add_batch(&List::Rows, shape, batch)?;
        refusals.iter().for_each(|it| self.add_refusal(first_row + it.row + 1, &it.reason));
        writes.iter().try_for_each(|write| {
            let table = List::Table(shape.opened.tables[write.table].alias.clone());
            self.add_batch(&table, shape, &write.batch)
        })
    }

    fn add_batch(&mut self, list: &List, shape: &Shape, batch: &Batch) -> Result<()> {
        let rows = batch.rows + self.lists.values().map(Vec::len).sum::<usize>();
        ensure!(rows <= MOST_ROWS, "the plugin gave over {MOST_ROWS} rows in one step");
        let fields = shape.of(list).map_or(&[][..], |schema| &schema.fields);
        for row in 0..batch.rows {
            let cells = fields.iter().zip(&batch.columns).filter_map(|(field, column)| {
                Some((field.name.as_str(), Cell::of(column, field.data_type, row)?.to_string()))
            });
            let delete = batch.is_delete(row).then(|| (DELETE, true.to_string()));
            self.add_row(list, shape, cells.chain(delete).collect());
        }
        Ok(())
    }

    fn add_row(&mut self, list: &List, shape: &Shape, cells: Vec<(&str, String)>) {
        let order = match shape.of(list).and_then(|schema| schema.change_key.as_ref()) {
            _ if *list == List::Rows && shape.kind == Kind::Transform => String::new(),
            // The order of one key's changes decides which of them stands.
            Some(key) => line(cells.iter().filter(|(name, _)| key.iter().any(|it| it == name))),
            None => line(&cells),
        };
        self.lists.entry(list.clone()).or_default().push((order, line(&cells)));
    }

    fn add_refusal(&mut self, row: usize, reason: &str) {
        let line = line(&[("row", row.to_string()), ("reason", quote(reason))]);
        self.lists.entry(List::Refusals).or_default().push((String::new(), line));
    }

    pub fn lines(&self, list: &List) -> Vec<&str> {
        let mut lines: Vec<_> = self.lists.get(list).into_iter().flatten().collect();
        lines.sort_by_key(|(order, _)| order);
        lines.into_iter().map(|(_, line)| line.as_str()).collect()
    }

    pub fn differing<'a>(&'a self, other: &'a Self) -> BTreeSet<&'a List> {
        let lists = self.lists.keys().chain(other.lists.keys());
        lists.filter(|list| self.lines(list) != other.lines(list)).collect()
    }

    /// Each line of it begins with a line break. `None` if the two are the same.
    pub fn diff(&self, other: &Self) -> Option<String> {
        let mut text = String::new();
        for list in self.differing(other) {
            let (before, after) = (self.lines(list), other.lines(list));
            let diff = TextDiff::from_slices(&before, &after);
            let hunks = diff.grouped_ops(CONTEXT_LINES);
            let mut changes = hunks.iter().flatten().flat_map(|it| diff.iter_changes(it));
            text.push_str(&format!("\n{list}:"));
            for change in changes.by_ref().take(MOST_DIFF_LINES) {
                let sign = match change.tag() {
                    ChangeTag::Delete => '-',
                    ChangeTag::Insert => '+',
                    ChangeTag::Equal => ' ',
                };
                text.push_str(&format!("\n  {sign} {}", shorten(change.value(), MOST_LINE_BYTES)));
            }
            if let left @ 1.. = changes.count() {
                text.push_str(&format!("\n  and {left} more lines"));
            }
        }
        Some(text).filter(|text| !text.is_empty())
    }
}

impl Shape {
    pub fn check_same(&self, opened: &Opened) -> Result<()> {
        ensure!(*opened == self.opened, "another instance of the plugin declared something else");
        Ok(())
    }

    fn of(&self, list: &List) -> Option<&Schema> {
        match list {
            List::Rows => Some(&self.opened.output),
            List::Refusals => None,
            List::Table(alias) => {
                self.opened.tables.iter().find(|it| it.alias == *alias).map(|it| &it.schema)
            }
        }
    }
}

impl List {
    /// Its place under a step's `expect`.
    pub fn path(&self) -> (Option<&str>, &str) {
        match self {
            Self::Rows => (None, "rows"),
            Self::Refusals => (None, "refusals"),
            Self::Table(alias) => (Some("tables"), alias),
        }
    }
}

impl fmt::Display for List {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path() {
            (Some(table), name) => write!(out, "expect.{table}.{name}"),
            (None, name) => write!(out, "expect.{name}"),
        }
    }
}

/// An expected row's cells, in the order that the plugin would give them.
fn cells<'a>(row: &'a Table, schema: Option<&Schema>) -> Vec<(&'a str, String)> {
    let fields = schema.map_or(&[][..], |schema| &schema.fields);
    let place = |name: &str| fields.iter().position(|field| field.name == name);
    let cell = |(name, value): (&'a String, &Value)| {
        let cell = place(name).and_then(|at| Cell::parse(value, fields[at].data_type).ok());
        let as_given = || value.as_str().map_or_else(|| value.to_string(), quote);
        (name.as_str(), cell.map_or_else(as_given, |cell| cell.to_string()))
    };
    let given =
        row.iter().filter(|(name, value)| *name != DELETE || value.as_bool() != Some(false));
    let mut cells: Vec<_> = given.map(cell).collect();
    cells.sort_by_key(|(name, _)| place(name).unwrap_or(usize::MAX));
    cells
}

fn line<'a>(cells: impl IntoIterator<Item = &'a (&'a str, String)>) -> String {
    let pair = |(name, value): &(&str, String)| format!("{} = {value}", toml_edit::Key::new(*name));
    let pairs: Vec<_> = cells.into_iter().map(pair).collect();
    if pairs.is_empty() { "{}".to_owned() } else { format!("{{ {} }}", pairs.join(", ")) }
}
