//! Two processes on one state: one is fenced and stops, and the tables are right.

use rustix::process::Signal;
use serde_json::Value;

use crate::support::scenario::{FILES, PARSE, events, every_mode, messy_events, sink};
use crate::support::{Project, files_under};

const FENCED: &[&str] = &["this process is fenced"];

fn busy_project() -> Project {
    let project = Project::new(&format!(
        "max_events_per_trigger = 10\ntrigger = '1ms'\n{FILES}{}",
        every_mode()
    ));
    project.write("in/a.jsonl", messy_events(0..600, &mut fastrand::Rng::with_seed(3)).concat());
    project
}

fn undisturbed() -> Vec<Vec<Value>> {
    let project = busy_project();
    project.edit("max_events_per_trigger = 10", "");
    project.run(&[]);
    project.all_tables()
}

#[test]
fn a_second_process_fences_the_first_in_mid_run() {
    let project = busy_project();
    project.edit("trigger = '1ms'", "trigger = '${TRIGGER:-1ms}'");
    let mut first = crate::support::Process::spawn(
        project.command(&["run", "pipeline.toml"]).env("TRIGGER", "300ms"),
    );
    first.wait_until("it committed", |_| !project.rows("event").is_empty());
    project.run(&[]);
    first.wait().failed(1, FENCED);
    project.assert_tables(&undisturbed(), "a takeover");
}

#[test]
fn an_idle_process_notices_that_it_is_fenced() {
    let project =
        Project::new(&format!("trigger = '50ms'\n{FILES}follow = true\n{PARSE}{}", sink("event")));
    project.write("in/a.jsonl", events(0..3));
    let mut first = project.start(&[]);
    first.wait_until("it committed", |_| project.rows("event").len() == 3);
    project.run(&["--once"]);
    first.wait().failed(1, FENCED);
}

/// Its successor makes some sixty commits, compacts, and deletes the records and files that it knew.
#[test]
fn a_process_frozen_at_any_step_cannot_commit_after_a_clean_up() {
    let expected = undisturbed();
    let steps = [
        ("before its data files", "freeze 3 rename /event/"),
        ("before its checkpoint", "freeze 5 link /checkpoints/"),
        ("just after its checkpoint", "freeze 5 remove /checkpoints/.weir"),
        ("before it appends", "freeze 4 link /event/_delta_log/"),
        ("before it upserts", "freeze 4 link /session/_delta_log/"),
        ("while it deletes old records", "freeze 3 remove /checkpoints/0"),
        ("with a compaction under way", "freeze 34 rename /seen/weir"),
    ];
    for (when, fault) in steps {
        let project = busy_project();
        let mut sleeper = project.start_faulty(&[("FAULT_AT", fault)], &[]);
        sleeper.wait_until_frozen();
        project.run(&[]);
        let commits = project.log("event").commits().len();

        sleeper.signal(Signal::CONT);
        sleeper.wait().failed(1, FENCED);
        assert_eq!(project.log("event").commits().len(), commits, "frozen {when}");
        project.assert_tables(&expected, &format!("a freeze {when}"));
        project.run(&[]).said(&["0 events read"]);
        project.assert_tables(&expected, &format!("a freeze {when}, and another run"));
    }
}

/// The sleeper's put succeeds, as its number has been freed. It must see that this is no commit.
#[test]
fn deleting_old_records_frees_no_number_for_a_sleeper() {
    let expected = undisturbed();
    // The first of these is its claim of an empty store.
    for nth in [1, 2, 6] {
        let project = busy_project();
        let fault = format!("freeze {nth} sync /checkpoints/.weir");
        let mut sleeper = project.start_faulty(&[("FAULT_AT", &fault)], &[]);
        sleeper.wait_until_frozen();
        project.run(&[]);
        let its_number = project.path(format!("out/state/checkpoints/{nth:020}.json"));
        assert!(!its_number.exists());

        sleeper.signal(Signal::CONT);
        match nth {
            // It had claimed nothing yet, so it claims again, and goes on from its successor's end.
            1 => sleeper.wait().succeeded().said(&["0 events read"]),
            _ => sleeper.wait().failed(1, FENCED),
        };
        assert_eq!(its_number.exists(), nth != 1);
        project.assert_tables(&expected, &fault);
        project.run(&[]).said(&["0 events read"]);
        assert_eq!(files_under(&project.path("out/state/checkpoints")).len(), 2);
    }
}

#[test]
fn a_new_generation_takes_its_number_before_it_cleans_anything() {
    let project = busy_project();
    assert_eq!(
        project.start_faulty(&[("FAULT_AT", "kill 5 link /checkpoints/")], &[]).wait().code,
        None
    );
    assert!(!project.log("event").orphans().is_empty());
    let trace = project.path("trace");
    project
        .start_faulty(&[("FAULT_TRACE", trace.to_str().unwrap())], &["--once"])
        .wait()
        .succeeded();
    let trace = project.read("trace");
    let first_change = trace.lines().find(|call| !call.starts_with("sync")).unwrap();
    assert!(
        first_change.starts_with("link")
            && first_change.ends_with("checkpoints/00000000000000000005.json"),
        "{first_change}"
    );
    assert!(project.log("event").orphans().is_empty());
}

#[test]
fn a_manifest_that_is_refused_fences_nobody() {
    let project =
        Project::new(&format!("trigger = '50ms'\n{FILES}follow = true\n{}", every_mode()));
    project.write("in/a.jsonl", events(0..3));
    let mut first = project.start(&[]);
    first.wait_until("it committed", |_| project.rows("event").len() == 3);
    project.edit("size = '1m'", "size = '2m'");
    project.try_run(&[]).failed(2, &["weir reset"]);
    project.append("in/a.jsonl", events(3..5));
    first.wait_until("it committed again", |_| project.rows("event").len() == 5);
    first.stop();
}
