//! `method = "local"`: its score on real series, and its two ways of judging after a window.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{NaiveDateTime, TimeDelta};

use super::{hour, project, write_points};
use crate::support::{Project, shared};

fn parse(time: &str) -> NaiveDateTime {
    time[..19].replace(' ', "T").parse().unwrap()
}

/// The ten Twitter series of the Numenta Anomaly Benchmark, with the windows that Numenta labelled.
#[test]
fn the_defaults_hit_31_of_33_labelled_windows_with_at_most_150_false_alarms() {
    const WARM_UP_HOURS: usize = 72;
    let Some(folder) = shared("") else { return };
    let labels = std::fs::read(folder.join("data/nab/windows.json")).unwrap();
    let labels: BTreeMap<String, Vec<[String; 2]>> = serde_json::from_slice(&labels).unwrap();
    let (mut hit, mut false_alarms) = (BTreeSet::new(), 0);
    for (series, windows) in &labels {
        let mut project = Project::empty();
        project.set("SERIES", folder.join("data/nab").join(series).display());
        project.weir(&["run", folder.join("acceptance/detect.toml").to_str().unwrap()]).succeeded();
        let verdicts = project.columns("verdicts", &["window_start", "is_anomaly"]);
        for flagged in verdicts[WARM_UP_HOURS..].iter().filter(|it| it.ends_with("true")) {
            let (from, to) = (parse(flagged), parse(flagged) + TimeDelta::hours(1));
            let window =
                windows.iter().find(|[start, end]| from <= parse(end) && to > parse(start));
            match window {
                Some(window) => drop(hit.insert((series, window))),
                None => false_alarms += 1,
            }
        }
    }
    assert_eq!(labels.values().flatten().count(), 33);
    assert!(hit.len() >= 31 && false_alarms <= 150, "{} hit, {false_alarms} false", hit.len());
}

#[test]
fn a_point_behind_the_judged_ones_is_a_dead_letter() {
    let project = project("granularity = '1h'");
    write_points(&project, 1, 0..3);
    project.run(&[]);
    project.append("points.csv", format!("0,{},1\n0,,2\n0,{},3\n", hour(1), hour(3)));
    project.run(&[]);
    assert_eq!(project.rows("verdicts").len(), 4);
    let reasons = project.columns("state/dead-letters", &["reason"]);
    assert!(
        reasons.len() == 2
            && reasons[0].contains("is null")
            && reasons[1].contains("judged through")
    );
}

const AFTER_UPDATES: &str = r#"
    trigger = "5ms"
    max_events_per_trigger = BATCH

    [source.file]
    type = "file"
    path = "points.csv"

    [stage.point]
    input = "file"
    plugin = "parse"
    event_time = { column = "time" }
    config = { format = "csv", columns = { key = "int", time = "timestamp", value = "float" } }

    [stage.means]
    input = "point"
    plugin = "window-aggregate"
    key = ["key"]
    config = { size = "4h", emit = "updates", aggregates = { mean = "avg(value)" } }

    [stage.each]
    input = "means"
    plugin = "detect"
    key = ["key"]
    config = { time = "window_start", value = "mean", granularity = "4h", history = 20 }

    [stage.newest]
    input = "means"
    plugin = "detect"
    key = ["key"]
    config = { time = "window_start", value = "mean", granularity = "4h", history = 20, judge = "latest" }

    [sink.each_table]
    input = "each"
    type = "delta"
    path = "${OUT}/each"

    [sink.newest_table]
    input = "newest"
    type = "delta"
    path = "${OUT}/newest"
    mode = "update"
"#;

#[test]
fn verdicts_on_changing_windows_do_not_depend_on_order_batches_or_workers() {
    let tables = |hours: Vec<i64>, batch: &str, workers| {
        let project = Project::new(&AFTER_UPDATES.replace("BATCH", batch));
        write_points(&project, 3, hours.into_iter());
        project.run(&["--once", "--workers", workers]);
        let newest = project.rows("newest");
        assert!(project.rows("each").is_empty());
        project.run(&["--drain"]);
        (project.rows("each"), newest)
    };
    let (each, newest) = tables((0..200).collect(), "10000", "1");
    let last = each.iter().filter(|row| row["window_start"] == hour(196));
    assert!(each.len() == 150 && newest.iter().eq(last) && newest[0]["is_anomaly"].is_boolean());
    for hours in [(0..200).collect(), (0..200).rev().collect()] {
        assert_eq!(tables(hours, "70", "3"), (each.clone(), newest.clone()));
    }
}
