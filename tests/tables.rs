//! Delta tables: the three modes, existing tables, other writers and upkeep.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::support::scenario::{FILES, PARSE, event, events, sink};
use crate::support::{Project, files_under};

/// `keys` are further keys of the sink.
fn project(keys: &str) -> Project {
    Project::new(&format!(
        "trigger = '20ms'\n{FILES}follow = true\n{PARSE}{}{keys}\n",
        sink("event")
    ))
}

fn add(project: &Project, lines: String) {
    project.append("in/a.jsonl", lines);
    project.run(&["--once"]);
}

fn keys_and_ids(project: &Project) -> Vec<String> {
    project.columns("event", &["key", "id"])
}

#[test]
fn files_are_compressed_and_have_statistics_and_each_commit_has_a_txn() {
    let project = project("");
    add(&project, events(3..9) + "{}\n");
    let log = project.log("event");
    let [file] = &log.actions("add")[..] else { panic!() };
    let stats: Value = serde_json::from_str(file["stats"].as_str().unwrap()).unwrap();
    let found = [
        &stats["numRecords"],
        &stats["minValues"]["id"],
        &stats["maxValues"]["id"],
        &stats["nullCount"]["id"],
    ];
    assert_eq!(found, [7, 3, 8, 1]);
    let parquet =
        fs::File::open(project.path("out/event").join(file["path"].as_str().unwrap())).unwrap();
    let parquet = deltalake::parquet::file::metadata::ParquetMetaDataReader::new()
        .parse_and_finish(&parquet)
        .unwrap();
    assert_eq!(
        parquet.row_group(0).column(0).compression(),
        deltalake::parquet::basic::Compression::SNAPPY
    );
    let state: Value = serde_json::from_str(&project.read("out/state/weir-state.json")).unwrap();
    assert_eq!(log.actions("txn")[0]["appId"], state["state_id"]);
}

#[test]
fn two_sinks_of_one_table_make_one_commit() {
    let project = project("");
    let other = "[stage.twice]\ninput = 'event'\nplugin = 'select'\nconfig.columns = { id = 'id', double = 'id * 2' }\n";
    project.append(
        "pipeline.toml",
        format!("{other}[sink.twice]\ninput = 'twice'\ntype = 'delta'\npath = 'out/event'\n"),
    );
    add(&project, events([4]));
    assert_eq!(project.columns("event", &["id", "key", "double"]), ["4 a null", "4 null 8"]);
    assert_eq!(project.log("event").actions("txn").len(), 1);
}

#[test]
fn one_table_under_two_names_is_refused() {
    let project = project("[sink.twin]\ninput = 'event'\ntype = 'delta'\npath = 'link/event'");
    project.write("in/a.jsonl", events([1]));
    fs::create_dir(project.path("out")).unwrap();
    std::os::unix::fs::symlink("out", project.path("link")).unwrap();
    project.try_run(&["--once"]).failed(2, &["are one table"]);
    assert_eq!(project.rows("event").len(), 0);
}

#[test]
fn update_rewrites_only_the_files_that_have_a_changed_key() {
    let project = project("mode = 'update'\nkey = 'key'");
    add(&project, event(1, "a", 0) + &event(2, "z", 0) + "{\"id\":3}\n");
    let untouched = project.log("event").live_files();
    add(&project, event(4, "m", 0) + &event(5, "n", 0));
    let touched = &project.log("event").live_files() - &untouched;
    // "m" lies between the first file's least and greatest keys, so statistics alone do not spare it.
    add(&project, event(6, "m", 0) + &event(7, "m", 0));
    assert_eq!(keys_and_ids(&project), ["a 1", "m 7", "n 5", "null 3", "z 2"]);
    let live = project.log("event").live_files();
    assert!(live.is_superset(&untouched) && live.is_disjoint(&touched));
    add(&project, "{\"id\":8}\n".into());
    assert_eq!(keys_and_ids(&project), ["a 1", "m 7", "n 5", "null 8", "z 2"]);
}

#[test]
fn complete_rewrites_the_whole_table_and_keeps_every_key() {
    let project = project("mode = 'complete'\nkey = 'key'");
    add(&project, event(1, "a", 0) + &event(2, "b", 0));
    add(&project, event(3, "c", 0));
    add(&project, event(4, "a", 0));
    assert_eq!(keys_and_ids(&project), ["a 4", "b 2", "c 3"]);
    assert_eq!(
        (project.log("event").live_files().len(), project.log("event").actions("remove").len()),
        (1, 2)
    );
}

#[test]
fn an_updated_row_moves_to_its_new_partition() {
    let project = project("mode = 'update'\nkey = 'id'\npartition_by = 'key'");
    add(&project, event(1, "a", 0) + &event(2, "a", 0));
    add(&project, event(1, "b/c", 0));
    add(&project, event(1, "d", 0));
    assert_eq!(keys_and_ids(&project), ["a 2", "d 1"]);
}

#[test]
fn a_key_that_is_a_partition_value_is_found_again_whatever_it_is() {
    let project = project("mode = 'update'\nkey = 'key'\npartition_by = 'key'");
    let keys = || ODD_VALUES.into_iter().chain([""]);
    for id in [1, 2] {
        add(&project, keys().map(|key| event(id, key, 0)).collect());
    }
    assert_eq!(project.ints("event", "id"), vec![2; keys().count()]);
}

pub const ODD_VALUES: [&str; 12] = [
    "a/b",
    "100%",
    "%2F",
    "x=y",
    " two  words ",
    "東京",
    "Ελλάδα",
    "..",
    "a:b?c#d*\\",
    "line\nbreak",
    "+&'\"",
    "__HIVE_DEFAULT_PARTITION__",
];

#[test]
fn partition_values_come_back_whole() {
    let project = project("partition_by = ['key', 'at']");
    let long = "長".repeat(300);
    let values: Vec<&str> = ODD_VALUES.into_iter().chain([&*long]).collect();
    add(
        &project,
        values.iter().zip(0..).map(|(key, id)| event(id, key, 0)).collect::<String>()
            + "{\"id\":99}\n",
    );
    let rows = project.rows("event");
    for (key, id) in values.iter().zip(0..) {
        assert!(
            rows.contains(&serde_json::from_str(&event(id, key, 0)).unwrap()),
            "{key:?} in {rows:?}"
        );
    }
    assert!(rows.contains(&json!({ "id": 99, "key": null, "at": null })));
    add(&project, String::new());
    assert_eq!(project.rows("event"), rows, "the clean-up takes none of them for an orphan");
}

#[test]
fn a_new_column_is_added_and_a_dropped_one_is_null() {
    let project = project("mode = 'update'\nkey = 'id'");
    add(&project, events([1, 2]));
    project.edit("key = 'text', ", "note = 'text', ");
    add(&project, "{\"id\":2,\"note\":\"new\"}\n".into());
    assert_eq!(project.columns("event", &["id", "key", "note"]), ["1 a null", "2 null new"]);
}

#[test]
fn narrower_and_decimal_columns_take_the_values_that_fit() {
    let project = project("");
    project
        .edit("key = 'text', at = 'timestamp'", "price = 'float', ratio = 'float', count = 'int'");
    let columns =
        ["ID short!", "price decimal(6,2)", "ratio float", "count decimal(4,1)", "unused string"];
    project.log("event").create(&columns, &json!({}));
    let lines = [
        json!({ "id": 1, "price": 12.34, "ratio": 0.1, "count": 999 }),
        json!({ "id": 2 }),
        json!({ "id": 40_000 }),
        json!({ "id": 4, "price": 12.345 }),
        json!({ "id": 5, "price": 10_000.0 }),
        json!({ "id": 6, "ratio": 0.123_456_789_012 }),
        json!({ "id": 7, "count": 1000 }),
        json!({ "price": 8 }),
    ];
    add(&project, lines.map(|line| format!("{line}\n")).concat());
    assert_eq!(
        project.columns("event", &["ID", "price", "ratio", "count"]),
        ["1 12.34 0.1 999.0", "2 null null null"]
    );
    let reasons = project.columns("state/dead-letters", &["sequence_number", "reason"]);
    let expected = [
        "2 40000 does not fit",
        "3 12.345 does not fit",
        "4 10000.0 does not fit",
        "5 0.123456789012 does",
        "6 1000 does",
        "7 the table's column \"ID\" cannot be null",
    ];
    assert_eq!(reasons.len(), expected.len(), "{reasons:?}");
    assert!(
        reasons.iter().zip(expected).all(|(reason, start)| reason.starts_with(start)),
        "{reasons:?}"
    );
}

#[test]
fn a_table_that_cannot_be_honoured_is_refused_before_anything_is_written() {
    let features = |features: &[&str]| json!({ "protocol": { "minReaderVersion": 1, "minWriterVersion": 7, "writerFeatures": features } });
    let property = |name: &str, value: &str| json!({ "protocol": { "minReaderVersion": 1, "minWriterVersion": 4 }, "configuration": { name: value } });
    let update = "mode = 'update'\nkey = 'id'";
    let cases: [(&[&str], Value, &str, &str); 10] = [
        (&["id string"], json!({}), "", "column \"id\" is int here, but string in the table"),
        (&["id long", "other long!"], json!({}), "", "column \"other\" cannot be null"),
        (
            &["id long", "key string"],
            json!({ "partitionColumns": ["key"] }),
            "partition_by = 'id'",
            "is partitioned by [\"key\"]",
        ),
        (
            &["id long"],
            features(&["rowTracking", "domainMetadata"]),
            "",
            "the feature \"rowTracking\"",
        ),
        (&["id long"], features(&["somethingNew"]), "", "the feature \"somethingNew\""),
        (
            &["id long"],
            json!({ "id": { "delta.invariants": "{\"expression\":{\"expression\":\"id > 3\"}}" } }),
            "",
            "an invariant",
        ),
        (
            &["id long"],
            property("delta.constraints.positive", "id > 0"),
            "",
            "delta.constraints.positive",
        ),
        (
            &["id long"],
            property("delta.setTransactionRetentionDuration", "interval 1 hour"),
            "",
            "RetentionDuration",
        ),
        (&["id long"], property("delta.appendOnly", "true"), update, "can only append"),
        (&["id long"], property("delta.enableChangeDataFeed", "true"), update, "can only append"),
    ];
    for (columns, changes, keys, message) in cases {
        let project = project(keys);
        project.write("in/a.jsonl", events([1]));
        project.log("event").create(columns, &changes);
        project.weir(&["check", "pipeline.toml"]).failed(2, &["sink \"event\"", message]);
        project.try_run(&["--once"]).failed(2, &[message]);
        assert_eq!(files_under(&project.path("out")).len(), 1, "{message}");
    }
}

#[test]
fn two_pipelines_append_to_one_table_at_once() {
    let (first, mut second) = (project(""), project(""));
    second.set("TABLE", first.path("out/event").display());
    second.edit("${OUT}/event", "${TABLE}");
    for (project, ids) in [(&first, 0..120), (&second, 120..240)] {
        project.edit("trigger = '20ms'", "max_events_per_trigger = 1");
        project.write("in/a.jsonl", events(ids));
    }
    for run in [first.start(&["--once"]), second.start(&["--once"])] {
        run.wait().succeeded();
    }
    assert_eq!(first.ints("event", "id"), (0..240).collect::<Vec<_>>());
    let writers: Vec<_> =
        first.log("event").actions("txn").into_iter().map(|txn| txn["appId"].clone()).collect();
    assert!(writers.chunk_by(|a, b| a == b).count() > 2, "they never took turns");
}

#[test]
fn an_upsert_is_worked_out_again_when_another_writer_compacts_first() {
    let project = project("mode = 'update'\nkey = 'key'");
    add(&project, event(1, "a", 0) + &event(2, "b", 0));
    project.append("in/a.jsonl", event(3, "a", 0));
    let mut run =
        project.start_faulty(&[("FAULT_AT", "stall 1 link /event/_delta_log/")], &["--once"]);
    run.wait_until("its commit was ready", |_| project.path("out.stalled").exists());

    let mut file = project.log("event").actions("add").remove(0);
    let old_path = std::mem::replace(&mut file["path"], json!("part-0.parquet"));
    fs::copy(
        project.path("out/event").join(old_path.as_str().unwrap()),
        project.path("out/event/part-0.parquet"),
    )
    .unwrap();
    project.log("event").commit(&[
        json!({ "remove": { "path": old_path, "dataChange": false } }),
        json!({ "add": file }),
    ]);
    project.write("out.go", "");
    run.wait().succeeded();
    assert_eq!(keys_and_ids(&project), ["a 3", "b 2"]);
}

#[test]
fn a_table_that_was_dropped_is_noticed_while_running_and_at_the_next_start() {
    for makes_it_again in [false, true] {
        let project = project("");
        project.write("in/a.jsonl", events([1]));
        let mut run = project.start(&[]);
        run.wait_until("it committed", |_| project.rows("event").len() == 1);
        fs::remove_dir_all(project.path("out/event")).unwrap();
        if makes_it_again {
            project.log("event").create(&["id long"], &json!({}));
            project.log("event").commit(&[json!({ "commitInfo": {} })]);
        }
        project.append("in/a.jsonl", events([2]));
        let message =
            if makes_it_again { "was dropped and made again" } else { "was dropped, with" };
        run.wait().failed(1, &[message]);
        project.try_run(&["--once"]).failed(1, &[message, "weir reset MANIFEST --tables"]);
        assert_eq!(project.rows("event").len(), 0);

        project.weir(&["reset", "pipeline.toml", "--tables", "--yes"]).succeeded();
        add(&project, events([3]));
        assert_eq!(project.ints("event", "id"), [3]);
    }
}

#[test]
fn upkeep_keeps_files_few_and_the_log_checkpointed() {
    for keys in ["", "partition_by = 'key'", "mode = 'update'\nkey = 'id'"] {
        let project = project(keys);
        project.edit("trigger = '20ms'", "max_events_per_trigger = 1");
        add(&project, (0..250).map(|id| event(id, ["a", "b", "c"][id as usize % 3], id)).collect());
        assert_eq!(project.ints("event", "id"), (0..250).collect::<Vec<_>>());
        let log = project.log("event");
        assert!(log.live_files().len() < 40, "{} files with {keys}", log.live_files().len());
        assert!(log.actions("remove").iter().all(|removal| removal["dataChange"] == false));
        let checkpoint: Value =
            serde_json::from_str(&project.read("out/event/_delta_log/_last_checkpoint")).unwrap();
        assert!(checkpoint["version"].as_u64().unwrap() >= 200);
        assert_eq!(files_under(&project.path("out/state/checkpoints")).len(), 2);
    }
}

#[test]
fn the_clean_up_takes_only_its_own_files_that_no_retained_version_needs() {
    for (retention, old_versions_stay) in [("interval 7 days", true), ("interval 0 seconds", false)]
    {
        let project = project("mode = 'complete'\nkey = 'key'");
        let configuration =
            json!({ "configuration": { "delta.deletedFileRetentionDuration": retention } });
        project.log("event").create(&["id long"], &configuration);
        add(&project, events([1]));
        let replaced = project.log("event").live_files().pop_first().unwrap();
        add(&project, events([2]));

        let orphan = replaced.replace(".snappy", "0.snappy");
        let strangers = [
            orphan.replace("-g1-", "-g99-"),
            format!("weir-0{}", &orphan[6..]).replace("-g1", "0-g1"),
            "part-1.parquet".into(),
        ];
        strangers
            .iter()
            .chain([&orphan])
            .for_each(|name| project.write(&format!("out/event/{name}"), "rows"));
        add(&project, String::new());
        let left: BTreeSet<_> = project.log("event").orphans().into_iter().collect();
        assert_eq!(
            left,
            strangers.iter().map(|name| project.path("out/event").join(name)).collect()
        );
        assert_eq!(project.path("out/event").join(replaced).exists(), old_versions_stay);
        assert_eq!(keys_and_ids(&project), ["a 2"]);
    }
}

#[test]
fn a_table_is_a_finite_source_that_is_read_once() {
    let project = project("partition_by = 'key'");
    add(&project, event(1, "a", 0) + &event(2, "b", 5) + &event(3, "c", 9));
    let copy = "name = 'copy'\nmax_events_per_trigger = 1\n[source.copy]\ntype = 'delta'\npath = 'out/event'\n";
    project.write("pipeline.toml.writer", project.read("pipeline.toml"));
    project.write("pipeline.toml", format!("{copy}{}", sink("copy")));
    project.start_faulty(&[("FAULT_AT", "kill 3 link /copy/_delta_log/")], &["--drain"]).wait();
    let original = project.rows("event");

    project.append("in/a.jsonl", event(4, "a", 0));
    project.weir(&["run", "pipeline.toml.writer", "--once"]).succeeded();
    project.run(&["--drain"]).said(&["1 event read"]);
    project.run(&[]).said(&["0 events read"]);
    assert_eq!(project.rows("copy"), original);
}

#[test]
fn show_sorts_limits_and_names_what_is_wrong() {
    let project = project("");
    add(&project, event(2, "b,\"c\"", 0) + &event(10, "\x1b[2J", 1) + "{\"id\":1}\n");
    let show = |flags: &[&str]| project.weir(&[&["show", "out/event"], flags].concat());
    assert_eq!(
        show(&["--format", "csv", "--sort", "id", "--limit", "2"]).stdout,
        "id,key,at\n1,,\n2,\"b,\"\"c\"\"\",2024-01-01T00:00:00Z\n"
    );
    let table = show(&["--sort", "-id", "--limit", "1"]).stdout;
    assert_eq!(table.lines().last(), Some(" 10  \\u{1b}[2J  2024-01-01T00:00:01Z"));
    show(&["--sort", "kye"]).failed(2, &["no column \"kye\""]);
    project.weir(&["show", "out"]).failed(2, &["there is no Delta table"]);
}
