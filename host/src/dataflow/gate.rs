//! Decides which rows are on time.
//!
//! A row is judged by the earlier rows of its own partition, so the verdict depends on the data
//! alone. The watermark matters only to a partition that it has passed: one that was idle, is new,
//! or was drained.

use deltalake::arrow::array::{Array, AsArray};
use deltalake::arrow::datatypes::TimestampMicrosecondType;

use super::watermark::NO_TIME;
use crate::batch::render::time as show;
use crate::manifest::EventTime;
use crate::sink::dead_letters::Kind;

pub(super) struct Gate<'a> {
    pub rules: &'a EventTime,
    pub watermark: i64,
    /// The newest time among this partition's rows so far.
    pub newest: &'a mut i64,
}

/// A partition's rows that come after these may be no older than this.
pub(super) fn bound(newest: i64, rules: &EventTime) -> i64 {
    rules.lateness.map_or(NO_TIME, |lateness| newest.saturating_sub(lateness.micros()))
}

impl Gate<'_> {
    /// The times of the rows that pass, and the faults of those that do not. `enqueued` gives a
    /// row's enqueue time.
    pub(super) fn judge(
        &mut self,
        column: &dyn Array,
        enqueued: impl Fn(usize) -> i64,
    ) -> (Vec<i64>, Vec<(usize, Kind, String)>) {
        let times = column.as_primitive_opt::<TimestampMicrosecondType>();
        let whole = times.filter(|times| times.null_count() == 0).map_or(&[][..], |it| it.values());
        let (mut passed, mut faults) = (Vec::with_capacity(column.len()), Vec::new());
        let mut next = 0;
        loop {
            let rest = whole.get(next..).unwrap_or_default();
            let on_time = self.count_on_time(rest, |row| enqueued(next + row));
            passed.extend_from_slice(&rest[..on_time]);
            let row = next + on_time;
            if row == column.len() {
                return (passed, faults);
            }
            next = row + 1;
            let verdict = match times.filter(|times| times.is_valid(row)) {
                Some(times) => self.judge_one(times.value(row), || enqueued(row)),
                None => Err((
                    Kind::Malformed,
                    format!("the event time, column {:?}, is null", self.rules.column),
                )),
            };
            match verdict {
                Ok(time) => passed.push(time),
                Err((kind, reason)) => faults.push((row, kind, reason)),
            }
        }
    }

    /// How many of the first times pass, by the rules of [`Self::judge_one`] in a tighter loop.
    fn count_on_time(&mut self, times: &[i64], enqueued: impl Fn(usize) -> i64) -> usize {
        let Some(lateness) = self.rules.lateness.map(|lateness| lateness.micros()) else {
            return 0;
        };
        let (max_ahead, mut newest) = (self.rules.max_ahead.micros(), *self.newest);
        let passes = |&(row, &time): &(usize, &i64)| {
            let earliest = self.watermark.max(newest.saturating_sub(lateness));
            let passes = (earliest..=enqueued(row).saturating_add(max_ahead)).contains(&time);
            newest = if passes { newest.max(time) } else { newest };
            passes
        };
        let count = times.iter().enumerate().take_while(passes).count();
        *self.newest = newest;
        count
    }

    #[inline]
    fn judge_one(&mut self, time: i64, enqueued: impl Fn() -> i64) -> Result<i64, (Kind, String)> {
        let max_ahead = self.rules.max_ahead;
        if self.rules.lateness.is_some() && time > enqueued().saturating_add(max_ahead.micros()) {
            let reason = format!(
                "its time, {}, is more than `max_ahead` ({max_ahead}) past its arrival",
                show(time)
            );
            return Err((Kind::Early, reason));
        }
        let newest = std::mem::replace(self.newest, time.max(*self.newest));
        if let Some(lateness) = self.rules.lateness.filter(|_| time < bound(newest, self.rules)) {
            let (time, newest) = (show(time), show(newest));
            let reason = format!(
                "its time, {time}, is more than `lateness` ({lateness}) before {newest}, the newest of its partition"
            );
            return Err((Kind::Late, reason));
        }
        if time < self.watermark {
            let (time, watermark) = (show(time), show(self.watermark));
            return Err((
                Kind::Late,
                format!(
                    "its time, {time}, is behind the watermark, which has passed to {watermark}"
                ),
            ));
        }
        Ok(time)
    }
}

#[cfg(test)]
mod tests {
    use deltalake::arrow::array::TimestampMicrosecondArray;
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_batch_is_judged_as_its_rows_are_one_by_one(
            seconds in prop::collection::vec((0..20i64, 5..20i64), 0..30),
            lateness in prop::option::of("[0-9]s"),
            watermark in 0..8i64,
        ) {
            let rules = json!({ "column": "at", "lateness": lateness, "max_ahead": "3s" });
            let rules: EventTime = serde_json::from_value(rules).unwrap();
            let (times, enqueued): (Vec<i64>, Vec<i64>) =
                seconds.iter().map(|(time, enqueued)| (time * 1_000_000, enqueued * 1_000_000)).unzip();
            let (watermark, mut newest) = (watermark * 1_000_000, [NO_TIME; 2]);
            let [mut whole, mut single] =
                newest.each_mut().map(|newest| Gate { rules: &rules, watermark, newest });
            let (mut passed, mut faults) = (Vec::new(), Vec::new());
            for (row, time) in times.iter().enumerate() {
                match single.judge_one(*time, || enqueued[row]) {
                    Ok(time) => passed.push(time),
                    Err((kind, reason)) => faults.push((row, kind, reason)),
                }
            }
            let judged = whole.judge(&TimestampMicrosecondArray::from(times), |row| enqueued[row]);
            prop_assert!(judged == (passed, faults));
            prop_assert_eq!(newest[0], newest[1]);
        }
    }
}
