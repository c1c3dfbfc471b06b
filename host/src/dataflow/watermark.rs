//! The watermark, as a pure function of what the workers report. Every worker computes the same one.

use serde::{Deserialize, Serialize};

/// Before any time: the watermark and the bounds begin here.
pub const NO_TIME: i64 = i64::MIN;

/// Where some partitions stand in one domain. A partition's bound is its newest time less `lateness`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Standing {
    /// The least bound among those that hold the watermark back: not finished, and not idle.
    pub holding: Option<i64>,
    /// The greatest bound of any.
    pub furthest: i64,
    /// The least bound among those that have a backlog. The others should not run far ahead of it.
    pub pace: Option<i64>,
    /// For how many microseconds all have been silent beyond `close_after`, if they all have.
    pub overdue: Option<i64>,
}

impl Standing {
    /// Of no partitions at all.
    pub(super) const EMPTY: Self =
        Self { holding: None, furthest: NO_TIME, pace: None, overdue: Some(i64::MAX) };

    /// Of a worker that has not reported yet.
    pub(super) const UNKNOWN: Self =
        Self { holding: Some(NO_TIME), furthest: NO_TIME, pace: Some(NO_TIME), overdue: None };

    pub(super) fn merge(self, other: Self) -> Self {
        let least = |a: Option<i64>, b: Option<i64>| a.into_iter().chain(b).min();
        Self {
            holding: least(self.holding, other.holding),
            furthest: self.furthest.max(other.furthest),
            pace: least(self.pace, other.pace),
            overdue: self.overdue.min(other.overdue),
        }
    }
}

pub(super) struct Watermark {
    pub time: i64,
    /// Where it stood when it began to move with the clock.
    drifting_from: Option<i64>,
}

impl Watermark {
    pub(super) fn new(time: i64) -> Self {
        Self { time, drifting_from: None }
    }

    /// With nothing holding it back, it goes to the furthest bound and waits there. That is where it
    /// would be had that partition gone idle last, so the order in which they do is of no account.
    pub(super) fn follow(&mut self, all: Standing) {
        self.time = self.time.max(all.holding.unwrap_or(all.furthest));
    }

    /// Moves on with the clock if every partition is overdue, and says whether they are. It needs a
    /// fresh standing from every worker, as the end of an epoch has.
    pub(super) fn drift(&mut self, all: Standing) -> bool {
        let from = self.time.max(all.furthest);
        let Some(overdue) = all.overdue.filter(|overdue| *overdue < i64::MAX && from > NO_TIME)
        else {
            self.drifting_from = None;
            return false;
        };
        // Events may have come and gone quiet again between two epochs' ends.
        let from = self.drifting_from.map_or(from, |earlier| earlier.max(all.furthest));
        self.drifting_from = Some(from);
        self.time = self.time.max(from.saturating_add(overdue));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn partition(bound: i64, holds: bool, overdue: Option<i64>) -> Standing {
        Standing { holding: holds.then_some(bound), furthest: bound, pace: None, overdue }
    }

    #[test]
    fn it_follows_the_least_bound_that_holds_and_never_goes_back() {
        let mut watermark = Watermark::new(NO_TIME);
        let mut follow = |a: Standing, b| {
            watermark.follow(a.merge(b));
            watermark.time
        };
        assert_eq!(follow(partition(10, true, None), Standing::UNKNOWN), NO_TIME);
        assert_eq!(follow(partition(10, true, None), partition(30, true, None)), 10);
        assert_eq!(follow(partition(10, false, None), partition(30, true, None)), 30);
        assert_eq!(follow(partition(20, true, None), partition(40, true, None)), 30);
        assert_eq!(follow(partition(20, false, None), partition(40, false, None)), 40);
    }

    #[test]
    fn it_drifts_only_while_every_partition_is_overdue() {
        let mut watermark = Watermark::new(50);
        assert!(!watermark.drift(partition(100, false, Some(5)).merge(partition(60, false, None))));
        assert!(!watermark.drift(Standing::EMPTY));
        assert_eq!(watermark.time, 50);
        for overdue in [2, 7] {
            assert!(watermark.drift(partition(100, false, Some(overdue)).merge(partition(
                60,
                true,
                Some(9)
            ))));
            assert_eq!(watermark.time, 100 + overdue);
        }
        assert!(!Watermark::new(NO_TIME).drift(partition(NO_TIME, false, Some(5))));
    }
}
