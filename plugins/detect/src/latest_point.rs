//! `judge = "latest"`: each key has one row, the verdict on its newest point.
//!
//! A newer point deletes the row of the one before it. Were that row left, the table would show
//! which points happened to be newest when an epoch ended, and differ from run to run.

use weir_sdk::{Entry, Key, Result, State};

use crate::columns::{Arrival, Effect};
use crate::docket::Docket;
use crate::series::Sample;
use crate::stored::{HEAD, Latest, POINTS, Point, Stored};

/// A key keeps this many times `history` points, so that older ones can stand in for deleted ones.
const HISTORIES_KEPT: usize = 2;

pub fn take(arrival: Arrival<'_>, history: usize, state: &mut State<Stored>) {
    let Arrival { key, point, effect, due } = arrival;
    let old = point_at(key, point.time, state);
    let new = match (effect, old) {
        (Effect::Delete, None) => return,
        (Effect::Append, Some(old)) if old.order(&point).is_ge() => return,
        (Effect::Delete, _) => None,
        _ => Some(point),
    };
    match new {
        Some(new) => {
            *state.entry(key, new.time, || Stored::Points(Vec::new())) = Stored::Points(vec![new]);
        }
        None => drop(state.get(key, point.time).map(Entry::remove)),
    }

    let mut head = state.entry(key, HEAD, || {
        let (event_time, oldest_used) = (point.event_time, i64::MIN);
        Stored::Latest(Latest { points: 0, event_time, emitted: None, oldest_used, changed: false })
    });
    let Stored::Latest(latest) = &mut *head else { return };
    let held = latest.points + usize::from(new.is_some()) - usize::from(old.is_some());
    latest.points = held.min(HISTORIES_KEPT * history);
    let surplus = held - latest.points;
    latest.event_time = latest.event_time.max(point.event_time);
    if point.time >= latest.oldest_used && old.map(|it| it.value) != new.map(|it| it.value) {
        latest.changed = true;
        // The verdict must be out before the watermark passes its row, even in mid-epoch.
        let due = due.max(latest.event_time.saturating_add(1));
        head.set_timer(due);
    }
    for _ in 0..surplus {
        let oldest = state.slots(key, POINTS).next();
        oldest.and_then(|time| state.get(key, time)).map(Entry::remove);
    }
}

pub fn judge(
    due: Vec<(Vec<u8>, i64)>,
    state: &mut State<Stored>,
    docket: &mut Docket,
) -> Result<()> {
    due.iter().try_for_each(|(key, _)| judge_key(Key(key), state, docket))
}

fn judge_key(key: Key<'_>, state: &mut State<Stored>, docket: &mut Docket) -> Result<()> {
    if !matches!(state.get(key, HEAD).as_deref(), Some(Stored::Latest(it)) if it.changed) {
        return Ok(());
    }
    let times: Vec<i64> = state.slots(key, POINTS).rev().collect();
    let mut points = times.into_iter().filter_map(|time| point_at(key, time, state));
    let newest = points.next();
    let (mut series, oldest_used) = series_before(newest, points, docket);

    let Some(mut head) = state.get(key, HEAD) else { return Ok(()) };
    let Stored::Latest(latest) = &mut *head else { return Ok(()) };
    let stamp = |point| Point { event_time: latest.event_time, ..point };
    if let Some(old) = latest.emitted.filter(|old| newest.is_none_or(|it| it.time != old.time)) {
        docket.delete(key, stamp(old));
    }
    match newest {
        Some(newest) => docket.judge(key, &[stamp(newest)], &mut series)?,
        None => {
            head.remove();
            return Ok(());
        }
    }
    (latest.emitted, latest.oldest_used, latest.changed) = (newest, oldest_used, false);
    Ok(())
}

/// The samples of the steps before the newest point, and the time before which no point matters.
fn series_before(
    newest: Option<Point>,
    older: impl Iterator<Item = Point>,
    docket: &Docket,
) -> (Vec<Sample>, i64) {
    let mut series: Vec<Sample> = Vec::new();
    let mut step = newest.map(|point| docket.grid.step(point.time));
    let mut oldest_used = i64::MIN;
    for point in older {
        let Some(sample) = point.sample(docket.grid).filter(|it| Some(it.step) != step) else {
            continue;
        };
        step = Some(sample.step);
        series.push(sample);
        if series.len() + 1 == docket.history {
            oldest_used = point.time;
            break;
        }
    }
    series.reverse();
    (series, oldest_used)
}

fn point_at(key: Key<'_>, time: i64, state: &mut State<Stored>) -> Option<Point> {
    match state.get(key, time).as_deref() {
        Some(Stored::Points(points)) => points.first().copied(),
        _ => None,
    }
}
