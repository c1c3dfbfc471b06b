//! The worker's end of one partition.

use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use anyhow::Result;
use tokio::runtime::Handle;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use super::position::HubPosition;
use super::queue::{Entry, Item, Outlook, Taken};
use super::reader::{self, Assignment};
use crate::metrics::Backlog;
use crate::source::partition::{Events, Partition, Position, Read};

pub struct HubPartition {
    assignment: Arc<Assignment>,
    position: HubPosition,
    /// What a read has left of its batch.
    rest: Option<Events>,
    caught_up_at: Instant,
    runtime: Handle,
    reader: Option<AbortOnDropHandle<()>>,
}

impl HubPartition {
    pub fn new(assignment: Assignment, runtime: Handle) -> Self {
        let position = assignment.queue.position();
        Self {
            assignment: Arc::new(assignment),
            position,
            rest: None,
            caught_up_at: Instant::now(),
            runtime,
            reader: None,
        }
    }

    fn deliver(&mut self, mut events: Events, most: usize) -> Read {
        self.rest = events.split_off(most.max(1));
        self.position.next = events.sequences.last().map(|last| last + 1);
        Read::Events(events)
    }
}

impl Partition for HubPartition {
    fn name(&self) -> &str {
        &self.assignment.partition
    }

    fn read(&mut self, most: usize, waker: &Waker) -> Result<Read> {
        if self.assignment.is_finished_at(&self.position) {
            return Ok(Read::End);
        }
        self.reader.get_or_insert_with(|| {
            AbortOnDropHandle::new(
                self.runtime.spawn(reader::run(self.assignment.clone()).in_current_span()),
            )
        });
        if let Some(rest) = self.rest.take() {
            return Ok(self.deliver(rest, most));
        }
        match self.assignment.queue.take(waker) {
            Taken::Entry(Entry { item, after, .. }) => {
                self.position = after;
                Ok(match item {
                    Item::Events(events) => self.deliver(events.finish(self.name()), most),
                    Item::Unreadable(unreadable) => Read::Unreadable(unreadable),
                })
            }
            Taken::Nothing(outlook, position) => {
                self.position = position.unwrap_or(self.position);
                match outlook {
                    Outlook::Pending => Ok(Read::Pending),
                    Outlook::CaughtUp => {
                        let confirmed = self.assignment.queue.caught_up_at();
                        self.caught_up_at = confirmed.unwrap_or(self.caught_up_at);
                        Ok(Read::CaughtUp)
                    }
                    Outlook::End => Ok(Read::End),
                    Outlook::Failed(fault) => Err(fault.into()),
                }
            }
        }
    }

    fn caught_up_at(&self) -> Instant {
        self.caught_up_at
    }

    fn position(&self) -> Position {
        Position::Hub(self.position)
    }

    fn backlog(&self) -> Option<u64> {
        backlog(&self.assignment, self.position)
    }

    fn watch_backlog(&self) -> Backlog {
        let (assignment, position) = (Arc::downgrade(&self.assignment), self.position);
        Backlog::Growing(Box::new(move || backlog(&*assignment.upgrade()?, position)))
    }
}

fn backlog(assignment: &Assignment, position: HubPosition) -> Option<u64> {
    let head = assignment.queue.head()?;
    let next = position.next.unwrap_or(head.begin.max(0));
    Some(head.end.saturating_sub(next).max(0).cast_unsigned())
}
