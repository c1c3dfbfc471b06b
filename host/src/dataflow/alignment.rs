//! Keeps one worker's partitions from running far ahead of the rest in event time.
//!
//! Rows ahead of the watermark wait in a join's or a window's memory. How much time is "far"
//! depends on the data, so the limit is on the bytes read ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

/// With less, a worker would wait whenever another is slow for a moment.
const MOST_BYTES_AHEAD: usize = 12 << 20;

/// What is still ahead when an epoch ends goes into its snapshot, so this long before the trigger
/// the rest are given time to catch up.
const CLOSING: Duration = Duration::from_millis(200);
const MOST_BYTES_AHEAD_WHEN_CLOSING: usize = 2 << 20;

/// A read is a lead too, and one of narrow events spans a long time.
const MOST_EVENTS_WHEN_CLOSING: usize = 1024;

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

    /// How many events a partition may read now, if any. The one that sets the pace may always be
    /// read, so some partition always moves.
    pub(super) fn allowance(&self, bound: i64, until_trigger: Duration) -> Option<usize> {
        let (bytes, events) = match self.pace.is_some() && until_trigger <= CLOSING {
            true => (MOST_BYTES_AHEAD_WHEN_CLOSING, MOST_EVENTS_WHEN_CLOSING),
            false => (MOST_BYTES_AHEAD, usize::MAX),
        };
        (!self.is_ahead(bound) || self.bytes_ahead < bytes).then_some(events)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lead_is_cut_back_before_the_trigger_and_the_slowest_is_always_read() {
        let mut alignment = Alignment::default();
        alignment.set_pace(Some(0));
        let mut read_ahead = |until_trigger| {
            while alignment.allowance(1, until_trigger).is_some() {
                alignment.note_read(1, 1 << 20);
            }
            (alignment.bytes_ahead >> 20, alignment.allowance(0, until_trigger).unwrap())
        };
        assert_eq!([CLOSING, 2 * CLOSING].map(&mut read_ahead), [(2, 1024), (12, usize::MAX)]);
        assert_eq!(alignment.allowance(1, Duration::ZERO), None);
        alignment.set_pace(Some(1));
        assert_eq!(alignment.allowance(2, Duration::ZERO), Some(1024));
        alignment.set_pace(None);
        assert_eq!(alignment.allowance(2, Duration::ZERO), Some(usize::MAX));
    }
}
