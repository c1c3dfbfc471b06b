//! A pipeline that has long been silent looks around less often, and misses nothing.

use std::time::Duration;

use crate::support::Project;
use crate::support::hub::Hub;
use crate::support::scenario::{FILES, MINUTES, PARSE, event, sink};

#[test]
fn a_dozing_pipeline_takes_events_from_a_hub_a_file_and_a_new_file() {
    let manifest = |source: &str| {
        let time = "event_time = { column = 'at', lateness = '0s', idle = '1s' }";
        format!(
            "trigger = '50ms'\n{source}{PARSE}{time}{MINUTES}{}{}",
            sink("event"),
            sink("minute")
        )
    };
    let files = Project::new(&manifest(&format!("{FILES}follow = true\n")));
    let source =
        "[source.in]\ntype = 'eventhubs'\nconnection = '${WEIR_HUB_CONNECTION}'\nhub = 'h'\n";
    let mut hubs = Project::new(&manifest(source));
    let hub = Hub::start(&hubs.path("hub"), &["h:2"]);
    hubs.set_all(hub.env());
    let send =
        |partition, id| hub.send("h", partition, &[event(id, "a", 60 * id).trim().to_owned()]);
    files.write("in/a.jsonl", event(0, "a", 0));
    send(0, 0);
    let mut running = [&files, &hubs].map(|project| (project, project.start(&["--workers", "2"])));
    for (project, process) in &mut running {
        process.wait_until("it wrote", |_| project.rows("event").len() == 1);
    }

    std::thread::sleep(Duration::from_secs(95));
    files.append("in/a.jsonl", event(1, "a", 60));
    send(1, 1);
    for (project, process) in &mut running {
        process.wait_until("a window closed", |_| project.rows("minute").len() == 1);
    }
    files.write("in/b.jsonl", event(2, "a", 120));
    send(0, 2);
    for (project, mut process) in running {
        process.wait_until("another closed", |_| project.rows("minute").len() == 2);
        assert!(!process.stop().stderr.contains("WARN"));
        assert_eq!(project.ints("event", "id"), [0, 1, 2]);
    }
}
