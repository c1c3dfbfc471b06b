//! Events sent by Microsoft's unmodified Python SDK.

use super::{python, read_with};
use crate::acceptance::assert_is_expected_taxi_table;
use crate::support::hub::Hub;
use crate::support::{Project, shared};

#[test]
#[ignore = "cargo xtask interop"]
fn the_real_rides_from_the_python_sdk_give_the_expected_table_through_a_kill() {
    let Some(shared) = shared("") else { return };
    let mut project = Project::empty();
    let hub = Hub::start(&project.path("hub"), &["rides:4", "fares:3"]);
    project.set_all(hub.env());
    let path = |name: &str| shared.join(name).display().to_string();
    python(
        &project,
        "send_taxi.py",
        &[&path("data/taxi/trip_data.csv"), &path("data/taxi/trip_fare.csv")],
    );
    let run = ["run", &path("acceptance/taxi-hubs.toml"), "--drain"];

    // Before the commit point, and between it and the table's commit.
    for fault in ["kill 3 link /checkpoints/", "kill 1 link /stats/_delta_log/00000000000000000001"]
    {
        let killed = crate::support::Process::spawn(
            &mut project.faulty_command(&[("FAULT_AT", fault)], &run),
        )
        .wait();
        assert_eq!((killed.code, project.rows("stats").len()), (None, 0), "{}", killed.stderr);
    }
    for _ in 0..2 {
        project.weir(&run).succeeded();
        let expected = shared.join("acceptance/expected/taxi.csv");
        assert_is_expected_taxi_table(&read_with("deltalake", &project, &["stats"])[0], &expected);
    }
    assert_eq!(project.dead_letters().len(), 0);
}
