//! Who may read a partition: in each consumer group, one reader with an epoch or five without.

use std::sync::{Arc, OnceLock, Weak};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::amqp::{Condition, Refusal};

const MOST_SHARING: usize = 5;

#[derive(Default)]
pub struct Readers(Mutex<Vec<Weak<Seat>>>);

/// A reader's place at a partition, given up when it is dropped.
pub struct Seat {
    group: String,
    epoch: Option<i64>,
    /// Wakes the reader's connection.
    wake: Arc<Notify>,
    taken_by_epoch: OnceLock<i64>,
}

impl Readers {
    pub fn admit(
        &self,
        group: &str,
        epoch: Option<i64>,
        wake: Arc<Notify>,
    ) -> Result<Arc<Seat>, Refusal> {
        let mut seats = self.0.lock();
        seats.retain(|seat| seat.upgrade().is_some_and(|seat| seat.check().is_ok()));
        let rivals: Vec<_> =
            seats.iter().filter_map(Weak::upgrade).filter(|seat| seat.group == group).collect();
        let held = rivals.iter().filter_map(|seat| seat.epoch).max();
        if let Some(held) = held.filter(|held| epoch.is_none_or(|epoch| epoch < *held)) {
            return Err(stolen(held));
        }
        if let Some(epoch) = epoch {
            for rival in rivals {
                rival.taken_by_epoch.get_or_init(|| epoch);
                rival.wake.notify_one();
            }
        } else if rivals.len() >= MOST_SHARING {
            return Err(Condition::ResourceLimit.because(format!(
                "the partition already has {MOST_SHARING} readers in this consumer group"
            )));
        }
        let seat = Arc::new(Seat {
            group: group.to_owned(),
            epoch,
            wake,
            taken_by_epoch: OnceLock::new(),
        });
        seats.push(Arc::downgrade(&seat));
        Ok(seat)
    }

    pub fn wake_all(&self) {
        for seat in self.0.lock().iter().filter_map(Weak::upgrade) {
            seat.wake.notify_one();
        }
    }
}

impl Seat {
    /// Fails once another reader has taken the partition.
    pub fn check(&self) -> Result<(), Refusal> {
        self.taken_by_epoch.get().map_or(Ok(()), |epoch| Err(stolen(*epoch)))
    }
}

fn stolen(epoch: i64) -> Refusal {
    Condition::Stolen.because(format!("a reader with epoch {epoch} holds the partition"))
}
