//! Keeps one worker's partitions from running far ahead of the rest in event time.
//!
//! Rows ahead of the watermark wait in a join's or a window's memory. How much time is "far"
//! depends on the data, so the limit is on the bytes read ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A worker learns of the pace some rounds late, and with less than this it would wait for that.
const MOST_BYTES_AHEAD: usize = 16 << 20;

#[derive(Default)]
pub(super) struct Alignment {
    /// The least bound of any partition with a backlog, on any worker.
    pace: Option<i64>,
    /// The reads that began ahead of the pace, each with the bound that it began at.
    ahead: BinaryHeap<Reverse<(i64, usize)>>,
    bytes_ahead: usize,
}

impl Alignment {
    pub(super) fn set_pace(&mut self, pace: Option<i64>) {
        self.pace = pace;
        while let Some(Reverse((_, bytes))) =
            self.ahead.peek().copied().filter(|read| !self.is_ahead(read.0.0))
        {
            self.ahead.pop();
            self.bytes_ahead -= bytes;
        }
    }

    /// The partition that sets the pace may always be read, so some partition always moves.
    pub(super) fn allows(&self, bound: i64) -> bool {
        !self.is_ahead(bound) || self.bytes_ahead < MOST_BYTES_AHEAD
    }

    pub(super) fn note_read(&mut self, bound_before: i64, bytes: usize) {
        if self.is_ahead(bound_before) {
            self.ahead.push(Reverse((bound_before, bytes)));
            self.bytes_ahead += bytes;
        }
    }

    fn is_ahead(&self, bound: i64) -> bool {
        self.pace.is_some_and(|pace| bound > pace)
    }
}
