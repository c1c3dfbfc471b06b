//! The Cassandra sink, against a real server.

mod access;
mod columns;
mod delivery;
mod proxy;
mod server;

use serde_json::Value;

use self::proxy::MARK;
use self::server::{Server, with_server};
use crate::azure_services::cassandra::SINK;
use crate::support::azure::Azure;
use crate::support::hub::Hub;
use crate::support::scenario::{FILES, PARSE, event};
use crate::support::{Project, repository};

/// The table for the stage `event`.
const TABLE: &str = "CREATE TABLE k.t (key text PRIMARY KEY, id int, at timestamp)";

/// The keys of a cluster table, for the superuser.
fn cluster(port: u16) -> String {
    format!(
        "hosts = '127.0.0.1:{port}'\nkeyspace = 'k'\nusername = 'cassandra'\npassword = 'cassandra'\ntls = false\n"
    )
}

/// Follows `in/a.jsonl`, which is empty, into `k.t`.
fn project(port: u16) -> Project {
    let cluster = cluster(port);
    let project = Project::new(&format!(
        "trigger = '20ms'\n{FILES}follow = true\n{PARSE}[cassandra.main]\n{cluster}{SINK}"
    ));
    project.write("in/a.jsonl", "");
    project
}

/// Adds an event for each id, under one of so many `keys`.
fn add(project: &Project, ids: std::ops::Range<i64>, keys: i64) {
    let lines: String = ids.map(|id| event(id, &format!("{MARK}{}", id % keys), id)).collect();
    project.append("in/a.jsonl", lines);
}

/// Those in `k.t`, in order.
fn ids(server: &Server) -> Vec<i64> {
    let mut ids: Vec<_> =
        server.rows("id", "k.t").iter().map(|row| row["id"].as_i64().unwrap()).collect();
    ids.sort();
    ids
}

/// A time of Weir's, as Cassandra writes it.
fn as_cassandra_time(time: &Value) -> Value {
    time.as_str().unwrap().replace('T', " ").replace('Z', ".000Z").into()
}

#[test]
#[ignore = "cargo xtask interop"]
fn the_taxi_example_writes_what_its_delta_twin_does() {
    with_server(|server| {
        let example =
            |name: &str| repository().join("examples/taxi").join(name).display().to_string();
        let manifest = std::fs::read_to_string(example("cosmos.toml")).unwrap();
        let cql: String = manifest.lines().filter_map(|line| line.strip_prefix("#   ")).collect();
        cql.split_terminator(';').for_each(|statement| server.run(statement));

        let mut project = Project::empty();
        let hub = Hub::start(&project.path("hub"), &["rides:2", "fares:2"]);
        project.set_all(hub.env());
        let azure = Azure::start(&mut project);
        azure.set_secret("taxi/hubs-connection", hub.variable("WEIR_HUB_CONNECTION"));
        azure.set_secret("taxi/cosmos-key", "cassandra");
        project.set("COSMOS_HOST", format!("localhost:{}", server.port));
        project.set("COSMOS_ACCOUNT", "cassandra");
        let roots = std::fs::read_to_string(hub.variable("SSL_CERT_FILE")).unwrap();
        project.write("roots.pem", roots + &server.certificate);
        project.set("SSL_CERT_FILE", project.path("roots.pem").display());
        for (stream, format) in [("rides", "lines"), ("fares", "csv")] {
            let events =
                project.weir(&["generate", "taxi", "--stream", stream, "--events", "2000"]);
            let arguments = ["--hub", stream, "--format", format, "--partition", "0"];
            assert!(
                hub.try_send(&arguments, events.succeeded().stdout.as_bytes()).status.success()
            );
        }
        project.weir(&["run", &example("pipeline.toml"), "--drain"]).succeeded();
        let finished = project.weir(&["run", &example("cosmos.toml"), "--drain"]).succeeded();
        finished.said(&["table cassandra://cosmos/newyorktaxi.neighborhoodstats: "]);

        let (expected, found) =
            (project.rows("stats"), server.rows("*", "newyorktaxi.neighborhoodstats"));
        assert!(expected.len() > 20 && found.len() == expected.len(), "{found:?}");
        for stats in expected {
            let key = (&stats["neighborhood"], &as_cassandra_time(&stats["window_end"]));
            let row =
                found.iter().find(|row| (&row["neighborhood"], &row["window_end"]) == key).unwrap();
            let columns = [
                ("number_of_rides", "rides"),
                ("total_fare_amount", "fares"),
                ("total_tip_amount", "tips"),
                ("average_fare_amount", "average_fare"),
                ("average_tip_amount", "average_tip"),
            ];
            for (theirs, ours) in columns {
                let difference = row[theirs].as_f64().unwrap() - stats[ours].as_f64().unwrap();
                assert!(difference.abs() < 1e-6, "{row} is not {stats}");
            }
        }
    });
}
