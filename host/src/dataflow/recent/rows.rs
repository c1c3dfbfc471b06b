//! The last rows that reached each sink.
//!
//! A worker only leaves a slice of its batch. Slices become text once an epoch, or when someone
//! looks, so the cost does not grow with the rate of rows.

use std::collections::{HashMap, VecDeque};

use parking_lot::Mutex;
use serde::Serialize;

use super::short_text;
use crate::batch::Batch;

const MOST_ROWS: usize = 20;
const MOST_COLUMNS: usize = 64;

/// A slice keeps the whole of its batch alive. Past this much, slices become text at once.
const MOST_HELD_BYTES: usize = 4 << 20;

/// By the sink's node.
#[derive(Default)]
pub struct RecentRows(Mutex<HashMap<usize, Tail>>);

/// Both are oldest first.
#[derive(Default)]
struct Tail {
    rendered: VecDeque<Row>,
    /// Each with the bytes that it keeps alive.
    slices: VecDeque<(Batch, usize)>,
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
        let mut slice = batch.slice(batch.rows - rows, rows);
        slice.columns.truncate(MOST_COLUMNS);
        let bytes = slice.bytes();
        let mut tails = self.0.lock();
        let tail = tails.entry(sink).or_default();
        tail.slices.push_back((slice, bytes));
        while tail.slices.iter().skip(1).map(|(slice, _)| slice.rows).sum::<usize>() >= MOST_ROWS {
            tail.slices.pop_front();
        }
        if tail.slices.iter().map(|(_, bytes)| bytes).sum::<usize>() > MOST_HELD_BYTES {
            tail.render();
        }
    }

    /// Lets go of the batches, so that an idle pipeline holds none.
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
        for (slice, _) in self.slices.drain(..) {
            self.rendered.extend((0..slice.rows).map(|row| {
                let values = slice.columns.iter().map(|column| short_text(column, row));
                Row { values: values.collect(), is_delete: slice.is_delete(row) }
            }));
        }
        self.rendered.drain(..self.rendered.len().saturating_sub(MOST_ROWS));
    }
}
