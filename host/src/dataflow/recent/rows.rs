//! The last rows that reached each sink.
//!
//! A worker only leaves a slice of its batch. Slices become text once an epoch, or when someone
//! looks, so the cost does not grow with the rate of rows.

use std::collections::{HashMap, VecDeque};

use parking_lot::Mutex;
use serde::Serialize;

use super::MOST_VALUE_BYTES;
use crate::batch::{Batch, render};
use crate::terminal::shorten;

const MOST_ROWS: usize = 20;
const MOST_COLUMNS: usize = 64;

/// By the sink's node.
#[derive(Default)]
pub struct RecentRows(Mutex<HashMap<usize, Tail>>);

/// Both are oldest first.
#[derive(Default)]
struct Tail {
    rendered: VecDeque<Row>,
    slices: VecDeque<Batch>,
}

#[derive(Clone, Serialize)]
pub struct Row {
    /// Of the first [`MOST_COLUMNS`] columns.
    values: Vec<Option<String>>,
    is_delete: bool,
}

impl RecentRows {
    pub(in crate::dataflow) fn note(&self, sink: usize, batch: &Batch) {
        let rows = batch.rows.min(MOST_ROWS);
        let first = batch.rows - rows;
        let columns = batch.columns.iter().take(MOST_COLUMNS);
        let slice = Batch {
            rows,
            columns: columns.map(|column| column.slice(first, rows)).collect(),
            deletes: batch.deletes.as_ref().map(|deletes| deletes.slice(first, rows)),
        };
        let mut tails = self.0.lock();
        let slices = &mut tails.entry(sink).or_default().slices;
        slices.push_back(slice);
        while slices.iter().skip(1).map(|slice| slice.rows).sum::<usize>() >= MOST_ROWS {
            slices.pop_front();
        }
    }

    /// Lets go of the batches, since a slice keeps the whole of one alive.
    pub fn settle(&self) {
        self.0.lock().values_mut().for_each(Tail::render);
    }

    /// Newest first.
    pub fn of(&self, sink: usize) -> Vec<Row> {
        let mut tails = self.0.lock();
        let Some(tail) = tails.get_mut(&sink) else { return Vec::new() };
        tail.render();
        tail.rendered.iter().rev().cloned().collect()
    }
}

impl Tail {
    fn render(&mut self) {
        for slice in self.slices.drain(..) {
            self.rendered.extend((0..slice.rows).map(|row| {
                let texts = slice.columns.iter().map(|column| render::text(column, row));
                let values = texts.map(|text| Some(shorten(&text?, MOST_VALUE_BYTES).into_owned()));
                Row { values: values.collect(), is_delete: slice.is_delete(row) }
            }));
        }
        self.rendered.drain(..self.rendered.len().saturating_sub(MOST_ROWS));
    }
}
