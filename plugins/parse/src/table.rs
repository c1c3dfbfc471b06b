//! The output as it grows. An event's rows are kept or dropped together.

use std::mem;

use weir_sdk::{ColumnBuilder, Output, Result, Schema, bail};

use crate::column::Column;
use crate::config::Config;
use crate::conventions::Conventions;

/// Rows times columns. An array of empty objects would otherwise grow without bound.
const MOST_VALUES_AN_EVENT: usize = 4_000_000;

pub struct Table {
    pub columns: Vec<Column>,
    /// For each row that is kept, its event.
    parents: Vec<u32>,
    rows_of_event: usize,
}

impl Table {
    pub fn new(config: &Config) -> Result<Self> {
        let columns = config.settings().map(|(name, it)| Column::new(name, &it, config));
        Ok(Self { columns: columns.collect::<Result<_>>()?, parents: vec![], rows_of_event: 0 })
    }

    pub fn schema(&self) -> Schema {
        Schema::new(self.columns.iter().map(|column| column.field.clone()))
    }

    pub fn begin_batch(&mut self, events: usize, conventions: Conventions) {
        self.parents = Vec::with_capacity(events);
        for column in self.columns.iter_mut().filter(|column| column.forwarded.is_none()) {
            column.values = ColumnBuilder::new(column.field.data_type, events);
            column.follow(conventions);
        }
    }

    /// Counts a row of the present event. Its reader then pushes one value to each body column.
    #[inline]
    pub fn begin_row(&mut self) -> Result<()> {
        self.rows_of_event += 1;
        if self.rows_of_event * self.columns.len() > MOST_VALUES_AN_EVENT {
            bail!("the event holds over {MOST_VALUES_AN_EVENT} values; send smaller events");
        }
        Ok(())
    }

    pub fn rows_of_event(&self) -> usize {
        self.rows_of_event
    }

    #[inline]
    pub fn keep_event(&mut self, event: usize) {
        match mem::take(&mut self.rows_of_event) {
            1 => self.parents.push(event as u32),
            rows => self.parents.extend(std::iter::repeat_n(event as u32, rows)),
        }
    }

    pub fn drop_event(&mut self) {
        self.rows_of_event = 0;
        self.columns.iter_mut().for_each(|column| column.values.truncate(self.parents.len()));
    }

    pub fn finish_batch(&mut self, events: usize, output: &mut Output) {
        for column in &mut self.columns {
            let empty = ColumnBuilder::new(column.field.data_type, 0);
            match column.forwarded {
                Some(input_column) => output.forward(input_column),
                None => output.column(mem::replace(&mut column.values, empty)),
            }
        }
        // With no parents the host can carry its own columns over without a copy.
        if !self.parents.iter().copied().eq(0..events as u32) {
            output.parents(mem::take(&mut self.parents));
        }
    }
}
