//! Rows that wait to be sent. When it is full the oldest go, as the newest say why a process ended.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::count_dropped;

/// The service takes 1 MB a call, compressed or not.
const MOST_BATCH_BYTES: usize = 1_000_000;

/// How long a row waits for others to share its call.
const GATHER: Duration = Duration::from_secs(2);

pub(super) struct Queue {
    most_bytes: usize,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    rows: VecDeque<String>,
    bytes: usize,
    /// Rows of the batch that the sender has.
    in_flight: usize,
    is_closing: bool,
}

/// A JSON array, and its length.
pub(super) struct Batch {
    pub body: String,
    pub rows: usize,
}

impl State {
    fn pop(&mut self) -> Option<String> {
        self.rows.pop_front().inspect(|row| self.bytes -= row.len())
    }
}

impl Queue {
    pub(super) fn new(most_bytes: usize) -> Self {
        Self { most_bytes, state: Mutex::default(), changed: Condvar::new() }
    }

    pub(super) fn push(&self, row: String) {
        if row.len() + "[]".len() > MOST_BATCH_BYTES {
            return count_dropped(1);
        }
        let mut state = self.state.lock();
        state.bytes += row.len();
        state.rows.push_back(row);
        while state.bytes > self.most_bytes && state.pop().is_some() {
            count_dropped(1);
        }
        if state.rows.len() == 1 || self.is_urgent(&state) {
            self.changed.notify_all();
        }
    }

    fn is_urgent(&self, state: &State) -> bool {
        state.is_closing || state.bytes >= MOST_BATCH_BYTES.min(self.most_bytes / 2)
    }

    /// Waits for a batch. The one before it must have been sent or given up.
    pub(super) fn next_batch(&self) -> Batch {
        let mut state = self.state.lock();
        state.in_flight = 0;
        self.changed.notify_all();
        while state.in_flight == 0 {
            self.changed.wait_while(&mut state, |state| state.rows.is_empty());
            self.changed.wait_while_for(&mut state, |state| !self.is_urgent(state), GATHER);
            let lengths = state.rows.iter().scan("[".len(), |bytes, row| {
                *bytes += row.len() + ",".len();
                Some(*bytes)
            });
            state.in_flight = lengths.take_while(|bytes| *bytes <= MOST_BATCH_BYTES).count();
        }
        let rows: Vec<String> = (0..state.in_flight).filter_map(|_| state.pop()).collect();
        drop(state);
        Batch { body: format!("[{}]", rows.join(",")), rows: rows.len() }
    }

    /// A pause between attempts. Closing cuts short the one that is under way.
    pub(super) fn pause(&self, pause: Duration) {
        let mut state = self.state.lock();
        let was_closing = state.is_closing;
        self.changed.wait_while_for(&mut state, |state| state.is_closing == was_closing, pause);
    }

    /// Hurries the sender, and gives the number of rows that it has not sent within `patience`.
    pub(super) fn close(&self, patience: Duration) -> usize {
        let unsent = |state: &State| state.rows.len() + state.in_flight;
        let mut state = self.state.lock();
        state.is_closing = true;
        self.changed.notify_all();
        self.changed.wait_while_for(&mut state, |state| unsent(state) > 0, patience);
        unsent(&state)
    }
}
