//! The log on standard error.

use serde_json::json;

use super::{following, records};
use crate::event_hubs::Rig;
use crate::sandbox;
use crate::support::scenario::events;

#[test]
fn every_line_of_a_json_log_is_a_record() {
    let mut project = following();
    project.set("WEIR_LOG_FORMAT", "json");
    project.write("in/a.jsonl", events(0..3) + "broken\n");
    let log = records(&project.run(&["--once"]).stderr);
    let progress: Vec<_> = log.iter().filter(|record| record["category"] == "progress").collect();
    let total = |field: &str| progress.iter().map(|it| it[field].as_u64().unwrap()).sum::<u64>();
    assert_eq!(["events", "rows_written", "malformed"].map(total), [4, 3, 1]);
    assert_eq!(
        [&progress[0]["tenant"], &progress[0]["pipeline"]],
        [&json!("default"), &json!("test")]
    );
    assert!(log.last().unwrap()["message"].as_str().unwrap().contains("4 events read"));

    project.edit("plugin = 'parse'", "plugin = 'parze'");
    let [failure] = records(&project.try_run(&[]).failed(2, &[]).stderr).try_into().unwrap();
    assert_eq!(failure["level"], "error");
    assert!(failure["message"].as_str().unwrap().contains("pipeline.toml:"), "{failure}");
}

#[test]
fn progress_is_printed_as_text_only_for_debugging_and_as_json_from_info() {
    let cases = [
        ("text", "info", false),
        ("text", "debug", true),
        ("json", "warn", false),
        ("json", "info", true),
    ];
    for (format, level, is_printed) in cases {
        let mut project = following();
        project.write("in/a.jsonl", events(0..3));
        project.set("WEIR_LOG_FORMAT", format);
        project.set("WEIR_LOG", level);
        let stderr = project.run(&["--once"]).stderr;
        assert_eq!(stderr.contains("commit_ms"), is_printed, "{format} at {level}:\n{stderr}");
    }
}

#[test]
fn other_peoples_text_can_neither_forge_a_record_nor_drive_a_terminal() {
    let mut project = sandbox::project("probe", "", &["log 1"]);
    let text = project.run(&[]).said(&["WARN test: stage \"done\": line 0"]).stderr;
    assert!(text.lines().all(|line| !line.contains('\x1b') && !line.starts_with("[2J")), "{text}");

    // An error quotes the manifest's line, whatever is in it.
    project.write("pipeline.toml", "name = 1 # \u{202e}\u{9b}2J");
    for format in ["text", "json"] {
        project.set("WEIR_LOG_FORMAT", format);
        let stderr = project.try_run(&[]).failed(2, &["202e"]).stderr;
        assert!(stderr.is_ascii(), "{stderr:?}");
    }
}

#[test]
fn a_hub_s_readers_log_as_their_pipeline() {
    let mut rig = Rig::new(1);
    rig.project.set("WEIR_LOG_FORMAT", "json");
    rig.set("on_data_loss = 'skip'");
    rig.once();
    rig.send(0, 0..4);
    rig.hub.set_faults("expire_before = 2");
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 2..4);
    rig.hub.disconnect_all();
    run.wait_until("it noticed", |run| run.stderr().contains("connecting again"));
    // Loss is logged on the connection's own thread.
    let log = records(&run.stop().said(&["data loss"]).stderr);
    let of_readers: Vec<_> = log.iter().filter(|record| record["hub"].is_string()).collect();
    assert!(
        !of_readers.is_empty() && of_readers.iter().all(|it| it["pipeline"] == "test"),
        "{log:#?}"
    );
}

#[test]
fn a_bad_setting_exits_2() {
    let endpoint = ("WEIR_LOG_ANALYTICS_ENDPOINT", "http://127.0.0.1:1");
    let rule = ("WEIR_LOG_ANALYTICS_RULE", "dcr-1");
    let cases: [(&[_], _); 7] = [
        (&[("WEIR_LOG_FORMAT", "yaml")], "set it to text or json"),
        (&[endpoint], "set both"),
        (&[endpoint, ("WEIR_LOG_ANALYTICS_RULE", "my-rule")], "immutable id"),
        (&[endpoint, rule, ("WEIR_LOG_ANALYTICS_STREAM", "a/../b")], "a name like Custom-Weir_CL"),
        (&[endpoint, rule, ("WEIR_LOG_ANALYTICS_BUFFER", "lots")], "WEIR_LOG_ANALYTICS_BUFFER"),
        (&[("WEIR_LOG_ANALYTICS_ENDPOINT", "ftp://127.0.0.1:1"), rule], "starts with https://"),
        (&[endpoint, rule, ("AZURE_CLIENT_SECRET", "s")], "AZURE_TENANT_ID"),
    ];
    for (variables, phrase) in cases {
        let mut project = following();
        variables.iter().for_each(|(name, value)| project.set(name, value));
        project.try_run(&["--once"]).failed(2, &[phrase]);
    }
}
