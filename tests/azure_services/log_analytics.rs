//! Sending the log through the Logs Ingestion API.

use std::time::Duration;

use serde_json::Value;

use super::{following, records};
use crate::event_hubs::Rig;
use crate::observability::Watched;
use crate::support::azure::{Azure, SILENCE, TOKEN_PREFIX};
use crate::support::scenario::{FILES, events};
use crate::support::{Process, Project, component, repository};

/// The events that the progress records in the workspace account for.
fn events_reported(azure: &Azure) -> u64 {
    azure.state().rows.iter().filter_map(|row| row["Fields"]["events"].as_u64()).sum()
}

/// Adds the event `id`, which follows all before it, and waits to read of it in the workspace.
#[track_caller]
fn add_and_see(id: i64, project: &Project, run: &mut Process, azure: &Azure) {
    project.append("in/a.jsonl", events([id]));
    run.wait_until("its progress arrived", |_| events_reported(azure) > id as u64);
}

/// Each of `stages` logs as many lines as an event in `in/a.txt` asks for, up to 100.
fn chatty(stages: usize) -> Project {
    let names: Vec<_> = (0..stages).map(|stage| format!("s{stage}")).collect();
    let probe = component("probe");
    let stages: String = names
        .iter()
        .map(|it| format!("[stage.{it}]\ninput = 'in'\nplugin = '{probe}'\n"))
        .collect();
    let sink = format!("[sink.done]\ninput = {names:?}\ntype = 'delta'\npath = 'out/done'");
    let mut project =
        Project::new(&format!("trigger = '20ms'\n{FILES}follow = true\n{stages}{sink}"));
    project.write("in/a.txt", "log 0\n");
    project.set("WEIR_LOG_FORMAT", "json");
    project
}

/// Has a [`chatty`] project log its `lines` while an earlier batch cannot be sent.
fn log_during_outage(project: &Project, run: &mut Process, lines: usize) {
    run.wait_until("the outage showed", |run| run.stderr().contains("cannot send logs"));
    project.append("in/a.txt", "log 100\n");
    run.wait_until("all was logged", |run| run.stderr().matches("forged").count() == lines);
}

#[test]
fn records_fit_the_documented_table_and_have_the_fields_that_the_queries_use() {
    let mut project = following();
    project.edit(
        "plugin = 'parse'",
        "plugin = 'parse'\nevent_time = { column = 'at', lateness = '1s' }",
    );
    project.write("in/a.jsonl", events(0..5) + "broken\n");
    project.set("WEIR_LOG", "error");
    project.set("HOSTNAME", "node-7");
    let azure = Azure::with_log_analytics(&mut project);
    project.run(&["--once"]);
    project.edit("plugin = 'parse'", "plugin = 'parze'");
    project.try_run(&[]).failed(2, &[]);

    assert_eq!(events_reported(&azure), 6);
    let rows = azure.state().rows.clone();
    let (progress, failure) =
        (rows.iter().rfind(|it| it["Category"] == "progress").unwrap(), rows.last().unwrap());
    assert_eq!(
        ["Computer", "TenantName", "PipelineName"].map(|it| progress[it].as_str().unwrap()),
        ["node-7", "default", "test"]
    );
    assert!(failure["Level"] == "error" && failure["Message"].as_str().unwrap().contains("parze"));
    assert_ne!(progress["Process"], failure["Process"]);

    let page = std::fs::read_to_string(repository().join("docs/logs.md")).unwrap();
    let used: Vec<_> =
        page.split("Fields.").skip(1).map(|rest| rest.split(')').next().unwrap()).collect();
    let not_in_progress: Vec<_> =
        used.into_iter().filter(|it| progress["Fields"][it].is_null()).collect();
    assert_eq!(not_in_progress, ["restarts"]);
}

#[test]
fn a_restart_arrives_with_its_count_and_its_pipeline() {
    let mut rig = Rig::new(1);
    let azure = Azure::with_log_analytics(&mut rig.project);
    rig.hub.stop();
    let mut run = rig.project.start(&["--watch"]);
    let is_restart = |row: &Value| row["Fields"]["restarts"] == 1 && row["PipelineName"] == "test";
    run.wait_until("the restart arrived", |_| azure.state().rows.iter().any(is_restart));
}

#[test]
fn throttling_errors_and_a_missing_role_lose_and_double_nothing() {
    let mut project = following();
    let azure = Azure::with_log_analytics(&mut project);
    azure.state().entra.fail_next = [429, 503].into();
    azure.state().ingestion.fail_next = [429, 503, 403, 404].into();
    let mut run = project.start(&[]);
    add_and_see(0, &project, &mut run, &azure);
    let stderr = run.stop().said(&["Monitoring Metrics Publisher", "takes logs again"]).stderr;
    assert!(!stderr.contains(TOKEN_PREFIX) && !stderr.contains("never got"), "{stderr}");

    assert_eq!(events_reported(&azure), 1);
    let state = azure.state();
    assert_eq!(state.entra.statuses(), [429, 503, 200]);
    assert_eq!(state.ingestion.statuses()[..5], [429, 503, 403, 404, 204]);
    for answers in [&state.entra.answers, &state.ingestion.answers] {
        assert!(answers[1].1 - answers[0].1 >= Duration::from_secs(1), "Retry-After was ignored");
    }
}

#[test]
fn a_token_is_replaced_before_it_ends_and_when_it_is_turned_down() {
    let mut project = following();
    let azure = Azure::with_log_analytics(&mut project);
    // Half of this passes while the next record gathers.
    azure.state().token_lifetime = Duration::from_secs(4);
    let mut run = project.start(&[]);
    add_and_see(0, &project, &mut run, &azure);
    azure.state().token_lifetime = Duration::from_secs(3600);
    add_and_see(1, &project, &mut run, &azure);
    assert_eq!(azure.state().entra.statuses(), [200, 200]);
    assert!(!azure.state().ingestion.statuses().contains(&401));

    azure.state().tokens.clear();
    add_and_see(2, &project, &mut run, &azure);
    assert!(!run.stop().stderr.contains("Log Analytics"));
    assert_eq!(azure.state().entra.statuses(), [200, 200, 200]);
    assert!(azure.state().ingestion.statuses().contains(&401));
}

#[test]
fn a_backlog_goes_in_calls_that_are_within_the_limit() {
    let mut project = chatty(60);
    let azure = Azure::with_log_analytics(&mut project);
    azure.state().ingestion.outage = Some(503);
    let mut run = project.start(&["--workers", "1"]);
    log_during_outage(&project, &mut run, 6000);
    azure.state().ingestion.outage = None;
    let is_plugin_s = |row: &&Value| row["Message"].as_str().unwrap().contains("forged");
    run.wait_until("all arrived", |_| {
        azure.state().rows.iter().filter(is_plugin_s).count() == 6000
    });
    let state = azure.state();
    assert!(serde_json::to_vec(&state.rows).unwrap().len() > 1 << 20);
    assert!(!state.ingestion.statuses().contains(&413));
}

#[test]
fn a_full_buffer_and_a_bad_batch_drop_records_and_count_them() {
    let mut project = chatty(1);
    project.set("WEIR_LOG_ANALYTICS_BUFFER", "4KiB");
    let azure = Azure::with_log_analytics(&mut project);
    azure.state().ingestion.outage = Some(503);
    let mut watched = Watched::run(&project);
    log_during_outage(&project, &mut watched.process, 100);
    azure.state().ingestion.fail_next = [400].into();
    azure.state().ingestion.outage = None;
    watched.process.wait_until("it recovered", |run| run.stderr().contains("takes logs again"));
    let metric = watched.metrics().count("weir_log_analytics_dropped_records_total", "");

    let mut log = records(&watched.process.stop().stderr);
    let dropped = log.pop().unwrap()["dropped"].as_u64().unwrap() as usize;
    let rows = azure.state().rows.clone();
    let arrived = rows.iter().filter(|row| !row["Message"].as_str().unwrap().contains("never got"));
    assert!(azure.state().ingestion.statuses().contains(&400));
    assert!(metric > 0 && metric <= dropped);
    assert_eq!(arrived.count() + dropped, log.len());
    // The oldest go first.
    assert!(rows.iter().any(|row| row["Message"].as_str().unwrap().contains("line 99")));
}

#[test]
fn a_service_that_never_answers_holds_up_neither_the_pipeline_nor_its_exit() {
    let mut project = following();
    project.set("WEIR_LOG_FORMAT", "json");
    let azure = Azure::with_log_analytics(&mut project);
    azure.state().ingestion.outage = Some(SILENCE);
    project.append("in/a.jsonl", events([0]));
    let mut run = project.start(&[]);
    run.wait_until("a call hung", |_| !azure.state().ingestion.answers.is_empty());
    project.append("in/a.jsonl", events(1..4));
    run.wait_until("the rest was committed", |_| project.rows("event").len() == 4);
    let mut log = records(&run.stop().stderr);
    assert_eq!(log.pop().unwrap()["dropped"], log.len());
}
