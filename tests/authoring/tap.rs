//! `weir tap`.

use std::fs;
use std::path::PathBuf;

use crate::support::scenario::{FILES, MINUTES, PARSE, event, events, every_mode, sink};
use crate::support::{Finished, Project, files_under};

fn ids(tapped: &Finished) -> Vec<i64> {
    let id = |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["id"].as_i64();
    tapped.stdout.lines().map(|line| id(line).unwrap()).collect()
}

fn tap(project: &Project, stage: &str, flags: &[&str]) -> Finished {
    project.weir(&[&["tap", "pipeline.toml", stage, "--format", "jsonl"], flags].concat())
}

#[test]
fn a_tap_prints_the_first_rows_and_leaves_state_and_tables_as_they_were() {
    let mut project = Project::new(&format!("{FILES}{}", every_mode()));
    project.write("in/a.jsonl", events(0..100));
    fs::create_dir(project.path("scratch")).unwrap();
    project.set("TMPDIR", project.path("scratch").display());
    let files = || -> Vec<(Vec<u8>, PathBuf)> {
        files_under(&project.path("")).into_iter().map(|it| (fs::read(&it).unwrap(), it)).collect()
    };
    for has_run in [false, true] {
        let before = files();
        assert_eq!(ids(&tap(&project, "event", &["--limit", "3"]).succeeded()), [0, 1, 2]);
        // This stage keeps state and writes a side table.
        let tally = tap(&project, "tally", &[]).succeeded().said(&["for 100 events"]);
        assert!(tally.stdout.lines().last().unwrap().contains("\"rows\":100"), "{tally:?}");
        assert!(files() == before, "a file changed; the pipeline had run: {has_run}");
        project.run(&["--once"]);
    }
}

#[test]
fn a_tap_closes_windows_and_says_why_rows_are_missing() {
    let time = "event_time = { column = 'at' }";
    let project = Project::new(&format!("{FILES}{PARSE}{time}{MINUTES}{}", sink("minute")));
    project.write("in/a.jsonl", events(0..70) + &"{\"id\": \"seven\"}\n".repeat(7));
    let tapped = project.weir(&["tap", "pipeline.toml", "minute", "--format", "csv"]).succeeded();
    let counts: Vec<_> = tapped.stdout.lines().filter_map(|it| it.rsplit(',').next()).collect();
    assert_eq!(counts, ["rows", "60", "10"]);
    tapped.said(&["dead letter of \"event\", malformed", "seven", "and 2 more dead letters"]);

    tap(&project, "minutes", &[]).failed(2, &["did you mean \"minute\"?"]);
}

#[test]
fn a_tap_that_follows_waits_for_its_rows() {
    let project = Project::new(&format!("{FILES}follow = true\n{PARSE}{}", sink("event")));
    project.write("in/a.jsonl", event(1, "a", 0));
    let arguments = ["tap", "pipeline.toml", "event", "--follow", "--limit=2", "--format=jsonl"];
    let (mut patient, mut stopped) = (project.spawn(&arguments), project.spawn(&arguments));
    patient.wait_until("the first row came", |it| !it.stdout().is_empty());
    stopped.wait_until("the first row came", |it| !it.stdout().is_empty());
    assert_eq!(ids(&stopped.stop()), [1]);
    project.append("in/a.jsonl", events(2..9));
    assert_eq!(ids(&patient.wait().succeeded()), [1, 2]);
}
