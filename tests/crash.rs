//! A crash or a failing disk at any step of a commit leaves the tables as an undisturbed run would.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::scenario::{FILES, TABLES, event, every_mode, messy_events};
use crate::support::{Project, files_under};

/// The calls after which the disk holds something different.
const CHANGES: &str = "link|rename|remove";

/// Two epochs and a drain.
fn project() -> Project {
    let project = Project::new(&format!(
        "max_events_per_trigger = 80\ntrigger = '1h'\n{FILES}{}",
        every_mode()
    ));
    let mut random = fastrand::Rng::with_seed(7);
    project.write("in/a.jsonl", messy_events(0..75, &mut random).concat());
    project.write("in/b.jsonl", messy_events(0..75, &mut random).concat());
    project
}

/// The tables of a run with no fault, and its calls to the disk.
fn undisturbed() -> (Vec<Vec<Value>>, Vec<String>) {
    let project = project();
    let trace = project.path("trace");
    project
        .start_faulty(&[("FAULT_TRACE", trace.to_str().unwrap())], &["--drain"])
        .wait()
        .succeeded();
    let tables = project.all_tables();
    assert!(tables.iter().all(|rows| !rows.is_empty()), "the scenario must fill every table");
    (tables, project.read("trace").lines().map(str::to_owned).collect())
}

#[track_caller]
fn assert_tidy(project: &Project, after: &str) {
    for table in TABLES {
        assert_eq!(project.log(table).orphans(), [] as [&Path; 0], "in {table}, after {after}");
    }
    let records = files_under(&project.path("out/state/checkpoints"));
    assert_eq!(records.len(), 2, "after {after}");
    let newest = fs::read_to_string(&records[1]).unwrap();
    for file in ["snapshots", "changes"]
        .iter()
        .flat_map(|it| files_under(&project.path("out/state").join(it)))
    {
        assert!(
            newest.contains(file.file_name().unwrap().to_str().unwrap()),
            "{file:?} is left, after {after}"
        );
    }
}

#[test]
fn a_crash_at_every_step_of_every_commit_changes_no_table() {
    let (expected, _) = undisturbed();
    for step in 1.. {
        let project = project();
        let crash = |step: usize, workers: usize| {
            let fault = format!("kill {step} {CHANGES}");
            project
                .start_faulty(
                    &[("FAULT_AT", &fault)],
                    &["--drain", "--workers", &workers.to_string()],
                )
                .wait()
        };
        let first = crash(step, 1 + step % 3);
        if first.code.is_some() {
            first.succeeded();
            assert!(step > 80, "only {step} steps were tried");
            return;
        }
        // The recovery crashes too, somewhere in its first steps.
        assert!(matches!(crash(1 + step % 11, 2).code, None | Some(0)));
        project.run(&["--drain", "--workers", &(1 + step % 4).to_string()]);
        let after = format!("a crash at step {step}");
        project.assert_tables(&expected, &after);
        assert_tidy(&project, &after);
    }
}

#[test]
fn a_put_that_works_but_reports_an_error_is_read_back() {
    let (expected, _) = undisturbed();
    for place in ["/checkpoints/", "/event/_delta_log/", "/session/_delta_log/"] {
        for nth in 1..=3 {
            let project = project();
            let fault = format!("lie {nth} link {place}");
            project
                .start_faulty(&[("FAULT_AT", &fault)], &["--drain"])
                .wait()
                .succeeded()
                .said(&["trying again"]);
            project.assert_tables(&expected, &fault);
        }
    }
}

#[test]
fn a_full_disk_stops_the_run_and_loses_nothing() {
    let (expected, _) = undisturbed();
    let project = project();
    for bytes in ["0", "9000", "25000"] {
        project
            .start_faulty(&[("FAULT_SPACE", bytes)], &["--drain"])
            .wait()
            .failed(1, &["No space left", "cannot write"]);
    }
    project.run(&["--drain"]);
    project.assert_tables(&expected, "a full disk");
    assert_tidy(&project, "a full disk");
}

/// A power cut keeps only what was synced, so the order of the calls is what matters.
#[test]
fn files_are_synced_before_the_checkpoint_and_the_checkpoint_before_the_tables() {
    let (_, trace) = undisturbed();
    let (mut synced_temporaries, mut unsynced_folders) = (Vec::new(), HashSet::new());
    let mut checkpoints = 0;
    for (call, path) in trace.iter().map(|line| line.split_once(' ').unwrap()) {
        let folder = Path::new(path).parent().unwrap();
        match call {
            "sync" if path.ends_with(".tmp") => synced_temporaries.push(folder),
            "sync" => drop(unsynced_folders.remove(Path::new(path))),
            "link" | "rename" => {
                let temporary = synced_temporaries.iter().position(|synced| *synced == folder);
                synced_temporaries
                    .remove(temporary.unwrap_or_else(|| panic!("{path} got its name unsynced")));
                if folder.ends_with("_delta_log") {
                    assert!(
                        !unsynced_folders.iter().any(|it: &&Path| it.ends_with("checkpoints")),
                        "{path} came early"
                    );
                } else if folder.ends_with("checkpoints") {
                    // The next epoch's files may be under way, but this scenario stages nothing before its end.
                    assert_eq!(unsynced_folders, HashSet::new(), "before {path}");
                    checkpoints += 1;
                }
                unsynced_folders.insert(folder);
            }
            _ => {}
        }
    }
    assert!(checkpoints >= 4 && unsynced_folders.is_empty());
}

#[test]
fn an_epoch_is_recorded_only_when_every_table_has_the_one_before() {
    let project = project();
    let mut run =
        project.start_faulty(&[("FAULT_AT", "stall 2 link /event/_delta_log/")], &["--drain"]);
    run.wait_until("the table stalled", |_| project.path("out.stalled").exists());
    run.wait_until("the other tables committed", |_| !project.rows("seen").is_empty());
    let records = files_under(&project.path("out/state/checkpoints"));
    let seen = project.rows("seen");
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert_eq!(
        (files_under(&project.path("out/state/checkpoints")), project.rows("seen")),
        (records, seen)
    );

    // By now the next epoch has run. None of its rows may be in the stalled epoch's snapshots.
    run.kill();
    project.run(&["--drain"]);
    project.assert_tables(&undisturbed().0, "a stall");
}

#[test]
fn a_failure_in_the_next_epoch_lets_the_commit_that_is_under_way_end() {
    let project = project();
    project.edit("allow.tables", "config.panic_at = 1000\nallow.tables");
    project.edit("path = 'in'", "path = 'in'\nfollow = true");
    project.edit("max_events_per_trigger = 80\ntrigger = '1h'", "trigger = '1s'");
    let mut run = project.start_faulty(&[("FAULT_AT", "stall 2 link /event/_delta_log/")], &[]);
    run.wait_until("one table stalled", |_| project.path("out.stalled").exists());
    project.append("in/a.jsonl", event(1000, "a", 100));
    std::thread::sleep(std::time::Duration::from_millis(500));
    project.write("out.go", "");
    run.wait().failed(1, &["cannot count 1000"]);
    assert!(!project.rows("seen").is_empty());
    assert_eq!(project.ints("event", "id"), project.ints("seen", "id"));
}

#[test]
fn a_stop_abandons_an_epoch_that_is_blocked() {
    let project = project();
    let mut run = project.start_faulty(&[("FAULT_AT", "stall 1 rename .parquet")], &["--drain"]);
    run.wait_until("the disk stalled", |_| project.path("out.stalled").exists());
    run.stop().said(&["abandoned"]);
    assert_eq!(project.rows("event").len(), 0);
    project.run(&["--drain"]);
    project.assert_tables(&undisturbed().0, "an abandoned epoch");
}
