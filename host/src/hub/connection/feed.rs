//! One reader's way through a partition.

use std::io;
use std::sync::Arc;

use super::Context;
use crate::hub::address::EntityPath;
use crate::hub::amqp::{Condition, Refusal};
use crate::hub::log::Cursor;
use crate::hub::message;
use crate::hub::namespace::Partition;
use crate::hub::readers::Seat;
use crate::hub::selector::Selector;

pub struct Feed {
    path: EntityPath,
    partition: Arc<Partition>,
    seat: Arc<Seat>,
    selector: Selector,
    cursor: Cursor,
    /// The end of the log when this turn began.
    end: i64,
    authorized_until: i64,
}

pub enum Step {
    Loaded,
    Skipped { bytes: usize },
    Exhausted,
}

impl Feed {
    pub fn new(
        path: EntityPath,
        partition: Arc<Partition>,
        seat: Arc<Seat>,
        selector: Selector,
    ) -> Result<Self, Refusal> {
        let cursor =
            partition.log.lock().seek(|stamp| selector.skips(stamp)).map_err(unreadable)?;
        Ok(Self { path, partition, seat, selector, cursor, end: 0, authorized_until: 0 })
    }

    /// Whether the reader may be given events now. An error ends its link.
    pub fn begin_turn(&mut self, context: &Context) -> Result<bool, Refusal> {
        self.seat.check()?;
        self.partition.check_alive(&context.faults)?;
        if self.authorized_until <= context.now {
            match context.claims.until(&self.path, context.now) {
                Ok(until) => self.authorized_until = until,
                Err(_) if context.faults.lapse_silently => return Ok(false),
                Err(refusal) => return Err(refusal),
            }
        }
        self.end = self.partition.log.lock().end();
        Ok(true)
    }

    /// Reads one event, and writes it to `out` unless the reader is not to see it.
    pub fn step(&mut self, out: &mut Vec<u8>, context: &mut Context) -> Result<Step, Refusal> {
        let Some((stamp, stored)) = self.cursor.next(self.end).map_err(unreadable)? else {
            return Ok(Step::Exhausted);
        };
        let faults = &context.faults;
        if self.selector.skips(&stamp)
            || stamp.sequence < faults.expire_before
            || faults.compacted.contains(&stamp.sequence)
        {
            return Ok(Step::Skipped { bytes: stored.len() });
        }
        message::stamp(stored, stamp, faults, out);
        context.events_delivered += 1;
        Ok(Step::Loaded)
    }
}

fn unreadable(error: io::Error) -> Refusal {
    tracing::error!("cannot read a log: {error}");
    Condition::Internal.because(format!("cannot read the log: {error}"))
}
