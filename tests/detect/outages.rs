//! `method = "azure"` against a server that throttles, stalls and goes down.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{azure_project, count_answered, project, write_points};
use crate::support::detector::{Detector, Fault, KEY};
use crate::support::{Project, files_under, shared};

fn down() -> Option<Fault> {
    Some(Fault::Status(503, Value::Null))
}

#[test]
fn the_acceptance_manifest_runs_through_throttling_a_timeout_and_a_restart() {
    const HOURS: usize = 1326;
    let Some(manifest) = shared("acceptance/detect-azure.toml") else { return };
    let run = ["run", manifest.to_str().unwrap()];
    let (mut project, detector) = (Project::empty(), Detector::start());
    project.set("DETECTOR_URL", detector.url());
    project.set("DETECTOR_KEY", KEY);
    project.set("WEIR_LOG", "debug");

    detector.script(|number| (number >= 300).then(down)?);
    let mut first = project.spawn(&run);
    first.wait_until("it is well into the series", |_| detector.seen().requests > 300);
    let first = first.kill();

    let before = detector.seen().requests;
    let throttled =
        json!({ "error": { "code": "429", "message": format!("Too many for {KEY}.") } });
    detector.script(move |number| match number - before {
        100..110 => Some(Fault::Status(429, throttled.clone())),
        500 => Some(Fault::Silence),
        _ => None,
    });
    let second = project.weir(&run).succeeded();
    let rows = project.rows("verdicts");
    let hours: BTreeSet<_> = rows.iter().map(|row| row["window_start"].to_string()).collect();
    assert_eq!((rows.len(), hours.len()), (HOURS, HOURS));
    assert_eq!(count_answered(&rows, "average"), HOURS - 11);

    let requests = detector.seen().requests;
    project.weir(&run).succeeded();
    assert_eq!((detector.seen().requests, project.rows("verdicts")), (requests, rows.clone()));

    let files = files_under(&project.path("out")).into_iter().map(|it| std::fs::read(it).unwrap());
    let texts = [first.stderr, first.stdout, second.stderr, second.stdout, json!(rows).to_string()];
    for bytes in files.chain(texts.map(String::into_bytes)) {
        assert!(memchr::memmem::find(&bytes, KEY.as_bytes()).is_none());
    }
}

#[test]
fn an_outage_holds_the_pipeline_until_the_server_is_back() {
    let (project, detector) = azure_project("granularity = '1h'");
    write_points(&project, 2, 0..20);
    detector.script(|_| down());
    let mut run = project.start(&[]);
    run.wait_until("it reports the outage", |run| run.stderr().contains("waiting for it"));
    assert!(project.rows("verdicts").is_empty());
    detector.script(|_| None);
    run.wait().succeeded().said(&["answers again"]);
    assert_eq!(count_answered(&project.rows("verdicts"), "value"), 18);
}

#[test]
fn sigterm_ends_an_outage_and_the_next_run_judges_every_point() {
    let (project, detector) = azure_project("granularity = '1h'");
    write_points(&project, 2, 0..20);
    detector.script(|_| Some(Fault::Silence));
    let mut run = project.start(&[]);
    run.wait_until("it waits for a reply", |_| detector.seen().requests > 0);
    run.stop();
    assert!(project.rows("verdicts").is_empty());

    detector.script(|_| None);
    project.run(&[]);
    let rows = project.rows("verdicts");
    assert_eq!((rows.len(), count_answered(&rows, "value")), (40, 18));
}

#[test]
fn a_fallback_gives_the_local_verdicts_and_says_so() {
    let local = project("granularity = '1h'");
    let (project, detector) = azure_project("granularity = '1h', on_outage = 'local'");
    detector.script(|_| down());
    for project in [&local, &project] {
        write_points(project, 1, 0..40);
    }
    local.run(&[]);
    project.run(&[]).said(&["judging locally", "fallback_verdicts = 29"]);
    let verdict = ["time", "is_anomaly", "expected_value", "lower_bound", "upper_bound"];
    assert_eq!(project.columns("verdicts", &verdict), local.columns("verdicts", &verdict));

    detector.script(|_| None);
    project.append("points.csv", format!("0,{},7\n", super::hour(40)));
    project.run(&[]);
    let methods = [vec!["azure"], vec!["local"; 29], vec!["null"; 11]].concat();
    assert_eq!(project.columns("verdicts", &["method"]), methods);
}
