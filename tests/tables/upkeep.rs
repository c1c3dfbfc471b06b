//! Compaction, log checkpoints and the clean-up.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{add, keys_and_ids, project};
use crate::support::files_under;
use crate::support::scenario::{event, events};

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
