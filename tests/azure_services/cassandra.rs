//! What is wrong with a Cassandra sink before any cluster has answered.

use std::net::TcpListener;

use crate::support::Project;
use crate::support::scenario::{FILES, PARSE, events};

pub const CLUSTER: &str = "hosts = '127.0.0.1:1'\nkeyspace = 'k'\ntls = false\n";
pub const SINK: &str =
    "[sink.out]\ninput = 'event'\ntype = 'cassandra'\ncluster = 'main'\ntable = 't'\n";

fn project() -> Project {
    let project = Project::new(&format!("{FILES}{PARSE}[cassandra.main]\n{CLUSTER}{SINK}"));
    project.write("in/a.jsonl", events(0..3));
    project
}

#[test]
fn a_bad_manifest_shows_its_line() {
    let twin = format!("table = 't'\n{}", SINK.replace("sink.out", "sink.twin"));
    let cases = [
        ("cluster = 'main'", "cluster = 'mian'", "no [cassandra.mian]; did you mean \"main\"?"),
        ("table = 't'", "table = 'other.t'", "the table's name alone"),
        ("table = 't'", "table = 't'\ncolumns = { id = 'idd' }", "no column \"idd\" in \"event\""),
        ("table = 't'", &twin, "another sink writes this table"),
        ("input = 'event'", "input = ['event', 'in']", "no column \"id\" in \"in\""),
        ("'127.0.0.1:1'", "[]", "at least one"),
        ("'127.0.0.1:1'", "'https://127.0.0.1:1/'", "write each as HOST:PORT"),
        ("tls = false", "password = 'hunter2'", "both `username` and `password`"),
        ("tls = false", "concurrency = 5000", "at most 1024"),
        ("tls = false", "consistency = 'quorom'", "did you mean \"quorum\"?"),
    ];
    for (from, to, phrase) in cases {
        let project = project();
        project.edit(from, to);
        let stderr =
            project.weir(&["check", "pipeline.toml"]).failed(2, &[phrase, "pipeline.toml:"]).stderr;
        assert!(!stderr.contains("hunter2"), "{stderr}");
    }
}

#[test]
fn a_cluster_that_is_absent_or_silent_fails_the_start_and_nothing_is_written() {
    let project = project();
    project.try_run(&[]).failed(1, &["cassandra \"main\"", "check `hosts`"]);
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    project
        .edit("'127.0.0.1:1'", &format!("'{}'\ntimeout = '100ms'", silent.local_addr().unwrap()));
    project.try_run(&[]).failed(1, &["cassandra \"main\"", "check `hosts`"]);
    assert!(!project.path("out").exists());
}
