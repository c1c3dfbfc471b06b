//! What a partition's reader has received and its worker has not yet taken.
//!
//! Each event is copied into its batch as it comes. So what the AMQP library allocated for it is
//! freed at once and on the same thread, and is still in the cache for the next event.

use std::collections::VecDeque;
use std::task::Waker;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::event::Received;
use super::fault::Fault;
use super::position::{Head, HubPosition};
use crate::source::envelope::EventsBuilder;
use crate::source::partition::{BATCH_BYTES, Unreadable};

/// The reader stops once this much waits, so the queue is at most one event larger.
const MOST_BYTES: usize = 4 * BATCH_BYTES;

/// What an event takes in a batch besides its texts, or a little more.
const EVENT_BYTES: usize = 40;

/// What an unreadable event counts for. It ends a batch, whose spare room is not otherwise counted.
const UNREADABLE_BYTES: usize = BATCH_BYTES / 8;

pub enum Item {
    Events(Box<EventsBuilder>),
    Unreadable(Unreadable),
}

pub struct Entry {
    pub item: Item,
    /// The position once the item has been taken.
    pub after: HubPosition,
    bytes: usize,
}

/// What the worker is told once it has taken every entry.
#[derive(Clone, Debug)]
pub enum Outlook {
    Pending,
    CaughtUp,
    End,
    Failed(Fault),
}

pub enum Taken {
    Entry(Entry),
    /// With the reader's position, unless that is past entries that have not been announced.
    Nothing(Outlook, Option<HubPosition>),
}

pub struct Queue {
    state: Mutex<State>,
    emptied: Notify,
}

struct State {
    entries: VecDeque<Entry>,
    bytes: usize,
    /// How many of those the worker has not been told of.
    unannounced: usize,
    /// The size of the entry that was taken last, which is a guess at that of the next.
    last_taken: usize,
    /// Where the reader is: after every entry, and after any events that it passed over.
    position: HubPosition,
    head: Option<Head>,
    outlook: Outlook,
    announced_at: Instant,
    waker: Option<Waker>,
}

impl State {
    fn move_to(&mut self, after: HubPosition, bytes: usize) {
        (self.position, self.outlook) = (after, Outlook::Pending);
        self.bytes += bytes;
        self.unannounced += bytes;
    }
}

impl Queue {
    pub fn new(position: HubPosition, head: Option<Head>) -> Self {
        let (entries, outlook) = (VecDeque::new(), Outlook::Pending);
        let announced_at = Instant::now();
        let state = State {
            entries,
            bytes: 0,
            unannounced: 0,
            last_taken: 0,
            position,
            head,
            outlook,
            announced_at,
            waker: None,
        };
        Self { state: Mutex::new(state), emptied: Notify::new() }
    }

    pub fn position(&self) -> HubPosition {
        self.state.lock().position
    }

    pub fn head(&self) -> Option<Head> {
        self.state.lock().head
    }

    pub fn set_head(&self, head: Head) {
        self.state.lock().head = Some(head);
    }

    /// Moves the reader's position over an event. The worker is not told until [`Queue::announce`],
    /// so that it finds many together.
    pub fn push(&self, event: &Received, wanted: &[bool], after: HubPosition) {
        let (mut state, bytes) = (self.state.lock(), EVENT_BYTES + event.bytes());
        state.move_to(after, bytes);
        if let Some(last) = state.entries.back_mut().filter(|last| last.bytes < BATCH_BYTES)
            && let Item::Events(events) = &mut last.item
        {
            events.push(&event.as_event());
            (last.after, last.bytes) = (after, last.bytes + bytes);
            return;
        }
        let mut events = Box::new(EventsBuilder::new(wanted, state.last_taken.min(BATCH_BYTES)));
        events.push(&event.as_event());
        state.entries.push_back(Entry { item: Item::Events(events), after, bytes });
    }

    /// As [`Queue::push`], over events that are not wanted or cannot be had.
    pub fn pass(&self, unreadable: Option<Unreadable>, after: HubPosition) {
        let entry = |it| Entry { item: Item::Unreadable(it), after, bytes: UNREADABLE_BYTES };
        let (mut state, entry) = (self.state.lock(), unreadable.map(entry));
        state.move_to(after, entry.as_ref().map_or(0, |entry| entry.bytes));
        state.entries.extend(entry);
    }

    /// Wakes the worker, unless that would tell it nothing new.
    pub fn announce(&self, outlook: Outlook) {
        let mut state = self.state.lock();
        let same = matches!((&state.outlook, &outlook), (Outlook::Pending, Outlook::Pending));
        (state.outlook, state.announced_at) = (outlook, Instant::now());
        state.unannounced = 0;
        let waker = if same && state.entries.is_empty() { None } else { state.waker.take() };
        drop(state);
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// When the hub said that nothing follows what the worker has taken, if that still holds.
    pub fn caught_up_at(&self) -> Option<Instant> {
        let state = self.state.lock();
        let holds = matches!(state.outlook, Outlook::CaughtUp) && state.entries.is_empty();
        holds.then_some(state.announced_at)
    }

    /// Whether there is no point in gathering more before [`Queue::announce`].
    pub fn has_a_batch(&self) -> bool {
        let state = self.state.lock();
        state.unannounced >= BATCH_BYTES || state.bytes >= MOST_BYTES
    }

    pub fn has_room(&self) -> bool {
        self.state.lock().bytes < MOST_BYTES
    }

    pub async fn wait_for_room(&self) {
        while !self.has_room() {
            self.emptied.notified().await;
        }
    }

    /// Takes the oldest entry if any of it has been announced, or else leaves `waker` to be woken.
    pub fn take(&self, waker: &Waker) -> Taken {
        let mut state = self.state.lock();
        let is_announced = state.bytes > state.unannounced;
        let Some(entry) = state.entries.pop_front_if(|_| is_announced) else {
            state.waker = Some(waker.clone());
            let position = state.entries.is_empty().then_some(state.position);
            return Taken::Nothing(state.outlook.clone(), position);
        };
        state.bytes -= entry.bytes;
        (state.unannounced, state.last_taken) = (state.unannounced.min(state.bytes), entry.bytes);
        drop(state);
        self.emptied.notify_one();
        Taken::Entry(entry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WANTED: [bool; 8] = [false; 8];

    fn at(next: i64) -> HubPosition {
        HubPosition { next: Some(next), ..HubPosition::earliest(chrono::DateTime::UNIX_EPOCH) }
    }

    fn unreadable(sequence: i64) -> Option<Unreadable> {
        Some(Unreadable { lost: false, sequence, reason: String::new(), body: None })
    }

    /// How many events the next entry has, and the position after it.
    fn take(queue: &Queue) -> Option<(usize, i64)> {
        let Taken::Entry(Entry { item, after, .. }) = queue.take(Waker::noop()) else {
            return None;
        };
        Some((if let Item::Events(events) = item { events.len() } else { 0 }, after.next?))
    }

    #[test]
    fn even_empty_events_fill_the_queue_and_taking_makes_room() {
        let queue = Queue::new(at(0), None);
        let pushed = (1..MOST_BYTES as i64)
            .take_while(|_| queue.has_room())
            .map(|next| queue.push(&Received::default(), &WANTED, at(next)))
            .count();
        assert_eq!(pushed, MOST_BYTES.div_ceil(EVENT_BYTES));
        assert!(matches!(queue.take(Waker::noop()), Taken::Nothing(Outlook::Pending, None)));
        queue.announce(Outlook::Pending);
        let batch = BATCH_BYTES.div_ceil(EVENT_BYTES);
        assert_eq!(take(&queue), Some((batch, batch as i64)));
        assert!(queue.has_room());
    }

    #[test]
    fn batches_that_are_ended_early_soon_fill_the_queue() {
        let queue = Queue::new(at(0), None);
        for next in (1..100_000).step_by(2).take_while(|_| queue.has_room()) {
            queue.push(&Received::default(), &WANTED, at(next));
            queue.pass(unreadable(next), at(next + 1));
        }
        assert_eq!(queue.position(), at(64));
    }

    #[test]
    fn events_that_wait_share_a_batch_but_never_across_an_unreadable_one() {
        let queue = Queue::new(at(0), None);
        for next in 1..=5 {
            match next {
                3 => queue.pass(unreadable(2), at(3)),
                _ => queue.push(&Received::default(), &WANTED, at(next)),
            }
            queue.announce(Outlook::Pending);
        }
        queue.push(&Received::default(), &WANTED, at(6));
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| take(&queue))), [(2, 2), (0, 3), (3, 6)]);
        queue.push(&Received::default(), &WANTED, at(7));
        assert_eq!(take(&queue), None);
        queue.announce(Outlook::Pending);
        assert_eq!(take(&queue), Some((1, 7)));
    }
}
