//! `judge = "final"`: each point waits for the watermark, and is then judged once.

use std::cmp::Reverse;

use weir_sdk::{Entry, Key, Result, State, bail};

use crate::columns::{Arrival, Effect};
use crate::docket::Docket;
use crate::grid::Rfc3339;
use crate::history::History;
use crate::stored::{HEAD, POINTS, Point, Stored};

/// The most times judged in one flush, which keeps a call short when a drain frees a long backlog.
const TIMES_PER_FLUSH: usize = 4096;

/// An error is the reason to refuse the row.
pub fn take(arrival: Arrival<'_>, state: &mut State<Stored>) -> Result<()> {
    let Arrival { key, point, effect, due } = arrival;
    if let Some(Stored::JudgedThrough(judged)) = state.get(key, HEAD).as_deref()
        && point.time <= *judged
    {
        bail!(
            "the point at {} came after its series was judged through {}",
            Rfc3339(point.time),
            Rfc3339(*judged)
        );
    }
    if effect != Effect::Append {
        state.get(key, point.time).map(Entry::remove);
    }
    if effect != Effect::Delete {
        let mut entry = state.entry(key, point.time, || Stored::Points(Vec::with_capacity(1)));
        if let Stored::Points(points) = &mut *entry {
            points.push(point);
        }
        entry.set_timer(entry.timer().map_or(due, |timer| timer.min(due)));
    }
    Ok(())
}

/// Judges the points that are due, and before each any earlier ones of its key.
pub fn judge(
    mut due: Vec<(Vec<u8>, i64)>,
    state: &mut State<Stored>,
    docket: &mut Docket,
) -> Result<()> {
    due.sort_unstable_by(|a, b| (&a.0, Reverse(a.1)).cmp(&(&b.0, Reverse(b.1))));
    due.dedup_by(|earlier, latest| earlier.0 == latest.0);
    let mut budget = TIMES_PER_FLUSH;
    for (key, through) in &due {
        let key = Key(key);
        let times: Vec<i64> = state.slots(key, *POINTS.start()..=*through).take(budget).collect();
        budget -= times.len();
        if let Some(&last) = times.last() {
            let points = remove_points(key, &times, state);
            let mut history = History::load(key, state);
            docket.judge(key, &points, &mut history.samples)?;
            history.store(key, docket.history, state);
            *state.entry(key, HEAD, || Stored::JudgedThrough(last)) = Stored::JudgedThrough(last);
        }
        // What the budget left is due again at once.
        if let Some(mut left) = state.get(key, *through) {
            left.set_timer(i64::MIN);
        }
    }
    Ok(())
}

fn remove_points(key: Key<'_>, times: &[i64], state: &mut State<Stored>) -> Vec<Point> {
    let mut all = Vec::with_capacity(times.len());
    for time in times {
        if let Some(Stored::Points(mut points)) = state.get(key, *time).map(Entry::remove) {
            points.sort_unstable_by(Point::order);
            all.append(&mut points);
        }
    }
    all
}
