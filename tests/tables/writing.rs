//! The three modes, and partitions.

use std::fs;

use serde_json::{Value, json};

use super::{ODD_VALUES, add, keys_and_ids, project};
use crate::support::scenario::{event, events};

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
