//! A table as a source, and `weir show`.

use super::{add, project};
use crate::support::scenario::{event, sink};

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
