//! Where a partition resumes, and what the hub says that it holds.

use chrono::{DateTime, SecondsFormat, Utc};
use serde::{Deserialize, Serialize};

use super::fault::Fault;

/// This is stored in checkpoints, so its fields keep their names and meanings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HubPosition {
    /// A hub that is deleted and made again numbers its events from 0 again.
    pub(super) created_at: DateTime<Utc>,
    /// The next event's sequence number. `None` is the oldest event that the hub still has.
    pub(super) next: Option<i64>,
    /// While `next` is `None`, the hub's estimate of it. It is for people: nothing is judged by it.
    pub(super) estimate: Option<i64>,
    /// A start time that no event has reached yet. Earlier events are passed over.
    pub(super) not_before: Option<DateTime<Utc>>,
}

/// The hub's account of one partition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Head {
    /// About the oldest event's sequence number.
    pub begin: i64,
    /// One more than the newest sequence number ever given out.
    pub end: i64,
    pub last_enqueued: DateTime<Utc>,
    /// No event was ever sent, or all have expired.
    pub empty: bool,
}

impl HubPosition {
    pub(super) fn earliest(created_at: DateTime<Utc>) -> Self {
        Self { created_at, next: None, estimate: None, not_before: None }
    }

    /// Only an estimate at the oldest event, until that has been read.
    pub fn next_sequence(&self) -> Option<i64> {
        self.next.or(self.estimate)
    }

    /// In an empty partition, the oldest event is the next one to be sent.
    pub(super) fn resolved_by(self, head: &Head) -> Self {
        let next = self.next.or(head.empty.then_some(head.end));
        Self { next, estimate: next.is_none().then_some(head.begin.max(0)), ..self }
    }

    pub(super) fn has_reached(&self, end: i64) -> bool {
        self.next.is_some_and(|next| next >= end)
    }

    /// Whether an event enqueued at this time, in microseconds, comes before the start.
    pub(super) fn passes_over(&self, enqueued: Option<i64>) -> bool {
        self.not_before.zip(enqueued).is_some_and(|(start, time)| time < start.timestamp_micros())
    }

    pub(super) fn check_same_hub(&self, created_at: DateTime<Utc>) -> Result<(), Fault> {
        if created_at == self.created_at {
            return Ok(());
        }
        let [old, new] =
            [self.created_at, created_at].map(|at| at.to_rfc3339_opts(SecondsFormat::Millis, true));
        Err(Fault::Lasting(format!(
            "the hub was deleted and made again: the position is in the one made at {old}, and \
             this one was made at {new}; run `weir reset MANIFEST --to earliest` to read it"
        )))
    }

    /// A hub that holds less than was read from it would give those numbers to other events.
    pub(super) fn check_within(&self, head: &Head) -> Result<(), Fault> {
        match self.next {
            Some(next) if next > head.end => Err(Fault::Lasting(format!(
                "the position is past the end of the partition: event {} was read, but the hub's \
                 last is {}; choose a new position with `weir reset MANIFEST --to latest`",
                next - 1,
                head.end - 1,
            ))),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_does_not_change() {
        let stored = r#"{"created_at":"2026-01-31T08:00:00.123Z","next":0,"estimate":null,"not_before":null}"#;
        let position: HubPosition = serde_json::from_str(stored).unwrap();
        assert_eq!(position.next_sequence(), Some(0));
        assert_eq!(serde_json::to_string(&position).unwrap(), stored);
        let sent = bincode::serialize(&position).unwrap();
        assert_eq!(bincode::deserialize::<HubPosition>(&sent).unwrap(), position);
    }
}
